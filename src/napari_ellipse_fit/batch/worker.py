"""Another process that measures one file after another.

Tasks and outcomes are pickled through its standard streams. It ends when its input
does, so it never outlives the process that started it.
"""

import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from threading import Lock

from .._processes import start_module
from ..tiles.threads import use_one_thread
from .measuring import FileOutcome, FileTask, measure_file

_CRASHED = "the process that measured this file crashed, or ran out of memory"


class Worker:
    """Raises OSError if it cannot be started."""

    def __init__(self) -> None:
        self._process = start_module(__name__, stdin=subprocess.PIPE)
        self._sending, self._receiving = Lock(), Lock()
        self._has_ended = False

    def wait_until_ready(self, first: FileTask) -> bool:
        """It tries a task, which loads the code. False if it has ended instead."""
        self.measure(first)
        return not self._has_ended

    def measure(self, task: FileTask) -> FileOutcome | None:
        """None if the file must be measured elsewhere.

        A second thread may send its task meanwhile, so that the process never waits.
        """
        tasks, outcomes = self._process.stdin, self._process.stdout
        assert tasks is not None
        assert outcomes is not None
        with self._sending:
            with suppress(OSError, ValueError):  # It has ended, which shows below.
                pickle.dump(task, tasks)
                tasks.flush()
            self._receiving.acquire()
        try:
            outcome: FileOutcome | None = pickle.load(outcomes)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            outcome = None if self._has_ended else FileOutcome(problem=_CRASHED)
            self._has_ended = True
        finally:
            self._receiving.release()
        return outcome

    def stop(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # This closes the pipes, and waits.
            pass


def _serve() -> None:
    # What a library prints must not get among the outcomes.
    outcomes = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    use_one_thread()
    gc.freeze()
    with suppress(EOFError):
        while True:
            task = pickle.load(sys.stdin.buffer)
            pickle.dump(measure_file(task, whole=True), outcomes)
            outcomes.flush()


if __name__ == "__main__":
    _serve()
