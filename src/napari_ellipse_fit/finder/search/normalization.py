"""A plane's intensity and colours, from an even sample of its pixels."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import RGB, Floats, Singles
from ...tiles.gaps import with_dead_pixels_filled
from ...tiles.plane import Box, Plane

_SAMPLES = 2**14
# Colours are compared over so many pixels.
_LAG = 3
# Squares of normalized values must fit in single precision.
_BRIGHTEST = 1e15
_LUMINANCE = 0.3, 0.6, 0.1
# Pixels at the very greatest or least value may be a scale bar or a speck, if they are
# under this share. With their blurred rims they are taken for so many times as many.
_MOST_SATURATED, _WITH_RIMS = 0.05, 3
# If they widen the range by this factor they are left out of it, and the network sees
# no value beyond so many times the remaining range.
_GLARING, _GLARE_LIMIT = 4.0, 2.0
# A hot pixel exceeds its neighbours by this share of the image's range, and by so many
# times their own range. If this share of the pixels do, they are single photons.
_HOT, _ALONE, _MOST_HOT = 0.25, 3.0, 0.01
# The eight neighbours, from the upper left one.
_DOWN, _ACROSS = np.delete(np.indices((3, 3)).reshape(2, 9, 1), 4, axis=1)


class Normalization(NamedTuple):
    """``scale`` is the range of all but the outermost pixels.

    The rows of ``mixtures`` weigh red, green and blue; that of a grey plane is [1].
    """

    median: Floats
    scale: float
    mixtures: Floats
    polarity: int = 1
    """-1 if the long tail of the histogram is dark, and else +1.

    The shipped network sees the values times this. So it finds the same objects in an
    image and in its negative.
    """
    limit: float = math.inf
    """The network sees no value that is further from 0."""

    def __call__(self, pixels: NDArray[Any]) -> Singles:
        """(mixture, y, x) from the median, in units of ``scale``; NaN if not finite."""
        channels = np.moveaxis(np.atleast_3d(pixels)[..., RGB], -1, 0)
        working = np.float32 if pixels.dtype.itemsize <= 2 else np.float64
        median = self.median[:, None, None]
        with np.errstate(all="ignore"):
            values = np.subtract(channels, median, dtype=working, order="C")
            values /= self.scale
        if pixels.dtype.kind == "f":
            values[np.isinf(channels)] = np.nan
        np.clip(values, -_BRIGHTEST, _BRIGHTEST, out=values)
        values = values.astype(np.float32, copy=False)
        if len(values) == 1:
            return values
        return np.einsum("mc,cyx->myx", self.mixtures.astype(np.float32), values)

    def limited(self, pixels: NDArray[Any]) -> Singles:
        """The values within ``limit``, with the median where there is none."""
        values = self(pixels)
        if pixels.dtype.kind == "f" and np.isnan(values.min()):
            values = np.nan_to_num([*map(with_dead_pixels_filled, values)])
        if math.isfinite(self.limit):
            np.clip(values, -self.limit, self.limit, out=values)
        return values

    def in_mixtures(self, mixtures: Floats) -> Normalization:
        """With these, if both are for colour."""
        is_same = mixtures.shape == self.mixtures.shape
        return self._replace(mixtures=mixtures) if is_same else self

    def remixed(self, weights: Floats) -> tuple[Normalization, Floats]:
        """With one mixture of its mixtures; and the weights, turned to be bright."""
        weights = weights * _brightening(weights @ self.mixtures)
        return self._replace(mixtures=weights[None] @ self.mixtures), weights


def principal_axes(vectors: Floats) -> Floats:
    """Rows of unit length, first that along which (n, c) vectors reach furthest."""
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    vectors = vectors / (abs(vectors).max(initial=0) or 1)
    return np.linalg.eigh(vectors.T @ vectors)[1].T[::-1]


def normalization_of_plane(plane: Plane) -> Normalization | None:
    """The same whatever the tiling; None for a plane without two different values."""
    stride = math.ceil(math.sqrt(math.prod(plane.shape) / _SAMPLES))
    return _summed(plane.map_tiles(partial(_sample, stride), _LAG))


def normalization_of_window(pixels: NDArray[Any]) -> Normalization | None:
    whole = Box(0, 0, *pixels.shape[:2])
    stride = math.ceil(math.sqrt(math.prod(whole.shape) / _SAMPLES))
    return _summed([_sample(stride, pixels, whole, whole)])


def _sample(
    stride: int, pixels: NDArray[Any], window: Box, tile: Box
) -> tuple[Floats, Floats, Floats]:
    """On the plane's grid, the pixels and their near neighbours; and the extremes."""
    pixels = np.atleast_3d(pixels)[..., RGB]
    rows, columns = (
        np.arange(start + -start % stride, stop, stride) - origin
        for start, stop, origin in zip(tile[:2], tile[2:], window[:2], strict=True)
    )
    here, there = (
        pixels.take(rows + lag, 0, mode="clip")
        .take(columns + lag, 1, mode="clip")
        .reshape(-1, pixels.shape[2])
        .astype(float)
        for lag in (0, _LAG)
    )
    own = pixels[tile.within(window)]
    ends = np.array([own.min(), own.max()], float)
    if not np.isfinite(ends).all():
        own = own[np.isfinite(own)]
        ends = np.array([own.min(), own.max()] if own.size else [], float)
    return here, there, ends


def _summed(tiles: list[tuple[Floats, Floats, Floats]]) -> Normalization | None:
    """The mixtures are the two in which neighbours differ most, so that light which
    changes slowly has no say.
    """
    here, there, ends = map(np.concatenate, zip(*tiles, strict=True))
    if not len(ends) or ends.min() == ends.max():
        return None
    mixtures = np.ones((1, 1))
    if here.shape[1] == 3:
        with np.errstate(all="ignore"):
            # With a trace of grey, in case that the sample shows no difference.
            trace = np.full(3, 1e-6 * np.ptp(ends))
            axes = principal_axes(np.vstack([here - there, trace]))[:2]
        # Rounded, or the order of the tiles would show in the last digit.
        mixtures = (axes * _brightening(axes)[:, None]).round(4)
    here = here[np.isfinite(here).all(axis=1)]
    here = here if len(here) else np.full((1, here.shape[1]), ends.min())
    first = np.sort((here * mixtures[0]).sum(axis=1))
    low, high, has_glare = _range_of(first)
    first = (first.clip(low, high) - low) / (high - low or 1)
    first -= first.mean()
    return Normalization(
        median=np.sort(here, axis=0)[len(here) // 2],
        scale=float(high - low or np.ptp(ends)),
        mixtures=mixtures,
        polarity=-1 if (first * first * first).sum() < 0 else 1,
        limit=_GLARE_LIMIT if has_glare else math.inf,
    )


def _range_of(values: Floats) -> tuple[float, float, bool]:
    """The ends of some sorted values, without the outermost thousandth.

    Also whether saturated pixels were left out, because they dwarf all the rest.
    """
    outermost = len(values) // 1000
    low, high = values[outermost], values[-1 - outermost]
    darkest, brightest = (
        outermost + _WITH_RIMS * count
        if count < _MOST_SATURATED * len(values)
        else outermost
        for count in (np.count_nonzero(values == end) for end in values[[0, -1]])
    )
    inner_low, inner_high = values[darkest], values[-1 - brightest]
    is_dwarfed = 0 < inner_high - inner_low < (values[-1] - values[0]) / _GLARING
    if is_dwarfed and max(darkest, brightest) > outermost + _WITH_RIMS:
        return inner_low, inner_high, True
    return low, high, False


def _brightening(mixtures: Floats) -> Floats:
    """The sign that makes each grow with intensity."""
    return np.where(mixtures @ _LUMINANCE[: mixtures.shape[-1]] < 0, -1.0, 1.0)


def without_hot_pixels(values: Singles, slices: int = 1) -> Singles:
    """Give each lone bright pixel of normalized values the median of its neighbours.

    The array is changed in place. A mean of several ``slices`` has those of them all.
    """
    middle = values[1:-1, 1:-1]
    lower = np.minimum(values[1:-1, :-2], values[1:-1, 2:])
    np.maximum(lower, np.minimum(values[:-2, 1:-1], values[2:, 1:-1]), out=lower)
    lower += _HOT
    y, x = np.divmod(np.flatnonzero(middle > lower), max(middle.shape[1], 1))
    if not len(y):
        return values
    around = np.sort(values[y + _DOWN, x + _ACROSS], axis=0)
    # One of the neighbours may be hot too.
    low, high = around[0], around[-2]
    is_hot = middle[y, x] - high > np.maximum(_HOT, _ALONE * (high - low))
    if np.count_nonzero(is_hot) < _MOST_HOT * slices * values.size:
        middle[y[is_hot], x[is_hot]] = around[len(around) // 2, is_hot]
    return values
