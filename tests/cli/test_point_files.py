"""Outlines and tracked points as other programs save them."""

import json
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
from file_helpers import run, table_of
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from synthetic import PARAMETERS, arc_points, errors, points_at, rasterise

from napari_ellipse_fit import measure_labels, measure_points, read_points, write_table

ELLIPSE = np.array([60, 50, 30, 18, 0.5])


def write_roi(xy, **fields):
    roi = ImagejRoi.frompoints(np.asarray(xy))
    for name, value in {"roitype": ROI_TYPE.POLYGON, **fields}.items():
        setattr(roi, name, value)
    roi.tofile("a.roi")


def measured(*words):
    result = run("points", *words)
    assert result.exit_code == 0, result.stderr
    return result.table


def test_crowded_vertices_weigh_no_more():
    square = np.array([(10, 10), (50, 10), (50, 50), (10, 50)], float)
    crowded = np.vstack([square[:1], np.linspace((11, 10), (20, 10), 30), square[1:]])
    write_roi(crowded)
    (row,) = measured("a.roi").itertuples()
    assert (row.center_x, row.center_y) == pytest.approx((29.5, 29.5), abs=0.01)
    assert row.aspect_ratio == pytest.approx(1, abs=0.001)
    assert np.isnan(row.area_se)
    assert np.isnan(measure_points(read_points("a.roi"))["area_se"]).all()


def test_vertices_on_request():
    write_roi(arc_points(ELLIPSE, 8).T + 0.5)
    assert (
        abs(errors(measured("a.roi", "--vertices")[PARAMETERS], ELLIPSE)).max() < 1e-4
    )
    assert measured("a.roi")["semi_major"].item() < 29


def test_a_spline_runs_through_its_knots():
    """The periodic cubic through a circle's four poles sags to 0.972 between them."""
    options = ROI_OPTIONS.SPLINE_FIT | ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    write_roi([(40.0, 100), (100, 70), (160, 100), (100, 130)], options=options)
    axes = measured("a.roi")[["semi_major", "semi_minor"]].to_numpy()[0]
    np.testing.assert_allclose(axes / (60, 30), 0.985, atol=0.005)


def test_a_rectangle_rounded_all_the_way_is_a_circle():
    box = {"left": 10, "top": 20, "right": 50, "bottom": 60}
    ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=40, **box).tofile("a.roi")
    table = measured("a.roi")
    np.testing.assert_allclose(table[PARAMETERS[:4]], [[29.5, 39.5, 20, 20]], atol=0.02)


def test_cellpose_s_rois_give_their_label_s_ellipse():
    mask = rasterise(ELLIPSE, (100, 120))
    (chain,), _ = cv2.findContours(
        mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    write_roi(chain[:, 0], roitype=ROI_TYPE.FREEHAND)
    theirs = measured("a.roi", "--method", "direct")[PARAMETERS]
    np.testing.assert_allclose(
        theirs, measure_labels(mask, method="direct")[PARAMETERS]
    )


def test_napari_s_shapes():
    x, y = points_at(
        ELLIPSE * [1, 1, 2**0.5, 2**0.5, 1], np.pi / 4 * np.arange(1, 8, 2)
    )
    lines = [f"0,ellipse,{k},3,{y[k]},{x[k]}" for k in range(4)]
    polygon = enumerate(arc_points(ELLIPSE, 90).T)
    lines += [f"1,polygon,{k},0,{y},{x}" for k, (x, y) in polygon]
    header = "index,shape-type,vertex-index,axis-0,axis-1,axis-2"
    Path("shapes.csv").write_text("\n".join([header, *lines]))
    table = measured("shapes.csv")
    assert table[["label", "axis_0"]].values.tolist() == [["1", 0], ["0", 3]]
    assert abs(errors(table[PARAMETERS], ELLIPSE)).max() < 0.02
    text = Path("shapes.csv").read_text()
    Path("shapes.csv").write_text(text.upper())
    assert measured("shapes.csv")[PARAMETERS].equals(table[PARAMETERS])
    Path("shapes.csv").write_text(text.replace("ellipse", "oval"))
    assert "shape 0 must have one of the types" in run("points", "shapes.csv").stderr


def test_geojson():
    write_table(table_of([ELLIPSE, ELLIPSE + 1], planes=[[0], [2]]), "ours.geojson")
    features = json.loads(Path("ours.geojson").read_text())["features"]
    hole = (arc_points(ELLIPSE * [1, 1, 0.3, 0.3, 1]).T).tolist()
    features[0]["geometry"]["coordinates"].append(hole)
    Path("cells.geojson").write_text(json.dumps(features))
    table = measured(".")
    assert table[["file", "axis_0"]].values.tolist() == [
        ["cells.geojson", 0],
        ["cells.geojson", 2],
    ]
    assert abs(errors(table[PARAMETERS], [ELLIPSE, ELLIPSE + 1])).max() < 0.01
    Path("cells.geojson").write_text('{"type": "Feature"')
    assert "not readable GeoJSON" in run("points", "cells.geojson").stderr


@pytest.mark.parametrize("animals", [None, ["left", "right"]])
def test_deeplabcut(animals):
    levels = {"scorer": ["net"], "individuals": animals, "bodyparts": range(8)}
    levels = {name: values for name, values in levels.items() if values}
    columns = pd.MultiIndex.from_product(
        [*levels.values(), ["x", "y", "likelihood"]], names=[*levels, "coords"]
    )
    count = len(animals or [1])
    row = np.tile(np.column_stack([*arc_points(ELLIPSE, 8), np.ones(8)]).ravel(), count)
    frames = pd.DataFrame([row] * 3, columns=columns)
    frames.iloc[1, :3] = 5, 5, 0.1
    frames.to_csv("eye.csv")
    table = measured("eye.csv", "--min-likelihood", 0.5)
    assert table["axis_0"].tolist() == np.repeat([0, 1, 2], count).tolist()
    assert abs(errors(table[PARAMETERS], ELLIPSE)).max() < 1e-8
    assert abs(errors(measured("eye.csv")[PARAMETERS], ELLIPSE)).max() > 1


@pytest.mark.parametrize("word", ["", "n/a", "#N/A", "NA"])
def test_a_missing_coordinate_is_left_out_with_the_flag(word):
    points = pd.DataFrame(arc_points(ELLIPSE, 12).T, columns=["x", "y"])
    points.loc[3, "x"] = points.loc[7, "y"] = np.nan
    points.to_csv("a.csv", index=False, na_rep=word)
    table = measured("a.csv")
    assert table[["n_points", "flags"]].values.tolist() == [[10, "non_finite_points"]]
    assert abs(errors(table[PARAMETERS], ELLIPSE)).max() < 1e-8


def write_rings(*ellipses, **columns):
    xy = np.vstack([arc_points(each, 10).T for each in ellipses])
    pd.DataFrame(xy, columns=["x", "y"]).assign(**columns).to_csv("a.csv", index=False)


@pytest.mark.parametrize("other", [(130, 60, 25, 20, 1), (60, 50, 24, 12, 0.5)])
def test_pooled_outlines_name_the_option_that_tells_them_apart(other):
    write_rings(ELLIPSE, other)
    pooled = run("points", "a.csv")
    assert pooled.table["status"].tolist() == ["check"]
    assert "--group-by auto" in pooled.stderr
    apart = run("points", "a.csv", "--group-by", "auto")
    assert abs(errors(apart.table[PARAMETERS], np.array([ELLIPSE, other]))).max() < 1e-8
    assert "Note" not in apart.stderr


def test_one_outline_gets_no_advice_on_groups():
    write_rings(ELLIPSE)
    assert "Note" not in run("points", "a.csv").stderr


@pytest.mark.parametrize("name", ["auto", "Auto"])
def test_a_column_named_auto_comes_first(name):
    write_rings(ELLIPSE, **{name: ["a", "b"] * 5})
    assert measured("a.csv", "--group-by", "auto")["label"].tolist() == ["a", "b"]


def test_ellipsoids_are_told_apart():
    sphere = np.random.default_rng(0).normal(size=(60, 3))
    cloud = sphere / np.linalg.norm(sphere, axis=1)[:, None] * [20, 12, 8]
    both = np.vstack([cloud, cloud / 2 + [70, 0, 0]])
    pd.DataFrame(both, columns=["x", "y", "z"]).to_csv("a.csv", index=False)
    pooled = run("points", "a.csv", "--ellipsoids")
    assert pooled.table["status"].tolist() == ["check"]
    assert "--group-by auto" in pooled.stderr
    volumes = measured("a.csv", "--ellipsoids", "--group-by", "auto")["volume"]
    np.testing.assert_allclose(volumes, 4 / 3 * np.pi * np.array([1920, 240]))


def cellpose_row(mask):
    (chain,), _ = cv2.findContours(
        mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    return ",".join(map(str, chain.ravel()))


@pytest.mark.parametrize("name", ["a_cp_outlines.txt", "renamed.csv"])
@pytest.mark.parametrize("count", [1, 2, 3, 25])
def test_cellpose_s_text_gives_its_labels_ellipses(name, count):
    masks = [rasterise((60, 50, 30 - k / 2, 12, k), (100, 120)) for k in range(count)]
    Path(name).write_text("".join(cellpose_row(mask) + "\n" for mask in masks))
    table = measured(name, "--method", "direct")
    expected = [measure_labels(mask, method="direct")[PARAMETERS] for mask in masks]
    assert abs(errors(table[PARAMETERS], np.vstack(expected))).max() < 1e-6
    assert [*map(int, table["label"])] == [*range(1, count + 1)]


def test_cellpose_s_empty_and_broken_rows():
    row = cellpose_row(rasterise(ELLIPSE, (100, 120)))
    Path("a_cp_outlines.txt").write_text(f"{row}\n\n{row}\n")
    result = run("points", "a_cp_outlines.txt")
    assert [*map(int, result.table["label"])] == [1, 3]
    assert "Empty rows (1) are left out" in result.stderr
    Path("a_cp_outlines.txt").write_text(f"{row}\n{row[:59]}")
    assert "row 2 is not an outline" in run("points", "a_cp_outlines.txt").stderr
