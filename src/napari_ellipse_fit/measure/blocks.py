"""A block: some rows of the table, measured in one go, and what they came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints
from ..fit.batch import BatchFit
from ..fit.pipeline import WIDTH
from ..fit.sets import PointSets


class Rows(NamedTuple):
    """A row for each ellipse. ``values`` lacks the calibration's offset."""

    labels: NDArray[Any]
    parts: Ints
    planes: Ints
    values: Floats
    flags: Ints
    n_points: Ints
    n_inliers: Ints

    @classmethod
    def unfitted(cls, labels: NDArray[Any], planes: Ints) -> Rows:
        parts, flags, n_points, n_inliers = np.zeros((4, len(labels)), np.int64)
        values = np.full((len(labels), WIDTH), np.nan)
        return cls(labels, parts, planes, values, flags, n_points, n_inliers)

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        """``values`` is laid out column by column, as the table wants it."""
        labels, numbers, planes, values, *counts = zip(*parts, strict=True)
        columns = np.empty((sum(map(len, labels)), WIDTH), order="F")
        np.concatenate(values, out=columns)
        before = map(np.concatenate, (labels, numbers, planes))
        return cls._make([*before, columns, *map(np.concatenate, counts)])


@dataclass(slots=True)
class Block:
    rows: Rows
    # The fitted points, rebuilt on demand; like ``values``, without the offset.
    points: Callable[[], PointSets] | None
    # The row in this block and the (y, x) of each outlier.
    outliers: tuple[Ints, Floats] | None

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
