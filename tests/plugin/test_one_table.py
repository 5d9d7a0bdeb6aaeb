"""An image has one table: what joins it, merging, undoing, and going on another day."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import write_imagej_tiff
from qtpy.QtCore import Qt
from scenes import lattice, render
from synthetic import PARAMETERS, errors, rasterise
from widget_driver import PLUGIN, box, ring

from napari_ellipse_fit import measure_points, read_table

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = render(ELLIPSES, SHAPE, noise=0.02)
EXTRA = (70, 70, 9, 6, 0.5)
CONTROL = Qt.KeyboardModifier.ControlModifier


def found(app):
    app.viewer.add_image(IMAGE, name="cells")
    app.press(app.widget.find_button)
    return app.viewer.layers["cells ellipses"]


def click_around(app, ellipse):
    app.press(app.widget.annotate_button)
    points = app.viewer.layers.selection.active
    points.add(ring(ellipse, noise=0.2))
    app.settle()
    return points


def test_clicks_around_two_objects_get_advice_and_are_no_lost_work(gl, app):
    found(app)
    click_around(app, EXTRA).add(ring((140, 70, 9, 6, 2)))
    app.settle()
    assert "press Next (N)" in app.message
    app.widget._dock_model.view.recovery.flush()
    app.viewer.add_points(ring(EXTRA))
    app.fit()
    assert not app.shows(app.widget.restore_button)


def test_clicked_points_join_the_table_and_follow_the_scale(gl, app):
    found(app)
    points = click_around(app, EXTRA)
    assert app.widget.source.value.name == "cells"
    app.widget.pixel_size.value = 0.5
    app.press(app.widget.find_button)
    table = app.widget.table
    assert table["label"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    expected = measure_points(points.data, spacing=0.5, unit="µm")
    expected = expected.drop(columns=["label", "border_weight"])
    pd.testing.assert_series_equal(
        table[expected.columns].iloc[6], expected.iloc[0], check_names=False
    )
    assert tuple(points.scale) == (0.5, 0.5)
    app.viewer.layers.remove(points)
    assert len(app.widget.table) == 7


def test_an_object_that_is_clicked_around_counts_once(gl, app):
    found(app)
    click_around(app, ELLIPSES[0])
    assert len(app.widget.table) == 6
    assert app.widget.table["n_points"].iloc[-1] == 12
    app.press(app.widget.delete_button)
    assert app.widget.table["label"].tolist() == [1, 2, 3, 4, 5, 6]


def test_points_that_are_chosen_as_the_source_have_their_own_table(gl, app):
    layer = found(app)
    points = click_around(app, EXTRA)
    app.widget.source.value = points
    assert (app.fit().nshapes, layer.nshapes) == (1, 7)


def test_shapes_on_a_layer_of_their_own_can_join(gl, app):
    found(app)
    shapes = [box(35, 35, 2, 3), ring((70, 35, 4, 3, 0), 99)]
    app.viewer.add_shapes(shapes, shape_type=["ellipse", "polygon"], scale=(2, 2))
    app.press_text("Add to the table of cells")
    app.until(lambda: app.message == "Added 2 ellipses.")
    expected = [(70, 70, 6, 4, 0), (140, 70, 8, 6, 0)]
    assert abs(errors(app.widget.table[PARAMETERS][6:], expected)).max() < 0.01


@pytest.mark.parametrize("gap", [0, 2])
def test_two_halves_merge_into_their_object(app, gap):
    whole = (60, 40, 30, 17, 0.4)
    labels = rasterise(whole, (80, 120)) * np.digitize(np.arange(120), [0, 66])
    labels[:, 66 : 66 + gap] = 0
    app.viewer.add_labels(labels)
    app.fit().selected_data = {0, 1}
    app.press(app.widget.merge_button)
    app.answered()
    (row,) = app.widget.table.itertuples()
    assert (row.label, row.status) == (1, "ok")
    assert 0 < row.semi_major_se < 0.2
    assert abs(errors(app.widget.table[PARAMETERS], whole)).max() < 0.15
    app.fit()
    assert len(app.widget.table) == 1
    app.press(app.widget.discard_button)
    assert len(app.widget.table) == 2


def test_a_clump_is_replaced_by_picks(screen):
    pair = np.array([(40, 40, 15, 14, 0), (65, 40, 15, 14, 0)], float)
    screen.viewer.add_image(render(pair, (80, 110), noise=0.01))
    screen.fit().selected_data = {0}
    screen.press(screen.widget.replace_button)
    screen.pick((5, 100))
    assert len(screen.widget.table) == 1
    screen.pick((40, 38), (40, 68))
    assert abs(errors(screen.widget.table[PARAMETERS], pair)[:, :4]).max() < 0.3


def test_every_step_is_undone_and_redone(screen):
    layer, widget = found(screen), screen.widget
    steps = [
        lambda: layer.remove([2]),
        lambda: layer.add_ellipses([box(70, 140, 5, 8)]),
        lambda: setattr(layer, "data", [layer.data[0] + 3, *layer.data[1:]]),
        lambda: click_around(screen, EXTRA),
        lambda: screen.viewer.layers["cells points"].remove([0]),
        lambda: screen.press(widget.delete_button),
        screen.fit,
        lambda: screen.press(widget.discard_button),
    ]
    tables = [widget.table]
    for step in steps:
        step()
        screen.settle()
        assert not widget.table.equals(tables[-1])
        tables.append(widget.table)
    shift = Qt.KeyboardModifier.ShiftModifier
    for modifier, expected in (CONTROL, tables[-2::-1]), (CONTROL | shift, tables[1:]):
        for table in expected:
            screen.key(Qt.Key.Key_Z, modifier)
            pd.testing.assert_frame_equal(widget.table, table)
            assert layer.nshapes == len(table)
    assert not widget.redo_button.enabled
    screen.press(widget.undo_button)
    layer.remove([0])
    assert not widget.redo_button.enabled


def test_deleting_a_group_of_a_source_is_undone_with_its_edit(app):
    points = np.vstack([ring(EXTRA, noise=0.1), ring(ELLIPSES[0], noise=0.1)])
    source = app.viewer.add_points(points, features={"group": np.repeat([1, 2], 12)})
    layer = app.fit()
    layer.data = [layer.data[0], layer.data[1] + 4]
    before = app.widget.table
    app.widget.group.value = 2
    app.press(app.widget.delete_button)
    assert (len(source.data), layer.nshapes) == (12, 1)
    app.press(app.widget.undo_button)
    np.testing.assert_array_equal(source.data, points)
    pd.testing.assert_frame_equal(app.widget.table, before)


@pytest.mark.parametrize(("suffix", "table_first"), [(".csv", False), (".xlsx", True)])
def test_a_saved_table_goes_on_with_its_edits(screen, tmp_path, suffix, table_first):
    widget, image, saved = screen.widget, tmp_path / "a.tif", tmp_path / f"a{suffix}"
    write_imagej_tiff(image, 200 + 1000 * IMAGE, 0.5)
    screen.viewer.open(image, plugin="napari")
    screen.press(widget.file_size_button)
    screen.press(widget.find_button)
    widget.intensity.value = ["a"]
    fitted, layer = widget.table, screen.viewer.layers["a ellipses"]
    layer.remove([4, 5])
    layer.data = [layer.data[0] + 1, *layer.data[1:]]
    click_around(screen, EXTRA)
    widget.export(saved)
    before = widget.table
    assert (
        read_table(saved).attrs["ellipse_fit"].keys()
        == before.attrs["ellipse_fit"].keys()
    )

    screen.viewer.layers.clear()
    for path, plugin in [(image, "napari"), (saved, PLUGIN)][
        :: -1 if table_first else 1
    ]:
        screen.viewer.open(path, plugin=plugin)
        screen.settle()
    pd.testing.assert_frame_equal(widget.table, before)
    assert (widget.pixel_size.value, widget.intensity.value) == (0.5, ["a"])
    assert "You made 4 edits" in screen.message

    screen.press(widget.find_button)
    pd.testing.assert_frame_equal(widget.table, before)
    screen.press(widget.pick_button)
    screen.pick(fitted[["center_y", "center_x"]].to_numpy()[5])
    assert widget.table["intensity_mean"].count() == 6
    screen.press(widget.discard_button)
    pd.testing.assert_frame_equal(widget.table, fitted)


def test_edits_can_be_discarded_without_the_image(app, tmp_path):
    layer, _ = app.fit_grid()
    fitted = app.widget.table
    layer.remove([5])
    layer.data = [layer.data[0] + 1, *layer.data[1:]]
    app.widget.export(tmp_path / "a.csv")
    app.viewer.layers.clear()
    app.viewer.open(tmp_path / "a.csv", plugin=PLUGIN)
    app.press(app.widget.discard_button)
    pd.testing.assert_frame_equal(app.widget.table, fitted)


def test_a_table_does_not_become_that_of_another_image(gl, app, tmp_path):
    found(app)
    app.widget.export(tmp_path / "a.csv")
    app.viewer.layers.clear()
    other = app.viewer.add_image(IMAGE, name="other")
    app.viewer.open(tmp_path / "a.csv", plugin=PLUGIN)
    app.widget.source.value = other
    assert app.widget.table is None


def test_two_whole_objects_merge_into_one_to_check(gl, app):
    app.viewer.add_image(render([(30, 30, 15, 15, 0), (63, 30, 15, 15, 0)], (60, 95)))
    app.fit().selected_data = {0, 1}
    app.press(app.widget.merge_button)
    app.answered()
    assert "poor_fit" in app.widget.table["flags"].item()
