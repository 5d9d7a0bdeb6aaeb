"""Show what a threshold selects, before anything is measured."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools
from ..threshold.foreground import Foreground, find_foreground
from ..tiles.array import TiledArray, TiledPlane
from ..tiles.plane import Box
from ..tiles.progress import Progress, ProgressCallback
from .settings import Settings
from .stacks.threshold import stack_foreground


def threshold_mask(
    plane: Any,
    settings: Settings,
    rgb: bool = False,
    progress: ProgressCallback | None = None,
    stack: Any = None,
) -> Bools:
    """The pixels of a 2D image that pass the threshold, before any least area.

    That is the threshold of its whole ``stack``, if there is one.
    """
    array, options = TiledArray(plane, "image", rgb), settings.thresholding
    tiled = TiledPlane(array, (), Progress(progress))
    if stack is None:
        foreground = find_foreground(tiled, options, settings.split)
    else:
        foreground = stack_foreground(
            TiledArray(stack, "image", rgb), (), options, tiled.progress
        )
    pieces = tiled.map_tiles(partial(_mask, foreground), foreground.margin, 1.0)
    mask = np.empty(tiled.shape, bool)
    for tile, piece in zip(array.tiles_for(foreground.margin), pieces, strict=True):
        mask[tile.slices] = piece
    return mask


def _mask(
    foreground: Foreground, pixels: NDArray[Any], window: Box, tile: Box
) -> Bools:
    return foreground.field(pixels, window)[tile.within(window)] > 0
