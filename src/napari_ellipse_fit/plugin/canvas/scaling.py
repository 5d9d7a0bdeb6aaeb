"""Giving layers a pixel size, along with all that must stay on them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from ...review.space import Space
from ...table.calibration import PIXEL, UNNAMED_UNIT
from ..state.layer_axes import path_of, shape_of, volume_order
from ..state.layer_space import is_at, placement_of, set_pixel_size, space_of
from .overlays import OVERLAY
from .viewer_tables import ViewerTables
from .viewport import current_index, go_to, image_at


class Voxel(NamedTuple):
    """``sides`` are a pixel's; without a ``depth``, the z step stays.

    One from a file has a ``corner``, and is for the last axes, whichever are displayed.
    """

    sides: Any
    unit: str
    depth: float | None = None
    corner: tuple[float, ...] | None = None


class Scaler:
    """``in_space``, the pixel is that of y and x, and not of the displayed axes.

    ``left_behind`` are the layers that lay in the source's place, and were not scaled.
    """

    def __init__(
        self, tables: ViewerTables, report: Callable[[Exception], None]
    ) -> None:
        self.in_space = False
        self.left_behind: list[Layer] = []
        self._tables, self._viewer, self._report = tables, tables.viewer, report

    def space_of(self, layer: Layer) -> Space:
        order = volume_order(layer) if self.in_space else None
        return space_of(layer, order or self._viewer.dims.order)

    def scale(self, source: Layer, chosen: Iterable[Layer], voxel: Voxel) -> None:
        layers = dict.fromkeys(each for layer in chosen for each in self._kin(layer))
        riders = self._tables.lying_on(source)
        taken = {*layers, *(each.layer for each in riders)}
        others = dict.fromkeys(self.left_behind + self._alike(source))
        self.left_behind = [each for each in others if each not in taken]
        index = current_index(self._viewer, source)
        for layer in layers:
            self._scale_one(layer, voxel)
        for each in riders:
            each.move_to(replace(each.edited.space, placement=placement_of(source)))
        self._show(source, index)

    def scale_the_rest(self, source: Layer, voxel: Voxel) -> None:
        index = current_index(self._viewer, source)
        while self.left_behind:
            self._scale_one(self.left_behind.pop(), voxel)
        self._show(source, index)

    def _show(self, source: Layer, index: Any) -> None:
        """The slice that was in view, and all of it."""
        go_to(self._viewer, source, index, range(source.ndim))
        self._viewer.reset_view()

    def _scale_one(self, layer: Layer, voxel: Voxel) -> None:
        unit = PIXEL if voxel.unit == UNNAMED_UNIT else voxel.unit
        order = range(layer.ndim) if voxel.corner else self.space_of(layer).order
        axes, sides, in_space = [*order[-2:]], [*voxel.sides], volume_order(layer)
        if voxel.depth is not None and in_space and in_space[-3] not in axes:
            axes, sides = [in_space[-3], *axes], [voxel.depth, *sides]
        corner = voxel.corner and voxel.corner[-len(axes) :]
        set_pixel_size(layer, axes, np.array(sides), unit, corner)
        if (presenter := self._tables.presenter_of(layer)) is not None:
            try:
                self._tables.follow(presenter)
            except ValueError as error:  # The other layers must get their size too.
                self._report(error)

    def _kin(self, layer: Layer) -> list[Layer]:
        """A picture, the other layers of its file, and the points that lie on it."""
        if not isinstance(layer, Image | Labels):
            image = self._tables.under(layer)
            image = image or image_at(self._viewer, self.space_of(layer))
            return [layer] if image is None else [layer, *self._kin(image)]
        path = path_of(layer)
        files = [x for x in self._alike(layer) if path and path_of(x) == path]
        points = [x for x in self._viewer.layers if isinstance(x, Points)]
        points = [x for x in points if self._tables.source_for(x) is x]
        return [layer, *files, *(x for x in points if self._tables.under(x) is layer)]

    def _alike(self, layer: Layer) -> list[Layer]:
        """The user's layers in the same place; pictures only if they are as large."""
        space, is_picture = self.space_of(layer), isinstance(layer, Image | Labels)
        return [
            each
            for each in self._viewer.layers
            if OVERLAY not in each.metadata
            and self._tables.source_for(each) is each
            and each not in self._tables.watcher_of(layer).followers
            and is_at(each, space)
            and not (
                is_picture
                and isinstance(each, Image | Labels)
                and shape_of(each) != shape_of(layer)
            )
        ]
