"""Scatter plots, and the order and the words of the plot of conditions."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from matplotlib.figure import Figure

from napari_ellipse_fit import measure_labels, measure_rings, plot_table

TABLE = pd.DataFrame(
    {
        "file": [*"aabbccd"],
        "condition": ["drug"] * 4 + ["control"] * 3,
        "area": [1.0, 2, 3, 4, 10, 20, 30],
        "perimeter": [5.0, 6, 7, 8, 9, 10, 11],
        "status": ["check"] + ["ok"] * 6,
        "unit": "µm",
    }
)
RADIUS = np.hypot(*np.ogrid[-40:41, -40:41])
WALL = np.tanh(RADIUS - 15) - np.tanh(RADIUS - 25)


def plot(table=TABLE, column="area", **options):
    return plot_table(table, column, ax=Figure().add_subplot(), **options)


def test_a_scatter_plot_has_the_rows_that_count_by_condition():
    ax = plot(against="perimeter", order=["control"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("perimeter (µm)", "area (µm²)")
    control, drug = (dots.get_offsets().tolist() for dots in ax.collections)
    assert (control, drug) == ([[9, 10], [10, 20], [11, 30]], [[6, 2], [7, 3], [8, 4]])
    assert ax.get_legend().get_texts()[0].get_text() == "control, n = 3"


def test_conditions_are_ordered_and_give_n_and_the_meaning_of_the_bars():
    ax = plot(kind="conditions", order=["control"], statuses=None)
    labels = [each.get_text() for each in ax.get_xticklabels()]
    assert labels == ["control\nn = 2\n3 objects", "drug\nn = 2\n4 objects"]
    assert "mean ± SEM of n images" in ax.get_title()
    means = [each.lines[0].get_xydata()[0].tolist() for each in ax.containers]
    assert means == [[0, 22.5], [1, 2.5]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "scatter"}, "needs a second column to plot against"),
        ({"against": "status"}, "no column of numbers named 'status'"),
        ({"kind": "conditions", "order": ["ko"]}, "'ko'; there are drug, control"),
    ],
)
def test_wrong_calls_say_what_there_is(options, message):
    with pytest.raises(ValueError, match=message):
        plot(**options)


def test_the_g_ratio_is_plotted_against_the_axons_diameter(tmp_path, monkeypatch):
    table = measure_rings(measure_labels(RADIUS < 15, spacing=0.1, unit="µm"), WALL)
    np.testing.assert_allclose(
        table[["inner_diameter", "outer_diameter"]], [[3, 5]], 0.01
    )
    ax = plot(table, "g_ratio", against="inner_diameter")
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[3, 0.6]], 0.01)
    assert ax.get_xlabel() == "inner_diameter (µm)"

    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", WALL.astype(np.float32))
    result = run(
        "image", "a.tif", "--rings", "--plot", "g_ratio:inner_diameter", "g.svg"
    )
    assert result.exit_code == 0, result.stderr
    assert "inner_diameter (px)" in (tmp_path / "g.svg").read_text()
