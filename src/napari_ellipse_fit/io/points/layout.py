"""Finding the points in a file: the separator, the header and their columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ..numerals import is_number
from ..text import SEPARATORS, SPACES, Row, split_rows
from .columns import (
    Coordinates,
    ask_for_columns,
    chosen_column,
    is_z_of,
    named_coordinates,
)

Choice = tuple[str | int, str | int] | None

HEAD_ROWS = 500

_COMMENT = re.compile(r"\s*(#+|%+|//)")
_Y_BEFORE_X = re.compile(
    r"(?<![a-z])(y|rows?)[\W_]+(\w+[\W_]+)?(x|col(umn)?s?)(?![a-z])", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


class TextLayout(NamedTuple):
    header: list[str] | None
    start: int
    """The index of the first row that may hold a point."""
    columns: Coordinates
    z: int | None = None
    """The place of the column of z, if one was asked for and there is one."""


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return bool(_COMMENT.match(first)) and not _SPREADSHEET_ERROR.fullmatch(first)


def numbers_in(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row.cells) if is_number(cell)]


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row.cells)


def without_marker(row: Row) -> list[str]:
    """NumPy writes its header as a comment."""
    marker = _COMMENT.match(row.cells[0])
    if marker is None or row.cells[0].strip() == marker[1]:
        return row.cells
    return [row.cells[0][marker.end() :], *row.cells[1:]]


def _offered(cells: Sequence[str], choice: Choice) -> list[Coordinates]:
    if choice is None:
        return named_coordinates(cells)
    x, y = (chosen_column(name, cells) for name in choice)
    return [] if x is None or y is None else [Coordinates(x, y)]


def named_header(rows: Sequence[Row], choice: Choice) -> int | None:
    """The last row that names the coordinates before the numbers begin.

    A title or a comment further up may mention x and y as well.
    """
    if choice and all(isinstance(name, int) for name in choice):
        return None
    found = None
    for index, row in enumerate(rows[:HEAD_ROWS]):
        if _offered(without_marker(row), choice):
            if found is None or not is_comment(row) or is_comment(rows[found]):
                found = index
        elif found is not None and not is_comment(row):
            break
    return found


def looks_like_points(rows: Sequence[Row], choice: Choice) -> tuple[bool, float]:
    """A score: whether there is a header, then the share of cells that are numbers."""
    header = named_header(rows, choice)
    body = [
        row
        for row in rows[0 if header is None else header + 1 : HEAD_ROWS]
        if not is_comment(row)
    ]
    shares = [n / _filled(row) for row in body if (n := len(numbers_in(row))) >= 2]
    share = sum(shares) / max(len(body), 1)
    return header is not None and (share > 0 or not body), share


def find_separator(text: str, choice: Choice) -> str:
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):  # Excel's hint.
        return declared[1]
    scores = {}
    for separator in SEPARATORS:
        head: list[Row] = []
        # A stray quotation mark is reported once the separator is settled.
        with suppress(ValueError):
            head.extend(islice(split_rows(text, separator, by_hand=True), HEAD_ROWS))
        named, share = looks_like_points(head, choice)
        header = named_header(head, choice)
        # A comment need not have the separator of the data.
        has_names = header is not None and (named or not is_comment(head[header]))
        # Words in a title pass for a header too easily, if spaces divide them.
        if separator == SPACES:
            scores[separator] = (False, named, share)
        else:
            scores[separator] = (named, has_names, share)
    return max(scores, key=scores.__getitem__)


def find_layout(
    rows: Sequence[Row], choice: Choice, separator: str | None, z: str | int | None
) -> TextLayout:
    if not rows:
        raise ValueError("the file is empty")
    layout = _plane_layout(rows, choice, separator, z)
    if z is None or layout.z is not None:
        return layout
    x, y, leading = layout.columns
    first = rows[min(layout.start, len(rows) - 1)]
    cells = layout.header or [""] * len(first.cells)
    if z == "auto":
        others = [i for i in numbers_in(first) if i not in (x, y)]
        if layout.header is not None:
            others = [i for i, name in enumerate(cells) if is_z_of(cells[x], name)]
            # A plain z needs no finding, and must not overrule ImageJ's Slice.
            others = [i for i in others if words_in([cells[i]]) != ["z"]]
        return layout._replace(
            z=others[0] if len(others) == 1 and not leading else None
        )
    if (place := chosen_column(z, cells)) is None:
        raise ValueError(
            f"there is no column {z!r}: {_columns_found(layout.header, first)}"
        )
    if place in (x, y):
        raise ValueError("z cannot be the same column as x or y")
    return layout._replace(columns=Coordinates(x, y), z=place)


def _plane_layout(
    rows: Sequence[Row], choice: Choice, separator: str | None, z: str | int | None
) -> TextLayout:
    index = named_header(rows, choice)
    if index is not None:
        header = without_marker(rows[index])
        if separator == SPACES and _COMMENT.fullmatch(header[0]):
            following = next(iter(rows[index + 1 :]), None)
            if following is None or len(following.cells) < len(header):
                header = header[1:]
        if separator == SPACES and is_comment(rows[index]):
            body = [row for row in rows[index:HEAD_ROWS] if not is_comment(row)]
            if body and all(len(row.cells) < len(header) for row in body):
                return _unnamed_layout(rows, choice, z)  # It is a sentence.
        if _has_row_names(header, rows[index + 1 :]):
            header = ["", *header]
        offers = _offered(header, choice)
        if len(offers) > 1:
            places = sorted({place for offer in offers for place in offer[:2]})
            names = [f"{header[i].strip()} in column {i + 1}" for i in places]
            raise ask_for_columns(
                f"row {rows[index].number} has more than one pair of coordinates "
                f"({', '.join(names)})"
            )
        return TextLayout(header, index + 1, offers[0])
    return _unnamed_layout(rows, choice, z)


def _has_row_names(header: list[str], rows: Sequence[Row]) -> bool:
    """R's write.table, and ImageJ once split at spaces, do not name the row numbers."""
    body = [row.cells for row in rows if not is_comment(row) and row.cells != header]
    if not body or any(len(c) != len(header) + 1 or not c[-1].strip() for c in body):
        return False
    numbers = [cells[0].strip() for cells in body]
    tables = 1 + sum(row.cells == header for row in rows)
    return all(map(str.isdecimal, numbers)) and max(Counter(numbers).values()) <= tables


def _unnamed_layout(
    rows: Sequence[Row], choice: Choice, z: str | int | None
) -> TextLayout:
    head = [(i, row) for i, row in enumerate(rows[:HEAD_ROWS]) if not is_comment(row)]
    numeric = [(i, row) for i, row in head if len(numbers_in(row)) >= 2]
    if not numeric:
        raise ValueError(
            "found no columns named x and y, and no rows of numbers: if the file has "
            "them, give `separator=`"
        )
    start, first = numeric[0]
    header = None
    for index, row in reversed([(i, row) for i, row in head if i < start]):
        if _filled(row) < max(_filled(first) - 1, 2) and not numbers_in(row):
            break  # A title.
        if not numbers_in(row):
            header = row.cells
            break
        if _filled(row) > _filled(first) and len(row.cells) > len(first.cells):
            break  # A title of several words, one of them a number.
        start = index  # A point with a bad cell, which must not pass for a title.
    if header is None and start and is_comment(rows[start - 1]):
        # NumPy's header is one string, whatever divides the numbers.
        line = " ".join(without_marker(rows[start - 1]))
        words = re.findall(r"[^\s,;|#%]+(?: [(\[]\S+[)\]])?", line)
        if len(words) == len(first.cells) and len(_offered(words, choice)) == 1:
            return TextLayout(words, start, _offered(words, choice)[0])
    if first.cells[:3] == ["", "0", "1"]:  # pandas, for an array and its row numbers.
        header, start = first.cells, numeric[0][0] + 1
    if choice is not None:
        x, y = (
            chosen_column(name, header or [""] * len(first.cells)) for name in choice
        )
        if x is None or y is None:
            if words_in(header or []).count(str(choice[x is not None]).lower()) > 1:
                raise ValueError(
                    f"several columns are named {choice[x is not None]!r}: give the "
                    "number of one, counted from 1"
                )
            raise ValueError(
                f"there is no column {choice[x is not None]!r}: "
                + _columns_found(header, first)
            )
        return TextLayout(header, start, Coordinates(x, y))
    if header is not None:
        raise ask_for_columns(
            f"no columns are named x and y; {_columns_found(header, first)}"
        )
    places = numbers_in(first)
    if _may_be_pandas_header([row for _, row in numeric]):
        raise ask_for_columns(
            f"row {first.number} may be pandas' header (then delete it) or a point"
        )
    depth = None
    if len(places) == 3 and z is not None:
        depth = z - 1 if isinstance(z, int) else places[2]
        places = [place for place in places if place != depth]
    if len(places) > 2:
        raise ask_for_columns(
            f"there is no header, and row {first.number} has {len(places)} numbers"
        )
    for row in rows[:start]:
        if _Y_BEFORE_X.search(title := " ".join(row.cells).strip()):
            raise ask_for_columns(
                f"the title {title!r} is not a header, but it has y before x"
            )
    return TextLayout(None, start, Coordinates(places[0], places[1]))


def _may_be_pandas_header(rows: Sequence[Row]) -> bool:
    """0, 1, … is a likely point only among other small whole numbers."""
    first, *others = ([row.cells[i].strip() for i in numbers_in(row)] for row in rows)
    if first != [*map(str, range(len(first)))] or not others:
        return False
    cells = [cell.lstrip("-") for row in others for cell in row]
    return not all(map(str.isdecimal, cells)) or all(
        any(len(cell.lstrip("-")) > 1 for cell in row) for row in others
    )


def _columns_found(header: list[str] | None, first: Row) -> str:
    if header is None:
        return f"the file has no header and {len(first.cells)} columns"
    return "the header has " + ", ".join(repr(name.strip()) for name in header[:20])


def words_in(cells: Iterable[str]) -> list[str]:
    """For comparing headers. Joined files may each bring a byte-order mark."""
    words = (cell.strip().strip('\ufeff"#% ').lower() for cell in cells)
    return [word for word in words if word]
