"""Find, mend, Learn, and Find again."""

import numpy as np
import pandas as pd
from learning_scenes import walled_among_solid

from napari_ellipse_fit.finder.learning import fine_tuning as learning


def is_among(table, ellipses):
    centres = table[["center_x", "center_y"]].to_numpy()
    return np.linalg.norm(centres[:, None] - ellipses[:, :2], axis=2).min(axis=1) < 1


def find_in(app, image, **options):
    app.widget.source.value = layer = app.viewer.add_image(image, **options)
    app.press(app.widget.find_button)
    app.settle()
    return layer


def delete(app, which):
    layer = next(
        x
        for x in app.viewer.layers
        if x.name.startswith(f"{app.widget.source.value.name} ")
    )
    layer.selected_data = set(np.flatnonzero(which).tolist())
    layer.remove_selected()
    app.settle()


def test_the_next_image_needs_no_correction(screen, monkeypatch):
    monkeypatch.setattr(learning, "STEPS", 70)
    app, widget = screen, screen.widget
    for seed in range(3):
        image, wanted = walled_among_solid(seed)
        find_in(app, image, name=f"taught{seed}")
        delete(app, ~is_among(widget.table, wanted))
        app.press(widget.pick_button)
        app.pick(*wanted[:, 1::-1])
        app.press(widget.pick_button)
    corrected = widget.table
    app.press(widget.learn_button)
    app.settle()
    assert "Learned from 15 objects in 3 images" in app.message
    assert "optimistic" in app.message
    pd.testing.assert_frame_equal(widget.table, corrected)

    image, wanted = walled_among_solid(10)
    find_in(app, image, name="next")
    assert is_among(widget.table, wanted).tolist() == [True] * 5
    assert "as learned from 3 images" in app.message
    app.press(widget.copy_command_button)
    assert f"--examples {widget.examples.value}" in app.clipboard
    assert "Save" not in app.message

    app.press(widget.forget_button)
    app.press(widget.find_button)
    app.settle()
    assert len(widget.table) > 6
    assert not app.shows(widget.forget_button)


def test_a_stack_teaches_its_corrected_planes_and_learning_can_be_cancelled(
    app, gl, monkeypatch
):
    taught = []

    def learn_from(training_images, earlier, seed, progress):
        taught.extend(training_images)
        while True:
            progress(0.5)

    monkeypatch.setattr(
        "napari_ellipse_fit.measure.images.learning.learn_from", learn_from
    )
    stack = np.stack([walled_among_solid(seed)[0] for seed in range(2)])
    find_in(app, stack)
    count = (app.widget.table["axis_0"] == 0).sum()
    app.viewer.dims.set_current_step(0, 0)
    delete(app, [True])
    app.widget.learn()
    app.until(lambda: taught)
    app.widget.cancel()
    app.settle()
    assert taught[0].table["axis_0"].tolist() == [0] * (count - 1)
    assert app.widget.examples.value == ""


def test_without_a_table_it_says_what_to_do(app, gl):
    app.viewer.add_image(walled_among_solid(0)[0])
    assert not app.shows(app.widget.learn_button)
    app.widget.learn()
    app.settle()
    assert "press Find" in app.message
