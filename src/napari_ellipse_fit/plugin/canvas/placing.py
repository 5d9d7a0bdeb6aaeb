"""Laying a table that was read from a file on its image.

napari shows a calibrated TIFF in pixels, and a table knows no step in z. But a table
does know its ellipses' array indices, so it can take the image's place as it is.
"""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Image, Labels, Layer

from ...review.space import Space
from ...table.calibration import PIXEL, Calibration
from ...table.columns import FILE_COLUMN
from ...table.places import indices_of
from ...table.units import METRES
from ..state.edited_table import EditedTable
from ..state.layer_axes import path_of, volume_order
from ..state.layer_space import is_unplaced, last_axes, placement_of, space_of
from .overlays import OVERLAY

# A table from the widget has the name of its image in its record, under this key.
IMAGE_NAME = "image"


def pictures(viewer: Viewer, file: str) -> list[Layer]:
    """The layers that a table may be of, first that of its file, then from the top."""
    layers = [
        layer
        for layer in reversed(viewer.layers)
        if isinstance(layer, Image | Labels) and OVERLAY not in layer.metadata
    ]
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
    return replace(space, placement=last_axes(placement_of(picture), space.ndim))


def is_source_of(picture: Layer, edited: EditedTable) -> bool:
    """Whether a table that lies on a picture was measured in it, by all signs."""
    record, table = edited.record, edited.table
    name = record.get(IMAGE_NAME)
    if FILE_COLUMN in table and len(table):
        name = table[FILE_COLUMN].iloc[0]
    if picture.ndim != edited.space.ndim:
        return False
    if name is None:
        kinds = ("labels",) if isinstance(picture, Labels) else ("image", "find")
        return record.get("source") in kinds
    own = picture.name, PureWindowsPath(name_of(picture)).name
    is_kind = isinstance(picture, Labels) == (record.get("source") == "labels")
    return PureWindowsPath(str(name)).name in own and (is_kind or "layer" in record)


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
