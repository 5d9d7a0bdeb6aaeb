import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run, write_ome_zarr
from microscope_files import write_czi, write_lif, write_nd2
from roifile import ImagejRoi, roiwrite
from scipy import ndimage
from stacks import imaged, rows_of, scattered, volume_of
from true_ellipsoids import CENTRE, SEMI_AXES, TrueEllipsoid, stack

import napari_ellipse_fit as nef

SPACING = 2, 0.5, 0.5
LABELS = stack(spacing=SPACING)[0].astype(np.uint16)
ELLIPSOID = TrueEllipsoid.turned((15, 11, 8), 3, (20, 30, 40))


def assert_as_the_api(table, labels=LABELS, spacing=SPACING):
    expected = nef.measure_ellipsoids(labels, spacing=spacing, unit="µm")
    pd.testing.assert_frame_equal(table.drop(columns="file"), expected, rtol=1e-6)


def imagej(path, array=LABELS, **metadata):
    metadata = {"axes": "ZYX", "unit": "um"} | metadata
    tifffile.imwrite(path, array, imagej=True, resolution=(2, 2), metadata=metadata)


def test_the_step_comes_from_imagej_and_ome():
    imagej("a.tif", spacing=2)
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000}
    metadata = {"axes": "ZTYX", "PhysicalSizeZUnit": "nm", **sizes}
    tifffile.imwrite("b.ome.tif", np.stack([LABELS] * 2, 1), metadata=metadata)
    write_ome_zarr("c.zarr", LABELS, "zyx", (0.5, 0.5))
    assert_as_the_api(run("labels", "a.tif", "--ellipsoids").table)
    table = run("labels", "b.ome.tif", "--ellipsoids", "--track").table
    assert table.pop("track").tolist() == [*range(1, 7)] * 2
    assert_as_the_api(table, np.stack([LABELS] * 2))
    table = run("labels", "c.zarr", "--ellipsoids").table
    table["center_z"] -= 1  # The file's translation.
    assert_as_the_api(table, spacing=(1, 0.5, 0.5))


@pytest.mark.parametrize("write", [write_czi, write_lif, write_nd2])
def test_the_step_comes_from_microscopes(write, tmp_path):
    path = tmp_path / f"a.{write.__name__[-3:]}"
    write(path, np.stack([LABELS] * 2, 1), 0.5, step=2)
    assert_as_the_api(run("labels", path, "--ellipsoids", "--channel", 1).table)


def test_a_step_is_never_guessed():
    imagej("a.tif", spacing=0)
    result = run("labels", "a.tif", "--ellipsoids")
    assert result.exit_code == 1
    assert "no step between its slices" in result.stderr
    words = "labels a.tif --ellipsoids --spacing 2,0.5,0.5 --unit um --crop 1,0,0,2"
    cropped = run(*words.split()).table
    whole = nef.measure_ellipsoids(LABELS, spacing=SPACING)["border_weight"]
    assert (cropped["border_weight"] > whole).all()  # The field is smaller.
    assert_as_the_api(cropped.assign(border_weight=whole))
    np.save("b.npy", LABELS)
    assert "assumed to be cubes" in run("labels", "b.npy", "--ellipsoids").stderr


def test_what_is_no_z_stack_is_named():
    imagej("t.tif", axes="TYX", spacing=2)
    imagej("flat.tif", LABELS[4], axes="YX")
    result = run("labels", "t.tif", "flat.tif", "--ellipsoids")
    assert "its planes lie along the time axis" in result.stderr
    assert "this is one plane" in result.stderr
    assert_as_the_api(run("labels", "t.tif", "--ellipsoids", "--axes", "ZYX").table)


@pytest.mark.parametrize(
    "words", ["-o a.zip", "--rois r", "--imagej-columns", "--split", "--robust"]
)
def test_options_for_ellipses_are_refused_before_any_work(words):
    result = run("labels", "missing.tif", "--ellipsoids", *words.split())
    assert result.exit_code == 2
    assert "not for ellipsoids" in result.stderr


@pytest.mark.parametrize(
    ("names", "steps", "words"),
    [
        (["z", "y", "x"], SPACING, "--spacing 2,0.5,0.5 --unit um"),
        (["axis-0", "axis-1", "axis-2"], SPACING, "--spacing 2,0.5,0.5 --unit um"),
        (["Z (nm)", "Y (µm)", "X (µm)"], (1e-3, 1, 1), ""),
        (["Z (µm)", "Y (µm)", "X (µm)"], 1, "--spacing 2,0.5,0.5"),
        (["z", "Y (µm)", "X (µm)"], (2, 1, 1), "--spacing 2,0.5,0.5"),
    ],
)
def test_points_in_any_unit(names, steps, words):
    points = np.vstack([ELLIPSOID.section(0, z) for z in (16, 20, 26)])
    table = pd.DataFrame(np.vstack([points, points[:16]]) / steps, columns=names)
    table.assign(group=[1] * 24 + [2] * 16).to_csv("p.csv", index=False)
    table = run("points", "p.csv", "--ellipsoids", *words.split()).table
    np.testing.assert_allclose(table[CENTRE + SEMI_AXES][:1], [[20, 30, 40, 15, 11, 8]])
    assert table["flags"].tolist() == ["", "too_few_planes"]
    assert table["unit"][0] == "µm"


def test_a_workbook_a_summary_and_a_plot():
    imagej("a.tif", spacing=2)
    words = "labels a.tif --ellipsoids -o a.xlsx --summary s.csv --plot volume v.svg"
    assert run(*words.split()).exit_code == 0
    assert_as_the_api(table := nef.read_table("a.xlsx"))
    for summary in pd.read_csv("s.csv"), pd.read_excel("a.xlsx", "summary"):
        mean = summary.set_index("column")["mean"]["volume"]
        assert mean == pytest.approx(table["volume"].mean())


def test_outlines_drawn_on_slices_give_an_ellipsoid_without_errors():
    rois = []
    for z in 16, 20, 26:
        rois.append(
            ImagejRoi.frompoints(ELLIPSOID.section(0, z, 90)[:, :0:-1] + 0.5, z=z)
        )
    roiwrite("set.zip", rois)
    by_command = run("points", "set.zip", "--ellipsoids", "--no-groups").table
    points = nef.read_points("set.zip")
    for table in by_command, nef.measure_ellipsoids(points, np.ones(len(points))):
        found = table[CENTRE + SEMI_AXES]
        np.testing.assert_allclose(found, [[20, 30, 40, 15, 11, 8]], atol=0.03)
        assert table["volume_se"].isna().all()


def raw_stack(path):
    """Most of its slices are empty. The second channel has the objects."""
    ellipsoids = scattered(3, 9, (40, 70, 90), rng=1)
    stack = imaged(ellipsoids, (110, 70, 90))
    imagej(path, np.stack([0 * stack + 7, stack], 1), axes="ZCYX", spacing=1)
    return [
        each._replace(centre=each.centre / 2, semi=each.semi / 2) for each in ellipsoids
    ]


@pytest.mark.parametrize("command", ["find", "image"])
def test_a_raw_stack_with_the_intensity_of_another_channel(command):
    ellipsoids = raw_stack("a.tif")
    words = ["a.tif", "--ellipsoids", "--channel", "2", "--intensity", "1"]
    table = run(command, *words).table
    assert table["status"].tolist() == ["ok"] * 3
    rows = table.iloc[rows_of(table, ellipsoids)]
    np.testing.assert_allclose(rows["volume"], [*map(volume_of, ellipsoids)], 0.02)
    np.testing.assert_allclose(table.filter(like="intensity_mean"), 7)


def test_a_threshold_s_value_is_not_snapped():
    raw_stack("a.tif")
    stack = tifffile.imread("a.tif")[:, 1]
    words = "image a.tif --ellipsoids --channel 2 --threshold 300.5 --smooth 0"
    table = run(*words.split(), "--min-area", 0).table
    mask = [ndimage.binary_fill_holes(each > 300.5) for each in stack]
    expected = nef.measure_ellipsoids(np.array(mask), spacing=(1, 0.5, 0.5))
    np.testing.assert_allclose(table["volume"], expected["volume"])
    refused = run(*words.split(), "--flatten-background")
    assert "background is for ellipses" in refused.stderr
