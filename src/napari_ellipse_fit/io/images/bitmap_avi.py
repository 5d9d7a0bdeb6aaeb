"""AVI files of plain colour bitmaps, last row first, as ImageJ and cameras save them.

OpenCV crashes on these, so their frames are mapped here.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .lazy import Mapped

# The bitmap's header: width, height, bits and compression.
_FORMAT = re.compile(rb"(?s)\ARIFF.*?vids.*?strf.{8}(.{16})")
_FRAME = re.compile(rb"\d\dd[bc]")


def bitmaps_of(path: Path) -> dict[int, Mapped] | None:
    """By their turn, of which a dropped frame has one too. None for any other video."""
    with path.open("rb") as stream:
        found = _FORMAT.match(stream.read(2**16))
        width, height, *coding = struct.unpack(
            "<ii2xHI", found[1] if found else bytes(16)
        )
        if coding != [24, 0] or height <= 0:
            return None
        stream.seek(0)
        chunks, end = [], path.stat().st_size
        while len(head := stream.read(8)) == 8:
            name, size = struct.unpack("<4sI", head)
            if not any(name):  # Space that a camera reserved, and never filled.
                break
            if _FRAME.fullmatch(name) and stream.tell() + size <= end:
                chunks.append((stream.tell(), size))
            stream.seek(4 if name in (b"RIFF", b"LIST") else size + size % 2, 1)
    frames = {}
    for turn, (start, size) in enumerate(chunks):
        # Rows should be padded to four bytes. A pixel is blue, green, red.
        if (row := min(size // height, 3 * width + width % 4)) >= 3 * width:
            first, shape = start + (height - 1) * row + 2, (height, width, 3)
            frames[turn] = Mapped(path, first, shape, np.dtype("u1"), (-row, 3, -1))
    return frames


@contextmanager
def bitmap_reader(path: Path) -> Iterator[Any]:
    frames = [*(bitmaps_of(path) or {}).values()]
    yield lambda place, rows, columns: frames[place[0]][rows, columns]
