"""Equivalent diameters, their distribution, and the border's bias."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from particles import true_sizes, windows
from scenes import label_image
from synthetic import arc_points

import napari_ellipse_fit as nef
from napari_ellipse_fit.analysis.rescaling import recalibrated
from napari_ellipse_fit.table.calibration import Calibration

OLD = Path(__file__).parents[1] / "data" / "format_1" / "table.csv"


def test_the_diameter_and_its_error_match_the_scatter_of_noisy_fits():
    rng = np.random.default_rng(0)
    points = [
        arc_points((0, 0, 18, 8, 1), 30, noise=0.3, rng=rng).T for _ in range(400)
    ]
    table = nef.measure_points(np.vstack(points), np.repeat(range(400), 30))
    diameters = table["equivalent_diameter"]
    assert diameters.mean() == pytest.approx(24, abs=0.03)
    assert table["equivalent_diameter_se"].mean() == pytest.approx(diameters.std(), 0.1)


def test_an_ellipsoid_has_the_diameter_of_its_sphere_and_a_weight_in_three_axes():
    z, y, x = np.ogrid[:21, :41, :61]
    ellipsoid = ((z - 10) / 4) ** 2 + ((y - 20) / 8) ** 2 + ((x - 30) / 16) ** 2 < 1
    table = nef.measure_ellipsoids(ellipsoid, spacing=2, unit="µm")
    row = table.iloc[0]
    assert row["equivalent_diameter"] == pytest.approx(32, 0.02)
    assert row["equivalent_diameter_se"] / 32 == pytest.approx(
        row["volume_se"] / row["volume"] / 3, 0.02
    )
    assert row["border_weight"] == pytest.approx(20 / 12 * 40 / 24 * 60 / 28, 0.04)
    assert nef.size_distribution(table)["dv50"][0] == row["equivalent_diameter"]


@pytest.mark.parametrize("spacing", [3, (2, 8)])
def test_the_diameter_follows_the_scale_and_the_weight_does_not(spacing):
    labels = label_image([(40, 30, 20, 10, 0)], (61, 101))
    before, after = (Calibration.from_spacing(s, None, 2) for s in (1, spacing))
    table = recalibrated(nef.measure_labels(labels), before, after)
    again = nef.measure_labels(labels, spacing=spacing)
    names = ["equivalent_diameter", "border_weight"]
    expected = 2 * np.sqrt(200) * after.pixel_side, 60 / 40 * 100 / 60
    np.testing.assert_allclose([table[names], again[names]], [[expected]] * 2, 0.015)


def test_the_sizes_by_their_definitions():
    diameters = np.random.default_rng(0).lognormal(3, 0.5, 200)
    table = pd.DataFrame({"equivalent_diameter": diameters, "kind": [*"ab"] * 100})
    sizes = nef.size_distribution(table, "kind").set_index("kind").loc["b"]
    d = np.sort(diameters[1::2])
    assert [*sizes[["d10", "d50", "d90"]]] == pytest.approx(
        np.quantile(d, [0.1, 0.5, 0.9], method="hazen")
    )
    assert sizes["d32"] == pytest.approx((d**3).sum() / (d**2).sum())
    assert sizes["d43"] == pytest.approx((d**4).sum() / (d**3).sum())
    median = np.searchsorted(np.cumsum(d**3), (d**3).sum() / 2)
    assert d[median - 1] < sizes["dv50"] < d[median + 1]
    assert (sizes["n"], sizes["border_corrected"]) == (100, False)


def test_the_border_biases_neither_with_cut_objects_kept_nor_without():
    stack, truth = windows(4000), pd.Series(true_sizes())
    kept = nef.measure_labels(stack, background=0)
    dropped = nef.measure_labels(stack, background=0, exclude_border=True)
    sizes = nef.size_distribution(kept, statuses=["ok", "check"])
    plain = nef.size_distribution(dropped.drop(columns="border_weight"))
    names = ["d50", "d90", "d32"]
    assert (plain.loc[0, names] < 0.96 * truth[names]).all()
    assert [*sizes.loc[0, names]] == pytest.approx([*truth[names]], 0.025)
    same = nef.size_distribution(dropped, statuses=["ok", "check"])
    assert [*same.loc[0, truth.index]] == pytest.approx([*sizes.loc[0, truth.index]])


def test_a_region_away_from_the_border_needs_no_weights():
    labels = label_image([(x, x, 9, 9, 0) for x in (15, 40, 65)], (100, 100))
    region = [[(30, 30), (30, 80), (80, 80), (80, 30)]]
    assert [*nef.measure_labels(labels, region=region)["border_weight"]] == [1, 1]


def test_a_table_of_an_earlier_release():
    table = nef.read_table(OLD)
    diameters = 2 * np.sqrt(table["semi_major"] * table["semi_minor"]).dropna()
    sizes = nef.size_distribution(table).iloc[0]
    assert (sizes["n"], sizes["left_out"], sizes["unit"]) == (3, 1, "µm")
    assert sizes["d50"] == pytest.approx(diameters.median())
    ax = nef.plot_table(table, kind="cumulative", ax=Figure().add_subplot())
    assert ax.get_xlabel() == "equivalent_diameter (µm)"


def test_no_rows_have_no_sizes():
    sizes = nef.size_distribution(nef.measure_labels(np.zeros((9, 9), int)))
    assert sizes["n"].tolist() == [0]
    assert sizes["d50"].isna().all()


def test_the_cumulative_plot_passes_through_the_sizes():
    table = nef.measure_labels(windows(60), background=0)
    sizes = nef.size_distribution(table).iloc[0]
    ax = nef.plot_table(table, kind="cumulative", ax=Figure().add_subplot())
    for line, name in zip(ax.lines, ("d50", "dv50"), strict=False):
        assert np.interp(sizes[name], *line.get_data()) == pytest.approx(50)
