"""An ellipsoid as kernels hold it.

A *pose* is an array of shape (5, 3). Its rows are the centre, the semi-axes from the
longest down, and the unit vector of each. Coordinates are in array order, (z, y, x).
"""

import math

from .._arrays import Floats
from .._jit.kernels import kernel

CENTRE, SEMI, AXES = range(3)

# The columns of a pose's row SEMI, and all of a pose within a wider array of results.
MAJOR, MIDDLE, MINOR = range(3)
POSE = slice(0, 5)
# The pairs of axes, in the order in which a step turns them.
FIRST, SECOND = (0, 0, 1), (1, 2, 2)

# The lower half of a 3 by 3 matrix.
Triangle = tuple[float, float, float, float, float, float]


@kernel
def semi_axes(pose: Floats) -> tuple[float, float, float]:
    return pose[SEMI, MAJOR], pose[SEMI, MIDDLE], pose[SEMI, MINOR]


@kernel
def copy_pose(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for k in range(3):
            target[row, k] = source[row, k]


@kernel
def dot(rows: Floats, i: int, j: int) -> float:
    return rows[i, 0] * rows[j, 0] + rows[i, 1] * rows[j, 1] + rows[i, 2] * rows[j, 2]


@kernel
def make_principal(pose: Floats) -> None:
    """Finish a pose whose last rows are any three conjugate semi-diameters.

    Turning a pair of them into each other leaves the ellipsoid as it is. Jacobi's
    method does so until all are perpendicular, and loses no digits on a thin one.
    """
    is_done = False
    for turn in range(60):
        i, j = AXES + FIRST[turn % 3], AXES + SECOND[turn % 3]
        if turn % 3 == 0:
            if is_done:
                break
            is_done = True
        ii, jj, ij = dot(pose, i, i), dot(pose, j, j), dot(pose, i, j)
        if ij * ij > 1e-29 * ii * jj:
            is_done, z = False, (jj - ii) / (2 * ij)
            tan = math.copysign(1.0, z) / (abs(z) + math.sqrt(1 + z * z))
            cos = 1 / math.sqrt(1 + tan * tan)
            for k in range(3):
                u, v = pose[i, k], pose[j, k]
                pose[i, k], pose[j, k] = cos * (u - tan * v), cos * (v + tan * u)
    for pair in range(3):
        i, j = AXES + FIRST[pair], AXES + SECOND[pair]
        if dot(pose, i, i) < dot(pose, j, j):
            for k in range(3):
                pose[i, k], pose[j, k] = pose[j, k], pose[i, k]
    for i in range(3):
        pose[SEMI, i] = math.sqrt(dot(pose, AXES + i, AXES + i))
        for k in range(3):
            pose[AXES + i, k] /= pose[SEMI, i]


@kernel
def cholesky(matrix: Triangle, least: float) -> tuple[bool, Triangle]:
    """Whether each pivot exceeds ``least``, and the factor. Both go row by row."""
    m00, m10, m11, m20, m21, m22 = matrix
    l00 = math.sqrt(m00)
    l10, l20 = m10 / l00, m20 / l00
    l11 = math.sqrt(m11 - l10 * l10)
    l21 = (m21 - l20 * l10) / l11
    l22 = math.sqrt(m22 - l20 * l20 - l21 * l21)
    is_positive = m00 > least and l11 * l11 > least and l22 * l22 > least
    return is_positive, (l00, l10, l11, l20, l21, l22)
