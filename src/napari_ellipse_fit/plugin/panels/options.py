"""The controls that make up the settings of a measurement, from their declarations."""

import math
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import CheckBox, Label, Widget
from napari.layers import Image, Labels, Layer, Shapes

from ... import declaration as forms
from ...declaration import Setting, Source
from ...finder.options import Finding
from ...fit.options import ELLIPSOID_METHODS, POINT_METHODS, REGION_METHODS
from ...measure.labels.appearance import level_in
from ...measure.settings import SETTINGS, Settings
from ...review.source import Kind
from ..state.layer_axes import volume_order
from ..state.layer_region import region_of
from .controls import ExactSpinBox, button, choice, column, row
from .examples_list import ExamplesList
from .setting_controls import BY_VALUE, control_for, narrow, show_value, value_in
from .threshold_slider import HistogramSlider

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ...finder.examples import Examples

EVERYWHERE = "everywhere"
_SOURCES: dict[Kind | None, set[Source]] = {
    "image": {"image", "find"},
    "labels": {"labels"},
}
_FITTING = "Fitting the outline"
_HEADINGS: dict[tuple[Source, ...], str] = {
    ("find",): "For Find and Pick",
    ("image",): "For a threshold",
    ("labels",): "Reading the labels",
}
_NAMED = {each.control or each.name: each for each in SETTINGS}


def _heading_of(setting: Setting) -> str:
    """What holds for every way of measuring comes first, and has none."""
    is_general = "find" in setting.sources and setting.group != "fitting"
    return _HEADINGS.get(setting.sources, "" if is_general else _FITTING)


def _section(heading: str, widgets: Sequence[Widget]) -> Any:
    if not heading:
        return column(column(*widgets), labels=False)
    title = Label(value=heading)
    title.native.setStyleSheet("font-weight: bold; padding-top: 4px;")
    return column(title, column(*widgets), labels=False)


def _changed(values: dict[Setting, Any]) -> Settings:
    try:
        return Settings().changed(values)
    except OSError as error:
        raise ValueError(f"{error.filename}: {error.strerror}") from None


class Options:
    """Each setting's control is an attribute of its name.

    ``last`` are controls of others that belong at the end of ``panel``. ``others``
    lists the user's layers, except the one that is measured.
    """

    def __init__(
        self,
        on_change: Callable[[], None],
        copy_command: Callable[[], None],
        last: Sequence[Widget],
        others: Callable[[], list[Layer]],
    ) -> None:
        self._others = others
        self._kind: Kind | None = None
        self._image: Callable[[], Image | None] = lambda: None
        self._has_depth = False
        # Values that their controls can only name; and what ``set_finding`` replaced.
        self._held: dict[Setting, Any] = {}
        self._replaced: dict[str, Any] = {}
        region, method = _NAMED["region"], _NAMED["method"]
        own = {
            region: choice(
                region.label,
                "Leave out objects whose centre is outside this Shapes or Labels "
                "layer.\n"
                "If all shapes are on one plane, they apply to every plane.",
                self._regions,
            ),
            method: choice(method.label, method.help, self._methods),
        }
        self._controls: dict[Setting, Any] = {
            each: own[each] if each in own else control_for(each) for each in SETTINGS
        }
        self.dark_objects.tooltip += "\nFind uses this too, while Objects is automatic."
        self.threshold.native.setMinimumContentsLength(5)
        value_tooltip = (
            "Pixels that are brighter than this value belong to objects.\n"
            "For dark objects, it is the pixels that are darker."
        )
        self.threshold_value = narrow(
            ExactSpinBox(label="Value", min=-1e15, max=1e15, tooltip=value_tooltip)
        )
        self._suggested = self.threshold_value.value
        self.preview = CheckBox(
            text="Preview", tooltip="Colour the pixels that the threshold selects."
        )
        self.keep_labels = CheckBox(
            text="Add the labels as a layer",
            tooltip="Also add the segmented objects as a Labels layer, which you can "
            "correct by painting.",
        )
        self.copy_command_button = button(
            "Copy the command",
            "Copy an ellipse-fit command that applies these settings to files.\n"
            "Paste it into a terminal.",
            copy_command,
        )
        self.threshold_row = row(self.threshold, self.preview, label="Threshold")
        self.slider = HistogramSlider()
        self._slider_row = row(label="Histogram")
        self._slider_row.native.layout().addWidget(self.slider)
        self.slider.moved.connect(self._on_slider)
        self.examples_list = ExamplesList(self.examples)
        self._lay_out(last)
        self.ellipsoids.changed.connect(lambda: self.method.reset_choices())
        self.threshold.changed.connect(self._suggest_value)
        for name, setting in _NAMED.items():
            changed = self._controls[setting].changed
            changed.connect(lambda _, name=name: self._replaced.pop(name, None))
        further = self.threshold_value, self.preview, self.keep_labels
        for control in (*self._controls.values(), *further):
            control.changed.connect(self._show_what_applies)
            control.changed.connect(on_change)

    def __getattr__(self, name: str) -> Any:
        if name not in _NAMED:
            raise AttributeError(name)
        return self._controls[_NAMED[name]]

    def _lay_out(self, last: Sequence[Widget]) -> None:
        shown: dict[str, list[Widget]] = {h: [] for h in ("", *_HEADINGS.values())}
        for setting, control in self._controls.items():
            if control is not self.ellipsoids:  # That one stands beside the source.
                shown.setdefault(_heading_of(setting), []).extend(
                    {
                        self.threshold: [
                            self.threshold_row,
                            self._slider_row,
                            self.threshold_value,
                        ],
                        self.examples: [self.examples_list.row],
                        self.split: [self.split, self.keep_labels],
                    }.get(control, [control])
                )
        self._sections = {h: _section(h, widgets) for h, widgets in shown.items()}
        rest = _section("Pixels and axes", last), self.copy_command_button
        self.panel = column(*self._sections.values(), *rest, labels=False)

    def set_source(self, kind: Kind | None, layer: Any) -> None:
        is_other = isinstance(layer, Image) and layer is not self._image()
        self._kind = kind
        self._has_depth = kind != "shapes" and volume_order(layer) is not None
        self.method.reset_choices()
        self.region.reset_choices()
        self._image = weakref.ref(layer) if isinstance(layer, Image) else lambda: None
        if is_other:
            for name, value in [*self._replaced.items()]:
                self.set_value(name, value)
            self._replaced.clear()
        if isinstance(layer, Image):
            self._suit_steps_to(*layer.contrast_limits)
            if self.threshold.value != BY_VALUE:
                self._suggested = self.threshold_value.value
            self._suggest_value()
        self._show_what_applies()

    @property
    def is_3d(self) -> bool:
        """Whether ellipsoids are wanted, and there can be any."""
        return bool(self.ellipsoids.value and self._has_depth)

    @property
    def chosen_edge(self) -> str | None:
        """For Snap, whatever kind of layer is measured."""
        return (
            self._value(_NAMED["edge"]) if self._kind in ("image", "shapes") else None
        )

    @property
    def makes_labels(self) -> bool:
        splits = self.split.value and not self.is_3d
        return self._kind == "image" or (self._kind == "labels" and splits)

    def settings(self) -> Settings:
        """Raises ValueError for a value that makes no sense."""
        values = {each: self._value(each) for each in self._applying()}
        # Who has said that the threshold's objects are dark need not say it twice.
        if values.get(_NAMED["dark_objects"]) and values[_NAMED["objects"]] is None:
            values[_NAMED["objects"]] = True
        return _changed(values)

    def chosen_examples(self) -> "Examples | None":
        """Whatever kind of layer is measured. Raises ValueError for a bad file."""
        setting = _NAMED["examples"]
        return _changed({setting: self._value(setting)}).examples

    def set_value(self, name: str, value: Any) -> None:
        """Put a setting's value in the control of that name."""
        setting = _NAMED[name]
        self._held[setting] = value
        show_value(setting, self._controls[setting], value)

    def load(self, settings: Settings) -> None:
        """Put all of them in their controls, but for the region."""
        self._replaced.clear()
        # The choice of methods depends on whether ellipsoids are wanted.
        for name in sorted(_NAMED, key=lambda name: name != "ellipsoids"):
            value, control = _NAMED[name].value_in(settings), getattr(self, name)
            if control is self.threshold and not isinstance(value, str):
                self.threshold.value, self.threshold_value.value = BY_VALUE, value
            elif control is self.method and value not in control.choices:
                continue
            elif control is not self.region:
                self.set_value(name, value)

    @property
    def is_adapted(self) -> bool:
        """Whether they hold what ``set_finding`` has put there for this image alone."""
        return bool(self._replaced)

    def set_finding(self, finding: Finding) -> None:
        """What was learnt of this image; the next one gets the user's own again."""
        for name, setting in _NAMED.items():
            if setting.group == "finding":
                own = None
                with suppress(ValueError):
                    own = self._replaced.get(name, self._value(setting))
                self.set_value(name, getattr(finding, setting.name))
                self._replaced[name] = own

    def magnify(self, factor: float) -> None:
        """Keep the typed lengths to as many pixels as they were."""
        replaced, applying = dict(self._replaced), self._applying()
        for name, setting in _NAMED.items():
            if setting.is_length and setting in applying:
                with suppress(ValueError):
                    self.set_value(name, forms.scaled(self._value(setting), factor))
                if name in replaced:
                    self._replaced[name] = forms.scaled(replaced[name], factor)

    def _applying(self) -> list[Setting]:
        """Those that matter to this kind of layer, as the others stand."""
        sources, found = _SOURCES.get(self._kind, {"points"}), {}
        is_3d = self.is_3d
        idle = [] if is_3d else [_NAMED["ellipsoids"]]
        if self._kind in (None, "shapes"):
            idle.append(_NAMED["region"])
        others = {each.name: each.default for each in SETTINGS}
        for each, control in self._controls.items():
            is_offered = sources & {*each.sources} and (each.is_3d or not is_3d)
            if is_offered and each not in idle and each.matters(others):
                found[each] = others[each.name] = control.value
        return [*found]

    def _value(self, setting: Setting) -> Any:
        form, control = setting.form, self._controls[setting]
        if control is self.region:
            return (
                region_of(control.value) if isinstance(control.value, Layer) else None
            )
        if control is self.threshold and control.value == BY_VALUE:
            return self.threshold_value.value
        held = self._held.get(setting)
        if (
            form is forms.FILE
            and held is not None
            and control.value == form.plain(held)
        ):
            return held
        return value_in(setting, control)

    def _regions(self, _: object) -> list[tuple[str, Any]]:
        layers = [each for each in self._others() if isinstance(each, Shapes | Labels)]
        return [(EVERYWHERE, EVERYWHERE), *((each.name, each) for each in layers)]

    def _methods(self, _: object) -> tuple[str, ...]:
        if self._has_depth and self.is_3d:  # The controls may not be made yet.
            return ELLIPSOID_METHODS
        return REGION_METHODS if self._kind in ("image", "labels") else POINT_METHODS

    def _suit_steps_to(self, low: float, high: float) -> None:
        if not 0 < high - low < math.inf:
            return
        box, exponent = self.threshold_value, math.floor(math.log10((high - low) / 100))
        value = box.value
        with box.changed.blocked():
            box.step = 10.0**exponent
            box.native.setDecimals(max(1 - exponent, 1))
            box.value = value

    def _suggest_value(self) -> None:
        """Start from the image's own level; a value of the user's is left as it is."""
        box, image = self.threshold_value, self._image()
        if image is None or box.value != self._suggested:
            return
        pixels = image.data[-1] if image.multiscale else image.data
        if self.threshold.value != BY_VALUE and not isinstance(pixels, np.ndarray):
            return  # They may be slow to come.
        if (level := level_in(pixels, image.rgb)) is not None:
            with box.changed.blocked():
                box.value = self._rounded(level)
            self._suggested = box.value

    def _rounded(self, level: float) -> float:
        digits = 1 - round(math.log10(self.threshold_value.native.singleStep()))
        return round(min(max(level, -1e15), 1e15), digits)

    def _on_slider(self, level: float) -> None:
        self.threshold.value = BY_VALUE
        self.threshold_value.value = self._rounded(level)
        self.preview.value = True

    def _show_what_applies(self) -> None:
        applying = self._applying()
        if self._kind == "shapes":  # They can be snapped to the image under them.
            applying.append(_NAMED["edge"])
        for heading, section in self._sections.items():
            section.visible = heading in map(_heading_of, applying)
        for setting, control in self._controls.items():
            is_ellipsoids = control is self.ellipsoids
            control.visible = self._has_depth if is_ellipsoids else setting in applying
        is_image, is_value = self._kind == "image", self.threshold.value == BY_VALUE
        self.threshold_value.visible = is_image and is_value
        # Over a flattened background, the value is no intensity of the histogram.
        is_flattened = self.flatten_background.value is True and not self.is_3d
        self._slider_row.visible = is_image and not is_flattened
        level = self.threshold_value.value if is_value else None
        self.slider.set_level(level, is_dark=self.dark_objects.value)
        self.keep_labels.visible = self.makes_labels and not self.is_3d
