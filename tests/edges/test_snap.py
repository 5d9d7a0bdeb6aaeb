"""``measure_image(snap=)``: sizes come from edges, whatever the threshold."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from requests_run import result_of
from scenes import lattice, render
from scipy import ndimage
from segment_helpers import nearest_rows
from synthetic import PARAMETERS, errors

from napari_ellipse_fit import measure_image
from napari_ellipse_fit.measure.settings import Settings
from napari_ellipse_fit.table.calibration import Calibration
from napari_ellipse_fit.tiles import array as tiling

ELLIPSES, SHAPE = lattice(8, 8)
HEIGHTS = np.resize([1, 0.6, 0.35, 0.2, 0.6], 64)
AREA = np.pi * 14 * 9
ONE = np.array([(40.3, 35.6, 14, 9, 0.7)])


def heights_under(table):
    centres = table[["center_x", "center_y"]].to_numpy()
    distances = np.linalg.norm(centres[:, None] - ELLIPSES[:, :2], axis=2)
    return HEIGHTS[distances.argmin(axis=1)]


@pytest.mark.parametrize("blur", [0.5, 1.5, 2.5])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"split": True},
        {"threshold": "li"},
        {"threshold": "yen", "flatten_background": True},
        {"threshold": "triangle", "split": True},
    ],
    ids=str,
)
def test_size_does_not_depend_on_intensity(blur, options):
    image = render(ELLIPSES, SHAPE, HEIGHTS, blur, 0.015) + np.linspace(
        0, 0.04, SHAPE[1]
    )
    table = measure_image(image, **options)
    table = table[table["status"] == "ok"]
    by_height = (table["area"] / AREA).groupby(heights_under(table))
    medians = by_height.median()[by_height.size() >= 8]
    assert len(medians) >= 2
    np.testing.assert_allclose(medians, 1, atol=0.015)
    assert (abs(table["area"] - AREA) < 1.96 * table["area_se"]).mean() >= 0.9
    assert (table["area_se"] / AREA).median() < 0.015


def test_without_snapping_dim_objects_are_small():
    table = measure_image(render(ELLIPSES, SHAPE, HEIGHTS, 1.5, 0.015), snap=False)
    medians = (table["area"] / AREA).groupby(heights_under(table)).median()
    assert medians[1] - medians[0.6] > 0.1
    assert "edge_support" not in table


@pytest.mark.parametrize("split", [False, True])
def test_objects_and_labels_are_the_threshold_s(split):
    image = render(ELLIPSES, SHAPE, HEIGHTS, 1.5, 0.015)
    level, edge = (measure_image(image, split=split, snap=s) for s in (False, True))
    pd.testing.assert_frame_equal(level[["label", "part"]], edge[["label", "part"]])
    assert abs(level["center_x"] - edge["center_x"]).max() < 3


def test_a_number_a_mask_and_moments_keep_the_level():
    image = render(ONE, (70, 80), blur=2)
    for picture, options in [
        (image, {"threshold": 0.2}),
        (image > 0.2, {}),
        (image, {"method": "moments"}),
    ]:
        by_default = measure_image(picture, **options)
        pd.testing.assert_frame_equal(
            by_default, measure_image(picture, snap=False, **options)
        )
    snapped = measure_image(image, threshold=0.2, snap=True)
    assert abs(errors(snapped[PARAMETERS], ONE)).max() < 0.02


@pytest.mark.parametrize(
    ("axes", "blur"), [((4, 3), 1), ((6, 4), 1.5), ((25, 5), 1), ((120, 70), 4)]
)
def test_the_blur_s_pull_is_undone(axes, blur):
    ellipses, shape = lattice(1, 4, axes, pitch=2 * axes[0] + 30)
    table = measure_image(render(ellipses, shape, blur=blur))
    assert abs(errors(nearest_rows(table, ellipses), ellipses)[:, :4]).max() < 0.07


def test_a_row_that_is_ok_has_no_empty_cell():
    image = render(ONE, (70, 80), noise=0.01)
    for table in map(measure_image, (image, image > 0.5)):
        assert len(table.dropna()) == 1


def test_dark_objects_at_unequal_pixel_sides():
    image = 500 - 300 * render(ONE, (70, 80), blur=1.5)[::2]
    table = measure_image(image, dark_objects=True, spacing=(2, 1))
    assert abs(errors(table[PARAMETERS], ONE)).max() < 0.1


def test_an_object_that_fades_toward_its_rim():
    y, x = np.indices((480, 480)) / 8
    radius = np.hypot((x - 30) / 14, (y - 30) / 9)
    image = ndimage.gaussian_filter((radius < 1) * (1 - radius / 2), 8)[::8, ::8]
    (row,) = measure_image(image).itertuples()
    assert (row.semi_major, row.semi_minor) == pytest.approx((14, 9), abs=0.15)
    assert row.semi_minor_se > 0.1  # Its edge is lopsided, and so in doubt.


def test_a_neighbour_does_not_push_an_edge():
    pair = np.array([(30, 40, 16, 12, 0), (58, 42, 15, 13, 1)])
    table = measure_image(render(pair, (80, 100), blur=1.5), split=True)
    assert abs(nearest_rows(table, pair) - pair)[:, :4].max() < 0.08


def test_an_object_on_the_border_comes_out_whole():
    cut = np.array([(6.0, 40, 20, 13, 0.5)])
    (row,) = measure_image(render(cut, (80, 80), blur=1.5, noise=0.005)).itertuples()
    assert (row.semi_major, row.semi_minor) == pytest.approx((20, 13), rel=0.015)
    assert (row.flags, row.edge_support) == ("touches_border", 1)


def test_a_hill_has_no_edge_and_keeps_its_level():
    y, x = np.indices((100, 100))
    hill = np.exp(-((x - 50) ** 2 / 300 + (y - 50) ** 2 / 200))
    table = measure_image(hill)
    assert table[["flags", "edge_support"]].values.tolist() == [["weak_edge", 0]]
    assert table[PARAMETERS].equals(measure_image(hill, snap=False)[PARAMETERS])


def test_noise_has_no_edges():
    noise = np.random.default_rng(0).normal(size=(200, 200))
    table = measure_image(noise, threshold=0, snap=True)
    assert len(table) > 10
    assert table["flags"].str.contains("weak_edge").mean() > 0.9
    assert (table["status"] != "ok").all()


def test_two_merged_objects_stay_a_poor_fit():
    pair = [(30, 40, 14, 14, 0), (54, 40, 14, 14, 0)]
    table = measure_image(render(pair, (80, 90), noise=0.01))
    assert table["flags"].str.contains("poor_fit").tolist() == [True]


def test_two_spots_of_one_object_do_not_both_grow_into_it():
    spots = render([(33, 35, 3.5, 3.5, 0), (47, 35, 3.5, 3.5, 0)], (70, 80), blur=3)
    image = render([(40, 35, 16, 9, 0)], (70, 80)) + 0.2 * spots
    table = measure_image(image, threshold=1.06, min_area=5, snap=True)
    assert len(table) == 2
    assert (table["semi_major"] < 8).all()


def test_chunks_give_the_same_rows(monkeypatch):
    image = render(ELLIPSES, SHAPE, HEIGHTS, 1.5, 0.015)
    whole = measure_image(image, split=True)
    monkeypatch.setattr(tiling, "TILE_SIDE", 100)
    chunked = measure_image(da.from_array(image, (101, 150)), split=True)
    pd.testing.assert_frame_equal(chunked, whole, check_exact=True)


def test_a_row_s_fit_has_the_table_s_errors():
    calibration = Calibration.from_spacing(0.5, "µm", 2)
    image = render(ELLIPSES[:8], (56, SHAPE[1]), noise=0.02)
    result = result_of("image", image, Settings(), calibration)
    for k, row in enumerate(result.table.itertuples()):
        fit = result.fit(k)
        assert fit.ellipse.semi_major == pytest.approx(row.semi_major)
        assert np.sqrt(fit.covariance[2, 2]) == pytest.approx(row.semi_major_se)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snap": "yes"}, "True, False"),
        ({"snap": True, "method": "moments"}, "moments"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        measure_image(np.eye(9), **options)
