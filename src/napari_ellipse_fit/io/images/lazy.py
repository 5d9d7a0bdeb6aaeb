"""Arrays that are read from a file when a part of them is asked for."""

import math
import threading
import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ...tiles.on_demand import Planes
from ..errors import parsing

# Larger images are read piece by piece.
EAGER_BYTES = 128 * 2**20
CHUNK_BYTES = 32 * 2**20
_FILES_KEPT_OPEN = 4

Place = tuple[int, ...]
# Opens a file, and gives something that NumPy's basic indices read from. It pickles.
Opener = Callable[[Path], AbstractContextManager[Any]]


def array_of(
    path: Path,
    opener: Opener,
    shape: Sequence[int],
    dtype: Any,
    chunks: Sequence[int],
    lazy: bool,
) -> Any:
    """NumPy's if it is small and not wanted ``lazy``; else dask's."""
    dtype = np.dtype(dtype).newbyteorder("=")
    if not lazy and math.prod(shape) * dtype.itemsize <= EAGER_BYTES:
        with opener(path) as source:
            return np.asarray(source[(slice(None),) * len(shape)], dtype)
    import dask.array as da

    source = _OnDemand(path.absolute(), opener, tuple(shape), dtype, uuid4().hex)
    meta = np.empty((0,) * len(shape), dtype)
    return da.from_array(source, tuple(chunks), name=False, fancy=False, meta=meta)


def plane_chunks(
    shape: Sequence[int], dtype: Any, rgb: bool, tile: tuple[int, int] = (1, 1)
) -> Place:
    """For (..., y, x[, colour]): a plane, or whole tiles of one up to CHUNK_BYTES."""
    leading = len(shape) - 2 - rgb
    (height, width, *colours), (rows, columns) = shape[leading:], tile
    pixels = CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(colours))
    if height * width <= pixels:
        return (1,) * leading + tuple(shape[leading:])
    columns *= max(math.isqrt(pixels) // columns, 1)
    rows *= max(pixels // min(columns, width) // rows, 1)
    return (1,) * leading + (rows, columns, *colours)


class _OpenFile:
    """It closes when it is dropped, and so never in the middle of a read."""

    def __init__(self, path: Path, opener: Opener) -> None:
        stack = ExitStack()
        self.source = stack.enter_context(opener(path))
        weakref.finalize(self, stack.close)


@dataclass(eq=False)
class _OnDemand:
    """Opens its file for the first read, and keeps it open for the next ones."""

    path: Path
    opener: Opener
    shape: Place
    dtype: np.dtype[Any]
    token: str

    def __post_init__(self) -> None:
        self.ndim, self._lock = len(self.shape), threading.Lock()
        self._file: _OpenFile | None = None
        with _arrays_lock:
            _arrays.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self.path, self.opener, self.shape, self.dtype, self.token)

    def __getitem__(self, index: Any) -> np.ndarray:
        with parsing(self.path):
            with self._lock:
                file = self._file = self._file or _OpenFile(self.path, self.opener)
            return np.asarray(file.source[index], self.dtype)

    def close(self) -> None:
        self._file = None


_arrays: weakref.WeakSet[_OnDemand] = weakref.WeakSet()
_arrays_lock = threading.Lock()


def close_files(keep: Collection[Path]) -> None:
    """Close the files of lazy arrays, because Windows cannot move an open file.

    An array that is read again opens its file again.
    """
    with _arrays_lock:
        arrays = [*_arrays]
    for array in arrays:
        if array.path not in keep:
            array.close()


_unpickled: dict[str, _OnDemand] = {}


def _revived(*fields: Any) -> _OnDemand:
    """A cluster's worker gets a copy with each task; they share one open file."""
    array = _OnDemand(*fields)
    array = _unpickled.setdefault(array.token, array)
    for token in [*_unpickled][:-_FILES_KEPT_OPEN]:
        _unpickled.pop(token, None)
    return array


def planes_of(
    path: Path,
    reader: Opener,
    shape: Sequence[int],
    dtype: Any,
    *,
    rgb: bool = False,
    lazy: bool,
) -> Any:
    """The array of a file, for which ``reader`` gives the ``read`` of ``Planes``."""
    opener = partial(_planes, reader, tuple(shape), dtype, rgb)
    return array_of(path, opener, shape, dtype, plane_chunks(shape, dtype, rgb), lazy)


@contextmanager
def _planes(
    reader: Opener, shape: Place, dtype: Any, rgb: bool, path: Path
) -> Iterator[Planes]:
    with reader(path) as read:
        yield Planes(read, shape, dtype, rgb, threading.Lock())


@dataclass(frozen=True)
class Mapped:
    """An array that lies uncompressed in a file: in C's order, or by strides."""

    path: Path
    offset: int
    shape: Place
    dtype: np.dtype[Any]
    strides: Place | None = None

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.array(self.view()[index])

    def view(self) -> np.ndarray:
        """Mapped anew each time, so that what has been read leaves the memory."""
        content = np.memmap(self.path, np.uint8, "r")
        try:
            return np.ndarray(
                self.shape, self.dtype, content, self.offset, self.strides
            )
        except (TypeError, ValueError):
            raise ValueError("the file is cut short") from None

    @contextmanager
    def opened(self, _: Path) -> Iterator["Mapped"]:
        yield self

    def array(self, *, rgb: bool = False, lazy: bool) -> Any:
        self.view()
        chunks = plane_chunks(self.shape, self.dtype, rgb)
        return array_of(self.path, self.opened, self.shape, self.dtype, chunks, lazy)
