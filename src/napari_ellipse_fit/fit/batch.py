"""Fit a ragged batch: the one way to the kernels, for one set or a million."""

from typing import NamedTuple

import numpy as np

from .._jit import Bools, Floats, Ints
from ..ellipse import perimeters
from .flags import Flag
from .options import Fitting
from .pipeline import AREA_SE, EDGE_SE, ERRORS, METHOD_CODES, run_kernel
from .sets import PointSets
from .uncertainty import WIDEST_INTERVAL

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
    sets: PointSets,
    fitting: Fitting,
    pixel: float = 0.0,
    given: Floats | None = None,
    edge_se: Floats | None = None,
) -> BatchFit:
    """Fit each set, in the calling thread. A set that fails gets NaN and a flag.

    ``pixel`` is a pixel's side, in the points' unit, if the sets are outlines; else 0.
    The method ``moments`` only assesses the ``given`` ellipses. ``edge_se`` is the
    standard error of a shift outward of all of a set's points, which no residual shows.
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
    if edge_se is not None and len(values):
        _add_common_shift(values, covariance, edge_se)
        wide = 1.96 * values[:, ERRORS + 3] > WIDEST_INTERVAL * values[:, 3]
        flags[wide] |= Flag.ILL_DETERMINED
    if inliers is not None:
        most = _MOST_OUTLYING_OUTLINE if pixel else _MOST_OUTLYING_POINTS
        flags[n_points < sizes] |= Flag.NON_FINITE_POINTS
        flags[n_points - n_inliers > most * n_points] |= Flag.MANY_OUTLIERS
    return BatchFit(values, flags, n_points, n_inliers, inliers, covariance)


def _add_common_shift(values: Floats, last_covariance: Floats, error: Floats) -> None:
    """It lengthens both semi-axes alike, and adds the perimeter's share to the area."""
    values[:, EDGE_SE] = error
    axes = slice(ERRORS + 2, ERRORS + 4)
    values[:, axes] = np.hypot(values[:, axes], error[:, None])
    values[:, AREA_SE] = np.hypot(values[:, AREA_SE], perimeters(values) * error)
    last_covariance[2:4, 2:4] += error[-1] ** 2
