"""One source's table as it stands in the viewer."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Layer, Shapes

from ..._jit import Floats
from ...measure.shapes import Shape
from ...review.space import GroupKey, Space, whole_placement
from ...table.places import indices_of
from ..connections import Connections, placement_events
from ..jobs import Later, dragging
from ..state.edited_table import EditedTable
from ..state.layer_space import is_at, place
from ..state.matching import match_by_label
from ..state.request import Outcome, Request
from ..state.shape_rows import ShapeRows
from ..warming import empty_shapes, load_the_rest
from . import viewport
from .analyst import Analyst
from .colors import color_rows
from .overlays import Overlays
from .result_layer import Drawing, ResultLayer, drawable, layer_options, shapes_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Style:
    color_by: str = "status"
    numbers: bool = False
    axes: bool = False
    band: bool = True


class TablePresenter:
    """Holds the selection, and redraws the layers whenever the edited table changes.

    ``source`` is None for a table read from a file, or once its layer is removed.
    ``notify(presenter, what)`` tells of a change to "table", "analysis", "selection" or
    "drawing".
    """

    suffix = " ellipses"
    layer_kind = ResultLayer

    def __init__(
        self,
        viewer: Viewer,
        edited: EditedTable,
        origin: Layer,
        notify: Callable[["TablePresenter", str], None],
    ) -> None:
        self.edited = edited
        self.source: Layer | None = origin
        self.style = Style()
        self.selected: list[int] = []
        self.legend: list[tuple[str, str]] = []
        self.crowded = False  # Too many ellipses for all to be shapes.
        self.takes_clicks = True  # Off while clicks pick new objects.
        self._viewer, self._notify = viewer, notify
        self._name = origin.name
        self._result: ResultLayer | None = None
        self._plane: list[float] = []
        self._overlays = Overlays(viewer, edited, self._name)
        self.analyst = Analyst(edited, self._on_analysis, self.is_busy)
        self._redraw = Later(self._draw, busy=self.is_busy)
        self._mark_soon = Later(self._mark_selection, busy=self.is_busy)
        self._outline_soon = Later(lambda: None)
        self._follow_camera = Later(self._draw, 150, self.is_busy)
        self._connections = Connections()
        camera, dims = viewer.scene.camera.events, viewer.dims.events
        self._connections.add(self._on_camera, camera.center, camera.zoom)
        self._connections.add(self._on_plane, dims.point)
        self._connections.add(self._on_rename, origin.events.name)

    @property
    def layer(self) -> Shapes | None:
        return None if self._result is None else self._result.layer

    @property
    def is_displaced(self) -> bool:
        """Whether the user has transformed the result layer as a whole."""
        return self.layer is not None and not is_at(self.layer, self.edited.space)

    def adopt(self, layer: Shapes) -> None:
        """Take charge of a result layer that was read from a file or duplicated."""
        self.source = None
        self._attach(layer).take_edits()
        self.analyst.catch_up()
        self.crowded = len(self.edited.table) > viewport.MAX_SHAPES
        self._redraw()

    def close(self) -> None:
        self._connections.close()
        self.analyst.close()
        self._outline_soon.cancel()
        for pending in (self._redraw, self._mark_soon, self._follow_camera):
            pending.cancel()
        if self._result is not None:
            self._result.close()
            self._result.layer.mouse_drag_callbacks.remove(self._on_click)
            self._result = None
        # napari may be walking its list of layers to remove these too.
        Later(self._overlays.remove)()

    def take(
        self,
        request: Request,
        outcome: Outcome,
        groups: Collection[GroupKey] | None,
        *,
        even_if_empty: bool,
    ) -> None:
        """Show new fits. The layer is made for the first ellipse, or on demand."""
        edited = self.edited
        chosen = edited.table.loc[self.selected] if self.selected else None
        same = edited.request is not None and request.labels_mean_the_same(
            edited.request
        )
        edited.refit(request, outcome, groups)
        self.selected = []
        if chosen is not None and same:
            self.selected = list(match_by_label(chosen, edited.table).values())
        if even_if_empty:
            self._make_layer()
        self._place_layers()
        self.refresh()

    def move_to(self, space: Space) -> None:
        """Show the same array indices at another place in the world."""
        self.edited.move_to(space)
        self._place_layers()
        self.refresh()

    def refresh(self) -> None:
        """Bring everything up to date with the edited table and the style."""
        if self.layer is None and drawable(self.edited, self.edited.table).any():
            self._make_layer()
        if self.selected:
            shown = self.edited.shown().index
            self.selected = shown.intersection(self.selected).tolist()
        self.analyst.catch_up()
        self._redraw.now()
        self._notify(self, "table")

    def restyle(self, style: Style) -> None:
        if style != self.style:
            self.style = style
            self._redraw.now()

    def choose(self, ids: list[int]) -> None:
        """Select rows; a single one is brought into view."""
        self.selected = ids
        if self._result is not None:
            if len(ids) == 1:
                self._look_at(self._result.layer, self.edited.table.loc[ids])
            if self.crowded:
                self._follow_camera.now()
            self._result.select(ids)
            self._mark_soon.now()
        self._notify(self, "selection")

    def select(self, ids: list[int]) -> None:
        """Select rows, and leave the view where it is."""
        self._on_select(ids)
        self._redraw()

    def enter(
        self, shapes: Sequence[tuple[int | None, Shape]], deleted: Collection[int] = ()
    ) -> None:
        """Add shapes, or put them in the place of rows, and select them."""
        self.selected = self.edited.edit(shapes, deleted)
        self.refresh()
        self._notify(self, "selection")

    def delete_selected(self) -> None:
        self.edited.edit(deleted=self.selected)
        self.refresh()

    def _make_layer(self) -> None:
        if self.layer is None:
            options = layer_options(ShapeRows(self.edited))
            layer = empty_shapes(name=self._name + self.suffix, **options)
            self._attach(layer)
            viewport.add_quietly(self._viewer, layer)

    def _place_layers(self) -> None:
        if self.layer is not None:
            place(self.layer, whole_placement(self.edited.space))
        self._overlays.move()

    def _attach(self, layer: Shapes) -> ResultLayer:
        self._result = self.layer_kind(layer, self._on_edit, self._on_select)
        self._overlays.result_layer = layer
        Later(load_the_rest, 300)()
        layer.mouse_drag_callbacks.append(self._on_click)
        self._connections.add(self._on_visible, layer.events.visible)
        self._connections.add(self._on_moved, *placement_events(layer))
        return self._result

    def is_busy(self) -> bool:
        """Changing layers now would break a drag, or a shape half drawn."""
        if self._result is not None and self._result.in_flux:
            return self._result.layer.mode.startswith("add") or dragging(self._viewer)
        return dragging(self._viewer)

    def _draw(self) -> None:
        if self._result is None:
            return
        edited, layer, overlays = self.edited, self._result.layer, self._overlays
        rows = edited.shown()
        wanted = rows.index.isin(
            [*self.selected[: viewport.MAX_SHAPES], *edited.shapes]
        )
        full, light, self.crowded = viewport.choose_rows(
            self._viewer, layer, edited.space, rows, drawable(edited, rows), wanted
        )
        chosen = np.concatenate([full, light])
        rgba, self.legend = color_rows(rows, self.style.color_by, chosen)
        colors, light_colors = np.split(rgba, [len(full)])
        drawn = rows if len(full) == len(rows) else rows.take(full)
        width = self._line_width(drawn, 0.2)
        self._draw_shapes(drawn, shapes_of(edited, drawn), colors, width)
        self._outline_soon.cancel()
        if self.crowded:
            bold = self._line_width(drawn, 1)  # These are redrawn at every zoom.
            show = partial(overlays.show_outlines, rows.take(light), light_colors, bold)
            # In a turn of their own, so that the window answers in between.
            self._outline_soon = Later(show, 1, self.is_busy)
            self._outline_soon()
        else:
            overlays.remove("outlines")
        if self.style.axes:
            overlays.show_axes(drawn, colors, width / 2)
        else:
            overlays.remove("axes")
        overlays.show_outliers(drawn, 8 * width)
        if self.analyst.job is None:
            overlays.show_tracks(rows)
        self._mark_soon()
        self._notify(self, "drawing")

    def _draw_shapes(
        self, rows: pd.DataFrame, shapes: Drawing, colors: Floats, width: float
    ) -> None:
        if self._result is not None:
            with viewport.sliced(self._result.layer):
                self._result.draw(rows, shapes, colors, width)
                self._result.select(self.selected)
                self._result.show_numbers(self.style.numbers)

    def _look_at(self, layer: Shapes, row: pd.DataFrame) -> None:
        space = self.edited.space
        index = space.to_layer(indices_of(row, space.calibration)[0])
        viewport.go_to(self._viewer, layer, index, space.leading)

    def _row_at(self, layer: Any, event: Any) -> list[int]:
        space = self.edited.space
        index = space.from_layer(layer.world_to_data(event.position))
        return viewport.row_at(space, self.edited.shown(), index)

    def _mark_selection(self) -> None:
        if self._result is not None:
            self._result.tint_selection()
        if self.layer is None or not self.style.band:
            self._overlays.remove("band")
            return
        row_id = self.selected[0] if len(self.selected) == 1 else None
        self._overlays.show_band(row_id, self.layer.current_edge_width / 2)

    def _line_width(self, rows: pd.DataFrame, limit: float) -> float:
        """In data units: visible at this zoom, up to ``limit`` semi-minor axes."""
        minor = rows["semi_minor"].to_numpy()
        minor = minor[np.isfinite(minor)]
        if not len(minor):
            return 1.0
        space, size = self.edited.space, np.median(minor)
        pixel = viewport.screen_pixel(self._viewer, self.layer, space)
        width = min(max(2 * pixel, 0.02 * size), limit * size)
        return float(width / space.calibration.side_in_slice)

    def _on_edit(self) -> None:
        self.selected = []
        self.analyst.catch_up()
        self._redraw()
        self._notify(self, "table")

    def _on_analysis(self) -> None:
        self.analyst.catch_up()
        self._redraw.now()
        self._notify(self, "analysis")

    def _on_select(self, ids: list[int]) -> None:
        self.selected = ids
        self._mark_soon()
        self._notify(self, "selection")

    def _on_click(self, layer: Shapes, event: Any) -> Iterator[None]:
        """Select by a click while panning too, and ellipses that are only outlines."""
        if not self.takes_clicks:
            return
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        picks = layer.mode == "pan_zoom" or (
            layer.mode == "select" and not layer.selected_data
        )
        if not picks or np.abs(event.pos - start).max() > 3 or self._result is None:
            return
        hit, adds = self._row_at(layer, event), "Shift" in event.modifiers
        self.select(sorted({*self.selected} ^ {*hit}) if adds else hit)

    def _on_camera(self) -> None:
        if self.crowded:
            self._follow_camera()

    def _on_plane(self) -> None:
        if self.crowded and self.layer is not None:
            plane = viewport.current_plane(self._viewer, self.layer, self.edited.space)
            if plane.tolist() != self._plane:
                self._plane = plane.tolist()
                self._redraw()

    def _on_moved(self) -> None:
        self._notify(self, "drawing")

    def _on_visible(self, event: Any) -> None:
        self._overlays.set_visible(event.source.visible)

    def _on_rename(self, event: Any) -> None:
        name = event.source.name
        layer = None if self.source is None else self.layer
        if layer is not None and layer.name == self._name + self.suffix:
            layer.name = name + self.suffix
        self._name = name
        self._overlays.rename(name)
