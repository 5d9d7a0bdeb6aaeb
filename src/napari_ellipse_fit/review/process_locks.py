"""Whether the process that wrote a recovery copy is still running.

Each process holds a lock, and has its name in those of its copies. The system releases
the lock when the process ends, even in a crash.
"""

import atexit
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from filelock import BaseFileLock, FileLock, Timeout

PROCESS = uuid4().hex


@cache
def hold_lock(folder: Path) -> BaseFileLock:
    """Until this process ends. Some file systems have no locks, which does no harm."""
    lock = FileLock(_lock_path(folder, PROCESS), thread_local=False)
    with suppress(OSError, NotImplementedError):
        lock.acquire(timeout=0)
        atexit.register(_remove, lock)
    return lock


def is_in_use_elsewhere(copy: Path) -> bool:
    """A copy is named by its image, its process and its table."""
    process = copy.stem.split("-")[1]
    path = _lock_path(copy.parent, process)
    if process == PROCESS or not path.exists():
        return False
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return True
    except (OSError, NotImplementedError):
        return False
    _remove(lock)
    return False


def _lock_path(copies: Path, process: str) -> Path:
    return copies.with_name("locks") / f"{process}.lock"


def _remove(lock: BaseFileLock) -> None:
    with suppress(OSError):
        lock.release()
        Path(lock.lock_file).unlink()
