"""The masks in annotation files, as run lengths or as pictures, and their outlines."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats
from .outlines import around_mask

# The most pixels in a mask's bounding box. Tracing takes about 14 bytes for each.
_MOST_PIXELS = 10**8


class Mask(NamedTuple):
    """A part of an image, with x along its first axis and y along its second."""

    pixels: Bools
    corner: Floats
    """The (x, y) of its first pixel in the image."""


def piece_outlines(mask: Mask) -> list[Floats]:
    """The outline of each connected piece, the widest and highest first."""
    from scipy.ndimage import find_objects, label

    if not mask.pixels.any():
        return []
    pieces = label(mask.pixels, np.ones((3, 3)))[0]
    outlines = [
        around_mask(pieces[box] == number) + mask.corner + [side.start for side in box]
        for number, box in enumerate(find_objects(pieces), 1)
    ]
    return sorted(outlines, key=lambda xy: -np.ptp(xy, axis=0).sum())


def labelme_mask(encoded: str, corner: Floats) -> Mask:
    """A mask that was dragged has a corner between pixels, which LabelMe rounds."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow warns of large sizes.
            picture = Image.open(io.BytesIO(base64.b64decode(encoded)))
    except Image.DecompressionBombError as error:
        raise ValueError(str(error)) from None
    _check_size(*picture.size)
    return Mask(np.asarray(picture.convert("L")).T > 0, np.rint(corner))


def coco_mask(counts: str | list[int], height: int, width: int) -> Mask:
    """Its runs go down the columns of the image."""
    runs = _unpacked(counts) if isinstance(counts, str) else [*map(int, counts)]
    return _from_runs(runs, int(width), int(height))


def cvat_mask(runs: list[int], corner: Floats, height: int, width: int) -> Mask:
    """Its runs go along the rows of its box."""
    pixels, first = _from_runs(runs, height, width)
    return Mask(pixels.T, corner + first[::-1])


def _unpacked(text: str) -> list[int]:
    """COCO's runs: signed numbers in digits of 5 bits, the lowest first.

    A sixth bit says that more follow. From the fourth on, a run is given as its
    difference from the last but one.
    """
    runs: list[int] = []
    number = shift = 0
    for digit in (ord(letter) - ord("0") for letter in text):
        number, shift = number | (digit & 31) << shift, shift + 5
        if not digit & 32:
            number -= bool(digit & 16) << shift
            runs.append(number + (runs[-2] if len(runs) > 2 else 0))
            number = shift = 0
    return runs


def _from_runs(runs: Sequence[int], lines: int, length: int) -> Mask:
    """The bounding box of every second run, in an image of so many lines."""
    if min(runs, default=0) < 0 or sum(runs) > lines * length:
        raise ValueError(
            f"a mask is damaged: its run lengths do not fit its {lines * length:,} "
            "pixels"
        )
    ends = np.cumsum(np.array(runs, np.int64))
    spans = np.column_stack([ends[:-1:2], ends[1::2] - 1])  # First and last pixels.
    spans = spans[spans[:, 0] <= spans[:, 1]]
    if not len(spans):
        return Mask(np.zeros((0, 0), bool), np.zeros(2))
    line, place = np.divmod(spans, length)
    first, last = place.min(), place.max()
    if (line[:, 0] != line[:, 1]).any():  # A run goes on in the next line.
        first, last = 0, length - 1
    shape = int(line.max() - line.min() + 1), int(last - first + 1)
    _check_size(*shape)
    bounds = (line - line.min()) * shape[1] + place - first + [0, 1]
    lengths = np.diff(bounds.ravel(), prepend=0, append=shape[0] * shape[1])
    pixels = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(shape)
    return Mask(pixels, np.array([line.min(), first], float))


def _check_size(one_side: int, other_side: int) -> None:
    if one_side * other_side > _MOST_PIXELS:
        raise ValueError(
            f"a mask spans {one_side * other_side:,} pixels, over the limit of "
            f"{_MOST_PIXELS:,}: save it as an image, and measure that as labels"
        )
