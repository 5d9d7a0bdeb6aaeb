"""Each method against an independent implementation, or against theory."""

from dataclasses import astuple

import cv2
import mpmath
import numpy as np
import pytest
from scipy import optimize, stats
from skimage.measure import EllipseModel
from synthetic import (
    NOISY_ARCS,
    PARAMETERS,
    arc_points,
    cramer_rao,
    errors,
    noisy_trials,
    points_at,
)

from napari_ellipse_fit import Ellipse, fit_ellipse, measure_points
from napari_ellipse_fit.fit.band import confidence_band
from napari_ellipse_fit.fit.uncertainty import student_95

cases = pytest.mark.parametrize("case", NOISY_ARCS)


def measure_trials(points, **options):
    trials, n, _ = points.shape
    return measure_points(points.reshape(-1, 2), np.arange(trials).repeat(n), **options)


def fitzgibbon(x, y):
    """The 6 × 6 generalised eigenproblem, in 60 digits."""
    with mpmath.workdps(60):
        points = zip(map(mpmath.mpf, x), map(mpmath.mpf, y), strict=True)
        design = mpmath.matrix([[u * u, u * v, v * v, u, v, 1] for u, v in points])
        constraint = mpmath.zeros(6)
        constraint[0, 2], constraint[2, 0], constraint[1, 1] = 2, 2, -1
        values, vectors = mpmath.eig((design.T * design) ** -1 * constraint)
        conic = vectors[:, max(range(6), key=lambda i: mpmath.re(values[i]))]
        conic /= conic[0]
        conic /= mpmath.sqrt(4 * conic[0] * conic[2] - conic[1] ** 2)
        return [float(mpmath.re(value)) for value in conic]


@cases
def test_direct_solves_fitzgibbons_problem(case):
    x, y = arc_points(*NOISY_ARCS[case])
    conic = fit_ellipse(x, y, method="direct").ellipse.conic
    np.testing.assert_allclose(conic, fitzgibbon(x, y), rtol=1e-9)


@cases
def test_direct_agrees_with_opencv(case):
    points = arc_points(*NOISY_ARCS[case]).T.astype(np.float32, order="C")
    centre, (width, height), angle = cv2.fitEllipseDirect(points)
    theirs = Ellipse(*centre, width / 2, height / 2, np.radians(angle))
    ours = fit_ellipse(*points.T, method="direct").ellipse
    assert abs(errors(astuple(ours), astuple(theirs))).max() < 1e-3


@cases
def test_direct_agrees_with_scikit_image(case, monkeypatch):
    # scikit-image 0.26 expects the real results that NumPy gave before 2.5.
    eig = np.linalg.eig
    monkeypatch.setattr(np.linalg, "eig", lambda m: [part.real for part in eig(m)])
    points = arc_points(*NOISY_ARCS[case])
    model = EllipseModel.from_estimate(points.T)
    theirs = Ellipse(*model.center, *model.axis_lengths, model.theta)
    ours = fit_ellipse(*points, method="direct").ellipse
    assert abs(errors(astuple(ours), astuple(theirs))).max() < 1e-7


@pytest.mark.parametrize("case", ["12 clicks", "half", "third"])
def test_geometric_agrees_with_a_joint_least_squares(case):
    """scipy solves for the ellipse and every point's t at once."""
    truth, n, arc, _ = NOISY_ARCS[case]
    points = arc_points(*NOISY_ARCS[case])
    t = np.linspace(*arc, n) if arc else np.arange(n) * 2 * np.pi / n
    best = optimize.least_squares(
        lambda p: (points_at(p[:5], p[5:]) - points).ravel(),
        np.r_[truth, t],
        jac="3-point",
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-12,
    )
    fit = fit_ellipse(*points, method="geometric")
    assert abs(errors(astuple(fit.ellipse), best.x[:5])).max() < 1e-4
    assert (fit.residuals**2).sum() == pytest.approx(2 * best.cost, 1e-9)
    covariance = np.linalg.inv(best.jac.T @ best.jac)[:5, :5] * 2 * best.cost / (n - 5)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-3, atol=1e-7)


@cases
def test_auto_is_efficient_and_its_intervals_cover(case):
    truth, n, *_ = NOISY_ARCS[case]
    table = measure_trials(noisy_trials(*NOISY_ARCS[case], trials=4000))
    error = errors(table[PARAMETERS], truth)
    bound = np.sqrt(np.diag(cramer_rao(*NOISY_ARCS[case])))
    assert (np.sqrt((error**2).mean(0)) / bound).max() < (
        1.25 if case == "thin" else 1.1
    )

    error = np.c_[error, table["area"] - np.pi * truth[2] * truth[3]]
    spread = table[[f"{name}_se" for name in [*PARAMETERS, "area"]]].to_numpy()
    covered = (abs(error) < stats.t.ppf(0.975, n - 5) * spread).mean(0)
    assert covered.min() > (0.9 if case == "thin" else 0.93)
    assert covered.max() < 0.97
    assert (table["status"] == ("check" if case == "third" else "ok")).mean() > 0.99


def test_direct_errors_include_its_shrinkage():
    truth = NOISY_ARCS["reference arc"][0]
    points = noisy_trials(*NOISY_ARCS["reference arc"], trials=1000)
    table = measure_trials(points, method="direct")
    error = table["semi_major"] - truth[2]
    assert error.mean() < -2 * error.std()
    assert 0.93 < (abs(error) < 1.97 * table["semi_major_se"]).mean() < 0.99


def test_band_holds_the_true_curve_at_95_percent_of_its_length():
    truth, held = Ellipse(*NOISY_ARCS["half"][0]), []
    for points in noisy_trials(*NOISY_ARCS["half"], trials=600):
        inner, outer = confidence_band(fit_ellipse(*points.T[::-1]), 32)
        held.append((truth.distance(*inner.T) < 0) & (truth.distance(*outer.T) > 0))
    assert 0.93 < np.mean(held) < 0.97


@pytest.mark.parametrize("freedom", [1, 2, 3, 5, 10, 100])
def test_students_quantile(freedom):
    assert student_95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), 0.004)


@pytest.mark.parametrize(
    ("arc", "n", "share"),
    [
        (None, 6, 1),
        (None, 200, 1),
        ((1, 1 + np.pi), 30, 0.5),
        ((0, np.pi / 2), 9, 0.25),
    ],
)
def test_arc_coverage(arc, n, share):
    points = arc_points((0, 0, 9, 4, 1), n, arc).T[:, ::-1]
    assert measure_points(points)["arc_coverage"][0] == pytest.approx(share, abs=2e-3)


@pytest.mark.parametrize(
    ("n", "arc", "noise"), [(100, None, 0.3), (20, None, 0.15), (200, (0, 4.2), 0.1)]
)
def test_robust_with_40_percent_strays(n, arc, noise):
    truth, strays = (100, 80, 30, 18, 0.5), n * 2 // 5
    good = noisy_trials(truth, n - strays, arc, noise, trials=300)
    bad = np.random.default_rng(1).uniform(-90, 90, (300, strays, 2)) + truth[1::-1]
    table = measure_trials(np.concatenate([good, bad], axis=1), robust=True)
    worst = abs(errors(table[PARAMETERS], truth)[:, :4]).max(axis=1)
    assert (worst < 0.02 * 30).mean() >= 0.99
    assert (table["status"] == "ok").mean() > 0.95


@pytest.mark.parametrize("case", ["12 clicks", "half", "reference arc"])
def test_robust_keeps_clean_points(case):
    table = measure_trials(noisy_trials(*NOISY_ARCS[case], trials=200), robust=True)
    assert table["n_inliers"].sum() > 0.98 * table["n_points"].sum()


@pytest.mark.parametrize("distance", [25, 1e3, 1e12])
def test_one_slip_among_clicks(distance):
    x, y = arc_points((100, 80, 30, 18, 0.5), 14, noise=0.5)
    x[1] += distance
    fit = fit_ellipse(x, y, robust=True)
    assert np.flatnonzero(~fit.inliers).tolist() == [1]
    clean = fit_ellipse(np.delete(x, 1), np.delete(y, 1))
    assert fit.ellipse == clean.ellipse == fit_ellipse(x, y, robust=True).ellipse
    assert measure_points(np.c_[y, x])["status"][0] != "ok"


def test_a_given_distance_needs_no_majority():
    truth = (0, 0, 30, 18, 0.5)
    strays = np.random.default_rng(2).uniform(-90, 90, (2, 80))
    x, y = np.hstack([arc_points(truth, 40, noise=0.1), strays])
    fit = fit_ellipse(x, y, robust=True, outlier_distance=0.5)
    assert abs(errors(astuple(fit.ellipse), truth)).max() < 0.15
    assert (fit.inliers == (abs(fit.residuals) <= 0.5)).all()
    assert fit.flags == ("many_outliers",)


def test_a_stray_in_the_gap_does_not_decide_it():
    case = NOISY_ARCS["half"]
    rng = np.random.default_rng(3)
    strays = points_at((100, 80, 150, 120, 0), rng.uniform(0, 7, 20))
    lone = points_at((100, 80, 50, 26, 0.5), np.array([1.5 * np.pi]))
    fit = fit_ellipse(*np.hstack([arc_points(*case), strays, lone]), robust=True)
    assert np.flatnonzero(fit.inliers).tolist() == list(range(60))


def test_ok_rows_are_rarely_far_off():
    """Over ellipses, arcs, counts and noise of all kinds."""
    rng, truths, sets = np.random.default_rng(0), [], []
    for _ in range(4000):
        b, n = 50 / np.exp(rng.uniform(0, 2.8)), int(np.exp(rng.uniform(1.8, 5.5)))
        truths.append((0, 0, 50, b, rng.uniform(0, np.pi)))
        t = rng.uniform(0, 7) + rng.uniform(0.5, 2 * np.pi) * rng.random(n)
        noise = rng.normal(0, b * 10 ** rng.uniform(-3, -0.7), (2, n))
        sets.append((points_at(truths[-1], t) + noise).T[:, ::-1])
    groups = np.arange(4000).repeat([len(points) for points in sets])
    table = measure_points(np.vstack(sets), groups)
    ok = table["status"] == "ok"
    off = abs(table[PARAMETERS[2:4]] / np.array(truths)[:, 2:4] - 1).max(axis=1)
    assert ok.mean() > 0.45
    assert (off[ok] > 0.3).mean() < 0.002
