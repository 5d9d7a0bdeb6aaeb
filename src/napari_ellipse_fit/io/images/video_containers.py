"""What OpenCV does not tell of a video file: its stated length, and mirroring."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_FIRST_BOXES = b"ftyp", b"moov", b"mdat", b"wide", b"free"
# Where the display matrix begins in a header box of version 0.
_MATRIX_AT = {b"mvhd": 36, b"tkhd": 40}
_LONGER_TIMES = 12  # Version 1 has three times of 8 bytes instead of 4.
_MATROSKA = b"\x1a\x45\xdf\xa3"
# Its nested elements Segment, Tracks, TrackEntry, Video and Projection.
_AROUND_YAW = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x7670
_YAW, _CLUSTER = 0x7673, 0x1F43B675


class _Mp4Box(NamedTuple):
    """A part of an MP4 or MOV file. It holds data, or more boxes."""

    kind: bytes
    start: int
    end: int


def missing_bytes(path: Path) -> int:
    """How much shorter an AVI, MP4 or MOV file is than it says; 0 for any other."""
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
    """Whether the display matrix of its first video track is a reflection.

    OpenCV reads only its angle, which is that of the x axis. What is left of a
    reflection is then that the stored rows run the other way.
    """
    with path.open("rb") as stream:
        if stream.read(4) == _MATROSKA:
            return abs(_matroska_yaw(stream)) == 180
        for movie in _top_boxes(stream, path.stat().st_size):
            if movie.kind != b"moov":
                continue
            for track in _find(stream, movie, b"trak"):
                if _is_video(stream, track):
                    of_movie = _reflects(stream, movie, b"mvhd")
                    return of_movie != _reflects(stream, track, b"tkhd")
    return False


def _matroska_yaw(stream: BinaryIO) -> float:
    """In degrees about the vertical axis. Half a turn shows the frame from behind."""
    stream.seek(0)
    while (name := _varying_integer(stream)) and (coded := _varying_integer(stream)):
        size = coded - (1 << coded.bit_length() - 1)
        if name == _CLUSTER:  # The frames begin.
            break
        if name == _YAW and size in (4, 8):
            return struct.unpack(">f" if size == 4 else ">d", stream.read(size))[0]
        if name not in _AROUND_YAW:
            stream.seek(size, 1)
    return 0


def _varying_integer(stream: BinaryIO) -> int:
    """With its first set bit, whose place gives its length; 0 if there is none."""
    first = int.from_bytes(stream.read(1))
    if not first:
        return 0
    return int.from_bytes(bytes([first]) + stream.read(8 - first.bit_length()))


def _is_video(stream: BinaryIO, track: _Mp4Box) -> bool:
    return any(
        _read(stream, handler.start + 8, 4) == b"vide"
        for media in _find(stream, track, b"mdia")
        for handler in _find(stream, media, b"hdlr")
    )


def _reflects(stream: BinaryIO, parent: _Mp4Box, kind: bytes) -> bool:
    for header in _find(stream, parent, kind):
        start = header.start + _MATRIX_AT[kind]
        if _read(stream, header.start, 1) == b"\1":
            start += _LONGER_TIMES
        a, b, _, c, d = struct.unpack(">5i", _read(stream, start, 20))
        return a * d < b * c
    return False


def _top_boxes(stream: BinaryIO, size: int) -> Iterator[_Mp4Box]:
    if _read(stream, 4, 4) in _FIRST_BOXES:
        yield from _boxes(stream, 0, size)


def _find(stream: BinaryIO, parent: _Mp4Box, kind: bytes) -> Iterator[_Mp4Box]:
    return (box for box in _boxes(stream, parent.start, parent.end) if box.kind == kind)


def _boxes(stream: BinaryIO, start: int, end: int) -> Iterator[_Mp4Box]:
    while start + 8 <= end:
        head = _read(stream, start, 16)
        size, head_size = int.from_bytes(head[:4]), 8
        if size == 1:
            size, head_size = int.from_bytes(head[8:]), 16
        elif size == 0:  # The last box may leave its size out.
            size = end - start
        if size < head_size or len(head) < head_size:
            return
        yield _Mp4Box(head[4:8], start + head_size, start + size)
        start += size


def _read(stream: BinaryIO, start: int, count: int) -> bytes:
    stream.seek(start)
    return stream.read(count)
