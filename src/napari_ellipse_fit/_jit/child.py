"""What a child process does around compiling a group of kernels."""

import gc
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count
from typing import Any

from .compiling import is_compiled, marker_of, stamp

# The window, which the user is looking at, comes first; then the longest group.
_NICENESS, _LONGEST = 5, "snap"


def compile_group(group: str, warm_up: Callable[[], object], n_functions: int) -> None:
    """Print the share done, by about how many functions there are to compile.

    Of several processes that want a group at once, one compiles it and the rest wait.
    """
    from filelock import FileLock

    if (marker := marker_of(group)) is None:
        return
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # Some shares have no locks.
            held.enter_context(FileLock(marker.with_suffix(".lock")))
        if is_compiled(group):
            return
        if hasattr(os, "nice"):
            os.nice(_NICENESS - (group == _LONGEST))
        gc.disable()  # It would take a tenth of the time, and the process is short.
        from numba.core import event

        done = count(1)

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                pass

            def on_end(self, _: Any) -> None:
                print(min(next(done) / n_functions, 0.99), flush=True)

        with event.install_listener("numba:compile", Counter()):
            _with_a_deep_stack(warm_up)
        marker.write_bytes(stamp())


def _with_a_deep_stack(warm_up: Callable[[], object]) -> None:
    """Python maps and unmaps memory whenever calls cross the end of its stack's block.

    numba's recursion does so all the time, unless a huge frame has made that large.
    """

    def call(function: Callable[[], object]) -> None:
        function()

    call.__code__ = call.__code__.replace(co_stacksize=2**17)
    call(warm_up)
