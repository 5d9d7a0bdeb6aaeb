"""The statistics of the rows that are shown."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import QModelIndex, QObject, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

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
from ..canvas.table_presenter import TablePresenter
from ..jobs import Later
from ..state.wording import counted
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


class SummaryPanel:
    """``everything`` gives the rows of all images. It works only while it is open."""

    def __init__(self, everything: Callable[[], pd.DataFrame]) -> None:
        self._everything = everything
        self._presenter: TablePresenter | None = None
        self._is_open = False
        self._update = Later(self._show, 30)
        self.summary_by = choice("By", "The groups that are summed up", [_ALL])
        self.summary_column = choice("Column", "The column to sum up", ["area"])
        self.summary_all = CheckBox(
            text="Doubtful too", tooltip="Count the rows to check"
        )
        self._left_out = paragraph("Only rows whose status is ok are counted")
        self._left_out.native.setWordWrap(False)
        top = row(self.summary_by, self.summary_column, self.summary_all)
        self.panel = column(top, self._left_out, labels=False)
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
        if self._presenter is None:
            return None
        if self.summary_by.value == "image":
            return self._everything()
        return self._presenter.edited.for_export()

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update.now()

    def close(self) -> None:
        self._update.cancel()
        self._is_open, self._presenter = False, None

    def show_table(self, presenter: TablePresenter | None) -> None:
        self._presenter = presenter
        if presenter is not None:
            table, analysis = presenter.edited.table, presenter.edited.analysis
            groups = [_ALL, "image", *["plane"] * bool(axis_columns(table))]
            offer(self.summary_by, groups + [TRACK] * bool(analysis.linking), _ALL)
            offer(self.summary_column, measured_columns(table), size_column(table))
        self._update()

    def _show(self) -> None:
        is_grouped = self.summary_column.visible = self.summary_by.value != _ALL
        if not self._is_open or self._presenter is None or self._presenter.analyst.job:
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
        self._left_out.value = _left_out(summary, len({*wanted} & {*table}))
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


def _left_out(summary: pd.DataFrame, n_columns: int) -> str:
    first = summary.iloc[::n_columns]
    count = int(first["left_out"].sum())
    words = (
        f"{counted(count, 'doubtful row')} left out."
        if count
        else "No row is left out."
    )
    units = {*first["column"]}
    return f"Of {', '.join(sorted(units))}. {words}" if n_columns == 1 else words
