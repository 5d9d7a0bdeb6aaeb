"""Outlines drawn as lines. Each loop is an object, out to the line's middle."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fit.sets import offsets_of
from ..boundary import outlines_of, tangents
from ..objects import single_contours
from ..regions import walls
from ..stitch import take
from ..trace import AREA, BEGIN, CONTACT, LABEL, LENGTH, Paths
from .crossing import crossed_loops

# A line is up to so many pixels wide, or this share of the radius of what it encloses.
WIDEST_LINE, _WIDEST_SHARE = 5.5, 0.04
# A smaller hole is a flaw in a line, and a smaller piece is a speck.
_LEAST_AREA = 20


class LineDrawing(NamedTuple):
    """An outer contour for each object, and how far beyond it the true outline lies."""

    paths: Paths
    margins: Floats
    n_loops: int
    n_solids: int
    is_crossed: Bools

    @property
    def labels(self) -> Ints:
        return self.paths.records[:, LABEL]


def drawing_in(paths: Paths, shape: tuple[int, int]) -> LineDrawing | None:
    """None if loops are too few to matter. Other pieces stay as they are."""
    areas = paths.records[:, AREA]
    n_holes = np.count_nonzero(areas <= -_LEAST_AREA)
    if not n_holes or 2 * n_holes < np.count_nonzero(areas >= _LEAST_AREA):
        return None
    paths = take(paths, np.arange(len(areas)))
    records, pieces = paths.records, _pieces_of(paths)
    is_loop = (-areas >= _LEAST_AREA) & (
        2 * contact_lengths(paths) < records[:, LENGTH]
    )
    records[:, AREA] = abs(areas)

    def of_piece(amounts: Floats | Ints) -> Floats:
        return np.bincount(pieces, amounts, len(areas))[pieces].astype(float)

    covered, enclosed = of_piece(areas), of_piece(-areas * is_loop)
    sides = smooth_lengths(paths, shape) * (is_loop | (areas > 0))
    widths = 2 * covered / np.maximum(of_piece(sides), 1)
    widest = np.maximum(WIDEST_LINE, _WIDEST_SHARE * np.sqrt(enclosed / np.pi))
    is_line = (enclosed >= covered) & (widths <= widest)
    is_loop &= is_line
    is_solid = ~is_line & (areas > 0)
    kept, n_solids = is_loop | is_solid, (is_solid & (areas >= _LEAST_AREA)).sum()
    if not is_loop.any():
        return None
    margins = (widths / 2 * is_loop)[kept]
    is_crossed = np.zeros(len(areas), bool)
    # It takes three loops for two outlines to cross.
    for piece in np.flatnonzero(np.bincount(pieces, is_loop) >= 3):
        own = np.flatnonzero((pieces == piece) & (is_loop | (areas > 0)))
        contours = single_contours(paths._replace(records=records[own]))
        sets = outlines_of(contours, shape).sets
        is_crossed[own] = crossed_loops(sets, is_loop[own], widths[piece])
    paths = paths._replace(records=records[kept])
    return LineDrawing(
        paths, margins, int(is_loop.sum()), int(n_solids), is_crossed[kept]
    )


def contact_lengths(paths: Paths) -> Ints:
    """For each contour, the number of its steps that have another label beside them."""
    before, begins = offsets_of(paths.codes & CONTACT > 0), paths.records[:, BEGIN]
    return np.asarray(before[begins + paths.records[:, LENGTH]] - before[begins])


def _pieces_of(paths: Paths) -> Ints:
    """For each contour the outer one of its piece."""
    contour, _, _, sense = walls(paths, paths.records[:, LABEL])
    pieces = np.arange(len(paths.records))
    # In a hole's top row, the wall before its first is the same piece's, from above.
    leaving = np.flatnonzero(sense < 0)
    holes, firsts = np.unique(contour[leaving], return_index=True)
    pieces[holes] = contour[leaving[firsts] - 1]
    is_outer = paths.records[:, AREA] > 0
    pieces[is_outer] = np.flatnonzero(is_outer)
    while ((further := pieces[pieces]) != pieces).any():
        pieces = further
    return pieces


def smooth_lengths(paths: Paths, shape: tuple[int, int]) -> Floats:
    """Of the smooth curves that the contours stand for."""
    sets = outlines_of(single_contours(paths), shape).sets
    return np.bincount(sets.owners, abs(tangents(sets))).astype(float)
