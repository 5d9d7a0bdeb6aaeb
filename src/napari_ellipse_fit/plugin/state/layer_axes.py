"""What a layer's axes are, and what its file says of a pixel's size."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from napari.layers import Image, Labels, Layer

from ...io.images.reader import channel_names, describe_image
from ...io.images.stored_image import PixelSize, StoredImage
from ...table.columns import depth_axis

_LETTERS = {
    **dict.fromkeys(("c", "ch", "channel", "channels"), "C"),
    **dict.fromkeys(("t", "time", "frame", "frames"), "T"),
    "z": "Z",
}
# In the metadata of a layer that was made from a file's.
PATH = "ellipse_fit_path"


class FileFacts(NamedTuple):
    """``letters`` has one for each of the layer's axes, "Q" where nothing is known."""

    letters: str
    pixel_size: PixelSize | None = None
    channel_names: tuple[str, ...] = ()


def shape_of(layer: Layer) -> tuple[int, ...]:
    """At full resolution, and without the colours of RGB."""
    return tuple(int(n) for n in layer.level_shapes[0][: layer.ndim])


def path_of(layer: Layer) -> str:
    """The file that a layer came from, or "" if none."""
    return layer.source.path or layer.metadata.get(PATH, "")


def file_facts(layer: Layer) -> FileFacts:
    """They hold only while the layer has the shape of the file, or of one channel."""
    nothing = FileFacts("Q" * layer.ndim)
    if not isinstance(layer, Image | Labels) or not path_of(layer):
        return nothing
    path = Path(path_of(layer))
    try:
        stored = _described(path, path.stat().st_mtime_ns)
    except OSError:
        return nothing
    if stored is None:
        return nothing
    sizes, shape = stored.levels[0].shape, shape_of(layer)
    letters = stored.axes if len(stored.axes or "") == len(sizes) else None
    axes = [*zip(letters or "YX".rjust(len(sizes), "Q"), sizes, strict=True)]
    for dropped in ("", "S", "C", "CS"):
        kept = [(letter, n) for letter, n in axes if n > 1 and letter not in dropped]
        if [n for _, n in kept] == [n for n in shape if n > 1]:
            found = (letter.replace("S", "C") for letter, _ in kept)
            size = stored.pixel_size
            return FileFacts(
                "".join(next(found) if n > 1 else "Q" for n in shape),
                size if isinstance(size, PixelSize) and size.is_usable else None,
                stored.channel_names,
            )
    return nothing


@lru_cache(maxsize=512)
def _described(path: Path, _changed: int) -> StoredImage | None:
    try:
        return describe_image(path)
    except Exception:  # napari has opened it; we only miss what else it may say.
        return None


def axis_letters(layer: Layer) -> str:
    """By the axes' labels, then their units, then the file."""
    facts = zip(layer.axis_labels, layer.units, file_facts(layer).letters, strict=True)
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
    return channel_names(shape_of(layer)[axis], file_facts(layer).channel_names)
