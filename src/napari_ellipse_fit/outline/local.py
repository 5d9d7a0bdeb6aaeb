"""A threshold that follows each object's own brightness.

A blurred edge lies where the brightness is halfway up, so the level is half of the
brightness just inside: dim and bright objects then both get their true size. In a
valley between two objects the level is raised further, which parts them or at least
deepens the notches in their outline.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .brightness import Grey
from .histogram import Histogram

# Objects are found down to this share of the plane's level, but not into the noise.
_DIMMEST, _NOISE_WIDTHS = 0.6, 4
# The share of a valley's depth by which the level rises in it.
_VALLEY = 0.7


@dataclass(frozen=True, slots=True)
class LocalLevel:
    """``base`` is the background's brightness, ``reach`` half an edge's width."""

    base: float
    reach: int

    @property
    def margin(self) -> int:
        return 2 * (self.reach + 1)

    def __call__(self, values: Grey, least: float) -> Grey:
        """The level at each pixel, never below ``least``."""
        single = values.astype(np.float32)
        peak = _sweep(single, self.reach, np.maximum)
        closed = _sweep(_sweep(peak, 1, np.maximum), self.reach + 1, np.minimum)
        inside = _sweep(peak, self.reach, np.add) / (2 * self.reach + 1) ** 2
        level = np.maximum((inside + self.base) / 2, least, dtype=np.float64)
        level += _VALLEY * (closed - single)
        return level


def lowest_level(histogram: Histogram, level: float) -> float:
    """How far below the whole plane's ``level`` dim objects are looked for."""
    base = histogram.quantile_below(level, 0.5)
    noise = base - histogram.quantile_below(level, 0.16)
    return min(level, base + max(_DIMMEST * (level - base), _NOISE_WIDTHS * noise))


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
