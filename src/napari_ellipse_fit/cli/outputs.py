"""Writing what the command was asked for: the table, exports, summaries and plots."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

import click
import pandas as pd

from .._atomic import replacing
from .._folders import data_folder
from .._messages import warning
from ..analysis.conditions import CONDITION, SAMPLES
from ..analysis.left_out import notes_in
from ..analysis.profile import Profile
from ..analysis.sizes import sizes_of
from ..analysis.summary import summary_of
from ..batch.exports import backdrop_for, is_label_image, pieces_of, save_label_image
from ..batch.measuring import describe
from ..batch.procedure import Procedure
from ..io.export.formats import write_table
from ..io.export.image_coordinates import with_imagej_columns
from ..io.export.labels import RENUMBERED, has_own_numbers
from ..io.export.profile_plot import draw_profiles
from ..io.export.report.workbook import save_report
from ..io.export.table_plots import KINDS, draw_plot, save_plot, usual_kind
from ..io.tables.record import join_files
from ..io.tables.writer import write_summary, write_text
from .invocation import Invocation, Outputs
from .reporting import Reporter, mixed_units, summary
from .spelling import as_flags


class MeasuredFile(NamedTuple):
    procedure: Procedure
    path: Path
    table: pd.DataFrame
    profile: Profile | None = None


def with_asked_columns(table: pd.DataFrame, outputs: Outputs) -> pd.DataFrame:
    return with_imagej_columns(table) if outputs.imagej_columns else table


def write_exports(
    measured: MeasuredFile,
    targets: Sequence[Path],
    outputs: Outputs,
    reporter: Reporter,
) -> None:
    """Those of one image."""
    for each in targets:
        if is_label_image(each):
            _write_labels(measured, each, reporter)
            continue
        for target, rows in pieces_of(measured.table, each):
            if problem := _save(measured, rows, target, outputs):
                reporter.problem(str(target), problem)


def _write_labels(measured: MeasuredFile, target: Path, reporter: Reporter) -> None:
    procedure, path, table, _ = measured
    save = partial(save_label_image, procedure, path, table, target)
    if problem := _attempt(save, target):
        reporter.problem(str(target), problem)
    elif not has_own_numbers(table):
        reporter.note(str(target), warning(RENUMBERED))


def write_results(
    files: Mapping[str, MeasuredFile],
    invocation: Invocation,
    reporter: Reporter,
    quiet: bool,
) -> None:
    """The table of all the files, which go by their names, and what sums it up."""
    outputs, problem = invocation.outputs, ""
    table = join_files([(name, each.table) for name, each in files.items()])
    if outputs.output is not None:
        problem = _save(next(iter(files.values())), table, outputs.output, outputs)
    elif invocation.project is None:
        problem = _print(table)
    if problem:
        kept = "" if invocation.project else _kept_elsewhere(table)
        target = outputs.output or "standard output"
        raise click.ClickException(f"{target}: {as_flags(problem)}{kept}")
    profiles = {name: each.profile for name, each in files.items() if each.profile}
    for target, save in _reports(table, profiles, outputs):
        if problem := _attempt(save, target):
            reporter.problem(str(target), problem)
    for line in _left_out_warnings(table, outputs):
        click.echo(line, err=True)
    if of_units := mixed_units(table):
        click.echo(of_units, err=True)
    if not quiet:
        click.echo(summary(table, len(files), reporter.n_problems), err=True)


def _kept_elsewhere(table: pd.DataFrame) -> str:
    """Save a table that could not be written in the first folder that takes it."""
    name = f"ellipses-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}.csv"
    for folder in Path, data_folder, gettempdir:
        with suppress(OSError, ValueError, MemoryError):
            path = Path(folder(), name).absolute()
            path.parent.mkdir(parents=True, exist_ok=True)
            write_table(table, path)
            return f"\nThe measurements were saved in {path} instead."
    return "\nThe measurements could not be saved anywhere else either."


def _print(table: pd.DataFrame) -> str:
    """Return the problem if there is one."""
    try:
        write_text(table, sys.stdout.buffer, ",", piped=True)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # click ends quietly, as `| head` expects.
        raise
    except OSError as error:
        with suppress(OSError):  # Else Python would try to write the rest as it exits.
            sys.stdout.close()
        return str(error.strerror)
    return ""


def _save(
    measured: MeasuredFile, table: pd.DataFrame, target: Path, outputs: Outputs
) -> str:
    """Write one output, and return the problem if there is one."""

    def save() -> None:
        if target.exists() and not outputs.overwrite:
            raise ValueError("the file exists; --overwrite replaces it")
        write_table(
            table,
            target,
            image=backdrop_for(measured.procedure, measured.path, target),
            colormap=outputs.colormap,
            contrast_limits=outputs.contrast,
            summary=_summary(table, outputs)
            if target.suffix.lower() == ".xlsx"
            else None,
        )

    return _attempt(save, target)


def _reports(
    table: pd.DataFrame, profiles: dict[str, Profile], outputs: Outputs
) -> Iterator[tuple[Path, Callable[[], None]]]:
    """The summaries, the report and the plots: each file, and what writes it."""
    for target, of in ((outputs.summary, _summary), (outputs.sizes, _sizes)):
        if target is not None:
            yield target, partial(_save_summary, partial(of, table, outputs), target)
    if (target := outputs.report) is not None:
        yield target, partial(save_report, table, target, outputs.statuses)
    if (target := outputs.profile) is not None:
        yield (
            target,
            partial(save_plot, partial(draw_profiles, profiles), target, polar=False),
        )
    for words, target in outputs.plot:
        column, _, kind = words.rpartition(":")
        if words in table or not column:
            column, kind = words, usual_kind(table, words)
        against = None if kind in KINDS else kind
        draw = partial(
            draw_plot,
            table,
            column,
            kind="scatter" if against else kind,
            against=against,
            order=outputs.order,
            replicate=SAMPLES[outputs.summary_of],
            statuses=outputs.statuses,
        )
        yield target, partial(save_plot, draw, target, polar=kind == "rose")


def _groups(table: pd.DataFrame, outputs: Outputs) -> list[str]:
    usual = CONDITION if CONDITION in table else "image"
    return [word for word in outputs.summary_by or [usual] if word != "all"]


def _summary(table: pd.DataFrame, outputs: Outputs) -> pd.DataFrame:
    by, replicate = _groups(table, outputs), SAMPLES[outputs.summary_of]
    return summary_of(table, by, replicate=replicate, statuses=outputs.statuses)


def _sizes(table: pd.DataFrame, outputs: Outputs) -> pd.DataFrame:
    return sizes_of(table, _groups(table, outputs), statuses=outputs.statuses)


def _left_out_warnings(table: pd.DataFrame, outputs: Outputs) -> list[str]:
    """For the summaries that were written, if the rows left out would move them."""
    is_workbook = outputs.output and outputs.output.suffix.lower() == ".xlsx"
    kinds = {words.rpartition(":")[2] for words, _ in outputs.plot}
    notes = []
    with suppress(ValueError):  # This was reported when the summary was written.
        if outputs.summary or outputs.report or is_workbook or "conditions" in kinds:
            notes += notes_in(_summary(table, outputs))
    with suppress(ValueError):
        if outputs.sizes or "cumulative" in kinds:
            notes += notes_in(_sizes(table, outputs))
    advice = (
        "Review those rows, or add --summary-all to count them and the objects on the "
        "border."
    )
    return [f"Warning: {note} {advice}" for note in notes]


def _save_summary(make: Callable[[], pd.DataFrame], target: Path) -> None:
    separator = "," if target.suffix.lower() == ".csv" else "\t"
    with replacing(target) as stream:
        write_summary(make(), stream, separator)


def _attempt(save: Callable[[], None], target: Path) -> str:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        save()
    except (OSError, ValueError, MemoryError) as error:
        return describe(error, target)
    return ""
