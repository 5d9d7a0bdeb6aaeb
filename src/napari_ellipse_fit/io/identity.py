"""What identifies a saved table's image: its path, and fingerprints of its content."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..table.columns import RECORD

# The key in a saved table's record; and within that, the key of the other layers.
IDENTITY, OTHERS = "identity", "others"

# A larger file is known by its size and by so many blocks, evenly spread.
_BLOCKS, _BLOCK_BYTES = 64, 2**16
# A folder, such as a zarr store, is known by its first files.
_MOST_FILES = 16
_MOST_PIXELS = 2**20
_DIGITS = 16


@dataclass(frozen=True)
class ImageIdentity:
    """Whatever is not known is empty. ``path`` is absolute."""

    name: str = ""
    """What a table calls the image: a path as it was written, or a layer's name."""
    path: str = ""
    file_fingerprint: str = ""
    pixel_fingerprint: str = ""
    layer_name: str = ""

    @property
    def fingerprint(self) -> str:
        return self.file_fingerprint or self.pixel_fingerprint

    @classmethod
    def of_file(cls, path: Path) -> ImageIdentity:
        return cls(path.as_posix(), os.path.abspath(path), file_fingerprint(path))

    @classmethod
    def of_stamp(cls, path: Path, stamp: FileStamp) -> ImageIdentity:
        return cls(path.as_posix(), os.path.abspath(path), stamp.fingerprint)

    @classmethod
    def from_record(cls, saved: Any, name: str, folder: Path) -> ImageIdentity:
        """For a table in that folder. Without ``saved``, only the name is known."""
        fields = saved if isinstance(saved, dict) else {}
        path, file, pixels = (
            str(fields.get(k, "")) for k in ("path", "file", "pixels")
        )
        path = path if fields else name.replace("\\", "/")
        return cls(name, path and os.path.abspath(folder / path), file, pixels)

    def to_record(self, folder: Path) -> dict[str, str]:
        """For a table in that folder, so that both may be moved together."""
        path = self.path
        with suppress(ValueError):  # It is empty, or on another drive.
            path = os.path.relpath(path, folder)
        fields = {
            "path": path.replace(os.sep, "/"),
            "file": self.file_fingerprint,
            "pixels": self.pixel_fingerprint,
        }
        return {key: value for key, value in fields.items() if value}


class FileStamp(NamedTuple):
    """A file as it was at one time."""

    size: int
    modified: int
    fingerprint: str

    @classmethod
    def of(cls, path: Path, earlier: FileStamp | None = None) -> FileStamp:
        """A file with the size and the time of an ``earlier`` stamp is not read."""
        status = path.stat()
        facts = status.st_size, status.st_mtime_ns
        if earlier is not None and earlier[:2] == facts and not path.is_dir():
            return earlier
        return cls(*facts, file_fingerprint(path))


def with_identity(
    table: pd.DataFrame, identity: ImageIdentity, folder: Path
) -> pd.DataFrame:
    """For a file in that folder: the table with what finds its image again."""
    record = table.attrs[RECORD] | {IDENTITY: identity.to_record(folder)}
    table = pd.DataFrame(table)
    table.attrs = {RECORD: record}
    return table


def file_fingerprint(path: Path) -> str:
    """Of a file's bytes, or those of a folder's first files. Empty if unreadable."""
    digest = hashlib.sha256()
    try:
        for file in islice(_files_in(path), _MOST_FILES):
            size = file.stat().st_size
            step = max(_BLOCK_BYTES, -(-(size - _BLOCK_BYTES) // (_BLOCKS - 1)))
            digest.update(str(size).encode())
            with file.open("rb") as stream:
                for start in range(0, size, step):
                    stream.seek(start)
                    digest.update(stream.read(_BLOCK_BYTES))
    except (OSError, ValueError):
        return ""
    return digest.hexdigest()[:_DIGITS]


def pixel_fingerprint(pixels: Any) -> str:
    """Of an array's shape and values, whatever their type. Empty if it is lazy."""
    if not isinstance(pixels, np.ndarray) or pixels.dtype.kind not in "biuf":
        return ""
    # An odd step does not stay in the same few columns.
    sample = pixels.flat[:: pixels.size // _MOST_PIXELS | 1].astype("<f8")
    digest = hashlib.sha256(repr(pixels.shape).encode() + sample.tobytes())
    return digest.hexdigest()[:_DIGITS]


def _files_in(path: Path) -> Iterator[Path]:
    """Without hidden files, which a system may add when it copies a folder."""
    if not path.is_dir():
        yield path
        return
    for name in sorted(os.listdir(path)):
        if not name.startswith("."):
            yield from _files_in(path / name)
