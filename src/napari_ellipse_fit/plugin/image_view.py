"""One layer that is measured, with its model and the layers that go with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from psygnal import Signal

from ..measure.settings import Settings
from ..review.edits import Clear, Move, RecordExternalChange
from ..review.model import Change, ImageModel
from ..review.pairing import PairCandidate, SavedImage
from ..review.recovery import Recovery
from ..review.space import whole_placement
from ..review.state import State
from .analysing import AnalysisController
from .canvas.ellipses import EllipseCanvas
from .canvas.label_layers import KeptLabels
from .canvas.placing import canvas_for, name_of
from .canvas.viewport import remove_layer, show_whole
from .connections import Connections, placement_events
from .jobs import Job, dragging
from .state.auto_groups import AutoGroups
from .state.layer_axes import shape_of
from .state.layer_identity import identity_of
from .state.layer_space import (
    is_unplaced,
    place,
    placement_of,
    set_pixel_size,
    space_of,
)
from .state.point_edits import PointEdits, PointsState
from .state.request import Mode, Request, kind_of


class ImageView:
    """``source`` is None for a table read from a file, or once its layer is removed.

    It has a canvas for as long as its model has a table.
    """

    changed = Signal(object, Change)  # Its model has; or with NONE, anything else.
    edited = Signal(object, object)  # Its points that have changed; None if it moved.

    def __init__(self, viewer: Viewer, model: ImageModel, name: str) -> None:
        self.viewer, self.model, self.name = viewer, model, name
        self.source: Layer | None = None
        self.canvas: EllipseCanvas | None = None
        self.stale = False  # Whether the source has changed since it was measured.
        self.job = Job(self._on_status, self.is_busy)

        # How it is to be measured; ``group_by`` is empty until it has been chosen.
        self.settings, self.group_by, self.all_channels = Settings(), "", False
        self.mode: Mode = "fit"
        self.naming: dict[str, str] = {}  # The name or the rule that gave each column.

        self.points: PointEdits | None = None  # Of a source of points.
        self.auto_groups: AutoGroups | None = None
        self.picture: Layer | None = None  # The one that those were made on.
        self.clicks: PointEdits | None = None  # Points whose groups join its table.
        self.kept_labels = KeptLabels(viewer)
        self.linked_layers: list[Layer] = []  # They are kept in the source's place.
        self.linked_tables: list[ImageView] = []  # So are these tables from files.

        # A table from a file has its own scale, until it is measured or scaled anew.
        self.is_as_read = self.seeks_image = False
        # What its file says of its image, or what it had before that layer was removed.
        self.saved_image: SavedImage | None = None
        self.with_channels: Callable[[list[Layer]], Any] | None = None
        self.candidates = WeakKeyDictionary[Layer, PairCandidate | None]()
        self.doubt = ""  # Why it has not been given an image.

        self.recovery = Recovery(model, self._identity, self._earlier_identity)
        self.analysis_controller = AnalysisController(
            model, Job(self._on_status, self.is_busy)
        )
        self._space, self._connections = model.state.space, Connections()
        model.changed.connect(self._on_change)

    @property
    def state(self) -> State:
        return self.model.state

    @property
    def layer(self) -> Shapes | None:
        """That of its ellipses."""
        return None if self.canvas is None else self.canvas.layer

    @property
    def clicked(self) -> Points | None:
        return None if self.clicks is None else self.clicks.layer

    @property
    def request(self) -> Request | None:
        """What was measured, at the present scale."""
        origin = self.state.version.origin
        return origin and origin.moved_to(self.state.space)

    def takes(self, rank: int) -> bool:
        """Whether the user can add ellipses (2) or ellipsoids (3) to its table."""
        return not self.state.has_table or self.state.space.rank == rank

    def is_busy(self) -> bool:
        return self.canvas.is_busy() if self.canvas else dragging(self.viewer)

    def bind(self, source: Layer | None) -> None:
        self._connections.close()
        self.job.cancel()
        if self.points is not None:
            self.points.close()
        self.source, self.points, self.auto_groups = source, None, None
        if source is None:
            self.linked_layers, self.picture = [], None
            return
        if isinstance(source, Image | Labels):
            identity_of(source)  # Before the file or the pixels can change.
        add, events = self._connections.add, source.events
        add(self._on_moved, *placement_events(source))
        add(self._on_rename, events.name)
        if isinstance(source, Points):
            self.points = PointEdits(source, self._on_points)
        else:
            add(
                self._on_data,
                events.data,
                *[events.paint] if isinstance(source, Labels) else (),
            )

    def join(self, points: Points | None) -> None:
        """The rows of earlier points stay, but follow them no longer."""
        if self.clicks is not None:
            self.clicks.close()
        self.clicks = None if points is None else PointEdits(points, self._on_points)

    def adopt(self, layer: Shapes) -> None:
        self._new_canvas().adopt(layer)

    def remove_table(self) -> None:
        """Its layer has been deleted. Undo brings both back."""
        if self.canvas is not None and (layer := self.canvas.close()) is not None:
            self.name = layer.name.removesuffix(self.canvas.suffix)
        self.canvas = None
        self.model.apply(Clear())

    def close(self) -> None:
        self.bind(None)
        self.join(None)
        self.analysis_controller.close()
        if self.canvas is not None:
            self.canvas.close()

    def settle(self, rank: int = 2) -> None:
        """Before measuring: have the source and its table agree on the scale.

        A table from a file knows the size of pixels that napari opened without one.
        """
        source, space = self.source, self.state.space
        if source is None or not self.state.has_table:
            return
        if self.is_as_read and is_unplaced(source):
            own, axes = space.calibration, space.order[-space.rank :]
            set_pixel_size(source, axes, own.sides, own.unit, own.offset)
            show_whole(self.viewer, [source])
        if space.rank <= rank:  # Ellipses are measured without a z step too.
            self.follow()

    def follow(self) -> None:
        """Raises ValueError if the source's new place gives lengths no meaning."""
        if self.source is not None and self.state.has_table:
            self.is_as_read, now = False, self.state.space
            if (space := space_of(self.source, now.order, now.rank)) != now:
                self.model.apply(Move(space))

    def _new_canvas(self) -> EllipseCanvas:
        kind = canvas_for(self.state.space)
        self.canvas = kind(self.viewer, self.model, self.name, self._on_status)
        return self.canvas

    def _on_change(self, change: Change) -> None:
        state, canvas = self.state, self.canvas
        if canvas is not None and not (
            state.has_table and state.space.rank == canvas.rank
        ):
            self.canvas, layer, selection = (
                None,
                canvas.close(),
                self.viewer.layers.selection,
            )
            if layer is not None and selection.active is layer and self.source:
                selection.active = self.source
            remove_layer(self.viewer, layer)
        if self.canvas is None and state.has_table:
            self._new_canvas().show(change)
        if state.space is not self._space and self.clicked and state.has_table:
            place(self.clicked, whole_placement(state.space))
        self._space = state.space
        self.changed.emit(self, change)

    def _on_status(self) -> None:
        self.changed.emit(self, Change.NONE)

    def _on_data(self, event: Any) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):
            self.stale = True
            self._on_status()

    def _on_points(self, before: PointsState) -> None:
        self.stale |= before.layer is self.source
        self.model.apply(RecordExternalChange(before))
        self.edited.emit(self, before.layer)

    def _on_moved(self) -> None:
        placement = placement_of(self.source)
        for layer in filter(None, [*self.linked_layers, self.clicked]):
            place(layer, placement)
        for linked_table in self.linked_tables:
            if linked_table.source is None and linked_table.state.has_table:
                linked_table.model.apply(
                    Move(replace(linked_table.state.space, placement=placement))
                )
        try:
            self.follow()
        except ValueError:  # It is said when the table is next needed.
            self.stale = True
            self._on_status()
        self.edited.emit(self, None)

    def _on_rename(self, event: Any) -> None:
        self.name = event.source.name
        if self.canvas is not None:
            self.canvas.rename(self.name)

    def _identity(self) -> str:
        """Labels in memory are known by their pixels too, since names recur."""
        layer = self.picture or self.source
        if isinstance(layer, Labels) and not (identity := identity_of(layer)).path:
            return f"{self._earlier_identity()} {identity.pixel_fingerprint}"
        return self._earlier_identity()

    def _earlier_identity(self) -> str:
        """That by which the first release named its recovery copies."""
        layer = self.picture or self.source or self.layer
        if not isinstance(layer, Image | Labels):
            return f"{kind_of(layer)} {name_of(layer) if layer else self.name}"
        facts: list[Any] = [kind_of(layer), name_of(layer), shape_of(layer)]
        if isinstance(layer, Image) and isinstance(layer.data, np.ndarray):
            facts.append(layer.data.flat[:: layer.data.size // 997 + 1].tobytes())
        elif isinstance(layer, Image):  # One file may have several series.
            facts.append(layer.name)
        return repr(facts)
