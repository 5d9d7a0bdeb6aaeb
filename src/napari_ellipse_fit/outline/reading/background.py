"""Which value of a plane is its background.

The background surrounds the rest. It holds much of the border, the rest lies within its
convex hull, and objects bulge into it. None of that but the first is true of a large
object, or of a cell in a tissue.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats
from ...fit.sets import PointSets
from ..boundary import BORDER, further, outlines_of
from ..objects import single_contours
from ..trace import AREA
from .contours import SOME_BORDER, Contours
from .frame import drawn_frame

_MOST_BORDER, _WHOLE_BORDER = 0.5, 0.9
# The room around an ellipse that fills its box is over this share of the ellipse.
_LEAST_ROOM = 0.25
# By this much more of a clearly curved outline turns one way than the other.
_CURVED = 0.15
# In pixels. The contours of pinholes and specks, being narrower, count for less.
_FULL_WEIGHT = 50
_MANY_LABELS = 6
# Holes of fewer pixels may as well be flaws in one large object.
_PINHOLE = 50


class BackgroundCandidate(NamedTuple):
    value: int
    is_sure: bool


def other_background(contours: Contours) -> BackgroundCandidate | None:
    """A value that looks more like the background than the one that was assumed."""
    if not contours.is_crowded or _is_only_a_frame(contours):
        return None
    labels, counts = np.unique(contours.border, return_counts=True)
    shares = counts / len(contours.border)
    for k in np.argsort(-shares, kind="stable"):
        if labels[k] and shares[k] >= SOME_BORDER:
            (value,) = contours.coding.values(labels[[k]]).tolist()
            if found := _judged(contours, value, shares[k]):
                return found
    return None


def _is_only_a_frame(contours: Contours) -> bool:
    """Whether the border's value is a line around a hole that is most of the plane."""
    hole = -contours.paths.records[:, AREA].min(initial=0)
    return bool(2 * hole > np.prod(contours.shape)) and drawn_frame(contours) > 0


def _judged(contours: Contours, value: int, share: float) -> BackgroundCandidate | None:
    """``share`` is the value's share of the border."""
    from scipy.spatial import ConvexHull

    areas, values = contours.paths.records[:, AREA], contours.values
    own, size = values == value, contours.shape[0] * contours.shape[1]
    area, unlabelled = areas[own].sum(), size - areas.sum()
    if area < _LEAST_ROOM * unlabelled or area == size:
        return None
    if value == -1 == values.min() and area > unlabelled:  # As many programs mark it.
        return BackgroundCandidate(value, is_sure=True)
    outlines = outlines_of(single_contours(contours.only(own)), contours.shape)
    hull = ConvexHull(np.column_stack(outlines.sets[:2])).volume
    is_inner = outlines.beyond != BORDER
    weights = np.minimum(np.sqrt(abs(areas[own])), _FULL_WEIGHT)
    bulge = _bulge(outlines.sets, is_inner, weights, (size - area) / is_inner.sum())
    is_one_piece = areas[own].max() > 0.9 * size
    if share >= _WHOLE_BORDER and is_one_piece:  # Lines and straight edges will do.
        is_hollow = bulge < _CURVED or share == 1
    else:
        is_hollow = bulge < -_CURVED
    if not is_hollow:
        return None
    surrounds = hull - area > (size - area) / 2
    if others := len(np.unique(values[~own])):
        # The old background must then be none, one object of many, or one of a pair.
        is_one = unlabelled <= 2 * areas[~own].max()
        is_sure = (
            unlabelled == 0
            or (is_one and (others >= _MANY_LABELS or share > _MOST_BORDER))
            or (share > _MOST_BORDER and others == 1 and contours.border.all())
        )
    else:
        holes = -areas[areas < 0].astype(float)
        are_pinholes = holes @ holes < _PINHOLE * holes.sum() and share < 1
        is_sure = share > _MOST_BORDER and not are_pinholes
    if (surrounds and is_sure) or share > _MOST_BORDER or (surrounds and not others):
        return BackgroundCandidate(value, bool(surrounds and is_sure))
    return None


def _bulge(loops: PointSets, is_inner: Bools, weights: Floats, depth: float) -> float:
    """From 1 if all of the contours turn toward their label, to -1 if all turn away.

    Between convex objects the turns the other way are sharp, so they are few. ``depth``
    is that of what lies beside the contours, and sets the scale.
    """
    owners = loops.owners
    reach = np.minimum(max(round(depth), 4), loops.sizes[owners] // 6 + 1)
    before, after = further(loops, -reach), further(loops, reach)
    points = loops.x + 1j * loops.y
    turns = ((points[after] - points) * (points - points[before]).conj()).imag
    weights = weights[owners] * (is_inner & is_inner[before] & is_inner[after])
    return float(np.sign(turns) @ weights / max(weights.sum(), 1))
