"""``region``: objects whose centre is outside it are left out."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scenes import label_image, lattice, render
from synthetic import points_at

import napari_ellipse_fit as nef

ELLIPSES, SHAPE = lattice(2, 4)  # The centres are at x = 28, 84, 140 and 196.
IMAGE, LABELS = render(ELLIPSES, SHAPE, noise=0.02), label_image(ELLIPSES, SHAPE)
TURNS = np.linspace(0, 6, 10)
POINTS = np.vstack([np.column_stack(points_at(e, TURNS)[::-1]) for e in ELLIPSES])
# It holds the centres of the two middle columns, but cuts through their objects.
MIDDLE = np.array([(0, 80), (0, 144), (112, 144), (112, 80)])
MASK = np.zeros(SHAPE, np.uint8)
MASK[:, 80:144] = 255


def centres(table):
    return table[["center_y", "center_x"]].to_numpy()


@pytest.mark.parametrize(
    "region",
    [MASK, MASK > 0, da.from_array(MASK, 50), MIDDLE, [MIDDLE], MIDDLE.tolist()],
    ids=["mask", "bool", "dask", "polygon", "polygons", "lists"],
)
@pytest.mark.parametrize(
    "measure",
    [
        partial(nef.find_ellipses, IMAGE),
        partial(nef.measure_image, IMAGE),
        partial(nef.measure_labels, LABELS),
        partial(nef.measure_points, POINTS, np.repeat(range(8), 10)),
    ],
    ids=["find", "image", "labels", "points"],
)
def test_the_rows_are_those_with_their_centre_inside(measure, region):
    whole, limited = measure(spacing=(2, 0.5)), measure(spacing=(2, 0.5), region=region)
    expected = whole[whole["center_x"].between(40, 72)]
    assert len(expected) == 4
    np.testing.assert_allclose(limited["area"], expected["area"], rtol=1e-6)
    assert limited.attrs["ellipse_fit"]["settings"]["region"] in ("a mask", "polygons")


def test_a_plane_s_region_holds_for_all_planes_and_a_stack_s_for_its_own():
    stack = np.stack([LABELS, LABELS])
    assert len(nef.measure_labels(stack, region=MASK)) == 8
    for region in np.stack([0 * MASK, MASK]), [np.c_[np.ones(4), MIDDLE]]:
        table = nef.measure_labels(stack, region=region)
        assert table["axis_0"].tolist() == [1] * 4
        assert table["label"].tolist() == [2, 3, 6, 7]


def test_several_polygons_from_a_file_of_points():
    corners = np.vstack([MIDDLE // 2 - [0, 30], MIDDLE // 2 + [56, 140]])
    polygons = pd.DataFrame(corners, columns=["y", "x"]).assign(roi=[*"aaaabbbb"])
    assert nef.measure_labels(LABELS, region=polygons)["label"].tolist() == [1, 8]
    assert nef.measure_labels(LABELS, region=[]).empty


def test_what_is_outside_has_no_say_in_what_find_decides():
    image = np.where(np.arange(SHAPE[1]) < 56, 0.5 - IMAGE, 0.5 + IMAGE)
    assert nef.find_ellipses(image)["center_x"].min() > 56
    table = nef.find_ellipses(image, region=[(0, 0), (0, 56), (112, 56), (112, 0)])
    np.testing.assert_allclose(centres(table), ELLIPSES[[0, 4], 1::-1], atol=0.1)
    assert table.attrs["ellipse_fit"]["decision"]["dark_objects"]


def test_a_centre_beyond_the_border_counts_as_on_it():
    labels = label_image(np.array([(-3.0, 30, 20, 14, 0.3)]), (60, 60))
    assert len(nef.measure_labels(labels, region=np.ones((60, 60)))) == 1


def test_ellipsoids():
    z, y, x = np.ogrid[:20, :30, :60]
    balls = np.hypot(np.hypot(z - 10, y - 15), x % 30 - 15) < 7
    for region in np.broadcast_to(x > 30, balls.shape), (x > 30) & (y > 0):
        table = nef.measure_ellipsoids(balls, region=region.squeeze(), spacing=2)
        assert table["center_x"].tolist() == [pytest.approx(90)]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (MASK.T, r"\(224, 112\), but the image \(112, 224\)"),
        ("roi.zip", "must be a mask, or polygons"),
        ([(0, 0), (5, 5)], "three or more"),
        ([np.ones((4, 3))], "3 axes, but the data 2"),
    ],
)
def test_bad_regions_name_their_cause(region, message):
    with pytest.raises(ValueError, match=message):
        nef.measure_labels(LABELS, region=region)
