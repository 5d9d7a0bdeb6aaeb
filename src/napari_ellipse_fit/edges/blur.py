"""What blur does to the edge of an ellipse, and how to undo it.

Blur draws a curved edge inward, by about σ²κ / 2 for a curvature κ. That is too rough
for small or thin objects, so the ellipse is sought that would look, blurred, as this
one does. The gradient of a filled shape under a Gaussian is that Gaussian summed along
its outline.
"""

import math

from .._geometry import Pose
from .._jit import Floats, kernel

# The edge is worked out at so many places of a quadrant, from so many of its outline.
NODES, _TERMS = 7, 48
_ROUNDS = 4

# Beyond this share of the semi-minor axis, more blur can't be told from less size.
_MOST_BLUR = 0.7
# The pixels' own area and the interpolation between them give at least this variance.
_LEAST_VARIANCE = 0.15

# An edge's flanks are compared this many widths from its top. There, a Gaussian falls
# by half of its height in one width.
FLANK = 1.5


@kernel
def foot(pose: Pose, turn: float) -> tuple[float, float, float, float]:
    """The ellipse's point at a share of a turn, and its normal there."""
    cos, sin = math.cos(2 * math.pi * turn), math.sin(2 * math.pi * turn)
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
def deblur(a: float, b: float, width: float, smoothing: float, shifts: Floats) -> float:
    """Fill ``shifts`` with how far the true edge lies outside the seen one, by node.

    The edge was seen at the semi-axes a and b. Its gradient has the mean ``width``
    after a ``smoothing`` along the normals. Returns the skew that it should have.
    """
    seen, true_a, true_b = Pose(0.0, 0.0, a, b, 1.0, 0.0), a, b
    variance, skew, heights = width**2 - smoothing**2, 0.0, 1.0
    for left in range(_ROUNDS - 1, -1, -1):
        variance = min(max(variance, _LEAST_VARIANCE), (_MOST_BLUR * b) ** 2)
        model = true_a, true_b, variance, variance + smoothing**2
        aa = ab = bb = to_a = to_b = heights = bends = 0.0
        for node in range(NODES):
            turn = node / (4 * (NODES - 1))
            share = 0.5 if node == 0 or node == NODES - 1 else 1.0
            x, y, nx, ny = ray = foot(seen, turn)
            height, slope, bend = _gradient(model, turn, ray, 0.0)
            peak = slope / bend
            heights, bends = heights + share * height, bends + share * height * bend
            by_a, by_b = nx * x / a, ny * y / b
            aa, ab = aa + share * by_a * by_a, ab + share * by_a * by_b
            bb += share * by_b * by_b
            to_a, to_b = to_a - share * by_a * peak, to_b - share * by_b * peak
            if left == 0:
                shifts[node] = _way_out(true_a, true_b, ray) - peak
                skew += share * _gradient(model, turn, ray, peak + FLANK * width)[0]
                skew -= share * _gradient(model, turn, ray, peak - FLANK * width)[0]
        true_a += (bb * to_a - ab * to_b) / (aa * bb - ab * ab)
        true_b += (aa * to_b - ab * to_a) / (aa * bb - ab * ab)
        true_a, true_b = max(true_a, a / 2), max(true_b, b / 2)
        variance += width**2 - heights / bends
    return width * skew / heights


@kernel
def shift_at(shifts: Floats, turn: float) -> float:
    """Between the nodes, and in any quadrant."""
    place = (1 - abs(4 * (turn % 0.5) - 1)) * (NODES - 1)
    node = min(int(place), NODES - 2)
    return shifts[node] + (place - node) * (shifts[node + 1] - shifts[node])


@kernel
def _gradient(
    model: tuple[float, float, float, float],
    turn: float,
    ray: tuple[float, float, float, float],
    offset: float,
) -> tuple[float, float, float]:
    """The fall along a ray, and its logarithm's slope and negative second derivative.

    The model is the semi-axes, and the blur's variance across the ray and along it.
    """
    a, b, across, along = model
    x, y, nx, ny = ray
    step = min(2 * math.pi / _TERMS, 1.2 * math.sqrt(across) / a)
    first = 2 * math.pi * turn - step * (_TERMS - 1) / 2
    cos, sin, ahead, aside = (
        math.cos(first),
        math.sin(first),
        math.cos(step),
        math.sin(step),
    )
    value = slope = curve = 0.0
    for _ in range(_TERMS):
        dx, dy = a * cos - x, b * sin - y
        u, v = dx * nx + dy * ny - offset, dy * nx - dx * ny
        exponent = (u * u / along + v * v / across) / 2
        if exponent < 10:
            weight = (b * cos * nx + a * sin * ny) * math.exp(-exponent)
            value, slope = value + weight, slope + weight * u / along
            curve += weight * (u * u / along - 1) / along
        cos, sin = cos * ahead - sin * aside, sin * ahead + cos * aside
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
