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
CUBIC_VOXELS = (
    "Voxels are assumed to be cubes. To give their size, use `spacing=Z,Y,X`."
)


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
                    "Most labels have several separate regions. If each slice was "
                    "numbered separately, use `binary=True`."
                )
            )
    if source == "points" and any(
        "several_objects" in str(flags) for flags in table["flags"].unique()
    ):
        notes.append(
            "Some points seem to lie around several objects. To separate those "
            "objects, use `groups='auto'`."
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


def decision_notes(record: Mapping[str, Any]) -> list[str]:
    """What Find took the objects for, and on which edge an image's were measured."""
    decision, notes = record.get(DECISION, {}), []
    if "diameter" not in decision:
        return []
    unit = record["calibration"]["unit"]
    unit = "pixels" if unit == PIXEL else unit
    if "dark_objects" in decision:
        shade = "dark" if decision["dark_objects"] else "bright"
        what = "rings" if edge_of(record) == "line" else f"{shade} objects"
        note = f"Found {what}, about {decision['diameter']:g} {unit} across"
        if images := record.get("examples", {}).get("images"):
            note += f", as learned from {counted(images, 'image')}"
            if record["examples"].get("has_earlier"):
                note += " and earlier examples"
        notes.append(note + ".")
    if decision.get("edge") == "line":
        notes.append(
            "Their outlines are thin lines, so they were measured at the middle of the "
            "line. To measure at its side, use `edge='step'`."
        )
    if "second_edge" in decision:
        notes.append(_second_edge_note(decision, unit))
    return notes


def _second_edge_note(decision: Mapping[str, Any], unit: str) -> str:
    diameter, second = decision["diameter"], decision["second_edge"]
    other, is_search = f"{diameter * second['ratio']:.3g}", "dark_objects" in decision
    note = (
        f"The objects have two edges: the measured one is {diameter:g} {unit} across, "
        f"and the other about {other} {unit}. "
    )
    if second["is_alike"]:
        option = f"`diameter={other}`" if is_search else "another `threshold=`"
        return note + f"To measure the other, use {option}."
    if not is_search:
        return note + "To measure between them, use `edge='line'`."
    return note + (
        f"To measure the other, use `dark_objects={not decision['dark_objects']}`. To "
        "measure between them, use `edge='line'`."
    )


def edge_of(record: Mapping[str, Any]) -> str | None:
    """The edge that was asked for or decided on; None stands for a step."""
    edge = record.get(DECISION, {}).get("edge") or record.get("settings", {}).get(
        "edge"
    )
    return str(edge) if edge else None


def warn_of(notes: Iterable[str], stacklevel: int) -> None:
    """Raise Python's warnings. ``stacklevel`` counts from the caller."""
    for note in filter(is_warning, notes):
        warnings.warn(without_mark(note), stacklevel=stacklevel + 1)
