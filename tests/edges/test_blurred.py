import numpy as np
import pytest
from scipy import stats
from true_ellipsoids import TrueEllipsoid

from napari_ellipse_fit.edges.blurred import (
    BATCH,
    BATCH_ROWS,
    BLUR,
    BY_SIZE,
    DIAMETERS,
    LEVELS,
    SHARE,
    in_blurs,
    shade,
)


def shares(truth, blur, places, hollow=0, core=1, row=SHARE):
    ellipsoid, pose = np.zeros((6, 3)), np.zeros((5, 3))
    ellipsoid[BLUR], ellipsoid[DIAMETERS] = blur, truth.semi[:, None] * truth.axes
    ellipsoid[LEVELS] = 1, hollow, core
    batch = np.zeros(BATCH_ROWS, np.float32)
    batch.reshape(-1, BATCH)[:3, : len(places)] = places.T
    in_blurs(ellipsoid, pose)
    shade(ellipsoid, pose, len(places), False, batch)
    return batch[row:][: len(places)]


@pytest.mark.parametrize("radius", [2, 5, 40])
def test_a_ball_follows_the_noncentral_chi_square(radius):
    away = np.linspace(0.01, radius + 4, 200)
    found = shares(TrueEllipsoid.turned([radius] * 3), 1, np.outer(away, [0.6, 0, 0.8]))
    np.testing.assert_allclose(found, stats.ncx2.cdf(radius**2, 3, away**2), atol=0.012)


def test_a_hollow_ball_is_a_ball_less_its_core():
    away = np.linspace(0.01, 14, 200)
    given = TrueEllipsoid.turned([10] * 3), 1, np.outer(away, [0, 0.6, 0.8]), 0.6, 0.7

    def exact(radius):
        outer, inner = (
            stats.ncx2.cdf(r**2, 3, away**2) for r in (radius, 0.7 * radius)
        )
        return outer - 0.6 * inner

    np.testing.assert_allclose(shares(*given), exact(10), atol=0.01)
    by_size = (exact(10.01) - exact(9.99)) / 0.002
    np.testing.assert_allclose(shares(*given, BY_SIZE), by_size, atol=0.15)


@pytest.mark.parametrize("semi", [(20, 15, 12), (9, 8, 6)])
def test_a_long_blur_is_that_of_random_moves(semi):
    truth, blur, rng = (
        TrueEllipsoid.turned(semi, 1),
        [3, 1, 1],
        np.random.default_rng(0),
    )
    places = truth.points(60, 1.5, rng)
    moves = rng.normal(0, blur, (20_000, 1, 3))
    expected = (truth.radii(places + moves) < 1).mean(axis=0)
    np.testing.assert_allclose(shares(truth, blur, places), expected, atol=0.025)
