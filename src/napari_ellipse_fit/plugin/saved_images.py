"""Finding, among the viewer's layers, the image of each table that came from a file."""

from collections.abc import Sequence
from pathlib import PureWindowsPath

from napari.layers import Labels, Layer

from ..review.pairing import Candidate, has_changed, match, pairs
from .canvas.placing import space_on
from .state.layer_axes import file_dataset
from .state.layer_identity import identity_of
from .subject import Subject


def images_of(
    tables: Sequence[Subject], pictures: Sequence[Layer]
) -> tuple[dict[Subject, list[Layer]], dict[Subject, str]]:
    """The layers of each table's image; and for tables in doubt, a sentence on why."""
    candidates = {
        (table, picture): candidate
        for table in tables
        for picture in pictures
        if (candidate := _candidate(table, picture))
    }
    found, doubts = pairs(candidates)
    for table in tables:
        assert table.saved_image is not None
        saved = table.saved_image.identity
        is_changed = (has_changed(saved, identity_of(each)) for each in pictures)
        if table not in found and any(is_changed):
            name = PureWindowsPath(saved.name).name
            doubts[table] = (
                f"{name} has changed since it was measured. Measure it again"
            )
    words = "The table {!r} is not attached to an image: {}."
    return found, {t: words.format(t.name, doubt) for t, doubt in doubts.items()}


def _candidate(table: Subject, picture: Layer) -> Candidate | None:
    """Each pair is looked at once, since that may read files."""
    if picture not in table.candidates:
        table.candidates[picture] = _judged(table, picture)
    return table.candidates[picture]


def _judged(table: Subject, picture: Layer) -> Candidate | None:
    saved, state, image = table.saved_image, table.state, identity_of(picture)
    assert saved is not None
    record, is_labels = state.record, isinstance(picture, Labels)
    same_kind = is_labels == (record.get("source") == "labels")
    if saved.identity.name:  # The widget's tables may be of points on either kind.
        is_possible = same_kind or "layer" in record
    else:
        is_possible = same_kind and record.get("source") in ("labels", "image", "find")
    series = {record.get("series"), file_dataset(picture).record.get("series")} - {None}
    if not is_possible or picture.ndim != state.space.ndim or len(series) > 1:
        return None
    signs = match(saved, image, same_kind)
    if signs is None or space_on(picture, state.space, state.table) is None:
        return None
    return Candidate(signs, saved.identity, image)
