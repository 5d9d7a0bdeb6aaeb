"""What OpenCV does not tell of an AVI, MP4 or MOV file: its length, and mirroring."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_FIRST_BOXES = b"ftyp", b"moov", b"mdat", b"wide", b"free"
# Where the display matrix begins in a header box of version 0.
_MATRIX_AT = {b"mvhd": 36, b"tkhd": 40}
_LONGER_TIMES = 12  # Version 1 has three times of 8 bytes instead of 4.


class _Box(NamedTuple):
    """A part of an MP4 or MOV file. It holds data, or more boxes."""

    kind: bytes
    start: int
    end: int


def missing_bytes(path: Path) -> int:
    """How much shorter the file is than it says; 0 for other kinds of video."""
    size, end = path.stat().st_size, 0
    with path.open("rb") as stream:
        # A long AVI file has several RIFF chunks.
        while len(head := stream.read(8)) == 8 and head.startswith(b"RIFF"):
            end = stream.seek(int.from_bytes(head[4:], "little"), 1)
        for box in _top_boxes(stream, size):
            if box.kind == b"mdat":
                end = box.end
    return max(end - size, 0)


def is_mirrored(path: Path) -> bool:
    """Whether the display matrices of the movie and its first video track reflect it.

    OpenCV reads only their angle, which is that of the x axis. What is left of a
    reflection is then that the stored rows run the other way.
    """
    with path.open("rb") as stream:
        for movie in _top_boxes(stream, path.stat().st_size):
            if movie.kind != b"moov":
                continue
            for track in _find(stream, movie, b"trak"):
                if _is_video(stream, track):
                    of_movie = _reflects(stream, movie, b"mvhd")
                    return of_movie != _reflects(stream, track, b"tkhd")
    return False


def _is_video(stream: BinaryIO, track: _Box) -> bool:
    return any(
        _read(stream, handler.start + 8, 4) == b"vide"
        for media in _find(stream, track, b"mdia")
        for handler in _find(stream, media, b"hdlr")
    )


def _reflects(stream: BinaryIO, parent: _Box, kind: bytes) -> bool:
    for header in _find(stream, parent, kind):
        start = header.start + _MATRIX_AT[kind]
        if _read(stream, header.start, 1) == b"\1":
            start += _LONGER_TIMES
        a, b, _, c, d = struct.unpack(">5i", _read(stream, start, 20))
        return a * d < b * c
    return False


def _top_boxes(stream: BinaryIO, size: int) -> Iterator[_Box]:
    if _read(stream, 4, 4) in _FIRST_BOXES:
        yield from _boxes(stream, 0, size)


def _find(stream: BinaryIO, parent: _Box, kind: bytes) -> Iterator[_Box]:
    return (box for box in _boxes(stream, parent.start, parent.end) if box.kind == kind)


def _boxes(stream: BinaryIO, start: int, end: int) -> Iterator[_Box]:
    while start + 8 <= end:
        head = _read(stream, start, 16)
        size, head_size = int.from_bytes(head[:4]), 8
        if size == 1:
            size, head_size = int.from_bytes(head[8:]), 16
        elif size == 0:  # The last box may leave its size out.
            size = end - start
        if size < head_size or len(head) < head_size:
            return
        yield _Box(head[4:8], start + head_size, start + size)
        start += size


def _read(stream: BinaryIO, start: int, count: int) -> bytes:
    stream.seek(start)
    return stream.read(count)
