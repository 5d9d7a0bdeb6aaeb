"""The covariance of a fit, and the flags that say when not to trust it."""

import math

from .._arrays import (
    CENTER_X,
    CENTER_Y,
    PHI,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
)
from .._geometry import Pose
from .._jit.kernels import kernel
from .flags import Flag
from .residuals import Scatter
from .system import step_covariance

_SHORT_ARC, _POOR_FIT = int(Flag.SHORT_ARC), int(Flag.POOR_FIT)
_ILL_DETERMINED, _TOO_SMALL = int(Flag.ILL_DETERMINED), int(Flag.TOO_SMALL)

# The limits of ``ok``. Residuals are relative to the semi-minor axis.
_LEAST_COVERAGE = 0.4
MOST_SMOOTH_RESIDUAL = 0.09
_MOST_RESIDUAL = 0.16
_DEEPEST_WAIST = 0.08
_OPEN_ARC, _MOST_ARC_RESIDUAL = 0.65, 0.07
ROUGHNESS_PIXELS = 0.7  # What any mask may add to them, however small.
WIDEST_INTERVAL = 0.25
LEAST_SEMI_MINOR_PIXELS = 1.75


@kernel
def effective_variance(scatter: Scatter, pixel: float) -> float:
    """The variance that independent residuals would need to mislead as much as these.

    Neighbours on an outline (``pixel`` above 0) are known to err together. Points are
    taken as independent, unless their residuals show otherwise beyond chance.
    """
    if pixel > 0:
        return max(scatter.long_run, 0.7 * scatter.white)
    return max(scatter.long_run / scatter.chance, scatter.white)


@kernel
def fill_covariance(
    pose: Pose, solved: Floats, variance: float, covariance: Floats
) -> None:
    """The covariance of (x0, y0, a, b, phi), from an inverted system."""
    step_covariance(solved, variance, covariance, 5)
    # An angle can't be more wrong than a right angle, which is the case of a circle.
    spread = math.sqrt(covariance[PHI, PHI]) / (math.pi / 2)
    per_turn = 1 / max(pose.a - pose.b, spread, 1e-100)
    for i in range(5):
        u, v = covariance[i, CENTER_X], covariance[i, CENTER_Y]
        covariance[i, CENTER_X] = u * pose.cos - v * pose.sin
        covariance[i, CENTER_Y] = u * pose.sin + v * pose.cos
        covariance[i, PHI] *= per_turn
    for j in range(5):
        u, v = covariance[CENTER_X, j], covariance[CENTER_Y, j]
        covariance[CENTER_X, j] = u * pose.cos - v * pose.sin
        covariance[CENTER_Y, j] = u * pose.sin + v * pose.cos
        covariance[PHI, j] *= per_turn
    if pose.a == pose.b:
        covariance[PHI, PHI] = (math.pi / 2) ** 2


@kernel
def relative_variance(pose: Pose, covariance: Floats) -> float:
    """The greatest of a semi-axis over itself, and of the centre over the longest."""
    centre = (covariance[CENTER_X, CENTER_X] + covariance[CENTER_Y, CENTER_Y]) / 2
    return max(
        max(covariance[SEMI_MAJOR, SEMI_MAJOR], centre) / pose.a**2,
        covariance[SEMI_MINOR, SEMI_MINOR] / pose.b**2,
    )


@kernel
def doubts(
    n: int,
    p: int,
    semi_minor: float,
    scatter: Scatter,
    coverage: float,
    relative: float,
    pixel: float,
) -> int:
    """The flags that a fit of p parameters earns; see ``relative_variance``."""
    flags = 0
    if coverage < _LEAST_COVERAGE:
        flags |= _SHORT_ARC
    if semi_minor < LEAST_SEMI_MINOR_PIXELS * pixel:
        flags |= _TOO_SMALL

    cost, b2 = scatter.white * (n - p), semi_minor**2
    rough = (ROUGHNESS_PIXELS * pixel) ** 2
    most = MOST_SMOOTH_RESIDUAL if scatter.systematic > 0 else _MOST_RESIDUAL
    is_far = cost / n > most**2 * b2 + rough
    if (
        is_far
        or has_stray(n, p, semi_minor, scatter)
        or has_waist(semi_minor, scatter, pixel)
    ):
        flags |= _POOR_FIT

    if n > p and not student_95(n - p) * math.sqrt(relative) < WIDEST_INTERVAL:
        flags |= _ILL_DETERMINED
    # A noisy arc may as well be a piece of a far larger ellipse, which the local
    # covariance can't see: a thin one wraps its tips around the ends of the data.
    if coverage < _OPEN_ARC and cost / n > _MOST_ARC_RESIDUAL**2 * b2 + rough:
        flags |= _ILL_DETERMINED
    return flags


@kernel
def has_stray(n: int, p: int, semi_minor: float, scatter: Scatter) -> bool:
    """Whether one point lies far from all the rest."""
    others = (scatter.white * (n - p) - scatter.worst) / max(n - p - 1, 1)
    farthest = max(64 * others, (_MOST_RESIDUAL * semi_minor) ** 2)
    return n >= p + 7 and scatter.worst > farthest


@kernel
def has_waist(semi_minor: float, scatter: Scatter, pixel: float) -> bool:
    """Whether the data lie inside the ellipse all around its middle."""
    deepest = (_DEEPEST_WAIST * semi_minor) ** 2 + (ROUGHNESS_PIXELS * pixel) ** 2
    return scatter.waist > math.sqrt(deepest)


@kernel
def student_95(freedom: float) -> float:
    """The half-width of Student's 95% interval, to 0.3%, as a series in 1 / freedom."""
    r = 1 / freedom
    return 1.96 + r * (2.372 + r * (2.823 + r * (2.556 + r * (1.59 + r * 1.4))))
