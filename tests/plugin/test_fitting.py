"""Each kind of source, from the layer to ellipses that lie on their objects."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import zarr
from napari.layers import Shapes
from synthetic import PARAMETERS, area_sample, errors, label_grid, rasterise
from widget_driver import drawn_in_world, ring

from napari_ellipse_fit import measure_image, measure_labels

ELLIPSE = (60, 40, 30, 12, 0.5)
OTHER = (150, 90, 20, 15, 2.0)


def parameters(layer):
    return layer.features[PARAMETERS].to_numpy()


def test_it_starts_on_the_active_layer(app):
    app.close()
    first = app.viewer.add_points(ring(ELLIPSE), name="first")
    app.viewer.add_points(ring(OTHER), name="second")
    app.viewer.layers.selection.active = first
    app.open()
    assert app.widget.live.value
    layer = app.fit()
    assert (layer.name, layer.shape_type) == ("first ellipses", ["ellipse"])
    np.testing.assert_allclose(parameters(layer), [ELLIPSE], atol=1e-8)
    assert app.viewer.layers.selection.active is first


def test_all_selected_or_grouped_points(app):
    points = np.vstack([ring(ELLIPSE), ring(OTHER)])
    source = app.viewer.add_points(points, features={"cell": ["a"] * 12 + ["b"] * 12})
    assert app.fit().features["n_points"].tolist() == [12, 12]
    app.widget.group_by.value = "all points"
    assert app.fit().features["n_points"].tolist() == [24]
    app.widget.group_by.value = "cell"
    layer = app.fit()
    assert layer.features["label"].tolist() == ["a", "b"]
    np.testing.assert_allclose(parameters(layer), [ELLIPSE, OTHER], atol=1e-8)
    app.widget.group_by.value = "selected points"
    app.fit()
    assert "no points are selected" in app.message.lower()
    source.selected_data = range(12, 24)
    assert app.fit() is layer
    np.testing.assert_allclose(parameters(layer), [OTHER], atol=1e-8)


@pytest.mark.parametrize(
    "placement",
    [
        {"scale": (0.5, 0.2), "translate": (1e3, -40), "units": "µm"},
        {"scale": (-1, 2), "rotate": 30, "shear": [0.3]},
        {"scale": (2, 1), "affine": [[0.8, 0.5, 7], [-0.2, 1.1, 3], [0, 0, 1]]},
    ],
)
def test_the_table_and_the_shapes_are_in_the_world(app, placement):
    source = app.viewer.add_points(name="p", ndim=2, **placement)
    source.data = np.array([source.world_to_data(yx) for yx in ring(ELLIPSE)])
    before = source.data.copy()
    layer = app.fit()
    np.testing.assert_allclose(parameters(layer), [ELLIPSE], atol=1e-8)
    np.testing.assert_allclose(drawn_in_world(layer), [ELLIPSE], atol=1e-3)
    assert layer.units == source.units
    assert layer.features["unit"][0] == placement.get("units", "unit")
    np.testing.assert_array_equal(source.data, before)


def test_axes_in_different_units_give_one(app):
    app.viewer.add_points(ring(ELLIPSE), scale=(1, 1000), units=("µm", "nm"))
    row = app.fit().features.iloc[0]
    assert row.unit == "nm"
    assert (row.semi_major, row.semi_minor) == pytest.approx((30e3, 12e3))


def test_axes_of_different_kinds_are_refused(app):
    app.viewer.add_points(ring(ELLIPSE), units=("s", "µm"))
    assert app.fit() is None
    assert "second and micrometer" in app.message


def test_labels_give_the_rows_of_the_api(app):
    layer, truth = app.fit_grid(scale=(0.5, 0.25), units="µm")
    expected = measure_labels(label_grid(2, 3)[0], spacing=(0.5, 0.25), unit="µm")
    pd.testing.assert_frame_equal(layer.features, expected)
    centres = np.mean(layer.data, axis=1)
    np.testing.assert_allclose(centres[:, ::-1], truth[:, :2], atol=0.3)
    assert "major_length (µm)" in app.headers()
    assert "area (µm²)" in app.headers()


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_the_displayed_axes_are_the_plane(app, order):
    stack = np.zeros((4, 90, 110), np.uint8)
    stack[2] = rasterise(ELLIPSE, (90, 110))
    app.viewer.add_labels(stack.transpose(np.argsort(order)))
    app.viewer.dims.order = order
    layer = app.fit()
    assert layer.features["axis_0"].tolist() == [2]
    assert np.abs(errors(parameters(layer), ELLIPSE)).max() < 0.15
    corners = layer.data[0][:, order]
    np.testing.assert_allclose(corners.mean(axis=0), (2, 40, 60), atol=0.1)
    assert (corners[:, 0] == 2).all()


@pytest.mark.parametrize("kind", ["dask", "zarr", "multiscale"])
def test_large_arrays_are_measured_at_full_resolution(app, kind):
    labels, _ = label_grid(3, 3)
    data = {
        "dask": dask.array.from_array(labels, chunks=50),
        "zarr": zarr.array(labels, chunks=(50, 50)),
        "multiscale": [labels, labels[::2, ::2], labels[::4, ::4]],
    }[kind]
    app.viewer.add_labels(data)
    pd.testing.assert_frame_equal(app.fit().features, measure_labels(labels))


def test_fitting_again_updates_the_layer_and_spares_the_users(app):
    theirs = app.viewer.add_shapes([[0, 0], [5, 5]], name="cells ellipses")
    app.fit_grid()
    ours = app.viewer.layers[-1]
    app.widget.method.value = "moments"
    assert "press Fit" in app.message
    app.fit()
    assert [x for x in app.viewer.layers if isinstance(x, Shapes)] == [theirs, ours]
    assert theirs.shape_type == ["rectangle"]
    assert ours.features["method"].tolist() == ["moments"] * 6


def test_problems_are_told_in_plain_words(app):
    source = app.viewer.add_points(ring(ELLIPSE)[:3])
    assert app.fit().nshapes == 0
    assert "3 points: an ellipse needs 5" in app.message
    assert app.cells("status") == ["failed"]
    source.data = np.arange(12.0).reshape(6, 2)
    app.settle()
    assert "on a line" in app.message
    app.viewer.add_labels(np.zeros((9, 9), int))
    app.fit()
    assert app.message == "No objects found."


def test_outliers_are_marked(app):
    strays = [[40.0, 60], [5, 130], [90, 10]]
    app.viewer.add_points(np.vstack([ring(ELLIPSE, 40, 0.1), strays]), name="p")
    app.widget.robust.value = True
    assert np.abs(errors(parameters(app.fit()), ELLIPSE)).max() < 0.15
    np.testing.assert_allclose(app.viewer.layers["p outliers"].data, strays)
    app.widget.robust.value = False
    app.settle()
    assert "p outliers" not in app.names


def test_border_objects_have_another_colour_or_are_left_out(app):
    app.viewer.add_labels(label_grid(1, 3)[0][:, 20:])
    layer = app.fit()
    assert layer.features["status"].tolist() == ["check", "ok", "ok"]
    orange, blue = np.array([[230, 159, 0], [86, 180, 233]]) / 255
    np.testing.assert_allclose(layer.edge_color[:, :3], [orange, blue, blue], atol=1e-3)
    app.view.selectRow(0)
    assert "border cuts the object" in app.widget.detail.value
    app.widget.exclude_border.value = True
    assert app.fit().features["label"].tolist() == [2, 3]


def test_shapes_are_a_source(app):
    # Vertices crowd on one side; only the edges between them may count.
    square = np.array([[0, 0], *[[0, x] for x in range(1, 41)], [40, 40], [40, 0]])
    box = np.array([[0, 0], [0, 60], [20, 60], [20, 0]])
    shapes = [ring(ELLIPSE, 200), box, ring(OTHER, 200)[:150], square, box[:2]]
    kinds = ["polygon", "ellipse", "path", "polygon", "line"]
    app.viewer.add_shapes(shapes, shape_type=kinds)
    app.fit()
    table = app.widget.table
    found = table[PARAMETERS].to_numpy()
    expected = [ELLIPSE, (30, 10, 30, 10, 0), OTHER]
    assert np.abs(errors(found[:3], expected)).max() < 0.02
    np.testing.assert_allclose(found[3, :2], (20, 20), atol=0.05)
    assert table["method"].tolist() == ["auto", "manual", "auto", "auto", "auto"]
    assert table["status"].tolist() == ["ok", "ok", "ok", "check", "failed"]
    assert table["semi_major_se"].isna().all()


def test_only_the_controls_that_apply_are_shown(gl, app):
    widget = app.widget
    app.unfold("Options")
    names = "group_by", "live", "threshold", "smooth", "contact_edges", "split"

    def shown():
        return {name for name in names if app.shows(getattr(widget, name))}

    app.viewer.add_image(np.eye(9))
    assert shown() == {"threshold", "smooth", "split"}
    app.viewer.add_labels(np.eye(9, dtype=int))
    assert shown() == {"contact_edges", "split"}
    assert "moments" in widget.method.choices
    app.viewer.add_points()
    assert shown() == {"group_by", "live"}
    assert "moments" not in widget.method.choices


def test_an_image_takes_every_option(gl, app):
    image = 200 - 150 * area_sample(ELLIPSE, (90, 110))
    app.viewer.add_image(np.stack([image] * 3, axis=-1).astype(np.uint8), rgb=True)
    options = {"dark_objects": True, "smooth": 0.5, "min_area": 50, "method": "direct"}
    options |= {"flatten_background": False, "local_threshold": False}
    for name, value in options.items():
        getattr(app.widget, name).value = value
    app.widget.threshold.value = "value"
    app.widget.threshold_value.value = 125
    layer = app.fit()
    assert np.abs(errors(parameters(layer), ELLIPSE)).max() < 0.05
    record = app.widget.table.attrs["ellipse_fit"]["settings"]
    assert record.items() >= (options | {"threshold": 125}).items()


def test_the_preview_follows_the_threshold_and_the_plane(gl, app):
    stack = np.zeros((2, 90, 110))
    stack[0, :, 50:], stack[1] = 1, np.arange(110)
    app.viewer.add_image(stack, name="ramp", scale=(3, 2, 2))
    app.viewer.dims.set_current_step(0, 0)
    app.widget.smooth.value = 0
    app.widget.preview.value = True
    app.until(lambda: "ramp threshold" in app.names)
    preview = app.viewer.layers["ramp threshold"]
    np.testing.assert_array_equal(preview.data[0], stack[0])
    assert tuple(preview.scale) == (3, 2, 2)
    app.viewer.dims.set_current_step(0, 1)
    app.widget.threshold.value = "value"
    app.widget.threshold_value.value = 99.5
    app.until(lambda: preview.data[1].sum() == 10 * 90)
    assert preview not in app.widget.source.choices
    app.widget.preview.value = False
    app.until(lambda: app.names == ["ramp"])


def test_split_labels_are_kept_as_a_layer_until_painted_on(gl, app):
    pair = [(40, 45, 25, 16, 0.2), (78, 45, 22, 15, 1.4)]
    image = np.maximum(*(area_sample(ellipse, (90, 120)) for ellipse in pair))
    source = app.viewer.add_image(image, name="pair", translate=(5, 5))
    app.widget.keep_labels.value = True
    app.fit()
    labels = app.viewer.layers["pair labels"]
    assert labels.data.max() == 1
    app.widget.split.value = True
    layer = app.fit()
    assert layer.features["part"].tolist() == [1, 2]
    assert {labels.data[45, 35], labels.data[45, 82]} == {1, 2}
    assert tuple(labels.translate) == (5, 5)
    expected = measure_image(image, split=True)["area"]
    np.testing.assert_allclose(layer.features["area"], expected)
    labels.paint((2, 2), 7)
    app.widget.source.value = source
    app.fit()
    assert labels.data[2, 2] == 7
    assert "pair labels [1]" in app.names


def test_a_threshold_value_is_never_rounded(gl, app):
    widget, image = app.widget, area_sample(ELLIPSE, (100, 120))
    app.viewer.add_image(200 * image, name="bright")
    widget.threshold.value = "value"
    widget.threshold_value.value = 100.256
    app.viewer.add_image(2e-4 * image, name="faint")
    assert widget.threshold_value.value == 100.256
    assert widget.threshold_value.native.decimals() >= 6  # Enough to type one.
    widget.threshold_value.value, widget.smooth.value = 1.23456789e-4, 1.125
    expected = measure_image(2e-4 * image, threshold=1.23456789e-4, smooth=1.125)
    pd.testing.assert_frame_equal(app.fit().features, expected, check_exact=True)
