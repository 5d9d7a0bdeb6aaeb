"""Conditions from paths, statistics of replicates, and their plot."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from napari_ellipse_fit import plot_table, summarize
from napari_ellipse_fit.analysis.conditions import names_for

TABLE = pd.DataFrame(
    [
        ("control", 1, 10.0, 178.0, "ok"),
        ("control", 1, 12.0, 4.0, "ok"),
        ("control", 1, 14.0, 1.0, "ok"),
        ("control", 2, 20.0, 175.0, "ok"),
        ("control", 2, 99.0, 90.0, "check"),
        ("control", 3, 31.0, 7.0, "ok"),
        ("drug", 1, 40.0, 50.0, "ok"),
        ("drug", 1, 44.0, 60.0, "ok"),
        ("drug", None, 77.0, 90.0, "ok"),
    ],
    columns=["condition", "dish", "area", "angle_deg", "status"],
)


def test_the_statistics_are_of_the_replicates_means():
    with pytest.warns(UserWarning, match="would be 34.17 instead of 21"):
        summary = summarize(TABLE, "condition", replicate="dish")
    assert {*summary["column"]} == {"area", "angle_deg"}
    summary, means = summary.set_index(["condition", "column"]), [12, 20, 31]
    names = ["n", "n_objects", "mean", "sd", "sem", "median", "left_out"]
    assert [*summary.loc[("control", "area"), names]] == pytest.approx(
        [3, 5, 21, np.std(means, ddof=1), stats.sem(means), 20, 1]
    )
    assert [*summary.loc[("drug", "area"), names]] == pytest.approx(
        [1, 2, 42, np.nan, np.nan, 42, 1], nan_ok=True
    )
    assert summary.loc[("control", "angle_deg"), "mean"] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*left out, the mean")
def test_images_as_replicates():
    table = TABLE.drop(columns="dish").assign(file=[*"aaabbcddd"])
    assert summarize(table, replicate="image")["n"].tolist() == [4, 4]
    assert summarize(table, "image", replicate="image")["n"].tolist() == [1] * 8
    with pytest.raises(ValueError, match="no column 'animal'"):
        summarize(table, replicate="animal")
    with pytest.raises(ValueError, match="told apart by a column 'file'"):
        summarize(TABLE, replicate="image")


def test_the_plot_has_the_objects_the_means_and_their_error():
    ax = Figure().add_subplot()
    with pytest.warns(UserWarning, match="^control: With the 1 row that is left out"):
        plot_table(TABLE, "area", kind="conditions", replicate="dish", ax=ax)
    names = [text.get_text().splitlines()[0] for text in ax.get_xticklabels()]
    assert names == ["control", "drug"]
    objects, means, bar = ax.collections[:3]
    assert [*objects.get_offsets()[:, 1]] == [10, 12, 14, 20, 31]
    assert [*means.get_offsets()[:, 1]] == [12, 20, 31]
    sem = stats.sem([12, 20, 31])
    assert bar.get_segments()[0][:, 1] == pytest.approx([21 - sem, 21 + sem])


@pytest.mark.parametrize(
    ("condition", "replicate", "names"),
    [
        ("folder", "", ["10 µM"]),
        ("wild type", "folder", ["wild type", "10 µM"]),
        ("{condition}_*", "", ["ko"]),
        ("*_{condition}_*.tif", "*_{replicate}", ["dish2", "dish2_0.5"]),
        ("{condition}/*_dish{replicate}_*", "", ["10 µM", "2"]),
        ("{condition}\\*\\*", "", ["day1"]),
    ],
)
def test_names_from_a_path(condition, replicate, names):
    found = names_for("/day1/10 µM/ko_dish2_0.5.ome.tif", condition, replicate)
    assert [*found.values()] == names


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("x{condition}", "does not match"),
        ("folder", "not in a folder"),
        ("{cond}_*", "contain {condition} once"),
        ("{condition}{condition}", "contain {condition} once"),
    ],
)
def test_a_rule_that_gives_no_name(rule, words):
    with pytest.raises(ValueError, match=words):
        names_for("a_b.tif", rule)
