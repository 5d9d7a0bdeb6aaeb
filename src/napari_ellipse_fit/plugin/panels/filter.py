"""The controls that show only some of a table's rows."""

import numpy as np
from magicgui.widgets import LineEdit

from ...review.edits import SetFilter
from ...review.model import Change
from ...review.state import Filter
from ...table.columns import size_column
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from .controls import button, choice, columns_of, number_in, offer, row

_STATUSES = {
    "any": None,
    "ok": ("ok",),
    "check": ("check",),
    "failed": ("failed",),
    "ok or check": ("ok", "check"),
    "check or failed": ("check", "failed"),
}


class FilterPanel(Panel):
    """Each table keeps its own filter; these controls show the current one's."""

    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self._table: ImageView | None = None  # None while the controls are being set.
        self._shown = Filter()
        self.filter_status = choice(
            "Show status", "Show only the rows with this status.", [*_STATUSES]
        )
        self.filter_column = choice(
            "Filter by",
            "Show only the rows whose value in this column is within a range.",
            ["area"],
        )
        self.filter_min = LineEdit(
            tooltip="Type the minimum value, or leave this empty for no limit."
        )
        self.filter_max = LineEdit(
            tooltip="Type the maximum value, or leave this empty for no limit."
        )
        self.filter_min.native.setPlaceholderText("from")
        self.filter_max.native.setPlaceholderText("to")
        clear = button(
            "Clear", "Remove the filter, and show all rows again.", self._clear
        )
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
            control.changed.connect(lambda: dock_model.attempt(self._apply))

    def show(self, change: Change) -> None:
        if change & Change.TABLE:
            state = self.dock_model.state
            names = columns_of(state, numeric=True)
            offer(self.filter_column, names, size_column(names))
            if self.dock_model.table is not self._table or (
                state and state.filter != self._shown
            ):
                self._load(Filter() if state is None else state.filter)

    def _load(self, kept: Filter) -> None:
        self._table, self._shown = None, kept
        self.filter_status.value = next(
            k for k, v in _STATUSES.items() if v == kept.statuses
        )
        if kept.column in self.filter_column.choices:
            self.filter_column.value = kept.column
        for field, limit in ((self.filter_min, kept.low), (self.filter_max, kept.high)):
            field.value = f"{limit:.15g}" if np.isfinite(limit) else ""
        self._table = self.dock_model.table

    def _clear(self) -> None:
        self._load(Filter())
        self._apply()

    def _apply(self) -> None:
        if self._table is None:
            return
        low = number_in(self.filter_min.value, "the filter's minimum")
        high = number_in(self.filter_max.value, "the filter's maximum")
        self._shown = Filter(
            _STATUSES[self.filter_status.value],
            None if low is None and high is None else self.filter_column.value,
            -np.inf if low is None else low,
            np.inf if high is None else high,
        )
        self.dock_model.report("")
        self._table.model.apply(SetFilter(self._shown))
