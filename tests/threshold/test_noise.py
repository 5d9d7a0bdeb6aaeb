"""Noise gives no rows, and hides no object that stands out of it."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from synthetic import PARAMETERS, area_sample, rasterise

from napari_ellipse_fit import measure_image
from napari_ellipse_fit.threshold.options import THRESHOLD_METHODS
from napari_ellipse_fit.tiles import array as tiling

SHAPE, ELLIPSE = (120, 150), (70.3, 55.6, 20, 12, 0.4)
STACK, MASK = (3, *SHAPE), rasterise(ELLIPSE, SHAPE)
Y, X = np.mgrid[-1:1:120j, -1:1:150j]
NOISES = {
    **{
        f"Poisson of {mean}": lambda rng, mean=mean: rng.poisson(mean, STACK)
        for mean in (0.001, 0.03, 0.5, 4, 3000)
    },
    "Gaussian": lambda rng: rng.normal(-7, 1e-3, STACK),
    "clipped": lambda rng: rng.normal(0, 9, STACK).clip(0).astype("u1"),
    "vignetted": lambda rng: rng.poisson(200 - 15 * (X**2 + Y**2) + 8 * X, STACK),
    "a hot pixel": lambda rng: rng.normal(100, 5, STACK) + 4000 * (X + Y == -2),
    "beside NaN": lambda rng: np.where(X > 0.5, np.nan, rng.normal(100, 5, STACK)),
}
methods = pytest.mark.parametrize("method", THRESHOLD_METHODS)
splits = pytest.mark.parametrize("split", [False, True])


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize(
    "options",
    [
        *({"threshold": method} for method in THRESHOLD_METHODS),
        *({"split": True}, {"dark_objects": True}, {"smooth": 0}, {"smooth": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:The background looks")
def test_noise_gives_no_rows(name, options):
    assert measure_image(NOISES[name](np.random.default_rng(1)), **options).empty


@methods
@splits
@pytest.mark.parametrize(
    ("mean", "height"), [(0.05, 20), (5, 50), (100, 100), (20, 15)]
)
def test_one_object_among_empty_planes(method, split, mean, height):
    light = np.full((6, *SHAPE), float(mean))
    light[2] += height * MASK
    stack = np.random.default_rng(2).poisson(light)
    table = measure_image(stack, threshold=method, split=split)
    assert table["axis_0"].tolist() == [2]
    assert abs(table[PARAMETERS].values - ELLIPSE).max() < 1


@splits
@pytest.mark.parametrize("dark", [False, True])
def test_an_object_no_brighter_than_the_noise(split, dark):
    stack = np.random.default_rng(3).normal(MASK * (-1 if dark else 1), 1, STACK)
    table = measure_image(stack, split=split, dark_objects=dark)
    assert table["axis_0"].tolist() == [0, 1, 2]
    assert abs(table[PARAMETERS].values - ELLIPSE).max() < 3


def test_a_faint_object_that_fills_most_of_the_plane():
    large = (74.5, 59.5, 68, 54, 0)
    image = np.random.default_rng(4).normal(rasterise(large, SHAPE), 1)
    assert abs(measure_image(image)[PARAMETERS[:4]].values - large[:4]).max() < 3


def test_a_small_object_in_a_large_clean_plane():
    for row in range(500, 521, 4):
        image = np.zeros((1000, 100))
        image[row : row + 12, 40:52] = area_sample((5.5, 5.5, 3, 2.6, 0), (12, 12))
        assert len(measure_image(image)) == len(measure_image(image > 0.3)) == 1


def test_a_number_is_obeyed_even_in_noise():
    assert len(
        measure_image(NOISES["Poisson of 4"](np.random.default_rng(0)), threshold=4)
    )


def test_chunks_change_no_bit(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_SIDE", 1)
    image = np.random.default_rng(5).normal(MASK, 1)[:-1, :-1]
    found = measure_image(da.from_array(image, (59, 37)))
    pd.testing.assert_frame_equal(found, measure_image(image), check_exact=True)
