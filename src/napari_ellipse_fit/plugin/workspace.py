"""All that is measured in one viewer."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ..review.edits import DescribeSource, Select
from ..review.matching import keys_of
from ..review.model import Change, ImageModel
from ..review.pairing import SavedImage
from ..review.source import SourceInfo
from ..review.space import GroupKey
from ..review.state import State
from .canvas.annotation import layer_of_clicks, picture_under, settle_on
from .canvas.label_layers import BY_PLANE
from .canvas.overlays import OVERLAY, pictures_in
from .canvas.placing import FROM_FILE
from .canvas.result_layer import SHAPE_ROWS, ShapeRows
from .canvas.viewport import add_quietly, covers, image_at, remove_layer
from .connections import Clicks
from .image_view import ImageView
from .jobs import call_soon
from .saved_tables import SavedTables
from .state.auto_groups import AutoGroups
from .state.layer_axes import path_of
from .state.layer_identity import present_identity
from .state.layer_request import kind_of
from .state.layer_space import is_at, is_placed_alike


class Workspace:
    """Lives as long as its viewer: tables follow edits with the widget closed too."""

    changed = Signal(object, Change)  # These two are passed on from every view.
    edited = Signal(object, object)
    sources_changed = Signal()

    _instances: ClassVar[WeakValueDictionary[int, Workspace]] = WeakValueDictionary()

    @classmethod
    def of(cls, viewer: Viewer) -> Workspace:
        # napari gives plugins a proxy, whose layers are new proxies at every access.
        # Layers are known here by identity, and napari has no public way to the viewer.
        viewer = getattr(viewer, "__wrapped__", viewer)
        workspace = cls._instances.get(id(viewer))
        if workspace is None:
            workspace = cls._instances[id(viewer)] = cls(viewer)
        return workspace

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.views: list[ImageView] = []
        self.chosen: ImageView | None = None  # In the dock.
        self.is_picking = False  # Clicks then select nothing.
        # Those whose layers were deleted since the last step, and if with unsaved work.
        self._deleted: dict[ImageView, bool] = {}
        self._tables: list[ImageView] = []
        self._saved = SavedTables(viewer, lambda: self.tables, self.find, self._drop)
        self._saved.sources_changed.connect(self.sources_changed.emit)
        # napari holds methods weakly but lambdas strongly: these keep us alive.
        events = viewer.layers.events
        events.inserted.connect(lambda e: self._adopt(e.value), position="first")
        events.removed.connect(lambda e: self._forget(e.value), position="first")
        events.removing.connect(_use_the_canvas_context)
        Clicks(viewer, self._on_click).set_bound(True)
        for layer in viewer.layers:
            self._adopt(layer)

    @classmethod
    def all_views(cls) -> list[ImageView]:
        """Those of every viewer of this process."""
        return [each for own in [*cls._instances.values()] for each in own.views]

    @property
    def tables(self) -> list[ImageView]:
        """Those that have a layer, in the order in which they got their tables."""
        return [each for each in self._tables if each.layer is not None]

    def find(self, layer: Layer | None) -> ImageView | None:
        """The one whose source, ellipses or clicks this layer is."""
        owners = (
            s
            for s in self.views
            if any(layer is x for x in (s.source, s.layer, s.clicked))
        )
        return None if layer is None else next(owners, None)

    def view_of(self, layer: Layer) -> ImageView:
        if (view := self.find(layer)) is None:
            view = self._add(ImageModel(), layer)
            view.bind(layer)
        return view

    def source_for(self, layer: Layer | None) -> Layer | None:
        """What the widget should show when this layer is active, if anything.

        A result layer without a source stands for itself.
        """
        if layer is None or kind_of(layer) is None or OVERLAY in layer.metadata:
            return None
        view = self.find(layer)
        return layer if view is None else view.source or view.layer

    def sources(self) -> list[Layer]:
        """From the top; and last the points that may yet be given their own table."""
        own = [x for x in reversed(self.viewer.layers) if self.source_for(x) is x]
        return own + [each.clicked for each in self.views if each.clicked]

    def choose(self, source: Layer | None) -> ImageView | None:
        """Points get a table of their own, and belong to the picture under them."""
        if (owner := self.find(source)) and owner.clicked is source:
            owner.join(None)
        view = self.chosen = None if source is None else self.view_of(source)
        if view and isinstance(source, Points) and view.picture is None:
            if (picture := picture_under(self.viewer, source)) is not None:
                settle_on(self.viewer, source, picture)
            if picture is not None and is_placed_alike(source, picture):
                view.lay_on(self.view_of(picture))
        return view

    def under(self, source: Layer | None) -> Layer | None:
        """The picture that a table is named after: its source, or its points'."""
        if not isinstance(source, Points):
            return source if isinstance(source, Image | Labels) else None
        view = self.find(source)
        picture = (view and view.picture) or picture_under(self.viewer, source)
        return picture if picture and is_placed_alike(source, picture) else None

    def picture_of(self, view: ImageView) -> Layer | None:
        """The pixels that a table's ellipses lie on."""
        is_labels = isinstance(view.source, Labels)
        return view.source if is_labels else self.image_of(view)

    def image_of(self, view: ImageView) -> Image | None:
        if isinstance(view.source, Image):
            return view.source
        if (
            view.state.source.pairing_problem
        ):  # The image under it may be another condition's.
            return None
        return image_at(self.viewer, view.state.space)

    def folder_of(self, view: ImageView) -> Path | None:
        """That of a table's image, or else of its source or of its own file."""
        layers = view.source, self.image_of(view), view.layer
        paths = (Path(path_of(x)) for x in layers if x is not None and path_of(x))
        return next((p.absolute().parent for p in paths if p.parent.is_dir()), None)

    def auto_groups_of(self, view: ImageView) -> AutoGroups:
        return view.auto_groups(partial(self._rows_beside, view))

    def in_front_of(self, image: Layer) -> list[Layer]:
        """The visible images that hide it."""
        above = [*self.viewer.layers][self.viewer.layers.index(image) + 1 :]
        return [
            x
            for x in above
            if x.visible and x.opacity == 1 and covers(self.viewer, x, image)
        ]

    def bring_forward(self, view: ImageView) -> None:
        """Show its image, and hide the others there along with their ellipses."""
        image = view.picture or view.source
        if not isinstance(image, Image):
            return
        for layer in self.in_front_of(image):
            layer.visible = False
        was_hidden, image.visible = not image.visible, True
        for each in self.views:
            its = each.picture or each.source
            is_rival = (
                each.layer
                and its
                and covers(self.viewer, its, image)
                and covers(self.viewer, image, its)
            )
            if (its is image and was_hidden) or is_rival:
                for layer in filter(None, (its, each.source, each.layer, each.clicked)):
                    layer.visible = not is_rival

    def show_clicks(self, view: ImageView, known: Any = ()) -> None:
        """Give a table the layer of the points that came with it, but for ``known``."""
        owners = {key[0] for key in view.state.version.clicked}.difference(known)
        if owners and view.canvas and view.layer is not None:
            name = (view.source or view.layer).name.removesuffix(view.canvas.suffix)
            points = layer_of_clicks(self.viewer, view.state, owners.pop(), name)
            view.join(points)
            add_quietly(self.viewer, points)

    def set_aside(self, view: ImageView) -> None:
        """Before it gets rows of the other kind. A table with edits stays, hidden."""
        if view.canvas is None or not view.state.version.n_edits:
            return
        if (layer := view.release_layer()) is not None:
            if self.viewer.layers.selection.active is layer:
                self.viewer.layers.selection.active = view.source
            layer.visible = False
            self._adopt(layer)
            self.sources_changed.emit()

    def close_table(self, view: ImageView) -> Shapes | None:
        """Forget a view, and remove what it has added but for its ellipses' layer.

        That layer is returned. It stays in the viewer, but is no one's.
        """
        added = [
            view.clicked,
            *(x for x in view.linked_layers if BY_PLANE in x.metadata),
        ]
        layer = view.release_layer()
        self._drop(view)
        for each in added:
            remove_layer(self.viewer, each)
        return layer

    def open_table(
        self, source: Layer, state: State | None, spare: Shapes | None
    ) -> None:
        """Give a layer a table. That is drawn in the ``spare`` layer, if it can be."""
        if (earlier := self.find(source)) is not None:
            self._drop(earlier)
        view = self._add(ImageModel(state), source)
        view.bind(source)
        if state is not None and spare is not None and spare.ndim == state.space.ndim:
            view.reuse(spare)
        else:
            remove_layer(self.viewer, spare)
        if state is not None:
            view.show_table()
            self.show_clicks(view)

    def to_undo(self) -> ImageView | None:
        """The one whose layer has just been deleted, wherever the dock has gone."""
        return next(reversed(self._deleted), self.chosen)

    def undo(self) -> None:
        self._restore(self.to_undo(), ImageModel.undo)

    def redo(self) -> None:
        self._restore(self.chosen, ImageModel.redo)

    def _restore(
        self, view: ImageView | None, restore: Callable[[ImageModel], None]
    ) -> None:
        if view is None or view.is_busy():
            return
        is_deleted = view in self._deleted
        restore(view.model)
        with suppress(ValueError):  # The scale may have changed meanwhile.
            if not view.state.source.has_saved_scale:
                view.follow()
        self.edited.emit(view, None)
        if is_deleted and view.layer is not None:
            self.viewer.layers.selection.active = view.layer

    def _add(self, model: ImageModel, layer: Layer) -> ImageView:
        """A copy of a model is of no source yet."""
        model.apply(DescribeSource(**asdict(SourceInfo(layer.name))))
        view = ImageView(self.viewer, model)
        view.changed.connect(self._on_change)
        view.edited.connect(lambda _, layer: self.edited.emit(view, layer))
        self.views.append(view)
        return view

    def _drop(self, view: ImageView) -> None:
        view.close()
        self._deleted.pop(view, None)
        self.chosen = None if self.chosen is view else self.chosen
        for group in self.views, self._tables:
            group[:] = [each for each in group if each is not view]
        for each in self.views:
            each.forget(view)

    def _on_change(self, view: ImageView, change: Change) -> None:
        if change is not Change.OPTIONS:
            self._update_lists(view, change)
        self.changed.emit(view, change)

    def _update_lists(self, view: ImageView, change: Change) -> None:
        has_table = view.state.has_table
        if is_first := has_table and view not in self._tables:
            self._tables.append(view)
        if has_table and view in self._deleted:
            del self._deleted[view]
        elif Change.STEP in change and not has_table and view.source is None:
            self._deleted.setdefault(view, True)
        elif (is_first or Change.STEP in change) and view not in self._deleted:
            for each in [each for each in self._deleted if each.source is None]:
                self._drop(each)
            self._deleted = {}

    def _rows_beside(self, view: ImageView) -> list[GroupKey]:
        """The planes and labels that the other tables of its points' picture have."""
        picture = self.under(view.source)
        return [
            key
            for each in self.tables
            if each.source not in (None, view.source)
            and self.under(each.source) is picture
            and is_at(view.source, each.state.space)
            for key in keys_of(each.state.table)
        ]

    def _adopt(self, layer: Any) -> None:
        if pictures_in([layer]):
            call_soon(partial(self._saved.lay_on, layer))
        shape_rows = (
            layer.metadata.get(SHAPE_ROWS) if isinstance(layer, Shapes) else None
        )
        if not isinstance(shape_rows, ShapeRows) or self.find(layer) is not None:
            return
        shape_rows = deepcopy(shape_rows)  # Another layer may have the same.
        layer.metadata = {**layer.metadata, SHAPE_ROWS: shape_rows}
        if not shape_rows.model.state.has_table:
            return
        view = self._add(shape_rows.model, layer)
        self._tables.append(view)
        view.adopt(layer)
        if FROM_FILE in layer.metadata:
            origin, is_placed = layer.metadata.pop(FROM_FILE)
            self._saved.add(view, origin, is_placed=is_placed)
            call_soon(partial(self.show_clicks, view))

    def _forget(self, layer: Layer) -> None:
        view = self.find(layer)
        for each in self.views:
            each.forget(layer)
        if any(each.state.source.pairing_problem for each in self.views):
            call_soon(self._saved.pair)  # One candidate fewer may settle it.
        if view is None:
            return
        if layer is view.clicked:
            view.join(None)
        elif layer is view.layer:
            self._deleted[view] = view.state.is_unsaved
            view.remove_table()
        elif view.layer is not None or self._deleted.get(view):
            if (
                isinstance(layer, Image | Labels)
                and not view.state.source.has_saved_scale
            ):
                saved = SavedImage(present_identity(layer), Path())
                view.model.apply(DescribeSource(saved_image=saved))
            view.bind(None)
            view.join(None)
        else:
            self._drop(view)

    def _on_click(self, event: Any) -> None:
        if not self.is_picking:  # Once napari has had its turn.
            adds = "Shift" in event.modifiers
            call_soon(partial(self._select, event.position, event.view_direction, adds))

    def _select(self, position: Any, direction: Any, adds: bool) -> None:
        """While panning too, whichever of a table's layers is active."""
        active = self.viewer.layers.selection.active
        is_panning = active is None or active.mode == "pan_zoom"
        view = self.find(active) or self.chosen
        if not (view and view.canvas and (layer := view.layer) and layer.visible):
            return
        # napari knows nothing of the ellipses that are only outlines.
        if is_panning or (
            active is layer and layer.mode == "select" and not layer.selected_data
        ):
            hit = view.canvas.row_at(position, direction)
            if hit and isinstance(active, Image | Labels):  # For Delete and the tools.
                self.viewer.layers.selection.active = layer
            view.model.apply(
                Select(sorted({*view.state.selected} ^ {*hit}) if adds else hit)
            )


def _use_the_canvas_context() -> None:
    """Keep napari from crashing when a layer of ellipses is removed.

    It frees a removed layer's OpenGL objects in whichever context is current. After
    a repaint that is Qt's own, and Mesa then crashes on the next one.
    """
    canvas = get_current_canvas()
    if canvas is not None:
        with suppress(RuntimeError):  # It belongs to a viewer that has been closed.
            canvas.set_current()
