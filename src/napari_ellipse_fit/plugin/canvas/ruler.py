"""A layer on which the user draws one line, to say how long it is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Layer, Shapes

from ..._arrays import Floats
from ..connections import Connections
from ..jobs import DelayedCall, dragging
from ..state.layer_space import placement_of, space_of
from ..warm_up import empty_shapes
from .colors import BAND_COLOR
from .overlays import OVERLAY
from .viewport import screen_pixel


class Ruler:
    """``on_change`` is told whether there is a line, once one is drawn or is gone."""

    def __init__(self, viewer: Viewer, on_change: Callable[[bool], None]) -> None:
        self.layer: Shapes | None = None
        self._viewer, self._on_change = viewer, on_change
        self._under: Layer | None = None
        self._tidy = DelayedCall(self._keep_the_last, busy=lambda: dragging(viewer))
        self._connections = Connections()

    def add(self, under: Layer) -> None:
        options: dict[str, Any] = {"name": "scale bar", "metadata": {OVERLAY: "ruler"}}
        layer = empty_shapes(ndim=under.ndim, **options, **placement_of(under))
        self.layer, self._under = self._viewer.add_layer(layer), under
        space = space_of(layer, self._viewer.dims.order)
        pixel = screen_pixel(self._viewer, layer, space) / space.calibration.pixel_side
        layer.current_edge_color, layer.current_edge_width = BAND_COLOR, 2 * pixel
        layer.mode = "add_line"
        self._connections.add(self._on_data, layer.events.data)
        self._connections.add(self._on_removed, self._viewer.layers.events.removed)

    def step(self) -> Floats | None:
        """From one end of the line to the other, in the layer's indices."""
        if self.layer is None or not self.layer.nshapes:
            return None
        start, *_, end = np.array(self.layer.data[-1], float)
        return end - start if (end != start).any() else None

    def remove(self) -> None:
        self._connections.close()
        self._tidy.cancel()
        layer, under, self.layer, self._under = self.layer, self._under, None, None
        layers = self._viewer.layers

        def take_away() -> None:
            was_active = layers.selection.active is layer
            if layer in layers:
                if was_active and under in layers:
                    layers.selection.active = under
                layers.remove(layer)

        if layer is not None:  # napari may be walking its list of layers.
            DelayedCall(take_away)()

    def _on_data(self, event: Any) -> None:
        if str(event.action) == "added":
            self._tidy()

    def _keep_the_last(self) -> None:
        if self.layer is not None and self.layer.nshapes > 1:
            self.layer.remove(list(range(self.layer.nshapes - 1)))
        self._on_change(True)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.remove()
            self._on_change(False)
