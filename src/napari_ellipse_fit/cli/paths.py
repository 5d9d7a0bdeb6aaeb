"""Which files are read and which are written, settled before any work is done."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PurePath

import click

from ..io.file_kinds import (
    IMAGE_SUFFIXES,
    PLOT_SUFFIXES,
    READABLE_SUFFIXES,
    TABLE_SUFFIXES,
    UNREAD_SUFFIXES,
    fields_of,
    is_zarr,
)
from ..io.images.formats import distinct_images
from ..io.points.reader import POINT_SUFFIXES, is_points_file
from ..io.tables.reader import is_saved_table
from ..measure.settings import Source
from ..table.recorded import RECORD_PREFIX
from .invocation import Input, Outputs

# By option. A later run over the same folder knows these as its own.
_ENDINGS = {"overlays": ".overlay.png", "rois": ".ellipses.zip", "geojson": ".geojson"}


def find_inputs(
    paths: Sequence[str], source: Source, recursive: bool
) -> tuple[list[Input], list[tuple[str, str]], list[Path]]:
    """The files, each once; the folders that gave none, and why; and unread images."""
    images, unread = source != "points", []
    suffixes = IMAGE_SUFFIXES if images else POINT_SUFFIXES
    found: dict[str, Input] = {}
    problems = []
    for path in map(Path, paths):
        files = [path]
        try:
            if path.is_dir() and not is_zarr(path):
                sought = (*suffixes, *UNREAD_SUFFIXES) if images else suffixes
                files = list(_files_in(path, sought, recursive, images))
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
    folder: Path, suffixes: Sequence[str], recursive: bool, images: bool
) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_natural_order):
        # Hidden files, Excel's lock files and our own outputs.
        if path.name.startswith((".", "~$")) or _is_our_export(path):
            continue
        if not path.is_dir():
            suffix = path.suffix.lower()
            is_gzipped_points = suffix == ".gz" and not images and is_points_file(path)
            if (is_gzipped_points or suffix in suffixes) and not _is_passed_over(path):
                yield path
        elif is_zarr(path):
            if images:
                yield path
        elif recursive and not path.is_symlink():
            yield from _files_in(path, suffixes, recursive, images)


def _is_our_export(path: Path) -> bool:
    """Other programs' GeoJSON has the same ending, but no record."""
    if path.suffix != ".geojson":
        return path.name.endswith((*_ENDINGS.values(),))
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


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """t2 before t10."""
    pieces = re.split(r"(\d+)", path.name.lower())
    return [int(p) if i % 2 else p for i, p in enumerate(pieces)], path.name


def plan_exports(inputs: Sequence[Input], outputs: Outputs) -> dict[Input, list[Path]]:
    """Each input's own outputs. Inputs of one name keep their folders and suffixes."""
    names = [Path(each.path.stem) for each in inputs]
    if len({str(name).lower() for name in names}) < len(names):
        names = distinct_names([Path(os.path.abspath(each.path)) for each in inputs])
    return {
        each: [
            folder / f"{name}{ending}"
            for option, ending in _ENDINGS.items()
            if (folder := getattr(outputs, option))
        ]
        for each, name in zip(inputs, names, strict=True)
    }


def distinct_names(paths: Sequence[PurePath]) -> list[Path]:
    """Absolute paths without the folders that they share; a drive is a folder too."""
    steps = [
        (re.sub(r"\W+", "_", path.drive).strip("_"), *path.parts[1:]) for path in paths
    ]
    levels = zip(*(each[:-1] for each in steps), strict=False)
    shared = len(list(takewhile(lambda names: len({*names}) == 1, levels)))
    return [Path(*each[shared:]) for each in steps]


def check_outputs(
    inputs: Sequence[Input], outputs: Outputs, exports: Iterable[Path]
) -> None:
    named = [
        ("-o", outputs.output, TABLE_SUFFIXES),
        ("--summary", outputs.summary, (".csv", ".tsv")),
        ("--sizes", outputs.sizes, (".csv", ".tsv")),
        ("--profile", outputs.profile, PLOT_SUFFIXES),
        *(("--plot's file", file, PLOT_SUFFIXES) for _, file in outputs.plot),
    ]
    for option, file, suffixes in named:
        if file is not None and file.suffix.lower() not in suffixes:
            raise click.UsageError(
                f"{option} must end in one of {', '.join(suffixes)}; got '{file}'"
            )
    targets = [*(file for _, file, _ in named if file is not None), *exports]
    if len({os.path.realpath(target) for target in targets}) < len(targets):
        raise click.UsageError("two outputs have the same name")
    suffix = ".csv" if outputs.output is None else outputs.output.suffix.lower()
    if suffix not in READABLE_SUFFIXES and len(inputs) > 1:
        raise click.UsageError(
            f"a {suffix} file is for one image, and there are {len(inputs)}: "
            "--overlays, --rois and --geojson take a folder"
        )
    sources = {_identity(each.path) for each in inputs} - {None}
    for target in targets:
        place = Path(os.path.realpath(target))
        # The folders above it count because a zarr input is one.
        if any(_identity(path) in sources for path in (place, *place.parents)):
            raise click.UsageError(f"{target} would overwrite an input")
        if place.exists() and not outputs.overwrite:
            raise click.UsageError(f"{target} exists; --overwrite replaces it")
        if place.is_file():
            try:  # Windows lets no one write to a file that Excel has open.
                place.open("r+b").close()
            except OSError as error:
                raise click.UsageError(
                    f"{target} cannot be replaced ({error.strerror}): is it read-only, "
                    "or open in another program?"
                ) from None
        folder = next(parent for parent in place.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise click.UsageError(f"{target} cannot be written in {folder}")


def _identity(path: Path) -> object:
    """The same for every name of a file: links, and other letter cases on macOS."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
