import dataclasses
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from synthetic import errors, inside, points_at

from napari_ellipse_fit import Ellipse
from napari_ellipse_fit.ellipse import transform_ellipses

SHAPES = [(4, -3.5, 7, 3, np.pi / 4), (0, 0, 5, 4.9, 3.0), (-20, 9, 100, 0.5, 1.7)]


def conic_at(conic, x, y):
    return conic @ np.array([x * x, x * y, y * y, x, y, np.ones_like(x)])


def test_value_is_canonical_and_frozen():
    ellipse = Ellipse(1, 2, 3, 5, -0.25)
    assert dataclasses.astuple(ellipse) == pytest.approx((1, 2, 5, 3, np.pi / 2 - 0.25))
    assert Ellipse(0, 0, 2, 1, -1e-20).phi == 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        ellipse.x0 = 0


@pytest.mark.parametrize("values", [(0, 0, 1, 0, 0), (np.nan, 0, 2, 1, 0)])
def test_impossible_values_are_refused(values):
    with pytest.raises(ValueError, match="finite values and semi-axes above 0"):
        Ellipse(*values)


@pytest.mark.parametrize("b", [5, 3, 0.01, 1e-9])
def test_measures(b):
    ellipse = Ellipse(0, 0, 5, b, 1)
    with mpmath.workdps(40):
        m = 1 - (mpmath.mpf(b) / 5) ** 2
        assert ellipse.perimeter == pytest.approx(float(20 * mpmath.ellipe(m)), 1e-13)
        assert ellipse.eccentricity == pytest.approx(float(mpmath.sqrt(m)), 1e-14)
    assert ellipse.area == pytest.approx(5 * b * np.pi)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("factor", [1, -3, 1e-200, 1e200])
def test_conic_and_back(shape, factor):
    a, b, c, *_ = conic = Ellipse(*shape).conic
    assert 4 * a * c - b * b == pytest.approx(1)
    assert a > 0
    assert abs(conic_at(conic, *points_at(shape, np.arange(7.0)))).max() < 1e-9
    back = dataclasses.astuple(Ellipse.from_conic(conic * factor))
    assert abs(errors(back, shape)).max() < 1e-8


@pytest.mark.parametrize(
    ("conic", "kind"),
    [
        ((0, 1, 0, 0, 0, -1), "a hyperbola"),
        ((1, 0, -1, 0, 0, 0), "two lines"),
        ((1, 0, 0, 0, -1, 0), "a parabola"),
        ((1, 0, 0, 0, 0, -1), "parallel lines"),
        ((1, 0, 1, 0, 0, 1), "imaginary"),
        ((1, 0, 1, -2, 0, 1), "single point"),
        ((0, 0, 0, 1, 1, 1), "a line"),
        ((1, 0, 1), "6 finite"),
    ],
)
def test_other_conics_are_named(conic, kind):
    with pytest.raises(ValueError, match=kind):
        Ellipse.from_conic(conic)


def test_sample_includes_both_ends():
    found = Ellipse(*SHAPES[0]).sample(3, 0.5, 2.5)
    np.testing.assert_allclose(found, points_at(SHAPES[0], np.array([0.5, 1.5, 2.5])))


@pytest.mark.parametrize("shape", SHAPES)
def test_chords(shape):
    ellipse = Ellipse(*shape)
    x, y = points_at(shape, np.arange(6.0) + 0.3)
    for (lower, upper), known in [(ellipse.y_at(x), y), (ellipse.x_at(y), x)]:
        assert (lower < upper).all()
        assert np.minimum(abs(lower - known), abs(upper - known)).max() < 1e-9
    assert np.isnan([*ellipse.y_at(500), *ellipse.x_at(-500)]).all()


def test_tangent_touches_once():
    assert Ellipse(0.1, 2, 0.3, 0.2, 0).y_at(0.4) == pytest.approx((2, 2))


@pytest.mark.parametrize("shape", SHAPES)
def test_distance_against_a_search(shape):
    rng = np.random.default_rng(0)
    near = points_at(shape, rng.uniform(0, 7, 20)) + rng.normal(0, 0.3, (2, 20))
    x, y = np.hstack([near, rng.normal(0, shape[2], (2, 20)) + np.c_[[*shape[:2]]]])
    grid = np.linspace(0, 2 * np.pi, 20001)
    for point, found in zip(np.c_[x, y], Ellipse(*shape).distance(x, y), strict=True):

        def gap(t, point=point):
            return np.hypot(*(np.transpose(points_at(shape, t)) - point).T)

        t = grid[gap(grid).argmin()]
        best = minimize_scalar(
            lambda dt, t=t, gap=gap: gap(t + dt),
            bounds=(-1e-3, 1e-3),
            options={"xatol": 1e-13},
        )
        sign = -1 if inside(shape, *point) else 1
        assert found == pytest.approx(sign * best.fun, abs=1e-9)


def test_distance_on_the_axes():
    """Inside, up to the centre of the tip's curvature, the foot leaves the axis."""
    x = np.array([0, 2, 3.2, 4, 5, 9, 1e30])
    expected = np.where(x < 3.2, -3 * np.sqrt(np.maximum(1 - x * x / 16, 0)), x - 5)
    found = Ellipse(0, 0, 5, 3, 0).distance(x, 0)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert Ellipse(1, 1, 2, 2, 0).distance(1, 1) == pytest.approx(-2)


def test_affine_image_passes_through_the_mapped_points():
    linear, offset = np.array([[0.5, 0.3], [2.0, -1.0]]), np.array([7.0, -2.0])
    mapped = transform_ellipses(np.array(SHAPES), linear, offset)
    for shape, image in zip(SHAPES, mapped, strict=True):
        y, x = linear @ points_at(shape, np.arange(7.0))[::-1] + offset[:, None]
        assert abs(Ellipse(*image).distance(x, y)).max() < 1e-11


def test_the_api_loads_no_gui():
    code = (
        "import sys; from napari_ellipse_fit import *; "
        "print({'napari', 'qtpy', 'PyQt6', 'magicgui'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"
