"""Gatan's DM3 and DM4: a tree of tags, in which the pixels lie uncompressed.

The tree is walked here, since the libraries that read both versions are under the GPL
or load every frame at once.
"""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...dataset import Dataset
from .electron_tags import gatan_unit
from .facts import Steps, chosen_series, role_by_unit, roles_of, steps_in
from .lazy import Mapped

_GROUP, _STRUCT, _STRING, _ARRAY = 20, 15, 18, 20
_TAG_TYPES = {2: "i2", 3: "i4", 4: "u2", 5: "u4", 6: "f4", 7: "f8", 8: "u1", 9: "i1"}
_TAG_TYPES |= {10: "u1", 11: "i8", 12: "u8"}
_PIXEL_TYPES = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4"}
_PIXEL_TYPES |= {12: "f8", 14: "u1", 39: "i8", 40: "u8"}
_COLOUR_TYPES = 8, 23  # Four bytes: blue, green, red and one unused.


class _Tree:
    """A group becomes a dict, whose unnamed tags go by number; an array a ``Mapped``.

    The tree's own numbers are big-endian, and of 8 bytes in DM4.
    """

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        self._version = self._take("I")
        if self._version not in (3, 4):
            raise ValueError("this is not a DM3 or DM4 file")
        self._count = "I" if self._version == 3 else "Q"
        self._take(self._count)
        self._order = "<" if self._take("I") else ">"

    def group(self) -> dict[Any, Any]:
        tags: dict[Any, Any] = {}
        for number in range(self._take("2x" + self._count)):
            kind = self._take("B")
            name = self._stream.read(self._take("H")).decode("latin-1")
            self._stream.read(8 * (self._version == 4))
            tags[name or number] = self.group() if kind == _GROUP else self._value()
        return tags

    def _value(self) -> Any:
        if self._take("4s") != b"%%%%":
            raise ValueError("the file is damaged: one of its tags is not valid")
        kind, *rest = (self._take(self._count) for _ in range(self._take(self._count)))
        if kind == _STRING:
            kind, rest = _ARRAY, [4, *rest]
        if kind != _ARRAY:
            dtype = self._dtype(kind, *rest)
            return np.frombuffer(self._stream.read(dtype.itemsize), dtype)[0]
        dtype, start = self._dtype(*rest[:-1]), self._stream.tell()
        self._stream.seek(start + rest[-1] * dtype.itemsize)
        return Mapped(self._path, start, (rest[-1],), dtype)

    def _dtype(self, kind: int, *fields: int) -> np.dtype[Any]:
        kinds = fields[3::2] if kind == _STRUCT else [kind]
        return np.dtype(",".join(self._order + _TAG_TYPES[each] for each in kinds))

    def _take(self, layout: str) -> Any:
        data = self._stream.read(size := struct.calcsize(">" + layout))
        if len(data) < size:
            raise ValueError("the file is cut short")
        return struct.unpack(">" + layout, data)[0]


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    with path.open("rb") as stream:
        tags = _Tree(path, stream).group()
    thumbnails = [each["ImageIndex"] for each in tags.get("Thumbnails", {}).values()]
    images = [
        image
        for number, image in enumerate(tags["ImageList"].values())
        if number not in thumbnails and len(image["ImageData"]["Dimensions"]) > 1
    ]
    image = images[chosen_series([_text(each.get("Name")) for each in images], series)]
    data = image["ImageData"]
    shape = tuple(int(n) for n in reversed(data["Dimensions"].values()))
    axes, steps = _calibration(image, len(shape))
    kind, stored = int(data["DataType"]), data["Data"]
    if kind in _COLOUR_TYPES:
        strides = [4 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        pixels = Mapped(
            path, stored.offset + 2, (*shape, 3), np.dtype("u1"), (*strides, -1)
        )
        return Dataset([pixels.array(rgb=True, lazy=lazy)], axes + "S", steps)
    if kind not in _PIXEL_TYPES:
        raise ValueError(
            "its pixels are complex numbers, as in a Fourier transform, and cannot be "
            "measured"
        )
    dtype = np.dtype(_PIXEL_TYPES[kind]).newbyteorder(stored.dtype.byteorder)
    if math.prod(shape) * dtype.itemsize > stored.shape[0] * stored.dtype.itemsize:
        raise ValueError("the image has fewer pixels than its description says")
    pixels = Mapped(path, stored.offset, shape, dtype)
    return Dataset([pixels.array(lazy=lazy)], axes, steps)


def _calibration(image: dict[str, Any], ndim: int) -> tuple[str, Steps]:
    """The file lists x first. What a further axis is, only its unit tells."""
    scales = image["ImageData"].get("Calibrations", {}).get("Dimension", {})
    kind = _text(image.get("ImageTags", {}).get("Meta Data", {}).get("Format"))
    units = [gatan_unit(_text(scales.get(n, {}).get("Units"))) for n in range(ndim)]
    further = [role_by_unit(unit) for unit in units[2:]]
    if kind.lower() == "spectrum image" or ndim > 3:  # The lengths are no depths.
        further = [role.replace("Z", "Q") for role in further]
    axes = roles_of([*further[::-1], "Y", "X"])
    steps: Steps = {}
    for axis, (role, unit) in enumerate(zip(axes[::-1], units, strict=True)):
        if unit and role != "Q":
            steps |= steps_in(unit, **{role: str(scales[axis]["Scale"])})
    return axes, steps


def _text(tag: Any) -> str:
    return "".join(map(chr, tag[:])).strip() if isinstance(tag, Mapped) else ""
