"""Statistics of a table, and the same table at another scale."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import table_of
from scipy import stats
from synthetic import label_grid

from napari_ellipse_fit import measure_labels, read_table, summarize, write_table
from napari_ellipse_fit.analysis.rescaling import recalibrated
from napari_ellipse_fit.table.calibration import Calibration

RNG = np.random.default_rng(0)
TABLE = table_of(
    np.c_[
        RNG.uniform([0, 0, 9, 4], [99, 99, 15, 8], (60, 4)),
        RNG.normal(0, 0.3, 60) % np.pi,
    ],
    planes=np.arange(60)[:, None] % 3,
).assign(status=["check"] * 5 + ["ok"] * 55, file=["b"] * 30 + ["a"] * 30)


def test_the_statistics_of_the_rows_that_are_ok():
    row = summarize(TABLE).set_index("column").loc["area"]
    areas = TABLE["area"][5:].to_numpy()
    assert (row["n"], row["left_out"], row["unit"]) == (55, 5, "pixel²")
    assert [*row[["mean", "sd", "sem", "q25", "median", "q75"]]] == pytest.approx(
        [
            areas.mean(),
            areas.std(ddof=1),
            stats.sem(areas),
            *np.percentile(areas, [25, 50, 75]),
        ]
    )
    for statuses in None, ("ok", "check"):
        assert summarize(TABLE, statuses=statuses)["n"][0] == 60


@pytest.mark.parametrize(("name", "half_turn"), [("angle_deg", 180), ("phi", np.pi)])
def test_angles_are_axial(name, half_turn):
    row = summarize(TABLE).set_index("column").loc[name]
    angles = TABLE[name][5:].to_numpy()
    assert row["mean"] == pytest.approx(stats.circmean(angles, half_turn))
    assert row["sd"] == pytest.approx(stats.circstd(angles, half_turn))
    assert row["alignment"] == pytest.approx(1 - stats.circvar(angles, half_turn))
    around_0 = (angles + half_turn / 2) % half_turn - half_turn / 2
    quartiles = np.percentile(around_0, [25, 50, 75]) % half_turn
    assert [*row[["q25", "median", "q75"]]] == pytest.approx(quartiles)


def test_the_error_of_a_mean_angle_is_its_scatter():
    angles = np.degrees(RNG.vonmises(0.1, 1.5, 40 * 2000)) / 2 % 180
    table = pd.DataFrame({"angle_deg": angles, "trial": np.arange(len(angles)) // 40})
    summary = summarize(table, "trial")
    scatter = stats.circstd(summary["mean"], 180)
    assert summary["sem"].mean() == pytest.approx(scatter, rel=0.05)


def test_angles_without_a_common_direction_have_no_mean():
    row = summarize(pd.DataFrame({"angle_deg": [0.0, 90.0]})).iloc[0]
    assert np.isnan(row["mean"])
    assert row["alignment"] == pytest.approx(0)


@pytest.mark.filterwarnings("ignore:.*left out, the mean")
def test_groups():
    def areas(table, by):
        return summarize(table, by).query("column == 'area'")

    by_image = areas(TABLE, "image")[["file", "n", "left_out"]]
    assert by_image.values.tolist() == [["b", 25, 5], ["a", 30, 0]]
    expected = TABLE[5:].groupby(["file", "axis_0"])["area"].mean()
    by_plane = areas(TABLE, "plane").set_index(["file", "axis_0"])["mean"]
    np.testing.assert_allclose(by_plane.sort_index(), expected)
    assert len(areas(TABLE.assign(track=TABLE["axis_0"]), "track")) == 6
    assert areas(TABLE[:5], "image")[["n", "left_out"]].values.tolist() == [[0, 5]]
    assert areas(TABLE[:0], None)["n"].tolist() == [0]
    with pytest.raises(ValueError, match="link the tracks first"):
        summarize(TABLE, "track")
    with pytest.raises(ValueError, match="got 'good'"):
        summarize(TABLE, statuses=["good"])


def test_units_are_never_pooled():
    summary = summarize(TABLE.assign(unit=["pixel"] * 40 + ["µm"] * 20))
    rows = summary.query("column == 'area'")[["unit", "n"]]
    assert rows.values.tolist() == [["pixel²", 35], ["µm²", 20]]
    ratios = summary.query("column == 'aspect_ratio'")
    assert ratios["length_unit"].tolist() == ["pixel", "µm"]


def test_each_column_has_its_own_unit():
    table = TABLE.assign(unit="µm", intensity_mean=3.0)
    units = summarize(table).set_index("column")["unit"].fillna("none")
    names = [
        "major_length",
        "area",
        "angle_deg",
        "phi",
        "aspect_ratio",
        "intensity_mean",
    ]
    assert units[names].tolist() == ["µm", "µm²", "°", "rad", "none", "none"]


def test_the_alignment_of_replicates_is_that_of_their_own_objects():
    """Each dish has R = cos 60° = 0.5, and all three have the same mean direction."""
    table = pd.DataFrame({"angle_deg": [10.0, 70.0] * 3, "dish": [1, 1, 2, 2, 3, 3]})
    (row,) = summarize(table, replicate="dish").itertuples()
    assert (row.n, row.mean, row.alignment) == pytest.approx((3, 40, 0.5))


@pytest.mark.filterwarnings("ignore:.*left out, the mean")
def test_it_is_the_second_sheet(tmp_path):
    write_table(TABLE, tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", None)
    assert list(sheets) == ["ellipses", "summary"]
    pd.testing.assert_frame_equal(sheets["summary"], summarize(TABLE, "image"))
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xlsx"), TABLE)


def test_a_magnified_table_is_the_one_that_measuring_again_gives():
    labels = label_grid(2, 3)[0][None, 8:]
    table, pixels = measure_labels(labels), Calibration.from_spacing(None, None, 3)
    found = recalibrated(table, pixels, Calibration.from_spacing(0.3, "µm", 3))
    expected = measure_labels(labels, spacing=0.3, unit="µm")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)

    stretched = recalibrated(table, pixels, Calibration.from_spacing((3, 2), "µm", 3))
    np.testing.assert_allclose(stretched["area"], 6 * table["area"])
    assert stretched["area_se"].isna().all()
