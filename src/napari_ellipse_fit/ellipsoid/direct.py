"""The direct least-squares fit of an ellipsoid.

The points are whitened to unit covariance, which makes a whole ellipsoid of any aspect
ratio nearly a sphere. There the quadric is ``|p|² = pᵀ D p + bᵀ p + f``, with D
traceless, and its nine coefficients are a linear regression. The constraint of Li and
Griffiths (2004) amounts to a ridge on D, and admits all shapes only up to 2:1. Here the
ridge rises from nothing until the quadric is an ellipsoid, as with D = 0 it must be.
"""

import math

from .._arrays import Floats, X, Y, Z
from .._jit.kernels import kernel
from ..fit.system import CURRENT, SOLVED, copy_system, invert, padded, promise
from .pose import AXES, CENTRE, Triangle, cholesky, make_principal
from .sums import BIAS, BLOCK, ROOT_WEIGHT, TARGET, P, add_block, clear, mirror

_ROOT_2, _ROOT_6 = math.sqrt(2), math.sqrt(6)
# The least pivot of I − D: for the free quadric, and for one that the ridge holds.
_FREE, _HELD = 1e-7, 0.2


@kernel
def whitening(points: Floats, n: int) -> Triangle:
    """The Cholesky factor of the covariance of centred points."""
    zz = zy = yy = zx = yx = xx = 0.0
    for i in range(n):
        root = points[ROOT_WEIGHT, i]
        z, y, x = root * points[0, i], root * points[1, i], root * points[2, i]
        zz, zy, yy = zz + z * z, zy + z * y, yy + y * y
        zx, yx, xx = zx + z * x, yx + y * x, xx + x * x
    return cholesky((zz / n, zy / n, yy / n, zx / n, yx / n, xx / n), 0.0)[1]


@kernel
def direct_fit(
    points: Floats,
    n: int,
    factor: Triangle,
    block: Floats,
    scratch: Floats,
    pose: Floats,
) -> bool:
    """Fill ``pose``, for centred points that have that ``whitening``."""
    current, solved = scratch[CURRENT], scratch[SOLVED]
    cost = _regress(points, n, factor, block, current)
    ridge, least = 1e-15 * n, _FREE
    for attempt in range(60):
        copy_system(current, 0.0, solved, P)
        for term in range(4, P):
            solved[term, term] += ridge
        is_solved = invert(solved, P)
        if is_solved and attempt == 0:
            cost -= promise(current, solved, 0.0, P)[0]
        # It may come only as near to a paraboloid as the residuals are small.
        least = min(max(least, math.sqrt(max(cost, 0.0) / n)), _HELD)
        if is_solved and _to_pose(solved[P], least, factor, pose):
            return True
        ridge, least = max(2 * ridge, 1e-5 * n), _HELD
    return False


@kernel
def has_rival(
    points: Floats,
    n: int,
    factor: Triangle,
    variance: float,
    block: Floats,
    system: Floats,
) -> bool:
    """Whether another quadric comes within that mean squared distance of the points.

    Then so does every blend of the two, as for noisy points near two planes. One such
    blend is traceless, and its distance is about its value over its gradient.
    """
    _regress(points, n, factor, block, system)
    l00, l10, l11, l20, l21, l22 = factor
    # Gradients are linear, so six places have the mean square that all points have.
    for place in range(6):
        reach = math.sqrt(3) * (1 - 2 * (place % 2))
        u, v, w = reach * (place < 2), reach * (2 <= place < 4), reach * (place >= 4)
        for axis in range(3):
            du = (axis == 0) / l00
            dv = ((axis == 1) - l10 * du) / l11
            dw = ((axis == 2) - l20 * du - l21 * dv) / l22
            ahead, behind = (
                _terms(u + du, v + dv, w + dw),
                _terms(u - du, v - dv, w - dw),
            )
            for i in range(P):
                for j in range(P):
                    gradients = (ahead[i] - behind[i]) * (ahead[j] - behind[j]) / 4
                    system[i, j] -= variance * n / 6 * gradients
    return not invert(system, P)


@kernel
def _terms(u: float, v: float, w: float) -> tuple[float, ...]:
    """The five quadratic ones are orthonormal as matrices."""
    p, q = (u * u - v * v) * (1 / _ROOT_2), (u * u + v * v - 2 * w * w) * (1 / _ROOT_6)
    return 1.0, u, v, w, p, q, u * v * _ROOT_2, u * w * _ROOT_2, v * w * _ROOT_2


@kernel
def _regress(
    points: Floats, n: int, factor: Triangle, block: Floats, system: Floats
) -> float:
    """Fill the system, and return the sum of the squared targets."""
    l00, l10, l11, l20, l21, l22 = factor
    per_00, per_11, per_22 = 1 / l00, 1 / l11, 1 / l22
    clear(system)
    total = 0.0
    for first in range(0, n, BLOCK):
        count = min(padded(n) - first, BLOCK)
        zs, ys, xs = points[0][first:], points[1][first:], points[2][first:]
        roots = points[ROOT_WEIGHT][first:]
        for i in range(count):
            root, u = roots[i], zs[i] * per_00
            v = (ys[i] - l10 * u) * per_11
            w = (xs[i] - l20 * u - l21 * v) * per_22
            terms = _terms(u, v, w)
            for k in range(P):
                block[k * BLOCK + i] = root * terms[k]
            block[TARGET * BLOCK + i] = root * (u * u + v * v + w * w)
            block[BIAS * BLOCK + i] = 0.0
        total += add_block(block, count, system)
    mirror(system)
    return total


@kernel
def _to_pose(terms: Floats, least: float, factor: Triangle, pose: Floats) -> bool:
    """False if the quadric is no ellipsoid, or only just."""
    p, q, per_2 = terms[4] / _ROOT_2, terms[5] / _ROOT_6, -1 / _ROOT_2
    r, s, t = terms[6] * per_2, terms[7] * per_2, terms[8] * per_2
    is_ellipsoid, own = cholesky((1 - p - q, r, 1 + p - q, s, t, 1 + 2 * q), least)
    if not is_ellipsoid:
        return False
    # The rows of the inverse of that factor are conjugate directions.
    k00, k10, k11, k20, k21, k22 = own
    i00, i11, i22 = 1 / k00, 1 / k11, 1 / k22
    i10, i21 = -k10 * i00 * i11, -k21 * i11 * i22
    rows = (i00, 0.0, 0.0), (i10, i11, 0.0), (-(k20 * i00 + k21 * i10) * i22, i21, i22)
    l00, l10, l11, l20, l21, l22 = factor
    level = terms[0]
    pose[CENTRE, Z] = pose[CENTRE, Y] = pose[CENTRE, X] = 0.0
    for i in range(3):
        u, v, w = rows[i]
        along = (u * terms[1] + v * terms[2] + w * terms[3]) / 2
        level += along * along
        pose[AXES + i, Z], pose[AXES + i, Y] = l00 * u, l10 * u + l11 * v
        pose[AXES + i, X] = l20 * u + l21 * v + l22 * w
        for k in range(3):
            pose[CENTRE, k] += along * pose[AXES + i, k]
    for i in range(3):
        for k in range(3):
            pose[AXES + i, k] *= math.sqrt(level)
    make_principal(pose)
    return level > 0
