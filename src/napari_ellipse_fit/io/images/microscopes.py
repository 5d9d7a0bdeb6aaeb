"""The files that microscopes save: Zeiss's CZI, Nikon's ND2 and Leica's LIF.

Each is parsed by its own library, and read plane by plane if it is large.
"""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import stored_image
from .stored_image import PixelSize, StoredImage, chosen_series

Index = tuple[int, ...]


class _Contents(NamedTuple):
    """``read(path, index)`` gives a plane, and must pickle."""

    sizes: dict[str, int]  # Y and X are last, but for S.
    dtype: Any
    read: Callable[[Path, Index], Any]
    pixel_size: PixelSize | None
    channel_names: tuple[str, ...]


def open_microscope_file(
    path: Path, series: int | None, *, lazy: bool = False
) -> StoredImage:
    suffix = path.suffix.lower()
    package, describe = _FORMATS[suffix]
    try:
        import_module(package)
    except ImportError:
        raise ValueError(
            f"reading {suffix} files needs the extra 'formats': "
            f"pip install {package.partition('.')[0]}"
        ) from None
    try:
        contents = describe(path, series)
    except (RuntimeError, KeyError, IndexError, EOFError) as error:
        raise ValueError(f"the {suffix} file cannot be read ({error})") from None
    axes = "".join(axis if axis in (*"TZCYXS",) else "Q" for axis in contents.sizes)
    array = _array(path.absolute(), contents, lazy)
    return StoredImage([array], axes, contents.pixel_size, contents.channel_names)


def _array(path: Path, contents: _Contents, lazy: bool) -> Any:
    shape, leading = tuple(contents.sizes.values()), list(contents.sizes).index("Y")
    size = math.prod(shape) * np.dtype(contents.dtype).itemsize
    if size <= stored_image.EAGER_BYTES and not lazy:
        planes = [contents.read(path, index) for index in np.ndindex(shape[:leading])]
        return np.reshape(planes, shape)
    import dask.array as da

    chunks = [(1,) * n for n in shape[:leading]] + [(n,) for n in shape[leading:]]
    meta = np.empty((0,) * len(shape), contents.dtype)
    block = partial(_block, contents.read, path, shape, leading)
    return da.map_blocks(block, chunks=tuple(chunks), meta=meta)


def _block(
    read: Callable[[Path, Index], Any],
    path: Path,
    shape: Index,
    leading: int,
    block_id: Any = None,
) -> Any:
    return read(path, block_id[:leading]).reshape((1,) * leading + shape[leading:])


def _micrometres(z: float, y: float, x: float) -> PixelSize | None:
    """From metres; a size of 0 is none."""
    z, y, x = (float(f"{abs(side) * 1e6:.12g}") for side in (z, y, x))
    return PixelSize((y, x), "µm").with_depth(z, "µm") if y or x else None


def _listed(entries: Any) -> list[Any]:
    """XML gives a list only where there are several."""
    return entries if isinstance(entries, list) else [entries] if entries else []


def _at(tree: Any, *keys: str) -> Any:
    for key in keys:
        tree = (tree or {}).get(key)
    return tree


def _czi(path: Path, series: int | None) -> _Contents:
    """Each scene is an image, with its tiles put together."""
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        scenes = file.scenes_bounding_rectangle or {None: file.total_bounding_rectangle}
        scene = list(scenes)[chosen_series([""] * len(scenes), series)]
        ranges = file.total_bounding_box
        sizes = {axis: ranges[axis][1] for axis in ranges if axis not in "YX"}
        read = partial(_czi_plane, scene, tuple(sizes))
        sizes |= {"Y": scenes[scene].h, "X": scenes[scene].w}
        metadata = _at(file.metadata, "ImageDocument", "Metadata")
        kinds = set(file.pixel_types.values())
    if len(kinds) != 1:
        raise ValueError(
            "its channels have different pixel types: export the one you need"
        )
    kind = kinds.pop()
    if kind.startswith("Bgr"):
        sizes["S"] = 3
    dtype = "f4" if "Float" in kind else "u1" if kind in ("Gray8", "Bgr24") else "u2"
    distances = _listed(_at(metadata, "Scaling", "Items", "Distance"))
    metres = {each["@Id"]: float(each.get("Value") or 0) for each in distances}
    channels = _at(
        metadata, "Information", "Image", "Dimensions", "Channels", "Channel"
    )
    names = tuple(each.get("@Name", "") for each in _listed(channels))
    size = _micrometres(*(metres.get(axis, 0) for axis in "ZYX"))
    return _Contents(sizes, dtype, read, size, names)


def _czi_plane(
    scene: int | None, axes: tuple[str, ...], path: Path, index: Index
) -> Any:
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        plane = file.read(
            plane=dict(zip(axes, map(int, index), strict=True)), scene=scene
        )
    return plane[..., ::-1]  # Its colours are blue, green, red.


def _nd2(path: Path, series: int | None) -> _Contents:
    """The stage's positions are one more axis of planes."""
    import nd2

    chosen_series([""], series)
    with nd2.ND2File(path) as file:
        channels = getattr(file.metadata, "channels", None) or []
        size = None
        if channels and all(channels[0].volume.axesCalibrated[:2]):
            x, y, z = channels[0].volume.axesCalibration
            has_depth = channels[0].volume.axesCalibrated[2]
            size = PixelSize((y, x), "µm").with_depth(z * has_depth, "µm")
        names = tuple(each.channel.name for each in channels)
        sizes = dict(file.sizes)
        return _Contents(sizes, file.dtype, partial(_nd2_plane, sizes), size, names)


def _nd2_plane(sizes: dict[str, int], path: Path, index: Index) -> Any:
    """The file stores all channels of a place and time together."""
    import nd2

    loops = [n for axis, n in sizes.items() if axis not in "CYXS"]
    number = np.ravel_multi_index(index[: len(loops)], loops) if loops else 0
    shape = list(sizes.values())[len(loops) :]
    with nd2.ND2File(path) as file:
        return np.array(
            file.read_frame(int(number)).reshape(shape)[index[len(loops) :]]
        )


def _lif(path: Path, series: int | None) -> _Contents:
    from liffile import LifFile

    with LifFile(path) as file:
        number = chosen_series([each.name for each in file.images], series)
        image = file.images[number]
        if not {"Y", "X"} <= {*image.dims}:
            raise ValueError(f"its image {image.name!r} has no axes x and y")
        steps = [np.diff(image.coords.get(axis, [0, 0])[:2]).sum() for axis in "ZYX"]
        last = [axis for axis in "YXS" if axis in image.dims]
        leading = [axis for axis in image.dims if axis not in last]
        sizes = {axis: image.sizes[axis] for axis in leading + last}
        colours = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
        names = tuple(each.get("LUTName", "") for each in colours)
        read = partial(_lif_plane, number, tuple(leading))
        return _Contents(sizes, image.dtype, read, _micrometres(*steps), names)


def _lif_plane(number: int, axes: tuple[str, ...], path: Path, index: Index) -> Any:
    from liffile import LifFile

    with LifFile(path) as file:
        image: Any = file.images[number]
        return image.frame(**dict(zip(axes, map(int, index), strict=True)))


_FORMATS = {
    ".czi": ("pylibCZIrw.czi", _czi),
    ".nd2": ("nd2", _nd2),
    ".lif": ("liffile", _lif),
}
