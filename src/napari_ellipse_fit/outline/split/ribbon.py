"""Ribbons: objects so long and thin that a ragged edge gives them endless notches.

Trying all those as joints would take long, and find nothing true. In a chain of real
objects the notches outlast a blur, and either face each other across the joints or
have a bulge between them.
"""

import numpy as np

from .arcs import STEP, NotchedContours
from .heap import member_radius

# A ribbon's outline is this many times as long as it is wide, and has so many notches.
_LONG, _NOTCHES = 50.0, 16
# The blur, in points. It widens a notch, which is sought as on so large an object.
_BLUR, _LEAST_RADIUS = 2.5, 10.0
# A joint is at most this many mean widths across, and this share of notches are at one.
_JOINT, _FACING = 1.1, 0.6


def is_ragged_ribbon(contours: NotchedContours, contour: int) -> bool:
    start, stop = contours.raw.offsets[contour : contour + 2].tolist()
    width = float(contours.radii[contour])  # Twice the area over the perimeter.
    is_long = STEP * (stop - start) > _LONG * width
    if not is_long or contours.notches[start:stop].sum() < _NOTCHES:
        return False
    reaching = contours._replace(radii=np.maximum(contours.radii, _LEAST_RADIUS))
    coarse = reaching.coarser(contour, _BLUR)
    notches, runs = np.flatnonzero(coarse.notches), coarse.runs(0)
    if len(runs) < _NOTCHES / 2:
        return True
    if member_radius(coarse.arcs(runs).smooth):
        return False
    from scipy.spatial import KDTree

    places = np.column_stack([coarse.raw.x[notches], coarse.raw.y[notches]])
    pairs = KDTree(places).query_pairs(_JOINT * width, output_type="ndarray")
    across = STEP * np.ptp(notches[pairs], axis=1) > 2 * width
    return len(np.unique(pairs[across])) < _FACING * len(notches)
