"""The controls that filter a table and dress its ellipses."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit

from ...measure.columns import column_names
from ..canvas.review import Review, Style
from ..state.sheet import Filter
from .parts import button, choice, column, number_in, paragraph, row

_STATUSES = {
    "any": None,
    "ok": ("ok",),
    "check": ("check",),
    "failed": ("failed",),
    "ok or check": ("ok", "check"),
    "check or failed": ("check", "failed"),
}


def columns_of(review: Review | None, *, numeric: bool) -> list[str]:
    if review is None:
        return column_names()
    dtypes = review.sheet.table.dtypes.items()
    return [str(name) for name, dtype in dtypes if dtype.kind in "iuf" or not numeric]


def offer(box: Any, names: list[str], preferred: str) -> None:
    """Change a combo box's choices without a signal, keeping its value if possible."""
    if list(box.choices) != names:
        value = box.value if box.value in names else preferred
        with box.changed.blocked():
            box.choices = names
            box.value = value


class FilterPanel:
    """Each table keeps its own filter; these controls show the current one's."""

    def __init__(self, report: Callable[[Exception | str], None]) -> None:
        self._review: Review | None = None
        self._report = report
        self.filter_status = choice(
            "Status", "Show the rows of this status", [*_STATUSES]
        )
        self.filter_column = choice(
            "Column", "The column that the range is for", ["area"]
        )
        self.filter_min = LineEdit(tooltip="The least value shown; empty for no limit")
        self.filter_max = LineEdit(
            tooltip="The greatest value shown; empty for no limit"
        )
        self.filter_min.native.setPlaceholderText("from")
        self.filter_max.native.setPlaceholderText("to")
        clear = button("Clear", "Show all rows again", self._clear)
        self.panel = column(
            self.filter_status,
            self.filter_column,
            row(self.filter_min, self.filter_max, clear, label="Range"),
        )
        for control in (
            self.filter_status,
            self.filter_column,
            self.filter_min,
            self.filter_max,
        ):
            control.changed.connect(self._apply)

    def show_review(self, review: Review | None) -> None:
        offer(self.filter_column, columns_of(review, numeric=True), "area")
        self.panel.enabled = review is not None
        if review is not self._review:
            self._review = None
            self._load(Filter() if review is None else review.sheet.filter)
            self._review = review

    def _load(self, kept: Filter) -> None:
        self.filter_status.value = next(
            k for k, v in _STATUSES.items() if v == kept.statuses
        )
        if kept.column in self.filter_column.choices:
            self.filter_column.value = kept.column
        for field, limit in ((self.filter_min, kept.low), (self.filter_max, kept.high)):
            field.value = f"{limit:.15g}" if np.isfinite(limit) else ""

    def _clear(self) -> None:
        review, self._review = self._review, None
        self._load(Filter())
        self._review = review
        self._apply()

    def _apply(self) -> None:
        if self._review is None:
            return
        try:
            low = number_in(self.filter_min.value, "the range's start")
            high = number_in(self.filter_max.value, "the range's end")
        except ValueError as error:
            self._report(error)
            return
        self._review.sheet.filter = Filter(
            _STATUSES[self.filter_status.value],
            None if low is None and high is None else self.filter_column.value,
            -np.inf if low is None else low,
            np.inf if high is None else high,
        )
        self._review.refresh()


class DisplayPanel:
    def __init__(self) -> None:
        self._review: Review | None = None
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
        self.panel = column(
            self.color_by, self._legend, marks, row(self.all_columns, label="Table")
        )
        for control in (
            self.color_by,
            self.show_numbers,
            self.show_axes,
            self.show_band,
        ):
            control.changed.connect(self._apply)

    def show_review(self, review: Review | None) -> None:
        self._review = review
        offer(self.color_by, columns_of(review, numeric=False), "status")
        self._apply()
        self.show_legend()

    def show_legend(self) -> None:
        self._legend.value = " &nbsp; ".join(
            f'<span style="color: {color}">■</span>&nbsp;{html.escape(name)}'
            for name, color in ([] if self._review is None else self._review.legend)
        )

    def _apply(self) -> None:
        if self._review is not None:
            self._review.restyle(
                Style(
                    color_by=self.color_by.value,
                    numbers=self.show_numbers.value,
                    axes=self.show_axes.value,
                    band=self.show_band.value,
                )
            )
