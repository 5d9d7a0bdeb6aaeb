"""The button that opens the gallery below the canvas."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt

from ...dock_model import DockModel, Panel
from ...jobs import call_soon
from ...lifetime import DockWatcher
from ..controls import button
from .window import GalleryWindow

_TITLE = "Gallery"


class GalleryOpener(Panel):
    """The gallery is made when it is first asked for, and closes with the widget."""

    def __init__(self, dock_model: DockModel, learn: Callable[[], None]) -> None:
        super().__init__(dock_model)
        self._learn = learn
        self.window: GalleryWindow | None = None
        self.button = button(
            _TITLE,
            "Show a thumbnail of each object, starting with the lowest confidence.\n"
            "There you can accept and reject objects, and teach Find.",
            self.open,
        )

    def open(self) -> None:
        if (window := self.window) is None:
            self.window = window = GalleryWindow(self.dock_model, self._learn)
            DockWatcher(window, window.set_open)
            window.destroyed.connect(self._forget)
        if window.parent() is None:  # napari takes it out when its dock is closed.
            added = self.viewer.window.add_dock_widget(
                window, name=_TITLE, area="bottom", add_vertical_stretch=False
            )
            _keep_between_side_docks(added.parent())
        dock: Any = window.parent()
        dock.show()
        window.grid.setFocus()

    def close(self) -> None:
        if self.window is not None:
            self.window.set_open(False)
            call_soon(self._remove)

    def _remove(self) -> None:
        if self.window is not None and self.window.parent() is not None:
            with suppress(RuntimeError, LookupError):  # napari's window has gone too.
                self.viewer.window.remove_dock_widget(self.window)

    def _forget(self) -> None:
        self.window = None


def _keep_between_side_docks(main_window: Any) -> None:
    """Else the gallery would take its height from them, and they have none to spare."""
    corner, area = Qt.Corner, Qt.DockWidgetArea
    main_window.setCorner(corner.BottomLeftCorner, area.LeftDockWidgetArea)
    main_window.setCorner(corner.BottomRightCorner, area.RightDockWidgetArea)
