"""Work off the main thread, and calls put off until it is safe to make them."""

import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, Qt, QTimer, Signal, Slot  # type: ignore[attr-defined]
from qtpy.QtWidgets import QApplication

from ..tiles.progress import ProgressCallback
from .state.wording import in_words

# A job's course. It runs on the main thread, but for each function that it yields: that
# runs in another, and its result or its error comes back as that of the ``yield``.
JobSteps = Generator[Callable[[ProgressCallback], Any], Any, None]


class _Relay(QObject):
    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @Slot(object)  # type: ignore[untyped-decorator]
    def _call(self, function: Callable[[], None]) -> None:
        function()


_relay = cache(_Relay)


def call_soon(function: Callable[[], None]) -> None:
    """Call on the main thread once the present event is over, ahead of any repaint."""
    with suppress(RuntimeError):  # The application has quit.
        _relay().posted.emit(function)


class DelayedCall:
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
            call_soon(attempt)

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
    """Goes through one set of ``JobSteps`` at a time.

    ``on_status`` is called when ``is_running``, ``fraction`` or ``problem`` changes.
    Results wait while ``busy()``. napari's own workers are no use here: they swallow a
    RuntimeError without a word.
    """

    def __init__(
        self,
        on_status: Callable[[], None] = lambda: None,
        busy: Callable[[], bool] = lambda: False,
    ) -> None:
        self.is_running = False  # Whether it waits for another thread.
        self.fraction = 0.0
        self.problem = ""  # The error that ended it, in words.
        self._on_status, self._busy = on_status, busy
        self._steps: JobSteps | None = None
        _relay()  # It must be made on the main thread.

    def start(self, steps: JobSteps) -> None:
        self._steps, self.problem = steps, ""
        self._resume(steps, partial(next, steps))

    def cancel(self, problem: str = "") -> None:
        """Nothing more is heard of it. Its thread ends at its next progress report."""
        self._steps, self.is_running, self.problem = None, False, problem

    def _resume(self, steps: JobSteps, step: Callable[[], Any]) -> None:
        if steps is not self._steps:
            return
        self.is_running, self.fraction = False, 0.0
        work, problem = None, ""
        try:
            work = step()
        except StopIteration:
            pass
        except Exception as error:
            problem = in_words(error)
        if steps is not self._steps:  # The step itself has cancelled it.
            return
        if work is None:
            self.cancel(problem)
        else:
            self.is_running, run = True, partial(self._run, steps, work)
            threading.Thread(target=run, name="ellipse-fit").start()
        self._on_status()

    def _run(self, steps: JobSteps, work: Callable[[ProgressCallback], Any]) -> None:
        try:
            step = partial(steps.send, work(partial(self._progress, steps)))
        except _Cancelled:
            return
        except Exception as error:
            step = partial(steps.throw, error)
        resume = partial(self._resume, steps, step)
        DelayedCall(resume, busy=lambda: steps is self._steps and self._busy())()

    def _progress(self, steps: JobSteps, fraction: float) -> None:
        if steps is not self._steps or not threading.main_thread().is_alive():
            raise _Cancelled
        if fraction >= self.fraction + 0.01:
            self.fraction = fraction
            call_soon(lambda: self._on_status() if steps is self._steps else None)


def in_background(work: Callable[[ProgressCallback], Any]) -> None:
    """For work whose outcome nobody waits for."""

    def steps() -> JobSteps:
        yield work

    Job().start(steps())
