"""All the tables of one viewer."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ..jobs import soon
from ..state.edited_table import EditedTable
from ..state.request import Outcome, Request, kind_of
from ..state.shape_rows import SHAPE_ROWS, ShapeRows
from ..state.source_watcher import SourceWatcher
from .overlays import OVERLAY
from .placing import space_on
from .table_presenter import TablePresenter


class ViewerTables:
    """Lives as long as its viewer: tables follow edits with the widget closed too."""

    changed = Signal(object, str)  # A TablePresenter, and what about it; see there.

    _instances: ClassVar[WeakValueDictionary[int, ViewerTables]] = WeakValueDictionary()

    @classmethod
    def of(cls, viewer: Viewer) -> ViewerTables:
        # Plugins get a proxy, whose layers are proxies too and not the layers.
        viewer = getattr(viewer, "__wrapped__", viewer)
        tables = cls._instances.get(id(viewer))
        if tables is None:
            tables = cls._instances[id(viewer)] = cls(viewer)
        return tables

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self._presenters: list[TablePresenter] = []
        self._watchers: dict[Layer, SourceWatcher] = {}
        # napari holds methods weakly but lambdas strongly: these keep us alive.
        events = viewer.layers.events
        events.inserted.connect(lambda e: self._adopt(e.value), position="first")
        events.removed.connect(lambda e: self._forget(e.value), position="first")
        events.removing.connect(_use_the_canvas_context)
        for layer in viewer.layers:
            self._adopt(layer)

    def presenter_of(self, layer: Layer | None) -> TablePresenter | None:
        """The presenter whose source or result this layer is."""
        if layer is not None:
            for presenter in self._presenters:
                if layer is presenter.source or layer is presenter.layer:
                    return presenter
        return None

    def watcher_of(self, source: Layer) -> SourceWatcher:
        if source not in self._watchers:
            self._watchers[source] = SourceWatcher(source)
        return self._watchers[source]

    def source_for(self, layer: Layer | None) -> Layer | None:
        """What the widget should show when this layer is active, if anything.

        A result layer without a source stands for itself.
        """
        if layer is None or kind_of(layer) is None or OVERLAY in layer.metadata:
            return None
        presenter = self.presenter_of(layer)
        return (
            layer if presenter is None or presenter.source is None else presenter.source
        )

    def sources(self) -> list[Layer]:
        layers = reversed(self.viewer.layers)
        return [layer for layer in layers if self.source_for(layer) is layer]

    def begin(
        self, source: Layer, request: Request, outcome: Outcome
    ) -> TablePresenter:
        """The presenter of a source, made now with an empty table if it has none."""
        presenter = self.presenter_of(source)
        if presenter is None:
            edited = EditedTable(request.space, outcome.table.iloc[:0])
            presenter = TablePresenter(self.viewer, edited, source, self.changed.emit)
            self._presenters.append(presenter)
        return presenter

    def _adopt(self, layer: Any) -> None:
        if isinstance(layer, Image | Labels) and OVERLAY not in layer.metadata:
            soon(partial(self._lay_tables_on, layer))
        shape_rows = (
            layer.metadata.get(SHAPE_ROWS) if isinstance(layer, Shapes) else None
        )
        if (
            not isinstance(shape_rows, ShapeRows)
            or self.presenter_of(layer) is not None
        ):
            return
        if any(presenter.edited is shape_rows.edited for presenter in self._presenters):
            shape_rows = deepcopy(shape_rows)
            layer.metadata = {**layer.metadata, SHAPE_ROWS: shape_rows}
        presenter = TablePresenter(
            self.viewer, shape_rows.edited, layer, self.changed.emit
        )
        self._presenters.append(presenter)
        presenter.adopt(layer)

    def _lay_tables_on(self, picture: Layer) -> None:
        for presenter in self._presenters if picture in self.viewer.layers else ():
            edited = presenter.edited
            if edited.seeks_image and (
                space := space_on(picture, edited.space, edited.table)
            ):
                edited.seeks_image = False
                presenter.move_to(space)

    def _forget(self, layer: Layer) -> None:
        if layer in self._watchers:
            self._watchers.pop(layer).close()
        presenter = self.presenter_of(layer)
        if presenter is None:
            return
        if layer is presenter.source and presenter.layer is not None:
            presenter.source = None
        else:
            self._presenters.remove(presenter)
            presenter.close()
        self.changed.emit(presenter, "table")


def _use_the_canvas_context() -> None:
    """Keep napari from crashing when a layer of ellipses is removed.

    It frees a removed layer's OpenGL objects in whichever context is current. After
    a repaint that is Qt's own, and Mesa then crashes on the next one.
    """
    canvas = get_current_canvas()
    if canvas is not None:
        with suppress(RuntimeError):  # It belongs to a viewer that has been closed.
            canvas.set_current()
