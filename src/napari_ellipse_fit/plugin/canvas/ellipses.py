"""A model as it stands in the viewer: a layer of shapes, and its overlays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Shapes

from ..._arrays import Floats
from ...review.model import Change, ImageModel
from ...review.space import whole_placement
from ...review.state import State
from ...table.columns import axis_columns
from ...table.places import indices_of
from ..connections import Connections, placement_events
from ..jobs import DelayedCall, dragging
from ..state.layer_space import is_at, place
from ..warm_up import empty_shapes, load_the_rest
from . import viewport
from .colors import color_rows
from .overlays import Overlays
from .result_layer import (
    SHAPE_ROWS,
    Drawing,
    ResultLayer,
    ShapeRows,
    drawable,
    layer_data,
    layer_options,
    shapes_of,
)
from .table_shapes import TableShapes

# The outlines' width on the screen. It is set anew after a zoom by this factor.
_LINE_PIXELS, _ZOOM_STEP = 1.8, 1.25


@dataclass(frozen=True, slots=True, kw_only=True)
class Style:
    color_by: str = "status"
    numbers: bool = False
    axes: bool = False
    band: bool = True


class EllipseCanvas:
    """``name`` is that of the source. ``on_moved`` is called when the layer is."""

    rank, suffix = 2, " ellipses"

    def __init__(
        self,
        viewer: Viewer,
        model: ImageModel,
        name: str,
        on_moved: Callable[[], None],
    ) -> None:
        self.style = Style()
        self.is_partial = False  # Whether the layer lacks some of the rows shown.
        self._viewer, self._model, self._name = viewer, model, name
        self._on_moved = on_moved
        self._result: ResultLayer | None = None
        self._seen: State | None = None
        self._plane: list[float] = []
        self._zoom = viewer.scene.camera.zoom  # That for which the lines were drawn.
        self._overlays = Overlays(viewer, model, name)
        self._redraw = DelayedCall(self._draw, busy=self.is_busy)
        self._redraw_next = DelayedCall(self._draw, 1, self.is_busy)
        self._mark_soon = DelayedCall(self._mark_selection, busy=self.is_busy)
        self._outline_soon = DelayedCall(lambda: None)
        self._follow_camera = DelayedCall(self._draw, 150, self.is_busy)
        self._connections = Connections()
        camera = viewer.scene.camera.events
        self._connections.add(self._on_camera, camera.center, camera.zoom)
        self._connections.add(self._on_plane, viewer.dims.events.point)
        self._connections.add(self._on_change, model.changed)

    @staticmethod
    def drawing_of(state: State, rows: pd.DataFrame) -> tuple[pd.DataFrame, Drawing]:
        """Shapes for those rows wherever the view is, and the row of each."""
        rows = rows[drawable(state, rows)]
        return rows, shapes_of(state, rows)

    @property
    def layer(self) -> Shapes | None:
        return None if self._result is None else self._result.layer

    @property
    def may_be_partial(self) -> bool:
        """A duplicate has napari's own class, which saves only the shapes it has."""
        return isinstance(self.layer, TableShapes)

    @property
    def is_displaced(self) -> bool:
        """Whether the user has transformed the layer as a whole."""
        return self.layer is not None and not is_at(self.layer, self._state.space)

    def is_busy(self) -> bool:
        """Changing layers now would break a drag, or a shape half drawn."""
        adding = (x.in_flux and x.layer.mode.startswith("add") for x in self._editable)
        return any(adding) or dragging(self._viewer)

    def make_layer(self) -> None:
        """Otherwise it is made for the first ellipse."""
        if self.layer is None:
            options = layer_options(ShapeRows(self._model))
            layer = empty_shapes(
                kind=TableShapes, name=self._name + self.suffix, **options
            )
            self._attach(layer)
            viewport.add_quietly(self._viewer, layer)
            self._redraw()

    def adopt(self, layer: Shapes) -> None:
        """Take charge of a result layer that was read from a file or duplicated."""
        self._seen, self.is_partial = (
            self._state,
            len(self._state.table) > viewport.MAX_SHAPES,
        )
        self._attach(layer).take_edits()
        self._redraw()

    def reuse(self, layer: Shapes) -> None:
        """Its shapes are of no row, so the next drawing replaces them."""
        prints = layer.metadata[SHAPE_ROWS].prints
        layer.selected_data = set()
        layer.metadata = {
            SHAPE_ROWS: ShapeRows(self._model, [-1] * len(prints), prints)
        }
        layer.name = self._name + self.suffix
        self._attach(layer)
        self.show(Change.TABLE)

    def close(self) -> Shapes | None:
        """The layer is left in the viewer, and returned."""
        self._connections.close()
        for pending in (self._redraw, self._mark_soon, self._follow_camera):
            pending.cancel()
        self._outline_soon.cancel()
        self._redraw_next.cancel()
        layer = self.layer
        if isinstance(layer, TableShapes):
            layer.all_shapes = None
        if self._result is not None:
            self._result.close()

        self._result = None
        # napari may be walking its list of layers to remove these too.
        DelayedCall(self._overlays.remove)()
        return layer

    def rename(self, name: str) -> None:
        if self.layer is not None and self.layer.name == self._name + self.suffix:
            self.layer.name = name + self.suffix
        self._name = name
        self._overlays.rename(name)

    def restyle(self, style: Style) -> None:
        if style != self.style:
            self.style = style
            self._redraw.now()

    def _on_change(self, change: Change) -> None:
        if change is Change.OPTIONS:
            return
        if self._seen is not self._state or any(x.is_reporting for x in self._editable):
            self.show(change)

    def show(self, change: Change) -> None:
        seen, state = self._seen, self._state
        if not state.has_table or state.space.rank != self.rank:
            return
        self._seen = state
        if self.layer is None and drawable(state, state.table).any():
            self.make_layer()
        if (result := self._result) is None:
            return
        if seen is None or state.space is not seen.space:
            place(result.layer, whole_placement(state.space))
            self._overlays.move()
        for each in self._editable:
            if each.is_reporting:  # napari is in the middle of its own change.
                is_due = each.has_strays or change & Change.TABLE
                (self._redraw if is_due else self._mark_soon)()
                if each is not result:
                    result.select(state.selected)
                return
        if Change.REVEAL in change and len(state.selected) == 1:
            self.look_at(state.table.loc[state.selected])
        is_chosen = change & (Change.SELECTION | Change.REVEAL)
        if state.selected and Change.STEP | Change.ROWS | Change.SELECTION in change:
            self._redraw_next()  # The row of a pick needn't wait for its shape.
        elif change & Change.TABLE or (is_chosen and self.is_partial):
            self._redraw.now()
        if is_chosen and not change & Change.TABLE:
            result.select(state.selected)
            self._mark_soon.now()

    def look_at(self, row: pd.DataFrame) -> None:
        """Centre the view on the one row of a table, even if that was deleted."""
        if self.layer is not None:
            self._look_at(self.layer, self._on_view_channel(row))

    def row_at(self, position: Any, direction: Any) -> list[int]:
        """The id of the row under a click, if any."""
        space, rows = self._state.space, self._on_view_channel(self._state.shown)
        index = space.from_layer(self._layer.world_to_data(position))
        return viewport.row_at(space, rows, index)

    @property
    def _state(self) -> State:
        return self._model.state

    @property
    def _editable(self) -> list[ResultLayer]:
        return [each for each in (self._result, self._overlays.walls) if each]

    @property
    def _layer(self) -> Shapes:
        assert self._result is not None
        return self._result.layer

    def _attach(self, layer: Shapes) -> ResultLayer:
        self._result = ResultLayer(layer, layer.metadata[SHAPE_ROWS])
        self._overlays.result_layer = layer
        DelayedCall(load_the_rest, 300)()
        if isinstance(layer, TableShapes):
            layer.all_shapes = self._all_shapes
        self._connections.add(self._on_visible, layer.events.visible)
        self._connections.add(self._on_moved, *placement_events(layer))
        return self._result

    def _all_shapes(self) -> tuple[Any, dict[str, Any]] | None:
        if not self.is_partial:
            return None
        return layer_data(self._model, *self.drawing_of(self._state, self._state.shown))

    def _on_view_channel(self, rows: pd.DataFrame) -> pd.DataFrame:
        """An object is in every channel, whichever it was measured in."""
        version, space = self._state.version, self._state.space
        if version.channel_column is None:
            return rows
        plane = viewport.current_plane(self._viewer, self._layer, space)
        channel = plane[axis_columns(rows).index(version.channel_column)]
        return version.in_one_channel(rows, int(channel))

    def _draw(self) -> None:
        if self._result is None:
            return
        state, layer, overlays = self._state, self._result.layer, self._overlays
        rows = self._on_view_channel(state.shown)
        self._plane = viewport.current_plane(self._viewer, layer, state.space).tolist()
        wanted = rows.index.isin(
            [*state.selected[: viewport.MAX_SHAPES], *state.shapes]
        )
        has_shape = drawable(state, rows)
        choice = viewport.Choice(np.flatnonzero(has_shape), np.arange(0), False)
        if self.may_be_partial:
            choice = viewport.choose_rows(
                self._viewer, layer, state.space, rows, has_shape, wanted
            )
        full, light, self.is_partial = choice
        chosen = np.concatenate([full, light])
        colors, light_colors = np.split(self._colors(state.shown, chosen), [len(full)])
        drawn = rows if len(full) == len(rows) else rows.take(full)
        features = drawn if rows is state.shown else state.shown.take(full)
        width = self._line_width(drawn, 0.2)
        self._draw_shapes(features, shapes_of(state, drawn), colors, width)
        self._outline_soon.cancel()
        if self.is_partial:
            bold = self._line_width(drawn, 1)  # These are redrawn at every zoom.
            show = partial(overlays.show_outlines, rows.take(light), light_colors, bold)
            # In a turn of their own, so that the window answers in between.
            self._outline_soon = DelayedCall(show, 1, self.is_busy)
            self._outline_soon()
        else:
            overlays.remove("outlines")
        if self.style.axes:
            overlays.show_axes(drawn, colors, width / 2)
        else:
            overlays.remove("axes")
        overlays.show_walls(drawn, width)
        overlays.show_outliers(drawn, 8 * width)

    def _draw_shapes(
        self, rows: pd.DataFrame, shapes: Drawing, colors: Floats, width: float
    ) -> None:
        assert self._result is not None
        with viewport.sliced(self._result.layer):
            self._result.draw(rows, shapes, colors, width)
            self._result.select(self._state.selected)
            self._result.show_numbers(self.style.numbers)
        if self._state.is_analysed:
            self._overlays.show_tracks(self._on_view_channel(self._state.shown))
        self._mark_soon()

    def _colors(self, rows: pd.DataFrame, chosen: Any) -> Floats:
        return color_rows(rows, self.style.color_by, chosen).rgba

    def _look_at(self, layer: Shapes, row: pd.DataFrame) -> None:
        space = self._state.space
        index = space.to_layer(indices_of(row, space.calibration)[0])
        viewport.go_to(self._viewer, layer, index, space.leading)

    def _mark_selection(self) -> None:
        if self._result is None:
            return
        self._result.mark_selection()
        self._overlays.show_selection(self._layer)
        if self.style.band:
            selected = self._state.selected[:2]
            rows = self._on_view_channel(self._state.table.loc[selected])
            self._overlays.show_band(rows, self._layer.current_edge_width / 2)
        else:
            self._overlays.remove("band")

    def _line_width(self, rows: pd.DataFrame, limit: float) -> float:
        """In data units: thin at this zoom; if it can be, ``limit`` semi-minor axes."""
        self._zoom = self._viewer.scene.camera.zoom
        minor = rows["semi_minor"].to_numpy()
        minor = minor[np.isfinite(minor)]
        if not len(minor):
            return 1.0
        space, size = self._state.space, np.median(minor)
        pixel = viewport.screen_pixel(self._viewer, self._layer, space)
        # A line that is thinner than a pixel of the screen falls apart into dashes.
        width = min(_LINE_PIXELS * pixel, max(limit * size, min(1.2 * pixel, size)))
        return float(width / space.calibration.side_in_slice)

    def _on_camera(self) -> None:
        if self.is_partial or self._has_zoomed():
            self._follow_camera()

    def _has_zoomed(self) -> bool:
        """Whether the outlines have become too thick or too thin on the screen."""
        ratio = self._viewer.scene.camera.zoom / self._zoom
        return self._result is not None and not 1 / _ZOOM_STEP < ratio < _ZOOM_STEP

    def _on_plane(self) -> None:
        state, layer = self._state, self.layer
        follows = self.is_partial or state.version.channel_column is not None
        if follows and layer is not None and layer in self._viewer.layers:
            plane = viewport.current_plane(self._viewer, layer, state.space)
            if plane.tolist() != self._plane:
                self._redraw()

    def _on_visible(self, event: Any) -> None:
        self._overlays.set_visible(event.source.visible)
