"""Measure a volume's objects on their surfaces, given a guess for each.

Neighbours shine into each other, most of all along z. So the volume is gone through a
few times, and each object is fitted with the latest light of the others taken off.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import IN_PLANE, Bools, Floats, Ints
from ...edges.blurred import BLUR, CORE, DIAMETERS, HEIGHT, LEVELS, extents_of, ways_of
from ...edges.patches import lit_boxes
from ...edges.surface import LEAST_BLUR, LUMP, QUALITIES, SHAPE, STEP
from ...ellipsoid.overlap import near_pairs, shared
from ...ellipsoid.pose import AXES, CENTRE
from ...finder.search.overlap import non_overlapping
from ...tiles.progress import Progress
from ...tiles.volume import Volume
from .surface_windows import Brighten, Pass, go_through

# The steps that an object may take in each pass.
_PASSES = 2, 2, 3, 3, 3, 3
# The blur to begin with, as a share of the way from the centre to the surface; and
# the size of a core, should it be hollow.
_FIRST_BLUR, _FIRST_CORE = 0.2, 0.72
# What moves by less than this share of its extent, or this of its lumps, is still.
_STILL, _IN_LUMPS = 0.007, 0.7
# Objects that merely touch share less than this of the smaller; rivals more than this.
TOUCHING, _RIVALS = 0.1, 0.33
# With less than this share of a neighbour's height, an object is that one's glow if it
# does more than touch it, or if its edge is so many times as soft.
_GLOW, _SOFT = 0.2, 2.5
# Light out of focus stays above and below its source, within this share of its width.
# A soft object that lies elsewhere must be as dim as this.
_ON_AXIS, _STRAY_GLOW = 0.33, 0.05


class Surfaces(NamedTuple):
    """An entry for each object that was found, as ``edges.surface`` gives it."""

    numbers: Ints  # Those of their guesses.
    ellipsoids: Floats
    qualities: Floats
    covariances: Floats
    clipped: Floats  # The share of the layer below the surface that is saturated.

    def take(self, which: Any) -> Surfaces:
        return Surfaces._make(column[which] for column in self)


def ellipsoids_of(
    centres: Floats, spreads: Floats, heights: Floats, sides: Floats
) -> Floats:
    """Rough ellipsoids, as ``linked_sections`` has them, with some blur."""
    ellipsoids = np.zeros((len(centres), LEVELS + 1, 3))
    ellipsoids[:, CENTRE], ellipsoids[:, LEVELS, HEIGHT] = centres, heights
    ellipsoids[:, DIAMETERS] = np.linalg.cholesky(spreads).swapaxes(1, 2)
    ellipsoids[:, LEVELS, CORE], ways = _FIRST_CORE, ways_of(ellipsoids)
    ways[:, IN_PLANE] = (ways * sides)[:, IN_PLANE].min(axis=1, keepdims=True) / sides[
        1:
    ]
    ellipsoids[:, BLUR] = np.maximum(_FIRST_BLUR * ways, LEAST_BLUR)
    return ellipsoids


def measure_surfaces(
    volume: Volume, guesses: Floats, brighten: Brighten, progress: Progress
) -> Surfaces:
    """Guesses that lead nowhere are dropped, as are those that lead into another."""
    count, moving = len(guesses), np.ones(len(guesses), bool)
    blank = [np.zeros((count, *each)) for each in ([QUALITIES], [SHAPE, SHAPE], [])]
    found = Surfaces._make([np.arange(count), guesses.copy(), *blank])
    for rounds, share in progress.shares(_PASSES):
        before, pairs = (
            found.ellipsoids.copy(),
            near_pairs(*lit_boxes(found.ellipsoids)),
        )
        given = Pass(before, guesses[found.numbers], pairs, rounds, brighten)
        for members, columns in go_through(volume, given, moving.nonzero()[0], share):
            for column, values in zip(found[1:], columns, strict=True):
                column[members] = values
        kept = _best(found)
        still = np.maximum(_STILL, _IN_LUMPS * found.qualities[:, LUMP])
        change = abs(found.ellipsoids - before)[:, [CENTRE, AXES, AXES + 1, AXES + 2]]
        changed = (change.max(axis=1) / extents_of(before)).max(axis=1) > still
        changed |= ~kept
        moving = found.qualities[:, STEP] > still
        moving[pairs[0][changed[pairs[1]]]] = moving[pairs[1][changed[pairs[0]]]] = True
        found, moving = found.take(kept), moving[kept]
    return found


def _best(found: Surfaces) -> Bools:
    """No glow stays. Of rivals, those do that explain the most of the image."""
    alive = np.flatnonzero(np.isfinite(found.ellipsoids).all(axis=(1, 2)))
    ellipsoids, kept = found.ellipsoids[alive], np.zeros(len(found.ellipsoids), bool)
    sizes, heights = (
        np.linalg.det(ellipsoids[:, DIAMETERS]),
        ellipsoids[:, LEVELS, HEIGHT],
    )
    i, j = near_pairs(*lit_boxes(ellipsoids))
    dim, bright = np.where(heights[i] < heights[j], (i, j), (j, i))
    shares = shared(ellipsoids[:, CENTRE], ellipsoids[:, DIAMETERS], i, j)
    is_soft = ellipsoids[dim, BLUR, 1] > _SOFT * ellipsoids[bright, BLUR, 1]
    away = (ellipsoids[dim, CENTRE] - ellipsoids[bright, CENTRE]) / extents_of(
        ellipsoids
    )[bright]
    dimness = heights[dim] / heights[bright]
    is_soft &= (np.hypot(*away.T[1:]) < _ON_AXIS) | (dimness < _STRAY_GLOW)
    is_glow = (dimness < _GLOW) & (is_soft | (shares > TOUCHING))
    worth = sizes * heights**2
    worth[dim[is_glow]] = 0
    rival = shares > _RIVALS
    kept[alive[non_overlapping(i[rival], j[rival], sizes, worth)]] = True
    return kept
