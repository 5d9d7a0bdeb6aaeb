"""A table's added columns: which there can be, and keeping them up to date."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from napari.layers import Image, Layer

from ..dataset import COLOURS
from ..review.analysis import Analysis, Channel, Linking
from ..review.document import Change, Document
from ..review.edits import SetAnalysis, SetAnalysisResult
from ..review.state import State
from ..table.columns import LINKING, RINGS, TRACK, has_rings
from .connections import Connections
from .jobs import Job, JobSteps
from .state.layer_axes import (
    Pixels,
    channel_axis,
    names_of_channels,
    order_like,
    shape_of,
)

# An unnamed axis that an image has in front of its labels' is channels, if this short.
_MOST_CHANNELS = 8


class AnalysisController:
    """Fills in a document's added columns whenever they lag behind its rows."""

    def __init__(self, document: Document, job: Job) -> None:
        self.job, self._document = job, document
        self._begun: tuple[object, Analysis] | None = None
        self._connections = Connections()
        document.changed.connect(self._on_change)

    def close(self) -> None:
        self._connections.close()
        self.job.cancel()
        self._begun = None

    def _on_change(self, change: Change) -> None:
        state, begun = self._document.state, self._begun
        is_begun = begun and begun[0] is state.rows and begun[1] == state.analysis
        if not change & Change.TABLE or (is_begun and not state.is_analysed):
            return  # It is under way, or has failed.
        self.close()
        channels = *state.analysis.channels, state.analysis.walls
        layers = {channel.layer for channel in channels if channel}
        self._connections.add(self._on_pixels, *(each.events.data for each in layers))
        if not state.is_analysed:
            self._begun = state.rows, state.analysis
            self.job.start(self._analyse(state))

    def _analyse(self, state: State) -> JobSteps:
        self._document.apply(SetAnalysisResult((yield state.analyse)))

    def _on_pixels(self) -> None:
        self.close()
        self._document.apply(SetAnalysisResult(None))
        self._on_change(Change.COLUMNS)


def as_saved(
    state: State, picture: Layer | None, layers: Iterable[Layer]
) -> SetAnalysis:
    """Go on with a saved table's added columns, as far as their images are open."""
    rows, linking = state.rows, None
    if TRACK in rows and LINKING in state.record:
        with suppress(TypeError):  # The record is not ours.
            linking = Linking(**state.record[LINKING])
    offered = channels_for(picture, layers) if picture else []
    channels = tuple(c for c in offered if {*c.columns} <= {*rows.columns})
    analysis = Analysis(channels, channel_axis(picture), linking)
    if has_rings(rows) and isinstance(said := state.record.get(RINGS), dict):
        named = [each for each in offered if each.name == said.get("channel")]
        walls = next(iter(named or offered * (len(offered) == 1)), None)
        analysis = replace(analysis, walls=walls, dark_walls=said.get("dark_walls"))
    return SetAnalysis(analysis, as_saved=True)


def alike(analysis: Analysis, model: Layer, source: Layer) -> SetAnalysis:
    """The same of a layer's own channels, and tracks if it has such frames."""
    wanted = {each.name for each in analysis.channels if each.layer is model}
    walls = analysis.walls if analysis.walls and analysis.walls.layer is model else None
    own = channels_for(source, [source]) if wanted or walls else []
    return SetAnalysis(
        replace(
            analysis,
            channels=tuple(each for each in own if each.name in wanted),
            walls=next((c for c in own if walls and c.name == walls.name), None),
            channel_axis=channel_axis(source),
            linking=analysis.linking if source.ndim == model.ndim else None,
        )
    )


def channels_for(picture: Layer, layers: Iterable[Layer]) -> list[Channel]:
    """Those of the images that have the picture's pixels, its own first."""
    wanted, found = _without(shape_of(picture), channel_axis(picture)), []
    for layer in sorted(layers, key=lambda layer: layer is not picture):
        if not isinstance(layer, Image) or not (order := order_like(layer, picture)):
            continue
        axis, shape = channel_axis(layer), tuple(shape_of(layer)[i] for i in order)
        if axis is None and shape[1:] == wanted and shape[0] <= _MOST_CHANNELS:
            axis = 0
        if _without(shape, axis) != wanted:
            continue
        own = "" if layer is picture else layer.name
        if axis is None:
            found.append(Channel(layer, Pixels(order), layer.name, own or None))
        names = () if axis is None else names_of_channels(layer, axis)
        if axis is None and layer.rgb:
            axis, names = layer.ndim, COLOURS[:3]
        for number, name in enumerate(names):
            title = f"{own} {name}".strip()
            found.append(
                Channel(layer, Pixels(order), title, title, (axis or 0, number))
            )
    return found


def _without(shape: tuple[int, ...], axis: int | None) -> tuple[int, ...]:
    return tuple(n for each, n in enumerate(shape) if each != axis)
