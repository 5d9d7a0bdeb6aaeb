"""Whether an outline that is no perfect ellipse is still one object of that size."""

import math

from .._arrays import Floats
from .._geometry import Pose
from .._jit.kernels import kernel
from .residuals import Scatter
from .uncertainty import has_stray, has_waist

# The RMS residual of a lumpy object is under this share of its semi-minor axis.
_LUMPIEST = 0.35
# The ellipse's area may differ from the outline's by this share, and its length may
# exceed the outline's by this one.
_AREA_ERROR, _LENGTH_ERROR = 0.10, 0.12
# Two objects meet in two notches. These are deeper than half a pixel plus a share of
# the semi-minor axis, which is smaller if they make a waist.
_DEEP_NOTCH, _DEEP_NOTCH_AT_WAIST = 0.25, 0.1
# A longer outline is thinned to this many points, which bounds the time for its hull.
_MOST_HULL_POINTS = 256


@kernel
def is_merely_lumpy(
    x: Floats, y: Floats, n: int, pose: Pose, scatter: Scatter, pixel: float
) -> bool:
    """Whether the points outline one object, and the ellipse has that object's size.

    The misfit must be smooth, as a shape makes it and noise does not. The points are
    taken in their order. If that does not go once around an object, their polygon has
    another area, and the answer is no.
    """
    is_moderate = scatter.white < (_LUMPIEST * pose.b) ** 2
    if not (scatter.systematic > 0 and is_moderate) or has_stray(n, 5, pose.b, scatter):
        return False
    twice_area, least, most = 0.0, math.inf, -math.inf
    for i in range(n):
        following = i + 1 if i + 1 < n else 0
        twice_area += x[i] * y[following] - x[following] * y[i]
        along = x[i] * pose.cos + y[i] * pose.sin
        least, most = min(least, along), max(most, along)
    area = abs(twice_area) / 2
    if not abs(math.pi * pose.a * pose.b - area) < _AREA_ERROR * area:
        return False
    if 2 * pose.a > (1 + _LENGTH_ERROR) * (most - least):
        return False
    share = _DEEP_NOTCH_AT_WAIST if has_waist(pose.b, scatter, pixel) else _DEEP_NOTCH
    sense = math.copysign(1.0, twice_area)
    return _count_notches(x, y, n, sense, share * pose.b + pixel / 2) < 2


@kernel
def _count_notches(x: Floats, y: Floats, n: int, sense: float, depth: float) -> int:
    """The number of sides of the convex hull that have a point so deep inside them.

    The corners of a simple polygon's hull come in the polygon's own order. So from each
    corner, the next is the later point that has all the others on its inner side.
    ``sense`` is the sign of the polygon's area.
    """
    stride, first = (n - 1) // _MOST_HULL_POINTS + 1, 0
    for i in range(n):
        if x[i] < x[first] or (x[i] == x[first] and y[i] < y[first]):
            first = i
    count, corner, end = 0, first, first + n
    while corner < end:
        start, best = corner % n, end
        dx, dy = x[first] - x[start], y[first] - y[start]
        for later in range(corner + stride, end, stride):
            u, v = x[later % n] - x[start], y[later % n] - y[start]
            if sense * (dx * v - dy * u) < 0 or (dx == 0 and dy == 0):
                best, dx, dy = later, u, v
        deepest = 0.0
        for between in range(corner + stride, best, stride):
            u, v = x[between % n] - x[start], y[between % n] - y[start]
            deepest = max(deepest, sense * (dx * v - dy * u))
        count += deepest > depth * math.sqrt(dx * dx + dy * dy)
        corner = best
    return count
