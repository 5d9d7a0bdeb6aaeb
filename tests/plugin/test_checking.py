"""Going through the doubtful rows, by keys and from a script."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QCheckBox
from synthetic import label_grid
from widget_driver import PLUGIN

from napari_ellipse_fit import read_table, summarize
from napari_ellipse_fit.analysis.steps import STEPS
from napari_ellipse_fit.fit.flags import Flag
from napari_ellipse_fit.plugin.state.advice import advice_for

LABELS, TRUTH = label_grid(2, 3)
CUT = LABELS[:62]  # The border cuts the last three.


def counted(summary):
    return summary[["n", "left_out"]].iloc[0].tolist()


@pytest.fixture
def doubtful(screen):
    """Labels 4 to 6 have a stray pixel each, and the border cuts 7 to 9."""
    labels = label_grid(3, 3)[0][:102]
    labels[2, [2, 5, 8]] = 4, 5, 6
    screen.viewer.add_labels(labels, name="cells")
    screen.fit()
    return screen


def test_keys_go_through_the_rows_to_check(doubtful):
    screen = doubtful
    assert screen.message.startswith("9 ellipses, 3 to check, 3 cut by the border.")
    screen.viewer.layers.selection.active = screen.viewer.layers["cells"]
    screen.viewer.scene.camera.zoom = 0.1
    screen.key(Qt.Key.Key_J)
    assert screen.selected_labels() == ["4"]
    assert "Accept it if the pieces are one object" in screen.widget.detail.value
    camera, row = screen.viewer.scene.camera, screen.widget.table.iloc[3]
    np.testing.assert_allclose(camera.center[-2:], [row.center_y, row.center_x])
    assert camera.zoom * row.semi_major > 25

    screen.key(Qt.Key.Key_K, on=screen.view)
    assert screen.selected_labels() == ["5"]
    screen.key(Qt.Key.Key_J, Qt.KeyboardModifier.ShiftModifier)
    assert screen.widget.detail.value.startswith("Label 4, accepted:")
    for key in Qt.Key.Key_J, Qt.Key.Key_Delete, Qt.Key.Key_J:
        screen.key(key)
    assert screen.selected_labels() == ["6"]
    screen.press_text("Delete")
    screen.key(Qt.Key.Key_J, on=screen.view)
    assert screen.cells("label") == ["1", "2", "3", "4", "7", "8", "9"]
    assert screen.message == "No more rows need a review."


def test_rows_on_the_border_are_checked_on_request(screen):
    screen.viewer.add_labels(CUT, name="cells")
    screen.fit()
    boxes = screen.widget.native.findChildren(QCheckBox)
    (with_border,) = (each for each in boxes if "Also review" in each.text())
    is_only_cut = screen.widget.table["flags"] == "touches_border"
    assert is_only_cut.sum() == 3
    assert not screen.widget.check_button.enabled
    with_border.click()
    screen.press(screen.widget.check_button)
    assert screen.selected_labels() == ["4"]


def test_nothing_hides_the_edge_that_is_judged(doubtful):
    screen, camera = doubtful, doubtful.viewer.scene.camera
    layer = screen.viewer.layers["cells ellipses"]
    screen.key(Qt.Key.Key_J)
    assert not layer.face_color[:, 3].any()
    row, corners = screen.widget.table.iloc[3], screen.viewer.layers["cells selection"]
    away = np.hypot(*(corners.data[:, 0] - [row.center_y, row.center_x]).T)
    assert (away > 1.2 * row.semi_major).tolist() == [True] * 8
    for zoom in 8, 60:
        camera.zoom = zoom
        screen.until(lambda: 1 < max(layer.edge_width) * camera.zoom < 2.5)

    ours = [each for each in screen.viewer.layers if each.name != "cells"]
    QTest.keyPress(screen.canvas, Qt.Key.Key_H)
    assert [each.name for each in screen.viewer.layers if each.visible] == ["cells"]
    QTest.keyRelease(screen.canvas, Qt.Key.Key_H)
    assert all(each.visible for each in ours)


def test_every_flag_says_what_to_do():
    flags = {flag.name.lower() for flag in Flag}.union(*(step.flags for step in STEPS))
    assert not [flag for flag in flags if not advice_for(flag)]


def test_an_accepted_row_counts_keeps_its_flags_and_is_recorded(app, tmp_path):
    app.viewer.add_labels(CUT, name="cells")
    app.fit()
    widget, flags = app.widget, app.widget.table["flags"].tolist()
    widget.accept()
    assert app.message.startswith("Select a row")
    app.view.selectRow(4)
    widget.accept()
    assert counted(widget.summary) == [4, 2]
    app.fit()
    widget.export(tmp_path / "a.csv")
    saved = read_table(tmp_path / "a.csv")
    assert saved["flags"].tolist() == flags
    assert saved.loc[saved["accepted"], "label"].tolist() == [5]
    assert counted(summarize(saved)) == [4, 2]

    app.viewer.add_labels(CUT, name="more")
    app.fit()
    widget.export(tmp_path / "all.csv", all_images=True)
    assert read_table(tmp_path / "all.csv")["accepted"].tolist().count(False) == 11
    app.viewer.layers.clear()
    app.viewer.open(tmp_path / "a.csv", plugin=PLUGIN)
    assert counted(widget.summary) == [4, 2]
    app.press(widget.discard_button)
    assert counted(widget.summary) == [3, 3]


def test_the_summary_says_what_it_leaves_out_and_one_click_includes_it(app):
    app.viewer.add_labels(CUT)
    app.fit().add_rectangles([[[0, 0], [5, 5]]])
    app.unfold("Summary")
    assert "3 doubtful rows and 1 failed row left out." in app.texts
    app.widget.summary_all.native.click()
    assert "1 failed row left out." in app.texts
    assert counted(app.widget.summary) == [6, 1]


def test_an_object_on_the_border_gets_one_piece_of_advice():
    flags = "only_five_points;ill_determined;touches_border;no_wall"
    assert advice_for(flags) == advice_for("touches_border")
