"""A table of ellipsoids in the viewer: sections in 2D, and surfaces in 3D."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from ..._jit import Floats
from ...ellipsoid.geometry import entries, meshes
from ...table.places import indices_of
from ..jobs import Job, Later
from ..warming import load_fit
from . import viewport
from .colors import BAND_COLOR, color_rows, rgba_of
from .result_layer import ResultLayer
from .sections import SectionLayer, Sections, Solids
from .table_presenter import TablePresenter

# The vertices of all surfaces together, and the least and most of one.
_VERTICES, _COARSEST, _FINEST = 150_000, 12, 400


class EllipsoidPresenter(TablePresenter):
    """All slices have their sections if those are few; else only the one in view."""

    suffix = " ellipsoids"
    layer_kind = SectionLayer

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._solids: Solids | None = None
        self._meshed: tuple[Any, ...] = ()
        self._is_partial = False
        self._mesh_soon = Later(self._show_surfaces, 150, self.is_busy)
        events = self._viewer.dims.events
        # Before napari would work out every section anew, for a view that lacks them.
        self._connections.add(self._clear, events.ndisplay, events.order, first=True)
        self._connections.add(self._on_view, events.ndisplay, events.order)

    def close(self) -> None:
        self._mesh_soon.cancel()
        super().close()

    def _attach(self, layer: Shapes) -> ResultLayer:
        if self.edited.request is not None and self.edited.request.kind == "points":
            Job(partial(load_fit, "ellipsoids"), lambda _: None, lambda _: None)
        return super()._attach(layer)

    @property
    def _is_3d(self) -> bool:
        return self._viewer.dims.ndisplay == 3

    def _shown(self) -> Solids:
        rows, space, solids = self.edited.shown(), self.edited.space, self._solids
        if solids is None or solids.table is not rows or solids.space != space:
            solids = self._solids = Solids(rows, space)
        return solids

    def _sliced_axis(self) -> int | None:
        """Which of z, y and x is out of a 2D view; None unless just one is."""
        dims, order = self._viewer.dims, self.edited.space.order
        displayed = {axis - dims.ndim + len(order) for axis in dims.displayed}
        hidden = [k for k, axis in enumerate(order[-3:]) if axis not in displayed]
        return hidden[0] if len(hidden) == 1 and not self._is_3d else None

    def _on_slice(self, index: Floats, axis: int | None) -> Floats:
        """Labels show their nearest slice, but points lie between any."""
        stepped = [*range(len(index) - 3)]
        if axis is not None:
            is_whole = abs(index[axis - 3] - round(index[axis - 3])) < 1e-4
            if is_whole or self.edited.record.get("source") != "points":
                stepped.append(axis - 3)
        index[stepped] = np.round(index[stepped])
        return index

    def _sections(self, layer: Shapes) -> Sections:
        solids, axis, space = self._shown(), self._sliced_axis(), self.edited.space
        self._is_partial = self.crowded = False
        if axis is None:
            return Sections(np.arange(0), np.empty((0, 4, space.ndim)))
        place = self._on_slice(
            viewport.middle_of_view(self._viewer, layer, space), axis
        )
        self._plane = [*place[:-3], place[axis - 3]]
        if (
            place[axis - 3] % 1 == 0
            and (found := solids.all_sections(axis)) is not None
        ):
            return found
        found = solids.sections_at(axis, place)
        self._is_partial, self.crowded = True, len(found.rows) >= viewport.MAX_SHAPES
        return found

    def _draw(self) -> None:
        if self._result is None:
            return
        rows, layer = self.edited.shown(), self._result.layer
        found = self._sections(layer)
        colors, self.legend = color_rows(rows, self.style.color_by, found.rows)
        width = self._line_width(rows, 0.2)
        self._draw_shapes(rows.take(found.rows), found.drawing, colors, width)
        if self.analyst.job is None:
            self._overlays.show_tracks(rows)
        self._mark_soon()
        self._notify(self, "drawing")

    def _clear(self) -> None:
        if self._result is not None and not self._result.in_flux:
            self._draw_shapes(self.edited.table.iloc[:0], ([], []), np.empty((0, 4)), 1)

    def _mark_selection(self) -> None:
        if self._result is not None:
            self._result.tint_selection()
            (self._mesh_soon.now if self._is_3d else self._mesh_soon)()

    def _show_surfaces(self) -> None:
        solids, layer = self._shown(), self.layer
        if layer is None:
            return
        chosen, frame = np.arange(len(solids.rows)), []
        if len(chosen) * _FINEST > _VERTICES:
            frame = viewport.current_plane(self._viewer, layer, solids.space).tolist()
            chosen = chosen[(solids.frames == frame).all(axis=1)]
        is_selected = solids.table.index[solids.rows].isin(self.selected)
        state = (
            solids,
            self.style.color_by,
            frame,
            self._is_3d and is_selected.tobytes(),
        )
        if state != self._meshed or not self._overlays.has("surfaces"):
            self._meshed, count = state, _VERTICES // max(len(chosen), 1)
            if count < _COARSEST:
                chosen = chosen[np.argsort(~is_selected[chosen], kind="stable")]
                chosen = chosen[: _VERTICES // _COARSEST]
            count = min(max(count, _COARSEST), _FINEST)
            colors = color_rows(
                solids.table, self.style.color_by, solids.rows[chosen]
            ).rgba
            colors[is_selected[chosen]] = rgba_of(BAND_COLOR)
            vertices, faces = meshes(solids.poses[chosen], count)
            vertices = solids.in_layer(chosen, vertices).reshape(-1, layer.ndim)
            self._overlays.show_surfaces(
                vertices, faces, np.repeat(colors, count, axis=0), self._on_click
            )
        self._overlays.set_visible(layer.visible, "surfaces")

    def _look_at(self, layer: Shapes, row: pd.DataFrame) -> None:
        space, axis = self.edited.space, self._sliced_axis()
        index = indices_of(row, space.calibration)[0]
        axes = [*space.leading]
        if axis is not None and np.isfinite(index).all():
            index[axis - 3] = np.round(index[axis - 3])
            axes.append(space.order[axis - 3])
        viewport.go_to(self._viewer, layer, space.to_layer(index), axes)

    def _row_at(self, layer: Any, event: Any) -> list[int]:
        """In 3D the first that the line of sight enters."""
        space, solids = self.edited.space, self._shown()
        index = space.from_layer(layer.world_to_data(event.position))
        if not self._is_3d:
            return viewport.row_at(
                space, solids.table, self._on_slice(index, self._sliced_axis())
            )
        ahead = layer.world_to_data(np.add(event.position, event.view_direction))
        depths = entries(
            solids.poses, index[-3:], (space.from_layer(ahead) - index)[-3:]
        )
        depths[(solids.frames != np.round(index[:-3])).any(axis=1)] = np.nan
        hits = np.argsort(depths)[: min(np.isfinite(depths).sum(), 1)]
        return solids.table.index[solids.rows[hits]].tolist()

    def _on_plane(self) -> None:
        layer, axis = self.layer, self._sliced_axis()
        if layer is None or layer not in self._viewer.layers:
            return
        if axis is not None:
            index = viewport.middle_of_view(self._viewer, layer, self.edited.space)
            place = self._on_slice(index, axis)
            has_moved = [*place[:-3], place[axis - 3]] != self._plane
            if has_moved and (self._is_partial or place[axis - 3] % 1):
                self._redraw()
        self._mark_soon()

    def _on_view(self) -> None:
        if not self._is_3d:
            self._overlays.set_visible(False, "surfaces")
        self._redraw()
