"""Runs joined into pieces. Voxels of one value that share a corner are connected."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._arrays import Ints
from ..._jit.kernels import kernel
from ...fit.sets import gather
from ...tiles.volume import Triple
from .runs import Runs, strides_of


class Pieces(NamedTuple):
    """Piece k has the runs ``offsets[k]:offsets[k + 1]``, in the order of their keys.

    ``boxes[k]`` holds its least (z, y, x), and then its greatest.
    """

    runs: Runs
    offsets: Ints
    boxes: Ints

    @property
    def values(self) -> Ints:
        return self.runs.values[self.offsets[:-1]]

    @property
    def first_keys(self) -> Ints:
        return self.runs.starts[self.offsets[:-1]]

    def take(self, chosen: Ints) -> Pieces:
        members, offsets = gather(self.offsets, chosen)
        return Pieces(self.runs.take(members), offsets, self.boxes[chosen])


def pieces_of(runs: Runs, shape: Triple) -> Pieces:
    """In the order of their first voxels."""
    owners, ahead = np.arange(len(runs.starts)), np.zeros(5, np.int64)
    count = _connect(*runs, *strides_of(shape), ahead, owners)
    offsets, boxes = np.zeros(count + 2, np.int64), np.empty((count, 2, 3), np.int64)
    ordered = np.empty((3, len(owners)), np.int64)
    _sort(*runs, owners, *strides_of(shape), ordered, offsets, boxes)
    return Pieces(Runs._make(ordered), offsets[:-1], boxes)


@kernel
def _root(parents: Ints, run: int) -> int:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


@kernel
def _connect(
    starts: Ints,
    stops: Ints,
    values: Ints,
    to_slice: int,
    to_row: int,
    ahead: Ints,
    parents: Ints,
) -> int:
    """Turn ``parents``, each run itself, into the runs' pieces; return their number."""
    earlier_rows = 0, to_row, to_slice - to_row, to_slice, to_slice + to_row
    for run in range(len(starts)):
        root = run
        for row in range(5):
            start, stop = (
                starts[run] - earlier_rows[row],
                stops[run] - earlier_rows[row],
            )
            other = ahead[row]
            while stops[other] < start:
                other += 1
            ahead[row] = other
            while other < run and starts[other] <= stop:
                if values[other] == values[run] and parents[other] != root:
                    found = _root(parents, other)
                    parents[max(root, found)] = min(root, found)
                    root = min(root, found)
                other += 1
    count = 0
    for run in range(len(starts)):  # A parent comes before its children.
        is_root = parents[run] == run
        parents[run] = count if is_root else parents[parents[run]]
        count += is_root
    return count


@kernel
def place_of(key: int, to_slice: int, to_row: int) -> tuple[int, int, int]:
    z = key // to_slice
    y = (key - z * to_slice) // to_row
    return z, y, key - z * to_slice - y * to_row


@kernel
def _sort(
    starts: Ints,
    stops: Ints,
    values: Ints,
    owners: Ints,
    to_slice: int,
    to_row: int,
    ordered: Ints,
    offsets: Ints,
    boxes: Ints,
) -> None:
    """By counting. ``offsets`` comes as zeros, with one to spare."""
    for owner in owners:
        offsets[owner + 2] += 1
    for piece in range(len(boxes)):
        offsets[piece + 2] += offsets[piece + 1]
        for axis in range(3):
            boxes[piece, 0, axis], boxes[piece, 1, axis] = 2**62, 0
    for run in range(len(owners)):
        piece, start, stop = owners[run], starts[run], stops[run]
        to = offsets[piece + 1]
        offsets[piece + 1] += 1
        ordered[0, to], ordered[1, to], ordered[2, to] = start, stop, values[run]
        z, y, x = place_of(start, to_slice, to_row)
        first, last = (z, y, x), (z, y, x + stop - start - 1)
        for axis in range(3):
            boxes[piece, 0, axis] = min(boxes[piece, 0, axis], first[axis])
            boxes[piece, 1, axis] = max(boxes[piece, 1, axis], last[axis])
