"""The rows below the header: which are points, and what stands between them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...grouping.names import naming_rows, select_rows
from ..text import SPACES, Row, refuse_summary
from .columns import is_missing, repeated_columns
from .layout import TextLayout, is_comment, numbers_in, without_marker, words_in

# How strongly a break divides. Empty rows count by their number, below these.
_COMMENT, _HEADER = 2**30, 2**31


class Break(NamedTuple):
    """What interrupts the points: empty rows, a comment, a title or the header."""

    strength: int
    title: str


class Body(NamedTuple):
    rows: list[Row]
    breaks: dict[int, Break]
    """By the number of the row that follows."""
    titles: list[Row]
    """Lines of words between the points, which had no mark of a comment."""


def find_body(rows: Sequence[Row], layout: TextLayout, separator: str | None) -> Body:
    header = words_in(layout.header or [])
    below = rows[layout.start :]
    headers = {row.number for row in rows if _is_header(row, header, layout)}
    if header and below and not numbers_in(below[0]):  # Such as a row of units.
        headers |= {
            row.number
            for above, row in pairwise(below)
            if above.number in headers and row.cells == below[0].cells
        }
    kept = _without_comments([r for r in below if r.number not in headers], layout)
    titles = _titles(below, headers, layout, separator)
    numbers = {row.number for row in kept} - {row.number for row in titles}
    breaks, strength, title, expected = {}, 0, "", 1
    for row in rows:
        strength = max(strength, row.number - expected)
        expected = _next_number(row, separator)
        if row.number in numbers:
            if strength:
                breaks[row.number] = Break(strength, title)
            strength, title = 0, ""
        elif row.number in headers:
            strength = _HEADER
        else:
            strength = max(strength, _COMMENT)
            title = " ".join(" ".join(without_marker(row)).split()).strip("#%/: ")
    return Body([row for row in kept if row.number in numbers], breaks, titles)


def _is_header(row: Row, words: list[str], layout: TextLayout) -> bool:
    """All of it again, or the names of the coordinates in their places."""
    if layout.header is None:
        return False
    return words_in(row.cells) == words or all(
        i < len(row.cells)
        and row.cells[i] == layout.header[i]
        and row.cells[i].isalpha()
        for i in layout.columns[:2]
    )


def _next_number(row: Row, separator: str | None) -> int:
    """In a text file, a quoted cell may take several lines."""
    return row.number + 1 + (0 if separator is None else "".join(row.cells).count("\n"))


def _without_comments(body: list[Row], layout: TextLayout) -> list[Row]:
    marked = [row for row in body if is_comment(row)]
    x, y = layout.columns[:2]
    # A first column of names such as "#1" must not be lost as comments.
    named = [
        row
        for row in marked
        if 0 not in (x, y)
        and re.match(r"\s*(#+|%+|//)[^\s#%]", row.cells[0])
        and {x, y} <= {*numbers_in(row)}
    ]
    if named and len(marked) == len(body):
        return named
    if named:
        raise ValueError(
            f"row {named[0].number} begins with {named[0].cells[0]!r}, and could be a "
            "comment or a point: put a space after the comment character, or remove "
            "that character"
        )
    body = [row for row in body if not is_comment(row)]
    refuse_summary(body)
    return body


def _titles(
    rows: Sequence[Row], headers: set[int], layout: TextLayout, separator: str | None
) -> list[Row]:
    """Words after an empty row or above a header. Elsewhere they are a bad point."""

    def is_words(row: Row) -> bool:
        words = [cell.strip() for cell in row.cells if cell.strip()]
        if not words[0][0].isalpha() or row.number in headers:
            return False
        cells = [row.cells[i] for i in layout.columns[:2] if i < len(row.cells)]
        if len(cells) == 2 and all(map(is_missing, cells)):
            return False
        if separator == SPACES:
            return words[0][:2].isalpha() and numbers_in(row) in ([], [len(words) - 1])
        return len(words) == 1 and not numbers_in(row)

    titles = [
        row
        for above, row, under in zip(rows, rows[1:], rows[2:], strict=False)
        if row.number > _next_number(above, separator) or under.number in headers
        if is_words(row)
    ]
    return [rows[0], *titles] if titles and is_words(rows[0]) else titles


def rows_of_points(
    rows: list[Row], cells: list[list[str]], layout: TextLayout
) -> tuple[list[Row], list[list[str]]]:
    """Rows without coordinates are no points if they only give a name to those below,
    or if they belong to another object that lies beside this one.
    """
    x, y = layout.columns[:2]
    is_point = np.array(
        [bool((a + b).strip()) for a, b in zip(cells[x], cells[y], strict=True)], bool
    )
    if is_point.all():
        return rows, cells
    columns = [
        pd.Series([c if c.strip() else None for c in own], dtype=object)
        for own in cells
    ]
    is_other = np.full(len(rows), repeated_columns(layout.header or []) is not None)
    for index, column in enumerate(columns):
        if index not in (x, y) and naming_rows(column) is not None:
            is_other |= column.notna().to_numpy()
    kept = np.flatnonzero(is_point | ~is_other)
    columns = [
        column.iloc[kept] if index in (x, y) else select_rows(column, kept)
        for index, column in enumerate(columns)
    ]
    return [rows[k] for k in kept], [column.fillna("").tolist() for column in columns]
