"""A frame around a label image, at which the objects are cut in place of the border.

A morphological closing clears the outermost pixels, and some programs draw on them.
"""

import numpy as np

from ...fit.sets import PointSets
from ..boundary import BORDER, outlines_of
from ..objects import single_contours
from ..regions import bounds
from ..trace import AREA, LENGTH, Paths, X, Y
from .contours import Contours

# In pixels.
_WIDEST_FRAME, _LEAST_AREA = 8, 50
# A ragged outline is over this many times as long as that of its box.
_RAGGED = 1.1
# A cut is a straight side of so many pixels: the first for a convex object, and the
# second for specks and ragged shapes, which have short straight sides everywhere.
_SHORTEST_CUTS = 8, 30
# It has this share of the object's width at that depth. The tip of an ellipse has half.
_CUT_SHARE, _DEPTH = 0.8, 3


def drawn_frame(contours: Contours) -> int:
    """The width of a line of one value along the whole border; 0 if there is none."""
    border = contours.border
    if not (len(border) and border[0] and (border == border[0]).all()):
        return 0
    paths = contours.only(contours.paths.records[:, AREA] < 0)
    if not (width := _margin(paths, contours.shape)):
        return 0
    # The holes of a large object, or objects on a background, leave most of it wider.
    holes = single_contours(paths)._replace(frame=width)
    beyond = outlines_of(holes, contours.shape).beyond
    n_inner_edges = 2 * (sum(contours.shape) - 4 * width)
    return width if 2 * np.count_nonzero(beyond == BORDER) > n_inner_edges else 0


def empty_frame(contours: Contours) -> int:
    """The width of a margin without objects, if objects are cut at it; else 0."""
    if contours.border.any():
        return 0
    paths = _near_border(contours.paths, contours.shape)
    if not (width := _margin(paths, contours.shape)):
        return 0
    boxes = bounds(paths, np.arange(len(paths.records) + 1))
    areas, sides = paths.records[:, AREA], boxes[:, 2:] - boxes[:, :2]
    is_convex = paths.records[:, LENGTH] <= _RAGGED * 2 * sides.sum(axis=1)
    shortest = np.where(is_convex & (areas >= _LEAST_AREA), *_SHORTEST_CUTS)
    # A rectangle has straight sides of its own.
    is_rectangle = areas == sides.prod(axis=1)
    is_at_frame = _distances(boxes, contours.shape) == width
    sets = outlines_of(single_contours(paths), contours.shape).sets
    n_cuts = sum(
        _count_cuts(sets.between(k, k + 1), contours.shape, width, shortest[k])
        for k in np.flatnonzero(is_at_frame & ~is_rectangle).tolist()
    )
    # The wider the margin, the likelier it is that a flat side lies at it by chance.
    return width if n_cuts >= (1 if width == 1 else 2) else 0


def _near_border(paths: Paths, shape: tuple[int, int]) -> Paths:
    """The outer contours that are long enough to reach a frame from their start."""
    records = paths.records
    room = _distances(records[:, [Y, X, Y, X]], shape) - records[:, LENGTH] // 2
    is_near = (room <= _WIDEST_FRAME) & (records[:, AREA] > 0)
    return paths._replace(records=records[is_near])


def _margin(paths: Paths, shape: tuple[int, int]) -> int:
    """The least distance of a contour from the border; 0 if no frame is that wide."""
    boxes = bounds(paths, np.arange(len(paths.records) + 1))
    least = int(_distances(boxes, shape).min(initial=_WIDEST_FRAME + 1))
    return least if least <= _WIDEST_FRAME else 0


def _distances(boxes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """From the border, of boxes (top, left, bottom, right)."""
    return np.minimum(boxes[:, :2], np.subtract(shape, boxes[:, 2:])).min(axis=1)


def _count_cuts(
    outline: PointSets, shape: tuple[int, int], width: int, shortest: int
) -> int:
    x, y, _ = outline
    sides = (y, x), (shape[0] - 1 - y, x), (x, y), (shape[1] - 1 - x, y)
    count = 0
    for inward, along in sides:
        depths = inward - (width - 0.5)
        length = np.count_nonzero(depths == 0)
        if length >= shortest:
            count += int(length > _CUT_SHARE * np.ptp(along[depths <= _DEPTH + 0.5]))
    return count
