"""Saving a label image as a compressed OME-TIFF."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._atomic import replacing
from ...table.calibration import Calibration
from ...table.roles import UNKNOWN
from ...table.units import METRES, convert
from ...tiles.array import TILE_SIDE


def write_label_image(
    labels: Any, axes: str, calibration: Calibration, path: Path
) -> None:
    """``axes`` has the roles of those before the plane. A dask array goes tile by tile.

    The file has the pixel size, unless OME has no place for one of its axes.
    """
    free = iter([role for role in "ZTC" if role not in axes])
    names = "".join(next(free, role) if role == UNKNOWN else role for role in axes)
    is_ome = len({*names} & {*"ZTC"}) == len(names) and labels.itemsize <= 4
    metadata: dict[str, Any] = {"axes": names + "YX"} if is_ome else {}
    if is_ome and calibration.unit in METRES:
        for letter, side in zip("XYZ", calibration.sides[::-1], strict=False):
            metadata[f"PhysicalSize{letter}"] = convert(side, calibration.unit, "µm")
    is_lazy = not isinstance(labels, np.ndarray)
    with replacing(path) as stream:
        tifffile.imwrite(
            stream,
            _tiles(labels) if is_lazy else labels,
            shape=labels.shape,
            dtype=labels.dtype,
            tile=(TILE_SIDE, TILE_SIDE) if is_lazy else None,
            bigtiff=is_lazy,
            compression="zlib",
            photometric="minisblack",
            ome=is_ome,
            metadata=metadata,
        )


def _tiles(labels: Any) -> Iterator[np.ndarray]:
    height, width = labels.shape[-2:]
    for index in np.ndindex(labels.shape[:-2]):
        for top in range(0, height, TILE_SIDE):
            band = np.asarray(labels[*index, top : top + TILE_SIDE])
            for left in range(0, width, TILE_SIDE):
                yield band[:, left : left + TILE_SIDE]
