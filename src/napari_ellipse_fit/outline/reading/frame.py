"""A frame around a label image, at which the objects are cut in place of the border.

A morphological closing clears the outermost pixels, padding adds empty ones, and some
programs draw a line on them. A frame has a width at the top, left, bottom and right.
"""

import numpy as np

from ..._arrays import BOTTOM_RIGHT, TOP_LEFT, Floats, Ints
from ...fit.sets import PointSets
from ..boundary import BORDER, outlines_of
from ..objects import NO_FRAME, Frame, single_contours
from ..regions import bounds
from ..trace import AREA, LENGTH, Paths, X, Y
from .contours import Contours

# In pixels. No line is wider, and a wider margin takes more evidence.
_NARROW = 8
# A cut is a straight side of so many pixels: the first for a convex object, and the
# second for specks and ragged shapes, which have short straight sides everywhere.
_SHORTEST_CUTS = 8, 30
# A speck has fewer pixels. A ragged outline is so many times as long as its box's.
_LEAST_AREA, _RAGGED = 50, 1.1
# A cut has this share of the object's width at that depth. An ellipse's tip has half.
_CUT_SHARE, _DEPTH = 0.8, 3


def drawn_frame(contours: Contours) -> int:
    """The width of a line of one value along the whole border; 0 if there is none."""
    border = contours.border
    if not (len(border) and border[0] and (border == border[0]).all()):
        return 0
    paths = contours.only(contours.paths.records[:, AREA] < 0)
    width = int(_distances(_boxes(paths), contours.shape).min(initial=_NARROW + 1))
    if width > _NARROW:
        return 0
    # The holes of a large object, or objects on a background, leave most of it wider.
    holes = single_contours(paths)._replace(frame=(width, width, width, width))
    beyond = outlines_of(holes, contours.shape).beyond
    n_inner_edges = 2 * (sum(contours.shape) - 4 * width)
    return width if 2 * np.count_nonzero(beyond == BORDER) > n_inner_edges else 0


def empty_frame(contours: Contours) -> Frame:
    """The margins without objects, on the sides where objects are cut at them."""
    paths = _outermost(contours.paths, contours.shape)
    if not len(paths.records):
        return NO_FRAME
    boxes = _boxes(paths)
    distances = _distances(boxes, contours.shape)
    margins = distances.min(axis=0)
    areas, sides = paths.records[:, AREA], boxes[:, BOTTOM_RIGHT] - boxes[:, TOP_LEFT]
    is_convex = paths.records[:, LENGTH] <= _RAGGED * 2 * sides.sum(axis=1)
    shortest = np.where(is_convex & (areas >= _LEAST_AREA), *_SHORTEST_CUTS)
    cuts = np.zeros(4, np.int64)
    for k, side in np.argwhere((distances == margins) & (margins > 0)).tolist():
        contour = single_contours(paths._replace(records=paths.records[k : k + 1]))
        outline = outlines_of(contour, contours.shape).sets
        cuts[side] += _is_cut(outline, side, shortest[k])
    # One flat side may lie at a margin by chance, unless a single pixel is all that
    # keeps every object from the border.
    is_frame = (margins[:, None] == margins) @ cuts >= 2
    if margins.all():
        is_narrow = (margins <= _NARROW) & (cuts > 0)
        is_frame |= is_narrow & (cuts[is_narrow].sum() >= 2)
        is_frame |= (margins == 1) & cuts[margins == 1].any()
    top, left, bottom, right = (margins * is_frame).tolist()
    return top, left, bottom, right


def _outermost(paths: Paths, shape: tuple[int, int]) -> Paths:
    """The outer contours that may come nearest to a side, by their start and length."""
    records = paths.records[paths.records[:, AREA] > 0]
    starts = _distances(records[:, [Y, X, Y, X]], shape)
    nearest = starts - records[:, [LENGTH]] // 2
    is_near = (nearest <= starts.min(axis=0, initial=max(shape))).any(axis=1)
    return paths._replace(records=records[is_near])


def _boxes(paths: Paths) -> Ints:
    return bounds(paths, np.arange(len(paths.records) + 1))


def _distances(boxes: Ints, shape: tuple[int, int]) -> Ints:
    """Of boxes (top, left, bottom, right), from those four sides of the plane."""
    return np.hstack([boxes[:, TOP_LEFT], np.subtract(shape, boxes[:, BOTTOM_RIGHT])])


def _is_cut(outline: PointSets, side: int, shortest: int) -> bool:
    """Whether it ends in a straight side there, unlike on the opposite side.

    A rod or a rectangle has two such sides of its own.
    """
    x, y, _ = outline
    inward, along = ((y, x), (x, y), (-y, x), (-x, y))[side]
    length = _straight_end(inward, along)
    return length >= shortest and _straight_end(-inward, along) < _CUT_SHARE * length


def _straight_end(inward: Floats, along: Floats) -> int:
    """The length of the outermost straight run; 0 if it is only a rounded tip."""
    depths = inward - inward.min()
    length = int(np.count_nonzero(depths == 0))
    return length if length > _CUT_SHARE * np.ptp(along[depths <= _DEPTH + 0.5]) else 0
