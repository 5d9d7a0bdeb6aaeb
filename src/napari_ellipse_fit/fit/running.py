"""Calling the kernel that a method needs."""

from typing import Final

import numpy as np

from .._arrays import ELLIPSE, Floats, Ints
from .circle_pipeline import fit_circles
from .pipeline import CIRCULAR, WIDTH, fit_sets, workspace
from .sets import PointSets

# Any other kind of array would be compiled for anew.
_PLAIN: Final = ("C_CONTIGUOUS", "ALIGNED", "WRITEABLE")


def run_kernel(
    sets: PointSets, method: int, pixel: float, given: Floats | None = None
) -> tuple[Floats, Ints, Floats]:
    """Fit sets of finite points; return results, flags and the last covariance."""
    x, y = (np.require(values, float, _PLAIN) for values in (sets.x, sets.y))
    offsets = np.require(sets.offsets, np.int64, _PLAIN)
    results = np.full((len(offsets) - 1, WIDTH), np.nan)
    if given is not None:
        results[:, ELLIPSE] = given
    flags = np.zeros(len(results), np.int64)
    work = workspace(offsets)
    if method == CIRCULAR:
        fit_circles(x, y, offsets, float(pixel), work, results, flags)
    else:
        fit_sets(x, y, offsets, method, float(pixel), work, results, flags)
    if given is not None:
        results[:, ELLIPSE] = given
    return results, flags, work.covariance
