"""Files that hold several outlines, one that is interrupted, or a region's pixels."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import run
from scipy.ndimage import binary_erosion
from synthetic import PARAMETERS, arc_points, errors, points_at, rasterise

from napari_ellipse_fit import (
    measure_ellipsoids,
    measure_labels,
    measure_points,
    read_points,
)
from napari_ellipse_fit.plugin.reader import get_reader

OUTER, INNER = np.array([[100, 80, 40, 30, 0.4], [100, 80, 34, 24, 0.4]])
BESIDE = np.array([172, 100, 35, 20, 0.3])
SHAPE = (140, 240)


pytestmark = pytest.mark.usefixtures("in_tmp_path")


def lines(xy, form="{:.6f},{:.6f}"):
    return [form.format(*point) for point in xy]


def ring(ellipse, n=16, form="{:.6f},{:.6f}", **options):
    return lines(arc_points(ellipse, n, **options).T, form)


def pixels(mask):
    return np.argwhere(mask)[:, ::-1]


def saved(rows, name="a.csv"):
    with open(name, "w", encoding="utf-8") as stream:
        stream.write("\n".join(rows) + "\n")
    return name


def paged(rows, size, between):
    pages = [rows[start : start + size] for start in range(0, len(rows), size)]
    return [row for page in pages for row in (*between, *page)][len(between) :]


def command(path, *words):
    result = run("points", path, *words)
    assert result.exit_code == 0, result.stderr
    return result


def assert_gives(path, ellipses, labels=None, atol=1e-4):
    """Through the API, the command and napari's reader."""
    ((data, options, _),) = get_reader(path)(path)
    tables = [
        measure_points(read_points(path)),
        command(path).table,
        measure_points(data, options["features"].get("group")),
    ]
    for table in tables:
        assert len(table) == len(ellipses)
        assert abs(errors(table[PARAMETERS], np.array(ellipses))).max() < atol
        assert labels is None or [*table["label"]] == labels
    return tables[0]


@pytest.mark.parametrize(
    "between",
    [
        ["x,y"],
        ["X, Y"],
        ["x,y,second cell"],
        ["\ufeffx,y"],
        [""],
        ["", "", ""],
        [","],
        ["", "x,y"],
        ["# next"],
        ["", "Second cell"],
        ["Second cell", "x,y"],
    ],
)
def test_a_break_between_rings_starts_a_group(between):
    path = saved(["x,y", *ring(OUTER), *between, *ring(INNER)])
    table = assert_gives(path, [OUTER, INNER], [1, 2])
    assert {*table["status"]} == {"ok"}


def test_the_note_on_a_break_names_the_way_back():
    path = saved(["x,y", *ring(OUTER), "", *ring(INNER)])
    assert "begins at row 19" in command(path).stderr
    assert "--no-groups" in command(path).stderr
    assert [*command(path, "--no-groups").table["n_points"]] == [32]


@pytest.mark.parametrize(
    ("head", "form"),
    [
        (["# {}"], "{:.6f} {:.6f}"),
        (["{}"], "{:.6f} {:.6f}"),
        (["{}"], "{:.6f},{:.6f}"),
        (["{}", "x,y"], "{:.6f},{:.6f}"),
        (["# {}", "# x y"], "{:.6f} {:.6f}"),
        (["{}", "x\ty", "px\tpx"], "{:.6f}\t{:.6f}"),
    ],
)
@pytest.mark.parametrize("names", [["a_wall", "lumen"], ["Cell 1", "Cell 2"]])
def test_titles_name_their_blocks(head, form, names):
    rows = []
    for name, ellipse in zip(names, [OUTER, INNER], strict=True):
        rows += [*(line.format(name) for line in head), *ring(ellipse, 16, form), ""]
    table = assert_gives(saved(rows, "a.txt"), [OUTER, INNER])
    assert [*table["label"]] == names


def test_tables_that_r_appended():
    table = ['"x" "y"', *(f'"{i}" {{}}' for i in range(1, 17))]
    text = "\n".join(table * 2)
    rings = [row for each in (OUTER, INNER) for row in ring(each, 16, "{} {}")]
    assert_gives(saved([text.format(*rings)], "a.txt"), [OUTER, INNER])


TWO = {
    "a thin wall": (OUTER, OUTER - [0, 0, 0.5, 0.5, 0], {}),
    "traced again": (OUTER, OUTER, {}),
    "five points each": (OUTER, BESIDE, {"n": 5}),
    "arcs": (OUTER, BESIDE, {"arc": (0, 2.5)}),
    "arcs of a wall": (OUTER, INNER, {"arc": (0, 3)}),
    "dense": (OUTER, INNER, {"n": 3000}),
}


@pytest.mark.parametrize(("first", "second", "options"), TWO.values(), ids=TWO)
def test_two_outlines_of_any_kind(first, second, options):
    path = saved([*ring(first, **options), "", *ring(second, **options)])
    assert_gives(path, [first, second], atol=1e-3)


def test_blocks_of_uneven_clicks_in_or_out_of_order():
    rng = np.random.default_rng(5)
    rows, expected = ["x,y"], []
    for k in range(60):
        n = rng.integers(7, 13)
        t = (np.arange(n) + rng.uniform(-0.3, 0.3, n)) * 2 * np.pi / n + rng.uniform(
            0, 7
        )
        t = rng.permutation(t) if k % 3 == 0 else t * rng.choice([-1, 1])
        xy = np.transpose(points_at((36 * k, 50, 20, 16, rng.uniform(0, 3)), t))
        rows += [*lines(xy + rng.normal(0, 0.5, xy.shape)), ""]
        expected += [k + 1] * n
    assert [*read_points(saved(rows))["group"]] == expected


def test_an_unfinished_outline_does_not_spoil_its_neighbour():
    path = saved([*ring(OUTER), "", *ring(BESIDE)[:3]])
    table = measure_points(read_points(path))
    assert [*table["status"]] == ["ok", "failed"]


def one_outline(kind):
    rng = np.random.default_rng(1)
    t = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    dented = 40 * (1 + 0.12 * np.cos(3 * t) + 0.05 * np.sin(5 * t)) * np.exp(1j * t)
    mask = rasterise(OUTER, SHAPE)
    return {
        "exact": arc_points(OUTER, 120).T,
        "noisy": arc_points(OUTER, 400, noise=1.5).T,
        "an arc": arc_points(OUTER, 120, (0, 3), noise=0.3).T,
        "shuffled": rng.permutation(arc_points(OUTER, 120, noise=0.5).T),
        "dented": np.column_stack([dented.real, dented.imag]),
        "pixels": pixels(mask & ~binary_erosion(mask)),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["exact", "noisy", "an arc", "shuffled", "dented", "pixels"]
)
@pytest.mark.parametrize("size", [1, 3, 10, 50, 60, 117])
@pytest.mark.parametrize("between", [[""], ["\f", "x,y"]])
def test_breaks_within_one_outline_do_not_cut_it(kind, size, between):
    xy = one_outline(kind)
    points = read_points(saved(["x,y", *paged(lines(xy), size, between)]))
    assert "group" not in points
    np.testing.assert_allclose(points[["x", "y"]], xy, atol=1e-6)


def test_two_arcs_of_one_ellipse_stay_one_unless_the_user_says_so():
    arcs = [ring(OUTER, arc=arc) for arc in [(0, 2), (5, 3)]]
    path = saved([*arcs[0], "", *arcs[1]])
    assert_gives(path, [OUTER])
    assert "before row 18; use --group-by block" in command(path).stderr
    assert [*command(path, "--group-by", "block").table["n_points"]] == [16, 16]


@pytest.mark.parametrize(("size", "between"), [(1, [""]), (25, ["x,y"]), (7, [""])])
def test_spacing_and_pages_beside_a_break_between_rings(size, between):
    first, second = (paged(ring(e, 60), size, between) for e in (OUTER, INNER))
    assert_gives(saved(["x,y", *first, "", "", *second]), [OUTER, INNER], [1, 2])


def test_a_cell_of_two_lines_is_no_break():
    rows = [f"{row}," for row in ring(OUTER)]
    rows[7] += '"two\nlines"'
    assert read_points(saved(["x,y,remark", *rows])).attrs == {}


def test_the_files_own_groups_are_not_overruled():
    first, second = (ring(each, 16, "{},{},a") for each in (OUTER, INNER))
    assert {*read_points(saved(["x,y,Group", *first, "", *second]))} == {
        "x",
        "y",
        "Group",
    }


def slices(centre_x, depths):
    """Of an ellipsoid with the semi-axes 20, 12 and 8, around z = 8."""
    return [
        ring(
            [centre_x, 40, *np.sqrt(1 - (z / 8 - 1) ** 2) * np.array([20, 12]), 0],
            12,
            f"{{}},{{}},{z}",
        )
        for z in depths
    ]


@pytest.mark.parametrize("order", ["one", "by slice", "by object", "whole objects"])
def test_breaks_between_slices_keep_an_ellipsoid_whole(order):
    left, right = slices(30, range(2, 15, 3)), slices(90, range(2, 15, 3))
    blocks = {
        "one": left,
        "by slice": [block for pair in zip(left, right, strict=True) for block in pair],
        "by object": left + right,
        "whole objects": [np.concatenate(left), np.concatenate(right)],
    }[order]
    points = read_points(saved(["x,y,z", *(r for b in blocks for r in (*b, ""))]))
    table = measure_ellipsoids(points)
    assert [*table["center_x"]] == pytest.approx([30] if order == "one" else [30, 90])
    np.testing.assert_allclose(table["volume"], 4 / 3 * np.pi * 20 * 12 * 8)
    assert "block" not in points


def test_clouds_in_3d():
    sphere = np.random.default_rng(0).normal(size=(60, 3))
    cloud = sphere / np.linalg.norm(sphere, axis=1)[:, None] * [20, 12, 8]
    first, second = (lines(each, "{},{},{}") for each in (cloud, 0.7 * cloud))
    rows = ["x,y,z", *paged(first, 20, [""]), "", *second]
    assert [*read_points(saved(rows))["group"]] == [1] * 60 + [2] * 60


def test_imagejs_counter():
    rows = [ring(e, 16, f"0,90,{{}},{{}},{k},16") for k, e in enumerate([OUTER, INNER])]
    in_turn = np.transpose(rows).ravel()
    header = " ,Area,Mean,X,Y,Counter,Count"
    path = saved([header, *(f"{n},{row}" for n, row in enumerate(in_turn, 1))])
    assert_gives(path, [OUTER, INNER], [0, 1])


def test_a_counter_of_points_is_no_group():
    rows = [f"{n},{row}" for n, row in enumerate(ring(OUTER))]
    assert_gives(saved(["counter,x,y", *rows]), [OUTER])


@pytest.mark.parametrize("column", ["group", "cell"])
def test_merged_cells(column):
    book = openpyxl.Workbook()
    book.active.append([column, "x", "y"])
    for name, ellipse in [("a", OUTER), ("b", INNER)]:
        for x, y in arc_points(ellipse, 16).T.tolist():
            book.active.append([name, x, y])
    book.active.merge_cells("A2:A17")
    book.active.merge_cells("A18:A33")
    book.save("a.xlsx")
    table = command("a.xlsx", "--group-by", column).table
    assert [*table["label"]] == ["a", "b"]
    assert abs(errors(table[PARAMETERS], [OUTER, INNER])).max() < 1e-8
    points = read_points("a.xlsx")
    for groups in column, points[column], points[column].to_numpy():
        table = measure_points(points, groups)
        assert abs(errors(table[PARAMETERS], [OUTER, INNER])).max() < 1e-8
    if column == "group":
        assert_gives("a.xlsx", [OUTER, INNER], ["a", "b"])


@pytest.mark.parametrize("own_row", [False, True])
def test_a_name_given_once(own_row):
    rows = ["group,x,y"]
    for name, ellipse in [("7", OUTER), ("8", INNER)]:
        first, *others = ring(ellipse, 16, ",{},{}")
        rows += [f"{name},,", first, *others] if own_row else [name + first, *others]
    assert {*assert_gives(saved(rows), [OUTER, INNER], [7, 8])["status"]} == {"ok"}


@pytest.mark.parametrize(
    "cells",
    [
        ["a"] * 8 + [""] * 8,
        [""] * 3 + ["blurred"] + [""] * 12,
        ["a", "", "b", "c"] * 4,
        ["blurred"] + [""] * 15,
        (["blurred"] + [""] * 7) * 2,
    ],
)
def test_gaps_in_other_columns_stay(cells):
    rows = [f"{row},{cell}" for row, cell in zip(ring(OUTER), cells, strict=True)]
    assert [*read_points(saved(["x,y,remark", *rows]))["remark"].fillna("")] == cells


def named_once(header, names, form=",{},{}"):
    """The first column has a value only in the first row of each outline."""
    rows = [header]
    for name, ellipse in zip(names, [OUTER, INNER], strict=True):
        first, *others = ring(ellipse, 16, form)
        rows += [name + first, *others]
    return rows


@pytest.mark.parametrize(("column", "words"), [("z", []), ("day", ["--plane-by=day"])])
def test_a_plane_given_once(column, words):
    result = command(saved(named_once(f"{column},x,y", "35")), *words)
    assert [*result.table["axis_0"]] == [3, 5]
    assert abs(errors(result.table[PARAMETERS], [OUTER, INNER])).max() < 1e-4
    assert f"In column {column!r}, each value is also used" in result.stderr


def test_a_unit_given_once():
    points = read_points(saved(named_once("unit,x,y", ["µm", "µm"])))
    assert points.attrs["unit"] == "µm"


@pytest.mark.parametrize("first_row", ["7,,,", "7,0,0,0.1"])
def test_a_name_given_once_outlasts_its_row(first_row):
    rows = ["cell,x,y,likelihood"]
    for name, ellipse in [("7", OUTER), ("8", INNER)]:
        rows += [name + first_row[1:], *ring(ellipse, 16, ",{},{},1")]
    points = read_points(saved(rows), min_likelihood=0.5)
    assert points["cell"].count() == 2
    table = measure_points(points, "cell")
    assert [*map(str, table["label"])] == ["7", "8"]
    assert abs(errors(table[PARAMETERS], [OUTER, INNER])).max() < 1e-8


def side_by_side(*columns, between=","):
    longest = max(map(len, columns))
    padded = [[*each, *[","] * (longest - len(each))] for each in columns]
    return [between.join(cells) for cells in zip(*padded, strict=True)]


@pytest.mark.parametrize(
    ("head", "between", "labels"),
    [
        (["a,,b,", "X,Y,X,Y"], ",", ["a", "b"]),
        (["a,a,b,b", "x,y,x,y"], ",", ["a", "b"]),
        (["a,,,b,", "X (px),Y (px),,X (px),Y (px)"], ",,", ["a", "b"]),
        (["a,,b,", "X,Y,X,Y", "px,px,px,px"], ",", ["a", "b"]),
        (["Day 2", "X,Y,X,Y"], ",", [1, 2]),
        (["X,Y,X.1,Y.1"], ",", [1, 2]),
        (["x1,y1,x2,y2"], ",", [1, 2]),
        (["a_x,a_y,b_x,b_y"], ",", ["a", "b"]),
    ],
)
def test_objects_side_by_side(head, between, labels):
    rows = side_by_side(ring(OUTER, 9), ring(BESIDE, 12), between=between)
    table = assert_gives(saved([*head, *rows]), [OUTER, BESIDE], labels)
    assert {*table["status"]} == {"ok"}


def test_one_of_several_pairs_can_be_chosen():
    path = saved(["a,,b,", "X,Y,X,Y", *side_by_side(ring(OUTER, 12), ring(BESIDE, 9))])
    assert (
        "give the number" in run("points", path, "--x-column=X", "--y-column=Y").stderr
    )
    table = command(path, "--x-column", 3, "--y-column", 4).table
    assert abs(errors(table[PARAMETERS], BESIDE)).max() < 1e-4
    assert [*table["status"]] == ["ok"]


@pytest.mark.parametrize(
    ("header", "x", "y"),
    [
        ("X (px),Y (px),X (µm),Y (µm)", 1, 2),
        ("x_min,y_min,x_max,y_max", "x_min", "y_min"),
        (",".join(f"x{k},y{k}" for k in range(8)), "x0", "y0"),
    ],
)
def test_pairs_that_may_be_no_objects_are_asked_about(header, x, y):
    path = saved([header, *side_by_side(*[ring(OUTER)] * (header.count(",") // 2 + 1))])
    assert "--x-column" in run("points", path).stderr
    table = command(path, "--x-column", x, "--y-column", y).table
    assert abs(errors(table[PARAMETERS], OUTER)).max() < 1e-4


def test_errors_beside_the_coordinates_are_no_second_object():
    assert_gives(saved(["x,y,x_1,y_1", *ring(OUTER, 16, "{},{},1,2")]), [OUTER])


def across(n=12, sign=","):
    return [sign.join(f"{v:.6f}" for v in axis) for axis in arc_points(OUTER, n)]


ROWS = {
    "bare": across(),
    "five points": across(5),
    "spaces": ["# from MATLAB", *across(sign=" ")],
    "decimal commas": [row.replace(".", ",") for row in across(sign=";")],
    "a title": ["Clicks of day 2", "", *across()],
    "named": [f"y,{across()[1]}", f"x,{across()[0]}"],
    "numbered": [
        "point," + ",".join("abcdefghijkl"),
        *map("{},{}".format, "XY", across()),
    ],
    "pandas": pd.DataFrame(arc_points(OUTER, 12)).to_csv().splitlines(),
    "pandas, no index": pd.DataFrame(arc_points(OUTER, 12)).to_csv(index=False).split(),
    "named in a comment": ["# y, x", *across()[::-1]],
    "long": across(9000),
}


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
def test_a_row_of_x_and_a_row_of_y(rows):
    assert assert_gives(saved(rows), [OUTER])["n_points"].item() in (5, 12, 9000)


@pytest.mark.parametrize(
    ("rows", "x", "y"),
    [(["# as row, col", *across()[::-1]], 2, 1), (["7," * 11 + "7", *across()], 2, 3)],
)
def test_rows_that_are_ambiguous(rows, x, y):
    path = saved(rows)
    assert "rows as columns" in run("points", path).stderr
    assert "--x-column" in run("points", path).stderr
    table = command(path, "--x-column", x, "--y-column", y).table
    assert abs(errors(table[PARAMETERS], OUTER)).max() < 1e-4


def as_label(*masks):
    return [measure_labels(mask).loc[0, PARAMETERS].to_numpy(float) for mask in masks]


@pytest.mark.parametrize("kind", ["rows", "shuffled", "pages", "scan lines", "holes"])
def test_a_regions_pixels_give_the_region(kind):
    mask = rasterise(OUTER, SHAPE)
    listed = mask & ~rasterise((95, 80, 6, 5, 0), SHAPE) if kind == "holes" else mask
    rows = [f"{x},{y},{100 + 50 * (x > 100)}" for x, y in pixels(listed)]
    if kind == "shuffled":
        rows = [*np.random.default_rng(0).permutation(rows)]
    elif kind == "pages":
        rows = paged(rows, 500, ["X,Y,Value"])
    elif kind == "scan lines":
        for end in np.cumsum(mask.sum(axis=1))[::-1]:
            rows.insert(end, "")
    table = assert_gives(saved(["X,Y,Value", *rows]), as_label(mask), atol=0.01)
    assert abs(errors(table[PARAMETERS], OUTER)).max() < 0.1
    assert [*table["status"]] == ["ok"]


def test_a_regions_pixels_as_they_are():
    xy = pixels(rasterise(OUTER, SHAPE))
    path = saved(lines(xy))
    assert "--vertices" in command(path).stderr
    assert [*command(path, "--vertices").table["n_points"]] == [len(xy)]


def test_a_regions_pixels_in_a_unit():
    xy = (pixels(rasterise(OUTER, SHAPE)) + 0.5) * 0.16125
    table = command(saved(["x (µm),y (µm)", *lines(xy, "{:.3f},{:.3f}")])).table
    expected = (OUTER[:4] + np.array([0.5, 0.5, 0, 0])) * 0.16125
    np.testing.assert_allclose(table[PARAMETERS[:4]], [expected], atol=0.02)


def test_regions_apart_in_one_list_and_overlapping_in_blocks():
    small = rasterise((200, 120, 12, 7, 1), SHAPE)
    outer, inner = rasterise(OUTER, SHAPE), rasterise(INNER, SHAPE)
    assert_gives(saved(lines(pixels(outer | small))), as_label(outer, small), atol=0.01)
    path = saved([*lines(pixels(outer)), "", *lines(pixels(inner))])
    assert_gives(path, as_label(outer, inner), atol=0.01)


@pytest.mark.parametrize("merged", [False, True])
def test_regions_that_a_column_tells_apart(merged):
    masks = [rasterise(each, SHAPE) for each in (OUTER, INNER)]
    rows = [
        f"{x},{y},{'' if merged and index else k}"
        for k, mask in enumerate(masks)
        for index, (x, y) in enumerate(pixels(mask))
    ]
    table = command(saved(["x,y,cell", *rows]), "--group-by", "cell").table
    assert abs(errors(table[PARAMETERS], as_label(*masks))).max() < 0.01


def test_a_volumes_voxels():
    z, y, x = np.ogrid[-12:13, -15:16, -25:26]
    voxels = np.argwhere((x / 20.2) ** 2 + (y / 12.2) ** 2 + (z / 8.2) ** 2 <= 1)
    table = measure_ellipsoids(
        read_points(saved(["z,y,x", *lines(voxels, "{},{},{}")]))
    )
    volume = 4 / 3 * np.pi * 20.2 * 12.2 * 8.2
    assert [*table["volume"]] == pytest.approx([volume], rel=0.02)


@pytest.mark.parametrize("ellipse", [OUTER, (20, 20, 9, 7, 0), (100, 70, 60, 9, 0.2)])
@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("half", [False, True])
def test_a_drawn_lines_pixels_are_no_region(ellipse, width, half):
    mask = rasterise(ellipse, SHAPE)
    xy = pixels(mask & ~binary_erosion(mask, iterations=width))
    xy = xy[xy[:, 0] < ellipse[0]] if half else xy
    points = read_points(saved(["X,Y,Value", *lines(xy, "{},{},255")]))
    np.testing.assert_array_equal(points[["x", "y"]], xy)


def test_rounded_noisy_points_are_no_region():
    xy = arc_points((20, 20, 6, 4, 0), 2000, noise=2).T.round()
    np.testing.assert_array_equal(read_points(saved(lines(xy))), xy)
