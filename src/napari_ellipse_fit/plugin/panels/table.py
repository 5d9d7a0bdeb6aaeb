"""The table: a model over a model's rows, and its view."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSize,
    Qt,
)
from qtpy.QtGui import QColor, QFontMetrics, QKeySequence
from qtpy.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QHeaderView,
    QSizePolicy,
    QTableView,
)

from ..._messages import counted
from ...analysis.columns import column_of, heading, unit_of
from ...analysis.intensity import INTENSITY
from ...io.escapes import escape_formula
from ...review.edits import Delete, Select, Sort
from ...review.model import Change
from ..canvas.colors import STATUS_COLORS
from ..dock_model import DockModel
from ..jobs import JobSteps
from ..state import wording

_Role = Qt.ItemDataRole
_COPIED_AT_ONCE = 5000
_HEADER_PIXELS = 10  # The names are wider than the numbers.
_ROW_STEPS = {Qt.Key.Key_Down: 0, Qt.Key.Key_Up: -1}
_ROOT = QModelIndex()
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class TableModel(QAbstractTableModel):
    """Formats a cell only when it is shown; pandas does the sorting."""

    def __init__(self, on_sort: Callable[[str, bool], None]) -> None:
        super().__init__()
        self.rows = pd.DataFrame()
        self.names: list[str] = []
        self.unit = ""
        self.sorting = "", True
        self._on_sort = on_sort
        self._columns: dict[int, tuple[Any, Callable[[Any], str]]] = {}

    def load(self, rows: pd.DataFrame, names: list[str], unit: str) -> None:
        self.beginResetModel()
        self.rows, self.names, self.unit, self._columns = rows, names, unit, {}
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.names)

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.names):
            self._on_sort(self.names[column], order == Qt.SortOrder.AscendingOrder)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if not index.isValid():
            return None
        name = self.names[index.column()]
        if role == _Role.DisplayRole:
            values, to_text = self._column(index.column())
            return to_text(values[index.row()])
        if role == _Role.TextAlignmentRole:
            return _RIGHT if self._column(index.column())[0].dtype != object else _LEFT
        if role == _Role.DecorationRole and name == "status":
            status = self._column(index.column())[0][index.row()]
            return QColor(STATUS_COLORS.get(status, "grey"))
        if role == _Role.ToolTipRole:
            row = self.rows.iloc[index.row()]
            explained = name in ("status", "flags")
            return wording.explanation(row) if explained else str(row[name])
        return None

    def headerData(
        self, section: int, orientation: Any, role: int = _Role.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        name = self.names[section]
        if role == _Role.DisplayRole:
            arrow = {(name, True): "▴", (name, False): "▾"}.get(self.sorting, "")
            unit = unit_of(name, self.unit, self.rows)
            return "\n".join(_two_lines(name, unit)) + arrow
        if role == _Role.ToolTipRole and (column := column_of(name, self.rows)):
            return column.meaning
        return None

    def _column(self, section: int) -> tuple[Any, Callable[[Any], str]]:
        if section not in self._columns:
            name = self.names[section]
            to_text = wording.formatter(self.rows, name)
            self._columns[section] = np.asarray(self.rows[name]), to_text
        return self._columns[section]


class TableView(QTableView):
    """``go_to`` is offered a row that was clicked, and says whether it takes it."""

    def __init__(
        self, dock_model: DockModel, all_columns: CheckBox, go_to: Callable[[int], bool]
    ) -> None:
        super().__init__()
        self._dock_model, self._all_columns, self._go_to = (
            dock_model,
            all_columns,
            go_to,
        )
        dock_model.changed.connect(self._on_change)
        all_columns.changed.connect(self._show_table)
        self._busy = False
        self._layout: tuple[Any, ...] = ()
        self._model = TableModel(self._sort)
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setIconSize(QSize(8, 8))
        self.setMinimumHeight(70)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setToolTip(
            "Click a row to go to its ellipse, or a header to sort.\n"
            "Ctrl+C copies the selected rows, and Delete removes them."
        )
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        header: Any = self.horizontalHeader()
        self._header, self._widths = header, list[int]()
        self._viewport: Any = self.viewport()
        # Sharing the view's, it would ask at each repaint if every row is selected.
        self._header.setSelectionModel(QItemSelectionModel(self._model, self))
        self._header.setStretchLastSection(True)
        self._header.setMinimumSectionSize(20)
        self._header.setStyleSheet(
            f"QHeaderView {{ font-size: {_HEADER_PIXELS}px; }}"
            "QHeaderView::section { padding: 2px 0; }"
        )
        self._header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        # Qt's own arrow would widen every column; the model writes one instead.
        self._header.setSortIndicatorShown(False)

    def _on_change(self, change: Change) -> None:
        if change & (Change.TABLE | Change.ORDER):
            self._show_table()
        if Change.SELECTION in change:
            self._show_selection()
        if Change.REVEAL in change and isinstance(
            QApplication.focusWidget(), QAbstractItemView
        ):
            self.setFocus()  # In napari's list, Delete would be for the layer.

    def _show_table(self) -> None:
        model, state, owner = (
            self._model,
            self._dock_model.state,
            id(self._dock_model.table),
        )
        self.setVisible(state is not None)
        rows, names, unit = pd.DataFrame(), [], ""
        if state is not None:
            rows, unit = state.ordered, state.space.calibration.unit
            names = wording.column_order(state, everything=self._all_columns.value)
        if rows is model.rows and names == model.names:
            return
        earlier, self._busy = (
            model.names if self._layout[:1] == (owner,) else None,
            True,
        )
        try:
            model.load(rows, names, unit)
            self._mark_sort(*(state and state.sort) or ("", True))
        finally:
            self._busy = False
        layout = owner, model.names, model.unit, model.rows.empty
        if layout != self._layout:
            self._layout = layout
            self._fit_columns()
            added = INTENSITY.columns_among(model.names, INTENSITY.main_columns)
            if earlier and (new := [name for name in added if name not in earlier]):
                column, row = model.names.index(new[0]), max(self.rowAt(0), 0)
                self.updateGeometries()
                self.scrollTo(model.index(row, column + 1))
        self._show_selection()

    def _show_selection(self) -> None:
        model = self._model
        chosen = self._dock_model.state.selected if self._dock_model.state else []
        rows = np.flatnonzero(model.rows.index.isin(np.array(chosen, np.int64)))
        if np.array_equal(rows, self._selected_rows()):
            return
        selection = QItemSelection()
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            if len(run):
                end = model.index(run[-1], model.columnCount() - 1)
                selection.select(model.index(run[0], 0), end)
        flags, selector = QItemSelectionModel.SelectionFlag, self.selectionModel()
        assert selector is not None
        self._busy = True
        try:
            if len(rows):
                first = self._in_view(rows[0])
                selector.setCurrentIndex(first, flags.NoUpdate)
                self.scrollTo(first)
            selector.select(selection, flags.ClearAndSelect)
        finally:
            self._busy = False

    def copy(self) -> None:
        """Put the selected rows, or all, on the clipboard."""
        self._dock_model.launch(self._copy())

    def _copy(self) -> JobSteps:
        model, chosen = self._model, self._selected_rows()
        rows = (model.rows.take(chosen) if len(chosen) else model.rows)[model.names]
        header = [heading(name, model.unit, model.rows) for name in model.names]
        if len(rows) <= _COPIED_AT_ONCE:
            copy_text(_tab_separated(rows, header))
        else:
            self._dock_model.report("Copying…")
            copy_text((yield lambda _: _tab_separated(rows, header)))
        self._dock_model.report(f"Copied {counted(len(rows), 'row')}.")

    def selectionChanged(self, selected: Any, deselected: Any) -> None:
        super().selectionChanged(selected, deselected)
        if self._busy or (table := self._dock_model.table) is None:
            return
        ids = self._model.rows.index[self._selected_rows()].tolist()
        self._dock_model.apply(Select(ids, reveal=True))
        if ids and not (len(ids) == 1 and self._go_to(ids[0])) and table.layer:
            # napari marks only the active layer's selection.
            table.viewer.layers.selection.active = table.layer

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._spread_columns()
        if self._dock_model.state and len(self._dock_model.state.selected) == 1:
            self.scrollTo(self._in_view(self.currentIndex().row()))

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            # Left to napari, these keys would act on the active layer.
            if self._dock_model.state is not None:
                self._dock_model.apply(Delete(self._dock_model.state.selected))
        elif (
            event.key() in _ROW_STEPS
            and self._model.rowCount()
            and not len(self._selected_rows())
        ):
            # Go on from the place of the rows that were deleted.
            assert self._dock_model.state is not None
            row = self._dock_model.state.bookmark + _ROW_STEPS[event.key()]
            self.selectRow(min(max(row, 0), self._model.rowCount() - 1))
        elif event.text().isalpha():
            event.ignore()  # Letters are the viewer's shortcuts, not a search.
        else:
            super().keyPressEvent(event)

    def _fit_columns(self) -> None:
        """Tighter than Qt's own fitting, and judged by a sample of the rows."""
        model, font = self._model, self.font()
        font.setPixelSize(_HEADER_PIXELS)
        width, small = (
            m.horizontalAdvance for m in (self.fontMetrics(), QFontMetrics(font))
        )
        rows, self._widths = range(0, model.rowCount(), model.rowCount() // 30 + 1), []
        for column, name in enumerate(model.names):
            texts = [model.data(model.index(row, column)) for row in rows]
            # Leave room for the rows that annotating will add.
            texts.append({"status": "check", "flags": "m" * 16}.get(name, "000"))
            if model.rows[name].dtype.kind == "f":
                texts.append("000.00")
                if model.rowCount():  # One large object must not lose its digits.
                    largest = int(np.nan_to_num(model.rows[name].to_numpy()).argmax())
                    texts.append(model.data(model.index(largest, column)))
            cells = max(map(width, texts)) + (24 if name == "status" else 9)
            self._widths.append(
                min(max(cells, max(map(small, _two_lines(name, ""))) + 4), 240)
            )
        self._spread_columns()

    def _spread_columns(self) -> None:
        """Those that fit share the width, so that the edge cuts no number."""
        room, ends = self._viewport.width(), np.cumsum(self._widths)
        count = int((ends <= room).sum())
        spare = room - int(ends[count - 1]) if 0 < count < len(ends) else 0
        for column, width in enumerate(self._widths):
            share = (spare + column) // count if column < count else 0
            self.setColumnWidth(column, width + share)

    def _in_view(self, row: int) -> QModelIndex:
        """A cell of that row which needs no scrolling sideways."""
        return self._model.index(row, max(self.columnAt(self.width() // 2), 0))

    def _selected_rows(self) -> Any:
        selector: Any = self.selectionModel()
        selected = np.zeros(self._model.rowCount(), bool)
        for span in selector.selection():
            selected[span.top() : span.bottom() + 1] = True
        return np.flatnonzero(selected)

    def _sort(self, name: str, ascending: bool) -> None:
        if not self._busy:
            self._dock_model.apply(Sort(name, ascending))

    def _mark_sort(self, name: str, ascending: bool) -> None:
        self._model.sorting = name, ascending
        names, orders = self._model.names, Qt.SortOrder
        self._header.setSortIndicator(
            names.index(name) if name in names else -1,
            orders.AscendingOrder if ascending else orders.DescendingOrder,
        )


def _two_lines(name: str, unit: str) -> tuple[str, str]:
    if INTENSITY.declared_name(name):
        return "intensity", name.removeprefix("intensity")
    return name, unit and f"({unit})"


def copy_text(text: str) -> None:
    clipboard: Any = QApplication.clipboard()
    clipboard.setText(text)


def _tab_separated(rows: pd.DataFrame, header: list[str]) -> str:
    for name in rows.columns[[dtype.kind == "O" for dtype in rows.dtypes]]:
        rows = rows.assign(**{name: rows[name].map(_as_text, na_action="ignore")})
    return rows.to_csv(sep="\t", index=False, header=header, lineterminator="\n")


def _as_text(value: Any) -> Any:
    """A name such as ``=1+1`` must not become a formula where it is pasted."""
    return escape_formula(value) if isinstance(value, str) else value
