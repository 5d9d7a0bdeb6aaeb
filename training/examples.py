"""An image with its ellipses, as the training keeps it."""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from napari_ellipse_fit._arrays import Floats
from napari_ellipse_fit.finder.learning.crops import Pyramid, pyramid_of
from napari_ellipse_fit.finder.search.normalization import normalization_of_window

_DECOYS = 64
NO_CORES = np.empty((0, 6))


class Example(NamedTuple):
    """``levels`` are of two normalized channels.

    ``cores`` are ellipses within others, each with the radius of its host. They are
    objects only where that is too large to be one.

    ``decoys`` are (x, y) places with contrast but no object, such as print. Where
    nothing is labelled, ``trust`` says how sure it is that nothing is there.
    """

    levels: Pyramid
    ellipses: Floats
    cores: Floats
    decoys: Floats
    trust: float

    @classmethod
    def of(
        cls,
        image: NDArray[Any],
        ellipses: Floats,
        cores: Floats = NO_CORES,
        trust: float = 1.0,
    ) -> Example:
        values = np.zeros((2, *image.shape[:2]), np.float32)
        if (normalization := normalization_of_window(image)) is not None:
            seen = normalization.polarity * normalization.limited(image)
            values[: len(seen)] = seen
        levels = pyramid_of(values)
        decoys = _decoys(levels[1][0].astype(np.float32), ellipses / [2, 2, 2, 2, 1])
        return cls(levels, ellipses, cores, 2 * decoys, trust)


def _decoys(values: NDArray[np.float32], ellipses: Floats) -> Floats:
    contrast = np.square(cv2.Laplacian(values, -1)) + np.float32(1e-9)
    for x, y, a, b, phi in ellipses.tolist():
        box = (x, y), (2.4 * a + 4, 2.4 * b + 4), np.degrees(phi)
        cv2.ellipse(contrast, box, 1e-12, cv2.FILLED)
    total = np.cumsum(contrast, dtype=float)
    places = np.searchsorted(total, (np.arange(_DECOYS) + 0.5) / _DECOYS * total[-1])
    return np.column_stack(np.unravel_index(places, values.shape)[::-1]) + 0.0


def moments(labels: NDArray[Any]) -> Floats:
    """The ellipse (x, y, a, b, phi) with the moments of each label that is there."""
    y, x = np.nonzero(labels)
    _, owner, area = np.unique(labels[y, x], return_inverse=True, return_counts=True)
    x0, y0, xx, xy, yy = (
        np.bincount(owner, each) / area for each in (x, y, x * x, x * y, y * y)
    )
    xx, xy, yy = xx - x0 * x0 + 1 / 12, xy - x0 * y0, yy - y0 * y0 + 1 / 12
    mean, half = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    axes = 2 * np.sqrt(mean + half), 2 * np.sqrt(mean - half)
    return np.column_stack([x0, y0, *axes, np.arctan2(2 * xy, xx - yy) / 2])
