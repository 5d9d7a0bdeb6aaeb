"""Finding, among the viewer's layers, the image of each table that came from a file."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari import Viewer
from napari.layers import Labels, Layer
from napari.utils.notifications import show_warning
from psygnal import Signal

from ..io.identity import ImageIdentity
from ..review.edits import DescribeSource, Move, SetOptions, ShareChannels
from ..review.pairing import (
    PairCandidate,
    has_changed,
    has_same_name,
    is_companion,
    match,
    pairs,
    short_names,
)
from ..review.state import State
from .analysing import as_saved
from .canvas.overlays import pictures_in
from .canvas.placing import FromFile, channel_column, space_on
from .canvas.viewport import remove_layer
from .image_view import ImageView
from .jobs import call_soon
from .state.layer_axes import file_dataset
from .state.layer_identity import identity_of


class SavedTables:
    """Gives each table from a file its image, anew until the user works on it.

    An image that is opened later may match better, or equally well. The three functions
    are those of the workspace.
    """

    sources_changed = Signal()

    def __init__(
        self,
        viewer: Viewer,
        tables: Callable[[], list[ImageView]],
        find: Callable[[Layer], ImageView | None],
        drop: Callable[[ImageView], None],
    ) -> None:
        self._viewer, self._tables, self._find, self._drop = viewer, tables, find, drop
        # See ``FromFile.with_channels``.
        self._with_channels = WeakKeyDictionary[
            ImageView, Callable[[list[Layer]], Any]
        ]()
        # Each pair is looked at once, since that may read files.
        self._candidates = WeakKeyDictionary[
            ImageView, WeakKeyDictionary[Layer, PairCandidate | None]
        ]()

    def add(self, view: ImageView, origin: FromFile, *, is_placed: bool) -> None:
        """A table that has just been read."""
        if origin.with_channels is not None:
            self._with_channels[view] = origin.with_channels
        view.model.apply(
            DescribeSource(
                saved_image=origin.saved,
                has_saved_scale=True,
                is_unplaced=not is_placed,
            )
        )
        view.model.apply(as_saved(view.state, None, ()))
        self.pair()

    def lay_on(self, picture: Layer) -> None:
        """An image or labels have just been opened."""
        if picture not in self._viewer.layers:
            return
        for view in self._tables():
            state = view.state
            if state.source.is_unplaced and (
                space := space_on(picture, state.space, state.table)
            ):
                view.model.apply(DescribeSource(is_unplaced=False))
                view.model.apply(Move(space))
                self._raise_above(view, picture)
        self.pair()

    def pair(self) -> None:
        waiting = [
            view
            for view in self._tables()
            if view.state.source.saved_image and view.state.source.has_saved_scale
            if view.source is None or not view.model.can_undo
        ]
        pictures = pictures_in(reversed(self._viewer.layers))
        candidates = {
            (view, picture): candidate
            for view in waiting
            for picture in pictures
            if (candidate := self._candidate(view, picture))
        }
        found, doubts = pairs(candidates)
        for view in waiting:
            if view.source is not None and view.source not in found.get(view, ()):
                view.bind(None)
                self.sources_changed.emit()
        for view in waiting:
            free = (each for each in found.get(view, ()) if not self._has_table(each))
            if view.source is None and (picture := next(free, None)) is not None:
                self._attach(view, picture)
        images, warnings = [*map(identity_of, pictures)], []
        for view in waiting:
            reason, is_urgent = doubts.get(view, ""), True
            if not reason and view not in found:
                reason, is_urgent = _why_missing(view, images)
            problem = (
                reason
                and f"The table {view.name!r} is not attached to an image: {reason}."
            )
            if problem and is_urgent and problem != view.state.source.pairing_problem:
                warnings.append(problem)
            view.model.apply(DescribeSource(pairing_problem=problem))
        if warnings:
            show_warning(warnings[0])

    def _candidate(self, view: ImageView, picture: Layer) -> PairCandidate | None:
        known = self._candidates.setdefault(view, WeakKeyDictionary())
        if picture not in known:
            known[picture] = _compared(view.state, picture, view in self._with_channels)
        return known[picture]

    def _has_table(self, picture: Layer) -> bool:
        owner = self._find(picture)
        return owner is not None and owner.state.has_table

    def _attach(self, view: ImageView, picture: Layer) -> None:
        """Make a table from a file that of its image."""
        state, apply = view.state, view.model.apply
        if picture.ndim != state.space.ndim:
            call_soon(partial(self._add_channel_axis, view, picture))
            return
        if (space := space_on(picture, state.space, state.table)) is None:
            return
        if (owner := self._find(picture)) is not None:
            view.link_layers(owner.linked_layers)
            self._drop(owner)
        view.bind(picture)
        apply(DescribeSource(is_unplaced=False))
        apply(
            SetOptions(mode="find" if state.record.get("source") == "find" else "fit")
        )
        apply(Move(space))
        if column := channel_column(picture, space):
            apply(ShareChannels(column))
        apply(
            as_saved(
                view.state, picture, _companions(view, picture, self._viewer.layers)
            )
        )
        self.sources_changed.emit()
        call_soon(partial(self._raise_above, view, picture))

    def _add_channel_axis(self, view: ImageView, picture: Layer) -> None:
        """The command's table of one channel is read anew, unless it has new edits."""
        layer, read = view.layer, self._with_channels.get(view)
        if view not in self._tables() or view.model.can_undo or read is None:
            return
        self._drop(view)
        remove_layer(self._viewer, layer)
        self._viewer.add_layer(read([picture]))

    def _raise_above(self, view: ImageView, picture: Layer) -> None:
        """A table that was opened before its image would be hidden under it."""
        layers = self._viewer.layers
        for layer in view.clicked, view.layer:
            are_there = layer in layers and picture in layers
            if are_there and layers.index(layer) < layers.index(picture):
                layers.move(layers.index(layer), layers.index(picture) + 1)


def _why_missing(view: ImageView, images: list[ImageIdentity]) -> tuple[str, bool]:
    """Why no open image matches, if one might seem to; and whether to warn of it."""
    assert view.state.source.saved_image is not None
    saved = view.state.source.saved_image.identity
    (name,) = short_names([saved.name])
    if any(has_changed(saved, image) for image in images):
        return f"{name} has changed since it was measured. Measure it again", True
    if any(has_same_name(saved, image) for image in images):
        return f"no open image matches {name}. Open that one", False
    return "", False


def _compared(
    state: State, picture: Layer, may_lack_channels: bool
) -> PairCandidate | None:
    """None if the table cannot be of that picture."""
    saved, image = state.source.saved_image, identity_of(picture)
    assert saved is not None
    record, is_labels = state.record, isinstance(picture, Labels)
    same_kind = is_labels == (record.get("source") == "labels")
    if saved.identity.name:  # The widget's tables may be of points on either kind.
        is_possible = same_kind or "layer" in record
    else:
        is_possible = same_kind and record.get("source") in ("labels", "image", "find")
    # napari's own reader opens the first series of a file.
    series = {each.get("series", 1) for each in (record, file_dataset(picture).record)}
    if not is_possible or len(series) > 1:
        return None
    if (signs := match(saved, image, same_kind)) is None:
        return None
    if picture.ndim == state.space.ndim:
        fits = space_on(picture, state.space, state.table) is not None
    else:
        fits = may_lack_channels and picture.ndim == state.space.ndim + 1
    return PairCandidate(signs, saved, image) if fits else None


def _companions(
    table: ImageView, picture: Layer, layers: Iterable[Layer]
) -> list[Layer]:
    """The picture, and the other images in which the table's columns were measured."""
    assert table.state.source.saved_image is not None
    saved, own = table.state.source.saved_image, identity_of(picture)
    return [
        each
        for each in pictures_in(layers)
        if each is picture or is_companion(saved, own, identity_of(each))
    ]
