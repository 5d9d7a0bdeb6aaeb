"""Notes and warnings, and the axes and units on which Python and the command agree."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from scenes import label_image, lattice, render
from widget_shapes import ring

import napari_ellipse_fit as nef
from napari_ellipse_fit.cli.spelling import as_flags

ELLIPSES, SHAPE = lattice(1, 2)
LABELS = label_image(ELLIPSES, SHAPE).astype("u1")
Z, Y, X = np.ogrid[-8:9, -24:25, -30:31]
ELLIPSOID = (Z / 4.2) ** 2 + (Y / 16) ** 2 + (X / 22) ** 2 < 1
VOXEL = {"spacing": (1, 0.5, 0.5), "unit": "µm"}

pytestmark = pytest.mark.usefixtures("in_tmp_path")


class Named(np.ndarray):
    """An array with the names of its axes, as xarray has them."""

    @classmethod
    def of(cls, array, dims):
        named = np.asarray(array).view(cls)
        named.dims = tuple(dims)
        return named


def notes_of(table):
    return table.attrs["ellipse_fit"]["notes"]


def test_a_plain_measurement_has_no_notes():
    assert notes_of(nef.measure_labels(LABELS)) == []
    assert notes_of(nef.measure_points(ring((30, 30, 20, 10, 0)))) == []


def test_a_size_in_inches_is_not_ignored_without_a_word():
    metadata = {"unit": "inch"}
    tifffile.imwrite(
        "a.tif", LABELS, imagej=True, resolution=(300, 300), metadata=metadata
    )
    image = nef.read_image("a.tif", labels=True)
    with pytest.warns(UserWarning, match="printer's DPI.*`spacing=`") as caught:
        table = nef.measure_labels(image)
    assert [each.filename for each in caught] == [__file__]
    assert {*table["unit"]} == {"pixel"}
    for name in "a.csv", "a.xlsx":
        nef.write_table(table, name)
        assert notes_of(nef.read_table(name)) == notes_of(table) != []
    result = run("labels", "a.tif")
    assert notes_of(result.table) == notes_of(table)
    assert "Warning: a.tif: The file's" in result.stderr
    assert "use --spacing." in result.stderr
    # Who has chosen a scale is not warned.
    assert notes_of(nef.measure_labels(image, unit="pixel")) == notes_of(table)
    assert notes_of(nef.measure_labels(image, spacing=0.5, unit="µm")) == []


def test_voxels_that_are_taken_as_cubes():
    with pytest.warns(UserWarning, match="assumed to be cubes"):
        table = nef.measure_ellipsoids(ELLIPSOID)
    assert "cubes" in notes_of(table)[-1]
    for spacing in 1, 0.5:
        assert "cubes" in str(
            notes_of(nef.measure_ellipsoids(ELLIPSOID, spacing=spacing))
        )
    assert "cubes" not in str(notes_of(nef.measure_ellipsoids(ELLIPSOID, **VOXEL)))


def test_a_column_of_planes_that_is_ignored():
    yx = np.vstack([ring((30, 30, 20, 10, 0))] * 2)
    points = pd.DataFrame(
        {"x": yx[:, 1], "y": yx[:, 0], "frame": np.repeat([0, 1], 12)}
    )
    with pytest.warns(UserWarning, match="'frame' is ignored"):
        table = nef.measure_points(points)
    points.to_csv("a.csv", index=False)
    assert notes_of(run("points", "a.csv").table) == notes_of(table)
    assert notes_of(nef.measure_points(points, "frame")) == []
    assert (
        notes_of(nef.measure_points(points.rename(columns={"frame": "axis_0"}))) == []
    )


def test_a_step_warns_once_and_leaves_the_given_table_as_it_is():
    table, image = nef.measure_labels(LABELS), 255 * (LABELS > 0).astype("u1")
    with pytest.warns(UserWarning, match="saturated") as caught:
        measured = nef.measure_intensity(table, image)
    assert [each.filename for each in caught] == [__file__]
    assert notes_of(table) == []
    assert notes_of(nef.measure_intensity(measured, image, name="b")) == notes_of(
        measured
    )


def test_a_threshold_on_the_wrong_side():
    image = 1 - render(ELLIPSES, SHAPE, noise=0.02)
    with pytest.warns(UserWarning, match="looks bright.*`dark_objects=True`"):
        nef.measure_image(image)
    assert notes_of(nef.measure_image(image, dark_objects=True)) == []


def test_each_front_end_names_its_own_option():
    tifffile.imwrite(
        "a.tif", np.stack([LABELS] * 2), imagej=True, metadata={"axes": "CYX"}
    )
    with pytest.raises(ValueError, match="choose with `channel=`") as error:
        nef.read_image("a.tif")
    assert "--" not in str(error.value)
    assert "choose with --channel (1 to 2" in run("labels", "a.tif").stderr


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("`binary=True`, `binary=False`", "--binary, --no-binary"),
        ("`groups='auto'` or `unit='pixel'`", "--group-by auto or --unit pixel"),
        ("`dark_objects=False`", "the command without --dark-objects"),
        ("well=3 `final`.tif", "well=3 `final`.tif"),
    ],
)
def test_options_are_respelled_and_nothing_else(python, command):
    assert as_flags(python) == command


def test_z_is_the_axis_of_that_name():
    frames = np.stack([ELLIPSOID, np.roll(ELLIPSOID, 3, axis=2)])
    expected = nef.measure_ellipsoids(frames, **VOXEL)
    named = Named.of(frames.swapaxes(0, 1), "ztyx")
    for spacing in (1, 0.5, 0.5), (1, 60, 0.5, 0.5):
        table = nef.measure_ellipsoids(named, spacing=spacing, unit="µm")
        pd.testing.assert_frame_equal(table, expected)
    region = np.zeros(named.shape, bool)
    region[:, 1] = True
    assert nef.measure_ellipsoids(named, region=region, **VOXEL)["axis_0"].tolist() == [
        1
    ]


def test_seeds_are_in_the_order_of_the_axes():
    frames = np.random.default_rng(0).normal(np.stack([0 * ELLIPSOID, ELLIPSOID]), 0.03)
    named = Named.of(frames.swapaxes(0, 1), "ztyx")
    table = nef.find_ellipsoids(named, seeds=[(8, 1, 24, 30)], **VOXEL)
    np.testing.assert_allclose(
        table[["axis_0", "center_z", "semi_major"]], [[1, 8, 11]], atol=0.3
    )


@pytest.mark.parametrize("function", [nef.measure_ellipsoids, nef.find_ellipsoids])
def test_there_is_no_ellipsoid_through_time(function):
    with pytest.raises(ValueError, match="along the time axis"):
        function(Named.of(ELLIPSOID, "tyx"), **VOXEL)


@pytest.mark.parametrize(
    ("typed", "spacing", "unit"),
    [("um", 2, "µm"), ("microns", 2, "µm"), ("px", None, "pixel")],
)
def test_units_are_spelled_alike(typed, spacing, unit):
    tifffile.imwrite("a.tif", LABELS)
    words = ["--spacing", spacing] if spacing else []
    scale = {"spacing": spacing, "unit": typed}
    tables = (
        run("labels", "a.tif", "--unit", typed, *words).table,
        nef.measure_labels(LABELS, **scale),
        nef.measure_labels(nef.read_image("a.tif"), **scale),
        nef.measure_points(ring((30, 30, 20, 10, 0)), **scale),
    )
    assert [{*table["unit"]} for table in tables] == [{unit}] * 4


def test_a_summary_joins_the_spellings_of_a_unit():
    table = pd.DataFrame({"area": [1.0, 2.0, 6.0], "unit": ["um", "µm", "micron"]})
    assert nef.summarize(table)[["n", "mean", "unit"]].values.tolist() == [
        [3, 3, "µm²"]
    ]
    assert nef.size_distribution(table)["n"].tolist() == [3]
