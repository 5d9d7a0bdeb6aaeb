"""The controls that add brightness, walls and tracks to a table."""

from collections.abc import Iterable

from magicgui.widgets import CheckBox, LineEdit, SpinBox, Widget
from napari.layers import Layer

from ...review.analysis import Analysis, Channel, Linking
from ...review.document import Change
from ...review.edits import SetAnalysis
from ...table.columns import WALLS
from ...table.roles import time_axis
from ..analysing import alike, channels_for
from ..canvas.overlays import can_show_tracks
from ..dock_model import DockModel, Panel
from ..export import of_its_kind
from ..state.layer_axes import axis_letters, channel_axis
from ..subject import Subject
from .controls import CheckBoxList, choice, column, number_in, offer

_NONE = "(none)"


class AnalysisPanel(Panel):
    """Each table keeps its own analysis; these controls show the current one's."""

    def __init__(self, dock_model: DockModel, above: Iterable[Widget]) -> None:
        super().__init__(dock_model)
        self._table: Subject | None = None  # None while the controls are being set.
        self._picture: Layer | None = None
        self._channels: dict[str, Channel] = {}
        self._time: int | None = None
        self._shown: Analysis | None = None
        self.intensity = CheckBoxList(
            "Brightness in", "Measure inside and around each object"
        )
        self.walls = choice(
            "Walls in", "Measure both edges, the thickness and the g-ratio", [_NONE]
        )
        self.walls_are = choice("Walls are", "Beside both their sides", [*WALLS])
        self.link_tracks = CheckBox(
            text="Follow objects over time", tooltip="Add a column track, and its layer"
        )
        self.max_distance = LineEdit(
            label="Greatest step",
            tooltip="The most that an object moves in a frame; in the table's unit",
        )
        self.max_distance.native.setPlaceholderText("automatic")
        self.max_gap = SpinBox(
            label="Missed frames",
            tooltip="In how many frames running an object may be missing",
            value=Linking().max_gap,
        )
        tracks = self.link_tracks, self.max_distance, self.max_gap
        controls = self.intensity, self.walls, self.walls_are, *tracks
        self.panel = column(*above, *controls)
        for control in controls:
            control.changed.connect(lambda: dock_model.attempt(self._apply))

    def show(self, change: Change) -> None:
        if not change & Change.TABLE:
            return
        table = self.dock_model.table
        analysis = Analysis() if table is None else table.state.analysis
        is_new = table is not self._table or analysis != self._shown
        self._table, self._shown = None, analysis
        self._picture = picture = table and self.workspace.picture_of(table)
        offered = channels_for(picture, self.viewer.layers) if picture else []
        # One that is measured keeps its name, whatever becomes of its layer.
        taken = {
            (c.layer, c.index): c for c in (*analysis.channels, analysis.walls) if c
        }
        channels = {(each.layer, each.index): each for each in offered} | taken
        self._channels = {each.title: each for each in channels.values()}
        self._time = _time_axis(table, picture) if table else None
        self.intensity.choices = list(self._channels)
        self.intensity.value = [each.title for each in analysis.channels]
        is_flat = table is not None and table.state.space.rank == 2
        offer(self.walls, [_NONE, *(self._channels if is_flat else ())], _NONE)
        self.walls.value = analysis.walls.title if analysis.walls else _NONE
        self.walls_are.value = {v: k for k, v in WALLS.items()}[analysis.dark_walls]
        self.walls_are.visible = analysis.walls is not None
        self.link_tracks.value = analysis.linking is not None
        if analysis.linking is not None and is_new:
            distance = analysis.linking.max_distance
            self.max_distance.value = "" if distance is None else f"{distance:.15g}"
            self.max_gap.value = analysis.linking.max_gap
        self.intensity.visible = bool(self._channels)
        self.walls.visible = len(self.walls.choices) > 1
        self.link_tracks.visible = self._time is not None
        self.max_distance.visible = self.max_gap.visible = self.link_tracks.value
        self._table = table

    def _apply(self) -> None:
        if (table := self._table) is None:
            return
        state, linking = table.state, None
        if self.link_tracks.value:
            if self._time is None:
                raise ValueError("tracks need a stack of frames")
            distance = number_in(self.max_distance.value, "the greatest step")
            if distance is not None and not distance > 0:
                raise ValueError("the greatest step must be above 0")
            linking = Linking(self._time, distance, self.max_gap.value)
        channels = tuple(self._channels[title] for title in self.intensity.value)
        walls = self._channels.get(self.walls.value), WALLS[self.walls_are.value]
        self._shown = Analysis(channels, channel_axis(self._picture), linking, *walls)
        table.document.apply(SetAnalysis(self._shown))
        for layer in self.dock_model.chosen()[1:]:
            other = self.workspace.find(layer)
            if other and other in of_its_kind(self.workspace, table):
                other.document.apply(alike(self._shown, self.dock_model.source, layer))
        if linking and not (
            state.analysis.linking or can_show_tracks(state.space, linking.axis)
        ):
            self.dock_model.report("napari cannot draw tracks along these axes.")


def _time_axis(table: Subject, picture: Layer | None) -> int | None:
    """Its place among the table's ``axis_`` columns."""
    layer, space = picture or table.layer, table.state.space
    letters = "Q" * space.ndim if layer is None else axis_letters(layer)
    return time_axis("".join(letters[axis] for axis in space.leading))
