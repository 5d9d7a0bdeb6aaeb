"""MRC, DM3 and DM4, and what electron microscopes put in a TIFF."""

import struct
from pathlib import Path

import mrcfile
import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_ellipse_fit.dataset import AxisStep
from napari_ellipse_fit.io.images.formats import open_file

STACK = np.random.default_rng(0).integers(0, 2**15, (5, 30, 41), np.int16)
PLANE = STACK[0]
DM = Path(__file__).parents[2] / "data" / "gatan"
RAMP = np.arange(3 * 20 * 41).reshape(3, 20, 41)
BYTES = (PLANE // 128).astype(np.uint8)


def steps_of(path):
    steps = open_file(path, labels=False).steps
    return {
        role: (pytest.approx(size), unit) for role, (size, unit, _) in steps.items()
    }


@pytest.mark.parametrize("name", ["i2.dm3", "f4.dm4"])
def test_a_dm_image(opened, name):
    image = opened(DM / name)
    assert image.steps == {"Y": AxisStep(0.2, "µm"), "X": AxisStep(0.1, "µm")}
    assert_array_equal(image.data, (RAMP[0] - 99).astype(name[:2]), strict=True)


@pytest.mark.parametrize(("unit", "role"), [("s", "T"), ("nm", "Z"), ("eV", "Q")])
def test_the_unit_tells_what_a_dm_stack_is(opened, unit, role):
    image = opened(DM / f"stack_{unit}.dm4")
    assert image.axes == role + "YX"
    assert image.steps.get(role) == (None if role == "Q" else AxisStep(2.5, unit))
    assert_array_equal(image.data, RAMP)


def test_a_colour_dm_image(opened):
    image = opened(DM / "colour.dm3")
    assert not image.steps
    assert_array_equal(image.data, np.dstack(RAMP % 251))


def test_dm_files_that_cannot_be_measured(tmp_path):
    with pytest.raises(ValueError, match="complex"):
        open_file(DM / "complex.dm4", labels=False)
    (path := tmp_path / "a.dm4").write_bytes((DM / "f4.dm4").read_bytes()[:3000])
    with pytest.raises(ValueError, match="cut short"):
        open_file(path, labels=False)
    path.write_bytes(b"something else")
    with pytest.raises(ValueError, match="not a DM3 or DM4"):
        open_file(path, labels=False)


@pytest.mark.filterwarnings("ignore:Setting the dtype")  # In mrcfile's writer.
@pytest.mark.parametrize("order", "<>")
def test_an_mrc_volume(tmp_path, opened, order):
    with mrcfile.new(tmp_path / "a.mrc", STACK.astype(order + "i2")) as file:
        file.voxel_size = 2.5, 3.5, 8
        file.set_extended_header(np.zeros(100, "V1"))
    image = opened(tmp_path / "a.mrc")
    assert image.axes == "ZYX"
    assert steps_of(tmp_path / "a.mrc") == {
        "X": (2.5, "Å"),
        "Y": (3.5, "Å"),
        "Z": (8, "Å"),
    }
    assert_array_equal(image.data, STACK, strict=True)


def test_the_axes_of_an_mrc(tmp_path):
    with mrcfile.new(path := tmp_path / "a.mrc", STACK) as file:
        file.header.mapc, file.header.mapr, file.header.maps = 1, 3, 2
    assert open_file(path, labels=False).axes == "YZX"
    with mrcfile.new(path := tmp_path / "a.mrcs", STACK) as file:
        file.set_image_stack()
    assert open_file(path, labels=False).axes == "QYX"
    assert not steps_of(path)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="cut short"):
        open_file(path, labels=False, lazy=True)


@pytest.mark.parametrize(
    ("version", "imod_flags", "dtype"),
    [(20140, None, "i1"), (0, None, "u1"), (0, 1, "i1"), (20140, 0, "u1")],
)
def test_whether_the_bytes_of_an_mrc_have_a_sign(tmp_path, version, imod_flags, dtype):
    with mrcfile.new(path := tmp_path / "a.mrc", BYTES.view("i1")) as file:
        file.header.nversion = version
    content = bytearray(path.read_bytes())
    if imod_flags is not None:
        struct.pack_into("<4si", content, 152, b"IMOD", imod_flags)
    path.write_bytes(content)
    assert_array_equal(
        open_file(path, labels=False).data, BYTES.view(dtype), strict=True
    )


def test_an_old_fei_mrc(tmp_path):
    """It lacks the standard's marks, and has the pixel size in its extended header."""
    records = np.zeros((1024, 32), "<f4")
    records[:, 11] = 4.5e-10
    with mrcfile.new(path := tmp_path / "a.mrc", PLANE) as file:
        file.voxel_size = 1
        file.set_extended_header(records.ravel())
        file.header.nversion, file.header.map, file.header.machst = 0, b"", 0
    assert steps_of(path) == {"X": (4.5, "Å"), "Y": (4.5, "Å")}


def test_a_new_fei_mrc(tmp_path):
    records = np.zeros(1, mrcfile.dtypes.get_ext_header_dtype(b"FEI1", "<"))
    records["Metadata size"], records["Pixel size X"] = records.itemsize, 2e-10
    with mrcfile.new(path := tmp_path / "a.mrc", PLANE) as file:
        file.set_extended_header(records)
        file.header.exttyp = b"FEI1"
    assert steps_of(path) == {"X": (2, "Å"), "Y": (2, "Å")}


def test_gatans_tags(tmp_path):
    """Its text is Latin-1, and its resolution tags are a printer's."""
    units = [
        (65003 + k, "s", 0, u, True) for k, u in enumerate([b"\xb5m", b"nm", b"s"])
    ]
    scales = [(65009 + k, "d", 1, s, True) for k, s in enumerate([0.25, 500.0, 2.5])]
    path = tmp_path / "a.tif"
    tifffile.imwrite(
        path, STACK, extratags=units + scales, resolution=(72, 72), metadata=None
    )
    image = open_file(path, labels=False)
    assert (image.axes, image.interval) == ("TYX", (2.5, "s"))
    assert image.stated_calibration("nm").sides.tolist() == [500, 250]


def test_olympus_puts_a_preview_before_the_data(tmp_path):
    """The tag points to a header, that to a list, and that to the calibration."""
    path = tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as file:
        file.write(np.dstack([BYTES] * 3), metadata=None)
        file.write(
            PLANE, extratags=[(33560, "B", 400, b"SIS0" * 100, True)], metadata=None
        )
    content = bytearray(path.read_bytes())
    start = content.index(b"SIS0")
    head = struct.pack("<4s6x5h6x32sh", b"SIS0", 0, 12, 1, 0, 120, b"", 1)
    head += struct.pack("<hhI", 1, 1, start + len(head) + 8)
    content[start : start + 400] = (head + struct.pack("<10xhdd", -9, 0.25, 0.5)).ljust(
        400, b"\0"
    )
    path.write_bytes(content)
    assert steps_of(path) == {"X": (0.25, "nm"), "Y": (0.5, "nm")}
    assert_array_equal(open_file(path, labels=False).data, PLANE)
    assert open_file(path, labels=False, series=1).rgb


def test_the_header_of_tvips(tmp_path):
    old = np.zeros(1, tifffile.TIFF.TVIPS_HEADER_V1)
    header = np.zeros(1, tifffile.TIFF.TVIPS_HEADER_V2)
    old["Version"], header["Magic"] = 2, 0xAAAAAAAA
    header["PixelSizeX"] = header["PixelSizeY"] = 1.42
    header["PhysicalPixelSizeX"] = header["PhysicalPixelSizeY"] = 15600
    tag = 37706, "B", old.nbytes + header.nbytes, old.tobytes() + header.tobytes(), True
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=[tag])
    assert steps_of(tmp_path / "a.tif") == {"X": (1.42, "nm"), "Y": (1.42, "nm")}


@pytest.mark.parametrize(
    ("mode", "exact", "side"),
    [("MAG", False, 2.54), ("MAG", True, 2.5), ("DIFF", True, None)],
)
def test_jeols_sightx(tmp_path, mode, exact, side):
    dots = "<Horizontal>4000</Horizontal>\r\n <Vertical>4000</Vertical>"
    xml = (
        "<TemReporter><Eos><EosMode>eosTEM</EosMode></Eos><ImageFormingSystem>"
        f"<ModeString>{mode}</ModeString><SelectorValue>100000</SelectorValue>"
        f"</ImageFormingSystem><PixelsPerMeter>{dots * exact}</PixelsPerMeter>"
    )
    tags = {"description": xml + "</TemReporter>", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", PLANE, resolution=(100, 100), **tags)
    assert steps_of(tmp_path / "a.tif") == dict.fromkeys(
        "XY" if side else "", (side, "nm")
    )


@pytest.mark.parametrize(("name", "beside"), [("a.tif", "a.txt"), ("a.bmp", "a.TXT")])
def test_the_text_beside_a_jeol_sem_image(tmp_path, name, beside):
    PIL.Image.fromarray(BYTES).save(tmp_path / name)
    text = "$CM_FULL_SIZE 41 24\r\n$$SM_MICRON_BAR 20\r\n$$SM_MICRON_MARKER 5um\r\n"
    (tmp_path / beside).write_text(text)
    image = open_file(tmp_path / name, labels=False)
    assert image.rows == 24
    assert image.stated_calibration("nm").sides.tolist() == [250, 250]
    PIL.Image.fromarray(BYTES[::2, ::2]).save(tmp_path / name)
    assert not steps_of(tmp_path / name)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_jeol_s_text_after_an_editor_has_saved_it(tmp_path, encoding):
    PIL.Image.fromarray(BYTES).save(tmp_path / "a.tif")
    text = "$CM_FULL_SIZE 41 24\n$$SM_MICRON_BAR 20\n$$SM_MICRON_MARKER 5µm\n"
    (tmp_path / "a.txt").write_text(text, encoding)
    image = open_file(tmp_path / "a.tif", labels=False)
    assert image.stated_calibration("nm").sides.tolist() == [250, 250]


@pytest.mark.parametrize(("side", "note"), [(-10, "unknown"), (1, "`spacing=1`")])
def test_an_mrc_whose_pixel_size_was_never_set(tmp_path, side, note):
    with mrcfile.new(path := tmp_path / "a.mrc", PLANE) as file:
        file.voxel_size = side
    image = open_file(path, labels=False)
    assert image.stated_calibration().unit == "pixel"
    assert note in image.notes[0]


@pytest.mark.parametrize("scale", [0.0, -1.0, np.nan, np.inf])
def test_only_a_positive_scale_is_a_size(tmp_path, scale):
    tags = [(65003 + k, "s", 0, "nm", True) for k in range(2)]
    tags += [(65009 + k, "d", 1, scale, True) for k in range(2)]
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=tags)
    assert not steps_of(tmp_path / "a.tif")


def test_gatan_s_a_is_the_angstrom(tmp_path):
    content = (DM / "i2.dm3").read_bytes()
    old, new = (unit.encode("utf-16-le") for unit in ("µm", "A "))
    (tmp_path / "a.dm3").write_bytes(content.replace(old, new))
    tags = [(65003 + k, "s", 0, "A", True) for k in range(2)]
    tags += [(65009 + k, "d", 1, side, True) for k, side in enumerate([0.1, 0.2])]
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=tags)
    for name in "a.dm3", "a.tif":
        calibration = open_file(tmp_path / name, labels=False).stated_calibration("nm")
        assert calibration.sides == pytest.approx([0.02, 0.01])


@pytest.mark.parametrize(
    ("tag", "text"), [(34682, "<Root><Data/></Root>"), (34683, "<FeiImage/>")]
)
def test_fei_tags_that_are_not_read_get_a_note(tmp_path, tag, text):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=[(tag, "s", 0, text, True)])
    image = open_file(tmp_path / "a.tif", labels=False)
    assert not image.steps
    assert "FEI tags have no pixel size" in image.notes[0]
