"""From the sheets of an xlsx file to rows of cells, as if they were text."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from .escapes import unescape_xml
from .limits import open_zip
from .text import Row

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

# What openpyxl lets through from a damaged file; XML errors are SyntaxErrors.
_DAMAGE = (KeyError, IndexError, SyntaxError, TypeError, AttributeError)


class Numeral(str):
    """A cell that the workbook stores as a number: its point is a decimal point."""

    __slots__ = ()


@contextmanager
def open_sheets(path: Path, limit: int) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of each visible sheet, by its name. Formulas give their saved value."""
    from openpyxl import load_workbook

    with open_zip(path, limit), path.open("rb") as stream, warnings.catch_warnings():
        # These are about styles and extensions that would be lost on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            book = load_workbook(stream, read_only=True, data_only=True)
        except (*_DAMAGE, OSError) as error:
            raise ValueError(f"this is not an Excel workbook ({error})") from None
        with closing(book):
            yield {
                sheet.title: _rows(sheet)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [_text(value) for value in values]
            if any(cell.strip() for cell in cells):
                yield Row(number, cells)
    except _DAMAGE as error:
        raise ValueError(f"the sheet {sheet.title!r} is damaged ({error})") from None


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Numeral(value)
    return "" if value is None else unescape_xml(str(value))
