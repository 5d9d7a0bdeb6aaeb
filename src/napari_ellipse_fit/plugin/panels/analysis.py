"""The controls of the analysis steps, made from their declarations."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, Widget
from napari.layers import Layer

from ...analysis.step import AXIS, Step, StepCall
from ...analysis.steps import STEPS
from ...analysis.tracks import TRACKS
from ...declaration import Setting
from ...review.edits import SetAnalysis
from ...review.model import Change
from ...table.roles import UNKNOWN, time_axis
from ..analysing import alike
from ..canvas.overlays import can_show_tracks
from ..dock_model import DockModel, Panel
from ..export import of_its_kind
from ..image_view import ImageView
from ..state.layer_axes import axis_letters
from ..state.layer_channels import LayerChannel, channels_for, channels_in
from .controls import CheckBoxList, choice, column, offer
from .setting_controls import control_for, show_value, value_in

_NONE = "(none)"


class StepControls:
    """``switch`` turns a step on, and chooses its channels. ``settings`` go by name."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.switch: Any
        if step.channels == "several":
            self.switch = CheckBoxList(step.label, step.help)
        elif step.channels == "one":
            self.switch = choice(step.label, step.help, [_NONE])
        else:
            self.switch = CheckBox(text=step.label, tooltip=step.help)
        self.settings = {each.name: control_for(each) for each in step.settings}
        self.widgets = [self.switch, *self.settings.values()]

    def show(
        self, calls: Sequence[StepCall], titles: list[str], is_possible: bool
    ) -> None:
        """``calls`` are the step's own, and ``titles`` those of all channels."""
        chosen = [channel.title for channel in channels_in(calls)]
        if self.step.channels == "several":
            self.switch.choices = titles
            self.switch.value = chosen
        elif self.step.channels == "one":
            offer(self.switch, [_NONE, *titles], _NONE)
            self.switch.value = chosen[0] if chosen else _NONE
        else:
            self.switch.value = bool(calls)
        self.switch.visible = is_possible and bool(
            titles or self.step.channels == "none"
        )
        for setting in self.step.settings:
            control = self.settings[setting.name]
            control.visible = bool(calls)
            if calls and not self._shows(setting, calls[0].settings[setting.name]):
                show_value(setting, control, calls[0].settings[setting.name])

    def calls(
        self, channels: Mapping[str, LayerChannel], frame_axis: int | None
    ) -> list[StepCall]:
        """Raises ValueError for settings that make no sense."""
        step, value = self.step, self.switch.value
        if not value or value == _NONE:
            return []
        values = {s.name: value_in(s, self.settings[s.name]) for s in step.settings}
        if step.needs_frames:
            if frame_axis is None:
                raise ValueError(f"{step.name} need a time-lapse with several frames")
            values[AXIS] = frame_axis
        if step.channels == "none":
            return [step.call(**values)]
        titles = value if step.channels == "several" else [value]
        return [step.call(channels[title], **values) for title in titles]

    def _shows(self, setting: Setting, value: Any) -> bool:
        """A text that is being typed, such as "1." or "x", is left as it is."""
        with suppress(ValueError):
            typed = value_in(setting, self.settings[setting.name])
            return bool(typed == value)
        return self.settings[setting.name].native.hasFocus()


class AnalysisPanel(Panel):
    """Each table keeps its own steps; these controls show the current one's."""

    def __init__(self, dock_model: DockModel, above: Iterable[Widget]) -> None:
        super().__init__(dock_model)
        self._table: ImageView | None = None  # None while the controls are being set.
        self._channels: dict[str, LayerChannel] = {}
        self._frame_axis: int | None = None
        # A step without a switch is for all images, and has a panel of its own.
        self.steps = {step.name: StepControls(step) for step in STEPS if step.flag}
        controls = [widget for each in self.steps.values() for widget in each.widgets]
        self.panel = column(*above, *controls)
        for control in controls:
            control.changed.connect(lambda: dock_model.attempt(self._apply))

    def show(self, change: Change) -> None:
        if not change & Change.TABLE:
            return
        table, self._table = self.dock_model.table, None
        analysis = () if table is None else table.state.analysis
        picture = table and self.workspace.picture_of(table)
        offered = channels_for(picture, self.viewer.layers) if picture else []
        # One that is measured keeps its name, whatever becomes of its layer.
        channels = {(c.layer, c.index): c for c in (*offered, *channels_in(analysis))}
        self._channels = {each.title: each for each in channels.values()}
        self._frame_axis = _frame_axis(table, picture) if table else None
        for controls in self.steps.values():
            step = controls.step
            is_possible = (
                table is not None
                and (step.takes_ellipsoids or table.state.space.rank == 2)
                and (self._frame_axis is not None or not step.needs_frames)
            )
            calls = [call for call in analysis if call.step is step]
            controls.show(calls, [*self._channels] if is_possible else [], is_possible)
        self._table = table

    def _apply(self) -> None:
        if (table := self._table) is None:
            return
        had_tracks = table.state.call_of(TRACKS) is not None
        analysis = tuple(
            call
            for controls in self.steps.values()
            for call in controls.calls(self._channels, self._frame_axis)
        )
        table.model.apply(SetAnalysis(analysis))
        for layer in self.dock_model.chosen()[1:]:
            other = self.workspace.find(layer)
            if other and other in of_its_kind(self.workspace, table):
                other.model.apply(alike(analysis, self.dock_model.source, layer))
        state = table.state
        if state.call_of(TRACKS) and not (had_tracks or can_show_tracks(state)):
            self.dock_model.report("napari cannot draw tracks along these axes.")


def _frame_axis(table: ImageView, picture: Layer | None) -> int | None:
    """Its place among the table's ``axis_`` columns."""
    layer, space = picture or table.layer, table.state.space
    letters = UNKNOWN * space.ndim if layer is None else axis_letters(layer)
    return time_axis("".join(letters[axis] for axis in space.leading))
