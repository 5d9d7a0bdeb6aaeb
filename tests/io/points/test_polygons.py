"""Tables of closed polygons, packed files, and the order of a file's objects."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from file_helpers import run, table_of
from numpy.testing import assert_allclose
from synthetic import PARAMETERS, arc_points, errors, points_at

from napari_ellipse_fit import measure_points, read_points, write_table
from napari_ellipse_fit.io import limits
from napari_ellipse_fit.plugin.reader import get_reader

ELLIPSE = np.array([60, 50, 30, 18, 0.5])
SIZES = ["semi_major", "semi_minor", "area"]


pytestmark = pytest.mark.usefixtures("in_tmp_path")


def closed(xy):
    return np.vstack([xy, xy[:1]])


def polygons(count=12):
    """Each has its vertices in close pairs, as a simplified outline has."""
    rng = np.random.default_rng(0)
    t = np.add.outer(np.arange(6) * np.pi / 3, [0, 0.15]).ravel()
    ellipses = [(20 * k, 20, 7, 5, rng.uniform(0, 3)) for k in range(count)]
    return [
        closed(np.transpose(points_at(each, t)) + rng.normal(0, 0.1, (12, 2)))
        for each in ellipses
    ]


def enclosed_area(xy):
    x, y = xy.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def table_from(outlines, **columns):
    """Each column has a value for each outline."""
    lengths = [len(xy) for xy in outlines]
    named = {name: np.repeat(values, lengths) for name, values in columns.items()}
    x, y = np.vstack(outlines).T
    return pd.DataFrame(named | {"vertex_x": x, "vertex_y": y})


def save_geojson(outlines):
    shapes = [{"type": "Polygon", "coordinates": [xy.tolist()]} for xy in outlines]
    Path("a.geojson").write_text(json.dumps(shapes))


def assert_are_measured_as_polygons(table, outlines):
    save_geojson(outlines)
    assert_allclose(table[SIZES], measure_points(read_points("a.geojson"))[SIZES])
    assert_allclose(table["area"], [*map(enclosed_area, outlines)], rtol=0.02)
    assert table["area_se"].isna().all()


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz"])
def test_xeniums_polygons(name):
    names = [f"cell-{k}" for k in range(12)]
    table_from(polygons(), cell_id=names).to_csv(name, index=False)
    result, points = run("points", name, "--group-by", "cell_id"), read_points(name)
    ((data, options, _),) = get_reader(name)(name)
    assert_allclose(data, points[["y", "x"]])
    assert [*options["features"]["cell_id"].unique()] == names
    for table in (
        result.table,
        measure_points(points, "cell_id"),
        measure_points(points, points["cell_id"]),
    ):
        assert [*table["label"]] == names
        assert_are_measured_as_polygons(table, polygons())
    assert "--vertices" in result.stderr
    assert "--spacing 1 and --unit µm" in result.stderr


def test_the_vertices_on_request():
    table_from(polygons(), group=range(12)).to_csv("a.csv", index=False)
    table = run("points", "a.csv", "--vertices").table
    assert {*table["n_points"]} == {13}
    assert_allclose(table["area"], np.pi * 7 * 5, rtol=0.04)


@pytest.mark.parametrize("layout", ["padded", "numbered", "merged", "coarse", "blocks"])
def test_other_tables_of_polygons(layout):
    outlines = [closed(xy) for xy in polygons()] if layout == "padded" else polygons()
    table, group = table_from(outlines, cell=range(12)), "cell"
    if layout == "numbered":
        table["vertex_index"] = table.groupby("cell").cumcount()
    elif layout == "merged":
        table["cell"] = table["cell"].mask(table["cell"].duplicated())
    elif layout == "coarse":
        table["group"] = table["cell"] // 4
    table.to_csv("a.csv", index=False)
    if layout == "blocks":
        blocks = [table_from([xy]).to_csv(index=False) for xy in outlines]
        Path("a.csv").write_text("".join(blocks))
        group = "group"
    assert_are_measured_as_polygons(
        measure_points(read_points("a.csv"), group), polygons()
    )


def test_polygons_in_planes_and_one_that_is_cut_short():
    outlines = [*polygons(3), polygons()[3][:8]]
    table_from(outlines, z=range(4)).to_csv("a.csv", index=False)
    result = run("points", "a.csv")
    assert_are_measured_as_polygons(result.table[:3], outlines[:3])
    assert result.table["n_points"][3] == 8
    assert "(3 of 4)" in result.stderr


@pytest.mark.parametrize("count", [7, 9, 20, 100, 2000])
@pytest.mark.parametrize("digits", [2, 6])
def test_points_computed_on_an_ellipse_stay_on_it(count, digits):
    xy = np.transpose(points_at(ELLIPSE, np.linspace(0, 2 * np.pi, count)))
    table_from([xy.round(digits)]).to_csv("a.csv", index=False)
    table = measure_points(read_points("a.csv"))
    assert abs(errors(table[PARAMETERS], ELLIPSE)).max() < 10.0**-digits
    assert table["area_se"].notna().all()


@pytest.mark.parametrize("kind", ["shuffled", "dense and noisy", "open"])
def test_points_that_are_no_polygon_stay_as_they_are(kind):
    clicks = arc_points(ELLIPSE, 10, noise=0.5).T
    xy = {
        "shuffled": closed(np.random.default_rng(0).permutation(clicks)),
        "dense and noisy": closed(arc_points(ELLIPSE, 300, noise=1).T),
        "open": clicks,
    }[kind]
    table_from([xy]).to_csv("a.csv", index=False)
    assert_allclose(read_points("a.csv")[["x", "y"]], xy)


def test_a_closed_curve_in_3d_keeps_its_points():
    table = table_from(polygons(1))
    table["z"] = table["vertex_x"] / 3
    table.to_csv("a.csv", index=False)
    assert_allclose(read_points("a.csv")["z"], table["z"])


def test_sampled_outlines_have_no_errors_however_they_are_grouped():
    save_geojson(polygons(2))
    points = read_points("a.geojson")
    table = measure_points(points, points["x"] > 10)
    assert table["area_se"].isna().tolist() == [True, True]


def test_rows_keep_the_order_of_the_file():
    save_geojson(polygons())
    shapes = [{"label": "cell", "points": xy.tolist()} for xy in polygons()]
    Path("a.json").write_text(json.dumps({"shapes": shapes}))
    table_from(polygons(), group=[f"c{k}" for k in range(1, 13)]).to_csv(
        "a.csv", index=False
    )
    for name in "a.geojson", "a.json", "a.csv":
        for table in run("points", name).table, measure_points(read_points(name)):
            assert_allclose(table["center_x"], 20 * np.arange(12), atol=1)


def test_a_packed_file_that_is_damaged_or_too_large(monkeypatch):
    packed = gzip.compress(b"x,y\n" + b"1,2\n" * 1000)
    Path("a.csv.gz").write_bytes(packed[:-10])
    with pytest.raises(ValueError, match="damaged"):
        read_points("a.csv.gz")
    Path("a.csv.gz").write_bytes(packed)
    monkeypatch.setattr(limits, "POINTS_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read_points("a.csv.gz")


def test_a_packed_table_of_ellipses_is_not_taken_for_points():
    write_table(table_of(), "a.csv")
    Path("a.csv.gz").write_bytes(gzip.compress(Path("a.csv").read_bytes()))
    assert "a table of ellipses" in run("points", "a.csv.gz").stderr
