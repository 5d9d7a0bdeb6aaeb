"""Brightness and tracks, added to one file's table."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..dataset import Dataset
from ..io.images.file_kinds import IMAGE_SUFFIXES, is_zarr
from ..io.images.reader import ALL_CHANNELS, open_image
from ..table.columns import RECORD, axis_columns
from ..table.intensity import measure_intensity, saturation_words
from ..table.roles import time_axis
from ..table.tracks import link_tracks
from .invocation import MEASURED, Additions, Invocation


def with_intensity(
    table: pd.DataFrame,
    invocation: Invocation,
    path: Path,
    measured: Dataset,
    notes: list[str],
) -> pd.DataFrame:
    wanted, other = invocation.additions.intensity, invocation.additions.intensity_image
    if other is not None:
        path, wanted = _partner(path, other), wanted or (ALL_CHANNELS,)

    def opened(channel: str) -> Dataset:
        if channel == MEASURED and other is None:
            return measured
        chosen: dict[str, Any] = {"channel": None if channel == MEASURED else channel}
        reading = invocation.reading if other is None else {"crop": crop}
        return open_image(path, labels=False, **reading | chosen)

    crop = invocation.reading["crop"]
    if ALL_CHANNELS in wanted:
        count = len([c for c in opened(ALL_CHANNELS).channels if c != "alpha"])
        wanted = tuple(str(number + 1) for number in range(count or 1))
    for image in map(opened, wanted):
        if image.shape[-2:] != measured.shape[-2:]:
            raise ValueError(f"its planes and those of {path} differ in size")
        table = measure_intensity(table, image.levels[0], name=image.name)
    notes += filter(None, [saturation_words(table)])
    return table


def _partner(path: Path, place: Path) -> Path:
    """In a folder, the image of the same name, or one that the input is named after."""
    if not place.is_dir() or is_zarr(place):
        return place
    images = [
        f for f in place.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES or is_zarr(f)
    ]
    name = _bare(path)
    same = [file for file in images if _bare(file) == name] or [
        file for file in images if name.startswith(_bare(file) + "_")
    ]
    if len(same) != 1:
        raise ValueError(f"{place} has {len(same) or 'no'} images named like it")
    return same[0]


def _bare(path: Path) -> str:
    return path.stem.removesuffix(".ome")


def with_tracks(
    table: pd.DataFrame, additions: Additions, notes: list[str]
) -> pd.DataFrame:
    axis = time_axis(table.attrs[RECORD].get("axes") or "Q" * len(axis_columns(table)))
    if axis is None:
        notes.append("it has a single frame, so no tracks")
        return table
    return link_tracks(
        table,
        axis=axis,
        max_distance=additions.max_distance,
        max_gap=additions.max_gap,
    )
