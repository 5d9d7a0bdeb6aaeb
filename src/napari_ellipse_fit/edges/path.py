"""The best closed path across rays, by dynamic programming."""

import numpy as np

from .._jit import Ints, kernel
from .survey import Singles

# A path runs this many rays more than a lap, and forgets both of its ends.
RUN_UP = 12

NEVER = np.float32(-1e6)


@kernel
def best_path(
    gains: Singles, rays: int, stops: int, bend: float, totals: Singles, path: Ints
) -> None:
    """Choose a stop on each ray, never the first or last, for the greatest total gain.

    ``gains`` lies ray after ray. From one ray to the next the path may move by one
    stop, at the price ``bend``. ``totals`` has room for ``rays + RUN_UP + 1`` rays.
    """
    price, row = np.float32(bend), np.uint64(stops)
    one, two = np.uint64(1), np.uint64(2)
    for stop in range(stops):
        totals[stop] = 0
    for turn in range(rays + RUN_UP):
        before, here = np.uint64(turn * stops), np.uint64(turn % rays * stops)
        totals[before + row] = totals[before + row + row - one] = NEVER
        for k in range(row - two):
            inner, outer = totals[before + k], totals[before + k + two]
            moved = (inner if inner > outer else outer) - price
            straight = totals[before + k + one]
            best = moved if moved > straight else straight
            totals[before + row + k + one] = best + gains[here + k + one]

    end, stop = (rays + RUN_UP) * stops, 1
    for other in range(2, stops - 1):
        stop = other if totals[end + other] > totals[end + stop] else stop
    for turn in range(rays + RUN_UP - 1, RUN_UP // 2 - 1, -1):
        path[turn % rays] = stop
        at = turn * stops + stop
        inner, outer = totals[at - 1] - price, totals[at + 1] - price
        if max(inner, outer) > totals[at]:
            stop += 1 if outer >= inner else -1


@kernel
def vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three values peaks; 0 unless the middle is highest."""
    if not (peak >= before and peak >= after and 2 * peak > before + after):
        return 0.0
    return (after - before) / (2 * peak - before - after) / 2
