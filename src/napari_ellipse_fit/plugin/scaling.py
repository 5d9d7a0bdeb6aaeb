"""Giving layers a pixel size, along with all that must stay on them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points

from ..review.edits import Note
from ..review.space import Space
from ..table.calibration import PIXEL, UNNAMED_UNIT
from .canvas.overlays import OVERLAY
from .canvas.viewport import current_index, go_to, image_at, show_whole
from .desk import Desk
from .state.layer_axes import path_of, shape_of, volume_order
from .state.layer_space import (
    is_at,
    is_placed_alike,
    place,
    placement_of,
    set_pixel_size,
    space_of,
)


class _Places(NamedTuple):
    """Where some layers lay; the first is the one to look at."""

    desk: Desk
    placements: dict[Layer, dict[str, Any]]

    @classmethod
    def of(cls, desk: Desk, layers: Iterable[Layer]) -> "_Places":
        return cls(desk, {layer: placement_of(layer) for layer in layers})

    def swap(self) -> "_Places":
        now = _Places.of(self.desk, self.placements)
        with _kept_in_view(self.desk.viewer, next(iter(self.placements))):
            for layer, placement in self.placements.items():
                place(layer, placement)
        return now


@contextmanager
def _kept_in_view(viewer: Viewer, layer: Layer) -> Iterator[None]:
    """The slice that was in view, and all of it. Other layers may be far larger now."""
    index = current_index(viewer, layer)
    yield
    if layer in viewer.layers:
        go_to(viewer, layer, index, range(layer.ndim))
        show_whole(viewer, [x for x in viewer.layers if is_placed_alike(x, layer)])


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

    def __init__(self, desk: Desk) -> None:
        self.in_space = False
        self.left_behind: list[Layer] = []
        self._desk, self._workspace, self._viewer = desk, desk.workspace, desk.viewer

    def space_of(self, layer: Layer) -> Space:
        order = volume_order(layer) if self.in_space else None
        return space_of(layer, order or self._viewer.dims.order)

    def scale(self, chosen: Iterable[Layer], voxel: Voxel) -> None:
        source = self._desk.source
        layers = dict.fromkeys(each for layer in chosen for each in self._kin(layer))
        riders = self._workspace.subject_of(source).riders = [
            each
            for each in self._workspace.tables
            if each.source is None
            and each.is_as_read
            and isinstance(source, Image | Labels)
            and is_at(source, each.state.space)
        ]
        taken = {*layers, *(each.layer for each in riders)}
        others = dict.fromkeys(self.left_behind + self._alike(source))
        self.left_behind = [each for each in others if each not in taken]
        self._scale_all([*layers], voxel)

    def scale_the_rest(self, voxel: Voxel) -> None:
        layers, self.left_behind = self.left_behind, []
        self._scale_all(layers, voxel)

    def _scale_all(self, layers: list[Layer], voxel: Voxel) -> None:
        """As one step of the source's."""
        source = self._desk.source
        before = _Places.of(self._desk, [source, *layers])
        self._workspace.subject_of(source).document.apply(Note(before))
        with _kept_in_view(self._viewer, source):
            for layer in layers:
                self._scale_one(layer, voxel)

    def _scale_one(self, layer: Layer, voxel: Voxel) -> None:
        unit = PIXEL if voxel.unit == UNNAMED_UNIT else voxel.unit
        order = range(layer.ndim) if voxel.corner else self.space_of(layer).order
        axes, sides, in_space = [*order[-2:]], [*voxel.sides], volume_order(layer)
        if voxel.depth is not None and in_space and in_space[-3] not in axes:
            axes, sides = [in_space[-3], *axes], [voxel.depth, *sides]
        corner = voxel.corner and voxel.corner[-len(axes) :]
        set_pixel_size(layer, axes, np.array(sides), unit, corner)
        if (subject := self._workspace.find(layer)) is not None:
            self._desk.attempt(subject.follow)  # The others must get their size too.

    def _kin(self, layer: Layer) -> list[Layer]:
        """A picture, the other layers of its file, and the points that lie on it."""
        if not isinstance(layer, Image | Labels):
            image = self._workspace.under(layer)
            image = image or image_at(self._viewer, self.space_of(layer))
            return [layer] if image is None else [layer, *self._kin(image)]
        path = path_of(layer)
        files = [x for x in self._alike(layer) if path and path_of(x) == path]
        points = [x for x in self._viewer.layers if isinstance(x, Points)]
        points = [x for x in points if self._workspace.source_for(x) is x]
        return [
            layer,
            *files,
            *(x for x in points if self._workspace.under(x) is layer),
        ]

    def _alike(self, layer: Layer) -> list[Layer]:
        """The user's layers in the same place; pictures only if they are as large."""
        space, is_picture = self.space_of(layer), isinstance(layer, Image | Labels)
        return [
            each
            for each in self._viewer.layers
            if OVERLAY not in each.metadata
            and self._workspace.source_for(each) is each
            and each not in self._workspace.subject_of(layer).followers
            and is_at(each, space)
            and not (
                is_picture
                and isinstance(each, Image | Labels)
                and shape_of(each) != shape_of(layer)
            )
        ]
