"""Which pixels of an intensity image belong to objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .brightness import Brightness, Extent, Grey, find_extent
from .histogram import choose_level, find_histogram
from .options import Thresholding
from .plane import Box, Plane

_MOST_EXACT_BINS = 1 << 16


@dataclass(frozen=True, slots=True)
class Foreground:
    """A plane's threshold, ready to apply to any window of that plane."""

    brightness: Brightness | None
    level: float = 0.0

    @property
    def margin(self) -> int:
        """How far from a cut side of the window the field is that of the plane."""
        return self.brightness.margin if self.brightness else 0

    def field(self, pixels: NDArray[Any], window: Box) -> Grey:
        """Finite values, above 0 inside objects, for the pixels of ``window``."""
        if self.brightness is None:
            return np.full(pixels.shape, -1.0)
        values = self.brightness(pixels)
        values -= self.level
        return values


def find_foreground(plane: Plane, options: Thresholding, split: bool) -> Foreground:
    """Choose the threshold of a whole plane, whatever its tiling."""
    extent = find_extent(plane)
    if extent is None:
        return Foreground(None)
    dark = bool(options.dark_objects)
    origin = extent.high if dark else extent.low
    brightness = Brightness(extent, origin, dark, float(options.smooth))
    if not isinstance(options.threshold, str):
        return _at_intensity(brightness, options.threshold)
    if extent.low == extent.high:
        return Foreground(None)
    top = brightness.limits[1]
    if extent.two_valued:
        return Foreground(brightness, top / 2)
    exact = not brightness.margin and _has_few_values(extent)
    histogram = find_histogram(
        plane,
        Foreground(brightness).field,
        brightness.margin,
        top,
        abs(brightness.gain) if exact else None,
    )
    return Foreground(brightness, choose_level(histogram, options.threshold))


def _has_few_values(extent: Extent) -> bool:
    return extent.dtype.kind != "f" and extent.high - extent.low < _MOST_EXACT_BINS


def _at_intensity(brightness: Brightness, threshold: float) -> Foreground:
    """Measure from the threshold itself, so that pixels equal to it give exactly 0."""
    extent = brightness.extent
    threshold = int(threshold) if isinstance(threshold, Integral) else float(threshold)
    if extent.dtype.kind == "f" and abs(threshold) <= float(np.finfo(extent.dtype).max):
        threshold = float(extent.dtype.type(threshold))  # As NumPy compares them.
    if not extent.low <= threshold <= extent.high:
        everything = (threshold > extent.high) == brightness.dark
        return Foreground(brightness, -1.0) if everything else Foreground(None)
    if extent.dtype.kind == "f":
        return Foreground(replace(brightness, origin=threshold))
    whole = math.floor(threshold)
    level = (threshold - whole) * brightness.gain
    return Foreground(replace(brightness, origin=whole), level)
