"""Edges that don't show the size of their object: it is all blur, or it is clipped."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import RGB, SEMI_AXES, SEMI_MINOR, Bools, Floats, Places
from .across import normals_of

# An edge's softness is up to 0.71 for a mere spot of blur, and 0.6 for a disc whose
# radius is two and a half blurs. One object may be this soft.
_SOFTEST = 0.65
# An image is one of spots if the median and the upper quartile are beyond these. Then
# all are spots, up to so many typical radii: the larger ones are out of focus.
_OF_SPOTS, _LARGEST_SPOT = (0.54, 0.615), 2.5
# Saturation is looked for so many blurs and pixels from the edge, on so many rays. This
# share of them must have it.
_BESIDE_BLURS, _BESIDE_PIXELS, _RAYS, _MOST = 1.5, 0.7, 16, 0.75
# An image has noise if its pixels' second differences exceed this share of the
# contrast.
_LEAST_NOISE = 0.003
# Without noise, clipping shows as a skew of so many pixels, and this share of the
# radius.
_LEAST_SKEW, _LEAST_SKEW_SHARE = 0.03, 0.003


def is_unresolved(ellipses: Floats, softness: Floats) -> Bools:
    """For the objects of one image; see ``Snapped``. It is 0 for those with no edge."""
    has_edge, radii = softness > 0, np.sqrt(ellipses[:, SEMI_AXES].prod(axis=1))
    quartiles = np.quantile(softness[has_edge], [0.5, 0.75]) if has_edge.any() else 0
    if np.any(np.less(quartiles, _OF_SPOTS)):
        return np.asarray(softness > _SOFTEST)
    typical = np.median(np.nan_to_num(radii[has_edge]))
    return np.asarray((softness > _OF_SPOTS[0]) | (radii < _LARGEST_SPOT * typical))


def is_clipped(
    pixels: NDArray[Any], ellipses: Floats, blurs: Floats, skews: Floats
) -> Bools:
    """Whether the pixels right beside each edge have the image's greatest value.

    That is also true of a drawing. But a drawing has no noise on the edge's other side,
    and its edge is not skewed toward that side.
    """
    found, beside = (
        np.zeros(len(ellipses), bool),
        _BESIDE_BLURS * blurs + _BESIDE_PIXELS,
    )
    least = np.maximum(_LEAST_SKEW, _LEAST_SKEW_SHARE * ellipses[:, SEMI_MINOR])
    for side in -1, 1:
        flat = np.flatnonzero(is_saturated_at(pixels, ellipses, side * beside))
        if len(flat):
            is_noisy = _is_noisy_at(
                pixels, ellipses[flat], -side * (2 * beside[flat] + 1)
            )
            found[flat] |= is_noisy | (-side * skews[flat] > least[flat])
    return found


def is_saturated_at(pixels: NDArray[Any], ellipses: Floats, distances: Floats) -> Bools:
    """Whether most pixels so far outside each ellipse have the greatest value."""
    values = _values_at(pixels, _places(ellipses, distances))
    highest = values.max(axis=1, keepdims=True)
    is_flat = np.asarray((values == highest).mean(axis=1) > _MOST)
    is_flat &= np.isfinite(ellipses).all(axis=1)
    if is_flat.any():
        is_flat &= highest[:, 0] == _greatest(pixels)
    return is_flat


def _is_noisy_at(pixels: NDArray[Any], ellipses: Floats, distances: Floats) -> Bools:
    places = _places(ellipses, distances)
    # This mixed second difference is 0 on any slope.
    values = [
        _values_at(pixels, places + step).astype(float) for step in (0, 1, 1j, 1 + 1j)
    ]
    kinks = abs(values[0] - values[1] - values[2] + values[3])
    contrast = float(_greatest(pixels)) - np.median(values[0], axis=1)
    return np.asarray(np.median(kinks, axis=1) > _LEAST_NOISE * contrast)


def _places(ellipses: Floats, distances: Floats) -> Places:
    """None lies beyond the centre."""
    feet, normals = normals_of(ellipses, _RAYS)
    distances = np.maximum(distances, -ellipses[:, SEMI_MINOR])
    return np.nan_to_num(feet + distances[:, None] * normals)


def _values_at(pixels: NDArray[Any], places: Places) -> NDArray[Any]:
    """Of the nearest pixels. One saturated colour spoils a pixel."""
    y = np.rint(places.imag).clip(0, pixels.shape[0] - 1).astype(int)
    x = np.rint(places.real).clip(0, pixels.shape[1] - 1).astype(int)
    return np.asarray(np.atleast_3d(pixels[y, x])[..., RGB].max(axis=-1))


def _greatest(pixels: NDArray[Any]) -> Any:
    return np.fmax.reduce(np.atleast_3d(pixels)[..., RGB], axis=None)
