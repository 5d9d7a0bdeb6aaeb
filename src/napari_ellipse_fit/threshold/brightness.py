"""Pixels of any type as smooth, finite floats in which objects are bright."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..tiles.plane import Box, Plane
from .smoothing import smoothed

Grey = NDArray[np.float64]

# In a noisy plane, neighbours differ nearly as much as pixels so far apart do.
_FAR, _NEARLY = 8, 0.7
# About so many rows are asked.
_ROWS = 48


class Extent(NamedTuple):
    """The range of the finite pixels, exactly: whole types give Python integers."""

    low: float
    high: float
    two_valued: bool
    all_finite: bool
    dtype: np.dtype[Any]
    # Sums of the squared differences of some neighbours, and of pixels further apart.
    near: float
    far: float

    @property
    def is_noisy(self) -> bool:
        return self.near >= _NEARLY * self.far


def find_extent(plane: Plane) -> Extent | None:
    """None for a plane without a finite pixel."""
    tiles = plane.map_tiles(partial(_tile_extent, plane.shape[0] // _ROWS + 1), _FAR)
    found = [tile for tile in tiles if tile is not None]
    if not found:
        return None
    ends = {end for tile in found for end in (tile.low, tile.high)}
    return Extent(
        min(ends),
        max(ends),
        len(ends) <= 2 and all(tile.two_valued for tile in found),
        len(found) == len(tiles) and all(tile.all_finite for tile in found),
        found[0].dtype,
        sum(tile.near for tile in found),
        sum(tile.far for tile in found),
    )


def _tile_extent(
    step: int, pixels: NDArray[Any], window: Box, tile: Box
) -> Extent | None:
    rows, columns = tile.within(window)
    some = pixels[rows][-tile.top % step :: step, columns.start :].astype(float)
    with np.errstate(all="ignore"):
        starts = some[:, :-_FAR]
        near, far = (
            float(np.nansum((some[:, k : k + starts.shape[1]] - starts) ** 2))
            for k in (1, _FAR)
        )
    values = pixels = pixels[rows, columns]
    low, high = values.min(), values.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        if not (values := pixels[np.isfinite(pixels)]).size:
            return None
        low, high = values.min(), values.max()
    # As a rule the first few tell.
    samples = values[:1], values
    two_valued = all(((some == low) | (some == high)).all() for some in samples)
    number = float if pixels.dtype.kind == "f" else int
    ends = number(low), number(high)
    return Extent(*ends, two_valued, values is pixels, pixels.dtype, near, far)


@dataclass(frozen=True, slots=True)
class Brightness:
    """``gain * (intensity - origin)``, smoothed by a Gaussian of width ``sigma``.

    The gain is a power of two, negative for dark objects, that brings the range near
    1. So no digit is lost to a huge offset and nothing overflows. Infinite pixels
    count as the nearest finite intensity. Smoothing bridges NaN pixels; where most
    of the neighbours are NaN too, the result is that of the darkest pixel.
    """

    extent: Extent
    origin: float
    dark: bool
    sigma: float
    is_mirrored: bool = False  # At the border, whose noise a wide blur would stress.

    @property
    def gain(self) -> float:
        low, high = self.extent.low, self.extent.high
        half_range = (high - low) / 2 if isinstance(low, int) else high / 2 - low / 2
        exponent = min(max(math.frexp(half_range)[1] + 1, -1000), 1000)
        return math.ldexp(-1.0 if self.dark else 1.0, -exponent)

    @property
    def margin(self) -> int:
        return int(4 * self.sigma + 0.5)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest intensity there can be."""
        ends = self.of(self.extent.low), self.of(self.extent.high)
        return min(ends), max(ends)

    def of(self, intensity: float) -> float:
        if isinstance(intensity, int) and isinstance(self.origin, int):
            return (intensity - self.origin) * self.gain
        return intensity * self.gain - self.origin * self.gain

    def __call__(self, pixels: NDArray[Any]) -> Grey:
        if self.is_mirrored and self.margin:
            padded = np.pad(pixels, self.margin, "symmetric")
            inner = slice(self.margin, -self.margin)
            return replace(self, is_mirrored=False)(padded)[inner, inner].copy()
        if self.margin and self._is_plain(pixels):
            values = pixels.astype(float, order="C")
            values -= self.origin
            return smoothed(values, self.sigma, self.margin, self.gain)
        values = self._unsmoothed(pixels)
        if self.extent.all_finite:
            return self._smoothed(values)
        known = ~np.isnan(values)
        weight = self._smoothed(known.astype(float))
        total = self._smoothed(np.where(known, values, 0.0))
        darkest = np.full(values.shape, self.limits[0])
        return np.divide(total, weight, out=darkest, where=known | (weight > 0.5))

    def with_gaps(self, pixels: NDArray[Any]) -> NDArray[np.float32]:
        """Not smoothed, and NaN where the pixels are. The gain may be left out."""
        if self._is_plain(pixels) and pixels.dtype.itemsize <= 2:
            values = pixels.astype(np.float32, order="C")
            values -= self.origin
            return np.negative(values, out=values) if self.dark else values
        return self._unsmoothed(pixels).astype(np.float32)

    def _is_plain(self, pixels: NDArray[Any]) -> bool:
        """Whether no difference of two can overflow or lose a digit."""
        return self.extent.all_finite and pixels.dtype.itemsize <= 4

    def _unsmoothed(self, pixels: NDArray[Any]) -> Grey:
        low, high, origin = self.extent.low, self.extent.high, self.origin
        if pixels.dtype.kind in "iu" and pixels.dtype.itemsize == 8:
            pixels = pixels.astype(np.uint64) - np.uint64(int(low) % 2**64)
            origin -= low
        values = pixels.astype(np.float64, order="C")
        if not self.extent.all_finite:
            np.clip(values, low, high, out=values)
        values *= self.gain
        values -= origin * self.gain
        return values

    def _smoothed(self, values: Grey) -> Grey:
        return smoothed(values, self.sigma, self.margin) if self.margin else values
