"""The notes in a table's record: what was guessed, assumed or ignored."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted, is_warning, sentence, warning, without_mark
from .columns import DECISION, NOTES, RECORD, of_ellipsoids
from .ellipsoids import seem_numbered_by_slice
from .units import PIXEL

NO_ROWS = "The table has no rows, because there are no objects."
CUBIC_VOXELS = "Voxels are taken as cubes. To give their size, use `spacing=Z,Y,X`."


def notes_of(record: Mapping[str, Any]) -> list[str]:
    """A table from before there were notes may have one, on how labels were read."""
    notes = record.get(NOTES)
    if isinstance(notes, list):
        return [str(note) for note in notes]
    earlier = record.get(DECISION, {}).get("note")
    return [sentence(earlier)] if earlier else []


def add_notes(table: pd.DataFrame, notes: Iterable[str]) -> None:
    """Each note is kept once. Tables that shared the record are not changed."""
    record = table.attrs.get(RECORD, {})
    distinct = dict.fromkeys([*record.get(NOTES, ()), *notes])
    table.attrs[RECORD] = record | {NOTES: list(distinct)}


def derived_notes(table: pd.DataFrame, record: Mapping[str, Any]) -> list[str]:
    """The notes that follow from the rows and their unit, and change with them."""
    if table.empty:
        return [NO_ROWS]
    notes, source = [], record.get("source")
    if of_ellipsoids(table.columns):
        if table["unit"].iloc[0] == PIXEL:
            # Points may be plain coordinates, but a stack's voxels are rarely cubes.
            notes.append(CUBIC_VOXELS if source == "points" else warning(CUBIC_VOXELS))
        if source == "labels" and seem_numbered_by_slice(table):
            notes.append(
                warning(
                    "Most labels are in several pieces. If each slice was numbered by "
                    "itself, use `binary=True`."
                )
            )
    if source == "points" and any(
        "several_objects" in str(flags) for flags in table["flags"].unique()
    ):
        notes.append(
            "Some points seem to lie around several objects. To tell those apart, use "
            "`groups='auto'`."
        )
    return notes


def spacing_notes(spacing: Any, rank: int) -> list[str]:
    """One number for a voxel may have been meant for the pixels of a slice only."""
    is_one_number = spacing is not None and np.size(spacing) == 1
    return (
        [CUBIC_VOXELS]
        if rank == 3 and is_one_number and np.ravel(spacing)[0] != 1
        else []
    )


def search_note(record: Mapping[str, Any]) -> str:
    """What Find took the objects for. It is empty if Find decided nothing."""
    decision = record.get(DECISION, {})
    if "diameter" not in decision:
        return ""
    shade = "dark" if decision["dark_objects"] else "bright"
    unit = record["calibration"]["unit"]
    size = f"{decision['diameter']:g} {'pixels' if unit == PIXEL else unit}"
    note = f"Found {shade} objects, about {size} across"
    if images := record.get("examples", {}).get("images"):
        note += f", as learned from {counted(images, 'image')}"
    return note + "."


def warn_of(notes: Iterable[str], stacklevel: int) -> None:
    """Raise Python's warnings. ``stacklevel`` counts from the caller."""
    for note in filter(is_warning, notes):
        warnings.warn(without_mark(note), stacklevel=stacklevel + 1)
