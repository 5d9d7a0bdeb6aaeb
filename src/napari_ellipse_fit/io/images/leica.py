"""Leica's LIF, through liffile.

The pixels are mapped by the strides that the file states. That holds for every order
of scanning, for padded rows and for channels of different depths.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from liffile import LifFile

from ...dataset import Dataset
from .facts import Steps, chosen_series, roles_of, steps_in
from .lazy import Mapped, Place, planes_of

# By DimID. The wavelengths of a spectrum are channels, unless there are others.
_ROLES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "C", 9: "C", 10: "M"}
_RED_GREEN_BLUE = "1", "2", "3"


class _Axis(NamedTuple):
    role: str
    length: int
    stride: int
    extent: float
    """From the first pixel's centre to the last one's."""
    unit: str


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    with LifFile(path) as file:
        image = file.images[chosen_series([each.path for each in file.images], series)]
        if image.is_flim:
            raise ValueError(f"its image {image.name!r} holds raw photon counts (FLIM)")
        description = image.xml_element.findall("Data/Image/ImageDescription/*/*")
        block = image.memory_block
    axes = _axes([each for each in description if each.tag == "DimensionDescription"])
    channels = [each for each in description if each.tag == "ChannelDescription"]
    channels.sort(key=lambda channel: int(channel.attrib["BytesInc"]))
    if len(axes) < 2 or not channels or not block.size:
        raise ValueError(f"its image {image.name!r} has no plane of pixels")
    # A series that was stopped may have fewer steps than were planned.
    outer = max(axes, key=lambda axis: axis.stride)
    taken = min(outer.length, block.size // outer.stride) or outer.length
    stopped = f"Only {taken} of the {outer.length} steps along {outer.role} are there."
    lengths = tuple(taken if axis is outer else axis.length for axis in axes)
    strides = tuple(axis.stride for axis in axes)
    colours = [
        [each for each in channels if each.get("ChannelTag") == tag]
        for tag in _RED_GREEN_BLUE
    ]
    rgb = all(3 * len(each) == len(channels) for each in colours)
    samples = [
        [_mapped(path, block, each, lengths, strides) for each in channel]
        for channel in (zip(*colours, strict=True) if rgb else zip(channels))
    ]
    dtype = np.result_type(*(channel[0].dtype for channel in samples))
    shape = (*lengths[:-2], len(samples), *lengths[-2:]) + ((3,) if rgb else ())
    pixels = planes_of(
        path, partial(_reader, samples), shape, dtype, rgb=rgb, lazy=lazy
    )
    roles = [axis.role for axis in axes]
    roles.insert(-2, "C" if len(samples) > 1 else "Q")
    is_named = len(samples) > 1 and not rgb
    return Dataset(
        [pixels],
        roles_of(roles) + ("S" if rgb else ""),
        _steps(axes),
        channel_names=tuple(each.get("LUTName", "") for each in channels if is_named),
        notes=((stopped,) if taken < outer.length else ()),
    )


def _axes(dimensions: list[Element]) -> list[_Axis]:
    """In the file's order, but with the plane last: y and x, or z and one of them."""
    axes = [
        _Axis(
            _ROLES.get(int(each.attrib["DimID"]), "Q"),
            int(each.attrib["NumberOfElements"]),
            int(each.attrib["BytesInc"]),
            float(each.get("Length") or 0),
            each.get("Unit", ""),
        )
        for each in dimensions
    ]
    axes = sorted((a for a in axes if a.length > 1), key=lambda axis: -axis.stride)
    is_3d = [axis for role in "ZYX" for axis in axes if axis.role == role]
    return [axis for axis in axes if axis not in is_3d[-2:]] + is_3d[-2:]


def _steps(axes: list[_Axis]) -> Steps:
    """An image without a scale has no unit, or pixels of one metre.

    A stack that was scanned in the other direction has a negative extent in z.
    """
    steps: Steps = {}
    for role, length, _, extent, unit in axes:
        step = (abs(extent) if role == "Z" else extent) / (length - 1)
        if role in "ZYX" and unit == "m":
            steps |= steps_in("µm", 1e6, **{role: step * (step != 1)})
        elif role in "TZYX" and unit:
            steps |= steps_in(unit, **{role: step})
    return steps


def _mapped(
    path: Path, block: Any, channel: Element, shape: Place, strides: Place
) -> Mapped:
    bits, start = int(channel.attrib["Resolution"]), int(channel.attrib["BytesInc"])
    size = next(size for size in (1, 2, 4, 8) if bits <= 8 * size)
    dtype = np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")
    if start + np.dot(np.subtract(shape, 1), strides) + size > block.size:
        raise ValueError("the image has fewer pixels than its description says")
    mapped = Mapped(path, block.offset + start, shape, dtype, strides)
    mapped.view()
    return mapped


@contextmanager
def _reader(samples: list[list[Mapped]], _: Path) -> Iterator[Any]:
    def read_plane(place: Place, rows: slice, columns: slice) -> np.ndarray:
        planes = [each[(*place[:-1], rows, columns)] for each in samples[place[-1]]]
        return planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)

    yield read_plane
