"""Draw measured objects back into a label image."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._arrays import CENTER_XY, SEMI_MAJOR, Floats, Ints
from ..ellipse import unit_circle_coordinates
from ..fit.sets import offsets_of
from ..outline.objects import TracedObjects
from ..outline.regions import bounds, walls
from ..outline.trace import AREA
from ..table.calibration import Calibration
from ..table.columns import axis_column
from ..table.drawing import ellipses_in_pixels, parameters_of
from ..tiles.array import TILE_SIDE, TiledArray
from ..tiles.on_demand import Planes
from ..tiles.plane import Box
from ..tiles.stack import Index


class _PlaneObjects(NamedTuple):
    """One plane. Object k has the rows ``first[k]:stop[k]``."""

    objects: TracedObjects
    boxes: Ints
    first: Ints
    stop: Ints
    values: Ints
    ellipses: Floats  # In pixels.

    def draw(self, window: Box, out: NDArray[Any]) -> None:
        top, left, bottom, right = self.boxes.T
        seen = (top < window.bottom) & (bottom > window.top) & (self.stop > self.first)
        chosen = np.flatnonzero(seen & (left < window.right) & (right > window.left))
        objects = self.objects.select(chosen)
        records = objects.paths.records
        contour, y, x, _ = walls(objects.paths, np.arange(len(records)))
        contour, y, x = contour[::2], y[::2], x.clip(window.left, window.right)
        owner = np.repeat(chosen, np.diff(objects.firsts))[contour]
        # Large before small, so that an object in another's hole is not painted over.
        runs = np.argsort(-records[contour, AREA], kind="stable")
        inside = (y >= window.top) & (y < window.bottom) & (records[contour, AREA] > 0)
        runs = runs[inside[runs]]
        starts, lengths = x[::2][runs], (x[1::2] - x[::2])[runs]
        offsets = offsets_of(lengths)
        x = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
        y, owner = np.repeat(y[runs], lengths), np.repeat(owner[runs], lengths)
        out[y - window.top, x - window.left] = self.values[self._rows(owner, x, y)]

    def _rows(self, owner: Ints, x: Ints, y: Ints) -> Ints:
        """In a split object, a pixel goes to the ellipse that it lies deepest in."""
        rows = self.first[owner]
        split = np.flatnonzero((self.stop - self.first)[owner] > 1)
        split = split[np.argsort(owner[split], kind="stable")]
        for members in np.split(split, np.flatnonzero(np.diff(owner[split])) + 1):
            if not len(members):
                continue
            parts = np.arange(rows[members[0]], self.stop[owner[members[0]]])
            parts = parts[np.isfinite(self.ellipses[parts, SEMI_MAJOR])]
            if len(parts):
                rows[members] = parts[
                    _deepest(self.ellipses[parts], x[members], y[members])
                ]
        return rows


def _deepest(ellipses: Floats, x: Ints, y: Ints) -> Ints:
    """For each point the ellipse of least relative radius, among the nearest few."""
    ranks = range(1, min(len(ellipses), 6) + 1)
    yx = np.column_stack([y, x]).astype(float)
    nearest = KDTree(ellipses[:, CENTER_XY]).query(yx[:, ::-1], ranks)[1]
    radii = [abs(unit_circle_coordinates(ellipses[k], yx)) for k in nearest.T]
    return nearest[np.arange(len(x)), np.argmin(radii, axis=0)]


def paint(
    array: TiledArray,
    objects: Mapping[Index, TracedObjects],
    table: pd.DataFrame,
    calibration: Calibration,
    split: bool,
) -> Any:
    """See ``Result.label_image``."""
    axes = [axis_column(axis) for axis in range(len(array.shape) - 2)]
    planes = table[axes].to_numpy(np.int64)
    ellipses = ellipses_in_pixels(
        parameters_of(table), planes.astype(float), calibration
    )
    labels = table["label"].to_numpy()
    values = np.arange(1, len(table) + 1) if split else labels
    rank = np.ravel_multi_index(planes.T, array.shape[:-2]) if axes else 0 * values

    drawings = {}
    for index, found in objects.items():
        position = int(np.ravel_multi_index(index, array.shape[:-2])) if axes else 0
        start, end = np.searchsorted(rank, [position, position + 1])
        first = start + np.searchsorted(labels[start:end], found.labels, "left")
        stop = start + np.searchsorted(labels[start:end], found.labels, "right")
        boxes = bounds(found.paths, found.firsts)
        drawings[index] = _PlaneObjects(found, boxes, first, stop, values, ellipses)
    fits = not len(values) or 0 <= values.min() <= values.max() < 2**31
    dtype = np.dtype(np.int32) if fits else values.dtype

    if array.lazy:
        import dask.array as da

        canvas = Planes(partial(_painted, drawings, dtype), array.shape, dtype)
        chunks = (1,) * len(axes) + (TILE_SIDE, TILE_SIDE)
        meta = np.empty((0,) * canvas.ndim, dtype)
        return da.from_array(canvas, chunks, name=False, fancy=False, meta=meta)
    image = np.zeros(array.shape, dtype)
    for index, drawing in drawings.items():
        for tile in array.tiles:
            drawing.draw(tile, image[index][tile.slices])
    return image


def _painted(
    drawings: Mapping[Index, _PlaneObjects],
    dtype: np.dtype[Any],
    index: Index,
    rows: slice,
    columns: slice,
) -> NDArray[Any]:
    window = Box(rows.start, columns.start, rows.stop, columns.stop)
    painted = np.zeros(window.shape, dtype)
    if index in drawings:
        drawings[index].draw(window, painted)
    return painted
