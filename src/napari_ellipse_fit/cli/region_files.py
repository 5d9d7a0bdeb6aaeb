"""The region that a file is measured in."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..io.images.reader import open_image
from ..io.points.reader import read_points
from ..measure.region import Region
from ..measure.region_argument import as_region
from .invocation import Invocation
from .paths import is_image


def within_region(invocation: Invocation) -> Invocation:
    """With the file of ``--region`` read into its settings."""
    if (path := invocation.region) is None:
        return invocation
    region = read_region(path, invocation.reading.get("crop"))
    return replace(invocation, settings=replace(invocation.settings, region=region))


def read_region(path: Path, crop: tuple[int, int, int, int] | None) -> Region | None:
    try:
        return _read(path, crop)
    except ValueError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise ValueError(f"the region {path}: {cause}") from None


def _read(path: Path, crop: tuple[int, int, int, int] | None) -> Region | None:
    if is_image(path):
        return as_region(open_image(path, labels=True, crop=crop), str(path))
    region = as_region(read_points(path), str(path))
    if region is None or crop is None:
        return region
    corner = np.array([crop[0], crop[3]])
    return replace(region, polygons=tuple(each - corner for each in region.polygons))
