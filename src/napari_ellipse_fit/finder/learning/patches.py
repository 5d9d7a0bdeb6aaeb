"""The pieces of a plane that are learned from, within a budget of pixels."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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

# Whether (y, x) places lie where no object is missing.
Complete = Callable[[Floats], Bools]

# In a level's pixels: a piece's longest side, and how finely ``Complete`` is asked.
_MOST_SIDE, _TRUST_STEP = 1024, 4


class TrainingPatch(NamedTuple):
    """``levels`` have the normalized channels and then 1 where no object is missing."""

    levels: Pyramid
    ellipses: Floats  # In the first level's own pixels.
    normalization: Normalization
    image: int

    @property
    def values(self) -> NDArray[Any]:
        return self.levels[0][:-1].astype(np.float32)

    def counts(self, ellipses: Floats) -> Bools:
        """Which of some ellipses have their centre where nothing is missing."""
        trust = self.levels[0][-1]
        yx = np.rint(ellipses[:, CENTER_YX]).astype(int)
        inside = yx.clip(0, np.array(trust.shape) - 1)
        return (trust[*inside.T] > 0) & (
            abs(yx - inside).max(1) < ellipses[:, SEMI_MINOR] / 2
        )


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
    level: Level,
    ellipses: Floats,
    complete: Complete,
    normalization: Normalization,
    image: int,
) -> TrainingPatch:
    steps, shape = np.array(level.steps), level.box.shape
    grid = np.mgrid[tuple(slice(0, n, _TRUST_STEP) for n in shape)] + _TRUST_STEP / 2
    trust = complete(level.origin + grid.reshape(2, -1).T * steps)
    trust = np.kron(trust.reshape(grid.shape[1:]), np.ones((_TRUST_STEP,) * 2, bool))
    values = np.concatenate([level.values, trust[None, : shape[0], : shape[1]]])
    own = transform_ellipses(ellipses, np.diag(1 / steps), -level.origin / steps)
    yx, reach = own[:, CENTER_YX], own[:, SEMI_MAJOR, None]
    is_near = ((yx > -reach) & (yx < np.add(shape, reach))).all(axis=1)
    return TrainingPatch(
        pyramid_of(values.astype(np.float32)), own[is_near], normalization, image
    )
