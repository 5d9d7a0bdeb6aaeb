"""Writing all of a project's rows: as one table, or as a file for each image."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._messages import counted
from ..batch.exports import backdrop_for, export_names, pieces_of
from ..batch.inputs import EXPORT_ENDINGS
from ..batch.measuring import describe
from ..batch.procedure import Input
from ..io.export.formats import OverlayStyle, check_format, save_table
from ..io.file_kinds import READABLE_SUFFIXES
from ..review.state import Filter
from ..table.columns import RECORD
from ..tiles.progress import Progress, ProgressCallback
from .entries import Entry
from .measuring import image_procedure
from .project import Project
from .results import identified, joined, measured, remarks_on, result_of

_ENDINGS = {Path(f"a{ending}").suffix: ending for ending in EXPORT_ENDINGS.values()}


def filtered(table: pd.DataFrame, wanted: Filter) -> pd.DataFrame:
    if wanted == Filter() or table.empty:
        return table
    if wanted.column and wanted.column not in table:
        raise ValueError(
            f"the filter uses the column {wanted.column}, which some images do not have"
        )
    table = wanted.apply(table)
    table.attrs = {RECORD: table.attrs[RECORD] | {"filter": str(wanted)}}
    return table


class ProjectExport(NamedTuple):
    """ROIs and figures go in a folder named like ``path``, without its suffix."""

    project: Project
    path: Path
    wanted: Filter
    imagej_columns: bool
    summarize: Callable[[pd.DataFrame], pd.DataFrame]

    def write(self, progress: ProgressCallback | None = None) -> str:
        """For any thread. It says what it wrote."""
        return _write(*self, progress)

    def mark_saved(self) -> None:
        """The project has saved its rows already."""


def _write(
    project: Project,
    path: Path,
    wanted: Filter,
    imagej_columns: bool,
    summarize: Callable[[pd.DataFrame], pd.DataFrame],
    progress: ProgressCallback | None,
) -> str:
    suffix, entries, steps = path.suffix.lower(), measured(project), Progress(progress)
    check_format(path, imagej_columns, ellipsoids=project.procedure.settings.ellipsoids)
    if not entries:
        raise ValueError("there is nothing to export yet: measure the images first")
    results = [
        (entry, filtered(result_of(project, entry), wanted))
        for entry in steps.take(0.3).track(entries, len(entries))
    ]
    if suffix in READABLE_SUFFIXES:
        table = joined(
            project, [(e, identified(e, t, path.parent)) for e, t in results]
        )
        sheet = summarize(table) if suffix == ".xlsx" else None
        save_table(table, path, imagej_columns, sheet, OverlayStyle())
        words = [
            f"Wrote {counted(len(table), 'row')} of {counted(len(results), 'image')} "
            f"to {path.name}."
        ]
        if table["unit"].nunique() > 1:
            words.append(
                f"They are in different units: {', '.join(table['unit'].unique())}."
            )
    else:
        words = _write_each(project, results, path.with_suffix(""), suffix, steps)
    if wanted != Filter():
        words.append(f"A filter is on ({wanted}).")
    return " ".join([*words, *remarks_on(project)])


def _write_each(
    project: Project,
    results: Sequence[tuple[Entry, pd.DataFrame]],
    folder: Path,
    suffix: str,
    progress: Progress,
) -> list[str]:
    inputs = [Input(entry.path, project.name_of(entry)) for entry, _ in results]
    ending, problems = _ENDINGS.get(suffix, f".overlay{suffix}"), []
    targets = [folder / f"{name}{ending}" for name in export_names(inputs)]
    for (entry, table), target in progress.track(
        zip(results, targets, strict=True), len(targets)
    ):
        procedure = image_procedure(entry, project.procedure_of(entry))
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            image = backdrop_for(procedure, entry.path, target)
            look = OverlayStyle(image, channel_names=image.channels if image else ())
            for piece, rows in pieces_of(table, target):
                save_table(rows, piece, False, None, look)
        except (OSError, ValueError, MemoryError) as error:
            problems.append(f"{project.name_of(entry)}: {describe(error, entry.path)}.")
    count = counted(len(results) - len(problems), "image")
    words = [f"Wrote the files of {count} in the folder {folder.name}."]
    return words + ([f"{len(problems):,} failed.", *problems[:3]] if problems else [])
