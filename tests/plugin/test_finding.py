"""Find, Pick, Snap and Find more like these."""

import numpy as np
import pandas as pd
import pytest
from scenes import lattice, render
from synthetic import PARAMETERS, errors
from widget_driver import box, drawn_in_world

from napari_ellipse_fit import find_ellipses

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = render(ELLIPSES, SHAPE, noise=0.02)
CENTRES = ELLIPSES[:, 1::-1]


@pytest.fixture
def picking(screen):
    screen.viewer.add_image(IMAGE, name="cells")
    screen.press(screen.widget.pick_button)
    return screen


def test_find_says_what_it_decided_and_agrees_with_the_api(gl, app):
    app.viewer.add_image(-IMAGE, name="cells", scale=(0.5, 0.5), units=("µm", "µm"))
    assert app.message.startswith("Press Find")
    app.press(app.widget.find_button)
    assert app.message == "6 ellipses. Found dark objects, about 15.5 µm across."
    expected = find_ellipses(-IMAGE, spacing=0.5, unit="µm")
    pd.testing.assert_frame_equal(app.widget.table, expected)
    drawn = drawn_in_world(app.viewer.layers["cells ellipses"])
    assert abs(errors(drawn, expected[PARAMETERS].to_numpy())).max() < 1e-4

    app.widget.split.value = True  # That is not a setting of Find.
    assert "changed" not in app.message
    app.widget.diameter.value = "2 to 5,5"
    assert app.message.endswith("changed: press Find.")
    app.press(app.widget.copy_command_button)
    assert "ellipse-fit find FILES_OR_FOLDERS --diameter 2-5.5 " in app.clipboard
    app.widget.diameter.value = "large"
    assert "such as 10-30" in app.message


def test_find_needs_an_image(app):
    app.fit_grid()
    assert not app.shows(app.widget.find_button)
    app.widget.find()
    assert "Image layer" in app.message
    assert len(app.widget.table) == 6


def test_clicks_make_a_table_with_error_bars(picking):
    assert picking.message == "Click inside an object."
    picking.pick(CENTRES[4] + 3, CENTRES[0])
    table = picking.widget.table
    expected = find_ellipses(IMAGE, seeds=CENTRES[[4, 0]])
    assert table[["label", "status", "method"]].values.tolist() == [
        [1, "ok", "auto"],
        [2, "ok", "auto"],
    ]
    assert abs(errors(table[PARAMETERS], ELLIPSES[[4, 0]])).max() < 0.06
    np.testing.assert_allclose(table["area_se"], expected["area_se"], rtol=0.3)
    assert "cells band" in picking.names


def test_a_click_on_nothing_or_on_a_known_object_adds_nothing(picking):
    picking.pick((70, 70))
    assert "No edge was found around that click" in picking.message
    picking.pick(CENTRES[1], CENTRES[1] + 2)
    assert "already in the table, as label 1" in picking.message
    picking.drag(CENTRES[2], CENTRES[2] + 15)
    picking.press(picking.widget.pick_button)
    picking.click(CENTRES[3])
    assert len(picking.widget.table) == 1


def test_picks_outlast_find_and_a_new_scale_and_count_once(picking):
    picking.pick(CENTRES[2])
    before = picking.widget.table.iloc[0]
    picking.viewer.layers["cells"].scale = (2, 2)
    picking.press(picking.widget.find_button)
    table = picking.widget.table
    assert len(table) == 6
    for name in ("center_x", "semi_major", "semi_major_se"):
        assert table[name].iloc[-1] == pytest.approx(2 * before[name])
    picking.press(picking.widget.discard_button)
    assert picking.widget.table["label"].tolist() == [1, 2, 3, 4, 5, 6]


def test_a_pick_joins_a_threshold_s_table(screen):
    screen.viewer.add_image(render(ELLIPSES, SHAPE, [1] * 5 + [0.15], noise=0.01))
    assert screen.fit().nshapes == 5
    screen.press(screen.widget.pick_button)
    screen.pick(CENTRES[5])
    assert abs(errors(screen.widget.table[PARAMETERS].iloc[5], ELLIPSES[5])).max() < 0.2


def test_picking_ends_with_the_widget(picking):
    callbacks = len(picking.viewer.mouse_drag_callbacks)
    picking.close()
    assert len(picking.viewer.mouse_drag_callbacks) == callbacks - 1


def test_rough_ellipses_snap_and_keep_their_labels(gl, app):
    app.viewer.add_image(IMAGE, name="cells")
    rough = [box(*CENTRES[1] + 3, 14, 17), box(70, 70, 8, 8), box(*CENTRES[3], 21, 19)]
    app.viewer.add_shapes(rough, shape_type="ellipse", name="drawn")
    layer = app.fit()
    layer.selected_data = {0, 1, 2}
    app.press(app.widget.snap_button)
    app.answered()
    assert app.message == "Snapped 2 ellipses. 1 had no edge nearby, and did not move."
    table = app.widget.table
    assert table["label"].tolist() == [1, 2, 3]
    assert table["method"].tolist() == ["auto", "manual", "auto"]
    assert abs(errors(table[PARAMETERS][::2], ELLIPSES[[1, 3]])).max() < 0.06


def test_more_like_these_takes_size_and_sign(screen):
    small = np.array([(x, 70, 6, 5, 1) for x in (15, 70, 140, 195)], float)
    screen.viewer.add_image(IMAGE - render(small, SHAPE), name="cells")
    screen.press(screen.widget.pick_button)
    screen.pick((70, 70))
    screen.press(screen.widget.more_button)
    screen.answered()
    assert screen.widget.objects.value == "dark"
    least, most = map(float, screen.widget.diameter.value.split("-"))
    assert 6 < least < 11 < most < 20
    table = screen.widget.table.sort_values("center_x")
    assert abs(errors(table[PARAMETERS], small)[:, :4]).max() < 0.1


def test_parts_do_not_return_under_what_was_drawn_in_a_clump_s_place(gl, app):
    pair = [(30, 40, 14, 14, 0), (54, 40, 14, 14, 0), (110, 40, 14, 10, 0)]
    app.viewer.add_image(render(pair, (80, 140), noise=0.01), name="cells")
    layer = app.fit()
    layer.remove([int(np.argmin(layer.features["center_x"]))])
    layer.add_ellipses([box(40, 30, 14, 13), box(40, 54, 14, 13)])
    app.widget.split.value = True
    app.fit()
    assert app.widget.table["method"].tolist() == ["auto", "manual", "manual"]


def test_an_option_that_is_left_from_another_image_is_named(gl, app):
    app.viewer.add_image(IMAGE)
    app.press(app.widget.find_button)
    assert "Measured with" not in app.message
    app.widget.objects.value = "bright"
    app.viewer.add_image(IMAGE.copy())
    app.press(app.widget.find_button)
    assert "Measured with Objects: bright." in app.message
