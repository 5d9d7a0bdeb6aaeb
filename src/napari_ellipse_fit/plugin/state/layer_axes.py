"""What a layer's axes are, and what its file says of a pixel's size."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from napari.layers import Image, Labels, Layer

from ...dataset import Dataset, channel_names
from ...io.images.file_kinds import PICTURE_SUFFIXES
from ...io.images.formats import open_file
from ...table.calibration import Calibration
from ...table.roles import UNKNOWN, depth_axis
from ...table.units import METRES

_LETTERS = {
    **dict.fromkeys(("c", "ch", "channel", "channels"), "C"),
    **dict.fromkeys(("t", "time", "frame", "frames"), "T"),
    "z": "Z",
}
# In the metadata of a layer that was made from a file's.
PATH = "ellipse_fit_path"


def shape_of(layer: Layer) -> tuple[int, ...]:
    """At full resolution, and without the colours of RGB."""
    return tuple(int(n) for n in layer.level_shapes[0][: layer.ndim])


def path_of(layer: Layer) -> str:
    """The file that a layer came from, or "" if none."""
    return layer.source.path or layer.metadata.get(PATH, "")


def file_dataset(layer: Layer) -> Dataset:
    """What a layer's file says of it, while it has its shape or one channel's."""
    nothing, path = Dataset([], UNKNOWN * layer.ndim), Path(path_of(layer))
    if not isinstance(layer, Image | Labels) or not path.name or not path.exists():
        return nothing
    if (stored := _described(path, path.stat().st_mtime_ns)) is None:
        return nothing
    axes, shape = [*zip(stored.axes, stored.data.shape, strict=True)], shape_of(layer)
    for dropped in ("", "S", "C", "CS"):
        kept = [(role, n) for role, n in axes if n > 1 and role not in dropped]
        if [n for _, n in kept] == [n for n in shape if n > 1]:
            found = (role.replace("S", "C") for role, _ in kept)
            roles = "".join(next(found) if n > 1 else UNKNOWN for n in shape)
            data = layer.data[0] if layer.multiscale else layer.data
            return replace(stored, levels=[data], axes=roles, valid=None)
    return nothing


@lru_cache(maxsize=512)
def _described(path: Path, _changed: int) -> Dataset | None:
    if path.suffix.lower() in PICTURE_SUFFIXES:
        return None
    try:
        return open_file(path, labels=False, lazy=True).with_roles()
    except Exception:  # napari has opened it; we only miss what else it may say.
        return None


def file_calibration(layer: Layer) -> Calibration | None:
    """The pixel size that a layer's file records; of a z-stack, the voxel's."""
    stored = file_dataset(layer)
    for rank in (3, 2)["Z" not in stored.axes :] if stored.steps else ():
        with suppress(ValueError):
            calibration = stored.stated_calibration(None, rank)
            return calibration if calibration.unit in METRES else None
    return None


def axis_letters(layer: Layer) -> str:
    """By the axes' labels, then their units, then the file."""
    facts = zip(layer.axis_labels, layer.units, file_dataset(layer).axes, strict=True)
    return "".join(
        _LETTERS.get(label.lower(), "T" if "[time]" in unit.dimensionality else letter)
        for label, unit, letter in facts
    )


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
