"""Fit a ragged batch: the one way to the kernels, for one set or a million."""

from typing import NamedTuple

import numpy as np

from .._jit import Bools, Floats, Ints
from .flags import Flag
from .options import Fitting
from .pipeline import METHOD_CODES, run_kernel
from .sets import PointSets

# Shares of outliers beyond which the inliers may be another object, or a part of one.
_MOST_OUTLYING_POINTS, _MOST_OUTLYING_OUTLINE = 0.45, 0.2


class BatchFit(NamedTuple):
    """A row for each set; the columns of ``values`` are named in ``pipeline``."""

    values: Floats
    flags: Ints
    n_points: Ints
    n_inliers: Ints
    inliers: Bools | None  # For each point; None if all are.
    last_covariance: Floats

    @property
    def ellipses(self) -> Floats:
        return self.values[:, :5]


def fit_batch(
    sets: PointSets, fitting: Fitting, pixel: float = 0.0, given: Floats | None = None
) -> BatchFit:
    """Fit each set, in the calling thread. A set that fails gets NaN and a flag.

    ``pixel`` is a pixel's side, in the points' unit, if the sets are outlines; else 0.
    The method ``moments`` only assesses the ``given`` ellipses.
    """
    sizes = sets.sizes
    inliers = None
    with np.errstate(invalid="ignore", over="ignore"):
        all_finite = np.isfinite(sets.x.sum() + sets.y.sum())
    if not all_finite:
        inliers = np.isfinite(sets.x) & np.isfinite(sets.y)
        sets = sets.where(inliers)
    n_points = sets.sizes
    if fitting.robust:
        from .robust import find_inliers

        kept = find_inliers(sets, pixel, fitting.outlier_distance)
        sets = sets.where(kept)
        if inliers is None:
            inliers = kept
        else:
            inliers[inliers.copy()] = kept
    n_inliers = sets.sizes

    code = METHOD_CODES[fitting.method]
    values, flags, covariance = run_kernel(sets, code, pixel, given)
    if inliers is not None:
        most = _MOST_OUTLYING_OUTLINE if pixel else _MOST_OUTLYING_POINTS
        flags[n_points < sizes] |= Flag.NON_FINITE_POINTS
        flags[n_points - n_inliers > most * n_points] |= Flag.MANY_OUTLIERS
    return BatchFit(values, flags, n_points, n_inliers, inliers, covariance)
