"""A table's edits as the entries of its record, and back.

An entry that is ``own`` names a row of the table that the user made. Any other is a
whole fitted row that the user ``removed``, or ``replaced`` by the row of its name.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...io.tables.edits import naming_columns
from ...measure.shapes import Shape
from ...table.calibration import Calibration
from ...table.columns import FILE_COLUMN, defining_columns, own_columns
from ...table.drawing import box_corners, parameters_of, planes_of
from ...table.rescaling import recalibrated
from .version import Saved, Version, stacked

Entry = dict[str, Any]


def entries_of(version: Version, rows: pd.DataFrame, now: Calibration) -> list[Entry]:
    """For a file that is to hold those rows."""
    if not version.n_edits:
        return []
    names = naming_columns(rows)
    entries = _plain(rows.loc[rows.index.isin(version.shapes), names], "own")
    hidden = recalibrated(version.hidden(), version.space.calibration, now)
    hidden = hidden[[n for n in hidden if n in own_columns(rows) or n in names]]
    is_replaced = hidden.index.isin(version.shapes)
    entries += _plain(hidden[is_replaced & hidden.index.isin(rows.index)], "replaced")
    return entries + _plain(hidden[~is_replaced], "removed")


def _plain(rows: pd.DataFrame, edit: str) -> list[Entry]:
    cells = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return json.loads(json.dumps([{"edit": edit} | c for c in cells], default=str))


def with_saved_edits(
    version: Version, entries: list[Entry], new_ids: Iterator[int]
) -> Version:
    """Tell the user's rows from the fitted ones, in a table that was just read."""
    table, calibration = version.fitted, version.space.calibration
    names = naming_columns(table)
    keys = table[names].astype(str).itertuples(index=False, name=None)
    ids = dict(zip(keys, table.index, strict=True)) if entries else {}
    own: set[Any] = set()
    if "layer" in version.record and version.record.get("source") != "shapes":
        own.update(table.index[table["method"] == "manual"])  # Even with no entry.
    hidden: dict[int, Entry] = {}
    for entry in entries:
        if not isinstance(entry, dict):
            raise ValueError("the table's record of edits is damaged")
        row_id = ids.get(tuple(str(entry.get(name)) for name in names))
        if entry.get("edit") == "own":
            own |= {row_id} - {None}
        elif {*defining_columns(table), *names} <= entry.keys():
            replaced = entry.get("edit") == "replaced" and row_id is not None
            hidden[row_id if replaced else next(new_ids)] = entry  # type: ignore[index]
    rows = table[table.index.isin([*own, *hidden]) & table["center_x"].notna()]
    hidden = {
        i: e for i, e in hidden.items() if i in rows.index or i not in table.index
    }
    if rows.empty and not hidden:
        return version

    shapes = {}
    if len(rows):
        planes = planes_of(rows, calibration)
        boxes = box_corners(parameters_of(rows), planes, calibration)
        shapes = dict(zip(rows.index.tolist(), map(Shape, boxes), strict=True))
    overruled = _rows_like(table, hidden)
    fitted = stacked(table.drop(rows.index), overruled).sort_index()
    return replace(
        version,
        fitted=fitted,
        overruled=overruled,
        shapes=shapes,
        own_labels=dict(zip(rows.index, rows["label"].tolist(), strict=True)),
        saved=Saved(rows, calibration, shapes),
    )


def _rows_like(table: pd.DataFrame, entries: dict[int, Entry]) -> pd.DataFrame:
    if not entries:
        return table.iloc[:0]
    rows = pd.DataFrame([*entries.values()], np.array([*entries]), table.columns)
    if FILE_COLUMN in table and len(table):
        rows[FILE_COLUMN] = table[FILE_COLUMN].iloc[0]
    types = {
        name: dtype
        for name, dtype in table.dtypes.items()
        if dtype.kind == "f" or rows[name].notna().all()
    }
    try:
        return rows.astype(types)
    except (TypeError, ValueError):
        raise ValueError("the table's record of edits is damaged") from None
