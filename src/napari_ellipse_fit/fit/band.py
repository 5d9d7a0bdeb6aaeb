"""The confidence band of a fitted curve."""

import numpy as np

from .._arrays import Floats
from .._jit.kernels import without_compiling
from .single import Fit
from .uncertainty import student_95


def confidence_band(fit: Fit, n: int = 128) -> tuple[Floats, Floats]:
    """The inner and the outer edge of the pointwise 95% band, each (n, 2) as (x, y).

    Both are closed curves, and NaN if the fit has no covariance.
    """
    ellipse = fit.ellipse
    a, b = ellipse.semi_major, ellipse.semi_minor
    t = np.linspace(0, 2 * np.pi, n)
    cos, sin = np.cos(t), np.sin(t)
    own = b * cos + 1j * a * sin  # The normal, along the ellipse's own axes.
    own /= np.abs(own)
    normal = own * np.exp(1j * ellipse.phi)
    turning = a * cos * own.imag - b * sin * own.real
    outward = np.array(
        [normal.real, normal.imag, own.real * cos, own.imag * sin, turning]
    )
    variance = np.einsum("in,ij,jn->n", outward, fit.covariance, outward)
    with without_compiling(always=True):
        factor = student_95(max(float(fit.inliers.sum()) - 5, 1.0))
    width = factor * np.sqrt(np.maximum(variance, 0))
    shift = np.column_stack([normal.real, normal.imag]) * width[:, None]
    curve = np.column_stack(ellipse.sample(n))
    return curve - shift, curve + shift
