"""The Shapes layer of a table, kept in step with it in both directions."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes
from napari.layers.base import ActionType

from ..._arrays import Floats
from ...measure.shapes.drawn import CLICKS, Shape
from ...review.edits import Delete, Draw, Edit, Select
from ...review.model import ImageModel
from ...review.state import State
from ...review.version import new_id
from ...table.drawing import boxes_of, planes_of
from ..connections import Connections
from .colors import SELECTED_COLOR, STATUS_COLORS, color_rows, rgba_of

# A result layer keeps its ShapeRows in ``layer.metadata`` under this key.
SHAPE_ROWS = "ellipse_fit"
# Up to this many shapes are redrawn just to keep them in the table's order.
_CHEAP_REDRAW = 12
_INK = "#ff2fd0"  # Legible on bright objects and on dark ones.

# Each shape's vertices, in the layer's coordinates, and its type.
Drawing = tuple[list[Floats], list[str]]


def fingerprint(vertices: Any) -> bytes:
    """Equal for vertices that napari, which stores float32, cannot tell apart."""
    return np.asarray(vertices, np.float32).tobytes()


@dataclass(eq=False, repr=False)
class ShapeRows:
    """``ids`` and ``prints`` have an entry for each shape, in the layer's order."""

    model: ImageModel
    ids: list[int] = field(default_factory=list)
    prints: list[bytes] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<table of {len(self.model.state.table)} ellipses>"

    def edit_for(
        self, data: Sequence[Any], kinds: Sequence[str], removed: Collection[int] = ()
    ) -> Edit | None:
        """Take on a layer's shapes, and say what the user has done to them.

        Geometry is compared because napari's events don't tell all: pasting sends
        none, and assigning ``data`` calls every shape changed.
        """
        gone = set(removed) if len(self.ids) - len(set(removed)) == len(data) else ()
        deleted = {self.ids[position] for position in gone}
        known = [
            pair
            for i, pair in enumerate(zip(self.ids, self.prints, strict=True))
            if i not in gone
        ]
        prints, space = [*map(fingerprint, data)], self.model.state.space
        if prints == self.prints:
            return None
        same = {
            new: known[old][0]
            for old, new in _matches([p for _, p in known], prints).items()
        }
        self.prints, self.ids = prints, [same.get(i, -1) for i in range(len(prints))]
        if space.rank == 3:  # A section can only be deleted, with its row.
            return Delete(deleted - {-1})
        lost, shapes = {row_id for row_id, _ in known}.difference(self.ids), {}
        for i in sorted({*range(len(prints))} - same.keys()):
            # What is new in an old place was reshaped.
            is_reshaped = len(known) == len(prints) and known[i][0] in lost
            self.ids[i] = known[i][0] if is_reshaped else new_id()
            shapes[self.ids[i]] = Shape(space.from_layer(data[i]), kinds[i])
        return Draw(shapes, deleted | (lost - shapes.keys()))


def layer_options(shape_rows: ShapeRows) -> dict[str, Any]:
    """The keyword arguments of every result layer."""
    space = shape_rows.model.state.space
    return space.placement | {
        "ndim": space.ndim,
        "metadata": {SHAPE_ROWS: shape_rows},
        "face_color": "transparent",
        "edge_color": STATUS_COLORS["ok"],
        "opacity": 1.0,
    }


def layer_data(
    model: ImageModel, rows: pd.DataFrame, drawing: Drawing
) -> tuple[list[Floats], dict[str, Any]]:
    """The data and the keyword arguments of a result layer that has those rows."""
    vertices, kinds = drawing
    shape_rows = ShapeRows(model, rows.index.tolist(), [*map(fingerprint, vertices)])
    options = layer_options(shape_rows) | {"features": rows}
    if len(rows):
        side = model.state.space.calibration.side_in_slice
        width, colors = (
            0.12 * rows["semi_minor"].median() / side,
            color_rows(rows, "status").rgba,
        )
        options |= {"shape_type": kinds, "edge_color": colors, "edge_width": width}
    return vertices, options


def drawable(state: State, rows: pd.DataFrame) -> Any:
    """Which rows have a shape."""
    return np.isfinite(rows["center_x"].to_numpy()) | _is_drawn(state, rows)


def _is_drawn(state: State, rows: pd.DataFrame) -> Any:
    return rows.index.isin([i for i, s in state.shapes.items() if s.kind != CLICKS])


def shapes_of(state: State, rows: pd.DataFrame) -> Drawing:
    """Each on the plane that ``rows`` has for it."""
    space, planes = state.space, planes_of(rows, state.space.calibration)
    boxes = boxes_of(rows, space.calibration)
    vertices, kinds = list(space.to_layer(boxes)), ["ellipse"] * len(rows)
    for at in np.flatnonzero(_is_drawn(state, rows)).tolist():
        shape = state.shapes[rows.index[at]]
        shift = np.append(planes[at] - shape.plane, [0, 0])
        vertices[at], kinds[at] = space.to_layer(shape.vertices + shift), shape.kind
    return vertices, kinds


class ResultLayer:
    """What the user does to it goes to its model, while ``is_reporting``."""

    def __init__(self, layer: Shapes, shape_rows: ShapeRows) -> None:
        self.layer, self.shape_rows = layer, shape_rows
        self.in_flux = False  # napari has announced a change and not finished it.
        self.is_reporting = self._busy = self._is_numbered = False
        self._colors = np.empty((0, 4))  # Of the shapes, when they are not selected.
        self._edge_width: float | None = None
        self._connections = Connections()
        self._connections.add(self._on_data, layer.events.data)
        self._connections.add(self._on_features, layer.events.features)
        self._connections.add(
            self._on_selection, layer.selected_data.events.items_changed
        )

    @property
    def has_strays(self) -> bool:
        """Whether it holds shapes or colours that belong to no row."""
        layer = self.layer
        return -1 in self.shape_rows.ids or len(layer.edge_color) != layer.nshapes

    def close(self) -> None:
        self._connections.close()

    def take_edits(self, removed: Collection[int] = ()) -> None:
        layer, shape_rows = self.layer, self.shape_rows
        if edit := shape_rows.edit_for(layer.data, layer.shape_type, removed):
            self._report(edit)
            # A new shape has inherited another's features, which must go at once.
            with self._own_change():
                layer.features = shape_rows.model.state.table.reindex(shape_rows.ids)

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
                    with ExitStack() as quiet:  # Adding redraws it anyway.
                        for event in (
                            (layer.events.set_data, layer.events.highlight)
                            if new
                            else ()
                        ):
                            quiet.enter_context(event.blocker())
                        layer.remove(stale)
                self._set_edge_width(edge_width)
                if new:
                    layer.add(
                        [vertices[i] for i in new],
                        shape_type=[kinds[i] for i in new],
                        edge_color=colors[new],
                    )
            shape_rows.ids = rows.index[order].tolist()
            shape_rows.prints = [prints[i] for i in order]
            self._set_features(rows.take(order))
            self._colors = colors[order]
            if order and not np.allclose(layer.edge_color, self._colors, atol=1e-3):
                layer.edge_color = self._colors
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
                # napari has drawn its mark from a cache, on the earlier selection.
                self.layer.events.highlight()

    def mark_selection(self) -> None:
        """Colour the selected outlines, as napari's own mark is faint while panning."""
        layer, colors = self.layer, self._colors.copy()
        if not 0 < len(colors) == layer.nshapes == len(layer.edge_color):
            return  # It is about to be drawn again.
        colors[[*layer.selected_data]] = rgba_of(SELECTED_COLOR)
        if not np.allclose(layer.edge_color, colors, atol=1e-3):
            with layer.block_thumbnail_update():
                layer.edge_color = colors

    def show_numbers(self, shown: bool) -> None:
        """Label the shapes, unless the user has given them a text of their own."""
        if shown:
            rows = self.shape_rows.model.state.table.reindex(self.shape_rows.ids)
            parts = rows["part"].tolist() if "part" in rows else [0] * len(rows)
            names = zip(rows["label"].tolist(), parts, strict=True)
            texts = [
                f"{label}.{part:g}" if part > 0 else str(label) for label, part in names
            ]
            self.layer.text = {"string": {"array": texts}, "size": 10, "color": _INK}
        elif self._is_numbered and hasattr(self.layer.text.string, "array"):
            self.layer.text = {"string": {"constant": ""}}
        self._is_numbered = shown

    def _set_edge_width(self, width: float) -> None:
        """Of all shapes, unless the user has chosen a width of their own."""
        layer, earlier = self.layer, self._edge_width
        is_ours = earlier is None or math.isclose(layer.current_edge_width, earlier)
        if not is_ours or width == earlier:
            return
        layer.edge_width = width
        layer.current_edge_width = self._edge_width = width

    def _set_features(self, rows: pd.DataFrame) -> None:
        """In place if possible: napari is slow to check a new table."""
        layer, features = self.layer, self.layer.features
        if len(features) != len(rows) or not features.columns.equals(rows.columns):
            layer.features = rows
            return
        rows = rows.reset_index(drop=True)
        features[rows.columns] = rows
        layer.refresh_text()
        layer.events.features()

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
            self._on_selection()

    def _on_features(self) -> None:
        if not self._busy and not self.in_flux:
            self.take_edits()

    def _on_selection(self) -> None:
        ids = self.shape_rows.ids
        if not self._busy and not self.in_flux and len(ids) == self.layer.nshapes:
            chosen = (ids[i] for i in sorted(self.layer.selected_data))
            self._report(Select([*dict.fromkeys(chosen)]))

    def _report(self, edit: Edit) -> None:
        self.is_reporting = True
        try:
            self.shape_rows.model.apply(edit)
        finally:
            self.is_reporting = False


def _matches(old: list[bytes], new: list[bytes]) -> dict[int, int]:
    """Map the position of each shape that is in both lists to that in the new one."""
    waiting: dict[bytes, list[int]] = {}
    for position, known in enumerate(new):
        waiting.setdefault(known, []).append(position)
    return {i: waiting[p].pop(0) for i, p in enumerate(old) if waiting.get(p)}


def _kept(drawn: list[bytes], wanted: list[bytes]) -> dict[int, int]:
    """Those of the matches that can stay."""
    kept = _matches(drawn, wanted)
    in_order = {i: to for rank, (i, to) in enumerate(kept.items()) if to == rank}
    is_prefix = list(in_order.values()) == list(range(len(in_order)))
    cheap = len(kept) - len(in_order) <= _CHEAP_REDRAW
    return in_order if is_prefix and cheap else kept
