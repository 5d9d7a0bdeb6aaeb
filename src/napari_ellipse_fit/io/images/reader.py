"""An image file as the command measures it: one channel, with the plane last."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...table.columns import depth_axis
from .. import limits
from .file_kinds import (
    IMAGE_SUFFIXES,
    MICROSCOPE_SUFFIXES,
    PICTURE_SUFFIXES,
    TIFF_SUFFIXES,
    is_zarr,
)
from .stored_image import PixelSize, StoredImage, chosen_series

ALL_CHANNELS = "all"
COLOURS = ("red", "green", "blue", "alpha")
_PNG_DEPTH_AT = 24
_LOOKUP_STEP = 12
# An unnamed last axis this short is not the width of a plane.
_MOST_CHANNELS_LAST = 8

# The pixels to cut off at the top, right, bottom and left.
Crop = tuple[int, int, int, int]


@dataclass(frozen=True, slots=True)
class Image:
    levels: list[Any]
    """(..., y, x), or (..., y, x, colour) if ``rgb``; the full resolution first."""
    axes: str
    """The letters of the axes before the plane."""
    rgb: bool
    pixel_size: PixelSize | ValueError | None
    channel: int | None
    """The one that was chosen, from 1, unless it is a colour of an RGB image."""
    channel_axis: int | None = None
    """Where it lay among the axes before the plane."""
    corner: tuple[int, int] = (0, 0)
    """The row and column in the file of the first pixel."""
    imagej_origin: dict[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    """The names of all the file's channels or colours, if it has several."""
    name: str | None = None
    """That of the one that was chosen."""

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.levels[0], np.ndarray)


def open_image(
    path: Path,
    *,
    labels: bool,
    axes: str | None = None,
    channel: str | None = None,
    series: int | None = None,
    crop: Crop | None = None,
) -> Image:
    """The arguments are the command's options. Axes of length 1 are dropped."""
    stored = _open(path, labels, series)
    shape = stored.levels[0].shape
    letters = _axes(stored, axes)
    index: list[int | slice] = [
        0 if n == 1 and axis not in "YX" else slice(None)
        for axis, n in zip(letters, shape, strict=True)
    ]
    sizes = {a: n for a, n in zip(letters, shape, strict=True) if a in "CS" and n > 1}
    rgb = "S" in sizes and (channel is None or "C" in sizes)
    is_grey = labels and rgb and _is_opaque_grey(stored.levels[0], letters.index("S"))
    if rgb and not is_grey and sizes["S"] not in (3, 4):
        raise ValueError(f"RGB needs 3 or 4 samples; the axis S has {sizes['S']}")
    chosen = name = None
    channels = channel_names(sizes.get("C", 0), stored.channel_names)
    if "S" in sizes and not channels:
        channels = COLOURS[: min(sizes["S"], 3)]
    if rgb:
        del sizes["S"]
    if is_grey:
        index[letters.index("S")], rgb = 0, False
    if sizes and channel != ALL_CHANNELS:
        axis = "C" if "C" in sizes else "S"
        names = stored.channel_names if axis == "C" else COLOURS
        number = _channel_number(channel, sizes[axis], names)
        name = (channels if axis == "C" else COLOURS)[number - 1]
        index[letters.index(axis)] = number - 1
        chosen = number if axis == "C" else None
    elif channel not in (None, ALL_CHANNELS):
        _channel_number(channel, 1, stored.channel_names)

    kept = [axis for axis, i in zip(letters, index, strict=True) if i == slice(None)]
    last = "YXS" if rgb else "YX"
    leading = [place for place, axis in enumerate(kept) if axis not in last]
    order = [*leading, *map(kept.index, last)]
    # The file's pixel size is that of the axes which it calls y and x.
    size = stored.pixel_size
    if (
        size
        and stored.axes
        and any(stored.axes.find(a) != letters.find(a) for a in "YX")
    ):
        size = ValueError("--axes has put the plane on other axes")
    levels = [level[tuple(index)].transpose(order) for level in stored.levels]
    height = shape[letters.index("Y")]
    if crop is None and stored.rows is not None and stored.rows < height:
        crop = 0, 0, height - stored.rows, 0
    if crop is not None and any(crop):
        levels = [_cropped(levels[0], crop, len(leading))]
    before = [a for a in letters[: letters.find("C")] if a in kept and a not in last]
    return Image(
        levels,
        "".join(kept[place] for place in leading),
        rgb,
        size,
        chosen,
        len(before) if chosen else None,
        (0, 0) if crop is None else (crop[0], crop[3]),
        stored.imagej_origin,
        channels,
        name,
    )


def as_z_stack(image: Image) -> Image:
    """With its slices just before the plane."""
    z, count = depth_axis(image.axes), len(image.axes)
    if z is None:
        kind = {"T": "times", "C": "channels"}.get(image.axes[-1:])
        advice = f"its planes are {kind}; if they are slices, say so with --axes"
        raise ValueError(
            f"ellipsoids need a z-stack, and {advice if kind else 'this is one plane'}"
        )
    order = [axis for axis in range(count) if axis != z] + [z]
    levels = [
        each.transpose([*order, *range(count, each.ndim)]) for each in image.levels
    ]
    return replace(image, levels=levels, axes="".join(image.axes[i] for i in order))


def channel_names(count: int, given: Sequence[str] = ()) -> tuple[str, ...]:
    """For the ends of columns' names: the file's own, or else c1, c2, …"""
    names = tuple(name.strip() for name in given[:count])
    usable = len({name.lower() for name in names} - {""}) == count
    return names if usable else tuple(f"c{number + 1}" for number in range(count))


def describe_image(path: Path) -> StoredImage:
    """What a file says of its image, whose pixels are not read."""
    if path.suffix.lower() in PICTURE_SUFFIXES:
        raise ValueError("a picture has neither a pixel size nor named axes")
    return _open(path, False, None, lazy=True)


def _cropped(array: Any, crop: Crop, leading: int) -> Any:
    (top, right, bottom, left), (height, width) = crop, array.shape[leading:][:2]
    if top + bottom >= height or left + right >= width:
        raise ValueError(f"--crop leaves nothing of {height} rows and {width} columns")
    plane = slice(top, height - bottom), slice(left, width - right)
    return array[(slice(None),) * leading + plane]


def _is_opaque_grey(labels: Any, axis: int) -> bool:
    """Whether numbers were saved as colours. An even alpha says nothing."""
    red, *others = np.moveaxis(labels, axis, 0)
    if any((other != red).any() for other in others[:2]):
        return False
    return all(alpha.min() == alpha.max() for alpha in others[2:])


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


def _axes(stored: StoredImage, given: str | None) -> str:
    shape = stored.levels[0].shape
    if len(shape) < 2:
        raise ValueError(f"an image has two axes or more; this has the shape {shape}")
    if given is not None:
        if len(given) == len(shape):
            return given
        if len(given) == sum(n > 1 for n in shape):
            letters = iter(given)
            return "".join(next(letters) if n > 1 else "Q" for n in shape)
        raise ValueError(
            f"--axes {given} names {len(given)} axes; the image has the shape {shape}"
        )
    if stored.axes and {*"YX"} <= {*stored.axes} and len(stored.axes) == len(shape):
        return stored.axes
    last = "YX"
    if len(shape) > 2 and shape[-1] in (3, 4):
        last = "YXS"
    elif len(shape) > 2 and shape[-1] <= _MOST_CHANNELS_LAST < min(shape[-3:-1]):
        last = "YXC"
    return last.rjust(len(shape), "Q")


def _channel_number(channel: str | None, count: int, names: tuple[str, ...]) -> int:
    names = names[:count]
    folded = [name.lower() for name in names]
    if channel is not None:
        if channel.isdecimal() and 1 <= int(channel) <= count:
            return int(channel)
        if folded.count(channel.lower()) == 1:
            return folded.index(channel.lower()) + 1
    listed = f" ({', '.join(names)})" if any(names) else ""
    has = f"the image has {count} channel{'s' * (count > 1)}{listed}"
    if channel is not None:
        raise ValueError(f"there is no channel {channel!r}; {has}, counted from 1")
    raise ValueError(
        f"{has}: choose with --channel (1 to {count}, or {ALL_CHANNELS}), or give "
        "--axes if they are planes"
    )
