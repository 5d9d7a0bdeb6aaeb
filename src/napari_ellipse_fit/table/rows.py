"""Fitted ellipses as arrays, before they become a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Ints
from ..fit.pipeline import WIDTH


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

    def take(self, which: Any) -> Rows:
        return Rows._make(column[which] for column in self)

    @classmethod
    def joined(cls, batches: Sequence[Rows]) -> Rows:
        """``values`` is laid out column by column, as the table wants it."""
        labels, parts, planes, values, *counts = zip(*batches, strict=True)
        columns = np.empty((sum(map(len, labels)), WIDTH), order="F")
        np.concatenate(values, out=columns)
        before = map(np.concatenate, (labels, parts, planes))
        return cls._make([*before, columns, *map(np.concatenate, counts)])
