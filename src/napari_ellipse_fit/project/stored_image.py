"""An image of a project whose rows are marked while it is not in the viewer."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import pandas as pd

from ..batch.measuring import image_of
from ..dataset import Dataset
from ..io.errors import naming
from ..review.edits import Edit, Move
from ..review.state import Filter, State
from ..table.doubts import is_in_doubt
from . import tables
from .entries import Entry
from .measuring import image_procedure
from .project import Project


class StoredImage:
    """A ``GalleryImage`` that saves each edit. It may be made in any thread.

    Its ``state`` has the project's present pixel size, whatever the stored table has.
    """

    def __init__(self, project: Project, entry: Entry) -> None:
        self.key, self.name = entry.id, project.name_of(entry)
        self._project, self._revision = project, entry.revision
        with naming(self.name):
            self._stored = tables.state_of(project.table(entry))
        self.state = self._at_present_scale(Filter())

    @property
    def is_current(self) -> bool:
        """Whether the project still has these rows."""
        return self._entry.revision == self._revision

    @property
    def pixels_key(self) -> Hashable:
        return self.key, self._entry.rows and self._entry.rows.stamps

    def follow(self, wanted: Filter) -> None:
        """Take on a filter, and any new pixel size."""
        calibration = self.state.space.calibration.to_record()
        if (wanted, self._calibration()) != (self.state.filter, calibration):
            self.state = self._at_present_scale(wanted)

    def apply(self, edit: Edit) -> None:
        """Raises OSError or ValueError if it cannot be saved. Nothing changes then."""
        entry, edited = self._entry, edit.applied(self._stored)
        if entry.rows is None or not self.is_current:
            raise ValueError(
                f"{self.name} has just been measured again: repeat your last step"
            )
        table = tables.table_of(edited)
        # Tracks and walls depend on the other rows, and a restored row has no values.
        has_other_rows = len(table) != entry.rows.n_objects
        needs_analysis = has_other_rows and self._project.procedure_of(entry).steps
        rows = replace(
            entry.rows,
            n_objects=len(table),
            n_to_check=int(is_in_doubt(pd.DataFrame(table)).sum()),
            is_edited=tables.is_edited(table),
            analysis=None if needs_analysis else entry.rows.analysis,
        )
        self._project.set_table(entry, table, rows)
        self._stored, self._revision = edited, self._entry.revision
        self.state = self._at_present_scale(self.state.filter)

    def reader(self) -> Callable[[], Dataset]:
        entry = self._entry
        procedure = image_procedure(entry, self._project.procedure_of(entry))
        return partial(image_of, procedure, entry.path)

    @property
    def _entry(self) -> Entry:
        return self._project.entry(self.key)

    def _calibration(self) -> dict[str, object]:
        entry = self._entry
        assert entry.rows is not None
        return entry.rows.calibration_for(self._project.procedure_of(entry)).to_record()

    def _at_present_scale(self, wanted: Filter) -> State:
        space = replace(self._stored.space, calibration_record=self._calibration())
        return Move(space).applied(self._stored).replace(filter=wanted)
