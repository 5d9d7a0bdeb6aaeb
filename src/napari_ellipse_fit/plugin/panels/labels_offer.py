"""The offer to measure as labels what napari has opened as an image."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import label_colormap

from ...measure.appearance import Look, look_of, middle_of
from ...outline.reading.coding import VOID, Coding, packed, rough_values
from ...outline.reading.tally import Tally, with_voids
from ...tiles.array import sliceable
from ..jobs import Job
from ..state.layer_axes import PACKED_COLOURS, PATH, path_of
from ..state.layer_space import placement_of
from .controls import button, column, paragraph

# In the metadata of labels whose numbers stand for colours.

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
        if isinstance(source, Image) and (source.dtype == np.uint8 or not source.rgb):
            data, rgb = source.data[0] if source.multiscale else source.data, source.rgb
            self._job = Job(
                lambda _: look_of(middle_of(data, rgb), rgb), self._show, lambda _: None
            )

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()
        self._image = self._job = None

    def _show(self, look: Look) -> None:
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
        self._viewer.add_layer(layer)
        self._fit()


def _number_for_nan(pixels: Any) -> int:
    """One that leaves 0 free, if that is an object's."""
    tally = Tally(*np.unique(rough_values(pixels, rgb=False), return_counts=True))
    with suppress(ValueError):
        if with_voids(Coding(pixels.dtype), tally, is_given=False).background == VOID:
            return -1 if 0 in tally.values else 0
    return 0
