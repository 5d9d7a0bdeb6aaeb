"""DeepLabCut's table: a row a frame, with x, y and likelihood of each marker."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from ...grouping.names import FILE_ORDER
from ...table.columns import axis_column
from ..numerals import find_decimal, inferred
from ..text import Row, refuse_summary
from .columns import coordinate

_HEADERS = ("scorer", "individuals", "bodyparts", "coords")
_HEAD_ROWS = 20


def is_tracked(rows: Sequence[Row]) -> bool:
    firsts = [row.cells[0].strip().lower() for row in rows[:_HEAD_ROWS]]
    return "bodyparts" in firsts and "coords" in firsts


def from_tracked(
    rows: Sequence[Row], separator: str | None, decimal: str | None
) -> pd.DataFrame:
    """A row for each point. Individuals are groups, and frames are planes."""
    rows = list(
        dropwhile(lambda row: row.cells[0].strip().lower() not in _HEADERS, rows)
    )
    header = {}
    for row in rows:
        if (name := row.cells[0].strip().lower()) not in _HEADERS:
            break
        header[name] = [cell.strip() for cell in row.cells]
    if not {"bodyparts", "coords"} <= header.keys():
        raise ValueError("the rows 'bodyparts' and 'coords' must follow each other")
    body, kinds = rows[len(header) :], [kind.lower() for kind in header["coords"]]
    body = [row for row in body if not row.cells[0].startswith("#")]
    refuse_summary(body)
    if longer := [row for row in body if any(row.cells[len(kinds) :])]:
        raise ValueError(f"row {longer[0].number} has more cells than the header")
    cells = [[*row.cells, *[""] * len(kinds)] for row in body]
    grouped = False
    if decimal is None:
        decimal, grouped = find_decimal(
            [c for row in cells for c in row[1:]], separator
        )

    def numbers(index: int) -> list[float]:
        return [
            coordinate(line[index], decimal, grouped, row.number, kinds[index])
            for row, line in zip(body, cells, strict=True)
        ]

    frames = np.asarray(inferred([line[0] for line in cells]))
    if frames.dtype.kind != "i":  # Its training data name each frame's picture.
        frames = np.arange(len(body))
    pieces = []
    for index in (i for i in range(len(kinds)) if kinds[i : i + 2] == ["x", "y"]):
        piece: dict[str, Any] = {"x": numbers(index), "y": numbers(index + 1)}
        piece[axis_column(0)] = frames
        piece["bodypart"] = header["bodyparts"][index]
        if "individuals" in header:
            piece["group"] = header["individuals"][index]
        if kinds[index + 2 : index + 3] == ["likelihood"]:
            piece["likelihood"] = numbers(index + 2)
        pieces.append(pd.DataFrame(piece))
    if not pieces:
        raise ValueError("its row 'coords' names no x and y")
    points = pd.concat(pieces).sort_index(kind="stable").reset_index(drop=True)
    points.attrs = {"axes": "T", FILE_ORDER: True}
    return points
