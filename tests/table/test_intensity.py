"""Intensity in and around ellipses."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from file_helpers import table_of
from scenes import lattice, render
from skimage.color import rgb2gray
from skimage.measure import regionprops
from synthetic import area_sample, inside, rasterise

from napari_ellipse_fit import measure_intensity, read_table, write_table

SHAPE = (90, 120)
ELLIPSE = (60.3, 44.6, 31.0, 18.5, 0.6)
NOISE = np.random.default_rng(0).normal(100, 10, SHAPE)


def measured(ellipses, image, **options):
    table = measure_intensity(table_of(np.array(ellipses, float), **options), image)
    return table.filter(like="intensity_").rename(columns=lambda name: name[10:])


def test_it_agrees_with_scikit_image():
    image = NOISE + np.arange(120)
    (region,) = regionprops(rasterise(ELLIPSE, SHAPE).astype(int), image)
    row = measured([ELLIPSE], image).iloc[0]
    assert (row["min"], row["max"]) == (region.intensity_min, region.intensity_max)
    assert row["mean"] == pytest.approx(region.intensity_mean, rel=1e-3)
    assert row["std"] == pytest.approx(region.intensity_std, rel=5e-3)
    assert row["sum"] == pytest.approx(region.image_intensity.sum(), rel=3e-3)


@pytest.mark.parametrize(
    "axes", [(31, 18.5, 0.6), (3, 2, 0), (40, 0.3, 2), (0.3, 0.2, 1), (5, 5, 0)]
)
@pytest.mark.parametrize("centre", [(60, 45), (60.5, 44.5), (60.3, 44.6)])
@pytest.mark.filterwarnings("ignore:Some objects have saturated")
def test_the_shares_of_the_pixels_add_up_to_the_area(centre, axes):
    row = measured([[*centre, *axes]], np.ones(SHAPE)).iloc[0]
    assert row["sum"] == pytest.approx(np.pi * axes[0] * axes[1], rel=1e-8)


def test_rim_pixels_count_by_their_share():
    small = (6.3, 5.6, 3.1, 1.8, 0.6)
    image = NOISE[:12, :12] ** 4 + 1e12
    shares = area_sample(small, image.shape, 200)
    mean = np.average(image, weights=shares)
    row = measured([small], image).iloc[0]
    assert row["mean"] - 1e12 == pytest.approx(mean - 1e12, rel=1e-4)
    variance = np.average((image - mean) ** 2, weights=shares)
    assert row["std"] == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_the_background_is_the_median_of_the_ring():
    def grown(margin):
        return rasterise(np.add(ELLIPSE, [0, 0, margin, margin, 0]), SHAPE)

    ring = grown(5 + 0.3 * 18.5) & ~grown(2 + 0.1 * 18.5)
    assert measured([ELLIPSE], NOISE)["background"][0] == np.median(NOISE[ring])


def test_the_background_leaves_out_the_neighbours():
    turns = np.arange(5) * np.pi / 3
    crowd = [(60 + 25 * np.cos(t), 45 + 25 * np.sin(t), 14, 14, 0) for t in turns]
    ellipses = [(60, 45, 10, 10, 0), *crowd]
    image = 7 + 100 * render(ellipses, SHAPE, blur=0.3)
    assert measured(ellipses[:1], image)["background"][0] > 100
    np.testing.assert_allclose(measured(ellipses, image)["background"], 7)
    assert np.isnan(measured([ELLIPSE, (60, 45, 50, 50, 0)], image)["background"][0])


def test_the_calibration_places_the_ellipses():
    physical = [(-9 + 0.25 * 60, 1 + 0.5 * 40, 5, 5, 0)]
    options = {"matrix": np.diag([0.5, 0.25]), "offset": (1, -9), "unit": "µm"}
    expected = measured([(60, 40, 20, 10, 0)], NOISE)
    pd.testing.assert_frame_equal(measured(physical, NOISE, **options), expected)


def test_failed_rows_the_border_and_dead_pixels():
    image = np.full(SHAPE, 5.0)
    image[44:46, 60] = np.nan, np.inf
    rows = measured(
        [[np.nan] * 5, (-0.5, 20, 9, 6, 0), ELLIPSE, (900, 9, 3, 2, 0)], image
    )
    assert rows.iloc[[0, 3]].isna().all(axis=None)
    areas = np.pi * 9 * 6 / 2, np.pi * 31 * 18.5 - 2
    np.testing.assert_allclose(rows["sum"][1:3], 5 * np.array(areas))


@pytest.mark.parametrize(
    ("dtype", "ceiling", "saturates"),
    [("u1", 255, 1), ("u2", 4095, 1), ("u2", 65535, 1), ("f4", 1, 1), ("u2", 4000, 0)],
)
@pytest.mark.filterwarnings("ignore:Some objects have saturated")
def test_saturation(dtype, ceiling, saturates):
    y, x = np.indices(SHAPE)
    image = np.where(inside((60, 45, 10, 5, 0), x, y), 1, NOISE / 200) * ceiling
    share = (image == ceiling).sum() / (np.pi * 31 * 18.5)
    found = measured([ELLIPSE], image.astype(dtype))["saturated"][0]
    assert found == pytest.approx(saturates * share)


@pytest.mark.filterwarnings("ignore:Some objects have saturated")
def test_colour_is_luminance_and_one_colour_may_saturate():
    image = np.stack([NOISE, NOISE / 2, np.full(SHAPE, 255)], -1).astype(np.uint8)
    row = measured([ELLIPSE], image).iloc[0]
    grey = measured([ELLIPSE], 255 * rgb2gray(image)).iloc[0]
    assert (row["mean"], row["saturated"]) == pytest.approx((grey["mean"], 1))


def test_chunks_give_the_same_and_channels_stand_side_by_side(tmp_path):
    ellipses, shape = lattice(50, 50, pitch=44)
    stack = np.random.default_rng(1).integers(0, 999, (2, *shape), np.uint16)
    table = table_of(ellipses, planes=np.arange(2500)[:, None] % 2)
    both = measure_intensity(table, stack, name="a")
    both = measure_intensity(both, dask.array.from_array(stack, 500), name="b")
    assert "intensity_mean_a" not in table
    assert both.filter(like="intensity_").notna().all(axis=None)
    np.testing.assert_array_equal(
        both.filter(regex="y_.*_a$"), both.filter(regex="y_.*_b$")
    )
    write_table(both, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.csv"), both)


def test_the_wrong_image_is_refused():
    table = table_of(np.array([ELLIPSE]))
    with pytest.raises(ValueError, match="give one channel"):
        measure_intensity(table, np.zeros((2, *SHAPE)))
    with pytest.raises(ValueError, match="no ellipse lies on this image"):
        measure_intensity(table, np.zeros((9, 9)))
    with pytest.raises(ValueError, match="has no plane 4"):
        measure_intensity(table.assign(axis_0=4), np.zeros((2, *SHAPE)))
    with pytest.raises(ValueError, match="is of 2 images"):
        measure_intensity(table.loc[[0, 0]].assign(file=["a", "b"]), NOISE)
