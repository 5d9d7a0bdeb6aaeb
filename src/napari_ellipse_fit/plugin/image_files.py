"""Image files as layers, with the axes and the scale that the command would use."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from napari.utils.notifications import show_info, show_warning

from ..dataset import Dataset
from ..io.errors import naming
from ..io.file_kinds import fields_of
from ..io.images.lazy import close_files
from ..io.images.reader import open_all, open_image
from ..review.space import known_unit
from ..table.roles import NAMES, UNKNOWN, depth_axis
from ..table.units import PIXEL
from ..tiles.array import sliceable
from .samples import LayerData
from .state.layer_axes import DATASET, PATH, path_of
from .state.wording import as_controls

# As for napari's own reader, these types hold labels.
_OF_LABELS = ("bool", "int32", "uint32", "int64", "uint64")


def image_layers(path: Path, most: int) -> list[LayerData]:
    """One for each image of a file or field of a plate, and for labels within it."""
    layers: list[LayerData] = []
    for field in fields_of(path):
        name = "/".join(
            [path.stem.removesuffix(".ome"), *field.relative_to(path).parts]
        )
        for image in open_all(field):
            if len(layers) == most:
                show_info(f"{path.name}: only its first {most} images were opened")
                return layers
            if isinstance(image, str):
                show_warning(f"{path.name}: {as_controls(image)}")
                continue
            for note in image.notes:
                show_info(f"{path.name}: {as_controls(note)}")
            series = f" {image.record['series']}" if "series" in image.record else ""
            layers.append(layer_of(image, field, name + series, labels=False))
        if (field / "labels").is_dir():
            with suppress(ValueError):  # There are several; each opens by its own path.
                labels = open_image(field, labels=True)
                layers.append(layer_of(labels, field, f"{name} labels", labels=True))
    if not layers:
        raise ValueError("none of the images in this file can be read")
    return layers


def stack_layer(paths: Sequence[Path]) -> LayerData:
    """The files along a new first axis. They must agree in shape and pixel size."""
    images = []
    for path in paths:
        with naming(path.name):
            image, *others = islice(open_all(path), 2)
            if others or isinstance(image, str):
                raise ValueError(
                    "this file holds several images, so it cannot be part of a stack"
                )
        images.append(image)
    first, names = images[0], [path.name for path in paths]
    for name, image in zip(names, images, strict=True):
        if (image.data.shape, image.axes) != (first.data.shape, first.axes):
            raise ValueError(
                f"{name} and {names[0]} have different shapes: open them separately"
            )
        if image.steps != first.steps:
            raise ValueError(
                f"{name} and {names[0]} have different pixel sizes: open them "
                "separately"
            )
    for note in dict.fromkeys(note for image in images for note in image.notes):
        show_info(f"{names[0]} and others: {as_controls(note)}")
    stack = replace(
        first,
        levels=[np.stack([sliceable(image.measurable()) for image in images])],
        axes=UNKNOWN + first.axes,
        valid=None,
    )
    return layer_of(stack, paths[0], paths[0].stem, labels=False)


def layer_of(image: Dataset, path: Path, name: str, *, labels: bool) -> LayerData:
    is_pyramid = len(image.levels) > 1
    options = _placement(image) | {
        "name": name,
        "multiscale": is_pyramid,
        "metadata": {DATASET: image, PATH: str(path)},
    }
    data = [*image.levels] if is_pyramid else image.data
    if labels or (image.data.dtype.name in _OF_LABELS and not image.channels):
        return data, options, "labels"
    return data, options | {"rgb": image.rgb}, "image"


def close_files_on_removal(viewer: Viewer) -> None:
    """A removed layer lives on for a while, and would keep its file open."""
    viewer.layers.events.removed.connect(_close_unused_files)


def _close_unused_files(event: Any) -> None:
    close_files(keep={Path(path_of(layer)).absolute() for layer in event.source})


def _placement(image: Dataset) -> dict[str, Any]:
    ndim, z = len(image.shape), depth_axis(image.leading)
    scale, translate, units = np.ones(ndim), np.zeros(ndim), [PIXEL] * ndim
    if (size := image.usable_calibration()) is not None and size.unit != PIXEL:
        axes = [z or 0, ndim - 2, ndim - 1][-size.rank :]
        scale[axes], translate[axes] = size.sides, size.offset
        for axis in axes:
            units[axis] = known_unit(size.unit)
    elif size is not None:
        translate[-2:] = size.offset[-2:]
    if image.interval is not None:
        time = image.axes.index("T")
        scale[time], units[time] = image.interval
    roles = enumerate(image.axes[:ndim], -ndim)
    return {
        "scale": scale,
        "translate": translate,
        "units": units,
        "axis_labels": [NAMES.get(role, str(axis)) for axis, role in roles],
    }
