"""Cellpose's outlines as text: a row x1,y1,x2,y2,… of each object's border pixels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..text import Row
from .columns import add_note
from .layout import is_comment
from .outlines import Outline, around_pixels, is_pixel_chain, points_table

_ENDING = "_cp_outlines.txt"
# A file with another name is known by a row of this many pixels, among its first rows.
_FEWEST_PIXELS, _HEAD_ROWS = 8, 20
_INDEX = re.compile(r"\d{1,9}(\.0*)?")


def is_cellpose(name: str, rows: Sequence[Row]) -> bool:
    chains = (_border_pixels(row) for row in rows[:_HEAD_ROWS])
    return _ENDING in name.lower() or any(
        chain is not None and len(chain) >= _FEWEST_PIXELS for chain in chains
    )


def from_cellpose(rows: Sequence[Row], vertices: bool) -> pd.DataFrame:
    """A group for each row, named by its number: the label, if none was skipped."""
    outlines = []
    for row in rows:
        if is_comment(row):
            continue
        pixels = _border_pixels(row)
        if pixels is None:
            raise ValueError(
                f"row {row.number} is not an outline as Cellpose saves it, which lists "
                "x and y of every pixel around an object: save the outlines again, or "
                "measure Cellpose's masks as labels"
            )
        xy = pixels if vertices else around_pixels(pixels)
        outlines.append(Outline(xy, str(row.number), is_sampled=False))
    points = points_table(outlines)
    if empty := rows[-1].number - len(rows):
        add_note(
            points,
            f"empty rows ({empty}) are left out; Cellpose writes one for each object "
            "that is too small to have an outline",
        )
    return points


def _border_pixels(row: Row) -> Floats | None:
    """A spreadsheet fills the shorter rows with empty cells."""
    cells = " ".join(row.cells).split()
    if len(cells) % 2 or not all(map(_INDEX.fullmatch, cells)):
        return None
    pixels = np.array(cells, float).reshape(-1, 2)
    return pixels if is_pixel_chain(pixels) else None
