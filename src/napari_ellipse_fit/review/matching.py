"""Finding the objects of an earlier table in a later one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._arrays import (
    CENTER_XY,
    CENTER_YX,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
)
from .._geometry import DISC_U, DISC_V
from ..ellipse import ellipse_axes, perimeter_points, unit_circle_coordinates
from ..ellipsoid.geometry import half_extents, semi_diameters
from ..ellipsoid.overlap import near_pairs, shared
from ..ellipsoid.pose import CENTRE, SEMI
from ..io.tables.edits import naming_columns
from ..table.calibration import Calibration
from ..table.columns import is_axis_column
from ..table.drawing import parameters_of, planes_of
from ..table.ellipsoids import poses_of
from ..table.places import centres_of, radii_in

# The log of the ratio of areas from which one ellipse is another's content.
_NESTED = np.log(6)
# The inner edge of a ring keeps within this share of the outer one's radius, and its
# centre within the second. Two attempts at one edge cross, or come closer.
_INNER_EDGE, _CONCENTRIC = 0.92, 0.2


def keys_of(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    """For each row: the plane's indices, then the label."""
    names = [*(name for name in table.columns if is_axis_column(name)), "label"]
    return list(zip(*(table[name].tolist() for name in names), strict=True))


def match_by_label(earlier: pd.DataFrame, later: pd.DataFrame) -> dict[int, int]:
    """Map index to index where plane and label agree."""
    ids = dict(zip(keys_of(later), later.index, strict=True))
    pairs = zip(earlier.index, keys_of(earlier), strict=True)
    return {old: ids.pop(key) for old, key in pairs if key in ids}


def ids_in(table: pd.DataFrame, rows: pd.DataFrame) -> list[int | None]:
    """The ids that earlier rows have in a table, which may have been read anew."""
    if rows.index.isin(table.index).all():
        return rows.index.tolist()
    names = [name for name in naming_columns(table) if name in rows]
    now, then = (
        each[names].astype(str).itertuples(index=False, name=None)
        for each in (table, rows)
    )
    ids = dict(zip(now, table.index.tolist(), strict=True))
    return [ids.get(name) for name in then]


def match_by_place(
    earlier: pd.DataFrame, later: pd.DataFrame, calibration: Calibration
) -> dict[int, int]:
    """Map index to index where each of two ellipses holds the other's centre."""
    earlier, later = (t[t["center_x"].notna()] for t in (earlier, later))
    if earlier.empty or later.empty:
        return {}
    old, new = centres_of(earlier), centres_of(later)
    old_planes, new_planes = (planes_of(t, calibration) for t in (earlier, later))
    apart = 4 * max(earlier["semi_major"].max(), later["semi_major"].max())
    tree = KDTree(np.hstack([new_planes * apart, new]))
    distance, nearest = tree.query(np.hstack([old_planes * apart, old]))
    same = (
        (old_planes == new_planes[nearest]).all(axis=1)
        & (radii_in(earlier, new[nearest]) < 1)
        & (radii_in(later.take(nearest), old) < 1)
    )
    # Where two earlier ellipses have become one, the closer is written last and wins.
    rows = [row for row in np.argsort(-distance) if same[row]]
    winners = dict(zip(later.index[nearest[rows]], earlier.index[rows], strict=True))
    return {old_id: new_id for new_id, old_id in winners.items()}


def covering(
    shapes: pd.DataFrame,
    rows: pd.DataFrame,
    calibration: Calibration,
    *,
    rings: bool = True,
) -> dict[int, int]:
    """Map each of the ``rows`` that is one of the ``shapes`` over again to that shape.

    That is so if most of the smaller lies in the larger, unless it is so much smaller
    as to be something within it, like a nucleolus; or, with ``rings``, unless the two
    are the edges of one.
    """
    shapes, rows = (t[t["center_x"].notna()] for t in (shapes, rows))
    if calibration.rank == 3:
        return _covering_3d(shapes, rows, calibration)
    ellipses, planes = parameters_of(rows), planes_of(rows, calibration)
    covered: dict[int, int] = {}
    for shape_id, shape, plane in zip(
        shapes.index, parameters_of(shapes), planes_of(shapes, calibration), strict=True
    ):
        near = (
            abs(ellipses[:, CENTER_XY] - shape[:2]).max(axis=1)
            < ellipses[:, SEMI_MAJOR] + shape[2]
        )
        near = np.flatnonzero(near & (planes == plane).all(axis=1))
        ratio = (
            ellipses[near, SEMI_MAJOR]
            * ellipses[near, SEMI_MINOR]
            / (shape[2] * shape[3])
        )
        pairs = np.stack([ellipses[near], np.tile(shape, (len(near), 1))])
        large, small = np.where((ratio > 1)[:, None], pairs, pairs[::-1])
        inside = unit_circle_coordinates(large, _discs(small).swapaxes(0, 1))
        same = ((abs(inside) < 1).mean(axis=0) > 0.5) & (abs(np.log(ratio)) < _NESTED)
        if rings and same.any():
            same &= ~_are_rings(large, small)
        covered |= dict.fromkeys(rows.index[near[same]].tolist(), shape_id)
    return covered


def _covering_3d(
    shapes: pd.DataFrame, rows: pd.DataFrame, calibration: Calibration
) -> dict[int, int]:
    poses = np.concatenate([poses_of(shapes), poses_of(rows)])
    frames = np.vstack([planes_of(each, calibration) for each in (shapes, rows)])
    i, j = np.sort(near_pairs(poses[:, CENTRE], half_extents(poses)), axis=0)
    across = (
        (i < len(shapes)) & (j >= len(shapes)) & (frames[i] == frames[j]).all(axis=1)
    )
    i, j, sizes = i[across], j[across], np.log(poses[:, SEMI]).sum(axis=1)
    same = shared(poses[:, CENTRE], semi_diameters(poses), i, j) > 0.5
    same &= abs(sizes[i] - sizes[j]) < 1.5 * _NESTED
    ids = rows.index[j[same] - len(shapes)].tolist(), shapes.index[i[same]].tolist()
    return dict(zip(*ids, strict=True))


def overlap(one: Floats, other: Floats) -> float:
    """The intersection of two ellipses over their union."""
    inside = abs(unit_circle_coordinates(other, _discs(one[None])[0])) < 1
    area, other_area = (
        one[SEMI_MAJOR] * one[SEMI_MINOR],
        other[SEMI_MAJOR] * other[SEMI_MINOR],
    )
    both = min(area * inside.mean(), other_area)
    return float(both / (area + other_area - both))


def _are_rings(large: Floats, small: Floats) -> Any:
    outline = perimeter_points(small, 16).swapaxes(0, 1)
    farthest = abs(unit_circle_coordinates(large, outline)).max(axis=0)
    off_centre = abs(unit_circle_coordinates(large, small[:, CENTER_YX]))
    return (farthest < _INNER_EDGE) & (off_centre < _CONCENTRIC)


def _discs(ellipses: Floats) -> Floats:
    """(n, k, 2) points (y, x), spread evenly over each ellipse."""
    centres, u, v = (each[:, None] for each in ellipse_axes(ellipses))
    return centres + u * DISC_U[:, None] + v * DISC_V[:, None]
