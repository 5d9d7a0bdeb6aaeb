"""Keeping a second writer away from a project's file."""

import errno
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

# What a file system says that has no locks.
_UNSUPPORTED = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP


class WriterLock:
    """The system releases it when the process ends, even in a crash.

    It is on a file of its own, so that others can still read the project.
    """

    def __init__(self, project: Path) -> None:
        path = project.with_name(f".{project.name}.lock")
        # Colleagues who share the folder must be able to take it too.
        self._lock = FileLock(path, thread_local=False, mode=0o666)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise ValueError(
                "the project is open in another napari window or in a running command: "
                "close it there first"
            ) from None
        except NotImplementedError:
            pass
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise OSError(error.errno, error.strerror, str(project)) from None

    def release(self) -> None:
        with suppress(OSError):
            self._lock.release()
