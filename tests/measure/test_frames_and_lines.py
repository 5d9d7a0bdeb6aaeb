"""Masks with a frame, with lines between their objects, or with a boundary class."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from scipy import ndimage
from scipy.spatial import KDTree
from segment_helpers import nearest_rows, union
from skimage.morphology import skeletonize
from skimage.segmentation import find_boundaries, watershed
from synthetic import PARAMETERS, label_grid, points_at, rasterise

from napari_ellipse_fit import measure_labels
from napari_ellipse_fit.outline.corners import separated
from napari_ellipse_fit.outline.stitch import trace_tile
from napari_ellipse_fit.outline.trace import AREA
from napari_ellipse_fit.tiles import array as tiling
from napari_ellipse_fit.tiles.plane import Box

SHAPE = 130, 170
WHOLE = np.array([(55, 60, 21, 15, 0.4), (115, 75, 20, 14, 2.0)])
CUT = np.array([(90, 6, 24, 18, 0), (4, 95, 22, 17, 1.2), (140, 128, 25, 20, 0.1)])
MASK = union([*WHOLE, *CUT], SHAPE)


def note(table):
    return table.attrs["ellipse_fit"]["decision"].get("note", "")


def framed(pixels, width, value):
    return np.pad(pixels[width:-width, width:-width], width, constant_values=value)


def assert_ellipses(table, truth, pixels):
    assert len(table) == len(truth)
    found = nearest_rows(table, truth)
    np.testing.assert_allclose(found[:, :4], truth[:, :4], atol=pixels)


FRAMED = {
    "closed": ndimage.binary_closing(MASK),
    "closed thrice": ndimage.binary_closing(MASK, iterations=3),
    "labels": framed(ndimage.label(MASK)[0], 2, 0),
    "inverted": ~framed(MASK, 1, False),
    "closed unevenly": ndimage.binary_closing(MASK, np.ones((3, 7))),
    "drawn": framed(MASK, 1, True),
    "drawn thickly": framed(MASK, 3, True),
}


@pytest.mark.parametrize("options", [{}, {"split": True}, {"binary": True}])
@pytest.mark.parametrize("name", FRAMED)
def test_a_frame_is_a_border(name, options):
    table = measure_labels(FRAMED[name], **options)
    assert table["flags"].str.contains("touches_border").sum() == len(CUT)
    assert "frame" in note(table)
    assert_ellipses(table, np.vstack([WHOLE, CUT]), 6)
    inner = measure_labels(FRAMED[name], exclude_border=True, **options)
    assert_ellipses(inner, WHOLE, 0.3)


@pytest.mark.parametrize("padding", [25, (0, 25)])
def test_so_is_wide_padding(padding):
    mask = np.hstack([MASK, MASK])
    table, expected = measure_labels(np.pad(mask, padding)), measure_labels(mask)
    assert table["flags"].tolist()[-2:] == expected["flags"].tolist()[-2:]
    np.testing.assert_allclose(table["area"][-2:], expected["area"][-2:])


@pytest.mark.parametrize("margin", [1, 2, 5])
@pytest.mark.parametrize("phi", [0, 0.5])
def test_a_whole_object_near_the_border_is_not_cut(margin, phi):
    mask = rasterise((70, 70, 60, 15, phi), (140, 140))
    (box,) = ndimage.find_objects(mask.astype(int))
    rod = ndimage.distance_transform_edt(
        np.pad(np.zeros((1, 60)), 10, constant_values=1)
    )
    for pixels in mask[box], np.ones((20, 30), bool), rod < 10.4:
        table = measure_labels(np.pad(pixels, margin), background=0)
        assert "touches_border" not in table["flags"].item()
        assert not note(table)


def tissue():
    """Twenty cells, of which six do not reach the border."""
    seeds = np.mgrid[20:160:40, 20:200:40].reshape(2, -1).T
    seeds = seeds + np.random.default_rng(1).uniform(-7, 7, seeds.shape)
    return 1 + KDTree(seeds).query(np.argwhere(np.ones((160, 200))))[1].reshape(
        160, 200
    )


@pytest.mark.parametrize("are_lines_white", [True, False])
def test_a_net_in_a_frame(are_lines_white):
    cells = tissue()
    net = framed(
        skeletonize(np.pad(find_boundaries(cells), 9, "edge"))[9:-9, 9:-9], 1, 1
    )
    table = measure_labels(net if are_lines_white else ~net)
    assert (len(table), table["area"].notna().sum()) == (20, 20)
    inner = table[~table["flags"].str.contains("touches_border")]
    own = cells[inner["center_y"].astype(int), inner["center_x"].astype(int)]
    assert sorted(own) == [7, 8, 9, 12, 13, 14]
    assert (inner["status"] == "ok").all()
    np.testing.assert_allclose(
        inner["area"], np.bincount(cells.ravel())[own], rtol=0.07
    )


def watershed_mask():
    discs = np.array([(25 + 22 * k, 30 + 19 * (k % 2), 16, 16, 0) for k in range(6)])
    mask, markers = union(discs, (80, 160)), np.zeros((80, 160), int)
    markers[discs[:, 1].astype(int), discs[:, 0].astype(int)] = range(1, 7)
    depth = ndimage.distance_transform_edt(mask)
    return watershed(-depth, markers, mask=mask, watershed_line=True) > 0, discs


@pytest.mark.parametrize("options", [{}, {"binary": True}, {"method": "moments"}])
def test_pieces_that_share_only_corners_are_separate(options):
    mask, discs = watershed_mask()
    assert ndimage.label(mask, np.ones((3, 3)))[1] < len(discs)
    assert_ellipses(measure_labels(mask, **options), discs, 1.5)
    assert len(measure_labels(mask, binary=False)) == 1


def test_so_are_those_of_classes():
    mask, discs = watershed_mask()
    table = measure_labels(np.vstack([mask * 1, mask * 2, mask * 1]) + 1)
    assert len(table) == 3 * len(discs)


def test_a_crumb_at_a_corner_stays_with_its_object():
    mask = np.zeros((30, 50), bool)
    mask[5:15, 5:15] = mask[15, 15] = mask[16:26, 16:26] = mask[4, 4] = True
    table = measure_labels(mask, method="moments")
    assert table["center_x"].tolist() == pytest.approx([9.5, 20.5], abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_separating_keeps_every_pixel(seed):
    noise = np.random.default_rng(seed).random((20, 20)) < 0.5
    mask = np.kron(noise, np.ones((5, 5), np.uint8))
    paths = separated(trace_tile(mask, Box(0, 0, 100, 100), mask.shape).paths)
    areas = paths.records[:, AREA]
    assert areas.sum() == mask.sum()
    assert (areas > 0).sum() == ndimage.label(mask)[1]


def drawn(ellipses, width, shape=(160, 260)):
    turn = np.linspace(0, 2 * np.pi, 2000)
    x, y = np.hstack([points_at(each, turn) for each in ellipses])
    distances = KDTree(np.c_[y, x]).query(np.argwhere(np.ones(shape)))[0]
    return distances.reshape(shape) <= width / 2


CROSSING = {
    "two": [(70, 80, 50, 40, 0.3), (145, 85, 45, 36, 2)],
    "deeply": [(100, 80, 50, 35, 0), (130, 80, 45, 38, 0)],
    "hardly": [(70, 80, 45, 45, 0), (148, 80, 42, 42, 0)],
    "a chain": [(55, 80, 45, 35, 0), (120, 85, 45, 36, 1.4), (185, 75, 44, 33, 3)],
    "all three": [(90, 60, 42, 40, 0), (140, 60, 42, 40, 0), (115, 100, 42, 40, 0)],
}


@pytest.mark.parametrize("width", [1.3, 3])
@pytest.mark.parametrize("name", CROSSING)
@pytest.mark.filterwarnings("ignore:Some lines cross")
def test_outlines_that_cross_give_no_ok_row(name, width):
    alone = np.array([(235, 140, 16, 12, 0)])
    table = measure_labels(drawn([*CROSSING[name], *alone], width))
    assert_ellipses(table[table["status"] == "ok"], alone, 0.3)
    assert "binary=True with split=True" in note(table)


@pytest.mark.parametrize("name", ["two", "a chain"])
def test_the_advice_on_crossing_outlines_gives_their_outer_edges(name):
    table = measure_labels(drawn(CROSSING[name], 2), binary=True, split=True)
    assert_ellipses(table, np.add(CROSSING[name], [0, 0, 1, 1, 0]), 0.5)


@pytest.mark.filterwarnings("ignore:Some lines cross")
def test_outlines_that_only_touch_are_ok():
    three = np.array(
        [(80, 50, 35, 35, 0), (150, 50, 35, 35, 0), (115, 110.6, 35, 35, 0)]
    )
    table = measure_labels(drawn(three, 2))
    assert_ellipses(table[table["status"] == "ok"], three, 0.5)


LABELS, ELLIPSES = label_grid(2, 3, rng=3)


def with_boundary(labels):
    return np.where(find_boundaries(labels, connectivity=2), 2, labels > 0).astype("u1")


@pytest.mark.parametrize(
    "pixels",
    [
        with_boundary(LABELS),
        with_boundary(LABELS) + 1,
        np.uint8([0, 255, 128])[with_boundary(LABELS)],
        np.uint8([[0, 0, 255], [0, 255, 0], [255, 0, 0]])[with_boundary(LABELS)],
    ],
)
def test_interior_and_boundary_are_one_object(pixels):
    table = measure_labels(pixels, contact_edges=False)
    assert_ellipses(table, ELLIPSES, 0.5)
    assert (table["status"] == "ok").all()
    assert "boundary" in note(table)
    outer = ELLIPSES + np.array([0, 0, 1.2, 1.2, 0])
    assert_ellipses(measure_labels(pixels, binary=True), outer, 0.5)


def test_two_classes_within_a_boundary_and_the_way_to_keep_a_thin_wall():
    pixels = np.where(
        with_boundary(LABELS) == 1, 1 + 2 * (LABELS % 2), with_boundary(LABELS)
    )
    table = measure_labels(pixels)
    assert_ellipses(table, ELLIPSES, 0.5)
    assert set(table["class"]) == {1, 3}
    assert len(measure_labels(pixels, binary=False, split=True)) == 2 * len(ELLIPSES)


def test_a_boundary_class_between_objects_that_touch_or_are_cut():
    labels = np.zeros((60, 110), int)
    ellipses = np.array([(8, 30, 18, 15, 0), (45, 30, 19, 14, 0), (82, 30, 18, 16, 0)])
    for label, ellipse in enumerate(ellipses, 1):
        labels[rasterise(ellipse, labels.shape)] = label
    table = measure_labels(with_boundary(labels))
    assert_ellipses(table, ellipses, 1.5)
    assert len(measure_labels(with_boundary(labels == 2))) == 1
    assert len(measure_labels(with_boundary(labels), exclude_border=True)) == 2


@pytest.mark.parametrize(
    "pixels",
    [*FRAMED.values(), watershed_mask()[0], with_boundary(LABELS)],
    ids=[*FRAMED, "watershed", "boundary"],
)
def test_in_chunks(pixels, monkeypatch):
    expected = measure_labels(pixels)[PARAMETERS]
    monkeypatch.setattr(tiling, "TILE_SIDE", 1)
    table = measure_labels(da.from_array(np.stack([pixels] * 2), (1, 23, 31)))
    for _, plane in table.groupby("axis_0"):
        pd.testing.assert_frame_equal(
            plane[PARAMETERS].reset_index(drop=True), expected
        )


def test_the_advice_on_resized_classes_leads_to_a_result(tmp_path):
    shape, outer, inner = (90, 90), (45, 45, 38, 30, 0), (45, 45, 20, 14, 0.3)
    classes = 100.0 * rasterise(outer, shape) + 150 * rasterise(inner, shape)
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, ndimage.zoom(classes, 3.3, order=1).round().astype("u1"))
    assert "with a threshold halfway" in run("labels", path).stderr
    result = run("image", path, "--threshold", 175)
    assert "label image" not in result.stderr
    assert result.table["semi_major"].item() == pytest.approx(20 * 3.33, rel=0.02)
