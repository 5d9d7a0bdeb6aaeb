"""Least orthogonal distance from an ellipsoid, as ``fit.geometric`` has it in a plane.

An ellipsoid is the unit sphere under a symmetric matrix S, plus a centre. A step has
nine coordinates along its own axes: the centre, S's diagonal, and its off-diagonal.
"""

import math

from .._arrays import Floats
from .._jit.kernels import kernel
from ..fit.restraint import Restraint, add_penalty, penalty
from ..fit.system import (
    CURRENT,
    MAX_STEPS,
    RUNAWAY,
    SOLVED,
    TRIAL,
    arrival,
    copy_system,
    invert,
    promise,
)
from .buffers import BEST, MOVED, EllipsoidBuffers
from .feet import linearise
from .pose import (
    AXES,
    CENTRE,
    MAJOR,
    MINOR,
    SEMI,
    cholesky,
    copy_pose,
    make_principal,
    semi_axes,
)
from .sums import P


@kernel
def refine(
    n: int,
    cost: float,
    noise_share: float,
    restraint: Restraint,
    tolerance: float,
    work: EllipsoidBuffers,
) -> tuple[float, bool]:
    """Descend from the linearised best pose; return its cost, and if it settled."""
    pose, moved, systems = work.poses[BEST], work.poses[MOVED], work.scratch
    current, solved = systems[CURRENT], systems[SOLVED]
    length, is_stale, settled = 1.0, False, False
    for taken in range(MAX_STEPS):
        noise = noise_share * cost / max(n - P, 1)
        copy_system(current, noise, solved, P)
        add_penalty(semi_axes(pose), restraint, solved, solved[P])
        if not invert(solved, P):
            break
        gain, drift = promise(current, solved, noise, P)
        is_over, settled = arrival(n, cost, gain, length, taken, tolerance)
        if is_over:
            break
        if _step(pose, solved[P], length, moved):
            moved_cost = linearise(n, moved, cost / n, work, systems[TRIAL])
            change = moved_cost - cost + 2 * length * drift
            change += penalty(semi_axes(moved), restraint)
            change -= penalty(semi_axes(pose), restraint)
            is_stale = not change < -0.1 * length * gain
            if not is_stale:
                cost, length = moved_cost, min(2 * length, 1.0)
                copy_pose(moved, pose)
                copy_system(systems[TRIAL], 0.0, current, P)
                continue
        length *= 0.4
    if is_stale:
        linearise(n, pose, cost / n, work, current)
    return cost, settled and pose[SEMI, MAJOR] < RUNAWAY / 2


@kernel
def _step(pose: Floats, step: Floats, length: float, moved: Floats) -> bool:
    """False if the step turns the ellipsoid inside out, or makes it run away."""
    a, b, c = semi_axes(pose)
    a, b, c = a + length * step[3], b + length * step[4], c + length * step[5]
    ab, ac, bc = length * step[6], length * step[7], length * step[8]
    if not cholesky((a, ab, b, ac, bc, c), 0.0)[0]:
        return False
    for k in range(3):
        u, v, w = pose[AXES, k], pose[AXES + 1, k], pose[AXES + 2, k]
        shift = step[0] * u + step[1] * v + step[2] * w
        moved[CENTRE, k] = pose[CENTRE, k] + length * shift
        moved[AXES, k] = a * u + ab * v + ac * w
        moved[AXES + 1, k] = ab * u + b * v + bc * w
        moved[AXES + 2, k] = ac * u + bc * v + c * w
    make_principal(moved)
    return moved[SEMI, MAJOR] < RUNAWAY and math.isfinite(1 / moved[SEMI, MINOR])
