"""Files that the first release saved from the widget still open whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from file_helpers import DATA
from synthetic import label_grid
from widget_driver import PLUGIN


def test_a_recovery_copy(app, data_folder):
    shutil.copytree(DATA / "recovery_1", data_folder / "recovery")
    _, truth = app.fit_grid()
    app.press(app.widget.restore_button)
    table = app.widget.table
    assert table["label"].tolist() == [2, 3, 4, 5, 6, 7]
    assert set(table["unit"]) == {"µm"}
    np.testing.assert_allclose(table["semi_major"][:5], truth[1:, 2] / 2, atol=0.15)
    drawn = table.iloc[-1]
    assert (drawn["semi_major"], drawn["semi_minor"]) == pytest.approx((4, 1))


def test_a_table_of_two_conditions_with_edits(app, tmp_path):
    path = Path(shutil.copy(DATA / "format_1" / "experiment.csv", tmp_path))
    layers = {}
    for seed, condition in enumerate(["control", "treated"]):
        (tmp_path / condition).mkdir()
        file = tmp_path / condition / "field1.tif"
        tifffile.imwrite(file, label_grid(2, 3, rng=seed)[0])
        (layers[condition],) = app.viewer.open(
            file, plugin="napari", layer_type="labels"
        )
    app.viewer.open(path, plugin=PLUGIN)
    for deleted, (condition, layer) in enumerate(layers.items(), 1):
        app.viewer.layers.selection.active = layer
        app.fit()
        assert set(app.widget.table["condition"]) == {condition}
        assert set(app.widget.table["label"]) == set(range(1, 7)) - {deleted}
