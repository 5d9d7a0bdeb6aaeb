"""Which files of some folders are measured."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PurePath

from ..io.file_kinds import (
    IMAGE_SUFFIXES,
    UNREAD_SUFFIXES,
    fields_of,
    is_zarr,
)
from ..io.images.formats import distinct_images
from ..io.points.reader import POINT_SUFFIXES, is_points_file
from ..io.tables.reader import is_saved_table
from ..measure.settings import Source
from ..table.recorded import RECORD_PREFIX
from .procedure import Input

# By option. A later run over the same folder knows these as its own.
EXPORT_ENDINGS = {
    "overlays": ".overlay.png",
    "rois": ".ellipses.zip",
    "geojson": ".geojson",
    "label_images": ".labels.ome.tif",
}
# Windows keeps these on every drive. The first holds deleted files.
_SYSTEM_FOLDERS = ("$recycle.bin", "system volume information")


def find_inputs(
    paths: Sequence[str], source: Source, recursive: bool
) -> tuple[list[Input], list[tuple[str, str]], list[Path]]:
    """The files, each once; the folders that gave none, and why; and unread images."""
    images, unread = source != "points", []
    suffixes = IMAGE_SUFFIXES if images else POINT_SUFFIXES
    found: dict[str, Input] = {}
    problems: list[tuple[str, str]] = []
    for path in map(Path, paths):
        files = [path]
        try:
            if path.is_dir() and not is_zarr(path):
                sought = (*suffixes, *UNREAD_SUFFIXES) if images else suffixes
                files = list(_files_in(path, sought, recursive, images, problems))
                unread += [f for f in files if f.suffix.lower() in UNREAD_SUFFIXES]
                files = [f for f in files if f.suffix.lower() not in UNREAD_SUFFIXES]
            files = [field for file in files for field in fields_of(file)]
        except OSError as error:
            problems.append((str(error.filename or path), str(error.strerror)))
            continue
        if not files:
            hint = "" if recursive else "; --recursive looks in its subfolders"
            problems.append((str(path), f"no {' '.join(suffixes)} file in it{hint}"))
        for file in files:
            entry = Input(file.absolute(), file.as_posix())
            found.setdefault(os.path.realpath(file), entry)
    inputs = {each.path: each for each in found.values()}
    return [inputs[path] for path in distinct_images([*inputs])], problems, unread


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES or is_zarr(path)


def bare_name(image: Path) -> str:
    return image.stem.removesuffix(".ome")


def _files_in(
    folder: Path,
    suffixes: Sequence[str],
    recursive: bool,
    images: bool,
    problems: list[tuple[str, str]],
) -> Iterator[Path]:
    """A subfolder that cannot be read is added to ``problems``."""
    for path in sorted(folder.iterdir(), key=natural_order):
        # Hidden files, Excel's lock files and our own outputs.
        if path.name.startswith((".", "~$")) or _is_our_export(path):
            continue
        if not path.is_dir():
            suffix = path.suffix.lower()
            is_gzipped_points = suffix == ".gz" and not images and is_points_file(path)
            if (is_gzipped_points or suffix in suffixes) and not _is_passed_over(path):
                yield path
        elif path.name.lower() not in _SYSTEM_FOLDERS:
            try:
                if is_zarr(path):
                    if images:
                        yield path
                elif recursive and not path.is_symlink():
                    yield from _files_in(path, suffixes, recursive, images, problems)
            except OSError as error:
                if recursive:
                    problems.append((str(path), str(error.strerror)))


def _is_our_export(path: Path) -> bool:
    """Other programs' GeoJSON has the same ending, but no record."""
    if path.suffix != ".geojson":
        # Label images are there to be read again.
        return path.name.endswith((EXPORT_ENDINGS["overlays"], EXPORT_ENDINGS["rois"]))
    with suppress(OSError), path.open("rb") as stream:
        return RECORD_PREFIX.encode() in stream.read(64)
    return False


def _is_passed_over(path: Path) -> bool:
    """JSON and XML may hold anything."""
    is_other = path.suffix.lower() in (".json", ".xml") and not is_points_file(path)
    return is_other or _is_our_table(path)


def _is_our_table(path: Path) -> bool:
    """An earlier one, or the empty file that ``> results.csv`` has just made."""
    with suppress(OSError, ValueError):
        if os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno())):
            return True
    return is_saved_table(path)


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """t2 before t10."""
    pieces = re.split(r"(\d+)", path.name.lower())
    return [int(p) if i % 2 else p for i, p in enumerate(pieces)], path.name


def distinct_names(paths: Sequence[PurePath]) -> list[Path]:
    """Absolute paths without the folders that they share; a drive is a folder too."""
    steps = [
        (re.sub(r"\W+", "_", path.drive).strip("_"), *path.parts[1:]) for path in paths
    ]
    levels = zip(*(each[:-1] for each in steps), strict=False)
    shared = len(list(takewhile(lambda names: len({*names}) == 1, levels)))
    return [Path(*each[shared:]) for each in steps]
