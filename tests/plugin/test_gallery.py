"""The gallery, with real mouse and key events."""

import numpy as np
import pytest
from experiments import COUNTS, write_experiment
from qtpy.QtCore import Qt
from scenes import lattice, render
from synthetic import label_grid
from widget_shapes import box

from napari_ellipse_fit import read_table
from napari_ellipse_fit.plugin.panels.gallery import pictures
from napari_ellipse_fit.review.marks import Mark

CONTROL = Qt.KeyboardModifier.ControlModifier
ELLIPSES, SHAPE = lattice(3, 4, (13, 10), pitch=48, rng=0)


@pytest.fixture
def found(screen):
    screen.viewer.add_image(render(ELLIPSES, SHAPE, noise=0.04, rng=0), name="cells")
    screen.press(screen.widget.find_button)
    return screen


@pytest.fixture
def made(monkeypatch):
    """The labels of the rows whose thumbnails are made."""
    labels, original = [], pictures.thumbnail_of

    def thumbnail_of(image, row, calibration):
        labels.append(row["label"].item())
        return original(image, row, calibration)

    monkeypatch.setattr(pictures, "thumbnail_of", thumbnail_of)
    return labels


def values(window, column):
    return [window.gallery[k].row[column].item() for k in range(len(window.gallery))]


def marks(window):
    return [window.gallery[k].mark for k in range(len(window.gallery))]


def test_it_opens_on_request_and_moves_nothing_in_the_dock(found):
    assert found.gallery is None
    before = found.view.mapTo(found.dock.window(), found.view.rect().bottomRight())
    window = found.open_gallery()
    assert values(window, "confidence") == sorted(found.widget.table["confidence"])
    after = found.view.mapTo(found.dock.window(), found.view.rect().bottomRight())
    assert after == before

    window.column.value, window.direction.value = "area", "highest first"
    assert values(window, "area") == sorted(found.widget.table["area"], reverse=True)


def test_clicks_and_keys_mark_and_undo_takes_each_back(found):
    window, widget = found.open_gallery(), found.widget
    labels, before = values(window, "label"), widget.table
    found.mark(0, Mark.WRONG)
    found.mark(1, Mark.WANTED)
    found.key(Qt.Key.Key_Right, on=window.grid)
    found.key(Qt.Key.Key_Delete, on=window.grid)
    found.key(Qt.Key.Key_K, on=window.grid)  # It has gone on by itself.
    assert marks(window)[:5] == [Mark.WRONG, Mark.WANTED] * 2 + [Mark.NONE]
    assert values(window, "label") == labels
    assert set(before["label"]) - set(widget.table["label"]) == {labels[0], labels[2]}
    accepted = widget.table.loc[widget.table["accepted"], "label"]
    assert set(accepted) == {labels[1], labels[3]}
    assert "2 wanted, 2 rejected" in window.message.value

    found.mark(0, Mark.WRONG)  # A second click brings the row back.
    assert len(widget.table) == 11
    for _ in range(5):
        found.key(Qt.Key.Key_Z, CONTROL, on=window.grid)
    assert set(marks(window)) == {Mark.NONE}
    assert widget.table["area"].tolist() == before["area"].tolist()


def test_undo_brings_back_an_ellipse_that_the_user_drew(found):
    found.viewer.layers["cells ellipses"].add(box(5, 5, 4, 3), shape_type="ellipse")
    found.settle()
    window = found.open_gallery()
    window.column.value = "area"
    assert marks(window)[0] == Mark.WANTED
    found.mark(0, Mark.WRONG)
    assert len(found.widget.table) == 12
    found.press(window.undo_button)
    assert found.widget.table["area"].min() == pytest.approx(12 * np.pi)


def test_a_double_click_goes_to_the_object(found):
    window = found.open_gallery()
    row = window.gallery[2].row.iloc[0]
    found.double_click(2)
    assert found.selected_labels() == [str(row["label"])]
    centre = found.viewer.scene.camera.center[-2:]
    np.testing.assert_allclose(centre, row[["center_y", "center_x"]].tolist(), atol=1)


def test_only_the_thumbnails_in_view_are_made(screen, made):
    screen.viewer.add_labels(label_grid(30, 30)[0])
    screen.fit()
    window = screen.open_gallery()
    window.column.value = "label"
    screen.until(lambda: 1 in made)
    window.grid.scrollToBottom()
    screen.until(lambda: 900 in made)
    assert not [label for label in made if 60 < label < 840]


def test_a_project_is_marked_without_opening_its_images(screen, tmp_path):
    folder = write_experiment(tmp_path / "experiment")
    screen.widget.open_project(folder)
    screen.widget.find_all()
    screen.answered()
    window, total = screen.open_gallery(), sum(COUNTS.values())
    screen.until(lambda: len(window.gallery) == total)
    window.column.value, window.direction.value = "area", "highest first"
    layers, areas = screen.names, values(window, "area")
    name = window.gallery[0].image.name
    assert name != next(iter(COUNTS))
    screen.mark(0, Mark.WRONG)
    assert screen.names == layers
    saved = read_table(folder / "experiment.ellipses")
    assert sorted(saved["area"], reverse=True) == pytest.approx(areas[1:])

    screen.double_click(0)
    screen.answered()
    assert len(screen.widget.table) == COUNTS[name] - 1
    screen.press(window.undo_button)
    assert len(screen.widget.table) == COUNTS[name]


def test_it_can_be_closed_and_opened_again_and_goes_with_the_widget(found):
    found.viewer.window.remove_dock_widget(found.open_gallery())
    found.widget.filter_column.value, found.widget.filter_max.value = "label", "4"
    window = found.open_gallery()
    assert window.isVisible()
    assert len(window.gallery) == 4
    found.close()
    found.until(lambda: not window.isVisible())
