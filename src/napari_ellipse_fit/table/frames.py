"""Where a table's rows lie along the axes before the plane, by those axes' roles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .columns import TIME, TIME_UNIT, axis_column, axis_columns
from .recorded import row_records, stated_planes
from .roles import UNKNOWN, time_axis


def roles_in(record: Mapping[str, Any], count: int) -> str:
    """Those of a table with so many axes. One joined to others may have fewer."""
    roles = record.get("axes")
    is_usable = isinstance(roles, str) and 0 < len(roles) <= count
    return str(roles) if is_usable else UNKNOWN * count


def axes_with(table: pd.DataFrame, role: str) -> Any:
    """For each row, the axis with a role in its own image; -1 if there is none."""
    (records, which), axes = row_records(table), []
    for record in records:
        roles = roles_in(record, len(axis_columns(table)))
        axis = time_axis(roles) if role == "T" else roles.find(role)
        axes.append(-1 if axis is None else axis)
    return np.array(axes)[which]


def indices_along(table: pd.DataFrame, axes: Any) -> Any:
    """Each row's index along an axis, or along its own; NaN for the axis -1."""
    planes = np.c_[stated_planes(table), np.full(len(table), np.nan)]
    return planes[np.arange(len(table)), axes]


def with_time(table: pd.DataFrame, record: Mapping[str, Any]) -> pd.DataFrame:
    """With each row's time since the first frame, if the interval is known."""
    count = len(axis_columns(table))
    axis = roles_in(record, count).find("T")
    if axis < 0 or not record.get("interval"):
        return table
    step, unit = record["interval"]
    table = table.drop(columns=[TIME, TIME_UNIT], errors="ignore")
    names = [*table.columns]
    place = names.index(axis_column(count - 1)) + 1
    table.insert(place, TIME, step * indices_along(table, axis))
    table.insert(place + 1, TIME_UNIT, pd.Series(unit, table.index, dtype=str))
    return table
