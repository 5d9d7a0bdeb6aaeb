"""Keeping the columns of a table's analysis steps up to date."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from napari.layers import Layer

from ..analysis.step import StepCall
from ..analysis.steps import STEPS
from ..review.edits import SetAnalysis, SetAnalysisResult
from ..review.model import Change, ImageModel
from ..review.state import State
from .connections import Connections
from .jobs import Job, JobSteps
from .state.layer_channels import LayerChannel, channels_for, channels_in


class AnalysisController:
    """Fills in a model's added columns whenever they lag behind its rows."""

    def __init__(self, model: ImageModel, job: Job) -> None:
        self.job, self._model = job, model
        self._begun: tuple[object, tuple[StepCall, ...]] | None = None
        self._connections = Connections()
        model.changed.connect(self._on_change)

    def close(self) -> None:
        self._connections.close()
        self.job.cancel()
        self._begun = None

    def _on_change(self, change: Change) -> None:
        state, begun = self._model.state, self._begun
        is_begun = begun and begun[0] is state.rows and begun[1] == state.analysis
        if not change & Change.TABLE or (is_begun and not state.is_analysed):
            return  # It is under way, or has failed.
        self.close()
        layers = {channel.layer for channel in channels_in(state.analysis)}
        self._connections.add(self._on_pixels, *(each.events.data for each in layers))
        if not state.is_analysed:
            self._begun = state.rows, state.analysis
            self.job.start(self._analyse(state))

    def _analyse(self, state: State) -> JobSteps:
        self._model.apply(SetAnalysisResult((yield state.analyse)))

    def _on_pixels(self) -> None:
        self.close()
        self._model.apply(SetAnalysisResult(None))
        self._on_change(Change.COLUMNS)


def as_saved(
    state: State, picture: Layer | None, layers: Iterable[Layer]
) -> SetAnalysis:
    """Go on with the steps of a saved table, as far as their images are open."""
    offered, calls = channels_for(picture, layers) if picture else [], []
    for step in STEPS:
        entry = state.record.get(step.name)
        if step.channels != "several" and not isinstance(entry, dict):
            continue
        entry = entry if isinstance(entry, dict) else {}
        channels: Sequence[LayerChannel | None] = offered
        if step.channels == "none":
            channels = [None]
        elif step.channels == "one" and len(offered) > 1:
            channels = [c for c in offered if c.name == entry.get("channel")][:1]
        with suppress(TypeError, ValueError):  # The record is not ours.
            possible = [step.call(each, **step.from_record(entry)) for each in channels]
            calls += [call for call in possible if {*call.columns} <= {*state.rows}]
    return SetAnalysis(tuple(calls), as_saved=True)


def alike(analysis: Iterable[StepCall], first: Layer, other: Layer) -> SetAnalysis:
    """The first layer's steps for another that has such channels and frames."""
    channels, calls = {c.name: c for c in channels_for(other, [other])}, []
    for call in analysis:
        if call.step.needs_frames and other.ndim != first.ndim:
            continue
        channel = call.channel
        if not isinstance(channel, LayerChannel):
            calls.append(call)
        elif channel.layer is first and channel.name in channels:
            calls.append(replace(call, channel=channels[channel.name]))
    return SetAnalysis(tuple(calls))
