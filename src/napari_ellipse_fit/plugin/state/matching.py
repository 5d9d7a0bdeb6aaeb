"""Finding the objects of an earlier table in a later one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...ellipse import unit_circle_coordinates
from ...table.calibration import Calibration
from ...table.columns import PARAMETERS, is_axis_column
from ...table.drawing import box_corners, inscribed_ellipses, parameters_of, planes_of


def keys_of(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    """For each row: the plane's indices, then the label."""
    names = [*(name for name in table.columns if is_axis_column(name)), "label"]
    return list(zip(*(table[name].tolist() for name in names), strict=True))


def match_by_label(earlier: pd.DataFrame, later: pd.DataFrame) -> dict[int, int]:
    """Map index to index where plane and label agree."""
    ids = dict(zip(keys_of(later), later.index, strict=True))
    pairs = zip(earlier.index, keys_of(earlier), strict=True)
    return {old: ids.pop(key) for old, key in pairs if key in ids}


def match_by_place(
    earlier: pd.DataFrame, later: pd.DataFrame, calibration: Calibration
) -> dict[int, int]:
    """Map index to index where each of two ellipses holds the other's centre."""
    earlier, later = (t[t["center_x"].notna()] for t in (earlier, later))
    if earlier.empty or later.empty:
        return {}
    old, new = parameters_of(earlier), parameters_of(later)
    old_planes, new_planes = (planes_of(t, calibration) for t in (earlier, later))
    apart = 4 * max(old[:, 2].max(), new[:, 2].max())
    tree = KDTree(np.hstack([new_planes * apart, new[:, :2]]))
    distance, nearest = tree.query(np.hstack([old_planes * apart, old[:, :2]]))
    same = (
        (old_planes == new_planes[nearest]).all(axis=1)
        & (abs(unit_circle_coordinates(old, new[nearest, 1::-1])) < 1)
        & (abs(unit_circle_coordinates(new[nearest], old[:, 1::-1])) < 1)
    )
    # Where two earlier ellipses have become one, the closer is written last and wins.
    rows = [row for row in np.argsort(-distance) if same[row]]
    winners = dict(zip(later.index[nearest[rows]], earlier.index[rows], strict=True))
    return {old_id: new_id for new_id, old_id in winners.items()}


def recalibrated(
    table: pd.DataFrame, before: Calibration, after: Calibration
) -> pd.DataFrame:
    """The table with its five parameters, and no more, under another calibration."""
    corners = box_corners(parameters_of(table), planes_of(table, before), before)
    params = inscribed_ellipses(corners, after)
    return table.assign(**dict(zip(PARAMETERS, params.T, strict=True)))
