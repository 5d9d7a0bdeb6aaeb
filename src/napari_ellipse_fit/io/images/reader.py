"""An image file as it is measured: the plane last, and one channel chosen."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._messages import counted, warning
from ...dataset import COLOURS, Crop, Dataset
from ..errors import SeveralImages, naming
from .formats import open_file

ALL_CHANNELS = "all"


def read_image(
    path: str | os.PathLike[str],
    *,
    channel: int | str | None = None,
    axes: str | None = None,
    series: int | None = None,
    labels: bool = False,
) -> Dataset:
    """Open an image file, for any function that takes an image, labels or a mask.

    The file's pixel size, its frame interval and the roles of its axes then go into
    the table. A large file is read piece by piece, as it is measured.

    Parameters
    ----------
    path : str or path
        A TIFF, PNG, JPEG, BMP, JPEG 2000, CZI, ND2, LIF, MRC, DM3, DM4, npy or video
        file, or a zarr folder.
    channel : int or str, optional
        The channel to measure, by its name or counted from 1; or "all". It is needed
        if the file has several.
    axes : str, optional
        A letter for each axis, such as "TZYX", if those of the file are wrong. C
        stands for channels, S for the colours of RGB, P for stage positions and M for
        tiles.
    series : int, optional
        Which image of a file that holds several, counted from 1.
    labels : bool, optional
        Read the numbers of a palette, and not its colours. Of a file that holds both
        an image and its labels, read the labels.

    Returns
    -------
    Dataset
        The pixels, with what the file says of them.

    Raises
    ------
    ValueError
        If the file is damaged or of an unknown format, or a channel or a series must
        be chosen.
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_labels, read_image
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> import tifffile
    >>> size = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    >>> tifffile.imwrite("mask.ome.tif", inside.astype("uint8"), metadata=size)
    >>> table = measure_labels(read_image("mask.ome.tif", labels=True))
    >>> table[["major_length", "unit"]].round().values.tolist()
    [[20.0, 'µm']]
    """
    chosen, roles = None if channel is None else str(channel), axes and axes.upper()
    with naming(os.fspath(path)):
        return open_image(
            Path(path), labels=labels, axes=roles, channel=chosen, series=series
        )


def open_image(
    path: Path,
    *,
    labels: bool,
    axes: str | None = None,
    channel: str | None = None,
    series: int | None = None,
    crop: Crop | None = None,
    usual_channel: str | None = None,
) -> Dataset:
    """The arguments are the command's options. Axes of length 1 are dropped.

    Without a ``channel``, the usual one is taken from a file that has several.
    """
    image = _arranged(path, labels, axes, series)
    channel = channel or (usual_channel if "C" in image.axes else None)
    if image.rgb and (channel is None or "C" in image.axes):
        if labels and _is_opaque_grey(image.data):
            image = image.at(len(image.shape), 0)
        elif (count := image.length("S")) not in (3, 4):
            raise ValueError(f"RGB needs 3 or 4 samples; the axis S has {count}")
    return with_channel(image.cropped(crop), channel)


def open_whole(
    path: Path, *, labels: bool, axes: str | None = None, series: int | None = None
) -> Dataset:
    """For a viewer: with all its channels, and with its data bar."""
    return _with_problem_noted(_arranged(path, labels, axes, series))


def open_all(path: Path) -> Iterator[Dataset | str]:
    """Each image of a file with all its channels, or why one of several failed."""
    try:
        yield open_whole(path, labels=False)
    except SeveralImages as several:
        for series in range(1, len(several.names) + 1):
            try:
                image = _arranged(path, False, None, series, lazy=True)
                yield _with_problem_noted(image)
            except ValueError as error:
                yield f"image {series}: {error}"


def _with_problem_noted(image: Dataset) -> Dataset:
    """A viewer shows such an image in pixels, where the command would refuse it."""
    if not image.scale_problem:
        return image
    return image.noting(
        warning(
            f"The file's pixel size cannot be used ({image.scale_problem}). To set "
            "one, use `spacing=`."
        )
    )


def _arranged(
    path: Path, labels: bool, axes: str | None, series: int | None, lazy: bool = False
) -> Dataset:
    image = open_file(path, labels=labels, series=series, lazy=lazy)
    image = image.with_roles(axes).planes_last()
    if series is not None:
        image = replace(image, record={**image.record, "series": series})
    if "M" in image.axes:
        image = image.noting(
            f"The planes are {image.length('M')} tiles of a mosaic, each in its own "
            "coordinates. An object where they overlap is measured in each."
        )
    return image


def with_channel(image: Dataset, channel: str | None) -> Dataset:
    """By its name or its number from 1. A colour counts if there are no channels."""
    if "C" in image.axes and channel != ALL_CHANNELS:
        axis = image.axes.index("C")
        number = channel_number(channel, image.length("C"), image.channel_names)
        record = {**image.record, "channel": number, "channel_axis": axis}
        name = image.channels[number - 1]
        return replace(image.at(axis, number - 1), name=name, record=record)
    if channel is None or "C" in image.axes:
        return image
    if channel == ALL_CHANNELS:
        colours = replace(image, axes=image.axes.replace("S", "C"))
        return (
            replace(colours, channel_names=COLOURS).planes_last()
            if image.rgb
            else image
        )
    if not image.rgb:
        channel_number(channel, 1, image.channel_names)
        return image
    number = channel_number(channel, image.length("S"), COLOURS)
    return replace(image.at(len(image.shape), number - 1), name=COLOURS[number - 1])


def _is_opaque_grey(labels: Any) -> bool:
    """Whether numbers were saved as colours. An even alpha says nothing."""
    red, *others = np.moveaxis(labels, -1, 0)
    if any((other != red).any() for other in others[:2]):
        return False
    return all(alpha.min() == alpha.max() for alpha in others[2:])


def channel_number(channel: str | None, count: int, names: tuple[str, ...]) -> int:
    names = names[:count]
    folded = [name.lower() for name in names]
    if channel is not None:
        if channel.isdecimal() and 1 <= int(channel) <= count:
            return int(channel)
        if folded.count(channel.lower()) == 1:
            return folded.index(channel.lower()) + 1
    listed = f" ({', '.join(names)})" if any(names) else ""
    has = f"the image has {counted(count, 'channel')}{listed}"
    if channel is not None:
        raise ValueError(f"there is no channel {channel!r}; {has}, counted from 1")
    raise ValueError(
        f"{has}: choose with `channel=` (1 to {count}, or {ALL_CHANNELS}), or give "
        "`axes=` if they are planes"
    )
