"""TIFF files, with the metadata of OME and ImageJ, read lazily when large."""

import logging
import math
import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...table.calibration import PIXEL
from .. import limits
from ..units import unit_name
from . import stored_image
from .stored_image import PixelSize, StoredImage

_SIDE_PICTURES = ("thumbnail", "label", "macro", "label image", "macro image")
_CHUNK_BYTES = 32 * 2**20


def open_tiff(path: Path, series: int | None) -> StoredImage:
    """``series`` counts from 1."""
    with _damage_raised(), _open(path, series is None) as file:
        index = _series_index(file, series)
        image = file.series[index]
        if file.is_ome and any(page is None for page in image):
            raise ValueError("planes are missing: is a file of this OME set absent?")
        # Each file of a set opens as the whole set, and a folder has them all.
        if (first := image[0].parent.filename) != file.filename:  # type: ignore[union-attr]
            raise ValueError(f"it belongs to the OME set of {first}: give only that")
        levels = [_read(path, file, index)]
        if not isinstance(levels[0], np.ndarray):
            levels += [
                _lazy(path, index, number, level)
                for number, level in enumerate(image.levels)
                if number and find_spec("zarr")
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
        pixels = _ome_pixels(file, index)
        size: PixelSize | ValueError | None
        try:
            size = _imagej_size(file) if pixels is None else _ome_size(pixels)
        except (ValueError, ArithmeticError) as error:
            size = ValueError(str(error))
        channels = [] if pixels is None else pixels.findall("{*}Channel")
        return StoredImage(
            levels, axes, size, tuple(c.get("Name", "") for c in channels)
        )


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
        if record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(re.sub(r"<[^>]*> ", "", record.getMessage()))
        return record.thread != thread

    tifffile.logger().addFilter(collect)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(collect)
    if errors:
        raise ValueError(f"the TIFF file is damaged ({errors[0]})")


def _series_index(file: Any, series: int | None) -> int:
    images = [
        index
        for index, image in enumerate(file.series)
        if index == 0
        or not (image.keyframe.is_reduced or image.name.lower() in _SIDE_PICTURES)
    ]
    if not images:
        raise ValueError("the TIFF file holds no image")
    if series is None and len(images) == 1:
        return images[0]
    if series is None or not 1 <= series <= len(file.series):
        raise ValueError(
            f"the file holds {len(file.series)} image(s): choose one with --series"
        )
    return series - 1


def _read(path: Path, file: Any, index: int) -> Any:
    image = file.series[index]
    if _is_cut_short(image):  # tifffile would fill in zeros.
        raise ValueError("the TIFF file is cut short")
    if image.nbytes <= stored_image.EAGER_BYTES:
        return image.asarray()
    if _is_mappable(image):
        return _lazy(path, index, 0, image)
    if find_spec("zarr"):
        piece = math.prod(image.keyframe.chunks) * image.dtype.itemsize
        limits.check_size(piece, limits.BLOCK_BYTES, "one strip or tile unpacks to")
        return _lazy(path, index, 0, image)
    what = "without the extra 'large' (zarr) this is read whole, and it unpacks to"
    limits.check_size(image.nbytes, limits.BLOCK_BYTES, what)
    return image.asarray()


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


def _ome_pixels(file: Any, index: int) -> ElementTree.Element | None:
    if not file.is_ome:
        return None
    found = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")
    return found[index] if index < len(found) else None


def _ome_size(pixels: ElementTree.Element) -> PixelSize | None:
    y, x = (pixels.get(f"PhysicalSize{axis}") for axis in "YX")
    if y is None and x is None:
        return None
    if y is None or x is None:
        raise ValueError("it is given for only one of x and y")
    y_unit, x_unit = (unit_name(pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "YX")
    if x_unit in (PIXEL, "reference frame"):
        return None
    return PixelSize.from_sides(float(y), y_unit, float(x), x_unit)


def _imagej_size(file: Any) -> PixelSize | None:
    """The resolution tags count only where ImageJ has named their unit."""
    metadata = file.imagej_metadata or {}
    x_unit = unit_name(str(metadata.get("unit", PIXEL)))
    if x_unit in (PIXEL, ""):
        return None
    tags = file.pages.first.tags
    y, x = (
        length / pixels
        for pixels, length in (tags.valueof(f"{a}Resolution", (1, 1)) for a in "YX")
    )
    return PixelSize.from_sides(
        y, unit_name(str(metadata.get("yunit", x_unit))), x, x_unit
    )
