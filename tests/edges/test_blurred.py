import numpy as np
import pytest
from scipy import stats
from solids import Solid

from napari_ellipse_fit.edges.blurred import (
    BATCH,
    BATCH_ROWS,
    BLUR,
    DIAMETERS,
    SHARE,
    in_blurs,
    shade,
)


def shares(solid, blur, places):
    body, pose = np.zeros((6, 3)), np.zeros((5, 3))
    body[BLUR], body[DIAMETERS] = blur, solid.semi[:, None] * solid.axes
    batch = np.zeros(BATCH_ROWS, np.float32)
    batch.reshape(-1, BATCH)[:3, : len(places)] = places.T
    in_blurs(body, pose)
    shade(body, pose, len(places), batch)
    return batch[SHARE:][: len(places)]


@pytest.mark.parametrize("radius", [2, 5, 40])
def test_a_ball_follows_the_noncentral_chi_square(radius):
    away = np.linspace(0.01, radius + 4, 200)
    found = shares(Solid.turned([radius] * 3), 1, np.outer(away, [0.6, 0, 0.8]))
    np.testing.assert_allclose(found, stats.ncx2.cdf(radius**2, 3, away**2), atol=0.012)


@pytest.mark.parametrize("semi", [(20, 15, 12), (9, 8, 6)])
def test_a_long_blur_is_that_of_random_moves(semi):
    solid, blur, rng = Solid.turned(semi, 1), [3, 1, 1], np.random.default_rng(0)
    places = solid.points(60, 1.5, rng)
    moves = rng.normal(0, blur, (20_000, 1, 3))
    expected = (solid.radii(places + moves) < 1).mean(axis=0)
    np.testing.assert_allclose(shares(solid, blur, places), expected, atol=0.025)
