"""The nearest point of an ellipsoid to each point, and how a step would move it."""

import math

from .._arrays import Floats, X, Y, Z
from .._jit.kernels import kernel
from ..fit.system import MOST_BIAS, padded
from .buffers import EllipsoidBuffers
from .pose import AXES, CENTRE, semi_axes
from .sums import BIAS, BLOCK, ROOT_WEIGHT, SPARE, TARGET, add_block, clear, mirror

DISTANCE = 3

# Where a block keeps each point along the axes, times their lengths; and its m.
_U, _V, _W, _M = (BLOCK * row for row in range(SPARE, SPARE + 4))


@kernel
def linearise(
    n: int, pose: Floats, variance: float, work: EllipsoidBuffers, system: Floats
) -> float:
    """Fill ``work.feet`` and ``system``; return the sum of weighted squared distances.

    A point scattered along the surface ends up outside, by the mean curvature on
    average. ``variance``, about that of the residuals, says where that levels off.
    """
    block, cost, most = work.block, 0.0, MOST_BIAS / math.sqrt(variance)
    clear(system)
    for first in range(0, n, BLOCK):
        count = min(padded(n) - first, BLOCK)
        _load(work.points, first, count, pose, block)
        _project(count, pose, block)
        _fill_terms(count, pose, most, work.points[ROOT_WEIGHT][first:], block)
        cost += add_block(block, count, system)
        for row in range(4):
            feet, found = work.feet[row][first:], block[_U + row * BLOCK :]
            for i in range(count):
                feet[i] = found[i]
    mirror(system)
    return cost


@kernel
def _load(points: Floats, first: int, count: int, pose: Floats, block: Floats) -> None:
    zs, ys, xs = points[0][first:], points[1][first:], points[2][first:]
    z0, y0, x0 = pose[CENTRE, Z], pose[CENTRE, Y], pose[CENTRE, X]
    for axis in range(3):
        length, out = semi_axes(pose)[axis], block[_U + axis * BLOCK :]
        dz, dy, dx = pose[AXES + axis, Z], pose[AXES + axis, Y], pose[AXES + axis, X]
        for i in range(count):
            along = (zs[i] - z0) * dz + (ys[i] - y0) * dy + (xs[i] - x0) * dx
            out[i] = length * (along if abs(along) > 1e-20 else 1e-20)  # Pick a side.


@kernel
def _project(count: int, pose: Floats, block: Floats) -> None:
    """As ``_geometry.project``: the foot is ``(U / (m + a² − c²), …, W / m)``."""
    a, b, c = semi_axes(pose)
    gap_a, gap_b = (a - c) * (a + c), (b - c) * (b + c)
    for i in range(count):
        block[_M + i] = c * c
    for _ in range(200):
        moving = 0
        for i in range(count):
            au, bv, cw, m = block[_U + i], block[_V + i], block[_W + i], block[_M + i]
            ma, mb = m + gap_a, m + gap_b
            unit, for_a, for_b, for_c = ma * mb * m, mb * m, ma * m, ma * mb
            p, q, r = (au * for_a) ** 2, (bv * for_b) ** 2, (cw * for_c) ** 2
            excess = math.sqrt(p + q + r) - unit
            step = excess * (p + q + r) / (p * for_a + q * for_b + r * for_c)
            least = abs(cw) if abs(cw) > abs(bv) - gap_b else abs(bv) - gap_b
            least = least if least > abs(au) - gap_a else abs(au) - gap_a
            block[_M + i] = m + step if m + step > least else least
            moving += (abs(step) > 1e-3 * m) & (abs(excess) > 1e-15 * unit)
        if moving == 0:
            break


@kernel
def _fill_terms(
    count: int, pose: Floats, most: float, roots: Floats, block: Floats
) -> None:
    """The terms are the foot's own motion along the normal. Feet replace the points."""
    a, b, c = semi_axes(pose)
    gap_a, gap_b = (a - c) * (a + c), (b - c) * (b + c)
    per_a, per_b, per_c = 1 / a, 1 / b, 1 / c
    for i in range(count):
        au, bv, cw, m = block[_U + i], block[_V + i], block[_W + i], block[_M + i]
        inverse = 1 / ((m + gap_a) * (m + gap_b) * m)
        u, v = au * (m + gap_b) * m * inverse, bv * (m + gap_a) * m * inverse
        w = cw * (m + gap_a) * (m + gap_b) * inverse
        to_unit = 1.5 - 0.5 * (u * u + v * v + w * w)
        u, v, w = u * to_unit, v * to_unit, w * to_unit
        height = 1 / math.sqrt((u * per_a) ** 2 + (v * per_b) ** 2 + (w * per_c) ** 2)
        nu, nv, nw = height * u * per_a, height * v * per_b, height * w * per_c
        d = nu * au * per_a + nv * bv * per_b + nw * cw * per_c - height
        bend = (1 - nu * nu) * per_a**2 + (1 - nv * nv) * per_b**2
        bend = 0.5 * height * (bend + (1 - nw * nw) * per_c**2)
        root = roots[i]
        nu, nv, nw = root * nu, root * nv, root * nw
        block[i], block[BLOCK + i], block[2 * BLOCK + i] = nu, nv, nw
        block[3 * BLOCK + i], block[4 * BLOCK + i] = nu * u, nv * v
        block[5 * BLOCK + i], block[6 * BLOCK + i] = nw * w, nu * v + nv * u
        block[7 * BLOCK + i], block[8 * BLOCK + i] = nu * w + nw * u, nv * w + nw * v
        block[TARGET * BLOCK + i] = root * d
        block[BIAS * BLOCK + i] = root * (bend if bend < most else most)
        block[_U + i], block[_V + i], block[_W + i], block[_M + i] = u, v, w, d
