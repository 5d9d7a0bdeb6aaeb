"""Shapes that other programs saved: napari's Shapes CSV, and QuPath's GeoJSON."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...table.columns import axis_column
from ...table.units import CORNER_OFFSET
from .outlines import Outline, around_ellipse, points_table, traced

_CLOSED, _OPEN = ("ellipse", "polygon", "rectangle"), ("line", "path")


def is_napari_shapes(points: pd.DataFrame) -> bool:
    """Other tables of polygons may number their vertices too."""
    names = {*map(_plain, points.columns)}
    return "vertex-index" in names and bool(names & {"index", "shape-type"})


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())


def from_napari_shapes(corners: pd.DataFrame, vertices: bool) -> pd.DataFrame:
    """An ellipse is stored as the corners of its box."""
    axes = [name for name in map(axis_column, range(9)) if name in corners]
    corners = corners.rename(columns=_plain).assign(**corners[axes])
    if missing := {"index", "shape-type"} - {*corners.columns}:
        raise ValueError(
            f"this is a file of napari shapes, but it lacks the column {min(missing)}"
        )
    outlines = []
    for index, shape in corners.groupby("index", sort=False):
        xy = shape.sort_values("vertex-index")[["x", "y"]].to_numpy()
        kind, *others = {_plain(str(each)) for each in shape["shape-type"]}
        if others or kind not in _CLOSED + _OPEN:
            raise ValueError(
                f"shape {index} must have one of the types {', '.join(_CLOSED + _OPEN)}"
            )
        if (shape[axes].round().nunique() > 1).any():
            raise ValueError(f"shape {index} does not lie in one plane")
        if kind == "ellipse" and len(xy) == 4:
            xy = around_ellipse(
                xy.mean(axis=0), (xy[1] - xy[0]) / 2, (xy[2] - xy[1]) / 2
            )
        else:
            xy = traced(xy, closed=kind in _CLOSED, vertices=vertices)
        is_sampled = kind == "ellipse" or not vertices
        outlines.append(Outline(xy, str(index), is_sampled, [*shape[axes].iloc[0]]))
    return points_table(outlines)


def from_geojson(text: str, vertices: bool) -> pd.DataFrame:
    """A group for each feature, counted from a pixel's corner. Holes are left out."""
    try:
        features = list(_features(json.loads(text)))
        given = [
            str((each.get("properties") or {}).get("name") or "") for each in features
        ]
        counts, outlines = Counter(given), []
        for number, (feature, name) in enumerate(zip(features, given, strict=True), 1):
            geometry = feature["geometry"]
            xy = _outline(geometry, vertices) - CORNER_OFFSET
            name = name if name and counts[name] == 1 else f"{name} {number}".strip()
            is_sampled = "Point" not in geometry["type"] and not vertices
            plane = [int(geometry.get("plane", {}).get(axis, 0)) + 1 for axis in "tz"]
            outlines.append(Outline(xy, name, is_sampled, plane))
    except (KeyError, TypeError, IndexError, AttributeError, ValueError) as error:
        raise ValueError(f"this is not readable GeoJSON ({error})") from None
    return points_table(outlines, "TZ")


def _features(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list) or node["type"] == "FeatureCollection":
        for child in node if isinstance(node, list) else node["features"]:
            yield from _features(child)
    elif node["type"] != "Feature":
        yield {"geometry": node}
    elif node["geometry"] is not None:
        yield node


def _outline(geometry: dict[str, Any], vertices: bool) -> Any:
    kind, pieces = geometry["type"], geometry["coordinates"]
    if kind.removeprefix("Multi") not in ("Point", "LineString", "Polygon"):
        raise ValueError(f"it has a geometry of the type {kind!r}")
    pieces = pieces if kind.startswith("Multi") else [pieces]
    if kind.endswith("Point"):
        return np.array(pieces, float)[:, :2]
    closed = kind.endswith("Polygon")
    paths = [np.array(piece[0] if closed else piece, float)[:, :2] for piece in pieces]
    return np.concatenate(
        [traced(xy, closed=closed, vertices=vertices) for xy in paths]
    )
