"""The buttons and keys that take edits back."""

from collections.abc import Callable
from functools import partial

from napari.layers import Layer

from ..canvas.viewer_tables import ViewerTables
from ..connections import Key
from .controls import button, row


class UndoPanel:
    def __init__(self, tables: ViewerTables, on_change: Callable[[], None]) -> None:
        self._tables, self._on_change = tables, on_change
        self._source: Layer | None = None
        undo, redo = (partial(self.travel, back=back) for back in (True, False))
        self._keys = (
            Key(tables.viewer, "Control-Z", undo),
            Key(tables.viewer, "Control-Shift-Z", redo),
        )
        self.undo_button = button("Undo", "Take back the last step (Ctrl+Z)", undo)
        self.redo_button = button("Redo", "Do it again (Ctrl+Shift+Z)", redo)
        self.discard_button = button(
            "Discard edits",
            "Take back all your moving, adding and deleting of ellipses",
            self._discard,
        )
        self.panel = row(self.undo_button, self.redo_button, self.discard_button)

    def show(self, source: Layer | None) -> None:
        self._source, presenter = source, self._tables.presenter_of(source)
        history = None if source is None else self._tables.history_of(source)
        self.undo_button.enabled = can_undo = bool(history and history.can_undo)
        self.redo_button.enabled = can_redo = bool(history and history.can_redo)
        self.undo_button.visible = self.redo_button.visible = can_undo or can_redo
        self.discard_button.visible = edits = bool(
            presenter and presenter.edited.n_edits
        )
        self.panel.visible = can_undo or can_redo or edits
        for key in self._keys:
            key.set_bound(can_undo or can_redo)

    def close(self) -> None:
        self._source = None
        for key in self._keys:
            key.set_bound(False)

    def travel(self, *, back: bool) -> None:
        presenter = self._tables.presenter_of(self._source)
        if self._source is not None and not (presenter and presenter.is_busy()):
            self._tables.travel(self._source, back=back)
            self._on_change()

    def _discard(self) -> None:
        if (presenter := self._tables.presenter_of(self._source)) is not None:
            presenter.edited.discard_edits()
            presenter.refresh()
