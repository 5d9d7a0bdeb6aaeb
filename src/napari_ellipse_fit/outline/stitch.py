"""Trace a plane tile by tile, and join the pieces into closed contours.

Each tile is read once and alone. What its neighbours need of it is its rim: the
vertices between tiles are traced afterwards, in strips two pixels wide.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ints
from .._jit.kernels import kernel
from ..fit.sets import offsets_of
from ..tiles.plane import Box
from .trace import (
    AREA,
    BEGIN,
    EAST,
    ENTRY,
    EXIT,
    LENGTH,
    Codes,
    Paths,
    X,
    Y,
    step,
    trace,
)


class TracedTile(NamedTuple):
    box: Box
    paths: Paths
    rows: NDArray[Any]  # The first and the last, (2, width).
    columns: NDArray[Any]  # Likewise, (height, 2).


def trace_tile(values: NDArray[Any], box: Box, shape: tuple[int, int]) -> TracedTile:
    paths = trace(values, (box.top, box.left), _own_vertices(box, shape))
    return TracedTile(box, paths, values[[0, -1]], values[:, [0, -1]])


def _own_vertices(box: Box, shape: tuple[int, int]) -> Box:
    """Those inside a tile, and on the sides that it shares with the plane."""
    height, width = box.shape
    bottom, right = height + (box.bottom == shape[0]), width + (box.right == shape[1])
    return Box(int(box.top > 0), int(box.left > 0), bottom, right)


def stitch(tiles: Sequence[TracedTile], shape: tuple[int, int]) -> Paths:
    """The closed contours of a grid of tiles. Each is the same for every tiling."""
    pieces = [tile.paths for tile in tiles]
    if len(pieces) == 1:
        return pieces[0]
    grid = [list(row) for _, row in groupby(tiles, lambda tile: tile.box.top)]
    for upper, lower in pairwise(grid):
        above = np.concatenate([tile.rows[1] for tile in upper])
        below = np.concatenate([tile.rows[0] for tile in lower])
        origin, seam = (lower[0].box.top - 1, 0), Box(1, 0, 2, shape[1] + 1)
        pieces.append(trace(np.stack([above, below]), origin, seam))
    for row in grid:
        for before, after in pairwise(row):
            strip = np.column_stack([before.columns[:, 1], after.columns[:, 0]])
            seam = _own_vertices(after.box, shape)._replace(right=2)
            pieces.append(trace(strip, (after.box.top, after.box.left - 1), seam))
    return close_paths(concatenate_paths(pieces))


def take(paths: Paths, indices: Ints) -> Paths:
    """Those paths, with their own steps only."""
    records = paths.records[indices]
    offsets = offsets_of(records[:, LENGTH])
    codes = np.empty(offsets[-1], np.uint8)
    shifts = np.empty(offsets[-1] if len(paths.shifts) else 0, np.float32)
    _gather(paths.codes, records, codes)
    if len(shifts):
        _gather(paths.shifts, records, shifts)
    records[:, BEGIN] = offsets[:-1]
    return Paths(records, codes, shifts)


def concatenate_paths(pieces: Sequence[Paths]) -> Paths:
    paths = Paths(*map(np.concatenate, zip(*pieces, strict=True)))
    paths.records[:, BEGIN] = offsets_of(paths.records[:, LENGTH])[:-1]
    return paths


def close_paths(paths: Paths) -> Paths:
    """Replace the open paths by the loops that they form."""
    is_open = paths.records[:, ENTRY] >= 0
    indices = np.flatnonzero(is_open)
    if not len(indices):
        return paths
    indices = indices[np.argsort(paths.records[indices, ENTRY])]
    following = np.searchsorted(
        paths.records[indices, ENTRY], paths.records[indices, EXIT]
    )
    order, first = np.empty_like(following), np.zeros(len(following), np.bool_)
    _order_cycles(following, order, first)

    pieces = take(paths, indices[order])
    heads = np.flatnonzero(first)
    loops = pieces.records[heads]
    for column in (LENGTH, AREA):
        loops[:, column] = np.add.reduceat(pieces.records[:, column], heads)
    loops[:, [ENTRY, EXIT]] = -1
    source = np.empty(len(pieces.codes), np.int64)
    _rotate_to_first(loops, pieces.codes, source)
    loops[:, BEGIN] += len(paths.codes)
    shifts = pieces.shifts[source] if len(pieces.shifts) else pieces.shifts
    return Paths(
        np.concatenate([paths.records[~is_open], loops]),
        np.concatenate([paths.codes, pieces.codes[source]]),
        np.concatenate([paths.shifts, shifts]),
    )


@kernel
def _gather(steps: NDArray[Any], records: Ints, out: NDArray[Any]) -> None:
    end = 0
    for path in range(len(records)):
        source, target = steps[records[path, BEGIN] :], out[end:]
        for i in range(records[path, LENGTH]):
            target[i] = source[i]
        end += records[path, LENGTH]


@kernel
def _order_cycles(following: Ints, order: Ints, first: NDArray[np.bool_]) -> None:
    """List a permutation cycle by cycle, using it up."""
    count = 0
    for start in range(len(following)):
        piece = start
        while following[piece] >= 0:
            order[count], first[count] = piece, piece == start
            following[piece], piece, count = -1, following[piece], count + 1


@kernel
def _rotate_to_first(loops: Ints, codes: Codes, source: Ints) -> None:
    """Start each loop where a single window would: at its first eastward step."""
    for loop in range(len(loops)):
        begin, length = loops[loop, BEGIN], loops[loop, LENGTH]
        y, x, turn = loops[loop, Y], loops[loop, X], -1
        for i in range(length):
            heading = codes[begin + i] & 3
            earlier = y < loops[loop, Y] or (y == loops[loop, Y] and x < loops[loop, X])
            if heading == EAST and (earlier or turn < 0):
                loops[loop, Y], loops[loop, X], turn = y, x, i
            dy, dx = step(heading)
            y, x = y + dy, x + dx
        for i in range(length):
            source[begin + i] = begin + i + turn - length * (i + turn >= length)
