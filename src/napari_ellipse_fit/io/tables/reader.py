"""A saved table read back, also after a spreadsheet or R has saved it again."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...table.columns import (
    FILE_COLUMN,
    PARAMETERS,
    STATUSES,
    TIME,
    TIME_UNIT,
    defining_columns,
)
from ...table.recorded import (
    FORMAT_VERSION,
    RECORD_COLUMN,
    RECORD_PREFIX,
    Record,
    from_json,
)
from .. import limits
from ..errors import naming
from ..escapes import unescape_formula
from ..file_kinds import READABLE_SUFFIXES, TABLE_SUFFIXES
from ..identity import IDENTITY
from ..numerals import inferred, plain_number
from ..text import Row, decode, glimpse, refuse_summary, split_rows
from ..workbook import WORKBOOK_SUFFIXES, open_sheets
from .cell_types import FLOAT, TEXT, TEXT_OR_MISSING, restored, usual_type
from .edits import gather_edits
from .record import with_records

_RECORD_HEADER = re.compile(rf"{RECORD_PREFIX}(\d+)(?: (.*))?", re.IGNORECASE)
_HEAD_ROWS = 30
_HEAD_BYTES = 2**16
# Cells are strings until their block is converted, which bounds the memory.
_BLOCK_ROWS = 20_000


class StoredTable(NamedTuple):
    header: list[str]
    rows: Iterator[Row]
    is_text: bool


def read_saved(path: Path, *, with_identities: bool) -> pd.DataFrame:
    """The images' identities differ from file to file, and so would all the records.

    pandas drops the records when it joins tables whose records differ.
    """
    with naming(path):
        if path.suffix.lower() in {*TABLE_SUFFIXES} - {*READABLE_SUFFIXES}:
            raise ValueError(
                f"a {path.suffix} file is an export for other programs; tables are "
                f"read from {', '.join(READABLE_SUFFIXES)}"
            )
        with _open_table(path) as stored:
            if stored is None:
                raise ValueError(
                    "this is not a table of ellipses: no header has the columns "
                    + ", ".join(PARAMETERS)
                )
            return _parse(stored, with_identities)


def is_saved_table(path: str | os.PathLike[str]) -> bool:
    """Whether a file holds a table of ellipses, judged by its header. Never raises."""
    path = Path(path)
    if path.suffix.lower() not in READABLE_SUFFIXES:
        return False
    try:
        with _open_table(path, header_only=True) as stored:
            return stored is not None and _is_complete(stored.header)
    except (OSError, ValueError):
        return False


def _is_complete(names: list[str]) -> bool:
    return {*defining_columns(names)} <= {*names}


def _name(cell: str, tidy_names: list[str]) -> str:
    """Our own columns are known in any letter case and with spaces around them."""
    tidy = cell.strip().lower()
    ours = usual_type(tidy, tidy_names) or tidy in (FILE_COLUMN, RECORD_COLUMN)
    is_time = tidy in (TIME, TIME_UNIT) and TIME_UNIT in tidy_names
    return tidy if ours or is_time else cell


def _find_header(rows: Iterator[Row]) -> list[str] | None:
    for row in islice(rows, _HEAD_ROWS):
        tidy = [cell.strip().lower() for cell in row.cells]
        names = [_name(cell, tidy) for cell in row.cells]
        if _is_complete(names) or any(map(_RECORD_HEADER.fullmatch, names[1:])):
            # A column of the user's may be "Area", beside our "area".
            return [
                name if names.count(name) == 1 else cell
                for name, cell in zip(names, row.cells, strict=True)
            ]
    return None


@contextmanager
def _open_table(
    path: Path, *, header_only: bool = False
) -> Iterator[StoredTable | None]:
    """The table of ellipses in a file, if there is one."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        with open_sheets(path, limits.TABLE_BYTES) as sheets:
            found = {
                title: StoredTable(header, rows, is_text=False)
                for title, rows in sheets.items()
                if (header := _find_header(rows))
            }
            if len(found) > 1 and not header_only:
                raise ValueError(
                    f"the sheets {', '.join(map(repr, found))} all hold ellipses: "
                    "save the one that you want as a separate file"
                )
            yield next(iter(found.values()), None)
        return
    if header_only:
        with path.open("rb") as stream:
            text = glimpse(stream.read(_HEAD_BYTES))
    else:
        limits.check_file(path, limits.TABLE_BYTES)
        text = decode(path.read_bytes(), None, "save the file as UTF-8")
    for separator in ",\t;|":
        rows = split_rows(text, separator)
        try:
            header = _find_header(rows)
        except ValueError:  # Quotation marks make no sense with this separator.
            continue
        if header:
            yield StoredTable([*map(unescape_formula, header)], rows, is_text=True)
            return
    yield None


def _parse(stored: StoredTable, with_identities: bool) -> pd.DataFrame:
    names, header_record = _columns(stored.header)
    numbers: list[int] = []
    floats: dict[str, list[Any]] = {
        n: [] for n in names if usual_type(n, names) == FLOAT
    }
    texts: dict[str, list[str]] = {n: [] for n in names if n not in floats}
    seen: dict[str, str] = {}
    while block := list(islice(stored.rows, _BLOCK_ROWS)):
        block = [row for row in block if _is_data(row, stored.header)]
        if RECORD_COLUMN in names:  # Every row that we wrote has a record.
            place = names[RECORD_COLUMN]
            for row in block:
                if not "".join(row.cells[place : place + 1]).strip():
                    refuse_summary([row])
        rows = [row.number for row in block]
        numbers += rows
        cells = [_padded(row, stored) for row in block]
        for name, index in names.items():
            column = [row[index] for row in cells]
            if name in floats:
                floats[name].append(_typed(column, FLOAT, name, rows))
            else:
                texts[name] += map(seen.setdefault, column, column)

    saved = np.array(texts.pop(RECORD_COLUMN, [""] * len(numbers)), object)
    which, distinct = pd.factorize(saved)
    records = [*map(from_json, distinct if numbers else [header_record])]
    types = _take_types(records)
    if not with_identities:
        for record in records:
            record.pop(IDENTITY, None)
    columns: dict[str, Any] = {}
    for name in names:
        if name in floats:
            columns[name] = np.concatenate([np.empty(0), *floats[name]])
        elif name in texts:
            column = texts[name]
            if stored.is_text:
                column = [*map(unescape_formula, column)]
            if usual_type(name, names) == TEXT:
                # R writes NA for a column of empty flags.
                column = ["" if cell == "NA" else cell.strip() for cell in column]
            if name == "status":  # It may have been retyped, and Excel capitalises.
                column = [c.lower() if c.lower() in STATUSES else c for c in column]
            kind = types.get(name) or _undeclared_type(name, declared=bool(types))
            columns[name] = (
                _typed(column, kind, name, numbers) if kind else inferred(column)
            )
    table = pd.DataFrame(columns)
    return with_records(table, *gather_edits(table, records, which))


def _columns(header: list[str]) -> tuple[dict[str, int], str]:
    """Each column's place, and the record if the header holds it."""
    names: dict[str, int] = {}
    record = ""
    for index, name in enumerate(header):
        if match := _RECORD_HEADER.fullmatch(name):
            if int(match[1]) != FORMAT_VERSION:
                raise ValueError(
                    f"the table is in format version {match[1]}, and this release "
                    f"reads version {FORMAT_VERSION}: update napari-ellipse-fit"
                )
            if match[2]:
                record = match[2]
                continue
            name = RECORD_COLUMN
        if name in names:
            raise ValueError(f"two columns are named {name!r}")
        if name.strip():  # R and pandas put row numbers under an empty name.
            names[name] = index
    return names, record


def _is_data(row: Row, header: list[str]) -> bool:
    """Not a comment, nor the header of a second file joined to the first."""
    is_comment = row.cells[0].startswith("#") and sum(map(bool, row.cells)) < 4
    is_header = row.cells[1:] == header[1:] and len(header) > 1
    return not (is_comment or is_header)


def _padded(row: Row, stored: StoredTable) -> list[str]:
    width = len(stored.header)
    cut_short = stored.is_text and any(stored.header[len(row.cells) :])
    if cut_short or any(cell.strip() for cell in row.cells[width:]):
        raise ValueError(
            f"row {row.number} has {len(row.cells)} cells, and the header {width}"
        )
    return row.cells + [""] * (width - len(row.cells))


def _take_types(records: list[Record]) -> dict[str, str]:
    """Remove the types from the records. Where joined tables differ, none is kept."""
    found = [record.pop("types") for record in records if "types" in record]
    if not all(isinstance(types, dict) for types in found):
        raise ValueError(f"the column {RECORD_COLUMN!r} has damaged types")
    types = {}
    for name in {"label"}.union(*found) if found else ():
        kinds = {str(each.get(name) or usual_type(name) or "") for each in found} - {""}
        if len(kinds) == 1:
            types[name] = kinds.pop()
        elif kinds & {TEXT, TEXT_OR_MISSING}:
            types[name] = TEXT_OR_MISSING
    return types


def _undeclared_type(name: str, *, declared: bool) -> str | None:
    if name == FILE_COLUMN:
        return TEXT
    open_ended = name == "label" or (name.startswith("axis_") and not declared)
    return None if open_ended else usual_type(name)


def _typed(cells: list[str], kind: str, name: str, rows: list[int]) -> Any:
    if kind in (TEXT, TEXT_OR_MISSING):
        return restored(cells, kind, name, rows)
    try:
        return restored(cells, kind, name, rows)
    except ValueError:
        # A spreadsheet has respelled them. It adds no thousands marks by itself.
        comma = sum("," in cell for cell in cells) > sum("." in cell for cell in cells)
        decimal = "," if comma else "."
        cells = [plain_number(cell, decimal, grouped=False) or cell for cell in cells]
        return restored(cells, kind, name, rows)
