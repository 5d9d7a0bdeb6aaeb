"""The kernels that take a ragged batch from raw points to finished results."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import (
    PHI,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
    Ints,
)
from .._geometry import Pose, direction
from .._jit.kernels import kernel
from .direct import direct_fit
from .flags import MIN_POINTS, Flag
from .geometric import ROWS, linearise, refine
from .residuals import SECTORS, Scatter, arc_coverage, tally
from .restraint import Restraint, choose_restraint
from .shape import is_merely_lumpy
from .system import CURRENT, SOLVED, copy_system, invert, padded
from .uncertainty import (
    doubts,
    effective_variance,
    fill_covariance,
    relative_variance,
)

GIVEN, DIRECT, GEOMETRIC, AUTO, CIRCULAR = range(5)
METHOD_CODES = {
    "moments": GIVEN,
    "direct": DIRECT,
    "geometric": GEOMETRIC,
    "auto": AUTO,
    "circle": CIRCULAR,
}

# Columns of a result: the five parameters, their standard errors, then these.
_SEMI_MINOR, ERRORS = 3, 5
AREA_SE, RMS, COVERAGE = 10, 11, 12
# For points on an edge, callers add its support and the doubt about its place.
SUPPORT, EDGE_SE = 13, 14
# Find adds the log odds that its search gave the object.
LOG_ODDS, WIDTH = 15, 16

_TOO_FEW_POINTS, _COLLINEAR = int(Flag.TOO_FEW_POINTS), int(Flag.COLLINEAR)
_NO_ELLIPSE, _ILL_DETERMINED = int(Flag.NO_ELLIPSE), int(Flag.ILL_DETERMINED)
_ONLY_FIVE_POINTS, _TOO_SMALL = int(Flag.ONLY_FIVE_POINTS), int(Flag.TOO_SMALL)
_OUT_OF_RANGE, _NOT_CONVERGED = int(Flag.OUT_OF_RANGE), int(Flag.NOT_CONVERGED)
_MISFIT = int(Flag.POOR_FIT | Flag.ILL_DETERMINED)

# In RMS radii of the points. Straight rows of pixels fit any ellipse beyond this.
LONGEST_OUTLINE = 20.0

# A descent ends at a step of so many standard errors: ``geometric`` is the minimum to
# many digits, while ``auto`` need only be well within its own error.
EXACT, CLOSE = 1e-6, 0.05

# A free fit this many times as long as the direct one is a poor start to restrain.
OVERGROWN = 2.0

# Coordinates up to this, and down to its inverse, can be squared with room to spare.
LARGEST = 1e120


class PointScale(NamedTuple):
    """The centre of a set of points, and their RMS radius."""

    x: float
    y: float
    scale: float


class EllipseTrial(NamedTuple):
    """An ellipse on its way to be a result, and how it suits the normalised points."""

    pose: Pose
    cost: float  # The sum of squared distances.
    noise_share: float  # See ``refine``.
    settled: bool
    scatter: Scatter
    coverage: float


class FitBuffers(NamedTuple):
    """Room for one set of points at a time, so that kernels allocate nothing."""

    x: Floats
    y: Floats
    feet: Floats
    scratch: Floats
    sectors: Floats
    covariance: Floats


def workspace(offsets: Ints) -> FitBuffers:
    room = int(np.diff(offsets).max(initial=0)) + 8
    return FitBuffers(
        np.empty(room),
        np.empty(room),
        np.empty((4, room)),
        np.empty((3, ROWS, 5)),
        np.empty((SECTORS, 4)),
        np.full((5, 5), np.nan),
    )


@kernel
def normalise(
    x: Floats, y: Floats, start: int, n: int, to_x: Floats, to_y: Floats
) -> PointScale:
    """Copy n points, centred, scaled to an RMS radius of 1, and padded."""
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
    return PointScale(x0, y0, 1 / (inverse * factor))


@kernel
def is_in_range(origin: PointScale) -> bool:
    x0, y0, scale = origin
    return scale > 1 / LARGEST and scale + abs(x0) + abs(y0) < LARGEST


@kernel
def count_distinct(x: Floats, y: Floats, start: int, n: int, seen: Floats) -> int:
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
    work: FitBuffers,
    results: Floats,
    flags: Ints,
) -> None:
    """Fit each set of finite points; ``results`` comes filled with NaN.

    ``work.covariance`` is left holding that of the last set.
    """
    for k in range(len(offsets) - 1):
        n, result = offsets[k + 1] - offsets[k], results[k]
        distinct = count_distinct(x, y, offsets[k], n, work.sectors)
        if distinct < MIN_POINTS:
            flags[k] = _TOO_SMALL if result[_SEMI_MINOR] > 0 else _TOO_FEW_POINTS
            continue
        origin = normalise(x, y, offsets[k], n, work.x, work.y)
        start, flags[k] = _start(n, method, origin, result, work)
        if flags[k]:
            continue
        trial = _refine(n, method, start, work)
        if method == AUTO:
            trial = _restrain(n, start, trial, pixel, work)
        trial, flags[k] = _judge(n, distinct, method, start, trial, pixel, origin, work)
        store(n, trial, origin, work.covariance, result)


@kernel
def _start(
    n: int, method: int, origin: PointScale, result: Floats, work: FitBuffers
) -> tuple[Pose, int]:
    """The direct fit, or the ellipse given in ``result``; and why there is none."""
    if not is_in_range(origin):
        return Pose(0.0, 0.0, 0.0, 0.0, 1.0, 0.0), _OUT_OF_RANGE
    pose = _load(result, origin) if method == GIVEN else direct_fit(work.x, work.y, n)
    if pose.b > 0:
        return pose, 0
    return pose, _COLLINEAR if pose.a == 0 or method == GIVEN else _NO_ELLIPSE


@kernel
def _refine(n: int, method: int, start: Pose, work: FitBuffers) -> EllipseTrial:
    """Descend to the least distances, if the method asks for that."""
    x, y, feet, scratch = work.x, work.y, work.feet, work.scratch
    pose, settled = start, True
    cost = linearise(x, y, n, pose, feet, scratch[CURRENT])
    share, tolerance = (0.0, EXACT) if method == GEOMETRIC else (1.0, CLOSE)
    if method >= GEOMETRIC:
        free = Restraint(0.0, 1.0)
        pose, cost, settled = refine(
            x, y, n, pose, cost, share, free, tolerance, feet, scratch
        )
    return _tallied(n, pose, cost, share, settled, work)


@kernel
def _restrain(
    n: int, start: Pose, trial: EllipseTrial, pixel: float, work: FitBuffers
) -> EllipseTrial:
    """Descend again, held back, if points are missing or the misfit is smooth."""
    pose, cost, _, _, scatter, coverage = trial
    if not (coverage < 1 or scatter.systematic > 0):
        return trial
    x, y, feet, scratch = work.x, work.y, work.feet, work.scratch
    share = 1 - scatter.systematic * n / cost if cost > 0 else 0.0
    restraint = choose_restraint(x, y, n, scatter, coverage, pixel)
    if pose.a > OVERGROWN * start.a and restraint.weight > 0:
        pose, cost = start, linearise(x, y, n, start, feet, scratch[CURRENT])
    pose, cost, settled = refine(
        x, y, n, pose, cost, share, restraint, CLOSE, feet, scratch
    )
    return _tallied(n, pose, cost, share, settled, work)


@kernel
def _judge(
    n: int,
    distinct: int,
    method: int,
    start: Pose,
    trial: EllipseTrial,
    pixel: float,
    origin: PointScale,
    work: FitBuffers,
) -> tuple[EllipseTrial, int]:
    """Fill ``work.covariance``; return the ellipse to report, and its flags.

    That is the start, if the descent has run away.
    """
    current, solved = work.scratch[CURRENT], work.scratch[SOLVED]
    covariance, flags = work.covariance, 0
    giant = pixel > 0 and method >= GEOMETRIC and trial.pose.a > LONGEST_OUTLINE
    if giant or not trial.settled:
        cost = linearise(work.x, work.y, n, start, work.feet, current)
        trial = _tallied(n, start, cost, trial.noise_share, False, work)
        flags = _NOT_CONVERGED

    pose, _, noise_share, settled, scatter, coverage = trial
    copy_system(current, noise_share * scatter.white, solved, 5)
    settled &= invert(solved, 5)
    variance = effective_variance(scatter, pixel)
    variance = variance if distinct > MIN_POINTS and settled else math.nan
    fill_covariance(pose, solved, variance, covariance)
    relative = relative_variance(pose, covariance)
    side = pixel / origin.scale
    flags |= doubts(n, 5, pose.b, scatter, coverage, relative, side)
    # The numbers of a lumpy object can be used, and its error bars include the lumps.
    if flags & _MISFIT and is_merely_lumpy(work.x, work.y, n, pose, scatter, side):
        flags &= ~_MISFIT
    flags |= (distinct == MIN_POINTS) * _ONLY_FIVE_POINTS
    flags |= (not settled) * _ILL_DETERMINED
    if method == GIVEN:
        covariance[:] = math.nan
    return trial, flags


@kernel
def _tallied(
    n: int, pose: Pose, cost: float, share: float, settled: bool, work: FitBuffers
) -> EllipseTrial:
    """For the ellipse whose feet are in ``work``."""
    scatter = tally(n, 5, cost, work.feet, work.sectors)
    coverage = arc_coverage(n, pose, work.sectors)
    return EllipseTrial(pose, cost, share, settled, scatter, coverage)


@kernel
def _load(result: Floats, origin: PointScale) -> Pose:
    x0, y0, scale = origin
    x, y, phi = (result[0] - x0) / scale, (result[1] - y0) / scale, result[4]
    return Pose(
        x, y, result[2] / scale, result[3] / scale, math.cos(phi), math.sin(phi)
    )


@kernel
def store(
    n: int, trial: EllipseTrial, origin: PointScale, covariance: Floats, result: Floats
) -> None:
    """Undo the normalisation, in the result and in ``covariance``."""
    pose, (x0, y0, scale) = trial.pose, origin
    a, b = pose.a, pose.b
    result[RMS], result[COVERAGE] = scale * math.sqrt(trial.cost / n), trial.coverage
    result[0], result[1] = x0 + scale * pose.x, y0 + scale * pose.y
    result[2], result[3] = scale * a, scale * b
    result[4] = direction(pose.cos, pose.sin)
    for i in range(5):
        result[ERRORS + i] = math.sqrt(covariance[i, i]) * (scale if i < PHI else 1.0)
    area = (
        b * b * covariance[SEMI_MAJOR, SEMI_MAJOR]
        + a * a * covariance[SEMI_MINOR, SEMI_MINOR]
    )
    area += 2 * a * b * covariance[SEMI_MAJOR, SEMI_MINOR]
    result[AREA_SE] = math.pi * scale * scale * math.sqrt(area)
    for i in range(5):
        for j in range(5):
            covariance[i, j] *= (scale if i < PHI else 1.0) * (
                scale if j < PHI else 1.0
            )
