"""What a layer's axes are, and what its file says of a pixel's size."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import PIL.ExifTags
import PIL.Image
from napari.layers import Image, Labels, Layer

from ...dataset import AxisStep, Dataset, channel_names
from ...io.file_kinds import PICTURE_SUFFIXES
from ...io.images.electron_tags import jeol_text_of
from ...io.images.formats import open_file
from ...outline.reading.coding import unpacked
from ...table.calibration import Calibration
from ...table.roles import UNKNOWN, depth_axis, matching, role_named
from ...table.units import METRES
from ...tiles.array import sliceable

# In a layer's metadata: the file that it was made from; the ``Dataset`` that our reader
# opened; and whether its numbers are colours, which a Labels layer can't hold.
PATH, DATASET = "ellipse_fit_path", "ellipse_fit_dataset"
PACKED_COLOURS = "ellipse_fit_packed_colours"
# And whether its channels go by their own names, as those of a project's image do.
PLAIN_CHANNELS = "ellipse_fit_plain_channels"
# In the record of a picture that was measured as it is stored, and not upright.
EXIF, IGNORED = "exif_orientation", "ignored"


def shape_of(layer: Layer) -> tuple[int, ...]:
    """At full resolution, and without the colours of RGB."""
    return tuple(int(n) for n in layer.level_shapes[0][: layer.ndim])


def levels_of(layer: Layer) -> list[Any]:
    """Its arrays, finest first. Only a multiscale layer has several."""
    return list(layer.data) if layer.multiscale else [layer.data]


def path_of(layer: Layer) -> str:
    """The file that a layer came from, or "" if none."""
    return layer.source.path or layer.metadata.get(PATH, "")


def dataset_of(layer: Layer) -> Dataset:
    """In the layer's order. Roles go by the axes' labels, then units, then the file.

    The layer's own transforms place its pixels, so of the steps only time's is kept.
    """
    stored, roles, steps = file_dataset(layer), "", {}
    for axis, (label, unit) in enumerate(
        zip(layer.axis_labels, layer.units, strict=True)
    ):
        is_timed, named = "[time]" in unit.dimensionality, role_named(label)
        if named in (UNKNOWN, "Y", "X"):
            named = "T" if is_timed else stored.axes[axis]
        roles += named
        if named == "T" and is_timed:
            steps["T"] = AxisStep(abs(float(layer.scale[axis])), f"{unit:~P}")
        elif named == stored.axes[axis] == "T" and "T" in stored.steps:
            steps["T"] = stored.steps["T"]
    if not isinstance(layer, Image | Labels):
        return Dataset([], roles, steps)
    data = layer.data[0] if layer.multiscale else layer.data
    if isinstance(layer, Labels) and layer.metadata.get(PACKED_COLOURS):
        data = unpacked(sliceable(data))
    if len(data.shape) > layer.ndim:
        roles += "S"
    return replace(stored, levels=[data], axes=roles, steps=steps)


def file_dataset(layer: Layer) -> Dataset:
    """What a layer's file says of it, while it has its shape or one channel's."""
    nothing, path = Dataset([], UNKNOWN * layer.ndim), Path(path_of(layer))
    if not isinstance(layer, Image | Labels):
        return nothing
    stored, shape = layer.metadata.get(DATASET), shape_of(layer)
    if isinstance(stored, Dataset) and stored.shape == shape:
        return replace(stored, axes=stored.axes[: layer.ndim])
    if path.name and path.exists() and not isinstance(stored, Dataset):
        if path.suffix.lower() in PICTURE_SUFFIXES:
            if _is_stored_turned(path, path.stat().st_mtime_ns):
                return replace(nothing, record={EXIF: IGNORED})
            if jeol_text_of(path) is None:  # Nothing else describes a picture.
                return nothing
        stored = _described(path, path.stat().st_mtime_ns)
    if not isinstance(stored, Dataset):
        return nothing
    axes = [*zip(stored.axes, stored.data.shape, strict=True)]
    for dropped in ("", "S", "C", "CS"):
        kept = [(role, n) for role, n in axes if n > 1 and role not in dropped]
        if [n for _, n in kept] == [n for n in shape if n > 1]:
            found = (role.replace("S", "C") for role, _ in kept)
            roles = "".join(next(found) if n > 1 else UNKNOWN for n in shape)
            data = layer.data[0] if layer.multiscale else layer.data
            valid = stored.valid if tuple(data.shape) == stored.data.shape else None
            return replace(stored, levels=[data], axes=roles, valid=valid)
    return nothing


@lru_cache(maxsize=512)
def _described(path: Path, _changed: int) -> Dataset | None:
    try:
        return open_file(path, labels=False, lazy=True).with_roles()
    except Exception:  # napari has opened it; we only miss what else it may say.
        return None


@lru_cache(maxsize=512)
def _is_stored_turned(path: Path, _changed: int) -> bool:
    """napari's own reader ignores a picture's EXIF orientation."""
    with suppress(Exception), PIL.Image.open(path) as picture:
        return picture.getexif().get(PIL.ExifTags.Base.Orientation, 1) in range(2, 9)
    return False


def file_calibration(layer: Layer) -> Calibration | None:
    """The pixel size that a layer's file records; of a z-stack, the voxel's."""
    size = file_dataset(layer).usable_calibration()
    return size if size is not None and size.unit in METRES else None


def axis_letters(layer: Layer) -> str:
    return dataset_of(layer).axes[: layer.ndim]


def order_like(layer: Layer, picture: Layer) -> tuple[int, ...] | None:
    """A layer's axes as those of the same roles lie in a picture; None if none do.

    An axis of channels stays where it is, be it one by name or just one too many.
    """
    own, wanted = axis_letters(layer)[:-2], axis_letters(picture)[:-2].replace("C", "")
    axes = [axis for axis, role in enumerate(own) if role != "C"]
    axes = axes[max(len(axes) - len(wanted), 0) :]
    try:
        places = matching(wanted, "".join(own[axis] for axis in axes))
    except ValueError:
        return None
    order = np.arange(layer.ndim)
    order[axes] = order[axes][np.argsort(places)]
    return tuple(order.tolist())


def volume_order(layer: Layer | None) -> tuple[int, ...] | None:
    """Its axes with z, y and x last, whichever are displayed; None if it has no z."""
    if layer is None or (z := depth_axis(axis_letters(layer)[:-2])) is None:
        return None
    *others, y, x = (axis for axis in range(layer.ndim) if axis != z)
    return *others, z, y, x


def channel_axis(layer: Layer | None) -> int | None:
    if not isinstance(layer, Image):
        return None
    axis = axis_letters(layer).find("C")
    return axis if axis >= 0 and shape_of(layer)[axis] > 1 else None


def names_of_channels(layer: Layer, axis: int) -> tuple[str, ...]:
    return channel_names(shape_of(layer)[axis], file_dataset(layer).channel_names)
