"""A slider for the threshold, over the histogram of the plane in view."""

import math
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from ..._arrays import Floats
from ...measure.labels.appearance import has_contrast, sampled_intensities
from ...review.model import Change
from ...tiles.array import sliceable
from ...tiles.progress import ProgressCallback
from ..canvas.colors import PREVIEW_COLOR
from ..canvas.preview import plane_at_level
from ..canvas.viewport import current_plane
from ..connections import Connections
from ..dock_model import DockModel, Panel
from ..jobs import DelayedCall, Job, JobSteps
from ..state.layer_axes import levels_of
from ..state.layer_space import space_of

_BINS = 128
# This fraction of the pixels is left out at each end, so that a hot pixel is ignored.
_TAIL = 1e-4
_HEIGHT, _HANDLE = 64, 5
_BAR_COLOR = "#888888"


class Bins(NamedTuple):
    """A histogram whose bins divide the range from ``low`` to ``high`` evenly."""

    counts: Floats
    low: float
    high: float


def bins_of(values: Floats) -> Bins | None:
    """None if the values have no range. Whole numbers get bins of a whole width."""
    if not has_contrast(values):
        return None
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    count = _BINS
    if (values == np.round(values)).all():
        width = math.ceil((high - low + 1) / _BINS)
        count = math.ceil((high - low + 1) / width)
        low, high = low - 0.5, low - 0.5 + count * width
    counts, _ = np.histogram(values - low, count, (0, high - low))
    return Bins(counts.astype(float), float(low), float(high))


class HistogramSlider(QWidget):
    """Sends ``moved`` with the intensity under the pointer, while it is dragged."""

    moved = Signal(float)
    shown = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.bins: Bins | None = None
        self._level: float | None = None
        self._is_dark = False
        self.setFixedHeight(_HEIGHT)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setToolTip(
            "Click or drag to set the threshold to a value. The yellow bars belong to "
            "objects.\n"
            "With a value, outlines stay at that level unless Snap to edges is "
            "on.\n"
            "The histogram is of a sample of the plane in view, on a logarithmic "
            "scale."
        )

    def set_bins(self, bins: Bins | None) -> None:
        self.bins = bins
        self.update()

    def set_level(self, level: float | None, *, is_dark: bool) -> None:
        """None while a method chooses the level."""
        self._level, self._is_dark = level, is_dark
        self.update()

    def showEvent(self, _: Any) -> None:
        self.shown.emit()

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.bins is not None and event.buttons() & Qt.MouseButton.LeftButton:
            fraction = min(max(event.pos().x() / self.width(), 0), 1)
            self.moved.emit(self.bins.low + fraction * (self.bins.high - self.bins.low))

    def paintEvent(self, _: Any) -> None:
        if self.bins is None:
            return
        counts, low, high = self.bins
        whole = QRectF(self.rect())
        bars = whole.adjusted(0, 0, 0, -self.fontMetrics().height())
        heights = bars.height() * np.log1p(counts) / np.log1p(counts.max())
        width = bars.width() / len(counts)
        centres = low + (np.arange(len(counts)) + 0.5) * (high - low) / len(counts)
        painter = QPainter(self)
        for index, (centre, height) in enumerate(zip(centres, heights, strict=True)):
            bar = QRectF(index * width, bars.bottom() - height, width, height)
            color = PREVIEW_COLOR if self._is_object(centre) else _BAR_COLOR
            painter.fillRect(bar, QColor(color))
        align = Qt.AlignmentFlag
        bottom = align.AlignBottom
        painter.drawText(whole, bottom | align.AlignLeft, f"{centres[0]:.5g}")
        painter.drawText(whole, bottom | align.AlignRight, f"{centres[-1]:.5g}")
        if self._level is None:
            painter.drawText(whole, bottom | align.AlignHCenter, "Drag to set a value")
        else:
            fraction = min(max((self._level - low) / (high - low), 0), 1)
            handle = QRectF(
                fraction * bars.width() - _HANDLE / 2, 0, _HANDLE, bars.height()
            )
            painter.fillRect(handle, painter.pen().color())
        painter.end()

    def _is_object(self, intensity: float) -> bool:
        if self._level is None:
            return False
        return intensity < self._level if self._is_dark else intensity > self._level


class HistogramPanel(Panel):
    """Keeps the slider's histogram up to date, while the slider is visible."""

    def __init__(self, dock_model: DockModel, slider: HistogramSlider) -> None:
        super().__init__(dock_model)
        self._slider = slider
        self._source: Any = None
        self._job = Job()
        self._update = DelayedCall(self._start, 80, lambda: self._job.is_running)
        self._connections = Connections()
        slider.shown.connect(self._on_change)

    def show(self, change: Change) -> None:
        source = self.dock_model.source
        if source is self._source:
            return
        self.close()
        self._source = source
        self._slider.set_bins(None)
        if isinstance(source, Image):
            dims = self.viewer.dims.events
            events = dims.point, dims.order, source.events.data
            self._connections.add(self._on_change, *events)
            self._on_change()

    def close(self) -> None:
        self._connections.close()
        self._update.cancel()
        self._job.cancel()
        self._source = None

    def _on_change(self) -> None:
        if isinstance(self._source, Image):
            self._update()

    def _start(self) -> None:
        if self._slider.isVisible():
            self._job.start(self._steps(self._source))

    def _steps(self, image: Image) -> JobSteps:
        bins = None
        # The preview and the measurement name the cause if there are no pixels to read.
        with suppress(ValueError, OSError):
            space = space_of(image, self.viewer.dims.order)
            levels = levels_of(image)
            finest, coarsest = map(space.planes_last, (levels[0], levels[-1]))
            plane = current_plane(self.viewer, image, space)
            index = plane_at_level(plane, finest.shape, coarsest.shape)
            bins = yield partial(_bins_of_plane, coarsest, index, image.rgb)
        self._slider.set_bins(bins)


def _bins_of_plane(
    array: Any, index: tuple[int, ...], rgb: bool, _: ProgressCallback
) -> Bins | None:
    return bins_of(sampled_intensities(sliceable(array)[index], rgb))
