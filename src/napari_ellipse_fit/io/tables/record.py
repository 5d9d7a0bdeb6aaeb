"""What a table knows of its origin: package version, settings and calibration.

A table from one source has its record in ``attrs``. In a file, and in a table that
joins several sources, every row has its own, as JSON in ``RECORD_COLUMN``. That is
the one place which survives sorting, filtering and joining in any program.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ...table.columns import ACCEPTED, FILE_COLUMN, RECORD, axis_columns
from ...table.recorded import RECORD_COLUMN, Record, row_records


@cache
def _package_version() -> str:
    return version("napari-ellipse-fit")


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise ValueError(f"the table's record holds {value!r}, which JSON cannot store")


def stamped(record: Mapping[str, Any]) -> Record:
    """A record keeps the version that measured it; one without gets today's."""
    return {"package_version": _package_version(), **record}


def to_json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, separators=(",", ":"), default=_plain)


def with_records(
    table: pd.DataFrame, records: list[Record], which: np.ndarray
) -> pd.DataFrame:
    """The inverse of ``row_records``. ``attrs`` gets what all the rows share."""
    first, *others = records
    shared = {
        key: value
        for key, value in first.items()
        if all(key in other and other[key] == value for other in others)
    }
    table = table.drop(columns=RECORD_COLUMN, errors="ignore")
    if any(other != first for other in others):
        table[RECORD_COLUMN] = np.array([*map(to_json, records)], object)[which]
    table.attrs = {RECORD: shared} if shared else {}
    return table


def split_by_image(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """One table for each file and record, with that record whole in its ``attrs``.

    Each comes with its file's name, which is empty if there is no ``file`` column.
    """
    records, which = row_records(table)
    if len(table) == 0:
        return [("", with_records(table, records, which))]
    files = np.full(len(table), "", object)
    if FILE_COLUMN in table:
        files = table[FILE_COLUMN].to_numpy(object, na_value="")
    pieces = []
    for rows in table.groupby([files, which], sort=False).indices.values():
        piece = table.iloc[rows].reset_index(drop=True)
        for name in piece.filter(regex=r"^axis_\d+$"):
            if piece[name].isna().all():  # It came from another file's stack.
                del piece[name]
        record = records[which[rows[0]]]
        pieces.append(
            (rows[0], str(files[rows[0]]), with_records(piece, [record], which))
        )
    return [(file, piece) for _, file, piece in sorted(pieces, key=lambda p: p[0])]


def join_files(tables: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """The inverse of ``split_by_image``: one table, with a ``file`` column first."""
    tables = [pair for pair in tables if len(pair[1])] or tables[:1]
    records = [dict(table.attrs.get(RECORD, {})) for _, table in tables]
    pieces = [
        pd.DataFrame(table) for _, table in tables
    ]  # pandas is slow to copy attrs.
    if any(ACCEPTED in piece for piece in pieces):
        pieces = [p if ACCEPTED in p else p.assign(**{ACCEPTED: False}) for p in pieces]

    widest = max(pieces, key=lambda piece: len(axis_columns(piece.columns)))
    columns = list(dict.fromkeys(c for each in (widest, *pieces) for c in each.columns))
    # pandas would join int64 with uint64, or with gaps, as floats and lose digits.
    types: dict[str, Any] = {}
    distinct = {(tuple(piece.columns), tuple(piece.dtypes)) for piece in pieces}
    dtypes = [{n: t.name for n, t in zip(*each, strict=True)} for each in distinct]
    for name in columns:
        kinds = {each.get(name) for each in dtypes}
        if len(kinds) > 1 and kinds != {"float64", None}:
            types[name] = "Int64" if kinds <= {"int64", "Int64", None} else object
    if types:
        pieces = [p.astype({n: t for n, t in types.items() if n in p}) for p in pieces]
    table = pd.concat(pieces, ignore_index=True)[columns]
    which = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    names = np.array([name for name, _ in tables], object)[which]
    table.insert(0, FILE_COLUMN, pd.Series(names, dtype=str))
    return with_records(table, records, which)
