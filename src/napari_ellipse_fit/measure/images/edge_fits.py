"""Fitting ellipses to points that lie on edges, and judging those fits."""

import numpy as np

from ..._arrays import SEMI_AXES, Floats, Ints
from ...edges.snap import LEAST_SUPPORT
from ...fit.batch import BatchFit, fit_batch
from ...fit.flags import Flag
from ...fit.options import Fitting
from ...fit.pipeline import ERRORS, RMS, SUPPORT
from ...fit.sets import PointSets
from ...table.calibration import Calibration

# The limits of ``ok`` for what is known to be one object, as shares of a semi-axis: the
# RMS residual, to which a pixel's roughness adds; and half of the 95% interval.
_LUMPIEST, _ROUGHNESS, _WIDEST_INTERVAL = 0.18, 0.5, 0.45


def fit_edges(
    sets: PointSets,
    support: Floats,
    doubt: Floats,
    fitting: Fitting,
    calibration: Calibration,
) -> BatchFit:
    """Fit physical points that lie on edges, whose ``doubt`` is in pixels."""
    pixel = calibration.pixel_side
    fit = fit_batch(
        sets, fitting, pixel, edge_se=doubt * pixel, linear=calibration.linear
    )
    fit.values[:, SUPPORT] = support
    fit.flags[:] |= (support < LEAST_SUPPORT) * int(Flag.WEAK_EDGE)
    return fit


def excuse_shapes(
    values: Floats, flags: Ints, fitting: Fitting, calibration: Calibration
) -> None:
    """Clear the flags that a mere lump earns, for outlines that are of one object each.

    A fit's own limits are strict, to tell of two objects in one outline. Here the
    misfit is the object's shape, and the error bars have it already. But an object
    that is no circle is never excused.
    """
    axes, errors = values[:, SEMI_AXES], values[:, ERRORS + 2 : ERRORS + 4]
    most = np.hypot(_LUMPIEST * axes[:, 1], _ROUGHNESS * calibration.pixel_side)
    if not fitting.is_circle:
        flags[values[:, RMS] < most] &= ~int(Flag.POOR_FIT)
    is_known = (1.96 * errors < _WIDEST_INTERVAL * axes).all(axis=1)
    flags[is_known] &= ~int(Flag.ILL_DETERMINED)
