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
    """The points give no ellipse. The message says why, and names the flags.

    Examples
    --------
    >>> from napari_ellipse_fit import FitError, fit_ellipse
    >>> try:
    ...     fit_ellipse([0, 1, 2, 3, 4], [0, 1, 2, 3, 4])
    ... except FitError as error:
    ...     print(error)
    the points lie on a line (collinear)
    """


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A fitted ellipse and what is known of its quality, from `fit_ellipse`.

    Attributes
    ----------
    ellipse : Ellipse
        The result.
    covariance : ndarray of shape (5, 5)
        That of (x0, y0, semi_major, semi_minor, phi). It is NaN if it is unknown.
    flags : tuple of str
        Reasons to doubt the result. It is empty if there is none.
    method : str
        The method that gave the result.
    residuals : ndarray of shape (n,)
        Each point's distance from the ellipse, which is negative inside.
    inliers : ndarray of shape (n,)
        For each point, whether the fit used it.
    x, y : ndarray of shape (n,)
        The points, as they were given.

    Examples
    --------
    >>> from napari_ellipse_fit import Ellipse, fit_ellipse
    >>> fit = fit_ellipse(*Ellipse(0, 0, 5, 3, 0).sample(12))
    >>> fit.covariance.shape, bool(fit.inliers.all())
    ((5, 5), True)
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
    """Fit one ellipse to points.

    Parameters
    ----------
    x : array_like of shape (n,)
        The points' columns. A point with NaN or infinity is left out, and flagged.
    y : array_like of shape (n,)
        The points' rows.
    method : {"auto", "geometric", "direct", "circle"}, optional
        How to fit. "auto" is the least biased. "geometric" minimises the orthogonal
        distances. "direct" [1]_ [2]_ is the quickest, but it shrinks an ellipse of
        which only an arc is given. "circle" fits a circle [4]_, for which an arc of 60°
        is enough.
    robust : bool, optional
        Find outliers [3]_ and leave them out. More than half of the points must lie on
        the ellipse; on a circle, a third of many.
    outlier_distance : float, optional
        With `robust`, the distance from the ellipse beyond which a point is an
        outlier. By default the scatter of the points decides.

    Returns
    -------
    Fit
        The ellipse, with its covariance, its flags and the points' residuals.

    Raises
    ------
    FitError
        If the points give no ellipse: there are too few, or they lie on a line.
    ValueError
        If an argument makes no sense.

    References
    ----------
    .. [1] Fitzgibbon, A., Pilu, M. and Fisher, R. B. (1999). Direct least square
           fitting of ellipses. IEEE Trans. Pattern Analysis and Machine Intelligence
           21, 476-480.
    .. [2] Halíř, R. and Flusser, J. (1998). Numerically stable direct least squares
           fitting of ellipses. Proc. WSCG 6, 125-132.
    .. [3] Rousseeuw, P. J. (1984). Least median of squares regression. Journal of the
           American Statistical Association 79, 871-880.
    .. [4] Taubin, G. (1991). Estimation of planar curves, surfaces and nonplanar space
           curves defined by implicit equations. IEEE Trans. Pattern Analysis and
           Machine Intelligence 13, 1115-1138.

    Examples
    --------
    >>> from napari_ellipse_fit import Ellipse, fit_ellipse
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
        why = explain(flags, batch.n_points[0], circle=fitting.is_circle)
        raise FitError(f"{why} ({flags})")
    ellipse = Ellipse(*batch.ellipses[0])
    inliers = np.ones(len(x), bool) if batch.inliers is None else batch.inliers
    residuals = np.where(
        np.isfinite(x) & np.isfinite(y), ellipse.distance(x, y), np.nan
    )
    covariance, method = batch.last_covariance, method_used(bits, fitting.method)
    return Fit(ellipse, covariance, flag_names(bits), method, residuals, inliers, x, y)
