"""Which open image each saved table belongs to. A doubtful match is no match."""

import os
import re
from collections.abc import Hashable, Mapping
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import NamedTuple, TypeVar

from ..io.identity import ImageIdentity, file_fingerprint

Table = TypeVar("Table", bound=Hashable)
Image = TypeVar("Image", bound=Hashable)

# napari numbers the layers that have one name, in the order in which they come.
_LAYER_NUMBER = re.compile(r" \[\d+\]$")


class SavedImage(NamedTuple):
    """What a table says of its image, and the path that the table was read from."""

    identity: ImageIdentity
    table: Path
    others: Mapping[str, str] | None = None
    """By name, the fingerprints of other layers whose intensity it has, if known."""


class Match(NamedTuple):
    """The signs that an image is a table's own. The stronger ones come first."""

    same_content: bool
    same_path: bool
    common_names: int  # How many parts their paths share, from the end.
    same_pixels: bool
    same_kind: bool


class PairCandidate(NamedTuple):
    """A table and an image that may belong together."""

    match: Match
    saved: SavedImage
    image: ImageIdentity

    @property
    def claim(self) -> tuple[str, Path | None]:
        """Tables with the same claim are of one image. A bare name says too little."""
        is_certain = self.match.same_content or self.match.common_names > 1
        return self.saved.identity.name, None if is_certain else self.saved.table


def match(saved: SavedImage, image: ImageIdentity, same_kind: bool) -> Match | None:
    """None if the table is of another image. One without a name may be of any."""
    own = saved.identity
    files = _agree(own.file_fingerprint, image.file_fingerprint)
    pixels = _agree(own.pixel_fingerprint, image.pixel_fingerprint)
    common = _common_names(own.name, image)
    # A layer with the same pixels and another name is a copy that the user has made.
    is_same = bool(files or (pixels and common))
    if not is_same:
        if files is False or pixels is False or (own.name and not common):
            return None
        if _names_another_file(saved, image, common):
            return None
    return Match(is_same, _same_path(own, image), common, bool(pixels), same_kind)


def has_changed(saved: ImageIdentity, image: ImageIdentity) -> bool:
    """Whether the image is in the place of the table's own, but has another content."""
    agreements = {
        _agree(saved.file_fingerprint, image.file_fingerprint),
        _agree(saved.pixel_fingerprint, image.pixel_fingerprint),
    }
    is_in_place = _same_path(saved, image) if saved.path else saved.name == image.name
    return is_in_place and False in agreements and True not in agreements


def has_same_name(saved: ImageIdentity, image: ImageIdentity) -> bool:
    return _common_names(saved.name, image) > 0


def is_companion(saved: SavedImage, own: ImageIdentity, other: ImageIdentity) -> bool:
    """Whether a table of ``own`` took its intensity from ``other``.

    Layers' names depend on the order of opening. If the table knows no more than the
    name, the other image must at least lie in the same folder.
    """
    if saved.others is not None:
        return saved.others.get(other.layer_name) == other.fingerprint
    return not other.path or Path(other.path).parent == Path(own.path).parent


def pairs(
    candidates: Mapping[tuple[Table, Image], PairCandidate],
) -> tuple[dict[Table, list[Image]], dict[Table, str]]:
    """The tables and images that are each other's best match; and why others are not.

    A table gets several images only if one file is open in several layers. The result
    does not depend on the order in which anything was opened.
    """
    of_table: dict[Table, dict[Image, PairCandidate]] = {}
    of_image: dict[Image, dict[Table, PairCandidate]] = {}
    for (table, image), candidate in candidates.items():
        of_table.setdefault(table, {})[image] = candidate
        of_image.setdefault(image, {})[table] = candidate
    found, doubts = {}, {}
    for table, own in of_table.items():
        images = _best(own)
        names = sorted({each.image.name for each in images.values()})
        rivals = _best(of_image[next(iter(images))])
        if len(names) > 1:
            doubts[table] = (
                f"it may belong to {' or '.join(short_names(names))}. Remove the "
                "layers of the wrong images"
            )
        elif table not in rivals:
            continue
        elif len({each.claim for each in rivals.values()}) > 1:
            doubts[table] = (
                f"several tables match {short_names(names)[0]} equally well. Remove "
                "the layers of the wrong tables"
            )
        else:
            found[table] = [*images]
    return found, doubts


def _best(candidates: Mapping[Table, PairCandidate]) -> dict[Table, PairCandidate]:
    best = max(each.match for each in candidates.values())
    return {key: each for key, each in candidates.items() if each.match == best}


def short_names(names: list[str]) -> list[str]:
    """The first three, each with its last folder."""
    short = ["/".join(_parts(name)[-2:]) for name in names[:3]]
    return short if len(names) <= 3 else [*short, "others"]


def _agree(first: str, second: str) -> bool | None:
    return first == second if first and second else None


def _same_path(saved: ImageIdentity, image: ImageIdentity) -> bool:
    paths = saved.path, image.path
    return all(paths) and len({os.path.realpath(path) for path in paths}) == 1


def _parts(name: str) -> tuple[str, ...]:
    """Either kind of slash ends a folder, since the table may be from Windows."""
    path = PureWindowsPath(name)
    return path.parts[1:] if path.anchor else path.parts


def _common_names(name: str, image: ImageIdentity) -> int:
    ends = zip(*map(reversed, (_parts(name), _parts(image.path))), strict=False)
    common = len([*takewhile(lambda pair: pair[0] == pair[1], ends)])
    if common or not name:
        return common
    # A table has its layer's name if the image has no file, or the file several tables.
    names = PureWindowsPath(name).name, image.layer_name
    return int(len({_LAYER_NUMBER.sub("", each) for each in names}) == 1)


def _names_another_file(saved: SavedImage, image: ImageIdentity, common: int) -> bool:
    """Whether a file that is not open has more of the table's path than the image.

    Only so can "treated/a.tif" be told from "control/a.tif" that is alone in the
    viewer, while a folder that was renamed is still found.
    """
    if not (image.path and saved.identity.path) or _same_path(saved.identity, image):
        return False
    parts = _parts(saved.identity.name)
    roots = {*Path(image.path).parents, *saved.table.parents}
    others = [Path(saved.identity.path)]
    for count in range(common + 1, len(parts) + 1):
        others += [root.joinpath(*parts[-count:]) for root in roots]
    return any(
        os.path.exists(other) and file_fingerprint(other) != image.file_fingerprint
        for other in others
    )
