"""The controls for the size of a pixel."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Label
from qtpy.QtWidgets import QApplication, QLineEdit

from ..._messages import counted
from ...review.model import Change
from ...table.calibration import Calibration
from ...table.units import METRES, PIXEL, unit_name
from ..canvas.ruler import Ruler
from ..connections import Connections, placement_events
from ..dock_model import DockModel, Panel
from ..scaling import Scaler, Voxel
from ..state.layer_axes import file_calibration, volume_order
from ..state.layer_space import is_unplaced, space_of
from ..state.wording import size_words
from .controls import LengthBox, button, choice, column, offer, paragraph, row

_USUAL_UNIT = "µm"
# In pixels. One pixel more or less is then a tenth of every length.
_SHORTEST_BAR = 10


def _require_lengths(lengths: Any) -> None:
    if not np.all((lengths > 1e-30) & (lengths < 1e30)):
        raise ValueError("a length must be a number above 0")


class ScalePanel(Panel):
    """It sets the layers that are chosen; whatever else follows goes by theirs.

    ``magnify`` gets the factor by which the source's lengths have changed.
    """

    def __init__(self, dock_model: DockModel, magnify: Callable[[float], None]) -> None:
        super().__init__(dock_model)
        self._magnify = magnify
        self._source: Any = None
        self._shown: Calibration | None = None
        self._scaler = Scaler(dock_model)
        self._is_showing = False
        self._ruler = Ruler(self.viewer, self._on_line)
        self._connections = Connections()
        self.pixel_size = LengthBox("Type the width of one pixel, and press Enter.")
        self.pixel_height = LengthBox("Type the height of one pixel, and press Enter.")
        self.separate_sides = CheckBox(
            text="Pixels are not square",
            tooltip="Enter the width and the height of a pixel separately.",
        )
        self.unit = choice(
            "Unit",
            "Choose the unit of the pixel size. All lengths in the table use it.",
            [PIXEL, *METRES],
            unit_name,
        )
        self.unit.native.setMinimumContentsLength(3)
        self.scale_bar_button = button(
            "From scale bar…",
            "Work out the pixel size from a scale bar that is printed in the image.\n"
            "You drag a line along the bar, and type its length.",
            self._measure,
        )
        self.file_size_button = self._button(
            "Use the pixel size that is stored in the image file.", self._use_file
        )
        self.image_size_button = self._button(
            "A mask has the same pixel size as the image that it was made from.",
            self._use_image,
        )
        self.share_size_button = self._button(
            "These layers covered the same area before you changed the pixel size.",
            self._share,
        )
        self.bar_length = LengthBox(
            "Type the length that is written beside the scale bar."
        )
        self.bar_unit = choice(
            "Unit",
            "Choose the unit that is written beside the scale bar.",
            [*METRES],
            unit_name,
        )
        self.bar_unit.value = _USUAL_UNIT
        self.bar_button = self._button(
            "Set the pixel size from your line and this length.", self._use_line
        )
        self.bar_button.text = "Set"
        self._times = Label(value="×")
        sides = self.pixel_size, self._times, self.pixel_height
        self.row = row(*sides, self.unit, self.scale_bar_button, label="Pixel size")
        self.bar_row = row(self.bar_length, self.bar_unit, self.bar_button, label="Bar")
        self.z_step = LengthBox(
            "Type the distance from one slice to the next, and press Enter."
        )
        self._z_unit = paragraph("The z step has the same unit as the pixel size.")
        self.depth_row = row(self.z_step, self._z_unit, label="Z step")
        self.z_step.entered.connect(partial(self._attempt, self._on_z_step))
        self.offers = column(
            self.file_size_button,
            self.image_size_button,
            self.share_size_button,
            labels=False,
        )
        typed = self.pixel_size.entered, self.pixel_height.entered
        for signal in (*typed, self.separate_sides.changed):
            signal.connect(partial(self._attempt, self._on_size))
        self.unit.changed.connect(partial(self._attempt, self._on_unit))
        self.bar_length.native.returnPressed.connect(self.bar_button.native.click)

    @property
    def hint(self) -> str:
        if self._ruler.layer is None:
            return ""
        return "Drag along the scale bar, type its length, and press Set."

    def show(self, change: Change) -> None:
        source, is_3d = self.dock_model.source, self.dock_model.is_3d
        if source is not self._source:
            self.close()
            self._source = source
            if source is not None:
                self._connections.add(self._show, *placement_events(source))
        if is_3d != self._scaler.is_3d:
            self._scaler.is_3d, self._shown, change = is_3d, None, Change.TABLE
        box = QApplication.focusWidget()
        is_typing = isinstance(box, QLineEdit) and box.isModified() and self._shown
        if Change.COLUMNS in change and not is_typing:  # The layers have changed.
            self._show()

    def close(self) -> None:
        self._connections.close()
        self._ruler.remove()
        self._source, self._shown, self._scaler.left_behind = None, None, []

    def _show(self) -> None:
        earlier, calibration = self._shown, self._calibration()
        self._shown, self._is_showing = calibration, True
        try:
            self._load(calibration or Calibration.from_spacing(None, None, 2), earlier)
        finally:
            self._is_showing = False
        in_pixels = calibration is not None and calibration.unit == PIXEL
        size = file_calibration(self._source) if in_pixels else None
        if size is not None:
            self.file_size_button.text = (
                f"Use the file's pixel size, {size_words(size)}"
            )
        image = self._scaler.image_of_mask(self._source) if in_pixels else None
        if image is not None:
            self.image_size_button.text = (
                f"Use the image's pixel size, {size_words(image[1])}"
            )
            self.image_size_button.tooltip = (
                f"Use the pixel size of the layer {image[0].name!r}."
            )
        self.image_size_button.visible = image is not None
        left_behind = self._scaler.left_behind
        left_behind[:] = [x for x in left_behind if x in self.viewer.layers]
        others = counted(len(left_behind), "other layer")
        self.share_size_button.text = f"Give this size to the {others} too"
        self.file_size_button.visible = size is not None
        self.share_size_button.visible = bool(left_behind)
        self.offers.visible = bool(size or image or left_behind)
        is_measuring = self._ruler.layer is not None
        self.row.visible, self.bar_row.visible = calibration is not None, is_measuring
        self.depth_row.visible = calibration is not None and self._scaler.is_3d
        # Beside a width and a height, there is room for only one word.
        words = "Bar…" if self.separate_sides.value else "From scale bar…"
        self.scale_bar_button.text = "Cancel" if is_measuring else words
        if earlier and calibration and earlier.rank == calibration.rank == 2:
            factor = calibration.pixel_side / earlier.pixel_side
            if factor != 1:
                self._magnify(factor)

    def _load(self, calibration: Calibration, earlier: Calibration | None) -> None:
        height, width = calibration.sides[-2:].tolist()
        self.z_step.value = self._depth(calibration)
        self._z_unit.value = calibration.unit
        offer(self.unit, [*dict.fromkeys([PIXEL, *METRES, calibration.unit])], PIXEL)
        if earlier is None or not np.isclose(height, width, 1e-9, 0):
            self.separate_sides.value = not np.isclose(height, width, 1e-9, 0)
        self.pixel_size.value, self.pixel_height.value = width, height
        self.unit.value = calibration.unit
        self._times.visible = self.pixel_height.visible = self.separate_sides.value

    def _calibration(self) -> Calibration | None:
        """That of the table, which may have come from a file and know better."""
        table = self.dock_model.table
        if table and (table.source is None or table.state.source.has_saved_scale):
            return table.state.space.calibration if table.source else None
        try:
            return self._source and self._scaler.space_of(self._source).calibration
        except ValueError:
            return None

    def _depth(self, calibration: Calibration) -> float:
        """The z step; NaN if the source has none in the unit of its pixels."""
        order = volume_order(self._source)
        if calibration.rank == 2 and order is not None:
            with suppress(ValueError):
                calibration = space_of(self._source, order, 3).calibration
        return calibration.sides[0] if calibration.rank == 3 else np.nan

    def _button(self, tooltip: str, action: Callable[[], None]) -> Any:
        return button("", tooltip, partial(self._attempt, action))

    def _attempt(self, action: Callable[[], None], *_: object) -> None:
        if self._is_showing or self._shown is None:
            return
        self.dock_model.attempt(action)
        self._show()

    def _sides(self) -> Any:
        height = self.pixel_height if self.separate_sides.value else self.pixel_size
        return np.array([height.value, self.pixel_size.value])

    def _on_size(self) -> None:
        if self._shown and np.allclose(self._sides(), self._shown.sides[-2:], 1e-8, 0):
            return
        is_named = self.unit.value != PIXEL or (self._sides() == 1).all()
        self._apply(self._sides(), self.unit.value if is_named else _USUAL_UNIT)

    def _on_z_step(self) -> None:
        step, shown = self.z_step.value, self._shown
        if shown is None or np.isclose(
            step, self._depth(shown), 1e-8, 0, equal_nan=True
        ):
            return
        _require_lengths(step)
        self._scaler.scale(
            self.dock_model.chosen(), Voxel(self._sides(), self.unit.value, step)
        )

    def _on_unit(self) -> None:
        in_pixels = self.unit.value == PIXEL
        self._apply(np.ones(2) if in_pixels else self._sides(), self.unit.value)

    def _use_file(self) -> None:
        for layer in self.dock_model.chosen():
            if (size := file_calibration(layer)) is not None:
                self._scaler.scale([layer], Voxel.of(size))

    def _use_image(self) -> None:
        for mask in self.dock_model.chosen():
            if (found := self._scaler.image_of_mask(mask)) is not None:
                image, size = found
                # napari's own reader opens a calibrated file in pixels.
                layers = [mask, image] if is_unplaced(image) else [mask]
                self._scaler.scale(layers, Voxel.of(size))
                image.visible = True  # The mask may have covered it.

    def _share(self) -> None:
        voxel = self._voxel(self._sides(), self.unit.value)
        self._scaler.scale_the_rest(voxel)

    def _apply(self, sides: Any, unit: str) -> None:
        _require_lengths(sides)
        voxel = self._voxel(sides, unit) if self._scaler.is_3d else Voxel(sides, unit)
        self._scaler.scale(self.dock_model.chosen(), voxel)

    def _voxel(self, sides: Any, unit: str) -> Voxel:
        """The z step keeps its number, unless that is the 1 of an unscaled layer."""
        step, shown = self.z_step.value, self._shown
        is_blank = shown is None or (step == 1 and shown.unit == PIXEL)
        if np.isnan(step) or is_blank:
            return Voxel(sides, unit)
        return Voxel(sides, unit, 1.0 if unit == PIXEL else step)

    def _measure(self) -> None:
        if self._ruler.layer is None and self._source is not None:
            self._ruler.add(self._source)
        else:
            self._ruler.remove()
        self._show()
        self.dock_model.report("")

    def _on_line(self, is_drawn: bool) -> None:
        if is_drawn:
            self.bar_length.native.setFocus()
            self.bar_length.native.selectAll()
        self._show()
        self.dock_model.report("")

    def _use_line(self) -> None:
        if self._shown is None or (step := self._ruler.step()) is None:
            raise ValueError("drag a line along the scale bar first")
        axes = list(self._scaler.space_of(self._source).order[-2:])
        if (pixels := np.linalg.norm(step[axes])) < _SHORTEST_BAR:
            raise ValueError(
                f"the line is only {pixels:.1f} pixels long, which is too short: drag "
                "along the whole scale bar"
            )
        length = np.linalg.norm(self._shown.linear[-2:, -2:] @ step[axes])
        sides = self._shown.sides[-2:] * self.bar_length.value / length
        self._apply(
            np.array([float(f"{side:.6g}") for side in sides]), self.bar_unit.value
        )
        self._ruler.remove()
        self.dock_model.report(f"The line was {pixels:.1f} pixels long.")
