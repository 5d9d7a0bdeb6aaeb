"""A raw stack in the widget: Find, Pick, clicks and a threshold give one table."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from stacks import imaged, rows_of, volume_of
from true_ellipsoids import SEMI_AXES, TrueEllipsoid
from widget_driver import PLUGIN

import napari_ellipse_fit as nef

SPACING = np.array([2, 1, 1])
ELLIPSOIDS = [
    TrueEllipsoid.turned((11, 10, 8), k, (18 + 6 * k, 30, 20 + 32 * k))
    for k in range(3)
]
STACK = imaged(ELLIPSOIDS, (90, 100, 110))
UNSEEN = TrueEllipsoid.turned((12, 9, 7), 3, (30, 75, 50))


def opened(app, stack=STACK, **options):
    scale = [1] * (stack.ndim - 3) + [*SPACING]
    image = app.viewer.add_image(stack, name="s", scale=scale, units="µm", **options)
    app.widget.ellipsoids.value = True
    return image


def find(app):
    app.press(app.widget.find_button)
    app.settle()


def pick(app, ellipsoid):
    app.viewer.dims.set_point(0, ellipsoid.centre[0])
    if app.widget.pick_button.text == "Pick":
        app.press(app.widget.pick_button)
    app.pick(ellipsoid.centre[1:])


def annotate(app, ellipsoid):
    app.press(app.widget.annotate_button)
    app.viewer.layers["s points"].add(ellipsoid.points(20) / SPACING)
    app.settle()


def assert_rows(app, ellipsoids):
    table = app.widget.table
    assert sorted(rows_of(table, ellipsoids)) == [*range(len(table))]
    volumes = table["volume"].iloc[rows_of(table, ellipsoids)]
    np.testing.assert_allclose(volumes, [*map(volume_of, ellipsoids)], 0.02)
    assert table["label"].is_unique


def test_find_gives_the_table_of_the_api_and_the_command(app, tmp_path):
    sizes = {f"PhysicalSize{a}": float(n) for a, n in zip("ZYX", SPACING, strict=True)}
    tifffile.imwrite(tmp_path / "s.ome.tif", STACK, metadata={"axes": "ZYX", **sizes})
    app.viewer.open(tmp_path / "s.ome.tif", plugin=PLUGIN)
    app.widget.ellipsoids.value = True
    find(app)
    expected = nef.find_ellipsoids(STACK, spacing=SPACING, unit="µm")
    pd.testing.assert_frame_equal(app.widget.table, expected)
    assert app.message.startswith("3 ellipsoids. Found bright objects, about 19")
    app.widget.copy_command_button.native.click()
    words = app.copied_command[1:-2]
    assert words[0] == "find"
    pd.testing.assert_frame_equal(run(*words).table.drop(columns="file"), expected)


def test_picks_and_clicks_join_the_search_s_table(screen):
    opened(screen)
    pick(screen, ELLIPSOIDS[1])
    assert_rows(screen, ELLIPSOIDS[1:2])
    pick(screen, ELLIPSOIDS[1])
    assert "already in the table, as label 1" in screen.message
    pick(screen, UNSEEN)
    assert "No edge was found around that click" in screen.message
    annotate(screen, UNSEEN)
    assert_rows(screen, [ELLIPSOIDS[1], UNSEEN])
    find(screen)
    assert_rows(screen, [*ELLIPSOIDS, UNSEEN])
    assert "1 ellipsoid replaced by yours" in screen.message
    assert sorted(screen.names) == ["s", "s ellipsoids", "s points", "s selection"]
    screen.widget.undo()
    assert_rows(screen, [ELLIPSOIDS[1], UNSEEN])
    screen.widget.unit.value = "nm"
    screen.settle()
    assert screen.widget.table["volume_se"].notna().all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_they_are_saved_and_go_on(screen, suffix, tmp_path):
    opened(screen)
    pick(screen, ELLIPSOIDS[0])
    annotate(screen, UNSEEN)
    find(screen)
    before = screen.widget.table.sort_values("label", ignore_index=True)
    screen.widget.export(tmp_path / f"t{suffix}")
    screen.viewer.layers.clear()
    image = opened(screen)
    screen.viewer.open(tmp_path / f"t{suffix}", plugin=PLUGIN)
    screen.settle()
    after = screen.widget.table.sort_values("label", ignore_index=True)
    pd.testing.assert_frame_equal(after, before)
    assert screen.widget.source.value is image
    find(screen)
    assert_rows(screen, [*ELLIPSOIDS, UNSEEN])
    points = screen.viewer.layers["s points"]
    points.data = (points.data - UNSEEN.centre / SPACING) / 2 + UNSEEN.centre / SPACING
    screen.settle()
    assert_rows(screen, [*ELLIPSOIDS, UNSEEN._replace(semi=UNSEEN.semi / 2)])


def test_a_threshold_is_one_level_for_the_stack(app):
    opened(app)
    app.viewer.dims.set_current_step(0, 40)
    app.widget.preview.value = True
    app.until(lambda: "s threshold" in app.names)
    assert not app.viewer.layers["s threshold"].data[0].any()
    app.viewer.dims.set_current_step(0, 12)
    app.until(lambda: app.viewer.layers["s threshold"].data[0].any())
    app.fit()
    assert_rows(app, ELLIPSOIDS)
    assert not app.viewer.layers["s labels"].data[25:].any()


def test_the_channel_in_view_is_searched_and_any_is_measured(app):
    opened(app, np.stack([0 * STACK + 7, STACK]), axis_labels=[*"czyx"])
    app.viewer.dims.set_current_step(0, 1)
    find(app)
    assert_rows(app, ELLIPSOIDS)
    app.widget.intensity.value = app.widget.intensity.choices
    app.answered()
    table = app.widget.table
    dim, bright = table.filter(like="intensity_mean").to_numpy().T
    alone = nef.measure_intensity(nef.find_ellipsoids(STACK, spacing=SPACING), STACK)
    np.testing.assert_allclose(dim, 7)
    np.testing.assert_allclose(bright, alone["intensity_mean"])


def test_clicks_for_ellipses_do_not_become_ellipsoids(app):
    image = opened(app)
    app.widget.ellipsoids.value = False
    app.press(app.widget.annotate_button)
    app.viewer.layers["s points"].add(UNSEEN.section(0, 30) / SPACING)
    app.settle()
    app.viewer.layers.selection.active = image
    app.widget.ellipsoids.value = True
    find(app)
    assert_rows(app, ELLIPSOIDS)
    assert app.widget.table[SEMI_AXES].notna().all(axis=None)
    assert len(app.viewer.layers["s ellipses"].data) == 1
