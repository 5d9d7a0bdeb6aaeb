"""A summary says so when the rows that it leaves out would change it."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from matplotlib.figure import Figure
from segment_helpers import discs_and_a_pair

from napari_ellipse_fit import plot_table, size_distribution, summarize

NOTE = "left_out_note"


def table_with(area, status="check", flags="poor_fit"):
    """Nine good rows with an area of 100, and one more."""
    return pd.DataFrame(
        {
            "area": [100.0] * 9 + [area],
            "center_x": [1.0] * 9 + [50],
            "status": ["ok"] * 9 + [status],
            "flags": [""] * 9 + [flags],
        }
    )


def test_a_mean_that_would_move_by_over_3_percent_has_both_values():
    with pytest.warns(UserWarning, match="mean area would be 103.1 instead of 100"):
        summary = summarize(table_with(131)).set_index("column")
    assert summary.loc["area", "mean"] == 100
    assert "1 row" in summary.loc["area", NOTE]
    assert pd.isna(summary.loc["center_x", NOTE])


@pytest.mark.parametrize(
    "table",
    [
        table_with(129),
        table_with(900, flags="short_arc;touches_border"),
        table_with(np.nan, "failed", "collinear"),
    ],
)
def test_small_shifts_border_objects_and_failed_rows_get_no_note(table):
    assert NOTE not in summarize(table)


def test_rows_that_are_counted_get_no_note():
    assert NOTE not in summarize(table_with(900), statuses=("ok", "check"))


def test_the_note_names_its_group_and_compares_the_means_of_replicates():
    table = pd.concat(
        [
            table_with(300).assign(condition="treated", dish=1),
            table_with(100)[:1].assign(condition="treated", dish=2),
            table_with(100).assign(condition="control", dish=1),
        ]
    )
    with pytest.warns(UserWarning, match="^treated: .* 110 instead of 100"):
        summary = summarize(table, "condition", replicate="dish")
    assert summary.query("column == 'area'")[NOTE].notna().tolist() == [True, False]


def test_a_group_without_a_counted_row_has_the_other_value():
    with pytest.warns(UserWarning, match="mean area would be 250"):
        summarize(table_with(250)[9:])


def test_the_size_distribution():
    table = table_with(400)
    diameter = np.sqrt(400 / np.pi)
    d32 = diameter * (9 + 2**3) / (9 + 2**2)
    both = f"d32 would be {d32:.4g} instead of {diameter:.4g}"
    with pytest.warns(UserWarning, match=both):
        assert both in size_distribution(table)[NOTE].item()
    assert NOTE not in size_distribution(table_with(400, flags="touches_border"))


@pytest.mark.parametrize(
    ("flag", "name"), [("--summary", "s.csv"), ("--sizes", "s.csv"), ("-o", "s.xlsx")]
)
def test_the_command_says_it_and_saves_it(tmp_path, flag, name):
    tifffile.imwrite(tmp_path / "a.tif", discs_and_a_pair())
    result = run("labels", tmp_path / "a.tif", flag, tmp_path / name, "--quiet")
    path = tmp_path / name
    saved = pd.read_excel(path, "summary") if flag == "-o" else pd.read_csv(path)
    note = saved[NOTE].dropna().iloc[0]
    assert " instead of " in note
    assert (
        f"{note} Review those rows, or add --summary-all to count them" in result.stderr
    )


def test_a_condition_may_begin_with_an_underscore():
    table = table_with(100, "ok", "").assign(condition=["_ko", "wt"] * 5)
    ax = plot_table(table, kind="cumulative", ax=Figure().add_subplot())
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["_ko", "wt", "by number", "by volume"]


def test_a_cumulative_plot_warns_as_the_size_distribution_does():
    diameter = np.sqrt(400 / np.pi)
    d32 = diameter * (9 + 2**3) / (9 + 2**2)
    with pytest.warns(UserWarning, match=f"d32 would be {d32:.4g}") as warned:
        plot_table(table_with(400), kind="cumulative", ax=Figure().add_subplot())
    assert [each.filename for each in warned] == [__file__]


def test_a_plot_of_conditions_warns_of_its_own_column_alone():
    table = table_with(300).assign(condition="treated", unit="µm", perimeter=35.0)
    with pytest.warns(UserWarning, match="^treated: .* 120 instead of 100"):
        plot_table(table, "area", kind="conditions", ax=Figure().add_subplot())
    ax = plot_table(table, "perimeter", kind="conditions", ax=Figure().add_subplot())
    assert ax.get_ylabel() == "perimeter (µm)"
