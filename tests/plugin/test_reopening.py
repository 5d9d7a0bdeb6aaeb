"""Files of earlier work, and layers that are not what napari takes them for."""

import numpy as np
import pytest
import tifffile
from file_helpers import run, write_imagej_tiff
from segment_helpers import union
from synthetic import label_grid, rasterise
from widget_driver import PLUGIN, drawn_in_world, ring

ELLIPSE = (60, 40, 20, 10, 0.5)
MASK = rasterise(ELLIPSE, (80, 100)).astype(np.uint16)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("table_first", [False, True])
def test_a_calibrated_table_lies_on_an_image_in_pixels(gl, app, folder, table_first):
    write_imagej_tiff("a.tif", MASK, 0.25)
    run("labels", "a.tif", "-o", "a.csv")
    steps = [("a.tif", "napari"), ("a.csv", PLUGIN)]
    for path, plugin in steps[:: -1 if table_first else 1]:
        app.viewer.open(path, plugin=plugin)
    app.settle()
    layer = app.viewer.layers["a ellipses"]
    np.testing.assert_allclose(drawn_in_world(layer), [ELLIPSE], atol=0.15)
    app.viewer.layers.selection.active = layer
    layer.data = [(layer.data[0] + [4, 0], "ellipse")]
    (row,) = app.widget.table.itertuples()
    assert (row.center_y, row.semi_major) == pytest.approx((11, 5), abs=0.05)
    assert (row.unit, "still has the old coordinates" in app.message) == ("µm", False)


def test_it_lies_on_its_slice_and_channel(gl, app, folder):
    stack = np.zeros((5, 2, *MASK.shape), np.uint16)
    stack[3, 1] = MASK
    write_imagej_tiff("a.tif", stack, 0.25, axes="ZCYX")
    run("labels", "a.tif", "--channel", 2, "-o", "a.csv")
    app.viewer.add_image(stack, scale=(2, 1, 0.25, 0.25), units="µm")
    (layer,) = app.viewer.open("a.csv", plugin=PLUGIN)
    centre = layer.data_to_world(layer.data[0].mean(axis=0))
    np.testing.assert_allclose(centre, [6, 1, 10, 15], atol=0.05)


def test_it_keeps_its_own_place_over_a_reduced_copy(gl, app, folder):
    write_imagej_tiff("a.tif", MASK, 0.25)
    run("labels", "a.tif", "-o", "a.csv")
    app.viewer.add_image(np.zeros((200, 200)), scale=(1, 1), units="µm")
    (layer,) = app.viewer.open("a.csv", plugin=PLUGIN)
    np.testing.assert_allclose(drawn_in_world(layer)[0, :2], [15, 10], atol=0.05)


def test_labels_that_were_opened_as_an_image(gl, app, folder):
    tifffile.imwrite("cells.tif", label_grid(4, 5)[0].astype(np.uint16))
    app.viewer.open("cells.tif", plugin="napari", layer_type="image")
    app.until(lambda: app.shows(app.widget.as_labels_button))
    app.press(app.widget.as_labels_button)
    assert app.widget.table["label"].tolist() == list(range(1, 21))
    assert not app.shows(app.widget.as_labels_button)
    app.viewer.add_image(np.random.default_rng(0).integers(0, 99, (50, 50)))
    app.settle()
    assert not app.shows(app.widget.as_labels_button)


def test_annotating_goes_on_in_a_new_group(app, folder):
    points = np.vstack([ring(ELLIPSE), ring((20, 20, 10, 8, 0))])
    saved = app.viewer.add_points(points, features={"group": np.repeat([1, 2], 12)})
    saved.save("points.csv")
    app.viewer.layers.clear()
    (layer,) = app.viewer.open("points.csv", plugin="napari")
    app.press(app.widget.annotate_button)
    assert app.viewer.layers["points ellipses"].nshapes == 2
    layer.add([[70, 70]])
    assert layer.features["group"].iloc[-1] == 3


def test_an_export_says_that_the_settings_have_changed(app, tmp_path):
    app.fit_grid()
    app.widget.method.value = "direct"
    app.widget.export(tmp_path / "a.csv")
    assert app.message.startswith("Wrote 6 rows")
    assert app.message.endswith("changed: press Fit.")


def test_only_parts_are_numbered_with_a_point(app):
    labels = union([(30, 30, 16, 14, 0), (56, 30, 16, 14, 0)], (60, 140)).astype(int)
    labels[rasterise((110, 30, 15, 9, 0), labels.shape)] = 4
    app.viewer.add_labels(labels, name="cells")
    app.widget.split.value = app.widget.show_numbers.value = True
    assert app.fit().text.values.tolist() == ["1.1", "1.2", "4"]


@pytest.mark.parametrize(("units", "name"), [("px", "unit"), ("micron", "µm")])
def test_a_layer_s_unit_is_truly_named(app, units, name):
    layer, _ = app.fit_grid(scale=(0.5, 0.5), units=units)
    assert set(layer.features["unit"]) == {name}
