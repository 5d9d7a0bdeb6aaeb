"""Other strong edges beside the one that an object was measured on.

Each object's profile is the median over some rays, so that only what goes around the
object counts. A *multiple* is a distance from the centre, in the object's own radii.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import SEMI_MAJOR, SEMI_MINOR, Bools, Floats, Singles
from .across import normals_of, values_at

_RAYS = 12
_MULTIPLES = np.linspace(0.05, 2.4, 48)
# A second edge has this share of the first one's steepness. It lies this far from it:
# by a factor, and in pixels.
_STRONG, _LEAST_RATIO, _LEAST_PIXELS = 0.4, 1.12, 2.0
# Five rays in six have this share of its median steepness.
_ALL_ROUND = 0.4
# The first edge lies within this factor of the ellipse.
_OWN = 1.2
# Between two edges in the same direction, the steepness falls to this share.
_VALLEY = 0.6


class SecondEdges(NamedTuple):
    """For each object the multiple at which it has another strong edge, or NaN."""

    own: Floats  # That of the first edge, which the ellipse may have missed.

    alike: Floats  # The intensity changes in the same direction, as at a core.
    opposite: Floats  # It changes back, as on the other side of a ring.


def second_edges(
    image: Singles, ellipses: Floats, least: float = _STRONG
) -> SecondEdges:
    """The ellipses lie on edges, of either direction.

    A second edge has at least that share of the first one's steepness.
    """
    feet, _ = normals_of(ellipses, _RAYS)
    centres = (ellipses[:, 0] + 1j * ellipses[:, 1])[:, None, None]
    places = centres + _MULTIPLES[:, None] * (feet[:, None] - centres)
    on_rays = np.nan_to_num(np.diff(values_at(image, places), axis=1))
    on_rays = np.sort(ndimage.gaussian_filter1d(on_rays, 0.8, axis=1), axis=2)
    slopes = on_rays[..., _RAYS // 2 - 1 : _RAYS // 2 + 1].mean(axis=2, dtype=float)
    # What noise or a neighbour gives is not there on most rays.
    weak = np.where(slopes > 0, on_rays[..., _RAYS // 6], on_rays[..., -1 - _RAYS // 6])
    is_all_round = weak * np.sign(slopes) > _ALL_ROUND * abs(slopes)
    multiples = (_MULTIPLES[1:] + _MULTIPLES[:-1]) / 2
    rows, is_own = np.arange(len(slopes)), abs(np.log(multiples)) < np.log(_OWN)
    own = (abs(slopes) * is_own / (1 + (5 * (multiples - 1)) ** 2)).argmax(axis=1)
    with np.errstate(all="ignore"):
        slopes = slopes / slopes[rows, own, None]
    radii = np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])[:, None]
    is_apart = abs(np.log(multiples)) > np.log(_LEAST_RATIO)
    is_apart = is_apart & (abs(multiples - 1) * radii > _LEAST_PIXELS)
    is_apart &= is_all_round & (multiples * radii > _LEAST_PIXELS)
    # The gentlest slope between the object's own edge and each place.
    outward = np.arange(len(multiples)) >= own[:, None]
    valleys = np.where(
        outward,
        np.minimum.accumulate(np.where(outward, slopes, 1), axis=1),
        np.minimum.accumulate(np.where(outward, 1, slopes)[:, ::-1], axis=1)[:, ::-1],
    )
    is_separate = is_apart & (valleys < _VALLEY * np.minimum(slopes, 1))
    # Beyond a strong edge in the other direction lies a fringe or a neighbour.
    is_separate &= valleys > -_STRONG
    return SecondEdges(
        multiples[own],
        _strongest_peak(slopes, is_separate & (slopes > least), multiples),
        _strongest_peak(-slopes, is_apart & (-slopes > least), multiples),
    )


def _strongest_peak(slopes: Floats, is_allowed: Bools, multiples: Floats) -> Floats:
    before, peak, after = slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:]
    is_peak = (peak >= before) & (peak > after) & is_allowed[:, 1:-1]
    at = np.arange(len(slopes)), np.where(is_peak, peak, 0).argmax(axis=1)
    with np.errstate(all="ignore"):
        beside = (after - before)[at] / (2 * peak - before - after)[at] / 2
    places = multiples[1:-1][at[1]] + beside * (multiples[1] - multiples[0])
    return np.where(is_peak.any(axis=1), places, np.nan)
