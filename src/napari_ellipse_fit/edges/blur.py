"""What blur does to the edge of an ellipse, and how to undo it.

Blur draws a curved edge inward, by about σ²κ / 2 for a curvature κ. That is too rough
for small or thin objects, so the ellipse is sought that would look, blurred, as this
one does. The gradient of a filled shape under a Gaussian is that Gaussian summed along
its outline.
"""

import math

import numpy as np

from .._geometry import Pose
from .._jit import Floats, kernel

# The edge is worked out at so many places of a quadrant, from so many of its outline.
NODES, _TERMS = 7, 48
_ROUNDS = 4
_COS, _SIN = (f(np.linspace(0, np.pi / 2, NODES)) for f in (np.cos, np.sin))

# Beyond this share of the semi-minor axis, more blur can't be told from less size.
_MOST_BLUR = 0.7
# The pixels' own area and the interpolation between them give at least this variance.
_LEAST_VARIANCE = 0.15

# An edge's flanks are compared this many widths from its top. There, a Gaussian falls
# by half of its height in one width.
FLANK = 1.5


@kernel
def foot(pose: Pose, cos: float, sin: float) -> tuple[float, float, float, float]:
    """The ellipse's point at a parameter of that cosine and sine, and its normal."""
    slowness = 1 / math.sqrt((pose.b * cos) ** 2 + (pose.a * sin) ** 2)
    u, v = pose.a * cos, pose.b * sin
    nu, nv = pose.b * cos * slowness, pose.a * sin * slowness
    return (
        pose.x + u * pose.cos - v * pose.sin,
        pose.y + u * pose.sin + v * pose.cos,
        nu * pose.cos - nv * pose.sin,
        nu * pose.sin + nv * pose.cos,
    )


@kernel
def deblur(
    a: float, b: float, width: float, smoothing: float, shifts: Floats, terms: Floats
) -> float:
    """Fill ``shifts`` with how far the true edge lies outside the seen one, by node.

    The edge was seen at the semi-axes a and b. Its gradient has the mean ``width``
    after a ``smoothing`` along the normals. Returns the skew that it should have.
    ``terms`` is room for two rows of them.
    """
    seen, true_a, true_b = Pose(0.0, 0.0, a, b, 1.0, 0.0), a, b
    variance, skew, heights = width**2 - smoothing**2, 0.0, 1.0
    for left in range(_ROUNDS - 1, -1, -1):
        variance = min(max(variance, _LEAST_VARIANCE), (_MOST_BLUR * b) ** 2)
        model = true_a, true_b, variance, variance + smoothing**2
        _space_terms(
            min(2 * math.pi / _TERMS, 1.2 * math.sqrt(variance) / true_a), terms
        )
        aa = ab = bb = to_a = to_b = heights = bends = 0.0
        for node in range(NODES):
            share = 0.5 if node == 0 or node == NODES - 1 else 1.0
            x, y, nx, ny = ray = foot(seen, _COS[node], _SIN[node])
            height, slope, bend = _gradient(model, node, ray, 0.0, terms)
            peak = slope / bend
            heights, bends = heights + share * height, bends + share * height * bend
            by_a, by_b = nx * x / a, ny * y / b
            aa, ab = aa + share * by_a * by_a, ab + share * by_a * by_b
            bb += share * by_b * by_b
            to_a, to_b = to_a - share * by_a * peak, to_b - share * by_b * peak
            if left == 0:
                shifts[node] = _way_out(true_a, true_b, ray) - peak
                for side in range(-1, 2, 2):
                    flank = peak + side * FLANK * width
                    skew += side * share * _gradient(model, node, ray, flank, terms)[0]
        true_a += (bb * to_a - ab * to_b) / (aa * bb - ab * ab)
        true_b += (aa * to_b - ab * to_a) / (aa * bb - ab * ab)
        true_a, true_b = max(true_a, a / 2), max(true_b, b / 2)
        variance += width**2 - heights / bends
    return width * skew / heights


@kernel
def shift_at(shifts: Floats, turn: float) -> float:
    """Between the nodes, and in any quadrant."""
    place = (1 - abs(2 * abs(2 * turn - 1) - 1)) * (NODES - 1)
    node = min(int(place), NODES - 2)
    return shifts[node] + (place - node) * (shifts[node + 1] - shifts[node])


@kernel
def _space_terms(step: float, terms: Floats) -> None:
    """The cosines and sines of parameters that far apart, either side of 0."""
    cos, sin = math.cos(step / 2), math.sin(step / 2)
    ahead, aside = cos * cos - sin * sin, 2 * cos * sin
    for k in range(0, _TERMS, 2):
        terms[0, k], terms[1, k], terms[0, k + 1], terms[1, k + 1] = cos, sin, cos, -sin
        cos, sin = cos * ahead - sin * aside, sin * ahead + cos * aside


@kernel
def _decay(exponent: float) -> float:
    """exp(−exponent) to 1e-8, and 0 from 10 on; as a series, which vectorises."""
    t = exponent * (-1 / 32)
    root = 1 / 24 + t * (1 / 120 + t * (1 / 720))
    root = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * root)))
    return root**32 if exponent < 10 else 0.0


@kernel
def _gradient(
    model: tuple[float, float, float, float],
    node: int,
    ray: tuple[float, float, float, float],
    offset: float,
    terms: Floats,
) -> tuple[float, float, float]:
    """The fall along a ray, and its logarithm's slope and negative second derivative.

    The model is the semi-axes, and the blur's variance across the ray and along it.
    """
    a, b, across, along = model
    x, y, nx, ny = ray
    per_along, per_across = 1 / along, 1 / across
    value = slope = curve = 0.0
    for k in range(_TERMS):
        cos = _COS[node] * terms[0, k] - _SIN[node] * terms[1, k]
        sin = _SIN[node] * terms[0, k] + _COS[node] * terms[1, k]
        dx, dy = a * cos - x, b * sin - y
        u, v = dx * nx + dy * ny - offset, dy * nx - dx * ny
        weight = _decay((u * u * per_along + v * v * per_across) / 2)
        weight *= b * cos * nx + a * sin * ny
        value, slope = value + weight, slope + weight * u * per_along
        curve += weight * (u * u * per_along - 1) * per_along
    slope = slope / value if value > 0 else 0.0
    bend = slope * slope - curve / value if value > 0 else 0.0
    return value, slope, max(bend, 0.5 / along)


@kernel
def _way_out(a: float, b: float, ray: tuple[float, float, float, float]) -> float:
    """How far along a ray it leaves the upright ellipse of those semi-axes."""
    x, y, nx, ny = ray[0] / a, ray[1] / b, ray[2] / a, ray[3] / b
    square, middle = nx * nx + ny * ny, x * nx + y * ny
    rest = middle * middle - square * (x * x + y * y - 1)
    return (math.sqrt(max(rest, 0.0)) - middle) / square
