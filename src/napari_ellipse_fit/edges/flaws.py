"""Edges that don't show the size of their object: it is all blur, or it is clipped."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import RGB, SEMI_AXES, SEMI_MINOR, Bools, Floats
from .across import normals_of

# An edge's softness is 0.71 for a mere spot of blur, and 0.5 for a disc whose radius is
# three blurs. One object may be this soft. If most objects are softer than the second
# limit, the image is one of spots. Then all are spots, up to so many typical radii: the
# larger ones are out of focus.
_SOFTEST, _SOFTEST_TYPICAL, _LARGEST_SPOT = 0.65, 0.56, 2.5
# Clipping matters if it skews the edge by so many pixels, and this share of the radius.
_LEAST_SKEW, _LEAST_SKEW_SHARE = 0.03, 0.003
# It is looked for so many blurs and pixels from the edge, on so many rays.
_BESIDE_BLURS, _BESIDE_PIXELS, _RAYS = 1.5, 1.0, 16


def is_unresolved(ellipses: Floats, softness: Floats) -> Bools:
    """For the objects of one image; see ``Snapped``. It is 0 for those with no edge."""
    has_edge, radii = softness > 0, np.sqrt(ellipses[:, SEMI_AXES].prod(axis=1))
    if not has_edge.any() or np.median(softness[has_edge]) < _SOFTEST_TYPICAL:
        return np.asarray(softness > _SOFTEST)
    typical = np.median(np.nan_to_num(radii[has_edge]))
    return np.asarray((softness > _SOFTEST_TYPICAL) | (radii < _LARGEST_SPOT * typical))


def is_clipped(
    pixels: NDArray[Any], ellipses: Floats, blurs: Floats, skews: Floats
) -> Bools:
    """Whether the pixels on one side of each edge have the image's greatest value.

    That alone is also true of a drawing. But where saturation has cut off one flank of
    an edge, the edge is skewed toward the other side.
    """
    least = np.maximum(_LEAST_SKEW, _LEAST_SKEW_SHARE * ellipses[:, SEMI_MINOR])
    skewed = np.flatnonzero(abs(skews) > least)
    beside = -np.sign(skews) * (_BESIDE_BLURS * blurs + _BESIDE_PIXELS)
    found = np.zeros(len(ellipses), bool)
    found[skewed] = is_saturated_at(pixels, ellipses[skewed], beside[skewed])
    return found


def is_saturated_at(pixels: NDArray[Any], ellipses: Floats, distances: Floats) -> Bools:
    """Whether most pixels so far outside each ellipse have the greatest value."""
    if not len(ellipses):
        return np.zeros(0, bool)
    feet, normals = normals_of(ellipses, _RAYS)
    places = np.nan_to_num(feet + distances[:, None] * normals)
    y = np.rint(places.imag).clip(0, pixels.shape[0] - 1).astype(int)
    x = np.rint(places.real).clip(0, pixels.shape[1] - 1).astype(int)
    values = np.atleast_3d(pixels[y, x])[..., RGB].max(axis=-1)
    is_flat = (values == values.max(axis=1, keepdims=True)).mean(axis=1) > 0.5
    if not is_flat.any():
        return np.asarray(is_flat)
    greatest = np.fmax.reduce(np.atleast_3d(pixels)[..., RGB], axis=None)
    return np.asarray((values == greatest).mean(axis=1) > 0.5)
