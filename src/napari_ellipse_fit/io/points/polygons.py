"""Tables of polygons, in which each object's last row repeats its first vertex.

A fit to the vertices depends on where they crowd, and is larger than the polygon. So
they are replaced by points along the edges, as in every other format of polygons.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Bools, Floats, Ints
from ...fit.flags import MIN_POINTS
from ...grouping.names import filled_down
from ...table.columns import SAMPLED, is_axis_column
from .columns import add_note, group_columns, is_like_z, take_rows
from .continuity import conic_residuals
from .outlines import traced

# A triangle, with its first vertex again.
_FEWEST_ROWS = 4
# A table is judged by so many of its polygons, and each by so many of its vertices.
_MOST_POLYGONS, _MOST_VERTICES = 50, 500
# Points within this share of their spread of one ellipse were computed from it. The
# vertices of a traced object are several times as far.
_EXACT = 0.003


def sample_polygons(points: pd.DataFrame) -> pd.DataFrame:
    """Each point along an edge has the other columns of the vertex before it."""
    if len(points) < _FEWEST_ROWS:
        return points
    xy = points[["x", "y"]].to_numpy()
    starts = _object_starts(points, xy)
    if 2 * _closed_rows(xy, starts) <= len(xy):
        return points
    paths, is_closed = np.split(xy, starts[1:]), _are_closed(xy, starts)
    examples = _thinned(np.flatnonzero(is_closed), _MOST_POLYGONS)
    if _mostly(_crosses_itself(paths[k]) for k in examples):
        return points  # These points are not in order along an outline.
    if _mostly(_lies_on_ellipse(paths[k]) for k in examples):
        add_note(
            points,
            "the outlines end on their first point, as polygons do; but the points lie "
            "exactly on ellipses, so they are fitted as they are",
        )
        return points

    sources, outlines = [], []
    for start, path, closed in zip(starts, paths, is_closed, strict=True):
        outline = traced(path, closed=True, vertices=False) if closed else path
        rows = _edge_starts(path, len(outline)) if closed else np.arange(len(path))
        sources.append(start + rows)
        outlines.append(outline)
    result = take_rows(points, np.concatenate(sources))
    result[["x", "y"]] = np.vstack(outlines)
    result.attrs[SAMPLED] = True
    add_note(
        result,
        f"outlines that end on their first point ({is_closed.sum()} of {len(paths)}) "
        "are measured as polygons, along their edges and without standard errors. If "
        "the points were clicked on a curve, the result is too small: use "
        "`vertices=True` to fit the points themselves",
    )
    return result


def _object_starts(points: pd.DataFrame, xy: Floats) -> Ints:
    """The first row of each object.

    It is not known yet which column the caller will group by, so every column counts
    that divides the rows into more closed outlines.
    """
    names = list(points.columns.difference(["x", "y"], sort=False))
    known = group_columns(points) + [
        name for name in names if is_axis_column(name) or is_like_z(name)
    ]
    starts = np.zeros(1, np.int64)
    for name in dict.fromkeys([*known, *names]):
        codes = pd.factorize(filled_down(points[name]))[0]
        finer = np.union1d(starts, np.flatnonzero(np.diff(codes)) + 1)
        if name in known or _closed_rows(xy, finer) > _closed_rows(xy, starts):
            starts = finer
    return starts


def _are_closed(xy: Floats, starts: Ints) -> Bools:
    stops = np.append(starts[1:], len(xy))
    is_finite = np.logical_and.reduceat(np.isfinite(xy).all(axis=1), starts)
    returns = (xy[starts] == xy[stops - 1]).all(axis=1)
    return np.asarray(is_finite & returns & (stops - starts >= _FEWEST_ROWS))


def _closed_rows(xy: Floats, starts: Ints) -> int:
    return int(np.diff(starts, append=len(xy))[_are_closed(xy, starts)].sum())


def _thinned(values: NDArray[Any], most: int) -> NDArray[Any]:
    return values[:: len(values) // (most + 1) + 1]


def _mostly(answers: Iterable[bool]) -> bool:
    return bool(np.mean(list(answers)) > 0.5)


def _crosses_itself(path: Floats) -> bool:
    """Two edges cross if each has the ends of the other on its two sides."""
    starts = _thinned(path, _MOST_VERTICES) @ np.array([1, 1j])
    edges = np.roll(starts, -1) - starts
    offsets = starts - starts[:, None]
    sides = np.sign(
        edges.real[:, None] * offsets.imag - edges.imag[:, None] * offsets.real
    )
    separates = sides * np.roll(sides, -1, axis=1) < 0
    return bool((separates & separates.T).any())


def _lies_on_ellipse(path: Floats) -> bool:
    """Five points or fewer lie on a conic in any case."""
    vertices = np.unique(path, axis=0)
    if len(vertices) <= MIN_POINTS:
        return False
    squares, freedom = conic_residuals(vertices)
    return bool(squares <= _EXACT**2 * vertices.var(axis=0).sum() * freedom)


def _edge_starts(path: Floats, count: int) -> Ints:
    """The vertex before each of so many points at equal steps along a closed path."""
    ends = np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))
    places = np.linspace(0, ends[-1], count, endpoint=False)
    return np.searchsorted(ends, places, "right")
