"""Which of some files are the masks of others, by their names."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from ..batch.inputs import bare_name

_WORDS = "masks?|labels?"
# As in a1_mask.tif, and in Cellpose's a1_cp_masks.png.
_ENDING = re.compile(rf"[-_. ](?:cp_)?(?:{_WORDS})$", re.IGNORECASE)
_FOLDER = re.compile(_WORDS, re.IGNORECASE)

# The folders of a file, with None for one that may have any name; and its bare name.
_Place = tuple[tuple[str | None, ...], str]


def masks_among(paths: Collection[Path]) -> dict[Path, Path]:
    """The mask of each image that has one. A pair that is in doubt is none."""
    images: dict[_Place, list[Path]] = defaultdict(list)
    for path in paths:
        folders = path.parts[:-1]
        for blank in range(len(folders) + 1):
            images[_blanked(folders, blank), bare_name(path)].append(path)
    found: dict[Path, list[Path]] = defaultdict(list)
    for path in paths:
        for place in _places_of_its_image(path):
            others = [each for each in images.get(place, ()) if each != path]
            if len(others) == 1:
                found[others[0]].append(path)
            if others:
                break
    masks = {mask for own in found.values() for mask in own}
    return {i: own[0] for i, own in found.items() if len(own) == 1 and i not in masks}


def is_named_as_mask(path: Path) -> bool:
    return bool(_ENDING.search(bare_name(path)) or _FOLDER.fullmatch(path.parent.name))


def _places_of_its_image(mask: Path) -> Iterator[_Place]:
    """Beside it; or with its folder of masks left out, or replaced by another."""
    folders, name = mask.parts[:-1], _ENDING.sub("", bare_name(mask))
    if name != bare_name(mask):
        yield folders, name
    for level in reversed(range(len(folders))):
        if _FOLDER.fullmatch(folders[level]):
            yield folders[:level] + folders[level + 1 :], name
            yield _blanked(folders, level), name
            return


def _blanked(folders: tuple[str, ...], level: int) -> tuple[str | None, ...]:
    return tuple(None if k == level else name for k, name in enumerate(folders))
