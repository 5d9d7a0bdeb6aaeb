"""Least orthogonal distance, with the two corrections that make it ``auto``.

An ellipse is the unit circle under a symmetric matrix S, plus a centre. A step has five
coordinates, in the frame of the ellipse's own axes: two move the centre, two change
S's diagonal (the semi-axes), and one its off-diagonal, which is ``(a − b) dphi``.
Unlike the angle, that one is as well behaved on a circle as anywhere else.

A *system* is an array of shape (ROWS, 5): the Gauss-Newton matrix H, then the rows
named below.
"""

import math

from .._geometry import COS, DISTANCE, SIN, SLOWNESS, Pose, pose_from_axes, project
from .._jit import Floats, kernel

GRADIENT, BIAS, ROWS = 5, 6, 7

# The systems in ``scratch``: that of the current ellipse, and two to work in.
CURRENT, TRIAL, SOLVED = range(3)

# The log aspect ratio's penalty is quadratic up to about this value, then linear.
_USUAL_LOG_ASPECT = 0.5

# Semi-major axis, over the points' RMS radius, at which a fit has run away.
_RUNAWAY = 1e3

_MAX_STEPS = 100


@kernel
def padded(n: int) -> int:
    """The length to which a set of n points is padded, so that loops have no tail."""
    return (n + 7) & -8


@kernel
def linearise(
    x: Floats, y: Floats, n: int, pose: Pose, feet: Floats, system: Floats
) -> float:
    """Fill ``feet`` and ``system`` for an ellipse; return the sum of squared distances.

    A step moves the curve outward at a foot by ``J · step``, the foot's own motion
    along the normal. BIAS is the gradient of the distances that noise of unit variance
    gives: a point scattered along the tangent ends up outside, by κ / 2 on average.
    """
    project(x, y, padded(n), pose, feet)
    for i in range(n, padded(n)):
        feet[DISTANCE, i] = feet[SLOWNESS, i] = 0.0
    h00 = h01 = h02 = h03 = h04 = h11 = h12 = h13 = h14 = 0.0
    h22 = h23 = h24 = h33 = h34 = h44 = g0 = g1 = g2 = g3 = g4 = 0.0
    k0 = k1 = k2 = k3 = k4 = cost = 0.0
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
        g3, g4, cost = g3 + j3 * d, g4 + j4 * d, cost + d * d
        k = 0.5 * pose.a * pose.b * slowness * slowness * slowness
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
def invert(system: Floats) -> bool:
    """Replace H by its inverse and GRADIENT by the step; False if H is singular."""
    for pivot in range(5):
        if not system[pivot, pivot] > 0:
            return False
        inverse = 1 / system[pivot, pivot]
        for row in range(GRADIENT + 1):
            if row != pivot:
                factor = system[row, pivot] * inverse
                for column in range(5):
                    system[row, column] -= factor * system[pivot, column]
                system[row, pivot] = factor
        for column in range(5):
            system[pivot, column] *= -inverse
        system[pivot, pivot] = inverse
    return True


@kernel
def elongation_penalty(pose: Pose) -> float:
    log_aspect = math.log(pose.a / pose.b) / _USUAL_LOG_ASPECT
    return 2 * _USUAL_LOG_ASPECT**2 * (math.sqrt(1 + log_aspect**2) - 1)


@kernel
def refine(
    x: Floats,
    y: Floats,
    n: int,
    pose: Pose,
    cost: float,
    noise: float,
    restraint: float,
    tolerance: float,
    feet: Floats,
    scratch: Floats,
) -> tuple[Pose, float, bool]:
    """Descend from a linearised ellipse; return the last, its cost, and if it settled.

    With ``noise`` and ``restraint`` at 0 this is the geometric fit. ``noise`` is the
    variance whose curvature bias is taken out; ``restraint`` weighs the elongation
    penalty. The descent ends when a step is below ``tolerance`` standard errors.
    """
    current, trial, solved = scratch[CURRENT], scratch[TRIAL], scratch[SOLVED]
    length, stale, settled = 1.0, False, False
    for _ in range(_MAX_STEPS):
        for column in range(5):
            for row in range(5):
                solved[row, column] = current[row, column]
            solved[GRADIENT, column] = (
                current[GRADIENT, column] - noise * current[BIAS, column]
            )
        if restraint > 0:
            _add_penalty(pose, restraint, solved)
        g = solved[GRADIENT]
        gradient = (g[0], g[1], g[2], g[3], g[4])
        if not invert(solved):
            break
        gain = drift = 0.0
        for column in range(5):
            gain += g[column] * gradient[column]
            drift += g[column] * noise * current[BIAS, column]
        if length * gain <= tolerance**2 * cost / n + n * 1e-28:
            settled = length * 1e3 > 1 or gain <= 1e-6 * cost / n + n * 1e-24
            break
        moved = _stepped(pose, g, length)
        if 0 < moved.b <= moved.a < _RUNAWAY:
            moved_cost = linearise(x, y, n, moved, feet, trial)
            change = moved_cost - cost + 2 * length * drift
            if restraint > 0:
                penalty = elongation_penalty(moved) - elongation_penalty(pose)
                change += restraint * penalty
            stale = not change < -0.1 * length * gain
            if not stale:
                pose, cost, length = moved, moved_cost, min(2 * length, 1.0)
                for row in range(ROWS):
                    for column in range(5):
                        current[row, column] = trial[row, column]
                continue
        length *= 0.4
    if stale:
        linearise(x, y, n, pose, feet, current)
    return pose, cost, settled


@kernel
def _add_penalty(pose: Pose, restraint: float, system: Floats) -> None:
    """Add the penalty as two residuals: the traceless part of ``2 log S``."""
    a, b = pose.a, pose.b
    log_aspect = math.log(a / b)
    weight = restraint / math.sqrt(1 + (log_aspect / _USUAL_LOG_ASPECT) ** 2)
    turning = 2 * log_aspect / (a - b) if log_aspect > 1e-6 else 2 / a
    system[2, 2] += weight / (a * a)
    system[3, 3] += weight / (b * b)
    system[2, 3] -= weight / (a * b)
    system[3, 2] -= weight / (a * b)
    system[4, 4] += weight * turning * turning
    system[GRADIENT, 2] -= weight * log_aspect / a
    system[GRADIENT, 3] += weight * log_aspect / b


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
