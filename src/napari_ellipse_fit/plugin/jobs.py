"""Work off the main thread, and calls put off until it is safe to make them."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, Qt, QTimer, Signal, Slot  # type: ignore[attr-defined]
from qtpy.QtWidgets import QApplication

from ..tiles.progress import Report


class _Relay(QObject):
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @Slot(object)  # type: ignore[untyped-decorator]
    def _call(self, function: Callable[[], None]) -> None:
        function()


_relay = cache(_Relay)


def soon(function: Callable[[], None]) -> None:
    """Call on the main thread once the present event is over, ahead of any repaint."""
    with suppress(RuntimeError):  # The application has quit.
        _relay().posted.emit(function)


class Later:
    """Calls a function once after a burst of calls, waiting while ``busy()``."""

    def __init__(
        self,
        function: Callable[[], None],
        delay_ms: int = 0,
        busy: Callable[[], bool] = lambda: False,
    ) -> None:
        self._function, self._delay_ms, self._busy = function, delay_ms, busy
        self._turn = 0

    def __call__(self, *_: object) -> None:
        self._turn += 1
        attempt = partial(self._attempt, self._turn)
        if self._delay_ms:
            QTimer.singleShot(self._delay_ms, attempt)
        else:
            soon(attempt)

    def now(self) -> None:
        """Without the delay, though still not while busy."""
        self._turn += 1
        self._attempt(self._turn)

    def cancel(self) -> None:
        self._turn += 1

    def _attempt(self, turn: int) -> None:
        if turn != self._turn:
            return
        if self._busy():
            QTimer.singleShot(30, partial(self._attempt, turn))
        else:
            self._function()


def dragging(viewer: Viewer) -> bool:
    """Whether a mouse button is held on the canvas."""
    held = QApplication.mouseButtons() != Qt.MouseButton.NoButton
    return held and viewer.mouse_over_canvas


class _Cancelled(Exception):
    pass


class Job:
    """Runs ``work(progress)`` in a thread, and reports back on the main thread.

    Reports wait while ``busy()``, and none is made after ``cancel``. napari's own
    workers are no use here: they swallow a RuntimeError without a word.
    """

    def __init__(
        self,
        work: Callable[[Report], Any],
        on_result: Callable[[Any], None],
        on_error: Callable[[Exception], None],
        on_progress: Callable[[], None] = lambda: None,
        busy: Callable[[], bool] = lambda: False,
    ) -> None:
        self.fraction = 0.0
        self._busy = busy
        self._cancelled = False
        self._on_progress = on_progress
        _relay()  # It must be made on the main thread.
        arguments = work, on_result, on_error
        threading.Thread(target=self._run, args=arguments, name="ellipse-fit").start()

    def cancel(self) -> None:
        self._cancelled = True

    def _run(
        self,
        work: Callable[[Report], Any],
        on_result: Callable[[Any], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        try:
            self._report(partial(on_result, work(self._progress)))
        except _Cancelled:
            pass
        except Exception as error:
            self._report(partial(on_error, error))

    def _progress(self, fraction: float) -> None:
        if self._cancelled or not threading.main_thread().is_alive():
            raise _Cancelled
        if fraction >= self.fraction + 0.01:
            self.fraction = fraction
            self._report(self._on_progress)

    def _report(self, function: Callable[[], None]) -> None:
        def deliver() -> None:
            if not self._cancelled:
                function()

        Later(deliver, busy=lambda: not self._cancelled and self._busy())()
