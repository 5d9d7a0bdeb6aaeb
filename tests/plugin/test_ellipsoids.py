import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from qtpy.QtCore import Qt
from true_ellipsoids import CENTRE, SEMI_AXES, TrueEllipsoid, stack
from widget_driver import PLUGIN

import napari_ellipse_fit as nef
from napari_ellipse_fit.plugin.canvas import ellipsoids

SPACING = 2, 0.5, 0.5
LABELS, TRUTHS = stack((1, 2, 2), spacing=SPACING)
EXPECTED = nef.measure_ellipsoids(LABELS, spacing=SPACING, unit="µm")


def fit(app, labels=LABELS, scale=SPACING, **options):
    app.viewer.add_labels(labels, name="n", scale=scale, units="µm", **options)
    app.widget.ellipsoids.value = True
    app.fit()
    return app.viewer.layers["n ellipsoids"]


def ellipsoids_of(app):
    return {
        row["label"]: TrueEllipsoid.of_row(row)
        for _, row in app.widget.table.iterrows()
    }


def assert_on_the_surfaces(app, layer, axis):
    """Returns the label and the slice of each section."""
    truths, found = ellipsoids_of(app), []
    for corners, label in zip(layer.data, layer.features["label"], strict=True):
        assert np.ptp(corners[:, axis]) == 0
        box = np.array([layer.data_to_world(c)[-3:] for c in corners.astype(float)])
        t = np.linspace(0, 6, 9)[:, None]
        u, v = (box[1] - box[0]) / 2, (box[2] - box[1]) / 2
        curve = box.mean(axis=0) + u * np.cos(t) + v * np.sin(t)
        np.testing.assert_allclose(truths[label].radii(curve), 1, atol=1e-4)
        found.append((label, corners[0, axis]))
    return found


def test_every_slice_of_every_view_has_its_section(app, monkeypatch):
    monkeypatch.setattr(ellipsoids, "_OF_ALL_SLICES", 200)
    layer = fit(app)
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED)
    assert app.message == "4 ellipsoids."
    assert app.headers()[:2] == ["label", "volume (µm³)"]
    for order in (0, 1, 2), (2, 0, 1), (1, 2, 0):
        app.viewer.dims.order, axis = order, order[0]
        app.settle()
        expected = {
            (label, level)
            for label, ellipsoid in ellipsoids_of(app).items()
            for level in range(LABELS.shape[axis])
            if abs(level * SPACING[axis] - ellipsoid.centre[axis])
            < ellipsoid.extents[axis]
        }
        assert {*assert_on_the_surfaces(app, layer, axis)} == expected
    app.fit()  # The view has no say in the numbers.
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED)


def test_cut_objects_leave_the_sliders_as_they_are(app):
    fit(app, LABELS[3:-3, 8:, 8:])
    views = {"ndisplay": 3}, {"ndisplay": 2}, {"order": (2, 0, 1)}, {"order": (0, 1, 2)}
    for view in views:
        app.viewer.dims.update(view)
        app.settle()
        for axis in app.viewer.dims.not_displayed:
            assert app.viewer.dims.range[axis].start == 0
            assert app.viewer.dims.point[axis] % SPACING[axis] == 0


def test_of_many_only_the_slice_in_view_is_drawn(app, monkeypatch):
    monkeypatch.setattr(ellipsoids, "_OF_ALL_SLICES", 5)
    layer = fit(app, np.stack([LABELS * (LABELS < 2), LABELS]), (1, *SPACING))
    for frame, level, count in (1, 4, 4), (1, 5, 4), (0, 5, 1):
        app.viewer.dims.set_current_step([0, 1], [frame, level])
        app.settle()
        found = assert_on_the_surfaces(app, layer, 1)
        assert found == [(label + 1, level) for label in range(count)]
    monkeypatch.setattr(ellipsoids, "_OF_ONE_SLICE", 3)
    app.viewer.dims.set_current_step(0, 1)
    app.settle()
    (label,) = {1, 2, 3, 4} - {*layer.features["label"]}
    corners = app.viewer.layers["n outlines"].data[:, 0, 1:] * SPACING
    np.testing.assert_allclose(ellipsoids_of(app)[label].radii(corners), 1, atol=1e-6)


def test_the_surfaces_lie_on_the_objects_and_can_be_clicked(screen):
    layer = fit(screen, translate=(10, -5, 3))
    screen.viewer.dims.ndisplay = 3
    screen.settle()
    surfaces = screen.viewer.layers["n surfaces"]
    assert surfaces.visible
    world = np.array([*map(surfaces.data_to_world, surfaces.vertices)]) - (10, -5, 3)
    for truth, vertices in zip(TRUTHS, np.split(world, 4), strict=True):
        np.testing.assert_allclose(truth.radii(vertices), 1, atol=0.03)
    screen.viewer.reset_view()
    screen.click(np.add(TRUTHS[2].centre[1:], (-5, 3)))
    assert screen.selected_labels() == ["3"]
    colors = surfaces.vertex_colors.reshape(4, -1, 4)[:, 0].tolist()
    assert colors[0] == colors[1] == colors[3] != colors[2]
    screen.viewer.dims.ndisplay = 2
    screen.settle()
    assert surfaces not in screen.viewer.layers
    assert {*layer.features["label"][[*layer.selected_data]]} == {3}


def test_selecting_deleting_and_undoing(screen):
    layer = fit(screen)
    screen.viewer.dims.set_current_step(0, 0)
    screen.click_row(1)
    assert screen.viewer.dims.current_step[0] == round(TRUTHS[1].centre[0] / 2)
    screen.viewer.reset_view()
    screen.click(TRUTHS[3].centre[1:])
    assert screen.selected_labels() == ["4"]
    screen.key(Qt.Key.Key_Delete, on=screen.view)
    layer.selected_data = {0}
    assert screen.selected_labels() == ["1"]
    layer.remove_selected()
    screen.settle()
    assert {*layer.features["label"]} == {*screen.widget.table["label"]} == {2, 3}
    layer.data = [corners + 1 for corners in layer.data]
    screen.settle()
    assert assert_on_the_surfaces(screen, layer, 0)
    screen.fit()
    screen.widget.undo()
    screen.widget.undo()
    assert screen.widget.table["label"].tolist() == [1, 2, 3]


def test_points_on_several_slices_are_fitted_live(app):
    image = app.viewer.add_image(np.zeros((20, 80, 80)), scale=SPACING, units="µm")
    ellipsoid = TrueEllipsoid.turned((15, 11, 8), 3, (20, 20, 20))
    app.widget.ellipsoids.value = True
    app.press(app.widget.annotate_button)
    points = app.viewer.layers[f"{image.name} points"]
    for level, words in (14, "needs 9"), (20, "two planes"), (24, "1 ellipsoid"):
        app.viewer.dims.set_point(0, level)
        points.add(ellipsoid.section(0, level, 6) / SPACING)
        app.settle()
        assert words in app.message
    np.testing.assert_allclose(app.widget.table[SEMI_AXES], [ellipsoid.semi])
    app.viewer.dims.set_point(0, 0)
    app.press(app.widget.next_button)
    points.add(ellipsoid.points(12) / 2 / SPACING)
    app.settle()
    np.testing.assert_allclose(app.widget.table["semi_major"], [15, 7.5])
    assert_on_the_surfaces(app, app.viewer.layers[f"{image.name} ellipsoids"], 0)
    app.widget.undo()
    app.settle()
    assert len(app.widget.table) == 1


def test_the_z_step_is_asked_for_and_followed(app):
    app.viewer.add_labels(LABELS, name="n")
    assert not app.shows(app.widget.z_step)
    app.widget.ellipsoids.value = True
    app.fit()
    assert "assumed to be cubes" in app.message
    app.widget.pixel_size.value = 0.5
    assert "enter the Z step" in app.message
    with pytest.raises(ValueError, match="enter the Z step"):
        app.widget.export("never.csv")
    app.widget.z_step.value = 2
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED)
    assert_on_the_surfaces(app, app.viewer.layers["n ellipsoids"], 0)
    app.widget.unit.value = "nm"
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED.assign(unit="nm"))


def test_a_file_s_voxel_and_the_command(app, tmp_path):
    sizes = {f"PhysicalSize{a}": n for a, n in zip("ZYX", SPACING, strict=True)}
    tifffile.imwrite(tmp_path / "n.ome.tif", LABELS, metadata={"axes": "ZYX", **sizes})
    app.viewer.open(tmp_path / "n.ome.tif", plugin="napari")
    app.viewer.dims.set_current_step(0, 7)
    app.press(app.widget.file_size_button)
    assert app.viewer.dims.point[0] == 14
    app.widget.unit.value, app.viewer.dims.order = "pixel", (2, 0, 1)
    layer = app.viewer.layers[0]
    layer.scale, layer.units = (1, 1, 1), "pixel"
    app.press(app.widget.file_size_button)  # From the side, it is the same voxel.
    assert layer.scale.tolist() == [*SPACING]
    app.widget.ellipsoids.value = True
    app.fit()
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED)
    app.widget.copy_command_button.native.click()
    table = run(*app.copied_command[1:-2]).table
    pd.testing.assert_frame_equal(table.drop(columns="file"), EXPECTED)


@pytest.mark.parametrize(("suffix", "has_labels"), [(".csv", True), (".xlsx", False)])
def test_it_reopens_with_its_edits(app, suffix, has_labels, tmp_path):
    layer, path = fit(app), tmp_path / f"saved{suffix}"
    layer.selected_data = {0}
    layer.remove_selected()
    with pytest.raises(ValueError, match="cannot hold ellipsoids"):
        app.widget.export(tmp_path / "a.zip")
    app.widget.export(path) if has_labels else layer.save(str(path), plugin=PLUGIN)
    app.viewer.layers.clear()
    if has_labels:
        app.viewer.add_labels(LABELS, name="n")
    (layer,) = app.viewer.open(path, plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED[1:].reset_index(drop=True))
    assert app.widget.summary.set_index("column")["n"]["volume"] == 3
    if has_labels:  # It lies on them in pixels, and gives them its scale at a fit.
        assert all(
            LABELS[tuple(c.mean(0).round().astype(int))] for c in layer.data[1:3]
        )
        app.fit()
    assert assert_on_the_surfaces(app, layer, 0)
    app.press(app.widget.discard_button)
    whole = app.widget.table.sort_values("label", ignore_index=True)
    pd.testing.assert_frame_equal(whole, EXPECTED)


def test_a_threshold_s_labels_are_joined_in_3d(app):
    app.viewer.add_image(100.0 * (LABELS > 0), name="n", scale=SPACING, units="µm")
    app.widget.ellipsoids.value = True
    app.widget.threshold.value, app.widget.threshold_value.value = "value", 50
    app.widget.smooth.value = app.widget.min_area.value = 0
    app.fit()
    app.widget.source.value = app.viewer.layers["n labels"]
    app.fit()
    assert app.message == "4 ellipsoids."
    found = app.widget.table.sort_values("volume")[CENTRE]
    np.testing.assert_allclose(found, EXPECTED.sort_values("volume")[CENTRE])


def test_ellipses_make_way_but_edits_stay(app):
    fit(app)
    app.widget.ellipsoids.value = False
    assert "press Fit" in app.message
    ellipses = app.fit()
    assert app.names == ["n", "n ellipses"]
    ellipses.selected_data = {0}
    ellipses.remove_selected()
    app.widget.ellipsoids.value = True
    app.fit()
    pd.testing.assert_frame_equal(app.widget.table, EXPECTED)
    app.viewer.layers.selection.active = ellipses
    assert "You made 1 edit" in app.message


def test_it_is_offered_only_for_z_stacks(app):
    for data, names, is_offered in (
        (LABELS, "zyx", 1),
        (LABELS, "tyx", 0),
        (LABELS[4], "yx", 0),
    ):
        app.viewer.add_labels(data, axis_labels=[*names])
        assert app.shows(app.widget.ellipsoids) == is_offered


def test_the_panels_work_on_ellipsoids(app, tmp_path):
    fit(app, np.stack([LABELS] * 2), (1, *SPACING))
    widget = app.widget
    widget.link_tracks.value = widget.show_numbers.value = widget.all_columns.value = (
        True
    )
    app.answered()
    assert widget.table["track"].tolist() == [1, 2, 3, 4] * 2
    assert app.viewer.layers["n tracks"].data.shape == (8, 5)
    assert app.cells("major_dir_x")[0] == f"{EXPECTED['major_dir_x'][0]:.3f}"
    app.unfold("Summary")
    app.until(lambda: "No row is left out." in app.texts)
    widget.export_plot(tmp_path / "plot.svg")
    assert "volume (µm³)" in (tmp_path / "plot.svg").read_text("utf-8")
    widget.filter_min.value = str(EXPECTED["volume"].median())
    assert len(widget.table) == 4


def test_a_saved_table_stays_on_an_image_that_gets_its_scale(app, tmp_path):
    nef.write_table(EXPECTED, tmp_path / "t.csv")
    image = app.viewer.add_image(1.0 * LABELS)
    (layer,) = app.viewer.open(tmp_path / "t.csv", plugin=PLUGIN)
    app.viewer.layers.selection.active = image
    app.widget.z_step.value, app.widget.pixel_size.value = 2, 0.5
    app.viewer.layers.selection.active = layer
    app.settle()
    assert assert_on_the_surfaces(app, layer, 0)
