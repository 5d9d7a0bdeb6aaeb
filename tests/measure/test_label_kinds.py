"""Label images as programs save them: what is decided, said, and overruled."""

import io
import re

import dask.array as da
import numpy as np
import pandas as pd
import PIL.Image
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.draw import ellipse_perimeter
from synthetic import PARAMETERS, area_sample, label_grid, points_at, rasterise
from true_ellipsoids import SEMI_AXES, stack

from napari_ellipse_fit import (
    measure_ellipsoids,
    measure_labels,
    read_table,
    summarize,
    write_table,
)
from napari_ellipse_fit.tiles import array as tiling

LABELS, ELLIPSES = label_grid(2, 3, rng=3)
SHAPE, INSIDE = LABELS.shape, LABELS > 0
COVERED = sum(area_sample(each, SHAPE) for each in ELLIPSES)
PALETTE = np.uint8(
    [
        *([0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255]),
        *([255, 255, 0], [0, 200, 255], [255, 255, 255]),
    ]
)
WHITE, RED, BLUE = PALETTE[[6, 1, 3]]


def decision(table):
    return table.attrs["ellipse_fit"]["decision"]


def advice(table, name):
    """The option of that name which the note offers."""
    (value,) = re.findall(rf'{name}=("[^"]*"|-?\w+)', decision(table)["note"])
    return {name: eval(value)}


def assert_ellipses(table, ellipses=ELLIPSES, pixels=0.35):
    assert len(table) == len(ellipses)
    found, ellipses = table[PARAMETERS[:4]].to_numpy(), np.array(ellipses)
    nearest = KDTree(found).query(ellipses[:, :4])[1]
    assert abs(found[nearest] - ellipses[:, :4]).max() < pixels


def painted(coverage, colour, paper):
    shades = paper + coverage[..., None] * np.subtract(colour, paper, dtype=float)
    return np.rint(shades).astype(np.uint8)


def with_alpha(colours, alpha):
    return np.dstack([np.broadcast_to(colours, (*SHAPE, 3)), alpha]).astype(np.uint8)


def jpeg(pixels, quality):
    stream = io.BytesIO()
    PIL.Image.fromarray(pixels).save(stream, "JPEG", quality=quality)
    return np.asarray(PIL.Image.open(stream))


def drawn(ellipse, width, shape=SHAPE):
    """The pixels within half the width of an ellipse."""
    x, y = points_at(ellipse, np.linspace(0, 2 * np.pi, 2000))
    places = np.argwhere(np.ones(shape))
    return KDTree(np.c_[y, x]).query(places)[0].reshape(shape) <= width / 2


CLASSES = np.where(INSIDE, 1 + LABELS % 2, 0)
SAVED = {
    "ilastik": (1 + INSIDE.astype("u1"), "mask", 1),
    "ilastik, the background last": (2 - INSIDE.astype("u1"), "mask", 2),
    "three classes": (1 + CLASSES, "classes", 1),
    "classes on 0": (100 * CLASSES, "classes", 0),
    "inverted": (np.uint8(255) * ~INSIDE, "mask", 255),
    "inverted truth values": (~INSIDE, "mask", 1),
    "on -1": (LABELS.astype(">i2") - 1, "instances", -1),
    "on -1, as floats": (LABELS - 1.0, "instances", -1),
    "watershed": (LABELS + 1, "instances", 1),
    "on 65535": (LABELS.astype("u2") - np.uint16(1), "instances", 65535),
    "on NaN": (np.where(INSIDE, LABELS, np.nan), "instances", "nan"),
    "from 0, on NaN": (np.where(INSIDE, LABELS - 1, np.nan), "instances", "nan"),
    "Fiji, on NaN": (np.where(INSIDE, 255, np.nan).astype("f4"), "mask", "nan"),
    "NaN beyond a region": (
        np.pad(1.0 * LABELS, ((0, 90), (0, 90)), constant_values=np.nan),
        "instances",
        0,
    ),
    "colours": (PALETTE[LABELS], "instances", 0),
    "colours as floats": (PALETTE[LABELS] / 255, "instances", 0),
    "colours of 16 bits": (PALETTE[LABELS] * np.uint16(257), "instances", 0),
    "a palette that repeats": (PALETTE[np.where(LABELS == 6, 1, LABELS)], "classes", 0),
    "QuPath's classes": (PALETTE[np.where(INSIDE, CLASSES, 6)], "classes", 255),
    "on blue": (painted(INSIDE, RED, BLUE), "mask", [0, 0, 255]),
    "grey as colour": (np.dstack([LABELS.astype("u1")] * 3), "instances", 0),
    "black on glass": (with_alpha(0, 255 * INSIDE), "mask", "nan"),
    "an overlay": (with_alpha(PALETTE[LABELS], 90 * INSIDE), "instances", "nan"),
    "opaque": (with_alpha(PALETTE[LABELS], 255 + 0 * LABELS), "instances", 0),
    "anti-aliased": (np.rint(255 * COVERED).astype("u1"), "mask", 0),
    "anti-aliased on white": (painted(COVERED, RED, WHITE), "mask", 255),
    "anti-aliased alpha": (with_alpha(RED, np.rint(255 * COVERED)), "mask", "nan"),
    "anti-aliased colours": (
        np.uint8(sum(area_sample(e, SHAPE)[..., None] * PALETTE[k + 1]
                     for k, e in enumerate(ELLIPSES))),
        "mask",
        0,
    ),
    "fractions": (COVERED.astype("f4"), "mask", 0),
    "blurred": (ndimage.gaussian_filter(255 * COVERED, 1).astype("u1"), "mask", 0),
    "JPEG": (jpeg(np.uint8(255) * INSIDE, 75), "mask", 0),
    "JPEG, inverted": (jpeg(np.uint8(255) * ~INSIDE, 50), "mask", 255),
    "JPEG in red": (jpeg(painted(INSIDE, RED, 0), 90), "mask", 0),
}  # fmt: skip


@pytest.mark.parametrize("name", SAVED)
def test_the_same_objects_however_they_were_saved(name):
    pixels, kind, background = SAVED[name]
    table = measure_labels(pixels)
    assert_ellipses(table, pixels=0.5 if "JPEG" in name else 0.35)
    assert (table["status"] == "ok").all()
    assert table["label"].is_unique
    assert (decision(table)["kind"], decision(table)["background"]) == (
        kind,
        background,
    )
    assert ("note" in decision(table)) == (name != "grey as colour")
    told = measure_labels(pixels, background=background)
    pd.testing.assert_frame_equal(told, table)


@pytest.mark.parametrize("name", list(SAVED)[::3])
def test_in_chunks_and_in_a_stack_with_empty_planes(name, monkeypatch):
    pixels = SAVED[name][0]
    expected = measure_labels(pixels)
    empty = np.full_like(pixels, pixels[0, 0])
    planes = np.stack([empty, empty, pixels])
    monkeypatch.setattr(tiling, "TILE_SIDE", 1)
    for array in planes, da.from_array(planes, (2, 37, 50, 4)[: planes.ndim]):
        table = measure_labels(array)
        assert table.pop("axis_0").tolist() == [2] * 6
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize(
    "name", ["ilastik", "on -1", "colours", "JPEG", "three classes"]
)
@pytest.mark.parametrize(
    "options", [{"split": True}, {"method": "moments"}, {"binary": True}]
)
def test_with_other_options(name, options):
    assert_ellipses(measure_labels(SAVED[name][0], **options), pixels=0.5)


def test_classes_are_named_and_saved(tmp_path):
    for pixels, names in [
        (10 * CLASSES, [0, 10, 20]),
        (PALETTE[CLASSES], ["", "#ff0000", "#00ff00"]),
    ]:
        table = measure_labels(pixels[:, 15:], exclude_border=True)
        y, x = table[["center_y", "center_x"]].to_numpy().astype(int).T
        assert table["class"].tolist() == [names[k] for k in CLASSES[y, x + 15]]
        assert len(table) == 4
        write_table(table, tmp_path / "a.csv")
        assert read_table(tmp_path / "a.csv")["class"].tolist() == [*table["class"]]
        assert {*summarize(table, by="class")["class"]} == {*names[1:]}
        assert "class" not in summarize(table)["column"].tolist()


def test_a_disc_and_its_cup():
    disc, cup = (60, 40, 34, 30, 0.2), (63, 41, 16, 12, 1)
    pixels = np.uint8([255, 128, 0])[1 * rasterise(disc, SHAPE) + rasterise(cup, SHAPE)]
    table = measure_labels(pixels)
    assert table["label"].tolist() == [0, 128]
    assert_ellipses(table, [cup, disc])
    assert measure_labels(pixels, **advice(table, "background"))["label"].tolist() == [
        128,
        255,
    ]


def test_an_inverted_clump_on_the_border():
    chain = [(60, 5 + 22 * k, 14, 12, 1.5) for k in range(3)]
    mask = np.any([rasterise(each, SHAPE) for each in chain], axis=0)
    pd.testing.assert_frame_equal(
        measure_labels(~mask, split=True, binary=True),
        measure_labels(mask, split=True, binary=True),
    )


def tissue(count, seed):
    seeds = np.random.default_rng(seed).random((count, 2)) * SHAPE
    return KDTree(seeds).query(np.argwhere(np.ones(SHAPE)))[1].reshape(SHAPE)


LARGE = rasterise((60, 40, 70, 46, 0), SHAPE)
ORDINARY = {
    "labels": LABELS,
    "a label in two far pieces": np.where(LABELS == 6, 1, LABELS),
    "one of three in four pieces": np.where(LABELS > 3, 1, LABELS),
    "all cut in two": LABELS * (np.arange(120) % 40 != 20),
    "crumbs": LABELS + np.pad(np.diag([1, 2, 3, 4, 5, 6]), ((0, 74), (37, 77))),
    "a large object": 255 * LARGE,
    "a large object with a hole": LARGE & (LABELS != 2),
    "a large object and its nucleus": LARGE + rasterise((60, 40, 9, 7, 0), SHAPE) * 1,
    "an object on three sides": rasterise((0, 40, 100, 70, 0), SHAPE),
    "in thin cells": LABELS + 10 * LABELS * ndimage.binary_erosion(INSIDE, None, 2),
    **{f"a tissue of {n}": 1 + tissue(n, n) for n in (2, 3, 5, 12, 40)},
}  # fmt: skip


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_labels_have_a_row_each_and_no_note(name):
    labels = ORDINARY[name]
    table = measure_labels(labels)
    assert table["label"].tolist() == np.setdiff1d(labels, 0).tolist()
    assert decision(table) == {"kind": "instances", "background": 0}
    pd.testing.assert_frame_equal(
        table, measure_labels(labels, binary=False, background=0)
    )


def test_a_tissue_divided_by_lines_is_not_inverted():
    cells = tissue(12, 0)
    mask = ndimage.minimum_filter(cells, 2) == ndimage.maximum_filter(cells, 2)
    table = measure_labels(mask)
    assert (len(table), decision(table)["background"]) == (12, 0)


@pytest.mark.filterwarnings("ignore:The background, 0, is only as large")
def test_advice_on_a_tissue_that_is_numbered_from_0():
    cells = tissue(12, 2).astype("u1")
    table = measure_labels(cells)
    assert len(table) == 11
    table = measure_labels(cells, **advice(table, "background"))
    assert table["label"].tolist() == [*range(12)]


@pytest.mark.filterwarnings("ignore:.* may be inverted")
def test_advice_on_what_may_be_inverted():
    corner = (0, 0, 70, 50, 0)
    table = measure_labels(~rasterise(corner, SHAPE))
    assert "may be inverted" in decision(table)["note"]
    told = measure_labels(~rasterise(corner, SHAPE), **advice(table, "background"))
    pd.testing.assert_frame_equal(
        told[PARAMETERS], measure_labels(rasterise(corner, SHAPE))[PARAMETERS]
    )


@pytest.mark.filterwarnings("ignore:Some labels have several")
def test_advice_on_what_may_be_classes():
    labels = np.array([0, 1, 0, 1, 0, 2, 0])[LABELS]
    table = measure_labels(labels)
    assert table["flags"].str.contains("fragmented").tolist() == [True, False]
    assert_ellipses(measure_labels(labels, **advice(table, "split")), ELLIPSES[::2])


def test_advice_on_what_was_taken_for_pieces():
    for labels, values in (CLASSES, [1, 2]), (7 * INSIDE, [7]):
        told = measure_labels(labels, **advice(measure_labels(labels), "binary"))
        assert told["label"].tolist() == values


def test_advice_on_nan_beside_0():
    labels = SAVED["from 0, on NaN"][0]
    assert (
        len(measure_labels(labels, **advice(measure_labels(labels), "background"))) == 5
    )
    labels = SAVED["NaN beyond a region"][0]
    assert (
        len(measure_labels(labels, **advice(measure_labels(labels), "background"))) == 7
    )


def test_advice_on_soft_colours_that_touch():
    pair = [(40, 40, 20, 14, 0.3), (75, 42, 19, 13, 2.5)]
    left, right = (area_sample(each, SHAPE)[..., None] for each in pair)
    pixels = np.uint8(left * RED * (1 - right) + right * BLUE)
    assert_ellipses(
        measure_labels(pixels, **advice(measure_labels(pixels), "split")), pair
    )


@pytest.mark.filterwarnings("ignore:This looks like intensities")
def test_blended_labels_are_not_taken_for_a_mask():
    blurred = ndimage.uniform_filter(40 * LABELS, 3)
    assert "blended" in decision(measure_labels(blurred))["note"]


@pytest.mark.parametrize(
    "pixels",
    [np.full((9, 9), np.nan), np.zeros((9, 9, 4), "u1"), np.zeros((0, 9, 9, 3), "u1")],
)
def test_nothing_but_background(pixels):
    table = measure_labels(pixels)
    assert (len(table), decision(table)["kind"]) == (0, "instances")


def test_a_photograph_is_refused():
    with pytest.raises(ValueError, match="colour picture"):
        measure_labels(np.random.default_rng(0).integers(0, 256, (30, 30, 3), "u1"))


@pytest.mark.parametrize("background", [0.5, "white", (1, 2), (0, 0, 300), np.inf])
def test_a_background_that_is_none(background):
    with pytest.raises(ValueError, match="background must be a whole number"):
        measure_labels(LABELS, background=background)


@pytest.mark.parametrize("background", [(0, 0, 255), BLUE, "0, 0, 255", "#0000FF"])
def test_a_background_s_colour(background):
    assert_ellipses(measure_labels(painted(INSIDE, RED, BLUE), background=background))
    with pytest.raises(ValueError, match="these labels are numbers"):
        measure_labels(LABELS, background=background)


WIDE, LOOP = (100, 160), (80.3, 50.6, 45, 24, 0.4)


@pytest.mark.parametrize("width", [1.2, 2, 3, 5])
def test_a_line_is_measured_to_its_middle(width):
    line = drawn(LOOP, width, WIDE)
    for pixels in line, ~line, painted(line, RED, WHITE):
        table = measure_labels(pixels)
        assert_ellipses(table, [LOOP], 0.15)
        assert (decision(table)["lines"], table["status"][0]) == (True, "ok")
    outer = np.add(LOOP, [0, 0, width / 2, width / 2, 0])
    assert_ellipses(measure_labels(line, **advice(table, "binary")), [outer], 0.2)


def test_a_line_of_single_pixels_and_a_soft_one():
    line = np.zeros(WIDE, np.uint8)
    line[ellipse_perimeter(50, 80, 24, 45)] = 255
    assert_ellipses(measure_labels(line), [(80, 50, 45, 24, 0)], 0.2)
    inner, outer = (area_sample(np.add(LOOP, [0, 0, k, k, 0]), WIDE) for k in (-1, 1))
    assert_ellipses(measure_labels(np.uint8(255 * (outer - inner))), [LOOP], 0.15)


def test_a_solid_object_beside_a_line_keeps_its_edge():
    solid = (15, 15, 9, 8, 0)
    pixels = drawn(LOOP, 3, WIDE) | rasterise(solid, WIDE)
    assert_ellipses(measure_labels(pixels), [LOOP, solid])


@pytest.mark.parametrize("width", [3, 25])
@pytest.mark.filterwarnings("ignore:.* may be inverted")
def test_padding_is_not_the_background(width):
    table = measure_labels(np.pad(LABELS, width, constant_values=255))
    assert table["label"].tolist() == [*range(1, 7), 255]
    assert "as large as one label" not in decision(table).get("note", "")


def test_a_thick_ring_keeps_its_outer_edge():
    table = measure_labels(drawn(LOOP, 8, WIDE))
    assert_ellipses(table, [np.add(LOOP, [0, 0, 4, 4, 0])], 0.3)
    assert "lines" not in decision(table)


def test_lines_that_touch_or_lie_within_another():
    loops = [(42, 50, 30, 22, 0), (104, 50, 32, 26, 0), (106, 50, 15, 11, 1)]
    lines = [drawn(each, 2, WIDE) for each in loops]
    assert_ellipses(measure_labels(np.any(lines, axis=0), split=True), loops)
    table = measure_labels(9 * lines[1] + 4 * lines[2])
    assert table["label"].tolist() == [4, 9]
    assert_ellipses(table, loops[1:])


BALLS, TRUTHS = stack((1, 2, 3))
IN_BALLS = BALLS > 0
VOLUMES = {
    "ilastik": 1 + IN_BALLS,
    "inverted": ~IN_BALLS,
    "on -1": BALLS.astype(int) - 1,
    "on NaN": np.where(IN_BALLS, BALLS - 1.0, np.nan),
    "classes": np.where(IN_BALLS, 2 + BALLS % 2, 1),
    "classes on 0": np.where(IN_BALLS, 2 + BALLS % 2, 0),
    "colours": PALETTE[BALLS],
    "soft": np.uint8(
        np.rint(255 * (0.7 * IN_BALLS + 0.3 * ndimage.uniform_filter(1.0 * IN_BALLS)))
    ),
}


@pytest.mark.parametrize("name", VOLUMES)
def test_ellipsoids_are_read_alike(name):
    table = measure_ellipsoids(VOLUMES[name], spacing=(1, 0.5, 0.5))
    truths = sorted(each.semi.tolist() for each in TRUTHS)
    np.testing.assert_allclose(sorted(table[SEMI_AXES].values.tolist()), truths, 0.02)
    assert ("class" in table) == name.startswith(("classes", "colours"))
    assert decision(table)["note"]
    lazy = measure_ellipsoids(da.from_array(VOLUMES[name], 25), spacing=(1, 0.5, 0.5))
    pd.testing.assert_frame_equal(lazy, table)


@pytest.mark.filterwarnings(
    "ignore:Some labels have several", "ignore:Most labels have"
)
@pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")
def test_advice_on_what_may_be_classes_in_3d():
    labels = np.array([0, 1, 0, 1, 0, 2, 0])[BALLS]
    table = measure_ellipsoids(labels)
    assert len(table) == 2
    assert len(measure_ellipsoids(labels, **advice(table, "binary"))) == 3
