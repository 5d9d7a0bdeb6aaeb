"""A table as CSV, TSV or xlsx: format version 1, described in docs/formats.md."""

import codecs
import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from ...table.columns import of_ellipsoids
from ...table.recorded import RECORD_COLUMN, row_records
from ..escapes import escape_formula, escape_xml, looks_like_formula
from .cell_types import TEXT, TEXT_OR_MISSING, settled, usual_type
from .edits import spread_edits
from .record import stamped, to_json

EXCEL_ROWS = 2**20 - 1
EXCEL_CELL_LENGTH = 2**15 - 1
_EXCEL_LARGEST_WHOLE = 10**15


def _sheet(table: pd.DataFrame) -> tuple[dict[str, pd.Series], list[str]]:
    """The columns to save, the record last, and the names of those with text."""
    records, which = row_records(table)
    table = table.drop(columns=RECORD_COLUMN, errors="ignore")
    table = table.reset_index(drop=True)
    table.attrs = {}
    columns, types = {}, {}
    for name, column in table.items():
        if str(name) in columns:
            raise ValueError(f"the table has two columns named {name!r}")
        columns[str(name)], types[str(name)] = settled(column)
    unusual = {
        name: kind for name, kind in types.items() if kind != usual_type(name, types)
    }
    records, which = spread_edits(table, records, which)
    texts = [to_json(stamped(record) | {"types": unusual}) for record in records]
    # With no row to hold it, the record goes in the header.
    name = RECORD_COLUMN if len(table) else f"{RECORD_COLUMN} {texts[0]}"
    columns[name] = pd.Series(np.array(texts, object)[which], dtype=object)
    text = [name for name, kind in types.items() if kind in (TEXT, TEXT_OR_MISSING)]
    return columns, text


def write_text(
    table: pd.DataFrame, stream: BinaryIO, separator: str, *, piped: bool = False
) -> None:
    """``piped`` suits line-based tools: no byte-order mark, no carriage returns."""
    _write_columns(*_sheet(table), stream, separator, piped)


def write_summary(summary: pd.DataFrame, stream: BinaryIO, separator: str) -> None:
    """It is not read back, and so needs no record."""
    typed = {str(name): settled(column) for name, column in summary.items()}
    columns = {name: column for name, (column, _) in typed.items()}
    text = [name for name, (_, kind) in typed.items() if kind.startswith(TEXT)]
    _write_columns(columns, text, stream, separator, False)


def _write_columns(
    columns: dict[str, pd.Series],
    text: list[str],
    stream: BinaryIO,
    separator: str,
    piped: bool,
) -> None:
    words = {*columns}
    for name in text:
        escaped = {word: escape_formula(word) for word in columns[name].unique()}
        columns[name] = columns[name].map(escaped)
        words.update(escaped)
    if not piped and not all(word.isascii() for word in words):
        stream.write(codecs.BOM_UTF8)  # Without it Excel shows "Âµm".
    pd.DataFrame(columns).rename(columns=escape_formula).to_csv(
        stream,
        sep=separator,
        index=False,
        lineterminator="\n" if piped else "\r\n",
        errors="backslashreplace",
    )


def write_workbook(
    table: pd.DataFrame, stream: BinaryIO, summary: pd.DataFrame
) -> None:
    from openpyxl import Workbook

    if len(table) > EXCEL_ROWS:
        raise ValueError(
            f"a worksheet holds {EXCEL_ROWS:,} rows and the table has "
            f"{len(table):,}: save it as CSV"
        )
    columns, text = _sheet(table)
    for name in [*text, [*columns][-1]]:
        if max(map(len, columns[name]), default=0) > EXCEL_CELL_LENGTH:
            raise ValueError(
                f"column {name!r} has more text than a cell of Excel holds"
            )
    book = Workbook(write_only=True)
    _add_sheet(book, "ellipsoids" if of_ellipsoids(columns) else "ellipses", columns)
    _add_sheet(book, "summary", dict(summary.iloc[:EXCEL_ROWS].items()))
    book.save(stream)


def _add_sheet(book: Any, title: str, columns: Mapping[Any, pd.Series]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    with full_disk_as_error(), closing(sheet):
        sheet.append([cell_of(sheet, name) for name in columns])
        for row in zip(*columns.values(), strict=True):
            sheet.append([cell_of(sheet, value) for value in row])


@contextmanager
def full_disk_as_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # lxml, which openpyxl uses if it is there, calls a full disk "IO_ENOSPC".
        if code := getattr(errno, str(error).removeprefix("IO_"), None):
            raise OSError(code, os.strerror(code)) from error
        raise


def cell_of(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, int) and abs(value) < _EXCEL_LARGEST_WHOLE:
        return value
    if isinstance(value, float) and np.isfinite(value):
        # openpyxl would round a float to 16 digits, one short of what it takes.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    cell = WriteOnlyCell(sheet, escape_xml(str(value)))
    cell.data_type = "s"
    if looks_like_formula(str(value)):
        cell.quotePrefix = True  # Still text after someone has edited the cell.
    return cell
