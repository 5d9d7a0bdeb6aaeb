"""What an array looks like, to warn of measuring it as something that it is not."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Look = Literal["mask", "labels", "intensities", "unclear"]

# The side of the middle of a plane that is looked at.
_SIDE = 1024
# Of the neighbours within objects, so many agree in labels, and so few in intensities.
_FLAT, _ROUGH = 0.75, 0.4
_LEAST_PAIRS = 50


def middle_of(array: Any, rgb: bool = False) -> NDArray[Any]:
    """The middle of the middle plane; of colours, their mean."""
    shape = array.shape[: array.ndim - rgb]
    middle = [slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in shape[-2:]]
    if not math.prod(shape):
        return np.zeros((1, 1))
    pixels = np.asarray(array[(*(n // 2 for n in shape[:-2]), *middle)])
    return pixels[..., :3].mean(axis=-1) if rgb else pixels


def look_of(pixels: NDArray[Any]) -> Look:
    """Labels are whole numbers that stay the same from pixel to pixel, on 0."""
    objects = pixels != 0
    pairs = objects[:, 1:] & objects[:, :-1]
    if pairs.sum() < _LEAST_PAIRS:
        return "unclear"
    same = (pixels[:, 1:] == pixels[:, :-1])[pairs].mean()
    if same < _ROUGH:
        return "intensities"
    with np.errstate(invalid="ignore"):
        whole = pixels.dtype.kind != "f" or bool((pixels % 1 == 0).all())
    if not whole or same < _FLAT or objects.all():
        return "unclear"
    return "mask" if len(np.unique(pixels[objects])) == 1 else "labels"


def objects_seem_dark(pixels: NDArray[Any]) -> bool | None:
    """By which side of a threshold holds most of the image and of its rim."""
    from skimage.filters import threshold_otsu

    values = pixels.astype(float)
    finite = values[np.isfinite(values)]
    if not len(finite) or not 0 < finite.max() / 2 - finite.min() / 2 < 1e150:
        return None
    bright = values > threshold_otsu(finite)
    rim = np.concatenate([bright[0], bright[-1], bright[:, 0], bright[:, -1]]).mean()
    if bright.mean() > 0.5 and rim > 0.75:
        return True
    return False if bright.mean() < 0.5 and rim < 0.25 else None
