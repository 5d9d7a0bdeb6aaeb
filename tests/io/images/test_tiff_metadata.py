"""Scales and intervals in the TIFF files of light microscopes and slide scanners."""

import numpy as np
import pytest
import tifffile
from file_helpers import write_ome_zarr
from microscope_files import write_lif_scan, write_lsm
from numpy.testing import assert_array_equal

from napari_ellipse_fit.dataset import AxisStep
from napari_ellipse_fit.io.images.formats import open_file
from napari_ellipse_fit.io.images.reader import open_all, open_image

STACK = np.random.default_rng(0).integers(1, 256, (5, 48, 64), np.uint8)
COLOUR = np.dstack(STACK[:3])


def written(path, pixels=STACK, **options):
    tifffile.imwrite(path, pixels, **options)
    return open_file(path, labels=False)


def test_imagej_leaves_out_a_z_step_of_one(tmp_path):
    metadata = {"axes": "ZYX", "unit": "micron"}
    image = written(
        tmp_path / "a.tif", imagej=True, resolution=(2, 2), metadata=metadata
    )
    assert image.stated_calibration(rank=3).sides.tolist() == [1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("stated", "interval"),
    [
        ({"finterval": 30}, (30, "s")),
        ({"finterval": 1.5, "tunit": "min", "unit": "um"}, (1.5, "min")),
        ({"fps": 7}, None),  # That is how fast ImageJ plays it.
    ],
)
def test_imagejs_interval(tmp_path, stated, interval):
    metadata = {"axes": "TYX", **stated}
    assert (
        written(tmp_path / "a.tif", imagej=True, metadata=metadata).interval == interval
    )


@pytest.mark.parametrize(
    ("times", "interval"),
    [
        (None, (200, "ms")),
        ([0, 251, 500, 749, 1000], (0.25, "s")),
        ([1350, 5260, 10260, 15260, 20260], (5, "s")),
        ([0, 5000, 11000, 16000, 21000], (5, "s")),
        ([0, 1, 2, 3, 99], None),
    ],
)
def test_omes_interval(tmp_path, times, interval):
    metadata = {"axes": "TYX", "TimeIncrement": 200, "TimeIncrementUnit": "ms"}
    if times:
        metadata["Plane"] = {"DeltaT": times, "DeltaTUnit": ["ms"] * 5}
    assert written(tmp_path / "a.ome.tif", metadata=metadata).interval == interval


def test_a_clock_that_rounds_does_not_bias_the_interval(tmp_path):
    times = np.round(np.arange(300) / 29.97, 3).tolist()
    metadata = {"axes": "TYX", "Plane": {"DeltaT": times}}
    image = written(tmp_path / "a.ome.tif", np.zeros((300, 8, 8)), metadata=metadata)
    assert image.interval == (pytest.approx(1 / 29.97, rel=5e-4), "s")


@pytest.mark.parametrize("unit", ["micron", "\\u00B5m", "nm"])
def test_imagej_s_unit_against_tags_per_cm(tmp_path, unit):
    tags = {"imagej": True, "resolution": (2, 2), "resolutionunit": 3}
    image = written(tmp_path / "a.tif", STACK[0], metadata={"unit": unit}, **tags)
    with pytest.raises(ValueError, match=r"per cm.*give `spacing=`"):
        image.stated_calibration()
    (shown,) = open_all(tmp_path / "a.tif")
    assert "per cm" in shown.notes[0]


def test_a_negative_z_step(tmp_path):
    """It is a direction in ImageJ, and not allowed in OME."""
    metadata = {"axes": "ZYX", "unit": "um", "spacing": -2}
    image = written(tmp_path / "a.tif", imagej=True, metadata=metadata)
    assert image.stated_calibration(rank=3).sides.tolist() == [2, 1, 1]
    metadata = {"axes": "ZYX", **{f"PhysicalSize{axis}": 2 for axis in "ZYX"}}
    written(path := tmp_path / "a.ome.tif", metadata=metadata)
    xml = tifffile.tiffcomment(path)
    tifffile.tiffcomment(path, xml.replace('PhysicalSizeZ="', 'PhysicalSizeZ="-'))
    with pytest.raises(ValueError, match="no step between its slices"):
        open_file(path, labels=False).stated_calibration(rank=3)


def test_an_unknown_axis_leaves_the_others_their_roles(tmp_path):
    stack = np.broadcast_to(STACK, (2, 2, *STACK.shape))
    options = {"metadata": {"axes": "HTEYX"}, "photometric": "minisblack"}
    assert written(tmp_path / "a.tif", stack, **options).axes == "QTCYX"


@pytest.mark.parametrize(("per_cm", "side"), [(40_000, 0.25), (1538, None)])
def test_resolution_tags_count_only_if_no_device_is_so_fine(tmp_path, per_cm, side):
    """The second is a camera's chip, with pixels of 6.5 µm."""
    image = written(tmp_path / "a.tif", resolution=(per_cm, per_cm), resolutionunit=3)
    assert image.steps == dict.fromkeys("XY" if side else "", AxisStep(side, "µm"))
    assert len(image.notes) == bool(side)


def test_zeiss_lsm(tmp_path, opened):
    write_lsm(tmp_path / "a.lsm", STACK, ScanType=3, DimensionY=48, DimensionTime=5)
    image = opened(tmp_path / "a.lsm")
    assert (image.axes, image.interval) == ("TYX", (1.5, "s"))
    assert image.stated_calibration("nm").sides.tolist() == [200, 200]
    assert_array_equal(image.data, STACK)


@pytest.mark.parametrize("axes", [None, "YX"])
@pytest.mark.parametrize("name", ["a.lsm", "a.lif", "a.tif"])
def test_time_is_never_a_length(tmp_path, name, axes):
    """The rows of a line scan are times."""
    path = tmp_path / name
    if name == "a.lsm":
        write_lsm(path, STACK[:1], ScanType=2, DimensionY=1, DimensionTime=48)
    elif name == "a.lif":
        write_lif_scan(path, STACK[0], "TX", {"T": 2, "X": 0.2})
    else:
        written(path, STACK[0], imagej=True, metadata={"unit": "um", "yunit": "ms"})
    image = open_image(path, labels=False, axes=axes)
    assert_array_equal(image.data, STACK[0])
    with pytest.raises(ValueError, match=r"line scan.*: give `unit='pixel'`$"):
        image.stated_calibration()
    assert image.calibration(None, "pixel", 2).sides.tolist() == [1, 1]


def test_metamorph(tmp_path):
    properties = {"x": ("float", 0.65), "y": ("float", 0.65)}
    properties |= {"state": ("bool", "on"), "units": ("string", "um")}
    listed = "".join(
        f'<prop id="spatial-calibration-{name}" type="{kind}" value="{value}"/>'
        for name, (kind, value) in properties.items()
    )
    xml = f"<MetaData><PlaneInfo>{listed}</PlaneInfo></MetaData>"
    tags = {"description": xml, "software": "MetaSeries", "metadata": None}
    image = written(tmp_path / "a.tif", STACK[0], **tags)
    assert image.steps == dict.fromkeys("XY", AxisStep(0.65, "µm"))


def test_an_aperio_slide(tmp_path, opened):
    """With a thumbnail, a coarser level, a sticker, and a tile never scanned."""
    tiles = [
        COLOUR[y : y + 16, x : x + 16] for y in (0, 16, 32) for x in (0, 16, 32, 48)
    ]
    tiles[1] = None
    text = "Aperio Image Library v12\r\n64x48|AppMag = 20|MPP = 0.4990|Left = 25.7"
    plain = {"metadata": None, "description": text, "compression": "zlib"}
    with tifffile.TiffWriter(tmp_path / "a.svs") as file:
        file.write(iter(tiles), shape=COLOUR.shape, dtype="u1", tile=(16, 16), **plain)
        file.write(COLOUR[::8, ::8], **plain)
        file.write(COLOUR[::2, ::2], tile=(16, 16), **plain)
        file.write(COLOUR[:20, :20], subfiletype=1, **plain)
    image = opened(tmp_path / "a.svs")
    assert image.steps == dict.fromkeys("XY", AxisStep(0.499, "µm"))
    scanned = np.ones_like(COLOUR, bool)
    scanned[:16, 16:32] = False
    assert_array_equal(image.data, COLOUR * scanned)
    assert_array_equal(np.broadcast_to(np.asarray(image.valid), COLOUR.shape), scanned)


@pytest.mark.parametrize("name", ["a.svs", "a.lsm", "a.tif"])
def test_a_thumbnail_does_not_get_the_pixel_size_of_the_image(tmp_path, name):
    path = tmp_path / name
    if name == "a.lsm":
        write_lsm(path, STACK, ScanType=3, DimensionY=48, DimensionTime=5)
    else:
        aperio = {"description": "Aperio Image Library v12|MPP = 0.2"}
        tags = {"resolution": (50_000, 50_000), "resolutionunit": 3}
        tags = aperio if name == "a.svs" else tags
        with tifffile.TiffWriter(path) as file:
            file.write(COLOUR, tile=(16, 16), metadata=None, **tags)
            file.write(COLOUR[::5, ::5], metadata=None, **tags)
    assert open_file(path, labels=False, series=1).steps["X"] == AxisStep(0.2, "µm")
    thumbnail = open_file(path, labels=False, series=2)
    assert "X" not in thumbnail.steps
    assert "pixel size is not used" in thumbnail.notes[0]


def test_pages_with_pixel_sizes_of_their_own(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for rows, per_cm in (48, 50_000), (30, 20_000):
            file.write(STACK[0, :rows], resolution=(per_cm, per_cm), resolutionunit=3)
    second = open_file(tmp_path / "a.tif", labels=False, series=2)
    assert second.steps["X"] == AxisStep(0.5, "µm")


def test_an_akoya_slide(tmp_path):
    tags = {"software": "PerkinElmer-QPI", "metadata": None, "resolutionunit": 3}
    with tifffile.TiffWriter(tmp_path / "a.qptiff") as file:
        for plane, name in zip(STACK, ["DAPI", "Opal 520"], strict=False):
            xml = f"<PerkinElmer-QPI-ImageDescription><Name>{name}</Name>"
            xml += "</PerkinElmer-QPI-ImageDescription>"
            file.write(plane, description=xml, resolution=(5000, 5000), **tags)
        file.write(COLOUR[::4, ::4], description=xml, **tags)
    image = open_file(tmp_path / "a.qptiff", labels=False)
    assert (image.axes, image.channels) == ("CYX", ("DAPI", "Opal 520"))
    assert image.steps == dict.fromkeys("XY", AxisStep(2, "µm"))


def test_the_interval_of_an_ome_zarr(tmp_path):
    group = write_ome_zarr(tmp_path / "a.zarr", STACK, "tyx", (1, 1))
    (pyramid,) = group.attrs["multiscales"]
    pyramid["axes"][0]["unit"] = "minute"
    pyramid["coordinateTransformations"] = [{"type": "scale", "scale": [2.5, 1, 1]}]
    group.attrs["multiscales"] = [pyramid]
    assert open_file(tmp_path / "a.zarr", labels=False).interval == (2.5, "min")
