"""A whole run: find the files, measure each, write one table."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import click
import pandas as pd

from ..io.export.formats import write_table
from ..io.tables.record import join_files
from ..io.tables.writer import write_text
from ..tiles.progress import Report
from .cluster import connect, measure_on
from .invocation import Input, Invocation
from .measuring import Outcome, describe, image_of, measure_file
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
    check_outputs(
        inputs, invocation.outputs, (p for ps in exports.values() for p in ps)
    )

    tables: dict[Input, pd.DataFrame] = {}
    with (
        nullcontext() if scheduler is None else connect(scheduler) as client,
        Reporter(len(inputs), quiet) as reporter,
    ):
        for problem in problems:
            reporter.problem(*problem)
        for path in unread:
            reporter.note(str(path), "passed over, as this format is not read")
        outcomes = (
            _measure_here(invocation, inputs, reporter.progress)
            if client is None
            else measure_on(client, invocation, inputs, reporter.progress)
        )
        for each, outcome in outcomes:
            for note in outcome.notes:
                reporter.note(each.name, note)
            if outcome.table is None:
                reporter.problem(each.name, outcome.problem)
            else:
                tables[each] = outcome.table
                for target in exports[each]:
                    if problem_text := _save(outcome.table, target, invocation, each):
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
    if warning := mixed_units(table):
        click.echo(warning, err=True)
    if not quiet:
        click.echo(summary(table, len(tables), reporter.n_problems), err=True)
    return reporter.n_problems == 0


def _measure_here(
    invocation: Invocation, inputs: Sequence[Input], progress: Report
) -> Iterator[tuple[Input, Outcome]]:
    for each in inputs:
        outcome = measure_file(invocation, each.path, progress)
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


def _save(
    table: pd.DataFrame, target: Path, invocation: Invocation, source: Input
) -> str:
    """Write one output, and return the problem if there is one."""
    try:
        image = None
        if target.suffix.lower() in (".png", ".svg") and invocation.source != "points":
            whole = replace(invocation, reading=invocation.reading | {"crop": (0,) * 4})
            image = image_of(whole, source.path).levels
        target.parent.mkdir(parents=True, exist_ok=True)
        write_table(table, target, image=image)
    except (OSError, ValueError, MemoryError) as error:
        return describe(error, target)
    return ""
