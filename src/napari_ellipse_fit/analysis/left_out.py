"""Notes on a summary whose values depend on the rows that it leaves out."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._messages import counted

NOTE = "left_out_note"
# A value that the rows would move by more than this share gets a note.
_LARGEST_SHIFT = 0.03
_MOST_SENTENCES = 3


def shift_note(n_rows: int, values: Mapping[str, tuple[float, float]]) -> str | None:
    """``values`` has, by name, a value as it is and as it would be with the rows."""
    shifts = []
    for name, (given, complete) in values.items():
        if np.isnan(given) and not np.isnan(complete):
            shifts.append(f"{name} would be {_rounded(complete)}")
        elif abs(complete - given) > _LARGEST_SHIFT * abs(given):
            both = f"{_rounded(complete)} instead of {_rounded(given)}"
            shifts.append(f"{name} would be {both}")
    if not shifts:
        return None
    rows = counted(int(n_rows), "row")
    verb = "is" if n_rows == 1 else "are"
    return f"With the {rows} that {verb} left out, {', '.join(shifts)}."


def notes_in(summary: pd.DataFrame) -> list[str]:
    """The first note of each group, after the group's name."""
    if NOTE not in summary:
        return []
    keys = summary.columns[: summary.columns.get_loc("n")].drop(
        "column", errors="ignore"
    )
    notes: dict[str, str] = {}
    for _, row in summary[summary[NOTE].notna()].iterrows():
        notes.setdefault(", ".join(map(str, row[keys])), row[NOTE])
    return [f"{group}: {note}" if group else note for group, note in notes.items()]


def notes_in_brief(summary: pd.DataFrame) -> str:
    notes = notes_in(summary)
    if (n_more := len(notes) - _MOST_SENTENCES) > 0:
        notes[_MOST_SENTENCES:] = [
            f"The summary has such a note for {counted(n_more, 'more group')}."
        ]
    return " ".join(notes)


def warn_of_notes(summary: pd.DataFrame) -> None:
    """The warning points to the caller of the public function that calls this."""
    if notes := notes_in_brief(summary):
        warnings.warn(
            f"{notes} Review those rows. To count them, and the objects on the border "
            "too, give statuses=('ok', 'check').",
            stacklevel=3,
        )


def _rounded(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
