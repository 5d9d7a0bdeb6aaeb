"""Ordinary image files of many programs, each with one right answer."""

import re
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import tifffile
import zarr
from file_helpers import run, write_ome_zarr
from microscope_files import write_czi, write_lif, write_nd2
from PIL import Image
from scenes import render
from synthetic import rasterise

from napari_ellipse_fit.batch.inputs import distinct_names
from napari_ellipse_fit.io.images import lazy

SHAPE, ELLIPSE = (96, 128), (59.5, 39.5, 30, 15, 0)
MASK = rasterise(ELLIPSE, SHAPE).astype(np.uint8)
GREY = (40 + 150 * render([ELLIPSE], SHAPE, noise=0.03)).astype(np.uint8)
WRITERS = {".czi": write_czi, ".lif": write_lif, ".nd2": write_nd2}


def assert_one(result, side=1, unit="pixel"):
    assert result.exit_code == 0, result.stderr
    (row,) = result.table.itertuples()
    assert (row.semi_major, row.unit) == (pytest.approx(30 * side, rel=0.005), unit)
    return row


def write_imagej(description, resolution=2, unit=1):
    options = {
        "resolution": (resolution,) * 2,
        "resolutionunit": unit,
        "metadata": None,
    }
    tifffile.imwrite(
        "a.tif", MASK, description=f"ImageJ=1.54\n{description}\n", **options
    )


@pytest.mark.parametrize(
    "elsewhere",
    [
        "<MetadataOnly/>",
        '<TiffData PlaneCount="1"><UUID FileName="gone.tif">u:1</UUID></TiffData>',
    ],
)
def test_ome_xml_that_lists_an_image_which_is_not_there(elsewhere):
    images = "".join(
        f'<Image ID="Image:{k}"><Pixels DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="128" SizeY="96" SizeZ="1" SizeC="1" SizeT="1" PhysicalSizeX="{side}" '
        f'PhysicalSizeY="{side}"><Channel SamplesPerPixel="1"/>{data}</Pixels></Image>'
        for k, (side, data) in enumerate(
            [(1.3, elsewhere), (0.1, '<TiffData IFD="0" PlaneCount="1"/>')]
        )
    )
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    xml = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="u:2">{images}</OME>'
    tifffile.imwrite("a.ome.tif", MASK, description=xml, metadata=None)
    assert_one(run("labels", "a.ome.tif"), 0.1, "µm")


def test_imagej_s_units():
    write_imagej("unit=um", 20_000, 3)
    assert_one(run("labels", "a.tif"), 0.5, "µm")
    write_imagej("unit=\\u00C5")
    assert_one(run("labels", "a.tif", "--unit", "nm"), 0.05, "nm")
    write_imagej("unit=nm", 20_000, 3)
    assert "per cm, but ImageJ's unit is nm" in run("labels", "a.tif").stderr


@pytest.mark.parametrize(
    ("description", "xy"),
    [
        ("xorigin=-1000.0\nyorigin=-2000.0", (530, 1020)),
        ("inverty=true", (30, 27.5)),
        ("yorigin=50.0\ninverty=true", (30, 5)),
    ],
)
def test_imagej_s_origin(description, xy):
    write_imagej(f"unit=\\u00B5m\n{description}")
    row = assert_one(run("labels", "a.tif", "--imagej-columns"), 0.5, "µm")
    assert pytest.approx(xy) == (row.X, row.Y)
    assert row.center_x == pytest.approx(29.75)


FEI = "[User]\r\nUser=x\r\n[Scan]\r\nPixelWidth=5e-9\r\n[Image]\r\nResolutionY=96\r\n"
ZEISS = "0\r\n0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 5.000 nm\r\n"
WITH_BAR = np.vstack([GREY, 255 * rasterise((30, 12, 9, 6, 0), (24, 128))]).astype("u1")


@pytest.mark.parametrize(
    ("tag", "text", "words"), [(34682, FEI, []), (34118, ZEISS, ["--crop", 24])]
)
def test_electron_microscopes(tag, text, words):
    tifffile.imwrite("a.tif", WITH_BAR, extratags=[(tag, "s", 0, text, True)])
    assert_one(run("image", "a.tif", *words), 5, "nm")
    assert len(run("image", "a.tif", "--crop", 0).table) == 2


def test_a_crop_keeps_the_whole_image_s_places():
    tifffile.imwrite("a.tif", WITH_BAR)
    result = run(
        "find", "a.tif", "--crop", "10,20,24,15", "--spacing", 2, "--imagej-columns"
    )
    row = assert_one(result, 2, "unit")
    assert (row.center_x, row.center_y, row.X) == pytest.approx((119, 79, 120), abs=0.1)
    assert "leaves nothing" in run("find", "a.tif", "--crop", 120).stderr
    assert run("find", "a.tif", "--crop", "1,2").exit_code == 2


def test_notes_on_the_wrong_command():
    np.save("dark.npy", 255 - GREY)
    assert "use --dark-objects" in run("image", "dark.npy").stderr
    assert "Note" not in run("image", "dark.npy", "--dark-objects").stderr
    assert "looks like intensities" in run("labels", "dark.npy").stderr
    np.save("labels.npy", np.hstack([MASK, 9 * MASK]))
    assert "looks like a label image" in run("image", "labels.npy").stderr
    assert "Note" not in run("labels", "labels.npy").stderr


def test_a_lookup_table_is_not_the_data():
    picture = Image.fromarray(255 * MASK).convert("P")
    picture.putpalette(np.repeat(np.arange(256)[::-1], 3).tolist())
    picture.save("inverted.png")
    assert_one(run("image", "inverted.png"))
    picture = Image.fromarray(1 - MASK).convert("P")
    picture.putpalette([255, 255, 255, 0, 0, 0])
    picture.save("two colours.png")
    assert_one(run("image", "two colours.png"))


def test_labels_beside_their_image():
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(GREY, metadata={"Name": "DAPI"})
        file.write(7 * MASK, metadata={"Name": "label"})
    assert assert_one(run("labels", "a.ome.tif")).label == 7
    assert assert_one(run("image", "a.ome.tif")).edge_support == 1


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_labels_that_the_zarr_s_metadata_does_not_know(version):
    write_ome_zarr("a.zarr", GREY, "yx", (1, 1), version=version)
    zarr.consolidate_metadata("a.zarr")
    write_ome_zarr("a.zarr/labels/cells", 7 * MASK, "yx", (1, 1), version=version)
    assert assert_one(run("labels", "a.zarr"), 1, "µm").label == 7


def test_a_zarr_s_translation_without_a_unit():
    group = write_ome_zarr("a.zarr", MASK, "yx", (1, 1), offset=(100, 200))
    (pyramid,) = group.attrs["multiscales"]
    group.attrs["multiscales"] = [pyramid | {"axes": [{"name": "y"}, {"name": "x"}]}]
    row = assert_one(run("labels", "a.zarr"))
    assert (row.center_y, row.center_x) == pytest.approx((139.5, 259.5))


def test_series_is_never_ignored():
    zarr.open_group("a.zarr", mode="w", zarr_format=2)
    for name, side in ("0", 1), ("1", 2):
        write_ome_zarr(f"a.zarr/{name}", MASK, "yx", (side, side))
    assert_one(run("labels", "a.zarr", "--series", 2), 2, "µm")
    np.save("a.npy", MASK)
    for path in ("a.zarr/0", "a.npy"):
        assert "holds 1 image" in run("labels", path, "--series", 2).stderr


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_plate(version):
    def describe(path, metadata):
        group = zarr.open_group(path, mode="w", zarr_format=2 + (version == "0.5"))
        group.attrs.update({"ome": metadata} if version == "0.5" else metadata)

    describe("p.zarr", {"plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}})
    fields = [f"p.zarr/{well}/{field}" for well in ("A/1", "B/2") for field in "01"]
    for well in ("A/1", "B/2"):
        describe(f"p.zarr/{well}", {"well": {"images": [{"path": "0"}, {"path": "1"}]}})
    for field in fields:
        write_ome_zarr(field, MASK, "yx", (1, 1), version=version)
    result = run("labels", "p.zarr", "--rois", "rois")
    assert result.table["file"].tolist() == fields
    assert len(list(Path("rois").rglob("*.zip"))) == 4


def test_a_pickle_is_never_opened():
    class Trap:
        def __reduce__(self):
            return Path("sprung").touch, ()

    np.save("cells_seg.npy", {"masks": Trap()})
    assert re.search("Cellpose.*_masks", run("labels", "cells_seg.npy").stderr)
    assert not Path("sprung").exists()


@pytest.mark.parametrize("eager_bytes", [0, 2**30])
@pytest.mark.parametrize("suffix", WRITERS)
def test_microscopes_own_files(suffix, eager_bytes, monkeypatch):
    monkeypatch.setattr(lazy, "EAGER_BYTES", eager_bytes)
    frames = [(0 * GREY, np.roll(GREY, 5 * t, axis=1)) for t in range(3)]
    WRITERS[suffix](Path(f"a{suffix}"), np.array(frames, np.uint16), 0.25)
    assert "2 channels (Blue, Green)" in run("image", ".").stderr
    table = run("image", ".", "--channel", "green").table
    assert table[["axis_0", "unit"]].values.tolist() == [[t, "µm"] for t in range(3)]
    expected = [[(59.5 + 5 * t) / 4, 39.5 / 4, 7.5] for t in range(3)]
    np.testing.assert_allclose(
        table[["center_x", "center_y", "semi_major"]], expected, atol=0.02
    )
    assert table.attrs["ellipse_fit"]["axes"] == "T"


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_damaged_one_stops_no_other(suffix):
    Path(f"a{suffix}").write_bytes(b"not what it claims" * 20)
    np.save("b.npy", MASK)
    result = run("labels", ".")
    assert (result.exit_code, len(result.table)) == (1, 1)
    assert f"Error: a{suffix}" in result.stderr


def test_no_image_is_passed_over_without_a_word(monkeypatch):
    monkeypatch.setitem(sys.modules, "liffile", None)
    monkeypatch.delitem(sys.modules, "napari_ellipse_fit.io.images.leica", False)
    for name in ("a.lif", "b.oib"):
        Path(name).write_bytes(b"image")
    np.save("c.npy", MASK)
    result = run("labels", ".")
    assert "a.lif: reading .lif files needs the extra 'formats'" in result.stderr
    assert "b.oib: This file is skipped" in result.stderr


def test_inputs_on_two_drives_get_two_names():
    paths = r"C:\data\a.tif", r"D:\data\a.tif", r"\\lab\share\data\a.tif"
    names = distinct_names([PureWindowsPath(path) for path in paths])
    expected = ["C/data/a.tif", "D/data/a.tif", "lab_share/data/a.tif"]
    assert [name.as_posix() for name in names] == expected


def test_a_locked_output_is_noticed_before_any_work(monkeypatch):
    def locked(path, mode="r", *more, opens=Path.open, **options):
        if path.name == "results.csv" and "+" in mode:
            raise PermissionError(13, "Permission denied")
        return opens(path, mode, *more, **options)

    np.save("a.npy", MASK)
    Path("results.csv").write_text("earlier")
    monkeypatch.setattr(Path, "open", locked)
    result = run(
        "labels", "a.npy", "-o", "results.csv", "--overwrite", "--rois", "rois"
    )
    assert result.exit_code == 2
    assert "open in another program" in result.stderr
    assert not Path("rois").exists()


def test_files_with_and_without_edges_share_a_table():
    np.save("a.npy", np.stack([MASK] * 2))
    np.save("b.npy", GREY)
    table = run("image", ".").table
    assert table["edge_support"].fillna(-1).tolist() == [-1, -1, 1]
    assert table["axis_0"].fillna(-1).tolist() == [0, 1, -1]
