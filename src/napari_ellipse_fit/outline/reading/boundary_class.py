"""A class that marks the objects' boundaries, as networks are trained to give."""

import numpy as np

from ..trace import AREA, CONTACT, LENGTH, Paths
from .contours import Contours
from .lines import WIDEST_LINE, LineDrawing, contact_lengths, smooth_lengths

# The boundary and the classes of the interiors are at most so many values.
MOST_VALUES = 4
# This share of the interiors' outlines lies against the boundary.
_ENCLOSED = 0.8


def boundary_value(contours: Contours) -> int | None:
    """The value of a thin line that lies around all other values, if there is one."""
    paths, values = contours.paths, contours.values
    contact = contact_lengths(paths)
    # The boundary is the value that has the most edges with the background.
    border = contours.coding.values(contours.border[contours.border != 0])
    free = {
        value: (paths.records[:, LENGTH] - contact)[values == value].sum()
        - np.count_nonzero(border == value)
        for value in np.unique(values).tolist()
    }
    value = max(free, key=lambda each: free[each])
    is_interior = (paths.records[:, AREA] > 0) & (values != value)
    length = contact[is_interior].sum() + sum(free.values()) - free[value]
    # Interiors that touch each other have more contact than the boundary has.
    enclosed = min(contact[is_interior].sum(), contact[values == value].sum())
    if enclosed <= _ENCLOSED * length:
        return None
    return int(value) if _width(contours, value) <= WIDEST_LINE else None


def interiors(contours: Contours, boundary: int) -> LineDrawing:
    """Each piece of the other values, which reaches to the boundary's middle."""
    is_interior = (contours.paths.records[:, AREA] > 0) & (contours.values != boundary)
    records, codes, shifts = contours.only(is_interior)
    # The boundary is part of the object, and no neighbour that touches it.
    paths = Paths(records, codes & ~np.uint8(CONTACT), shifts)
    margins = np.full(len(records), -_width(contours, boundary) / 2)
    return LineDrawing(paths, margins, len(records), 0, np.zeros(len(records), bool))


def _width(contours: Contours, value: int) -> float:
    own = contours.only(contours.values == value)
    length = smooth_lengths(own, contours.shape).sum()
    return float(2 * own.records[:, AREA].sum() / max(length, 1))
