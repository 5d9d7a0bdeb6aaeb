"""Least orthogonal distance, with the two corrections that make it ``auto``.

An ellipse is the unit circle under a symmetric matrix S, plus a centre. A step has five
coordinates, along the ellipse's own axes: two move the centre, two change
S's diagonal (the semi-axes), and one its off-diagonal, which is ``(a − b) dphi``.
Unlike the angle, that one is as well behaved on a circle as anywhere else.
"""

import math

from .._arrays import Floats
from .._geometry import COS, DISTANCE, SIN, SLOWNESS, Pose, pose_from_axes, project
from .._jit.kernels import kernel
from .restraint import Restraint, add_penalty, penalty
from .system import (
    CURRENT,
    MAX_STEPS,
    MOST_BIAS,
    RUNAWAY,
    SOLVED,
    TRIAL,
    arrival,
    copy_system,
    invert,
    padded,
    promise,
)

ROWS = 7  # Of a system.


@kernel
def linearise(
    x: Floats, y: Floats, n: int, pose: Pose, feet: Floats, system: Floats
) -> float:
    """Fill ``feet`` and ``system`` for an ellipse; return the sum of squared distances.

    A step moves the curve outward at a foot by ``J · step``, the foot's own motion
    along the normal. The bias is that of points scattered along the tangent, which end
    up outside, by κ / 2 on average.
    """
    project(x, y, padded(n), pose, feet)
    for i in range(n, padded(n)):
        feet[DISTANCE, i] = feet[SLOWNESS, i] = 0.0
    cost = 0.0
    for i in range(padded(n)):
        cost += feet[DISTANCE, i] ** 2
    most = MOST_BIAS * math.sqrt(n / cost)
    h00 = h01 = h02 = h03 = h04 = h11 = h12 = h13 = h14 = 0.0
    h22 = h23 = h24 = h33 = h34 = h44 = g0 = g1 = g2 = g3 = g4 = 0.0
    k0 = k1 = k2 = k3 = k4 = 0.0
    for i in range(padded(n)):
        cos, sin = feet[COS, i], feet[SIN, i]
        d, slowness = feet[DISTANCE, i], feet[SLOWNESS, i]
        j0, j1 = pose.b * cos * slowness, pose.a * sin * slowness
        j2, j3, j4 = j0 * cos, j1 * sin, j0 * sin + j1 * cos
        h00, h01, h02 = h00 + j0 * j0, h01 + j0 * j1, h02 + j0 * j2
        h03, h04, h11 = h03 + j0 * j3, h04 + j0 * j4, h11 + j1 * j1
        h12, h13, h14 = h12 + j1 * j2, h13 + j1 * j3, h14 + j1 * j4
        h22, h23, h24 = h22 + j2 * j2, h23 + j2 * j3, h24 + j2 * j4
        h33, h34, h44 = h33 + j3 * j3, h34 + j3 * j4, h44 + j4 * j4
        g0, g1, g2 = g0 + j0 * d, g1 + j1 * d, g2 + j2 * d
        g3, g4 = g3 + j3 * d, g4 + j4 * d
        k = 0.5 * pose.a * pose.b * slowness * slowness * slowness
        k = k if k < most else most
        k0, k1, k2 = k0 + j0 * k, k1 + j1 * k, k2 + j2 * k
        k3, k4 = k3 + j3 * k, k4 + j4 * k
    rows = (
        (h00, h01, h02, h03, h04),
        (h01, h11, h12, h13, h14),
        (h02, h12, h22, h23, h24),
        (h03, h13, h23, h33, h34),
        (h04, h14, h24, h34, h44),
        (g0, g1, g2, g3, g4),
        (k0, k1, k2, k3, k4),
    )
    for row in range(ROWS):
        for column in range(5):
            system[row, column] = rows[row][column]
    return cost


@kernel
def refine(
    x: Floats,
    y: Floats,
    n: int,
    pose: Pose,
    cost: float,
    noise_share: float,
    restraint: Restraint,
    tolerance: float,
    feet: Floats,
    scratch: Floats,
) -> tuple[Pose, float, bool]:
    """Descend from a linearised ellipse; return the last, its cost, and if it settled.

    ``noise_share`` is the share of the residual variance whose curvature bias is taken
    out. With none, and no restraint, this is the geometric fit. The descent ends when
    a step is below ``tolerance`` standard errors.
    """
    current, trial, solved = scratch[CURRENT], scratch[TRIAL], scratch[SOLVED]
    step = solved[5]
    length, stale, settled = 1.0, False, False
    for taken in range(MAX_STEPS):
        noise = noise_share * cost / max(n - 5, 1)
        copy_system(current, noise, solved, 5)
        if restraint.weight > 0:
            add_penalty((pose.a, pose.b), restraint, solved, step)
        if not invert(solved, 5):
            break
        gain, drift = promise(current, solved, noise, 5)
        is_over, settled = arrival(n, cost, gain, length, taken, tolerance)
        if is_over:
            break
        moved = _stepped(pose, step, length)
        if 0 < moved.b <= moved.a < RUNAWAY:
            moved_cost = linearise(x, y, n, moved, feet, trial)
            change = moved_cost - cost + 2 * length * drift
            if restraint.weight > 0:
                change += penalty((moved.a, moved.b), restraint)
                change -= penalty((pose.a, pose.b), restraint)
            stale = not change < -0.1 * length * gain
            if not stale:
                pose, cost, length = moved, moved_cost, min(2 * length, 1.0)
                copy_system(trial, 0.0, current, 5)
                continue
        length *= 0.4
    if stale:
        linearise(x, y, n, pose, feet, current)
    return pose, cost, settled and pose.a < RUNAWAY / 2


@kernel
def _stepped(pose: Pose, step: Floats, length: float) -> Pose:
    """The ellipse after a step; its axes are 0 if the step turns it inside out."""
    cos, sin = pose.cos, pose.sin
    du, dv, turn = length * step[0], length * step[1], length * step[4]
    a, b = pose.a + length * step[2], pose.b + length * step[3]
    if not (a > 0 and a * b > turn * turn):
        return Pose(pose.x, pose.y, 0.0, 0.0, cos, sin)
    return pose_from_axes(
        pose.x + du * cos - dv * sin,
        pose.y + du * sin + dv * cos,
        a * cos - turn * sin,
        a * sin + turn * cos,
        turn * cos - b * sin,
        turn * sin + b * cos,
    )
