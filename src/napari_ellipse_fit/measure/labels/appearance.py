"""What an array looks like, to warn of measuring it as something that it is not."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._messages import warning
from ...dataset import Dataset
from ...outline.reading.coding import VOID, Coding
from ...outline.reading.decision import examine_plane, settle_coding
from ...threshold.histogram import Histogram, choose_level
from ...tiles.array import TiledArray, TiledPlane, luminance
from ...tiles.progress import Progress

Appearance = Literal["mask", "labels", "intensities"]

# The side of the middle of a plane that is looked at.
_SIDE = 1024
_SAMPLED_PIXELS = 256**2
# Every measurement of an image looks at so many rows, and at so many pixels.
_SAMPLED_ROWS, _SHADE_PIXELS = 16, 96**2
# Of the neighbours within objects, so many agree in labels.
_FLAT = 0.75
_LEAST_PAIRS = 50
# Between more than a few labels, this share of the changes are by more than one level.
_FEW, _JUMPS = 4, 0.2


LOOKS_LIKE_LABELS = "This looks like a label image. If it is, use `measure_labels`."


def middle_of(array: Any, rgb: bool = False) -> NDArray[Any]:
    """The middle of the middle plane."""
    shape = array.shape[:-1] if rgb else array.shape
    middle = [slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in shape[-2:]]
    if not math.prod(shape):
        return np.zeros((1, 1, 3) if rgb else (1, 1))
    return np.asarray(array[(*(n // 2 for n in shape[:-2]), *middle)])


def appearance_of(pixels: NDArray[Any], rgb: bool = False) -> Appearance:
    """Whether values stay the same from pixel to pixel, the commonest one aside.

    That says only that these are labels; ``outline.reading`` decides of what kind.
    """
    try:
        values = Coding(pixels.dtype, rgb, VOID, voids=True)(pixels)
    except ValueError:
        return "intensities"
    distinct, counts = np.unique(values, return_counts=True)
    objects = values != distinct[counts.argmax()]
    pairs = objects[:, 1:] & objects[:, :-1]
    same = (values[:, 1:] == values[:, :-1])[pairs]
    if len(same) < _LEAST_PAIRS or same.mean() < _FLAT:
        return "intensities"
    steps = abs(np.diff(luminance(pixels) if rgb else pixels.astype(float)))
    if len(distinct) > _FEW and (steps > 1).sum() < _JUMPS * (steps > 0).sum():
        return "intensities"
    if len(distinct) == 2:
        return "mask"
    return "labels" if _reads_as_labels(pixels, rgb) else "intensities"


def _reads_as_labels(pixels: NDArray[Any], rgb: bool) -> bool:
    """Not if they were resized with interpolation, which fills their edges with values.

    The user would be sent back from measuring those as labels.
    """
    array = TiledArray(pixels, "labels", rgb)
    plane = TiledPlane(array, (), Progress())
    try:
        _, seen = settle_coding(
            array,
            None,
            None,
            lambda question: [examine_plane(plane, question)[1]],
            Progress(),
        )
    except ValueError:
        return False
    return not seen[0].is_speckled


def sampled_intensities(array: Any, rgb: bool) -> Floats:
    """A sample of the finite pixels. Of a lazy array, only the middle is read."""
    if isinstance(array, np.ndarray):
        axes = array.shape[: array.ndim - rgb]
        step = math.ceil(math.sqrt(math.prod(axes[-2:]) / _SAMPLED_PIXELS)) or 1
        planes = (slice(n // 10, None, n // 5 + 1) for n in axes[:-2])
        pixels = array[(*planes, slice(None, None, step), slice(None, None, step))]
    else:
        pixels = middle_of(array, rgb)
    values = luminance(pixels) if rgb else pixels.astype(float)
    return values[np.isfinite(values)]


def has_contrast(values: Floats) -> bool:
    """Whether they differ, and their range is small enough to be squared."""
    return len(values) > 0 and bool(0 < values.max() / 2 - values.min() / 2 < 1e150)


def level_in(array: Any, rgb: bool) -> float | None:
    """Otsu's, of a sample; None if that has no contrast."""
    values = sampled_intensities(array, rgb)
    if not has_contrast(values):
        return None
    least = values.min()
    counts, edges = np.histogram(values - least, 1024)
    histogram = Histogram(counts.astype(float), (edges[1:] + edges[:-1]) / 2)
    return float(least + choose_level(histogram, "otsu"))


def appearance_notes(image: Dataset, dark_objects: bool | None) -> list[str]:
    """Signs that an image is no image of intensities, or that its objects are not as
    dark or bright as a threshold expects. ``dark_objects`` is None for a search.
    """
    pixels = middle_of(image.measurable(), image.rgb)
    if _may_be_labels(pixels) and appearance_of(pixels, image.rgb) == "labels":
        return [warning(LOOKS_LIKE_LABELS)]
    if dark_objects is None:
        return []
    step = math.ceil(math.sqrt(math.prod(pixels.shape[:2]) / _SHADE_PIXELS))
    sample = pixels[::step, ::step]
    sample = luminance(sample) if image.rgb else sample
    if _objects_seem_dark(sample) is not (not dark_objects):
        return []
    shade = "dark" if dark_objects else "bright"
    advice = f"If it is, use `dark_objects={not dark_objects}`."
    return [warning(f"The background looks {shade}. {advice}")]


def _may_be_labels(pixels: NDArray[Any]) -> bool:
    """A quick test that nearly all images of intensities fail, and so do masks."""
    rows = pixels[:: len(pixels) // _SAMPLED_ROWS + 1]
    if not rows[:, 1:].size:
        return False
    is_same = rows[:, 1:] == rows[:, :-1]
    # A dark background may be flat in any image, so the brighter pixels are asked too.
    is_bright = np.minimum(rows[:, 1:], rows[:, :-1]) > np.median(rows)
    for asked in is_same, is_same[is_bright]:
        if asked.size >= _LEAST_PAIRS and asked.mean() < _FLAT / 2:
            return False
    return (
        pixels.ndim > 2
        or not ((pixels == pixels.min()) | (pixels == pixels.max())).all()
    )


def _objects_seem_dark(pixels: NDArray[Any]) -> bool | None:
    """By which side of a threshold holds most of the image and of its rim."""
    if (level := level_in(pixels, rgb=False)) is None:
        return None
    bright = pixels > level
    rim = np.concatenate([bright[0], bright[-1], bright[:, 0], bright[:, -1]]).mean()
    if bright.mean() > 0.5 and rim > 0.75:
        return True
    return False if bright.mean() < 0.5 and rim < 0.25 else None
