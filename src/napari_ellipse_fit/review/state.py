"""All that a document's views show, at one moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._jit.kernels import without_compiling
from ..fit.single import Fit
from ..measure.result import Edge, Result
from ..measure.shapes.drawn import CLICKS, Shape, fit_of
from ..table.columns import BORDER_WEIGHT, DECISION, FIELD, has_rings
from ..table.conditions import with_names
from ..table.drawing import planes_of
from ..table.frames import with_time
from ..table.rings import Drawn, redrawn, rings_of, with_ring_flags, with_rings
from ..table.sizes import weigh
from .analysis import Added, Analysis, analyse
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
    "table": lambda state: (state.analysis, state.added, state.analysed, state.names),
    "shown": lambda state: state.filter,
    "to_check": lambda state: None,
    "ordered": lambda state: state.sort,
}


@dataclass(frozen=True, eq=False)
class State:
    """It never changes, so any thread may read it. Tables are indexed by row ids."""

    version: Version
    space: Space = NOWHERE  # The present one; the version keeps that of its fits.
    filter: Filter = Filter()
    sort: tuple[str, bool] | None = None  # The column, and whether ascending.
    selected: list[int] = field(default_factory=list)
    bookmark: int = 0  # Where in ``ordered`` a selected row was when it left.
    analysis: Analysis = field(default_factory=Analysis)
    added: Added | None = None
    analysed: frozenset[str] = frozenset()  # Columns that were ever asked for.
    names: dict[str, str] = field(default_factory=dict)  # Its condition and replicate.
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
        return State(version, then, names=self.names, saved=self.saved)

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
    def table(self) -> pd.DataFrame:
        """With the columns of the analysis."""
        table = self.rows
        if outdated := [name for name in self.analysed if name in table]:
            table = table.drop(columns=outdated)
        if self.added is not None and self.analysis.columns and self.has_table:
            columns = self.added.columns_for(self.rows, self.space, self.analysis)
            table = table.assign(**columns)
        return with_names(self._with_walls(table), self.names)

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
        """The ids of the rows shown that are doubtful, and not accepted."""
        return self.shown.index[self.shown["status"] == "check"]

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
                record[key] = _magnified(record[key], factor, 3 + 3 * (key != DECISION))
        return record | self.space.to_record()

    @property
    def dark_objects(self) -> bool | None:
        """Whether the objects are darker than their surroundings, if that is known."""
        record = self.version.record
        return (record.get(DECISION) or record.get("settings", {})).get("dark_objects")

    @property
    def is_analysed(self) -> bool:
        added, analysis = self.added, self.analysis
        done = added and added.rows is self.rows and added.analysis == analysis
        return bool(done or not analysis.columns or not self.has_table)

    def analyse(self, progress: Any = None) -> Added:
        """The work that the added columns are waiting for."""
        return analyse(self.rows, self.space, self.analysis, self.added, progress)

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

    def _with_walls(self, table: pd.DataFrame) -> pd.DataFrame:
        """Those that are measured, or else those that came from a file."""
        calibration, is_measured = (
            self.space.calibration,
            self.analysis.walls is not None,
        )
        if not (self.has_table and (is_measured or has_rings(self.rows))):
            return table
        planes = planes_of(table, calibration)
        if has_rings(table):
            rings = rings_of(table, planes, calibration)
        elif is_measured and self.added is not None:
            rings = self.added.rings_for(self.rows, self.space, self.analysis)
        else:
            return with_ring_flags(table, np.zeros(len(table), int))
        drawn = {
            (table.index.get_loc(row_id), side): ellipse
            for (row_id, side), ellipse in self.version.edges.items()
            if row_id in table.index
        }
        return with_rings(
            table, redrawn(rings, cast(Drawn, drawn)), planes, calibration
        )

    def _result_of(self, row_id: int) -> tuple[Result | None, int]:
        for ids, result in self.version.results:
            if row_id in ids:
                return result, row_id - ids.start
        return None, 0


def _magnified(values: Mapping[str, Any], factor: float, digits: int) -> dict[str, Any]:
    def scaled(length: Any) -> Any:
        if isinstance(length, list):
            return [*map(scaled, length)]
        return length and float(f"{min(length * factor, 1e300):.{digits}g}")

    lengths = {"diameter", "outlier_distance"} & values.keys()
    return {**values, **{name: scaled(values[name]) for name in lengths}}
