"""The offer to measure as labels what napari has opened as an image."""

from collections.abc import Callable
from typing import Any

from napari import Viewer
from napari.layers import Image, Labels, Layer

from ...measure.appearance import Look, look_of, middle_of
from ..jobs import Job
from ..state.layer_space import placement_of
from .controls import button, column, paragraph

_WORDS = {
    "labels": "This looks like a label image. As an image, objects that touch are "
    "merged and those of low numbers are lost.",
    "mask": "This looks like a mask.",
}


class LabelsOffer:
    def __init__(self, viewer: Viewer, fit: Callable[[], None]) -> None:
        self._viewer, self._fit = viewer, fit
        self._image: Any = None
        self._job: Job | None = None
        self._words = paragraph("What the image seems to hold")
        self.as_labels_button = button(
            "Measure as labels", "Add it as a Labels layer, and fit that", self._convert
        )
        self.panel = column(self._words, self.as_labels_button, labels=False)

    def set_source(self, source: Layer | None) -> None:
        """The pixels may be slow to come, so another thread looks at them."""
        self.close()
        self.panel.visible, self._image = False, source
        if isinstance(source, Image) and not source.rgb:
            data = source.data[0] if source.multiscale else source.data
            self._job = Job(
                lambda _: look_of(middle_of(data)), self._show, lambda _: None
            )

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self._image = self._job = None

    def _show(self, look: Look) -> None:
        self._words.value = _WORDS.get(look, "")
        self.panel.visible = look in _WORDS

    def _convert(self) -> None:
        image = self._image
        levels = list(image.data) if image.multiscale else [image.data]
        levels = [a.astype("int64") if a.dtype.kind == "f" else a for a in levels]
        data = levels if image.multiscale else levels[0]
        name = f"{image.name} as labels"
        self._viewer.add_layer(Labels(data, name=name, **placement_of(image)))
        self._fit()
