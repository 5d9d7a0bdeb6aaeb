"""The other images and outlines that measuring a file needs: channels, a region."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..dataset import Crop, Dataset
from ..io.file_kinds import is_zarr
from ..io.images.reader import ALL_CHANNELS, open_image, with_channel
from ..io.points.reader import read_points
from ..measure.region import Region
from ..measure.region_argument import as_region
from .inputs import bare_name, is_image
from .procedure import MEASURED, Procedure


def channels_for(
    procedure: Procedure, path: Path, measured: Dataset, wanted: tuple[str, ...]
) -> tuple[Dataset, ...]:
    """Those that are named, of the input or of the file of ``--intensity-image``."""
    other = procedure.intensity_image
    reading = {k: v for k, v in procedure.reading.items() if k != "channel"}
    if other is not None:
        path = partner_of(path, other)
        reading = {"crop": reading.get("crop")}
    if MEASURED in wanted and other is not None:
        measured = open_image(path, labels=False, **reading)
    if {*wanted} <= {MEASURED}:
        return (measured,) * len(wanted)
    whole = open_image(path, labels=False, channel=ALL_CHANNELS, **reading)
    if ALL_CHANNELS in wanted:
        count = len([name for name in whole.channels if name != "alpha"])
        wanted = tuple(str(number + 1) for number in range(count or 1))
    return tuple(measured if c == MEASURED else with_channel(whole, c) for c in wanted)


def partner_of(path: Path, place: Path) -> Path:
    """In a folder, the image of the same name, or one that the input is named after."""
    if not place.is_dir() or is_zarr(place):
        return place
    images = [f for f in place.iterdir() if is_image(f)]
    name = bare_name(path)
    same = [file for file in images if bare_name(file) == name] or [
        file for file in images if name.startswith(bare_name(file) + "_")
    ]
    if len(same) != 1:
        raise ValueError(f"{place} has {len(same) or 'no'} images with a matching name")
    return same[0]


def within_region(procedure: Procedure) -> Procedure:
    """With the file of ``--region`` read into its settings."""
    region, crop = procedure.settings.region, procedure.reading.get("crop")
    if procedure.region is not None:
        region = read_region(procedure.region, crop)
    else:
        region = _cropped(region, crop)
    return replace(procedure, settings=replace(procedure.settings, region=region))


def read_region(path: Path, crop: Crop | None) -> Region | None:
    try:
        return _read(path, crop)
    except ValueError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise ValueError(f"the region {path}: {cause}") from None


def _read(path: Path, crop: Crop | None) -> Region | None:
    if is_image(path):
        return as_region(open_image(path, labels=True, crop=crop), str(path))
    return _cropped(as_region(read_points(path), str(path)), crop)


def _cropped(region: Region | None, crop: Crop | None) -> Region | None:
    if region is None or crop is None:
        return region
    corner = np.array([crop[0], crop[3]])
    return replace(region, polygons=tuple(each - corner for each in region.polygons))
