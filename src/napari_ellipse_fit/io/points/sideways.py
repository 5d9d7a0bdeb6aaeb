"""Tables that run across the page, rewritten with one point to a row."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from ...fit.flags import MIN_POINTS
from ..numerals import is_number
from ..text import SPACES, Row
from .columns import GROUP, named_coordinates, repeated_columns
from .layout import (
    HEAD_ROWS,
    Choice,
    is_comment,
    named_header,
    numbers_in,
    without_marker,
    words_in,
)

# Rows of coordinates, and of what else belongs to each point.
_MOST_ROWS = 20


def turned(rows: Sequence[Row], choice: Choice) -> list[Row] | None:
    """The columns as rows, where one row has every x and another every y.

    Either the first cells say so, or the rows are too few to be an ellipse's points.
    """
    if not 2 <= len(rows) <= _MOST_ROWS:
        return None
    width = max((len(_trimmed(r.cells)) for r in rows if not is_comment(r)), default=0)
    header = named_header(rows, None)
    if width < MIN_POINTS or (header is not None and not is_comment(rows[header])):
        return None
    titles, lines = [], []
    for row in rows:
        cells = _trimmed(row.cells)
        if is_comment(row) or (len(cells) < width and not _are_numbers(cells)):
            titles.append(Row(0, ["# " + " ".join(cells).lstrip("#%/ ")]))
        else:
            lines.append(cells)
    if not named_coordinates([cells[0] for cells in lines]):
        lines = _without_pandas_numbers(lines)
        if not 2 <= len(lines) < MIN_POINTS or not all(map(_are_numbers, lines)):
            return None
        if any(isinstance(each, int) and each > len(lines) for each in choice or ()):
            return None
    columns = zip_longest(*lines, fillvalue="")
    return titles + [Row(n, [*cells]) for n, cells in enumerate(columns, 1)]


def _are_numbers(cells: list[str]) -> bool:
    """Most of them: a bad cell is named later."""
    return 2 * sum(map(is_number, cells)) > len(cells)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell.strip()) + 1]


def _without_pandas_numbers(lines: list[list[str]]) -> list[list[str]]:
    first = [cell.strip() for cell in lines[0]]
    if first == [*map(str, range(len(first)))]:
        return lines[1:]
    if len(lines) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        is_numbered = lines[1][0].strip() == "0"
        return [cells[is_numbered:] for cells in lines[1:]]
    return lines


def stacked(rows: Sequence[Row], separator: str | None) -> list[Row] | None:
    """Objects that lie side by side, as from WebPlotDigitizer, one below the other.

    Their names come from the row above the header, or from the header itself.
    """
    found = _wide_header(rows)
    if found is None:
        return None
    index, stems, tags = found
    heads = [words_in(each.cells) for each in rows[max(index - 1, 0) : index + 1]]
    body = [
        row
        for row in rows[index + 1 :]
        if not is_comment(row) and words_in(row.cells) not in heads
    ]
    for row in body:
        is_short = separator == SPACES and len(row.cells) < len(stems)
        if is_short or any(map(str.strip, row.cells[len(stems) :])):
            raise ValueError(
                f"row {row.number} has {len(row.cells)} cells, and the header "
                f"{len(stems)}, so it is unclear to which object each belongs"
            )
    # A column that stands once, such as the frame, is shared by all the objects.
    counts = Counter(stems)
    kept = [stem for stem, n in counts.items() if stem and n in (1, len(tags))]
    places = [[i for i, each in enumerate(stems) if each == stem] for stem in kept]
    x, y = named_coordinates(kept)[0][:2]
    above = _names_above(rows[index - 1].cells, places[x]) if index else None
    objects = []
    for k in range(len(tags)):
        own = [each[k % len(each)] for each in places]
        lines = [
            Row(number, [cells[i] if i < len(cells) else "" for i in own])
            for number, cells in body
        ]
        objects.append([r for r in lines if (r.cells[x] + r.cells[y]).strip()])
    lengths = {len(lines) for lines in objects}
    # Under x1, y1, … x8, y8 it may as well be the rows that are the objects.
    may_be_rows = all(tags) and len(tags) >= MIN_POINTS and len(lengths) == 1
    if not above and (may_be_rows or max(lengths) < MIN_POINTS):
        return None
    names = above or (tags if all(tags) else [*map(str, range(1, len(tags) + 1))])
    result = [Row(rows[index].number, [*kept, GROUP])]
    units = [lines[0].cells for lines in objects if lines and not numbers_in(lines[0])]
    if len(units) == len(objects) and all(cells == units[0] for cells in units):
        result.append(Row(body[0].number, [*units[0], ""]))
        objects = [lines[1:] for lines in objects]
    for name, lines in zip(names, objects, strict=True):
        result += [Row(number, [*cells, name]) for number, cells in lines]
    return result


def _wide_header(rows: Sequence[Row]) -> tuple[int, list[str], list[str]] | None:
    for index, row in enumerate(rows[:HEAD_ROWS]):
        header = without_marker(row)
        if found := repeated_columns(header):
            return index, *found
        if not is_comment(row) and named_coordinates(header):
            break
    return None


def _names_above(cells: list[str], places: list[int]) -> list[str] | None:
    over = [cells[i] for i in places if i < len(cells)]
    for candidates in (over, cells):
        names = [cell.strip() for cell in candidates if cell.strip()]
        if len(names) == len({*names}) == len(places):
            return names
    return None
