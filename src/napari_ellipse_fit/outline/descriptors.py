"""The size and the shape of objects' own outlines, whatever ellipse fits them."""

import math

import numpy as np

from .._arrays import Floats, Ints
from .._jit.kernels import kernel
from ..fit.sets import PointSets, offsets_of
from .boundary import Outlines, further
from .objects import TracedObjects
from .trace import AREA, LENGTH

# The columns of the result, in the order of ``table.columns.OUTLINE_COLUMNS``.
_AREA, _PERIMETER, _FERET_MAX, _FERET_MIN, _CIRCULARITY, _SOLIDITY, WIDTH = range(7)

# An outline's stairs would add 5% to its length. The mean of so many pixel edges
# removes them; but no mean spans more than an eighth of a small outline.
_SMOOTHING, _MOST_SMOOTHING, _LEAST_EDGES_TO_A_MEAN = 4, 16, 8
# The polygon through the middles of the pixel edges lacks half a pixel at its corners.
_CORNERS = 0.5


def describe_traced(
    objects: TracedObjects, outlines: Outlines, linear: Floats
) -> Floats:
    """A row for each object, with its holes filled. ``linear`` calibrates pixels."""
    records = objects.paths.records
    is_outer = records[:, AREA] > 0
    loops = outlines.sets._replace(offsets=offsets_of(records[is_outer, LENGTH]))
    firsts = offsets_of(is_outer)[objects.firsts]
    areas = _summed(_areas(loops) + _CORNERS, firsts) * abs(np.linalg.det(linear))
    # Oblong pixels make longer stairs.
    span = min(round(_SMOOTHING * (1 + np.linalg.cond(linear)) / 2), _MOST_SMOOTHING)
    return _described(_smoothed(loops, span).transformed(linear), firsts, areas)


def describe_polygons(polygons: PointSets) -> Floats:
    """A row for each set of vertices. It is NaN if they are no simple polygon."""
    x, y = (np.require(each, float, ("C", "W")) for each in (polygons.x, polygons.y))
    polygons = PointSets(x, y, polygons.offsets).where(np.isfinite(x) & np.isfinite(y))
    firsts, crosses = np.arange(len(polygons.offsets)), np.zeros_like(polygons.sizes)
    values = _described(polygons, firsts, _areas(polygons))
    _find_crossings(*polygons, crosses)
    values[(crosses > 0) | ~(values[:, _AREA] > 0)] = np.nan
    return values


def _described(loops: PointSets, firsts: Ints, areas: Floats) -> Floats:
    """Object k has the loops ``firsts[k]:firsts[k + 1]``."""
    (x, y, _), following = loops, further(loops, 1)
    sides = np.hypot(x[following] - x, y[following] - y)
    points = loops._replace(offsets=loops.offsets[firsts])
    values = np.full((len(areas), WIDTH), np.nan)
    values[:, _AREA], values[:, _PERIMETER] = areas, _summed(sides, points.offsets)
    order, hull_areas = np.lexsort((y, x, points.owners)), np.zeros(len(areas))
    room = np.empty((2, 2 * points.sizes.max(initial=0) + 1))
    _measure_hulls(x[order], y[order], points.offsets, room, values, hull_areas)
    with np.errstate(all="ignore"):
        circularity = 4 * np.pi * areas / values[:, _PERIMETER] ** 2
        solidity = _summed(_areas(loops), firsts) / hull_areas
    values[:, _CIRCULARITY] = np.minimum(circularity, 1)
    values[:, _SOLIDITY] = np.minimum(solidity, 1)
    return values


def _summed(values: Floats, offsets: Ints) -> Floats:
    owners = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    return np.bincount(owners, values, len(offsets) - 1).astype(float)


def _areas(loops: PointSets) -> Floats:
    """By the shoelace formula, from each loop's first point."""
    first, following = loops.offsets[loops.owners], further(loops, 1)
    x, y = loops.x - loops.x[first], loops.y - loops.y[first]
    return abs(_summed(x * y[following] - x[following] * y, loops.offsets)) / 2


def _smoothed(loops: PointSets, span: int) -> PointSets:
    counts = (loops.sizes // _LEAST_EDGES_TO_A_MEAN).clip(1, span)[loops.owners]
    following, places = further(loops, 1), np.arange(len(counts))
    x, y = np.zeros((2, len(counts)))
    for step in range(span):
        weights = (step < counts) / counts
        x, y = x + weights * loops.x[places], y + weights * loops.y[places]
        places = following[places]
    return PointSets(x, y, loops.offsets)


@kernel
def _measure_hulls(
    x: Floats, y: Floats, offsets: Ints, room: Floats, values: Floats, areas: Floats
) -> None:
    """Each object's points are sorted by x and then y.

    The greatest Feret diameter joins two corners of the convex hull. The least is the
    hull's height above one of its sides.
    """
    u, v = room[0], room[1]
    for k in range(len(areas)):
        count = _convex_hull(x, y, offsets[k], offsets[k + 1], u, v)
        longest, narrowest = 0.0, math.inf
        for i in range(count):
            du, dv, height = u[i + 1] - u[i], v[i + 1] - v[i], 0.0
            areas[k] += ((u[i] - u[0]) * dv - (v[i] - v[0]) * du) / 2
            for j in range(count):
                longest = max(longest, (u[j] - u[i]) ** 2 + (v[j] - v[i]) ** 2)
                height = max(height, du * (v[j] - v[i]) - dv * (u[j] - u[i]))
            if du or dv:
                narrowest = min(narrowest, height / math.hypot(du, dv))
        values[k, _FERET_MAX], values[k, _FERET_MIN] = math.sqrt(longest), narrowest


@kernel
def _convex_hull(
    x: Floats, y: Floats, start: int, stop: int, u: Floats, v: Floats
) -> int:
    """Andrew's monotone chain. It returns the number of corners that it has put in u
    and v; the first is repeated after the last.
    """
    count, floor, n = 0, 1, stop - start
    for step in range(2 * n - 1):
        i = start + (step if step < n else 2 * n - 2 - step)
        while count > floor:
            last = count - 1
            if _turn(u[last - 1], v[last - 1], u[last], v[last], x[i], y[i]) > 0:
                break
            count -= 1
        u[count], v[count], count = x[i], y[i], count + 1
        if step == n - 1:  # The lower half is complete.
            floor = count
    return count - 1


@kernel
def _find_crossings(x: Floats, y: Floats, offsets: Ints, crosses: Ints) -> None:
    """Set 1 for each polygon in which two sides cross."""
    for k in range(len(crosses)):
        start, stop = offsets[k], offsets[k + 1]
        for i in range(start, stop - 2):
            ax, ay, bx, by = x[i], y[i], x[i + 1], y[i + 1]
            for j in range(i + 2, stop):
                after = j + 1 if j + 1 < stop else start
                cx, cy, dx, dy = x[j], y[j], x[after], y[after]
                # Sides that lie in one line, to rounding, do not cross.
                if max(ax, bx) < min(cx, dx) or max(cx, dx) < min(ax, bx):
                    continue
                if max(ay, by) < min(cy, dy) or max(cy, dy) < min(ay, by):
                    continue
                first = _turn(ax, ay, bx, by, cx, cy) * _turn(ax, ay, bx, by, dx, dy)
                second = _turn(cx, cy, dx, dy, ax, ay) * _turn(cx, cy, dx, dy, bx, by)
                if first < 0 and second < 0:
                    crosses[k] = 1
            if crosses[k]:
                break


@kernel
def _turn(ax: float, ay: float, bx: float, by: float, cx: float, cy: float) -> float:
    """Twice the signed area of a triangle."""
    return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
