"""The controls for the ellipses' colours and marks."""

import html

from magicgui.widgets import CheckBox

from ..canvas.table_presenter import Style, TablePresenter
from .column_choices import columns_of, offer
from .controls import choice, paragraph, row


class DisplayPanel:
    def __init__(self) -> None:
        self._presenter: TablePresenter | None = None
        self.color_by = choice("Colour by", "The column that colours them", ["status"])
        self._legend = paragraph("What the colours mean", rich=True)
        self._legend.label = " "
        self.show_numbers = CheckBox(text="Numbers", tooltip="Write its label on each")
        self.show_axes = CheckBox(text="Axes", tooltip="Draw both axes of each ellipse")
        self.show_band = CheckBox(
            text="95% band",
            tooltip="Draw the confidence band of the selected ellipse",
            value=True,
        )
        self.all_columns = CheckBox(
            text="All columns", tooltip="Show standard errors, the conic and the rest"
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

    def show_table(self, presenter: TablePresenter | None) -> None:
        self._presenter = presenter
        offer(self.color_by, columns_of(presenter, numeric=False), "status")
        is_flat = presenter is None or presenter.edited.space.rank == 2
        self.show_axes.visible = self.show_band.visible = is_flat
        self._apply()
        self.show_legend()

    def show_legend(self) -> None:
        self._legend.value = " &nbsp; ".join(
            f'<span style="color: {color}">■</span>&nbsp;{html.escape(name)}'
            for name, color in (
                [] if self._presenter is None else self._presenter.legend
            )
        )

    def _apply(self) -> None:
        if self._presenter is not None:
            self._presenter.restyle(
                Style(
                    color_by=self.color_by.value,
                    numbers=self.show_numbers.value,
                    axes=self.show_axes.value,
                    band=self.show_band.value,
                )
            )
