"""All that a model's views show, at one moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._jit.kernels import without_compiling
from .._messages import not_naming
from ..analysis.conditions import CONDITIONS
from ..analysis.methods.ring_values import Drawn, redrawn
from ..analysis.objects import Objects
from ..analysis.rings import RINGS
from ..analysis.runner import AnalysisResult, analyze, run_steps, step_notes
from ..analysis.step import Step, StepCall
from ..analysis.steps import STEPS
from ..edges.options import STEP
from ..fit.single import Fit
from ..measure.result import Edge, Result
from ..measure.settings import SETTINGS
from ..measure.shapes.drawn import CLICKS, Shape, fit_of
from ..table.border_weights import weigh
from ..table.columns import BORDER_WEIGHT, DECISION, FIELD
from ..table.doubts import is_in_doubt
from ..table.frames import with_time
from ..table.notes import decision_notes, derived_notes, edge_of
from ..tiles.progress import ProgressCallback
from .source import MeasuringOptions, Provenance, SourceInfo
from .space import NOWHERE, Space
from .version import Version


@dataclass(frozen=True, slots=True)
class Filter:
    """Keeps the rows of some statuses whose ``column`` lies in a closed range."""

    statuses: tuple[str, ...] | None = None
    column: str | None = None
    low: float = -np.inf
    high: float = np.inf

    def apply(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.statuses is not None:
            table = table[table["status"].isin(self.statuses)]
        if self.column is not None and self.column in table:
            table = table[table[self.column].astype(float).between(self.low, self.high)]
        return table

    def __str__(self) -> str:
        terms = [f"status {' or '.join(self.statuses)}"] if self.statuses else []
        if self.column is not None:
            terms.append(f"{self.column} from {self.low:g} to {self.high:g}")
        return ", ".join(terms)


# Each table of a state is made from the one before it, and from these.
_INPUTS: dict[str, Callable[[State], object]] = {
    "rows": lambda state: (state.version, replace(state.space, placement={})),
    "objects": lambda state: None,
    "table": lambda state: (
        state.analysis,
        state.analysis_result,
        state.analysed,
        state.names,
    ),
    "notes": lambda state: None,
    "shown": lambda state: state.filter,
    "to_check": lambda state: None,
    "ordered": lambda state: state.sort,
}


@dataclass(frozen=True, eq=False)
class State:
    """It never changes, so any thread may read it. Tables are indexed by row ids.

    ``source``, ``options`` and the names are the image's, and outlast any table.
    """

    version: Version
    space: Space = NOWHERE  # The present one; the version keeps that of its fits.
    filter: Filter = Filter()
    sort: tuple[str, bool] | None = None  # The column, and whether ascending.
    selected: list[int] = field(default_factory=list)
    bookmark: int = 0  # Where in ``ordered`` a selected row was when it left.
    analysis: tuple[StepCall, ...] = ()  # The steps that the user has turned on.
    analysis_result: AnalysisResult | None = None
    analysed: frozenset[str] = frozenset()  # Columns that were ever asked for.
    source: SourceInfo = field(default_factory=SourceInfo)
    options: MeasuringOptions = field(default_factory=MeasuringOptions)
    names: dict[str, str] = field(default_factory=dict)  # Its condition and replicate.
    naming: dict[str, str] = field(default_factory=dict)  # What was typed for each.
    saved: object = None  # The stamp of the version that was last saved.

    def replace(self, **changes: Any) -> State:
        """The tables that the changes leave alone are not made again."""
        new = replace(self, **changes)
        for name, inputs in _INPUTS.items():
            if inputs(new) != inputs(self):
                break
            if name in vars(self):
                vars(new)[name] = vars(self)[name]
        return new

    def with_version(self, version: Version) -> State:
        """At the present scale, unless that is of other axes."""
        then, now = version.space, self.space
        if then is NOWHERE or (then.order, then.rank) == (now.order, now.rank):
            return self.replace(version=version, space=then if now is NOWHERE else now)
        return self.with_new_table(version).replace(space=then, saved=self.saved)

    def with_new_table(self, version: Version) -> State:
        """Without the filter, the order and the analysis of the present one."""
        return State(
            version,
            source=self.source,
            options=self.options,
            names=self.names,
            naming=self.naming,
        )

    def tidied(self, before: State) -> State:
        """With only rows selected that are shown."""
        shown, after = self.shown.index, self
        if self.shown is before.shown and self.selected is before.selected:
            return self
        selected = shown.intersection(self.selected).tolist() if self.selected else []
        if len(selected) != len(self.selected):
            after = self.replace(selected=selected)
        if before.selected and not selected and self.shown is not before.shown:
            place = before.ordered.index.isin(before.selected).argmax()
            after = after.replace(bookmark=int(place))
        return after

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The version at the present scale."""
        if not self.has_table:
            return self.version.fitted
        with without_compiling():
            rows = self.version.rows(self.space.calibration)
        if FIELD in self.version.record:
            rows = rows.assign(**{BORDER_WEIGHT: weigh(rows, self.record)})
        return with_time(rows, self.space.to_record())

    @cached_property
    def objects(self) -> Objects:
        """The rows as the analysis steps take them."""
        return Objects(self.rows, self.record, self.space.calibration)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows with the columns of the analysis steps."""
        if not self.has_table:
            return self.rows
        objects, result = self.objects, self.analysis_result
        table = self._without_earlier_analysis()
        if result is not None:
            table = result.added_to(objects, self.analysis, table)
        if self.version.edges and RINGS.is_in(table):
            table = _with_drawn_edges(objects.with_table(table), self.version.edges)
        if not self.names:
            return table
        return run_steps(table, [StepCall(CONDITIONS, self.names)])

    @cached_property
    def notes(self) -> list[str]:
        """What was guessed, assumed or ignored, as far as it still holds."""
        version, record = self.version, self.record
        notes = version.measurement_notes
        if self.space.calibration.unit != version.space.calibration.unit or (
            self.space.calibration.magnification(version.space.calibration) != 1
        ):
            notes = not_naming(notes, ["spacing"])
        renewed = dict(zip(*map(decision_notes, (version.record, record)), strict=True))
        notes = [renewed.get(note, note) for note in notes]
        notes += derived_notes(self.table, record)
        if self.analysis_result is not None and self.analysis:
            notes += self.analysis_result.notes
        notes += [note for step in STEPS for note in step_notes(step, self.table)]
        return list(dict.fromkeys(notes))

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The rows that pass the filter."""
        return self.filter.apply(self.table)

    @cached_property
    def ordered(self) -> pd.DataFrame:
        """Those in the order that the user chose."""
        table = self.shown
        if self.sort is None or self.sort[0] not in table:
            return table
        column, ascending = self.sort
        try:
            return table.sort_values(column, ascending=ascending, kind="stable")
        except TypeError:  # Groups named by numbers and by text.
            text = table[column].astype(str)
            return table.loc[text.sort_values(ascending=ascending, kind="stable").index]

    @cached_property
    def to_check(self) -> pd.Index:
        """The ids of the rows shown that are in doubt, and not accepted."""
        return self.shown.index[is_in_doubt(self.shown)]

    def queue(self, *, with_border: bool) -> pd.Index:
        """Those; and with ``with_border`` also the rows that only touch the border."""
        if with_border:
            return self.shown.index[self.shown["status"] == "check"]
        return self.to_check

    @property
    def acceptable(self) -> pd.Index:
        """The ids of the rows that have an ellipse, and are not accepted yet."""
        ids = self.table.index[self.table["status"] != "failed"]
        return ids[~ids.isin(self.version.accepted)]

    @property
    def has_table(self) -> bool:
        """Not before the first measurement, nor once the table is removed."""
        return self.version.space is not NOWHERE

    @property
    def shapes(self) -> Mapping[int, Shape]:
        """As the user drew, picked or reshaped them."""
        return self.version.shapes

    @property
    def is_unsaved(self) -> bool:
        """Whether there is work of the user's that no file has."""
        version = self.version
        return version.stamp is not self.saved and bool(
            version.n_edits or version.points
        )

    @property
    def provenance(self) -> Provenance | None:
        """How it was measured, at the present scale; None if it came from a file."""
        provenance = self.version.provenance
        return provenance and provenance.moved_to(self.space)

    @property
    def is_source_changed(self) -> bool:
        """Whether the pixels or the points have changed since they were measured."""
        provenance = self.version.provenance
        return provenance is not None and provenance.revision != self.source.revision

    @property
    def is_stretched(self) -> bool:
        """Whether the pixels' shape has changed since the fit, leaving no errors."""
        then, now = self.version.space.calibration, self.space.calibration
        return len(self.version.fitted) > 0 and then.magnification(now) is None

    @property
    def record(self) -> dict[str, Any]:
        """That of the measurement, in the present unit."""
        record, then = dict(self.version.record), self.version.space.calibration
        factor = self.space.calibration.pixel_side / then.pixel_side
        for key in ("settings", DECISION) if factor != 1 else ():
            if key in record:
                record[key] = _magnified(
                    record[key], factor, 3 if key == DECISION else 6
                )
        return record | self.space.to_record()

    @property
    def dark_objects(self) -> bool | None:
        """Whether the objects are darker than their surroundings, if that is known."""
        record = self.version.record
        return {**record.get("settings", {}), **record.get(DECISION, {})}.get(
            "dark_objects"
        )

    @property
    def measured_edge(self) -> str | None:
        """The ``edge`` that the fitted rows lie on; None if there are none."""
        return (
            (edge_of(self.version.record) or STEP) if len(self.version.fitted) else None
        )

    @property
    def is_analysed(self) -> bool:
        """Whether the columns of the analysis steps are up to date."""
        if not (self.analysis and self.has_table):
            return True
        result = self.analysis_result
        return (
            result is not None
            and result.objects is self.objects
            and result.calls == self.analysis
        )

    def analyse(self, progress: ProgressCallback | None = None) -> AnalysisResult:
        """The work that the columns of the analysis steps are waiting for."""
        return analyze(self.objects, self.analysis, self.analysis_result, progress)

    def call_of(self, step: Step) -> StepCall | None:
        """How a step is asked for, if it is. Of several channels, the first."""
        return next((call for call in self.analysis if call.step is step), None)

    def fit(self, row_id: int) -> Fit | None:
        """The fit behind a row, unless the row was drawn or read from a file."""
        result, row = self._result_of(row_id)
        with without_compiling():
            if row_id in self.shapes:
                return fit_of(self.shapes[row_id], self.space.calibration)
            return result.fit(row, self.space.calibration) if result else None

    def edge(self, row_id: int) -> Edge | None:
        """The points behind a row, in pixels."""
        if (shape := self.shapes.get(row_id)) is None:
            result, row = self._result_of(row_id)
            return result.edge(row) if result else None
        if shape.kind == CLICKS:
            return Edge(shape.vertices[:, -2:], np.nan, 0.0, 0)
        return shape.edge

    def outliers(self) -> Iterator[tuple[Any, Floats]]:
        """Batches of row ids and physical (y, x), a pair for each outlier."""
        if self.version.record.get("settings", {}).get("robust"):
            for ids, result in self.version.results:
                rows, yx = result.outliers(self.space.calibration)
                fitted = ~np.isin(rows + ids.start, list(self.shapes))
                yield rows[fitted] + ids.start, yx[fitted]
        for row_id, shape in self.shapes.items():
            if shape.fitting.robust and (fit := self.fit(row_id)) is not None:
                yx = np.column_stack([fit.y, fit.x])[~fit.inliers]
                yield np.full(len(yx), row_id), yx

    def _without_earlier_analysis(self) -> pd.DataFrame:
        """The rows of a file may have columns that the user has turned off since."""
        table = self.rows
        if outdated := [name for name in self.analysed if name in table]:
            table = table.drop(columns=outdated)
            for step in STEPS:
                if step.is_in(self.rows) and not step.is_in(table):
                    table = step.without_flags(table)
        return table

    def _result_of(self, row_id: int) -> tuple[Result | None, int]:
        for ids, result in self.version.results:
            if row_id in ids:
                return result, row_id - ids.start
        return None, 0


def _with_drawn_edges(objects: Objects, edges: Drawn) -> pd.DataFrame:
    """The table with the edges that the user drew in place of the measured ones."""
    ids, call = objects.table.index, RINGS.call()
    drawn: Any = {
        (ids.get_loc(row_id), side): ellipse
        for (row_id, side), ellipse in edges.items()
        if row_id in ids
    }
    return RINGS.add_columns(
        objects, redrawn(RINGS.values_in(objects, call), drawn), call
    )


def _magnified(values: Mapping[str, Any], factor: float, digits: int) -> dict[str, Any]:
    def scaled(length: Any) -> Any:
        if isinstance(length, list):
            return [*map(scaled, length)]
        return length and float(f"{min(length * factor, 1e300):.{digits}g}")

    lengths = {each.name for each in SETTINGS if each.is_length} & values.keys()
    return {**values, **{name: scaled(values[name]) for name in lengths}}
