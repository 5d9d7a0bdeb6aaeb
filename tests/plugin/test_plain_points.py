"""A Points layer that the user has made with napari's own button."""

from pathlib import Path

import clicks
import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QPushButton
from synthetic import PARAMETERS, errors
from widget_driver import ring

from napari_ellipse_fit import read_table

NUCLEI = [(25, 25, 16, 10, 0.6), (70, 30, 14, 11, 2.2), (45, 72, 17, 12, 0.1)]


def add_image(app, **options):
    options = {"scale": (0.5, 0.5), "units": "µm"} | options
    return app.viewer.add_image(np.zeros((200, 200)), name="nuclei", **options)


def new_layer(app):
    buttons = app.dock.window().findChildren(QPushButton)
    next(b for b in buttons if b.property("mode") == "new_points").click()
    app.settle()
    return app.viewer.layers.selection.active


def add(app, layer, points):
    """One at a time, in the world."""
    for point in points:
        layer.add(layer.world_to_data(point))
        app.settle()


def counts(app):
    return dict(app.widget.table[["label", "n_points"]].to_numpy().tolist())


def test_three_nuclei(screen):
    add_image(screen)
    points, widget = new_layer(screen), screen.widget
    assert (points.name, widget.source.value) == ("nuclei points", points)
    assert "around an object" in screen.message
    assert screen.shows(widget.group)
    screen.press(widget.annotate_button)
    for done, nucleus in enumerate(NUCLEI):
        for clicked, point in enumerate(ring(nucleus, 8), 1):
            screen.click(point)
            rows = [] if widget.table is None else widget.table["label"].tolist()
            assert rows == list(range(1, done + 1 + (clicked >= 5)))
            assert widget.group.value == done + 1
            assert (f"Click {5 - clicked} more" in screen.message) == (clicked < 5)
    screen.press(widget.fit_button)
    assert abs(errors(widget.table[PARAMETERS], NUCLEI)).max() < 0.4
    assert widget.table[["status", "unit"]].values.tolist() == [["ok", "µm"]] * 3
    assert len(np.unique(points.face_color, axis=0)) == 3

    screen.key(Qt.Key.Key_N)
    assert widget.group.value == 4
    screen.click(*ring(NUCLEI[2], 16)[1::2])
    assert counts(screen) == {1: 8, 2: 8, 3: 8, 4: 8}


def test_numbers_last_while_touching_objects_are_clicked(app):
    rng = np.random.default_rng(0)
    truth = clicks.neighbours(rng, 7)
    points, owners = clicks.scene(rng, truth)
    layer = app.viewer.add_points()
    for k in range(len(truth)):
        add(app, layer, points[owners == k])
        table = app.widget.table
        assert table["label"].tolist() == list(range(1, k + 2))
        assert np.diag(clicks.overlaps(truth[: k + 1], table)).min() > 0.7
    layer.remove(np.flatnonzero(owners == 0).tolist())
    add(app, layer, ring(truth[2], 7)[:1])
    assert counts(app) == {k + 1: (owners == k).sum() + (k == 2) for k in range(1, 7)}


@pytest.mark.parametrize("how", ["button", "script"])
def test_points_that_the_user_has_moved_stay(app, how):
    layer = app.viewer.add_points(np.vstack([ring(e, 8) for e in NUCLEI[:2]]))
    app.fit()
    if how == "button":
        layer.selected_data = {0, 1}
        app.widget.group.value = 2
        app.press(app.widget.move_button)
    else:
        layer.features = layer.features.assign(group=[2, 2] + [1] * 6 + [2] * 8)
    add(app, layer, [*ring(NUCLEI[2], 8), ring(NUCLEI[0], 16)[7]])
    assert counts(app) == {1: 7, 2: 10, 3: 8}
    app.close()
    app.open()
    app.fit()
    assert counts(app) == {1: 7, 2: 10, 3: 8}


def test_a_chosen_group_takes_all_clicks_until_next(app):
    layer = app.viewer.add_points()
    app.widget.group.value = 7
    add(app, layer, np.vstack([ring(e, 6) for e in NUCLEI[:2]]))
    assert counts(app) == {7: 12}
    app.press(app.widget.next_button)
    layer.add(np.vstack([ring(e, 8) + 100 for e in NUCLEI[:2]]))
    app.settle()
    assert counts(app) == {7: 12, 8: 8, 9: 8}
    app.view.selectRow(1)
    app.press(app.widget.delete_button)
    assert counts(app) == {7: 12, 9: 8}


def test_a_look_at_a_row_does_not_capture_the_next_object(app):
    layer = app.viewer.add_points(np.vstack([ring(e, 8) for e in NUCLEI[:2]]))
    app.fit()
    app.view.selectRow(0)
    assert app.widget.group.value == 1
    add(app, layer, ring(NUCLEI[2], 8))
    assert counts(app) == {1: 8, 2: 8, 3: 8}


@pytest.mark.parametrize("feature", ["group", "ROI"])
def test_groups_that_come_with_the_layer_are_kept(app, feature):
    points = np.vstack([ring(e, 8) for e in NUCLEI])
    layer = app.viewer.add_points(points, features={feature: [0] * 16 + [1] * 8})
    app.fit()
    assert counts(app) == {0: 16, 1: 8}
    assert list(layer.features) == [feature]
    assert len(np.unique(layer.face_color, axis=0)) == 2
    app.press(app.widget.next_button)
    add(app, layer, ring(NUCLEI[0], 6) + 100)
    assert counts(app) == {0: 16, 1: 8, 2: 6}


def test_a_layer_is_left_alone_until_it_is_measured_and_keeps_its_colours(app):
    points = np.vstack([ring(e, 8) for e in NUCLEI])
    layer = app.viewer.add_points(points, face_color="red", features={"a": range(24)})
    app.settle()
    assert (list(layer.features), app.message) == (
        ["a"],
        "Press Fit to measure this layer.",
    )
    app.fit()
    assert counts(app) == {1: 8, 2: 8, 3: 8}
    assert layer.features["a"].tolist() == list(range(24))
    assert (layer.face_color == (1, 0, 0, 1)).all()
    app.widget.group_by.value = "all points"
    app.settle()
    assert counts(app) == {1: 24}
    assert "several objects" in app.message


def test_each_selection_that_is_fitted_keeps_its_row(app):
    layer = app.viewer.add_points(np.vstack([ring(e, 8) for e in NUCLEI]))
    app.widget.group_by.value = "selected points"
    for rows in range(8), range(16, 24), range(1, 8):
        layer.selected_data = rows
        app.fit()
    assert counts(app) == {1: 7, 2: 8}
    assert abs(errors(app.widget.table[PARAMETERS], NUCLEI[::2])).max() < 1e-6
    layer.remove(list(range(16, 24)))
    layer.selected_data = range(8, 16)
    app.fit()
    assert abs(errors(app.widget.table[PARAMETERS], NUCLEI[:2])).max() < 1e-6


def test_a_click_is_one_step_to_undo(app):
    layer = app.viewer.add_points()
    add(app, layer, [*ring(NUCLEI[0], 6), *ring(NUCLEI[1], 5)])
    for expected in [{1: 6}] * 5 + [{1: 5}]:
        app.widget.undo()
        app.settle()
        assert counts(app) == expected
    for _ in range(6):
        app.widget.redo()
        app.settle()
    assert counts(app) == {1: 6, 2: 5}
    while len(layer.data):
        app.widget.undo()
        app.settle()
    add(app, layer, ring(NUCLEI[2], 7))
    assert counts(app) == {1: 7}


def test_a_doubtful_group_is_to_check_until_the_user_goes_on(app):
    app.viewer.add_points(
        np.vstack([ring(NUCLEI[1], 8), ring((0, 0, 20, 20, 0), 30), [[0, 24.5]]])
    )
    app.fit()
    assert app.widget.table["flags"].str.contains("doubtful").tolist() == [False, True]
    app.press(app.widget.next_button)
    assert not app.widget.table["flags"].str.contains("doubtful").any()


def test_many_points_are_grouped_by_a_job_and_a_click_only_nearby(app):
    places = 50 * np.argwhere(np.ones((6, 6)))
    layer = app.viewer.add_points((places[:, None] + ring(NUCLEI[0], 8)).reshape(-1, 2))
    app.widget.fit()
    assert app.shows(app.widget.cancel_button)
    app.until(lambda: app.widget.table is not None)
    layer.add(ring(NUCLEI[0], 16)[1])
    app.qtbot.wait(1)
    assert counts(app) == {k: 8 + (k == 1) for k in range(1, 37)}


def test_planes_and_ellipsoids(app):
    outlines = clicks.ellipsoids(np.random.default_rng(1), 2, (24, 24), slices=3)[1]
    app.viewer.add_points(np.vstack(outlines))
    app.fit()
    assert app.widget.table["n_points"].tolist() == [8] * 6
    app.widget.ellipsoids.value = True
    app.fit()
    assert app.widget.table["n_points"].tolist() == [24, 24]


@pytest.mark.parametrize("scale", [(1, 1), (0.5, 0.5)])
def test_an_empty_layer_takes_the_place_of_its_image(gl, app, scale):
    image = add_image(app, translate=(3, 4))
    layer = app.viewer.add_points(scale=scale, name="mine")
    add(app, layer, ring(NUCLEI[0], 8))
    assert (layer.name, layer.units) == ("mine", image.units)
    assert abs(errors(app.widget.table[PARAMETERS], NUCLEI[0])).max() < 1e-6
    assert app.widget.table.attrs["ellipse_fit"]["image"] == "nuclei"
    image.scale = 1, 1
    assert app.widget.table["semi_major"][0] == pytest.approx(32)


def test_a_layer_for_each_object(gl, app, tmp_path, monkeypatch):
    image, layers = add_image(app, scale=(1, 1), units="pixel"), []
    for nucleus in NUCLEI:
        layers.append(new_layer(app))
        add(app, layers[-1], ring(nucleus, 8))
    app.widget.pixel_size.value = 0.25
    assert all(tuple(x.scale) == (0.25, 0.25) for x in app.viewer.layers)

    monkeypatch.setattr(
        QFileDialog,
        "getSaveFileName",
        lambda *a, **_: (str(tmp_path / Path(a[2]).name), ""),
    )
    app.press_text("Export all 3…")
    app.until(lambda: "Wrote" in app.message)
    assert app.message == "Wrote 3 rows of 1 image to nuclei ellipses.csv."
    table = read_table(tmp_path / "nuclei ellipses.csv")
    assert table[["file", "label"]].values.tolist() == [
        ["nuclei", k] for k in (1, 2, 3)
    ]
    np.testing.assert_allclose(table["semi_major"], [4, 3.5, 4.25])
    assert image.units == layers[0].units


def test_groups_that_were_saved_by_napari_go_on(app, tmp_path):
    layer = app.viewer.add_points(np.vstack([ring(e, 8) for e in NUCLEI[:2]]))
    app.fit()
    before = app.widget.table
    layer.save(tmp_path / "clicks.csv")
    app.viewer.layers.clear()
    (layer,) = app.viewer.open(tmp_path / "clicks.csv", plugin="napari")
    app.fit()
    pd.testing.assert_frame_equal(app.widget.table, before)
    add(app, layer, ring(NUCLEI[2], 8))
    assert counts(app) == {1: 8, 2: 8, 3: 8}


def test_annotate_shows_no_failed_row_for_the_first_clicks(gl, app):
    add_image(app)
    app.press(app.widget.annotate_button)
    layer = app.viewer.layers["nuclei points"]
    add(app, layer, ring(NUCLEI[0], 8)[:4])
    assert app.widget.table is None
    add(app, layer, ring(NUCLEI[0], 8)[4:])
    app.press(app.widget.next_button)
    add(app, layer, ring(NUCLEI[1], 8)[:4])
    assert app.cells("status") == ["ok"]


def test_an_image_is_never_told_to_press_a_button_that_it_lacks(gl, app):
    add_image(app).data = 1.0 * (np.hypot(*np.mgrid[-20:20, -20:20]) < 9)
    assert "Press Find" in app.message
    app.fit()
    app.widget.smooth.value = 3
    assert app.message.endswith(f"press {app.widget.fit_button.text}.")
