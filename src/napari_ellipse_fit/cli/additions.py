"""The channels whose brightness or walls are added to a file's table."""

from pathlib import Path

from ..dataset import Dataset
from ..io.file_kinds import is_zarr
from ..io.images.reader import ALL_CHANNELS, open_image, with_channel
from .invocation import MEASURED, Invocation
from .paths import bare_name, is_image


def channels_for(
    invocation: Invocation, path: Path, measured: Dataset, wanted: tuple[str, ...]
) -> tuple[Dataset, ...]:
    other = invocation.additions.intensity_image
    reading = {k: v for k, v in invocation.reading.items() if k != "channel"}
    if other is not None:
        path, wanted = _partner(path, other), wanted or (ALL_CHANNELS,)
        reading = {"crop": reading["crop"]}
    if MEASURED in wanted and other is not None:
        measured = open_image(path, labels=False, **reading)
    if {*wanted} <= {MEASURED}:
        return (measured,) * len(wanted)
    whole = open_image(path, labels=False, channel=ALL_CHANNELS, **reading)
    if ALL_CHANNELS in wanted:
        count = len([name for name in whole.channels if name != "alpha"])
        wanted = tuple(str(number + 1) for number in range(count or 1))
    return tuple(measured if c == MEASURED else with_channel(whole, c) for c in wanted)


def _partner(path: Path, place: Path) -> Path:
    """In a folder, the image of the same name, or one that the input is named after."""
    if not place.is_dir() or is_zarr(place):
        return place
    images = [f for f in place.iterdir() if is_image(f)]
    name = bare_name(path)
    same = [file for file in images if bare_name(file) == name] or [
        file for file in images if name.startswith(bare_name(file) + "_")
    ]
    if len(same) != 1:
        raise ValueError(f"{place} has {len(same) or 'no'} images named like it")
    return same[0]
