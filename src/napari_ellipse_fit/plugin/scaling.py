"""Giving layers a pixel size, along with all that must stay on them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points

from ..review.edits import RecordExternalChange
from ..review.space import Space
from ..table.calibration import UNNAMED_UNIT, Calibration
from ..table.units import PIXEL
from .canvas.overlays import OVERLAY, pictures_in
from .canvas.viewport import current_index, go_to, image_at, show_whole
from .dock_model import DockModel
from .state.layer_axes import file_calibration, path_of, shape_of, volume_order
from .state.layer_space import (
    is_at,
    is_placed_alike,
    place,
    placement_of,
    set_pixel_size,
    space_of,
)
from .state.wording import size_words


class _Placements(NamedTuple):
    """Where some layers lay; the first is the one to look at."""

    dock_model: DockModel
    placements: dict[Layer, dict[str, Any]]

    @classmethod
    def of(cls, dock_model: DockModel, layers: Iterable[Layer]) -> "_Placements":
        return cls(dock_model, {layer: placement_of(layer) for layer in layers})

    def swap(self) -> "_Placements":
        now = _Placements.of(self.dock_model, self.placements)
        with _kept_in_view(self.dock_model.viewer, next(iter(self.placements))):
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

    @classmethod
    def of(cls, size: Calibration) -> "Voxel":
        depth = size.sides[0] if size.rank == 3 else None
        return cls(size.sides[-2:], size.unit, depth, tuple(size.offset))


class Scaler:
    """``is_3d``, the pixel is that of y and x, and not of the displayed axes.

    ``left_behind`` are the layers that lay in the source's place, and were not scaled.
    """

    def __init__(self, dock_model: DockModel) -> None:
        self.is_3d = False
        self.left_behind: list[Layer] = []
        self._dock_model, self._workspace, self._viewer = (
            dock_model,
            dock_model.workspace,
            dock_model.viewer,
        )

    def space_of(self, layer: Layer) -> Space:
        order = volume_order(layer) if self.is_3d else None
        return space_of(layer, order or self._viewer.dims.order)

    def scale(self, chosen: Iterable[Layer], voxel: Voxel) -> None:
        source = self._dock_model.source
        layers = dict.fromkeys(each for layer in chosen for each in self._kin(layer))
        linked_tables = [
            each
            for each in self._workspace.tables
            if each.source is None
            and each.state.source.has_saved_scale
            and isinstance(source, Image | Labels)
            and is_at(source, each.state.space)
        ]
        self._workspace.view_of(source).link_tables(linked_tables)
        taken = {*layers, *(each.layer for each in linked_tables)}
        others = dict.fromkeys(self.left_behind + self._alike(source))
        self.left_behind = [each for each in others if each not in taken]
        self._scale_all([*layers], voxel)

    def image_of_mask(self, mask: Layer) -> tuple[Image, Calibration] | None:
        """The nearest image with a pixel size whose planes are as large as a mask's."""
        layers = self._viewer.layers
        if not isinstance(mask, Labels) or mask not in layers:
            return None
        place, plane = layers.index(mask), shape_of(mask)[-2:]
        for image in pictures_in([*reversed(layers[:place]), *layers[place:]]):
            fits = isinstance(image, Image) and shape_of(image)[-2:] == plane
            if fits and (size := self._size_of(image)) is not None:
                return image, size
        return None

    def _size_of(self, image: Image) -> Calibration | None:
        """That of its layer, with any z step; or else that of its file."""
        for order, rank in (volume_order(image), 3), (range(image.ndim), 2):
            with suppress(ValueError):
                size = order and space_of(image, order, rank).calibration
                if size and size.unit != PIXEL:
                    return size
        return file_calibration(image)

    def scale_the_rest(self, voxel: Voxel) -> None:
        layers, self.left_behind = self.left_behind, []
        self._scale_all(layers, voxel)

    def _scale_all(self, layers: list[Layer], voxel: Voxel) -> None:
        """As one step of the source's."""
        source = self._dock_model.source
        for view in filter(None, map(self._workspace.find, [source, *layers])):
            # Undo is to bring back the size that only a table from a file had.
            with suppress(ValueError):
                view.agree_on_scale()
        before = _Placements.of(self._dock_model, [source, *layers])
        self._workspace.view_of(source).model.apply(RecordExternalChange(before))
        with _kept_in_view(self._viewer, source):
            for layer in layers:
                self._scale_one(layer, voxel)

    def _scale_one(self, layer: Layer, voxel: Voxel) -> None:
        unit = PIXEL if voxel.unit == UNNAMED_UNIT else voxel.unit
        order = range(layer.ndim) if voxel.corner else self.space_of(layer).order
        axes, sides, is_3d = [*order[-2:]], [*voxel.sides], volume_order(layer)
        if voxel.depth is not None and is_3d and is_3d[-3] not in axes:
            axes, sides = [is_3d[-3], *axes], [voxel.depth, *sides]
        corner = voxel.corner and voxel.corner[-len(axes) :]
        set_pixel_size(layer, axes, np.array(sides), unit, corner)
        if (view := self._workspace.find(layer)) is not None:
            self._dock_model.attempt(view.follow)  # The others must get their size too.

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
            and each not in self._workspace.view_of(layer).linked_layers
            and is_at(each, space)
            and not (
                is_picture
                and isinstance(each, Image | Labels)
                and shape_of(each) != shape_of(layer)
            )
        ]


def restore_pixel_size(dock_model: DockModel, earlier: Calibration) -> str:
    """Give the source the size that it had, unless the user has set another since.

    Return what the user should be told of it.
    """
    source, state = dock_model.source, dock_model.state
    if state is None or earlier.unit == PIXEL:
        return ""
    now, size = state.space.calibration, size_words(earlier)
    if now.rank != earlier.rank or _is_same_size(now, earlier):
        return ""
    stated = file_calibration(source)
    if now.unit != PIXEL and not (stated and _is_same_size(now, stated)):
        return (
            f"Those edits were made with a pixel size of {size}. Your current pixel "
            "size is kept."
        )
    scaler = Scaler(dock_model)
    scaler.is_3d = earlier.rank == 3
    scaler.scale([source], Voxel.of(earlier)._replace(corner=None))
    return f"Your edits are restored, together with the pixel size of {size}."


def _is_same_size(first: Calibration, second: Calibration) -> bool:
    count = min(first.rank, second.rank)
    sides = first.sides[-count:], second.sides[-count:]
    return first.unit == second.unit and bool(np.allclose(*sides, rtol=1e-9, atol=0))
