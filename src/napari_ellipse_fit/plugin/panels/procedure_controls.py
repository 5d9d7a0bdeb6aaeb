"""The dock's controls, read and set in the terms of a project's procedure."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ...batch.procedure import Scale
from ...io.images.reader import ALL_CHANNELS
from ...table.calibration import UNNAMED_UNIT, Calibration
from ...table.units import PIXEL
from ..project.analysis import steps_of
from ..project.controls import Reading
from ..project.regions import in_pixels
from ..project.shown import ShownImage
from ..state.layer_axes import channel_axis, file_calibration, volume_order
from ..state.layer_space import space_of
from .channels import ChannelPanel
from .options import EVERYWHERE, Options


class ProcedureControls:
    """See ``Controls``."""

    def __init__(self, options: Options, channels: ChannelPanel) -> None:
        self.options, self._channels = options, channels

    @property
    def is_adapted(self) -> bool:
        return self.options.is_adapted

    @property
    def region_layer(self) -> Any:
        return self.options.region.value

    def load(self, shown: ShownImage, region: Layer | None) -> None:
        procedure, box = shown.procedure, self._channels.channel
        self.options.load(procedure.settings)
        self.options.region.reset_choices()
        self.options.region.value = region or EVERYWHERE
        if channel_axis(shown.source) is not None:
            box.value = box.choices[-1 if shown.channel is None else shown.channel]

    def read(self, shown: ShownImage) -> Reading:

        settings, state, region = self.options.settings(), shown.view.state, None
        if settings.region is not None:
            region = [
                p.tolist() for p in in_pixels(settings.region, shown.source).polygons
            ]
        box, channel = self._channels.channel, None
        if channel_axis(shown.source) is not None:
            number = str(box.choices.index(box.value) + 1)
            channel = ALL_CHANNELS if self._channels.measures_all else number
        size = _size_of(shown.source)
        return Reading(
            replace(settings, region=None),
            region,
            _scale_of(size, shown),
            size.side_in_slice,
            steps_of(state.analysis, shown.image) if state.has_table else None,
            channel,
        )


def _size_of(layer: Layer) -> Calibration:
    """With the z step, if the layer has one."""
    if (order := volume_order(layer)) is not None:
        with suppress(ValueError):
            if (size := space_of(layer, order, 3).calibration).unit != PIXEL:
                return size
    return space_of(layer, range(layer.ndim)).calibration


def _scale_of(size: Calibration, shown: ShownImage) -> Scale:
    """The size that its file has stands for each file's own."""
    stated = file_calibration(shown.pictures[0])
    if size.unit == PIXEL:
        return Scale() if stated is None else Scale(unit=PIXEL)
    is_stated = stated is not None and (stated.unit, stated.rank) == (
        size.unit,
        size.rank,
    )
    if (
        stated is not None
        and is_stated
        and np.allclose(stated.sides, size.sides, 1e-9, 0)
    ):
        return Scale()
    sides = tuple(float(f"{side:.12g}") for side in size.sides)
    return Scale(spacing=sides, unit=None if size.unit == UNNAMED_UNIT else size.unit)
