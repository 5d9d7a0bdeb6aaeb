"""The size of a pixel: typed, read from the file, or taken from a scale bar."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import write_imagej_tiff
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from synthetic import PARAMETERS, errors, label_grid
from widget_driver import box, drawn_in_world

from napari_ellipse_fit import measure_labels

LABELS = label_grid(2, 3)[0]


def test_the_table_the_layers_and_the_edits_follow(app):
    layer, _ = app.fit_grid(translate=(8, 0))
    layer.remove([0])
    layer.add_ellipses([box(40, 40, 4, 6)])
    app.widget.show_axes.value = True
    app.widget.pixel_size.value = 0.25
    assert app.widget.unit.value == "µm"
    for each in app.viewer.layers:
        assert (tuple(each.scale), tuple(each.translate)) == ((0.25, 0.25), (2, 0))
        assert str(each.units[0]) == "micrometer"
    table = app.widget.table
    expected = measure_labels(LABELS, spacing=0.25, unit="µm")[1:]
    names = ["center_x", "area", "major_length", "area_se", "phi_se", "rms_residual"]
    np.testing.assert_allclose(table[names][:5], expected[names], rtol=1e-8)
    np.testing.assert_allclose(table[PARAMETERS].iloc[5][:4], [10, 12, 1.5, 1])
    assert abs(errors(drawn_in_world(layer), table[PARAMETERS].values)).max() < 1e-4
    assert app.message == "6 ellipses. You made 2 edits."

    app.widget.unit.value = "nanometre"
    app.viewer.layers["cells ellipses"].remove([5])
    assert app.widget.table["unit"].tolist() == ["nm"] * 5
    app.widget.unit.value = "pixel"
    np.testing.assert_allclose(app.widget.table["area"], 16 * expected["area"])


def test_unequal_sides_are_measured_again(app):
    app.fit_grid()
    app.widget.separate_sides.value = True
    app.widget.pixel_size.value, app.widget.pixel_height.value = 0.2, 0.5
    app.settle()
    expected = measure_labels(LABELS, spacing=(0.5, 0.2), unit="µm")
    pd.testing.assert_frame_equal(app.widget.table, expected)
    for _ in range(2):  # The width and the height; measuring again was no step.
        app.widget.undo()
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, measure_labels(LABELS))
    assert not app.widget.undo_button.enabled


def test_a_scale_from_a_script_counts_too_and_outlasts_new_layers(app):
    app.fit_grid()
    app.viewer.layers["cells"].scale = (2, 2)
    app.widget.color_by.value = "area"
    app.widget.show_axes.value = True
    assert (app.widget.pixel_size.value, app.widget.unit.value) == (2, "unit")
    assert app.widget.color_by.value == "area"
    np.testing.assert_allclose(
        app.widget.table["area"], 4 * measure_labels(LABELS).area
    )


def test_typed_lengths_keep_their_meaning(gl, app):
    app.viewer.add_image(LABELS)
    app.widget.diameter.value = "10-30"
    app.widget.pixel_size.value = 0.1
    assert app.widget.diameter.value == "1-3"
    app.widget.pixel_size.value = 0
    assert (app.widget.pixel_size.value, "above 0" in app.message) == (0.1, True)


def test_the_file_s_size_is_one_click_away(gl, app, tmp_path):
    write_imagej_tiff(tmp_path / "a.tif", 99 * (LABELS > 0), 0.325)
    (image,) = app.viewer.open(tmp_path / "a.tif", plugin="napari")
    assert app.widget.file_size_button.text.endswith("0.325 µm")
    app.press(app.widget.copy_command_button)
    assert "--unit pixel ignores the file's 0.325 µm" in app.message
    app.press(app.widget.file_size_button)
    np.testing.assert_allclose(image.scale, 0.325)
    assert not app.shows(app.widget.file_size_button)
    app.press(app.widget.copy_command_button)
    assert "--spacing 0.325 --unit µm" in " ".join(app.copied_command)


def test_other_layers_in_the_same_place_are_asked_for(gl, app):
    image, small = app.viewer.add_image(LABELS), app.viewer.add_image(LABELS[:9])
    app.fit_grid()
    app.widget.pixel_size.value = 3
    assert image.scale[0] == 1
    app.press_text("Give this size to the 1 other layer too")
    assert (image.scale[0], small.scale[0]) == (3, 1)


def test_a_line_along_a_scale_bar(screen):
    image = screen.viewer.add_image(LABELS)
    screen.press_text("From scale bar…")
    screen.press_text("Set")
    assert "Drag a line" in screen.message
    screen.drag((10, 10), (10, 20))
    screen.drag((70, 10), (70, 110))
    QTest.keyClicks(screen.widget.native.focusWidget(), "20")
    QTest.keyClick(screen.widget.native.focusWidget(), Qt.Key.Key_Return)
    screen.settle()
    assert tuple(image.scale) == pytest.approx((0.2, 0.2), rel=0.005)
    assert (screen.widget.unit.value, len(screen.viewer.layers)) == ("µm", 1)
