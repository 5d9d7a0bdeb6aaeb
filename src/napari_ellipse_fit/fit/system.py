"""Gauss-Newton systems of any size, for ellipses and for ellipsoids.

A *system* for p parameters is an array of shape (p + 2, p). Its rows are the matrix H,
the gradient, and the *bias*: the gradient that noise of unit variance gives by itself.
Callers pass p as a constant, so that the loops unroll.
"""

from .._arrays import Floats
from .._jit.kernels import kernel

# The systems in ``scratch``: that of the current fit, and two to work in.
CURRENT, TRIAL, SOLVED = range(3)

MAX_STEPS = 100
# The longest semi-axis, over the points' RMS radius, at which a fit has run away.
RUNAWAY = 1e3

# The mean distance that noise gives levels off, at about this many standard
# deviations, where the noise exceeds the radius of curvature.
MOST_BIAS = 0.55


@kernel
def padded(n: int) -> int:
    """The length to which a set of n points is padded, so that loops have no tail."""
    return (n + 7) & -8


@kernel
def copy_system(source: Floats, noise: float, target: Floats, p: int) -> None:
    """Copy, taking the bias of that much noise out of the gradient."""
    for row in range(p + 2):
        for column in range(p):
            target[row, column] = source[row, column]
    for column in range(p):
        target[p, column] -= noise * source[p + 1, column]


@kernel
def invert(system: Floats, p: int) -> bool:
    """Replace H by its inverse and the gradient by the step; False if H is singular.

    The gradient moves to the place of the bias.
    """
    for column in range(p):
        system[p + 1, column] = system[p, column]
    for pivot in range(p):
        if not system[pivot, pivot] > 0:
            return False
        inverse = 1 / system[pivot, pivot]
        for row in range(p + 1):
            if row != pivot:
                factor = system[row, pivot] * inverse
                for column in range(p):
                    system[row, column] -= factor * system[pivot, column]
                system[row, pivot] = factor
        for column in range(p):
            system[pivot, column] *= -inverse
        system[pivot, pivot] = inverse
    return True


@kernel
def promise(
    current: Floats, solved: Floats, noise: float, p: int
) -> tuple[float, float]:
    """What a whole step should gain, and half of what the bias adds to its cost."""
    gain = drift = 0.0
    for i in range(p):
        gain += solved[p, i] * solved[p + 1, i]
        drift += solved[p, i] * noise * current[p + 1, i]
    return gain, drift


@kernel
def arrival(
    n: int, cost: float, gain: float, length: float, taken: int, tolerance: float
) -> tuple[bool, bool]:
    """Whether the next step is below ``tolerance`` standard errors; and a whole one."""
    # A slow descent means misfit, and then more points give no more precision.
    variance = cost / (n if taken < 10 else min(n, 200))
    is_over = length * gain <= tolerance**2 * variance + n * 1e-28
    return is_over, is_over and gain <= max(tolerance**2, 1.0) * variance + n * 1e-20


@kernel
def step_covariance(solved: Floats, variance: float, out: Floats, p: int) -> None:
    """From an inverted system, in the coordinates of a step.

    That of the geometric fit is ``variance × H⁻¹``. No fit is more efficient, so the
    way from it to another one, direct or restrained, is an independent, further error.
    The Gauss-Newton step estimates that way, bias and all.
    """
    for i in range(p):
        for j in range(p):
            out[i, j] = variance * solved[i, j] + solved[p, i] * solved[p, j]
