"""Points of the kinds that break ellipse fitters."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from synthetic import PARAMETERS, arc_points, errors

from napari_ellipse_fit import FitError, fit_ellipse, measure_points


@pytest.fixture(params=["auto", "direct", "geometric", "robust"])
def options(request):
    return {"robust": True} if request.param == "robust" else {"method": request.param}


def found(x, y, options):
    return np.array(astuple(fit_ellipse(x, y, **options).ellipse))


def row(x, y, options):
    return measure_points(np.c_[y, x], **options).iloc[0]


@pytest.mark.parametrize("dtype", ["int16", "int32", "uint16", "float32"])
def test_narrow_types(dtype, options):
    points = arc_points((900, 700, 260, 45, 0.3)).round()
    assert (found(*points.astype(dtype), options) == found(*points, options)).all()


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_far_from_the_origin(scale, options):
    x, y = arc_points((0, 0, 8, 4.5, 0.7), noise=0.05)
    far = found((x + 5e5) * scale, (y + 6e6) * scale, options)
    back = far / [scale, scale, scale, scale, 1] - [5e5, 6e6, 0, 0, 0]
    np.testing.assert_allclose(back, found(x, y, options), atol=1e-8)


@pytest.mark.parametrize(("n", "arc"), [(40, None), (5, None), (30, (0.2, 1.8))])
def test_exact_points(n, arc, options):
    truth = (3, -2, 7, 3, 1.1)
    result = row(*arc_points(truth, n, arc), options)
    assert abs(errors(result[PARAMETERS], truth)).max() < 1e-9
    assert result.filter(like="_se").isna().all() == (n == 5)
    assert result["flags"] == {40: "", 5: "only_five_points", 30: "short_arc"}[n]


def test_exact_circle(options):
    result = row(*arc_points((30, 20, 5, 5, 0)), options)
    assert result["eccentricity"] < 1e-7
    assert result["semi_minor"] == pytest.approx(5, abs=1e-12)
    assert result["status"] == "ok"
    assert not result.isna().any()


@pytest.mark.parametrize("degrees", [0, 45, 90, 135])
@pytest.mark.parametrize("hair", [0, 1e-7, -1e-7])
def test_axes_along_the_grid(degrees, hair, options):
    truth = (5, 6, 7, 3, np.radians(degrees) + hair)
    result = row(*arc_points(truth), options)
    assert abs(errors(result[PARAMETERS], truth)).max() < 1e-10
    assert 0 <= result["phi"] < np.pi
    assert 0 <= result["angle_deg"] < 180
    assert abs((result["angle_deg"] + degrees + 90) % 180 - 90) < 1e-4


def test_nearly_a_circle(options):
    result = row(*arc_points((0, 0, 100, 99.9, 1), 500, noise=0.5), options)
    assert result[["semi_major", "semi_minor"]].tolist() == pytest.approx(
        [100, 99.9], abs=0.15
    )
    assert result["phi_se"] > 0.1
    assert (result["status"], result["method"]) == ("ok", options.get("method", "auto"))


@pytest.mark.parametrize(("distinct", "copies"), [(n, 1) for n in range(5)] + [(4, 5)])
def test_too_few(distinct, copies, options):
    x, y = np.tile(arc_points((0, 0, 5, 3, 0), distinct), copies)
    with pytest.raises(FitError, match=r"needs 5 \(too_few_points"):
        fit_ellipse(x, y, **options)


@pytest.mark.parametrize("slope", [2, 0, 1 / 3])
def test_on_a_line(slope, options):
    x = np.arange(6.0)
    for result in row(x, slope * x, options), row(slope * x + 1e6, x, options):
        assert (result["status"], result["flags"]) == ("failed", "collinear")
        assert result[PARAMETERS].isna().all()


t = np.linspace(0.3, 3, 30)
NO_ELLIPSES = {
    "line and a point": ([0, 0, 0, 0, 3], [0, 2, 4, 6, 3]),
    "two rows": (np.tile(np.arange(10), 2), np.repeat([0, 3], 10)),
    "two short rows": ([0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1]),
    "hyperbola": (t, 1 / t),
    "parabola": (t - 1.65, (t - 1.65) ** 2),
    "one arm of a parabola": (t, t**2),
    "cloud": np.random.default_rng(0).normal(size=(2, 200)),
}


@pytest.mark.parametrize("name", NO_ELLIPSES)
@pytest.mark.parametrize("noise", [0, 1e-3, 0.03])
def test_other_curves_are_never_ok(name, noise, options):
    points = np.array(NO_ELLIPSES[name], float)
    for seed in range(10):
        jitter = np.random.default_rng(seed).normal(0, noise, points.shape)
        assert row(*points + jitter, options)["status"] != "ok"


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
def test_short_pixel_arc(method):
    arcs = np.radians(np.arange(0, 360, 4)[:, None] + [-20, 20])
    points = [arc_points((50, 50, 20, 20, 0), 12, tuple(arc)).round().T for arc in arcs]
    table = measure_points(np.vstack(points), np.arange(90).repeat(12), method=method)
    assert (table["status"] == "check").all()
    assert table["semi_major"].between(5, 60).all()
    assert (np.hypot(table["center_x"] - 50, table["center_y"] - 50) < 20).mean() > 0.9


@pytest.mark.parametrize("truth", [(0, 0, 70, 2, np.pi / 4), (9, 9, 1000, 1, 0.8)])
def test_very_thin(truth, options):
    result = row(*arc_points(truth, 60), options)
    assert abs(errors(result[PARAMETERS], truth)).max() < 1e-8
    assert result["status"] == "ok"


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_bad_row_is_flagged_and_spares_the_others(bad, options):
    points = np.tile(arc_points((0, 0, 9, 4, 1), 50, noise=0.1).T, (2, 1))
    groups = np.repeat([1, 2], 50)
    without = measure_points(np.delete(points, 7, 0), np.delete(groups, 7), **options)
    points[7, 0] = bad
    table = measure_points(points, groups, **options)
    assert table["flags"].tolist() == ["non_finite_points", ""]
    numbers = table.columns.drop(["status", "flags"])
    pd.testing.assert_frame_equal(table[numbers], without[numbers])
    fit = fit_ellipse(*points[:50].T, **options)
    assert not fit.inliers[7]
    assert np.flatnonzero(np.isnan(fit.residuals)).tolist() == [7]
