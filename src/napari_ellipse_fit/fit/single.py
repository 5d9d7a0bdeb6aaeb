"""One ellipse from one set of points."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats
from ..ellipse import Ellipse
from .batch import fit_batch
from .flags import FAILURES, explain, flag_names, method_used
from .options import Fitting
from .sets import PointSets


class FitError(ValueError):
    """The points give no ellipse. The message says why, and names the flags."""


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A fitted ellipse and what is known of its quality.

    Attributes:
        ellipse: The result.
        covariance: 5 × 5, of (x0, y0, semi_major, semi_minor, phi). NaN if unknown.
        flags: Reasons to doubt the result; empty if there is none.
        method: The method that gave it.
        residuals: Each point's signed distance from the ellipse, negative inside.
        inliers: For each point, whether the fit used it.
        x, y: The points, as given.
    """

    ellipse: Ellipse
    covariance: Floats = field(repr=False)
    flags: tuple[str, ...]
    method: str
    residuals: Floats = field(repr=False)
    inliers: Bools = field(repr=False)
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)


def fit_ellipse(
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "auto",
    robust: bool = False,
    outlier_distance: float | None = None,
) -> Fit:
    """Fit an ellipse to points; x is the column and y the row.

    Args:
        x, y: The coordinates, of equal length. Points with NaN or inf are left out,
            and flagged.
        method: ``"auto"``, ``"geometric"`` or ``"direct"``.
        robust: Set stray points aside. More than half must be on the ellipse.
        outlier_distance: With ``robust``, the distance from the ellipse beyond which
            a point is a stray. By default the scatter of the points decides.

    Raises:
        FitError: If the points give no ellipse.

    >>> fit = fit_ellipse(*Ellipse(4, -3.5, 7, 3, 0.5).sample(20))
    >>> round(fit.ellipse.semi_major, 9), fit.flags
    (7.0, ())
    """
    fitting = Fitting(method=method, robust=robust, outlier_distance=outlier_distance)
    fitting.require_point_method()
    x, y = as_coordinates(x, "x"), as_coordinates(y, "y")
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(
            f"x and y must be 1D and of equal length; got shapes {x.shape}, {y.shape}"
        )
    return fit_one(x.copy(), y.copy(), fitting)


def as_coordinates(values: ArrayLike, name: str) -> Floats:
    """As float64, masked entries being NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def fit_one(
    x: Floats,
    y: Floats,
    fitting: Fitting,
    pixel: float = 0.0,
    given: Floats | None = None,
    edge_se: float = math.nan,
    linear: Floats | None = None,
) -> Fit:
    """A batch of one; the arguments are those of ``fit_batch``."""
    sets = PointSets(x, y, np.array([0, len(x)]))
    common = None if math.isnan(edge_se) else np.array([edge_se])
    batch = fit_batch(sets, fitting, pixel, given, common, linear)
    bits = int(batch.flags[0])
    if bits & FAILURES:
        flags = ";".join(flag_names(bits))
        raise FitError(f"{explain(flags, batch.n_points[0])} ({flags})")
    ellipse = Ellipse(*batch.ellipses[0])
    inliers = np.ones(len(x), bool) if batch.inliers is None else batch.inliers
    residuals = np.where(
        np.isfinite(x) & np.isfinite(y), ellipse.distance(x, y), np.nan
    )
    covariance, method = batch.last_covariance, method_used(bits, fitting.method)
    return Fit(ellipse, covariance, flag_names(bits), method, residuals, inliers, x, y)
