"""The layers of the image in view: its pixels, and those of its mask.

napari takes longer to add a layer than to read a small file. So a layer gets the next
image's pixels if it can hold them. It then also keeps its colours.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer

from ...batch.companion_files import partner_of
from ...batch.measuring import calibration_of
from ...batch.procedure import Procedure, Scale
from ...dataset import Dataset
from ...io.images.reader import open_whole
from ...project.entries import Entry
from ...review.space import Space, known_unit
from ...table.roles import depth_axis
from ...table.units import PIXEL
from ..image_files import close_files_on_removal, layer_of
from ..samples import LayerData
from ..state.layer_axes import PLAIN_CHANNELS
from ..state.layer_identity import forget_identity
from ..state.layer_labels import as_labels
from ..state.layer_space import place


class Pictures(NamedTuple):
    """One may be None. A file of labels without an image is the ``mask``."""

    image: Any
    mask: Any


def read_pictures(entry: Entry, procedure: Procedure) -> Pictures:
    """The data of the layers, at the procedure's scale. Raises as a reader does."""
    image_path: Path | None = entry.path
    mask_path, reading = entry.mask, procedure.reading
    own = {"axes": reading.get("axes"), "series": reading.get("series")}
    if procedure.source == "labels" and mask_path is None:
        image_path, mask_path = None, entry.path
        with suppress(OSError, ValueError):
            folder = procedure.intensity_image
            image_path = folder and partner_of(entry.path, folder)
    pictures = {}
    for path, labels in (image_path, False), (mask_path, True):
        if path is not None:
            given = own if path == entry.path else {}
            pictures[labels] = path, open_whole(path, labels=labels, **given)
    # A mask seldom knows its pixel size, and lies on its image.
    placed = next(iter(pictures.values()))[1]
    data = {
        labels: _layer_data(dataset, path, placed, procedure.scale, labels=labels)
        for labels, (path, dataset) in pictures.items()
    }
    return Pictures(data.get(False), data.get(True))


def _layer_data(
    dataset: Dataset, path: Path, placed: Dataset, scale: Scale, *, labels: bool
) -> LayerData:
    name = path.stem.removesuffix(".ome")
    if labels and dataset is not placed:
        name += "" if name.lower().endswith(("mask", "masks", "labels")) else " mask"
    is_labels = labels and not dataset.rgb and dataset.data.dtype.kind in "biu"
    data, options, _ = layer_of(dataset, path, name, labels=is_labels)
    options = options | _placement(placed, scale, options)
    options["metadata"][PLAIN_CHANNELS] = True
    if is_labels:
        return data, options, "labels"
    return data, options | {"rgb": dataset.rgb}, "image"


def _placement(placed: Dataset, scale: Scale, own: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a layer that differ from its file's ``own``."""
    ndim, z = len(own["scale"]), depth_axis(placed.leading)
    has_depth = z is not None and len(scale.spacing or ()) != 2
    for rank in (3, 2) if has_depth and ndim == len(placed.shape) else (2,):
        with suppress(ValueError):
            size = calibration_of(placed, scale, rank)
            break
    else:
        return {}
    if scale.affine is not None:
        return Space.from_record({"calibration": size.to_record()}).placement
    if rank == 3 and len(scale.spacing or ()) == 1:  # The z step is not known.
        size, rank = calibration_of(placed, scale, 2), 2
    axes = [z or 0, ndim - 2, ndim - 1][-rank:]
    sides, shift = np.array(own["scale"]), np.array(own["translate"])
    sides[axes], shift[axes] = size.sides, size.offset
    unit = PIXEL if size.unit == PIXEL else known_unit(size.unit)
    units = [unit if axis in axes else each for axis, each in enumerate(own["units"])]
    return {"scale": sides, "translate": shift, "units": units}


def can_hold(layer: Layer | None, new: LayerData | None) -> bool:
    if layer is None or new is None:
        return False
    data, options, kind = new
    return (
        isinstance(layer, Image if kind == "image" else Labels)
        and isinstance(data, np.ndarray)
        and not layer.multiscale
        and (layer.data.ndim, layer.data.dtype) == (data.ndim, data.dtype)
        and layer.ndim == len(options["scale"]) == 2
        and "affine" not in options
    )


def refill(layer: Layer, new: LayerData) -> None:
    data, options, _ = new
    forget_identity(layer)
    layer.metadata, layer.name = options["metadata"], options["name"]
    placement = {
        name: np.asarray(options[name]).tolist() for name in ("scale", "translate")
    }
    place(layer, placement | {"units": options["units"], "affine": np.eye(3).tolist()})
    layer.data = data
    if isinstance(layer, Image):
        layer.reset_contrast_limits_range()
        layer.reset_contrast_limits()


def add(viewer: Viewer, new: LayerData, index: int, *, is_mask: bool) -> Layer:
    layer = Layer.create(*new)
    if is_mask and isinstance(layer, Image):
        name, layer = layer.name, as_labels(layer)
        layer.name = name
    viewer.layers.insert(index, layer)
    close_files_on_removal(viewer)
    return layer
