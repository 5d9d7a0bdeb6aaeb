"""The Labels layer that a threshold or a split adds on request."""

import math
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Labels, Layer

from ...review.space import Space
from ..state.layer_space import place
from .viewport import add_quietly

# In the metadata of labels whose numbers begin anew on each plane.
BY_PLANE = "ellipse_fit_by_plane"

# napari reads a whole plane of a lazy layer on its main thread.
_MAX_LAZY_PIXELS = 4096**2


class KeptLabels:
    """``<source> labels``. Once painted on it is the user's, and the next is new."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._layer: Labels | None = None

    def show(self, source: Layer, labels: Any, space: Space) -> Labels:
        lazy = not isinstance(labels, np.ndarray)
        if lazy and math.prod(labels.shape[-2:]) > _MAX_LAZY_PIXELS:
            raise ValueError(
                "the ellipses were measured, but the label image is too large to add "
                "as a layer"
            )
        labels, layer = space.planes_restored(labels), self._layer
        if layer is not None and layer in self._viewer.layers:
            layer.data = labels
            place(layer, space.placement)
            return layer
        name = f"{source.name} labels"
        layer = Labels(
            labels, name=name, opacity=0.4, metadata={BY_PLANE: True}, **space.placement
        )
        layer.events.paint.connect(self._release)
        self._layer = layer
        add_quietly(self._viewer, layer, self._viewer.layers.index(source) + 1)
        return layer

    def _release(self, event: Any) -> None:
        if event.source is self._layer:
            self._layer = None
