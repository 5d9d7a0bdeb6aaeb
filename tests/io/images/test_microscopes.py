"""CZI, ND2 and LIF."""

import gc
import os
import pickle
import struct
import sys

import numpy as np
import pytest
from file_helpers import run
from microscope_files import (
    write_czi,
    write_czi_blocks,
    write_lif,
    write_lif_scan,
    write_nd2,
    write_nd2_loops,
)
from numpy.testing import assert_allclose, assert_array_equal

from napari_ellipse_fit.dataset import AxisStep
from napari_ellipse_fit.io.images import lazy, nikon, zeiss
from napari_ellipse_fit.io.images.formats import open_file

STACK = np.random.default_rng(0).integers(1, 2**16, (3, 4, 2, 30, 41), np.uint16)
PLANE = STACK[0, 0, 0]
COLOUR = np.moveaxis(STACK[:, 0, 0], 0, -1)
WRITERS = {".czi": write_czi, ".nd2": write_nd2, ".lif": write_lif}


def valid_pixels(image):
    return np.broadcast_to(np.asarray(image.valid), image.data.shape)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_z_stack_with_channels(tmp_path, opened, suffix):
    WRITERS[suffix](path := tmp_path / f"a{suffix}", STACK[0], 0.25, 1.5)
    image = opened(path)
    assert (image.axes, image.channels) == ("ZCYX", ("Blue", "Green"))
    assert [image.steps[role] for role in "ZYX"] == [
        AxisStep(size, "µm") for size in (1.5, 0.25, 0.25)
    ]
    assert image.valid is None
    assert_array_equal(image.data, STACK[0], strict=True)
    index = slice(None, None, -2), 1, slice(3, 28, 7), slice(None, 5, -3)
    assert_array_equal(image.data[index], STACK[0][index])


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("kept", [0.02, 0.6])
def test_a_file_that_is_cut_short_gets_one_line(tmp_path, suffix, kept):
    WRITERS[suffix](path := tmp_path / f"a{suffix}", STACK[0], 0.25)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"\A[^\n]*(damaged|cut short)[^\n]*\Z"):
        open_file(path, labels=False)


@pytest.mark.parametrize(
    ("suffix", "owner", "name"),
    [(".nd2", nikon, "ND2File"), (".czi", zeiss.czi, "open_czi")],
)
def test_a_file_is_opened_once_for_all_planes(
    tmp_path, monkeypatch, suffix, owner, name
):
    """Also on a worker, which gets a new copy of the array with each task."""
    WRITERS[suffix](path := tmp_path / f"a{suffix}", STACK[0], 0.25)
    data = open_file(path, labels=False, lazy=True).planes_last().data
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    for place in np.ndindex(4, 2):
        assert_array_equal(pickle.loads(pickle.dumps(data[place])), STACK[0][place])
    assert len(calls) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems have Unicode names")
def test_a_czi_whose_name_is_not_utf_8(tmp_path):
    write_czi(path := tmp_path / "a.czi", STACK[0], 0.25)
    path = path.rename(tmp_path / os.fsdecode("größe.czi".encode("latin-1")))
    with pytest.raises(ValueError, match="not UTF-8: rename"):
        open_file(path, labels=False)


def test_a_file_is_closed_with_its_array(tmp_path, monkeypatch):
    write_nd2(path := tmp_path / "a.nd2", STACK[0], 0.25)
    files, real = [], nikon.ND2File
    monkeypatch.setattr(nikon, "ND2File", lambda p: files.append(real(p)) or files[-1])
    data = open_file(path, labels=False, lazy=True).data
    plane = np.asarray(data[1, 1])
    assert not files[-1].closed
    del data
    gc.collect()
    assert files[-1].closed
    assert_array_equal(plane, STACK[0, 1, 1])


@pytest.mark.parametrize(
    ("loops", "roles"), [("PT", "PT"), ("TP", "TP"), ("UT", "QT"), ("TT", "QT")]
)
def test_the_loops_of_an_nd2(tmp_path, opened, loops, roles):
    write_nd2_loops(tmp_path / "a.nd2", STACK, loops, 0.5)
    image = opened(tmp_path / "a.nd2")
    assert (image.axes, image.interval) == (roles + "CYX", (2, "s"))
    assert_array_equal(image.data, STACK)


def test_a_colour_nd2_is_stored_from_blue_to_red(tmp_path, opened):
    write_nd2_loops(tmp_path / "a.nd2", STACK[::-1, 0, 0], "", 0.5)
    image = opened(tmp_path / "a.nd2")
    assert image.axes == "YXS"
    assert_array_equal(image.data, COLOUR)


def test_an_nd2_that_was_stopped_has_no_black_frames(tmp_path, opened):
    write_nd2_loops(tmp_path / "a.nd2", STACK, "TP", 0.5, stored=6)
    image = opened(tmp_path / "a.nd2")
    taken = valid_pixels(image)
    assert taken.all(axis=(2, 3, 4)).tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]
    assert_array_equal(np.asarray(image.data)[taken], STACK[:2][taken])
    assert image.notes == (
        "The file has 6 frames, but the acquisition was planned with 12.",
    )


def test_the_clock_of_an_nd2_counts_before_its_plan(tmp_path):
    path, visits = tmp_path / "a.nd2", np.arange(4) / 2
    write_nd2_loops(path, STACK, "TP", 0.5, seconds=np.add.outer([1, 4.1, 7], visits))
    assert open_file(path, labels=False).interval == (3, "s")
    write_nd2_loops(path, STACK, "PT", 0.5, seconds=np.tile([0, 1, 2, 60], 3))
    image = open_file(path, labels=False)
    assert image.interval is None
    assert "between 1 and 58 s apart" in image.notes[0]


@pytest.mark.parametrize("stored", ["YZX", "XZY", "ZXY"])
def test_a_lif_in_any_order_of_scanning(tmp_path, opened, stored):
    volume, sizes = STACK[0, :, 0], {"Z": 0.25, "Y": 1, "X": 0.5}
    scan = volume.transpose([*map("ZYX".index, stored)])
    write_lif_scan(tmp_path / "a.lif", scan, stored, sizes)
    image = opened(tmp_path / "a.lif")
    assert image.axes == "ZYX"
    assert {role: step.size for role, step in image.steps.items()} == sizes
    assert_array_equal(image.data, volume)


def test_a_lif_stack_that_runs_downward(tmp_path):
    write_lif(tmp_path / "a.lif", STACK[0], 0.25, -1.5)
    assert open_file(tmp_path / "a.lif", labels=False).steps["Z"] == AxisStep(1.5, "µm")


def test_x_z_sections_of_a_lif_in_time(tmp_path, opened):
    write_lif_scan(tmp_path / "a.lif", STACK[0], "TCZX", {"Z": 0.25, "X": 0.5, "T": 30})
    image = opened(tmp_path / "a.lif")
    assert (image.axes, image.interval) == ("TCYX", (30, "s"))
    assert image.stated_calibration().sides.tolist() == [0.25, 0.5]
    assert "x-z" in image.notes[0]
    assert_array_equal(image.data, STACK[0])


def test_the_tiles_of_a_lif_with_padded_rows(tmp_path, opened):
    write_lif_scan(tmp_path / "a.lif", STACK[:, :, 0], "MTYX", {}, width=39)
    image = opened(tmp_path / "a.lif")
    assert (image.axes, image.steps) == ("MTYX", {})
    assert_array_equal(image.data, STACK[:, :, 0, :, :39])


def test_a_lif_that_was_stopped(tmp_path, opened):
    write_lif_scan(path := tmp_path / "a.lif", STACK[0], "TCYX", {"T": 2})
    planned = (f'NumberOfElements="{n}"'.encode("utf-16-le") for n in (4, 7))
    path.write_bytes(path.read_bytes().replace(*planned))
    image = opened(path)
    assert image.interval == (1, "s")
    assert image.notes == ("Only 4 of the 7 steps along T are there.",)
    assert_array_equal(image.data, STACK[0])


def test_a_colour_lif(tmp_path, opened):
    write_lif_scan(tmp_path / "a.lif", COLOUR[..., ::-1], "YXS", {})
    assert_array_equal(opened(tmp_path / "a.lif").data, COLOUR)


def test_what_a_mosaic_never_scanned_is_not_valid(tmp_path, opened):
    whole = np.block([[PLANE, PLANE + 1], [PLANE + 2, 0 * PLANE]])
    corners = (-50, 7), (-9, 7), (-50, 37), (-9, 37)
    blocks = [(PLANE + k, corner, {}) for k, corner in enumerate(corners)]
    write_czi_blocks(tmp_path / "a.czi", blocks[:3])
    image = opened(tmp_path / "a.czi")
    assert_array_equal(image.data, whole)
    assert_array_equal(image.valid, np.kron([[1, 1], [1, 0]], np.ones_like(PLANE)))
    write_czi_blocks(tmp_path / "b.czi", blocks)
    assert opened(tmp_path / "b.czi").valid is None


def test_a_sparse_mosaic_costs_no_more_than_its_chunks(tmp_path):
    write_czi_blocks(tmp_path / "a.czi", [(PLANE, (n, n), {}) for n in (0, 60_000)])
    image = open_file(tmp_path / "a.czi", labels=False).planes_last()
    assert image.shape == (60_030, 60_041)
    for array in image.data, image.valid:
        assert np.prod(array.chunksize) * array.itemsize <= lazy.CHUNK_BYTES
    assert_array_equal(image.data[-30:, -41:], PLANE)
    assert image.valid[-100:, -100:].sum().compute() == PLANE.size


@pytest.mark.parametrize("frames", [[1, 2, 3], [5], [0, 2, 4]])
def test_a_czi_counts_from_where_it_likes(tmp_path, opened, frames):
    planes = STACK[: len(frames), 0, 0]
    indices = [{"T": t, "Z": 3, "C": 1} for t in frames]
    write_czi_blocks(
        tmp_path / "a.czi",
        [(plane, (0, 0), own) for plane, own in zip(planes, indices, strict=True)],
    )
    assert_array_equal(opened(tmp_path / "a.czi").data, planes.squeeze())


def test_the_scenes_of_a_czi_are_positions(tmp_path, opened):
    """They may overlap, and differ in size."""
    other = STACK[1, 0, 0, :20, :33]
    blocks = [(PLANE, (0, 0), {"S": 0}), (other, (25, 10), {"S": 1})]
    write_czi_blocks(tmp_path / "a.czi", blocks)
    image = opened(tmp_path / "a.czi")
    assert image.axes == "PYX"
    assert_array_equal(image.data, [PLANE, np.pad(other, [(0, 10), (0, 8)])])
    assert_array_equal(image.valid, np.asarray(image.data) > 0)
    second = opened(tmp_path / "a.czi", series=2)
    assert second.valid is None
    assert_array_equal(second.data, other)


def test_planes_that_were_never_taken_give_no_rows(tmp_path):
    y, x = np.mgrid[:60, :80]
    disc = (1000 + 2000 * (np.hypot(x - 30, y - 25) < 12)).astype(np.uint16)
    blocks = [(disc, (0, 0), {"S": 0, "T": t}) for t in (0, 1)]
    blocks += [(disc[:50, :60], (900, 0), {"S": 1, "T": 0})]
    write_czi_blocks(tmp_path / "a.czi", blocks)
    table = run("image", tmp_path / "a.czi").table
    radius = np.sqrt((disc > 1000).sum() / np.pi)
    assert table[["axis_0", "axis_1"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0]]
    assert_allclose(
        table[["center_x", "center_y", "semi_major"]], [[30, 25, radius]] * 3, atol=0.05
    )


def test_a_czi_of_colour_and_grey_channels(tmp_path, opened):
    grey = (PLANE // 256).astype(np.uint8)
    blocks = [(COLOUR[..., ::-1], (0, 0), {"C": 0}), (grey, (0, 0), {"C": 1})]
    write_czi_blocks(tmp_path / "a.czi", blocks)
    image = opened(tmp_path / "a.czi")
    assert image.axes == "CYXS"
    assert_array_equal(image.data, [COLOUR, np.dstack([grey] * 3)])


def test_a_large_czi_with_a_pyramid_has_levels(tmp_path, monkeypatch):
    """The library writes no pyramid, so one block is made to claim twice its size."""
    plane = np.kron(PLANE[:8, :12], np.ones((8, 8), np.uint16))
    path = tmp_path / "a.czi"
    write_czi_blocks(path, [(plane, (0, 0), {}), (plane[::2, ::2], (1, 1), {})])
    content = path.read_bytes()
    for name, size in (b"X", 48), (b"Y", 32):
        old, new = (struct.pack("<4sii", name, *n) for n in [(1, size), (0, 2 * size)])
        content = content.replace(old, new)
    path.write_bytes(content)
    monkeypatch.setattr(zeiss, "_COARSEST_SIDE", 24)
    image = open_file(path, labels=False, lazy=True).planes_last()
    assert len(image.levels) == 3
    for level, factor in zip(image.levels, (1, 2, 4), strict=True):
        assert_array_equal(level, plane[::factor, ::factor])


def test_the_time_stamps_of_a_czi(tmp_path):
    """They are an attachment, which a directory lists, which the header points to."""
    write_czi(path := tmp_path / "a.czi", STACK[0], 0.5)
    assert open_file(path, labels=False).interval is None

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content = bytearray(path.read_bytes())
    stamps = struct.pack("<ii4d", 40, 4, 100, 102.5, 105, 107.5)
    entry = struct.pack(
        "<2s10xq20x8s80s", b"A1", len(content), b"CZTIMS", b"TimeStamps"
    )
    head = struct.pack("<i12x128s112x", len(stamps), entry)
    content += segment(b"ZISRAWATTACH", head + stamps)
    struct.pack_into("<q", content, 104, len(content))
    path.write_bytes(
        content + segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    )
    assert open_file(path, labels=False).interval == (2.5, "s")
