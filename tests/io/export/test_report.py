"""The report, and the paragraph for the Methods."""

import numpy as np
import pandas as pd
import pytest
from experiments import COUNTS, RADII, field, write_experiment
from file_helpers import run
from openpyxl import load_workbook
from synthetic import arc_points, label_grid

import napari_ellipse_fit as nef
from napari_ellipse_fit import measure_labels, write_report

LABELS = label_grid(2, 3)[0]
CUT = LABELS[:62]  # The border cuts the last three.


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sheets(table=None, **options):
    if table is not None:
        write_report(table, "report.xlsx", **options)
    book = load_workbook("report.xlsx")
    return {sheet.title: [*sheet.iter_rows(values_only=True)] for sheet in book}


def methods(table=None, **options):
    return sheets(table, **options)["Methods"][1][0]


def test_the_first_sheet_is_short_has_units_and_says_what_is_counted():
    table = measure_labels(CUT, spacing=0.5, unit="µm")
    book = sheets(table)
    header, *rows = book["Objects"]
    objects = pd.DataFrame(rows, columns=header)
    assert len(header) == 11
    assert objects["Area (µm²)"].tolist() == table["area"].tolist()
    assert objects["Angle (°)"].tolist() == table["angle_deg"].tolist()
    assert objects["In summary"].tolist() == ["yes"] * 3 + ["no"] * 3
    (area,) = (row for row in book["Summary"] if row[1] == "Area (µm²)")
    areas = table["area"][:3]
    assert area[2:4] == (3, "objects")
    np.testing.assert_allclose(area[4:6], [areas.mean(), areas.std()])
    meanings = {row[0]: row[1] for row in book["Columns and flags"]}
    assert all(meanings[name] for name in header)
    assert meanings["touches_border"] == "The image border cuts the object"
    settings = [row[:2] for row in book["Settings and notes"]]
    assert ("Pixel size", "0.5 µm") in settings
    assert ("Version", f"napari-ellipse-fit {nef.__version__}") in settings
    assert {row[-2] for row in sheets(table, statuses=None)["Objects"][1:]} == {"yes"}


def test_a_project_has_the_means_of_its_images_in_a_column_for_each_condition(tmp_path):
    folder = write_experiment(tmp_path / "experiment")
    project = "--project", str(folder / "e.ellipses"), "--condition", "folder"
    result = run("find", str(folder), "-r", *project, "--report", "report.xlsx")
    assert result.exit_code == 0, result.stderr
    book = sheets()
    assert sheets(folder / "e.ellipses") == book
    means = book["Means of images"]
    top = [row[0] for row in means].index("Area (px²)")
    assert means[top + 1] == (*RADII, None, *RADII)
    exact = np.pi * np.array([*RADII.values()]) ** 2
    np.testing.assert_allclose(
        [row[:2] for row in means[top + 2 :][:2]], [exact] * 2, 0.02
    )
    assert means[top + 2][3:] == ("control/a.tif", "drug/a.tif")
    assert book["Summary"][1][:4] == ("control", "Length (px)", 2, "images")
    assert f"{sum(COUNTS.values())} objects from 4 images" in methods()


def test_tables_that_pandas_has_joined_keep_their_samples_apart():
    tables = [measure_labels(LABELS).assign(replicate=k // 2) for k in range(4)]
    book = sheets(pd.concat(tables))
    assert book["Summary"][1][2:4] == (2, "replicates")
    assert "no column 'file'" in book["Means of images"][0][0]

    table = pd.concat(
        each.assign(file=f"{k % 2}.tif", condition="ab"[k // 2], replicate=k or None)
        for k, each in enumerate(tables)
    )
    assert sheets(table)["Summary"][1][:4] == ("a", "Length (px)", 2, "images")
    assert "24 objects from 4 images" in methods()


def test_a_stack_has_measurements_and_the_users_numbers_are_kept():
    table = measure_labels(np.stack([LABELS] * 3)).assign(spots=2)
    assert "18 measurements, one for each object and plane, and the" in methods(table)
    assert "Spots" in sheets()["Objects"][0]


def test_the_users_text_stays_text():
    names = ["=1+1", "007", "1e5", "3-4", "@a\x07", "+x"]
    table = measure_labels(LABELS).assign(label=names, condition="=A1", file="-1.tif")
    write_report(table, "report.xlsx")
    book = load_workbook("report.xlsx")
    kinds = {cell.data_type for sheet in book for row in sheet.rows for cell in row}
    assert "f" not in kinds
    labels = [cell.value for cell in book["Objects"]["C"][1:]]
    assert labels[:4] == names[:4]


def test_units_are_never_mixed():
    table = pd.concat(
        measure_labels(LABELS, spacing=2, unit=unit).assign(file=unit)
        for unit in ("µm", "nm")
    )
    book = sheets(table)
    assert {"Area (unit²)", "Unit"} <= {*book["Objects"][0]}
    titles = {row[0] for row in book["Means of images"]}
    assert {"Area (µm²)", "Area (nm²)"} <= titles


def test_ellipsoids_circles_and_empty_tables_have_their_own_columns():
    z, y, x = np.ogrid[-8:9, -14:15, -14:15]
    body = nef.measure_ellipsoids(
        4 * z**2 + y**2 + x**2 < 144, spacing=(2, 1, 1), unit="µm"
    )
    assert "Volume (µm³)" in sheets(body)["Objects"][0]
    assert "voxel size (x, y, z) was 1 × 1 × 2 µm" in methods()
    circles = measure_labels(field(9)[1], method="circle")
    assert not {"Angle (°)", "Width (px)"} & {*sheets(circles)["Objects"][0]}
    assert "Taubin, 1991" in methods()
    assert len(sheets(circles.iloc[:0])["Objects"]) == 1


def test_the_paragraph_has_the_facts_of_the_record():
    text = methods(measure_labels(CUT, spacing=0.325, unit="µm", method="direct"))
    assert text == (
        f"Objects were measured with napari-ellipse-fit {nef.__version__}. The "
        "outlines were taken from a label image. Ellipses were fitted by direct least "
        "squares (Fitzgibbon et al., 1999; Halíř and Flusser, 1998). The pixel size "
        "was 0.325 µm. The table has 6 objects. The statistics include 3, and leave "
        "out 3 at the image border."
    )
    assert [row[0][:6] for row in sheets()["Methods"][4:]] == ["Fitzgi", "Halíř,"]


@pytest.mark.parametrize(
    ("measure", "options", "said", "unsaid"),
    [
        (nef.measure_image, {}, "Otsu's threshold", "U-Net"),
        (nef.measure_image, {"threshold": 250}, "a threshold of 250", "moved to"),
        (nef.measure_image, {"threshold": 250, "split": True}, "split", "flattened"),
        (nef.find_ellipses, {"seeds": [(20, 20)]}, "at given points", "detected"),
        (nef.measure_image, {"robust": True}, "Rousseeuw, 1984", "split"),
        (nef.find_ellipses, {"diameter": (9, 30)}, "of 9 to 30 pixels", "threshold"),
        (
            nef.find_ellipses,
            {"exclude_border": True},
            "border were not kept",
            "by hand",
        ),
    ],
)
def test_the_paragraph_follows_the_settings(measure, options, said, unsaid):
    text = methods(measure(field(9)[0], **options))
    assert said in text
    assert unsaid not in text


def test_without_a_record_it_claims_no_method():
    table = nef.measure_points(arc_points((0, 0, 5, 3, 0)).T)
    table.attrs = {}
    assert methods(table) == (
        "The table does not record how its objects were measured. The table has 1 "
        "object, and the statistics include all of them."
    )


def test_wrong_calls_are_refused_and_replace_nothing():
    nef.write_table(measure_labels(LABELS), "a.xlsx")
    with pytest.raises(ValueError, match="replace the table"):
        write_report("a.xlsx", "a.xlsx")
    with pytest.raises(ValueError, match=r"must end in \.xlsx"):
        write_report("a.xlsx", "a.csv")
    with pytest.raises(ValueError, match="needs the table's columns area"):
        write_report(pd.DataFrame({"x": [1]}), "a.xlsx")
    assert len(nef.read_table("a.xlsx")) == 6
