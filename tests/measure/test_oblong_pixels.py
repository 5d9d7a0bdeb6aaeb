"""Error bars hold where a pixel's sides differ."""

import numpy as np
import pytest
from scipy import stats
from synthetic import PARAMETERS, arc_points, inside

from napari_ellipse_fit import measure_labels, measure_points

SPACINGS = [(4, 1), (1, 4), (2, 1)]


def coverage(table, truth):
    """The least share of 95% intervals that hold the truth, among the parameters."""
    t = stats.t.ppf(0.975, table["n_inliers"] - 5)
    return min(
        (abs(table[name] - value) < t * table[f"{name}_se"]).mean()
        for name, value in zip(PARAMETERS[:4], np.transpose(truth), strict=False)
    )


@pytest.mark.parametrize("spacing", SPACINGS)
def test_points_that_are_off_by_half_a_pixel(spacing):
    truth, count = (0, 0, 50, 30, 0), 1500
    exact = np.tile(arc_points(truth, 24)[::-1].T / spacing, (count, 1))
    points = exact + np.random.default_rng(3).normal(0, 0.5, exact.shape)
    table = measure_points(points, np.arange(count).repeat(24), spacing=spacing)
    assert coverage(table, truth) > 0.93


@pytest.mark.parametrize("turn", [0, np.pi])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_labels(spacing, turn):
    truth = np.random.default_rng(3).uniform(
        (48, 48, 36, 20, 0), (52, 52, 44, 28, turn), (400, 5)
    )
    y, x = np.mgrid[: 100 : spacing[0], : 100 : spacing[1]]
    labels = np.array([inside(ellipse, x, y) for ellipse in truth])
    assert coverage(measure_labels(labels, spacing=spacing), truth) > 0.92
