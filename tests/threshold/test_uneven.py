"""Background flattening and the local threshold."""

import numpy as np
import pytest
from segment_helpers import field_of, nearest_rows, union
from synthetic import area_sample

from napari_ellipse_fit import measure_image

SHAPE = (200, 240)
ELLIPSES = np.array(
    [(30.3 + 45 * i, 30.6 + 46 * j, 13, 8, i + 2 * j) for i, j in np.ndindex(5, 4)]
)
Y, X = np.mgrid[: SHAPE[0], : SHAPE[1]] / 200


def picture(heights=100, noise=1.0):
    heights = np.resize(heights, len(ELLIPSES))
    image = np.random.default_rng(0).normal(50, noise, SHAPE)
    for height in np.unique(heights):
        image += height * union(ELLIPSES[heights == height], SHAPE, 4)
    return image


def assert_measured(table, ellipses=ELLIPSES, pixels=0.25):
    assert len(table) == len(ellipses)
    found = nearest_rows(table, ellipses)
    assert found[:, :4] == pytest.approx(np.array(ellipses)[:, :4], abs=pixels)


@pytest.mark.parametrize(
    "background", [250 * X, 400 * ((X - 0.6) ** 2 + (Y - 0.5) ** 2)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_flattening_finds_objects_dimmer_than_the_background_varies(background, sign):
    image, dark = sign * (picture() + background), sign < 0
    assert len(measure_image(image, dark_objects=dark)) < len(ELLIPSES)
    assert_measured(measure_image(image, dark_objects=dark, flatten_background=True))


def test_flattening_keeps_a_large_object_among_small_ones():
    ellipses = [(150, 100, 70, 60, 0.3), *ELLIPSES[:4]]
    image = 100 * union(ellipses, SHAPE, 4) + 60 * Y
    table = measure_image(image, flatten_background=True, local_threshold=True)
    assert_measured(table, ellipses)


def test_flattening_keeps_an_object_that_fills_one_side():
    image = picture() * (X < 0.4) + 50 * (X >= 0.4) + 100 * (X > 0.6)
    assert np.array_equal((field_of(image, split=True) > 0)[:, 100:], X[:, 100:] > 0.6)


def test_flattening_bridges_a_region_of_nan():
    image = picture() + 250 * X
    image[:, 188:] = np.nan
    assert_measured(measure_image(image, flatten_background=True), ELLIPSES[:16])


def test_with_flattening_a_number_is_a_height_above_the_background():
    image = picture([100, 40], noise=3) + 250 * X
    table = measure_image(image, threshold=50, flatten_background=True)
    assert_measured(table, ELLIPSES[::2])
    with pytest.raises(ValueError, match="can't be negative"):
        measure_image(image, threshold=-50, flatten_background=True)


def test_a_local_threshold_gives_dim_and_bright_objects_their_size():
    image = picture([100, 200])
    plain = nearest_rows(measure_image(image, snap=False), ELLIPSES)
    assert plain[1::2, 3].mean() - plain[::2, 3].mean() > 0.5
    assert_measured(measure_image(image, local_threshold=True, snap=False), pixels=0.15)


def test_with_a_local_threshold_a_number_is_the_least_level():
    image = picture([20, 200])
    table = measure_image(image, threshold=80, local_threshold=True)
    assert_measured(table, ELLIPSES[1::2], pixels=0.15)


def test_a_few_very_bright_objects_do_not_hide_the_rest():
    image = picture([500, *[100] * 9])
    assert len(measure_image(image)) == 2
    assert len(measure_image(image, split=True)) == len(ELLIPSES)


def test_heavy_noise_is_met_with_more_blur():
    assert_measured(measure_image(picture(noise=35), split=True), pixels=1.2)


def test_a_plane_of_noise_has_no_objects_to_split():
    assert measure_image(picture(0), split=True).empty


def test_densely_packed_objects_are_not_taken_for_noise():
    image = np.sin(200 * X * np.pi / 7) * np.sin(200 * Y * np.pi / 7)
    image = np.random.default_rng(0).normal(image[:196, :238], 0.02)
    assert len(measure_image(image, split=True)) == 28 * 34 // 2


def test_the_options_are_on_only_for_a_method_with_split():
    image = picture([100, 200]) + 20 * X
    off = {"flatten_background": False, "local_threshold": False}
    on = dict.fromkeys(off, True)
    assert np.array_equal(field_of(image), field_of(image, split=True, **off))
    assert np.array_equal(field_of(image, split=True), field_of(image, **on))
    assert np.array_equal(
        field_of(image, threshold=110, split=True), field_of(image, threshold=110)
    )


def test_tiling_changes_no_bit_when_the_blur_is_widened():
    image = picture(noise=35)
    assert np.array_equal(field_of(image, 47, split=True), field_of(image, split=True))


@pytest.mark.parametrize("shape", [(1, 2), (1, 40), (40, 1), (3, 3), (5, 9)])
def test_a_tiny_plane_can_be_flattened(shape):
    image = np.random.default_rng(1).random(shape)
    image.flat[-1] = 100
    field = field_of(image, split=True, smooth=0)
    assert np.flatnonzero(field > 0).tolist() == [image.size - 1]


def test_an_option_must_be_a_truth_value():
    with pytest.raises(ValueError, match="local_threshold must be True, False or None"):
        measure_image(picture(), local_threshold="no")


@pytest.mark.parametrize(
    ("options", "most"), [({}, 0.016), ({"smooth": 0}, 0.005), ({"split": True}, 0.016)]
)
def test_the_size_bias_of_a_small_object(options, most):
    stack = [area_sample((20 + t / 9, 20.3, 10, 6, t), (40, 40)) for t in range(9)]
    table = measure_image(np.array(stack), **options)
    assert table["semi_major"].median() == pytest.approx(10, rel=most)
    assert table["semi_minor"].median() == pytest.approx(6, rel=most)


def test_a_dark_seam_parts_objects_that_a_global_level_joins():
    ellipses = [(40, 40, 20, 12, np.pi / 2), (65, 40, 20, 12, np.pi / 2)]
    image = union(ellipses, (80, 104), 4)
    assert len(measure_image(image)) == 1
    assert len(measure_image(image, local_threshold=True)) == 2
