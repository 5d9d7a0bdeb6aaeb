"""Where a plane has no data: dead pixels, and padding with zeros."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Ints, Singles
from .plane import Box

# A NaN pixel is dead, and no part of a gap, if so many of its eight neighbours are not.
_LEAST_NEIGHBOURS = 4


def dead_pixels(is_unknown: Bools) -> Bools:
    """Those of the unknown pixels that lie among known ones."""
    is_known = np.pad(~is_unknown, 1)
    rows = is_known[:-2].astype(np.uint8) + is_known[1:-1] + is_known[2:]
    counts = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return np.asarray(is_unknown & (counts >= _LEAST_NEIGHBOURS))


def with_dead_pixels_filled(values: Singles) -> Singles:
    """A copy in which scattered NaN pixels have the mean of their neighbours."""
    y, x = np.nonzero(dead_pixels(np.isnan(values)))
    down, across = np.indices((3, 3)).reshape(2, 9, 1)
    around = np.pad(values, 1, constant_values=np.nan)[y + down, x + across]
    values = values.copy()
    values[y, x] = np.nanmean(around, axis=0)
    return values


class Padding(NamedTuple):
    """Row y of a plane has data in the columns ``starts[y]:stops[y]`` only."""

    starts: Ints
    stops: Ints

    def within(self, window: Box) -> Padding:
        return Padding(*(ends[window.slices[0]] - window.left for ends in self))

    def masked(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """The pixels as floats, with NaN in the padding."""
        columns = np.arange(pixels.shape[1])
        values = pixels.astype(np.result_type(pixels.dtype, np.float32))
        values[(columns < self.starts[:, None]) | (columns >= self.stops[:, None])] = (
            np.nan
        )
        return values
