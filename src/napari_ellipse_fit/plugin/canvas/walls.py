"""The Shapes layer of a table's walls, in which either edge can be corrected."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ...analysis.methods.ring_values import EDGES, nearer_edges, radii_of
from ...analysis.objects import Objects
from ...analysis.rings import RINGS, SIDES
from ...measure.shapes.drawn import Shape, measure_as_drawn
from ...review.edits import Draw, DrawEdges, Edit, Select
from ...review.state import State
from ...table.columns import PARAMETERS
from ...table.drawing import box_corners, ellipses_in_pixels, parameters_of, planes_of
from ...table.places import centres_of, radii_in
from .colors import palette_colors
from .result_layer import ResultLayer


def _id(row_id: Any, side: Any) -> Any:
    """That of an edge's shape. It is negative, and so none that a new shape gets."""
    return -2 - 2 * row_id - side


def _edge(shape_id: int) -> tuple[int, int]:
    return divmod(-2 - shape_id, 2)


class WallLayer(ResultLayer):
    """Inner edges are green, and outer ones pink. ``rows`` are those on show."""

    rows = pd.DataFrame()

    def show(self, rows: pd.DataFrame, width: float) -> None:
        self.rows, space = rows, self._state.space
        chosen = [self.shape_rows.ids[i] for i in self.layer.selected_data]
        ellipses = np.vstack([rows[[f"{s}_{p}" for p in PARAMETERS]] for s in SIDES])
        at, sides = np.tile(range(len(rows)), 2), np.repeat([0, 1], len(rows))
        known = np.isfinite(ellipses).all(axis=1)
        rows, sides = rows.take(at[known]), sides[known]
        planes = planes_of(rows, space.calibration)
        boxes = space.to_layer(box_corners(ellipses[known], planes, space.calibration))
        features = rows[["label"]].assign(edge=np.take(SIDES, sides))
        features.index = _id(rows.index, sides)
        drawing = list(boxes), ["ellipse"] * len(boxes)
        self.draw(features, drawing, palette_colors(2 + 2 * sides), width)
        # A click within both is for the inner edge.
        layers = [1 - _edge(i)[1] for i in self.shape_rows.ids]
        if layers != self.layer.z_index:
            self.layer.z_index = layers
        self.select(chosen)

    @property
    def has_strays(self) -> bool:
        return super().has_strays or max(self.shape_rows.ids, default=-1) >= 0

    def take_edits(self, removed: Collection[int] = ()) -> None:
        edit = self.shape_rows.edit_for(self.layer.data, self.layer.shape_type, removed)
        if isinstance(edit, Draw):
            edges = {_edge(i): np.full(5, np.nan) for i in edit.deleted if i < 0}
            for shape_id, shape in edit.shapes.items():
                edges |= self._edges_from(shape_id, shape)
            self._report(DrawEdges(edges))

    def _report(self, edit: Edit) -> None:
        if isinstance(edit, Select):
            edit = Select([*{_edge(i)[0] for i in edit.ids if i < -1}])
        super()._report(edit)

    @property
    def _state(self) -> State:
        return self.shape_rows.model.state

    def _edges_from(self, shape_id: int, shape: Shape) -> dict[tuple[int, int], Floats]:
        """A new ellipse is for the row whose centre lies deepest in it."""
        calibration, rows = self._state.space.calibration, self.rows
        drawn, plane = measure_as_drawn([shape], [0], calibration), shape.plane[None]
        (ellipse,) = ellipses_in_pixels(parameters_of(drawn), plane, calibration)
        if shape_id < 0:
            rows = rows[rows.index == _edge(shape_id)[0]]
        else:
            rows = rows[(planes_of(rows, calibration) == plane).all(axis=1)]
            depths = np.nan_to_num(radii_in(drawn, centres_of(rows)), nan=np.inf)
            rows = rows[(depths < 1) & (depths == depths.min(initial=1))]
        if rows.empty or np.isnan(ellipse).any():
            return {}
        (ring,) = RINGS.values_in(Objects(rows[:1], {}, calibration), RINGS.call())
        row_id = int(rows.index[0])
        missing = [bool(np.isnan(ring[edge][0])) for edge in EDGES]
        side = missing.index(True) if any(missing) else int(nearer_edges(ring, ellipse))
        side = _edge(shape_id)[1] if shape_id < 0 else side
        other = ring[EDGES[1 - side]]
        if all(missing):  # The row is the other edge.
            other = ellipses_in_pixels(parameters_of(rows[:1]), plane, calibration)[0]
        is_crossed = (radii_of(ellipse) - radii_of(other)) * (side - 0.5) < 0
        if is_crossed or all(missing):
            side = 1 - side if is_crossed else side
            return {(row_id, side): ellipse, (row_id, 1 - side): other}
        return {(row_id, side): ellipse}
