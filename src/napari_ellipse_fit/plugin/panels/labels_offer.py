"""The offer to measure as labels what napari has opened as an image."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import label_colormap

from ...measure.labels.appearance import appearance_of, middle_of
from ...outline.reading.coding import VOID, Coding, packed, rough_values
from ...outline.reading.tally import Tally, with_voids
from ...review.model import Change
from ...tiles.array import sliceable
from ..dock_model import DockModel, Panel
from ..jobs import Job, JobSteps
from ..state.layer_axes import PACKED_COLOURS, PATH, path_of
from ..state.layer_space import placement_of
from .controls import button, column, paragraph

_WORDS = {
    "labels": "This looks like a label image. As an image, objects that touch are "
    "merged and those of low numbers are lost.",
    "mask": "This looks like a mask.",
}


class LabelsOffer(Panel):
    def __init__(self, dock_model: DockModel, fit: Callable[[], None]) -> None:
        super().__init__(dock_model)
        self._fit, self._job = fit, Job()
        self._image: Any = None
        self._words = paragraph("What the image seems to hold")
        self.as_labels_button = button(
            "Measure as labels", "Add it as a Labels layer, and fit that", self._convert
        )
        self.panel = column(self._words, self.as_labels_button, labels=False)

    def show(self, change: Change) -> None:
        if (source := self.dock_model.source) is not self._image or source is None:
            self._job.cancel()
            self.panel.visible, self._image = False, source
            if isinstance(source, Image) and (
                source.dtype == np.uint8 or not source.rgb
            ):
                self._job.start(self._look_at(source))

    def close(self) -> None:
        self._job.cancel()
        self._image = None

    def _look_at(self, image: Image) -> JobSteps:
        """The pixels may be slow to come, so another thread looks at them."""
        data, rgb = image.data[0] if image.multiscale else image.data, image.rgb
        look = yield lambda _: appearance_of(middle_of(data, rgb), rgb)
        self._words.value = _WORDS.get(look, "")
        self.panel.visible = look in _WORDS

    def _convert(self) -> None:
        """The image is hidden, since it would cover the micrograph under it."""
        image = self._image
        levels = list(image.data) if image.multiscale else [image.data]
        if image.rgb:
            levels = [packed(sliceable(level)) for level in levels]
        elif levels[0].dtype.kind == "f":
            void = _number_for_nan(middle_of(levels[0]))
            levels = [np.where(np.isnan(a), void, a) for a in map(sliceable, levels)]
            levels = [level.astype(np.int64) for level in levels]
        layer = Labels(
            levels if image.multiscale else levels[0],
            name=f"{image.name} as labels",
            opacity=0.4,
            metadata={PACKED_COLOURS: image.rgb, PATH: path_of(image)},
            **placement_of(image),
        )
        values, counts = np.unique(middle_of(levels[0]), return_counts=True)
        if counts.max() > counts.sum() / 2 and (commonest := values[counts.argmax()]):
            layer.colormap = label_colormap(49, background_value=int(commonest))
        image.visible = False
        self.viewer.add_layer(layer)
        self._fit()


def _number_for_nan(pixels: Any) -> int:
    """One that leaves 0 free, if that is an object's."""
    tally = Tally(*np.unique(rough_values(pixels, rgb=False), return_counts=True))
    with suppress(ValueError):
        if with_voids(Coding(pixels.dtype), tally, is_given=False).background == VOID:
            return -1 if 0 in tally.values else 0
    return 0
