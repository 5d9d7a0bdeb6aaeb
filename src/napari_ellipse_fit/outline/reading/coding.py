"""From stored pixels to the unsigned labels that are traced, and back.

A pixel's *value* is a whole number: its own, or for a colour that is not an opaque grey
its bytes (alpha, red, green, blue), or ``VOID`` if it is NaN or transparent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Bools, Floats, Ints
from .options import Background

# Greys lie below it, and colours above.
VOID = 2**24 - 1


class NotWholeError(ValueError):
    """Pixels that can't be taken for labels as they are."""


class Blend(NamedTuple):
    """A mask whose edges are shades between ``base`` and one of some ``levels``.

    They are as from ``shades``. ``values`` name the base, and all the rest.
    """

    base: tuple[float, ...]
    levels: tuple[tuple[float, ...], ...]
    values: tuple[int, int]

    def place(self, shades: Floats) -> tuple[Floats, Floats]:
        """How far along the nearest line from the base to a level, and how far off.

        Both are shares of that line's length.
        """
        offsets = shades - self.base
        along, least, length = np.full((3, len(shades)), np.inf)
        for line in np.subtract(self.levels, self.base):
            share = np.clip(offsets @ line / (line @ line), 0, 1)
            off = np.linalg.norm(offsets - share[:, None] * line, axis=1)
            nearer = off < least
            along[nearer], least[nearer] = share[nearer], off[nearer]
            length[nearer] = np.linalg.norm(line)
        return along, least / length

    def coverage(self, pixels: NDArray[Any], rgb: bool) -> Floats:
        """From 0 at the base to 1 at a level."""
        distinct, places = np.unique(rough_values(pixels, rgb), return_inverse=True)
        along = self.place(shades(distinct, rgb))[0]
        return along[places].reshape(pixels.shape[: pixels.ndim - rgb])


@dataclass(frozen=True)
class Coding:
    """With ``voids``, NaN is background too, and no error; transparency always is."""

    dtype: np.dtype[Any]
    rgb: bool = False
    background: int = 0
    voids: bool = False
    blend: Blend | None = None

    def __call__(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Unsigned labels, with 0 for the background. Small values stay small."""
        if self.blend is not None:
            is_base = self.blend.coverage(pixels, self.rgb) < 0.5
            return (is_base != (self.background == self.blend.values[0])).view(np.uint8)
        if self.rgb:
            pixels = colour_values(pixels)
            pixels[pixels == VOID] = self.background % 2**32
        elif pixels.dtype.kind == "f":
            pixels = self._whole(pixels)
        values = pixels.astype(self._whole_type, copy=False)
        bits = values.view(f"u{values.itemsize}")
        if self.background < 0:
            return bits - self._offset
        return bits ^ self._offset if self.background else bits

    def values(self, labels: Ints) -> NDArray[Any]:
        """Those that labels stand for, as 64-bit integers."""
        if self.blend is not None:
            (value,) = {*self.blend.values} - {self.background}
            return np.full(len(labels), value)
        kind = self._whole_type
        undo = np.add if self.background < 0 else np.bitwise_xor
        values = undo(labels.astype(f"u{kind.itemsize}"), self._offset).view(kind)
        return values.astype(np.uint64 if kind == np.uint64 else np.int64, copy=False)

    def are_colours(self, values: NDArray[Any]) -> Bools:
        return (values > VOID) & self.rgb

    def named(self, value: int) -> Background:
        if value == VOID and self.voids:
            return "nan"
        if self.rgb and value > VOID:
            return value >> 16 & 255, value >> 8 & 255, value & 255
        return value

    @cached_property
    def _whole_type(self) -> np.dtype[Any]:
        """One that holds the values and the background's."""
        if self.rgb:
            return np.dtype(np.uint32)
        kind = "u1" if self.dtype.kind == "b" else self.dtype.str[1:]
        if kind[0] != "f":
            limits = np.iinfo(kind)
            if kind == "u8" or limits.min <= self.background <= limits.max:
                return np.dtype(kind)
        return np.dtype(np.int64)

    @cached_property
    def _offset(self) -> Any:
        size = self._whole_type.itemsize
        return np.dtype(f"u{size}").type(self.background % 256**size)

    def _whole(self, pixels: NDArray[Any]) -> Ints:
        with np.errstate(invalid="ignore"):
            whole = pixels.astype(np.int64)
        odd = whole != pixels
        if self.voids:
            void = np.isnan(pixels)
            whole[void], odd[void] = self.background, False
        if odd.any():
            raise NotWholeError(f"labels must be whole numbers; found {pixels[odd][0]}")
        return whole


def value_of(background: Background) -> int:
    if isinstance(background, tuple):
        return int(colour_values(np.array([background], np.uint8))[0])
    return VOID if isinstance(background, str) else background


def colour_values(pixels: NDArray[Any]) -> NDArray[np.uint32]:
    """The last axis is red, green, blue and perhaps alpha; floats run from 0 to 1."""
    if pixels.dtype.kind == "f":
        pixels = np.rint(255 * np.nan_to_num(pixels))
    if pixels.dtype != np.uint8 and not 0 <= pixels.min() <= pixels.max() < 2**16:
        raise ValueError(
            "the last axis has the length of a colour axis, but its values are not "
            "colours"
        )
    channels = np.moveaxis(pixels, -1, 0).astype(np.uint32)
    grey = channels[0]
    is_grey = (grey == channels[1]) & (grey == channels[2])
    if pixels.itemsize > 1:
        channels = np.where(channels > 255, channels >> 8, channels)
    red, green, blue, *rest = channels
    alpha = rest[0] if rest else np.uint32(255)
    colour = alpha << 24 | red << 16 | green << 8 | blue
    values = np.where(is_grey & (alpha == 255), grey, colour)
    return np.where(alpha == 0, np.uint32(VOID), values)


def rough_values(pixels: NDArray[Any], rgb: bool) -> NDArray[Any]:
    """Values that may be fractions or NaN, to few enough digits to be counted."""
    if rgb:
        return colour_values(pixels)
    if pixels.dtype.kind != "f":
        return pixels
    with np.errstate(invalid="ignore"):
        mantissa, exponent = np.frexp(pixels.astype(float))
        rounded = np.ldexp(np.rint(mantissa * 1024) / 1024, exponent)
    return np.where(np.isfinite(rounded), rounded, np.nan)


def shades(values: NDArray[Any], rgb: bool) -> Floats:
    """A vector for each value, in which a mixed pixel lies between its two sides."""
    if not rgb:
        return np.nan_to_num(values.astype(float))[:, None]
    vectors = (values[:, None].astype(np.int64) >> [24, 16, 8, 0] & 255).astype(float)
    is_grey = values < VOID
    vectors[is_grey, 0], vectors[is_grey, 1:] = 255, values[is_grey, None]
    vectors[:, 1:] *= vectors[:, :1] / 255
    return vectors


def packed(colours: Any) -> Any:
    """RGB or RGBA bytes as one number each, lazily if they are lazy; black is 0."""
    red, green, blue, *alpha = (
        colours[..., k].astype(np.uint32) for k in range(colours.shape[-1])
    )
    numbers = red << 16 | green << 8 | blue
    return numbers | (255 - alpha[0]) << 24 if alpha else numbers


def unpacked(numbers: Any) -> Any:
    channels = numbers >> 16, numbers >> 8, numbers, ~numbers >> 24
    return np.stack([channel.astype(np.uint8) for channel in channels], axis=-1)
