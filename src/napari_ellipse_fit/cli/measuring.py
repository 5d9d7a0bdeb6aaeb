"""One file measured, here or on a cluster's worker."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..analysis.objects import ArrayChannel
from ..analysis.profile import Profile, profile_of
from ..analysis.runner import run_steps
from ..analysis.step import StepCall
from ..dataset import Dataset
from ..io.export.image_coordinates import with_imagej_columns
from ..io.identity import ImageIdentity
from ..io.images.reader import open_image
from ..measure.request import Request, run
from ..table.calibration import Calibration
from ..table.columns import BORDER_WEIGHT, FIELD, RECORD, axis_columns
from ..table.frames import axes_with
from ..table.notes import add_notes, spacing_notes
from ..tiles.progress import ProgressCallback
from .companion_files import channels_for, within_region
from .invocation import MEASURED, Invocation, RequestedStep
from .point_files import points_request
from .spelling import as_flags


@dataclass(frozen=True, slots=True)
class FileOutcome:
    """A table, or else the problem."""

    table: pd.DataFrame | None = None
    problem: str = ""

    identity: ImageIdentity | None = None
    profile: Profile | None = None


def describe(error: Exception, path: Path) -> str:
    """An error in words that follow the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, ValueError):
        return as_flags(str(error).removeprefix(f"{path}: "))
    return f"{type(error).__name__}: {error}"


def measure_file(
    invocation: Invocation,
    path: Path,
    progress: ProgressCallback | None = None,
    *,
    whole: bool = False,
) -> FileOutcome | None:
    """With ``whole``, an image that is read in chunks is left alone, giving None."""
    try:
        steps = _steps_for_file(invocation, path)
        invocation, image = within_region(invocation), None
        if invocation.source == "points":
            request = points_request(invocation, path)
        else:
            image = image_of(invocation, path)
            if whole and image.is_lazy:
                return None
            request = _image_request(invocation, image)
        calls = [*_with_channels(steps, invocation, path, image)]
        table = _analyzed(run(request, progress).table, calls)
        profile = _profile(invocation, path, image, table)
        if not invocation.border_weights:
            table[BORDER_WEIGHT] = 1.0
            table.attrs[RECORD].pop(FIELD, None)
        if invocation.outputs.imagej_columns:
            table = with_imagej_columns(table)
    except Exception as error:  # Whatever a decoder raises, the other files go on.
        return FileOutcome(problem=describe(error, path))
    identity = None if image is None else ImageIdentity.of_file(path)
    return FileOutcome(table, identity=identity, profile=profile)


def _profile(
    invocation: Invocation, path: Path, image: Dataset | None, table: pd.DataFrame
) -> Profile | None:
    if (
        not invocation.outputs.profile
        or image is None
        or table["semi_minor"].isna().all()
    ):
        return None
    (channel,) = channels_for(invocation, path, image, (MEASURED,))
    channel.check_against(image)
    return profile_of(table, ArrayChannel(channel))


def image_of(invocation: Invocation, path: Path) -> Dataset:
    return open_image(path, labels=invocation.source == "labels", **invocation.reading)


def _image_request(invocation: Invocation, image: Dataset) -> Request:
    scale, rank = invocation.scale, invocation.settings.rank
    if scale.affine is None:
        calibration = image.calibration(scale.spacing, scale.unit, rank)
    else:
        calibration = Calibration.from_affine(
            scale.affine, scale.unit, len(image.shape), rank
        )
    notes = spacing_notes(scale.spacing, rank)
    return Request(
        invocation.source, image, calibration, invocation.settings, notes=notes
    )


def _steps_for_file(invocation: Invocation, path: Path) -> list[RequestedStep]:
    """With the settings that depend on its path. That may fail, so it comes first."""
    steps, place = [], os.path.abspath(path)
    for call, channels in invocation.steps:
        settings = call.step.settings_for_file(call.settings, place)
        steps.append(RequestedStep(replace(call, settings=settings), channels))
    return steps


def _with_channels(
    steps: Iterable[RequestedStep],
    invocation: Invocation,
    path: Path,
    image: Dataset | None,
) -> Iterator[StepCall]:
    """A call for each step, or for each channel of a step that needs one."""
    for call, names in steps:
        if image is None or not names:
            yield call
            continue
        for channel in channels_for(invocation, path, image, names):
            channel.check_against(image)
            yield replace(call, channel=ArrayChannel(channel, channel.name))


def _analyzed(table: pd.DataFrame, calls: list[StepCall]) -> pd.DataFrame:
    """A folder may hold single images beside its time series."""
    if (axes_with(table, "T") < 0).any() or not axis_columns(table):
        skipped = [call.step for call in calls if call.step.needs_frames]
        add_notes(
            table,
            (f"There is a single frame, so there are no {s.name}." for s in skipped),
        )
        calls = [call for call in calls if call.step not in skipped]
    return run_steps(table, calls) if calls else table
