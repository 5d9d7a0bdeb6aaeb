"""The kernels that take a ragged batch from raw points to finished ellipsoids."""

import math
from typing import NamedTuple

from .._arrays import Floats, Ints, X, Y, Z
from .._jit.kernels import kernel
from ..fit.flags import MIN_POINTS_3D, Flag
from ..fit.pipeline import (
    AUTO,
    CLOSE,
    EXACT,
    GEOMETRIC,
    LARGEST,
    LONGEST_OUTLINE,
    OVERGROWN,
)
from ..fit.residuals import Scatter
from ..fit.restraint import SMOOTH_LIMIT, Restraint, restraint_weight
from ..fit.system import (
    CURRENT,
    SOLVED,
    TRIAL,
    copy_system,
    invert,
    padded,
    step_covariance,
)
from ..fit.uncertainty import doubts, effective_variance
from .buffers import BEST, START, EllipsoidBuffers
from .direct import direct_fit, has_rival, whitening
from .feet import DISTANCE, linearise
from .geometric import refine
from .planes import count_distinct, count_planes
from .pose import (
    AXES,
    CENTRE,
    FIRST,
    MAJOR,
    MINOR,
    SECOND,
    SEMI,
    Triangle,
    copy_pose,
    dot,
    semi_axes,
)
from .residuals import surface_coverage, tally
from .sums import ROOT_WEIGHT, P

# A result has rows of three. After those of a pose come the standard errors of the
# centre and of each axis's direction, and the covariance of the semi-axes. ``REACH`` is
# how far the points go along each axis, on the side where that is less.
CENTRE_SE, DIRECTION_SE, COVARIANCE, QUALITY, REACH, HEIGHT = 5, 6, 7, 10, 11, 12
RMS, COVERAGE = range(2)  # In the row QUALITY.

# As in ``fit.restraint``, of the volume. It is log 2 for a half.
_USUAL_EXCESS = 0.6
# Faces are many, and their first descent only has to show how they scatter. It ends at
# a step that moves them by this share of their residuals.
_ROUGH = 0.2
# Points determine no ellipsoid if another quadric has at most this times its cost.
_RIVAL = 3.0

_TOO_FEW_POINTS, _COLLINEAR = int(Flag.TOO_FEW_POINTS), int(Flag.COLLINEAR)
_TOO_FEW_PLANES, _ONLY_NINE = int(Flag.TOO_FEW_PLANES), int(Flag.ONLY_NINE_POINTS)
_OUT_OF_RANGE, _NO_ELLIPSE = int(Flag.OUT_OF_RANGE), int(Flag.NO_ELLIPSE)
_NOT_CONVERGED, _ILL_DETERMINED = int(Flag.NOT_CONVERGED), int(Flag.ILL_DETERMINED)


class EllipsoidTrial(NamedTuple):
    """How the best pose suits the normalised points."""

    cost: float
    noise_share: float
    settled: bool
    scatter: Scatter
    coverage: float


@kernel
def fit_sets(
    points: Floats,
    offsets: Ints,
    method: int,
    voxel: float,
    work: EllipsoidBuffers,
    results: Floats,
    flags: Ints,
) -> None:
    """Fit each set of finite points; ``results`` comes filled with NaN.

    ``voxel`` is a voxel's shortest side if the points are its faces, and else 0.
    """
    for k in range(len(offsets) - 1):
        n, result = offsets[k + 1] - offsets[k], results[k]
        distinct = count_distinct(points, offsets[k], n, work.indices)
        if distinct < MIN_POINTS_3D:
            flags[k] = _TOO_FEW_POINTS
            continue
        origin, scale = _normalise(points, offsets[k], n, work.points)
        factor = whitening(work.points, n)
        flags[k] = _start(n, origin, scale, factor, work)
        if flags[k]:
            continue
        trial = _refine(n, method, voxel, work)
        if method == AUTO:
            trial = _restrain(n, trial, factor, voxel, work)
        trial, flags[k] = _judge(n, distinct, method, trial, voxel / scale, work)
        if voxel == 0 and distinct > MIN_POINTS_3D:
            near, room = _RIVAL * trial.scatter.white, work.scratch[SOLVED]
            if has_rival(work.points, n, factor, near, work.block, room):
                flags[k] |= _ILL_DETERMINED
        _store(n, trial, origin, scale, work, result)


@kernel
def _normalise(
    points: Floats, start: int, n: int, out: Floats
) -> tuple[tuple[float, float, float], float]:
    """Copy n points, padded, centred, and with an RMS radius and a mean weight of 1.

    Returns their centre and radius.
    """
    roots, total, reach, square = points[ROOT_WEIGHT][start:], 0.0, 0.0, 0.0
    for i in range(n):
        total += roots[i] ** 2
    for i in range(padded(n)):
        out[ROOT_WEIGHT, i] = roots[i] * math.sqrt(n / total) if i < n else 0.0
    for axis in range(3):
        values, own, mean = points[axis][start:], out[axis], 0.0
        for i in range(n):
            mean += roots[i] ** 2 * (values[i] - values[0])
        mean /= total
        for i in range(n):
            own[i] = (values[i] - values[0]) - mean
            reach += abs(own[i])
    # Scaled once before squaring, which could overflow or vanish.
    inverse = n / reach
    for axis in range(3):
        for i in range(n):
            square += (out[axis, i] * inverse * roots[i]) ** 2
    inverse *= math.sqrt(total / square)
    z, y = points[0, start] - out[0, 0], points[1, start] - out[1, 0]
    origin = z, y, points[2, start] - out[2, 0]
    for axis in range(3):
        for i in range(n):
            out[axis, i] *= inverse
        for i in range(n, padded(n)):
            out[axis, i] = out[axis, 0]
    return origin, 1 / inverse


@kernel
def _start(
    n: int,
    origin: tuple[float, float, float],
    scale: float,
    factor: Triangle,
    work: EllipsoidBuffers,
) -> int:
    """Make the direct fit, or return why there is none."""
    z, y, x = origin
    if not (scale > 1 / LARGEST and scale + abs(z) + abs(y) + abs(x) < LARGEST):
        return _OUT_OF_RANGE
    planes = count_planes(work.points, n, work.indices)
    if planes < 3:
        return _TOO_FEW_PLANES if planes else _COLLINEAR
    start = work.poses[START]
    found = direct_fit(work.points, n, factor, work.block, work.scratch, start)
    return 0 if found and start[SEMI, MINOR] > 0 else _NO_ELLIPSE


@kernel
def _restart(n: int, work: EllipsoidBuffers) -> float:
    """Linearise the direct fit as the best pose, and return its cost."""
    copy_pose(work.poses[START], work.poses[BEST])
    return linearise(n, work.poses[BEST], 1e-3, work, work.scratch[CURRENT])


@kernel
def _refine(
    n: int, method: int, voxel: float, work: EllipsoidBuffers
) -> EllipsoidTrial:
    """Descend to the least distances, if the method asks for that."""
    cost, settled = _restart(n, work), True
    share, tolerance = (0.0, EXACT) if method == GEOMETRIC else (1.0, CLOSE)
    if method == AUTO and voxel > 0:
        tolerance = _ROUGH * math.sqrt(n)
    if method >= GEOMETRIC:
        cost, settled = refine(n, cost, share, Restraint(0.0, 1.0), tolerance, work)
    return _tallied(n, cost, share, settled, work)


@kernel
def _tallied(
    n: int, cost: float, share: float, settled: bool, work: EllipsoidBuffers
) -> EllipsoidTrial:
    scatter = tally(n, cost, work)
    coverage = surface_coverage(n, work.poses[BEST], work)
    return EllipsoidTrial(cost, share, settled, scatter, coverage)


@kernel
def _restrain(
    n: int,
    trial: EllipsoidTrial,
    factor: Triangle,
    voxel: float,
    work: EllipsoidBuffers,
) -> EllipsoidTrial:
    """Descend again, held back where points are missing; smooth misfit is no noise."""
    cost, _, _, scatter, coverage = trial
    share = 1 - scatter.systematic * n / cost if cost > 0 else 0.0
    spread = factor[0] * factor[2] * factor[5]
    limit = SMOOTH_LIMIT * spread ** (2 / 3)
    restraint = Restraint(
        restraint_weight(n, scatter, coverage, voxel, limit),
        3**1.5 * spread * math.exp(_USUAL_EXCESS),
    )
    is_overgrown = work.poses[BEST, SEMI, 0] > OVERGROWN * work.poses[START, SEMI, 0]
    if is_overgrown and restraint.weight > 0:
        cost = _restart(n, work)
    excess = effective_variance(scatter, voxel) / scatter.white if cost > 0 else 1.0
    cost, settled = refine(n, cost, share, restraint, CLOSE * math.sqrt(excess), work)
    if cost == trial.cost:
        return EllipsoidTrial(cost, share, settled, scatter, coverage)
    return _tallied(n, cost, share, settled, work)


@kernel
def _judge(
    n: int,
    distinct: int,
    method: int,
    trial: EllipsoidTrial,
    voxel: float,
    work: EllipsoidBuffers,
) -> tuple[EllipsoidTrial, int]:
    """Leave the covariance of a step in the trial's system; return the flags too.

    The best pose goes back to the start, if the descent has run away.
    """
    pose, solved, flags = work.poses[BEST], work.scratch[SOLVED], 0
    giant = voxel > 0 and method >= GEOMETRIC and pose[SEMI, MAJOR] > LONGEST_OUTLINE
    if giant or not trial.settled:
        trial = _tallied(n, _restart(n, work), 0.0, False, work)
        flags = _NOT_CONVERGED
    _, share, _, scatter, coverage = trial
    copy_system(work.scratch[CURRENT], share * scatter.white, solved, P)
    settled = invert(solved, P) and flags == 0
    has_errors = settled and distinct > MIN_POINTS_3D
    variance = effective_variance(scatter, voxel) if has_errors else math.nan
    covariance = work.scratch[TRIAL]
    step_covariance(solved, variance, covariance, P)
    relative = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    relative /= 3 * pose[SEMI, MAJOR] ** 2
    of_volume = 0.0
    for i in range(3):
        relative = max(relative, covariance[3 + i, 3 + i] / pose[SEMI, i] ** 2)
        for j in range(3):
            of_volume += covariance[3 + i, 3 + j] / (pose[SEMI, i] * pose[SEMI, j])
    relative = max(relative, of_volume)
    flags |= doubts(n, P, pose[SEMI, MINOR], scatter, coverage, relative, voxel)
    flags |= (distinct == MIN_POINTS_3D) * _ONLY_NINE
    return trial, flags | (not settled) * _ILL_DETERMINED


@kernel
def _store(
    n: int,
    trial: EllipsoidTrial,
    origin: tuple[float, float, float],
    scale: float,
    work: EllipsoidBuffers,
    result: Floats,
) -> None:
    """Undo the normalisation."""
    pose, covariance, square = work.poses[BEST], work.scratch[TRIAL], 0.0
    copy_pose(pose, result)
    for k in range(3):
        result[CENTRE, k] = origin[k] + scale * pose[CENTRE, k]
        result[SEMI, k] = scale * pose[SEMI, k]
        result[REACH, k] = scale * _reach(n, pose, k, work.points)
        result[DIRECTION_SE, k] = variance = 0.0
        for i in range(3):
            result[COVARIANCE + k, i] = scale * scale * covariance[3 + k, 3 + i]
            for j in range(3):
                variance += pose[AXES + i, k] * covariance[i, j] * pose[AXES + j, k]
        result[CENTRE_SE, k] = scale * math.sqrt(variance)
    for pair in range(3):
        i, j = FIRST[pair], SECOND[pair]
        gap = semi_axes(pose)[i] - semi_axes(pose)[j]
        turn = (covariance[6 + pair, 6 + pair] + 1e-30) / (gap * gap)
        result[DIRECTION_SE, i] += turn
        result[DIRECTION_SE, j] += turn
    for i in range(3):  # A direction can't be more wrong than a right angle.
        angle = math.sqrt(result[DIRECTION_SE, i])
        result[DIRECTION_SE, i] = math.pi / 2 if angle > math.pi / 2 else angle
    for i in range(n):
        square += work.feet[DISTANCE, i] ** 2
    result[QUALITY, RMS] = scale * math.sqrt(square / n)
    result[QUALITY, COVERAGE] = trial.coverage


@kernel
def _reach(n: int, pose: Floats, axis: int, points: Floats) -> float:
    dz, dy, dx = pose[AXES + axis, Z], pose[AXES + axis, Y], pose[AXES + axis, X]
    middle, least, most = dot(pose, CENTRE, AXES + axis), math.inf, -math.inf
    for i in range(n):
        along = dz * points[0, i] + dy * points[1, i] + dx * points[2, i]
        least, most = along if along < least else least, along if along > most else most
    return min(middle - least, most - middle)
