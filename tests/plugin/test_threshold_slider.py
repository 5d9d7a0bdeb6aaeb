"""The slider over the histogram, and the room that Options takes."""

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea
from widget_driver import LEFT

from napari_ellipse_fit.plugin.panels.threshold_slider import HistogramSlider, bins_of

RAMP = np.tile(np.arange(256, dtype=np.uint16), (40, 1))


def slider_of(app):
    slider = app.widget.native.findChild(HistogramSlider)
    app.until(lambda: slider.bins is not None)
    return slider


def test_whole_numbers_fill_the_bins_evenly():
    counts, low, high = bins_of(np.repeat(np.arange(300.0), 7))
    assert counts.tolist() == [21] * 100
    assert (low, high) == (-0.5, 299.5)


def test_a_hot_pixel_does_not_set_the_range():
    values = np.append(np.linspace(0, 1, 50_000), 1e6)
    assert bins_of(values).high == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize("values", [[], [3.0, 3.0], [-1e308, 1e308]])
def test_some_values_have_no_histogram(values):
    assert bins_of(np.array(values)) is None


def test_dragging_sets_the_value_and_shows_the_preview(screen):
    screen.viewer.add_image(RAMP, name="ramp")
    screen.widget.smooth.value = 0
    screen.unfold("Options")
    slider = slider_of(screen)
    window, width = slider.window(), slider.width()
    start, end = (slider.mapTo(window, QPoint(k * width // 4, 10)) for k in (2, 3))
    QTest.mousePress(window.windowHandle(), LEFT, pos=start)
    assert screen.widget.threshold.value == "value"
    assert screen.widget.threshold_value.value == pytest.approx(127.5, abs=1.5)
    QTest.mouseMove(window.windowHandle(), end)
    QTest.mouseRelease(window.windowHandle(), LEFT, pos=end)
    level = screen.widget.threshold_value.value
    assert level == pytest.approx(191.5, abs=1.5)
    screen.until(lambda: "ramp threshold" in screen.names)
    preview = screen.viewer.layers["ramp threshold"]
    np.testing.assert_array_equal(preview.data, level < RAMP)


def test_the_histogram_is_of_the_plane_in_view(screen):
    stack = da.from_array(np.stack([RAMP, RAMP + 1000]), chunks=(1, -1, -1))
    screen.viewer.add_image([stack, stack[:, ::2]], multiscale=True)
    screen.viewer.dims.set_current_step(0, 0)
    screen.unfold("Options")
    slider = slider_of(screen)
    assert (slider.bins.low, slider.bins.high) == (-0.5, 255.5)
    screen.viewer.dims.set_current_step(0, 1)
    screen.until(lambda: slider.bins.low > 0)
    assert (slider.bins.low, slider.bins.high) == (999.5, 1255.5)


def test_there_is_no_slider_for_a_height_above_the_background(screen):
    screen.viewer.add_image(RAMP)
    screen.unfold("Options")
    slider = slider_of(screen)
    screen.widget.flatten_background.value = True
    assert not slider.isVisible()


def test_options_take_the_free_height_of_the_dock(screen):
    screen.viewer.add_image(RAMP)
    screen.unfold("Options")
    screen.settle()
    dock = screen.widget.native
    area = dock.findChild(QScrollArea)
    assert area.verticalScrollBar().maximum() > 0
    assert dock.height() - area.geometry().bottom() < 20
