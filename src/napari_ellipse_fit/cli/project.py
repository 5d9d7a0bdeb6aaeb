"""A run with ``--project``: only what is due is measured, and each file is saved."""

from collections.abc import Sequence, Set
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import click

from .._messages import counted, warning
from ..analysis.conditions import CONDITIONS
from ..batch.measuring import MeasureFiles, describe
from ..batch.procedure import Input, Procedure, Scale
from ..declaration import flag_name
from ..measure.settings import settings_of
from ..project.entries import Entry
from ..project.measuring import rounds, take, task_for
from ..project.places import absolute
from ..project.project import CHANGED, MISSING, Project
from ..project.results import identified, listed, measured, remarks_on_rows, result_of
from .invocation import Invocation, Outputs
from .outputs import MeasuredFile, with_asked_columns, write_exports
from .paths import check_outputs, plan_exports
from .reporting import Reporter


def run_project(
    invocation: Invocation,
    inputs: Sequence[Input],
    measure: MeasureFiles,
    reporter: Reporter,
) -> dict[str, MeasuredFile]:
    """All the project's images that have rows, by their names."""
    path = invocation.project
    assert path is not None
    for each in inputs:
        if not each.path.exists():
            reporter.problem(each.name, "No such file or directory")
    paths = [each.path for each in inputs if each.path.exists()]
    if not (paths or path.exists()):
        return {}
    try:
        with closing(Project(path)) as project:
            entries = project.add(paths, restores=False)
            _take_options(project, invocation, entries, reporter)
            _bring_up_to_date(project, entries, measure, reporter)
            return _results(project, invocation.outputs, measure, reporter)
    except OSError as error:
        raise click.ClickException(f"{path}: {describe(error, path)}") from None
    except ValueError as error:
        raise click.ClickException(str(error)) from None


def _take_options(
    project: Project, invocation: Invocation, entries: list[Entry], reporter: Reporter
) -> None:
    given, name = invocation.procedure, project.path.name
    project.set_procedure(_procedure(project.procedure, given, invocation.given))
    ours, theirs = (e.settings.arguments(e.source) for e in (project.procedure, given))
    if kept := [
        flag_name(key) for key, value in ours.items() if value != theirs.get(key)
    ]:
        reporter.note(name, f"It has its own settings for {', '.join(kept)}.")
    if own := [each for each in entries if each.own and each.own.parts]:
        reporter.note(
            name, f"These keep settings of their own: {listed(project, own)}."
        )
    if count := sum(each.mask is not None for each in entries):
        masks = counted(count, "mask")
        reporter.note(
            name,
            f"Judging by the file names, {masks} could be paired with an image.",
        )
    for call, _ in given.steps:
        if call.step is CONDITIONS:
            texts = {column: text for column, text in call.settings.items() if text}
            for entry, problem in project.name_images(entries, texts, again=False):
                reporter.problem(project.name_of(entry), problem)


def _procedure(stored: Procedure, given: Procedure, options: Set[str]) -> Procedure:
    """Each kind of option that is given replaces the project's of that kind."""
    new = replace(stored, source=given.source)
    if stored.settings == given.settings:  # As given, a number keeps its type.
        new = replace(new, settings=given.settings)
    if given.scale != Scale():
        new = new.at_scale(given.scale)
    if options & {each.name for each in settings_of(given.source)} - {"examples"}:
        # What was learned is too much work to be dropped by leaving out its option.
        settings = replace(given.settings, examples=stored.settings.examples)
        region = given.region and absolute(given.region)
        new = replace(new, settings=settings, region=region)
    if "examples" in options:
        new = replace(
            new, settings=replace(new.settings, examples=given.settings.examples)
        )
    if steps := tuple(each for each in given.steps if each.call.step is not CONDITIONS):
        image = given.intensity_image and absolute(given.intensity_image)
        new = replace(new, steps=steps, intensity_image=image)
    if "border_weights" in options:
        new = replace(new, border_weights=given.border_weights)
    return new.reading_with(**{k: v for k, v in given.reading.items() if k in options})


def _bring_up_to_date(
    project: Project, entries: list[Entry], measure: MeasureFiles, reporter: Reporter
) -> None:
    project.note_files(project.look_at_files())
    for each in entries:
        if project.file_problems.get(each.id) == CHANGED:
            reporter.note(
                project.name_of(each), "This file has changed, so it is measured again."
            )
    n_measured = 0
    for due in rounds(project, [each.id for each in entries]):
        for task, outcome in measure([*due]):
            name = project.name_of(due[task].entry)
            if problem := take(project, due[task], outcome):
                reporter.problem(name, problem)
            elif outcome.table is not None and task.table is None:
                reporter.notes_on(name, outcome.table, due[task].procedure.scale)
                n_measured += 1
    for each in project.entries:
        if project.file_problems.get(each.id) == MISSING:
            kept = "" if each.rows is None else " Its rows are kept."
            reporter.note(
                project.name_of(each), warning(f"This file is missing.{kept}")
            )
    for remark in remarks_on_rows(project):
        reporter.note(project.path.name, warning(remark))
    total = counted(len(project.entries), "image")
    reporter.summary(f"Measured {n_measured:,} of the project's {total}.")


def _results(
    project: Project, outputs: Outputs, measure: MeasureFiles, reporter: Reporter
) -> dict[str, MeasuredFile]:
    entries = {Input(e.path, project.name_of(e)): e for e in measured(project)}
    exports = plan_exports([*entries], outputs)
    check_outputs([*entries], outputs, chain(*exports.values()))
    folder, files = outputs.output.parent if outputs.output else Path(), {}
    for each, entry in entries.items():
        try:
            table = with_asked_columns(result_of(project, entry), outputs)
        except ValueError as error:
            reporter.problem(each.name, str(error).removeprefix(f"{each.name}: "))
            continue
        task = task_for(entry, project.procedure_of(entry))
        result = MeasuredFile(task.procedure, task.path, table)
        write_exports(result, exports[each], outputs, reporter)
        if outputs.profile:
            procedure = replace(task.procedure, steps=())
            task = replace(task, procedure=procedure, table=table, wants_profile=True)
            ((_, outcome),) = measure([task])
            result = result._replace(profile=outcome.profile)
            if outcome.problem:
                reporter.problem(each.name, outcome.problem)
        files[each.name] = result._replace(table=identified(entry, table, folder))
    return files
