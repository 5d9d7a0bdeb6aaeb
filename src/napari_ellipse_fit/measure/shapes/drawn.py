"""Drawn shapes: ellipses as they are, polygons and paths fitted along their edges."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import CENTER_X, CENTER_XY, ELLIPSE, SEMI_MINOR, Floats
from ...ellipse import along_edges
from ...fit.flags import FAILURES
from ...fit.options import Fitting
from ...fit.sets import PointSets, offsets_of
from ...fit.single import Fit, fit_one
from ...outline.descriptors import describe_polygons
from ...table.build import build_table, forget_errors, table_from_ellipses
from ...table.calibration import Calibration
from ...table.columns import OUTLINE_COLUMNS, RECORD
from ...table.drawing import (
    boxes_of,
    inscribed_ellipses,
    parameters_of,
    planes_of,
    to_physical,
)
from ...table.ellipsoids import empty_table
from ...table.places import indices_of
from ...tiles.progress import ProgressCallback
from ..blocks import Block
from ..images.edge_fits import excuse_shapes, fit_edges
from ..points.run import points_to_ellipsoids, run_points
from ..result import Edge, Result
from ..settings import Settings

CLICKS, ELLIPSOID = "clicks", "solid"  # Recovery copies hold these names.
_CLOSED = "polygon", "rectangle"


class Shape(NamedTuple):
    """Vertices in index coordinates; those of an ellipse are its box's corners.

    One that was picked, snapped or merged is measured by its ``edge``. The vertices of
    the kind ``CLICKS`` are points on an outline. Both are fitted by ``fitting``. An
    ``ELLIPSOID`` has only an ellipsoid's centre: its row is kept as it was measured.
    """

    vertices: Floats
    kind: str = "ellipse"
    edge: Edge | None = None
    fitting: Fitting = Fitting()
    rank: int = 2

    @property
    def plane(self) -> Floats:
        return np.round(self.vertices[0, : -self.rank])

    @property
    def is_flat(self) -> bool:
        return bool((np.round(self.vertices[:, :-2]) == self.plane).all())


def measure_as_drawn(
    shapes: Sequence[Shape], labels: Any, calibration: Calibration
) -> pd.DataFrame:
    """A row for each shape. A plain ellipse is ``manual``; other drawings fail."""
    if calibration.rank == 3:
        rows = _of_clicks(shapes, calibration) or [empty_table(calibration)]
        return pd.concat(rows).sort_index().assign(label=labels)
    params = np.full((len(shapes), 5), np.nan)
    drawn = [i for i, s in enumerate(shapes) if s.kind == "ellipse" and s.is_flat]
    if drawn:
        corners = np.array([shapes[i].vertices for i in drawn], float)
        with np.errstate(all="ignore"):
            params[drawn] = inscribed_ellipses(corners, calibration)
    params[~(params[:, SEMI_MINOR] > 0)] = np.nan
    planes = np.array([shape.plane for shape in shapes], np.int64)
    planes = planes.reshape(len(shapes), calibration.matrix.shape[1] - 2)
    table = table_from_ellipses(params, labels, planes, calibration.unit)
    failed = np.isnan(params[:, CENTER_X])
    table.loc[failed, "status"] = "failed"
    table.loc[failed, "flags"] = "not_an_ellipse"
    table.loc[[not shape.is_flat for shape in shapes], "flags"] = "not_in_a_plane"
    fitted = []
    for fitting in {shape.fitting for shape in shapes if shape.edge is not None}:
        edges = {
            i: shape.edge
            for i, shape in enumerate(shapes)
            if shape.edge is not None and shape.fitting == fitting
        }
        own = table.loc[list(edges)]
        fitted.append(_on_edges(own, [*edges.values()], fitting, calibration))
    fitted += [
        rows.assign(label=table["label"]) for rows in _of_clicks(shapes, calibration)
    ]
    if not fitted:
        return table
    rest = table.drop(np.concatenate([rows.index for rows in fitted]))
    return pd.concat([rest, *fitted] if len(rest) else fitted).sort_index()


def _of_clicks(shapes: Sequence[Shape], calibration: Calibration) -> list[pd.DataFrame]:
    """The rows of those that were clicked, indexed by their places."""
    clicked, tables = {i: s for i, s in enumerate(shapes) if s.kind == CLICKS}, []
    for fitting in {shape.fitting for shape in clicked.values()}:
        some = {i: s.vertices for i, s in clicked.items() if s.fitting == fitting}
        groups = np.repeat(list(some), [len(points) for points in some.values()])
        given = (
            np.concatenate([*some.values()]),
            groups,
            Settings(fitting=fitting),
            calibration,
        )
        if calibration.rank == 3:
            rows = points_to_ellipsoids(*given)
        else:
            rows = run_points(*given, keep=False).table
        tables.append(rows.set_axis(rows["label"].to_numpy()))
    return tables


def _on_edges(
    drawn: pd.DataFrame,
    edges: Sequence[Edge],
    fitting: Fitting,
    calibration: Calibration,
) -> pd.DataFrame:
    points, support, doubt, flags = zip(*edges, strict=True)
    y, x = np.concatenate(points).T
    sets = PointSets(x, y, offsets_of(np.array([len(each) for each in points])))
    sets = sets.transformed(calibration.linear)
    fit = fit_edges(sets, np.array(support), np.array(doubt), fitting, calibration)
    planes = planes_of(drawn, calibration).astype(np.int64)
    fit.values[:, CENTER_XY] += calibration.origin(planes)[:, ::-1]
    unfitted = fit.flags & FAILURES != 0
    fit.values[unfitted, ELLIPSE], fit.flags[unfitted] = (
        parameters_of(drawn)[unfitted],
        0,
    )
    excuse_shapes(fit.values, fit.flags, fitting, calibration)
    fit.flags[:] |= flags
    block = Block.from_fit(fit, sets, drawn["label"].to_numpy(), None, planes, None)
    table = build_table(block.rows, fitting.method, calibration.unit, edges=True)
    return table.set_axis(drawn.index)


def fit_of(shape: Shape, calibration: Calibration) -> Fit | None:
    """The physical fit of a shape that rests on points."""
    if shape.kind == CLICKS and shape.rank == 2:
        settings = Settings(fitting=shape.fitting)
        return run_points(shape.vertices, None, settings, calibration).fit(0)
    if shape.edge is None or not len(shape.edge.points):
        return None
    yx = shape.edge.points @ calibration.linear.T + calibration.origin(shape.plane)
    (y, x), pixel = yx.T, calibration.pixel_side
    edge_se, linear = shape.edge.doubt * pixel, calibration.linear
    return fit_one(x.copy(), y.copy(), shape.fitting, pixel, None, edge_se, linear)


def shapes_of(table: pd.DataFrame, calibration: Calibration) -> list[Shape]:
    """One that stands for each row."""
    if calibration.rank == 3:
        return [
            Shape(each[None], ELLIPSOID, rank=3)
            for each in indices_of(table, calibration)
        ]
    return [*map(Shape, boxes_of(table, calibration))]


def shapes_found(
    table: pd.DataFrame, calibration: Calibration, result: Result | None
) -> list[Shape | None]:
    """For each row of a search, with any edge of the result; None if it failed."""
    fitting = result.fitting if result else Fitting()
    return [
        None
        if np.isnan(shape.vertices).any()
        else shape._replace(edge=result.edge(row) if result else None, fitting=fitting)
        for row, shape in enumerate(shapes_of(table, calibration))
    ]


def measure_shapes(
    shapes: Sequence[Shape],
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """One row a shape, labelled 1, 2, … in their order.

    There are no standard errors: points sampled from an edge are not observations,
    and their number, which would set the errors, is arbitrary.
    """
    labels = np.arange(1, len(shapes) + 1)
    traced = np.array([s.kind != "ellipse" and s.is_flat for s in shapes], bool)
    drawn = list(compress(shapes, ~traced))
    table = measure_as_drawn(drawn, labels[~traced], calibration)
    if traced.any():
        edges = [_along_edges(shape, calibration) for shape in compress(shapes, traced)]
        groups = np.repeat(labels[traced], [len(edge) for edge in edges])
        points = np.concatenate(edges)
        plain = replace(settings, outline_columns=False)
        fitted = run_points(points, groups, plain, calibration, progress).table
        forget_errors(fitted, labels)
        table = pd.concat([table, fitted]) if drawn else fitted
        table = table.sort_values("label", ignore_index=True)
    if settings.outline_columns:
        outlines = _described(shapes, calibration)
        table[[*OUTLINE_COLUMNS]] = outlines[table["label"].to_numpy(int) - 1]
    table.attrs[RECORD] = {
        "source": "shapes",
        "settings": settings.arguments("points"),
        "calibration": calibration.to_record(),
    }
    return table


def _described(shapes: Sequence[Shape], calibration: Calibration) -> Floats:
    """The outline's columns of the polygons; NaN for other shapes."""
    corners = [
        np.asarray(shape.vertices, float)[:, -2:]
        if shape.kind in _CLOSED and shape.is_flat
        else np.empty((0, 2))
        for shape in shapes
    ]
    y, x = np.vstack([np.empty((0, 2)), *corners]).T
    polygons = PointSets(x, y, offsets_of(np.array([*map(len, corners)], np.int64)))
    return describe_polygons(polygons.transformed(calibration.linear))


def _along_edges(shape: Shape, calibration: Calibration) -> Floats:
    """Points at equal physical steps, so that crowded vertices weigh no more."""
    vertices = np.array(shape.vertices, float)
    vertices[:, :-2] = shape.plane
    closed = shape.kind in _CLOSED
    return along_edges(
        vertices, closed=closed, places=to_physical(vertices, calibration)
    )
