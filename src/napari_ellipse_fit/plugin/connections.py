"""Event connections that end together."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

# A press that moves further than this, in the screen's pixels, pans the view.
_CLICK = 3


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


class Key:
    """A shortcut of the viewer, unless the user has given the key another job."""

    def __init__(self, viewer: Any, key: str | int, action: Callable[[], None]) -> None:
        self._viewer, self._key, self._action = viewer, key, action
        self._is_bound = False

    def set_bound(self, wanted: bool) -> None:
        if wanted and not self._is_bound:
            with suppress(ValueError):
                self._viewer.bind_key(self._key, self._on_key)
                self._is_bound = True
        elif self._is_bound and not wanted:
            self._viewer.bind_key(self._key, None)
            self._is_bound = False

    def _on_key(self, _viewer: object) -> None:
        self._action()


class HeldKey(Key):
    """``action`` is called with True as the key goes down, and False as it comes up."""

    def __init__(self, viewer: Any, key: str, action: Callable[[bool], None]) -> None:
        super().__init__(viewer, key, partial(action, True))
        self._release = partial(action, False)

    def _on_key(self, _viewer: object) -> Iterator[None]:  # type: ignore[override]
        self._action()
        yield
        self._release()


class Clicks:
    """Calls ``action`` with the mouse event of each click on the canvas."""

    def __init__(self, viewer: Any, action: Callable[[Any], None]) -> None:
        self._callbacks, self._action = viewer.mouse_drag_callbacks, action

    def set_bound(self, wanted: bool) -> None:
        if wanted != (self._on_press in self._callbacks):
            (self._callbacks.append if wanted else self._callbacks.remove)(
                self._on_press
            )

    def _on_press(self, _viewer: object, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        if event.button != 1:
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() <= _CLICK:
            self._action(event)


def placement_events(layer: Any) -> list[Any]:
    names = "scale", "translate", "rotate", "shear", "affine", "units"
    return [getattr(layer.events, name) for name in names]
