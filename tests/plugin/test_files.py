"""Export, the reader, the writer and the command."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from synthetic import PARAMETERS, label_grid
from widget_driver import PLUGIN, drawn_in_world, ring

from napari_ellipse_fit import measure_labels, read_table, write_table
from napari_ellipse_fit.plugin.export import FORMATS
from napari_ellipse_fit.plugin.reader import get_reader

ELLIPSE = (60, 40, 30, 12, 0.5)


def export(app, monkeypatch, path, kind="CSV (*.csv)"):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), kind))
    app.widget.export_button.native.click()
    app.until(lambda: not app.message.startswith("Writing"))


def test_export_writes_what_the_table_shows_and_says_so(app, monkeypatch, tmp_path):
    app.fit_grid()
    app.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    app.widget.filter_column.value = "label"
    app.widget.filter_max.value = "4"
    export(app, monkeypatch, tmp_path / "out")
    assert pd.read_csv(tmp_path / "out.csv")["label"].tolist() == [4, 3, 2, 1]
    assert "filter is on" in app.message
    assert "2 rows left out" in app.message
    export(app, monkeypatch, tmp_path / "out")
    assert "out.csv already exists" in app.message
    export(app, monkeypatch, tmp_path / "no" / "folder.csv")
    assert "folder" in app.message
    assert "Wrote" not in app.message


def test_export_in_every_format(app, monkeypatch, tmp_path):
    _, truth = app.fit_grid(scale=(0.5, 0.5), translate=(9, 9), units="µm")
    for number, (kind, (suffix, _)) in enumerate(FORMATS.items()):
        export(app, monkeypatch, tmp_path / str(number), kind)
        assert app.message.startswith(("Wrote 6 ", "Wrote a report of 6 "))
        assert (tmp_path / f"{number}{suffix}").stat().st_size > 500
    assert "Major" in pd.read_csv(tmp_path / "1.csv")
    rois = roifile.roiread(tmp_path / "6.zip")
    centres = [((roi.x1 + roi.x2) / 2, (roi.y1 + roi.y2) / 2) for roi in rois]
    np.testing.assert_allclose(centres, truth[:, :2] + 0.5, atol=0.3)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_saved_layer_comes_back_in_place_with_its_table(app, tmp_path, suffix):
    stack = label_grid(2, 3)[0][None].repeat(2, axis=0)
    stack[1, 0, 0] = 9  # It has no ellipse, but it has a row.
    placement = {"scale": (3, 0.5, 0.2), "rotate": 20, "units": ("s", "µm", "µm")}
    app.viewer.add_labels(stack, **placement)
    layer = app.fit()
    layer.remove([0])
    table, path = app.widget.table, tmp_path / f"saved{suffix}"
    layer.save(path, plugin=PLUGIN)
    app.viewer.layers.clear()
    (back,) = app.viewer.open(path, plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, table)
    np.testing.assert_allclose(back.data, layer.data, atol=1e-4)
    np.testing.assert_allclose(drawn_in_world(back), drawn_in_world(layer), atol=1e-4)
    assert back.units == layer.units
    back.remove([0])
    assert len(app.widget.table) == len(table) - 1


def test_a_table_from_the_api_opens_with_the_widget_closed(app, tmp_path):
    labels, truth = label_grid(35, 35)
    write_table(measure_labels(labels, spacing=0.5, unit="µm"), tmp_path / "t.csv")
    app.close()
    (layer,) = app.viewer.open(tmp_path / "t.csv", plugin=PLUGIN)
    assert (tuple(layer.scale), str(layer.units[0])) == ((0.5, 0.5), "micrometer")
    expected = truth[layer.features["label"] - 1, 1::-1]
    np.testing.assert_allclose(np.mean(layer.data, axis=1), expected, atol=0.4)
    layer.save(tmp_path / "again.tsv")
    assert len(read_table(tmp_path / "again.tsv")) == 1225 > layer.nshapes


def test_a_table_cut_down_to_five_columns_opens(app, tmp_path):
    pd.DataFrame([ELLIPSE], columns=PARAMETERS).to_csv(tmp_path / "t.csv", index=False)
    (layer,) = app.viewer.open(tmp_path / "t.csv", plugin=PLUGIN)
    np.testing.assert_allclose(drawn_in_world(layer), [ELLIPSE], atol=1e-4)
    assert app.cells("major_length") == ["60.00"]


def test_a_file_of_points_opens_ready_to_fit(app, tmp_path):
    lines = [f"{x};{y};cell".replace(".", ",") for y, x in ring(ELLIPSE)]
    text = "\n".join(["X (µm);Y (µm);Group", *lines])
    (tmp_path / "p.csv").write_text(text, encoding="cp1252")
    app.viewer.open(tmp_path / "p.csv", plugin=PLUGIN)
    table = app.fit().features
    np.testing.assert_allclose(table[PARAMETERS], [ELLIPSE], atol=1e-8)
    assert (table["label"][0], table["unit"][0]) == ("cell", "µm")


def test_the_columns_of_a_file_of_points_are_taken_by_name(app, tmp_path):
    (tmp_path / "p.csv").write_text("x,y,z,weight\n1,2,3,0.5\n4,5,6,0.25\n")
    (layer,) = app.viewer.open(tmp_path / "p.csv", plugin=PLUGIN)
    assert layer.data.tolist() == [[3, 2, 1], [6, 5, 4]]
    assert layer.features.to_dict("list") == {"weight": [0.5, 0.25]}


def test_naparis_own_files_open_with_this_reader_too(app, tmp_path):
    points = app.viewer.add_points(ring(ELLIPSE))
    shapes = app.viewer.add_shapes([[0, 0], [5, 5]])
    points.save(tmp_path / "points.csv")
    shapes.save(tmp_path / "shapes.csv", plugin=PLUGIN)
    assert (tmp_path / "shapes.csv").read_text().startswith("index,shape-type")
    for saved in (points, shapes):
        path = tmp_path / f"{type(saved).__name__.lower()}.csv"
        (layer,) = app.viewer.open(path, plugin=PLUGIN)
        assert type(layer) is type(saved)
        np.testing.assert_allclose(layer.data, saved.data)
    (tmp_path / "other.csv").write_text("name,colour\ncell,red\n")
    assert get_reader(str(tmp_path / "other.csv")) is None


def test_the_copied_command_gives_the_same_numbers(app, tmp_path):
    tifffile.imwrite(tmp_path / "my cells.tif", label_grid(2, 3)[0][:, 20:])
    options = {"layer_type": "labels", "scale": (0.5, 0.2), "units": "µm"}
    app.viewer.open(tmp_path / "my cells.tif", **options)
    app.widget.method.value = "direct"
    app.widget.exclude_border.value = True
    table = app.fit().features
    app.widget.copy_command_button.native.click()
    _, *words = app.copied_command
    command = [sys.executable, "-m", "napari_ellipse_fit.cli", *words]
    subprocess.run(command, cwd=tmp_path, check=True)
    theirs = read_table(tmp_path / "results.csv").drop(columns="file")
    pd.testing.assert_frame_equal(theirs, table)


def test_rois_of_a_transposed_view_come_with_a_warning(app, tmp_path):
    app.fit_grid()
    app.widget.export(tmp_path / "upright.zip")
    assert app.message == "Wrote 6 ellipses to upright.zip."
    app.viewer.dims.transpose()
    app.fit()
    app.widget.export(tmp_path / "transposed.zip")
    assert "not as it is stored" in app.message


def test_a_column_of_regionprops_is_no_axis(app, tmp_path):
    table = pd.DataFrame([ELLIPSE], columns=PARAMETERS).assign(axis_major_length=60.0)
    table.to_csv(tmp_path / "t.csv", index=False)
    (layer,) = app.viewer.open(tmp_path / "t.csv", plugin=PLUGIN)
    np.testing.assert_allclose(drawn_in_world(layer), [ELLIPSE], atol=1e-4)
    assert layer.features["axis_major_length"].tolist() == [60]
