"""What blur does to the edge of an ellipse, and how to undo it.

Blur draws a curved edge inward, by about σ²κ / 2 for a curvature κ. That is too rough
for small or thin objects, so the ellipse is sought that would look, blurred, as this
one does. The gradient of a filled shape under a Gaussian is that Gaussian summed along
its outline.
"""

import math
from typing import Any

import numpy as np

from .._arrays import Floats, Singles
from .._geometry import Pose
from .._jit.kernels import kernel

# The edge is worked out at so many places of a quadrant, from so many of its outline.
NODES, _TERMS = 7, 48
_ROUNDS = 4
_SERIES = np.array([1 / math.factorial(n) for n in range(8, -1, -1)], np.float32)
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
    a: float, b: float, width: float, smoothing: float, shifts: Floats, terms: Singles
) -> float:
    """Fill ``shifts`` with how far the true edge lies outside the seen one, by node.

    The edge was seen at the semi-axes a and b. Its gradient has the mean ``width``
    after a ``smoothing`` along the normals. Returns the skew that it should have.
    ``terms`` is room for two numbers a term.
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
def _space_terms(step: float, terms: Singles) -> None:
    """The cosines and sines of parameters that far apart, either side of 0."""
    cos, sin = math.cos(step / 2), math.sin(step / 2)
    ahead, aside = cos * cos - sin * sin, 2 * cos * sin
    for k in range(0, _TERMS, 2):
        terms[k], terms[_TERMS + k] = cos, sin
        terms[k + 1], terms[_TERMS + k + 1] = cos, -sin
        cos, sin = cos * ahead - sin * aside, sin * ahead + cos * aside


@kernel
def decay(exponent: Any) -> Any:
    """exp(−exponent), and 0 from 10 on; as a series, which vectorises."""
    t, root = exponent * np.float32(-1 / 8), np.float32(0)
    for n in range(len(_SERIES)):
        root = root * t + _SERIES[n]
    root *= root
    root *= root
    return root * root if exponent < np.float32(10) else np.float32(0)


@kernel
def _gradient(
    model: tuple[float, float, float, float],
    node: int,
    ray: tuple[float, float, float, float],
    offset: float,
    terms: Singles,
) -> tuple[float, float, float]:
    """The fall along a ray, and its logarithm's slope and negative second derivative.

    The model is the semi-axes, and the blur's variance across the ray and along it.
    """
    # In single precision, twice as many terms go at once.
    a, b, across, along = model
    x, y, nx, ny = ray
    c, s, single = _COS[node], _SIN[node], np.float32
    u0, v0 = single(-x * nx - y * ny - offset), single(x * ny - y * nx)
    u_cos, u_sin = single(a * c * nx + b * s * ny), single(b * c * ny - a * s * nx)
    v_cos, v_sin = single(b * s * nx - a * c * ny), single(b * c * nx + a * s * ny)
    w_cos, w_sin = single(b * c * nx + a * s * ny), single(a * c * ny - b * s * nx)
    per_along, per_across = single(0.5 / along), single(0.5 / across)
    total = first = second = single(0)
    for k in range(_TERMS):
        cos, sin = terms[k], terms[_TERMS + k]
        u, v = u0 + u_cos * cos + u_sin * sin, v0 + v_cos * cos + v_sin * sin
        weight = decay(u * u * per_along + v * v * per_across)
        weight *= w_cos * cos + w_sin * sin
        total += weight
        first += weight * u
        second += weight * u * u
    value, curve = np.float64(total), (second / along - total) / along
    slope = np.float64(first) / along / value if value > 0 else 0.0
    bend = slope * slope - curve / value if value > 0 else 0.0
    return value, slope, max(bend, 0.5 / along)


@kernel
def _way_out(a: float, b: float, ray: tuple[float, float, float, float]) -> float:
    """How far along a ray it leaves the upright ellipse of those semi-axes."""
    x, y, nx, ny = ray[0] / a, ray[1] / b, ray[2] / a, ray[3] / b
    square, middle = nx * nx + ny * ny, x * nx + y * ny
    rest = middle * middle - square * (x * x + y * y - 1)
    return (math.sqrt(max(rest, 0.0)) - middle) / square
