import os
import struct
import sys

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_ellipse_fit.io.images import video
from napari_ellipse_fit.io.images.formats import open_file
from napari_ellipse_fit.io.images.video_containers import is_mirrored, missing_bytes

FRAMES = np.random.default_rng(0).integers(0, 256, (6, 32, 48, 3), np.uint8)


def write_video(path, codec, frames, *options):
    code, size = cv2.VideoWriter.fourcc(*codec), frames.shape[2:0:-1]
    options = cv2.VIDEOWRITER_PROP_IS_COLOR, int(frames.ndim == 4), *options
    writer = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, code, 25, size, options)
    for frame in frames:
        writer.write(frame[..., ::-1].copy() if frames.ndim == 4 else frame)
    writer.release()


def write_plain_avi(path, frames):
    """As ImageJ saves one: rows from the bottom up. None is a dropped frame."""

    def chunk(name, body):
        return name + struct.pack("<I", len(body)) + body

    (height, width, _), count = frames[0].shape, len(frames)
    main = struct.pack("<10I16x", 40_000, 0, 0, 0, count, 0, 1, 0, width, height)
    stream = struct.pack("<4s4s12x4I20x", b"vids", b"DIB ", 1, 25, 0, count)
    bitmap = struct.pack("<3I2H24x", 40, width, height, 1, 24)
    streams = chunk(b"LIST", b"strl" + chunk(b"strh", stream) + chunk(b"strf", bitmap))
    head = chunk(b"LIST", b"hdrl" + chunk(b"avih", main) + streams)
    pixels = [
        b"".join(row[:, ::-1].tobytes() + bytes(width % 4) for row in each[::-1])
        if each is not None
        else b""
        for each in frames
    ]
    body = chunk(b"LIST", b"movi" + b"".join(chunk(b"00db", each) for each in pixels))
    path.write_bytes(chunk(b"RIFF", b"AVI " + head + body))


@pytest.mark.parametrize("width", [48, 45])
def test_an_uncompressed_avi(tmp_path, opened, width):
    write_plain_avi(tmp_path / "a.avi", FRAMES[:, :, :width])
    image = opened(tmp_path / "a.avi")
    assert (image.axes, image.interval) == ("TYXS", (0.04, "s"))
    assert "25 frames a second" in image.notes[0]
    assert_array_equal(image.data, FRAMES[:, :, :width], strict=True)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_grey_frames_keep_their_depth(tmp_path, opened, dtype, capfd):
    frames = FRAMES[..., 0].astype(dtype) * dtype(np.iinfo(dtype).max // 280 or 1)
    depth = cv2.VIDEOWRITER_PROP_DEPTH, cv2.CV_16U if dtype == np.uint16 else cv2.CV_8U
    write_video(tmp_path / "a.mkv", "FFV1", frames, *depth)
    capfd.readouterr()
    assert_array_equal(opened(tmp_path / "a.mkv").data, frames, strict=True)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "mp4v"), ("a.avi", "MJPG"), ("a.mpg", "mpg2"), ("a.avi", "")],
)
def test_frames_are_found_in_any_order(tmp_path, monkeypatch, name, codec):
    """Each frame has a bar as long as its number."""
    bars = np.arange(160) < np.arange(150)[:, None, None]
    frames = np.broadcast_to(np.uint8(255) * bars[..., None], (150, 16, 160, 3))
    if codec:
        write_video(tmp_path / name, codec, frames)
    else:
        write_plain_avi(tmp_path / name, frames)
    monkeypatch.setattr(video, "_KEPT_BYTES", 3 * frames[0].nbytes)
    image = open_file(tmp_path / name, labels=False, lazy=True)
    assert (len(image.data), image.interval) == (150, (0.04, "s"))
    order = [149, 0, 1, 100, 99, 97, 13, 12, 140, 140, 50]
    lengths = [(np.asarray(image.data[k, 8, :, 1]) > 128).sum() for k in order]
    assert lengths == order


def test_a_video_is_decoded_once_from_start_to_end(tmp_path, monkeypatch):
    write_video(tmp_path / "a.mp4", "mp4v", np.tile(FRAMES, (20, 1, 1, 1)))
    data = open_file(tmp_path / "a.mp4", labels=False, lazy=True).data
    calls, real = [], video._capture
    monkeypatch.setattr(video, "_capture", lambda *a: calls.append(a) or real(*a))
    for frame in data:
        frame.compute()
    assert len(calls) == 1


def test_dropped_frames_leave_no_steady_interval(tmp_path, opened):
    write_plain_avi(tmp_path / "a.avi", [*FRAMES[:3], *[None] * 7, *FRAMES[3:]])
    image = opened(tmp_path / "a.avi")
    assert image.interval is None
    assert "between 0.04 and 0.32 s apart" in image.notes[-1]
    assert_array_equal(image.data[::-1], FRAMES[::-1])


def test_a_video_that_is_cut_short(tmp_path, capfd):
    write_plain_avi(path := tmp_path / "a.avi", FRAMES)
    path.write_bytes(path.read_bytes()[: -5 * FRAMES[0].nbytes // 2])
    image = open_file(path, labels=False)
    assert image.notes[0] == "Only 3 of the video's 6 frames are there."
    assert_array_equal(image.data, FRAMES[:3])
    write_video(path := tmp_path / "a.mp4", "mp4v", FRAMES)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="damaged"):
        open_file(path, labels=False)
    assert capfd.readouterr().err == ""


def test_one_missing_frame_gets_a_note(tmp_path):
    write_video(path := tmp_path / "a.mkv", "FFV1", FRAMES)
    assert len(open_file(path, labels=False).notes) == 1
    path.write_bytes(path.read_bytes()[:-1000])
    image = open_file(path, labels=False)
    assert image.notes[0].startswith("Only 5 of the video's 6 frames are there")
    assert_array_equal(image.data, FRAMES[:5])


def test_a_video_that_ends_within_its_last_frame(tmp_path):
    write_video(path := tmp_path / "a.avi", "MJPG", FRAMES)
    content = path.read_bytes()
    path.write_bytes(content[: (end := content.rindex(b"idx1") - 100)])
    notes = open_file(path, labels=False).notes
    assert f"cut short by {len(content) - end} bytes" in notes[0]


def test_the_missing_bytes_of_an_mp4(tmp_path):
    write_video(path := tmp_path / "a.mp4", "mp4v", FRAMES)
    content = path.read_bytes()
    assert missing_bytes(path) == 0
    path.write_bytes(content[: content.rindex(b"moov") - 4 - 100])
    assert missing_bytes(path) == 100


def test_an_avi_is_read_only_up_to_its_unused_space(tmp_path):
    write_plain_avi(path := tmp_path / "a.avi", FRAMES)
    path.write_bytes(path.read_bytes() + bytes(8000) + path.read_bytes())
    assert_array_equal(open_file(path, labels=False).data, FRAMES)


def test_frames_without_a_time_leave_the_interval_steady(tmp_path):
    """MPEG packs many small frames together, with one time for all."""
    bars = np.arange(64) < np.arange(40)[:, None, None]
    frames = np.broadcast_to(np.uint8(255) * bars[..., None], (40, 48, 64, 3))
    write_video(tmp_path / "a.mpg", "mpg1", frames)
    image = open_file(tmp_path / "a.mpg", labels=False)
    assert (len(image.data), image.interval) == (40, (0.04, "s"))


def set_display_matrix(path, a, b, c, d):
    """A stored pixel (x, y) is shown at (ax + cy, bx + dy)."""
    content = bytearray(path.read_bytes())
    matrix = (n << 16 for n in (a, b, 0, c, d))
    struct.pack_into(">5i", content, content.rindex(b"tkhd") + 44, *matrix)
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("matrix", "note"),
    [
        ((-1, 0, 0, 1), "mirrored,"),
        ((1, 0, 0, -1), "mirrored and turned clockwise by 180°"),
        ((0, 1, 1, 0), "mirrored and turned clockwise by 270°"),
        ((0, -1, -1, 0), "mirrored and turned clockwise by 90°"),
        ((0, 1, -1, 0), "turned clockwise by 90°"),
        ((-1, 0, 0, -1), "turned clockwise by 180°"),
        ((0, -1, 1, 0), "turned clockwise by 270°"),
    ],
)
def test_frames_follow_the_display_matrix(tmp_path, opened, matrix, note):
    write_video(path := tmp_path / "a.mp4", "mp4v", FRAMES)
    stored = np.asarray(opened(path).data)
    set_display_matrix(path, *matrix)
    image, (a, b, c, d), (y, x) = opened(path), matrix, np.indices((32, 48))
    rows, columns = b * x + d * y, a * x + c * y
    shown = np.asarray(image.data)[:, rows - rows.min(), columns - columns.min()]
    assert_array_equal(shown, stored)
    assert image.notes[0].startswith(f"The video is {note}")


@pytest.mark.parametrize(("yaw", "expected"), [(0, False), (180, True), (-180, True)])
def test_matroska_mirrors_by_the_yaw_of_its_projection(tmp_path, yaw, expected):
    def element(name, body):
        return bytes.fromhex(name) + (0x4000 + len(body)).to_bytes(2) + body

    content = element("7673", struct.pack(">d", yaw))
    for name in "7670", "E0", "AE", "1654AE6B", "18538067":
        content = element(name, element("EC", b"padding") + content)
    (tmp_path / "a.mkv").write_bytes(element("1A45DFA3", b"header") + content)
    assert is_mirrored(tmp_path / "a.mkv") == expected


@pytest.mark.parametrize(("matrix", "ratio"), [((1, 0, 0, 1), 2), ((0, 1, -1, 0), 0.5)])
def test_the_shape_of_a_pixel_turns_with_the_frame(tmp_path, matrix, ratio):
    """The track's header says that the frames are shown twice as wide as stored."""
    write_video(path := tmp_path / "a.mp4", "mp4v", FRAMES)
    content = bytearray(path.read_bytes())
    struct.pack_into(">i", content, content.rindex(b"tkhd") + 80, 96 << 16)
    path.write_bytes(content.replace(b"pasp", b"free"))
    set_display_matrix(path, *matrix)
    note = open_file(path, labels=False).notes[-2]
    assert f"are {ratio} times as wide as high" in note
    assert note.endswith(f"such as 1,{ratio}.")


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems have Unicode names")
def test_a_name_that_is_not_utf_8(tmp_path):
    write_video(path := tmp_path / "a.mkv", "FFV1", FRAMES)
    path = path.rename(tmp_path / os.fsdecode("größe.mkv".encode("latin-1")))
    assert_array_equal(open_file(path, labels=False).data, FRAMES)
