"""Walls in the widget: measured as elsewhere, drawn, corrected and saved."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from ring_scenes import ring_image, walled
from widget_driver import PLUGIN, box, drawn_in_world

import napari_ellipse_fit as nef

INNER = np.array([[35 + 70 * k, 40, 16, 12, 0] for k in range(3)], float)
OUTER = walled(INNER, 6)
OUTER[2] = walled(INNER[2], 1.5)
IMAGE = (ring_image(INNER, OUTER, (80, 210), (0, 1, 0.3), noise=0.02)).astype("f4")
G = np.sqrt(16 * 12 / (22 * 18))


@pytest.fixture
def walls(gl, app, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("nerve.tif", IMAGE)
    app.viewer.open("nerve.tif", plugin="napari")
    app.widget.objects.value = "dark"
    app.press(app.widget.find_button)
    app.widget.walls.value = "nerve"
    app.until(
        lambda: "nerve walls" in app.names and app.viewer.layers["nerve walls"].data
    )
    return app.viewer.layers["nerve walls"]


def column(app, name):
    app.settle()
    return app.widget.table.sort_values("center_x")[name].tolist()


def reshape(layer, x, a, corners):
    """The shape of that centre and semi-major axis."""
    at = np.abs(drawn_in_world(layer)[:, [0, 2]] - [x, a]).sum(axis=1).argmin()
    layer.data = [corners if i == at else each for i, each in enumerate(layer.data)]


def test_the_same_in_all_three_and_both_edges_are_drawn(app, walls):
    expected = nef.measure_rings(nef.find_ellipses(IMAGE, dark_objects=True), IMAGE)
    pd.testing.assert_frame_equal(app.widget.table, expected, atol=1e-6)
    assert column(app, "g_ratio")[:2] == pytest.approx([G, G], abs=0.005)
    assert column(app, "flags") == ["", "", "thin_wall"]
    assert "1 to check" in app.message
    drawn = drawn_in_world(walls)
    for truth in (*INNER[:2], *OUTER[:2]):
        assert np.abs(drawn[:, :4] - truth[:4]).max(axis=1).min() < 0.2

    app.press(app.widget.copy_command_button)
    assert run(*app.copied_command[1:], "--overlays", "o").exit_code == 0
    pd.testing.assert_frame_equal(nef.read_table("results.csv").iloc[:, 1:], expected)

    app.press(app.widget.check_button)
    assert "too thin compared with the blur" in app.widget.detail.value
    app.widget.accept()
    assert column(app, "status") == ["ok"] * 3
    app.widget.walls.value = "(none)"
    assert column(app, "flags") == [""] * 3
    assert "nerve walls" not in app.names


def test_either_edge_is_corrected_kept_saved_and_taken_back(app, walls):
    measured = column(app, "g_ratio")
    reshape(walls, 35, 22, box(40, 35, 24, 32))
    app.settle()
    reshape(walls, 105, 16, box(40, 105, 9, 11))
    corrected = [0.5, 0.5, measured[2]]
    assert column(app, "g_ratio") == pytest.approx(corrected, abs=0.005)
    assert np.isnan(column(app, "g_ratio_se")[:2]).all()
    app.widget.undo()
    assert column(app, "g_ratio")[1] == pytest.approx(measured[1], abs=1e-9)
    app.widget.redo()

    app.press(app.widget.find_button)
    app.widget.pixel_size.value = 2
    assert column(app, "g_ratio") == pytest.approx(corrected, abs=0.005)
    assert column(app, "outer_semi_major")[0] == pytest.approx(64)
    before = app.widget.table
    app.widget.export("a.csv")
    app.viewer.layers.remove("nerve ellipses")
    app.settle()
    app.viewer.open("a.csv", plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, before)
    assert app.widget.walls.value == "nerve"
    app.press(app.widget.discard_button)
    assert column(app, "g_ratio") == pytest.approx(measured, abs=1e-4)


def test_a_corrected_edge_is_in_the_recovery_copy(app, walls):
    reshape(walls, 35, 22, box(40, 35, 24, 32))
    app.viewer.layers.clear()
    app.viewer.open("nerve.tif", plugin="napari")
    app.press(app.widget.find_button)
    app.press(app.widget.restore_button)
    app.widget.walls.value = "nerve"
    assert column(app, "g_ratio")[:2] == pytest.approx([0.5, G], abs=0.005)


def test_an_edge_is_deleted_and_drawn_anew(app, walls):
    walls.remove([int(np.abs(drawn_in_world(walls)[:, 2] - 22).argmin())])
    (row,) = np.flatnonzero(np.isnan(column(app, "g_ratio")))
    walls.add_ellipses([box(40, INNER[row, 0], 24, 32), box(5, 5, 2, 2)])
    assert column(app, "g_ratio")[row] == pytest.approx(0.5, abs=0.005)
    assert (walls.nshapes, len(app.widget.table)) == (6, 3)


def test_an_inner_edge_drawn_beyond_the_outer_changes_places_with_it(app, walls):
    reshape(walls, 35, 16, box(40, 35, 30, 34))
    app.settle()
    reshape(walls, 35, 34, box(40, 35, 27, 33))
    assert column(app, "g_ratio")[0] == pytest.approx(2 / 3, abs=0.005)


def test_a_reshaped_row_is_its_own_edge(app, walls):
    reshape(app.viewer.layers["nerve ellipses"], 35, 16, box(40, 35, 11, 14))
    assert column(app, "inner_semi_major")[0] == pytest.approx(14)
    assert column(app, "outer_semi_major")[0] == pytest.approx(22, abs=0.2)


def test_a_saved_table_has_its_walls_without_its_image(app, tmp_path):
    table = nef.measure_rings(nef.find_ellipses(IMAGE, dark_objects=True), IMAGE)
    nef.write_table(table, tmp_path / "a.xlsx")
    app.viewer.open(tmp_path / "a.xlsx", plugin=PLUGIN)
    app.settle()
    pd.testing.assert_frame_equal(app.widget.table, table)
    assert app.viewer.layers["a walls"].nshapes == 6


def test_the_mouse_reaches_the_inner_edge_within_the_outer(screen):
    screen.viewer.add_image(IMAGE, name="nerve")
    screen.widget.objects.value = "dark"
    screen.press(screen.widget.find_button)
    screen.widget.walls.value = "nerve"
    screen.until(lambda: "nerve walls" in screen.names)
    screen.viewer.layers.selection.active = layer = screen.viewer.layers["nerve walls"]
    layer.mode = "select"
    screen.viewer.reset_view()
    screen.drag((40, 105), (40, 109))
    assert column(screen, "inner_center_x") == pytest.approx([35, 109, 175], abs=1)
    assert column(screen, "outer_center_x") == pytest.approx([35, 105, 175], abs=1)
    assert len(screen.selected_labels()) == len(layer.selected_data) == 1
