import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import DATA, ELLIPSES, table_of
from roifile import ROI_TYPE, ImagejRoi
from synthetic import PARAMETERS, rasterise

from napari_ellipse_fit import measure_labels, measure_points, read_points, write_table
from napari_ellipse_fit.io import limits
from napari_ellipse_fit.io.points.reader import is_points_file

XY = [[1200.5, -2.25], [3.0, 4.75], [5.125, 6.0]]
CLEAN = "x,y\n1200.5,-2.25\n3,4.75\n5.125,6\n"
BODY = CLEAN[4:]
COMMAS = str.maketrans(",.", ";,")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="points.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def with_first(cells):
    return "".join(f"{a},{b}\n" for a, b in zip(cells, CLEAN.split(), strict=True))


AS_PEOPLE_SAVE = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": f"X (µm),Y (µm)\n{BODY}".encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.translate(COMMAS),
    "excel's hint": "sep=;\n" + CLEAN.translate(COMMAS),
    "quoted decimal commas": 'x,y\n"1200,5","-2,25"\n3,"4,75"\n"5,125",6\n',
    "thousands": "x;y\n1.200,5;−2,25\n3;4,75\n5,125;6\n",
    "tabs, decimal commas": CLEAN.translate(str.maketrans(",.", "\t,")),
    "aligned": "  X (µm)   Y (µm)\n" + BODY.replace(",", "    "),
    "spaces, decimal commas, no header": BODY.translate(str.maketrans(",.", " ,")),
    "semicolons, no header": BODY.translate(COMMAS),
    "space after commas": CLEAN.replace(",", ", "),
    "y first": "Y,X\n-2.25,1200.5\n4.75,3\n6,5.125\n",
    "row and column": "row,col\n-2.25,1200.5\n4.75,3\n6,5.125\n",
    "scikit-image": "centroid-0,centroid-1\n-2.25,1200.5\n4.75,3\n6,5.125\n",
    "qupath": "Centroid X µm,Centroid Y µm\n" + BODY,
    "trackmate": "POSITION_X,POSITION_Y\n(micron),(micron)\n" + BODY,
    "no header": BODY,
    "title": "Clicks of x and y, day 2\n\n" + CLEAN,
    "title, no header": "Clicks on the cell of day 2\n" + BODY.replace(",", " "),
    "numbers above": "Objective,40,1.3\n" + CLEAN,
    "comments": "# x, y as clicked\n"
    + CLEAN.replace("\n3", "\n# 9,9\n\n,\n3")
    + "// end",
    "numpy": "# y x\n-2.25e+00 1.2005e+03\n4.75 3\n6 5.125\n",
    "remarks in brackets": "x (col),y (row)\n" + BODY,
    "numpy, commas below": "# y x\n-2.25,1200.5\n4.75,3\n6,5.125\n",
    "numpy, commas above": "# y,x\n-2.25 1200.5\n4.75 3\n6 5.125\n",
    "a comment on x and y": "# x and y as clicked\n" + BODY.replace(",", " "),
    "header again": CLEAN.replace("\n3", "\nx,y\n3"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "further columns": with_first(["note", '"a, b"', "", "c"]),
    "names with #": with_first(["id", "#1", "#1", "#2"]),
    "write.csv": with_first(['""', '"1"', '"2"', '"3"']),
    "write.csv twice": with_first(["X", 1, 2, 3]),
    "write.table": '"x" "y"\n"1" 1200.5 -2.25\n"2" 3 4.75\n"3" 5.125 6\n',
    "fiji": with_first(["#", 1, 2, 3]),
}


@pytest.mark.parametrize("content", AS_PEOPLE_SAVE.values(), ids=AS_PEOPLE_SAVE)
def test_files_as_people_save_them(saved, content):
    path = saved(content)
    points = read_points(path)
    assert points[["x", "y"]].to_numpy().tolist() == XY
    assert [*points.dtypes[:2]] == [np.float64] * 2
    assert is_points_file(path)


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ("a,b\n1,2\n", "x_column=", {"x_column": "B", "y_column": "a"}, [2, 1]),
        (
            ",a,b\n7,1,2\n",
            "header has '', 'a'",
            {"x_column": "a", "y_column": 3},
            [1, 2],
        ),
        ("7,1,2\n8,3,4\n", "`x_column=`", {"x_column": 2, "y_column": 3}, [1, 2]),
        ("0,1\n1.5,2.5\n", "pandas", {"x_column": 1, "y_column": 2}, [0, 1]),
        ("0,1\n15,25\n", "pandas", {"x_column": 1, "y_column": 2}, [0, 1]),
        ("0;1\n1,5;2\n", "pandas", {"x_column": 1, "y_column": 2}, [0, 1]),
        ("0,1,2\n0,15,25\n", "pandas", {"x_column": 3, "y_column": 2}, [2, 1]),
        (",0,1\n0,5,6\n", "x_column=", {"x_column": 3, "y_column": 2}, [6, 5]),
        ("# as row, col\n1 2\n", "y before x", {"x_column": 2, "y_column": 1}, [2, 1]),
        ("Clicks (y, x)\n1;2\n", "y before x", {"x_column": 2, "y_column": 1}, [2, 1]),
        ("x,y,x,y\n1,2,3,4\n", "more than one", {"x_column": 3, "y_column": 4}, [3, 4]),
        ("x\ty\n1,234\t567\n", "'1,234'.*decimal=", {"decimal": "."}, [1234, 567]),
        ("x;y\n1.234;567\n", "'1.234'.*`decimal=`", {"decimal": ","}, [1234, 567]),
        ("x:y\n1:2\n", "separator=", {"separator": ":"}, [1, 2]),
        (
            "x,y,имя\n1,2,ядро\n".encode("cp1251"),
            "row 2 .*encoding=",
            {"encoding": "cp1251"},
            [1, 2],
        ),
    ],
)
def test_ambiguity_names_the_option(saved, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        read_points(saved(content))
    assert [*read_points(saved(content), **options).loc[0, ["x", "y"]]] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Title\n\nX,Y\n1,2\n3,4o\n",
            "row 5, column 'Y': expected a number, found '4o'",
        ),
        ("x,y\n1,2\n#REF!,4\n", "row 3, column 'x'.*#REF"),
        ("x,y\n1,2\n3\n", "row 3, column 'y'.*empty"),
        ("x,y\n1,1_0\n", "row 2, column 'y'"),
        ("1o,2\n3,4\n5,6\n", "row 1, column 'column_1'"),
        ("x;y\n1,5;2,5\n3.5;4,5\n", "row 3, column 'x'.*decimal comma"),
        ("x,y\n1,5,2,5\n", "row 2 has 4 cells.*decimal commas"),
        ("id x y\n1 2 3\n4 5\n", "row 3 has 2 cells"),
        ('x,y,n\n1,2,"a\n3,4,b\n5,6,c\n', "row 2 opens a quotation mark"),
        ("id,x,y\n1,2,3\n#2,4,5\n", "row 3 .* a comment or a point"),
        (" ,Label,X,Y\n1,,2,3\n2,,4,5\n3,Mean,3,4\n", r"row 4 \('Mean'\)"),
        ("x (nm),y (µm)\n1,2\n", "x is in nm and y in µm"),
        ("", "empty"),
        (b"\x89\x81\x00\x00\x90\x00\x00\x8d", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_no_row_is_dropped_or_misread_in_silence(saved, content, message):
    with pytest.raises(ValueError, match=f"points.csv: .*{message}"):
        read_points(saved(content))


def test_nan_stays_for_the_fit_to_flag(saved):
    points = read_points(saved("x,y\n1,NaN\nNA,2\ninf,3\n"))
    np.testing.assert_array_equal(points, [[1, np.nan], [np.nan, 2], [np.inf, 3]])


def test_a_header_alone_gives_no_points(saved):
    assert read_points(saved("x,y,cell\n")).shape == (0, 3)


def test_other_columns_lose_nothing(saved):
    points = read_points(
        saved(
            "x;y;id;code;big;size;step;X\n"
            "1,5;2;1,0;01;9223372036854775809;2,5;1,1;a\n"
            "3;4;2;1;1;;1,10;b\n"
        ),
        x_column="x",
        y_column="y",
    )
    assert points["id"].dtype == np.int64
    assert [*points["code"]] == ["01", "1"]
    assert [*points["big"]] == [2**63 + 1, 1]
    np.testing.assert_array_equal(points["size"], [2.5, np.nan])
    assert [*points["step"]] == ["1,1", "1,10"]
    assert [*points["X"]] == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("{} (μm)", "µm"),
        ("{} [Microns]", "µm"),
        ("{}_nm", "nm"),
        ("{}..µm.", "µm"),
        ("{}/px", "pixel"),
        ("{} (AU)", "AU"),
        ("{}", None),
    ],
)
def test_the_unit_in_the_header(saved, name, unit):
    points = read_points(saved(f"{name.format('x')},{name.format('y')}\n{BODY}"))
    assert points.attrs.get("unit") == unit


def test_naparis_points_are_read_but_left_to_napari(saved):
    path = saved("index,axis-0,axis-1,axis-2,group\n0.0,4.0,10.5,20.5,2.0\n")
    row = read_points(path).to_dict("records")[0]
    assert row == {"x": 20.5, "y": 10.5, "index": 0, "axis_0": 4, "group": 2}
    assert not is_points_file(path)


def test_naparis_coordinates_count_and_not_its_features(saved):
    points = read_points(saved("index,axis-0,axis-1,x,y\n0,10.5,20.5,7,8\n"))
    assert [*points.loc[0, ["x", "y"]]] == [20.5, 10.5]


def test_the_unit_in_a_column(saved):
    imaris = "Position\n====\nPosition X,Position Y,Unit\n1,2,um\n3,4,µm\n"
    assert read_points(saved(imaris)).attrs == {"unit": "µm"}
    assert read_points(saved("x,y,unit\n1,2,A\n3,4,B\n")).attrs == {}
    with pytest.raises(ValueError, match="several units"):
        read_points(saved(imaris + "5,6,nm\n"))


def test_a_first_point_may_be_0_1(saved):
    assert len(read_points(saved("0,1\n3,2\n12,1\n"))) == 3


def test_other_files_are_not_claimed(saved, tmp_path):
    write_table(table_of(), tmp_path / "table.csv")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("a.txt", "1,2")
    for path in [
        tmp_path / "table.csv",
        tmp_path / "other.zip",
        tmp_path / "absent.csv",
        saved("index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,1,2\n"),
        saved("Notes on x and y\nNothing yet.\n", "notes.txt"),
        saved("junk", "junk.xlsx"),
        saved("junk", "junk.roi"),
    ]:
        assert not is_points_file(path), path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    rows = [["Day 2"], [], [None, "Y", "X"], *([None, y, x] for x, y in XY)]
    rows[4][1] = "4,75"
    path = workbook(tmp_path / "a.xlsx", clicks=rows)
    assert read_points(path).to_numpy().tolist() == XY
    assert is_points_file(path)


def test_a_workbook_with_two_tables_or_a_bad_cell(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", a=[["x", "y"], *XY], b=[["x", "y"], [1, 2], [1, "?"]]
    )
    with pytest.raises(ValueError, match=r"'a', 'b'.*sheet="):
        read_points(path)
    assert len(read_points(path, sheet="a")) == 3
    with pytest.raises(ValueError, match="row 3, column 'y'"):
        read_points(path, sheet="b")
    with pytest.raises(ValueError, match="no sheet 'c'"):
        read_points(path, sheet="c")


def test_imagejs_own_rois_all_lie_on_the_same_ellipse():
    points = read_points(DATA / "imagej" / "RoiSet.zip", vertices=True)
    table = measure_points(points, points["roi"], method="direct").set_index("label")
    drawn = table.drop("wand")
    assert {*drawn.index} == {"points", "polyline", "polygon", "oval", "ellipse"}
    np.testing.assert_allclose(drawn[PARAMETERS[:4]], [[40, 30, 20, 10]] * 5)
    assert table["axis_0"].to_dict() == dict.fromkeys(table.index, 0) | {"ellipse": 2}
    mask = rasterise((40, 30, 20.3, 10.3, 0), (80, 100))
    label = measure_labels(mask, method="direct").loc[0, PARAMETERS[:4]]
    assert [*table.loc["wand", PARAMETERS[:4]]] == pytest.approx([*label])


def test_slices_in_the_names_count_and_holes_do_not():
    points = read_points(DATA / "imagej" / "Stack.zip")
    table = measure_points(points, points["roi"], method="direct")
    assert [*table["axis_0"]] == [1, 2]
    label = measure_labels(
        rasterise((50, 30, 30.5, 20.5, 0), (80, 100)), method="direct"
    )
    assert [*table.loc[1, PARAMETERS[:4]]] == pytest.approx(
        [*label.loc[0, PARAMETERS[:4]]]
    )


@pytest.mark.parametrize(
    ("own", "planes"), [([6, 6], [[1, 2], [1, 2]]), ([5, 6], [[4], [5]])]
)
def test_a_points_place_in_the_whole_hyperstack_is_not_its_slice(tmp_path, own, planes):
    roi = ImagejRoi.frompoints([[1, 2], [3, 4]], z=2, t=1)
    roi.roitype = ROI_TYPE.POINT
    roi.counters, roi.counter_positions = np.zeros(2, np.uint8), np.array(own)
    roi.tofile(tmp_path / "a.roi")
    points = read_points(tmp_path / "a.roi")
    assert points.filter(like="axis_").to_numpy().tolist() == planes


def test_imagejs_counters_are_groups():
    points = read_points(DATA / "imagej" / "counters.roi")
    assert [*points["roi"]] == ["counters:0"] * 5 + ["counters:1"] * 3
    assert [*points.loc[1, ["x", "y"]]] == [52, 38]


def test_imagejs_results_of_points_and_of_centroids_agree():
    clicked = read_points(DATA / "imagej" / "Results_points.csv")
    centroids = read_points(DATA / "imagej" / "Results_centroids.csv")
    assert [*clicked.loc[1, ["x", "y", "axis_0"]]] == [52, 38, 1]
    pd.testing.assert_frame_equal(clicked[["x", "y"]], centroids[["x", "y"]])
    as_written = read_points(DATA / "imagej" / "Results_centroids.csv", origin="center")
    assert as_written.loc[1, "x"] == 52.5


def test_imagejs_results_are_told_from_other_tables_with_areas(saved):
    assert read_points(saved(" ,area,mean,x,y\n1,9,7,2.5,3.5\n")).loc[0, "x"] == 2
    assert read_points(saved('"",area,x,y\n1,9,2.5,3.5\n')).loc[0, "x"] == 2.5
    assert read_points(saved(" ,Area,X,Y\n1,0.81,2.5,3.5\n")).loc[0, "x"] == 2.5


def test_a_table_from_pandas_is_not_taken_for_imagejs(saved):
    points = read_points(saved(",X,Y,area,frame\n0,2.5,3.5,9,1\n1,4,5,9,2\n"))
    assert points.loc[0, "x"] == 2.5
    assert "axis_0" not in points
    assert read_points(saved(", ,Area,X,Y\n0,1,9,2.5,3.5\n")).loc[0, "x"] == 2


def test_the_origin_can_be_given_for_pixels(saved):
    assert read_points(saved(CLEAN), origin="corner").loc[1, "x"] == 2.5
    with pytest.raises(ValueError, match="half a pixel"):
        read_points(saved("x (nm),y (nm)\n1,2\n"), origin="corner")


def test_our_rois_come_back_in_their_hyperstack(tmp_path):
    write_table(table_of(ELLIPSES[:2], planes=[[1, 2], [3, 0]]), tmp_path / "a.zip")
    points = read_points(tmp_path / "a.zip")
    table = measure_points(points, points["roi"])
    np.testing.assert_allclose(table[PARAMETERS], ELLIPSES[:2], atol=1e-5)
    assert table[["axis_0", "axis_1"]].to_numpy().tolist() == [[1, 2], [3, 0]]


def test_rois_of_one_name_stay_apart_and_a_bad_one_is_named(tmp_path):
    roi = ImagejRoi.frompoints([[1, 2], [3, 4]], name="same")
    roi.roitype = ROI_TYPE.POINT
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.roi", roi.tobytes())
        archive.writestr("b.roi", roi.tobytes())
        archive.writestr("__MACOSX/._a.roi", "junk")
    assert [*read_points(tmp_path / "a.zip")["roi"]] == ["a", "a", "b", "b"]
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("c.roi", roi.tobytes()[:66])
    with pytest.raises(ValueError, match=r"a\.zip: c\.roi: .*not a readable"):
        read_points(tmp_path / "a.zip")


@pytest.mark.parametrize("name", ["a.csv", "a.roi", "a.zip", "a.xlsx"])
def test_a_file_over_the_limit_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as stream:
        stream.truncate(limits.POINTS_BYTES + 10**6)
    with pytest.raises(ValueError, match="has 251 MB, over the limit of 250 MB"):
        read_points(tmp_path / name)


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx"])
def test_an_archive_is_judged_by_its_unpacked_size(tmp_path, monkeypatch, name):
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for entry in "abc":
            archive.writestr(f"{entry}.roi", bytes(10**6))
    monkeypatch.setattr(limits, "POINTS_BYTES", 2 * 10**6)
    with pytest.raises(ValueError, match="unpacks to 3 MB, over the limit of 2 MB"):
        read_points(tmp_path / name)
    monkeypatch.setattr(limits, "ZIP_ENTRIES", 2)
    with pytest.raises(ValueError, match="3 entries"):
        read_points(tmp_path / name)
