"""Whether a plane holds more than noise, and how high its noise reaches.

A method divides any histogram in two, even that of an empty plane. But noise is
independent from pixel to pixel, so its cumulants say how high it can get after any
blur. What stays below that at every scale is no object.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..tiles.plane import Box, Plane
from .brightness import Brightness, Grey

# The blurs at which objects are sought, in pixels. The last only shows that they exist.
_BLURS = 1.6, 3.2, 6.4, 12.8
# Noise is taken for an object in about one plane of so many; and it adds one to the
# real objects in one of so many.
_RARELY, _SELDOM = 1e5, 1e3
# An object this many times as high as the noise has its edge above that.
_CLEAR = 1.7
# Differences this many times the usual are edges and hot pixels.
_OUTLYING = 8
_MOST_BLOCKS, _BLOCK_SIDES = 2048**2, (2, 4)
_LEAST_SIDE, _BLOCKS_A_BEND = 16, 32
# In a clean picture, fewer blocks than this differ from their neighbours.
_CLEAN = 0.03


class Noise(NamedTuple):
    """That of single pixels, as intensity. ``jump`` is a photon's, 0 if Gaussian.

    It is negative if photons make a pixel less like an object.
    """

    deviation: float
    jump: float
    n_pixels: int

    def spread(self, sigma: float) -> float:
        """The standard deviation after a blur."""
        return self.deviation / math.sqrt(_spot(sigma))

    def reach(self, sigma: float, odds: float = _SELDOM, area: float = 0) -> float:
        """The height above its mean that no patch of that area exceeds after a blur.

        This is Bernstein's bound, for as many tries as the plane has independent
        spots. The higher a patch, the smaller it is, so large ones are rarer still.
        """
        spot = _spot(sigma)
        surprise = math.log(odds * max(self.n_pixels / spot, 1)) / (1 + area / spot / 2)
        skew = max(self.jump, 0) * min(2 / spot, 1) * surprise / 3
        return skew + math.sqrt(skew**2 + 2 * surprise * self.spread(sigma) ** 2)


class NoiseAssessment(NamedTuple):
    """``blur`` is the least that lifts the objects clear; None if there are none.

    There is no ``noise`` if what was taken for it may be the edges of a clean picture.
    """

    noise: Noise | None
    blur: float | None


def assess_noise(plane: Plane, brightness: Brightness) -> NoiseAssessment | None:
    """None unless noise is most of what differs between nearby pixels."""
    n_pixels = math.prod(plane.shape)
    side = next((s for s in _BLOCK_SIDES if n_pixels <= s * s * _MOST_BLOCKS), None)
    if side is None or min(plane.shape) < _LEAST_SIDE or not brightness.extent.is_noisy:
        return None
    means = _block_means(plane, replace(brightness, sigma=0.0), side)
    # Second differences have 6 times the variance and the third cumulant of noise.
    kinks = -np.concatenate([np.diff(means, 2, axis).ravel() for axis in (0, 1)])
    kinks = kinks[np.isfinite(kinks)]
    if not kinks.any():
        return None
    noise = _noise_of(kinks, side, brightness.limits[1])
    blur = _clearing_blur(_without_shading(means), noise, side)
    return NoiseAssessment(noise if (kinks != 0).mean() > _CLEAN else None, blur)


def _clearing_blur(heights: Grey, noise: Noise, side: int) -> float | None:
    from scipy.ndimage import gaussian_filter

    clearance, downward = {}, noise._replace(jump=-noise.jump)
    for blur in (0, *_BLURS):
        blurred = gaussian_filter(heights, blur / side, mode="constant")
        sigma = blur or side / math.sqrt(4 * math.pi)
        # Objects may fill most of the plane, and then it is the rest that stands out.
        base = min(blurred.min() + downward.reach(sigma, _RARELY), 0)
        clearance[blur] = (blurred.max() - base) / noise.reach(sigma, _RARELY)
        if clearance[blur] > _CLEAR:
            break
    best = max(clearance, key=clearance.__getitem__)
    return min(best, _BLURS[-2]) if clearance[best] > 1 else None


def _spot(sigma: float) -> float:
    """Over how many pixels a blur averages."""
    return max(4 * math.pi * sigma**2, 1)


def _noise_of(kinks: Grey, side: int, contrast: float) -> Noise:
    most = _OUTLYING * np.median(abs(kinks[kinks != 0]))
    kinks = np.clip(kinks, -most, most)
    variance, third = (np.mean(kinks * power) / 6 for power in (kinks, kinks * kinks))
    jump = np.clip(third / variance * side**2, -contrast, contrast)
    return Noise(side * math.sqrt(variance), float(jump), len(kinks) // 2 * side**2)


def _without_shading(means: Grey) -> Grey:
    """Less the nearest polynomial, whose degree is too low to follow an object."""
    known = np.isfinite(means)
    means = np.where(known, means, means[known].mean())
    down, across = (
        np.linalg.qr(
            np.vander(np.linspace(-1, 1, n), min(n // _BLOCKS_A_BEND, 3) + 2)
        ).Q
        for n in means.shape
    )
    return np.asarray((means - down @ (down.T @ means @ across) @ across.T) * known)


def _block_means(plane: Plane, brightness: Brightness, side: int) -> Grey:
    """Of the whole blocks; NaN where a pixel is."""
    means = np.empty([length // side for length in plane.shape])
    for blocks, found in plane.map_tiles(partial(_tile_means, brightness, side), side):
        means[blocks.slices] = found
    return means


def _tile_means(
    brightness: Brightness, side: int, pixels: NDArray[Any], window: Box, tile: Box
) -> tuple[Box, Grey]:
    """Of the blocks that begin in the tile."""
    top, left, bottom, right = (-(-edge // side) for edge in tile)
    bottom, right = min(bottom, window.bottom // side), min(right, window.right // side)
    blocks = Box(top, left, max(bottom, top), max(right, left))
    pixels = pixels[Box(*(side * edge for edge in blocks)).within(window)]
    values = brightness(pixels)
    if not brightness.extent.all_finite:
        values[np.isnan(pixels)] = np.nan
    total = sum(values[i::side, j::side] for i, j in np.ndindex(side, side))
    return blocks, np.asarray(total) / side**2
