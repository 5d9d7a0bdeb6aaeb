"""A state as the table of a file, and back.

The record lists the edits. An entry that is ``own`` names a row that the user made. One
of ``points`` has those that were clicked for the row of its name, if that is still
there. Any other is a whole fitted row: ``removed``, ``replaced`` by the row of its
name, or ``covered`` by one of the user's. Accepted rows have a column instead.
One that is ``inner`` or ``outer`` has that edge of its row's wall, as drawn, in pixels.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..analysis.columns import own_columns
from ..analysis.conditions import CONDITION, REPLICATE
from ..analysis.rescaling import recalibrated
from ..analysis.rings import SIDES
from ..analysis.runner import record_of
from ..analysis.steps import STEPS
from ..fit.options import Fitting
from ..io.tables.edits import ENTRIES_TO_A_ROW, naming_columns
from ..measure.shapes.drawn import CLICKS, Shape, shapes_of
from ..table.columns import (
    ACCEPTED,
    CONFIDENCE,
    EDITS,
    FILE_COLUMN,
    NOTES,
    RECORD,
    axis_columns,
    defining_columns,
)
from .matching import covering, keys_of
from .space import GroupKey, Space
from .state import Filter, State
from .version import StoredRows, Version, new_id, stacked, with_ids

Entry = dict[str, Any]

# More points than these would not fit in a cell of a spreadsheet.
_MOST_POINTS = 400
_DAMAGED = "the table's record of edits is damaged"


def as_table(state: State, *, edits: bool = True) -> pd.DataFrame:
    """The rows as shown, with their record. It waits for the analysis."""
    if not state.is_analysed:
        state = state.replace(analysis_result=state.analyse())
    table = table_so_far(state, edits=edits)
    if EDITS in (record := table.attrs[RECORD]):
        record[EDITS] = record[EDITS][: _room(state)]
    return table


def table_so_far(state: State, *, edits: bool = True) -> pd.DataFrame:
    """The same without waiting, and with more edits than a spreadsheet has room for."""
    rows, record = state.ordered, state.record
    if state.filter != Filter():
        record["filter"] = str(state.filter)
    if edits and (entries := entries_of(state, rows)):
        record[EDITS] = entries
    for step in STEPS:
        if not step.is_in(rows):
            record.pop(step.name, None)
    record |= record_of(state.analysis, rows)
    record[NOTES] = state.notes
    table = rows.reset_index(drop=True)
    table.attrs = {RECORD: record}
    return table


def has_room(state: State) -> bool:
    """Each row of a file holds only so many edits."""
    version = state.version
    return len(state.shapes) + len(version.hidden()) + len(version.edges) <= _room(
        state
    )


def _room(state: State) -> int:
    return ENTRIES_TO_A_ROW * max(len(state.shown), 1)


def entries_of(state: State, rows: pd.DataFrame) -> list[Entry]:
    """For a file that is to hold those rows."""
    version, names = state.version, naming_columns(rows)
    if not (version.n_edits or version.points or version.clicked):
        return []
    hidden = recalibrated(
        version.hidden(), version.space.calibration, state.space.calibration
    )
    kept = {*own_columns(rows), *names, CONFIDENCE}
    hidden = hidden[[name for name in hidden if name in kept]]
    is_replaced = hidden.index.isin(version.shapes)
    is_overruled = hidden.index.isin(version.overruled.index)
    kinds = {
        "own": rows.loc[rows.index.isin(version.shapes), names],
        "replaced": hidden[is_replaced & hidden.index.isin(rows.index)],
        "removed": hidden[is_overruled & ~is_replaced],
        "covered": hidden[~is_overruled],
    }
    entries = [{"edit": k} | row for k, some in kinds.items() for row in plain(some)]
    for (row_id, side), ellipse in version.edges.items():
        values = [None if np.isnan(value) else value for value in ellipse.tolist()]
        for name in plain(rows.loc[rows.index == row_id, names]):
            entries.append({"edit": SIDES[side], **name, "ellipse": values})
    return [*entries, *_entries_of_points(version, rows[names])]


def plain(rows: pd.DataFrame) -> list[Entry]:
    """As JSON can store them."""
    if rows.empty:
        return []
    cells = rows.astype(object).where(rows.notna(), None).to_dict("records")
    simple = str, int, float, type(None)
    return [
        {str(k): v if isinstance(v, simple) else str(v) for k, v in c.items()}
        for c in cells
    ]


def clicks_of(version: Version) -> dict[int, Floats]:
    """By row id, the points that were clicked."""
    clicks = dict(version.clicked.values())
    if points := version.points:
        rows = zip(version.fitted.index.tolist(), keys_of(version.fitted), strict=True)
        clicks |= {row_id: points[key] for row_id, key in rows if key in points}
    return clicks


def _entries_of_points(version: Version, names: pd.DataFrame) -> Iterator[Entry]:
    clicks = {i: p for i, p in clicks_of(version).items() if len(p) <= _MOST_POINTS}
    names = names[names.index.isin(clicks)]
    for row_id, name in zip(names.index, plain(names), strict=True):
        entry = {"edit": "points", **name, "points": clicks[row_id].tolist()}
        if (shape := version.shapes.get(row_id)) and shape.kind == CLICKS:
            entry["fitting"] = asdict(shape.fitting)
        yield entry


def reopened(table: pd.DataFrame, space: Space) -> State:
    """Tell the user's rows from the fitted ones, in a table that was just read."""
    record, table = dict(table.attrs.get(RECORD, {})), with_ids(table)
    entries, accepted = record.pop(EDITS, []), frozenset[int]()
    if ACCEPTED in table and pd.api.types.is_bool_dtype(table[ACCEPTED]):
        is_so = table.pop(ACCEPTED).fillna(False) & (table["status"] == "ok")
        is_flagged = is_so & (table["flags"].fillna("") != "")
        table = table.assign(status=table["status"].mask(is_flagged, "check"))
        accepted = frozenset(table.index[is_so].tolist())
    version = Version(space, table, table.iloc[:0], record, accepted=accepted)
    try:
        version = _with_edits(version, entries)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(_DAMAGED) from None
    names = {
        name: str(table[name].iloc[0])
        for name in (CONDITION, REPLICATE)
        if name in table and table[name].notna().all() and table[name].nunique() == 1
    }
    return State(version, space, names=names, saved=version.stamp)


def _with_edits(version: Version, entries: list[Entry]) -> Version:
    table, calibration = version.fitted, version.space.calibration
    names = naming_columns(table)
    keys = table[names].astype(str).itertuples(index=False, name=None)
    ids = dict(zip(keys, table.index.tolist(), strict=True)) if entries else {}
    own: set[int | None] = set()
    if "layer" in version.record and version.record.get("source") != "shapes":
        own.update(table.index[table["method"] == "manual"])  # Even with no entry.
    hidden: dict[int, Entry] = {}
    clicks: dict[int, Entry] = {}
    edges = {}
    for entry in entries:
        edit, row_id = (
            entry.get("edit"),
            ids.get(tuple(str(entry.get(n)) for n in names)),
        )
        if edit == "own":
            own.add(row_id)
        elif edit == "points" and row_id is not None:
            clicks[row_id] = entry
        elif edit in SIDES and row_id is not None:
            edges[row_id, SIDES.index(edit)] = np.array(
                entry["ellipse"], float
            ).reshape(5)
        elif {*defining_columns(table), *names} <= entry.keys():
            hidden[
                row_id if edit == "replaced" and row_id is not None else new_id()
            ] = entry
    version = replace(version, edges=edges)
    is_whole = table["center_x"].notna() | table.index.isin(clicks)
    rows = table[table.index.isin([*own - {None}, *hidden]) & is_whole]
    hidden = {
        i: e for i, e in hidden.items() if i in rows.index or i not in table.index
    }
    if rows.empty and not hidden and not clicks:
        return version

    clicked, rank = _clicked(clicks, version.space), calibration.rank
    shapes = dict(zip(rows.index.tolist(), shapes_of(rows, calibration), strict=True))
    for row_id, points in clicked.values():
        if row_id in shapes and (fitting := clicks[row_id].get("fitting")):
            shapes[row_id] = Shape(
                points, CLICKS, fitting=Fitting(**fitting), rank=rank
            )
    lost = _rows_like(table, hidden)
    under = lost[
        np.array([entry["edit"] == "covered" for entry in hidden.values()], bool)
    ]
    # They may have been measured in another channel, but only they were covered.
    flat = dict.fromkeys(axis_columns(table), 0)
    covered = covering(rows, under, calibration) if len(under) else {}
    if len(covered) < len(under):
        covered = (
            covering(rows.assign(**flat), under.assign(**flat), calibration) | covered
        )
    return replace(
        version,
        fitted=stacked(table.drop(rows.index), lost).sort_index(),
        overruled=lost.drop([*covered]),
        shapes=shapes,
        own_labels=dict(zip(rows.index, rows["label"].tolist(), strict=True)),
        covered=covered,
        clicked=clicked,
        saved=(StoredRows(rows, calibration, shapes),),
    )


def _clicked(
    clicks: Mapping[int, Entry], space: Space
) -> dict[GroupKey, tuple[int, Floats]]:
    """Under a new owner. A group's number is its row's label, if that can be one."""
    owner, clicked = uuid4(), dict[GroupKey, tuple[int, Floats]]()
    for row_id, entry in clicks.items():
        points = np.array(entry["points"], float).reshape(-1, space.ndim)
        if not len(points) or not np.isfinite(points).all():
            raise ValueError(_DAMAGED)
        plane, group = points[0, : -space.rank].tolist(), entry["label"]
        group = group if isinstance(group, int) and 0 <= group < 2**31 - 1 else 1
        while (owner, *plane, group) in clicked:
            group += 1
        clicked[owner, *plane, group] = row_id, points
    return clicked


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
    return rows.astype(types)
