"""Laying a table that was read from a file on its image.

napari shows a calibrated TIFF in pixels, and a table knows no step in z. But a table
does know its ellipses' array indices, so it can take the image's place as it is.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Layer

from ...review.model import ImageModel
from ...review.pairing import SavedImage
from ...review.saved import reopened
from ...review.space import Space
from ...table.calibration import Calibration
from ...table.columns import axis_column
from ...table.places import indices_of
from ...table.units import METRES, PIXEL
from ..state.layer_axes import channel_axis, path_of, volume_order
from ..state.layer_space import is_unplaced, last_axes, placement_of, space_of
from .ellipses import EllipseCanvas
from .ellipsoids import EllipsoidCanvas
from .overlays import pictures_in
from .result_layer import layer_data
from .table_shapes import TableShapes
from .viewport import MAX_SHAPES

# A table from the widget has the name of its image in its record, under this key.
IMAGE_NAME = "image"
# In the metadata of a layer that was just read: its ``FromFile``, and whether it lies
# on a picture already.
FROM_FILE = "ellipse_fit_from_file"


class FromFile(NamedTuple):
    """What a table that was just read knows of its image."""

    saved: SavedImage
    with_channels: Callable[[list[Layer]], Any] | None
    """If it is of one channel: its layer's data for a picture that has them all."""


def canvas_for(space: Space) -> type[EllipseCanvas]:
    return EllipsoidCanvas if space.rank == 3 else EllipseCanvas


def layer_of_table(
    table: pd.DataFrame, space: Space, name: str, under: list[Layer], origin: FromFile
) -> TableShapes:
    """With some of the rows, if they are many, until its canvas takes over."""
    placed = next(filter(None, (space_on(each, space, table) for each in under)), None)
    state = reopened(table, placed or space)
    rows = state.table.iloc[:: -(-len(table) // MAX_SHAPES) or 1]
    data, options = layer_data(
        ImageModel(state), *canvas_for(space).drawing_of(state, rows)
    )
    options["metadata"][FROM_FILE] = origin, placed is not None
    return TableShapes(data, name=name, **options)


def pictures(viewer: Viewer, file: str) -> list[Layer]:
    """The layers that a table may be of, first that of its file, then from the top."""
    layers = pictures_in(reversed(viewer.layers))
    name = Path(file).name
    return sorted(layers, key=lambda layer: Path(name_of(layer)).name != name)


def space_on(picture: Layer, space: Space, table: pd.DataFrame) -> Space | None:
    """The table's space at the picture's place; None if it can't be of those pixels."""
    extra = picture.ndim - space.ndim
    if extra < 0 or not _same_pixels(picture, space):
        return None
    shape = np.array(picture.level_shapes[0][extra : picture.ndim])[list(space.order)]
    nearest, sides = indices_of(table, space.calibration), space.calibration.sides
    nearest[:, -space.rank :] -= table[["semi_major"]].to_numpy(float) / sides
    if (nearest >= shape).any():
        return None
    space = replace(space, placement=last_axes(placement_of(picture), space.ndim))
    if not (extra or space.axes):  # An older file says nothing of its axes' roles.
        with suppress(ValueError):
            own = space_of(picture, space.order, space.rank)
            return replace(space, axes=own.axes, interval=own.interval)
    return space


def channel_column(picture: Layer, space: Space) -> str | None:
    """The column that says in which of the picture's channels a row was measured."""
    axis = channel_axis(picture)
    return axis_column(space.leading.index(axis)) if axis in space.leading else None


def name_of(layer: Layer) -> str:
    """What a table calls its image: its file, or else its layer."""
    return Path(path_of(layer)).as_posix() if path_of(layer) else layer.name


def _same_pixels(picture: Layer, space: Space) -> bool:
    """If both know a pixel's size, it must agree: else one is a reduced copy."""
    if is_unplaced(picture) or space.calibration.unit == PIXEL:
        return True
    order = (space.rank == 3 and volume_order(picture)) or range(picture.ndim)
    try:
        own = space_of(picture, order, space.rank).calibration
    except ValueError:
        return False
    return bool(np.allclose(_sides(own), _sides(space.calibration), rtol=1e-3, atol=0))


def _sides(calibration: Calibration) -> np.ndarray:
    return np.sort(calibration.sides) * METRES.get(calibration.unit, METRES["µm"])
