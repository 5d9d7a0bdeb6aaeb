"""What the network was trained to see besides plain objects."""

import numpy as np
import pytest
from edge_scenes import arrangement, discs, photographed, spheres
from scenes import random_scene
from scipy import ndimage

from napari_ellipse_fit import find_ellipses

SIZES = ["center_x", "center_y", "semi_major", "semi_minor"]


@pytest.mark.parametrize("kind", ["textured", "bright field", "shells"])
def test_a_negative_has_the_same_objects(kind):
    image = random_scene(kind, 3).image
    table, of_negative = find_ellipses(image), find_ellipses(-image)
    assert len(table) > 3
    np.testing.assert_allclose(of_negative[SIZES], table[SIZES], atol=0.01)


@pytest.mark.parametrize("hole", [0.35, 0.55, 0.75])
@pytest.mark.parametrize("radius", [8, 18])
def test_printed_rings_are_all_found_on_one_edge(radius, hole):
    ellipses, shape = arrangement(4, radius)
    fine = discs(ellipses, shape) - discs(ellipses * [1, 1, hole, hole, 1], shape)
    table = find_ellipses(photographed(fine, 0.7, dark=True))
    assert table["status"].tolist() == ["ok"] * len(ellipses)
    diameters = table["equivalent_diameter"]
    np.testing.assert_allclose(diameters, diameters.median(), 0.03)


def test_a_pupil_with_a_glint():
    y, x = np.ogrid[-70:70, -90:90]
    image = np.where(np.hypot(x, y) < 30, 30.0, 130)
    image[np.hypot(x - 4, y + 3) < 7] = 255
    image = np.random.default_rng(0).normal(ndimage.gaussian_filter(image, 1), 3)
    assert find_ellipses(image)["semi_minor"].tolist() == [pytest.approx(30, abs=0.2)]


def test_small_packed_spheres_are_ok():
    ellipses, shape = arrangement(8, 7, touching=True)
    table = find_ellipses(photographed(spheres(ellipses, shape, 2), 0.8))
    assert len(table) == len(ellipses)
    assert (table["status"] == "ok").mean() > 0.95


def test_the_grain_of_a_background_gives_no_rows_beside_large_objects():
    ellipses, shape = arrangement(3, 45)
    ellipses[:, :2] *= 1.4
    shape = int(1.4 * shape[0]), int(1.4 * shape[1])
    image = photographed(discs(ellipses, shape), 1.5)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2.5)
    table = find_ellipses(image + 40 * grain / grain.std())
    np.testing.assert_allclose(table["equivalent_diameter"], [90] * 9, 0.02)
