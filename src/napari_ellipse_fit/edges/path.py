"""The best closed path across rays, by dynamic programming."""

import numpy as np

from .._arrays import Ints, Singles
from .._jit.kernels import kernel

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
    lap, own, again = rays * stops, totals[stops:], totals[(rays + 1) * stops :]
    for stop in range(stops):
        totals[stop] = 0
    for k in range(lap):
        own[k] = gains[k]
    for k in range(RUN_UP * stops):
        again[k] = gains[k]
    # With a single array in this loop, the compiler can tell that it may vectorise.
    for turn in range(rays + RUN_UP):
        before = np.uint64(turn * stops)
        for k in range(row - two):
            inner, outer = totals[before + k], totals[before + k + two]
            moved = (inner if inner > outer else outer) - price
            straight = totals[before + k + one]
            totals[before + row + k + one] += moved if moved > straight else straight
        totals[before + row] = totals[before + row + row - one] = NEVER

    end, stop = (rays + RUN_UP) * stops, 1
    for other in range(2, stops - 1):
        stop = other if totals[end + other] > totals[end + stop] else stop
    for turn in range(rays + RUN_UP - 1, RUN_UP // 2 - 1, -1):
        path[np.uint64(turn - rays if turn >= rays else turn)] = stop
        at = np.uint64(turn * stops + stop)
        inner, outer = totals[at - one] - price, totals[at + one] - price
        moves = (inner > totals[at]) | (outer > totals[at])
        stop += moves * (2 * (outer >= inner) - 1)


@kernel
def vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three values peaks; 0 unless the middle is highest."""
    if not (peak >= before and peak >= after and 2 * peak > before + after):
        return 0.0
    return (after - before) / (2 * peak - before - after) / 2
