"""Noticing what is done to a layer of points, so that it can be undone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Points

from ..connections import Connections


class PointsState(NamedTuple):
    layer: Points
    data: Any
    features: pd.DataFrame

    @classmethod
    def of(cls, layer: Points) -> PointsState:
        return cls(layer, np.array(layer.data), layer.features.copy())

    def is_current(self) -> bool:
        same = np.array_equal(self.data, self.layer.data, equal_nan=True)
        return same and self.features.equals(self.layer.features)

    def swap(self) -> PointsState:
        layer, defaults = self.layer, self.layer.feature_defaults.copy()
        now = PointsState.of(layer)
        layer.selected_data = set()
        layer.data = self.data.copy()
        layer.features = self.features.copy()
        if list(defaults) == list(self.features) and len(defaults.columns):
            layer.feature_defaults = defaults
        return now


class PointEdits:
    """``on_edit`` gets the points as they were before each action of the user's."""

    def __init__(self, layer: Points, on_edit: Callable[[PointsState], None]) -> None:
        self.layer, self._on_edit = layer, on_edit
        self._settled = PointsState.of(layer)
        self._is_in_flux = self._is_amending = False
        self._connections, events = Connections(), layer.events
        # Pasted points, and those changed in place, are redrawn with no other event.
        self._connections.add(
            self._on_event, events.data, events.features, events.set_data
        )

    def close(self) -> None:
        self._connections.close()

    @contextmanager
    def amending(self) -> Iterator[None]:
        """A change within this is part of the user's last step."""
        self._is_amending = True
        try:
            yield
        finally:
            self._is_amending, self._settled = False, PointsState.of(self.layer)

    def _on_event(self, event: Any) -> None:
        if event.type == "data":
            self._is_in_flux = str(getattr(event, "action", "")).endswith("ing")
        if not (self._is_in_flux or self._is_amending or self._settled.is_current()):
            before, self._settled = self._settled, PointsState.of(self.layer)
            self._on_edit(before)
