"""A whole run: find the files, measure each, write one table."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import click
import pandas as pd

from ..io.record import join_files
from ..io.sheet_writer import write_text
from ..io.tables import write_table
from .cluster import connect, measure_on
from .measuring import Outcome, Progress, describe, image_of, measure_file
from .paths import check_outputs, find_inputs, plan_exports
from .reporting import Reporter, mixed_units, summary
from .request import Input, Request


def run_batch(
    request: Request,
    paths: Sequence[str],
    recursive: bool,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Return whether every file was measured and every output written."""
    inputs, problems = find_inputs(paths, request.source, recursive)
    exports = plan_exports(inputs, request.outputs)
    check_outputs(inputs, request.outputs, (p for ps in exports.values() for p in ps))

    tables: dict[Input, pd.DataFrame] = {}
    with (
        nullcontext() if scheduler is None else connect(scheduler) as client,
        Reporter(len(inputs), quiet) as reporter,
    ):
        for problem in problems:
            reporter.problem(*problem)
        outcomes = (
            _measure_here(request, inputs, reporter.progress)
            if client is None
            else measure_on(client, request, inputs, reporter.progress)
        )
        for each, outcome in outcomes:
            for note in outcome.notes:
                reporter.note(each.name, note)
            if outcome.table is None:
                reporter.problem(each.name, outcome.problem)
            else:
                tables[each] = outcome.table
                for target in exports[each]:
                    if problem_text := _save(outcome.table, target, request, each):
                        reporter.problem(str(target), problem_text)
            reporter.file_done()
    if not tables:
        raise click.ClickException("no file was measured, so no table was written")

    table = join_files([(each.name, tables[each]) for each in inputs if each in tables])
    output = request.outputs.output
    if output is None:
        _print(table)
    elif problem_text := _save(table, output, request, inputs[0]):
        raise click.ClickException(f"{output}: {problem_text}")
    if warning := mixed_units(table):
        click.echo(warning, err=True)
    if not quiet:
        click.echo(summary(table, len(tables), reporter.n_problems), err=True)
    return reporter.n_problems == 0


def _measure_here(
    request: Request, inputs: Sequence[Input], progress: Progress
) -> Iterator[tuple[Input, Outcome]]:
    for each in inputs:
        outcome = measure_file(request, each.path, progress)
        assert outcome is not None
        yield each, outcome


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


def _save(table: pd.DataFrame, target: Path, request: Request, source: Input) -> str:
    """Write one output, and return the problem if there is one."""
    try:
        image = None
        if target.suffix.lower() in (".png", ".svg") and request.source != "points":
            image = image_of(request, source.path).levels
        target.parent.mkdir(parents=True, exist_ok=True)
        write_table(table, target, image=image)
    except (OSError, ValueError, MemoryError) as error:
        return describe(error, target)
    return ""
