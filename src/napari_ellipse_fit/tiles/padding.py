"""Finding the zeros with which a plane was padded, as after registration or rotation.

The pixels that are not zero must form one polygon with a few straight sides, and have
hardly any zeros among them. A dark background fails that test, and so do objects that
were cut out and put on black.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import RGB, Ints
from .array import TiledPlane
from .gaps import Padding
from .plane import Box

NOTE = (
    "The zeros along the image border were treated as padding, and were not measured."
)

# The polygon has at least this share of the plane, and sides of so many pixels.
_LEAST_SHARE, _LEAST_SIDE = 0.3, 32
# At most this share of its pixels are zero.
_MOST_ZEROS = 0.005
# It has at most so many corners, if it is drawn to within so many pixels.
_MOST_CORNERS, _TOLERANCE = 8, 1.5


def without_padding(plane: TiledPlane) -> TiledPlane:
    """The same plane, in which any padding is read as NaN."""
    height, width = plane.shape
    if min(plane.shape) < _LEAST_SIDE or plane.array.dtype == bool:
        return plane
    raw = replace(plane.raw, progress=plane.progress.standing())
    corners = (Box(y, x, y + 1, x + 1) for y in (0, height - 1) for x in (0, width - 1))
    if not any(raw.run([raw.job(_is_black, corner) for corner in corners], 0)):
        return plane
    starts, stops = np.full(height, width), np.zeros(height, np.int64)
    count, levels = 0, set[float]()
    for rows, first, stop, filled, ends in raw.map_tiles(_extent_in_tile):
        starts[rows] = np.minimum(starts[rows], np.where(stop > first, first, width))
        stops[rows] = np.maximum(stops[rows], stop * (stop > first))
        count, levels = count + filled, levels | ends
    area = np.maximum(stops - starts, 0).sum()
    is_mask = len(levels) < 2
    if (
        is_mask
        or count < (1 - _MOST_ZEROS) * area
        or area < _LEAST_SHARE * height * width
    ):
        return plane
    if height * width - area < _LEAST_SIDE or not _is_polygon(starts, stops):
        return plane
    return replace(plane, padding=_shrunk(starts, stops, width))


def _is_black(pixels: NDArray[Any]) -> bool:
    return not np.atleast_3d(pixels)[..., RGB].any()


def _extent_in_tile(
    pixels: NDArray[Any], _: Box, tile: Box
) -> tuple[slice, Ints, Ints, int, set[float]]:
    """The tile's rows, and where the pixels that are not zero start and stop in each.

    Also how many those are, and their least and their greatest value.
    """
    values = pixels[..., RGB].max(axis=-1) if pixels.ndim > 2 else pixels
    is_filled = values != 0
    first = tile.left + is_filled.argmax(axis=1)
    stop = tile.right - is_filled[:, ::-1].argmax(axis=1)
    stop = np.where(is_filled.any(axis=1), stop, first)
    filled = values[is_filled]
    ends = {np.fmin.reduce(filled), np.fmax.reduce(filled)} if filled.size else set()
    return tile.slices[0], first, stop, filled.size, ends


def _is_polygon(starts: Ints, stops: Ints) -> bool:
    from skimage.measure import approximate_polygon

    rows = np.flatnonzero(stops > starts)
    if len(rows) < _LEAST_SIDE or np.ptp(rows) >= len(rows):
        return False
    outline = np.vstack([np.c_[rows, starts[rows]], np.c_[rows, stops[rows]][::-1]])
    # Its first point need not be a corner, and is repeated at the end.
    corners = approximate_polygon(np.vstack([outline, outline[:1]]), _TOLERANCE)
    sides = np.hypot(*np.diff(corners, axis=0).T)
    long_sides = np.sort(sides[sides >= _LEAST_SIDE])[-_MOST_CORNERS:]
    bulge = _area(outline) - _area(corners)  # A curve lies outside its chords.
    return bool(long_sides.sum() > 0.9 * sides.sum() and bulge < 0.3 * sides.sum())


def _area(polygon: Ints) -> float:
    y, x = polygon.T
    return float(abs(y @ np.roll(x, 1) - x @ np.roll(y, 1)) / 2)


def _shrunk(starts: Ints, stops: Ints, width: int) -> Padding:
    """By the pixel next to the padding, which interpolation has mixed with it."""
    starts = np.where(starts > 0, starts + 1, starts)
    stops = np.where(stops < width, stops - 1, stops)
    above, below = np.r_[0, : len(starts) - 1], np.r_[1 : len(starts), -1]
    return Padding(
        np.max([starts, starts[above], starts[below]], axis=0),
        np.min([stops, stops[above], stops[below]], axis=0),
    )
