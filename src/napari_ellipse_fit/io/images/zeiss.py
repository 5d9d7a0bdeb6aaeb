"""Zeiss's CZI, through pylibCZIrw. Its pixels lie in *blocks*: rectangles of a plane.

Sizes and indices come from the blocks themselves. The library's own count from 0
whatever the file does, and take in the overhang of a pyramid's coarser levels.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from ...dataset import Dataset
from .facts import chosen_series, roles_of, steps_in, timed
from .lazy import Place, planes_of

# Scenes first. Of the others, only T, Z and C have a role.
_DIMENSIONS = "SBVIRHTZC"
_DTYPES = {"Gray8": "u1", "Bgr24": "u1", "Gray16": "u2", "Bgr48": "u2"}
_DTYPES |= {"Gray32Float": "f4", "Bgr96Float": "f4"}
_CACHE_BYTES = 256 * 2**20
_COARSEST_SIDE = 2048
_MOST_CELLS = 10**7

# Left, top, right and bottom.
Box = tuple[int, int, int, int]


@dataclass
class _BlockLayout:
    """Where the blocks of full resolution lie."""

    boxes: dict[Place, list[Box]]
    """By the file's own indices along ``_DIMENSIONS``."""
    indices: list[list[int]]
    """Those that there are, along each dimension."""
    scenes: dict[int, Box]
    pixel_types: dict[int, str]
    """By channel."""
    has_scenes: bool
    has_pyramid: bool

    @classmethod
    def of(cls, file: Any, series: int | None) -> "_BlockLayout":
        blocks = []

        def add(_: int, block: Any) -> bool:
            x, y, w, h = (getattr(block.logicalRect, name) for name in "xywh")
            is_whole = block.physicalSize.w >= w and block.physicalSize.h >= h
            box, kind = (x, y, x + w, y + h), block.pixelType.name
            blocks.append((block.coordinate.to_dict(), box, kind, is_whole))
            return True

        file.enumerate_subblocks(add)
        finest = [block for block in blocks if block[-1]] or blocks
        scenes = sorted({indices.get("S", 0) for indices, *_ in finest})
        if series is not None or not scenes:
            scenes = [scenes[chosen_series([""] * len(scenes), series)]]
        boxes, types = defaultdict(list), {}
        by_scene: dict[int, list[Box]] = {scene: [] for scene in scenes}
        for indices, box, kind, _ in finest:
            key = tuple(indices.get(name, 0) for name in _DIMENSIONS)
            if key[0] in by_scene:
                boxes[key].append(box)
                by_scene[key[0]].append(box)
                types[key[-1]] = kind
        return cls(
            dict(boxes),
            [sorted({*each}) for each in zip(*boxes, strict=True)],
            {scene: _around(own) for scene, own in by_scene.items()},
            types,
            "S" in finest[0][0],
            len(finest) < len(blocks),
        )

    @property
    def sides(self) -> tuple[int, int]:
        """The height and width that every scene fits in."""
        left, top, right, bottom = np.array([*self.scenes.values()]).T
        return int((bottom - top).max()), int((right - left).max())

    @property
    def rgb(self) -> bool:
        return any(kind.startswith("Bgr") for kind in self.pixel_types.values())

    @cached_property
    def lengths(self) -> dict[str, int]:
        """Of the array's axes before the plane: T, Z, C, and any other that varies."""
        named = zip(_DIMENSIONS, map(len, self.indices), strict=True)
        return {name: count for name, count in named if count > 1 or name in "TZC"}

    def key(self, place: Place) -> Place:
        along = dict(zip(self.lengths, place, strict=True))
        named = zip(_DIMENSIONS, self.indices, strict=True)
        return tuple(own[along.get(name, 0)] for name, own in named)

    def window(self, scene: int, rows: slice, columns: slice) -> Box:
        x, y = self.scenes[scene][:2]
        return x + columns.start, y + rows.start, x + columns.stop, y + rows.stop

    def is_complete(self) -> bool:
        """Whether every pixel of every plane was scanned."""
        if len(self.boxes) < math.prod(self.lengths.values()):
            return False
        plane = [slice(0, side) for side in self.sides]
        kinds = {(key[0], frozenset(boxes)) for key, boxes in self.boxes.items()}
        return all(_cover([*own], self.window(scene, *plane)) for scene, own in kinds)


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    """Tiles are put together. Scenes are positions, unless ``series`` picks one."""
    with path.open("rb") as stream:
        if stream.read(10) != b"ZISRAWFILE":
            raise ValueError("this is not a CZI file")
    try:
        str(path).encode()
    except UnicodeEncodeError:
        raise ValueError(
            "the CZI library cannot open a path that is not UTF-8: rename the file or "
            "its folder"
        ) from None
    with czi.open_czi(str(path)) as file:
        layout = _BlockLayout.of(file, series)
        try:
            metadata = ElementTree.fromstring(file.raw_metadata)
        except (RuntimeError, ElementTree.ParseError):
            metadata = ElementTree.Element("none")
    if unread := {*layout.pixel_types.values()} - {*_DTYPES}:
        raise ValueError(f"pixels of the type {min(unread)} are not supported")
    dtype = np.result_type(*(_DTYPES[kind] for kind in layout.pixel_types.values()))
    counts, rgb = tuple(layout.lengths.values()), layout.rgb
    samples = (3,) if rgb else ()

    def level(factor: int) -> Any:
        shape = (*counts, *(side // factor for side in layout.sides), *samples)
        reader = partial(_reader, series, factor)
        return planes_of(path, reader, shape, dtype, rgb=rgb, lazy=lazy or factor > 1)

    levels, valid = [level(1)], None
    while layout.has_pyramid and not isinstance(levels[0], np.ndarray):
        factor = 2 ** len(levels)
        if 2 * max(layout.sides) <= factor * _COARSEST_SIDE or factor > min(
            layout.sides
        ):
            break
        levels.append(level(factor))
    if not layout.is_complete():
        shape, is_lazy = (*counts, *layout.sides), not isinstance(levels[0], np.ndarray)
        valid = planes_of(path, partial(_scanned, series), shape, bool, lazy=is_lazy)
        valid = valid[..., None] if rgb else valid
    axes = roles_of("".join(layout.lengths).replace("S", "P") + "YX")
    if rgb:
        axes += "S"
    return _described(Dataset(levels, axes, valid=valid), metadata, layout, path)


@contextmanager
def _reader(series: int | None, factor: int, path: Path) -> Iterator[Any]:
    cache = czi.CacheOptions(czi.CacheType.Standard, _CACHE_BYTES)
    with czi.open_czi(str(path), cache_options=cache) as file:
        layout = _BlockLayout.of(file, series)
        samples = 3 if layout.rgb else 1

        def read_plane(place: Place, *window: slice) -> np.ndarray:
            key = layout.key(place)
            height, width = (each.stop - each.start for each in window)
            fine = (slice(factor * each.start, factor * each.stop) for each in window)
            left, top, right, bottom = layout.window(key[0], *fine)
            pixels = file.read(
                roi=(left, top, right - left, bottom - top),
                plane=dict(zip(_DIMENSIONS[1:], key[1:], strict=True)),
                scene=key[0] if layout.has_scenes else None,
                zoom=1 / factor,
                pixel_type=layout.pixel_types[key[-1]],
            )
            # Its colours are blue, green, red; a grey channel may lie beside them.
            pixels = np.broadcast_to(pixels[..., ::-1], (height, width, samples))
            return pixels if samples > 1 else pixels[..., 0]

        yield read_plane


@contextmanager
def _scanned(series: int | None, path: Path) -> Iterator[Any]:
    with czi.open_czi(str(path)) as file:
        layout = _BlockLayout.of(file, series)

    def read_plane(place: Place, rows: slice, columns: slice) -> np.ndarray:
        key = layout.key(place)
        x, y, right, bottom = layout.window(key[0], rows, columns)
        mask = np.zeros((bottom - y, right - x), bool)
        boxes = np.reshape(layout.boxes.get(key, []), (-1, 4)) - (x, y, x, y)
        for left, top, right, bottom in boxes.clip(0).astype(int).tolist():
            mask[top:bottom, left:right] = True
        return mask

    yield read_plane


def _around(boxes: list[Box]) -> Box:
    left, top, right, bottom = zip(*boxes, strict=True)
    return min(left), min(top), max(right), max(bottom)


def _cover(boxes: list[Box], whole: Box) -> bool:
    """Whether they leave nothing of it bare. Their edges cut it into cells."""
    edges = np.array([whole, *boxes])
    xs, ys = np.unique(edges[:, ::2]), np.unique(edges[:, 1::2])
    if len(xs) * len(ys) > _MOST_CELLS:  # So many that they are not in line.
        return False
    cells = np.zeros((len(ys) - 1, len(xs) - 1), bool)
    for left, top, right, bottom in boxes:
        rows, columns = ys.searchsorted([top, bottom]), xs.searchsorted([left, right])
        cells[slice(*rows), slice(*columns)] = True
    return bool(cells.all())


def _described(
    image: Dataset, metadata: ElementTree.Element, layout: _BlockLayout, path: Path
) -> Dataset:
    scaling = "Metadata/Scaling/Items/Distance[@Id='{}']/Value"
    sizes = {role: metadata.findtext(scaling.format(role)) for role in "ZYX"}
    dimensions = "Metadata/Information/Image/Dimensions/"
    interval = metadata.findtext(dimensions + "T/Positions/Interval/Increment")
    names = [
        each.get("Name", "") for each in metadata.findall(dimensions + "Channels/*")
    ]
    frames, channels = (layout.indices[_DIMENSIONS.index(name)] for name in "TC")
    if len(names) > max(len(channels), channels[-1]):
        names = [names[index] for index in channels]
    steps = steps_in("µm", 1e6, **sizes) | steps_in("s", T=interval)
    image = replace(image, steps=steps, channel_names=tuple(names))
    offsets = metadata.findtext(dimensions + "T/Positions/List/Offsets", "").split()
    with suppress(ValueError, OSError, struct.error):
        for times in offsets, _time_stamps(path) if len(frames) > 1 else ():
            if len(times) == len(frames):
                return timed(image, times)
    return image


def _time_stamps(path: Path) -> Any:
    """The attachment with each frame's time in seconds, which the library leaves."""
    with path.open("rb") as stream:

        def at(position: int, layout: str) -> tuple[Any, ...]:
            stream.seek(position)
            return struct.unpack(layout, stream.read(struct.calcsize(layout)))

        (directory,) = at(104, "<q")
        for entry in range(at(directory + 32, "<i")[0] if directory else 0):
            position, kind = at(directory + 288 + 128 * entry, "<12xq20x6s")
            if kind == b"CZTIMS":
                return at(position + 296, f"<{at(position + 292, '<i')[0]}d")
    return ()
