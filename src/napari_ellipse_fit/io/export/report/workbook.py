"""Writing the report as an xlsx file."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from ...._atomic import replacing
from ....analysis.conditions import REPLICATE
from ....table.columns import FILE_COLUMN, of_ellipsoids
from ....table.recorded import require_columns
from ...tables.writer import EXCEL_CELL_LENGTH, EXCEL_ROWS, cell_of, full_disk_as_error
from .methods import image_names
from .sheets import Heading, Report, Row

# In characters. The widths of the columns suit so many of the first rows.
_NARROWEST, _WIDEST, _WIDEST_TEXT, _ROWS_SEEN = 9, 44, 100, 200
_LINE_HEIGHT = 15
_DIGITS = 4


def save_report(
    table: pd.DataFrame,
    path: Path,
    statuses: Collection[str] | None,
    remarks: Sequence[str] = (),
) -> None:
    from openpyxl import Workbook

    if path.suffix.lower() != ".xlsx":
        raise ValueError(f"a report's name must end in .xlsx; got {path.name!r}")
    if any(name and name not in table for name in table.index.names):
        table = table.reset_index()
    require_columns(table, ["volume" if of_ellipsoids(table.columns) else "area"])
    if len(table) > EXCEL_ROWS:
        raise ValueError(
            f"a worksheet holds {EXCEL_ROWS:,} rows and the table has {len(table):,}: "
            "make a report of a part of it"
        )
    if FILE_COLUMN in table:
        table = table.assign(**{FILE_COLUMN: image_names(table)})
    report, book = Report(table, statuses, remarks), Workbook(write_only=True)
    # All but the objects are made first, so that an error leaves no sheet half written.
    numbers = {
        "Summary": report.summary(),
        "Means of images": report.means(FILE_COLUMN),
    }
    if report.has_replicates:
        numbers["Means of replicates"] = report.means(REPLICATE)
    texts = {
        "Columns and flags": report.explanations(),
        "Settings and notes": report.settings(),
        "Methods": report.methods(),
    }
    sheets = {title: [*rows] for title, rows in (numbers | texts).items()}
    with replacing(path) as stream, full_disk_as_error():
        _add_sheet(book, "Objects", report.objects(), is_text=False)
        for title, rows in sheets.items():
            _add_sheet(book, title, rows, is_text=title in texts)
        book.save(stream)


def _add_sheet(book: Any, title: str, rows: Iterable[Row], *, is_text: bool) -> None:
    """Long text is wrapped. Numbers keep all their digits, and show about four."""
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet, rows = book.create_sheet(title), iter(rows)
    first = [*islice(rows, _ROWS_SEEN)]
    widths = _widths(first, _WIDEST_TEXT if is_text else _WIDEST)
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width + 2
    if title in ("Objects", "Summary"):
        sheet.freeze_panes = "A2"
    sheet.page_setup.orientation = "landscape"
    bold, wrapped = (
        Font(name="Calibri", size=11, bold=True),
        Alignment(wrap_text=True, vertical="top"),
    )
    with closing(sheet):
        for number, row in enumerate(chain(first, rows), 1):
            cells = [_cell(sheet, value) for value in row]
            for cell in cells:
                if isinstance(row, Heading):
                    cell.font = bold
                if is_text:
                    cell.alignment = wrapped
            if is_text and row:
                lines = max(len(str(value)) for value in row) / (0.9 * _WIDEST_TEXT)
                sheet.row_dimensions[number].height = _LINE_HEIGHT * math.ceil(lines)
            sheet.append(cells)


def _widths(rows: Sequence[Row], widest: int) -> list[int]:
    widths: dict[int, int] = {}
    for row in rows:
        for column, value in enumerate(row):
            length = len(value) if isinstance(value, str) else 0
            widths[column] = min(max(widths.get(column, _NARROWEST), length), widest)
    return [*widths.values()]


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, str):
        value = value[: EXCEL_CELL_LENGTH // 2]  # Escapes make it longer.
    cell = cell_of(sheet, value)
    if cell is None or isinstance(cell, int):
        return WriteOnlyCell(sheet, cell)
    if isinstance(value, float) and math.isfinite(value):
        cell.number_format = _number_format(value)
    return cell


def _number_format(value: float) -> str:
    exponent = math.floor(math.log10(abs(value))) if value else _DIGITS
    if not -5 < exponent < 10:
        return "0.000E+00"
    return ("0." + "0" * (_DIGITS - 1 - exponent)).removesuffix(".")
