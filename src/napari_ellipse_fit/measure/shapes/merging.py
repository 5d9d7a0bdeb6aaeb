"""One ellipse in the place of several that are pieces of one object."""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy.spatial import ConvexHull

from ..._arrays import COLUMN, ROW, SEMI_MAJOR, SEMI_MINOR, Floats
from ...ellipse import perimeter_points
from ...fit.flags import MIN_POINTS, Flag
from ...fit.options import Fitting
from ...fit.single import Fit, fit_one
from ...table.calibration import Calibration
from ...table.drawing import box_corners
from ..result import Edge
from .drawn import Shape

# Points deeper in the pieces' common hull than a pixel, and than this share of its
# radius, lie on the cut between them.
_RIM = 0.1
# The cut's ends are then trimmed: what lies so many standard deviations inside the fit.
_STRAY, _LEAST_STRAY_PIXELS, _TRIMS = 2.5, 0.5, 2
_SAMPLES = 100
# Pieces with less than this share of the merged area have a waist or a gap.
_FILLED = 0.85


def merged(ellipses: Floats, edges: Sequence[Edge | None], plane: Floats) -> Shape:
    """Fit the outer points of (n, 5) pieces, all in pixels.

    A piece without points stands for its own curve. The result then has no errors.
    """
    known = [edge for edge in edges if edge is not None and len(edge.points)]
    outlines = [
        edge.points if edge is not None and len(edge.points) else curve
        for edge, curve in zip(edges, perimeter_points(ellipses, _SAMPLES), strict=True)
    ]
    fit = _outer_fit(np.concatenate(outlines))
    pixels = Calibration.from_spacing(None, None, len(plane) + 2)
    (box,) = box_corners(np.array([astuple(fit.ellipse)]), plane[None], pixels)
    if len(known) < len(edges):
        return Shape(box)
    support = float(np.mean([edge.support for edge in known]))
    doubt = float(np.nan_to_num([edge.doubt for edge in known]).max())
    flags = max(edge.flags & Flag.TOUCHES_BORDER for edge in known)
    if (
        np.pi * (ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR]).sum()
        < _FILLED * fit.ellipse.area
    ):
        flags |= Flag.POOR_FIT
    return Shape(box, edge=Edge(np.c_[fit.y, fit.x], support, doubt, int(flags)))


def _outer_fit(yx: Floats) -> Fit:
    hull = ConvexHull(yx, qhull_options="QJ")
    depth = -(yx @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    yx = yx[depth < max(_RIM * math.sqrt(hull.volume / math.pi), 1)]
    for _ in range(_TRIMS + 1):
        fit = fit_one(yx[:, COLUMN].copy(), yx[:, ROW].copy(), Fitting(), pixel=1.0)
        spread = np.median(np.abs(fit.residuals)) / 0.6745
        kept = fit.residuals > -max(_STRAY * spread, _LEAST_STRAY_PIXELS)
        yx = yx[kept] if kept.sum() > MIN_POINTS else yx
    return fit
