"""The penalty that holds ``auto`` back where part of an outline is missing.

A real outline bends smoothly away from any ellipse. On an arc the geometric fit takes
those bends for shape, and can double the object. Two soft penalties resist: one on
elongation, one on an area out of proportion to the points' own spread. Both are
quadratic at first, then linear, so that data which decide always win.

The constants were chosen on cropped masks of real nuclei; see ``docs/methods.md``.
"""

import math
from typing import NamedTuple

from .._geometry import Pose
from .._jit import Floats, kernel
from .residuals import Scatter

# Where a penalty, a function of a logarithm, turns from quadratic to linear.
_KNEE = 0.5
# The usual log of an ellipse's area over that of the ellipse with the covariance of
# its points, when some are missing.
_USUAL_EXCESS = 0.45
_AREA_WEIGHT = 2.0

# The weight of smooth misfit, and its variance, over that of the points across their
# narrowest direction, beyond which more of it adds little.
_SMOOTH_WEIGHT, _SMOOTH_LIMIT = 300.0, 3e-4
# The weight of plain noise: in outlines, and in points.
_OUTLINE_NOISE_WEIGHT, _POINT_NOISE_WEIGHT = 20.0, 1.0


class Restraint(NamedTuple):
    weight: float
    usual_area: float  # The product ab that goes unpunished.


@kernel
def choose_restraint(
    x: Floats, y: Floats, n: int, scatter: Scatter, coverage: float, pixel: float
) -> Restraint:
    """For centred points. A whole outline, or an exact one, gets no weight."""
    xx = xy = yy = 0.0
    for i in range(n):
        xx, xy, yy = xx + x[i] * x[i], xy + x[i] * y[i], yy + y[i] * y[i]
    determinant = (xx * yy - xy * xy) / n**2
    narrowest = 2 * n * determinant / (xx + yy + math.hypot(xx - yy, 2 * xy))

    noise = (
        _OUTLINE_NOISE_WEIGHT if pixel > 0 else _POINT_NOISE_WEIGHT
    ) * scatter.white
    explained = scatter.white * (1.0 if pixel > 0 else scatter.chance)
    smooth = max(scatter.long_run - explained, 0.0) / n
    smooth /= 1 + smooth / (_SMOOTH_LIMIT * narrowest)
    return Restraint(
        (1 - coverage) * (noise + _SMOOTH_WEIGHT * n * smooth),
        2 * math.sqrt(determinant) * math.exp(_USUAL_EXCESS),
    )


@kernel
def penalty(pose: Pose, restraint: Restraint) -> float:
    aspect = math.log(pose.a / pose.b)
    area = math.log(pose.a * pose.b / restraint.usual_area)
    total = math.hypot(_KNEE, aspect) + _AREA_WEIGHT * math.hypot(_KNEE, area)
    return 2 * _KNEE * restraint.weight * total


@kernel
def add_penalty(
    pose: Pose, restraint: Restraint, matrix: Floats, gradient: Floats
) -> None:
    """Add the penalty to a Gauss-Newton system, as reweighted residuals.

    They are the trace of ``log S`` and the two traceless parts of ``2 log S``.
    """
    a, b = pose.a, pose.b
    aspect, area = math.log(a / b), math.log(a * b / restraint.usual_area)
    on_aspect = restraint.weight * _KNEE / math.hypot(_KNEE, aspect)
    on_area = restraint.weight * _AREA_WEIGHT * _KNEE / math.hypot(_KNEE, area)
    turning = 2 * aspect / (a - b) if aspect > 1e-6 else 2 / a
    matrix[2, 2] += (on_area + on_aspect) / (a * a)
    matrix[3, 3] += (on_area + on_aspect) / (b * b)
    matrix[2, 3] += (on_area - on_aspect) / (a * b)
    matrix[3, 2] += (on_area - on_aspect) / (a * b)
    matrix[4, 4] += on_aspect * turning * turning
    gradient[2] -= (on_area * area + on_aspect * aspect) / a
    gradient[3] -= (on_area * area - on_aspect * aspect) / b
