"""Bringing a project's images up to date: what is due, and taking its outcome.

An image is first measured. Its earlier edits are then laid over the new rows, and if
that leaves rows without their analysis, it is due once more for that alone.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..batch.measuring import FileOutcome, FileTask
from ..batch.procedure import Procedure
from ..io.identity import FileStamp
from ..table.calibration import Calibration
from ..table.columns import RECORD
from ..table.doubts import is_in_doubt
from . import tables
from .entries import Entry, Rows
from .procedures import Plain, analysis_key, measurement_key, plain_scale
from .project import CHANGED, MISSING, Project, have_same_content


class Due(NamedTuple):
    """``entry`` and ``procedure`` are as they were when the task was made."""

    entry: Entry
    procedure: Procedure
    task: FileTask


def rounds(project: Project, ids: Collection[int]) -> Iterator[dict[FileTask, Due]]:
    """The tasks of each round are made when the last round's outcomes have been taken.

    A file that fails is not tried again. One that holds several images is, as those.
    """
    files, tried = {project.entry(image).path for image in ids}, set()
    while True:
        found = {}
        for entry in project.entries:
            if entry.path in files and (kind := _what_is_due(project, entry)):
                key = entry.id, entry.series, kind
                has_failed = entry.problem and (*key[:2], "measure") in tried
                if key not in tried and not has_failed:
                    tried.add(key)
                    due = _due(project, entry, analyses_only=kind == "analyse")
                    found[due.task] = due
        if not found:
            return
        yield found


def _what_is_due(project: Project, entry: Entry) -> str:
    rows, procedure = entry.rows, project.procedure_of(entry)
    problem = project.file_problems.get(entry.id)
    if problem == MISSING:
        return ""
    if rows is None:
        return "" if entry.is_done else "measure"
    is_by_hand = rows.measurement is None and entry.is_done
    if not is_by_hand and (problem == CHANGED or not rows.is_measured_by(procedure)):
        return "measure"
    return "" if rows.is_analysed_by(procedure) else "analyse"


def _due(project: Project, entry: Entry, *, analyses_only: bool) -> Due:
    procedure = project.procedure_of(entry)
    task = task_for(entry, procedure)
    if analyses_only and entry.rows is not None:
        calibration = entry.rows.calibration_for(procedure)
        try:
            table = tables.at_calibration(project.table(entry), calibration)
            task = replace(task, table=tables.without_analysis(table))
        except ValueError:  # Its rows are damaged, so it is measured.
            pass
    return Due(entry, procedure, task)


def task_for(entry: Entry, procedure: Procedure) -> FileTask:
    """A mask is measured in place of its image, which then gives the intensity."""
    if procedure.source != "labels" or entry.mask is None:
        return FileTask(procedure, entry.path, stamped=(entry.path,))
    reading = {"crop": procedure.reading.get("crop")}
    procedure = replace(procedure, intensity_image=entry.path, reading=reading)
    return FileTask(procedure, entry.mask, stamped=entry.files)


def image_procedure(entry: Entry, procedure: Procedure) -> Procedure:
    """The one that reads the entry's image, even if its mask is measured."""
    is_of_mask = procedure.source == "labels" and entry.mask is not None
    return replace(procedure, source="find") if is_of_mask else procedure


def take(project: Project, due: Due, outcome: FileOutcome) -> str:
    """Save an outcome. Return the image's problem, if it has one."""
    entry = project.entry(due.entry.id)
    if outcome.n_series and entry.series is None and due.task.path == entry.path:
        project.split(entry, outcome.n_series)
        return ""
    try:
        if outcome.table is None:
            raise ValueError(outcome.problem)
        if due.task.table is None:
            entry, table, rows = _measured(project, entry, due.procedure, outcome)
        elif entry.rows is not None and entry.revision == due.entry.revision:
            # The state lays the edges of walls that the user drew over the new ones.
            table = tables.table_of(tables.state_of(outcome.table))
            made = entry.rows.measurement, entry.rows.stamps
            rows = rows_of(table, due.procedure, *made, is_analysed=True)
            rows = replace(rows, scale=entry.rows.scale)
        else:  # It has been edited meanwhile, and analysed with that.
            return ""
    except ValueError as error:
        project.update(replace(entry, problem=str(error)))
        return str(error)
    if due.task.table is None:
        project.file_problems.pop(entry.id, None)
    project.set_table(entry, table, rows)
    return ""


def _measured(
    project: Project, entry: Entry, procedure: Procedure, outcome: FileOutcome
) -> tuple[Entry, pd.DataFrame, Rows]:
    """New ellipses must be looked at again, so the image is no longer done."""
    table, earlier = outcome.table, entry.rows
    assert table is not None
    key = measurement_key(
        procedure, _calibration(table).pixel_side, tables.has_channels(table)
    )
    has_edits = earlier is not None and earlier.is_edited
    if has_edits:
        try:
            edited = project.table(entry)
        except ValueError:  # They are damaged, and can only be replaced.
            edited = table
        table = tables.with_edits_of(edited, table)
    is_analysed = not (has_edits and procedure.steps)
    rows = rows_of(table, procedure, key, outcome.stamps, is_analysed=is_analysed)
    is_same = earlier is not None and earlier.measurement == key
    if earlier is not None and not (
        is_same and have_same_content(earlier.stamps, rows.stamps)
    ):
        entry = replace(entry, is_done=False)
    return entry, table, rows


def rows_of(
    table: pd.DataFrame,
    procedure: Procedure,
    measurement: Plain | None,
    stamps: tuple[FileStamp, ...],
    *,
    is_analysed: bool,
) -> Rows:
    """For a table that has the procedure's scale."""
    calibration = _calibration(table)
    return Rows(
        n_objects=len(table),
        n_to_check=int(is_in_doubt(pd.DataFrame(table)).sum()),
        is_edited=tables.is_edited(table),
        has_channels=tables.has_channels(table),
        calibration=calibration.to_record(),
        scale=plain_scale(procedure.scale),
        measurement=measurement,
        analysis=analysis_key(procedure, calibration.pixel_side)
        if is_analysed
        else None,
        stamps=stamps,
    )


def _calibration(table: pd.DataFrame) -> Calibration:
    return Calibration.from_record(table.attrs[RECORD]["calibration"])
