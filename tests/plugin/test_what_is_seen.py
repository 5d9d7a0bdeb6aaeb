"""What the user sees is what is worked on: several images, channels, and the dock."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QPushButton,
)
from scenes import lattice, render
from widget_driver import ring

from napari_ellipse_fit import read_table
from napari_ellipse_fit.plugin import picking

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = render(ELLIPSES, SHAPE, noise=0.02)


def two_found(app):
    images = [app.viewer.add_image(IMAGE, name=name) for name in "ab"]
    app.widget.find(images)
    app.until(lambda: app.message == "Measured 2 layers.")
    return images


def visible(app):
    return {layer.name for layer in app.viewer.layers if layer.visible}


def test_the_filter_in_view_holds_for_every_image(gl, app, tmp_path):
    first, _ = two_found(app)
    app.widget.filter_column.value, app.widget.filter_max.value = "label", "2"
    app.widget.export(tmp_path / "all.csv", all_images=True)
    assert read_table(tmp_path / "all.csv")["label"].tolist() == [1, 2, 1, 2]
    assert "8 rows left out" in app.message
    app.widget.summary_by.value = "image"
    assert {*app.widget.summary["n"]} == {2}
    app.widget.source.value = first
    app.widget.export(tmp_path / "all.csv", all_images=True)
    assert "(b ellipses only: label from -inf to 2): 4 rows left out" in app.message


def test_the_image_of_the_table_comes_into_view(screen):
    first, second = two_found(screen)
    screen.viewer.layers.selection.active = first
    assert visible(screen) == {"a", "a ellipses"}
    screen.viewer.layers.selection.active = screen.viewer.layers["b ellipses"]
    assert visible(screen) == {"b", "b ellipses"}
    screen.viewer.layers.selection.active = first
    screen.viewer.layers["a ellipses"].remove([0])
    screen.press(screen.widget.pick_button)
    second.visible = True
    screen.pick(ELLIPSES[0, 1::-1])
    assert ("not visible" in screen.message, len(screen.widget.table)) == (True, 5)


def test_images_side_by_side_or_blended_stay_in_view(gl, app):
    first, second = two_found(app)
    second.translate = 0, 500
    app.viewer.add_image(IMAGE, name="stain", blending="additive")
    for layer in app.viewer.layers:
        layer.visible = True
    app.viewer.layers.selection.active = first
    assert visible(app) == {*app.names}


def test_an_object_is_one_in_every_channel(screen):
    labels = "channel", "y", "x"
    screen.viewer.add_image(np.stack([IMAGE, IMAGE / 2]), name="a", axis_labels=labels)
    screen.viewer.dims.set_current_step(0, 0)
    screen.press(screen.widget.find_button)
    layer = screen.viewer.layers["a ellipses"]
    layer.remove([4, 5])
    screen.viewer.dims.set_current_step(0, 1)
    screen.settle()
    assert [shape[0, 0] for shape in layer.data] == [1] * 4
    screen.press(screen.widget.pick_button)
    screen.pick(screen.widget.table[["center_y", "center_x"]].to_numpy()[0])
    assert screen.message == "That object is already in the table, as label 1."
    screen.pick(*ELLIPSES[:, 1::-1])
    assert screen.widget.table["axis_0"].tolist() == [0] * 4 + [1] * 2
    screen.viewer.dims.set_current_step(0, 0)
    screen.press(screen.widget.find_button)
    assert (len(screen.widget.table), {shape[0, 0] for shape in layer.data}) == (6, {0})


def test_clicks_keep_a_ring_s_other_edge_and_say_what_they_replace(gl, app):
    app.viewer.add_image(IMAGE, name="a")
    app.press(app.widget.find_button)
    app.press(app.widget.annotate_button)
    assert app.widget.group.value == 7
    app.viewer.layers["a points"].add(ring(ELLIPSES[0] * [1, 1, 0.7, 0.7, 1]))
    app.press(app.widget.next_button)
    assert len(app.widget.table) == 7
    app.viewer.layers["a points"].add(ring(ELLIPSES[1]))
    app.settle()
    assert (len(app.widget.table), "1 ellipse replaced by yours" in app.message) == (
        7,
        True,
    )


@pytest.mark.parametrize("button", ["find_button", "fit_button"])
def test_the_user_s_own_numbers_outlast_a_measurement(gl, app, button):
    app.viewer.add_image(IMAGE, name="a")
    app.press(app.widget.annotate_button)
    app.viewer.layers["a points"].add(ring((70, 70, 9, 6, 0.5)))
    app.settle()
    app.widget.keep_labels.value = True
    app.press(getattr(app.widget, button))
    table = app.widget.table
    assert table["label"].tolist() == [2, 3, 4, 5, 6, 7, 1]
    if button == "fit_button":
        y, x = table[["center_y", "center_x"]].to_numpy(int)[:6].T
        assert app.viewer.layers["a labels"].data[y, x].tolist() == [2, 3, 4, 5, 6, 7]


def test_a_click_selects_with_the_image_s_layer_active(screen):
    image = screen.viewer.add_image(IMAGE, name="a")
    screen.press(screen.widget.find_button)
    screen.viewer.layers.selection.active = image
    screen.click(screen.widget.table[["center_y", "center_x"]].to_numpy()[2])
    assert screen.selected_labels() == ["3"]
    screen.key(Qt.Key.Key_Delete)
    assert screen.cells("label") == [*"12456"]


def test_a_pick_that_remakes_the_clump_is_sought_again_smaller(screen, monkeypatch):
    pair = np.array([(40, 40, 15, 14, 0), (65, 40, 15, 14, 0)], float)
    screen.viewer.add_image(render(pair, (80, 110), noise=0.01))
    screen.fit().selected_data = {0}
    pick = picking.look_at

    def preferring_the_clump(request, hints, progress):
        if request.settings.finding.diameter is None:
            picked = pick(request, hints, progress)
            return picked._replace(table=clump)
        return pick(request, hints, progress)

    clump = screen.widget.table
    monkeypatch.setattr(picking, "look_at", preferring_the_clump)
    screen.press(screen.widget.replace_button)
    screen.pick((40, 38), (40, 68))
    np.testing.assert_allclose(screen.widget.table["center_x"], [40, 65], atol=0.5)


def test_the_wheel_changes_no_box(screen):
    screen.viewer.add_image(IMAGE)
    screen.unfold("Options")
    dock, nothing = screen.widget.native, Qt.KeyboardModifier.NoModifier
    boxes = dock.findChildren(QComboBox) + dock.findChildren(QAbstractSpinBox)

    def values():
        return [
            b.currentText() if isinstance(b, QComboBox) else b.text() for b in boxes
        ]

    before, at = values(), QPointF(5, 5)
    for box in boxes:
        turn = QPoint(), QPoint(0, -120), Qt.MouseButton.NoButton, nothing
        QApplication.sendEvent(
            box, QWheelEvent(at, at, *turn, Qt.ScrollPhase.NoScrollPhase, False)
        )
    assert values() == before


def test_undo_takes_back_a_size_and_a_unit(app):
    app.fit_grid()
    widget, source, area = (
        app.widget,
        app.viewer.layers["cells"],
        app.widget.table["area"],
    )
    widget.pixel_size.value = 0.5
    widget.unit.value = "mm"
    for unit, side in ("µm", 0.5), ("pixel", 1):
        app.press(widget.undo_button)
        assert (widget.unit.value, widget.pixel_size.value, source.scale[0]) == (
            unit,
            side,
            side,
        )
        assert {*widget.table["unit"]} == {unit}
        np.testing.assert_allclose(widget.table["area"], area * side**2)
    widget.redo()
    assert (widget.unit.value, app.viewer.layers["cells ellipses"].scale[0]) == (
        "µm",
        0.5,
    )


def test_a_scale_bar_must_be_long_and_leaves_the_image_in_view(screen):
    image = screen.viewer.add_image(IMAGE)
    zoom = screen.viewer.scene.camera.zoom
    screen.press_text("From scale bar…")
    screen.drag((20, 20), (20, 23))
    screen.press_text("Set")
    assert ("too short" in screen.message, image.scale[0]) == (True, 1)
    screen.drag((100, 20), (100, 145))
    screen.press_text("Set")
    assert image.scale[0] == pytest.approx(0.008, rel=0.02)
    camera = screen.viewer.scene.camera
    assert camera.zoom * image.scale[0] == pytest.approx(zoom, rel=0.3)
    np.testing.assert_allclose(
        camera.center[-2:] / image.scale, np.divide(SHAPE, 2), atol=1
    )


def test_the_tabs_stay_put_no_column_is_cut_and_tab_leaves_the_table(screen):
    screen.viewer.window.set_geometry(0, 0, 1280, 720)
    screen.fit_grid(scale=(0.325, 0.325), units="µm")
    dock, view, places = screen.widget.native, screen.view, set()
    (tab,) = (b for b in dock.findChildren(QPushButton) if b.text().endswith(" Plot"))
    for panel in "Options", "View", "Analyse", "Summary", "Plot", "Plot":
        screen.unfold(panel)
        screen.settle()
        places.add((tab.mapTo(dock, QPoint()).y(), view.y()))
    assert len(places) == 1
    angle = screen.section("angle_deg")
    assert (
        view.columnViewportPosition(angle) + view.columnWidth(angle)
        <= view.viewport().width()
    )
    screen.key(Qt.Key.Key_Tab, on=view)
    assert not view.hasFocus()


def test_an_ampersand_in_a_name_makes_no_shortcut(gl, app):
    app.viewer.add_image(IMAGE, name="H&E")
    app.fit()
    app.widget.intensity.value = ["H&E"]
    assert "intensity_mean" in app.widget.table
    app.viewer.add_shapes()
    buttons = app.widget.native.findChildren(QAbstractButton)
    named = [button for button in buttons if "H&" in button.text()]
    assert named
    assert all(button.shortcut().isEmpty() for button in named)
