"""Images with flaws give right sizes, or flags."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from edge_scenes import arrangement, discs, photographed
from scipy import ndimage

from napari_ellipse_fit import find_ellipses, measure_image

ELLIPSES, SHAPE = arrangement(4, 11, 1.2)
IMAGE = photographed(discs(ELLIPSES, SHAPE), 1.2)
BOTH = pytest.mark.parametrize("measure", [find_ellipses, measure_image])


def assert_all_right(table):
    assert table["status"].tolist() == ["ok"] * len(ELLIPSES)
    np.testing.assert_allclose(table["equivalent_diameter"], 22, 0.015)


def notes_of(table):
    return " ".join(table.attrs["ellipse_fit"]["notes"])


@pytest.mark.parametrize("airy", [False, True])
@pytest.mark.parametrize("blur", [1.5, 2.2])
def test_a_spot_that_is_mostly_blur_is_unresolved(blur, airy):
    ellipses, shape = arrangement(4, 12)
    ellipses[:, 2:4] = 0.6 * blur
    table = find_ellipses(photographed(discs(ellipses, shape), blur, airy=airy))
    assert len(table) == len(ellipses)
    assert table["flags"].str.contains("unresolved").all()


def test_small_objects_with_an_edge_are_resolved():
    ellipses, shape = arrangement(4, 4)
    table = find_ellipses(photographed(discs(ellipses, shape), 1.0))
    assert table["status"].tolist() == ["ok"] * len(ellipses)
    np.testing.assert_allclose(table["equivalent_diameter"], 8, 0.03)


@BOTH
@pytest.mark.parametrize("ceiling", [120, 190])
def test_clipping_that_moves_the_edge_is_flagged(measure, ceiling):
    table = measure(np.minimum(IMAGE, ceiling))
    assert table["equivalent_diameter"].median() > 1.015 * 22
    assert table["flags"].tolist() == ["saturated"] * len(ELLIPSES)


def test_a_clipped_background_is_flagged_too():
    table = find_ellipses(np.minimum(500 - IMAGE, 300))
    assert table["flags"].tolist() == ["saturated"] * len(ELLIPSES)


@BOTH
def test_clipping_that_leaves_the_edge_alone_is_not(measure):
    assert_all_right(measure(np.minimum(IMAGE, 330)))
    drawing = discs(ELLIPSES, SHAPE).reshape(SHAPE[0], 5, SHAPE[1], 5).mean((1, 3))
    assert_all_right(measure(np.uint8(255 * ndimage.gaussian_filter(drawing, 0.8))))


@pytest.mark.parametrize("place", [np.s_[1:5, 90:150], np.s_[38:46, 38:46]])
def test_a_scale_bar_or_a_speck_does_not_blind_find(place):
    image = IMAGE.copy()
    image[place] = 65535
    table = find_ellipses(image)
    away = table[["center_x", "center_y"]].to_numpy()[:, None] - ELLIPSES[:, :2]
    assert_all_right(table[(np.linalg.norm(away, axis=2) < 1).any(axis=1)])


def test_hot_pixels_do_not_matter():
    is_hot = np.random.default_rng(0).random(SHAPE) < 0.003
    assert_all_right(find_ellipses(np.where(is_hot, 4095, IMAGE)))


@BOTH
def test_scattered_nan_does_not_matter(measure):
    is_dead = np.random.default_rng(0).random(SHAPE) < 0.1
    assert_all_right(measure(np.where(is_dead, np.nan, IMAGE)))


def shifted(image):
    return np.pad(image[:, 20:], ((0, 0), (20, 0)))


def rotated(image):
    return ndimage.rotate(image, 12, reshape=False, order=1)


@BOTH
@pytest.mark.parametrize("pad", [shifted, rotated])
def test_padding_with_zeros_is_a_border(measure, pad):
    image = pad(IMAGE + 200)
    table = measure(image)
    whole = table[table["status"] == "ok"]
    assert 8 <= len(whole) < len(ELLIPSES)
    np.testing.assert_allclose(whole["equivalent_diameter"], 22, 0.015)
    assert table["flags"].str.contains("touches_border").any()
    assert "treated as padding" in notes_of(table)
    pd.testing.assert_frame_equal(measure(da.from_array(image, 60)), table)


@BOTH
def test_a_dark_background_is_no_border(measure):
    table = measure(np.maximum(IMAGE, 45) - 45)
    assert table["status"].tolist() == ["ok"] * len(ELLIPSES)
    assert "padding" not in notes_of(table)


@pytest.mark.parametrize("axes", [(45, 45), (110, 16)])
def test_one_large_object_on_black_is_not_the_image(axes):
    y, x = np.ogrid[-axes[1] - 6 : axes[1] + 7, -axes[0] - 6 : axes[0] + 7]
    inside = np.hypot(x / axes[0], y / axes[1]) < 1
    table = measure_image(
        inside * np.random.default_rng(0).normal(100, 3, inside.shape)
    )
    assert table["status"].tolist() == ["ok"]
    assert "padding" not in notes_of(table)


@BOTH
def test_one_clipped_colour_is_saturation(measure):
    ellipses, shape = arrangement(3, 14)
    green = np.minimum(photographed(discs(ellipses, shape), 2.0, photons=900), 255)
    dim = np.random.default_rng(0).poisson(10, green.shape)
    table = measure(np.dstack([dim, green, dim]).astype(np.uint8))
    assert list(table["flags"]) == ["saturated"] * 9
