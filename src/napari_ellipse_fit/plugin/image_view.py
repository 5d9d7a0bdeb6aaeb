"""The layers of one image, kept in step with its model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from psygnal import Signal

from ..review.edits import (
    ChangeSource,
    Clear,
    DescribeSource,
    Move,
    RecordExternalChange,
)
from ..review.model import Change, ImageModel
from ..review.recovery import Recovery
from ..review.space import GroupKey, whole_placement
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
from .state.layer_request import kind_of
from .state.layer_space import (
    is_unplaced,
    place,
    placement_of,
    set_pixel_size,
    space_of,
)
from .state.point_edits import PointEdits, PointsState


class ImageView:
    """It tells the model what happens to the layers, and shows the model in them.

    It holds only layers and running work. All that could be saved is in the model.
    """

    changed = Signal(object, Change)  # Its model has; or with NONE, a job or a layer.
    edited = Signal(object, object)  # Its points that have changed; None if it moved.

    def __init__(self, viewer: Viewer, model: ImageModel) -> None:
        self.viewer, self.model = viewer, model
        self.job = Job(self._on_status, self.is_busy)
        self.recovery = Recovery(model, self._identity, self._earlier_identity)
        self.analysis_controller = AnalysisController(
            model, Job(self._on_status, self.is_busy)
        )
        self._source: Layer | None = None
        self._picture: Layer | None = None
        self._canvas: EllipseCanvas | None = None
        self._source_points: PointEdits | None = None
        self._clicked_points: PointEdits | None = None
        self._auto_groups: AutoGroups | None = None
        self._kept_labels = KeptLabels(viewer)
        # These are kept in the source's place.
        self._linked_layers: list[Layer] = []
        self._linked_tables: list[ImageView] = []
        self._space, self._connections = model.state.space, Connections()
        model.changed.connect(self._on_change)

    @property
    def state(self) -> State:
        return self.model.state

    @property
    def name(self) -> str:
        return self.state.source.name

    @property
    def source(self) -> Layer | None:
        """The layer that is measured. A table from a file may have none."""
        return self._source

    @property
    def picture(self) -> Layer | None:
        """For a source of points, the image or the labels that they were made on."""
        return self._picture

    @property
    def canvas(self) -> EllipseCanvas | None:
        """There is one for as long as the model has a table."""
        return self._canvas

    @property
    def layer(self) -> Shapes | None:
        """That of its ellipses."""
        return None if self._canvas is None else self._canvas.layer

    @property
    def clicked(self) -> Points | None:
        """The points whose groups are added to its table."""
        return None if self._clicked_points is None else self._clicked_points.layer

    @property
    def linked_layers(self) -> tuple[Layer, ...]:
        return tuple(self._linked_layers)

    def takes(self, rank: int) -> bool:
        """Whether the user can add ellipses (2) or ellipsoids (3) to its table."""
        return not self.state.has_table or self.state.space.rank == rank

    def is_busy(self) -> bool:
        return self._canvas.is_busy() if self._canvas else dragging(self.viewer)

    def bind(self, source: Layer | None) -> None:
        """Make a layer the source."""
        self._connections.close()
        self.job.cancel()
        if self._source_points is not None:
            self._source_points.close()
        self._source, self._source_points, self._auto_groups = source, None, None
        if source is None:
            self._linked_layers, self._picture = [], None
            return
        if isinstance(source, Image | Labels):
            identity_of(source)  # Before the file or the pixels can change.
        add, events = self._connections.add, source.events
        add(self._on_moved, *placement_events(source))
        add(self._on_rename, events.name)
        if isinstance(source, Points):
            self._source_points = PointEdits(source, self._on_points)
            return
        add(self._on_data, events.data)
        if isinstance(source, Labels):
            add(self._on_data, events.paint)

    def join(self, points: Points | None) -> None:
        """The rows of earlier points stay, but follow them no longer."""
        if self._clicked_points is not None:
            self._clicked_points.close()
        self._clicked_points = (
            None if points is None else PointEdits(points, self._on_points)
        )

    def lay_on(self, picture: ImageView) -> None:
        """Its source is a layer of points on that picture, and moves with it."""
        self._picture = picture.source
        picture.link_layers([self._source])

    def link_layers(self, layers: Iterable[Layer]) -> None:
        self._linked_layers += layers

    def link_tables(self, views: Iterable[ImageView]) -> None:
        """Those from files that lie on the source, in place of any earlier ones."""
        self._linked_tables = [*views]

    def forget(self, gone: Layer | ImageView) -> None:
        """Another layer or view has been removed."""
        self._linked_layers = [each for each in self._linked_layers if each is not gone]
        self._linked_tables = [each for each in self._linked_tables if each is not gone]
        if self._picture is gone:
            self._picture = None

    def auto_groups(self, taken: Callable[[], Collection[GroupKey]]) -> AutoGroups:
        """For a source of points. ``taken`` is as for ``AutoGroups``."""
        if self._auto_groups is None:
            assert self._source_points is not None
            self._auto_groups = AutoGroups(self._source_points, taken)
        return self._auto_groups

    def show_labels(self, labels: Any) -> None:
        """Add the objects that a threshold has found as a layer."""
        self.link_layers(
            [self._kept_labels.show(self._source, labels, self.state.space)]
        )

    def adopt(self, layer: Shapes) -> None:
        """Take charge of a layer that shows the model's table already."""
        self._new_canvas().adopt(layer)

    def reuse(self, layer: Shapes) -> None:
        """Draw the model's table in a layer that has shown another."""
        self._new_canvas().reuse(layer)

    def show_table(self) -> None:
        """For a model that had its table before it had this view."""
        self._on_change(Change.TABLE)
        if self._canvas is not None:
            self._canvas.make_layer()

    def release_layer(self) -> Shapes | None:
        """The layer of its ellipses stays in the viewer, but is no longer its own."""
        canvas, self._canvas = self._canvas, None
        return None if canvas is None else canvas.close()

    def remove_table(self) -> None:
        """Its layer has been deleted. Undo brings both back."""
        suffix, layer = canvas_for(self.state.space).suffix, self.release_layer()
        if layer is not None:
            self.model.apply(DescribeSource(name=layer.name.removesuffix(suffix)))
        self.model.apply(Clear())

    def close(self) -> None:
        self.bind(None)
        self.join(None)
        self.analysis_controller.close()
        if self._canvas is not None:
            self._canvas.close()

    def agree_on_scale(self, rank: int = 2) -> None:
        """Before measuring: have the source and its table agree on the scale.

        A table from a file knows the size of pixels that napari opened without one.
        """
        source, space = self._source, self.state.space
        if source is None or not self.state.has_table:
            return
        if self.state.source.has_saved_scale and is_unplaced(source):
            own, axes = space.calibration, space.order[-space.rank :]
            set_pixel_size(source, axes, own.sides, own.unit, own.offset)
            show_whole(self.viewer, [source])
        if space.rank <= rank:  # Ellipses are measured without a z step too.
            self.follow()

    def follow(self) -> None:
        """Give the table the source's scale and place.

        Raises ValueError if those give lengths no meaning.
        """
        if self._source is not None and self.state.has_table:
            self.model.apply(DescribeSource(has_saved_scale=False))
            now = self.state.space
            if (space := space_of(self._source, now.order, now.rank)) != now:
                self.model.apply(Move(space))

    def _new_canvas(self) -> EllipseCanvas:
        kind = canvas_for(self.state.space)
        self._canvas = kind(self.viewer, self.model, self.name, self._on_status)
        return self._canvas

    def _on_change(self, change: Change) -> None:
        if change is not Change.OPTIONS:
            self._update_layers(change)
        self.changed.emit(self, change)

    def _update_layers(self, change: Change) -> None:
        state, canvas = self.state, self._canvas
        if canvas and not (state.has_table and state.space.rank == canvas.rank):
            layer, selection = self.release_layer(), self.viewer.layers.selection
            if layer is not None and selection.active is layer and self._source:
                selection.active = self._source
            remove_layer(self.viewer, layer)
        if self._canvas is None and state.has_table:
            self._new_canvas().show(change)
        if state.space is not self._space and self.clicked and state.has_table:
            place(self.clicked, whole_placement(state.space))
        self._space = state.space

    def _on_status(self) -> None:
        self.changed.emit(self, Change.NONE)

    def _on_data(self, event: Any) -> None:
        # napari announces a change as "adding", and reports it as "added".
        if not str(getattr(event, "action", "")).endswith("ing"):
            self.model.apply(ChangeSource())

    def _on_points(self, before: PointsState) -> None:
        if before.layer is self._source:
            self.model.apply(ChangeSource())
        self.model.apply(RecordExternalChange(before))
        self.edited.emit(self, before.layer)

    def _on_moved(self) -> None:
        placement = placement_of(self._source)
        for layer in filter(None, [*self._linked_layers, self.clicked]):
            place(layer, placement)
        for table in self._linked_tables:
            if table.source is None and table.state.has_table:
                table.model.apply(Move(replace(table.state.space, placement=placement)))
        try:
            self.follow()
        except ValueError:  # The cause is named when the table is next needed.
            self.model.apply(ChangeSource())
        self.edited.emit(self, None)

    def _on_rename(self, event: Any) -> None:
        self.model.apply(DescribeSource(name=event.source.name))
        if self._canvas is not None:
            self._canvas.rename(self.name)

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
