"""Going through the doubtful rows, by keys and from a script."""

import numpy as np
from qtpy.QtCore import Qt
from synthetic import label_grid
from widget_driver import PLUGIN

from napari_ellipse_fit import read_table, summarize

LABELS, TRUTH = label_grid(2, 3)
CUT = LABELS[:62]  # The border cuts the last three.


def counted(summary):
    return summary[["n", "left_out"]].iloc[0].tolist()


def test_three_keys_go_through_the_rows_to_check(screen):
    screen.viewer.add_labels(CUT, name="cells")
    screen.fit()
    screen.viewer.layers.selection.active = screen.viewer.layers["cells"]
    screen.viewer.scene.camera.zoom = 0.1
    screen.key(Qt.Key.Key_J)
    assert screen.selected_labels() == ["4"]
    camera, row = screen.viewer.scene.camera, screen.widget.table.iloc[3]
    np.testing.assert_allclose(camera.center[-2:], [row.center_y, row.center_x])
    assert camera.zoom * row.semi_major > 25
    for key in Qt.Key.Key_J, Qt.Key.Key_Delete, Qt.Key.Key_J:
        screen.key(key)
    screen.key(Qt.Key.Key_K, on=screen.view)
    assert screen.message.startswith("5 ellipses, 1 to check, 1 accepted.")
    assert screen.widget.detail.value.startswith("Label 6, accepted:")
    for key in Qt.Key.Key_J, Qt.Key.Key_Delete, Qt.Key.Key_J:
        screen.key(key, on=screen.view)
    assert screen.cells("label") == ["1", "2", "3", "6"]
    assert screen.message == "No row is left to check."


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
