"""A project's rows on their way out: with their names, at the present pixel size."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .._messages import counted, warning
from ..analysis.conditions import CONDITION, REPLICATE
from ..io.errors import naming
from ..io.identity import ImageIdentity, with_identity
from ..io.tables.edits import ENTRIES_TO_A_ROW
from ..io.tables.record import join_files
from ..table.columns import EDITS, RECORD
from ..table.notes import add_notes
from .entries import Entry
from .project import CHANGED, MISSING, Project
from .tables import at_calibration

OUTDATED = warning(
    "These rows are out of date: they were measured with other settings."
)
_MOST_NAMED = 3


def result_of(project: Project, entry: Entry) -> pd.DataFrame:
    """For an image that has rows."""
    assert entry.rows is not None
    with naming(project.name_of(entry)):
        calibration = entry.rows.calibration_for(project.procedure_of(entry))
        table = at_calibration(project.table(entry), calibration)
    for column in REPLICATE, CONDITION:
        if name := entry.names.get(column):
            table.insert(0, column, name)
    if EDITS in (record := table.attrs[RECORD]):
        record[EDITS] = record[EDITS][: ENTRIES_TO_A_ROW * max(len(table), 1)]
    if project.is_outdated(entry):
        add_notes(table, [OUTDATED])
    return table


def identified(entry: Entry, table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """For a file in that folder, which can then be opened on the measured file."""
    assert entry.rows is not None
    path, stamp = [*zip(entry.files, entry.rows.stamps, strict=False)][-1]
    return with_identity(table, ImageIdentity.of_stamp(path, stamp), folder)


def measured(project: Project) -> list[Entry]:
    return [each for each in project.entries if each.rows is not None]


def joined(
    project: Project, results: Sequence[tuple[Entry, pd.DataFrame]]
) -> pd.DataFrame:
    if not results:
        raise ValueError("no image of the project has been measured yet")
    return join_files([(project.name_of(entry), table) for entry, table in results])


def remarks_on(project: Project) -> list[str]:
    """A sentence for each way in which the project's rows are not what they seem."""
    return [*remarks_on_files(project), *remarks_on_rows(project)]


def remarks_on_files(project: Project) -> list[str]:
    entries, problems = project.entries, project.file_problems
    kinds = {MISSING: "Missing", CHANGED: "Changed since it was measured"}
    return _sentences(
        project,
        {
            words: [e for e in entries if problems.get(e.id) == kind]
            for kind, words in kinds.items()
        },
    )


def remarks_on_rows(project: Project) -> list[str]:
    outdated = [*filter(project.is_outdated, project.entries)]
    waiting = [e for e in project.entries if e.rows is None and not e.is_done]
    kinds = {
        "Out of date, as the settings have changed": outdated,
        "Not measured": waiting,
    }
    return _sentences(project, kinds)


def _sentences(project: Project, kinds: dict[str, list[Entry]]) -> list[str]:
    return [f"{kind}: {listed(project, own)}." for kind, own in kinds.items() if own]


def listed(project: Project, entries: Sequence[Entry]) -> str:
    """The names of the first few."""
    words = ", ".join(map(project.name_of, entries[:_MOST_NAMED]))
    more = len(entries) - _MOST_NAMED
    return words + (f" and {counted(more, 'other image')}" if more > 0 else "")
