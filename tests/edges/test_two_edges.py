"""Objects with two edges are all measured on the same one, and the other is named."""

import re

import imageio.v3 as iio
import numpy as np
import pytest
from edge_scenes import arrangement, discs, membranes, photographed, spheres
from file_helpers import run
from matplotlib.figure import Figure
from scipy.special import ndtr

from napari_ellipse_fit import (
    find_ellipses,
    measure_ellipsoids,
    measure_image,
    measure_rings,
    plot_profile,
)

ELLIPSES, SHAPE = arrangement(4, 18)
CORES = ELLIPSES * [1, 1, 0.55, 0.55, 1]


def second_edge_note(table):
    (note,) = (n for n in table.attrs["ellipse_fit"]["notes"] if "two edges" in n)
    measured, other = map(float, re.findall(r"([\d.]+) (?:pixels|µm)", note))
    return measured, other, note


def test_cores_and_shells_are_not_mixed():
    """From object to object, the core's step is the larger one or the smaller."""
    fine = sum(
        share * discs(ELLIPSES[k::4], SHAPE) + (1 - share) * discs(CORES[k::4], SHAPE)
        for k, share in enumerate((0.33, 0.43, 0.55, 0.67))
    )
    image = photographed(fine, 1.0, dark=True, photons=1000)
    table = find_ellipses(image)
    measured, other, note = second_edge_note(table)
    assert sorted([measured, other]) == pytest.approx([19.8, 36], rel=0.03)
    assert len(table) == len(ELLIPSES)
    np.testing.assert_allclose(table["equivalent_diameter"], measured, 0.03)
    advised = float(re.search(r"`diameter=([\d.]+)`", note)[1])
    table = find_ellipses(image, diameter=advised)
    assert len(table) == len(ELLIPSES)
    np.testing.assert_allclose(table["equivalent_diameter"], other, 0.04)


def test_a_ring_s_note_gives_both_sizes_and_the_option():
    image = photographed(discs(ELLIPSES, SHAPE) - discs(CORES, SHAPE), 1.0)
    table = find_ellipses(image, dark_objects=False, spacing=0.5, unit="µm")
    measured, other, note = second_edge_note(table)
    assert [measured, other] == pytest.approx([18, 9.9], rel=0.03)
    assert "`dark_objects=True`" in note
    inner = find_ellipses(image, dark_objects=True, spacing=0.5, unit="µm")
    np.testing.assert_allclose(inner["equivalent_diameter"], [9.9] * 16, 0.03)
    assert second_edge_note(measure_image(image))[:2] == pytest.approx((36, 19.8), 0.03)


@pytest.mark.parametrize("draw", [discs, spheres])
def test_touching_objects_with_one_edge_get_no_such_note(draw):
    ellipses, shape = arrangement(4, 14, touching=True)
    table = find_ellipses(photographed(draw(ellipses, shape), 1.0))
    assert len(table) == len(ellipses)
    assert "two edges" not in " ".join(table.attrs["ellipse_fit"]["notes"])


def test_the_profile_of_a_step_is_its_blur():
    ellipses, shape = arrangement(3, 30, 1.3)
    image = photographed(discs(ellipses, shape), 2.0, photons=2000)
    table = find_ellipses(image, spacing=0.5, unit="µm")
    ax = plot_profile(table, image, ax=Figure().add_subplot())
    profile, edge = ax.lines
    distances, means = profile.get_data()
    expected = 2000 * (0.1 + ndtr(-distances / (0.5 * 2.0)))
    is_near = distances < 8  # Further out lie the neighbours.
    np.testing.assert_allclose(means[is_near], expected[is_near], atol=50)
    assert list(edge.get_xdata()) == [0, 0]
    assert ax.get_xlabel() == "distance outward (µm)"
    assert "9 objects" in profile.get_label()


def test_the_profile_of_some_rows_with_unequal_pixel_sides():
    image = photographed(membranes(ELLIPSES, SHAPE), 1.5)[::2]
    table = find_ellipses(image, edge="line", spacing=(2, 1))
    profile = plot_profile(table[:3], image, ax=Figure().add_subplot()).lines[0]
    distances, means = profile.get_data()
    assert abs(distances[np.nanargmax(means)]) < 0.4
    assert "3 objects" in profile.get_label()


def test_what_has_no_profile():
    image, ax = photographed(discs(ELLIPSES, SHAPE), 1.0), Figure().add_subplot()
    with pytest.raises(ValueError, match="no row has an ellipse"):
        plot_profile(measure_image(image)[:0], image, ax=ax)
    balls = measure_ellipsoids(np.stack([image > 200] * 5), spacing=(2, 1, 1))
    with pytest.raises(ValueError, match="a profile is for ellipses"):
        plot_profile(balls, image, ax=ax)
    with pytest.raises(ValueError, match="needs a table"):
        plot_profile(image, balls, ax=ax)


@pytest.mark.parametrize(("diameter", "expected"), [(None, 36), (23, 23.4)])
def test_no_row_lies_between_the_edges_of_a_thin_shell(diameter, expected):
    cores = ELLIPSES * [1, 1, 0.65, 0.65, 1]
    image = photographed(discs(ELLIPSES, SHAPE) + discs(cores, SHAPE), 1.1, dark=True)
    table = find_ellipses(image, diameter=diameter)
    np.testing.assert_allclose(table["equivalent_diameter"], [expected] * 16, 0.02)


def test_a_solid_sphere_has_no_shell():
    image = photographed(spheres(ELLIPSES, SHAPE), 1.2)
    assert set(measure_rings(find_ellipses(image), image)["flags"]) == {"no_wall"}


def test_the_command_s_note_names_the_flag_that_find_has(tmp_path):
    path = tmp_path / "rings.tif"
    rings = discs(ELLIPSES, SHAPE) - discs(CORES, SHAPE)
    iio.imwrite(path, photographed(rings, 1.0, dark=True).astype(np.uint16))
    assert "use --no-dark-objects" in run("find", path, "--dark-objects").stderr
