"""How an ellipsoid looks through a Gaussian blur that is longer along z.

The intensity at a place is the chance that the blur moves it into the ellipsoid: that a
sum of three squares of normal variables stays below 1. The saddlepoint approximation
gives that to about 0.02, also where the blur is half as long as the object.
"""

import math
from typing import Any

import numpy as np

from .._arrays import Floats, Singles, X, Y, Z
from .._jit.kernels import kernel
from ..ellipsoid.pose import AXES, CENTRE, SEMI, make_principal
from .blur import decay

# An ellipsoid is an array of shape (6, 3), in voxels. Its rows are the centre, the
# sigmas of the blur, and three conjugate semi-diameters as an upper triangle. The last
# has how far its intensity rises above the background; the share of that which its core
# lacks; and the core's size beside its own.
BLUR, DIAMETERS, LEVELS = 1, slice(AXES, AXES + 3), 5
HEIGHT, HOLLOW, CORE = range(3)

# A solid ellipsoid's variance along an axis is the square of its extent over this.
TRADE = 5.0

# Voxels go through the model so many at a time, in rows of a flat array. First are z, y
# and x. Then come the share of the height, its change with the ellipsoid's size, and
# about how many blurs deep the voxel lies. Last are the first two of these for a solid
# core.
BATCH = 256
SHARE, BY_SIZE, DEPTH, IN_CORE, BY_CORE, BATCH_ROWS = range(3 * BATCH, 9 * BATCH, BATCH)

_0, _HALF, _1, _2, _3 = map(np.float32, (0, 0.5, 1, 2, 3))
_TO_THE_POLE = np.float32(0.6)  # A step goes at most this share of the way.
_DENSITY = np.float32(1 / math.sqrt(2 * math.pi))
# Of Abramowitz and Stegun's formula 26.2.16 for the normal distribution's tail.
_TAIL = np.array([0.33267, 0.4361836, -0.1201676, 0.937298], np.float32)


def extents_of(ellipsoids: Floats) -> Floats:
    """(n, 3): how far each reaches from its centre along each axis."""
    return np.linalg.norm(ellipsoids[:, DIAMETERS], axis=1)


def ways_of(ellipsoids: Floats) -> Floats:
    """(n, 3): how far it is from the centre to the surface along each axis."""
    return 1 / np.linalg.norm(np.linalg.inv(ellipsoids[:, DIAMETERS]), axis=2)


@kernel
def in_blurs(ellipsoid: Floats, pose: Floats) -> None:
    """Fill ``pose`` with the ellipsoid's, in units in which its blur is 1 every way."""
    for k in range(3):
        pose[CENTRE, k] = ellipsoid[CENTRE, k]
        for i in range(AXES, AXES + 3):
            pose[i, k] = ellipsoid[i, k] / ellipsoid[BLUR, k]
    make_principal(pose)


@kernel
def extent(ellipsoid: Floats, axis: int) -> float:
    """As ``extents_of``."""
    a, b, c = (
        ellipsoid[AXES, axis],
        ellipsoid[AXES + 1, axis],
        ellipsoid[AXES + 2, axis],
    )
    return math.sqrt(a * a + b * b + c * c)


@kernel
def traded(ellipsoid: Floats, axis: int) -> float:
    """The logarithm by which ``reblur`` shrinks it, for one of the blur's."""
    return min(TRADE * (ellipsoid[BLUR, axis] / extent(ellipsoid, axis)) ** 2, 1.0)


@kernel
def reblur(ellipsoid: Floats, axial: float, lateral: float) -> None:
    """Add to its blurs' logarithms, and shrink it so that it looks much the same."""
    for k in range(3):
        change = lateral if k else axial
        shrinking = math.exp(-change * traded(ellipsoid, k))
        ellipsoid[BLUR, k] *= math.exp(change)
        for i in range(AXES, AXES + 3):
            ellipsoid[i, k] *= shrinking


@kernel
def shade(
    ellipsoid: Floats, pose: Floats, count: int, core: bool, batch: Singles
) -> None:
    """Fill the model's rows for the first voxels of a batch, after ``in_blurs``.

    Those of the core are filled if it is hollow, or with ``core``.
    """
    hollow = ellipsoid[LEVELS, HOLLOW]
    if hollow or core:
        _shade_solid(ellipsoid, pose, ellipsoid[LEVELS, CORE], count, batch)
        for i in range(count):
            batch[IN_CORE + i], batch[BY_CORE + i] = (
                batch[SHARE + i],
                batch[BY_SIZE + i],
            )
    _shade_solid(ellipsoid, pose, 1.0, count, batch)
    for i in range(count if hollow else 0):
        batch[SHARE + i] -= hollow * batch[IN_CORE + i]
        batch[BY_SIZE + i] -= hollow * batch[BY_CORE + i]


@kernel
def _shade_solid(
    ellipsoid: Floats, pose: Floats, size: float, count: int, batch: Singles
) -> None:
    single = np.float32
    z0, y0, x0 = (
        single(pose[CENTRE, Z]),
        single(pose[CENTRE, Y]),
        single(pose[CENTRE, X]),
    )
    a, b = _axis(ellipsoid, pose, 0, size), _axis(ellipsoid, pose, 1, size)
    c = _axis(ellipsoid, pose, 2, size)
    for i in range(count):
        z, y, x = batch[i] - z0, batch[BATCH + i] - y0, batch[2 * BATCH + i] - x0
        ya = a[0] * z + a[1] * y + a[2] * x
        yb = b[0] * z + b[1] * y + b[2] * x
        yc = c[0] * z + c[1] * y + c[2] * x
        s = _0
        for _ in range(3):  # Newton's method, on a power that is nearly linear in s.
            ta, tb, tc = _terms(a, ya, s), _terms(b, yb, s), _terms(c, yc, s)
            mean, variance = ta[0] + tb[0] + tc[0], ta[1] + tb[1] + tc[1]
            step = _2 * mean * (_1 - np.sqrt(mean)) / variance
            s += min(step, _TO_THE_POLE * (_HALF / c[3] - s))
        ta, tb, tc = _terms(a, ya, s), _terms(b, yb, s), _terms(c, yc, s)
        sigma, root = np.sqrt(ta[1] + tb[1] + tc[1]), np.sqrt(ta[3] + tb[3] + tc[3])
        depth = s * root + _2 * (ta[2] + tb[2] + tc[2]) / ((sigma + root) ** 2 * root)
        density = _DENSITY * decay(_HALF * depth * depth)
        t = _1 / (_1 + _TAIL[0] * abs(depth))
        tail = density * t * (_TAIL[1] + t * (_TAIL[2] + t * _TAIL[3]))
        batch[SHARE + i] = _1 - tail if depth > _0 else tail
        batch[BY_SIZE + i], batch[DEPTH + i] = _2 * density / root, depth


@kernel
def _axis(
    ellipsoid: Floats, pose: Floats, k: int, size: float
) -> tuple[Any, Any, Any, Any]:
    """The way from voxels to blurs along it, and the weight of that's square."""
    return (
        np.float32(pose[AXES + k, Z] / ellipsoid[BLUR, Z]),
        np.float32(pose[AXES + k, Y] / ellipsoid[BLUR, Y]),
        np.float32(pose[AXES + k, X] / ellipsoid[BLUR, X]),
        np.float32((size * pose[SEMI, k]) ** -2),
    )


@kernel
def _terms(axis: Any, y: Any, s: Any) -> tuple[Any, Any, Any, Any]:
    """One square's part of the mean and the variance, when tilted by s; of the skew's
    correction; and of the squared depth over s².
    """
    tilt = _1 / (_1 - _2 * s * axis[3])
    weight, square = axis[3] * tilt, y * y
    # With this, 1.5 (tilt − 1)² stands for tilt − 1 − log(tilt).
    third, twice = _1 / (_1 + _2 * tilt), _2 * weight
    mean, variance = weight * (_1 + square * tilt), twice**2 * (_HALF + square * tilt)
    depth = twice**2 * (square + _3 * _HALF * third)
    return mean, variance, twice**3 * (square + third), depth
