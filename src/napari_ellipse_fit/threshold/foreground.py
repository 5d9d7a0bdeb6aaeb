"""Which pixels of an intensity image belong to objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tiles.plane import Box, Plane
from .background import Background, find_background
from .brightness import Brightness, Grey, find_extent
from .histogram import Histogram, choose_level, find_histogram
from .local import MOST_EXTRA_BLUR, LocalLevel, lowest_level, noise_excess
from .noise import Noise, assess_noise
from .options import Thresholding

_MOST_EXACT_BINS = 1 << 16
# No intensity is this far from 0.
_OUT_OF_RANGE = 4.0
# A mask's background stays at least this share of the level below it.
_NEARLY = 0.05


@dataclass(frozen=True, slots=True)
class Foreground:
    """A plane's threshold, ready to apply to any window of that plane.

    Without a ``brightness`` the plane has no objects.
    """

    brightness: Brightness | None
    level: float = 0.0
    background: Background | None = None
    local: LocalLevel | None = None
    is_mask: bool = False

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
        if self.local or self.level:
            values -= self.local(values, self.level) if self.local else self.level
        if self.is_mask:  # The blur may smooth an outline, but not close a cut.
            gaps = replace(self.brightness, sigma=0.0)(pixels) <= self.level
            values[gaps] = np.minimum(values[gaps], -_NEARLY * self.level)
        return values


def find_foreground(
    plane: Plane, options: Thresholding, split: bool, sample: Plane | None = None
) -> Foreground:
    """Choose the threshold of a whole plane, whatever its tiling.

    For all slices of a stack, one is the ``sample`` that shows the noise.
    """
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
    if not isinstance(threshold, str):
        if constant and flatten:
            return Foreground(None)
        if constant or not (flatten or local):
            return _at_intensity(brightness, threshold)
        return _from_number(plane, brightness, float(threshold), flatten, local)
    if constant:
        return Foreground(None)
    assessment = assess_noise(sample or plane, brightness)
    if assessment is not None and assessment.blur is None and sample is None:
        return Foreground(None)
    if extent.two_valued:
        return Foreground(brightness, brightness.limits[1] / 2, is_mask=True)
    found, histogram = _by_method(plane, brightness, threshold, flatten, local)
    if assessment is None or assessment.noise is None:
        return found
    least = _above_noise(found, histogram, assessment.noise, options.min_area)
    if least <= found.level < histogram.centres[-1]:
        return found
    # There are objects, but the method's level lies in the noise.
    blur = max(assessment.blur or 0, brightness.sigma)
    brightness = replace(brightness, sigma=blur, is_mirrored=True)
    background, histogram = _background_and_histogram(plane, brightness, flatten)
    found = Foreground(brightness, choose_level(histogram, threshold), background)
    least = _above_noise(found, histogram, assessment.noise, options.min_area)
    return replace(found, level=max(found.level, least))


def _by_method(
    plane: Plane, brightness: Brightness, method: str, flatten: bool, local: bool
) -> tuple[Foreground, Histogram]:
    background, histogram = _background_and_histogram(plane, brightness, flatten)
    level = choose_level(histogram, method)
    if not local:
        return Foreground(brightness, level, background), histogram
    excess = noise_excess(plane, brightness, histogram, level)
    if excess > 1:
        sigma = min(excess, MOST_EXTRA_BLUR) * brightness.sigma
        brightness = replace(brightness, sigma=sigma)
        background, histogram = _background_and_histogram(plane, brightness, flatten)
        level = choose_level(histogram, method)
    surface = LocalLevel(histogram.quantile_below(level, 0.5), brightness.sigma)
    lowest = lowest_level(histogram, level, excess)
    return Foreground(brightness, lowest, background, surface), histogram


def _above_noise(
    found: Foreground, histogram: Histogram, noise: Noise, area: float
) -> float:
    """The least level at which noise makes no object of that area."""
    sigma = found.brightness.sigma if found.brightness else 0.0
    # Objects may lift the median, but hardly the dark side.
    median, low = (histogram.quantile_below(math.inf, share) for share in (0.5, 0.16))
    return min(median, low + noise.spread(sigma)) + noise.reach(sigma, area=area)


def _from_number(
    plane: Plane, brightness: Brightness, number: float, flatten: bool, local: bool
) -> Foreground:
    """The number is the least level, counted from a flattened background."""
    background, histogram = _background_and_histogram(plane, brightness, flatten)
    if flatten:
        # The background follows the noise's troughs; heights count from its middle.
        base = histogram.quantile_below(choose_level(histogram, "otsu"), 0.5)
        level = base + min(number * abs(brightness.gain), _OUT_OF_RANGE)
    else:
        level = min(max(brightness.of(number), -_OUT_OF_RANGE), _OUT_OF_RANGE)
        base = histogram.quantile_below(level, 0.5)
    surface = LocalLevel(base, brightness.sigma) if local else None
    return Foreground(brightness, level, background, surface)


def _background_and_histogram(
    plane: Plane, brightness: Brightness, flatten: bool
) -> tuple[Background | None, Histogram]:
    background = find_background(plane, brightness) if flatten else None
    values = Foreground(brightness, background=background).field
    top, extent = brightness.limits[1], brightness.extent
    few_values = (
        extent.dtype.kind != "f" and extent.high - extent.low < _MOST_EXACT_BINS
    )
    exact = few_values and not flatten and not brightness.margin
    step = abs(brightness.gain) if exact else None
    limits = -top if flatten else 0.0, top
    return background, find_histogram(plane, values, brightness.margin, limits, step)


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
