"""Event connections that end together."""

from collections.abc import Callable
from typing import Any


class Connections:
    def __init__(self) -> None:
        self._pairs: list[tuple[Any, Callable[..., None]]] = []

    def add(self, callback: Callable[..., None], *emitters: Any) -> None:
        """Connect to napari events or psygnal signals."""
        for emitter in emitters:
            emitter.connect(callback)
            self._pairs.append((emitter, callback))

    def close(self) -> None:
        while self._pairs:
            emitter, callback = self._pairs.pop()
            emitter.disconnect(callback)


def placement_events(layer: Any) -> list[Any]:
    names = "scale", "translate", "rotate", "shear", "affine", "units"
    return [getattr(layer.events, name) for name in names]
