"""The statistics of the rows that are shown."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import QModelIndex, QObject, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

from ..._words import counted
from ...review.document import Change
from ...review.saved import as_table
from ...table.columns import (
    FILE_COLUMN,
    TRACK,
    axis_columns,
    defining_columns,
    heading,
    intensity_columns,
    of_ellipsoids,
    size_column,
)
from ...table.summary import STATISTICS, main_columns, measured_columns, summarize
from ..desk import Desk, Panel
from ..export import all_like, joined
from ..jobs import Later
from .column_choices import offer
from .controls import choice, column, paragraph, row
from .table import TableModel

_HEIGHT = 160
_ALL = "all rows"


class _Model(TableModel):
    """Each row has its own unit, and so its own digits."""

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return super().data(index, role)
        name = self.names[index.column()]
        value = self.rows[name].iloc[index.row()]
        if pd.isna(value):
            return ""
        if role == Qt.ItemDataRole.DisplayRole and name in STATISTICS:
            return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        text = super().headerData(section, orientation, role)
        return text.strip() if isinstance(text, str) else text


class SummaryPanel(Panel):
    """It works only while it is open."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._is_open = False
        self._update = Later(self._show, 30)
        self.summary_by = choice("By", "The groups that are summed up", [_ALL])
        self.summary_column = choice("Column", "The column to sum up", ["area"])
        self.summary_all = CheckBox(
            text="Include doubtful rows", tooltip="Count the rows that are to check too"
        )
        self._left_out = paragraph("Only rows whose status is ok are counted")
        top = row(self.summary_by, self.summary_column)
        self.panel = column(top, row(self._left_out, self.summary_all), labels=False)
        self._view = QTableView(self.panel.native)
        self._model = _Model(lambda *_: None)
        QObject.setParent(self._model, self._view)
        self._view.setModel(self._model)
        self._view.setFixedHeight(_HEIGHT)
        self._view.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self._view.setWordWrap(False)
        self._view.setToolTip(
            "Angles have a circular mean, and an alignment from 0 to 1"
        )
        rows: Any = self._view.verticalHeader()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(self._view.fontMetrics().height() + 4)
        self._view.setStyleSheet("QHeaderView::section { padding: 2px 0; }")
        self.panel.native.layout().addWidget(self._view)
        for control in (self.summary_by, self.summary_column, self.summary_all):
            control.changed.connect(self._update.now)

    def summarizer(self) -> Callable[[pd.DataFrame], pd.DataFrame]:
        """The present choice, for any thread. Several images are never pooled."""
        by = self.summary_by.value
        statuses = ["ok", *["check"] * self.summary_all.value]

        def summarized(table: pd.DataFrame) -> pd.DataFrame:
            is_possible = by != _ALL and (by != TRACK or TRACK in table)
            return summarize(table, by if is_possible else "image", statuses=statuses)

        return summarized

    def rows(self) -> pd.DataFrame | None:
        if (table := self.desk.table) is None:
            return None
        if self.summary_by.value == "image":
            return joined(all_like(self.workspace, table), edits=False)
        return as_table(table.state, edits=False)

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update.now()

    def close(self) -> None:
        self._update.cancel()
        self._is_open = False

    def show(self, change: Change) -> None:
        if not change & Change.TABLE:
            return
        if (state := self.desk.state) is not None:
            table, analysis = state.table, state.analysis
            groups = [_ALL, "image", *["plane"] * bool(axis_columns(table))]
            offer(self.summary_by, groups + [TRACK] * bool(analysis.linking), _ALL)
            offer(self.summary_column, measured_columns(table), size_column(table))
        self._update()

    def _show(self) -> None:
        is_grouped = self.summary_column.visible = self.summary_by.value != _ALL
        subject = self.desk.table
        if not self._is_open or subject is None or subject.analyst.job.is_running:
            return
        try:
            table = self.rows()
        except Exception as error:
            table, self._left_out.value = None, str(error)
        if table is None:
            self._model.load(pd.DataFrame(), [], "")
            return
        wanted = [*main_columns(table), *intensity_columns(table, "mean")]
        wanted = [self.summary_column.value] if is_grouped else wanted
        unwanted = [name for name in measured_columns(table) if name not in wanted]
        needed = defining_columns(table) if of_ellipsoids(table) else ()
        summary = self.summarizer()(table.drop(columns=[*{*unwanted} - {*needed}]))
        summary = summary[summary["column"].isin(wanted)].reset_index(drop=True)
        units = zip(summary["column"], summary["unit"], strict=True)
        summary["column"] = [heading(name, unit, table) for name, unit in units]
        self._left_out.value = self._words(table, summary)
        self._load(summary, is_grouped)

    def _load(self, summary: pd.DataFrame, is_grouped: bool) -> None:
        keys = list(summary.columns[: list(summary).index("column")])
        if not is_grouped or self.summary_by.value != "image":
            keys = [key for key in keys if key != FILE_COLUMN]
        is_mixed = summary["column"].nunique() > 1
        names = [*keys, *["column"] * is_mixed, "n", *STATISTICS]
        if summary["alignment"].isna().all():
            names.remove("alignment")
        self._model.load(summary, names, "")
        width = self._view.fontMetrics().horizontalAdvance
        for place, name in enumerate(names):
            cells = (
                self._model.index(row, place).data() for row in range(len(summary))[:30]
            )
            self._view.setColumnWidth(
                place, min(max(map(width, [name, *cells])) + 12, 150)
            )

    def _words(self, table: pd.DataFrame, summary: pd.DataFrame) -> str:
        """Which rows are not counted; and the column, if there is just one."""
        statuses = table["status"].value_counts().drop("ok", errors="ignore")
        doubtful = statuses.pop("check") if "check" in statuses else 0
        counts = {
            "doubtful": doubtful * (not self.summary_all.value),
            "failed": statuses.sum(),
        }
        kinds = [counted(int(n), f"{kind} row") for kind, n in counts.items() if n]
        words = f"{' and '.join(kinds)} left out." if kinds else "No row is left out."
        columns = sorted({*summary["column"]})
        return (
            f"Of {', '.join(columns)}. {words}"
            if self.summary_by.value != _ALL
            else words
        )
