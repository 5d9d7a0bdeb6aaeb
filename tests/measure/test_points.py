"""``measure_points`` and the table."""

import cv2
import numpy as np
import pandas as pd
import pytest
from skimage.measure import find_contours
from synthetic import PARAMETERS, arc_points, errors, rasterise

from napari_ellipse_fit import Ellipse, fit_ellipse, measure_labels, measure_points

ONE, TWO = (40, 30, 20, 10, 0.5), (90, 70, 8, 6, 2.0)


def yx(ellipse, n=12, **options):
    return arc_points(ellipse, n, **options).T[:, ::-1]


def test_columns():
    assert " ".join(measure_points(np.empty((0, 3))).columns) == (
        "label part axis_0 center_x center_y semi_major semi_minor phi major_length "
        "minor_length angle_deg eccentricity aspect_ratio area perimeter center_x_se "
        "center_y_se semi_major_se semi_minor_se phi_se area_se rms_residual n_points "
        "n_inliers arc_coverage conic_a conic_b conic_c conic_d conic_e conic_f status "
        "flags method unit equivalent_diameter equivalent_diameter_se border_weight"
    )


def test_empty_input_has_the_same_columns():
    full = measure_points(yx(ONE)).dtypes
    nothing = np.zeros((5, 5), int), np.zeros((0, 5), int)
    for table in measure_points([]), *map(measure_labels, nothing):
        assert table.empty
        assert table.dtypes.equals(full)


def test_a_row_agrees_with_the_single_fit():
    points = yx(ONE, noise=0.3)
    row, fit = measure_points(points).iloc[0], fit_ellipse(*points.T[::-1])
    e = fit.ellipse
    expected = {
        "center_x": e.x0,
        "major_length": 2 * e.semi_major,
        "minor_length": 2 * e.semi_minor,
        "angle_deg": 180 - np.degrees(e.phi),
        "aspect_ratio": e.semi_major / e.semi_minor,
        "eccentricity": e.eccentricity,
        "area": e.area,
        "perimeter": e.perimeter,
        "conic_f": e.conic[5],
        "phi_se": np.sqrt(fit.covariance[4, 4]),
        "rms_residual": np.sqrt(np.mean(fit.residuals**2)),
        "n_inliers": 12,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, 1e-12)
    assert row[["status", "method", "unit"]].tolist() == ["ok", "auto", "pixel"]


@pytest.mark.parametrize(
    "names", [(7, 3), ("b", "a"), (2.5, -1.0), (None, "a"), (np.nan, 1.0), ("1", 1)]
)
def test_groups_in_any_order(names):
    points = np.stack([yx(ONE), yx(TWO)], axis=1).reshape(-1, 2)
    table = measure_points(points, list(names) * 12)
    assert table["label"][0] == names[1]
    assert abs(errors(table[PARAMETERS], [TWO, ONE])).max() < 1e-9


def test_a_bad_group_keeps_its_row():
    table = measure_points(np.r_[yx(ONE)[:3], yx(TWO)], [1] * 3 + [2] * 12)
    assert table["flags"].tolist() == ["too_few_points", ""]
    assert table["n_points"].tolist() == [3, 12]


def test_each_plane_by_itself():
    points = np.r_[
        np.c_[[4.1] * 12, yx(ONE)], np.c_[[2] * 12, yx(TWO)], [[np.nan, 0, 0]]
    ]
    table = measure_points(points, spacing=(9, 1, 1))
    assert table["axis_0"].tolist() == [2, 4]
    assert table["flags"].tolist() == ["", "non_finite_points"]
    assert abs(errors(table[PARAMETERS], [TWO, ONE])).max() < 1e-9


def test_calibration_comes_before_the_fit():
    table = measure_points(yx(ONE) / (0.5, 0.2), spacing=(0.5, 0.2), unit="µm")
    assert abs(errors(table[PARAMETERS], ONE)).max() < 1e-9
    assert table["unit"][0] == "µm"
    assert measure_points(yx(ONE), spacing=2)["unit"][0] != "pixel"


def test_a_data_frame_is_read_by_name():
    xy = np.r_[yx(ONE), yx(TWO)][:, ::-1]
    named = pd.DataFrame(xy, columns=["X", "y"]).assign(Group=np.repeat([4, 5], 12))
    assert abs(errors(measure_points(named)[PARAMETERS], [ONE, TWO])).max() < 1e-9
    assert len(measure_points(named, np.zeros(24))) == 1
    with pytest.raises(ValueError, match="must be named x and y"):
        measure_points(pd.DataFrame(xy, columns=["X (µm)", "Y (µm)"]))


def test_a_data_frame_with_a_unit_is_not_scaled_twice():
    named = pd.DataFrame(yx(ONE), columns=["y", "x"])
    named.attrs["unit"] = "µm"
    table = measure_points(named)
    assert table[["center_x", "unit"]].values.tolist() == [[pytest.approx(40), "µm"]]
    assert "calibration" not in table.attrs["ellipse_fit"]
    with pytest.raises(ValueError, match="already in µm"):
        measure_points(named, spacing=0.5, unit="µm")


def test_many_groups_cross_blocks():
    centres = np.arange(8000.0)
    points = (yx(TWO) + centres[:, None, None]).reshape(-1, 2)
    table = measure_points(points, centres.astype(int).repeat(12))
    np.testing.assert_allclose(table["center_x"], centres + TWO[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "best"}, "one of auto, direct"),
        ({"method": "moments"}, "needs regions"),
        ({"spacing": (1, 2, 3)}, "each of the 2 axes"),
        ({"spacing": -1}, "above 0"),
        ({"unit": "µm"}, "needs a spacing"),
        ({"groups": [1, 2]}, "each of the 12 points"),
        ({"outlier_distance": 2}, "turn robust on"),
        ({"points": Ellipse(*ONE).sample(30)}, "transpose"),
        ({"points": [1, 2, 3]}, r"shape \(n, 2\)"),
        ({"points": [["a", "b"]]}, "real numbers"),
    ],
)
def test_bad_calls_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        measure_points(**{"points": yx(ONE), **arguments})


@pytest.mark.parametrize("counts", [(12, 12), (12, 30)])
@pytest.mark.parametrize("kind", [np.asarray, np.ndarray.tolist])
def test_a_list_of_outlines_gives_a_row_for_each(counts, kind):
    table = measure_points([kind(yx(ONE, counts[0])), kind(yx(TWO, counts[1]))])
    assert table["label"].tolist() == [1, 2]
    assert abs(errors(table[PARAMETERS], [ONE, TWO])).max() < 1e-9


def test_scikit_images_contours():
    mask = rasterise(ONE, (90, 110)) | rasterise(TWO, (90, 110))
    table = measure_points(find_contours(mask, 0.5))
    assert abs(errors(table[PARAMETERS], [ONE, TWO])).max() < 0.2


def test_an_empty_outline_keeps_its_row():
    table = measure_points([np.empty((0, 2)), yx(TWO), []])
    assert table["status"].tolist() == ["failed", "ok", "failed"]
    assert table["n_points"].tolist() == [0, 12, 0]


def test_opencvs_contours_are_refused_with_advice_that_works():
    mask = rasterise(ONE, (90, 110)) | rasterise(TWO, (90, 110))
    found = cv2.findContours(mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    contours = found[0]
    for given in found, contours, contours[0], [contours[0]] * 2:
        with pytest.raises(ValueError, match=r"\[contour\[:, 0, ::-1\] for contour in"):
            measure_points(given)
    table = measure_points([contour[:, 0, ::-1] for contour in contours])
    centres = table.sort_values("center_x")[["center_x", "center_y"]]
    np.testing.assert_allclose(centres, [ONE[:2], TWO[:2]], atol=0.1)


@pytest.mark.parametrize(
    ("outlines", "groups", "message"),
    [
        ([yx(ONE), yx(TWO)], "auto", "leave out groups"),
        ([yx(ONE), np.ones((9, 3))], None, "same number of axes"),
        ([pd.DataFrame(yx(ONE), columns=["x", "y"])], None, "not DataFrames"),
    ],
)
def test_lists_of_outlines_that_are_unclear(outlines, groups, message):
    with pytest.raises(ValueError, match=message):
        measure_points(outlines, groups)


def test_groups_by_the_name_of_a_column():
    named = pd.DataFrame(np.r_[yx(ONE), yx(TWO)], columns=["y", "x"])
    named["cell"] = np.repeat([5, 4], 12)
    table = measure_points(named, "cell")
    assert abs(errors(table[PARAMETERS], [TWO, ONE])).max() < 1e-9
    with pytest.raises(ValueError, match="got 'nucleus', and the columns are"):
        measure_points(named, "nucleus")


def test_unnamed_points_after_named_ones_are_not_filled_in():
    points = np.r_[np.stack([yx(ONE), yx(TWO)], axis=1).reshape(-1, 2), yx(ONE)]
    table = measure_points(points, [1, 2] * 12 + [np.nan] * 12)
    assert table["n_points"].tolist() == [12, 12, 12]
