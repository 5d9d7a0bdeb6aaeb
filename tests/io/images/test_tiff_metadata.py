"""Scales and intervals in the TIFF files of light microscopes and slide scanners."""

import numpy as np
import pytest
import tifffile
from file_helpers import write_ome_zarr
from numpy.testing import assert_array_equal

from napari_ellipse_fit.dataset import Step
from napari_ellipse_fit.io.images.formats import open_file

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
        ([0, 1, 2, 3, 99], None),
    ],
)
def test_omes_interval(tmp_path, times, interval):
    metadata = {"axes": "TYX", "TimeIncrement": 200, "TimeIncrementUnit": "ms"}
    if times:
        metadata["Plane"] = {"DeltaT": times, "DeltaTUnit": ["ms"] * 5}
    assert written(tmp_path / "a.ome.tif", metadata=metadata).interval == interval


def test_an_unknown_axis_leaves_the_others_their_roles(tmp_path):
    stack = np.broadcast_to(STACK, (2, 2, *STACK.shape))
    options = {"metadata": {"axes": "HTEYX"}, "photometric": "minisblack"}
    assert written(tmp_path / "a.tif", stack, **options).axes == "QTCYX"


@pytest.mark.parametrize(("per_cm", "side"), [(40_000, 0.25), (1538, None)])
def test_resolution_tags_count_only_if_no_device_is_so_fine(tmp_path, per_cm, side):
    """The second is a camera's chip, with pixels of 6.5 µm."""
    image = written(tmp_path / "a.tif", resolution=(per_cm, per_cm), resolutionunit=3)
    assert image.steps == dict.fromkeys("XY" if side else "", Step(side, "µm"))
    assert len(image.notes) == bool(side)


def test_zeiss_lsm(tmp_path, opened):
    """Each plane is followed by its thumbnail."""
    header = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    stated = {"MagicNumber": 0x400494C, "StructureSize": header.nbytes, "ScanType": 3}
    stated |= {"DimensionX": 64, "DimensionY": 48, "DimensionTime": 5, "DimensionZ": 1}
    stated |= {"DimensionChannels": 1, "TimeIntervall": 1.5}
    for name, value in (stated | {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7}).items():
        header[name] = value
    tags = [(34412, "B", header.nbytes, header.tobytes(), True)]
    with tifffile.TiffWriter(tmp_path / "a.lsm") as file:
        for plane in STACK:
            file.write(plane, extratags=tags, metadata=None, rowsperstrip=8)
            small = np.stack([plane[::4, ::4]] * 3)
            file.write(
                small, subfiletype=1, photometric="rgb", planarconfig=2, metadata=None
            )
    image = opened(tmp_path / "a.lsm")
    assert (image.axes, image.interval) == ("TYX", (1.5, "s"))
    assert image.stated_calibration("nm").sides.tolist() == [200, 200]
    assert_array_equal(image.data, STACK)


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
    assert image.steps == dict.fromkeys("XY", Step(0.65, "µm"))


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
    assert image.steps == dict.fromkeys("XY", Step(0.499, "µm"))
    scanned = np.ones_like(COLOUR, bool)
    scanned[:16, 16:32] = False
    assert_array_equal(image.data, COLOUR * scanned)
    assert_array_equal(np.broadcast_to(np.asarray(image.valid), COLOUR.shape), scanned)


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
    assert image.steps == dict.fromkeys("XY", Step(2, "µm"))


def test_the_interval_of_an_ome_zarr(tmp_path):
    group = write_ome_zarr(tmp_path / "a.zarr", STACK, "tyx", (1, 1))
    (pyramid,) = group.attrs["multiscales"]
    pyramid["axes"][0]["unit"] = "minute"
    pyramid["coordinateTransformations"] = [{"type": "scale", "scale": [2.5, 1, 1]}]
    group.attrs["multiscales"] = [pyramid]
    assert open_file(tmp_path / "a.zarr", labels=False).interval == (2.5, "min")
