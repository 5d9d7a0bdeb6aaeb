"""Find, mend, Learn, and Find again."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from learning_scenes import is_among, walled_among_solid
from qtpy.QtWidgets import QComboBox, QFileDialog, QInputDialog
from widget_shapes import box

from napari_ellipse_fit.finder.learning import fine_tuning as learning
from napari_ellipse_fit.review.marks import Mark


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


@pytest.fixture
def taught(monkeypatch):
    """What Learn is given: the images, and the earlier examples. Then it fails."""
    calls = []

    def learn_from(training_images, earlier, seed, progress):
        calls.append((training_images, earlier))
        raise ValueError("enough")

    monkeypatch.setattr(
        "napari_ellipse_fit.measure.images.learning.learn_from", learn_from
    )
    return calls


def counts(training_images):
    return [(len(x.table), len(x.rejected), x.is_complete) for x in training_images]


def choose_examples(app, name):
    boxes = app.widget.native.findChildren(QComboBox)
    (chooser,) = (each for each in boxes if "saved examples" in each.toolTip())
    chooser.setCurrentText(name)
    assert chooser.currentText() == name
    chooser.activated.emit(chooser.currentIndex())
    app.settle()


def in_use(app):
    return next((text for text in app.texts if text.startswith("Examples in")), None)


def test_the_next_image_needs_no_correction(screen, monkeypatch):
    monkeypatch.setattr(learning, "STEPS", 200)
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


def test_the_button_teaches_the_marks_until_the_image_is_done(screen, taught):
    find_in(screen, walled_among_solid(0)[0], name="cells")
    total, window = len(screen.widget.table), screen.open_gallery()
    screen.mark(0, Mark.WRONG)
    screen.mark(1, Mark.WRONG)
    screen.press(window.learn_button)
    assert "No object is marked as wanted" in screen.message
    screen.mark(2, Mark.WANTED)
    screen.viewer.layers["cells ellipses"].add(box(5, 5, 4, 3), shape_type="ellipse")
    screen.settle()

    screen.press(screen.widget.learn_button)
    screen.widget.learn()
    screen.settle()
    window.done.value = True
    screen.press(window.learn_button)
    whole = [(total - 1, 2, True)]
    assert [counts(images) for images, _ in taught] == [[(2, 2, False)], whole, whole]


def test_without_wanted_marks_the_button_takes_all_rows_and_says_so(
    app, gl, monkeypatch
):
    monkeypatch.setattr(learning, "STEPS", 5)
    find_in(app, walled_among_solid(0)[0])
    delete(app, [True])
    app.press(app.widget.learn_button)
    assert "all rows were taken as wanted" in app.message
    assert f"Learned from {len(app.widget.table)} objects" in app.message


def test_a_project_teaches_the_marks_of_all_its_images(screen, taught, tmp_path):
    for seed in range(3):
        tifffile.imwrite(tmp_path / f"{seed}.tif", walled_among_solid(seed)[0])
    screen.widget.open_project(tmp_path)
    screen.widget.find_all()
    screen.answered()
    window = screen.open_gallery()
    screen.until(lambda: window.gallery.n_images == 3)
    names = [window.gallery[k].image.name for k in range(len(window.gallery))]
    screen.mark(names.index("1.tif"), Mark.WANTED)
    screen.mark(names.index("2.tif"), Mark.WRONG)
    screen.press(window.learn_button)
    ((images, _),) = taught
    assert [each.name for each in images] == ["1.tif", "2.tif"]
    assert counts(images) == [(1, 0, False), (0, 1, False)]


def test_examples_are_named_listed_and_added_to_after_a_restart(
    app, gl, monkeypatch, data_folder, tmp_path
):
    monkeypatch.setattr(learning, "STEPS", 5)
    find_in(app, walled_among_solid(0)[0], name="spores/1")
    app.press(app.widget.learn_button)
    assert in_use(app).startswith("Examples in use: spores_1, from ")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("walled", True))
    app.press_text("Name…")
    app.press_text("Name…")
    assert "The name 'walled' is already in use" in app.message
    first = (data_folder / "examples" / "walled.npz").read_bytes()

    app.close()
    app.viewer.layers.clear()
    app.open()
    find_in(app, walled_among_solid(1)[0])
    assert in_use(app) is None
    choose_examples(app, "walled")
    assert in_use(app).startswith("Examples in use: walled, from ")
    app.press(app.widget.learn_button)
    assert in_use(app).startswith("Examples in use: walled_v2, from ")
    assert in_use(app).endswith("added to earlier examples.")
    assert (data_folder / "examples" / "walled.npz").read_bytes() == first

    (other := tmp_path / "from a colleague.npz").write_bytes(first)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(other), ""))
    app.press_text("Browse…")
    assert in_use(app).startswith("Examples in use: from a colleague, from ")
    assert app.widget.examples.value == str(other)
    choose_examples(app, "none")
    assert not app.shows(app.widget.forget_button)


def test_learn_stops_if_the_examples_in_use_cannot_be_read(app, gl, taught, tmp_path):
    find_in(app, walled_among_solid(0)[0])
    app.widget.examples.value = str(tmp_path / "gone.npz")
    app.press(app.widget.learn_button)
    assert "gone.npz" in app.message
    assert not taught
