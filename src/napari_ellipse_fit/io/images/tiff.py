"""TIFF files, read lazily when large."""

import logging
import math
import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .. import limits
from . import stored_image
from .stored_image import PixelSize, StoredImage, chosen_series
from .tiff_metadata import imagej_origin, ome_pixels, pixel_size, rows_above_data_bar

_SIDE_PICTURES = ("thumbnail", "label", "macro", "label image", "macro image")
_MASK = re.compile("label|mask|segment")
_CHUNK_BYTES = 32 * 2**20


def open_tiff(
    path: Path, series: int | None, labels: bool = False, *, lazy: bool = False
) -> StoredImage:
    """``series`` counts from 1. With ``lazy``, no pixel is read or checked yet."""
    with _damage_raised(), _open(path, series is None) as file:
        index = _series_index(file, series, labels)
        image = file.series[index]
        if file.is_ome and any(page is None for page in image):
            raise ValueError("planes are missing: is a file of this OME set absent?")
        # Each file of a set opens as the whole set, and a folder has them all.
        if (first := image[0].parent.filename) != file.filename:  # type: ignore[union-attr]
            raise ValueError(f"it belongs to the OME set of {first}: give only that")
        levels = [_lazy(path, index, 0, image) if lazy else _read(path, file, index)]
        if not isinstance(levels[0], np.ndarray):
            levels += [
                _lazy(path, index, number, level)
                for number, level in enumerate(image.levels)
                if number and _has_zarr()
            ]
        axes = image.axes
        page = image.keyframe
        # tifffile has long saved any stack of 3 or 4 planes as separate colours.
        is_colour = page.photometric in (2, 6) and not (
            file.is_shaped and not axes.endswith("S")
        )
        if not is_colour and "C" not in axes:
            axes = axes.replace("S", "C")
        if file.is_shaped and axes.endswith("QYX"):  # tifffile has only guessed.
            axes = ""
        pixels = ome_pixels(file, image)
        size: PixelSize | ValueError | None
        try:
            size = pixel_size(file, pixels)
        except (ValueError, ArithmeticError) as error:
            size = ValueError(str(error))
        channels = [] if pixels is None else pixels.findall("{*}Channel")
        names = tuple(each.get("Name", "") for each in channels)
        rows = rows_above_data_bar(file)
        return StoredImage(levels, axes, size, names, rows, imagej_origin(file))


def _open(path: Path, as_stack: bool) -> tifffile.TiffFile:
    """tifffile takes each plane that it wrote in a loop for an image of its own."""
    if as_stack:
        with tifffile.TiffFile(path) as file:
            images = file.series if file.is_shaped else []
            kinds = {(each.shape, each.dtype, each.axes, each.name) for each in images}
            as_stack = len(kinds) == 1 and 1 < len(images) == len(file.pages)
    return tifffile.TiffFile(path, is_shaped=False if as_stack else None)


@contextmanager
def _damage_raised() -> Iterator[None]:
    """tifffile logs that a stack is cut short, and goes on with what there is."""
    thread, errors = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        message = re.sub(r"<[^>]*> ", "", record.getMessage())
        # A missing companion file may be another image's; open_tiff checks ours.
        harmful = record.levelno >= logging.ERROR and "OME series failed" not in message
        if record.thread == thread and harmful:
            errors.append(message)
        return record.thread != thread

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if errors:
        raise ValueError(f"the TIFF file is damaged ({errors[0]})")


def _series_index(file: Any, series: int | None, labels: bool) -> int:
    """A slide's label is a picture of its sticker; one of the image's size is not."""
    if not file.series:
        raise ValueError("the TIFF file holds no image")
    first, *others = file.series
    sides = first.keyframe.imagelength, first.keyframe.imagewidth
    images, masks = [0], []
    for index, image in enumerate(others, 1):
        name, page = image.name.lower(), image.keyframe
        if (
            labels
            and _MASK.search(name)
            and (page.imagelength, page.imagewidth) == sides
        ):
            masks.append(index)
        elif not (page.is_reduced or name in _SIDE_PICTURES):
            images.append(index)
    if series is None and len(images) == 1 and len(masks) <= 1:
        return (masks or images)[0]
    return chosen_series([image.name for image in file.series], series)


def _read(path: Path, file: Any, index: int) -> Any:
    image = file.series[index]
    if _is_cut_short(image):  # tifffile would fill in zeros.
        raise ValueError("the TIFF file is cut short")
    if image.nbytes <= stored_image.EAGER_BYTES:
        return image.asarray()
    if _is_mappable(image):
        return _lazy(path, index, 0, image)
    if _has_zarr():
        piece = math.prod(image.keyframe.chunks) * image.dtype.itemsize
        limits.check_size(piece, limits.BLOCK_BYTES, "one strip or tile unpacks to")
        return _lazy(path, index, 0, image)
    what = "without the extra 'large' (zarr 3) this is read whole, and it unpacks to"
    limits.check_size(image.nbytes, limits.BLOCK_BYTES, what)
    return image.asarray()


def _has_zarr() -> bool:
    """tifffile can't use a zarr before 3."""
    return bool(find_spec("zarr")) and int(version("zarr").partition(".")[0]) >= 3


def _is_cut_short(image: Any) -> bool:
    if _is_mappable(image):
        return image.dataoffset + image.nbytes > image.parent.filehandle.size
    return any(
        offset + length > page.parent.filehandle.size
        for page in image
        if page is not None
        for offset, length in zip(page.dataoffsets, page.databytecounts, strict=False)
    )


def _is_mappable(image: Any) -> bool:
    return image.dataoffset is not None and not image.is_multifile


def _lazy(path: Path, series: int, level: int, image: Any) -> Any:
    """One plane, or whole strips or tiles of one, in each chunk."""
    import dask.array as da

    page = image.keyframe
    rows, columns = (page.tilelength, page.tilewidth)
    if _is_mappable(image):
        rows = columns = 1
    elif not page.is_tiled:
        rows, columns = page.rowsperstrip, page.imagewidth
    pixels = _CHUNK_BYTES // (image.dtype.itemsize * page.samplesperpixel)
    columns *= max(math.isqrt(pixels) // columns, 1)
    rows *= max(pixels // min(columns, page.imagewidth) // rows, 1)
    sizes = {"Y": rows, "X": columns, "S": -1}
    return da.from_array(
        _TiffArray(path, series, level, image),
        chunks=tuple(sizes.get(axis, 1) for axis in image.axes),
        name=False,
        meta=np.empty((0,) * image.ndim, image.dtype),
    )


class _TiffArray:
    """Reads the part that is asked for. Pickles as a path, for a cluster's workers."""

    def __init__(self, path: Path, series: int, level: int, image: Any) -> None:
        self.shape, self.dtype, self.ndim = image.shape, image.dtype, image.ndim
        self._path, self._series, self._level = path.absolute(), series, level
        self._offset = image.dataoffset if _is_mappable(image) else None
        self._byte_order = image.parent.byteorder
        self._is_shaped = image.parent.is_shaped
        self._opened: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_opened": None}

    def __getitem__(self, index: Any) -> np.ndarray:
        if self._offset is not None:
            # Mapped anew each time, so that what has been read leaves the memory.
            stored = self.dtype.newbyteorder(self._byte_order)
            mapped = np.memmap(self._path, stored, "r", self._offset, self.shape)
            return np.array(mapped[index], self.dtype)
        if self._opened is None:
            import zarr

            file = tifffile.TiffFile(self._path, is_shaped=self._is_shaped)
            weakref.finalize(self, file.close)
            store = file.series[self._series].aszarr(level=self._level)
            self._opened = zarr.open(store, mode="r")
        return np.asarray(self._opened[index])
