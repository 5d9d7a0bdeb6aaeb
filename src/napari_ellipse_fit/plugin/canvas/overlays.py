"""Layers that only illustrate a table: axes, outliers, the band, tracks, surfaces.

Only that of the walls can be edited.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes, Surface, Tracks, Vectors

from ..._arrays import Floats
from ...analysis.rings import RINGS
from ...analysis.step import AXIS
from ...analysis.tracks import TRACK, TRACKS
from ...ellipse import perimeter_points
from ...fit.band import confidence_band
from ...review.model import ImageModel
from ...review.state import State
from ...table.drawing import parameters_of, planes_of, to_indices
from ...table.places import indices_of
from ..state.layer_space import last_axes, place
from ..warm_up import empty_shapes
from .colors import BAND_COLOR, OUTLIER_COLOR, SELECTED_COLOR
from .result_layer import ShapeRows
from .viewport import MAX_SEGMENTS, add_quietly, remove_layer, sliced
from .walls import WallLayer

# An overlay has this key in its metadata, and is never offered as a source.
OVERLAY = "ellipse_fit_overlay"

_MAX_OUTLIERS = 20_000
# The box around a selected ellipse, as a multiple of its size; and the lines at its
# corners, as a share of its sides.
_CLEARANCE, _ARM = 1.25, 0.2


def pictures_in(layers: Iterable[Layer]) -> list[Layer]:
    """The user's images and labels."""
    return [
        x for x in layers if isinstance(x, Image | Labels) and OVERLAY not in x.metadata
    ]


def can_show_tracks(state: State) -> bool:
    """napari wants time first, and at most three axes after it."""
    space, first = state.space, _time_axis(state)
    if first is None:
        return False
    return space.ndim - first <= 4 and first < min(space.order[-space.rank :])


def _time_axis(state: State) -> int | None:
    """That of the layer, along which the tracks were linked."""
    call = state.call_of(TRACKS)
    return None if call is None else state.space.order[call.settings[AXIS] or 0]


class Overlays:
    """Each is made when it first has something to show, as ``<name> <role>``."""

    def __init__(self, viewer: Viewer, model: ImageModel, name: str) -> None:
        self._viewer, self._model, self._name = viewer, model, name
        self.result_layer: Layer | None = None
        self._layers: dict[str, Layer] = {}
        self._tracks: Any = None
        self.walls: WallLayer | None = None

    def rename(self, name: str) -> None:
        for role, layer in self._layers.items():
            if layer.name == f"{self._name} {role}":
                layer.name = f"{name} {role}"
        self._name = name

    def move(self) -> None:
        """Those that are showing nothing must keep to the table's place too."""
        for layer in self._layers.values():
            place(layer, last_axes(self._model.state.space.placement, layer.ndim))

    def set_visible(self, visible: bool) -> None:
        for layer in self._layers.values():
            layer.visible = visible

    def has(self, role: str) -> bool:
        return self._existing(role) is not None

    def remove(self, *roles: str) -> None:
        """Remove those overlays, or all."""
        for role in roles or list(self._layers):
            if role == "walls" and self.walls is not None:
                self.walls.close()
                self.walls = None
            remove_layer(self._viewer, self._layers.pop(role, None))

    def show_axes(self, rows: pd.DataFrame, colors: Floats, width: float) -> None:
        ends = self._indices(rows, perimeter_points(parameters_of(rows), 4))
        self._show_lines("axes", ends[:, :2], ends[:, 2:], colors, width)

    def show_walls(self, rows: pd.DataFrame, width: float) -> None:
        if not (RINGS.is_in(rows) and self.has("walls")):
            self.remove("walls")
        if RINGS.is_in(rows):
            if self.walls is None:
                ndim = self._model.state.space.ndim
                layer = self._add("walls", empty_shapes, ndim, face_color="transparent")
                self.walls = WallLayer(layer, ShapeRows(self._model))
            with sliced(self.walls.layer):
                self.walls.show(rows, width)

    def show_outlines(self, rows: pd.DataFrame, colors: Floats, width: float) -> None:
        """Polygons, coarser the more there are; in a great crowd the long axes."""
        count = min(MAX_SEGMENTS // max(len(rows), 1), 16)
        count = count if count >= 6 else 2
        corners = self._indices(rows, perimeter_points(parameters_of(rows), count))
        self.show_polygons(corners, colors, width)

    def show_polygons(self, corners: Floats, colors: Floats, width: float) -> None:
        starts = corners if corners.shape[1] > 2 else corners[:, :1]
        ends = np.roll(corners, -1, axis=1)[:, : starts.shape[1]]
        self._show_lines("outlines", starts, ends, colors, width)

    def show_band(self, row: pd.DataFrame, width: float) -> None:
        """Around the one row, if there is just one."""
        fit = self._model.state.fit(row.index[0]) if len(row) == 1 else None
        if fit is None or not np.isfinite(fit.covariance).all():
            self._clear("band")
            return
        row = row.take([0, 0])
        edges = self._indices(row, np.stack(confidence_band(fit))[..., ::-1])
        self._show_lines("band", edges, np.roll(edges, -1, axis=1), BAND_COLOR, width)

    def show_selection(self, layer: Shapes) -> None:
        """Corners around each selected ellipse, which leave its edge in plain view."""
        shapes = layer.data if layer.selected_data else []
        chosen = [shapes[k] for k in layer.selected_data if len(shapes[k]) == 4]
        boxes = np.reshape(chosen, (-1, 4, layer.ndim))
        centres = boxes.mean(axis=1, keepdims=True)
        corners = centres + _CLEARANCE * (boxes - centres)
        starts = np.hstack([corners, corners])
        neighbours = np.hstack([np.roll(corners, way, axis=1) for way in (1, -1)])
        ends = starts + _ARM * (neighbours - starts)
        width = layer.current_edge_width
        self._show_lines("selection", starts, ends, SELECTED_COLOR, width)

    def show_outliers(self, rows: pd.DataFrame, size: float) -> None:
        batches = [np.empty((0, self._model.state.space.ndim))]
        for ids, yx in self._model.state.outliers():
            drawn = np.isin(ids, rows.index)
            batches.append(self._indices(rows.loc[ids[drawn]], yx[drawn, None])[:, 0])
        points = np.concatenate(batches)
        points = points[:: len(points) // _MAX_OUTLIERS + 1]
        if not len(points):
            self.remove("outliers")
        elif (layer := self._existing("outliers")) is not None:
            _update(layer, data=points)
        else:
            style = {"symbol": "x", "face_color": OUTLIER_COLOR, "border_width": 0}
            self._add("outliers", Points, points, size=size, **style).editable = False

    def show_tracks(self, rows: pd.DataFrame) -> None:
        state = self._model.state
        space, first = state.space, _time_axis(state)
        if first is None or not can_show_tracks(state):
            self.remove("tracks")
            return
        rows = rows[rows[TRACK].notna()] if TRACK in rows else rows.iloc[:0]
        if rows.empty:
            self.remove("tracks")
            return

        centres = space.to_layer(indices_of(rows, space.calibration))[:, first:]
        data = np.column_stack([rows[TRACK].to_numpy(float), centres])
        placement = last_axes(space.placement, space.ndim - first)
        layer = self._layers.get("tracks")
        if (
            layer is None
            or layer not in self._viewer.layers
            or layer.ndim != len(centres.T)
        ):
            self.remove("tracks")
            self._add("tracks", Tracks, data, placement, blending="translucent")
        else:
            if not np.array_equal(data, self._tracks):
                _update(layer, data=data)
        self._tracks = data

    def show_surfaces(self, vertices: Floats, faces: Any, colors: Floats) -> None:
        if not len(faces):
            self.remove("surfaces")
        elif (layer := self._existing("surfaces")) is not None:
            is_same = np.array_equal(layer.vertices, vertices)
            if not is_same:
                _update(layer, vertex_colors=None, data=(vertices, faces))
            _update(layer, vertex_colors=colors)
        else:
            style = {"vertex_colors": colors, "shading": "smooth"}
            self._add("surfaces", Surface, (vertices, faces), **style)

    def _indices(self, rows: pd.DataFrame, yx: Floats) -> Floats:
        space = self._model.state.space
        planes = planes_of(rows, space.calibration)
        return space.to_layer(to_indices(yx, planes, space.calibration))

    def _show_lines(
        self, role: str, starts: Floats, ends: Floats, colors: Any, width: float
    ) -> None:
        """``starts`` and ``ends`` are (ellipses, segments, ndim)."""
        lines = np.stack([starts, ends - starts], axis=2)
        lines = lines.reshape(-1, 2, starts.shape[-1])
        finite = np.isfinite(lines).all(axis=(1, 2))
        if not isinstance(colors, str):
            colors = np.repeat(colors, starts.shape[1], axis=0)[finite]
        if not finite.any():
            self._clear(role)
        elif (layer := self._existing(role)) is not None:
            _update(layer, data=lines[finite], edge_color=colors)
            if layer.edge_width != width:
                _update(layer, edge_width=width)
        else:
            style = {"edge_color": colors, "edge_width": width, "vector_style": "line"}
            self._add(role, Vectors, lines[finite], **style)

    def _clear(self, role: str) -> None:
        """Show nothing but keep the layer, so that the layer list doesn't flicker."""
        layer = self._existing(role)
        if layer is not None and layer.data[:, 1].any():
            # napari fails on an empty 2D layer in a 3D view: a line of no length stays.
            _update(layer, data=layer.data[: int(layer.ndim == 2)] * [[1], [0]])

    def _existing(self, role: str) -> Any:
        layer = self._layers.get(role)
        if layer is None or layer not in self._viewer.layers:
            return None
        place(layer, self._model.state.space.placement)
        return layer

    def _add(
        self, role: str, cls: Any, data: Any, placement: Any = None, **style: Any
    ) -> Any:
        layer = self._layers[role] = cls(
            data,
            name=f"{self._name} {role}",
            metadata={OVERLAY: role},
            opacity=1.0,
            **placement or self._model.state.space.placement,
            **style,
        )
        place_in_list = None
        if self.result_layer is not None and role in ("axes", "walls"):
            # On top they would cross out the numbers.
            place_in_list = self._viewer.layers.index(self.result_layer)
        add_quietly(self._viewer, layer, place_in_list)
        # Only now: napari cannot add a hidden layer of vectors to a 3D view.
        layer.visible = self.result_layer is None or self.result_layer.visible
        return layer


def _update(layer: Layer, **values: Any) -> None:
    with sliced(layer):
        for name, value in values.items():
            setattr(layer, name, value)
