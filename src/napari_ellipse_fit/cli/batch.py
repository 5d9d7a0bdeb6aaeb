"""A whole run: find the files, measure each, write one table."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import click
import pandas as pd

from .._atomic import replacing
from .._jit import compiling
from .._messages import is_warning, names_option
from ..analysis.conditions import CONDITION, SAMPLES
from ..analysis.left_out import notes_in
from ..analysis.profile import Profile
from ..analysis.sizes import sizes_of
from ..analysis.summary import summary_of
from ..io.export.formats import write_table
from ..io.export.profile_plot import draw_profiles
from ..io.export.table_plots import draw_plot, save_plot, usual_kind
from ..io.identity import IDENTITY
from ..io.tables.record import join_files
from ..io.tables.writer import write_summary, write_text
from ..measure.tasks import kernel_groups_for
from ..table.columns import NOTES, RECORD, axis_column
from ..table.roles import NAMES, PLACES
from ..tiles.progress import ProgressCallback
from .cluster import connect, measure_on
from .invocation import Input, Invocation, Outputs, Scale
from .measuring import FileOutcome, describe, image_of, measure_file
from .paths import check_outputs, find_inputs, plan_exports
from .reporting import Reporter, mixed_units, summary


def run_batch(
    invocation: Invocation,
    paths: Sequence[str],
    recursive: bool,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Return whether every file was measured and every output written."""
    inputs, problems, unread = find_inputs(paths, invocation.source, recursive)
    exports = plan_exports(inputs, invocation.outputs)
    check_outputs(inputs, invocation.outputs, chain(*exports.values()))

    tables: dict[Input, pd.DataFrame] = {}
    profiles: dict[Input, Profile] = {}
    with (
        nullcontext() if scheduler is None else connect(scheduler) as client,
        Reporter(len(inputs), quiet) as reporter,
    ):
        if client is None and invocation.source != "points":
            pieces = kernel_groups_for(invocation.source, invocation.settings)
            compiling.start(pieces)
            if compiling.is_under_way(pieces):
                reporter.remark(compiling.MESSAGE)
        for problem in problems:
            reporter.problem(*problem)
        for path in unread:
            reporter.note(
                str(path), "It is passed over, because this format is not read."
            )
        outcomes = (
            _measure_here(invocation, inputs, reporter.progress)
            if client is None
            else measure_on(client, invocation, inputs, reporter.progress)
        )
        for each, outcome in outcomes:
            if outcome.table is None:
                reporter.problem(each.name, outcome.problem)
            else:
                for note in _notes_to_show(outcome.table, invocation.scale):
                    reporter.note(each.name, note)
                tables[each] = _identified(outcome, invocation.outputs.output)
                if outcome.profile is not None:
                    profiles[each] = outcome.profile
                for target, rows in chain(
                    *(_pieces(outcome.table, t) for t in exports[each])
                ):
                    if problem_text := _save(rows, target, invocation, each):
                        reporter.problem(str(target), problem_text)
            reporter.file_done()
    if not tables:
        raise click.ClickException("no file was measured, so no table was written")

    table = join_files([(each.name, tables[each]) for each in inputs if each in tables])
    output = invocation.outputs.output
    if output is None:
        _print(table)
    elif problem_text := _save(table, output, invocation, inputs[0]):
        raise click.ClickException(f"{output}: {problem_text}")
    named = {each.name: profiles[each] for each in inputs if each in profiles}
    for target, save in _reports(table, named, invocation.outputs):
        if problem_text := _attempt(save, target):
            reporter.problem(str(target), problem_text)
    for line in _left_out_warnings(table, invocation.outputs):
        click.echo(line, err=True)
    if warning := mixed_units(table):
        click.echo(warning, err=True)
    if not quiet:
        click.echo(summary(table, len(tables), reporter.n_problems), err=True)
    return reporter.n_problems == 0


def _notes_to_show(table: pd.DataFrame, scale: Scale) -> list[str]:
    """Who gives a scale has thought about the pixel size, and is not warned of it."""
    notes = table.attrs[RECORD][NOTES]
    if scale == Scale():
        return notes
    return [n for n in notes if not (is_warning(n) and names_option(n, ["spacing"]))]


def _identified(outcome: FileOutcome, output: Path | None) -> pd.DataFrame:
    """Its table, with what finds its image again. A printed one is taken to be here."""
    assert outcome.table is not None
    table = outcome.table.copy(deep=False)
    if outcome.identity is not None:
        identity = outcome.identity.to_record(output.parent if output else Path())
        table.attrs = {RECORD: table.attrs[RECORD] | {IDENTITY: identity}}
    return table


def _measure_here(
    invocation: Invocation, inputs: Sequence[Input], progress: ProgressCallback
) -> Iterator[tuple[Input, FileOutcome]]:
    for each in inputs:
        outcome = measure_file(invocation, each.path, progress)
        assert outcome is not None
        yield each, outcome


def _pieces(table: pd.DataFrame, target: Path) -> list[tuple[Path, pd.DataFrame]]:
    """ImageJ and QuPath open each stage position or tile as an image of its own."""
    roles = table.attrs[RECORD].get("axes", "")
    places = {axis_column(i): NAMES[r] for i, r in enumerate(roles) if r in PLACES}
    if not places or target.suffix == ".png":
        return [(target, table)]
    ending = ".ellipses.zip" if target.suffix == ".zip" else target.suffix
    pieces = []
    for indices, rows in table.groupby([*places]):
        words = map("_{}{}".format, places.values(), indices)
        name = "".join([target.name.removesuffix(ending), *words, ending])
        pieces.append((target.with_name(name), rows))
    return pieces


def _print(table: pd.DataFrame) -> None:
    try:
        write_text(table, sys.stdout.buffer, ",", piped=True)
        sys.stdout.buffer.flush()
    except BrokenPipeError:  # click ends quietly, as `| head` expects.
        raise
    except OSError as error:
        with suppress(OSError):  # Else Python would try to write the rest as it exits.
            sys.stdout.close()
        raise click.ClickException(f"standard output: {error.strerror}") from None


def _save(
    table: pd.DataFrame, target: Path, invocation: Invocation, source: Input
) -> str:
    """Write one output, and return the problem if there is one."""
    outputs, suffix = invocation.outputs, target.suffix.lower()

    def save() -> None:
        if target.exists() and not outputs.overwrite:
            raise ValueError("it exists; --overwrite replaces it")
        image = None
        if suffix in (".png", ".svg") and invocation.source != "points":
            whole = replace(invocation, reading=invocation.reading | {"crop": (0,) * 4})
            image = image_of(whole, source.path)
        write_table(
            table,
            target,
            image=image,
            colormap=outputs.colormap,
            contrast_limits=outputs.contrast,
            summary=_summary(table, outputs) if suffix == ".xlsx" else None,
        )

    return _attempt(save, target)


def _reports(
    table: pd.DataFrame, profiles: dict[str, Profile], outputs: Outputs
) -> Iterator[tuple[Path, Callable[[], None]]]:
    """The summary, the sizes and the plots: each file, and what writes it."""
    for target, of in ((outputs.summary, _summary), (outputs.sizes, _sizes)):
        if target is not None:
            yield target, partial(_save_summary, partial(of, table, outputs), target)
    if (target := outputs.profile) is not None:
        yield (
            target,
            partial(save_plot, partial(draw_profiles, profiles), target, polar=False),
        )
    for words, target in outputs.plot:
        column, _, kind = words.rpartition(":")
        if words in table or not column:
            column, kind = words, usual_kind(table, words)
        draw = partial(
            draw_plot,
            table,
            column,
            kind=kind,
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
        if outputs.summary or is_workbook or "conditions" in kinds:
            notes += notes_in(_summary(table, outputs))
    with suppress(ValueError):
        if outputs.sizes or "cumulative" in kinds:
            notes += notes_in(_sizes(table, outputs))
    advice = "Review those rows. --summary-all counts them, and border objects too."
    return [f"Warning: {note} {advice}" for note in notes]


def _save_summary(summary: Callable[[], pd.DataFrame], target: Path) -> None:
    separator = "," if target.suffix.lower() == ".csv" else "\t"
    with replacing(target) as stream:
        write_summary(summary(), stream, separator)


def _attempt(save: Callable[[], None], target: Path) -> str:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        save()
    except (OSError, ValueError, MemoryError) as error:
        return describe(error, target)
    return ""
