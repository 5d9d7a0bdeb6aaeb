"""``find_ellipses(seeds=)``: an ellipse from one click."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scenes import lattice, render
from synthetic import PARAMETERS, errors, points_at

from napari_ellipse_fit import find_ellipses

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = render(ELLIPSES, SHAPE, noise=0.03)
CENTRES = ELLIPSES[:, 1::-1]


def test_a_row_for_each_seed_in_their_order():
    order = [4, 0, 5, 2]
    table = find_ellipses(IMAGE, seeds=CENTRES[order])
    assert table["label"].tolist() == [1, 2, 3, 4]
    assert abs(errors(table[PARAMETERS], ELLIPSES[order])).max() < 0.08
    assert (table["status"] == "ok").all()


@pytest.mark.parametrize("axes", [(4, 3), (20, 12), (40, 8), (250, 160)], ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_click_anywhere_inside(axes, sign):
    (ellipse,), shape = lattice(1, 1, axes, pitch=2 * axes[0] + 40)
    image = sign * render([ellipse], shape, noise=0.03)
    for t in (0, 1.5, 4):
        x, y = points_at(ellipse * [1, 1, 0.75, 0.75, 1], t)
        table = find_ellipses(image, seeds=[(y, x)])
        assert abs(errors(table[PARAMETERS], ellipse)[0, :4]).max() < 0.2


@pytest.mark.parametrize("image", [IMAGE, 0 * IMAGE])
def test_a_click_with_no_edge_around_it(image):
    table = find_ellipses(image, seeds=[(70, 70), (2, 200), (69, 141)])
    assert table["flags"].tolist() == ["no_ellipse;weak_edge"] * 3
    assert (table["status"] == "failed").all()
    assert table[PARAMETERS].isna().all(axis=None)


def test_a_miss_does_not_stop_the_rest():
    table = find_ellipses(IMAGE, seeds=[CENTRES[0], (70, 70), CENTRES[1]])
    assert table["status"].tolist() == ["ok", "failed", "ok"]


def test_a_dark_object_among_bright_ones():
    image = IMAGE - 2 * render(ELLIPSES[:1], SHAPE)
    table = find_ellipses(image, seeds=CENTRES[:2])
    assert abs(errors(table[PARAMETERS], ELLIPSES[:2])).max() < 0.08
    only_bright = find_ellipses(image, seeds=CENTRES[:2], dark_objects=False)
    assert only_bright["status"].tolist() == ["failed", "ok"]


def test_the_diameter_chooses_between_nested_objects():
    cell, nucleus = (60, 50, 40, 30, 0.3), (62, 52, 10, 8, 1)
    image = render([cell, nucleus], (100, 120), [0.5, 1], noise=0.02)
    for diameter, ellipse in (70, cell), (18, nucleus):
        table = find_ellipses(image, seeds=[(52, 62)], diameter=diameter)
        assert abs(errors(table[PARAMETERS], ellipse)).max() < 0.15


def test_seeds_in_a_stack_in_chunks():
    stack = np.stack([0 * IMAGE, IMAGE, IMAGE[::-1, ::-1]])
    turned = np.array(SHAPE) - 1 - CENTRES[0]
    seeds = [(2, *turned), (1, *CENTRES[3])]
    table = find_ellipses(stack, seeds=seeds, spacing=0.5)
    assert table[["label", "axis_0"]].values.tolist() == [[1, 2], [2, 1]]
    np.testing.assert_allclose(
        table[["center_y", "center_x"]], np.array(seeds)[:, 1:] / 2, atol=0.03
    )
    chunked = find_ellipses(da.from_array(stack, (2, 50, 60)), seeds=seeds, spacing=0.5)
    pd.testing.assert_frame_equal(chunked, table, check_exact=True)


def test_only_the_surroundings_of_a_click_are_read():
    plane = da.zeros((10**5, 10**5), chunks=5000)
    plane[60_000 : 60_000 + SHAPE[0], 70_000 : 70_000 + SHAPE[1]] = IMAGE
    table = find_ellipses(plane, seeds=CENTRES[:1] + np.array([60_000, 70_000]))
    moved = ELLIPSES[0] + [70_000, 60_000, 0, 0, 0]
    assert abs(errors(table[PARAMETERS], moved)).max() < 0.08


def test_no_seeds_give_no_rows():
    assert find_ellipses(IMAGE, seeds=[]).empty
