"""One pool of threads for the kernels, which release the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
T = TypeVar("T")

_NAME = "ellipse-fit"
_own = threading.local()


@cache
def thread_count() -> int:
    """The cores that this process may use. The GIL leaves no work for more than 16."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), 16)
    return min(os.cpu_count() or 1, 16)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A pool for each process, as threads don't survive a fork."""
    return ThreadPoolExecutor(thread_count(), _NAME)


def use_one_thread() -> None:
    """From now on this thread leaves the pool alone: other cores have other files."""
    _own.is_single_threaded = True


def map_in_threads(function: Callable[[Item], T], items: Sequence[Item]) -> Iterator[T]:
    """Like ``map``, working a few items ahead. Dropping the iterator stops the work."""
    # A task that waited for the pool from inside it could wait for ever.
    nested = threading.current_thread().name.startswith(_NAME + "_")
    if (
        nested
        or getattr(_own, "is_single_threaded", False)
        or min(len(items), thread_count()) < 2
    ):
        return map(function, items)
    return _ahead(function, items)


def _ahead(function: Callable[[Item], T], items: Iterable[Item]) -> Iterator[T]:
    pending: deque[Future[T]] = deque()
    try:
        for item in items:
            pending.append(_pool(os.getpid()).submit(function, item))
            if len(pending) > 4 * thread_count():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
