"""Running analysis steps, for Python, the command and the widget.

``analyze`` does the slow work, and its result is then added to a table. The widget does
the first in the background, and the second whenever its rows change. ``run_steps`` does
both at once.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._arrays import CENTER_XY, Bools, Floats, Ints
from .._messages import is_warning, not_naming, warning, without_mark
from ..table.columns import NOTES, RECORD, of_ellipsoids
from ..table.notes import add_notes
from ..tiles.progress import Progress, ProgressCallback
from .objects import Objects
from .step import Step, StepCall, StepInput


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """The values that some steps have for some rows."""

    objects: Objects
    calls: tuple[StepCall, ...]
    values: tuple[Floats, ...]
    notes: tuple[str, ...] = ()
    """On the channels. Those on the values are ``Step.notes``."""

    @classmethod
    def as_saved(cls, objects: Objects, calls: Sequence[StepCall]) -> AnalysisResult:
        """From the columns of a table that was read from a file."""
        values = tuple(call.step.values_in(objects, call) for call in calls)
        is_fitted = objects.table["center_x"].notna().to_numpy()
        for call, own in zip(calls, values, strict=True):
            if call.channel and np.isnan(own[is_fitted, -1]).any():
                # Some rows are still to be measured, so the result is of other objects.
                objects = objects.with_table(objects.table)
        return cls(objects, tuple(calls), values)

    def added_to(
        self, objects: Objects, calls: Sequence[StepCall], table: pd.DataFrame
    ) -> pd.DataFrame:
        """``table``, which has the rows of ``objects``, with the calls' columns.

        They are empty for a row that has changed since, or a call that has not run.
        """
        positions = _positions(objects, self.objects)
        for call in calls:
            values = self.values_for(call, objects, positions)
            if values is None:
                values = np.full((len(table), call.step.n_values), np.nan)
            table = call.step.add_columns(objects.with_table(table), values, call)
        return table

    def values_for(
        self, call: StepCall, objects: Objects, positions: Ints
    ) -> Floats | None:
        """For rows that lie at these positions among its own, or -1 for none."""
        if call not in self.calls:
            return None
        values = self.values[self.calls.index(call)]
        if objects is self.objects:
            return values
        values = np.vstack([values, np.full(values.shape[1], np.nan)])[positions]
        return call.step.rescaled(values, self.objects.calibration, objects.calibration)


def run_steps(
    table: pd.DataFrame,
    calls: Sequence[StepCall],
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """A copy of a table with the steps' columns, and their record and notes."""
    objects = Objects(table, table.attrs.get(RECORD, {}))
    result = analyze(objects, calls, None, progress)
    table = result.added_to(objects, calls, table).copy(deep=False)
    notes = [
        *result.notes,
        *(note for each in calls for note in each.step.notes(table)),
    ]
    if RECORD in objects.table.attrs:
        table.attrs[RECORD] = {**objects.record, **record_of(calls, table)}
    if notes:
        add_notes(table, notes)
    return table


def analyze(
    objects: Objects,
    calls: Sequence[StepCall],
    earlier: AnalysisResult | None = None,
    progress: ProgressCallback | None = None,
) -> AnalysisResult:
    """Pixels are read only around the rows that have changed since ``earlier``."""
    table, results, notes = objects.table, [], []
    for call, share in Progress(progress).shares(calls):
        step = call.step
        if of_ellipsoids(table.columns) and not step.takes_ellipsoids:
            raise ValueError(
                f"measuring {step.name} is for ellipses, and the table is of ellipsoids"
            )
        if call.channel is None and step.channels != "none":
            raise TypeError(f"the step {step.name!r} needs a channel to measure in")
        image = None if call.channel is None else call.channel.place(objects)
        if image is not None:
            notes += _notes_on_channel(image.notes, objects.record)
        wanted, known = _still_to_measure(call, objects, earlier)
        given = StepInput(table, call.settings, image, wanted, share, objects)
        values = step.measure(given)
        if np.shape(values) != (len(table), step.n_values):
            raise TypeError(
                f"the step {step.name!r} must return an array of the shape "
                f"{len(table), step.n_values}; got {np.shape(values)}"
            )
        values = np.asarray(values, float)
        results.append(
            values if known is None else np.where(wanted[:, None], values, known)
        )
    return AnalysisResult(objects, tuple(calls), tuple(results), tuple(notes))


def record_of(calls: Sequence[StepCall], table: pd.DataFrame) -> dict[str, Any]:
    """The steps' entries in the record of a table."""
    record = {}
    for call in calls:
        entry = call.step.to_record(call.settings, table)
        if entry is not None and call.channel and call.step.channels == "one":
            entry = {"channel": call.channel.name} | entry
        if entry is not None:
            record[call.step.name] = entry
    return record


def step_notes(step: Step, table: pd.DataFrame) -> list[str]:
    """A step's notes on a table, if that has its columns."""
    has_columns = step.is_in(table) or (
        step.channels == "several" and step.columns_among(table)
    )
    return step.notes(table) if has_columns else []


def _notes_on_channel(notes: Sequence[str], record: Mapping[str, Any]) -> list[str]:
    """Its pixel size is not used, and the measured image's notes are there already."""
    found = []
    for note in not_naming(notes, ["spacing"]):
        if note not in record.get(NOTES, ()):
            text = f"In the image for the intensity: {without_mark(note)}"
            found.append(warning(text) if is_warning(note) else text)
    return found


def _still_to_measure(
    call: StepCall, objects: Objects, earlier: AnalysisResult | None
) -> tuple[Bools, Floats | None]:
    """Which rows to measure, and the earlier values if they hold for the others."""
    everything = np.ones(len(objects.table), bool)
    if earlier is None or call not in earlier.calls or objects.calibration.rank == 3:
        return everything, None
    positions = _positions(objects, earlier.objects)
    known = earlier.values_for(call, objects, positions)
    if known is None or call.step.reach(objects.in_pixels) is None:
        return everything, None
    is_near = _near_changes(call.step, objects, earlier.objects, positions)
    return is_near | np.isnan(known[:, -1]), known


def _positions(objects: Objects, earlier: Objects) -> Ints:
    """Each row's position among the earlier ones; -1 if it is new or has moved.

    Rows are compared in pixels, where a new pixel size leaves them as they are.
    """
    if objects is earlier:
        return np.arange(len(objects.table))
    positions = earlier.table.index.get_indexer(objects.table.index)
    now, before = (np.c_[each.in_pixels, each.planes] for each in (objects, earlier))
    before = np.vstack([before, np.full(before.shape[1], np.inf)])[positions]
    is_same = np.isclose(now, before, 1e-9, 1e-9, equal_nan=True).all(axis=1)
    return np.where(is_same, positions, -1)


def _near_changes(
    step: Step, objects: Objects, earlier: Objects, positions: Ints
) -> Bools:
    """The rows that have changed, and those whose surroundings a change may reach."""
    is_near, is_gone = positions < 0, np.ones(len(earlier.table), bool)
    is_gone[positions[positions >= 0]] = False
    if is_near.all():
        return is_near
    changes = np.vstack([objects.in_pixels[is_near], earlier.in_pixels[is_gone]])
    changes = changes[np.isfinite(changes).all(axis=1)]
    fitted = np.flatnonzero(np.isfinite(objects.in_pixels).all(axis=1))
    if len(fitted) and len(changes):
        ellipses = objects.in_pixels[fitted]
        distances = KDTree(changes[:, CENTER_XY]).query(ellipses[:, CENTER_XY])[0]
        reach, reach_of_changes = step.reach(ellipses), step.reach(changes)
        assert reach is not None
        assert reach_of_changes is not None
        is_near[fitted] |= distances < reach + reach_of_changes.max()
    return is_near
