"""All the tables of one viewer."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from napari import Viewer
from napari.layers import Layer, Shapes
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ..state.ledger import LEDGER, Ledger
from ..state.request import Outcome, Request, kind_of
from ..state.sheet import Sheet
from ..state.watcher import Watcher
from .overlays import OVERLAY
from .review import Review


class Workspace:
    """Lives as long as its viewer: tables follow edits with the widget closed too."""

    changed = Signal(object, str)  # A Review, and what about it; see there.

    _instances: ClassVar[WeakValueDictionary[int, Workspace]] = WeakValueDictionary()

    @classmethod
    def of(cls, viewer: Viewer) -> Workspace:
        # Plugins get a proxy, whose layers are proxies too and not the layers.
        viewer = getattr(viewer, "__wrapped__", viewer)
        workspace = cls._instances.get(id(viewer))
        if workspace is None:
            workspace = cls._instances[id(viewer)] = cls(viewer)
        return workspace

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self._reviews: list[Review] = []
        self._watchers: dict[Layer, Watcher] = {}
        # napari holds methods weakly but lambdas strongly: these keep us alive.
        events = viewer.layers.events
        events.inserted.connect(lambda e: self._adopt(e.value), position="first")
        events.removed.connect(lambda e: self._forget(e.value), position="first")
        events.removing.connect(_use_the_canvas_context)
        for layer in viewer.layers:
            self._adopt(layer)

    def review_of(self, layer: Layer | None) -> Review | None:
        """The review whose source or result this layer is."""
        if layer is not None:
            for review in self._reviews:
                if layer is review.source or layer is review.layer:
                    return review
        return None

    def watcher_of(self, source: Layer) -> Watcher:
        if source not in self._watchers:
            self._watchers[source] = Watcher(source)
        return self._watchers[source]

    def source_for(self, layer: Layer | None) -> Layer | None:
        """What the widget should show when this layer is active, if anything.

        A result layer without a source stands for itself.
        """
        if layer is None or kind_of(layer) is None or OVERLAY in layer.metadata:
            return None
        review = self.review_of(layer)
        return layer if review is None or review.source is None else review.source

    def sources(self) -> list[Layer]:
        layers = reversed(self.viewer.layers)
        return [layer for layer in layers if self.source_for(layer) is layer]

    def begin(self, source: Layer, request: Request, outcome: Outcome) -> Review:
        """The review of a source, made now with an empty table if it has none."""
        review = self.review_of(source)
        if review is None:
            sheet = Sheet(request.frame, outcome.table.iloc[:0])
            review = Review(self.viewer, sheet, source, self.changed.emit)
            self._reviews.append(review)
        return review

    def _adopt(self, layer: Any) -> None:
        ledger = layer.metadata.get(LEDGER) if isinstance(layer, Shapes) else None
        if not isinstance(ledger, Ledger) or self.review_of(layer) is not None:
            return
        if any(review.sheet is ledger.sheet for review in self._reviews):
            ledger = deepcopy(ledger)
            layer.metadata = {**layer.metadata, LEDGER: ledger}
        review = Review(self.viewer, ledger.sheet, layer, self.changed.emit)
        self._reviews.append(review)
        review.adopt(layer)

    def _forget(self, layer: Layer) -> None:
        if layer in self._watchers:
            self._watchers.pop(layer).close()
        review = self.review_of(layer)
        if review is None:
            return
        if layer is review.source and review.layer is not None:
            review.source = None
        else:
            self._reviews.remove(review)
            review.close()
        self.changed.emit(review, "table")


def _use_the_canvas_context() -> None:
    """Keep napari from crashing when a layer of ellipses is removed.

    It frees a removed layer's OpenGL objects in whichever context is current. After
    a repaint that is Qt's own, and Mesa then crashes on the next one.
    """
    canvas = get_current_canvas()
    if canvas is not None:
        with suppress(RuntimeError):  # It belongs to a viewer that has been closed.
            canvas.set_current()
