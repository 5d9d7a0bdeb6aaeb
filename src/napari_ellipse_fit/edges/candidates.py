"""Every ellipse in a plane that may be an object, bright or dark and of any size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats
from ..tiles.array import TiledPlane
from ..tiles.plane import Box
from ..tiles.threads import map_in_threads
from .growth import MOST_DRIFT, grow
from .merit import own_merit
from .pyramid import Pyramid, blurred
from .seeds import SIGN, find_seeds
from .survey import Singles, Survey
from .traits import Traits, measure_traits

# Tiles are searched for seeds up to this level, which makes objects of up to about
# 70 pixels across. For larger ones, the tiles' level below it is put together.
_LAST_TILED = 4
# How far from its seed an ellipse may look there. A tile's margin also has room for the
# way from a first seed to a second, and for the blurs.
_REACH = 320
_MARGIN = _REACH + MOST_DRIFT + 64

# A candidate of this merit may be the inside of a ring, so many times as large.
_RING_MERIT, _RING = -2.0, 1.4

# Over the noise, contrast times radius stays below this in the noise's own blobs.
_BEYOND_CHANCE = 4.0

_SEEDS_TO_A_TASK, _FEW_SEEDS = 512, 48

# A candidate of less merit is hopeless, in any company.
LEAST_MERIT = -5.0


class Candidates(NamedTuple):
    ellipses: Floats  # As seeds are, with their sign.
    values: Floats  # A row of ``Traits`` each.
    merit: Floats  # The log odds of being an object, with no regard to the others.

    @classmethod
    def joined(cls, batches: Sequence[Candidates]) -> Candidates:
        none = np.empty((0, 6)), np.empty((0, len(Traits._fields))), np.empty(0)
        return cls._make(map(np.concatenate, zip(none, *batches, strict=True)))

    @property
    def traits(self) -> Traits:
        return Traits._make(self.values.T)

    @property
    def signs(self) -> Floats:
        return self.ellipses[:, SIGN]

    @property
    def radii(self) -> Floats:
        """Those of circles with the same areas, in pixels."""
        return np.sqrt(self.ellipses[:, 2] * self.ellipses[:, 3])

    def select(self, which: Any) -> Candidates:
        return Candidates._make(column[which] for column in self)


@dataclass(frozen=True, slots=True)
class Search:
    """``linear`` makes pixels physical."""

    survey: Survey
    linear: Floats
    least_merit: float = LEAST_MERIT

    def in_plane(self, plane: TiledPlane) -> Candidates:
        """The same, in the same order, whatever the tiling."""
        level = _LAST_TILED - 1
        coarse = np.empty([-(-side >> level) for side in plane.shape], np.float32)
        margin, batches = _MARGIN + 2**_LAST_TILED, []
        for found, box, piece in plane.map_tiles(self._in_tile, margin, 0.8):
            coarse[box.slices] = piece
            batches.append(found)
        count = min(coarse.shape).bit_length()
        pyramid = Pyramid.over(coarse, (0, 0), level, max(count, 2))
        levels, whole = range(_LAST_TILED + 1, level + count), Box(0, 0, *plane.shape)
        seeds = [find_seeds(pyramid, k, whole, self.survey.noise) for k in levels]
        found = Candidates.joined([*batches, self.from_seeds(pyramid, seeds)])
        return found.select(np.lexsort(found.ellipses.T))

    def from_seeds(
        self, pyramid: Pyramid, seeds: Sequence[Floats], reach: float = math.inf
    ) -> Candidates:
        pool = np.concatenate([np.empty((0, 6)), *seeds])
        inner = self._grown(pyramid, pool, reach)
        # A ring is a blob only from within: its outer edge grows from its inner.
        rings = inner.ellipses[inner.merit > _RING_MERIT] * [1, 1, _RING, _RING, 1, -1]
        return Candidates.joined([inner, self._grown(pyramid, rings, reach)])

    def _grown(self, pyramid: Pyramid, seeds: Floats, reach: float) -> Candidates:
        def work(some: Floats) -> tuple[Floats, Floats]:
            ellipses = grow(pyramid, some, reach)
            return ellipses, measure_traits(pyramid, ellipses)

        if not len(seeds):
            return Candidates.joined([])
        count = max(len(seeds) // _SEEDS_TO_A_TASK, 1 + (len(seeds) > _FEW_SEEDS))
        done = map_in_threads(work, [seeds[k::count] for k in range(count)])
        ellipses, values = map(np.concatenate, zip(*done, strict=True))
        merit = own_merit(ellipses, Traits._make(values.T), self.survey, self.linear)
        found = Candidates(ellipses, values, merit)
        real = found.traits.contrast * found.radii > _BEYOND_CHANCE * self.survey.noise
        return found.select(real & (merit > self.least_merit))

    def _in_tile(
        self, pixels: NDArray[Any], window: Box, tile: Box
    ) -> tuple[Candidates, Box, Singles]:
        """Also the tile's piece of the coarse level, and where that belongs."""
        top, left = (side + -side % 2**_LAST_TILED for side in window[:2])
        base = blurred(self.survey(pixels[top - window.top :, left - window.left :]))
        pyramid = Pyramid.over(base, (top, left), 0, _LAST_TILED + 1)
        levels = range(1, _LAST_TILED + 1)
        seeds = [find_seeds(pyramid, k, tile, self.survey.noise) for k in levels]
        coarse, top, left = pyramid.level(_LAST_TILED - 1)
        box = Box(*(-(-side >> (_LAST_TILED - 1)) for side in tile))
        piece = coarse[box.within(Box(top, left, top, left))].copy()
        return self.from_seeds(pyramid, seeds, _REACH), box, piece
