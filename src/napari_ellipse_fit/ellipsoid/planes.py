"""Whether points are too few, or lie too flat, to determine an ellipsoid.

Two planes are a quadric themselves, and any multiple of it can be added to an ellipsoid
through their points. However many those are, a whole family fits them equally well.
"""

import math

from .._arrays import Floats, Ints
from .._jit.kernels import kernel
from ..fit.flags import MIN_POINTS_3D

# Of the points' RMS radius: how flat a plane is in single precision, or in a file.
_FLAT = 2e-5

Vector = tuple[float, float, float]


@kernel
def count_distinct(points: Floats, start: int, n: int, seen: Ints) -> int:
    """Counted up to 10."""
    count = 0
    for i in range(start, start + n):
        new = True
        for j in range(count):
            z, y, x = _between(points, seen[j], i)
            new &= (z != 0) | (y != 0) | (x != 0)
        if new:
            seen[count] = i
            count += 1
            if count > MIN_POINTS_3D:
                break
    return count


@kernel
def count_planes(points: Floats, n: int, room: Ints) -> int:
    """How many the normalised points need, up to 3; 0 for a line.

    Of five points in two planes, three share one. So each three of five points, of
    which none are on a line, are tried as the first plane.
    """
    count = _spread(points, n, room)
    if count < 3:
        return 0
    for i in range(count):
        for j in range(i):
            for k in range(j):
                normal = _normal(points, room[i], room[j], room[k])
                others = _planes_beside(points, n, room[i], normal)
                if others < 2:
                    return 1 + others
    return 3


@kernel
def _between(points: Floats, i: int, j: int) -> Vector:
    z, y = points[0, j] - points[0, i], points[1, j] - points[1, i]
    return z, y, points[2, j] - points[2, i]


@kernel
def _normal(points: Floats, i: int, j: int, k: int) -> Vector:
    """As long as twice the triangle's area."""
    (a, b, c), (d, e, f) = _between(points, i, j), _between(points, i, k)
    return b * f - c * e, c * d - a * f, a * e - b * d


@kernel
def _length(vector: Vector) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@kernel
def _is_off(points: Floats, i: int, anchor: int, normal: Vector) -> bool:
    z, y, x = _between(points, anchor, i)
    return abs(z * normal[0] + y * normal[1] + x * normal[2]) > _FLAT * _length(normal)


@kernel
def _stride(n: int) -> int:
    """Visits all of n points once, far apart, so that small triangles are rare."""
    stride = int(0.618 * n)
    while math.gcd(stride, n) > 1:
        stride += 1
    return stride


@kernel
def _spread(points: Floats, n: int, chosen: Ints) -> int:
    """Choose up to five points of which no three are on a line; return how many."""
    count, stride = 0, _stride(n)
    for turn in range(2 * n):
        i, least = turn * stride % n, 0.1 if turn < n else _FLAT
        is_new = True
        for j in range(count):
            apart = _length(_between(points, chosen[j], i))
            is_new &= apart > least
            for k in range(j):
                is_new &= _length(_normal(points, i, chosen[j], chosen[k])) > least
        if is_new:
            chosen[count] = i
            count += 1
            if count == 5:
                break
    return count


@kernel
def _planes_beside(points: Floats, n: int, anchor: int, normal: Vector) -> int:
    """How many more, up to 2, the points outside one plane need."""
    first, second = -1, -1
    stride, other, area = _stride(n), (0.0, 0.0, 0.0), 0.0
    for turn in range(2 * n):  # The first round finds a large triangle.
        i = turn * stride % n
        if not _is_off(points, i, anchor, normal):
            continue
        if first < 0:
            first = second = i
        elif (turn >= n or area > 0.1) and area > _FLAT:
            if _is_off(points, i, first, other):
                return 2
        elif _length(_between(points, first, second)) <= _FLAT:
            second = i
        else:
            spanned = _normal(points, first, second, i)
            if _length(spanned) > area:
                other, area = spanned, _length(spanned)
    return 0 if first < 0 else 1
