"""Label images of all kinds in the viewer, and the threshold's value."""

import dask.array as da
import numpy as np
import pytest
from file_helpers import write_imagej_tiff
from synthetic import PARAMETERS, label_grid
from widget_driver import box

from napari_ellipse_fit import measure_labels, read_table

LABELS, ELLIPSES = label_grid(2, 3)
COLOURS = np.uint8([[255, 255, 255], [255, 0, 0], [0, 0, 255]])
CLASSES = np.where(LABELS, 1 + LABELS % 2, 0)


def test_what_was_decided_is_said_and_can_be_overruled(app):
    app.viewer.add_labels(1 + (LABELS > 0), name="cells")
    app.fit()
    assert len(app.widget.table) == 6
    assert (
        "The background is 1 (use Options › Background: 0 if that is wrong)"
        in app.message
    )
    assert "(use Options › Binary mask: off if that is wrong)" in app.message
    app.widget.background.value, app.widget.binary.value = "0", False
    app.fit()
    assert app.widget.table["label"].tolist() == [1, 2]
    assert "Measured with Background: 0" in app.message
    app.press(app.widget.copy_command_button)
    assert "--no-binary --background 0" in app.clipboard
    app.widget.background.value = "white"
    assert "must be a whole number" in app.message


def test_classes_stay_with_their_rows(app, tmp_path):
    app.viewer.add_labels(CLASSES, name="cells")
    layer = app.fit()
    layer.add_ellipses(box(40, 40, 5, 6))
    app.settle()
    expected = [str(value) for value in measure_labels(CLASSES)["class"]]
    assert app.cells("class") == [*expected, ""]
    app.widget.export(tmp_path / "a.csv")
    assert read_table(tmp_path / "a.csv")["class"][:6].sum() == 9


@pytest.mark.parametrize(
    "pixels",
    [
        LABELS.astype(np.uint8),
        np.uint8(1 + (LABELS > 0)),
        np.where(LABELS, LABELS - 1, np.nan),
        COLOURS[CLASSES],
        da.from_array(COLOURS[CLASSES], 50),
        np.uint8(np.dstack([0 * LABELS] * 3 + [255 * (LABELS > 0)])),
    ],
)
def test_as_labels_gives_the_rows_of_the_api_and_shows_the_micrograph(gl, app, pixels):
    micrograph = app.viewer.add_image(np.random.default_rng(0).random(LABELS.shape))
    image = app.viewer.add_image(pixels, name="cells")
    app.until(lambda: app.shows(app.widget.as_labels_button))
    app.press(app.widget.as_labels_button)
    expected, table = measure_labels(pixels), app.widget.table
    columns = ["label", *(["class"] if "class" in expected else []), *PARAMETERS]
    assert table[columns].values.tolist() == expected[columns].values.tolist()
    labels = app.viewer.layers["cells as labels"]
    assert (micrograph.visible, image.visible) == (True, False)
    assert labels.opacity < 0.5
    corner = np.asarray(labels.data[:1, 0])
    assert labels.colormap.map(corner)[0, 3] == 0


def test_as_labels_keeps_the_file_s_pixel_size_and_name(gl, app, tmp_path):
    write_imagej_tiff(tmp_path / "cells.tif", LABELS, 0.5)
    app.viewer.open(tmp_path / "cells.tif", plugin="napari", layer_type="image")
    app.until(lambda: app.shows(app.widget.as_labels_button))
    app.press(app.widget.as_labels_button)
    assert app.shows(app.widget.file_size_button)
    app.press(app.widget.file_size_button)
    np.testing.assert_allclose(app.widget.table["semi_major"], ELLIPSES[:, 2] / 2, 0.03)
    app.press(app.widget.copy_command_button)
    assert "cells.tif" in app.clipboard


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_the_threshold_s_value_starts_within_the_image(gl, app, kind):
    noise = np.random.default_rng(0).integers(5, 15, LABELS.shape)
    app.viewer.add_image(kind(np.uint8(noise + 41 * (LABELS > 0))))
    app.widget.threshold.value = "value"
    assert 15 < app.widget.threshold_value.value < 46
    assert len(app.fit().data) == 6


def test_the_threshold_s_value_and_preview_fit_in_the_dock(screen):
    screen.viewer.add_image(LABELS / 7)
    widget = screen.widget
    screen.unfold("Options")
    widget.threshold.value = "value"
    screen.settle()
    for control in widget.threshold, widget.threshold_value, widget.preview:
        control = control.native
        assert control.visibleRegion().boundingRect().width() == control.width() > 50
