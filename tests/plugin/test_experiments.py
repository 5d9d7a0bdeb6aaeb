"""Sizes and conditions: the same in the widget, the command and the functions."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from synthetic import label_grid
from widget_driver import PLUGIN, box

import napari_ellipse_fit as nef

FILES = [f"{c}/dish{d}_{k}.tif" for c in ("ko", "wt") for d, k in ("1a", "1b", "2a")]
PATTERN = "{condition}/dish{replicate}_*"


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, file in enumerate(map(Path, FILES)):
        file.parent.mkdir(exist_ok=True)
        tifffile.imwrite(file, label_grid(2, 3, rng=seed)[0][10:])


def measure(app, files):
    layers = [
        app.viewer.open(file, plugin="napari", layer_type="labels")[0] for file in files
    ]
    app.widget.fit(layers)
    app.until(lambda: app.message.startswith("Measured"))
    app.settle()


def test_an_experiment_in_all_three(app, experiment):
    tables = [
        nef.measure_labels(tifffile.imread(f)).assign(condition=f[:2], replicate=f[7])
        for f in FILES
    ]
    means = nef.summarize(pd.concat(tables), "condition", replicate="replicate")
    sizes = nef.size_distribution(pd.concat(tables), "condition")
    assert (means["n"] == 2).all()
    assert sizes["border_corrected"].all()

    words = "--summary-of replicates --summary means.csv --sizes sizes.csv -o all.csv"
    plots = "--plot area:conditions a.svg --plot equivalent_diameter:cumulative b.svg"
    more = f"{words} {plots}".split()
    assert run("labels", "ko", "wt", "--condition", PATTERN, *more).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("means.csv"), means)
    pd.testing.assert_frame_equal(pd.read_csv("sizes.csv"), sizes)
    assert "by volume" in Path("b.svg").read_text(encoding="utf-8")

    measure(app, FILES[:4])
    app.widget.condition.value = PATTERN
    measure(app, FILES[4:])  # The rule holds for later images too.
    app.unfold("Summary")
    app.widget.summary_by.value, app.widget.summary_of.value = "condition", "replicates"
    pd.testing.assert_frame_equal(app.widget.summary, means)
    app.widget.summary_of.value = "sizes"
    pd.testing.assert_frame_equal(app.widget.summary, sizes)
    assert any("In px, corrected for the border" in text for text in app.texts)
    app.widget.summary_of.value = "sizes, uncorrected"
    assert (app.widget.summary["d32"] < sizes["d32"]).all()
    app.widget.plot.value = "conditions"
    app.widget.export_plot("c.svg")
    assert "<!-- wt -->" in Path("c.svg").read_text(encoding="utf-8")

    app.press(app.widget.copy_command_button)
    assert run(*app.copied_command[1:]).exit_code == 0
    copied = nef.read_table("results.csv").drop(columns="file")
    pd.testing.assert_frame_equal(copied, app.widget.table, check_dtype=False)


def test_a_rule_does_not_clear_the_message_on_several_layers(app, experiment):
    app.widget.condition.value = PATTERN
    busy = QTimer(interval=1)  # As on a slow machine, every timer is always due.
    busy.timeout.connect(lambda: time.sleep(0.035))
    for files in (FILES[:2], FILES[2:4], FILES[4:]):
        layers = app.viewer.open(files, plugin="napari", layer_type="labels")
        busy.start()
        app.widget.fit(layers)
        app.settle()
        busy.stop()
        app.settle()
        assert set(app.widget.table["condition"]) == {files[-1][:2]}
        assert app.message == "Measured 2 layers."


def test_a_file_without_its_condition_is_an_error_and_stops_no_other(experiment):
    result = run("labels", "ko", "--condition", "dish{condition}_a")
    assert result.exit_code == 1
    assert "dish1_b.tif: its path does not match" in result.stderr
    assert {*result.table["condition"]} == {"1", "2"}
    assert run("labels", "ko", "--condition", "{dish}").exit_code == 2


def test_a_typed_condition_and_the_weights_follow_edits_and_are_saved(app, tmp_path):
    layer, _ = app.fit_grid()
    edit = app.widget.condition.native
    QTest.keyClicks(edit, "007")
    assert "condition" not in app.widget.table
    QTest.keyClick(edit, Qt.Key.Key_Return)
    app.widget.export(tmp_path / "a.csv")
    app.viewer.layers.remove(layer)
    (layer,) = app.viewer.open(tmp_path / "a.csv", plugin=PLUGIN)
    app.settle()
    layer.add_ellipses([box(40, 40, 8, 2), box(3, 40, 8, 2)])
    table = app.widget.table
    assert table["condition"].tolist() == ["007"] * 8
    assert [*table["equivalent_diameter"][6:]] == pytest.approx([8, 8])
    assert [*table["border_weight"][6:]] == pytest.approx([79 / 63 * 119 / 115, 0])
    app.widget.condition.value = ""
    assert "condition" not in app.widget.table


def test_a_table_of_an_earlier_release_gets_its_diameters(app):
    old = Path(__file__).parents[1] / "data" / "format_1" / "table.csv"
    app.viewer.open(old, plugin=PLUGIN)
    table = app.widget.table
    expected = 2 * np.sqrt(table["semi_major"] * table["semi_minor"])
    np.testing.assert_allclose(table["equivalent_diameter"], expected)
