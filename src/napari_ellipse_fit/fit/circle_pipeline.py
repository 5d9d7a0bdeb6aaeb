"""The kernels that take a ragged batch from raw points to finished circles."""

import math

from .._arrays import Floats, Ints
from .._geometry import Pose
from .._jit.kernels import kernel
from .circle import (
    fill_circle_covariance,
    is_rather_an_ellipse,
    linearise_circle,
    refine_circle,
    taubin_fit,
    without_bias,
)
from .flags import MIN_POINTS_CIRCLE, Flag
from .pipeline import (
    EllipseTrial,
    FitBuffers,
    count_distinct,
    is_in_range,
    normalise,
    store,
)
from .residuals import Scatter, arc_coverage, tally
from .system import CURRENT, TRIAL, invert
from .uncertainty import ROUGHNESS_PIXELS, doubts, effective_variance, relative_variance

_TOO_FEW_POINTS, _COLLINEAR = int(Flag.TOO_FEW_POINTS), int(Flag.COLLINEAR)
_OUT_OF_RANGE, _SHORT_ARC = int(Flag.OUT_OF_RANGE), int(Flag.SHORT_ARC)
_POOR_FIT, _ILL_DETERMINED = int(Flag.POOR_FIT), int(Flag.ILL_DETERMINED)

# A circle needs less of an arc than an ellipse does. This is its radius over the RMS
# radius of points that are spread evenly along 45°.
_LONGEST_RADIUS = 4.4
# The RMS residual, over the radius, of a whole ellipse with an aspect ratio of 1.15.
_MOST_MISFIT = 0.05


@kernel
def fit_circles(
    x: Floats,
    y: Floats,
    offsets: Ints,
    pixel: float,
    work: FitBuffers,
    results: Floats,
    flags: Ints,
) -> None:
    """As ``fit_sets`` does for ellipses."""
    for k in range(len(offsets) - 1):
        n = offsets[k + 1] - offsets[k]
        distinct = count_distinct(x, y, offsets[k], n, work.sectors)
        if distinct < MIN_POINTS_CIRCLE:
            flags[k] = _TOO_FEW_POINTS
            continue
        origin = normalise(x, y, offsets[k], n, work.x, work.y)
        if not is_in_range(origin):
            flags[k] = _OUT_OF_RANGE
            continue
        start = taubin_fit(work.x, work.y, n)
        if not start.a > 0:
            flags[k] = _COLLINEAR
            continue
        trial, flags[k] = _fit(n, distinct, start, pixel / origin.scale, work)
        store(n, trial, origin, work.covariance, results[k])


@kernel
def _fit(
    n: int, distinct: int, start: Pose, pixel: float, work: FitBuffers
) -> tuple[EllipseTrial, int]:
    """Fill ``work.covariance``; return the circle and its flags."""
    x, y, feet, system = work.x, work.y, work.feet, work.scratch[CURRENT]
    circle = refine_circle(x, y, n, start, feet, system)
    cost = linearise_circle(x, y, n, circle, feet, system)
    white, long_run, chance, systematic, worst, _ = tally(
        n, 3, cost, feet, work.sectors
    )
    scatter = Scatter(
        white, long_run, chance, systematic, worst, 0.0
    )  # It has no waist.
    coverage = arc_coverage(n, circle, work.sectors)
    variance = math.nan
    if invert(system, 3) and distinct > MIN_POINTS_CIRCLE:
        variance = effective_variance(scatter, pixel)
        noise = max(white - systematic, 0.0)
        corrected = without_bias(n, circle, noise, feet, system)
        circle = corrected if corrected.a > circle.a / 2 else circle
    fill_circle_covariance(system, variance, work.covariance)

    relative = relative_variance(circle, work.covariance)
    flags = doubts(n, 3, circle.a, scatter, coverage, relative, pixel) & ~_SHORT_ARC
    if circle.a > _LONGEST_RADIUS:
        flags |= _SHORT_ARC
    if math.isnan(variance):
        flags |= _ILL_DETERMINED
    is_far = cost / n > (_MOST_MISFIT * circle.a) ** 2 + (ROUGHNESS_PIXELS * pixel) ** 2
    if is_far and (
        systematic > 0 or is_rather_an_ellipse(x, y, n, cost, feet, work.scratch[TRIAL])
    ):
        flags |= _POOR_FIT
    return EllipseTrial(circle, cost, 1.0, True, scatter, coverage), flags
