"""The penalty that holds ``auto`` back where part of an outline is missing.

A real outline bends smoothly away from any ellipse. On an arc the geometric fit takes
those bends for shape, and can double the object. Two soft penalties resist: one on
elongation, one on a size out of proportion to the points' own spread. Both are
quadratic at first, then linear, so that data which decide always win.

The constants were chosen on cropped masks of real nuclei; see ``docs/methods.md``.
"""

import math
from typing import NamedTuple

from .._arrays import Floats
from .._jit.kernels import kernel
from .residuals import Scatter

# Where a penalty, a function of a logarithm, turns from quadratic to linear.
_KNEE = 0.5
# The usual log of an ellipse's area over that of the ellipse with the covariance of
# its points, when some are missing.
_USUAL_EXCESS = 0.45
_SIZE_WEIGHT = 2.0

# The weight of smooth misfit, and its variance, over that of the points across their
# narrowest direction, beyond which more of it adds little.
_SMOOTH_WEIGHT, SMOOTH_LIMIT = 300.0, 3e-4
# The weight of plain noise: in outlines, and in points.
_OUTLINE_NOISE_WEIGHT, _POINT_NOISE_WEIGHT = 20.0, 1.0

SemiAxes = tuple[float, ...]


class Restraint(NamedTuple):
    weight: float
    usual_size: float  # The product of the semi-axes that goes unpunished.


@kernel
def choose_restraint(
    x: Floats, y: Floats, n: int, scatter: Scatter, coverage: float, pixel: float
) -> Restraint:
    """For the centred points of an ellipse."""
    xx = xy = yy = 0.0
    for i in range(n):
        xx, xy, yy = xx + x[i] * x[i], xy + x[i] * y[i], yy + y[i] * y[i]
    determinant = (xx * yy - xy * xy) / n**2
    narrowest = 2 * n * determinant / (xx + yy + math.hypot(xx - yy, 2 * xy))
    return Restraint(
        restraint_weight(n, scatter, coverage, pixel, SMOOTH_LIMIT * narrowest),
        2 * math.sqrt(determinant) * math.exp(_USUAL_EXCESS),
    )


@kernel
def restraint_weight(
    n: int, scatter: Scatter, coverage: float, pixel: float, smooth_limit: float
) -> float:
    """A whole outline, or an exact one, gets none."""
    noise = _OUTLINE_NOISE_WEIGHT if pixel > 0 else _POINT_NOISE_WEIGHT
    explained = scatter.white * (1.0 if pixel > 0 else scatter.chance)
    smooth = max(scatter.long_run - explained, 0.0) / n
    smooth /= 1 + smooth / smooth_limit
    return (1 - coverage) * (noise * scatter.white + _SMOOTH_WEIGHT * n * smooth)


@kernel
def _departures(axes: SemiAxes, restraint: Restraint) -> tuple[float, float, float]:
    """The mean log of the semi-axes; the elongation, in 2D log(a / b); and the size."""
    total = square = 0.0
    for axis in axes:
        total += math.log(axis)
    for axis in axes:
        square += (math.log(axis) - total / len(axes)) ** 2
    size = total - math.log(restraint.usual_size)
    return total / len(axes), math.sqrt(2 * square), size


@kernel
def penalty(axes: SemiAxes, restraint: Restraint) -> float:
    _, aspect, size = _departures(axes, restraint)
    total = math.hypot(_KNEE, aspect) + _SIZE_WEIGHT * math.hypot(_KNEE, size)
    return 2 * _KNEE * restraint.weight * total


@kernel
def add_penalty(
    axes: SemiAxes, restraint: Restraint, matrix: Floats, gradient: Floats
) -> None:
    """Add the penalty to a Gauss-Newton system, as reweighted residuals.

    They are the trace of ``log S`` and its traceless part. A step moves the centre,
    then the semi-axes, then turns each pair of them.
    """
    d, (mean, aspect, size) = len(axes), _departures(axes, restraint)
    on_aspect = 2 * restraint.weight * _KNEE / math.hypot(_KNEE, aspect)
    on_size = restraint.weight * _SIZE_WEIGHT * _KNEE / math.hypot(_KNEE, size)
    pair = 2 * d
    for i in range(d):
        a = axes[i]
        gradient[d + i] -= (on_size * size + on_aspect * (math.log(a) - mean)) / a
        for j in range(d):
            b = axes[j]
            matrix[d + i, d + j] += (on_size + on_aspect * ((i == j) - 1 / d)) / (a * b)
            if j > i:
                turning = math.log(a / b) / (a - b) if a > 1.000001 * b else 1 / a
                matrix[pair, pair] += 2 * on_aspect * turning * turning
                pair += 1
