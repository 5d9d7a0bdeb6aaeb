"""Which files are read and which are written, settled before any work is done."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from ..batch.exports import export_names
from ..batch.inputs import EXPORT_ENDINGS
from ..batch.procedure import Input
from ..io.file_kinds import (
    PLOT_SUFFIXES,
    READABLE_SUFFIXES,
    TABLE_SUFFIXES,
)
from .invocation import Outputs


def plan_exports(inputs: Sequence[Input], outputs: Outputs) -> dict[Input, list[Path]]:
    """Each input's own outputs. Inputs of one name keep their folders and suffixes."""
    names = export_names(inputs)
    return {
        each: [
            folder / f"{name}{ending}"
            for option, ending in EXPORT_ENDINGS.items()
            if (folder := getattr(outputs, option))
        ]
        for each, name in zip(inputs, names, strict=True)
    }


def check_outputs(
    inputs: Sequence[Input], outputs: Outputs, exports: Iterable[Path]
) -> None:
    named = [
        ("-o", outputs.output, TABLE_SUFFIXES),
        ("--report", outputs.report, (".xlsx",)),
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
    if len({_canonical_name(target) for target in targets}) < len(targets):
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
        folder = next((parent for parent in place.parents if parent.exists()), None)
        if folder is None:
            raise click.UsageError(
                f"{target} cannot be written, because {place.anchor} is not connected"
            )
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise click.UsageError(f"{target} cannot be written in {folder}")


def _canonical_name(path: Path) -> str:
    """The same for two names of one file, even if it does not exist yet."""
    name = os.path.realpath(path)
    return name.lower() if sys.platform in ("win32", "darwin") else name


def _identity(path: Path) -> object:
    """The same for every name of a file: links, and other letter cases on macOS."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
