"""One file measured: here, in another process, or on a cluster's worker."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..analysis.objects import ArrayChannel
from ..analysis.profile import Profile, profile_of
from ..analysis.runner import run_steps
from ..analysis.step import StepCall
from ..dataset import Dataset
from ..io.errors import SeveralImages
from ..io.identity import FileStamp
from ..io.images.reader import open_image
from ..measure.request import Request, run
from ..table.calibration import Calibration
from ..table.columns import BORDER_WEIGHT, FIELD, RECORD, axis_columns
from ..table.frames import axes_with
from ..table.notes import add_notes, spacing_notes
from ..tiles.progress import ProgressCallback
from .companion_files import channels_for, within_region
from .point_files import points_request
from .procedure import MEASURED, Procedure, RequestedStep, Scale


@dataclass(frozen=True, eq=False)
class FileTask:
    procedure: Procedure
    path: Path
    wants_profile: bool = False
    table: pd.DataFrame | None = None
    """If it is given, these rows are analysed, and the file is not measured."""
    stamped: tuple[Path, ...] = ()
    """The files whose stamps the outcome is to have."""


@dataclass(frozen=True, slots=True)
class FileOutcome:
    """A table, or else the problem."""

    table: pd.DataFrame | None = None
    problem: str = ""
    stamps: tuple[FileStamp, ...] = ()
    profile: Profile | None = None
    n_series: int = 0
    """If the problem is that the file holds several images: how many."""


# Gives each task with its outcome, in any order.
MeasureFiles = Callable[[Sequence[FileTask]], Iterator[tuple[FileTask, FileOutcome]]]


def describe(error: Exception, path: Path) -> str:
    """An error in words that follow the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, ValueError):
        return str(error).removeprefix(f"{path}: ")
    return f"{type(error).__name__}: {error}"


def measure_file(
    task: FileTask, progress: ProgressCallback | None = None, *, whole: bool = False
) -> FileOutcome | None:
    """With ``whole``, an image that is read in chunks is left alone, giving None."""
    procedure, path, table = task.procedure, task.path, task.table
    try:
        steps = _steps_for_file(procedure, path)
        stamps = tuple(map(FileStamp.of, task.stamped))
        procedure, image = within_region(procedure), None
        if procedure.source == "points":
            request = points_request(procedure, path)
        else:
            image = image_of(procedure, path)
            if whole and image.is_lazy:
                return None
            request = _image_request(procedure, image)
        calls = [*_with_channels(steps, procedure, path, image)]
        table = run(request, progress).table if table is None else table.copy()
        table = _analyzed(table, calls)
        profile = (
            _profile(procedure, path, image, table) if task.wants_profile else None
        )
        if not procedure.border_weights:
            table[BORDER_WEIGHT] = 1.0
            table.attrs[RECORD].pop(FIELD, None)
    except Exception as error:  # Whatever a decoder raises, the other files go on.
        n_series = len(error.names) if isinstance(error, SeveralImages) else 0
        return FileOutcome(problem=describe(error, path), n_series=n_series)
    return FileOutcome(table, stamps=stamps, profile=profile)


def _profile(
    procedure: Procedure, path: Path, image: Dataset | None, table: pd.DataFrame
) -> Profile | None:
    if image is None or table["semi_minor"].isna().all():
        return None
    (channel,) = channels_for(procedure, path, image, (MEASURED,))
    channel.check_against(image)
    return profile_of(table, ArrayChannel(channel))


def image_of(procedure: Procedure, path: Path) -> Dataset:
    return open_image(path, labels=procedure.source == "labels", **procedure.reading)


def calibration_of(image: Dataset, scale: Scale, rank: int) -> Calibration:
    if scale.affine is None:
        return image.calibration(scale.spacing, scale.unit, rank)
    return Calibration.from_affine(scale.affine, scale.unit, len(image.shape), rank)


def _image_request(procedure: Procedure, image: Dataset) -> Request:
    scale, rank = procedure.scale, procedure.settings.rank
    calibration = calibration_of(image, scale, rank)
    notes = spacing_notes(scale.spacing, rank)
    return Request(
        procedure.source, image, calibration, procedure.settings, notes=notes
    )


def _steps_for_file(procedure: Procedure, path: Path) -> list[RequestedStep]:
    """With the settings that depend on its path. That may fail, so it comes first."""
    steps, place = [], os.path.abspath(path)
    for call, channels in procedure.steps:
        settings = call.step.settings_for_file(call.settings, place)
        steps.append(RequestedStep(replace(call, settings=settings), channels))
    return steps


def _with_channels(
    steps: Iterable[RequestedStep],
    procedure: Procedure,
    path: Path,
    image: Dataset | None,
) -> Iterator[StepCall]:
    """A call for each step, or for each channel of a step that needs one."""
    for call, names in steps:
        if image is None or not names:
            yield call
            continue
        for channel in channels_for(procedure, path, image, names):
            channel.check_against(image)
            yield replace(call, channel=ArrayChannel(channel, channel.name))


def _analyzed(table: pd.DataFrame, calls: list[StepCall]) -> pd.DataFrame:
    """A folder may hold single images beside its time series."""
    if (axes_with(table, "T") < 0).any() or not axis_columns(table):
        skipped = [call.step for call in calls if call.step.needs_frames]
        add_notes(
            table,
            (
                f"The image has only one frame, so there are no {s.name}."
                for s in skipped
            ),
        )
        calls = [call for call in calls if call.step not in skipped]
    return run_steps(table, calls) if calls else table
