"""Noticing that a source layer is no longer what was measured."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari.layers import Labels, Layer, Points
from psygnal import Signal

from ..connections import Connections, placement_events
from .history import PointsState
from .layer_space import place, placement_of


class SourceWatcher:
    """Sets ``stale`` at each change to a layer's data; whoever measures it clears that.

    The ``followers`` are layers of ours that are kept in the same place.
    """

    changed = Signal()
    moved = Signal()
    edited = Signal(object)  # The points as they were before one action of the user's.

    def __init__(self, layer: Layer) -> None:
        self.stale = False
        self.followers: list[Layer] = []
        self._layer: Any = layer
        self._is_in_flux = self._is_amending = False
        self._connections = Connections()
        events = [layer.events.data]
        if isinstance(layer, Points):
            events.append(layer.events.features)
            self._seen = self._settled = PointsState.of(layer)
            self._connections.add(self._on_refresh, layer.events.set_data)
        if isinstance(layer, Labels):
            events.append(layer.events.paint)
        self._connections.add(self._on_event, *events)
        self._connections.add(self._on_moved, *placement_events(layer))

    def close(self) -> None:
        self._connections.close()

    @contextmanager
    def amending(self) -> Iterator[None]:
        """A change to points within this is part of the user's last step."""
        self._is_amending = True
        try:
            yield
        finally:
            self._is_amending = False
            self._seen = self._settled = PointsState.of(self._layer)

    def _on_event(self, event: Any) -> None:
        if event.type == "data":
            self._is_in_flux = str(getattr(event, "action", "")).endswith("ing")
        if not self._is_in_flux:
            self._on_change()

    def _on_refresh(self) -> None:
        """Pasted points, and those changed in place, are redrawn with no event."""
        if not self._seen.is_current():
            self._on_change()

    def _on_change(self) -> None:
        if self._is_amending:
            return
        if isinstance(self._layer, Points):
            self._seen = PointsState.of(self._layer)
            if not self._is_in_flux and not self._settled.is_current():
                before, self._settled = self._settled, self._seen
                self.edited.emit(before)
        self.stale = True
        self.changed.emit()

    def _on_moved(self) -> None:
        for layer in self.followers:
            place(layer, placement_of(self._layer))
        self.moved.emit()
