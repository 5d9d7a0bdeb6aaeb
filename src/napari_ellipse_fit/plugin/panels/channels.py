"""The controls that say which axis holds an image's channels, and which to measure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..connections import Connections
from ..state.layer_axes import channel_axis, file_dataset, names_of_channels
from .controls import choice, offer

ALL_CHANNELS, _NONE = "all", "none"


class ChannelPanel:
    """The channel is the one in view, so its box and its slider follow each other."""

    def __init__(self, viewer: Viewer, on_change: Callable[[], None]) -> None:
        self._viewer, self._on_change = viewer, on_change
        self._image: Any = None
        self._connections = Connections()
        self.channel = choice(
            "Channel", "Choose the channel to measure.", [ALL_CHANNELS]
        )
        self.channel_axis = choice(
            "Channel axis",
            "Choose the axis that holds the channels. The first axis is 0.",
            [_NONE],
        )
        self.channel.changed.connect(self._on_channel)
        self.channel_axis.changed.connect(self._on_axis)

    @property
    def measures_all(self) -> bool:
        return self.channel.value == ALL_CHANNELS

    def set_source(self, source: Layer | None) -> None:
        self._connections.close()
        self._image = source if isinstance(source, Image) else None
        if self._image is not None:
            self._connections.add(self._show, self._image.events.axis_labels)
            self._connections.add(self._on_slider, self._viewer.dims.events.point)
        self._show()

    def close(self) -> None:
        self._connections.close()
        self._image = None

    def _show(self) -> None:
        image, axis = self._image, channel_axis(self._image)
        names = [] if axis is None else names_of_channels(image, axis)
        is_open = image is not None and "C" not in file_dataset(image).axes
        axes = [str(each) for each in range(image.ndim - 2)] if is_open else []
        offer(self.channel, [*dict.fromkeys([*names, ALL_CHANNELS])], ALL_CHANNELS)
        offer(self.channel_axis, [_NONE, *axes], _NONE)
        with self.channel_axis.changed.blocked():
            self.channel_axis.value = str(axis) if str(axis) in axes else _NONE
        self.channel.visible, self.channel_axis.visible = axis is not None, bool(axes)
        self._follow_slider()

    def _on_slider(self) -> None:
        if not self.measures_all:
            self._follow_slider()

    def _follow_slider(self) -> None:
        if (axis := channel_axis(self._image)) is not None:
            names = self.channel.choices[:-1]
            shown = self._image.world_to_data(self._viewer.dims.point)[axis]
            with self.channel.changed.blocked():
                self.channel.value = names[
                    int(np.clip(round(shown), 0, len(names) - 1))
                ]

    def _on_channel(self) -> None:
        image, axis = self._image, channel_axis(self._image)
        if axis is not None and not self.measures_all:
            index = np.eye(image.ndim)[axis] * self.channel.choices.index(
                self.channel.value
            )
            slider = self._viewer.dims.ndim - image.ndim + axis
            self._viewer.dims.set_point(slider, image.data_to_world(index)[axis])
        self._on_change()

    def _on_axis(self) -> None:
        """The layer's labels keep the answer."""
        if self._image is not None:
            labels, ndim = list(self._image.axis_labels), self._image.ndim
            if (axis := channel_axis(self._image)) is not None:
                labels[axis] = str(axis - ndim)
            if self.channel_axis.value != _NONE:
                labels[int(self.channel_axis.value)] = "channel"
            self._image.axis_labels = labels
            self._on_change()
