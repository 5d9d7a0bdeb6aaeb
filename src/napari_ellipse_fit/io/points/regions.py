"""Lists of all of a region's pixels, as from ImageJ's Save XY Coordinates.

An ellipse through such points is far smaller than the region, so they are replaced by
the outline that a label would have.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints
from .columns import (
    BLOCK,
    GROUP,
    add_note,
    group_columns,
    layer_columns,
    numbered_by,
    take_rows,
)
from .outlines import around_pixels

_FEWEST_PIXELS = 12
# A line has hardly a pixel with four neighbours.
_LEAST_INNER_SHARE = 0.15
# A thick line has, but it fills little of its convex hull.
_LEAST_SOLIDITY = 0.75
# The share of the pixels that must lie in solid pieces; the rest may be specks.
_MOST = 0.8
_BRIGHTNESS = re.compile(r"value|red|green|blue|gr[ae]y|mean|intensity|column_", re.I)


class _Piece(NamedTuple):
    """Pixels that hang together."""

    members: Ints
    places: Ints
    """On the grid, whose ``step`` is in the points' unit."""
    step: Floats


def outline_regions(points: pd.DataFrame) -> pd.DataFrame:
    """Each point of an outline has the other columns of the pixel inside it."""
    if len(points) < max(_FEWEST_PIXELS, 2 * points["x"].nunique()):
        return points
    xy, layers = points[["x", "y"]].to_numpy(), layer_columns(points)
    planes = numbered_by(points, layers)
    for keys in _possible_objects(points, layers):
        sets = _split(np.arange(len(points)), numbered_by(points, keys))
        objects = [
            [
                _Piece(plane[piece.members], *piece[1:])
                for plane in _split(members, planes[members])
                for piece in _pieces(xy[plane])
            ]
            for members in sets
        ]
        filled = [*map(_are_solid, objects, map(len, sets))]
        if any(filled) if keys == group_columns(points) else all(filled):
            break
    else:
        return points
    pieces = [
        p for own, solid in zip(objects, filled, strict=True) if solid for p in own
    ]
    outlines = [_outline(piece, xy) for piece in pieces]
    others = np.delete(np.arange(len(xy)), np.concatenate([p.members for p in pieces]))
    sources = np.concatenate([*(inside for inside, _ in outlines), others])
    result = take_rows(points, sources)
    result[["x", "y"]] = np.vstack([*(outline for _, outline in outlines), xy[others]])
    if len(pieces) > 1 and not keys and not layers:
        lengths = [len(inside) for inside, _ in outlines]
        lengths[-1] += len(others)
        result[GROUP] = np.repeat(np.arange(1, len(pieces) + 1), lengths)
    regions = "a region" if len(pieces) == 1 else f"{len(pieces)} regions"
    add_note(
        result,
        f"the points are all the pixels of {regions}, so only the outline is fitted; "
        "use `vertices=True` to fit all of them",
    )
    return result


def are_regions(xy: Floats) -> bool:
    return _are_solid(_pieces(xy), len(xy))


def hull_measures(xy: Floats | Ints) -> tuple[float, float]:
    """The perimeter and the area of the convex hull."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(xy)
    except QhullError:  # They lie on a line.
        return 2 * float(np.linalg.norm(np.ptp(xy, axis=0))), 0.0
    return hull.area, hull.volume


def _possible_objects(points: pd.DataFrame, layers: list[str]) -> list[list[str]]:
    """The columns that may tell regions apart which touch or overlap; at last, none."""
    if named := group_columns(points):
        return [named]
    return [
        [name]
        for name in points.columns.difference(["x", "y", BLOCK, *layers], sort=False)
        if not _BRIGHTNESS.match(name)
        and 1 < points[name].nunique() <= len(points) / _FEWEST_PIXELS
    ] + [[]]


def _split(members: Ints, numbers: Ints) -> list[Ints]:
    order = np.argsort(numbers, kind="stable")
    return np.split(members[order], np.flatnonzero(np.diff(numbers[order])) + 1)


def _on_grid(values: Floats) -> tuple[Ints, float] | None:
    """Places from 0, and the step, if the values are evenly spaced but for gaps."""
    distinct, which = np.unique(values, return_inverse=True)
    if not 3 <= len(distinct) <= len(values) / 2:
        return None
    gaps = np.diff(distinct)
    single = np.abs(gaps / gaps.min() - 1) < 0.25  # The file has rounded them.
    if single.mean() < 0.5:
        return None
    return np.append(0, np.cumsum(2 - single))[which], float(gaps[single].mean())


def _pieces(xy: Floats) -> list[_Piece]:
    """None, unless these are pixels, each listed once, and many have all neighbours."""
    if len(xy) < _FEWEST_PIXELS:
        return []
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    across, down = (_on_grid(values) for values in xy[known].T)
    if across is None or down is None:
        return []
    width = across[0].max() + 2
    keys = pd.Index(down[0] * width + across[0])
    if not keys.is_unique:
        return []
    shifts = -width, -1, 1, width, width - 1, width + 1
    neighbours = np.array([keys.get_indexer(keys + shift) for shift in shifts])
    if (neighbours[:4] >= 0).all(axis=0).mean() < _LEAST_INNER_SHARE:
        return []

    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    linked = neighbours >= 0
    pairs = np.nonzero(linked)[1], neighbours[linked]
    graph = coo_array((linked[linked], pairs), shape=(len(keys), len(keys)))
    numbers = connected_components(graph.tocsr(), directed=False)[1]
    places, step = np.column_stack([across[0], down[0]]), np.array([across[1], down[1]])
    return [
        _Piece(known[own], places[own], step)
        for own in _split(np.arange(len(keys)), numbers)
    ]


def _are_solid(pieces: list[_Piece], count: int) -> bool:
    solid = 0
    for piece in pieces:
        perimeter, area = hull_measures(piece.places)
        # By Pick's theorem, the hull holds about this many pixels.
        if len(piece.places) >= _LEAST_SOLIDITY * (area + perimeter / 2 + 1):
            solid += len(piece.places)
    return solid >= _MOST * count


def _outline(piece: _Piece, xy: Floats) -> tuple[Ints, Floats]:
    """The pixel inside each point of the outline, and those points."""
    from scipy.spatial import KDTree

    outline = around_pixels(piece.places)
    nearest = KDTree(piece.places).query(outline)[1]
    inside = piece.members[nearest]
    return inside, xy[inside] + (outline - piece.places[nearest]) * piece.step
