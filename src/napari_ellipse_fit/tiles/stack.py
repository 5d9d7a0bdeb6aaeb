"""Work on every plane of an array: large ones tile by tile, small ones side by side."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .array import TiledArray, TiledPlane
from .plane import Box, WindowJob
from .progress import Progress

T = TypeVar("T")
Index = tuple[int, ...]

# Planes that share a chunk are read together, up to this many bytes.
_BLOCK_BYTES = 2**27


def plane_indices(array: TiledArray) -> list[Index]:
    indices = list(np.ndindex(array.shape[:-2])) if all(array.shape) else []
    if array.channel is None:
        return indices
    axis, number = array.channel
    return [index for index in indices if index[axis] == number]


def frame_indices(array: TiledArray) -> list[Index]:
    """Those before the axes z, y and x."""
    return [*dict.fromkeys(index[:-1] for index in plane_indices(array))]


class Slices(NamedTuple):
    """All slices of a frame as one ``Plane``, for what is summed over its tiles."""

    array: TiledArray
    frame: Index
    progress: Progress

    @property
    def shape(self) -> tuple[int, int]:
        return self.array.plane_shape

    def map_tiles(
        self, function: Callable[[NDArray[Any], Box, Box], T], margin: int = 0
    ) -> list[T]:
        indices = [(*self.frame, z) for z in range(self.array.shape[-3])]
        each = partial(TiledPlane.map_tiles, function=function, margin=margin)
        done = map_planes(
            self.array, dict.fromkeys(indices, each), self.progress.take(0.3)
        )
        return [tile for tiles in done.values() for tile in tiles]


def map_planes(
    array: TiledArray,
    work: Mapping[Index, Callable[[TiledPlane], T]],
    progress: Progress,
) -> dict[Index, T]:
    """Call each plane's function, which must pickle. The order is that of ``work``."""
    done: dict[Index, T] = {}
    if (len(work) == 1 and not array.lazy) or (work and len(array.tiles) > 1):
        for index, function in work.items():
            share = progress.take(1 / (len(work) - len(done)))
            done[index] = function(TiledPlane(array, index, share))
    elif work:
        jobs = list(_block_jobs(array, work))
        for block in progress.track(array.run(jobs), len(jobs)):
            done |= block
    return {index: done[index] for index in work}


def _block_jobs(array: TiledArray, work: Mapping[Index, Any]) -> Iterator[WindowJob]:
    """A job for each small plane, or for a few of them that are stored together."""
    depths = [max(sizes) if array.lazy else 1 for sizes in array.chunks[:-2]]
    room = _BLOCK_BYTES // (math.prod(array.plane_shape) * array.dtype.itemsize)
    for axis in reversed(range(len(depths))):
        depths[axis] = max(min(depths[axis], room), 1)
        room //= depths[axis]
    blocks: dict[Index, dict[Index, Any]] = {}
    for index, function in work.items():
        corner = tuple(i - i % depth for i, depth in zip(index, depths, strict=True))
        blocks.setdefault(corner, {})[index] = function
    for corner, functions in blocks.items():
        key = tuple(slice(i, i + n) for i, n in zip(corner, depths, strict=True))
        call = partial(_on_block, corner, array.rgb, functions)
        yield WindowJob(call, (*key, slice(None), slice(None)))


def _on_block(
    corner: Index,
    rgb: bool,
    functions: Mapping[Index, Callable[[TiledPlane], T]],
    block: NDArray[Any],
) -> dict[Index, T]:
    array, done = TiledArray(block, "the image", rgb), {}
    for index, function in functions.items():
        place = tuple(i - first for i, first in zip(index, corner, strict=True))
        done[index] = function(TiledPlane(array, place, Progress()))
    return done
