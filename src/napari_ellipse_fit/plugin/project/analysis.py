"""A procedure's analysis steps as those of a layer's table, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from napari.layers import Layer

from ...analysis.step import AXIS, StepCall
from ...batch.procedure import MEASURED, RequestedStep
from ...io.images.reader import ALL_CHANNELS
from ...review.space import Space
from ...table.roles import time_axis
from ..state.layer_axes import axis_letters
from ..state.layer_channels import LayerChannel, channels_for


def calls_for(
    steps: Sequence[RequestedStep],
    source: Layer,
    image: Layer | None,
    space: Space,
    measured: int | None,
) -> tuple[StepCall, ...] | None:
    """None if a channel is missing. ``measured`` is the measured one, from 0."""
    offered = channels_for(source, [image]) if image is not None else []
    letters, calls = axis_letters(source), []
    for call, names in steps:
        if call.step.needs_frames:
            axis = time_axis("".join(letters[each] for each in space.leading))
            if axis is not None:
                calls.append(replace(call, settings={**call.settings, AXIS: axis}))
            continue
        if not names:
            calls.append(call)
        for name in names:
            if not (channels := _named(offered, name, measured)):
                return None
            calls += [replace(call, channel=each) for each in channels]
    return tuple(calls)


def _named(
    offered: list[LayerChannel], name: str, measured: int | None
) -> list[LayerChannel]:
    """An RGB layer offers its luminance too, which has no index."""
    numbered = [each for each in offered if each.index] or offered
    if name == ALL_CHANNELS:
        return numbered
    if name == MEASURED:
        return offered[:1] if measured is None else numbered[measured : measured + 1]
    if name.isdecimal():
        return numbered[int(name) - 1 : int(name)]
    return [each for each in numbered if each.title.lower() == name.lower()]


def steps_of(
    calls: Iterable[StepCall], image: Layer | None
) -> tuple[RequestedStep, ...]:
    """Those that measure in the image's own file, or in none."""
    steps: dict[str, RequestedStep] = {}
    for call in calls:
        channel, names = call.channel, tuple[str, ...]()
        if isinstance(channel, LayerChannel):
            if channel.layer is not image:
                continue
            names = (str(channel.index[1] + 1) if channel.index else MEASURED,)
        if earlier := steps.get(call.step.name):
            names = earlier.channels + names
        settings = {k: v for k, v in call.settings.items() if k != AXIS}
        steps[call.step.name] = RequestedStep(call.step.call(**settings), names)
    return tuple(steps.values())
