"""No work is lost: deleted layers, quitting, crashes, and other days."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox
from scenes import lattice, render
from widget_driver import PLUGIN, box, ring

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = render(ELLIPSES, SHAPE, noise=0.02)
EXTRA = (70, 70, 9, 6, 0.5)


def corrected(app, image=IMAGE):
    """Three edits: a row deleted, one clicked anew, and one added by clicks."""
    app.viewer.add_image(image, name="cells")
    app.press(app.widget.find_button)
    app.viewer.layers["cells ellipses"].remove([5])
    app.press(app.widget.annotate_button)
    for ellipse in ELLIPSES[0], EXTRA:
        app.viewer.layers["cells points"].add(ring(ellipse, noise=0.2))
        app.press(app.widget.next_button)
    app.viewer.layers.selection.active = app.viewer.layers["cells"]
    return app.widget.table


def is_unsaved(app):
    return any(text.startswith("Unsaved edits in cells") for text in app.texts)


@pytest.mark.parametrize("also", [[], ["cells"]])
def test_undo_brings_back_a_deleted_layer_wherever_the_dock_has_gone(screen, also):
    layer, _ = screen.fit_grid()
    layer.remove([0])
    layer.add_ellipses([box(100, 20, 5, 9)])
    before = screen.widget.table
    screen.viewer.add_points(name="other")
    for name in ["cells ellipses", *also]:
        screen.viewer.layers.remove(name)
    assert screen.widget.table is None
    screen.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    pd.testing.assert_frame_equal(screen.widget.table, before)
    assert screen.viewer.layers["cells ellipses"].nshapes == 6
    screen.press(screen.widget.redo_button)
    assert "cells ellipses" not in screen.names
    for _ in range(2):
        screen.press(screen.widget.undo_button)
    assert screen.cells("label") == [*"23456"]


def test_edits_are_unsaved_until_a_file_has_them_all(app, tmp_path, data_folder):
    layer, _ = app.fit_grid()
    assert not is_unsaved(app)
    layer.remove([0])
    app.until(lambda: [*data_folder.rglob("*.json")])
    app.widget.export(tmp_path / "a.zip")
    app.widget.filter_min.value = "1e9"
    app.widget.export(tmp_path / "a.csv")
    assert is_unsaved(app)
    app.widget.filter_min.value = ""
    app.widget.export(tmp_path / "a.csv")
    assert not is_unsaved(app)
    app.until(lambda: not [*data_folder.rglob("*.json")])
    layer.remove([0])
    assert is_unsaved(app)
    app.widget.undo()
    assert not is_unsaved(app)


def test_quitting_asks_about_unsaved_edits(screen, monkeypatch, data_folder):
    asked = []

    def answer(_parent, _title, text, *_):
        asked.append(text)
        return QMessageBox.StandardButton.Cancel

    monkeypatch.setattr(QMessageBox, "warning", answer)
    screen.fit_grid()[0].remove([0])
    window = screen.dock.window()
    window.close()
    assert asked == ["Unsaved edits in cells.\nClose without exporting them?"]
    assert window.isVisible()
    assert len([*data_folder.rglob("*.json")]) == 1


def test_unsaved_edits_are_offered_when_that_image_is_measured_again(gl, app):
    before, widget = corrected(app), app.widget
    points = app.viewer.layers["cells points"].data
    for image, is_offered in (IMAGE[::-1], False), (IMAGE.copy(), True):
        app.viewer.layers.clear()
        app.viewer.add_image(image, name="cells")
        assert not app.shows(widget.restore_button)
        app.press(widget.find_button)
        assert app.shows(widget.restore_button) == is_offered
    app.press(widget.restore_button)
    pd.testing.assert_frame_equal(widget.table, before)
    np.testing.assert_array_equal(app.viewer.layers["cells points"].data, points)
    assert (app.shows(widget.restore_button), is_unsaved(app)) == (False, True)
    app.press(widget.undo_button)
    assert widget.table["label"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("with_image", [True, False])
def test_a_reopened_table_has_its_points_and_counts_its_edits(
    gl, app, tmp_path, with_image
):
    before = corrected(app)
    points = app.viewer.layers["cells points"].data
    assert "You made 3 edits" in app.message
    app.widget.export(tmp_path / "a.csv")
    app.viewer.layers.clear()
    if with_image:
        app.viewer.add_image(IMAGE, name="cells")
    app.viewer.open(tmp_path / "a.csv", plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, before)
    assert "You made 3 edits" in app.message
    layer = app.viewer.layers["cells points" if with_image else "a points"]
    np.testing.assert_array_equal(layer.data, points)
    layer.remove([*range(13)])  # The ellipse that gave way to them comes back.
    app.settle()
    assert sorted(app.widget.table["label"]) == [1, 2, 3, 4, 5, 8]
    assert app.widget.table["n_points"].iloc[-1] == 11


def test_so_has_a_table_of_a_plain_points_layer(gl, app, tmp_path):
    app.viewer.add_image(IMAGE, name="cells")
    points = np.vstack([ring(EXTRA, noise=0.2), ring(ELLIPSES[0], noise=0.2)])
    app.viewer.add_points(name="mine").add(points)
    app.settle()
    before = app.widget.table
    app.widget.export(tmp_path / "a.xlsx")
    app.viewer.layers.clear()
    app.viewer.add_image(IMAGE, name="cells")
    app.viewer.open(tmp_path / "a.xlsx", plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, before)
    assert {*map(tuple, app.viewer.layers["cells points"].data)} == {
        *map(tuple, points)
    }
    app.press(app.widget.find_button)
    assert (len(app.widget.table), (app.widget.table["n_points"] == 12).sum()) == (7, 2)


def test_napari_s_own_file_type_saves_every_ellipse_of_a_crowd(app, tmp_path):
    layer, truth = app.fit_grid(33, 33)
    assert layer.nshapes < 1000
    layer.save(str(tmp_path / "all.csv"), plugin="napari")
    centres = (
        pd.read_csv(tmp_path / "all.csv").groupby("index")[["axis-1", "axis-0"]].mean()
    )
    np.testing.assert_allclose(centres, truth[:, :2], atol=0.5)
    layer.save(str(tmp_path / "ours.tsv"))
    assert (
        pd.read_csv(tmp_path / "ours.tsv", sep="\t")["method"].tolist()
        == ["auto"] * 1089
    )
    twin = app.viewer.add_layer(type(layer).create(*layer.as_layer_data_tuple()))
    twin.remove([0])
    assert len(app.widget.table) == 1088
