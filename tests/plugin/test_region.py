"""A Shapes or Labels layer as the region."""

import numpy as np
import pytest
from scenes import label_image, lattice, render
from synthetic import points_at

ELLIPSES, SHAPE = lattice(2, 4)  # The centres are at x = 28, 84, 140 and 196.
LABELS = label_image(ELLIPSES, SHAPE)
MIDDLE = np.array([(-20, 70), (-20, 154), (132, 154), (132, 70)])


def measure_in(app, source, region):
    app.widget.source.value = source
    app.widget.region.value = region
    app.fit()
    return app.widget.table


@pytest.mark.parametrize("kind", ["polygon", "rectangle", "ellipse"])
def test_shapes_in_another_scale_and_unit(app, kind):
    cells = app.viewer.add_labels(LABELS, scale=(0.5, 0.5), units=("µm", "µm"))
    shapes = app.viewer.add_shapes(MIDDLE * 500, shape_type=kind, units=("nm", "nm"))
    assert measure_in(app, cells, shapes)["label"].tolist() == [2, 3, 6, 7]


def test_coarser_labels_and_their_removal(app):
    cells, mask = app.viewer.add_labels(LABELS), np.zeros((14, 14), np.uint8)
    mask[:7] = 1
    tissue = app.viewer.add_labels(mask, scale=(8, 8), translate=(0, 112), name="dish")
    assert measure_in(app, cells, tissue)["label"].tolist() == [3, 4]
    app.press(app.widget.copy_command_button)
    assert "--region dish" in app.clipboard
    app.viewer.layers.remove(tissue)
    assert app.widget.region.value == "everywhere"
    app.fit()
    assert len(app.widget.table) == 8


def test_one_shape_serves_every_frame_and_several_their_own(app):
    cells = app.viewer.add_labels(np.stack([LABELS] * 3))
    shapes = app.viewer.add_shapes(np.c_[np.ones(4), MIDDLE])
    assert measure_in(app, cells, shapes).groupby("axis_0").size().tolist() == [4] * 3
    shapes.add_polygons(np.c_[np.full(4, 2), MIDDLE - [0, 84]])
    sizes = measure_in(app, cells, shapes).groupby("axis_0").size()
    assert sizes.to_dict() == {1: 4, 2: 2}


def test_points_that_are_refitted_live(app):
    turns = np.linspace(0, 6, 8)
    yx = np.vstack([np.column_stack(points_at(e, turns)[::-1]) for e in ELLIPSES[:2]])
    points = app.viewer.add_points(yx, features={"group": np.repeat([1, 2], 8)})
    shapes = app.viewer.add_shapes(MIDDLE)
    assert measure_in(app, points, shapes)["label"].tolist() == [2]
    points.data = yx + np.array([0, 56])
    app.until(lambda: len(app.widget.table) == 2)


def test_an_empty_layer_is_named_and_a_click_may_lie_outside(screen):
    image = screen.viewer.add_image(render(ELLIPSES, SHAPE, noise=0.02))
    shapes = screen.viewer.add_shapes(name="well")
    screen.widget.source.value = image
    screen.widget.region.value = shapes
    assert "raw a shape in 'well'" in screen.message
    shapes.add_polygons(MIDDLE)
    screen.widget.source.value = image
    screen.press(screen.widget.find_button)
    assert len(screen.widget.table) == 4
    screen.press(screen.widget.pick_button)
    screen.pick(ELLIPSES[0, 1::-1])
    assert len(screen.widget.table) == 5
