"""OME-TIFF images that lie in several files."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from file_helpers import run
from numpy.testing import assert_array_equal
from synthetic import rasterise

from napari_ellipse_fit.dataset import AxisStep
from napari_ellipse_fit.io.images.formats import open_file

RADII = 10, 14, 18
PLANES = np.array([rasterise((24, 24, r, r, 0), (48, 48)) for r in RADII], np.uint8)
NAMES = [f"t{k}.ome.tif" for k in range(3)]
COMPANION = "set.companion.ome"
# These tags alone would give pixels of 0.1 µm.
TAGS = {"resolution": (100_000, 100_000), "resolutionunit": 3, "rowsperstrip": 8}
# Where the description is, and the file through which the set is opened.
LAYOUTS = [(None, NAMES[0]), (COMPANION, NAMES[0]), *((name, name) for name in NAMES)]


pytestmark = pytest.mark.usefixtures("in_tmp_path")


def ome(uuid, body):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="u:{uuid}">{body}</OME>'


def image_xml(names, side=0.5):
    size = f'PhysicalSizeX="{side}" PhysicalSizeY="{side}"' if side else ""
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">u:{name}</UUID></TiffData>'
        for t, name in enumerate(names)
    )
    return (
        '<Image><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="48" SizeY="48" '
        f'SizeC="1" SizeZ="1" SizeT="{len(names)}" {size}>{planes}</Pixels></Image>'
    )


def write_set(holder, images=None):
    """The description is in the file ``holder``, or in each file."""
    images = images or image_xml(NAMES)
    pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="u:{holder}"/>'
    for name, plane in zip(NAMES, PLANES, strict=True):
        xml = ome(name, images if holder in (None, name) else pointer)
        tifffile.imwrite(name, plane, description=xml, metadata=None, **TAGS)
    if holder == COMPANION:
        Path(holder).write_text(ome(holder, images))


@pytest.mark.parametrize(("holder", "main"), LAYOUTS)
def test_a_set_is_one_image(opened, holder, main):
    write_set(holder)
    image = opened(Path(main))
    assert (image.axes, image.steps["X"], image.notes) == (
        "TYX",
        AxisStep(0.5, "µm"),
        (),
    )
    assert_array_equal(image.data, PLANES)
    for name in {*NAMES} - {main}:
        with pytest.raises(ValueError, match=f"set of {main}: give that file"):
            opened(Path(name))


@pytest.mark.parametrize("inputs", [["."], NAMES[::-1]])
@pytest.mark.parametrize(("holder", "main"), LAYOUTS)
def test_a_set_is_measured_once(holder, main, inputs):
    write_set(holder)
    result = run("labels", *inputs)
    assert result.exit_code == 0
    assert result.table["file"].tolist() == [main] * 3
    assert result.table["semi_major"].tolist() == pytest.approx([5, 7, 9], rel=0.02)


def test_files_that_are_given_without_the_main_one_are_not_passed_over():
    write_set(NAMES[0])
    assert run("labels", *NAMES[1:]).stderr.count(f"set of {NAMES[0]}") == 2


def test_a_copy_of_a_member_is_not_passed_over():
    write_set(None)
    Path("mask.tif").write_bytes(Path(NAMES[1]).read_bytes())
    assert "mask.tif: it belongs to the OME set" in run("labels", ".").stderr


@pytest.mark.parametrize("holder", [None, COMPANION, NAMES[1]])
def test_each_image_of_a_set_has_its_own_pixel_size(opened, holder):
    write_set(holder, image_xml(NAMES[:2], 0.5) + image_xml(NAMES[2:], 2))
    assert_array_equal(opened(Path(NAMES[2])).data, PLANES[2])
    result = run("labels", ".")
    assert result.exit_code == 0
    assert result.table["semi_major"].tolist() == pytest.approx([5, 7, 36], rel=0.02)


def test_planes_without_a_uuid_are_those_of_the_master_file():
    home = f'<UUID FileName="{NAMES[0]}">u:{NAMES[0]}</UUID>'
    write_set(NAMES[0], image_xml(NAMES).replace(home, ""))
    assert run("labels", ".").table["file"].tolist() == [NAMES[0]] * 3
    with pytest.raises(ValueError, match=f"set of {NAMES[0]}"):
        open_file(Path(NAMES[1]), labels=False)


@pytest.mark.parametrize(
    "content",
    [None, "<OME", ome("other", image_xml(NAMES)), ome(COMPANION, image_xml(["x"]))],
    ids=["missing", "damaged", "of another set", "of other files"],
)
def test_a_member_without_its_description_has_no_pixel_size(content):
    write_set(COMPANION)
    Path(COMPANION).unlink()
    if content:
        Path(COMPANION).write_text(content)
    image = open_file(Path(NAMES[1]), labels=False)
    assert not image.steps
    assert f"description in {COMPANION} is missing" in image.notes[0]
    assert_array_equal(image.data, PLANES[1])


def test_a_set_without_a_pixel_size_takes_none_from_other_tags():
    write_set(NAMES[0], image_xml(NAMES, None))
    image = open_file(Path(NAMES[0]), labels=False)
    assert not image.steps
    assert "states no pixel size" in image.notes[0]


@pytest.mark.parametrize("lost", NAMES[::2])
@pytest.mark.parametrize("holder", [None, COMPANION, NAMES[1]])
def test_a_set_that_lacks_a_file_is_refused_once(holder, lost):
    write_set(holder)
    Path(lost).unlink()
    result = run("labels", ".")
    assert (result.exit_code, result.stderr.count("planes are missing")) == (1, 1)
