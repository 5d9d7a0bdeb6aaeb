"""Fit a ragged batch: the one way to the kernels, for one set or a million."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import (
    ELLIPSE,
    PHI,
    SEMI_AXES,
    SEMI_MINOR,
    Bools,
    Floats,
    Ints,
)
from ..ellipse import perimeters
from .flags import Flag
from .options import Fitting
from .pipeline import AREA_SE, EDGE_SE, ERRORS, METHOD_CODES
from .running import run_kernel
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
        return self.values[:, ELLIPSE]


def fit_batch(
    sets: PointSets,
    fitting: Fitting,
    pixel: float = 0.0,
    given: Floats | None = None,
    edge_se: Floats | None = None,
    linear: Floats | None = None,
) -> BatchFit:
    """Fit each set, in the calling thread. A set that fails gets NaN and a flag.

    ``pixel`` is a pixel's side, in the points' unit, if the sets are outlines; else 0.
    The method ``moments`` only assesses the ``given`` ellipses. ``edge_se`` is the
    standard error of a shift outward of all of a set's points, which no residual shows.
    ``linear`` is the matrix that led from pixels to the points, as (y, x).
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

        kept = find_inliers(sets, pixel, fitting.outlier_distance, fitting.is_circle)
        sets = sets.where(kept)
        if inliers is None:
            inliers = kept
        else:
            inliers[inliers.copy()] = kept
    n_inliers = sets.sizes

    code = METHOD_CODES[fitting.method]
    values, flags, covariance = run_kernel(sets, code, pixel, given)
    if linear is not None and len(values):
        _widen_for_oblong_pixels(values, covariance, linear, is_outline=pixel > 0)
    if edge_se is not None and len(values):
        _add_common_shift(values, covariance, edge_se)
        wide = 1.96 * values[:, ERRORS + 3] > WIDEST_INTERVAL * values[:, SEMI_MINOR]
        flags[wide] |= Flag.ILL_DETERMINED
    if inliers is not None:
        most = _MOST_OUTLYING_OUTLINE if pixel else _MOST_OUTLYING_POINTS
        flags[n_points < sizes] |= Flag.NON_FINITE_POINTS
        flags[n_points - n_inliers > most * n_points] |= Flag.MANY_OUTLIERS
    return BatchFit(values, flags, n_points, n_inliers, inliers, covariance)


def _widen_for_oblong_pixels(
    values: Floats, last_covariance: Floats, linear: Floats, *, is_outline: bool
) -> None:
    """A point is less certain along a pixel's long side, but all residuals were pooled.

    Each error grows as the pixel's extent in its direction exceeds the typical one. For
    points that is the RMS extent. An outline also has long straight runs across that
    direction, whose errors the fit absorbs, so there it is the smaller geometric mean.
    """
    relative = linear / np.abs(linear).max()  # Its squares cannot overflow.
    (yy, yx), (_, xx) = (relative @ relative.T).tolist()
    if abs(yy - xx) + abs(yx) < 1e-9:
        return
    cos, sin = np.cos(values[:, PHI]), np.sin(values[:, PHI])
    along = xx * cos**2 + 2 * yx * cos * sin + yy * sin**2
    across = xx + yy - along
    squares = np.column_stack(np.broadcast_arrays(xx, yy, along, across, across))
    typical = math.sqrt(abs(xx * yy - yx**2)) if is_outline else (xx + yy) / 2
    factors = np.sqrt(np.fmax(squares / typical, 1))
    errors = values[:, ERRORS : ERRORS + 5]
    with np.errstate(divide="ignore"):  # An angle's error stops at a right angle.
        factors[:, PHI] = np.fmin(factors[:, PHI], math.pi / 2 / errors[:, PHI])
    errors *= factors
    last_covariance *= np.outer(factors[-1], factors[-1])


def _add_common_shift(values: Floats, last_covariance: Floats, error: Floats) -> None:
    """It lengthens both semi-axes alike, and adds the perimeter's share to the area."""
    values[:, EDGE_SE] = error
    axes = slice(ERRORS + 2, ERRORS + 4)
    values[:, axes] = np.hypot(values[:, axes], error[:, None])
    values[:, AREA_SE] = np.hypot(values[:, AREA_SE], perimeters(values) * error)
    last_covariance[SEMI_AXES, SEMI_AXES] += error[-1] ** 2
