"""The method "circle"."""

import numpy as np
import pytest
from scenes import lattice, render
from scipy import optimize, stats
from synthetic import arc_points, circle_bound, noisy_trials, rasterise

from napari_ellipse_fit import (
    FitError,
    find_ellipses,
    fit_ellipse,
    measure_ellipsoids,
    measure_image,
    measure_labels,
    measure_points,
    summarize,
)

CIRCLE = (12.0, -7.0, 40.0, 40.0, 0.0)
COLUMNS = ["center_x", "center_y", "semi_major"]


@pytest.mark.parametrize("n", [3, 4, 30])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_exact_points_give_their_circle(n, scale):
    fit = fit_ellipse(*scale * arc_points(CIRCLE, n, (0.3, 1.5)), method="circle")
    found = fit.ellipse
    assert found.semi_major == found.semi_minor
    np.testing.assert_allclose(
        [found.x0, found.y0, found.semi_major], scale * np.array(CIRCLE[:3]), 1e-9
    )
    assert fit.method == "circle"
    assert fit.flags == (("ill_determined",) if n == 3 else ())


def test_an_arc_is_short_by_its_span_however_few_its_points():
    for n, degrees, is_short in (3, 240, False), (4, 60, False), (30, 35, True):
        points = arc_points(CIRCLE, n, (0, np.radians(degrees)))
        assert ("short_arc" in fit_ellipse(*points, method="circle").flags) == is_short


def test_it_is_scipys_geometric_fit_but_for_a_small_part_of_its_error():
    x, y = arc_points(CIRCLE, 60, (0, 2), noise=0.2)
    best = optimize.least_squares(
        lambda p: np.hypot(x - p[0], y - p[1]) - p[2], CIRCLE[:3], xtol=1e-14
    ).x
    fit = fit_ellipse(x, y, method="circle")
    found = fit.ellipse.x0, fit.ellipse.y0, fit.ellipse.semi_major
    assert (abs(found - best) < 0.02 * np.sqrt(np.diag(fit.covariance)[:3])).all()


@pytest.mark.parametrize(("degrees", "n", "noise"), [(60, 30, 0.5), (120, 10, 1.5)])
def test_it_reaches_the_bound_without_bias_and_its_intervals_hold(degrees, n, noise):
    arc, trials = (1, 1 + np.radians(degrees)), 6000
    points = noisy_trials(CIRCLE, n, arc, noise, trials).reshape(-1, 2)
    table = measure_points(points, np.arange(trials).repeat(n), method="circle")
    errors, bound = table[COLUMNS].to_numpy() - CIRCLE[:3], circle_bound(n, arc, noise)
    assert (np.sqrt((errors**2).mean(axis=0)) < 1.05 * bound).all()
    assert (abs(errors.mean(axis=0)) < 0.04 * bound).all()
    widths = table[[f"{c}_se" for c in COLUMNS]] * stats.t.ppf(0.975, n - 3)
    assert (abs(errors) < widths).mean().between(0.93, 0.97).all()
    assert (table["status"] == "ok").mean() > 0.95


@pytest.mark.parametrize("n", [8, 100])
@pytest.mark.parametrize(("aspect", "is_poor"), [(1.05, False), (1.3, True), (3, True)])
def test_an_ellipse_is_a_poor_fit(n, aspect, is_poor):
    points = arc_points((0, 0, 30 * aspect, 30, 0.4), n, noise=0.2)
    assert ("poor_fit" in fit_ellipse(*points, method="circle").flags) == is_poor


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [([0, 1], [0, 1], "2 points: a circle needs 3"), (range(9), range(9), "on a line")],
)
def test_what_gives_no_circle_says_why(x, y, message):
    with pytest.raises(FitError, match=message):
        fit_ellipse(x, y, method="circle")


def test_robust_finds_a_disc_that_is_half_hidden_by_two_lids():
    y, x = np.ogrid[:200, :200]
    iris = (np.hypot(x - 100, y - 100) < 60) & (
        abs(y - 100) < 44 - (x - 100) ** 2 / 500
    )
    assert "poor_fit" in measure_labels(iris, method="circle")["flags"][0]
    table = measure_labels(iris, method="circle", robust=True)
    np.testing.assert_allclose(table[COLUMNS], [[100, 100, 60]], atol=0.3)


def test_robust_leaves_out_strays_and_keeps_the_rest():
    x, y = arc_points(CIRCLE, 120, (0, 3), noise=0.3)
    x[::4] += np.random.default_rng(1).uniform(15, 60, 30)
    fit = fit_ellipse(x, y, method="circle", robust=True)
    assert fit.ellipse.semi_major == pytest.approx(40, abs=0.2)
    assert np.delete(fit.inliers, np.s_[::4]).mean() > 0.97


def test_it_is_a_circle_in_physical_units():
    labels = rasterise((60, 40, 40, 20, 0), (80, 120))
    (row,) = measure_labels(labels, spacing=(2, 1), method="circle").itertuples()
    assert (row.status, row.aspect_ratio) == ("ok", 1)
    assert row.semi_major == pytest.approx(40, abs=0.2)


@pytest.mark.parametrize("measure", [find_ellipses, measure_image])
def test_images_give_circles_and_flag_the_object_that_is_none(measure):
    ellipses, shape = lattice(2, 3, (14, 14), pitch=56)
    ellipses[:, 2:4] = 14
    ellipses[0, 2:4] = 18, 11
    table = measure(render(ellipses, shape, noise=0.02), method="circle")
    is_long = np.hypot(*(table[COLUMNS[:2]] - ellipses[0, :2]).T.to_numpy()) < 3
    assert (table["method"] == "circle").all()
    assert (table["aspect_ratio"] == 1).all()
    assert "poor_fit" in table.loc[is_long, "flags"].item()
    assert table.loc[~is_long, "status"].tolist() == ["ok"] * 5
    np.testing.assert_allclose(table.loc[~is_long, "semi_major"], 14, atol=0.1)


def test_circles_have_no_direction_in_a_summary():
    table = measure_points(arc_points(CIRCLE).T, method="circle")
    counts = summarize(table).set_index("column")["n"]
    assert (counts["area"], counts["angle_deg"]) == (1, 0)


def test_it_is_refused_where_it_makes_no_sense():
    with pytest.raises(ValueError, match="auto or circle; got 'direct'"):
        find_ellipses(np.eye(40), method="direct")
    with pytest.raises(ValueError, match="not for ellipsoids"):
        measure_ellipsoids(np.ones((5, 5, 5), int), method="circle")
