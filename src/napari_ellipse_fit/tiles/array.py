"""Arrays of any kind and size, cut into tiles and worked on in threads or on dask."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .gaps import Padding
from .plane import Box, WindowJob, do_job
from .progress import Progress
from .threads import map_in_threads, thread_count

T = TypeVar("T")

# In memory a tile is a band of rows, of so many pixels or so many margins.
# On a wider plane than usual it gets no lower, or most objects would need stitching.
BAND_PIXELS, _MARGINS_TO_A_BAND, _USUAL_WIDTH = 2**19, 6, 4096
# Chunks are joined into tiles of at least this side. A plane of up to four such
# tiles is read whole.
TILE_SIDE = 1024

_RED, _BLUE = 0.2125, 0.0721  # Their shares of luminance; the rest is green.


class TiledArray:
    """An array whose last two axes, colour aside, are the plane.

    ``channel`` is an axis, and the one index along it whose planes are to be measured.
    """

    def __init__(
        self,
        data: Any,
        what: str,
        rgb: bool | None = False,
        channel: tuple[int, int] | None = None,
    ) -> None:
        self.channel = channel
        self.data = full_resolution(data, what)
        shape = tuple(self.data.shape)
        self.dtype: np.dtype[Any] = np.dtype(self.data.dtype)
        could_be_rgb = len(shape) > 2 and shape[-1] in (3, 4)
        if rgb and not could_be_rgb:
            raise ValueError(
                f"an RGB image has 3 or 4 channels on its last axis; got shape {shape}"
            )
        self.rgb = could_be_rgb if rgb is None else rgb
        self.shape: tuple[int, ...] = shape[:-1] if self.rgb else shape
        if len(self.shape) < 2:
            raise ValueError(f"{what} must have 2 or more axes; got shape {shape}")
        if not all(map(math.isfinite, shape)):
            raise ValueError(
                f"{what} has chunks of unknown size: compute_chunk_sizes()"
            )
        if len(self.shape) > 2 and 0 < self.shape[-1] <= 4 < self.shape[-3]:
            raise ValueError(
                f"the last axis of {what}, of shape {shape}, looks like channels, but "
                "the last two must be the plane: pick a channel, as in array[..., 0]"
            )
        if self.dtype.kind not in "biuf":
            raise ValueError(f"{what} must hold real numbers; got dtype {self.dtype}")
        self.lazy = not isinstance(self.data, np.ndarray)

    @property
    def plane_shape(self) -> tuple[int, int]:
        return int(self.shape[-2]), int(self.shape[-1])

    @cached_property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The chunks' sizes along each axis, as dask states them."""
        chunks = getattr(self.data, "chunks", None)
        if chunks is None:
            chunks = (1,) * (len(self.shape) - 2) + (TILE_SIDE, TILE_SIDE)
        return tuple(
            sizes if isinstance(sizes, tuple) else _even_chunks(length, sizes)
            for length, sizes in zip(self.shape, chunks, strict=False)
        )

    @cached_property
    def tiles(self) -> list[Box]:
        return self.tiles_for(0)

    def tiles_for(self, margin: int) -> list[Box]:
        """In memory they stay in the cache, unless much of each would be margin."""
        height, width = self.plane_shape
        rows, columns = [0, height], [0, width]
        if not self.lazy:
            tall = max(_MARGINS_TO_A_BAND * margin, BAND_PIXELS // _USUAL_WIDTH)
            size = min(tall, height / (2 * thread_count())) * width
            count = min(max(round(height * width / max(size, BAND_PIXELS)), 1), height)
            rows = [height * band // count for band in range(count + 1)]
        elif height * width > 4 * TILE_SIDE**2:
            rows, columns = map(_joined, self.chunks[-2:])
        return [
            Box(top, left, bottom, right)
            for (top, bottom), (left, right) in product(
                pairwise(rows), pairwise(columns)
            )
        ]

    def run(self, jobs: Sequence[WindowJob]) -> Iterator[Any]:
        """The jobs' results, in order."""
        if self.lazy:
            from .scheduler import run_on_dask

            return run_on_dask(self.data, jobs)
        return map_in_threads(partial(do_job, self.data), jobs)


@dataclass(slots=True)
class TiledPlane:
    """One plane of a ``TiledArray``, as a ``Plane``."""

    array: TiledArray
    index: tuple[int, ...]
    progress: Progress
    as_grey: bool = True
    padding: Padding | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.array.plane_shape

    @property
    def raw(self) -> TiledPlane:
        """The same with its colours as they are."""
        return replace(self, as_grey=False)

    def map_tiles(
        self,
        function: Callable[[NDArray[Any], Box, Box], T],
        margin: int = 0,
        share: float = 0.12,
    ) -> list[T]:
        jobs = []
        for tile in self.array.tiles_for(margin):
            window = tile.grown(margin, self.shape)
            jobs.append(self.job(partial(_on_tile, function, window, tile), window))
        return self.run(jobs, share)

    def job(self, function: Callable[[NDArray[Any]], Any], window: Box) -> WindowJob:
        """Call the function with a window's grey values or labels."""
        if self.array.rgb and self.as_grey:
            function = partial(_on_grey, function)
        if self.padding is not None:
            function = partial(_on_data, function, self.padding.within(window))
        return WindowJob(function, (*self.index, *window.slices))

    def run(self, jobs: Sequence[WindowJob], share: float) -> list[Any]:
        """``share`` is the jobs' share of the work that is left on this plane."""
        return list(self.progress.take(share).track(self.array.run(jobs), len(jobs)))


def _on_tile(function: Callable[..., T], window: Box, tile: Box, pixels: Any) -> T:
    return function(pixels, window, tile)


def _on_grey(function: Callable[[NDArray[Any]], T], colour: NDArray[Any]) -> T:
    return function(luminance(colour))


def _on_data(
    function: Callable[[NDArray[Any]], T], padding: Padding, pixels: NDArray[Any]
) -> T:
    return function(padding.masked(pixels))


def luminance(colour: NDArray[Any]) -> NDArray[np.float64]:
    """On the channels' own scale, and exact where they all agree."""
    red, green, blue = (colour[..., channel].astype(float) for channel in range(3))
    with np.errstate(invalid="ignore"):
        return green + _RED * (red - green) + _BLUE * (blue - green)


def transposed(array: Any, axes: tuple[int, ...]) -> Any:
    """Without reading an array that is read on demand."""
    if axes == tuple(range(len(axes))):
        return array
    return sliceable(array).transpose(axes)


def sliceable(array: Any) -> Any:
    """An array whose slices cost nothing: NumPy's, or else dask's."""
    if isinstance(array, np.ndarray):
        return array
    import dask.array

    if _is_only_indexed(array):
        frames = _Frames(array)
        chunks = [-1] * frames.ndim
        if frames.ndim > 2:
            chunks[0] = 1  # A chunk is one frame.
        meta = np.empty((0,) * frames.ndim, frames.dtype)
        return dask.array.from_array(
            frames, tuple(chunks), name=False, lock=True, meta=meta
        )
    return dask.array.asarray(array)


def _is_only_indexed(array: Any) -> bool:
    has = partial(hasattr, array)
    is_array = has("shape") and has("dtype") and has("__getitem__")
    return is_array and not (has("chunks") or has("__array__"))


class _Frames:
    """Asks a video's reader for one frame at a time, as a viewer would."""

    def __init__(self, source: Any) -> None:
        self._source, self.dtype = source, np.dtype(source.dtype)
        self.shape, self.ndim = tuple(map(int, source.shape)), len(source.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> NDArray[Any]:
        whole = (slice(None),) * (self.ndim - 1)
        if self.ndim <= 2:
            return np.asarray(self._source[(slice(None), *whole)])[key]
        numbers = np.arange(self.shape[0])[key[0]]
        frames = [self._source[(int(number), *whole)] for number in numbers.flat]
        stack = np.array(frames, self.dtype).reshape(*numbers.shape, *self.shape[1:])
        return stack[(..., *key[1:], *whole[len(key) - 1 :])]


def full_resolution(data: Any, what: str) -> Any:
    """An array that is read on demand, or else a NumPy array."""
    if isinstance(data, Sequence) and len(data) and hasattr(data[0], "shape"):
        sizes = [math.prod(level.shape) for level in data]
        shrinking = len(data[0].shape) > 1 and all(a > b for a, b in pairwise(sizes))
        if (
            shrinking and (len(data) > 1 or not isinstance(data[0], np.ndarray))
        ) or hasattr(data, "shapes"):
            data = data[0]
    if hasattr(data, "dims") and hasattr(data, "data"):  # xarray
        data = data.data
    if np.ma.is_masked(data):
        raise ValueError(f"{what} has masked pixels: give them a value with .filled()")
    if hasattr(data, "chunks") and hasattr(data, "dtype"):
        return data
    if hasattr(data, "attrs") and hasattr(data, "array_keys"):
        raise ValueError(f"{what} is a zarr group: pass an array of it, as group['0']")
    return sliceable(data) if _is_only_indexed(data) else np.asarray(data)


def _even_chunks(length: int, size: int) -> tuple[int, ...]:
    return tuple(min(size, length - start) for start in range(0, length, size))


def _joined(sizes: Sequence[int]) -> list[int]:
    """Where tiles begin and end along an axis: at the chunks' own borders."""
    edges, length = [0], sum(sizes)
    for edge in np.cumsum(sizes).tolist():
        if edge > edges[-1] and (
            edge - edges[-1] >= 0.95 * TILE_SIDE or edge == length
        ):
            edges.append(edge)
    return edges
