"""The ``ellipse-fit`` command that does to a file what the widget does to a layer."""

from pathlib import Path

from napari.layers import Layer

from ..cli.command_line import command_for
from ..cli.invocation import MEASURED
from ..measure.declaration import FILE
from ..measure.settings import departures, settings_of
from ..review.analysis import Analysis
from ..table.calibration import PIXEL
from ..table.columns import CONDITION, REPLICATE
from .state.layer_axes import (
    EXIF,
    IGNORED,
    axis_letters,
    file_calibration,
    file_dataset,
    path_of,
)
from .state.request import ALL_POINTS, SELECTED_POINTS, Request
from .state.wording import size_words
from .subject import Subject


def command_line(subject: Subject, request: Request) -> tuple[str, str]:
    """The command, and what should be said of it."""
    source, analysis = subject.source, subject.state.analysis
    names = subject.state.names | subject.naming
    if (
        f"{{{REPLICATE}}}" in names.get(CONDITION, "")
        and REPLICATE not in subject.naming
    ):
        names.pop(REPLICATE, None)
    if request.kind == "shapes":
        raise ValueError("the command reads points, labels and images, but no shapes")
    if request.group_by == SELECTED_POINTS:
        raise ValueError("the command cannot select points: fit all, or by a group")
    order = [*request.space.order]
    is_stack = request.kind != "points" and request.settings.ellipsoids
    if order != sorted(order) and not is_stack:  # The command finds a stack's z itself.
        raise ValueError("the command measures the last two axes: display those")
    calibration = request.space.calibration
    command = command_for(
        request.source,
        request.settings,
        calibration,
        filter(None, [path_of(source)]),
        group_by=None if request.group_by == ALL_POINTS else request.group_by,
        more=[
            *_reading_words(source, request),
            *_analysis_words(source, analysis),
            *(f"--{column}={text}" for column, text in names.items() if text),
        ],
    )
    remarks, record = [], subject.state.record
    if subject.request is None and record.get("source") == request.source:
        then = departures(request.source, record.get("settings", {}))
        if then != departures(
            request.source, request.settings.arguments(request.source)
        ):
            remarks.append(
                "It has the settings under Options, but the table was measured with "
                f"{then or 'the defaults'}."
            )
    if request.kind != "points" and calibration.unit == PIXEL:
        size = file_calibration(source)
        ignored = (
            f"the file's {size_words(size)}" if size else "a file's own pixel size"
        )
        remarks.append(f"The layer is in pixels, so --unit pixel ignores {ignored}.")
    if file_dataset(source).record.get(EXIF) == IGNORED:
        remarks.append(
            "The command turns this picture upright, as its EXIF orientation says, "
            "and napari's reader did not: its places and angles will differ."
        )
    for setting in settings_of(request.source):
        value = setting.value_in(request.settings)
        if setting.form is FILE and value and not Path(FILE.plain(value)).exists():
            name = FILE.plain(value)
            remarks.append(f"Save {name!r} as a file, and give that to {setting.flag}.")
    if any(c and c.layer is not source for c in (*analysis.channels, analysis.walls)):
        remarks.append("For the brightness in other layers, add --intensity-image.")
    return command, " ".join(remarks)


def _reading_words(source: Layer, request: Request) -> list[str]:
    """How the command is to read the file, so as to have the layer's axes."""
    if request.dataset is None:
        return []
    roles, stored, words = axis_letters(source)[:-2], file_dataset(source), []
    if "C" in roles:
        words += [
            "--channel",
            str(request.channel[1] + 1) if request.channel else "all",
        ]
    if roles != stored.axes[:-2]:
        words += ["--axes", f"{roles}YX" + "S" * request.dataset.rgb]
    if "series" in stored.record:
        words += ["--series", str(stored.record["series"])]
    return words


def _analysis_words(source: Layer, analysis: Analysis) -> list[str]:
    words = []
    for channel in analysis.channels:
        if channel.layer is source:
            index = channel.index
            words += ["--intensity", str(index[1] + 1) if index else MEASURED]
    if (walls := analysis.walls) is not None:
        words += [
            "--rings",
            *["--walls", "dark" if analysis.dark_walls else "bright"]
            * (analysis.dark_walls is not None),
        ]
        words += ["--rings-channel", str(walls.index[1] + 1)] if walls.index else []
    if (linking := analysis.linking) is not None:
        words += ["--track", "--max-gap", str(linking.max_gap)]
        if linking.max_distance is not None:
            words += ["--max-distance", repr(linking.max_distance)]
    return words
