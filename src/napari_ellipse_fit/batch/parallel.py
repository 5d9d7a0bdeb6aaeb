"""Measuring files on all of this machine's cores.

A large file is divided into tiles, which threads share. A small one is mostly work for
Python itself, so small files go to other processes, each of which has one core.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from queue import SimpleQueue
from threading import Thread

from .._jit import compiling
from ..measure.tasks import kernel_groups_for
from ..tiles.progress import ProgressCallback
from ..tiles.threads import thread_count, use_one_thread
from .measuring import FileOutcome, FileTask, measure_file
from .worker import Worker

_SMALL_BYTES = 4_500_000
# A process takes about as long to start as so many small files take to measure.
_FILES_TO_A_PROCESS = 40
# For each core, so many files are measured ahead of the one that is waited for.
_AHEAD = 8
# A process has its next task before it has finished the last.
_QUEUED_TASKS = 2

_Measure = Callable[[FileTask], FileOutcome | None]


def measure_files(
    tasks: Sequence[FileTask], progress: ProgressCallback
) -> Generator[tuple[FileTask, FileOutcome], None, None]:
    """In their order. ``progress`` is of one file. Closing this stops the work."""
    small = [task for task in tasks if _is_small(task)]
    n_workers = min(thread_count() - 1, len(small) // _FILES_TO_A_PROCESS)
    with ExitStack() as stack:
        early: Iterator[FileOutcome | None] = iter(())
        if n_workers:
            _wait_for_compiler(small[0], progress)
            early = _in_processes(small, n_workers, stack)
        waiting = set(small)
        for task in tasks:
            outcome = next(early, None) if task in waiting else None
            outcome = outcome or measure_file(task, progress)
            assert outcome is not None
            yield task, outcome


def _is_small(task: FileTask) -> bool:
    with suppress(OSError, ValueError):
        return task.path.is_file() and task.path.stat().st_size <= _SMALL_BYTES
    return False


def _wait_for_compiler(task: FileTask, progress: ProgressCallback) -> None:
    """Else each process would compile the same."""
    groups = kernel_groups_for(task.procedure.source, task.procedure.settings)
    compiling.start(groups)
    compiling.wait_for(groups, lambda _: progress(0))


def _in_processes(
    tasks: Sequence[FileTask], n_workers: int, stack: ExitStack
) -> Iterator[FileOutcome | None]:
    """This process works too, and begins while the others are starting."""
    free: SimpleQueue[_Measure] = SimpleQueue()
    free.put(partial(measure_file, whole=True))

    def offer(worker: Worker) -> None:
        if worker.wait_until_ready(tasks[0]):
            for _ in range(_QUEUED_TASKS):
                free.put(worker.measure)

    def measure_on_a_free_core(task: FileTask) -> FileOutcome | None:
        measure = free.get()
        try:
            return measure(task)
        finally:
            free.put(measure)

    pool = ThreadPoolExecutor(_QUEUED_TASKS * n_workers + 1, initializer=use_one_thread)
    stack.callback(pool.shutdown, cancel_futures=True)
    for _ in range(n_workers):
        with suppress(OSError):
            worker = Worker()
            stack.callback(worker.stop)
            Thread(target=offer, args=[worker], daemon=True).start()
    futures = (pool.submit(measure_on_a_free_core, task) for task in tasks)
    ahead: deque[Future[FileOutcome | None]] = deque(
        islice(futures, _AHEAD * (n_workers + 1))
    )
    while ahead:
        ahead.extend(islice(futures, 1))
        yield ahead.popleft().result()
