"""What contours say of the pixels inside them, without the image."""

import numpy as np

from .._arrays import BOTTOM, LEFT, RIGHT, TOP, Bools, Floats, Ints
from .._jit.kernels import kernel
from ..ellipse import ellipses_from_axes
from .trace import BEGIN, LENGTH, NORTH, Codes, Paths, X, Y, step


def walls(paths: Paths, owners: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The contours' upright edges, sorted by the contour's owner, then row and x.

    Returns each edge's contour, row and x, and +1 where a row enters the contour
    there, -1 where it leaves.
    """
    edges = np.empty((4, paths.records[:, LENGTH].sum()), np.int64)
    edges = edges[:, : _list_walls(paths.records, paths.codes, edges)]
    contour, row, x, sense = edges[
        :, np.lexsort((edges[2], edges[1], owners[edges[0]]))
    ]
    return contour, row, x, sense


def nested_pieces(paths: Paths, owners: Ints) -> Bools:
    """Which outer contours lie inside another one of the same owner."""
    contour, _, _, sense = walls(paths, owners)
    nested = np.zeros(len(owners), bool)
    nested[contour[np.cumsum(sense) > 1]] = True
    return nested


def bounds(paths: Paths, firsts: Ints) -> Ints:
    """(top, left, bottom, right) of each range of contours."""
    boxes = np.empty((len(firsts) - 1, 4), np.int64)
    _find_bounds(paths.records, paths.codes, firsts, boxes)
    return boxes


def moment_ellipses(paths: Paths, firsts: Ints, linear: Floats) -> Floats:
    """The ellipses with the second moments of the pixel centres; NaN for a line."""
    sums = np.zeros((6, len(firsts) - 1))
    _sum_moments(paths.records, paths.codes, firsts, sums)
    y, x, yy, xy, xx = sums[1:] / sums[0]
    yy, xy, xx = yy - y * y, xy - x * y, xx - x * x
    flat = xx * yy - xy * xy <= 1e-14 * (xx + yy) ** 2
    xx, yy = np.where(flat, np.nan, [xx, yy])
    centres = paths.records[firsts[:-1]][:, [Y, X]] + np.column_stack([y, x])
    # A filled ellipse's covariance is that of its semi-axes over 4: factor it.
    u = 2 * np.column_stack([xy, xx]) / np.sqrt(xx)[:, None]
    v = 2 * np.column_stack([np.sqrt(yy - xy * xy / xx), 0 * xx])
    ellipses = ellipses_from_axes(centres @ linear.T, u @ linear.T, v @ linear.T)
    ellipses[flat] = np.nan
    return ellipses


@kernel
def _list_walls(records: Ints, codes: Codes, edges: Ints) -> int:
    count = 0
    for path in range(len(records)):
        y, x, begin = records[path, Y], records[path, X], records[path, BEGIN]
        for i in range(begin, begin + records[path, LENGTH]):
            heading = codes[i] & 3
            dy, dx = step(heading)
            edges[0, count], edges[1, count] = path, y - (heading == NORTH)
            edges[2, count], edges[3, count] = x, -dy
            y, x, count = y + dy, x + dx, count + abs(dy)
    return count


@kernel
def _find_bounds(records: Ints, codes: Codes, firsts: Ints, boxes: Ints) -> None:
    for k in range(len(boxes)):
        top = bottom = records[firsts[k], Y]
        left = right = records[firsts[k], X]
        for path in range(firsts[k], firsts[k + 1]):
            y, x, begin = records[path, Y], records[path, X], records[path, BEGIN]
            for i in range(begin, begin + records[path, LENGTH]):
                dy, dx = step(codes[i] & 3)
                y, x = y + dy, x + dx
                top, bottom = min(top, y), max(bottom, y)
                left, right = min(left, x), max(right, x)
        boxes[k, TOP], boxes[k, LEFT], boxes[k, BOTTOM], boxes[k, RIGHT] = (
            top,
            left,
            bottom,
            right,
        )


@kernel
def _sum_moments(records: Ints, codes: Codes, firsts: Ints, sums: Floats) -> None:
    """Sum 1, y, x, y², xy and x² over each region, from its first contour's start.

    A bottom edge adds the column of pixels above it, and a top edge takes it away.
    """
    for k in range(len(firsts) - 1):
        for path in range(firsts[k], firsts[k + 1]):
            y = float(records[path, Y] - records[firsts[k], Y])
            x = float(records[path, X] - records[firsts[k], X])
            begin = records[path, BEGIN]
            for i in range(begin, begin + records[path, LENGTH]):
                dy, dx = step(codes[i] & 3)
                column, count, rows = x + min(dx, 0), -dx * y, -dx * y * (y - 1) / 2
                sums[0, k] += count
                sums[1, k] += rows
                sums[2, k] += count * column
                sums[3, k] += rows * (2 * y - 1) / 3
                sums[4, k] += rows * column
                sums[5, k] += count * column * column
                y, x = y + dy, x + dx
