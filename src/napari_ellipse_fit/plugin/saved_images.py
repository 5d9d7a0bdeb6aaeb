"""Finding, among the viewer's layers, the image of each table that came from a file."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from napari.layers import Labels, Layer

from ..review.pairing import (
    PairCandidate,
    has_changed,
    has_same_name,
    is_companion,
    match,
    pairs,
    short_names,
)
from .canvas.overlays import pictures_in
from .canvas.placing import space_on
from .image_view import ImageView
from .state.layer_axes import file_dataset
from .state.layer_identity import identity_of


class Pairing(NamedTuple):
    """By table: the layers of its image, or else a sentence on why it has none."""

    found: dict[ImageView, list[Layer]]
    doubts: dict[ImageView, str]
    """Several images match, or its own has changed."""
    missing: dict[ImageView, str]
    """Its own is not open, but another of that name is."""


def images_of(tables: Sequence[ImageView], pictures: Sequence[Layer]) -> Pairing:
    candidates = {
        (table, picture): candidate
        for table in tables
        for picture in pictures
        if (candidate := _candidate(table, picture))
    }
    found, doubts = pairs(candidates)
    images, missing = [*map(identity_of, pictures)], {}
    for table in (each for each in tables if each not in found and each not in doubts):
        assert table.saved_image is not None
        saved = table.saved_image.identity
        (name,) = short_names([saved.name])
        if any(has_changed(saved, image) for image in images):
            doubts[table] = (
                f"{name} has changed since it was measured. Measure it again"
            )
        elif any(has_same_name(saved, image) for image in images):
            missing[table] = f"no open image matches {name}. Open that one"
    return Pairing(found, _sentences(doubts), _sentences(missing))


def companions(
    table: ImageView, picture: Layer, layers: Iterable[Layer]
) -> list[Layer]:
    """The picture, and the other images in which the table's columns were measured."""
    assert table.saved_image is not None
    saved, own = table.saved_image, identity_of(picture)
    return [
        each
        for each in pictures_in(layers)
        if each is picture or is_companion(saved, own, identity_of(each))
    ]


def _sentences(reasons: dict[ImageView, str]) -> dict[ImageView, str]:
    return {
        table: f"The table {table.name!r} is not attached to an image: {reason}."
        for table, reason in reasons.items()
    }


def _candidate(table: ImageView, picture: Layer) -> PairCandidate | None:
    """Each pair is looked at once, since that may read files."""
    if picture not in table.candidates:
        table.candidates[picture] = _judged(table, picture)
    return table.candidates[picture]


def _judged(table: ImageView, picture: Layer) -> PairCandidate | None:
    saved, state, image = table.saved_image, table.state, identity_of(picture)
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
        fits = bool(table.with_channels) and picture.ndim == state.space.ndim + 1
    return PairCandidate(signs, saved, image) if fits else None
