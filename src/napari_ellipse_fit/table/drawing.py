"""Between a table's ellipses and the vertices that draw them over an array.

Index coordinates are ``(..., row, column)``; physical ones are ``(y, x)``.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints
from ..ellipse import ellipse_axes, ellipses_from_axes, transform_ellipses
from .calibration import Calibration
from .columns import PARAMETERS, axis_column


def parameters_of(table: pd.DataFrame) -> Floats:
    """The (n, 5) ellipses of a table; NaN where a fit failed."""
    return np.column_stack([table[name].to_numpy(float) for name in PARAMETERS])


def planes_of(table: pd.DataFrame, calibration: Calibration) -> Floats:
    """The (n, leading axes) plane indices of a table."""
    planes = np.empty((len(table), calibration.n_leading_axes))
    for axis in range(planes.shape[1]):
        planes[:, axis] = table[axis_column(axis)]
    return planes


def to_physical(indices: Floats, calibration: Calibration) -> Floats:
    return indices @ calibration.matrix.T + calibration.offset


def to_indices(yx: Floats, planes: Floats, calibration: Calibration) -> Floats:
    """(n, k, 2) physical points, on n planes, as (n, k, ndim) indices."""
    inverse = np.linalg.inv(calibration.linear)
    in_plane = (yx - calibration.origin(planes)[:, None]) @ inverse.T
    return on_planes(in_plane, planes)


def ellipses_in_pixels(
    params: Floats, planes: Floats, calibration: Calibration
) -> Floats:
    """Physical (n, 5) ellipses in the rows and columns of their planes."""
    inverse = np.linalg.inv(calibration.linear)
    return transform_ellipses(params, inverse, -calibration.origin(planes) @ inverse.T)


def box_corners(params: Floats, planes: Floats, calibration: Calibration) -> Floats:
    """The (n, 4, ndim) rectangles, in index coordinates, that enclose the ellipses.

    With unequal pixel sides these are not the physical axes' boxes, which would be
    parallelograms there and could not be resized by their handles.
    """
    centres, u, v = ellipse_axes(ellipses_in_pixels(params, planes, calibration))
    return on_planes(corners_around(centres, u, v), planes)


def boxes_of(table: pd.DataFrame, calibration: Calibration) -> Floats:
    return box_corners(parameters_of(table), planes_of(table, calibration), calibration)


def corners_around(centres: Floats, u: Floats, v: Floats) -> Floats:
    """Of the boxes with these semi-axes, in the order that napari's ellipses have."""
    return centres[:, None] + np.stack([-u - v, u - v, u + v, v - u], axis=1)


def inscribed_ellipses(corners: Floats, calibration: Calibration) -> Floats:
    """The physical (n, 5) ellipses in (n, 4, ndim) boxes: ``box_corners`` undone."""
    yx = to_physical(corners, calibration)
    u, v = (yx[:, 1] - yx[:, 0]) / 2, (yx[:, 2] - yx[:, 1]) / 2
    return ellipses_from_axes(yx.mean(axis=1), u, v)


def on_planes(points: Floats, planes: Floats) -> Floats:
    leading = np.repeat(planes[:, None], points.shape[1], axis=1)
    return np.concatenate([leading, points], axis=2)


def groups_of(rows: Ints, keys: Any) -> list[Ints]:
    """Divide rows by their (n, k) keys, such as their planes. Each keeps its order."""
    if not len(rows):
        return []
    order = np.lexsort((rows, *keys.T[::-1]))
    return np.split(
        rows[order], np.flatnonzero(np.diff(keys[order], axis=0).any(1)) + 1
    )
