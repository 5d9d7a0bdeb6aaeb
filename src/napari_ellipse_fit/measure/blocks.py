"""A block: some rows of the table, measured in one go, and what they came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats, Ints
from ..fit.batch import BatchFit
from ..fit.sets import PointSets
from ..table.columns import OUTLINE_COLUMNS
from ..table.rows import Rows


@dataclass(slots=True)
class Block:
    rows: Rows
    # The fitted points, rebuilt on demand; like ``values``, without the offset.
    points: Callable[[], PointSets] | None
    # The row in this block and the (y, x) of each outlier.
    outliers: tuple[Ints, Floats] | None
    # The outline's columns for each row, if they were asked for.
    descriptors: Floats | None = None

    @classmethod
    def from_fit(
        cls,
        fit: BatchFit,
        sets: PointSets,
        labels: NDArray[Any],
        parts: Ints | None,
        planes: Ints,
        points: Callable[[], PointSets] | None,
    ) -> Block:
        """``points`` is None if only the table is wanted."""
        outliers = None
        if points is not None and fit.inliers is not None:
            stray = ~fit.inliers & np.isfinite(sets.x) & np.isfinite(sets.y)
            yx = np.column_stack([sets.y[stray], sets.x[stray]])
            outliers = sets.owners[stray], yx
        parts = np.zeros(len(labels), np.int64) if parts is None else parts
        counts = fit.n_points, fit.n_inliers
        rows = Rows(labels, parts, planes, fit.values, fit.flags, *counts)
        return cls(rows, points, outliers)

    def where(self, keep: Bools) -> Block:
        """The same block with only the rows to keep."""
        if keep.all():
            return self
        points = self.points and partial(_taken, self.points, np.flatnonzero(keep))
        outliers = None
        if self.outliers is not None:
            rows, yx = self.outliers
            outliers = (np.cumsum(keep) - 1)[rows[keep[rows]]], yx[keep[rows]]
        descriptors = None if self.descriptors is None else self.descriptors[keep]
        return Block(self.rows.take(keep), points, outliers, descriptors)


def descriptors_of(blocks: Sequence[Block]) -> Floats:
    """Of all their rows. Either all blocks have them, or none has."""
    return np.vstack(
        [
            np.empty((0, len(OUTLINE_COLUMNS))),
            *(b.descriptors for b in blocks if b.descriptors is not None),
        ]
    )


def _taken(points: Callable[[], PointSets], chosen: Ints) -> PointSets:
    return points().take(chosen)
