"""An uneven background, found without knowing the objects' size.

Objects have sharp edges and a background has none. A morphological opening removes
whatever is narrower than its window, so the background is the opening by the smallest
window that leaves no sharp edge behind. It is worked out on a coarse grid of blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tiles.plane import Box, Plane
from .brightness import Brightness, Grey

_LEAST_BLOCK, _MOST_BLOCKS = 4, 512**2
# A step between two blocks is an edge if it has this share of the objects' contrast.
_SHARP = 0.25


@dataclass(frozen=True, slots=True, eq=False)
class Background:
    """``grid`` holds the intensity at the centres of blocks of ``block`` pixels."""

    grid: NDArray[np.float32]
    block: int

    def under(self, window: Box) -> Grey:
        """Interpolate to the pixels of a window."""
        up, down, lower = self._neighbours(window.top, window.bottom, axis=0)
        left, right, further = self._neighbours(window.left, window.right, axis=1)
        near = self.grid[up[0] : down[-1] + 1]
        rows = near[:, left] * (1 - further) + near[:, right] * further
        lower = lower[:, None]
        return rows[up - up[0]] * (1 - lower) + rows[down - up[0]] * lower

    def _neighbours(
        self, start: int, stop: int, axis: int
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Grey]:
        last = self.grid.shape[axis] - 1
        position = np.clip((np.arange(start, stop) + 0.5) / self.block - 0.5, 0, last)
        before = position.astype(np.intp)
        return before, np.minimum(before + 1, last), position - before


def find_background(plane: Plane, brightness: Brightness) -> Background:
    from scipy import ndimage

    block = math.ceil(math.sqrt(math.prod(plane.shape) / _MOST_BLOCKS))
    block = max(block, _LEAST_BLOCK)
    low, high = _block_ranges(plane, brightness, block)
    # An opening cuts off slopes at the border and the tops of hills, so the general
    # shape is taken out first.
    trend = _trend(low)
    low, high = low - trend, high - trend
    ranges = ndimage.maximum_filter(high, 2) - ndimage.minimum_filter(low, 2)
    # Weighted so that the few blocks on edges outweigh the many that hold only noise.
    weights = ranges.astype(float) ** 2
    contrast = np.average(ranges, weights=weights) if weights.any() else math.inf

    width, sharp = 3, True
    while sharp and width < 2 * max(low.shape):
        # The closing fills dead pixels and specks of dust, which no opening removes.
        opened = ndimage.grey_closing(ndimage.grey_opening(low, width), 3)
        sharp = ndimage.morphological_gradient(opened, 2).max() > _SHARP * contrast
        # The window used is one size up, to clear the soft feet of blurred objects.
        width = int(1.4 * width) | 1
    rest = ndimage.uniform_filter(ndimage.grey_opening(low, width), width)
    return Background(trend + rest, block)


def _trend(low: NDArray[np.float32]) -> NDArray[np.float32]:
    """The quadratic surface along the grid's underside, or 0 if that levels nothing.

    Least squares in which points above the surface, such as objects, hardly count.
    """
    y, x = (np.linspace(-1, 1, side, dtype=np.float32) for side in low.shape)
    down, across = (slice(None, None, side // 32 + 1) for side in low.shape)
    sample, weights = low[down, across].ravel(), np.ones(1)
    v, u = (grid.ravel() for grid in np.meshgrid(y[down], x[across], indexing="ij"))
    terms = np.column_stack([np.ones(len(u)), v, v * v, u, u * u, u * v])
    for _ in range(12):
        fit = np.linalg.lstsq(terms * weights[:, None], sample * weights)[0]
        rest = sample - terms @ fit
        weights = np.where(rest > 0, 0.1, 1.0)
    before, after = np.ptp(np.quantile([sample, rest], [0.02, 0.3], axis=1), axis=0)
    if not after < before / 2:
        return np.zeros_like(low)
    y = y[:, None]
    surface = (
        fit[0] + (fit[1] + fit[2] * y) * y + (fit[3] + fit[4] * x + fit[5] * y) * x
    )
    return surface.astype(np.float32)


def _block_ranges(
    plane: Plane, brightness: Brightness, block: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The least and greatest intensity in each block, or in the nearest with data."""
    from scipy import ndimage

    shape = [-(-side // block) for side in plane.shape]
    low, high = np.full((2, *shape), np.nan, np.float32)
    reduce = partial(_tile_ranges, brightness, block)
    for blocks, least, greatest in plane.map_tiles(reduce, brightness.margin):
        low[blocks.slices] = np.fmin(low[blocks.slices], least)
        high[blocks.slices] = np.fmax(high[blocks.slices], greatest)
    if not np.isnan(low).any():
        return low, high
    nearest = ndimage.distance_transform_edt(
        np.isnan(low), return_distances=False, return_indices=True
    )
    return low[tuple(nearest)], high[tuple(nearest)]


def _tile_ranges(
    brightness: Brightness, block: int, pixels: NDArray[Any], window: Box, tile: Box
) -> tuple[Box, NDArray[np.float32], NDArray[np.float32]]:
    values = brightness(pixels)[tile.within(window)].astype(np.float32)
    if not brightness.extent.all_finite:
        values[np.isnan(pixels[tile.within(window)])] = np.nan
    padding = (
        (tile.top % block, -tile.bottom % block),
        (tile.left % block, -tile.right % block),
    )
    values = np.pad(values, padding, mode="edge")
    height, width = values.shape[0] // block, values.shape[1] // block
    top, left = tile.top // block, tile.left // block

    def reduced(extreme: np.ufunc) -> NDArray[np.float32]:
        rows = extreme.reduce(values.reshape(height, block, -1), axis=1)
        return extreme.reduce(rows.T.copy().reshape(width, block, -1), axis=1).T

    blocks = Box(top, left, top + height, left + width)
    return blocks, reduced(np.fmin), reduced(np.fmax)
