"""Which reader opens a file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...dataset import Dataset, Step
from .. import limits
from .file_kinds import (
    IMAGE_SUFFIXES,
    MICROSCOPE_SUFFIXES,
    PICTURE_SUFFIXES,
    TIFF_SUFFIXES,
    is_zarr,
)
from .stored_image import PixelSize, StoredImage, chosen_series

_PNG_DEPTH_AT = 24
_LOOKUP_STEP = 12


def open_file(
    path: Path, *, labels: bool, series: int | None = None, lazy: bool = False
) -> Dataset:
    """An image as its file describes it, before any choice of the user's."""
    stored = _open(path, labels, series, lazy=lazy)
    size, steps = stored.pixel_size, {}
    if isinstance(size, PixelSize):
        for role, side, origin in zip("YX", size.spacing, size.offset, strict=True):
            steps[role] = Step(side, size.unit, origin)
        if size.depth is not None:
            steps["Z"] = Step(size.depth, size.unit, size.depth_offset)
    return Dataset(
        stored.levels,
        stored.axes or "",
        steps,
        str(size) if isinstance(size, ValueError) else "",
        stored.channel_names,
        rows=stored.rows,
        record={"imagej_origin": stored.imagej_origin} if stored.imagej_origin else {},
    )


def _open(
    path: Path, labels: bool, series: int | None, *, lazy: bool = False
) -> StoredImage:
    suffix = path.suffix.lower()
    if is_zarr(path):
        from .ome_zarr import open_zarr

        return open_zarr(path, labels=labels, series=series)
    if path.stat().st_size == 0:
        raise ValueError("the file is empty")
    if suffix in TIFF_SUFFIXES:
        from .tiff import open_tiff

        return open_tiff(path, series, labels, lazy=lazy)
    if suffix in MICROSCOPE_SUFFIXES:
        from .microscopes import open_microscope_file

        return open_microscope_file(path, series, lazy=lazy)
    chosen_series([""], series)
    if suffix in PICTURE_SUFFIXES:
        return _open_picture(path, labels)
    if suffix == ".npy":
        return _open_array(path)
    raise ValueError(f"images are read from {', '.join(IMAGE_SUFFIXES)} and zarr")


def _open_array(path: Path) -> StoredImage:
    with path.open("rb") as stream:
        header = stream.read(128)
    if re.search(rb"'descr': '\|O", header):  # Unpickling would run the file's code.
        raise ValueError(
            "this holds pickled Python objects, as Cellpose's _seg.npy does, and is "
            "not opened: use the _masks file that Cellpose saves, as PNG or TIFF"
        )
    return StoredImage([np.lib.format.open_memmap(path, "r")])


def _open_picture(path: Path, labels: bool) -> StoredImage:
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    # Opened by class, since Image.open has a limit of its own, below real mosaics.
    with path.open("rb") as stream:
        kind: Any = {
            b"\x89P": PngImagePlugin.PngImageFile,
            b"\xff\xd8": JpegImagePlugin.JpegImageFile,
            b"BM": BmpImagePlugin.BmpImageFile,
        }.get(stream.read(2))
        if kind is None:
            raise ValueError("this is not a PNG, JPEG or BMP file")
        stream.seek(0)
        try:
            picture = kind(stream)
            depth = 1 if picture.mode in "1LP" else 2 if "16" in picture.mode else 4
            size = picture.width * picture.height * depth
            limits.check_size(size, limits.BLOCK_BYTES, "the image unpacks to")
            if picture.format == "PNG" and getattr(picture, "n_frames", 1) > 1:
                raise ValueError("this is an animation: save it as a TIFF stack")
            if picture.mode == "CMYK" or not (labels or _holds_values(picture)):
                picture = picture.convert("RGBA")
            stream.seek(_PNG_DEPTH_AT)
            if picture.format == "PNG" and stream.read(1) == bytes([16]) and depth == 4:
                pixels = _deep_colour(path, 2 * size)
            else:
                pixels = np.asarray(picture)
        except (OSError, SyntaxError, RuntimeError) as error:
            raise ValueError(f"the image is damaged ({error})") from None
    if pixels.ndim == 3 and pixels.shape[-1] == 2:  # Grey and alpha.
        pixels = pixels[..., [0, 0, 0, 1] if labels else 0]
    return StoredImage([pixels], "YXS"[: pixels.ndim])


def _holds_values(picture: Any) -> bool:
    """Whether its numbers are the data. ImageJ saves a lookup table as the palette.

    Such a table, inverted or coloured, has 256 entries that change step by step. The
    palette of a picture reduced to few colours does not, and there the colours count.
    """
    if picture.mode != "P":
        return True
    colours = np.reshape(picture.getpalette(), (-1, 3))
    steps = np.abs(np.diff(colours, axis=0)).max(axis=1)
    return len(colours) == 256 and steps.max() <= _LOOKUP_STEP and steps.mean() > 0.5


def _deep_colour(path: Path, size: int) -> np.ndarray:
    """Of a colour's 16 bits Pillow would keep only the upper 8."""
    from imagecodecs import png_decode

    limits.check_size(size, limits.BLOCK_BYTES, "the image unpacks to")
    return np.asarray(png_decode(path.read_bytes()))
