"""The circle of least orthogonal distance, started from Taubin's algebraic fit.

A circle is held as an ellipse with equal semi-axes. A step has three coordinates: two
move the centre, and one changes the radius.
"""

import math

from .._arrays import CENTER_X, CENTER_Y, PHI, SEMI_MAJOR, SEMI_MINOR, Floats
from .._geometry import COS, DISTANCE, SIN, Pose
from .._jit.kernels import kernel
from .direct import COLLINEAR, direct_fit
from .geometric import linearise
from .system import MAX_STEPS, RUNAWAY, invert

# The rows of a system after its matrix: see ``system``.
_GRADIENT = 3
_RADIUS = 2
# The correction of the bias is a series in the radius's relative error. From this
# error on it would do harm, and is no longer increased.
_MOST_RELATIVE_ERROR = 0.3
# If an ellipse gains so much on the circle only with this chance, it is the better.
_BY_CHANCE = 0.05


@kernel
def taubin_fit(x: Floats, y: Floats, n: int) -> Pose:
    """Fit the first n points (Taubin, 1991). The radius is 0 if they lie on a line.

    For centred points with an RMS radius of 1, let w = (x² + y² − 1) / 2. The circle is
    ``a w + b x + c y = 0``, for the eigenvector (a, b, c) of least eigenvalue of the
    covariance of (w, x, y). Newton's method climbs to that eigenvalue from 0, and the
    eigenvector is then a column of the adjugate.
    """
    x0 = y0 = square = 0.0
    for i in range(n):
        x0, y0 = x0 + x[i] / n, y0 + y[i] / n
    for i in range(n):
        square += ((x[i] - x0) ** 2 + (y[i] - y0) ** 2) / n
    scale = math.sqrt(square)
    ww = wu = wv = uu = uv = vv = 0.0
    for i in range(n):
        u, v = (x[i] - x0) / scale, (y[i] - y0) / scale
        w = (u * u + v * v - 1) / 2
        ww, wu, wv = ww + w * w, wu + w * u, wv + w * v
        uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
    if not uu * vv - uv * uv > (COLLINEAR * n) ** 2:
        return Pose(x0, y0, 0.0, 0.0, 1.0, 0.0)
    a = b = c = 0.0
    for _ in range(50):
        a, b, c = uu * vv - uv * uv, uv * wv - wu * vv, wu * uv - uu * wv
        step = (ww * a + wu * b + wv * c) / (a + ww * (uu + vv) - wu * wu - wv * wv)
        if not step > 1e-15 * n:
            break
        ww, uu, vv = ww - step, uu - step, vv - step
    if not abs(b) + abs(c) < RUNAWAY * abs(a):
        return Pose(x0, y0, 0.0, 0.0, 1.0, 0.0)
    radius = scale * math.sqrt(1 + (b * b + c * c) / (a * a))
    return Pose(x0 - scale * b / a, y0 - scale * c / a, radius, radius, 1.0, 0.0)


@kernel
def linearise_circle(
    x: Floats, y: Floats, n: int, circle: Pose, feet: Floats, system: Floats
) -> float:
    """Fill ``feet`` and ``system``; return the sum of squared distances.

    A step moves the curve outward at a foot by ``(cos, sin, 1) · step``.
    """
    for row in range(_GRADIENT + 2):
        for column in range(3):
            system[row, column] = 0.0
    cost = 0.0
    for i in range(n):
        dx, dy = x[i] - circle.x, y[i] - circle.y
        reach = math.sqrt(dx * dx + dy * dy)
        outward = (dx / reach, dy / reach, 1.0) if reach > 0 else (1.0, 0.0, 1.0)
        distance = reach - circle.a
        feet[COS, i], feet[SIN, i], feet[DISTANCE, i] = outward[0], outward[1], distance
        cost += distance * distance
        for row in range(3):
            system[_GRADIENT, row] += outward[row] * distance
            for column in range(3):
                system[row, column] += outward[row] * outward[column]
    return cost


@kernel
def refine_circle(
    x: Floats, y: Floats, n: int, circle: Pose, feet: Floats, system: Floats
) -> Pose:
    """Descend by Gauss-Newton steps, each halved until it lowers the cost."""
    cost = linearise_circle(x, y, n, circle, feet, system)
    for _ in range(MAX_STEPS):
        if not invert(system, 3):
            break
        dx, dy, growth = (
            system[_GRADIENT, 0],
            system[_GRADIENT, 1],
            system[_GRADIENT, 2],
        )
        length, moved, moved_cost = 1.0, circle, cost
        while length > 1e-3 and not moved_cost < cost:
            moved = _moved(circle, length * dx, length * dy, length * growth)
            if 0 < moved.a < RUNAWAY:
                moved_cost = linearise_circle(x, y, n, moved, feet, system)
            length /= 2
        if not moved_cost < cost:
            break
        is_over = cost - moved_cost < 1e-10 * cost
        circle, cost = moved, moved_cost
        if is_over:
            break
    return circle


@kernel
def without_bias(
    n: int, circle: Pose, variance: float, feet: Floats, solved: Floats
) -> Pose:
    """For the geometric fit, with its feet and its inverted system.

    A shift t along the tangent puts a point t² / 2R outside the circle. The noise of
    the point does that, and so does the error of the centre, which is large on an arc.
    The fit follows the mean of both, and that step is taken back.
    """
    relative = variance * solved[_RADIUS, _RADIUS] / circle.a**2
    variance /= max(relative / _MOST_RELATIVE_ERROR**2, 1.0)
    along_x = along_y = total = 0.0
    for i in range(n):
        cos, sin = feet[COS, i], feet[SIN, i]
        of_centre = solved[0, 0] * sin * sin + solved[1, 1] * cos * cos
        of_centre -= 2 * solved[0, 1] * sin * cos
        outside = variance * (1 + of_centre) / (2 * circle.a)
        along_x, along_y = along_x + cos * outside, along_y + sin * outside
        total += outside
    return _moved(
        circle,
        -(solved[0, 0] * along_x + solved[0, 1] * along_y + solved[0, 2] * total),
        -(solved[1, 0] * along_x + solved[1, 1] * along_y + solved[1, 2] * total),
        -(solved[2, 0] * along_x + solved[2, 1] * along_y + solved[2, 2] * total),
    )


@kernel
def fill_circle_covariance(solved: Floats, variance: float, covariance: Floats) -> None:
    """That of (x0, y0, a, b, phi). Both semi-axes are the radius; phi is unknown."""
    places = CENTER_X, CENTER_Y, SEMI_MAJOR, SEMI_MINOR
    for i in places:
        for j in places:
            covariance[i, j] = variance * solved[min(i, _RADIUS), min(j, _RADIUS)]
        covariance[i, PHI] = covariance[PHI, i] = 0.0
    covariance[PHI, PHI] = (math.pi / 2) ** 2


@kernel
def is_rather_an_ellipse(
    x: Floats, y: Floats, n: int, cost: float, feet: Floats, system: Floats
) -> bool:
    """By an F test of the ellipse's two further parameters. It overwrites ``feet``."""
    ellipse = direct_fit(x, y, n)
    if n < 6 or not ellipse.b > 0:
        return False
    ratio = linearise(x, y, n, ellipse, feet, system) / cost
    return ratio < 1 and ratio ** ((n - 5) / 2) < _BY_CHANCE


@kernel
def _moved(circle: Pose, dx: float, dy: float, growth: float) -> Pose:
    radius = circle.a + growth
    return Pose(circle.x + dx, circle.y + dy, radius, radius, 1.0, 0.0)
