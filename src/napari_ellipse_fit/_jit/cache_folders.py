"""Where compiled kernels are kept. Quick to import."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from platformdirs import user_cache_path


@cache
def cache_folders(source: Path, chosen: str) -> tuple[list[Path], bool]:
    """Those to read for a source folder, and whether the last can be written.

    ``chosen`` is the user's own cache folder, if there is one.
    """
    own = f"{source.name}_{hashlib.sha256(bytes(source)).hexdigest()[:16]}"
    folders = [Path(chosen, own)] if chosen else []
    if source.is_dir():
        folders.append(source / "__pycache__")
    folders += [user_cache_path("numba", False) / own]
    for count, folder in enumerate(folders, 1):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not tempfile: on Windows it tries again without end if it is refused.
            probe = folder / f"{uuid4().hex}.tmp"
            probe.touch()
            probe.unlink()
            return folders[:count], True
    return folders, False
