"""An image as seen from inside an ellipse: a web of rays and rings, and an edge on it.

Ray i leaves the centre toward the parameter t = 2πi / RAYS, and a ring is the ellipse
scaled by some radius. On the web every ellipse is the unit circle, whatever its size
and shape, and an edge that follows it is a fall from ring to ring.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._geometry import Pose
from .._jit import Floats, Ints, kernel
from .path import NEVER, RUN_UP, best_path, vertex
from .pyramid import HEIGHT, LEFT, START, TOP, WIDTH, Pyramid
from .sampling import Probes, interpolate
from .survey import Singles

RAYS, RINGS = 32, 18
COS, SIN = (f(2 * np.pi * np.arange(RAYS) / RAYS) for f in (np.cos, np.sin))
# From the ray before to the ray after, on the unit circle.
ACROSS = 2 * math.sin(2 * math.pi / RAYS)

# An ellipse is looked at on the level where it is between once and twice this thick.
_THICKNESS = 7.0
# An edge counts by the root of its strength, so that a faint one that goes all round
# beats a strong one in places. One of the wrong sign costs this much, at most.
_WRONG_SIGN = 0.5
# How much of the gradient along a ring counts against an edge, and the price of a bend.
_OBLIQUE, _BEND = 0.5, 0.05

# Rows of a web's weights, which have a value for each ray and ring. The last two are
# the place along the ellipse's axes.
_RADIUS, _PER_RADIUS, _PER_ARC, _WORTH, _PRICE, _U, _V = range(7)


def web_weights(radii: Floats, outward: float, pull: float) -> Singles:
    """An edge's worth grows as ``radius ** outward``; ``pull`` holds it to radius 1."""
    worth, price = radii**outward, pull * abs(radii - 1)
    worth[[0, -1]], price[[0, -1]] = 0, -NEVER
    rows = radii, 0.5 / np.gradient(radii), 1 / (ACROSS * radii), worth, price
    places = np.outer(COS, radii).ravel(), np.outer(SIN, radii).ravel()
    return np.vstack([np.tile(rows, RAYS), *places]).astype(np.float32)


class Web(NamedTuple):
    """Room for one ellipse at a time."""

    samples: Singles  # Ray after ray, with the last put in front and the first behind.
    gains: Singles
    totals: Singles
    path: Ints  # The edge's ring on each ray,
    radii: Floats  # and its radius, between the rings.
    probes: Probes

    @classmethod
    def empty(cls) -> Web:
        samples, gains, totals = (
            np.empty((RAYS + more) * RINGS, np.float32) for more in (2, 0, RUN_UP + 1)
        )
        edge = np.empty(RAYS, np.int64), np.empty(RAYS)
        return cls(samples, gains, totals, *edge, Probes.empty(RAYS * RINGS))


@kernel
def spin(pyramid: Pyramid, pose: Pose, sign: float, weights: Singles, web: Web) -> None:
    """Sample the web, with the object made bright; NaN beyond the image."""
    thickness = math.sqrt(pose.b * math.sqrt(pose.a * pose.b))
    level = math.floor(math.log2(thickness / _THICKNESS)) - pyramid.finest
    level = min(max(level, 0), len(pyramid.layout) - 2)
    values, layout = pyramid.values, pyramid.layout[level]
    box = layout[TOP], layout[LEFT], layout[HEIGHT], layout[WIDTH]
    shrink = 1 / (1 << (level + pyramid.finest))
    row, column = int(pose.y * shrink), int(pose.x * shrink)
    x, y = np.float32(pose.x * shrink - column), np.float32(pose.y * shrink - row)
    a, b, cos, sin = pose.a * shrink, pose.b * shrink, pose.cos, pose.sin
    ux, uy = np.float32(a * cos), np.float32(a * sin)
    vx, vy = np.float32(-b * sin), np.float32(b * cos)
    (xs, ys, _, _), samples = web.probes, web.samples
    for k in range(RAYS * RINGS):
        u, v = weights[_U, k], weights[_V, k]
        xs[k], ys[k] = x + (u * ux + v * vx), y + (u * uy + v * vy)
    own = samples[RINGS : (RAYS + 1) * RINGS]
    interpolate(values, layout[START], box, row, column, web.probes, own)
    for k in range(RAYS * RINGS if sign < 0 else 0):
        own[k] = -own[k]
    for ring in range(RINGS):
        samples[ring] = samples[RAYS * RINGS + ring]
        samples[(RAYS + 1) * RINGS + ring] = samples[RINGS + ring]


@kernel
def trace_edge(weights: Singles, web: Web) -> float:
    """Find the best closed edge on a web that has been spun; return its mean gain."""
    samples, gains, zero = web.samples, web.gains, np.float32(0)
    inner, outer, ahead = (
        samples[RINGS - 1 :],
        samples[RINGS + 1 :],
        samples[2 * RINGS :],
    )
    total = squares = zero
    for k in range(RAYS * RINGS):
        fall = (inner[k] - outer[k]) * weights[_PER_RADIUS, k]
        slant = (ahead[k] - samples[k]) * weights[_PER_ARC, k]
        fall, slant = fall if fall == fall else zero, slant if slant == slant else zero
        whole = fall * fall + np.float32(_OBLIQUE) * slant * slant + np.float32(1e-30)
        gains[k] = strength = fall * weights[_WORTH, k] * (fall * fall / whole)
        strength = strength if strength > zero else zero
        total, squares = total + strength, squares + strength * strength
    if not squares > 0:
        return 0.0
    per_typical, most = total / squares, np.float32(-1)
    for k in range(RAYS * RINGS):
        strength = gains[k] * per_typical
        loss = np.float32(_WRONG_SIGN) * (strength if strength > most else most)
        gain = np.sqrt(abs(strength)) if strength > zero else loss
        gains[k] = gain - weights[_PRICE, k]

    best_path(gains, RAYS, RINGS, _BEND, web.totals, web.path)
    mean = 0.0
    for ray in range(RAYS):
        ring = web.path[ray]
        k = ray * RINGS + ring
        shift = vertex(gains[k - 1], gains[k], gains[k + 1]) * (1 < ring < RINGS - 2)
        step = 0.5 / weights[_PER_RADIUS, ring]
        web.radii[ray] = weights[_RADIUS, ring] + shift * step
        mean += gains[k] / RAYS
    return mean
