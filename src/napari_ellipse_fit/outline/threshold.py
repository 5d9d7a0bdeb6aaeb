"""Which pixels of an intensity image belong to objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .background import Background, find_background
from .brightness import Brightness, Extent, Grey, find_extent
from .histogram import Histogram, choose_level, find_histogram
from .local import LocalLevel, lowest_level
from .options import Thresholding
from .plane import Box, Plane

_MOST_EXACT_BINS = 1 << 16
_LEAST_REACH = 2


@dataclass(frozen=True, slots=True)
class Foreground:
    """A plane's threshold, ready to apply to any window of that plane.

    Without a ``brightness`` the plane has no objects.
    """

    brightness: Brightness | None
    level: float = 0.0
    background: Background | None = None
    local: LocalLevel | None = None

    @property
    def margin(self) -> int:
        """How far from a cut side of the window the field is that of the plane."""
        return sum(step.margin for step in (self.brightness, self.local) if step)

    def field(self, pixels: NDArray[Any], window: Box) -> Grey:
        """Finite values, above 0 inside objects, for the pixels of ``window``."""
        if self.brightness is None:
            return np.full(pixels.shape, -1.0)
        values = self.brightness(pixels)
        if self.background:
            values -= self.background.under(window)
        values -= self.local(values, self.level) if self.local else self.level
        return values


def find_foreground(plane: Plane, options: Thresholding, split: bool) -> Foreground:
    """Choose the threshold of a whole plane, whatever its tiling."""
    extent = find_extent(plane)
    if extent is None:
        return Foreground(None)
    dark, threshold = bool(options.dark_objects), options.threshold
    origin = extent.high if dark else extent.low
    brightness = Brightness(extent, origin, dark, float(options.smooth))
    flatten, local = (
        split and isinstance(threshold, str) if choice is None else choice
        for choice in (options.flatten_background, options.local_threshold)
    )
    constant = extent.low == extent.high
    if not isinstance(threshold, str) and (constant or not local) and not flatten:
        return _at_intensity(brightness, threshold)
    if constant:
        return Foreground(None)
    if isinstance(threshold, str) and extent.two_valued:
        return Foreground(brightness, brightness.limits[1] / 2)

    background = find_background(plane, brightness) if flatten else None
    histogram = _histogram(plane, brightness, background)
    if isinstance(threshold, str):
        level = choose_level(histogram, threshold)
        base = histogram.quantile_below(level, 0.5)
        level = lowest_level(histogram, level) if local else level
    elif flatten:
        # The background follows the noise's troughs; heights count from its middle.
        height = min(float(threshold) * abs(brightness.gain), 2.0)
        base = histogram.quantile_below(choose_level(histogram, "otsu"), 0.5)
        level = base + height
    else:
        level = min(max(brightness.of(float(threshold)), -2.0), 2.0)
        base = histogram.quantile_below(level, 0.5)
    reach = max(round(2 * brightness.sigma), _LEAST_REACH)
    return Foreground(
        brightness, level, background, LocalLevel(base, reach) if local else None
    )


def _histogram(
    plane: Plane, brightness: Brightness, background: Background | None
) -> Histogram:
    top = brightness.limits[1]
    values = Foreground(brightness, background=background).field
    if background:
        return find_histogram(plane, values, brightness.margin, (-top, top))
    exact = not brightness.margin and _has_few_values(brightness.extent)
    step = abs(brightness.gain) if exact else None
    return find_histogram(plane, values, brightness.margin, (0, top), step)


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
