"""Zarr arrays, and OME-Zarr images with their axes, scale and units."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...dataset import AxisStep, Dataset
from ...table.calibration import UNNAMED_UNIT
from ...table.units import PIXEL, unit_name
from .. import limits
from ..file_kinds import ome_metadata
from .facts import Steps, chosen_series, roles_of

_LETTERS = {"time": "T", "channel": "C", "position": "P", "tile": "M"}


def open_zarr(path: Path, *, labels: bool, series: int | None = None) -> Dataset:
    """With ``labels``, an image that has a label image inside it gives that one."""
    try:
        import zarr
    except ImportError:
        raise ValueError(
            "reading zarr needs the extra 'large': pip install zarr"
        ) from None

    if int(zarr.__version__.partition(".")[0]) < 3:
        raise ValueError(f"reading zarr needs zarr 3, not {zarr.__version__}")

    # Only the node's own metadata is used: a consolidated copy may be out of date.
    node = zarr.open(path.absolute(), mode="r")
    if isinstance(node, zarr.Array):
        chosen_series([""], series)
        names = getattr(node.metadata, "dimension_names", None)
        names = names or node.attrs.get("_ARRAY_DIMENSIONS")
        axes = roles_of(_letter({"name": name}) for name in names or ())  # type: ignore[union-attr]
        return Dataset([_lazy(node)], axes if {*"YX"} <= {*axes} else "")
    metadata = _metadata(node)
    if "multiscales" in metadata:
        chosen_series([""], series)
        label_images = _label_images(path / "labels") if labels else []
        inside = [f"labels/{name}" for name in label_images]
    elif not (inside := _children(path)):
        raise ValueError("the zarr group holds no array")
    elif series is not None:
        inside = [inside[chosen_series(inside, series)]]
    elif labels and "labels" in inside:
        inside = ["labels"]
    if len(inside) > 1:
        raise ValueError(
            f"the group holds {', '.join(inside[:10])}: "
            f"name one, as in {path / inside[0]}"
        )
    if inside:
        return open_zarr(path / inside[0], labels=labels)
    try:
        return _multiscale(
            zarr.open_group(node.store_path, mode="r", use_consolidated=False), metadata
        )
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"the OME-Zarr metadata is damaged ({error!r})") from None


def _children(path: Path) -> list[str]:
    """As they are on disk, listed or not; 2 comes before 10."""
    entries = path.iterdir() if path.is_dir() else ()
    names = [entry.name for entry in entries if entry.is_dir() and entry.name != "OME"]
    return sorted(names, key=lambda name: (len(name) * name.isdecimal(), name))


def _label_images(path: Path) -> list[str]:
    """Those that the folder lists or, failing that, all that it has."""
    listed = [
        name for name in ome_metadata(path).get("labels", []) if (path / name).is_dir()
    ]
    return listed or _children(path)


def _metadata(node: Any) -> dict[str, Any]:
    """From version 0.5 on it lies under "ome"."""
    return dict(node.attrs.get("ome", node.attrs))


def _lazy(array: Any) -> Any:
    import dask.array as da

    size = math.prod(array.chunks) * array.dtype.itemsize
    limits.check_size(size, limits.BLOCK_BYTES, "one chunk unpacks to")
    return da.from_array(array, chunks=array.chunks, name=False)


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    return _LETTERS.get(axis.get("type", "")) or (
        name if name in [*"PTCZYX"] else _LETTERS.get(name.lower(), "Q")
    )


def _multiscale(group: Any, metadata: dict[str, Any]) -> Dataset:
    pyramid = metadata["multiscales"][0]
    if "coordinateSystems" in pyramid:
        pyramid = {"axes": pyramid["coordinateSystems"][0]["axes"], **pyramid}
    datasets = sorted(pyramid["datasets"], key=lambda d: -group[d["path"]].size)
    levels = [_lazy(group[dataset["path"]]) for dataset in datasets]
    # Versions 0.1 and 0.2 have no axes, and 0.3 only their names.
    axes = pyramid.get("axes", "tczyx"[-levels[0].ndim :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    letters = roles_of(map(_letter, axes))
    if not {*"YX"} <= {*letters}:
        letters = letters[:-2].replace("Y", "Q").replace("X", "Q") + "YX"
    transforms = [
        each
        for owner in (datasets[0], pyramid)
        for transform in owner.get("coordinateTransformations", [])
        for each in transform.get("transformations", [transform])
    ]
    channels = metadata.get("omero", {}).get("channels", [])
    names = tuple(channel.get("label", "") for channel in channels)
    try:
        return Dataset(levels, letters, _steps(transforms, axes, letters), "", names)
    except ValueError as error:
        return Dataset(levels, letters, {}, str(error), names)


def _steps(
    transforms: list[dict[str, Any]], axes: list[dict[str, Any]], letters: str
) -> Steps:
    scale, offset = np.ones(len(axes)), np.zeros(len(axes))
    for each in transforms:
        if "scale" in each:
            factors = np.array(each["scale"], float)
            scale, offset = scale * factors, offset * factors
        elif "translation" in each:
            offset = offset + np.array(each["translation"], float)
        elif each["type"] != "identity":
            raise ValueError(
                f"a transformation of type {each['type']!r} is not supported"
            )
    units = [unit_name(axis.get("unit") or PIXEL) for axis in axes]
    steps = {
        role: AxisStep(float(size), unit.replace(PIXEL, UNNAMED_UNIT), float(origin))
        for role, size, unit, origin in zip(letters, scale, units, offset, strict=True)
        if role in "TZYX"
    }
    y, x = steps["Y"], steps["X"]
    if x.unit == UNNAMED_UNIT and y.size == x.size == 1:  # It counts pixels.
        steps = {role: steps[role] for role in "T" if role in steps}
        if y.origin or x.origin:
            steps |= {"Y": y._replace(unit=PIXEL), "X": x._replace(unit=PIXEL)}
    return steps
