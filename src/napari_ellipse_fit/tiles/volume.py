"""The last three axes of an array, visited brick by brick."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ints
from .array import TiledArray
from .plane import WindowJob

T = TypeVar("T")
Triple = tuple[int, int, int]

# In memory a brick stays in the cache. Chunks are joined until they are worth a task.
BRICK_VOXELS, LAZY_BRICK_VOXELS = 2**20, 2**22


class Volume:
    """One frame of an array. Its bricks form a grid, numbered in raster order."""

    def __init__(self, array: TiledArray, frame: tuple[int, ...]) -> None:
        self.array, self.frame = array, frame
        depth, height, width = map(int, array.shape[-3:])
        self.shape: Triple = depth, height, width
        self._edges: list[Ints] = []
        room = LAZY_BRICK_VOXELS if array.lazy else BRICK_VOXELS
        chunks = [(1,) * depth, (1,) * height, (width,)]
        chunks = [*array.chunks[-3:]] if array.lazy else chunks
        room //= math.prod(max([*sizes, 1]) for sizes in chunks)
        for sizes in reversed(chunks):
            joined, edges = max(min(room, len(sizes)), 1), np.cumsum([0, *sizes])
            self._edges.insert(0, np.unique([*edges[::joined], edges[-1]]))
            room //= joined

    def __len__(self) -> int:
        return math.prod(len(edges) - 1 for edges in self._edges)

    def map_bricks(self, function: Callable[[Triple, NDArray[Any]], T]) -> Iterator[T]:
        """``function(corner, voxels)`` for each in turn; see ``Plane.map_tiles``."""
        jobs = []
        for spans in product(*(pairwise(edges.tolist()) for edges in self._edges)):
            first, stop = zip(*spans, strict=True)
            jobs.append(self.job(partial(function, first), first, stop))
        return self.array.run(jobs)

    def job(
        self, function: Callable[[NDArray[Any]], Any], *box: Iterable[int]
    ) -> WindowJob:
        """Call it with the voxels from a first corner to a stop, and in any strides."""
        slices = (slice(*map(int, span)) for span in zip(*box, strict=True))
        return WindowJob(function, (*self.frame, *slices))

    def bricks_at(self, voxels: Ints) -> Ints:
        """The number of the brick that holds each (z, y, x), or is nearest to it."""
        numbers = np.zeros(len(voxels), np.int64)
        for edges, places in zip(self._edges, voxels.T, strict=True):
            before = np.searchsorted(edges[1:-1], places, "right")
            numbers = numbers * (len(edges) - 1) + before
        return numbers
