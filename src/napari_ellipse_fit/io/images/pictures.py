"""PNG, JPEG, BMP and JPEG 2000: one plane, decoded whole."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from imagecodecs import jpeg2k_decode, png_decode
from PIL import BmpImagePlugin, Jpeg2KImagePlugin, JpegImagePlugin, PngImagePlugin
from PIL.ExifTags import Base

from ...dataset import Dataset
from .. import limits
from .electron_tags import with_jeol_text
from .facts import chosen_series, orientation_words

# Opened by class, since Image.open has a limit of its own, below real mosaics.
_KINDS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"\0\0": Jpeg2KImagePlugin.Jpeg2KImageFile,
    b"\xff\x4f": Jpeg2KImagePlugin.Jpeg2KImageFile,
}
# By EXIF's orientation: whether to mirror left and right, then the quarter turns
# anticlockwise that set the picture upright.
_UPRIGHT = {
    **{2: (True, 0), 3: (False, 2), 4: (True, 2), 5: (True, 1)},
    **{6: (False, 3), 7: (True, 3), 8: (False, 1)},
}
_PNG_DEPTH_AT = 24
_LOOKUP_STEP = 12
_JPEG_END = b"\xff\xd9"


def read(path: Path, series: int | None, *, labels: bool, **_: bool) -> Dataset:
    chosen_series([""], series)
    with path.open("rb") as stream:
        head = stream.read(_PNG_DEPTH_AT + 1)
        if head[:2] not in _KINDS:
            raise ValueError("this is not a PNG, JPEG, BMP or JPEG 2000 file")
        stream.seek(0)
        picture = _KINDS[head[:2]](stream)
        pixels = _pixels(picture, path, labels, head[-1])
        orientation = _orientation(picture)
    if pixels.ndim == 3 and pixels.shape[-1] == 2:  # Grey and alpha.
        pixels = pixels[..., [0, 0, 0, 1] if labels else 0]
    image = Dataset([pixels], "YXS"[: pixels.ndim])
    if orientation in _UPRIGHT:
        return _upright(image, orientation)
    return with_jeol_text(image, path)


def _pixels(picture: Any, path: Path, labels: bool, png_bits: int) -> np.ndarray:
    depth = 1 if picture.mode in "1LP" else 2 if "16" in picture.mode else 4
    is_deep = picture.format == "PNG" and png_bits == 16 and depth == 4
    size = picture.width * picture.height * depth * (1 + is_deep)
    limits.check_size(size, limits.BLOCK_BYTES, "the image unpacks to")
    limits.check_stated_size(size, path.stat().st_size)
    if picture.format == "PNG" and getattr(picture, "n_frames", 1) > 1:
        raise ValueError("this is an animation: save it as a TIFF stack")
    if picture.format == "PNG":
        # Pillow checks neither the pixels' checksums nor their number, and would keep
        # 8 of a colour's 16 bits.
        pixels = _decode_png(path)
        if is_deep:
            return pixels
    elif picture.format != "BMP":
        _check_jpeg_end(picture, path)
    if picture.format == "JPEG2000":  # Pillow would stretch 12 bits of grey to 16.
        return np.asarray(jpeg2k_decode(path.read_bytes()))
    if picture.mode == "CMYK" or not (labels or _holds_values(picture)):
        picture = picture.convert("RGBA")
    return np.asarray(picture)


def _decode_png(path: Path) -> np.ndarray:
    """libpng raises an error for damaged pixels. Its warnings are about the rest."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    logger = logging.getLogger("imagecodecs")
    logger.addFilter(is_error)
    try:
        return np.asarray(png_decode(path.read_bytes()))
    finally:
        logger.removeFilter(is_error)


def _check_jpeg_end(picture: Any, path: Path) -> None:
    """Decoders take zeros in place of the file's end for pixels.

    Pillow has read a JPEG's header, with any thumbnail and that one's own end marker.
    """
    start = picture.fp.tell() if picture.format == "JPEG" else 0
    if path.read_bytes().find(_JPEG_END, start) < 0:
        raise ValueError(
            "the file is cut short or damaged: its pixels have no end mark"
        )


def _orientation(picture: Any) -> Any:
    """Damaged EXIF data do the pixels no harm."""
    try:
        with warnings.catch_warnings(action="ignore"):
            has_exif = "exif" in picture.info or "xmp" in picture.info
            return picture.getexif().get(Base.Orientation) if has_exif else None
    except Exception:
        return None


def _upright(image: Dataset, orientation: int) -> Dataset:
    is_mirrored, turns = _UPRIGHT[orientation]
    pixels = np.rot90(image.data[:, ::-1] if is_mirrored else image.data, turns)
    changes = orientation_words(is_mirrored, -90 * turns)
    return replace(
        image,
        levels=[np.ascontiguousarray(pixels)],
        record={"exif_orientation": orientation},
    ).noting(f"The picture is {changes}, as its EXIF orientation says.")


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
