"""The channels of the viewer's images, for analysis steps to measure in."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...analysis.methods.windows import PlacedImage
from ...analysis.objects import Objects
from ...analysis.step import StepCall
from ...dataset import COLOURS
from ...review.space import Space
from ...tiles.array import TiledArray, sliceable, transposed
from .layer_axes import (
    PLAIN_CHANNELS,
    channel_axis,
    dataset_of,
    file_dataset,
    names_of_channels,
    order_like,
    shape_of,
)

# An unnamed axis that an image has in front of its labels' is channels, if this short.
_MAX_CHANNELS = 8


@dataclass(frozen=True)
class LayerChannel:
    """One channel of an Image layer, for the table of a picture."""

    layer: Any
    title: str
    """What the dock calls it."""
    name: str | None
    order: tuple[int, ...]
    """The layer's axes in the order that the picture has them."""
    index: tuple[int, int] | None
    """The axis of channels and the place along it, if the layer has several."""
    picture_axis: int | None
    """The picture's own axis of channels, which its table has too."""

    def place(self, objects: Objects) -> PlacedImage:
        table_order = objects.record["layer"]["order"]
        order = [axis for axis in table_order if axis != self.picture_axis]
        leading = table_order[: -objects.calibration.rank]
        planes = objects.planes[:, [axis in order for axis in leading]]
        data, axes = self.pixels(), np.argsort(np.argsort(order)).tolist()
        data = transposed(data, (*axes, *range(len(axes), data.ndim)))
        array = TiledArray(data, "the image", rgb=data.ndim > len(axes))
        notes = file_dataset(self.layer).notes
        return PlacedImage(array, objects.in_pixels, planes, notes=notes)

    def pixels(self) -> Any:
        """As they are now, with the picture's axes but for that of channels."""
        data = dataset_of(self.layer).measurable()
        data = transposed(data, (*self.order, *range(len(self.order), len(data.shape))))
        if self.index is None:
            return data
        axis, number = self.index
        return sliceable(data)[(slice(None),) * axis + (number,)]


@dataclass(frozen=True)
class MeasuredChannel:
    """An Image layer with the axes of a table: each row lies in its own channel."""

    layer: Any
    space: Space
    name: str | None = None

    def place(self, objects: Objects) -> PlacedImage:
        array = dataset_of(self.layer).viewed(self.space.order).tiled("the image")
        return PlacedImage(array, objects.in_pixels, objects.planes)


def channels_in(calls: Iterable[StepCall]) -> list[LayerChannel]:
    """Those that some steps measure in."""
    return [call.channel for call in calls if isinstance(call.channel, LayerChannel)]


def channels_for(picture: Layer, layers: Iterable[Layer]) -> list[LayerChannel]:
    """Those of the images that have the picture's pixels, its own first."""
    picture_axis, found = channel_axis(picture), []
    wanted = _without(shape_of(picture), picture_axis)
    for layer in sorted(layers, key=lambda layer: layer is not picture):
        if not isinstance(layer, Image) or not (order := order_like(layer, picture)):
            continue
        axis, shape = channel_axis(layer), tuple(shape_of(layer)[i] for i in order)
        if axis is None and shape[1:] == wanted and shape[0] <= _MAX_CHANNELS:
            axis = 0
        if _without(shape, axis) != wanted:
            continue
        is_plain = layer is picture or PLAIN_CHANNELS in layer.metadata
        prefix = "" if is_plain else layer.name
        if axis is None:
            found.append(
                LayerChannel(
                    layer, layer.name, prefix or None, order, None, picture_axis
                )
            )
        names = () if axis is None else names_of_channels(layer, axis)
        if axis is None and layer.rgb:
            axis, names = layer.ndim, COLOURS[:3]
        for number, name in enumerate(names):
            title, index = f"{prefix} {name}".strip(), (axis or 0, number)
            found.append(LayerChannel(layer, title, title, order, index, picture_axis))
    return found


def _without(shape: tuple[int, ...], axis: int | None) -> tuple[int, ...]:
    return tuple(n for each, n in enumerate(shape) if each != axis)
