"""The intensity in and around ellipses, within one window of a plane."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import RGB, SEMI_MAJOR, SEMI_MINOR, Bools, Floats
from ..._geometry import Pose, pose_of
from ..._jit.kernels import kernel
from ...tiles.array import luminance

# The ring keeps this far from every object, and is this wide: pixels, plus a share of
# the semi-minor axis. The gap lets the blur of an edge die away.
_GAP, _GAP_SHARE = 2.0, 0.1
_WIDTH, _WIDTH_SHARE = 3.0, 0.2
_LEAST_RING_PIXELS = 8

# Cameras of these depths fill only part of a wider type. Their greatest value counts
# as saturation where it is an object's greatest too, and so many pixels have it.
CEILINGS, _PLATEAU = [2.0**depth - 1 for depth in (8, 10, 11, 12, 14, 15, 16)], 3

# The columns of the result. The area of what was measured follows them.
STATISTICS = ("mean", "std", "min", "max", "sum", "background", "saturated")
_MEAN, _STD, _MIN, _MAX, _SUM, _BACKGROUND, _SATURATED, AREA = range(
    len(STATISTICS) + 1
)


def reach_of(ellipses: Floats) -> Floats:
    """How far from its centre each ring goes."""
    return (
        ellipses[:, SEMI_MAJOR]
        + _GAP
        + _WIDTH
        + (_GAP_SHARE + _WIDTH_SHARE) * ellipses[:, SEMI_MINOR]
    )


def measure_window(
    ellipses: Floats, everyone: Floats, rgb: bool, pixels: NDArray[Any]
) -> Floats:
    """Each ellipse's ``STATISTICS`` and area. The rings leave out ``everyone``."""
    ceilings = [*CEILINGS]
    top = math.inf
    if pixels.dtype.kind in "iu":
        top = float(np.iinfo(pixels.dtype).max)
    elif pixels.dtype.kind == "f":
        ceilings.append(1.0)
    values = peaks = np.array(luminance(pixels) if rgb else pixels, float, order="C")
    if rgb:  # One saturated colour spoils the pixel.
        peaks = np.array(pixels[..., RGB].max(axis=-1), float, order="C")
    ellipses, everyone = (np.array(e, float, order="C") for e in (ellipses, everyone))
    largest = min(int(2 * reach_of(ellipses).max() + 4) ** 2, values.size)
    results = np.full((len(ellipses), AREA + 1), np.nan)
    room = np.zeros(values.shape, bool), np.empty(largest)
    limits = np.array([top, *ceilings])
    _measure_all(values, peaks, limits, ellipses, everyone, *room, results)
    return results


@kernel
def _measure_all(
    values: Floats,
    peaks: Floats,
    limits: Floats,
    ellipses: Floats,
    everyone: Floats,
    taken: Bools,
    ring: Floats,
    results: Floats,
) -> None:
    for k in range(len(everyone)):
        pose = pose_of(everyone[k])
        pose = _grown(pose, _GAP + _GAP_SHARE * pose.b)
        top, left, bottom, right = _box(pose, values)
        for y in range(top, bottom):
            for x in range(left, right):
                taken[y, x] |= abs(_on_disc(pose, x, y)) < 1
    for k in range(len(ellipses)):
        pose = pose_of(ellipses[k])
        _inside(pose, values, peaks, limits, results[k])
        pose = _grown(pose, _GAP + _WIDTH + (_GAP_SHARE + _WIDTH_SHARE) * pose.b)
        (top, left, bottom, right), n = _box(pose, values), 0
        for y in range(top, bottom):
            for x in range(left, right):
                free = not taken[y, x] and math.isfinite(values[y, x])
                if free and abs(_on_disc(pose, x, y)) < 1:
                    ring[n] = values[y, x]
                    n += 1
        if n >= _LEAST_RING_PIXELS:
            middle = _select(ring, n, n // 2) + _select(ring, n, (n - 1) // 2)
            results[k, _BACKGROUND] = middle / 2


@kernel
def _inside(
    pose: Pose, values: Floats, peaks: Floats, limits: Floats, result: Floats
) -> None:
    """The extremes are of the pixels whose centres are inside, as a mask's would be."""
    top, left, bottom, right = _box(pose, values)
    area = total = squares = at_peak = 0.0
    first, low, high, peak, n_at_peak = math.nan, math.inf, -math.inf, -math.inf, 0
    for y in range(top, bottom):
        for x in range(left, right):
            value, centre = values[y, x], _on_disc(pose, x, y)
            share = _covered(pose, centre) if math.isfinite(value) else 0.0
            if share > 0:
                first = first if area else value  # A large offset would cost digits.
                area, total = area + share, total + share * (value - first)
                squares += share * (value - first) ** 2
                if abs(centre) <= 1:
                    low, high = min(low, value), max(high, value)
                if peaks[y, x] > peak:
                    peak, at_peak, n_at_peak = peaks[y, x], 0.0, 0
                if peaks[y, x] == peak:
                    at_peak, n_at_peak = at_peak + share, n_at_peak + 1
    if area:
        result[_MEAN] = first + total / area
        result[_STD] = math.sqrt(max(squares / area - (total / area) ** 2, 0.0))
        result[_SUM], result[AREA] = first * area + total, area
        if low <= high:
            result[_MIN], result[_MAX] = low, high
        saturated = peak == limits[0]
        for limit in limits:
            saturated |= peak == limit and n_at_peak >= _PLATEAU
        result[_SATURATED] = saturated * at_peak / area


@kernel
def _covered(pose: Pose, centre: complex) -> float:
    """The exact share of a pixel that lies in the ellipse.

    Where the ellipse is the unit disc, the pixel is a parallelogram around ``centre``.
    Their common area is the sum of what the disc has of each side's triangle with 0.
    """
    if abs(abs(centre) - 1) * pose.b > math.sqrt(0.5):
        return 1.0 if abs(centre) < 1 else 0.0
    across = complex(pose.cos / pose.a, -pose.sin / pose.b)
    down = complex(pose.sin / pose.a, pose.cos / pose.b)
    corner, area = centre - (across + down) / 2, 0.0
    for side in (across, down, -across, -down):
        area += _wedge(corner, side)
        corner += side
    share = area * pose.a * pose.b
    return min(share, 1.0) if share > 1e-9 else 0.0


@kernel
def _wedge(start: complex, side: complex) -> float:
    """A triangle where the side is in the disc, and sectors before and after that."""
    length, along = abs(side) ** 2, (start * side.conjugate()).real
    half = math.sqrt(max(along**2 - length * (abs(start) ** 2 - 1), 0.0))
    enters = start + min(max((-along - half) / length, 0.0), 1.0) * side
    leaves = start + min(max((-along + half) / length, 0.0), 1.0) * side
    before, after = enters * start.conjugate(), (start + side) * leaves.conjugate()
    turn = math.atan2(before.imag, before.real) + math.atan2(after.imag, after.real)
    return (turn + (leaves * enters.conjugate()).imag) / 2


@kernel
def _on_disc(pose: Pose, x: int, y: int) -> complex:
    dx, dy = x - pose.x, y - pose.y
    u, v = dx * pose.cos + dy * pose.sin, dy * pose.cos - dx * pose.sin
    return complex(u / pose.a, v / pose.b)


@kernel
def _grown(pose: Pose, margin: float) -> Pose:
    return Pose(pose.x, pose.y, pose.a + margin, pose.b + margin, pose.cos, pose.sin)


@kernel
def _box(pose: Pose, values: Floats) -> tuple[int, int, int, int]:
    """The pixels that an ellipse may touch."""
    high = math.hypot(pose.a * pose.sin, pose.b * pose.cos)
    wide = math.hypot(pose.a * pose.cos, pose.b * pose.sin)
    return (
        int(max(pose.y - high, 0.0)),
        int(max(pose.x - wide, 0.0)),
        int(min(pose.y + high + 2, values.shape[0])),
        int(min(pose.x + wide + 2, values.shape[1])),
    )


@kernel
def _select(values: Floats, n: int, rank: int) -> float:
    """Hoare's selection among the first n values, which get reordered."""
    low, high = 0, n - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]
