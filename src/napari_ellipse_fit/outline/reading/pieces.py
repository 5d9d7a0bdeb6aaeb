"""Whether the pieces of a label are one broken object, or a mask's many."""

import numpy as np

from ...fit.batch import fit_batch
from ...fit.options import Fitting
from ...fit.pipeline import COVERAGE, RMS
from ...fit.sets import PointSets
from ..boundary import outlines_of
from ..objects import TracedObjects
from ..trace import AREA, LENGTH

# A point this many pixels inside the convex hull still lies on it.
_ON_HULL = 1.0
# The points on the hull cover so much of one ellipse, and stray from it by no more than
# half a pixel or a share of its semi-minor axis.
_LEAST_COVERAGE, _ROUGHNESS, _MISFIT = 0.8, 0.5, 0.025
_MOST_PIECES = 1000


def along_one_ellipse(label: TracedObjects, shape: tuple[int, int]) -> bool:
    """Whether every piece of one label reaches their hull, and that is an ellipse."""
    from scipy.spatial import ConvexHull

    records = label.paths.records
    lengths = records[records[:, AREA] > 0, LENGTH]
    if len(lengths) > _MOST_PIECES:
        return False
    x, y, _ = outlines_of(label, shape).sets
    depth = np.full(len(x), np.inf)
    for nx, ny, offset in ConvexHull(np.column_stack([x, y])).equations:
        np.minimum(depth, -(nx * x + ny * y + offset), out=depth)
    outer = depth < _ON_HULL
    if not np.logical_or.reduceat(outer, np.cumsum(lengths) - lengths).all():
        return False
    rim = PointSets(x[outer], y[outer], np.array([0, outer.sum()]))
    (values,) = fit_batch(rim, Fitting(method="direct"), 1.0).values
    close = values[RMS] < max(_ROUGHNESS, _MISFIT * values[3])
    return bool(close and values[COVERAGE] > _LEAST_COVERAGE)
