"""The list of a project's images."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QTableView

from ...analysis.conditions import CONDITION, REPLICATE
from ...batch.inputs import distinct_names
from ...project.entries import Entry
from ...project.project import Project
from ..canvas.colors import STATUS_COLORS
from ..state.wording import as_controls

_IMAGE, _OBJECTS, _TO_CHECK, _DONE = "image", "objects", "to check", "done"
_COLUMNS = _IMAGE, CONDITION, REPLICATE, _OBJECTS, _TO_CHECK, _DONE
_ROWS_IN_VIEW = 5
# In napari's theme, an empty box would hardly show.
_STYLE = """
QHeaderView::section { padding: 2px 0; }
QTableView::indicator:unchecked { border: 1px solid gray; }
"""
_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag
_ROOT = QModelIndex()


class ImageListModel(QAbstractTableModel):
    """``attempt`` makes a change, and reports it if that fails."""

    def __init__(
        self, parent: QObject, attempt: Callable[[Callable[[], Any]], None]
    ) -> None:
        super().__init__(parent)
        self.entries: list[Entry] = []
        self._project: Project | None = None
        self._attempt = attempt
        self._names: dict[int, str] = {}  # Without the folders that all are in.

    def load(self, project: Project | None) -> None:
        entries = [] if project is None else project.entries
        if project is self._project and [e.id for e in entries] == [
            e.id for e in self.entries
        ]:
            self.entries = entries
            last = self.index(len(entries) - 1, len(_COLUMNS) - 1)
            if entries:
                self.dataChanged.emit(self.index(0, 0), last)
            return
        self.beginResetModel()
        self._project, self.entries = project, entries
        names = [*map(project.name_of, entries)] if project else []
        short = distinct_names([PurePosixPath("/", name) for name in names])
        self._names = {e.id: n.as_posix() for e, n in zip(entries, short, strict=True)}
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(_COLUMNS)

    def headerData(
        self, section: int, orientation: Any, role: int = _Role.DisplayRole
    ) -> Any:
        is_title = (
            orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole
        )
        return _COLUMNS[section] if is_title else None

    def flags(self, index: QModelIndex) -> Any:
        own = {
            CONDITION: _Flag.ItemIsEditable,
            REPLICATE: _Flag.ItemIsEditable,
            _DONE: _Flag.ItemIsUserCheckable,
        }
        return super().flags(index) | own.get(
            _COLUMNS[index.column()], _Flag.NoItemFlags
        )

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        entry, column = self.entries[index.row()], _COLUMNS[index.column()]
        if role in (_Role.DisplayRole, _Role.EditRole):
            return self._text(entry, column)
        if role == _Role.CheckStateRole and column == _DONE:
            return Qt.CheckState.Checked if entry.is_done else Qt.CheckState.Unchecked
        if role == _Role.ForegroundRole and column == _OBJECTS and self._state(entry):
            return QColor(STATUS_COLORS["check"])
        return self._tooltip(entry) if role == _Role.ToolTipRole else None

    def setData(
        self, index: QModelIndex, value: Any, role: int = _Role.EditRole
    ) -> bool:
        project, column = self._project, _COLUMNS[index.column()]
        assert project is not None
        entry = project.entry(self.entries[index.row()].id)
        if column == _DONE:
            entry = replace(
                entry, is_done=Qt.CheckState(value) == Qt.CheckState.Checked
            )
        else:
            entry = replace(entry, names=entry.names | {column: str(value).strip()})
        self._attempt(lambda: project.update(entry))
        self.load(project)
        return True

    def _text(self, entry: Entry, column: str) -> str:
        if column == _IMAGE:
            return self._names[entry.id]
        if column == _OBJECTS:
            return self._state(entry) or (
                f"{entry.rows.n_objects:,}" if entry.rows else ""
            )
        if column == _TO_CHECK:
            return f"{entry.rows.n_to_check:,}" if entry.rows else ""
        return entry.names.get(column, "")

    def _state(self, entry: Entry) -> str:
        """What stands in the place of a count that cannot be trusted."""
        assert self._project is not None
        if problem := self._project.file_problems.get(entry.id):
            return problem
        if entry.problem:
            return "failed"
        return "out of date" if self._project.is_outdated(entry) else ""

    def _tooltip(self, entry: Entry) -> str:
        lines = [str(entry.path)]
        if entry.mask is not None:
            lines.append(f"Its mask is {entry.mask}.")
        if entry.own is not None:
            lines.append("This image has its own settings.")
        if entry.problem:
            lines.append(f"It could not be measured: {as_controls(entry.problem)}")
        if entry.rows is not None and self._state(entry):
            lines.append(f"Its {entry.rows.n_objects:,} earlier rows are kept.")
        return "\n".join(lines)


class ImageList(QTableView):
    """``show_image`` is called with the entry that the user goes to."""

    def __init__(
        self,
        parent: Any,
        attempt: Callable[[Callable[[], Any]], None],
        show_image: Callable[[Entry], None],
    ) -> None:
        super().__init__(parent)
        self._model = ImageListModel(self, attempt)
        self._show_image, self._is_loading = show_image, False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        triggers = QAbstractItemView.EditTrigger
        self.setEditTriggers(triggers.DoubleClicked | triggers.EditKeyPressed)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setWordWrap(False)
        self.setStyleSheet(_STYLE)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.setMinimumHeight(3 * rows.defaultSectionSize() + 10)
        self.setMaximumHeight((_ROWS_IN_VIEW + 1) * rows.defaultSectionSize() + 6)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Maximum)
        columns: Any = self.horizontalHeader()
        columns.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        columns.setMinimumSectionSize(20)
        width = self.fontMetrics().horizontalAdvance
        for place, name in enumerate(_COLUMNS):
            self.setColumnWidth(
                place, width("out of date" if name == _OBJECTS else name) + 10
            )

    @property
    def chosen(self) -> list[Entry]:
        selection: Any = self.selectionModel()
        return [self._model.entries[index.row()] for index in selection.selectedRows()]

    def load(self, project: Project | None, current: int | None) -> None:
        self._is_loading = True
        try:
            self._model.load(project)
            entries = self._model.entries
            has_replicates = any(each.names.get(REPLICATE) for each in entries)
            self.setColumnHidden(_COLUMNS.index(REPLICATE), not has_replicates)
            row = next((k for k, each in enumerate(entries) if each.id == current), -1)
            if row != self.currentIndex().row():
                self.setCurrentIndex(self._model.index(row, 0))
        finally:
            self._is_loading = False

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if (
            current.isValid()
            and current.row() != previous.row()
            and not self._is_loading
        ):
            self._show_image(self._model.entries[current.row()])
