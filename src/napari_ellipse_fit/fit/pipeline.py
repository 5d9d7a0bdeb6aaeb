"""The kernels that take a ragged batch from raw points to finished results."""

import math
from typing import Final, NamedTuple

import numpy as np

from .._geometry import Pose, direction
from .._jit import Floats, Ints, kernel
from .direct import direct_fit
from .flags import MIN_POINTS, Flag
from .geometric import (
    CURRENT,
    ROWS,
    SOLVED,
    copy_system,
    invert,
    linearise,
    padded,
    refine,
)
from .residuals import SECTORS, arc_coverage, tally
from .restraint import Restraint, choose_restraint
from .sets import PointSets
from .uncertainty import doubts, effective_variance, fill_covariance

GIVEN, DIRECT, GEOMETRIC, AUTO = range(4)
METHOD_CODES = {
    "moments": GIVEN,
    "direct": DIRECT,
    "geometric": GEOMETRIC,
    "auto": AUTO,
}

# Columns of a result: the five parameters, their standard errors, then these.
AREA_SE, RMS, COVERAGE, WIDTH = 10, 11, 12, 13

_TOO_FEW_POINTS, _COLLINEAR = int(Flag.TOO_FEW_POINTS), int(Flag.COLLINEAR)
_NO_ELLIPSE, _ILL_DETERMINED = int(Flag.NO_ELLIPSE), int(Flag.ILL_DETERMINED)
_ONLY_FIVE_POINTS, _TOO_SMALL = int(Flag.ONLY_FIVE_POINTS), int(Flag.TOO_SMALL)
_OUT_OF_RANGE, _NOT_CONVERGED = int(Flag.OUT_OF_RANGE), int(Flag.NOT_CONVERGED)

# In RMS radii of the points. Straight rows of pixels fit any ellipse beyond this.
_LONGEST_OUTLINE = 20.0

# Any other kind of array would be compiled for anew.
_PLAIN: Final = ("C_CONTIGUOUS", "ALIGNED", "WRITEABLE")


class Workspace(NamedTuple):
    """Room for one set of points at a time, so that kernels allocate nothing."""

    x: Floats
    y: Floats
    feet: Floats
    scratch: Floats
    sectors: Floats
    covariance: Floats


def workspace(offsets: Ints) -> Workspace:
    room = int(np.diff(offsets).max(initial=0)) + 8
    return Workspace(
        np.empty(room),
        np.empty(room),
        np.empty((4, room)),
        np.empty((3, ROWS, 5)),
        np.empty((SECTORS, 4)),
        np.full((5, 5), np.nan),
    )


def run_kernel(
    sets: PointSets, method: int, pixel: float, given: Floats | None = None
) -> tuple[Floats, Ints, Floats]:
    """Fit sets of finite points; return results, flags and the last covariance."""
    x, y = (np.require(values, float, _PLAIN) for values in (sets.x, sets.y))
    offsets = np.require(sets.offsets, np.int64, _PLAIN)
    results = np.full((len(offsets) - 1, WIDTH), np.nan)
    if given is not None:
        results[:, :5] = given
    flags = np.zeros(len(results), np.int64)
    work = workspace(offsets)
    fit_sets(x, y, offsets, method, float(pixel), work, results, flags)
    if given is not None:
        results[:, :5] = given
    return results, flags, work.covariance


@kernel
def normalise(
    x: Floats, y: Floats, start: int, n: int, to_x: Floats, to_y: Floats
) -> tuple[float, float, float]:
    """Copy n points, centred, scaled to an RMS radius of 1, and padded.

    Returns the centre and the scale.
    """
    x, y = x[start : start + n], y[start : start + n]
    x0, y0, reach = x[0], y[0], 0.0
    mean_x = mean_y = 0.0
    for i in range(n):
        dx, dy = x[i] - x0, y[i] - y0
        mean_x, mean_y, reach = mean_x + dx, mean_y + dy, reach + abs(dx) + abs(dy)
    x0, y0 = x0 + mean_x / n, y0 + mean_y / n
    # Scaled once before squaring, which could overflow or vanish.
    inverse, square = n / reach, 0.0
    for i in range(n):
        to_x[i], to_y[i] = (x[i] - x0) * inverse, (y[i] - y0) * inverse
        square += to_x[i] ** 2 + to_y[i] ** 2
    factor = math.sqrt(n / square)
    for i in range(n):
        to_x[i], to_y[i] = to_x[i] * factor, to_y[i] * factor
    for i in range(n, padded(n)):
        to_x[i], to_y[i] = to_x[0], to_y[0]
    return x0, y0, 1 / (inverse * factor)


@kernel
def _count_distinct(x: Floats, y: Floats, start: int, n: int, seen: Floats) -> int:
    """The number of distinct points, counted up to 6."""
    count = 0
    for i in range(start, start + n):
        new = True
        for j in range(count):
            new &= (x[i] != seen[j, 0]) | (y[i] != seen[j, 1])
        if new:
            seen[count, 0], seen[count, 1] = x[i], y[i]
            count += 1
            if count > MIN_POINTS:
                break
    return count


@kernel
def fit_sets(
    x: Floats,
    y: Floats,
    offsets: Ints,
    method: int,
    pixel: float,
    work: Workspace,
    results: Floats,
    flags: Ints,
) -> None:
    """Fit each set of finite points; ``results`` comes filled with NaN.

    ``work.covariance`` is left holding that of the last set.
    """
    u, v, feet, scratch, sectors, covariance = work
    current, solved = scratch[CURRENT], scratch[SOLVED]
    for k in range(len(offsets) - 1):
        n = offsets[k + 1] - offsets[k]
        distinct = _count_distinct(x, y, offsets[k], n, sectors)
        if distinct < MIN_POINTS:
            given = results[k, 3] > 0
            flags[k] = _TOO_SMALL if given else _TOO_FEW_POINTS
            continue
        x0, y0, scale = normalise(x, y, offsets[k], n, u, v)
        if not (scale > 1e-120 and scale + abs(x0) + abs(y0) < 1e120):
            flags[k] = _OUT_OF_RANGE
            continue
        if method == GIVEN:
            pose = _load(results[k], x0, y0, scale)
        else:
            pose = direct_fit(u, v, n)
        if not pose.b > 0:
            flags[k] = _COLLINEAR if pose.a == 0 or method == GIVEN else _NO_ELLIPSE
            continue

        start, settled = pose, True
        cost = linearise(u, v, n, pose, feet, current)
        share, tolerance = (0.0, 1e-6) if method == GEOMETRIC else (1.0, 0.05)
        if method >= GEOMETRIC:
            pose, cost, settled = refine(
                u,
                v,
                n,
                pose,
                cost,
                share,
                Restraint(0.0, 1.0),
                tolerance,
                feet,
                scratch,
            )
        scatter = tally(n, cost, feet, sectors)
        coverage = arc_coverage(n, pose, sectors)
        if method == AUTO and (coverage < 1 or scatter.systematic > 0):
            share = 1 - scatter.systematic * n / cost if cost > 0 else 0.0
            restraint = choose_restraint(u, v, n, scatter, coverage, pixel)
            if pose.a > 2 * start.a and restraint.weight > 0:
                pose, cost = start, linearise(u, v, n, start, feet, current)
            pose, cost, settled = refine(
                u, v, n, pose, cost, share, restraint, 0.05, feet, scratch
            )
            scatter = tally(n, cost, feet, sectors)
            coverage = arc_coverage(n, pose, sectors)

        if pixel > 0 and method >= GEOMETRIC and pose.a > _LONGEST_OUTLINE:
            settled = False
        if not settled:
            pose, cost = start, linearise(u, v, n, start, feet, current)
            scatter = tally(n, cost, feet, sectors)
            coverage = arc_coverage(n, pose, sectors)
            flags[k] = _NOT_CONVERGED

        copy_system(current, share * scatter.white, solved)
        settled &= invert(solved)
        variance = effective_variance(scatter, pixel)
        variance = variance if distinct > MIN_POINTS and settled else math.nan
        fill_covariance(pose, solved, variance, covariance)
        flags[k] |= doubts(n, pose, scatter, coverage, covariance, pixel / scale)
        flags[k] |= (distinct == MIN_POINTS) * _ONLY_FIVE_POINTS
        flags[k] |= (not settled) * _ILL_DETERMINED
        if method == GIVEN:
            covariance[:] = math.nan
        _store(pose, x0, y0, scale, covariance, results[k])
        results[k, RMS], results[k, COVERAGE] = scale * math.sqrt(cost / n), coverage


@kernel
def _load(result: Floats, x0: float, y0: float, scale: float) -> Pose:
    x, y, phi = (result[0] - x0) / scale, (result[1] - y0) / scale, result[4]
    return Pose(
        x, y, result[2] / scale, result[3] / scale, math.cos(phi), math.sin(phi)
    )


@kernel
def _store(
    pose: Pose, x0: float, y0: float, scale: float, covariance: Floats, result: Floats
) -> None:
    """Undo the normalisation, in the result and in ``covariance``."""
    a, b = pose.a, pose.b
    result[0], result[1] = x0 + scale * pose.x, y0 + scale * pose.y
    result[2], result[3] = scale * a, scale * b
    result[4] = direction(pose.cos, pose.sin)
    for i in range(5):
        result[5 + i] = math.sqrt(covariance[i, i]) * (scale if i < 4 else 1.0)
    area = b * b * covariance[2, 2] + a * a * covariance[3, 3]
    area += 2 * a * b * covariance[2, 3]
    result[AREA_SE] = math.pi * scale * scale * math.sqrt(area)
    for i in range(5):
        for j in range(5):
            covariance[i, j] *= (scale if i < 4 else 1.0) * (scale if j < 4 else 1.0)
