"""Walls: both edges, the thickness and the g-ratio."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from ring_scenes import packed, ring_image, rows_on, walled
from scenes import label_image, lattice, render
from scipy import ndimage

import napari_ellipse_fit as nef
from napari_ellipse_fit.analysis.rescaling import recalibrated
from napari_ellipse_fit.analysis.rings import RINGS
from napari_ellipse_fit.table.calibration import Calibration
from napari_ellipse_fit.table.columns import PARAMETERS

INNER, SHAPE = lattice(2, 2, (16, 11), 70)
OUTER = walled(INNER, 6)
IMAGE = ring_image(INNER, OUTER, SHAPE, noise=0.03)
EITHER = np.r_[INNER[:2], OUTER[2:]] + [0.6, -0.5, 0.7, 0.7, 0]


@pytest.mark.parametrize("levels", [(0.2, 1, 0), (1, 0, 1), (0, 0.5, 1), (1, 0.4, 0)])
def test_both_edges_from_a_rough_row_on_either(levels):
    outer = np.add(OUTER, [1.5, 0, 0, 0, 0])
    image = ring_image(INNER, outer, SHAPE, levels, noise=0.03)
    table = nef.measure_rings(rows_on(EITHER), image)
    for side, truth in (("inner", INNER), ("outer", outer)):
        found = table[[f"{side}_{name}" for name in PARAMETERS[:4]]]
        np.testing.assert_allclose(found, truth[:, :4], atol=0.25)
    np.testing.assert_allclose(table["g_ratio"], np.sqrt(16 * 11 / 22 / 17), atol=0.006)
    assert {*table["status"]} == {"ok"}


@pytest.mark.parametrize("blur", [0.8, 2])
def test_four_blurs_are_measured_and_a_thinner_wall_is_flagged(blur):
    def measured(thickness):
        image = ring_image(
            INNER, walled(INNER, thickness), SHAPE, blur=blur, noise=0.02
        )
        return nef.measure_rings(rows_on(INNER), image)

    table = measured(4 * blur)
    np.testing.assert_allclose(table["wall_thickness"], 4 * blur, 0.03)
    assert {*table["flags"]} == {""}
    thin = measured(1.5 * blur)
    assert ({*thin["flags"]}, {*thin["status"]}) == ({"thin_wall"}, {"check"})
    again = nef.measure_rings(thin, IMAGE)
    assert ({*again["flags"]}, {*again["status"]}) == ({""}, {"ok"})


def test_the_error_of_an_unresolved_wall_is_no_wider_than_its_image():
    inner, shape = lattice(5, 5, (16, 11), 60)
    image = ring_image(inner, walled(inner, 1.5), shape, blur=1.5, noise=0.03)
    table = nef.measure_rings(rows_on(inner), image)
    assert {*table["flags"]} == {"thin_wall"}
    assert table["wall_thickness_se"].between(0.05, 4 * 1.5).all()


def test_the_errors_cover_the_scatter():
    inner, shape = lattice(7, 7, (16, 11), 60)
    image = ring_image(inner, walled(inner, 6), shape, noise=0.15)
    table = nef.measure_rings(rows_on(inner), image)
    for name, truth in (("wall_thickness", 6), ("g_ratio", np.sqrt(176 / 374))):
        scatter = np.sqrt(((table[name] - truth) ** 2).mean())
        assert 0.9 < table[f"{name}_se"].mean() / scatter < 2.1


@pytest.mark.parametrize("count", [1, 19])
def test_touching_walls_are_not_one_even_if_the_neighbours_have_no_rows(count):
    inner, shape = packed(15, 7, overlap=1)
    image = ring_image(inner, walled(inner, 7), shape, noise=0.03)
    table = nef.measure_rings(rows_on(inner[:count]), image)
    np.testing.assert_allclose(table["wall_thickness"], 7, 0.1)


@pytest.mark.parametrize("levels", [(1, 1, 0), (0, 0, 0)])
def test_a_solid_object_or_noise_has_no_wall(levels):
    image = ring_image(INNER, OUTER, SHAPE, levels, noise=0.05)
    table = nef.measure_rings(rows_on(OUTER), image)
    assert {*table["flags"]} == {"no_wall"}
    assert table[[*RINGS.columns]].isna().all(axis=None)


def test_the_kind_of_wall_can_be_given():
    """A bright ring within a dark one: the row lies between them."""
    image = IMAGE - 0.5 * ring_image(OUTER, walled(OUTER, 9), SHAPE)
    for dark, thickness in ((False, 6), (True, 9)):
        table = nef.measure_rings(rows_on(OUTER), image, dark_walls=dark)
        np.testing.assert_allclose(table["wall_thickness"], thickness, 0.03)


def test_a_calibrated_chunked_stack_and_its_file(tmp_path):
    labels = np.stack([label_image(INNER, SHAPE)] * 2)
    stack = np.stack([IMAGE, ring_image(INNER, walled(INNER, 9), SHAPE)])
    table = nef.measure_labels(labels, spacing=0.5, unit="µm")
    table = nef.measure_rings(table, dask.array.from_array(stack, (1, 50, 50)))
    np.testing.assert_allclose(table["wall_thickness"], [3] * 4 + [4.5] * 4, 0.01)
    nef.write_table(table, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(nef.read_table(tmp_path / "a.csv"), table)

    before, after = (Calibration.from_spacing(s, "µm", 3) for s in (0.5, 2))
    again = nef.measure_rings(nef.measure_labels(labels, spacing=2, unit="µm"), stack)
    names = [*RINGS.columns]
    np.testing.assert_allclose(
        recalibrated(table, before, after)[names], again[names], 1e-3
    )
    assert "inner_phi" not in {*nef.summarize(table)["column"]}


def test_gaps_the_border_and_failed_rows_stop_no_other():
    image = IMAGE[:, :116].copy()
    image[:35, :35] = np.nan
    table = rows_on(INNER)
    table.loc[3, [*PARAMETERS]], table.loc[3, "status"] = np.nan, "failed"
    table = nef.measure_rings(table, image)
    np.testing.assert_allclose(table["wall_thickness"], [6, 6, 6, np.nan], 0.05)
    assert table["status"][3] == "failed"
    assert nef.measure_rings(table[:0], image)["g_ratio"].empty
    assert {*nef.measure_rings(table[:3], 0 * image)["flags"]} == {"no_wall"}


def test_the_gaps_between_solid_objects_are_no_walls():
    ellipses, shape = lattice(5, 5, (12, 12), 48)
    image = render(ellipses, shape, noise=0.005)
    assert nef.measure_rings(rows_on(ellipses), image)["flags"].eq("no_wall").all()


def test_the_texture_of_solid_objects_is_no_wall():
    ellipses, shape = lattice(6, 6, (16, 12), 50)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 3)
    image = render(ellipses, shape) * (1 + 0.25 * grain / grain.std())
    image = np.random.default_rng(1).normal(image, 0.01)
    assert nef.measure_rings(rows_on(ellipses), image)["flags"].eq("no_wall").all()
