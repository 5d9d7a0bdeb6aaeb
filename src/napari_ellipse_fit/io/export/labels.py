"""A table's ellipses or ellipsoids, drawn as a label image."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...ellipse import ellipse_axes
from ...ellipsoid.geometry import semi_diameters
from ...ellipsoid.pose import CENTRE
from ...table.calibration import Calibration
from ...table.columns import RECORD, axis_columns, of_ellipsoids
from ...table.ellipsoids import poses_in_voxels
from ...table.recorded import (
    pixel_parameters,
    recorded_calibration,
    single_record,
    stated_planes,
)
from ...tiles.array import TILE_SIDE
from ...tiles.on_demand import Planes

# A label image with more pixels is drawn chunk by chunk, as it is needed.
MOST_PIXELS_AT_ONCE = 2**27
RENUMBERED = (
    "The table's labels are not distinct whole numbers above 0, so each object is "
    "labelled with its row number, starting at 1."
)


class _Objects(NamedTuple):
    """In array indices. An object is ``centre + u @ axes`` for all u within 1."""

    numbers: Ints
    centres: Floats
    inverse_axes: Floats
    first: Ints  # The corners of their boxes, along all axes of the image.
    stop: Ints

    def draw(self, index: tuple[int, ...], rows: slice, columns: slice) -> Ints:
        """A window of one plane."""
        low = np.array([*index, rows.start, columns.start])
        high = np.array([*np.add(index, 1), rows.stop, columns.stop], int)
        labels = np.zeros(high[-2:] - low[-2:], np.int64)
        depths = np.ones(labels.shape)
        rank = self.centres.shape[1]
        for k in np.flatnonzero(((self.first < high) & (self.stop > low)).all(axis=1)):
            first, stop = np.maximum(self.first[k], low), np.minimum(self.stop[k], high)
            grid = np.ogrid[tuple(map(slice, first[-rank:], stop[-rank:]))]
            offsets = [
                each - at for each, at in zip(grid, self.centres[k], strict=True)
            ]
            squares: Any = sum(
                sum(weight * each for weight, each in zip(axis, offsets, strict=True))
                ** 2
                for axis in self.inverse_axes[k].T
            )
            box = tuple(map(slice, (first - low)[-2:], (stop - low)[-2:]))
            squares = squares.reshape(depths[box].shape)
            is_deeper = squares < depths[box]
            labels[box][is_deeper] = self.numbers[k]
            depths[box][is_deeper] = squares[is_deeper]
        return labels


def draw_labels(table: pd.DataFrame, shape: Sequence[int]) -> Any:
    """Draw the ellipses or the ellipsoids of one image as a label image.

    A pixel belongs to an object if its centre lies within it. A pixel within several
    goes to the one that it lies deepest in, measured in each one's own radii.

    Parameters
    ----------
    table : pandas.DataFrame
        The rows of one image. All that have an ellipse are drawn, whatever their
        status.
    shape : sequence of int
        That of the image which was measured. A last axis of 3 or 4 colours is ignored.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Each object has its ``label``, and the background is 0. Beyond 2**27 pixels it
        is a dask array, whose chunks are drawn when they are needed.

    Raises
    ------
    ValueError
        If the table is of several images, does not fit the shape, or has lost the
        record of its pixel size.

    Warns
    -----
    UserWarning
        If the labels of a plane are not distinct whole numbers above 0, as after
        splitting or with named groups. Each object then has the number of its row,
        from 1.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import draw_labels, measure_labels
    >>> y, x = np.ogrid[:60, :80]
    >>> labels = 7 * (((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1)
    >>> drawn = draw_labels(measure_labels(labels, binary=False), labels.shape)
    >>> drawn.shape, int(drawn[30, 40])
    ((60, 80), 7)
    """
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"the table must be a DataFrame; got {table!r:.60}")
    if np.ndim(shape) != 1 or not all(side == int(side) > 0 for side in shape):
        raise ValueError(f"shape must be that of the image; got {shape!r:.60}")
    sides = tuple(map(int, shape))
    ndim = len(axis_columns(table)) + 2 + of_ellipsoids(table.columns)
    if len(sides) == ndim + 1 and sides[-1] in (3, 4):
        sides = sides[:-1]
    order = table.attrs.get(RECORD, {}).get("layer", {}).get("order", ())
    labels = label_image(table, sides, order if len(order) == len(sides) else None)
    if not has_own_numbers(table):
        warnings.warn(RENUMBERED, stacklevel=2)
    return labels


def label_image(
    table: pd.DataFrame,
    shape: Sequence[int],
    order: Sequence[int] | None = None,
    step: int = 1,
) -> Any:
    """``draw_labels`` without its warning. The axes were measured in that ``order``.

    With a ``step``, one pixel stands for so many along each side of the plane.
    """
    order = range(len(shape)) if order is None else order
    shape = tuple(shape[axis] for axis in order)
    is_large = math.prod(shape) > MOST_PIXELS_AT_ONCE
    shape = (*shape[:-2], *(max(side // step, 1) for side in shape[-2:]))
    objects = _objects_of(table, shape, step)
    dtype = np.promote_types(
        np.uint16, np.min_scalar_type(numbers_of(table).max(initial=0))
    )
    if is_large:
        import dask.array as da

        chunks = (1,) * (len(shape) - 2) + (TILE_SIDE, TILE_SIDE)
        meta = np.empty((0,) * len(shape), dtype)
        canvas = Planes(partial(_Objects.draw, objects), shape, dtype)
        labels = da.from_array(canvas, chunks, name=False, fancy=False, meta=meta)
    else:
        labels = np.zeros(shape, dtype)
        for index in np.ndindex(shape[:-2]):
            for top in range(0, shape[-2], TILE_SIDE):
                rows = slice(top, min(top + TILE_SIDE, shape[-2]))
                labels[*index, rows] = objects.draw(index, rows, slice(0, shape[-1]))
    return labels.transpose(np.argsort(order).tolist())


def has_own_numbers(table: pd.DataFrame) -> bool:
    """Whether the column ``label`` can number the objects of a label image."""
    if "label" not in table:
        return False
    labels = pd.to_numeric(table["label"], errors="coerce").astype(float)
    is_whole = ((labels > 0) & (labels < 2**53) & (labels % 1 == 0)).all()
    named = table[axis_columns(table)].assign(label=labels)
    return bool(is_whole) and not named.duplicated().any()


def numbers_of(table: pd.DataFrame) -> NDArray[np.int64]:
    """The value of each row's pixels."""
    if has_own_numbers(table):
        return pd.to_numeric(table["label"]).to_numpy(np.int64)
    return np.arange(1, len(table) + 1)


def _objects_of(table: pd.DataFrame, shape: tuple[int, ...], step: int) -> _Objects:
    if (record := single_record(table)) is None:
        raise ValueError(
            "the table is of several images: draw the labels of each image separately"
        )
    calibration, planes = recorded_calibration(table, record), stated_planes(table)
    planes = planes[:, np.isfinite(planes).any(axis=0) | (len(table) == 0)]
    if (ndim := planes.shape[1] + calibration.rank) != len(shape):
        raise ValueError(
            f"the table's objects lie in {ndim} dimensions, but the shape is {shape}"
        )
    centres, axes = _in_pixels(table, calibration)
    centres[:, -2:] = (centres[:, -2:] + 0.5) / step - 0.5
    axes[..., -2:] /= step
    is_known = np.isfinite(np.c_[planes, centres, axes.sum(axis=1)]).all(axis=1)
    planes, centres, axes = planes[is_known], centres[is_known], axes[is_known]
    reach = np.linalg.norm(axes, axis=1)
    first = np.c_[planes, np.ceil(centres - reach)].clip(0, shape).astype(np.int64)
    stop = (
        (np.c_[planes, np.floor(centres + reach)] + 1).clip(0, shape).astype(np.int64)
    )
    is_seen = (first < stop).all(axis=1)
    is_near = (
        (centres + reach > -1) & (centres - reach < shape[planes.shape[1] :])
    ).all(axis=1)
    # Someone may have clicked around an object beyond the image, but not around many.
    if (~is_near).sum() > len(is_near) / 10 or (
        planes >= shape[: planes.shape[1]]
    ).any():
        raise ValueError(f"the table's objects do not lie in an image of {shape}")
    numbers, inverse = numbers_of(table)[is_known], np.linalg.pinv(axes)
    return _Objects._make(
        each[is_seen] for each in (numbers, centres, inverse, first, stop)
    )


def _in_pixels(table: pd.DataFrame, calibration: Calibration) -> tuple[Floats, Floats]:
    """The centres, and each one's semi-axes as the rows of a matrix."""
    if calibration.rank == 3:
        poses = poses_in_voxels(table, calibration)
        return poses[:, CENTRE], semi_diameters(poses)
    centres, u, v = ellipse_axes(pixel_parameters(table, calibration))
    return centres, np.stack([u, v], axis=1)
