"""A plane's brightness and noise, from an even sample of its pixels."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats
from ..tiles.plane import Box, Plane

Singles = NDArray[np.float32]

_SAMPLES, _WINDOW_SAMPLES = 2**15, 2**13
_SHARES = 0.001, 0.05, 0.5, 0.95, 0.999
_LAGS = 1, 3  # Those of the noise and of the grain, in pixels.
# No image is taken to be cleaner than this share of its range.
_LEAST_NOISE = 1 / 600
# Squares of normalised values must fit in single precision.
_BRIGHTEST = 1e15


class Survey(NamedTuple):
    """``scale`` is the range of all but the outermost pixels; the rest is in its unit.

    ``spread`` is that between the 5th and the 95th percentile. ``noise`` is the
    standard deviation from one pixel to the next, and ``grain`` that over a few pixels.
    """

    median: float
    scale: float
    spread: float
    noise: float
    grain: float

    def __call__(self, pixels: NDArray[Any]) -> Singles:
        """Pixels counted from the median, in units of ``scale``; NaN if not finite."""
        with np.errstate(all="ignore"):
            values = np.subtract(pixels, self.median, dtype=_working_type(pixels))
            values /= self.scale
        if pixels.dtype.kind == "f":
            values[np.isinf(pixels)] = np.nan
        np.clip(values, -_BRIGHTEST, _BRIGHTEST, out=values)
        return values.astype(np.float32, order="C", copy=False)


def _working_type(pixels: NDArray[Any]) -> type:
    return np.float32 if pixels.dtype.itemsize <= 2 else np.float64


def survey_plane(plane: Plane) -> Survey | None:
    """The same whatever the tiling; None for a plane without two different values."""
    stride = math.ceil(math.sqrt(math.prod(plane.shape) / _SAMPLES))
    return _summed(plane.map_tiles(partial(_sample, stride), _LAGS[-1]))


def survey_window(pixels: NDArray[Any]) -> Survey | None:
    whole = Box(0, 0, *pixels.shape)
    stride = math.ceil(math.sqrt(pixels.size / _WINDOW_SAMPLES))
    return _summed([_sample(stride, pixels, whole, whole)])


def _sample(
    stride: int, pixels: NDArray[Any], window: Box, tile: Box
) -> tuple[Floats, Floats, Floats]:
    """Values and their kinks on the plane's grid, and the tile's extremes.

    A kink is the second difference along both axes. No slope and no edge along an
    axis has any, and noise of unit variance gives it a standard deviation of 6.
    """
    rows, columns = (
        np.arange(start + -start % stride, stop, stride) - origin
        for start, stop, origin in zip(tile[:2], tile[2:], window[:2], strict=True)
    )
    kinks = np.empty((len(_LAGS), len(rows), len(columns)))
    with np.errstate(all="ignore"):
        for k, lag in enumerate(_LAGS):
            kinks[k] = _bent(_bent(pixels, rows, lag, 0), columns, lag, 1)
    own = pixels[tile.within(window)]
    ends = np.array([own.min(), own.max()], float)
    if not np.isfinite(ends).all():
        own = own[np.isfinite(own)]
        ends = np.array([own.min(), own.max()] if own.size else [], float)
    values = pixels.take(rows, 0).take(columns, 1).astype(float)
    return values.ravel(), kinks.reshape(len(_LAGS), -1), ends


def _bent(values: NDArray[Any], places: NDArray[Any], lag: int, axis: int) -> Floats:
    """The second difference at some places along an axis."""
    before, here, after = (
        values.take(places + d, axis, mode="clip") for d in (-lag, 0, lag)
    )
    return np.add(before, after, dtype=float) - 2 * here.astype(float)


def _summed(tiles: list[tuple[Floats, Floats, Floats]]) -> Survey | None:
    values, kinks, ends = (
        np.concatenate(each, -1) for each in zip(*tiles, strict=True)
    )
    if not len(ends) or ends.min() == ends.max():
        return None
    values = values[np.isfinite(values)]
    kinks = kinks.compress(np.isfinite(kinks).all(axis=0), axis=1)
    values, shares = np.sort(values if len(values) else ends), np.array(_SHARES)
    least, low, median, high, most = values[
        (shares * (len(values) - 1)).astype(int)
    ].tolist()
    scale = most - least or float(ends.max() - ends.min())
    typical = np.zeros(len(_LAGS))
    if count := kinks.shape[1]:
        typical = np.sort(np.abs(kinks))[:, [(count - 1) // 2, count // 2]].mean(axis=1)
    noise, grain = np.maximum(typical / scale / (6 * 0.6745), _LEAST_NOISE).tolist()
    return Survey(median, scale, (high - low) / scale, noise, grain)
