import numpy as np
import pytest
from scipy import ndimage
from segment_helpers import field_of
from skimage import data, filters

from napari_ellipse_fit import measure_image
from napari_ellipse_fit.threshold.options import THRESHOLD_METHODS
from napari_ellipse_fit.threshold.smoothing import smoothed

COINS = data.coins()
methods = pytest.mark.parametrize("method", THRESHOLD_METHODS)


def reference_level(image, method):
    if method == "li":
        return filters.threshold_li(image.astype(float), tolerance=1e-6)
    return getattr(filters, f"threshold_{method}")(image)


@methods
@pytest.mark.parametrize("image", [COINS, data.cell(), data.camera()])
def test_unsmoothed_mask_is_that_of_scikit_image(image, method):
    expected = image > reference_level(image, method)
    assert np.array_equal(field_of(image, threshold=method, smooth=0) > 0, expected)


@methods
def test_smoothed_level_is_that_of_scikit_image_within_a_bin(method):
    smoothed = filters.gaussian(COINS, 1.5, preserve_range=True)
    mask = field_of(COINS, threshold=method, smooth=1.5) > 0
    level = smoothed[mask].min()
    assert smoothed[~mask].max() < level
    assert abs(level - reference_level(smoothed, method)) < np.ptp(smoothed) / 256


@methods
def test_dark_objects_are_bright_ones_inverted(method):
    dark = field_of(255 - COINS, threshold=method, dark_objects=True)
    assert np.array_equal(dark, field_of(COINS, threshold=method))


@pytest.mark.parametrize("dtype", ["u1", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("value", [-5, 1, 100, 100.25, np.uint8(99), 252, 1e300])
def test_a_number_means_exactly_that_intensity(dtype, value):
    image = COINS.astype(dtype)
    for dark, compare in [(False, np.greater), (True, np.less)]:
        field = field_of(image, threshold=value, smooth=0, dark_objects=dark)
        assert np.array_equal(field > 0, compare(COINS, float(value)))


def test_a_plateau_at_the_threshold_is_background():
    image = np.full((30, 30), 0.1, np.float32)
    image[0, 0], image[-1, -1] = 0, 1
    assert not (field_of(image, threshold=0.1, smooth=1)[8:-8] > 0).any()


def test_the_field_is_zero_where_the_intensity_crosses():
    left, right = field_of(np.array([[10, 20]]), threshold=12.5, smooth=0)[0]
    assert left / (left - right) == 0.25


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(">u2"),
        lambda image: image.astype(">f4"),
        lambda image: image.astype("f2"),
        lambda image: image.astype(np.longdouble),
        lambda image: (image.astype(int) - 128).astype("i1"),
        lambda image: image.astype("u8") + np.uint64(2**64 - 256),
        lambda image: image.astype("i8") + np.int64(-(2**63)),
        lambda image: (image.astype("i8") - 128) * 2**56,
        lambda image: image + 2.0**52,
        lambda image: image * 2.0**-1020,
        lambda image: (image - 128.0) * 2.0**1017,
        np.asfortranarray,
    ],
)
@pytest.mark.parametrize("split", [False, True])
def test_type_offset_and_scale_change_nothing(convert, split):
    expected = field_of(COINS, split=split) > 0
    assert np.array_equal(field_of(convert(COINS), split=split) > 0, expected)


@methods
@pytest.mark.parametrize("value", [0, 7.5, True, np.nan, np.inf])
def test_a_constant_plane_has_no_objects(method, value):
    assert (field_of(np.full((9, 9), value), threshold=method) < 0).all()


@methods
@pytest.mark.parametrize("values", [(False, True), (3, 200), (-1e-9, 2e-9)])
def test_two_values_are_divided_halfway(method, values):
    mask = np.zeros((30, 30), bool)
    mask[:, 12:] = True
    field = field_of(np.where(mask, values[1], values[0]), 7, threshold=method)
    assert np.array_equal(field > 0, mask)
    assert field[:, 11] == pytest.approx(-field[:, 12])


def test_nan_pixels_are_left_out_of_the_threshold():
    padded = np.pad(COINS.astype(float), 100, constant_values=np.nan)
    mask = field_of(padded, 64, smooth=0) > 0
    assert np.array_equal(mask, np.pad(field_of(COINS, smooth=0) > 0, 100))


def test_smoothing_bridges_a_nan_pixel_on_an_edge():
    image = ndimage.gaussian_filter(np.pad(np.ones((20, 20)), 10), 1)
    expected = field_of(image, threshold=0.5, smooth=1) > 0
    image[10, 20] = np.nan
    assert np.array_equal(field_of(image, threshold=0.5, smooth=1) > 0, expected)


def test_infinite_pixels_count_as_the_extremes():
    image = COINS.astype(float)
    image[50, 50], image[5, 5] = image.max(), image.min()
    expected = field_of(image)
    image[50, 50], image[5, 5] = np.inf, -np.inf
    assert field_of(image) == pytest.approx(expected, abs=1e-12)


@methods
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("with_nan", [False, True])
def test_tiling_changes_no_bit(method, split, with_nan):
    image = COINS[:200, :230].astype(float)
    if with_nan:
        image[:60, :60] = np.nan
    whole = field_of(image, threshold=method, split=split)
    assert np.array_equal(field_of(image, 53, threshold=method, split=split), whole)


def test_complex_pixels_are_refused():
    with pytest.raises(ValueError, match="real numbers; got dtype complex128"):
        measure_image(np.zeros((4, 4), complex))


@pytest.mark.parametrize("shape", [(1, 1), (2, 70), (45, 37)])
@pytest.mark.parametrize("sigma", [0.2, 0.8, 1, 3.3])
def test_the_blur_is_scipy_s(shape, sigma):
    values, radius = np.random.default_rng(0).random(shape), int(4 * sigma + 0.5)
    expected = ndimage.gaussian_filter(values, sigma, mode="nearest", radius=radius)
    np.testing.assert_allclose(smoothed(values, sigma, radius), expected, rtol=1e-13)
