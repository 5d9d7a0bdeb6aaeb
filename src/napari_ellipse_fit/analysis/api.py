"""The public functions that add columns to a table."""

from typing import Any

import pandas as pd

from ..dataset import Dataset
from ..table.columns import RECORD
from ..table.notes import notes_of, warn_of
from ..tiles.progress import ProgressCallback
from .intensity import INTENSITY
from .objects import ArrayChannel
from .rings import RINGS, walls_named
from .runner import run_steps
from .step import StepCall
from .tracks import TRACKS


def measure_intensity(
    table: pd.DataFrame,
    image: Any,
    *,
    name: str | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    return run_and_warn(table, INTENSITY.call(ArrayChannel(image, name)), progress)


def measure_rings(
    table: pd.DataFrame,
    image: Any,
    *,
    dark_walls: bool | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    channel = ArrayChannel(image, image.name if isinstance(image, Dataset) else None)
    call = RINGS.call(channel, walls=walls_named(dark_walls))
    return run_and_warn(table, call, progress)


def link_tracks(
    table: pd.DataFrame,
    *,
    axis: int | None = None,
    max_distance: float | None = None,
    max_gap: int = 1,
) -> pd.DataFrame:
    call = TRACKS.call(axis=axis, max_distance=max_distance, max_gap=max_gap)
    return run_and_warn(table, call)


def run_and_warn(
    table: pd.DataFrame, call: StepCall, progress: ProgressCallback | None = None
) -> pd.DataFrame:
    """Run a step for a public function. Warnings point to that function's caller."""
    result = run_steps(table, [call], progress)
    before, after = (notes_of(t.attrs.get(RECORD, {})) for t in (table, result))
    warn_of((note for note in after if note not in before), stacklevel=3)
    return result
