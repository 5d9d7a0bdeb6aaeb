"""The ``ellipse-fit`` command that does to a file what the widget does to a layer."""

from pathlib import Path

from napari.layers import Layer

from ..cli.command_line import command_for
from ..cli.invocation import MEASURED
from ..table.calibration import PIXEL
from .state.analysis import Analysis
from .state.layer_axes import axis_letters, file_calibration, file_dataset, path_of
from .state.request import ALL_POINTS, SELECTED_POINTS, Request
from .state.wording import size_words


def command_line(
    source: Layer, request: Request, analysis: Analysis
) -> tuple[str, str]:
    """The command, and what should be said of it."""
    if request.kind == "shapes":
        raise ValueError("the command reads points, labels and images, but no shapes")
    if request.group_by == SELECTED_POINTS:
        raise ValueError("the command cannot select points: fit all, or by a group")
    if list(request.space.order) != sorted(request.space.order):
        raise ValueError("the command measures the last two axes: display those")
    calibration = request.space.calibration
    command = command_for(
        request.source,
        request.settings,
        calibration,
        filter(None, [path_of(source)]),
        group_by=None if request.group_by == ALL_POINTS else request.group_by,
        more=[*_channel_words(source, request), *_analysis_words(source, analysis)],
    )
    remarks = []
    if request.kind != "points" and calibration.unit == PIXEL:
        size = file_calibration(source)
        ignored = (
            f"the file's {size_words(size)}" if size else "a file's own pixel size"
        )
        remarks.append(f"The layer is in pixels, so --unit pixel ignores {ignored}.")
    if (region := request.settings.region) and not Path(region.name).is_file():
        remarks.append(f"Save {region.name!r} as a file, and give that to --region.")
    if any(channel.layer is not source for channel in analysis.channels):
        remarks.append("For the brightness in other layers, add --intensity-image.")
    return command, " ".join(remarks)


def _channel_words(source: Layer, request: Request) -> list[str]:
    letters = axis_letters(source) if request.kind == "image" else ""
    if "C" not in letters[:-2]:
        return []
    words = ["--channel", str(request.channel[1] + 1) if request.channel else "all"]
    if "C" not in file_dataset(source).axes:
        words += ["--axes", f"{letters[:-2]}YX"]
    return words


def _analysis_words(source: Layer, analysis: Analysis) -> list[str]:
    words = []
    for channel in analysis.channels:
        if channel.layer is source:
            index = channel.index
            words += ["--intensity", str(index[1] + 1) if index else MEASURED]
    if (linking := analysis.linking) is not None:
        words += ["--track", "--max-gap", str(linking.max_gap)]
        if linking.max_distance is not None:
            words += ["--max-distance", repr(linking.max_distance)]
    return words
