"""The controls for the ellipses' colours and marks."""

import html

from magicgui.widgets import CheckBox

from ...review.model import Change
from ..canvas.colors import color_rows
from ..canvas.ellipses import Style
from ..dock_model import DockModel, Panel
from .controls import choice, columns_of, offer, paragraph, row


class DisplayPanel(Panel):
    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self.color_by = choice(
            "Colour by", "Colour the ellipses by the values in this column.", ["status"]
        )
        self._legend = paragraph(
            "This legend explains the colours of the ellipses.", rich=True
        )
        self._legend.label = " "
        self.show_numbers = CheckBox(
            text="Numbers", tooltip="Show each object's label number in the image."
        )
        self.show_axes = CheckBox(
            text="Axes", tooltip="Draw the major and the minor axis of each ellipse."
        )
        self.show_band = CheckBox(
            text="95% band",
            tooltip="Draw the 95% confidence band of the selected ellipse.",
            value=True,
        )
        self.all_columns = CheckBox(
            text="All columns",
            tooltip="Show every column, including the standard errors.",
        )
        marks = row(self.show_numbers, self.show_axes, self.show_band, label="Draw")
        self.rows = self.color_by, self._legend, marks
        for control in (
            self.color_by,
            self.show_numbers,
            self.show_axes,
            self.show_band,
        ):
            control.changed.connect(self._apply)

    def show(self, change: Change) -> None:
        if change & Change.TABLE:
            state = self.dock_model.state
            offer(self.color_by, columns_of(state, numeric=False), "status")
            self.show_axes.visible = self.show_band.visible = (
                not state or state.space.rank == 2
            )
            self._apply()

    def _apply(self) -> None:
        if (table := self.dock_model.table) is None or table.canvas is None:
            return
        style = Style(
            color_by=self.color_by.value,
            numbers=self.show_numbers.value,
            axes=self.show_axes.value,
            band=self.show_band.value,
        )
        table.canvas.restyle(style)
        self._legend.value = " &nbsp; ".join(
            f'<span style="color: {color}">■</span>&nbsp;{html.escape(name)}'
            for name, color in color_rows(
                table.state.shown, style.color_by, slice(0)
            ).legend
        )
