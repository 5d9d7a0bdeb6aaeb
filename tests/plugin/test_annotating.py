import os
import subprocess
import sys

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt
from synthetic import PARAMETERS, errors
from widget_driver import drawn_in_world, ring

from napari_ellipse_fit.plugin import measuring_steps

FIRST, SECOND = (30, 30, 20, 10, 0.6), (70, 65, 18, 12, 2.2)
RESULT = "image ellipses"


def annotate(app, shape=(200, 200)):
    scale = (2,) * (len(shape) - 2) + (0.5, 0.5)
    app.viewer.add_image(np.zeros(shape), name="image", scale=scale, units="µm")
    app.press(app.widget.annotate_button)
    return app.viewer.layers["image points"]


def grouped(app, *ellipses):
    points = np.vstack([ring(e, noise=0.2, rng=i) for i, e in enumerate(ellipses)])
    groups = np.repeat(np.arange(len(ellipses)) + 1, 12)
    source = app.viewer.add_points(points, features={"group": groups}, name="p")
    return source, app.fit()


def test_the_ellipse_follows_clicks_drags_and_deletions(screen):
    points = annotate(screen)
    assert (points.mode, tuple(points.scale)) == ("add", (0.5, 0.5))
    clicks = ring(FIRST, 8)
    screen.click(*clicks[:3])
    assert "3 points: an ellipse needs 5. Click 2 more" in screen.message
    screen.click(clicks[3])
    assert RESULT not in screen.names
    screen.click(clicks[5])
    layer = screen.viewer.layers[RESULT]
    assert layer.nshapes == 1
    screen.click(*clicks[6:])
    assert layer.features["n_points"].tolist() == [7]
    assert np.abs(errors(drawn_in_world(layer), FIRST)).max() < 0.4
    assert layer.features["unit"][0] == "µm"

    screen.key(Qt.Key.Key_N)
    assert not screen.widget.group.native.hasFocus()
    screen.click(*ring(SECOND, 7))
    assert screen.cells("label") == ["1", "2"]
    assert len(np.unique(points.face_color, axis=0)) == 2
    before = layer.features.copy()

    screen.key(Qt.Key.Key_S)
    screen.drag(clicks[0], clicks[0] + 4)
    assert layer.features["semi_major"][0] > before["semi_major"][0] + 1
    pd.testing.assert_series_equal(layer.features.iloc[1], before.iloc[1])
    screen.key(Qt.Key.Key_Delete)
    assert layer.features["n_points"].tolist() == [6, 7]


def test_going_back_moving_points_and_deleting_a_group(screen):
    points, widget = annotate(screen), screen.widget
    screen.click(*ring(FIRST, 6))
    screen.press(widget.next_button)
    screen.press(widget.next_button)  # An empty group is not left behind.
    screen.click(*ring(SECOND, 6))
    screen.click_row(0)
    assert widget.group.value == 1
    screen.click(ring(FIRST, 12)[1])
    assert widget.table["n_points"].tolist() == [7, 6]

    points.selected_data = {12}
    widget.group.value = 2
    assert points.features["group"][12] == 1
    screen.press(widget.move_button)
    assert widget.table["n_points"].tolist() == [6, 7]
    np.testing.assert_array_equal(points.face_color[12], points.face_color[11])

    screen.press(widget.delete_button)
    assert len(points.data) == 6
    assert screen.viewer.layers[RESULT].features["label"].tolist() == [1]


def test_each_plane_has_its_own_groups(screen):
    points = annotate(screen, (3, 200, 200))
    screen.viewer.dims.set_current_step(0, 0)
    screen.click(*ring(FIRST, 6))
    screen.viewer.dims.set_current_step(0, 2)
    assert "0 points" in screen.message
    screen.click(*ring(SECOND, 6))
    table = screen.widget.table
    assert table[["axis_0", "label"]].to_numpy().tolist() == [[0, 1], [2, 1]]
    assert np.abs(errors(table[PARAMETERS], [FIRST, SECOND])).max() < 0.4
    screen.press(screen.widget.delete_button)
    assert points.data[:, 0].tolist() == [0] * 6


def test_points_saved_by_napari_give_the_same_table(gl, app, tmp_path):
    points = annotate(app)
    points.add(2 * ring(FIRST, noise=0.3))
    app.press(app.widget.next_button)
    points.add(2 * ring(SECOND, noise=0.3))
    app.settle()
    before = app.widget.table
    points.save(tmp_path / "clicks.csv")
    for name in (RESULT, "image points"):
        app.viewer.layers.remove(name)
    app.viewer.open(tmp_path / "clicks.csv", plugin="napari")
    assert app.shows(app.widget.calibrate_button)
    app.press(app.widget.calibrate_button)
    app.fit()
    pd.testing.assert_frame_equal(app.widget.table, before)
    app.press(app.widget.next_button)
    assert app.widget.group.value == 3


def test_only_the_changed_group_is_fitted(app, monkeypatch):
    source, layer = grouped(app, *[(50 * i, 30, 20, 10, i) for i in range(20)])
    sizes, run = [], measuring_steps.run

    def counting(request, progress):
        sizes.append(len(request.data.coordinates))
        return run(request, progress)

    monkeypatch.setattr(measuring_steps, "run", counting)
    source.remove([13])
    app.settle()
    assert sizes == [11]
    live = app.widget.table
    drawn = layer.features.sort_values("label", ignore_index=True)
    pd.testing.assert_frame_equal(drawn, live)
    assert np.abs(errors(drawn_in_world(layer), parameters(layer))).max() < 1e-3
    app.fit()
    pd.testing.assert_frame_equal(app.widget.table, live)


def parameters(layer):
    return layer.features[PARAMETERS].to_numpy()


def test_live_can_be_turned_off(app):
    source, layer = grouped(app, FIRST)
    app.widget.live.value = False
    source.data = source.data + 10
    app.settle()
    assert abs(layer.features["center_x"][0] - 30) < 1
    assert "press Fit" in app.message
    app.widget.live.value = True
    app.settle()
    assert abs(layer.features["center_x"][0] - 40) < 1


def test_live_fits_keep_edits_but_new_points_revive_a_deleted_ellipse(app):
    source, layer = grouped(app, FIRST, SECOND, (120, 30, 15, 9, 0))
    layer.data = [layer.data[0] + 5, *layer.data[1:]]
    layer.remove([1])
    source.remove([0, 35])
    app.settle()
    table = app.widget.table
    assert table["label"].tolist() == [1, 3]
    assert table["method"].tolist() == ["manual", "auto"]
    source.remove([15])
    app.settle()
    assert app.widget.table["label"].tolist() == [1, 2, 3]


def test_points_without_a_group_are_a_group(app):
    groups = [1.5] * 12 + [np.nan] * 12
    points = np.vstack([ring(FIRST), ring(SECOND)])
    source = app.viewer.add_points(points, features={"group": groups})
    app.fit()
    source.remove([23])
    app.settle()
    assert app.widget.table["n_points"].tolist() == [12, 11]
    source.data = []
    app.settle()
    assert app.widget.table.empty


def test_the_key_is_free_again_once_the_widget_is_closed(app):
    before = dict(app.viewer.keymap)
    grouped(app, FIRST)
    assert "N" in map(str, app.viewer.keymap)
    app.close()
    assert app.viewer.keymap == before


def test_pasted_points_and_those_changed_in_place_are_followed(screen):
    source, layer = grouped(screen, FIRST)
    source.selected_data = {0, 1, 2}
    screen.key(Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    screen.key(Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    assert layer.features["n_points"].tolist() == [15]
    before = layer.features["center_x"][0]
    source.data[:, 1] += 10
    source.refresh()
    screen.settle()
    assert abs(layer.features["center_x"][0] - before - 10) < 1e-6
    source.features.loc[:, "group"] = 4
    source.refresh()
    screen.settle()
    assert layer.features["label"].tolist() == [4]


def test_changes_made_while_the_widget_is_closed_are_noticed(app):
    app.fit_grid()
    source, layer = grouped(app, FIRST)
    app.close()
    source.data = source.data + 10
    app.viewer.layers["cells"].paint((2, 2), 9)
    app.open()
    app.settle()
    assert abs(layer.features["center_x"][0] - 40) < 1
    app.widget.source.value = app.viewer.layers["cells"]
    assert "press Fit" in app.message


def test_new_points_revive_a_deleted_ellipse_of_all_points(app):
    source = app.viewer.add_points(ring(FIRST))
    layer = app.fit()
    layer.remove([0])
    source.data = ring(SECOND)
    app.settle()
    np.testing.assert_allclose(layer.features[PARAMETERS], [SECOND], atol=1e-6)


def test_the_fifth_click_waits_for_no_compiler(gl, tmp_path):
    code = """
import os, napari, numpy as np
from numba.core import event
from qtpy.QtWidgets import QApplication
viewer = napari.Viewer()
viewer.add_image(np.eye(50))
_, widget = viewer.window.add_plugin_dock_widget("napari-ellipse-fit", "Fit ellipses")
with event.install_recorder("numba:compile") as compiled:
    widget.annotate_button.native.click()
    for point in (10, 25), (20, 45), (35, 35), (35, 15), (20, 5):
        viewer.layers["Image points"].add(point)
        QApplication.processEvents()
print(viewer.layers["Image ellipses"].nshapes, len(compiled.buffer), flush=True)
os._exit(0)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert said.split()[-2:] == [b"1", b"0"]
