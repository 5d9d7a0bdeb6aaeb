"""All that is measured in one viewer."""

from __future__ import annotations

from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from napari.utils.notifications import show_warning
from psygnal import Signal
from vispy.gloo import get_current_canvas

from ..review.edits import Move, Select, ShareChannels, Travel
from ..review.matching import keys_of
from ..review.model import Change, ImageModel
from ..review.pairing import SavedImage
from ..review.space import GroupKey
from .analysing import as_saved
from .canvas.annotation import layer_of_clicks, picture_under, settle_on
from .canvas.overlays import OVERLAY, pictures_in
from .canvas.placing import FROM_FILE, channel_column, space_on
from .canvas.result_layer import SHAPE_ROWS, ShapeRows
from .canvas.viewport import add_quietly, covers, image_at, remove_layer
from .connections import Clicks
from .image_view import ImageView
from .jobs import call_soon
from .saved_images import companions, images_of
from .state.auto_groups import AutoGroups
from .state.layer_axes import path_of
from .state.layer_identity import present_identity
from .state.layer_space import is_at, is_placed_alike
from .state.request import kind_of


class Workspace:
    """Lives as long as its viewer: tables follow edits with the widget closed too."""

    changed = Signal(object, Change)  # These two are passed on from every view.
    edited = Signal(object, object)
    sources_changed = Signal()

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
        self.views: list[ImageView] = []
        self.chosen: ImageView | None = None  # In the dock.
        self.is_picking = False  # Clicks then select nothing.
        # Those whose layers were deleted since the last step, and if with unsaved work.
        self._deleted: dict[ImageView, bool] = {}
        self._tables: list[ImageView] = []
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
            view = self._add(ImageModel(), layer.name)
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
                view.picture = picture
                self.view_of(picture).linked_layers.append(source)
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
        if view.doubt:  # The image under it may be another condition's.
            return None
        return image_at(self.viewer, view.state.space)

    def folder_of(self, view: ImageView) -> Path | None:
        """That of a table's image, or else of its source or of its own file."""
        layers = view.source, self.image_of(view), view.layer
        paths = (Path(path_of(x)) for x in layers if x is not None and path_of(x))
        return next((p.absolute().parent for p in paths if p.parent.is_dir()), None)

    def auto_groups_of(self, view: ImageView) -> AutoGroups:
        if view.auto_groups is None:
            assert view.points is not None
            view.auto_groups = AutoGroups(view.points, partial(self._rows_beside, view))
        return view.auto_groups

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
        layer, view.canvas = view.canvas.close(), None
        if layer is not None:
            if self.viewer.layers.selection.active is layer:
                self.viewer.layers.selection.active = view.source
            layer.visible = False
            self._adopt(layer)
            self.sources_changed.emit()

    def to_undo(self) -> ImageView | None:
        """The one whose layer has just been deleted, wherever the dock has gone."""
        return next(reversed(self._deleted), self.chosen)

    def travel(self, *, back: bool) -> None:
        """Undo or redo a step."""
        view = self.to_undo() if back else self.chosen
        if view is not None and not view.is_busy():
            is_deleted = view in self._deleted
            view.model.apply(Travel(back))
            with suppress(ValueError):  # The scale may have changed meanwhile.
                if not view.is_as_read:
                    view.follow()
            self.edited.emit(view, None)
            if is_deleted and view.layer is not None:
                self.viewer.layers.selection.active = view.layer

    def _add(self, model: ImageModel, name: str) -> ImageView:
        view = ImageView(self.viewer, model, name)
        view.changed.connect(self._on_change)
        view.edited.connect(lambda _, layer: self.edited.emit(view, layer))
        self.views.append(view)
        return view

    def _drop(self, view: ImageView) -> None:
        view.close()
        self._deleted.pop(view, None)
        self.chosen = None if self.chosen is view else self.chosen
        for group in (
            self.views,
            self._tables,
            *(s.linked_tables for s in self.views),
        ):
            group[:] = [each for each in group if each is not view]

    def _on_change(self, view: ImageView, change: Change) -> None:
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
        self.changed.emit(view, change)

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
            call_soon(partial(self._lay_tables_on, layer))
        shape_rows = (
            layer.metadata.get(SHAPE_ROWS) if isinstance(layer, Shapes) else None
        )
        if not isinstance(shape_rows, ShapeRows) or self.find(layer) is not None:
            return
        shape_rows = deepcopy(shape_rows)  # Another layer may have the same.
        layer.metadata = {**layer.metadata, SHAPE_ROWS: shape_rows}
        if not shape_rows.model.state.has_table:
            return
        view = self._add(shape_rows.model, layer.name)
        self._tables.append(view)
        view.adopt(layer)
        if FROM_FILE in layer.metadata:
            origin, is_placed = layer.metadata.pop(FROM_FILE)
            view.saved_image, view.with_channels = origin
            view.is_as_read, view.seeks_image = True, not is_placed
            view.model.apply(as_saved(view.state, None, ()))
            self._pair_tables()
            call_soon(partial(self.show_clicks, view))

    def _lay_tables_on(self, picture: Layer) -> None:
        if picture not in self.viewer.layers:
            return
        for view in self.tables:
            state = view.state
            if view.seeks_image and (
                space := space_on(picture, state.space, state.table)
            ):
                view.seeks_image = False
                view.model.apply(Move(space))
                self._raise_above(view, picture)
        self._pair_tables()

    def _pair_tables(self) -> None:
        """Give the tables from files their images, anew until the user works on them.

        An image that is opened later may match better, or equally well.
        """
        waiting = [
            each
            for each in self.tables
            if each.saved_image and each.is_as_read
            if each.source is None or not each.model.can_undo
        ]
        pictures = pictures_in(reversed(self.viewer.layers))
        found, doubts, missing = images_of(waiting, pictures)
        for view in waiting:
            matches = found.get(view, ())
            if view.source is not None and view.source not in matches:
                view.bind(None)
                self.sources_changed.emit()
        for view in waiting:
            free = (x for x in found.get(view, ()) if not self._has_table(x))
            if view.source is None and (picture := next(free, None)) is not None:
                self._attach(view, picture)
        new = [doubt for each, doubt in doubts.items() if doubt != each.doubt]
        for view in waiting:
            view.doubt = doubts.get(view) or missing.get(view, "")
            view.changed.emit(view, Change.NONE)
        if new:
            show_warning(new[0])

    def _has_table(self, picture: Layer) -> bool:
        owner = self.find(picture)
        return owner is not None and owner.state.has_table

    def _attach(self, view: ImageView, picture: Layer) -> None:
        """Make a table from a file that of its image."""
        state = view.state
        if picture.ndim != state.space.ndim:
            call_soon(partial(self._add_channel_axis, view, picture))
            return
        if (space := space_on(picture, state.space, state.table)) is None:
            return
        if (owner := self.find(picture)) is not None:
            view.linked_layers = owner.linked_layers
            self._drop(owner)
        view.bind(picture)
        view.seeks_image = False
        view.mode = "find" if state.record.get("source") == "find" else "fit"
        view.model.apply(Move(space))
        if column := channel_column(picture, space):
            view.model.apply(ShareChannels(column))
        layers = companions(view, picture, self.viewer.layers)
        view.model.apply(as_saved(view.state, picture, layers))
        self.sources_changed.emit()
        call_soon(partial(self._raise_above, view, picture))

    def _add_channel_axis(self, view: ImageView, picture: Layer) -> None:
        """The command's table of one channel is read anew, unless it has new edits."""
        layer, read = view.layer, view.with_channels
        if view not in self.views or view.model.can_undo or read is None:
            return
        self._drop(view)
        remove_layer(self.viewer, layer)
        self.viewer.add_layer(Layer.create(*read([picture])))

    def _raise_above(self, view: ImageView, picture: Layer) -> None:
        """A table that was opened before its image would be hidden under it."""
        layers = self.viewer.layers
        for layer in view.clicked, view.layer:
            are_there = layer in layers and picture in layers
            if are_there and layers.index(layer) < layers.index(picture):
                layers.move(layers.index(layer), layers.index(picture) + 1)

    def _forget(self, layer: Layer) -> None:
        view = self.find(layer)
        for each in self.views:
            each.linked_layers = [x for x in each.linked_layers if x is not layer]
            each.picture = None if each.picture is layer else each.picture
        if any(each.doubt for each in self.views):
            call_soon(self._pair_tables)  # One candidate fewer may settle it.
        if view is None:
            return
        if layer is view.clicked:
            view.join(None)
        elif layer is view.layer:
            self._deleted[view] = view.state.is_unsaved
            view.remove_table()
        elif view.layer is not None or self._deleted.get(view):
            if isinstance(layer, Image | Labels) and not view.is_as_read:
                view.saved_image = SavedImage(present_identity(layer), Path())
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
