"""TIFF files and the formats built on them, read lazily when large."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...dataset import Dataset
from .. import limits
from . import lazy
from .electron_tags import with_jeol_text
from .facts import chosen_series, roles_of
from .lazy import Mapped, Place, array_of, plane_chunks, planes_of
from .ome_sets import main_file, open_tiff, path_of
from .tiff_damage import check_complete, damage_raised, is_contiguous
from .tiff_metadata import described, sides

_SIDE_PICTURES = ("thumbnail", "label", "macro", "label image", "macro image")
_MASK = re.compile("label|mask|segment")
_SLIDES = ("svs", "scn", "philips", "qpi")


def read(path: Path, series: int | None, *, labels: bool, lazy: bool) -> Dataset:
    with damage_raised(), _open(path, series is None) as file:
        index = _series_index(file, series, labels)
        image = file.series[index]
        if file.is_ome and any(page is None for page in image):
            raise ValueError("planes are missing: is a file of this OME set absent?")
        # Each file of a set opens as the whole set, and a folder has them all.
        if (main := main_file(image)) != path_of(file):
            raise ValueError(
                f"it belongs to the OME set of {main.name}: give that file instead"
            )
        gaps = check_complete(image)
        levels = [_lazy(path, index, 0, image) if lazy else _read(path, file, index)]
        is_lazy = not isinstance(levels[0], np.ndarray)
        if is_lazy:
            levels += [
                _lazy(path, index, number, level)
                for number, level in enumerate(image.levels)
                if number and _has_zarr()
            ]
        valid = _scanned(path, image, is_lazy)
        dataset = Dataset(levels, _roles(file, image), valid=valid)
        if gaps and valid is None:
            dataset = dataset.noting(gaps)
        dataset = described(dataset, file, image, _images(file))
        if "X" in dataset.steps or file.is_ome:
            return dataset
    return with_jeol_text(dataset, path)


def _roles(file: Any, image: Any) -> str:
    axes = image.axes
    if file.is_shaped and axes.endswith("QYX"):  # tifffile has only guessed.
        return ""
    # tifffile has long saved any stack of 3 or 4 planes as separate colours.
    is_colour = image.keyframe.photometric in (2, 6) and not (
        file.is_shaped and not axes.endswith("S")
    )
    for spectral in "E" if is_colour else "SE":
        axes = axes if "C" in axes else axes.replace(spectral, "C")
    # Its R is a region: Micro-Manager's position, or else a tile.
    return roles_of(axes.replace("R", "P" if file.is_micromanager else "M"))


def _scanned(path: Path, image: Any, is_lazy: bool) -> Any:
    """A slide scanner stores no tile where it saw no tissue; None if all are there."""
    page = image.keyframe
    if image.kind not in _SLIDES or image.axes != "YXS" or all(page.databytecounts):
        return None
    tiles = np.reshape(page.databytecounts, page.chunked[:2]) > 0
    reader = partial(_tile_mask, tiles, page.chunks[:2])
    return planes_of(path, reader, image.shape[:2], bool, lazy=is_lazy)[..., None]


@contextmanager
def _tile_mask(tiles: np.ndarray, size: Place, _: Path) -> Iterator[Any]:
    yield lambda _, rows, columns: tiles[
        np.ix_(np.r_[rows] // size[0], np.r_[columns] // size[1])
    ]


def _open(path: Path, as_stack: bool) -> tifffile.TiffFile:
    """tifffile takes each plane that it wrote in a loop for an image of its own."""
    if as_stack:
        with tifffile.TiffFile(path) as file:
            images = file.series if file.is_shaped else []
            kinds = {(each.shape, each.dtype, each.axes, each.name) for each in images}
            as_stack = len(kinds) == 1 and 1 < len(images) == len(file.pages)
    return open_tiff(path, is_shaped=False if as_stack else None)


def _images(file: Any) -> list[Any]:
    """Its series without the previews, overviews and pictures of a slide's sticker."""
    if not file.series:
        raise ValueError("the TIFF file holds no image")
    first, *others = file.series
    if first.name == "Baseline":  # A slide has overviews under many names.
        return [first]
    images = [first] + [
        image
        for image in others
        if not (image.keyframe.is_reduced or image.name.lower() in _SIDE_PICTURES)
    ]
    # Olympus puts a preview first.
    return [image for image in images if image.keyframe.is_sis] or images


def _series_index(file: Any, series: int | None, labels: bool) -> int:
    """A slide's label is a picture of its sticker; one of the image's size is not."""
    images, (first, *others) = _images(file), file.series
    masks = [
        image
        for image in others
        if labels and _MASK.search(image.name.lower()) and sides(image) == sides(first)
    ]
    images = [image for image in images if image not in masks]
    if file.is_ome and len(images) > 1:  # The others are opened through other files.
        images = [i for i in images if main_file(i) == path_of(file)] or images[:1]
    if series is None and len(images) == 1 and len(masks) <= 1:
        return file.series.index((masks or images)[0])
    return chosen_series([image.name for image in file.series], series)


def _read(path: Path, file: Any, index: int) -> Any:
    image = file.series[index]
    if image.nbytes <= lazy.EAGER_BYTES:
        return image.asarray()
    if is_contiguous(image):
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


def _lazy(path: Path, series: int, level: int, image: Any) -> Any:
    """One plane, or whole strips or tiles of one, in each chunk."""
    page, file = image.keyframe, image.parent
    opener: Any = partial(_as_zarr, series, level, file.is_shaped)
    tile = page.tilelength, page.tilewidth
    if is_contiguous(image):
        stored = image.dtype.newbyteorder(file.byteorder)
        opener, tile = (
            Mapped(path, image.dataoffset, image.shape, stored).opened,
            (1, 1),
        )
    elif not page.is_tiled:
        tile = page.rowsperstrip, page.imagewidth
    plane = page.imagelength, page.imagewidth, page.samplesperpixel
    sizes = dict(zip("YXS", plane_chunks(plane, image.dtype, True, tile), strict=True))
    chunks = [sizes.get(axis, 1) for axis in image.axes]
    return array_of(path, opener, image.shape, image.dtype, chunks, lazy=True)


@contextmanager
def _as_zarr(series: int, level: int, is_shaped: bool, path: Path) -> Iterator[Any]:
    from .tiff_store import as_zarr_array

    with open_tiff(path, is_shaped) as file:
        yield as_zarr_array(file.series[series], level)
