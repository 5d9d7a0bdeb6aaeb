"""The offer to measure as labels what napari has opened as an image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image

from ...measure.labels.appearance import appearance_of, middle_of
from ...review.model import Change
from ..dock_model import DockModel, Panel
from ..jobs import Job, JobSteps
from ..state.layer_labels import as_labels
from .controls import button, column, paragraph

_WORDS = {
    "labels": "This looks like a label image. If you measure it as an ordinary image, "
    "touching objects are merged, and those with low numbers are lost.",
    "mask": "This looks like a mask.",
}


class LabelsOffer(Panel):
    def __init__(self, dock_model: DockModel, fit: Callable[[], None]) -> None:
        super().__init__(dock_model)
        self._fit, self._job = fit, Job()
        self._image: Any = None
        self._view: object = None
        self._words = paragraph("Labels and masks are best measured as a Labels layer.")
        self.as_labels_button = button(
            "Measure as labels",
            "Add this image as a Labels layer, and fit an ellipse to each object.",
            self._convert,
        )
        self.panel = column(self._words, self.as_labels_button, labels=False)

    def show(self, change: Change) -> None:
        source, view = self.dock_model.source, self.dock_model.view
        if source is not self._image or view is not self._view or source is None:
            self._job.cancel()
            self._view = view  # A project puts other pixels in the same layer.
            self.panel.visible, self._image = False, source
            if isinstance(source, Image) and (
                source.dtype == np.uint8 or not source.rgb
            ):
                self._job.start(self._look_at(source))

    def close(self) -> None:
        self._job.cancel()
        self._image = self._view = None

    def _look_at(self, image: Image) -> JobSteps:
        """The pixels may be slow to come, so another thread looks at them."""
        data, rgb = image.data[0] if image.multiscale else image.data, image.rgb
        look = yield lambda _: appearance_of(middle_of(data, rgb), rgb)
        self._words.value = _WORDS.get(look, "")
        self.panel.visible = look in _WORDS

    def _convert(self) -> None:
        """The image is hidden, since it would cover the micrograph under it."""
        image = self._image
        if (project := self.dock_model.project) is not None and project.set_labels(
            True
        ):
            self._fit()
            return
        layer = as_labels(image)
        image.visible = False
        self.viewer.add_layer(layer)
        self._fit()
