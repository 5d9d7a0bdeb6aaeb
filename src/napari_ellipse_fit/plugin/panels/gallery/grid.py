"""The grid of thumbnails, and what clicks and keys do in it.

It is a table of as many columns as fit. Qt's list would lay out every item, whereas its
table asks only for the cells that are in view.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QObject, QRect, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QHeaderView, QStyle, QStyledItemDelegate, QTableView, QWidget

from ....review.gallery import Gallery, Item
from ....review.marks import Mark
from ...jobs import DelayedCall
from ..reviewing import ACCEPT_KEY, HIDE_KEY
from . import cells
from .pictures import Pictures, key_of

_Key = Qt.Key
_MARK_KEYS = {
    getattr(_Key, f"Key_{ACCEPT_KEY}"): Mark.WANTED,
    _Key.Key_Delete: Mark.WRONG,
    _Key.Key_Backspace: Mark.WRONG,
}
_HIDE_KEY = getattr(_Key, f"Key_{HIDE_KEY}")
_ROOT = QModelIndex()


class GridActions(NamedTuple):
    """They take places in the gallery's order."""

    set_marks: Callable[[list[int], Mark], None]
    go_to: Callable[[int], None]
    undo: Callable[[], None]


class _GridModel(QAbstractTableModel):
    def __init__(self, parent: QObject, tooltip: Callable[[int], str]) -> None:
        super().__init__(parent)
        self.n_items, self.n_columns, self._tooltip = 0, 1, tooltip

    def resize(self, n_items: int, n_columns: int) -> None:
        self.beginResetModel()
        self.n_items, self.n_columns = n_items, n_columns
        self.endResetModel()

    def place_of(self, index: QModelIndex) -> int | None:
        place = index.row() * self.n_columns + index.column()
        return place if index.isValid() and place < self.n_items else None

    def index_of(self, place: int) -> QModelIndex:
        return self.index(*divmod(min(max(place, 0), self.n_items - 1), self.n_columns))

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else -(-self.n_items // self.n_columns)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else self.n_columns

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        place = self.place_of(index)
        is_tooltip = place is not None and role == Qt.ItemDataRole.ToolTipRole
        return self._tooltip(place or 0) if is_tooltip else None


class _Delegate(QStyledItemDelegate):
    def __init__(self, parent: QObject, paint: Callable[..., None]) -> None:
        super().__init__(parent)
        self._paint = paint

    def paint(self, painter: Any, option: Any, index: QModelIndex) -> None:
        is_selected = bool(option.state & QStyle.StateFlag.State_Selected)
        self._paint(painter, option.rect, index, is_selected)


class Grid(QTableView):
    def __init__(self, parent: QWidget, gallery: Gallery, actions: GridActions) -> None:
        super().__init__(parent)
        self._gallery, self._actions = gallery, actions
        self._viewport: Any = self.viewport()
        self._model = _GridModel(self, self._tooltip)
        self._pictures = Pictures(self._on_pictures)
        self._make_soon = DelayedCall(self._make_pictures)
        self._items: dict[int, tuple[Hashable, Item]] = {}  # Those in view, by place.
        self._shows_outlines = True
        self.setModel(self._model)
        self.setItemDelegate(_Delegate(self, self._paint))
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._headers: list[Any] = [self.horizontalHeader(), self.verticalHeader()]
        for header in self._headers:
            header.hide()
            header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def refresh(self) -> None:
        """The gallery has changed. The view stays where it is."""
        self._items = {}
        self._lay_out()
        self._viewport.update()

    def stop(self) -> None:
        """It touches no control."""
        self._make_soon.cancel()
        self._pictures.close()
        self._items = {}

    def cell_of(self, place: int) -> QRect:
        return self.visualRect(self._model.index_of(place))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._lay_out()

    def mousePressEvent(self, event: Any) -> None:
        if not self._press_button(event):
            super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        index = self.indexAt(event.position().toPoint())
        place = self._model.place_of(index)
        if place is not None and self._button_at(event) is None:
            self._actions.go_to(place)

    def keyPressEvent(self, event: Any) -> None:
        key, place = event.key(), self._model.place_of(self.currentIndex())
        if event.matches(QKeySequence.StandardKey.Undo):
            self._actions.undo()
        elif key in _MARK_KEYS:
            if places := self._selected():
                self._actions.set_marks(places, _MARK_KEYS[key])
                self.setCurrentIndex(self._model.index_of(places[-1] + 1))
        elif key in (_Key.Key_Left, _Key.Key_Right) and place is not None:
            step = 1 if key == _Key.Key_Right else -1
            self.setCurrentIndex(self._model.index_of(place + step))
        elif key in (_Key.Key_Return, _Key.Key_Enter) and place is not None:
            self._actions.go_to(place)
        elif key == _HIDE_KEY:
            self._show_outlines(False)
        elif not event.text().isalpha() or event.modifiers():  # Qt would search.
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: Any) -> None:
        if event.key() == _HIDE_KEY and not event.isAutoRepeat():
            self._show_outlines(True)
        super().keyReleaseEvent(event)

    def _show_outlines(self, are_shown: bool) -> None:
        self._shows_outlines = are_shown
        self._viewport.update()

    def _selected(self) -> list[int]:
        selector: Any = self.selectionModel()
        width, count = self._model.n_columns, self._model.n_items
        places = {
            row * width + column
            for span in selector.selection()
            for row in range(span.top(), span.bottom() + 1)
            for column in range(span.left(), span.right() + 1)
        }
        return sorted(place for place in places if place < count)

    def _button_at(self, event: Any) -> Mark | None:
        point = event.position().toPoint()
        buttons = cells.buttons_of(self.visualRect(self.indexAt(point)))
        return next((m for m, area in buttons.items() if area.contains(point)), None)

    def _press_button(self, event: Any) -> bool:
        """A second click on a button takes its mark away."""
        index = self.indexAt(event.position().toPoint())
        place, mark = self._model.place_of(index), self._button_at(event)
        if place is None or mark is None:
            return False
        self.setCurrentIndex(index)
        has_it = self._item(place)[1].mark == mark
        self._actions.set_marks([place], Mark.NONE if has_it else mark)
        return True

    def _lay_out(self) -> None:
        model, size = self._model, cells.size_of(self._gallery.has_ellipsoids)
        for header, length in zip(self._headers, size, strict=True):
            header.setDefaultSectionSize(length)
        bar: Any = self.verticalScrollBar()
        bar.setSingleStep(size[1] // 3)  # A notch of the wheel is three steps.
        shape = len(self._gallery), max(self._viewport.width() // size[0], 1)
        if shape == (model.n_items, model.n_columns):
            return
        first = max(self.rowAt(0), 0) * model.n_columns
        current = model.place_of(self.currentIndex())
        model.resize(*shape)
        if model.n_items:
            if current is not None:
                self.setCurrentIndex(model.index_of(current))
            self.scrollTo(model.index_of(first), QTableView.ScrollHint.PositionAtTop)

    def _item(self, place: int) -> tuple[Hashable, Item]:
        if place not in self._items:
            item = self._gallery[place]
            self._items[place] = key_of(item), item
        return self._items[place]

    def _paint(
        self, painter: Any, area: QRect, index: QModelIndex, is_selected: bool
    ) -> None:
        place = self._model.place_of(index)
        if place is None or place >= len(self._gallery):
            return
        key, item = self._item(place)
        picture = self._pictures.get(key)
        if picture is not None and not self._shows_outlines:
            picture = picture._replace(outlines=())
        cells.paint(painter, area, item, picture, self._gallery.column, is_selected)
        self._make_soon()

    def _tooltip(self, place: int) -> str:
        key, item = self._item(place)
        return cells.tooltip_of(item, self._pictures.get(key))

    def _make_pictures(self) -> None:
        width, last = self._model.n_columns, self.rowAt(self._viewport.height() - 1)
        end = len(self._gallery) if last < 0 else (last + 1) * width
        places = range(max(self.rowAt(0), 0) * width, min(end, len(self._gallery)))
        self._items = {place: self._item(place) for place in places}
        self._pictures.make([*self._items.values()])

    def _on_pictures(self) -> None:
        self._viewport.update()
