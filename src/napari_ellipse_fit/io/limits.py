"""The largest inputs that are read. docs/formats.md states the same figures."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

POINTS_BYTES = 250 * 10**6
TABLE_BYTES = 4 * 10**9
ZIP_ENTRIES = 10**6
# What an image file may make us decode in one piece.
BLOCK_BYTES = 4 * 10**9
COMPANION_BYTES = 10**9
# An image that unpacks to more than this many bytes, and this many times its stored
# size, has a damaged header. Zstandard packs plain background about 30,000 times.
_SUSPECT_BYTES, _SUSPECT_RATIO = 10**9, 100_000


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(
            f"{what} {size / 1e6:,.0f} MB, over the limit of {limit / 1e6:,.0f} MB"
        )


def check_stated_size(unpacked: int, stored: int) -> None:
    if unpacked > max(_SUSPECT_BYTES, _SUSPECT_RATIO * stored):
        raise ValueError(
            f"the file is damaged: it claims {unpacked / 1e6:,.0f} MB of pixels, and "
            f"holds {stored:,} bytes"
        )


def check_file(path: Path, limit: int) -> None:
    check_size(path.stat().st_size, limit, "the file has")


@contextmanager
def open_zip(path: Path, limit: int) -> Iterator[zipfile.ZipFile]:
    """Open an archive that unpacks to ``limit`` bytes at most.

    The sizes in its directory can be trusted: ``zipfile`` stops reading at them.
    """
    check_file(path, limit)
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) > ZIP_ENTRIES:
                raise ValueError(
                    f"the archive has {len(entries):,} entries, "
                    f"over the limit of {ZIP_ENTRIES:,}"
                )
            if any(entry.header_offset < 0 for entry in entries):
                raise zipfile.BadZipFile("a part is missing")
            unpacked = sum(entry.file_size for entry in entries)
            check_size(unpacked, limit, "the file unpacks to")
            if any(entry.flag_bits & 1 for entry in entries):
                raise ValueError("the file is protected by a password")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise ValueError(
            f"the file is damaged, or is not a {path.suffix} file ({error})"
        ) from None
