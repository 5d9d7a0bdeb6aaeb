"""Reports, labels, circles, outlines and plots, from the widget."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from experiments import field, write_experiment
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QLineEdit
from synthetic import label_grid
from widget_shapes import box

from napari_ellipse_fit.io.export import labels as drawing
from napari_ellipse_fit.plugin.canvas import drawn_labels

pytestmark = pytest.mark.usefixtures("gl")
LABELS = label_grid(2, 3)[0]


def test_added_labels_lie_on_the_image_and_have_the_table(app):
    layer, _ = app.fit_grid(scale=(0.5, 0.25), translate=(7, -3))
    layer.remove([1])
    app.settle()
    app.press_text("Add as labels")
    app.answered()
    added, source = app.viewer.layers["cells fitted labels"], app.viewer.layers["cells"]
    expected = np.where(LABELS == 2, 0, LABELS)
    assert (added.data != expected).sum() < 0.03 * (expected > 0).sum()
    np.testing.assert_allclose(added.extent.world, source.extent.world)
    assert added.features["area"].tolist() == app.widget.table["area"].tolist()
    row = app.widget.table.iloc[1]
    status = added.get_status((row.center_y, row.center_x), world=True)
    assert "label: 3" in status["coordinates"]
    assert app.widget.source.value is source


def test_labels_keep_the_axes_of_a_turned_stack_and_show_no_other_planes_row(app):
    stack = np.stack([LABELS, LABELS[::-1]], axis=1)
    app.viewer.add_labels(stack, name="cells")
    app.viewer.dims.order = 1, 0, 2
    app.fit()
    app.press_text("Add as labels")
    app.answered()
    added = app.viewer.layers["cells fitted labels"]
    assert (added.data != stack).sum() < 0.03 * (stack > 0).sum()
    assert added.features["index"].tolist() == [-1] * 12


def test_the_labels_of_a_large_image_are_lazy_and_have_levels(app, monkeypatch):
    for module in drawing, drawn_labels:
        monkeypatch.setattr(module, "MOST_PIXELS_AT_ONCE", 1000)
    monkeypatch.setattr(drawn_labels, "_COARSEST_SIDE", 60)
    app.fit_grid()
    app.press_text("Add as labels")
    app.answered()
    full, half = app.viewer.layers["cells fitted labels"].data
    assert isinstance(full, da.Array)
    assert (np.asarray(half)[10::20, 10::20] == LABELS[20::40, 20::40]).all()


def test_the_report_and_the_methods_have_the_edits(app, tmp_path, monkeypatch):
    layer, _ = app.fit_grid()
    layer.remove([0, 1])
    layer.add(box(5, 5, 4, 3), shape_type="ellipse")
    app.settle()
    app.press_text("Copy Methods text")
    app.until(lambda: "Copied" in app.message)
    assert "edited by hand: 1 added and 2 deleted. The table has 5" in app.clipboard

    chosen = str(tmp_path / "r.xlsx"), "Report for people to read (*.xlsx)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: chosen)
    app.press(app.widget.export_button)
    app.until(lambda: "Wrote a report of 5 rows" in app.message)
    book = pd.read_excel(chosen[0], sheet_name=None)
    assert book["Objects"]["Area (px²)"].tolist() == app.widget.table["area"].tolist()
    assert app.clipboard.startswith(book["Methods"].iloc[0, 0])
    assert any("Unsaved" in text for text in app.texts)


def test_conditions_are_summed_up_and_plotted_by_images_unless_chosen(app, tmp_path):
    widget = app.widget
    widget.open_project(write_experiment(tmp_path / "experiment"))
    widget.find_all()
    app.answered()
    widget.summary_by.value = "condition"
    assert widget.summary_of.value == "images"
    assert set(widget.summary["n"]) == {2}
    widget.summary_by.value = "image"
    assert widget.summary_of.value == "objects"
    widget.summary_of.value, widget.summary_by.value = "objects", "condition"
    assert set(widget.summary["n"]) == {10}

    fields = widget.native.findChildren(QLineEdit)
    next(f for f in fields if "Order of" in f.placeholderText()).setText(
        "drug, control"
    )
    widget.plot.value = "conditions"
    widget.export_plot(tmp_path / "a.svg")
    figure = (tmp_path / "a.svg").read_text()
    assert figure.index("<!-- drug") < figure.index("<!-- control")
    widget.plot.value = "scatter"
    widget.export_plot(tmp_path / "a.svg")
    assert "equivalent_diameter (px)" in (tmp_path / "a.svg").read_text()
    widget.export(tmp_path / "r.xlsx", all_images=True, report=True)
    assert len(pd.read_excel(tmp_path / "r.xlsx")) == 20


def test_find_and_pick_give_circles(screen):
    widget = screen.widget
    screen.viewer.add_image(field(9)[0], name="drops")
    widget.method.value = "circle"
    screen.press(widget.find_button)
    first = widget.table.iloc[0]
    screen.viewer.layers["drops ellipses"].remove([0])
    screen.press(widget.pick_button)
    screen.pick((first.center_y, first.center_x))
    assert widget.table["method"].tolist() == ["circle"] * 4
    assert widget.table["aspect_ratio"].tolist() == [1] * 4
    screen.press(widget.copy_command_button)
    assert "--method circle" in screen.clipboard


def test_a_method_for_thresholds_does_not_reach_find(app):
    app.viewer.add_image(field(9)[0])
    app.press(app.widget.find_button)
    app.widget.method.value = "moments"
    assert "have changed" not in app.message
    app.press(app.widget.find_button)
    assert set(app.widget.table["method"]) == {"auto"}


def test_outline_columns_follow_the_scale_and_leave_a_reshaped_row(app):
    app.viewer.add_labels(LABELS, name="cells")
    app.widget.outline_columns.value = True
    layer = app.fit()
    app.widget.pixel_size.value = 0.5
    app.settle()
    areas = np.bincount(LABELS.ravel())[1:] / 4
    np.testing.assert_allclose(app.widget.table["outline_area"], areas)
    assert "outline_area (µm²)" in app.headers()
    layer.data = [layer.data[0] + 2, *layer.data[1:]]
    app.settle()
    assert app.widget.table["feret_max"].isna().tolist() == [True] + [False] * 5


def test_a_drawn_polygon_has_its_exact_outline(app):
    corners = [[0, 0], [0, 40], [30, 40], [30, 0]]
    app.viewer.add_shapes([corners], shape_type="polygon")
    app.widget.outline_columns.value = True
    app.fit()
    names = ["outline_area", "outline_perimeter", "feret_max", "feret_min"]
    np.testing.assert_allclose(app.widget.table[names], [[1200, 140, 50, 30]])


def test_added_labels_do_not_lie_over_a_projects_next_image(screen, tmp_path):
    screen.widget.open_project(write_experiment(tmp_path / "experiment"))
    screen.press(screen.widget.find_button)
    screen.press_text("Add as labels")
    screen.answered()
    screen.key(Qt.Key.Key_PageDown)
    screen.answered()
    assert screen.widget.source.value.name == "b"
    assert not screen.viewer.layers["a fitted labels"].visible
