"""The Shapes layer of a table, kept in step with it in both directions."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes
from napari.layers.base import ActionType

from ..._jit import Floats
from ...measure.shapes import CLICKS
from ...table.drawing import box_corners, parameters_of, planes_of
from ..connections import Connections
from ..state.edited_table import EditedTable
from ..state.shape_rows import SHAPE_ROWS, ShapeRows, fingerprint
from .colors import STATUS_COLORS

# Up to this many shapes are redrawn just to keep them in the table's order.
_CHEAP_REDRAW = 12
_TINT = (0.94, 0.89, 0.26, 0.35)
_INK = "#ff2fd0"  # Legible on bright objects and on dark ones.

# Each shape's vertices, in the layer's coordinates, and its type.
Drawing = tuple[list[Floats], list[str]]


def layer_options(shape_rows: ShapeRows) -> dict[str, Any]:
    """The keyword arguments of every result layer."""
    return shape_rows.edited.space.placement | {
        "ndim": shape_rows.edited.space.ndim,
        "metadata": {SHAPE_ROWS: shape_rows},
        "face_color": "transparent",
        "edge_color": STATUS_COLORS["ok"],
        "opacity": 1.0,
    }


def drawable(edited: EditedTable, rows: pd.DataFrame) -> Any:
    """Which rows have a shape."""
    return np.isfinite(rows["center_x"].to_numpy()) | _is_drawn(edited, rows)


def _is_drawn(edited: EditedTable, rows: pd.DataFrame) -> Any:
    return rows.index.isin([i for i, s in edited.shapes.items() if s.kind != CLICKS])


def shapes_of(edited: EditedTable, rows: pd.DataFrame) -> Drawing:
    space, calibration = edited.space, edited.space.calibration
    boxes = box_corners(parameters_of(rows), planes_of(rows, calibration), calibration)
    vertices, kinds = list(space.to_layer(boxes)), ["ellipse"] * len(rows)
    for position in np.flatnonzero(_is_drawn(edited, rows)).tolist():
        shape = edited.shapes[rows.index[position]]
        vertices[position], kinds[position] = space.to_layer(shape.vertices), shape.kind
    return vertices, kinds


class ResultLayer:
    """Calls ``on_edit`` and ``on_select`` for what the user does, not for its own."""

    def __init__(
        self,
        layer: Shapes,
        on_edit: Callable[[], None],
        on_select: Callable[[list[int]], None],
    ) -> None:
        self.layer = layer
        self.shape_rows: ShapeRows = layer.metadata[SHAPE_ROWS]
        self.in_flux = False  # napari has announced a change and not finished it.
        self._on_edit, self._on_select = on_edit, on_select
        self._busy = self._is_numbered = False
        self._connections = Connections()
        self._connections.add(self._on_data, layer.events.data)
        self._connections.add(self._on_features, layer.events.features)
        self._connections.add(
            self._on_selection, layer.selected_data.events.items_changed
        )

    def close(self) -> None:
        self._connections.close()

    def take_edits(self, removed: Collection[int] = ()) -> bool:
        return self.shape_rows.reconcile(
            self.layer.data, self.layer.shape_type, removed
        )

    def draw(
        self, rows: pd.DataFrame, shapes: Drawing, colors: Floats, edge_width: float
    ) -> None:
        """Show a shape for each row, touching only the shapes that differ."""
        layer, shape_rows = self.layer, self.shape_rows
        self._drop_stray_colors()
        vertices, kinds = shapes
        prints = [fingerprint(shape) for shape in vertices]
        kept = _kept(shape_rows.prints, prints)
        stale = [i for i in range(len(shape_rows.prints)) if i not in kept]
        new = sorted(set(range(len(rows))).difference(kept.values()))
        order = [*kept.values(), *new]
        # Each data event makes napari measure every layer, so one is sent, at the end.
        with self._own_change():
            with layer.events.data.blocker(), layer.block_thumbnail_update():
                if stale:
                    layer.remove(stale)
                if new and not kept:
                    layer.current_edge_width = edge_width
                if new:
                    layer.add(
                        [vertices[i] for i in new],
                        shape_type=[kinds[i] for i in new],
                        edge_color=colors[new],
                    )
            shape_rows.ids = rows.index[order].tolist()
            shape_rows.prints = [prints[i] for i in order]
            layer.features = rows.take(order)
            if order and not np.allclose(layer.edge_color, colors[order], atol=1e-3):
                layer.edge_color = colors[order]
            if stale or new:
                layer.events.data(
                    value=layer.data,
                    action=ActionType.CHANGED,
                    data_indices=tuple(range(len(kept), len(order))),
                    vertex_indices=((),),
                )

    def select(self, ids: Collection[int]) -> None:
        chosen = set(ids)
        positions = {
            i for i, row_id in enumerate(self.shape_rows.ids) if row_id in chosen
        }
        if positions != set(self.layer.selected_data):
            with self._own_change():
                self.layer.selected_data = positions

    def tint_selection(self) -> None:
        """napari's own mark is faint while panning. Other face colours are left."""
        before = self.layer.face_color
        ours = (before[:, 3] == 0) | np.isclose(before, _TINT).all(axis=1)
        selected = np.isin(np.arange(len(before)), list(self.layer.selected_data))
        after = before.copy()
        after[ours] = 0
        after[ours & selected] = _TINT
        if not np.allclose(before, after):
            with self.layer.block_thumbnail_update():
                self.layer.face_color = after

    def show_numbers(self, shown: bool) -> None:
        """Label the shapes, unless the user has given them a text of their own."""
        if shown:
            rows = self.shape_rows.edited.table.reindex(self.shape_rows.ids)
            parts = rows["part"].tolist() if "part" in rows else [0] * len(rows)
            names = zip(rows["label"].tolist(), parts, strict=True)
            texts = [
                f"{label}.{part:g}" if part > 0 else str(label) for label, part in names
            ]
            self.layer.text = {"string": {"array": texts}, "size": 10, "color": _INK}
        elif self._is_numbered and hasattr(self.layer.text.string, "array"):
            self.layer.text = {"string": {"constant": ""}}
        self._is_numbered = shown

    def _drop_stray_colors(self) -> None:
        """napari keeps the colours of a polygon that was given up half drawn.

        They then belong to the wrong shapes, and only emptying the layer clears them.
        """
        if len(self.layer.edge_color) != self.layer.nshapes:
            with self._own_change():
                self.layer.selected_data = set()
                self.layer.data = []
            self.shape_rows.ids, self.shape_rows.prints = [], []

    @contextmanager
    def _own_change(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def _on_data(self, event: Any) -> None:
        if self._busy:
            return
        action = str(getattr(event, "action", "changed"))
        self.in_flux = action.endswith("ing")
        if not self.in_flux:
            self.take_edits(event.data_indices if action == "removed" else ())
            self._report_edits()

    def _on_features(self) -> None:
        if not self._busy and not self.in_flux and self.take_edits():
            self._report_edits()

    def _report_edits(self) -> None:
        # A new shape has inherited another's features, which must go at once.
        with self._own_change():
            self.layer.features = self.shape_rows.edited.table.reindex(
                self.shape_rows.ids
            )
        self._on_edit()
        self._on_selection()

    def _on_selection(self) -> None:
        ids = self.shape_rows.ids
        if not self._busy and not self.in_flux and len(ids) == self.layer.nshapes:
            chosen = (ids[i] for i in sorted(self.layer.selected_data))
            self._on_select([*dict.fromkeys(chosen)])


def _kept(drawn: list[bytes], wanted: list[bytes]) -> dict[int, int]:
    """Map the position of each drawn shape that can stay to its wanted position."""
    waiting: dict[bytes, list[int]] = {}
    for position, known in enumerate(wanted):
        waiting.setdefault(known, []).append(position)
    kept = {i: waiting[p].pop(0) for i, p in enumerate(drawn) if waiting.get(p)}
    in_order = {i: to for rank, (i, to) in enumerate(kept.items()) if to == rank}
    is_prefix = list(in_order.values()) == list(range(len(in_order)))
    cheap = len(kept) - len(in_order) <= _CHEAP_REDRAW
    return in_order if is_prefix and cheap else kept
