"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a stream whose content takes the place of ``path`` once it is complete."""
    target = Path(os.path.realpath(path))
    # Beside the target, because only a rename within one file system is atomic.
    draft = target.with_name(f".ellipse-fit-{secrets.token_hex(6)}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "The file is read-only")
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):  # No earlier file, or a share without permissions.
            shutil.copymode(target, draft)
        try:
            os.replace(draft, target)
        except PermissionError:  # Windows does not replace a file that is open.
            raise PermissionError(
                errno.EACCES,
                "The file cannot be replaced. If it is open in another program, such "
                "as Excel, close it there",
            ) from None
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft), draft):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()
