"""The ``ellipse-fit`` command that does to a file what the widget does to a layer."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Layer

from ..analysis.conditions import CONDITION, CONDITIONS, REPLICATE
from ..analysis.step import StepCall
from ..analysis.steps import STEPS
from ..batch.procedure import MEASURED
from ..cli.command_line import command_for, step_words
from ..dataset import Dataset
from ..declaration import FILE
from ..measure.request import Request
from ..measure.settings import departures, settings_of
from ..review.source import ALL_POINTS, SELECTED_POINTS, Provenance
from ..table.units import PIXEL
from .image_view import ImageView
from .state.layer_axes import (
    EXIF,
    IGNORED,
    axis_letters,
    file_calibration,
    file_dataset,
    path_of,
)
from .state.layer_channels import channels_in
from .state.wording import size_words


def command_line(view: ImageView, provenance: Provenance) -> tuple[str, str]:
    """The command, and what should be said of it."""
    source, state, request = view.source, view.state, provenance.request
    analysis, names = state.analysis, state.names | state.naming
    if f"{{{REPLICATE}}}" in names.get(CONDITION, "") and REPLICATE not in state.naming:
        names.pop(REPLICATE, None)  # The condition's pattern gives it.
    if provenance.kind == "shapes":
        raise ValueError(
            "there is no command for a Shapes layer: the command reads points, labels "
            "and images"
        )
    if provenance.group_by == SELECTED_POINTS:
        raise ValueError(
            "the command cannot use a selection of points: choose another grouping "
            "under Points"
        )
    order = [*provenance.space.order]
    is_stack = provenance.kind != "points" and request.settings.ellipsoids
    if order != sorted(order) and not is_stack:  # The command finds a stack's z itself.
        raise ValueError(
            "the command always measures the last two axes: display those two, and "
            "try again"
        )
    calibration = provenance.space.calibration
    command = command_for(
        request.source,
        request.settings,
        calibration,
        filter(None, [path_of(source)]),
        group_by=None if provenance.group_by == ALL_POINTS else provenance.group_by,
        more=[
            *_reading_words(source, request),
            *_analysis_words(source, analysis),
            *step_words(CONDITIONS, names, ()),
        ],
    )
    remarks, record = [], view.state.record
    if view.state.provenance is None and record.get("source") == request.source:
        then = departures(request.source, record.get("settings", {}))
        if then != departures(
            request.source, request.settings.arguments(request.source)
        ):
            remarks.append(
                "The command has the current settings under Options, but the table "
                f"was measured with {then or 'the defaults'}."
            )
    if provenance.kind != "points" and calibration.unit == PIXEL:
        size = file_calibration(source)
        ignored = (
            f"the file's {size_words(size)}" if size else "a file's own pixel size"
        )
        remarks.append(f"The layer is in pixels, so --unit pixel ignores {ignored}.")
    if file_dataset(source).record.get(EXIF) == IGNORED:
        remarks.append(
            "The command rotates this picture as its EXIF orientation says, but "
            "napari's reader did not. So the positions and angles will differ."
        )
    for setting in settings_of(request.source):
        value = setting.value_in(request.settings)
        if setting.form is FILE and value and not Path(FILE.plain(value)).exists():
            name = FILE.plain(value)
            remarks.append(
                f"Save {name!r} as a file, and pass that file to {setting.flag}."
            )
    if any(channel.layer is not source for channel in channels_in(analysis)):
        remarks.append(
            "To measure the intensity in other layers, add --intensity-image."
        )
    return command, " ".join(remarks)


def _reading_words(source: Layer, request: Request) -> list[str]:
    """How the command is to read the file, so as to have the layer's axes."""
    if not isinstance(request.data, Dataset):
        return []
    roles, stored, words = axis_letters(source)[:-2], file_dataset(source), []
    if "C" in roles:
        words += [
            "--channel",
            str(request.channel[1] + 1) if request.channel else "all",
        ]
    if roles != stored.axes[:-2]:
        words += ["--axes", f"{roles}YXS" if request.data.rgb else f"{roles}YX"]
    if "series" in stored.record:
        words += ["--series", str(stored.record["series"])]
    return words


def _analysis_words(source: Layer, analysis: Sequence[StepCall]) -> list[str]:
    """Of several channels, the command can name only those of the source's file."""
    words = []
    for step in STEPS:
        calls = [call for call in analysis if call.step is step]
        channels = [
            str(channel.index[1] + 1) if channel.index else MEASURED
            for channel in channels_in(calls)
            if channel.layer is source or step.channels == "one"
        ]
        if calls and (channels or step.channels == "none"):
            words += step_words(step, calls[0].settings, channels)
    return words
