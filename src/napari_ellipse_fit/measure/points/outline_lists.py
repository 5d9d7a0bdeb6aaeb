"""Points given as a list of outlines, with an array for each object."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints
from .groups import as_points

_OPENCV = (
    "these seem to be OpenCV's contours, of the shape (n, 1, 2). They have x before y, "
    "and they run half a pixel inside an object's edge. To measure the objects, pass "
    "their mask to measure_labels. To fit the contours themselves, pass "
    "[contour[:, 0, ::-1] for contour in contours]"
)


def is_outline_list(points: Any) -> bool:
    """Whether its items are arrays of points, and not single points."""
    if isinstance(points, np.ndarray) and points.dtype != object:
        return points.ndim > 2 and points.shape[-1] == 2
    return _is_filled_list(points) and len(_first_shape(points)) > 2


def joined_outlines(outlines: Any) -> tuple[Floats, Ints]:
    """All the points, and for each the number of its outline, counted from 1."""
    shape = _first_shape(outlines)
    if shape[-2:] == (1, 2) and (len(shape) > 3 or isinstance(outlines, np.ndarray)):
        raise ValueError(_OPENCV)
    if any(isinstance(outline, pd.DataFrame) for outline in outlines):
        raise ValueError(
            "a list of outlines must hold arrays of (y, x), not DataFrames: pass "
            "[table[['y', 'x']].to_numpy() for table in tables]"
        )
    arrays = [as_points(outline) for outline in outlines]
    widths = {array.shape[1] for array in arrays if len(array)} or {2}
    if len(widths) > 1:
        raise ValueError(
            f"all outlines must have the same number of axes; got {sorted(widths)}"
        )
    # An empty outline gets a point without coordinates, so that it keeps its row.
    missing = np.full((1, widths.pop()), np.nan)
    arrays = [array if len(array) else missing for array in arrays] or [missing[:0]]
    numbers = np.repeat(np.arange(1, len(arrays) + 1), [len(a) for a in arrays])
    return np.concatenate(arrays), numbers


def _is_filled_list(items: Any) -> bool:
    if isinstance(items, np.ndarray):
        return items.dtype == object and items.ndim > 0 and len(items) > 0
    return isinstance(items, Sequence) and not isinstance(items, str) and len(items) > 0


def _first_shape(items: Any) -> tuple[int, ...]:
    """The shape that nested lists would have if each item were like the first."""
    if _is_filled_list(items):
        return len(items), *_first_shape(items[0])
    return np.shape(items)
