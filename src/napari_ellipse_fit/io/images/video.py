"""Videos, through OpenCV's FFmpeg."""

import os
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..._messages import counted, warning
from ...dataset import Dataset
from .bitmap_avi import bitmap_reader, bitmaps_of
from .facts import chosen_series, orientation_words, steps_in, timed
from .lazy import Opener, Place, planes_of
from .video_containers import is_mirrored, missing_bytes

# FFmpeg's names for kinds of pixel. The last byte of most counts the bits.
_GREY, _DEEP_GREY = b"Y800", b"Y1\0\x10"
# Frames are decoded forward from a key frame, so those passed on the way are kept.
_KEPT_BYTES = 128 * 2**20
_NEAR = 64
_SILENT = 0


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    chosen_series([""], series)
    with _capture(path) as video:
        rate, stated = video.get(cv2.CAP_PROP_FPS), video.get(cv2.CAP_PROP_FRAME_COUNT)
        code = int(video.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) % 2**32
        kind = code.to_bytes(4, "little")
        notes = _remarks(video, kind, is_mirrored(path))
    bitmaps = bitmaps_of(path)
    every: Any = _frames(path, kind, 0) if bitmaps is None else bitmaps.values()
    if (first := next(iter(every), None)) is None:
        raise ValueError("none of the video's frames can be decoded")
    reader: Opener = bitmap_reader
    if bitmaps is None:
        times, can_seek = _frame_times(path, rate, stated)
        reader = partial(_reader, kind, can_seek)
    else:
        times, can_seek = np.divide([*bitmaps], rate), False
    shape, rgb = (len(times), *first.shape), len(first.shape) == 3
    pixels = planes_of(path, reader, shape, first.dtype, rgb=rgb, lazy=lazy)
    image = Dataset(
        [pixels], "TYX" + ("S" if rgb else ""), steps_in("s", T=rate and 1 / rate)
    )
    if not can_seek:
        # MPEG leaves some frames without a time. They come with 0 or an earlier one's.
        frames = np.unique(np.maximum.accumulate(times), return_index=True)[1]
        image = timed(image, times[frames], frames)
    missing = missing_bytes(path)
    if len(times) < stated:
        note = f"Only {len(times)} of the video's {stated:.0f} frames are there"
        if not missing:  # The count may then be that of a longer sound track.
            note += ", if its header is right: the file may be cut short or damaged"
        notes.append(note + ".")
    elif missing:
        notes.append(
            f"The file is cut short by {counted(missing, 'byte')}, so its last frame "
            "may be damaged."
        )
    if image.interval and len(times) > 1:
        notes.append(
            f"Times are computed from the video's {1 / image.interval[0]:.4g} frames "
            "a second. That may be the playback speed and not the recording speed."
        )
    return replace(image, notes=(*notes, *image.notes))


@contextmanager
def _capture(path: Path, *options: int) -> Iterator[Any]:
    """Neither FFmpeg nor OpenCV may print: what is wrong is said in our one line."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    logging: Any = getattr(cv2.utils, "logging", cv2)  # Where older versions have it.
    level = logging.setLogLevel(_SILENT)
    try:
        video = cv2.VideoCapture(_file_name(path), cv2.CAP_FFMPEG, options)
    finally:
        logging.setLogLevel(level)
    try:
        if not video.isOpened():
            raise ValueError(
                "this is not a video, or it is damaged, or its codec is not supported"
            )
        video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
        yield video
    finally:
        video.release()


def _file_name(path: Path) -> Any:
    """OpenCV crashes on text that stands for bytes which are not UTF-8."""
    name = os.fsencode(path)
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name


def _angle(video: Any) -> int:
    """By which OpenCV turns the frames clockwise. It makes only quarter turns."""
    angle = round(video.get(cv2.CAP_PROP_ORIENTATION_META)) % 360
    return 0 if angle % 90 else angle


def _remarks(video: Any, kind: bytes, mirrored: bool) -> list[str]:
    notes, angle = [], _angle(video)
    # To reverse the rows is to mirror left and right, and to turn by 180°.
    if changes := orientation_words(mirrored, angle + 180 if mirrored else angle):
        notes.append(f"The video is {changes}, as the file says.")
    width, height = map(video.get, (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN))
    if 0 < width != height > 0:
        ratio = height / width if angle % 180 else width / height
        notes.append(
            warning(
                f"The video's pixels are {ratio:.4g} times as wide as high. For true "
                f"shapes, give `spacing=` in that ratio, such as 1,{ratio:.4g}."
            )
        )
    if kind[:2] in (b"Y1", b"Y3", b"G3") and 8 < kind[3] <= 16 and kind != _DEEP_GREY:
        notes.append(f"Only the upper 8 of the video's {kind[3]} bits are read.")
    return notes


def _frame_times(path: Path, rate: float, stated: float) -> tuple[Any, bool]:
    """In seconds; and whether a seek, which goes by time, finds a frame by number.

    The header's count can be a guess. The packets are counted without decoding, and
    only if they and the last frame don't bear it out is every frame decoded.
    """
    with _capture(path, cv2.CAP_PROP_FORMAT, -1) as packets:
        times = np.sort(_times(packets))
    is_steady = len(times) == stated and np.allclose(
        (times - times[0]) * rate, np.arange(stated), rtol=0, atol=0.25
    )
    with _capture(path) as video:
        if is_steady and video.set(cv2.CAP_PROP_POS_FRAMES, stated - 1):
            is_steady = video.grab() and not video.grab()
    if is_steady:
        return times, True
    with _capture(path) as video:
        return _times(video), False


def _times(video: Any) -> Any:
    grabs = iter(video.grab, False)
    return np.array([video.get(cv2.CAP_PROP_POS_MSEC) / 1000 for _ in grabs])


def _frames(path: Path, kind: bytes, start: int) -> Generator[np.ndarray, None, None]:
    """Grey, or red, green and blue."""
    options = (cv2.CAP_PROP_CONVERT_RGB, 0) if kind == _DEEP_GREY else ()
    with _capture(path, *options) as video:
        if start:
            video.set(cv2.CAP_PROP_POS_FRAMES, start)
        mirrored, stored_rows = is_mirrored(path), 1 if _angle(video) % 180 else 0
        while (frame := video.read()[1]) is not None:
            if mirrored:
                frame = np.flip(frame, axis=stored_rows)
            if frame.ndim == 3:
                frame = frame[..., 0].copy() if kind == _GREY else frame[..., ::-1]
            yield frame


@contextmanager
def _reader(kind: bytes, can_seek: bool, path: Path) -> Iterator[Any]:
    kept: dict[int, np.ndarray] = {}
    frames, last, room = _frames(path, kind, 0), -1, 1

    def read_plane(place: Place, rows: slice, columns: slice) -> np.ndarray:
        nonlocal frames, last, room
        (wanted,) = place
        is_far = can_seek and wanted > last + 2 * _NEAR
        if wanted not in kept and (wanted <= last or is_far):
            frames.close()
            last = max(wanted - min(room, _NEAR), -1) if can_seek else -1
            frames = _frames(path, kind, last + 1)
        while wanted not in kept:
            last += 1
            if (frame := next(frames, None)) is None:
                raise ValueError(f"frame {last} of the video cannot be decoded")
            kept[last], room = frame, max(_KEPT_BYTES // frame.nbytes, 1)
            if len(kept) > room:
                del kept[next(iter(kept))]
        return kept[wanted][rows, columns]

    try:
        yield read_plane
    finally:
        frames.close()
