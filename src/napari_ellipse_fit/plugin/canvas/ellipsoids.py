"""A table of ellipsoids in the viewer: sections in 2D, and surfaces in 3D."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from ..._arrays import Floats
from ...ellipsoid.geometry import entries, meshes
from ...review.state import State
from ...table.places import indices_of
from ..jobs import in_background
from ..warm_up import load_fit
from . import viewport
from .colors import SELECTED_COLOR, rgba_of
from .ellipses import EllipseCanvas
from .result_layer import Drawing, ResultLayer
from .sections import Sections, VoxelEllipsoids

# napari takes 13 ms to make a tube of each shape on the way to a 3D view. So there are
# at most so many for all slices together, or else for the one in view.
_OF_ALL_SLICES, _OF_ONE_SLICE = 100, 250
# The vertices of all surfaces together, and the least and most of one.
_VERTICES, _COARSEST, _FINEST = 150_000, 12, 400


class EllipsoidCanvas(EllipseCanvas):
    """Sections that are too many for shapes become light outlines.

    One can be selected, or deleted with its row. Other changes to it are undone.
    """

    rank, suffix = 3, " ellipsoids"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ellipsoids: VoxelEllipsoids | None = None
        self._meshed: tuple[Any, ...] = ()
        self._has_turned = self._has_outlines = False
        events = self._viewer.dims.events
        self._connections.add(self._on_view, events.ndisplay, events.order)

    @staticmethod
    def drawing_of(state: State, rows: pd.DataFrame) -> tuple[pd.DataFrame, Drawing]:
        found = VoxelEllipsoids(rows, state.space).middle_sections()
        return rows.take(found.rows), found.drawing

    def _attach(self, layer: Shapes) -> ResultLayer:
        if self._state.version.record.get("source") == "points":
            in_background(partial(load_fit, "ellipsoids"))
        self._connections.add(self._on_mode, layer.events.mode)
        return super()._attach(layer)

    @property
    def _is_3d(self) -> bool:
        return self._viewer.dims.ndisplay == 3

    def _shown(self) -> VoxelEllipsoids:
        rows, space, ellipsoids = self._state.shown, self._state.space, self._ellipsoids
        if (
            ellipsoids is None
            or ellipsoids.table is not rows
            or ellipsoids.space != space
        ):
            ellipsoids = self._ellipsoids = VoxelEllipsoids(rows, space)
        return ellipsoids

    def _sliced_axis(self) -> int | None:
        """Which of z, y and x is out of a 2D view; None unless just one is."""
        dims, order = self._viewer.dims, self._state.space.order
        displayed = {axis - dims.ndim + len(order) for axis in dims.displayed}
        hidden = [k for k, axis in enumerate(order[-3:]) if axis not in displayed]
        return hidden[0] if len(hidden) == 1 and not self._is_3d else None

    def _on_slice(self, index: Floats, axis: int | None) -> Floats:
        """Labels show their nearest slice, but points lie between any."""
        stepped = [*range(len(index) - 3)]
        if axis is not None:
            is_whole = abs(index[axis - 3] - round(index[axis - 3])) < 1e-4
            if is_whole or self._state.version.record.get("source") != "points":
                stepped.append(axis - 3)
        index[stepped] = np.round(index[stepped])
        return index

    def _in_view(self, layer: Shapes, axis: int) -> tuple[Floats, list[float]]:
        """The index in the middle of the view; and of that, the frame and the slice."""
        index = viewport.middle_of_view(self._viewer, layer, self._state.space)
        place = self._on_slice(index, axis)
        return place, [*place[:-3], place[axis - 3]]

    def _sections(self, layer: Shapes) -> tuple[Sections, Sections]:
        """Those to be shapes, and those to be outlines."""
        ellipsoids, axis, space = self._shown(), self._sliced_axis(), self._state.space
        none = Sections(np.arange(0), np.empty((0, 4, space.ndim)))
        self.is_partial = True
        if axis is None or not len(ellipsoids.rows):
            return none, none
        place, self._plane = self._in_view(layer, axis)
        limits = viewport.pictured_range(self._viewer, layer, space)[:, axis - 3]
        is_few = ellipsoids.count_sections(axis, limits) <= _OF_ALL_SLICES
        if is_few and place[axis - 3] % 1 == 0:
            self.is_partial = False
            return ellipsoids.all_sections(axis, limits), none
        found = ellipsoids.sections_at(axis, place)
        is_selected = ellipsoids.table.index[found.rows].isin(self._state.selected)
        order = np.argsort(~is_selected, kind="stable")
        full, light = np.split(order, [_OF_ONE_SLICE])
        shapes = found.take(full[np.argsort(found.rows[full])])
        if np.isinf(limits).all() and self._state.version.provenance is None:
            ends = ellipsoids.outermost_sections(axis)
            shapes = Sections._make(map(np.concatenate, zip(shapes, ends, strict=True)))
        return shapes, found.take(light[: viewport.MAX_SEGMENTS // 8])

    def _draw(self) -> None:
        if self._result is None:
            return
        if not self._is_3d:  # napari would draw scraps, and shift its sliders' steps.
            self._overlays.remove("surfaces")
        if self._has_turned:
            self._overlays.remove("outlines")
        rows, (shapes, light) = self._state.shown, self._sections(self._result.layer)
        chosen = np.append(shapes.rows, light.rows)
        colors, light_colors = np.split(self._colors(rows, chosen), [len(shapes.rows)])
        width, self._has_outlines = self._line_width(rows, 0.2), len(light.rows) > 0
        self._draw_shapes(rows.take(shapes.rows), shapes.drawing, colors, width)
        if self._has_outlines:
            corners = light.polygons(min(viewport.MAX_SEGMENTS // len(light.rows), 32))
            self._overlays.show_polygons(corners, light_colors, width)
        else:
            self._overlays.remove("outlines")
        if self._has_turned:
            self._has_turned, dims = False, self._viewer.dims
            # Shapes beyond the image may have left a slider between two slices.
            for axis in dims.not_displayed:
                dims.set_current_step(axis, dims.current_step[axis])

    def _mark_selection(self) -> None:
        if self._result is not None:
            self._result.mark_selection()
            if self._is_3d:
                self._overlays.remove("selection")
                self._show_surfaces(self._result.layer)
            else:
                self._overlays.show_selection(self._result.layer)

    def _show_surfaces(self, layer: Shapes) -> None:
        ellipsoids, column = self._shown(), self.style.color_by
        chosen, frame = np.arange(len(ellipsoids.rows)), []
        if len(chosen) * _FINEST > _VERTICES:
            frame = viewport.current_plane(
                self._viewer, layer, ellipsoids.space
            ).tolist()
            chosen = chosen[(ellipsoids.frames == frame).all(axis=1)]
        is_selected = ellipsoids.table.index[ellipsoids.rows].isin(self._state.selected)
        state = ellipsoids, column, frame, is_selected.tobytes()
        if state == self._meshed and self._overlays.has("surfaces"):
            return
        self._meshed, count = state, _VERTICES // max(len(chosen), 1)
        if count < _COARSEST:
            chosen = chosen[np.argsort(~is_selected[chosen], kind="stable")]
            chosen = chosen[: _VERTICES // _COARSEST]
        count = min(max(count, _COARSEST), _FINEST)
        colors = self._colors(ellipsoids.table, ellipsoids.rows[chosen])
        colors[is_selected[chosen]] = rgba_of(SELECTED_COLOR)
        vertices, faces = meshes(ellipsoids.poses[chosen], count)
        vertices = ellipsoids.in_layer(chosen, vertices).reshape(-1, layer.ndim)
        colors = np.repeat(colors, count, axis=0)
        self._overlays.show_surfaces(vertices, faces, colors)

    def _look_at(self, layer: Shapes, row: pd.DataFrame) -> None:
        space, axis = self._state.space, self._sliced_axis()
        index = indices_of(row, space.calibration)[0]
        axes = [*space.leading]
        if axis is not None and np.isfinite(index).all():
            limits = viewport.pictured_range(self._viewer, layer, space)[:, axis - 3]
            index[axis - 3] = np.clip(np.round(index[axis - 3]), *limits)
            axes.append(space.order[axis - 3])
        viewport.go_to(self._viewer, layer, space.to_layer(index), axes)

    def row_at(self, position: Any, direction: Any) -> list[int]:
        """In 3D the first that the line of sight enters."""
        space, ellipsoids, layer = self._state.space, self._shown(), self._layer
        index = space.from_layer(layer.world_to_data(position))
        if not self._is_3d:
            index = self._on_slice(index, self._sliced_axis())
            return viewport.row_at(space, ellipsoids.table, index)
        ahead = layer.world_to_data(np.add(position, direction))
        step = space.from_layer(ahead) - index
        depths = entries(ellipsoids.poses, index[-3:], step[-3:])
        depths[(ellipsoids.frames != np.round(index[:-3])).any(axis=1)] = np.nan
        hits = np.argsort(depths)[: min(np.isfinite(depths).sum(), 1)]
        return ellipsoids.table.index[ellipsoids.rows[hits]].tolist()

    def _on_plane(self) -> None:
        layer, axis = self.layer, self._sliced_axis()
        if layer is None or layer not in self._viewer.layers:
            return
        if axis is None:
            self._mark_soon()
        elif (plane := self._in_view(layer, axis)[1]) != self._plane and (
            self.is_partial or plane[-1] % 1
        ):
            self._redraw()

    def _on_view(self) -> None:
        self._has_turned = True
        self._redraw()

    def _on_camera(self) -> None:
        if self._has_outlines or (not self._is_3d and self._has_zoomed()):
            self._follow_camera()

    def _on_mode(self) -> None:
        if self._layer.mode.startswith(("add", "vertex")):
            self._layer.mode = "select"
