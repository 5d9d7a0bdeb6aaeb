"""Noticing that a source layer is no longer what was measured."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points
from psygnal import Signal

from ..connections import Connections, placement_events


class SourceWatcher:
    """Sets ``stale`` at each change to a layer; whoever measures it clears that."""

    changed = Signal()

    def __init__(self, layer: Layer) -> None:
        self.stale = False
        self._layer: Any = layer
        self._connections = Connections()
        events = [layer.events.data, *placement_events(layer)]
        if isinstance(layer, Points):
            events.append(layer.events.features)
            self._remember_points()
            self._connections.add(self._on_refresh, layer.events.set_data)
        if isinstance(layer, Labels):
            events.append(layer.events.paint)
        self._connections.add(self._on_event, *events)

    def close(self) -> None:
        self._connections.close()

    def _on_event(self, event: Any) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):
            self._on_change()

    def _on_refresh(self) -> None:
        """Pasted points, and those changed in place, are redrawn with no event."""
        same = np.array_equal(self._points, self._layer.data, equal_nan=True)
        if not (same and self._features.equals(self._layer.features)):
            self._on_change()

    def _on_change(self) -> None:
        if isinstance(self._layer, Points):
            self._remember_points()
        self.stale = True
        self.changed.emit()

    def _remember_points(self) -> None:
        self._points = np.array(self._layer.data)
        self._features = self._layer.features.copy()
