"""A threshold that follows each object's own intensity.

A blurred edge lies where the intensity is halfway up, so the level is half of the
intensity just inside: dim and bright objects then both get their true size. In a
valley between two objects the level is raised further, which parts them or at least
deepens the notches in their outline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tiles.plane import Box, Plane
from .brightness import Brightness, Grey
from .histogram import Histogram, choose_level, find_histogram

# Objects are found down to this share of the plane's level, but not into the noise.
_DIMMEST, _DIMMEST_BY_LI, _NOISE_WIDTHS = 0.6, 1.3, 4
# A level this near the background merely halves its noise, as in an empty plane.
_IN_NOISE, _ABOVE_NOISE = 2.0, 6.0
# The share of a valley's depth by which the level rises in it.
_VALLEY = 0.7
# The blur is widened until the level stands this many times the noise clear.
_CLEAR, MOST_EXTRA_BLUR = 10, 3.0


@dataclass(frozen=True, slots=True)
class LocalLevel:
    """``base`` is the background's intensity, ``sigma`` the plane's blur."""

    base: float
    sigma: float

    @property
    def reach(self) -> int:
        """Half the width of an edge."""
        return max(round(2 * self.sigma), 2)

    @property
    def margin(self) -> int:
        return 2 * (self.reach + 1)

    def __call__(self, values: Grey, least: float) -> Grey:
        """The level at each pixel, never below ``least``."""
        single = values.astype(np.float32)
        peak = _sweep(single, self.reach, np.maximum)
        closed = _sweep(_sweep(peak, 1, np.maximum), self.reach + 1, np.minimum)
        inside = _sweep(peak, self.reach, np.add) / (2 * self.reach + 1) ** 2
        level = np.maximum(
            self.base + (inside - self.base) / 2, least, dtype=np.float64
        )
        level += _VALLEY * (closed - single)
        return level


def lowest_level(histogram: Histogram, level: float, excess: float) -> float:
    """The level at which to look for dim objects, given the whole plane's.

    A few very bright objects can lift that level above all others; Li's heeds them
    less. ``excess`` is the plane's ``noise_excess``.
    """
    base, spread = _background(histogram, level)
    if excess > MOST_EXTRA_BLUR and level - base < _IN_NOISE * spread:
        return base + _ABOVE_NOISE * spread
    li = choose_level(histogram, "li")
    height = min(_DIMMEST * (level - base), _DIMMEST_BY_LI * (li - base))
    return min(level, base + max(height, _NOISE_WIDTHS * spread))


def noise_excess(
    plane: Plane, brightness: Brightness, histogram: Histogram, level: float
) -> float:
    """How many times wider the blur must be to keep noise from fraying outlines.

    The background's spread may be noise, unevenness or texture. Only noise fills the
    raw pixels' second differences, and it falls in proportion to the blur's width.
    """
    base, spread = _background(histogram, level)
    bearable = (level - base) / _CLEAR
    if not brightness.margin or not 0 < bearable < spread:
        return 0.0
    top = 2 * brightness.limits[1]
    kinks = partial(_kinks, replace(brightness, sigma=0.0))
    median = find_histogram(plane, kinks, 1, (0, top)).quantile_below(top, 0.5)
    raw_noise = median / (0.6745 * math.sqrt(6))
    return raw_noise / max(2 * math.sqrt(math.pi) * brightness.sigma, 1) / bearable


def _kinks(brightness: Brightness, pixels: NDArray[Any], window: Box) -> Grey:
    return abs(np.diff(np.pad(brightness(pixels), ((0, 0), (1, 1)), "edge"), 2))


def _background(histogram: Histogram, level: float) -> tuple[float, float]:
    """The background's median, and its standard deviation judged by the dark side."""
    base = histogram.quantile_below(level, 0.5)
    return base, base - histogram.quantile_below(level, 0.16)


def _sweep(
    values: NDArray[np.float32], radius: int, combine: np.ufunc
) -> NDArray[np.float32]:
    """Combine the values in a square around each pixel, always in the same order.

    SciPy's filters are several times slower on squares this small, and their running
    sums round differently from one window of a plane to another.
    """
    height, width = values.shape
    padded = np.pad(values, radius, mode="edge")
    rows = padded[:height].copy()
    for shift in range(1, 2 * radius + 1):
        combine(rows, padded[shift : shift + height], out=rows)
    result = rows[:, :width].copy()
    for shift in range(1, 2 * radius + 1):
        combine(result, rows[:, shift : shift + width], out=result)
    return result
