"""The controls that show only some of a table's rows."""

from collections.abc import Callable

import numpy as np
from magicgui.widgets import LineEdit

from ...table.columns import size_column
from ..canvas.table_presenter import TablePresenter
from ..state.edited_table import Filter
from .column_choices import columns_of, offer
from .controls import button, choice, number_in, row

_STATUSES = {
    "any": None,
    "ok": ("ok",),
    "check": ("check",),
    "failed": ("failed",),
    "ok or check": ("ok", "check"),
    "check or failed": ("check", "failed"),
}


class FilterPanel:
    """Each table keeps its own filter; these controls show the current one's."""

    def __init__(self, report: Callable[[Exception | str], None]) -> None:
        self._presenter: TablePresenter | None = None
        self._report = report
        self.filter_status = choice(
            "Show status", "Show the rows of this status", [*_STATUSES]
        )
        self.filter_column = choice(
            "Filter by", "The column that the range is for", ["area"]
        )
        self.filter_min = LineEdit(tooltip="The least value shown; empty for no limit")
        self.filter_max = LineEdit(
            tooltip="The greatest value shown; empty for no limit"
        )
        self.filter_min.native.setPlaceholderText("from")
        self.filter_max.native.setPlaceholderText("to")
        clear = button("Clear", "Show all rows again", self._clear)
        self.rows = (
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

    def show_table(self, presenter: TablePresenter | None) -> None:
        names = columns_of(presenter, numeric=True)
        offer(self.filter_column, names, size_column(names))
        if presenter is not self._presenter:
            self._presenter = None
            self._load(Filter() if presenter is None else presenter.edited.filter)
            self._presenter = presenter

    def _load(self, kept: Filter) -> None:
        self.filter_status.value = next(
            k for k, v in _STATUSES.items() if v == kept.statuses
        )
        if kept.column in self.filter_column.choices:
            self.filter_column.value = kept.column
        for field, limit in ((self.filter_min, kept.low), (self.filter_max, kept.high)):
            field.value = f"{limit:.15g}" if np.isfinite(limit) else ""

    def _clear(self) -> None:
        presenter, self._presenter = self._presenter, None
        self._load(Filter())
        self._presenter = presenter
        self._apply()

    def _apply(self) -> None:
        if self._presenter is None:
            return
        try:
            low = number_in(self.filter_min.value, "the range's start")
            high = number_in(self.filter_max.value, "the range's end")
        except ValueError as error:
            self._report(error)
            return
        self._presenter.edited.filter = Filter(
            _STATUSES[self.filter_status.value],
            None if low is None and high is None else self.filter_column.value,
            -np.inf if low is None else low,
            np.inf if high is None else high,
        )
        self._presenter.refresh()
