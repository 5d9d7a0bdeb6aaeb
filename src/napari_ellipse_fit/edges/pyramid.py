"""A window of a plane at ever coarser levels, so that every object is small in one.

Level k holds every 2^k-th pixel of the plane, counted from the plane's own corner and
blurred by a little over one of its steps. So windows agree wherever they overlap.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints, kernel
from .survey import Singles

# Columns of ``Pyramid.layout``.
START, TOP, LEFT, HEIGHT, WIDTH = range(5)

# The variance of each level's blur, in its own steps: a quarter of the last, plus 1.
VARIANCE = 4 / 3


class Pyramid(NamedTuple):
    """The levels from ``finest`` on, end to end, and where each of them lies."""

    values: Singles
    layout: Ints
    finest: int

    @classmethod
    def over(
        cls, base: Singles, corner: tuple[int, int], finest: int, count: int
    ) -> Pyramid:
        """``base`` is the finest level; all levels have a sample at its ``corner``."""
        levels = [base]
        while len(levels) < count:
            levels.append(blurred(levels[-1][::2, ::2]))
        starts = np.cumsum([0] + [level.size for level in levels])
        layout = [
            (starts[k], corner[0] >> k, corner[1] >> k, *level.shape)
            for k, level in enumerate(levels)
        ]
        # Interpolation reads one row ahead, even in a level that has only one.
        spare = np.zeros(base.shape[1] + 2, np.float32)
        values = np.concatenate([*(level.ravel() for level in levels), spare])
        return cls(values, np.array(layout, np.int64), finest)

    def level(self, number: int) -> tuple[Singles, int, int]:
        """A level's samples, and the row and column of the first in that level."""
        start, top, left, height, width = self.layout[number - self.finest].tolist()
        return self.values[start : start + height * width].reshape(-1, width), top, left


def blurred(values: Singles) -> Singles:
    """With a variance of 1. Lone NaN are bridged, and regions of them stay."""
    unknown = np.isnan(values)
    if not unknown.any():
        return _binomial(values)
    weight = _binomial((~unknown).astype(np.float32))
    weight[unknown & (weight < 0.6)] = np.nan
    return _binomial(np.where(unknown, np.float32(0), values)) / weight


def _binomial(values: Singles) -> Singles:
    values = np.require(values, np.float32, ("C", "A", "W"))
    result = np.empty_like(values)
    _blur(values, np.empty(values.shape[1] + 4), result)
    return result


@kernel
def _blur(values: Singles, line: Floats, result: Singles) -> None:
    """Sums of singles are exact in double precision, so their order doesn't matter."""
    height, width = values.shape
    last = height - 1
    for y in range(height):
        a, b, c = values[max(y - 2, 0)], values[max(y - 1, 0)], values[y]
        d, e = values[min(y + 1, last)], values[min(y + 2, last)]
        for x in range(width):
            outer, inner = np.float64(a[x]) + e[x], np.float64(b[x]) + d[x]
            line[x + 2] = outer + 4 * inner + 6 * np.float64(c[x])
        line[0] = line[1] = line[2]
        line[width + 2] = line[width + 3] = line[width + 1]
        row = result[y]
        for x in range(width):
            outer, inner = line[x] + line[x + 4], line[x + 1] + line[x + 3]
            row[x] = (outer + 4 * inner + 6 * line[x + 2]) / 256
