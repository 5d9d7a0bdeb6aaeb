"""Labels as runs: stretches of one value along a row.

A voxel is known by its *key*, its place in the flattened volume with a spare row after
each slice and two spare voxels after each row. So no neighbour wraps around.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Ints
from ...tiles.volume import Triple


class Runs(NamedTuple):
    """The keys ``starts:stops`` hold ``values``, the bits of unsigned labels."""

    starts: Ints
    stops: Ints
    values: Ints

    def take(self, which: Any) -> Runs:
        return Runs._make(column[which] for column in self)

    @classmethod
    def joined(cls, batches: Sequence[Runs]) -> Runs:
        """In the order of their keys."""
        runs = cls._make(map(np.concatenate, zip(*batches, strict=True)))
        is_sorted = (runs.starts[1:] > runs.starts[:-1]).all()
        return runs if is_sorted else runs.take(np.argsort(runs.starts, kind="stable"))


def strides_of(shape: Triple) -> tuple[int, int]:
    """From a key to that of the next slice, and of the next row."""
    return (shape[1] + 1) * (shape[2] + 2), shape[2] + 2


def runs_in(shape: Triple, corner: Triple, voxels: NDArray[Any]) -> Runs:
    """Of the voxels that lie from a corner on, in a volume of that shape."""
    _, height, width = voxels.shape
    flat = voxels.ravel()
    begins = np.empty(len(flat), bool)
    np.not_equal(flat[1:], flat[:-1], out=begins[1:])
    begins[::width] = True
    edges = np.flatnonzero(begins)
    values = flat[edges]
    kept = np.flatnonzero(values)
    firsts = edges[kept]
    lengths = np.append(edges, len(flat))[kept + 1] - firsts
    rows = firsts // width
    slices = rows // height
    to_slice, to_row = strides_of(shape)
    starts = firsts + rows * (to_row - width) + slices * (to_slice - height * to_row)
    starts += corner[0] * to_slice + corner[1] * to_row + corner[2]
    return Runs(starts, starts + lengths, values[kept].astype(np.int64))
