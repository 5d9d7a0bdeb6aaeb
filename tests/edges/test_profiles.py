"""Lines and spheres are measured where they truly end."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from edge_scenes import arrangement, discs, membranes, photographed, spheres

from napari_ellipse_fit import (
    find_ellipses,
    learn_examples,
    measure_image,
    measure_rings,
)

RECORD = "ellipse_fit"


def assert_sizes(table, ellipses, within):
    """All are ok, the median diameter is right, and the intervals are honest."""
    assert table["status"].tolist() == ["ok"] * len(ellipses)
    truth = 2 * np.sqrt(ellipses[0, 2] * ellipses[0, 3])
    diameters, errors = table["equivalent_diameter"], table["equivalent_diameter_se"]
    assert diameters.median() == pytest.approx(truth, rel=within)
    assert (abs(diameters - truth) < 1.96 * errors).mean() >= 0.85
    assert errors.median() < 1.2 * within * truth


@pytest.mark.parametrize("airy", [False, True])
@pytest.mark.parametrize(("radius", "aspect", "dark"), [(8, 1, False), (18, 1.6, True)])
def test_the_middle_of_a_line(radius, aspect, dark, airy):
    ellipses, shape = arrangement(3, radius, aspect)
    image = photographed(membranes(ellipses, shape), 1.2, airy=airy, dark=dark)
    for table in (
        find_ellipses(image, edge="line"),
        measure_image(image, edge="line", dark_objects=dark),
    ):
        assert_sizes(table, ellipses, 0.01)
        assert table["aspect_ratio"].median() == pytest.approx(aspect, rel=0.015)


@pytest.mark.parametrize("join", [np.maximum, np.add])
def test_objects_that_touch_share_their_line(join):
    ellipses, shape = arrangement(4, 14, 1.2, touching=True)
    image = photographed(membranes(ellipses, shape, join=join), 1.2)
    assert_sizes(find_ellipses(image, edge="line"), ellipses, 0.01)


def test_a_line_around_a_filled_object():
    ellipses, shape = arrangement(3, 15)
    fine = membranes(ellipses, shape) + 0.08 * discs(ellipses, shape)
    table = find_ellipses(photographed(fine, 1.2), edge="line")
    assert_sizes(table, ellipses, 0.01)


@pytest.mark.parametrize("airy", [False, True])
@pytest.mark.parametrize("opacity", [0, 1, 4])
def test_the_rim_of_a_sphere(opacity, airy):
    ellipses, shape = arrangement(3, 9, 1.2)
    fine = spheres(ellipses, shape, opacity)
    image = photographed(fine, 1.1, airy=airy, dark=opacity > 0)
    assert_sizes(find_ellipses(image, edge="sphere"), ellipses, 0.02)
    table = measure_image(image, edge="sphere", dark_objects=opacity > 0)
    assert_sizes(table, ellipses, 0.02)


def test_one_picked_object_and_many_give_the_same_size():
    ellipses, shape = arrangement(8, 10)
    image = photographed(spheres(ellipses, shape), 1.0)
    table = find_ellipses(image, edge="sphere")
    assert_sizes(table, ellipses, 0.015)
    picked = find_ellipses(image, edge="sphere", seeds=ellipses[:1, 1::-1])
    assert_sizes(picked, ellipses[:1], 0.02)


def test_chunks_and_unequal_pixel_sides_change_nothing():
    ellipses, shape = arrangement(3, 12)
    image = photographed(membranes(ellipses, shape), 1.0)
    table = find_ellipses(image, edge="line", spacing=(2, 1))
    chunked = find_ellipses(da.from_array(image, 50), edge="line", spacing=(2, 1))
    pd.testing.assert_frame_equal(chunked, table)
    np.testing.assert_allclose(
        table[["semi_major", "semi_minor"]], [[24, 12]] * 9, 0.01
    )


@pytest.mark.parametrize(("edge", "draw"), [("line", membranes), ("sphere", spheres)])
def test_objects_far_apart_in_a_large_image(edge, draw):
    ellipses, shape = arrangement(2, 12)
    ellipses[:, :2] += 90
    tile = photographed(draw(ellipses, (shape[0] + 180, shape[1] + 180)), 1.0)
    image = np.random.default_rng(0).poisson(30, (len(tile) + 60, 1500))
    image[60:, 100 : 100 + tile.shape[1]] = image[:-60, -tile.shape[1] :] = tile
    assert_sizes(find_ellipses(image, edge=edge), np.tile(ellipses, (2, 1)), 0.015)


def test_discs_have_no_line():
    ellipses, shape = arrangement(3, 12)
    table = find_ellipses(photographed(discs(ellipses, shape), 1.0), edge="line")
    assert len(table) == 9
    assert table["flags"].str.contains("weak_edge").all()


def test_find_takes_thin_lines_for_lines_unless_it_is_told_otherwise():
    ellipses, shape = arrangement(3, 16)
    image = photographed(membranes(ellipses, shape), 1.2)
    table = find_ellipses(image)
    assert_sizes(table, ellipses, 0.01)
    assert table.attrs[RECORD]["decision"]["edge"] == "line"
    assert "middle of the line" in " ".join(table.attrs[RECORD]["notes"])
    assert_sizes(find_ellipses(image, seeds=ellipses[:, 1::-1]), ellipses, 0.01)
    outer = find_ellipses(image, dark_objects=False)
    assert "edge" not in outer.attrs[RECORD]["decision"]
    assert outer["equivalent_diameter"].min() > 34
    step = find_ellipses(image, edge="step")
    assert (abs(step["equivalent_diameter"] - 32) > 2).all()


@pytest.mark.parametrize(("thickness", "fill"), [(7, 0), (0.6, 0.12)])
def test_a_band_or_a_filled_ring_is_no_unmistakable_line(thickness, fill):
    ellipses, shape = arrangement(3, 18)
    fine = membranes(ellipses, shape, thickness) + fill * discs(ellipses, shape)
    assert (
        "edge" not in find_ellipses(photographed(fine, 1.0)).attrs[RECORD]["decision"]
    )


def test_walls_are_measured_from_the_middle_of_their_line():
    ellipses, shape = arrangement(3, 20)
    image = photographed(membranes(ellipses, shape, 6), 1.0)
    table = measure_rings(find_ellipses(image, edge="line"), image)
    np.testing.assert_allclose(table["equivalent_diameter"], 40, 0.01)
    np.testing.assert_allclose(table["wall_thickness"], 6, 0.03)


def test_two_arcs_of_a_ring_give_one_row():
    y, x = np.ogrid[-70:71, -70:71]
    ring = np.exp(-((np.hypot(y, x) - 50) ** 2) / 6) * (abs(y) > 6)
    table = measure_image(np.random.default_rng(0).normal(ring, 0.02), edge="line")
    assert table["equivalent_diameter"].tolist() == [pytest.approx(100, rel=0.005)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"edge": "rim"}, "must be one of step, line, sphere; got 'rim'"),
        ({"edge": "line", "snap": False}, "can't be used with `snap=False`"),
        ({"edge": "sphere", "method": "moments"}, "`method='moments'`"),
    ],
)
def test_wrong_calls(arguments, message):
    with pytest.raises(ValueError, match=message):
        measure_image(np.eye(9), **arguments)


def test_a_sphere_that_is_little_larger_than_its_blur():
    ellipses, shape = arrangement(4, 8)
    image = photographed(spheres(ellipses, shape), 2.0, photons=1000)
    sizes = find_ellipses(image, edge="sphere")["equivalent_diameter"]
    assert sizes.median() == pytest.approx(16, rel=0.03)


@pytest.mark.parametrize("edge", ["line", "step"])
@pytest.mark.slow
def test_examples_keep_to_the_edge_that_they_were_taught(edge):
    ellipses, shape = arrangement(3, 14)
    image = photographed(membranes(ellipses, shape), 1.2)
    taught = find_ellipses(image, edge=edge)
    table = find_ellipses(image, examples=learn_examples([image], [taught]))
    np.testing.assert_allclose(
        table["equivalent_diameter"], taught["equivalent_diameter"].median(), 0.015
    )


def test_a_half_disc_under_a_beam_stop_is_no_ring():
    y, x = np.ogrid[-120:121, -120:121]
    radii = np.hypot(y, x)
    lines = sum(h * np.exp(-((radii - r) ** 2) / 14) for r, h in ((55, 1), (90, 0.5)))
    pattern = (lines + 2.2 * np.exp(-radii / 35)) * (abs(y) > 10)
    table = measure_image(np.random.default_rng(0).normal(pattern, 0.01), edge="line")
    radii = table.query("status == 'ok'")["equivalent_diameter"] / 2
    assert radii.tolist() == [pytest.approx(55, abs=0.5)]
