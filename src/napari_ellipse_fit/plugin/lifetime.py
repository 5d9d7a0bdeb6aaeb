"""When a dock widget is open, and who may destroy it.

napari closes a dock by taking its widget out and dropping it. The widget is then a
cycle that the garbage collector takes apart in any order and in any thread, while Qt
still calls into it: that crashes the process. So each widget is held here until Qt
itself has destroyed it, on the main thread.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from qtpy.QtCore import QEvent, QObject

from .jobs import call_soon

_keys = count()
_watchers: dict[int, "DockWatcher"] = {}


class DockWatcher(QObject):
    """Calls ``set_open``, and holds it, for as long as ``native`` exists.

    A closed widget may be docked again by a script. It goes with its last window.
    """

    def __init__(self, native: Any, set_open: Callable[[bool], None]) -> None:
        super().__init__(native)
        self.set_open = set_open
        key = next(_keys)
        _watchers[key] = self
        native.destroyed.connect(partial(_on_destroyed, key))
        native.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.ParentAboutToChange and watched.parent() is not None:
            watched.window().destroyed.connect(watched.deleteLater)
        elif kind == QEvent.Type.ParentChange:
            self.set_open(watched.parent() is not None)
        elif kind in (QEvent.Type.Close, QEvent.Type.Show):
            self.set_open(kind == QEvent.Type.Show)
        return False


def _on_destroyed(key: int, *_: object) -> None:
    _watchers[key].set_open(False)
    call_soon(partial(_release, key))  # Its children have yet to go.


def _release(key: int) -> None:
    del _watchers[key]
