"""Which rows the user has marked as wanted, and which as wrong."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..dataset import Dataset
from ..measure.region import Region
from ..table.columns import RECORD, axis_columns
from .edits import Edit
from .state import State
from .version import stacked

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ..measure.images.training_planes import TrainingImage


class Mark(IntEnum):
    NONE = 0
    WANTED = 1  # It was picked, accepted, drawn or reshaped.
    WRONG = 2  # It was deleted.


def marks_of(state: State, ids: pd.Index) -> NDArray[np.int8]:
    """The ``Mark`` of each of these rows, which may have been deleted."""
    version = state.version
    marks = np.full(len(ids), Mark.NONE, np.int8)
    if version.record.get("source") in ("points", "shapes"):  # All are the user's.
        marks[:] = Mark.WANTED
    marks[ids.isin(version.overruled.index)] = Mark.WRONG
    marks[ids.isin([*version.shapes, *version.accepted])] = Mark.WANTED
    return marks


@dataclass
class SetMarks(Edit):
    """Accept or delete rows, or take that back. A deleted row can come back."""

    ids: list[int]
    mark: Mark

    def applied(self, state: State) -> State:
        version, ids = state.version, pd.Index(self.ids, dtype=np.int64)
        if self.mark == Mark.WANTED:  # A picked row is wanted, but may be to check.
            ids = ids[~ids.isin(version.accepted)]
        else:
            ids = ids[marks_of(state, ids) != self.mark]
        if ids.empty:
            return state
        if self.mark == Mark.WRONG:
            return state.replace(version=version.edited({}, ids.tolist()))
        version = version.unmarked(ids)
        if self.mark == Mark.WANTED:
            version = version.accepting(ids)
        return state.replace(version=version)


class TrainingRows(NamedTuple):
    """What one table teaches. Both tables have its record."""

    wanted: pd.DataFrame
    wrong: pd.DataFrame
    is_complete: bool

    @property
    def is_empty(self) -> bool:
        return self.wanted.empty and self.wrong.empty and not self.is_complete

    def with_image(
        self, name: str, image: Dataset, region: Region | None
    ) -> TrainingImage:
        from ..measure.images.training_planes import TrainingImage

        return TrainingImage(
            name, image, self.wanted, region, self.wrong, self.is_complete
        )


def training_rows(state: State, *, is_done: bool) -> TrainingRows:
    """The marked rows, whatever the filter; or all rows of a table that is done.

    A table of labels is always complete.
    """
    is_complete = is_done or state.version.record.get("source") == "labels"
    wrong, table = state.version.deleted(state.space.calibration), state.table
    if is_complete:
        wanted = _of_edited_planes(state)
    else:
        wanted = table[marks_of(state, table.index) == Mark.WANTED]
    wanted, wrong = wanted.copy(), wrong.copy()
    wanted.attrs = wrong.attrs = {RECORD: state.record}
    return TrainingRows(wanted, wrong, is_complete)


def _of_edited_planes(state: State) -> pd.DataFrame:
    """In a stack that has edits, the other planes may not have been looked at."""
    version, table = state.version, state.table
    edited = stacked(table[table.index.isin(version.shapes)], version.hidden())
    if edited.empty or not (axes := axis_columns(table)):
        return table
    planes, corrected = (
        pd.MultiIndex.from_frame(version.in_one_channel(rows)[axes])
        for rows in (table, edited)
    )
    return table[planes.isin(corrected)]
