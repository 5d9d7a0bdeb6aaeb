"""The table and the screen, which must never disagree."""

import csv

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from qtpy.QtCore import Qt
from synthetic import PARAMETERS, errors, label_grid
from widget_driver import drawn_in_world, ring

from napari_ellipse_fit import Ellipse, measure_labels

CONTROL = Qt.KeyboardModifier.ControlModifier
BOX = np.array([[100, 0], [100, 40], [110, 40], [110, 0]])


def assert_in_step(app, layer):
    table = app.widget.table.sort_values("label", ignore_index=True)
    features = layer.features.sort_values("label", ignore_index=True)
    pd.testing.assert_frame_equal(features, table)
    assert sorted(app.cells("label")) == sorted(map(str, table["label"]))
    difference = errors(drawn_in_world(layer), layer.features[PARAMETERS].to_numpy())
    assert np.abs(difference).max() < 1e-3


def test_rows_and_ellipses_select_each_other_after_sorting_and_filtering(screen):
    layer, truth = screen.fit_grid(3, 4)
    screen.click_header("label")
    screen.click_header("label")
    assert screen.cells("label") == [str(n) for n in range(12, 0, -1)]
    screen.widget.filter_column.value = "center_x"
    screen.widget.filter_min.value = "40"
    assert "9 of 12" in screen.message
    assert_in_step(screen, layer)

    screen.click_row(3)
    (position,) = layer.selected_data
    assert layer.features["label"][position] == 8
    is_marked = (layer.edge_color != layer.edge_color[position - 1]).any(axis=1)
    assert np.flatnonzero(is_marked).tolist() == [position]
    centre = screen.viewer.scene.camera.center[-2:]
    np.testing.assert_allclose(centre, truth[7, 1::-1], atol=0.3)
    screen.click(truth[2, 1::-1])
    assert screen.selected_labels() == ["3"]
    screen.key(Qt.Key.Key_S)
    screen.click(truth[11, 1::-1])
    assert screen.selected_labels() == ["12"]
    screen.click_header("label")
    assert screen.selected_labels() == ["12"]


def test_a_row_leads_to_its_plane_whatever_the_units(app):
    app.viewer.add_points([[0, 0, 0]], units=("s", "nm", "nm"))
    stack = np.zeros((5, 40, 40), int)
    stack[3], (truth,) = label_grid(1, 1)
    app.viewer.add_labels(stack, scale=(2, 1, 1), units=("min", "µm", "µm"))
    app.fit()
    app.view.selectRow(0)
    assert app.viewer.dims.point[0] == pytest.approx(3 * 2 * 60)
    centre = app.viewer.scene.camera.center[-2:]
    np.testing.assert_allclose(centre, 1000 * truth[1::-1], atol=300)


def test_moving_drawing_and_deleting_with_the_mouse(screen):
    layer, truth = screen.fit_grid(scale=(2, 2))
    before, start = screen.widget.table, 2 * truth[1, 1::-1]
    screen.key(Qt.Key.Key_S)
    screen.drag(start, start + 10)
    moved = screen.widget.table.iloc[1]
    assert (moved.label, moved.method) == (2, "manual")
    assert moved.center_x == pytest.approx(before.center_x[1] + 10, abs=0.5)
    assert moved.area == pytest.approx(before.area[1], rel=1e-4)
    assert moved.filter(like="_se").isna().all()

    screen.key(Qt.Key.Key_E)
    screen.drag((70, 60), (90, 120))
    drawn = screen.widget.table.iloc[-1]
    assert (drawn.label, drawn.method) == (7, "manual")
    assert (drawn.semi_major, drawn.semi_minor) == pytest.approx((30, 10), abs=0.6)
    assert np.isnan(drawn.rms_residual)

    screen.key(Qt.Key.Key_S)
    screen.click(2 * truth[5, 1::-1])
    screen.key(Qt.Key.Key_Delete)
    screen.click_row(0)
    screen.key(Qt.Key.Key_Delete, on=screen.view)
    assert screen.cells("label") == ["2", "3", "4", "5", "7"]
    assert_in_step(screen, layer)


def test_reshaping_by_a_handle(screen):
    layer, truth = screen.fit_grid()
    before = screen.widget.table.iloc[1]
    screen.key(Qt.Key.Key_S)
    screen.click(truth[1, 1::-1])
    corner, opposite = layer.data[1][[0, 2]].astype(float)
    screen.drag(corner, (corner + opposite) / 2)
    after = screen.widget.table.iloc[1]
    assert (after.label, after.method) == (2, "manual")
    assert after.area == pytest.approx(before.area / 4, rel=0.1)
    assert_in_step(screen, layer)


def test_a_fit_waits_for_a_half_drawn_polygon(screen):
    layer, _ = screen.fit_grid()
    screen.key(Qt.Key.Key_P)
    screen.click((10, 10), (10, 60), (50, 60))
    screen.widget.method.value = "direct"
    screen.widget.fit()
    screen.qtbot.wait(300)
    assert layer.features["method"][0] == "auto"
    screen.key(Qt.Key.Key_Escape)
    assert layer.shape_type == ["ellipse"] * 6 + ["polygon"]
    assert layer.features["method"].tolist() == ["direct"] * 6 + ["manual"]


def test_a_pasted_ellipse_gets_its_own_row(screen):
    layer, truth = screen.fit_grid()
    screen.key(Qt.Key.Key_S)
    screen.click(truth[0, 1::-1])
    screen.key(Qt.Key.Key_C, CONTROL)
    screen.key(Qt.Key.Key_V, CONTROL)
    assert screen.widget.table["method"].tolist() == ["auto"] * 6 + ["manual"]
    assert_in_step(screen, layer)


def test_edits_outlast_a_refit_until_discarded(app):
    layer, _ = app.fit_grid()
    original = app.widget.table
    layer.data = [layer.data[0] * 1.1, *layer.data[1:]]
    layer.remove([2])
    layer.add_ellipses([BOX])
    source = app.viewer.layers["cells"]
    source.scale = 2, 2
    source.data[source.data == 6] = 7  # The label that the drawn ellipse had got.
    app.fit()
    table = app.widget.table
    assert table["label"].tolist() == [1, 2, 4, 5, 7, 8]
    assert table["method"].tolist() == ["manual", *["auto"] * 4, "manual"]
    assert table["area"][0] == pytest.approx(original["area"][0] * 2.2**2, rel=1e-4)
    assert table["semi_major"][5] == 40
    assert "3 edits" in app.message
    assert_in_step(app, layer)
    app.press(app.widget.discard_button)
    assert app.widget.table["method"].tolist() == ["auto"] * 6
    assert_in_step(app, layer)


def test_edits_stay_with_their_objects_when_a_threshold_renumbers(gl, app):
    labels, truth = label_grid(1, 4)
    app.viewer.add_image(np.array([0, 40, 100, 100, 100.0])[labels])
    app.widget.threshold.value = "value"
    app.widget.threshold_value.value = 50
    layer = app.fit()
    layer.remove([int(layer.features["center_x"].argmin())])
    for value, cells in [(20, [0, 2, 3]), (200, []), (50, [2, 3])]:
        app.widget.threshold_value.value = value
        centres = np.sort(app.fit().features["center_x"])
        np.testing.assert_allclose(centres, truth[cells, 0], atol=0.5)


def test_edits_stay_with_their_objects_when_the_labels_are_replaced(app):
    layer, _ = app.fit_grid(1, 3)
    layer.remove([0])
    source = app.viewer.layers["cells"]
    source.data = np.array([0, 3, 2, 1])[source.data]
    app.fit()
    assert app.cells("label") == ["1", "2"]


def test_another_shape_in_the_result_is_no_measurement(app):
    layer, _ = app.fit_grid()
    layer.add_rectangles([BOX])
    app.fit()
    assert layer.shape_type[-1] == "rectangle"
    assert layer.features["status"].iloc[-1] == "failed"
    assert np.isnan(layer.features["area"].iloc[-1])
    assert "not an ellipse" in app.message


def test_labels_near_the_largest_integer_survive_an_edit(app):
    labels = label_grid(1, 2)[0].astype(np.uint64)
    labels[labels > 0] += np.uint64(2**63)
    app.viewer.add_labels(labels)
    app.fit().add_ellipses([BOX])
    assert app.cells("label") == [str(2**63 + n) for n in (1, 2, 3)]


def test_edits_count_while_the_widget_is_closed(app):
    layer, _ = app.fit_grid()
    app.close()
    layer.remove([0])
    layer.add_ellipses([BOX])
    assert layer.features["method"].iloc[-1] == "manual"
    app.open()
    assert app.cells("label") == ["2", "3", "4", "5", "6", "7"]


def test_each_source_keeps_its_table_and_filter(app):
    cells, _ = app.fit_grid()
    app.widget.filter_status.value = "check"
    app.viewer.add_points(ring((9, 9, 5, 3, 0)), name="p")
    assert app.widget.table is None
    app.fit()
    assert (len(app.widget.table), app.widget.filter_status.value) == (1, "any")
    app.viewer.layers.selection.active = cells
    assert (len(app.widget.table), app.widget.filter_status.value) == (0, "check")
    app.widget.filter_status.value = "ok"
    app.viewer.layers.remove("cells")
    app.viewer.layers.selection.active = cells
    assert_in_step(app, cells)
    app.widget.fit()
    assert "source of this table is not open" in app.message
    app.viewer.layers.remove(cells)
    assert len(app.widget.table) == 1


def test_a_duplicated_result_has_a_table_of_its_own(app):
    layer, _ = app.fit_grid()
    twin = app.viewer.add_layer(type(layer).create(*layer.as_layer_data_tuple()))
    twin.remove([0, 1])
    assert len(app.widget.table) == 4
    app.viewer.layers.selection.active = layer
    assert len(app.widget.table) == 6


def test_columns_on_demand_and_the_clipboard(app):
    app.fit_grid()
    table = app.widget.table
    assert app.cells("major_length") == [f"{2 * a:.2f}" for a in table["semi_major"]]
    assert "conic_a" not in app.headers()
    app.widget.all_columns.value = True
    assert len(app.headers()) == len(table.columns)
    app.view.selectRow(2)
    app.key(Qt.Key.Key_C, CONTROL, on=app.view)
    (copied,) = csv.DictReader(app.clipboard.splitlines(), delimiter="\t")
    assert float(copied["area (px²)"]) == table["area"][2]


def test_a_long_table_is_copied_in_the_background(app):
    app.viewer.add_labels(np.arange(1, 6001).reshape(60, 100))
    app.fit()
    app.widget.copy_button.native.click()
    assert app.message == "Copying…"
    app.until(lambda: app.message == "Copied 6,000 rows.")
    assert len(app.clipboard.splitlines()) == 6001


def test_colours_numbers_and_axes(app):
    layer, _ = app.fit_grid(scale=(1, 2))
    table = app.widget.table
    app.widget.color_by.value = "area"
    green = layer.edge_color[:, 1]  # It rises all along viridis.
    assert np.argsort(green).tolist() == np.argsort(table["area"]).tolist()
    app.widget.show_numbers.value = True
    assert layer.text.values.tolist() == [*"123456"]
    app.widget.show_axes.value = True
    lengths = np.hypot(*(app.viewer.layers["cells axes"].data[:, 1] * (1, 2)).T)
    np.testing.assert_allclose(lengths.reshape(6, 2), table.filter(like="_length"))
    app.widget.show_numbers.value = app.widget.show_axes.value = False
    assert "cells axes" not in app.names
    assert not np.any(layer.text.values)


def test_hidden_layers_keep_up(app):
    layer, _ = app.fit_grid()
    app.widget.show_axes.value = app.widget.show_numbers.value = True
    layer.visible = False
    app.widget.filter_column.value = "label"
    app.widget.filter_min.value = "5"
    axes = app.viewer.layers["cells axes"]
    assert (len(axes.data), axes.visible) == (4, False)
    layer.visible = True
    assert axes.visible
    assert_in_step(app, layer)


def test_the_band_lies_either_side_of_the_selected_ellipse(app):
    points = ring((60, 40, 30, 15, 1), 30, noise=1)
    app.viewer.add_points(points, name="p", translate=(100, 0))
    layer = app.fit()
    layer.selected_data = {0}
    app.settle()
    band, row = app.viewer.layers["p band"], layer.features.iloc[0]
    y, x = band.data[:, 0].T
    inner, outer = Ellipse(*row[PARAMETERS]).distance(x, y + 100).reshape(2, -1)
    np.testing.assert_allclose(inner, -outer, atol=1e-6)
    # Five parameters from 30 points: the curve's mean variance is σ² 5 / 30.
    sigma = row.rms_residual * np.sqrt(30 / 25)
    assert outer.mean() == pytest.approx(2.06 * sigma * np.sqrt(5 / 30), rel=0.1)
    layer.selected_data = set()
    app.settle()
    assert not band.data[:, 1].any()


def test_the_plots_show_the_rows_shown(app):
    app.fit_grid(3, 4)
    app.unfold("Plot")
    figure = app.widget.native.findChild(FigureCanvasQTAgg).figure

    def heights():
        return np.array([bar.get_height() for bar in figure.axes[0].patches])

    assert heights().sum() == 12
    app.widget.filter_column.value = "label"
    app.widget.filter_max.value = "1"
    app.until(lambda: heights().sum() == 1)
    app.widget.plot.value = "rose"
    row = app.widget.table.iloc[0]
    petal = row.angle_deg // 15
    assert np.flatnonzero(heights()).tolist() == [petal, petal + 12]
    app.view.selectRow(0)
    app.widget.plot.value = "residuals"
    residuals = figure.axes[0].lines[1].get_ydata()
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(row.rms_residual)


def test_a_crowd_is_drawn_in_part_and_the_table_is_whole(screen):
    layer, truth = screen.fit_grid(35, 35)
    assert len(screen.widget.table) == 1225
    assert layer.nshapes < 1000
    assert "only those in view" in screen.message
    screen.until(lambda: "cells outlines" in screen.names)
    outlines = screen.viewer.layers["cells outlines"]
    assert len(outlines.data) == 16 * (1225 - layer.nshapes)

    assert 72 not in layer.features["label"].tolist()
    screen.click(truth[71, 1::-1])
    assert screen.selected_labels() == ["72"]
    screen.view.selectRow(1100)
    assert layer.features["label"][next(iter(layer.selected_data))] == 1101
    layer.remove_selected()
    screen.viewer.scene.camera.zoom = 4
    screen.until(lambda: not outlines.data[:, 1].any())
    assert {1100, 1102} <= {*layer.features["label"]}
    expected = measure_labels(label_grid(35, 35)[0]).drop(1100)
    np.testing.assert_array_equal(screen.widget.table["area"], expected["area"])


def test_a_long_stack_draws_the_plane_in_view(app):
    app.viewer.add_labels(label_grid(3, 4)[0][None].repeat(100, axis=0))
    app.viewer.scene.camera.zoom = 0.1
    layer = app.fit()
    app.viewer.dims.set_current_step(0, 77)
    app.settle()
    assert (layer.features["axis_0"] == 77).sum() == 12
    assert layer.nshapes < 20


@pytest.mark.parametrize("panel", ["Options", "View", "Analyse", "Summary", "Plot"])
def test_it_fits_a_laptop_with_any_panel_open(screen, panel):
    screen.viewer.window.set_geometry(0, 0, 1280, 720)
    screen.viewer.add_image(label_grid(2, 3)[0][None].repeat(2, 0) > 0)
    screen.widget.threshold.value = "value"
    screen.fit()
    screen.viewer.layers[-1].remove([0])
    screen.press(screen.widget.annotate_button)
    screen.unfold(panel)
    screen.settle()
    window = screen.dock.window()
    assert (window.width(), window.height()) == (1280, 720)
    assert screen.widget.native.width() < 420


def test_a_polygon_given_up_half_drawn_leaves_no_trace(screen):
    layer, _ = screen.fit_grid()
    colors = layer.edge_color.copy()
    screen.key(Qt.Key.Key_P)
    screen.click((10, 10))
    screen.key(Qt.Key.Key_Escape)
    screen.click_row(2)
    others = [0, 1, 3, 4, 5]
    np.testing.assert_allclose(layer.edge_color[others], colors[others])
    assert set(layer.selected_data) == {2}
    screen.fit()
    assert screen.message == "6 ellipses."
    assert_in_step(screen, layer)


@pytest.mark.parametrize("planes", [(), (3,)])
@pytest.mark.parametrize("visible", [True, False])
def test_fitting_and_selecting_in_a_3d_view(gl, app, planes, visible):
    labels = np.tile(label_grid(2, 2)[0], (*planes, 1, 1))
    source = app.viewer.add_labels(labels)
    layer = app.fit()
    layer.visible = visible
    for ndisplay in (3, 2, 3):
        app.viewer.dims.ndisplay = ndisplay
        app.widget.show_axes.value = True
        app.view.selectRow(0)
        app.settle()
        source.data = np.roll(source.data, 1, axis=-1)
        app.fit()
        expected = measure_labels(source.data)[PARAMETERS].to_numpy()
        assert np.abs(errors(drawn_in_world(layer), expected)).max() < 1e-3
    assert all(made.visible == visible for made in app.viewer.layers[1:])
