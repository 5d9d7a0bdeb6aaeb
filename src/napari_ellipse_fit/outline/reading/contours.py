"""A plane of labels as its contours, and what their shapes say of it."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...tiles.array import TiledPlane
from ...tiles.plane import Box
from ..stitch import TracedTile, stitch, trace_tile
from ..trace import AREA, CONTACT, LABEL, LENGTH, Paths
from .coding import Coding

# A value with less of the border than this is not the background.
SOME_BORDER = 0.2


class Contours(NamedTuple):
    """``border`` holds the labels of the plane's outermost pixels."""

    paths: Paths
    coding: Coding
    shape: tuple[int, int]
    border: NDArray[Any]

    @classmethod
    def of(
        cls, plane: TiledPlane, coding: Coding, binary: bool = False, frame: int = 0
    ) -> Contours:
        """With ``binary``, all but the background is 1. A frame that wide is erased."""
        height, width = shape = plane.shape
        trace = partial(_trace, coding, binary, frame, shape)
        tiles = plane.raw.map_tiles(trace, 0, 0.55)
        sides = [
            side
            for box, _, rows, columns in tiles
            for side, is_outer in zip(
                (*rows, *columns.T),
                (box.top == 0, box.bottom == height, box.left == 0, box.right == width),
                strict=True,
            )
            if is_outer
        ]
        return cls(stitch(tiles, shape), coding, shape, np.concatenate(sides))

    @property
    def values(self) -> NDArray[Any]:
        """That of each contour."""
        return self.coding.values(self.paths.records[:, LABEL])

    def only(self, which: Any) -> Paths:
        return self.paths._replace(records=self.paths.records[which])

    @property
    def is_crowded(self) -> bool:
        """Whether objects hold much of the border."""
        return int(np.count_nonzero(self.border)) >= SOME_BORDER * len(self.border)

    @property
    def has_specks(self) -> bool:
        """Whether most pieces are only a pixel or two wide."""
        areas, lengths = self.paths.records[:, AREA], self.paths.records[:, LENGTH]
        n_solid = np.count_nonzero(2 * areas > lengths)
        return bool(2 * n_solid < np.count_nonzero(areas > 0))

    @property
    def is_speckled(self) -> bool:
        """Whether most values lie in slivers side by side, as shades of grey do."""
        records, codes, _ = self.paths
        if not self.has_specks or (codes & CONTACT > 0).mean() < 0.25:
            return False
        owners = np.unique(records[:, LABEL], return_inverse=True)[1]
        areas, lengths = (np.bincount(owners, records[:, k]) for k in (AREA, LENGTH))
        return bool((areas <= lengths).mean() >= 0.5)


def _trace(
    coding: Coding,
    binary: bool,
    frame: int,
    shape: tuple[int, int],
    pixels: NDArray[Any],
    window: Box,
    tile: Box,
) -> TracedTile:
    labels = as_labels(coding, binary, pixels)
    if frame:
        y, x = np.ogrid[tile.slices]
        labels = labels * ((y >= frame) & (y < shape[0] - frame))
        labels *= (x >= frame) & (x < shape[1] - frame)
    return trace_tile(labels, tile, shape)


def as_labels(coding: Coding, binary: bool, pixels: NDArray[Any]) -> NDArray[Any]:
    labels = coding(pixels)
    return (labels != 0).view(np.uint8) if binary else labels
