"""All the tables of one viewer."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import pandas as pd
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ...review.space import GroupKey
from ..jobs import soon
from ..state.auto_groups import AutoGroups
from ..state.edited_table import EditedTable
from ..state.history import History, PointsState
from ..state.layer_axes import path_of
from ..state.layer_space import (
    is_at,
    is_placed_alike,
    is_unplaced,
    set_pixel_size,
    space_of,
)
from ..state.matching import keys_of
from ..state.request import Outcome, Request, kind_of
from ..state.shape_rows import SHAPE_ROWS, ShapeRows
from ..state.source_watcher import SourceWatcher
from .analyst import resume_analysis
from .annotation import picture_under, settle_on
from .ellipsoid_presenter import EllipsoidPresenter
from .overlays import OVERLAY
from .placing import is_source_of, pictures, space_on
from .table_presenter import TablePresenter
from .viewport import image_at


class ViewerTables:
    """Lives as long as its viewer: tables follow edits with the widget closed too."""

    changed = Signal(object, str)  # A TablePresenter, and what about it; see there.
    sources_changed = Signal()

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
        self._histories: dict[Layer, History] = {}
        self._joined: dict[Points, Layer] = {}
        self._under: dict[Layer, Layer] = {}  # The picture that points were made on.
        self._auto_groups: dict[Layer, AutoGroups] = {}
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

    @property
    def presenters(self) -> list[TablePresenter]:
        """Those that have a layer, in the order in which they were made."""
        return [each for each in self._presenters if each.layer is not None]

    def watcher_of(self, source: Layer) -> SourceWatcher:
        if source not in self._watchers:
            watcher = self._watchers[source] = SourceWatcher(source)
            watcher.moved.connect(lambda: self._on_moved(source))
            watcher.edited.connect(lambda before: self._on_points(source, before))
        return self._watchers[source]

    def history_of(self, source: Layer) -> History:
        return self._histories.setdefault(source, History())

    def auto_groups_of(self, points: Any) -> AutoGroups:
        if points not in self._auto_groups:
            taken = partial(self.rows_beside, points)
            self._auto_groups[points] = AutoGroups(
                points, self.watcher_of(points), taken
            )
        return self._auto_groups[points]

    def under(self, source: Layer | None) -> Layer | None:
        """The picture that a table is named after: its source, or its points'."""
        if not isinstance(source, Points):
            return source if isinstance(source, Image | Labels) else None
        picture = self._under.get(source) or picture_under(self.viewer, source)
        return picture if picture and is_placed_alike(source, picture) else None

    def rows_beside(self, points: Points) -> list[GroupKey]:
        """The planes and labels that the other tables of the points' picture have."""
        picture = self.under(points)
        return [
            key
            for each in self._presenters
            if each.source not in (None, points)
            and self.under(each.source) is picture
            and is_at(points, each.edited.space)
            for key in keys_of(each.edited.table)
        ]

    def settle_points(self, points: Points) -> None:
        """Points that are the source belong to the picture under them from now on."""
        picture = picture_under(self.viewer, points)
        if points in self._under or picture is None:
            return
        settle_on(self.viewer, points, picture)
        if is_placed_alike(points, picture):
            self._under[points] = picture
            self.watcher_of(picture).followers.append(points)

    def travel(self, source: Layer, *, back: bool) -> None:
        """Undo or redo a step."""
        history = self.history_of(source)
        (history.undo if back else history.redo)()
        if (presenter := self.presenter_of(source)) is not None:
            presenter.move_to(presenter.edited.space)

    def source_for(self, layer: Layer | None) -> Layer | None:
        """What the widget should show when this layer is active, if anything.

        A result layer without a source stands for itself.
        """
        if layer is None or kind_of(layer) is None or OVERLAY in layer.metadata:
            return None
        presenter = self.presenter_of(layer)
        if presenter is None or presenter.source is None:
            return self._joined.get(layer, layer)
        return presenter.source

    def sources(self) -> list[Layer]:
        """From the top; and last the points that may yet be given their own table."""
        layers = reversed(self.viewer.layers)
        return [
            *(each for each in layers if self.source_for(each) is each),
            *self._joined,
        ]

    def picture_of(self, presenter: TablePresenter) -> Layer | None:
        """The pixels that a table's ellipses lie on."""
        if isinstance(presenter.source, Image | Labels):
            return presenter.source
        return image_at(self.viewer, presenter.edited.space)

    def image_of(self, presenter: TablePresenter) -> Image | None:
        if isinstance(presenter.source, Image):
            return presenter.source
        return image_at(self.viewer, presenter.edited.space)

    def lying_on(self, picture: Layer) -> list[TablePresenter]:
        """Tables from files that have taken a picture's place, but are not its own."""
        return [
            each
            for each in self.presenters
            if each.source is None
            and each.edited.home is not None
            and isinstance(picture, Image | Labels)
            and is_at(picture, each.edited.space)
        ]

    def folder_of(self, presenter: TablePresenter) -> Path | None:
        """That of a table's image, or else of its source or of its own file."""
        layers = presenter.source, self.image_of(presenter), presenter.layer
        paths = (Path(path_of(x)) for x in layers if x is not None and path_of(x))
        return next((p.absolute().parent for p in paths if p.parent.is_dir()), None)

    def show_alone(self, source: Layer | None) -> None:
        """Hide the other measured images, and their ellipses, which would cover it."""
        images = [each for each in self.presenters if isinstance(each.source, Image)]
        if isinstance(source, Image) and source.blending != "additive":
            source.visible = True
            for each in images:
                for layer in filter(None, (each.source, each.layer)):
                    layer.visible = each.source is source

    def join(self, points: Points, picture: Layer) -> None:
        """From now on the points' groups are rows of the picture's table."""
        self._joined[points] = picture
        self.watcher_of(picture).followers.append(points)
        self.watcher_of(points)

    def release(self, points: Layer | None) -> None:
        """Their rows stay in the picture's table, but follow them no longer."""
        picture = self._joined.pop(points, None)
        if picture in self._watchers:
            self._watchers[picture].followers.remove(points)

    def points_of(self, picture: Layer | None) -> Points | None:
        return next((p for p, its in self._joined.items() if its is picture), None)

    def begin(
        self, source: Layer, request: Request, outcome: Outcome
    ) -> TablePresenter:
        """The presenter of a source, made now with an empty table if it has none."""
        presenter = self.presenter_of(source)
        if presenter is not None and presenter.edited.space.rank != request.space.rank:
            self._set_aside(presenter, source)
            presenter = None
        if presenter is None:
            edited = EditedTable(request.space, outcome.table.iloc[:0])
            presenter = self._present(edited, source)
        return presenter

    def begin_edits(
        self, source: Layer, request: Request, like: pd.DataFrame
    ) -> TablePresenter:
        """The table that is to get rows of the user's, measured as the request says."""
        presenter = self.presenter_of(source)
        if presenter is None:
            nothing = Outcome(like.iloc[:0])
            presenter = self.begin(source, request, nothing)
            presenter.take(request, nothing, None, even_if_empty=False)
            self.watcher_of(source).stale = False
        elif presenter.edited.space.rank != request.space.rank:
            raise ValueError(f"the table of {source.name!r} is of ellipsoids")
        elif presenter.edited.space.order != request.space.order:
            raise ValueError("the table was measured with other axes displayed")
        return presenter

    def settle(self, source: Layer, rank: int = 2) -> None:
        """Before measuring: have a layer and its table agree on the scale.

        A table from a file knows the size of pixels that napari opened without one.
        """
        presenter = self.presenter_of(source)
        if presenter is None or presenter.source is not source:
            return
        edited = presenter.edited
        if edited.home is not None and is_unplaced(source):
            calibration, corner = (
                edited.home.calibration,
                edited.home.calibration.offset,
            )
            sides, axes = calibration.sides, edited.home.order[-calibration.rank :]
            set_pixel_size(source, axes, sides, calibration.unit, corner)
            self.viewer.reset_view()
        if edited.space.rank <= rank:  # Ellipses are measured without a z step too.
            self.follow(presenter)

    def follow(self, presenter: TablePresenter) -> None:
        """Raises ValueError if the source's new place gives lengths no meaning."""
        edited = presenter.edited
        if presenter.source is not None:
            edited.home = None
            space = space_of(presenter.source, edited.space.order, edited.space.rank)
            if space != edited.space:
                presenter.move_to(space)

    def _present(self, edited: EditedTable, origin: Layer) -> TablePresenter:
        kind = EllipsoidPresenter if edited.space.rank == 3 else TablePresenter
        presenter = kind(self.viewer, edited, origin, self.changed.emit)
        self._presenters.append(presenter)
        self.history_of(origin).follow(edited)
        return presenter

    def _set_aside(self, presenter: TablePresenter, source: Layer) -> None:
        """For rows of the other kind. A table with edits stays, hidden."""
        layer, layers = presenter.layer, self.viewer.layers
        if layer is None:
            self._presenters.remove(presenter)
            presenter.close()
            return
        if layers.selection.active is layer:
            layers.selection.active = source
        if presenter.edited.n_edits:
            presenter.source, layer.visible = None, False
            self._histories[layer] = self._histories.pop(source)
            self.sources_changed.emit()
        else:
            layers.remove(layer)

    def _on_moved(self, source: Layer) -> None:
        if (presenter := self.presenter_of(source)) and presenter.source is source:
            try:
                self.follow(presenter)
            except ValueError:  # It is said when the table is next needed.
                self.watcher_of(source).stale = True
                self.changed.emit(presenter, "drawing")

    def _on_points(self, points: Layer, before: PointsState) -> None:
        self.history_of(self._joined.get(points, points)).remember(before)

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
        presenter = self._present(shape_rows.edited, layer)
        presenter.adopt(layer)
        if presenter.edited.home is not None:
            resume_analysis(presenter.edited, None, ())
            for picture in pictures(self.viewer, ""):
                self._attach(presenter, picture)

    def _lay_tables_on(self, picture: Layer) -> None:
        for presenter in self._presenters if picture in self.viewer.layers else ():
            edited = presenter.edited
            if edited.seeks_image and (
                space := space_on(picture, edited.space, edited.table)
            ):
                edited.seeks_image = False
                presenter.move_to(space)
            self._attach(presenter, picture)

    def _attach(self, presenter: TablePresenter, picture: Layer) -> None:
        """Make a table from a file that of its image, unless that has one."""
        edited, layer = presenter.edited, presenter.layer
        if edited.home is None or presenter.source or self.presenter_of(picture):
            return
        if not is_source_of(picture, edited):
            return
        if (space := space_on(picture, edited.space, edited.table)) is not None:
            presenter.source, edited.seeks_image = picture, False
            self._histories[picture] = self._histories.pop(layer)
            self.watcher_of(picture)
            resume_analysis(edited, picture, self.viewer.layers)
            presenter.move_to(space)
            self.sources_changed.emit()

    def _forget(self, layer: Layer) -> None:
        for points, picture in list(self._joined.items()):
            if layer is points or layer is picture:
                self.release(points)
        self._under = {
            p: its for p, its in self._under.items() if layer not in (p, its)
        }
        self._auto_groups.pop(layer, None)
        if layer in self._watchers:
            self._watchers.pop(layer).close()
        for watcher in self._watchers.values():
            watcher.followers = [
                each for each in watcher.followers if each is not layer
            ]
        history, presenter = self._histories.pop(layer, None), self.presenter_of(layer)
        if presenter is None:
            return
        if layer is presenter.source and presenter.layer is not None:
            presenter.source = None
            self._histories[presenter.layer] = history or History()
        else:
            if presenter.source in self._histories:
                self._histories[presenter.source].follow(None)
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
