"""Work that no file has: saying so, asking before a quit, and offering it back."""

from datetime import datetime
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMessageBox

from ...review.model import Change
from ...review.recovery import RecoveryCopy
from ..canvas.colors import STATUS_COLORS
from ..dock_model import DockModel, Panel
from ..jobs import DelayedCall
from ..scaling import restore_pixel_size
from ..workspace import Workspace
from .controls import button, column, paragraph, row

_MOST_NAMED = 3
_WRITING_MS = 200


class UnsavedPanel(Panel):
    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self.unsaved = paragraph(
            "Export the table as CSV or xlsx to save your edits. Until then they are "
            "kept in a\n"
            "recovery copy, which is offered when you measure this image again."
        )
        self.unsaved.native.setStyleSheet(f"color: {STATUS_COLORS['check']};")
        self._offer = paragraph(
            "These edits had not been exported when napari was closed."
        )
        self.restore_button = button(
            "Restore edits",
            "Apply the recovered edits to this table.",
            partial(dock_model.attempt, self._restore),
        )
        self.dismiss_button = button(
            "Delete edits",
            "Delete the recovery copy. This cannot be undone.",
            partial(dock_model.attempt, self._dismiss),
        )
        self.offer = column(
            self._offer, row(self.restore_button, self.dismiss_button), labels=False
        )
        self._guard = _QuitGuard(self)
        self._show_once_written = DelayedCall(self._show_unsaved, _WRITING_MS)

    @property
    def words(self) -> str:
        unsaved = [each for each in self.workspace.tables if each.state.is_unsaved]
        names = [each.name for each in unsaved[:_MOST_NAMED]]
        if len(unsaved) > _MOST_NAMED:
            names.append(f"{len(unsaved) - _MOST_NAMED} more")
        words = f"Unsaved edits in {', '.join(names)}." if unsaved else ""
        problems = {each.recovery.problem for each in unsaved} - {""}
        return words + "".join(
            f" There is no recovery copy: {each}." for each in problems
        )

    def close(self) -> None:
        self._show_once_written.cancel()

    def _show_unsaved(self) -> None:
        """A copy is written in another thread, which may fail after the last change."""
        if any(each.recovery.is_pending for each in self.workspace.tables):
            self._show_once_written()
        self.unsaved.value = words = self.words
        self.unsaved.visible = bool(words)
        if words:
            self._guard.watch()

    def show(self, change: Change) -> None:
        self._show_unsaved()
        if copy := self._copy():
            time = f"{datetime.fromtimestamp(copy.time):%Y-%m-%d at %H:%M}"
            self._offer.value = f"Your edits of {time} were never saved."
        self.offer.visible = bool(copy)

    def _copy(self) -> RecoveryCopy | None:
        """Another table of the same image may be keeping one of its own edits."""
        table = self.dock_model.table
        others = [each.recovery for each in Workspace.all_views() if each is not table]
        return table.recovery.offered(others) if table else None

    def _restore(self) -> None:
        if (view := self.dock_model.table) and (copy := self._copy()):
            known = {key[0] for key in view.state.version.clicked}
            with view.model.one_step():
                space = view.recovery.restore(copy)
                note = restore_pixel_size(self.dock_model, space.calibration)
                self.workspace.show_clicks(view, known)
            self.dock_model.report(note)

    def _dismiss(self) -> None:
        if (view := self.dock_model.table) and (copy := self._copy()):
            view.recovery.dismiss(copy)
            self.dock_model.report("")


class _QuitGuard(QObject):
    """A script's ``viewer.close()`` removes the layers first, and so is not asked."""

    def __init__(self, panel: UnsavedPanel) -> None:
        super().__init__(panel.unsaved.native)
        self._panel = panel

    def watch(self) -> None:
        window: Any = self
        while window.parent() is not None:
            window = window.parent()
        if window.inherits("QMainWindow"):
            window.installEventFilter(self)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close or not (words := self._panel.words):
            return False
        for view in self._panel.workspace.tables:
            view.recovery.flush()
        words = self._panel.words
        buttons = QMessageBox.StandardButton
        answer = QMessageBox.warning(
            window,
            "Fit ellipses",
            f"{words}\nClose without exporting them?",
            buttons.Close | buttons.Cancel,
            buttons.Cancel,
        )
        event.setAccepted(answer == buttons.Close)
        return not event.isAccepted()
