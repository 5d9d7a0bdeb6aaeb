"""The kinds of edge and their profile, in the widget and the command."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from edge_scenes import arrangement, discs, membranes, photographed, spheres
from file_helpers import run
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from widget_driver import box

import napari_ellipse_fit as nef

ELLIPSES, SHAPE = arrangement(2, 16)
VESICLES = photographed(membranes(ELLIPSES, SHAPE), 1.2)
SPHERES = photographed(spheres(ELLIPSES, SHAPE, 1), 1.0, dark=True)


def test_one_control_serves_find_the_threshold_and_the_command(gl, app, tmp_path):
    app.viewer.add_image(SPHERES, name="a")
    app.unfold("Options")
    assert app.shows(app.widget.edge)
    app.widget.edge.value = "sphere"
    app.press(app.widget.find_button)
    expected = nef.find_ellipses(SPHERES, edge="sphere")
    pd.testing.assert_frame_equal(app.widget.table, expected)
    app.press(app.widget.copy_command_button)
    assert " --edge sphere " in app.clipboard
    iio.imwrite(tmp_path / "a.png", SPHERES)
    table = run("find", str(tmp_path / "a.png"), "--edge", "sphere").table
    np.testing.assert_allclose(table["area"], expected["area"])

    app.widget.dark_objects.value = True
    app.fit()
    np.testing.assert_allclose(app.widget.table["equivalent_diameter"], [32] * 4, 0.01)


def test_a_pick_keeps_to_the_edge_of_the_table(screen):
    screen.viewer.add_image(VESICLES, name="a")
    screen.press(screen.widget.find_button)
    assert "To measure at its side, use Options › Edge: step." in screen.message
    screen.viewer.layers["a ellipses"].remove([0])
    screen.press(screen.widget.pick_button)
    screen.pick(*ELLIPSES[:, 1::-1])
    diameters = screen.widget.table["equivalent_diameter"]
    np.testing.assert_allclose(diameters, [32] * 4, 0.01)


def test_drawn_ellipses_snap_to_each_of_several_rings(gl, app):
    radii, distances = np.array([40, 66, 80]), np.hypot(*np.ogrid[-100:101, -100:101])
    rings = np.exp(-((distances[..., None] - radii) ** 2) / 8) @ [900, 300, 200]
    app.viewer.add_image(
        np.random.default_rng(0).poisson(rings + 2e4 / (distances + 10))
    )
    rough = [box(101, 99, radius + 3, radius + 1) for radius in radii]
    app.viewer.add_shapes(rough, shape_type="ellipse", name="drawn")
    layer = app.fit()
    app.unfold("Options")
    assert app.shows(app.widget.edge)
    app.widget.edge.value = "line"
    layer.selected_data = {0, 1, 2}
    app.press(app.widget.snap_button)
    app.answered()
    np.testing.assert_allclose(
        app.widget.table["equivalent_diameter"], 2 * radii, 0.005
    )


def test_the_note_on_a_second_edge_names_find_s_control(gl, app):
    fine = discs(ELLIPSES, SHAPE) - discs(ELLIPSES * [1, 1, 0.5, 0.5, 1], SHAPE)
    app.viewer.add_image(photographed(fine, 1.0), name="a")
    app.widget.objects.value = "bright"
    app.press(app.widget.find_button)
    assert "To measure the other, use Options › Objects: dark." in app.message


def test_the_widget_plots_the_profile_of_all_rows_or_the_selected(gl, app):
    app.viewer.add_image(VESICLES, name="a", scale=(0.5, 0.5), units=("µm", "µm"))
    app.press(app.widget.find_button)
    app.unfold("Plot")
    app.widget.plot.value = "profile"
    figure = app.widget.native.findChild(FigureCanvasQTAgg).figure
    distances, means = figure.axes[0].lines[0].get_data()
    assert abs(distances[np.nanargmax(means)]) < 0.2
    assert distances[-1] == pytest.approx(8, rel=0.02)
    assert "4 objects" in figure.axes[0].lines[0].get_label()
    app.view.selectRow(0)
    app.until(lambda: figure.axes[0].lines[0].get_label() == " 1 object")


def test_the_command_plots_a_profile_for_each_image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, image in ("a", VESICLES), ("_b", SPHERES), ("empty", 0 * SPHERES):
        iio.imwrite(f"{name}.png", image)
    result = run("find", ".", "--profile", "profile.svg")
    assert result.exit_code == 0
    assert "To measure at its side, use --edge step." in result.stderr
    figure = (tmp_path / "profile.svg").read_text("utf-8")
    assert all(words in figure for words in ("a.png", "_b.png", "measured edge"))
    assert "empty.png" not in figure
    assert (
        "give the image with --intensity-image"
        in run("labels", "a.png", "--profile", "p.svg").stderr
    )
    assert "--profile must end in" in run("find", "a.png", "--profile", "p.txt").stderr
    refused = run("image", "a.png", "--edge", "line", "--no-snap").stderr
    assert "can't be used with --no-snap" in refused
