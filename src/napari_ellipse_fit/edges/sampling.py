"""An image between its pixels, at many places in one go.

Finding, fetching and weighing the pixels are separate loops, and two vectorise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Singles
from .._jit.kernels import kernel

_HALF, _ONE = np.float32(0.5), np.float32(1)


class Probes(NamedTuple):
    """Places, counted from some pixel nearby so that single precision is enough."""

    x: Singles
    y: Singles
    at: NDArray[np.int32]
    corners: Singles

    @classmethod
    def empty(cls, count: int) -> Probes:
        x, y = np.zeros((2, count), np.float32)
        return cls(x, y, np.zeros(count, np.int32), np.zeros(4 * count, np.float32))


@kernel
def interpolate(
    values: Singles,
    start: int,
    box: tuple[int, int, int, int],
    row: int,
    column: int,
    probes: Probes,
    out: Singles,
) -> None:
    """Fill ``out`` bilinearly, using up as many probes. It is NaN beyond the pixels.

    The probes count from (row, column). The pixels of (top, left, height, width) begin
    at ``values[start]``, and are followed by a spare row if they are a single line.
    """
    top, left, height, width = box
    xs, ys, at, corners = probes
    west, east = np.float32(left - column), np.float32(left + width - 1 - column)
    north, south = np.float32(top - row), np.float32(top + height - 1 - row)
    last_x = east - _ONE if width > 1 else west
    last_y = south - _ONE if height > 1 else north
    for k in range(len(out)):
        x, y = xs[k], ys[k]
        inside = (x >= west - _HALF) & (x <= east + _HALF)
        inside &= (y >= north - _HALF) & (y <= south + _HALF)
        x, y = x if x > west else west, y if y > north else north
        x, y = x if x < east else east, y if y < south else south
        i, j = (
            np.floor(x if x < last_x else last_x),
            np.floor(y if y < last_y else last_y),
        )
        xs[k], ys[k] = x - i if inside else np.float32(np.nan), y - j
        at[k] = np.int32(j) * np.int32(width) + np.int32(i)
    # Unsigned indices spare the test for negative ones.
    origin, one = start + (row - top) * width + column - left, np.uint64(1)
    for k in range(len(out)):
        above = np.uint64(origin + at[k])
        below = above + np.uint64(width)
        a, b = values[above], values[above + one]
        c, d = values[below], values[below + one]
        corners[4 * k], corners[4 * k + 1] = a, b
        corners[4 * k + 2], corners[4 * k + 3] = c, d
    for k in range(len(out)):
        upper = corners[4 * k] + (corners[4 * k + 1] - corners[4 * k]) * xs[k]
        lower = corners[4 * k + 2] + (corners[4 * k + 3] - corners[4 * k + 2]) * xs[k]
        out[k] = upper + (lower - upper) * ys[k]
