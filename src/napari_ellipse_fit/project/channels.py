"""A table of one channel, with and without the axis of its image's channels.

A project stores it without, as the command gives it. A layer has all the channels, and
so its table has a column that says which was measured.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..table.columns import EDITS, RECORD, axis_column, axis_columns
from .tables import with_record


def with_channel_axis(table: pd.DataFrame, place: int) -> pd.DataFrame:
    """``place`` is that of the new column among the ``axis_`` columns."""
    record, count = dict(table.attrs[RECORD]), len(axis_columns(table))
    index = record.pop("channel", 1) - 1
    record.pop("channel_axis", None)
    names = {axis_column(i): axis_column(i + 1) for i in range(place, count)}
    table = pd.DataFrame(table).rename(columns=names)
    first = 1 + [*table].index("part" if "part" in table else "label")
    table.insert(first + place, axis_column(place), index)

    def inserted(values: Any, value: int) -> Any:
        return np.insert(values, place, value, axis=1).tolist()

    record = _changed(record, names, inserted, index)
    for entry in record.get(EDITS, ()):
        entry[axis_column(place)] = index
    if len(roles := record.get("axes", "")) == count:
        record["axes"] = f"{roles[:place]}C{roles[place:]}"
    return with_record(table, record)


def without_channel_axis(
    table: pd.DataFrame, place: int, channel: int, axis: int
) -> pd.DataFrame:
    """``channel`` counts from 1, and ``axis`` is that of the channels in the image."""
    record, count = dict(table.attrs[RECORD]), len(axis_columns(table))
    column = axis_column(place)
    names = {axis_column(i): axis_column(i - 1) for i in range(place + 1, count)}
    table = pd.DataFrame(table).drop(columns=column).rename(columns=names)
    if EDITS in record:
        record[EDITS] = [
            {k: v for k, v in e.items() if k != column} for e in record[EDITS]
        ]
    record = _changed(record, names, lambda v, _: np.delete(v, place, 1).tolist(), 0)
    if roles := record.pop("axes", "").replace("C", ""):
        record["axes"] = roles
    return with_record(table, record | {"channel": channel, "channel_axis": axis})


def _changed(
    record: dict[str, Any],
    names: dict[str, str],
    change: Callable[[Any, int], Any],
    index: int,
) -> dict[str, Any]:
    """``change`` is for rows of numbers, each of which has one for every axis."""
    calibration = record["calibration"]
    record["calibration"] = calibration | {"matrix": change(calibration["matrix"], 0)}
    if EDITS in record:
        record[EDITS] = [
            {
                names.get(key, key): change(value, index) if key == "points" else value
                for key, value in entry.items()
            }
            for entry in record[EDITS]
        ]
    return record
