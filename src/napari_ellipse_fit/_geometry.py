"""The geometry that kernels share: an ellipse's principal axes and its foot points."""

import math
from typing import NamedTuple

import numpy as np

from ._arrays import Floats
from ._jit.kernels import kernel

# Rows of the array that ``project`` fills.
COS, SIN, DISTANCE, SLOWNESS = range(4)

# Points spread evenly over the unit disc, as on a sunflower.
_DISC = np.sqrt((np.arange(64) + 0.5) / 64) * np.exp(
    1j * np.pi * (3 - np.sqrt(5)) * np.arange(64)
)
DISC_U, DISC_V = _DISC.real.copy(), _DISC.imag.copy()


class Pose(NamedTuple):
    """An ellipse with semi-axes ``a >= b``; the major one points along (cos, sin)."""

    x: float
    y: float
    a: float
    b: float
    cos: float
    sin: float


@kernel
def pose_of(ellipse: Floats) -> Pose:
    x, y, a, b, phi = ellipse[0], ellipse[1], ellipse[2], ellipse[3], ellipse[4]
    return Pose(x, y, a, b, math.cos(phi), math.sin(phi))


@kernel
def pose_from_axes(
    x: float, y: float, ux: float, uy: float, vx: float, vy: float
) -> Pose:
    """The ellipse ``(x, y) + u cos t + v sin t``, for any two vectors u and v.

    In complex numbers that curve is ``p exp(it) + q exp(-it)``. Its semi-axes are
    ``|p| ± |q|``, and its major axis lies at half the argument of ``pq``.
    """
    px, py, qx, qy = (ux + vy) / 2, (uy - vx) / 2, (ux - vy) / 2, (uy + vx) / 2
    p, q = math.sqrt(px * px + py * py), math.sqrt(qx * qx + qy * qy)
    a = p + q
    if min(p, q) < 1e-14 * a:
        return Pose(x, y, a, a, 1.0, 0.0)
    cos2, sin2 = (px * qx - py * qy) / (p * q), (px * qy + py * qx) / (p * q)
    cos, sin = (1 + cos2, sin2) if cos2 > 0 else (sin2, 1 - cos2)
    norm = 1 / math.sqrt(cos * cos + sin * sin)
    return Pose(x, y, a, min(abs(ux * vy - uy * vx) / a, a), cos * norm, sin * norm)


@kernel
def direction(cos: float, sin: float) -> float:
    """The angle of an undirected axis, in [0, π)."""
    phi = math.atan2(sin, cos)
    phi = phi + math.pi if phi < 0 else phi
    return 0.0 if phi >= math.pi else abs(phi)


@kernel
def project(x: Floats, y: Floats, n: int, pose: Pose, feet: Floats) -> None:
    """Find the nearest point of an ellipse, of about unit size, to each of n points.

    Fills the rows of ``feet``: the foot ``(a cos t, b sin t)`` as cos t and sin t, the
    signed distance, and the slowness dt/ds of the curve there.

    For a point (u, v) along the ellipse's axes, ``(cos t, sin t)`` is
    ``w(m) = (au / (m + a² − b²), bv / m)`` at the one m > 0 where ``|w| = 1``. As
    ``1 / |w|`` is concave and nearly straight, Newton's method climbs to that root
    from below in a few steps, and any start is below it after one. All points step
    together, without branches, so that the loops vectorise.
    """
    a, b = pose.a, pose.b
    gap = (a - b) * (a + b)
    for i in range(n):
        dx, dy = x[i] - pose.x, y[i] - pose.y
        v = dy * pose.cos - dx * pose.sin
        feet[COS, i] = a * (dx * pose.cos + dy * pose.sin)
        feet[SIN, i] = b * (v if abs(v) > 1e-30 else 1e-30)  # Pick a side.
        feet[DISTANCE, i] = b * b
    for _ in range(200):
        moving = 0
        for i in range(n):
            au, bv, m = feet[COS, i], feet[SIN, i], feet[DISTANCE, i]
            p2, q2, unit = (au * m) ** 2, (bv * (m + gap)) ** 2, m * (m + gap)
            excess = math.sqrt(p2 + q2) - unit
            step = excess * (p2 + q2) / (p2 * m + q2 * (m + gap))
            least = abs(bv) if abs(bv) > abs(au) - gap else abs(au) - gap
            feet[DISTANCE, i] = m + step if m + step > least else least
            moving += (abs(step) > 1e-3 * m) & (abs(excess) > 1e-15 * unit)
        if moving == 0:
            break
    for i in range(n):
        au, bv, m = feet[COS, i], feet[SIN, i], feet[DISTANCE, i]
        inverse = 1 / (m * (m + gap))
        cos, sin = au * m * inverse, bv * (m + gap) * inverse
        to_unit = 1.5 - 0.5 * (cos * cos + sin * sin)
        cos, sin = cos * to_unit, sin * to_unit
        slowness = 1 / math.sqrt((b * cos) ** 2 + (a * sin) ** 2)
        feet[COS, i], feet[SIN, i], feet[SLOWNESS, i] = cos, sin, slowness
        feet[DISTANCE, i] = slowness * (au * cos * (b / a) + bv * sin * (a / b) - a * b)
