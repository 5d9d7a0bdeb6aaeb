"""Fit a ragged batch of ellipsoids: the one way to their kernels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..fit.pipeline import METHOD_CODES
from .buffers import ellipsoid_buffers
from .pipeline import HEIGHT, fit_sets


class Fits(NamedTuple):
    """An entry for each set; the rows of ``values`` are named in ``pipeline``."""

    values: Floats
    flags: Ints
    n_points: Ints

    @classmethod
    def none(cls) -> "Fits":
        return cls(np.empty((0, HEIGHT, 3)), *np.empty((2, 0), np.int64))

    @classmethod
    def joined(cls, batches: Sequence["Fits"]) -> "Fits":
        return cls._make(map(np.concatenate, zip(cls.none(), *batches, strict=True)))

    def take(self, which: Any) -> "Fits":
        return Fits._make(column[which] for column in self)


def fit_ellipsoids(
    points: Floats, offsets: Ints, method: str, voxel: float = 0.0
) -> Fits:
    """Fit each set, in the calling thread. A set that fails gets NaN and a flag.

    The finite ``points`` have the shape (4, n); see ``ROOT_WEIGHT`` and ``fit_sets``.
    """
    points, sizes = np.require(points, float, ["C", "A", "W"]), np.diff(offsets)
    values = np.full((len(sizes), HEIGHT, 3), np.nan)
    flags, work = (
        np.zeros(len(sizes), np.int64),
        ellipsoid_buffers(sizes.max(initial=0)),
    )
    code, offsets = METHOD_CODES[method], np.array(offsets, np.int64)
    fit_sets(points, offsets, code, float(voxel), work, values, flags)
    return Fits(values, flags, sizes)
