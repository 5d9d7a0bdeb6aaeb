"""The controls that make up the settings of a measurement."""

import math
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit, SpinBox, Widget
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtWidgets import QSizePolicy

from ...finder.options import Finding, diameter_in, diameter_words
from ...fit.options import POINT_METHODS, REGION_METHODS, Fitting
from ...measure.appearance import level_in
from ...measure.settings import ForPackedColours, Settings
from ...threshold.options import THRESHOLD_METHODS, Thresholding
from ..state.layer_axes import volume_order
from ..state.layer_region import region_of
from ..state.request import Kind
from .controls import ExactSpinBox, button, choice, column, number_in, row
from .labels_offer import PACKED_COLOURS

_BY_VALUE, _EVERYWHERE = "value", "everywhere"
_AUTOMATIC_OR_SET = [("automatic", "automatic"), ("on", True), ("off", False)]


def _check(text: str, tooltip: str, value: bool = False) -> CheckBox:
    return CheckBox(text=text, tooltip=tooltip, value=value)


def _chosen(box: Any) -> bool | None:
    return None if box.value == "automatic" else box.value


class Options:
    """``last`` are controls of others that belong at the end of ``panel``.

    ``others`` lists the user's layers, except the one that is measured.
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
        self._has_packed_colours = False
        defaults = Thresholding()
        self.ellipsoids = _check(
            "Ellipsoids", "One for each object of a z-stack, not an ellipse a slice"
        )
        self._has_depth = False
        self.threshold = choice(
            "Threshold",
            "How objects are told from the background, on each plane",
            [*THRESHOLD_METHODS, _BY_VALUE],
        )
        self.threshold.value = defaults.threshold
        self.threshold.native.setMinimumContentsLength(5)
        self.threshold_value = ExactSpinBox(
            label="Value",
            min=-1e15,
            max=1e15,
            tooltip="The intensity at the objects' edge",
        )
        self._suggested = self.threshold_value.value
        self.preview = _check("Preview", "Show what the threshold takes for objects")
        self.dark_objects = _check("Dark objects", "On a bright background")
        self.smooth = ExactSpinBox(
            label="Smoothing",
            tooltip="The Gaussian blur before the threshold: its sigma, in pixels",
            value=defaults.smooth,
            max=100,
            step=0.1,
        )
        self.min_area = SpinBox(
            label="Least area",
            tooltip="Objects of fewer pixels are left out",
            value=int(defaults.min_area),
            max=10**9,
        )
        # Else their widest numbers would push the panel over the dock's edge.
        for box in self.threshold_value, self.smooth, self.min_area:
            box.native.setSizePolicy(
                QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed
            )
        self.flatten_background = choice(
            "Flatten background",
            "Take out uneven illumination before the threshold",
            _AUTOMATIC_OR_SET,
        )
        self.local_threshold = choice(
            "Local threshold",
            "Let the threshold follow the brightness nearby, to find dim objects",
            _AUTOMATIC_OR_SET,
        )
        self.snap = choice(
            "Snap to edges",
            "Move each outline from the threshold to its object's own edge",
            _AUTOMATIC_OR_SET,
        )
        self.objects = choice(
            "Objects",
            "For Find and Pick: whether they are brighter or darker than around them",
            ["automatic", "bright", "dark"],
        )
        self.diameter = LineEdit(
            label="Diameter",
            tooltip="For Find and Pick: the typical one, or a range such as 10-30; "
            "in the table's unit",
        )
        self.diameter.native.setPlaceholderText("automatic")
        self.split = _check(
            "Split touching objects", "Give each object in a clump its own ellipse"
        )
        self.exclude_border = _check(
            "Leave out objects on the border", "Those that the image's edge cuts"
        )
        self.region = choice(
            "Region",
            "Leave out objects whose centre is outside this Shapes or Labels layer.\n"
            "Shapes that are all on one plane hold for every plane.",
            self._regions,
        )
        self.contact_edges = _check(
            "Use edges shared with other labels",
            "Turn off where those edges are cut lines rather than true outlines",
            value=True,
        )
        self.binary = choice(
            "A mask",
            "on: each piece is an object\noff: each value is one",
            _AUTOMATIC_OR_SET,
        )
        self.background = LineEdit(
            label="Background",
            tooltip="The value that is no object; of colours red, green and blue, as "
            "255,0,0, or nan for transparency",
        )
        self.background.native.setPlaceholderText("automatic")
        self.keep_labels = _check(
            "Add the labels as a layer", "Fit also adds the objects that it found"
        )
        self.method = choice(
            "Method",
            "auto: the least biased\ndirect: the quickest; shrinks on arcs\n"
            "geometric: least distance\nmoments: as scikit-image's regionprops",
            self._methods,
        )
        self.robust = _check("Ignore outliers", "Set stray points aside, and mark them")
        self.outlier_distance = LineEdit(
            label="Outlier distance",
            tooltip="Points farther from the ellipse are outliers; in the table's unit",
        )
        self.outlier_distance.native.setPlaceholderText("automatic")
        self.copy_command_button = button(
            "Copy the command",
            "Copy the ellipse-fit command that applies these settings to files",
            copy_command,
        )
        shown = self.threshold, self.threshold_value, self.preview
        for_all = self.objects, self.diameter, self.region, self.exclude_border
        folded = (
            *(self.split, self.dark_objects, self.contact_edges),
            *(self.binary, self.background),
            *(self.keep_labels, self.smooth, self.min_area),
            *(self.flatten_background, self.local_threshold, self.snap),
            *(self.method, self.robust, self.outlier_distance),
        )
        self.threshold_row = row(self.threshold, self.preview, label="Threshold")
        rows = column(
            *for_all, self.threshold_row, self.threshold_value, *folded, *last
        )
        self.panel = column(rows, self.copy_command_button, labels=False)
        self.ellipsoids.changed.connect(lambda: self.method.reset_choices())
        self.threshold.changed.connect(self._suggest_value)
        for control in (self.ellipsoids, *for_all, *shown, *folded):
            control.changed.connect(self._show_what_applies)
            control.changed.connect(on_change)

    def set_source(self, kind: Kind | None, layer: Any) -> None:
        self._kind = kind
        self._has_depth = kind != "shapes" and volume_order(layer) is not None
        self.method.reset_choices()
        self.region.reset_choices()
        self._has_packed_colours = kind == "labels" and bool(
            layer.metadata.get(PACKED_COLOURS)
        )
        self._image = weakref.ref(layer) if isinstance(layer, Image) else lambda: None
        if isinstance(layer, Image):
            self._suit_steps_to(*layer.contrast_limits)
            if self.threshold.value != _BY_VALUE:
                self._suggested = self.threshold_value.value
            self._suggest_value()
        self._show_what_applies()

    @property
    def in_space(self) -> bool:
        """Whether ellipsoids are wanted; for an image, by way of points or labels."""
        return self.ellipsoids.value and self._has_depth

    def settings(self) -> Settings:
        """Raises ValueError for a value that makes no sense."""
        layer = self.region.value if self._kind != "shapes" else _EVERYWHERE
        region = region_of(layer) if isinstance(layer, Layer) else None
        return replace(self._settings(), region=region)

    def _settings(self) -> Settings:
        make = ForPackedColours if self._has_packed_colours else Settings
        if self._fits_ellipsoids:
            is_labels = self._kind == "labels"
            return make(
                fitting=Fitting(method=self.method.value),
                exclude_border=is_labels and self.exclude_border.value,
                ellipsoids=True,
                **self._reading(),
            )
        robust = self.robust.value and self.method.value != "moments"
        distance = None
        if robust:
            distance = number_in(self.outlier_distance.value, "the outlier distance")
        fitting = Fitting(
            method=self.method.value, robust=robust, outlier_distance=distance
        )
        if self._kind not in ("labels", "image"):
            return Settings(fitting=fitting)
        return make(
            fitting=fitting,
            thresholding=self._thresholding(),
            contact_edges=self.contact_edges.value or self._kind == "image",
            exclude_border=self.exclude_border.value,
            split=self.split.value,
            snap=_chosen(self.snap) if self._kind == "image" else None,
            finding=self._finding(),
            **self._reading(),
        )

    @property
    def makes_labels(self) -> bool:
        splits = self.split.value and not self.in_space
        return self._kind == "image" or (self._kind == "labels" and splits)

    @property
    def _fits_ellipsoids(self) -> bool:
        return self.in_space and self._kind != "image"

    def magnify(self, factor: float) -> None:
        """Keep the typed lengths to as many pixels as they were."""
        with suppress(ValueError):
            settings = self._settings().magnified(factor)
            self.diameter.value = diameter_words(settings.finding.diameter)
            if (distance := settings.fitting.outlier_distance) is not None:
                self.outlier_distance.value = repr(distance)

    def set_finding(self, finding: Finding) -> None:
        shades = {None: "automatic", False: "bright", True: "dark"}
        self.objects.value = shades[finding.dark_objects]
        self.diameter.value = diameter_words(finding.diameter)

    def _reading(self) -> dict[str, Any]:
        if self._kind != "labels":
            return {}
        return {
            "binary": _chosen(self.binary),
            "background": self.background.value,
        }

    def _finding(self) -> Finding:
        """Who has said that the threshold's objects are dark need not say it twice."""
        if self._kind != "image":
            return Finding()
        unsaid = self.dark_objects.value or None
        dark = {"bright": False, "dark": True}.get(self.objects.value, unsaid)
        diameter = diameter_in(self.diameter.value.replace(",", "."))
        return Finding(diameter=diameter, dark_objects=dark)

    def _thresholding(self) -> Thresholding:
        if self._kind != "image":
            return Thresholding()
        by_value = self.threshold.value == _BY_VALUE
        return Thresholding(
            threshold=self.threshold_value.value if by_value else self.threshold.value,
            dark_objects=self.dark_objects.value,
            smooth=self.smooth.value,
            min_area=self.min_area.value,
            flatten_background=_chosen(self.flatten_background),
            local_threshold=_chosen(self.local_threshold),
        )

    def _regions(self, _: object) -> list[tuple[str, Any]]:
        layers = [each for each in self._others() if isinstance(each, Shapes | Labels)]
        return [(_EVERYWHERE, _EVERYWHERE), *((each.name, each) for each in layers)]

    def _methods(self, _: object) -> tuple[str, ...]:
        has_regions = self._kind in ("labels", "image") and not self._fits_ellipsoids
        return REGION_METHODS if has_regions else POINT_METHODS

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
        if self.threshold.value != _BY_VALUE and not isinstance(pixels, np.ndarray):
            return  # They may be slow to come.
        if (level := level_in(pixels, image.rgb)) is not None:
            digits = 1 - round(math.log10(box.native.singleStep()))
            with box.changed.blocked():
                box.value = round(min(max(level, -1e15), 1e15), digits)
            self._suggested = box.value

    def _show_what_applies(self) -> None:
        image, labels = self._kind == "image", self._kind == "labels"
        flat = not self._fits_ellipsoids
        robust = self.method.value != "moments" and flat
        rules: list[tuple[bool, list[Any]]] = [
            (image, [self.threshold_row, self.dark_objects, self.smooth]),
            (image, [self.min_area, self.flatten_background, self.local_threshold]),
            (image, [self.objects, self.diameter, self.snap]),
            (image and self.threshold.value == _BY_VALUE, [self.threshold_value]),
            (image or labels, [self.exclude_border]),
            ((image or labels) and flat, [self.split]),
            (labels and flat, [self.contact_edges]),
            (labels, [self.binary, self.background]),
            (self._kind not in (None, "shapes"), [self.region]),
            (self._has_depth, [self.ellipsoids]),
            (self.makes_labels, [self.keep_labels]),
            (robust, [self.robust]),
            (robust and self.robust.value, [self.outlier_distance]),
        ]
        for applies, controls in rules:
            for control in controls:
                control.visible = applies
