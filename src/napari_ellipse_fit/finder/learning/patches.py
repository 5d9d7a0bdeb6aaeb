"""The pieces of a plane that are learned from, within a budget of pixels."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from skimage import draw

from ..._arrays import (
    BOTTOM_RIGHT,
    CENTER_YX,
    SEMI_MAJOR,
    SEMI_MINOR,
    TOP_LEFT,
    Bools,
    Floats,
)
from ...ellipse import transform_ellipses
from ...tiles.array import TiledPlane
from ...tiles.plane import Box
from ..search.levels import Level, first_level, tiles_of
from ..search.normalization import Normalization
from .crops import Pyramid, pyramid_of
from .rng import RandomGenerator

# In a level's pixels: a piece's longest side, and how finely ``is_covered`` is asked.
_MOST_SIDE, _TRUST_STEP = 1024, 4
# Where only some objects are marked, no other lies within this multiple of one. Most of
# the rest is background too, so it is taught as such, with this weight.
_SURROUNDINGS, _UNMARKED = 1.3, 0.5


class PlaneMarks(NamedTuple):
    """What the user says of one plane. The ellipses are in its pixels."""

    wanted: Floats
    rejected: Floats
    is_complete: bool  # Whether all wanted objects are there.
    is_covered: Callable[[Floats], Bools]  # Whether (y, x) places were looked at.


class TrainingPatch(NamedTuple):
    """``levels`` have the normalized channels, and then the trust.

    That is 1 where no object is missing, and 0 where nothing is known. The ellipses
    are in the first level's own pixels.
    """

    levels: Pyramid
    ellipses: Floats
    rejected: Floats
    is_complete: bool
    normalization: Normalization
    image: int

    @property
    def values(self) -> NDArray[Any]:
        return self.levels[0][:-1].astype(np.float32)

    def trust_at(self, ellipses: Floats) -> Floats:
        """At their centres. It is 0 for those that lie mostly outside."""
        trust = self.levels[0][-1]
        yx = np.rint(ellipses[:, CENTER_YX]).astype(int)
        inside = yx.clip(0, np.array(trust.shape) - 1)
        is_in_view = abs(yx - inside).max(1) < ellipses[:, SEMI_MINOR] / 2
        return trust[*inside.T] * is_in_view

    def counts(self, ellipses: Floats) -> Bools:
        """Which of some ellipses have their centre where something is known."""
        return self.trust_at(ellipses) > 0


def windows_of(
    rng: RandomGenerator,
    shape: tuple[int, int],
    ellipses: Floats,
    finest: int,
    budget: int,
) -> list[Box]:
    """All of a small plane; of a large one mostly the parts that have objects."""
    side = min(_MOST_SIDE, math.isqrt(budget))
    tiles = np.array(tiles_of(shape, (1 << finest, 1 << finest), side))
    rows, columns = (np.unique(tiles[:, axis]) for axis in (0, 1))
    i, j = (
        (np.searchsorted(starts, ellipses[:, axis], "right") - 1).clip(0)
        for starts, axis in ((rows, 1), (columns, 0))
    )
    counts = np.bincount(i * len(columns) + j, minlength=len(tiles))
    tiles = tiles[np.argsort(-(counts + 0.1) * rng.uniform(0.2, 1, len(tiles)))]
    pixels = (
        np.cumsum((tiles[:, BOTTOM_RIGHT] - tiles[:, TOP_LEFT]).prod(axis=1))
        >> 2 * finest
    )
    return [Box(*tile) for tile in tiles[: max((pixels <= budget).sum(), 1)].tolist()]


def read_level(
    plane: TiledPlane,
    normalization: Normalization,
    sides: Floats,
    finest: int,
    window: Box,
) -> Level:
    """Tile by tile, as the window may be far larger than its level."""
    tiles = np.array(tiles_of(window.shape, (1, 1), grain=finest)) + window[:2] * 2
    boxes = [Box(*tile) for tile in tiles.tolist()]
    coarse = partial(_coarse, normalization, sides, finest)
    jobs = [plane.job(partial(coarse, box), box) for box in boxes]
    return Level.joined(plane.run(jobs, 0.0))


def _coarse(
    normalization: Normalization,
    sides: Floats,
    finest: int,
    box: Box,
    pixels: NDArray[Any],
) -> Level:
    level = first_level(normalization, pixels, box)
    for _ in range(finest):
        level = level.coarser(sides)
    return level


def patch_of(
    level: Level, marks: PlaneMarks, normalization: Normalization, image: int
) -> TrainingPatch:
    steps, (height, width) = np.array(level.steps), level.box.shape
    grid = np.mgrid[:height:_TRUST_STEP, :width:_TRUST_STEP] + _TRUST_STEP / 2
    covered = marks.is_covered(level.origin + grid.reshape(2, -1).T * steps)
    trust = np.kron(covered.reshape(grid.shape[1:]), np.ones((_TRUST_STEP,) * 2))
    trust = trust[:height, :width]
    wanted, rejected = _in_level(level, marks.wanted), _in_level(level, marks.rejected)
    if not marks.is_complete:
        trust *= _trust_around(wanted, trust.shape)
    levels = pyramid_of(np.concatenate([level.values, [trust]], dtype=np.float32))
    return TrainingPatch(
        levels, wanted, rejected, marks.is_complete, normalization, image
    )


def _in_level(level: Level, ellipses: Floats) -> Floats:
    """Those that reach into it, in its own pixels."""
    steps = np.array(level.steps)
    own = transform_ellipses(ellipses, np.diag(1 / steps), -level.origin / steps)
    yx, reach = own[:, CENTER_YX], own[:, SEMI_MAJOR, None]
    return own[((yx > -reach) & (yx < np.add(level.box.shape, reach))).all(axis=1)]


def _trust_around(wanted: Floats, shape: tuple[int, ...]) -> Floats:
    trust = np.full(shape, _UNMARKED)
    for x, y, a, b, phi in wanted:
        radii = _SURROUNDINGS * b, _SURROUNDINGS * a
        trust[draw.ellipse(y, x, *radii, shape, rotation=-phi)] = 1
    return trust
