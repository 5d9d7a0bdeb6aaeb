"""The names that a table gives its groups and planes, perhaps once for many rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Ints

# ``points.attrs[FILE_ORDER]`` is set if groups named by text are to keep their order.
FILE_ORDER = "file_order"
# A value that holds for fewer rows is no object's name, but a column with gaps.
_FEWEST_UNDER_A_NAME = 4


class InOrder(NamedTuple):
    """A name for each point. The groups keep the order in which they are listed."""

    names: Any


def is_unsorted_text(column: Any) -> bool:
    """Whether sorting these names as text would change their order: "10" before "2"."""
    names = pd.Series(column).dropna()
    return (
        names.dtype.kind == "O"
        and not names.drop_duplicates().astype(str).is_monotonic_increasing
    )


def naming_rows(column: pd.Series) -> Ints | None:
    """For each row, the row above it that has a value, as with merged cells.

    None for any other column: one without gaps, one whose first cell is empty, or one
    in which a value stands above a gap here and in consecutive rows there.
    """
    is_given = column.notna().to_numpy()
    if is_given.all() or not is_given[0]:
        return None
    given = np.flatnonzero(is_given)
    lengths = np.diff(given, append=len(column))
    above_gaps, others = (column.iloc[given[k]] for k in (lengths > 1, lengths == 1))
    if above_gaps.isin(others).any():
        return None
    if np.median(lengths[lengths > 1]) < _FEWEST_UNDER_A_NAME:
        return None
    return np.repeat(given, lengths)


def filled_down(column: pd.Series) -> pd.Series:
    """With the names in every row. Any other column comes back as it is."""
    rows = naming_rows(column)
    if rows is None:
        return column
    filled = column.iloc[rows].set_axis(column.index)
    if filled.dtype.kind == "f" and ((filled % 1 == 0) & (filled.abs() <= 2**53)).all():
        return filled.astype(np.int64)  # Only the gaps had made them floats.
    return filled


def select_rows(column: pd.Series, rows: Ints) -> pd.Series:
    """These rows, numbered anew. A name given once stays with the first of its rows."""
    naming = naming_rows(column)
    if naming is None:
        return column.iloc[rows].reset_index(drop=True)
    is_first = np.diff(naming[rows], prepend=-1) != 0
    return column.iloc[naming[rows]].reset_index(drop=True).where(is_first)
