"""A whole run: find the files, measure each, write one table."""

from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import click

from .._jit import compiling
from ..batch.inputs import find_inputs
from ..batch.measuring import FileOutcome, FileTask, MeasureFiles, describe
from ..batch.parallel import measure_files
from ..batch.procedure import Input
from ..io.identity import ImageIdentity, with_identity
from ..measure.tasks import kernel_groups_for
from .cluster import connect, measure_on
from .invocation import Invocation
from .outputs import MeasuredFile, with_asked_columns, write_exports, write_results
from .paths import check_outputs, plan_exports
from .reporting import Reporter


def run_batch(
    invocation: Invocation,
    paths: Sequence[str],
    recursive: bool,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Return whether every file was measured and every output written."""
    procedure, outputs = invocation.procedure, invocation.outputs
    inputs, problems, unread = find_inputs(paths, procedure.source, recursive)
    exports = plan_exports(inputs, outputs)
    check_outputs(inputs, outputs, chain(*exports.values()))
    with (
        nullcontext() if scheduler is None else connect(scheduler) as client,
        Reporter(len(inputs), quiet) as reporter,
    ):
        if client is None and procedure.source != "points":
            groups = kernel_groups_for(procedure.source, procedure.settings)
            compiling.start(groups)
            if compiling.is_under_way(groups):
                reporter.remark(compiling.MESSAGE)
        for problem in problems:
            reporter.problem(*problem)
        for path in unread:
            reporter.note(
                str(path), "This file is skipped, because its format is not supported."
            )
        measure = partial(_measure, client, reporter)
        if invocation.project is None:
            files = _measure_inputs(invocation, exports, measure, reporter)
        else:
            from .project import run_project

            files = run_project(invocation, inputs, measure, reporter)
    if not files:
        raise click.ClickException("no file was measured, so no table was written")
    write_results(files, invocation, reporter, quiet)
    return reporter.n_problems == 0


def _measure(
    client: Any, reporter: Reporter, tasks: Sequence[FileTask]
) -> Iterator[tuple[FileTask, FileOutcome]]:
    reporter.expect(len(tasks))
    run = measure_files if client is None else partial(measure_on, client)
    with closing(run(tasks, reporter.progress)) as outcomes:
        for pair in outcomes:
            yield pair
            reporter.file_done()


def _measure_inputs(
    invocation: Invocation,
    exports: dict[Input, list[Path]],
    measure: MeasureFiles,
    reporter: Reporter,
) -> dict[str, MeasuredFile]:
    """By their names, in the order of the inputs."""
    procedure, outputs = invocation.procedure, invocation.outputs
    inputs = {each.path: each for each in exports}
    is_image, wants_profile = procedure.source != "points", bool(outputs.profile)
    tasks = [
        FileTask(procedure, path, wants_profile, stamped=(path,) if is_image else ())
        for path in inputs
    ]
    # A table that is printed is taken to lie in the working folder.
    folder, files = outputs.output.parent if outputs.output else Path(), {}
    for task, outcome in measure(tasks):
        each = inputs[task.path]
        if outcome.table is None:
            reporter.problem(each.name, outcome.problem)
            continue
        try:
            table = with_asked_columns(outcome.table, outputs)
        except ValueError as error:
            reporter.problem(each.name, describe(error, each.path))
            continue
        reporter.notes_on(each.name, table, procedure.scale)
        measured = MeasuredFile(procedure, each.path, table, outcome.profile)
        write_exports(measured, exports[each], outputs, reporter)
        if is_image:
            identity = ImageIdentity.of_stamp(each.path, outcome.stamps[0])
            measured = measured._replace(table=with_identity(table, identity, folder))
        files[each] = measured
    return {each.name: files[each] for each in exports if each in files}
