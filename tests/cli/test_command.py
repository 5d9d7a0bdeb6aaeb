import os
from dataclasses import fields
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import DATA, link_or_skip, run, write_imagej_tiff, write_ome_zarr
from read_roi import read_roi_zip
from synthetic import PARAMETERS, arc_points, label_grid

from napari_ellipse_fit import (
    measure_image,
    measure_labels,
    measure_points,
    read_points,
    read_table,
)
from napari_ellipse_fit.cli import main
from napari_ellipse_fit.fit.options import Fitting
from napari_ellipse_fit.io.images import lazy
from napari_ellipse_fit.measure.settings import Settings
from napari_ellipse_fit.threshold.options import Thresholding

LABELS = label_grid(2, 3)[0][8:].astype(np.uint16)
IMAGE = (
    180 * (LABELS > 0) + np.random.default_rng(0).integers(0, 40, LABELS.shape)
).astype(np.uint8)
A, B = (40, 30, 20, 10, 0.5), (90, 35, 8, 6, 2)


def assert_same_numbers(table, expected):
    assert len(expected) > 0
    numbers = expected.select_dtypes("number").columns
    np.testing.assert_array_equal(table[numbers], expected[numbers])
    assert [*table["unit"]] == [*expected["unit"]]


def write_points(name, header="x,y", scale=1, **columns):
    x, y = np.hstack([arc_points(A, 12), arc_points(B, 12)]) * scale
    columns = {key: np.repeat(values, 12) for key, values in columns.items()}
    table = pd.DataFrame(dict(zip(header.split(","), (x, y), strict=True)) | columns)
    table.to_csv(name, index=False)
    return np.column_stack([y, x])


def test_every_setting_is_an_option_with_its_default():
    defaults = {
        field.name: getattr(kind(), field.name)
        for kind in (Fitting, Thresholding, Settings)
        for field in fields(kind)
        if field.name not in ("fitting", "thresholding", "finding")
    }
    options = {
        option.name: option.default
        for source in ("find", "points", "labels", "image")
        for option in main.commands[source].params
    }
    assert {name: options[name] for name in defaults} == defaults
    options = {option.name: option.default for option in main.commands["find"].params}
    assert (options["diameter"], options["dark_objects"]) == (None, None)


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("", {}),
        (
            "--method moments --exclude-border",
            {"method": "moments", "exclude_border": True},
        ),
        ("--robust --outlier-distance 0.3", {"robust": True, "outlier_distance": 0.3}),
        ("--spacing 0.5,0.2 --unit um", {"spacing": (0.5, 0.2), "unit": "µm"}),
        ("--no-contact-edges --split", {"contact_edges": False, "split": True}),
    ],
)
def test_labels_give_the_numbers_of_the_api(words, arguments):
    iio.imwrite("a.png", LABELS)
    result = run("labels", "a.png", *words.split(), "-o", "out/a.csv")
    assert result.exit_code == 0, result.stderr
    table, expected = read_table("out/a.csv"), measure_labels(LABELS, **arguments)
    pd.testing.assert_frame_equal(
        table.drop(columns="file"), expected, check_exact=True
    )
    assert table.attrs["ellipse_fit"].items() >= expected.attrs["ellipse_fit"].items()


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("", {}),
        ("--threshold Li --smooth 2", {"threshold": "li", "smooth": 2}),
        ("--threshold 99.5 --min-area 300", {"threshold": 99.5, "min_area": 300}),
        ("--dark-objects --min-area 1", {"dark_objects": True, "min_area": 1}),
        ("--split --no-local-threshold", {"split": True, "local_threshold": False}),
        ("--flatten-background", {"flatten_background": True}),
    ],
)
@pytest.mark.filterwarnings("ignore:The background looks dark")
def test_images_give_the_numbers_of_the_api(words, arguments):
    iio.imwrite("a.png", IMAGE)
    table = run("image", "a.png", *words.split()).table
    assert_same_numbers(table, measure_image(IMAGE, **arguments))


def test_a_folder_gives_one_table_in_natural_order():
    os.makedirs("in/deeper")
    for name in ["t10.png", "t2.PNG", "deeper/t1.png", ".hidden.png"]:
        iio.imwrite(f"in/{name}", LABELS, extension=".png")
    Path("in/notes.txt").write_text("notes")
    result = run("labels", "in", "./in/t10.png")
    assert [*result.table["file"]] == ["in/t2.PNG"] * 6 + ["in/t10.png"] * 6
    assert result.stderr.startswith("12 rows from 2 files: ")
    result = run("labels", "in", "--recursive", "--quiet")
    assert result.table["file"].nunique() == 3
    assert result.stderr == ""


def test_a_bad_file_is_named_and_the_rest_go_on():
    iio.imwrite("good.png", LABELS)
    iio.imwrite("blank.png", 0 * LABELS)
    Path("cut.png").write_bytes(Path("good.png").read_bytes()[:200])
    Path("junk.tif").write_text("junk junk")
    tifffile.imwrite("grey.tif", IMAGE / 7)
    os.mkdir("nothing")
    bad = ["cut.png", "junk.tif", "absent.png", "grey.tif", "nothing"]
    result = run("labels", *bad, "blank.png", "good.png", "-o", "a.csv")
    assert result.exit_code == 1
    assert [*read_table("a.csv")["file"]] == ["good.png"] * 6
    for name in bad:
        assert f"Error: {name}: " in result.stderr
    assert "Note: blank.png: The table has no rows" in result.stderr
    assert "5 errors" in result.stderr


def test_no_object_gives_an_empty_table_and_no_good_file_none():
    iio.imwrite("blank.png", 0 * LABELS)
    assert run("labels", "blank.png", "-o", "a.csv").exit_code == 0
    assert [*read_table("a.csv").columns] == ["file", *measure_labels(LABELS).columns]
    before = Path("a.csv").read_bytes()
    assert run("labels", "absent.png", "-o", "a.csv", "--overwrite").exit_code == 1
    assert Path("a.csv").read_bytes() == before


def test_an_output_is_replaced_only_on_request():
    iio.imwrite("a.png", LABELS)
    Path("a.csv").write_text("earlier")
    Path("a.overlay.png").write_text("earlier")
    for words in ["-o a.csv", "--overlays ."]:
        result = run("labels", "a.png", *words.split())
        assert (result.exit_code, result.stdout) == (2, "")
        assert "--overwrite" in result.stderr
    assert Path("a.csv").read_text() == Path("a.overlay.png").read_text() == "earlier"
    assert (
        run("labels", ".", "-o", "a.csv", "--overlays", ".", "--overwrite").exit_code
        == 0
    )
    assert {*read_table("a.csv")["file"]} == {"a.png"}


@pytest.mark.parametrize(
    "output", ["in/a.csv", "in/../in/a.csv", "soft.csv", "hard.csv"]
)
def test_an_input_is_never_replaced(output):
    os.mkdir("in")
    write_points("in/a.csv")
    before = Path("in/a.csv").read_bytes()
    if output == "soft.csv":
        link_or_skip("soft.csv", "in/a.csv")
    os.link("in/a.csv", "hard.csv")
    result = run("points", "in", "-o", output, "--overwrite")
    assert result.exit_code == 2
    assert "would overwrite an input" in result.stderr
    assert Path("in/a.csv").read_bytes() == before


def test_earlier_results_are_not_taken_for_points():
    write_points("a.csv", group=[1, 2])
    for _ in range(2):
        assert (
            run("points", ".", "-o", "out.csv", "--rois", ".", "--overwrite").exit_code
            == 0
        )
        assert [*read_table("out.csv")["file"]] == ["a.csv"] * 2
    assert "a table of ellipses, not of points" in run("points", "out.csv").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.doc", "must end in one of"),
        ("b.png -o a.zip", "--rois"),
        ("-o a.png/folder/a.csv", "would overwrite an input"),
        ("-o b.txt/a.csv", "cannot be written"),
        ("--threshold best", "otsu"),
        ("--spacing 0,5", "decimal point"),
        ("--spacing nan", "expected numbers"),
        ("--spacing 1 --affine 1,0,0,0,1,0", "not both"),
        ("--outlier-distance 2", "robust"),
        ("--axes ZY", "with Y and X"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(words, message):
    iio.imwrite("a.png", IMAGE)
    Path("b.txt").touch()
    result = run("image", "a.png", *words.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_pixel_size_comes_from_the_file_unless_given():
    write_imagej_tiff("a.tif", LABELS, 0.25)
    for words, spacing, unit in [
        ("", 0.25, "µm"),
        ("--unit nm", 250, "nm"),
        ("--unit pixel", None, None),
        ("--spacing 2 --unit mm", 2, "mm"),
        ("--spacing 2", 2, None),
    ]:
        table = run("labels", "a.tif", *words.split()).table
        assert_same_numbers(table, measure_labels(LABELS, spacing=spacing, unit=unit))


def test_mixed_units_are_marked_and_each_file_keeps_its_own_pixels():
    write_imagej_tiff("a.tif", LABELS, 0.25)
    write_imagej_tiff("b.tif", LABELS, 1 / 300, "inch")
    result = run("labels", ".", "--rois", "rois", "--imagej-columns")
    assert [*result.table["unit"]] == ["µm"] * 6 + ["pixel"] * 6
    assert "mixes units (1 file in µm, 1 file in pixel)" in result.stderr
    assert (
        "b.tif: The file's pixel size of 0.0033333 inch looks like a printer"
        in result.stderr
    )
    half_pixel = result.table["X"] - result.table["center_x"]
    assert [*half_pixel] == pytest.approx([0.125] * 6 + [0.5] * 6)
    a, b = (read_roi_zip(f"rois/{name}.ellipses.zip")["5"] for name in "ab")
    assert a["ex1"] == pytest.approx(b["ex1"], abs=1e-3)

    result = run("labels", ".", "--unit", "µm")
    assert result.exit_code == 1
    assert "b.tif: the file has no pixel size in µm" in result.stderr


def test_a_channel_of_a_hyperstack_beside_a_plain_image():
    stack = np.zeros((3, 2, *LABELS.shape))
    stack[2, 1] = IMAGE
    write_imagej_tiff("a.tif", stack, 0.5, axes="TCYX")
    write_imagej_tiff("b.tif", stack[2], 0.5, axes="CYX")
    run("image", ".", "--channel", "2", "--rois", ".", "-o", "a.xlsx")
    table = read_table("a.xlsx")
    assert [*table["axis_0"].fillna(-1)] == [2] * 6 + [-1] * 6
    assert_same_numbers(table[6:], measure_image(IMAGE, spacing=0.5, unit="µm"))
    position = read_roi_zip("a.ellipses.zip")["1@2"]["position"]
    assert position == {"channel": 2, "slice": 0, "frame": 3}
    assert read_roi_zip("b.ellipses.zip")["1"]["position"] == 2


def test_files_of_one_name_get_outputs_of_their_own():
    for name in ["x/a.png", "x/a.tif", "y/a.png"]:
        os.makedirs(name[0], exist_ok=True)
        iio.imwrite(name, LABELS)
    assert run("labels", "x", "y", "--geojson", "out").exit_code == 0
    written = {path.as_posix() for path in Path("out").rglob("*.*")}
    assert written == {f"out/{n}.geojson" for n in ["x/a.png", "x/a.tif", "y/a.png"]}


def test_chunked_files_give_the_rows_of_the_array(monkeypatch):
    monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
    stack = np.stack([LABELS, LABELS[::-1]])
    write_ome_zarr("a.zarr", stack, "tyx", (0.5, 0.5))
    write_imagej_tiff("b.tif", stack, 0.5, axes="TYX")
    result = run("labels", ".", "--overlays", "out")
    for name in ["a.zarr", "b.tif"]:
        rows = result.table[result.table["file"] == name]
        assert_same_numbers(rows, measure_labels(stack, spacing=0.5, unit="µm"))
    a, b = (iio.imread(f"out/{name}.overlay.png") for name in "ab")
    np.testing.assert_array_equal(a, b)
    assert "an input" in run("labels", "a.zarr", "-o", "a.zarr/0/a.csv").stderr


def test_points_by_group_and_plane():
    points = write_points("a.csv", Cell=["=1+1", "b"], frame=[3, 5])
    run("points", "a.csv", "--group-by", "cell", "--plane-by", "frame", "-o", "b.csv")
    table = read_table("b.csv")
    assert [*table["label"]] == ["=1+1", "b"]
    assert [*table["axis_0"]] == [3, 5]
    np.testing.assert_allclose(table[PARAMETERS], [A, B], atol=1e-8)

    result = run("points", "a.csv")
    assert_same_numbers(result.table, measure_points(points))
    assert "use --group-by Cell" in result.stderr
    assert (
        "'frame' is ignored. To fit each plane separately, make it an axis (--plane-by)"
        in result.stderr
    )
    assert (
        "no column 'id', only x, y, Cell"
        in run("points", "a.csv", "--group-by", "id").stderr
    )


@pytest.mark.parametrize("name", ["z", "Z"])
def test_z_gives_the_planes_as_it_does_in_the_api(name):
    write_points("a.csv", "X,Y", **{name: [3, 5]})
    table = run("points", "a.csv").table
    assert [*table["axis_0"]] == [3, 5]
    np.testing.assert_allclose(table[PARAMETERS], [A, B], atol=1e-8)
    assert_same_numbers(table, measure_points(read_points("a.csv")))


def test_axes_are_taken_by_number_as_they_are_in_the_api():
    write_points("a.csv", axis_1=[7, 8], axis_0=[3, 5])
    expected = measure_points(read_points("a.csv"))
    assert_same_numbers(run("points", "a.csv").table, expected)


def test_a_spacing_with_no_unit_is_in_that_of_the_points():
    write_points("a.csv", "X (nm),Y (nm)", 500, group=[1, 2])
    table = run("points", "a.csv", "--spacing", "500", "--imagej-columns").table
    assert [*table["unit"]] == ["nm", "nm"]
    assert [*table["X"]] == pytest.approx([500 * 40.5, 500 * 90.5])


def test_planes_that_rounding_would_merge():
    write_points("a.csv", time=[0.1, 0.2])
    assert "whole numbers" in run("points", "a.csv", "--plane-by", "time").stderr


def test_groups_and_rois_are_fitted_apart_unless_told_otherwise():
    write_points("a.csv", group=[1, 2])
    result = run("points", "a.csv", DATA / "imagej" / "RoiSet.zip")
    assert [*result.table.groupby("file", sort=False).size()] == [2, 6]
    assert len(run("points", "a.csv", "--no-groups").table) == 1


def test_points_in_a_unit_are_not_scaled_twice():
    write_points("a.csv", "X (nm),Y (nm)", 500, group=[1, 2])
    write_points("b.csv", group=[1, 2])
    result = run("points", "a.csv", "--rois", ".")
    assert {*result.table["unit"]} == {"nm"}
    assert result.exit_code == 1
    assert "has lost its pixel size" in result.stderr

    table = run("points", ".", "--spacing", "0.5", "--unit", "µm", "--rois", ".").table
    assert [*table["semi_major"]] == pytest.approx([10, 4, 10, 4])
    a, b = (read_roi_zip(f"{name}.ellipses.zip")["1"] for name in "ab")
    assert a["ex1"] == pytest.approx(b["ex1"])


def test_the_reading_options_reach_the_reader():
    x, y = arc_points(A, 12)
    rows = "".join(f"ядро:{b:.9f}:{a:.9f}\n" for a, b in zip(x, y, strict=True))
    Path("a.txt").write_bytes(rows.replace(".", ",").encode("cp1251"))
    words = "--separator : --decimal , --encoding cp1251 --x-column 3 --y-column 2"
    table = run("points", "a.txt", *words.split(), "--origin", "corner").table
    np.testing.assert_allclose(table[PARAMETERS], [(39.5, 29.5, *A[2:])], atol=1e-7)
