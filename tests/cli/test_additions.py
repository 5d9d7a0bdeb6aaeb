"""Intensity, tracks, summaries and figures from the command."""

from pathlib import Path
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run, write_imagej_tiff
from ring_scenes import ring_image, walled
from scenes import label_image, lattice, render

import napari_ellipse_fit as nef

ELLIPSES, SHAPE = lattice(2, 2)
FRAMES = np.array(
    [render(np.add(ELLIPSES, [2 * t, 0, t, 0, 0]), SHAPE) for t in range(3)]
)
MOVIE = np.stack([20 + 900 * FRAMES, np.minimum(5000 * FRAMES, 4095)], 1).astype("u2")


def test_the_numbers_are_those_of_the_api():
    write_imagej_tiff("a.tif", MOVIE, 0.5, axes="TCYX")
    words = "find a.tif --channel 1 --intensity all --track --summary-by track"
    result = run(*words.split(), "--summary", "s.csv", "-o", "a.xlsx")
    assert "Some objects have saturated pixels" in result.stderr
    table = nef.find_ellipses(MOVIE[:, 0], spacing=0.5, unit="µm")
    table = nef.measure_intensity(table, MOVIE[:, 0], name="c1")
    with pytest.warns(UserWarning, match="saturated"):
        table = nef.measure_intensity(table, MOVIE[:, 1], name="c2")
    table = nef.link_tracks(table)
    pd.testing.assert_frame_equal(nef.read_table("a.xlsx").drop(columns="file"), table)
    for summary in pd.read_csv("s.csv"), pd.read_excel("a.xlsx", "summary"):
        expected = nef.summarize(table, "track")
        pd.testing.assert_frame_equal(summary.drop(columns="file"), expected)


def test_channels_have_their_files_names():
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("a.ome.tif", MOVIE[0], metadata=metadata)
    words = "image a.ome.tif --channel dapi --intensity measured --intensity 2 --track"
    result = run(*words.split())
    means = result.table.filter(like="intensity_mean")
    assert list(means) == ["intensity_mean_DAPI", "intensity_mean_GFP"]
    assert "only one frame, so there are no tracks" in result.stderr


def test_labels_take_their_intensity_from_a_folder():
    Path("raw").mkdir()
    for name, level in ("a", 3), ("a1", 7):
        tifffile.imwrite(f"raw/{name}.tif", np.full(SHAPE, level, "u1"))
    tifffile.imwrite("raw/small.tif", np.ones((100, 100), "u1"))
    for name in "a_masks", "a1", "b", "small":
        tifffile.imwrite(f"{name}.tif", label_image(ELLIPSES, SHAPE))
    result = run("labels", ".", "--intensity-image", "raw")
    means = result.table.groupby("file")["intensity_mean"].mean()
    assert means.to_dict() == {"a_masks.tif": 3, "a1.tif": 7}
    assert "b.tif: raw has no images with a matching name" in result.stderr
    assert "differ in size" in result.stderr


def test_figures():
    write_imagej_tiff("a.tif", MOVIE[0, 0], 0.5)
    look = "--colormap", "Greens_r", "--contrast", "20,5000"
    assert run("find", "a.tif", *look, "-o", "a.png").exit_code == 0
    colours, counts = np.unique(iio.imread("a.png").reshape(-1, 4), 0, 0, True, 0)
    assert colours[counts.argmax()].tolist() == [0, 68, 27, 255]
    plots = "--plot", "area", "h.svg", "--plot", "angle_deg", "r.svg"
    result = run("find", "a.tif", *plots, "--plot", "size", "no.svg", "-o", "a.svg")
    for name, words in ("a", "10 µm"), ("h", "area (µm²)"), ("r", "135°"):
        ElementTree.parse(f"{name}.svg")
        assert words in Path(f"{name}.svg").read_text("utf-8")
    assert result.exit_code == 1
    assert "no column of numbers named 'size'" in result.stderr


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("labels a.tif --intensity 1", "give the image with --intensity-image"),
        ("find a.tif --max-gap 2", "needs --track"),
        ("find a.tif --summary s.xlsx", "--summary must end in"),
        ("find a.tif --summary a.csv -o a.csv", "the same name"),
        ("find a.tif --contrast 9,1", "a low and a high"),
    ],
)
def test_wrong_calls(words, complaint):
    result = run(*words.split())
    assert (result.exit_code, complaint in result.stderr) == (2, True)


def test_walls_in_a_channel_of_the_labels_image_and_after_a_crop():
    inner, shape = lattice(1, 2, (16, 11), 80)
    walls = 200 * ring_image(inner, walled(inner, 6), shape)
    write_imagej_tiff("a.tif", np.stack([0 * walls, walls]).astype("f4"), 1, axes="CYX")
    write_imagej_tiff("b.tif", label_image(inner, shape).astype("u2"), 0.5)
    words = [
        "labels",
        "b.tif",
        "--rings",
        "--intensity-image",
        "a.tif",
        "--crop",
        "3,0,0,5",
    ]
    assert run(*words).exit_code == 1
    table = run(*words, "--rings-channel", 2, "--walls", "bright").table
    np.testing.assert_allclose(table["wall_thickness"], 3, 0.01)
    centres = table[["outer_center_x", "outer_center_y"]]
    np.testing.assert_allclose(centres, inner[:, :2] / 2, atol=0.03)
    assert run(*words[:3]).exit_code == run(*words[:2], "--walls=dark").exit_code == 2
