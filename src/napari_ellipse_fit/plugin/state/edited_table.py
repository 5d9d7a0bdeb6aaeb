"""One source's table: its present version, at its present scale, and what is shown."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._jit import Floats, at_once
from ...fit.options import Fitting
from ...fit.single import Fit
from ...io.tables.edits import ENTRIES_TO_A_ROW
from ...measure.result import Edge, Result
from ...measure.shapes import CLICKS, Shape, fit_of
from ...review.space import GroupKey, Space
from ...table.columns import DECISION, EDITS, LINKING, RECORD, TRACK
from .analysis import Added, Analysis, analyse
from .request import Outcome, Request
from .saved_edits import entries_of, with_saved_edits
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


class EditedTable:
    """``rows`` is the version at the scale of ``space``; ``table`` adds the analysis.

    An id is never reused, and a refitted row gets a new one. ``before_edit`` is called
    ahead of each change that the user may want to undo.
    """

    def __init__(self, space: Space, table: pd.DataFrame) -> None:
        self.space = space
        self.home: Space | None = None  # Where a file has it, until it is settled.
        self.seeks_image = False  # It was read from a file before its image was.
        self.filter = Filter()
        self.sort: tuple[str, bool] | None = None  # The column, and whether ascending.
        self.analysis = Analysis()
        self.before_edit: Callable[[], None] = lambda: None
        self._next_id = 0
        self._added: Added | None = None
        self._analysed_columns: frozenset[str] = frozenset()
        record, fitted = dict(table.attrs.get(RECORD, {})), self._with_ids(table)
        entries = record.pop(EDITS, [])
        version = Version(space, fitted, fitted.iloc[:0], record)
        self.restore(with_saved_edits(version, entries, iter(self._new_id, None)))
        self._shown = self.table, self.filter, self.table

    def __deepcopy__(self, memo: object) -> EditedTable:
        """napari copies a duplicated layer's metadata; the pixels must stay out."""
        twin = copy(self)
        twin.before_edit, twin.home = lambda: None, None
        return twin

    def restore(self, version: Version) -> None:
        if version.space.order != self.space.order:
            self.space = version.space
        self.version = version
        self.request = version.request and version.request.moved_to(self.space)
        with at_once():
            self.rows = version.rows(self.space.calibration)
        self._join()

    def move_to(self, space: Space) -> None:
        """Keep to the same pixels, which have another size or place now."""
        factor = space.calibration.pixel_side / self.space.calibration.pixel_side
        if (linking := self.analysis.linking) and linking.max_distance:
            distance = float(f"{linking.max_distance * factor:.6g}")
            linking = replace(linking, max_distance=distance)
            self.analysis = replace(self.analysis, linking=linking)
        earlier, self.space = self.space, space
        if earlier.calibration_record != space.calibration_record:
            self.restore(self.version)

    def refit(
        self,
        request: Request,
        outcome: Outcome,
        groups: Collection[GroupKey] | None = None,
    ) -> None:
        """Take new fits for all rows, or only for ``groups`` of points."""
        first_id = self._next_id
        version = self.version.refitted(request, self._with_ids(outcome.table), groups)
        alive = set(version.fitted.index) if groups is not None else set()
        results = [pair for pair in version.results if not alive.isdisjoint(pair[0])]
        if outcome.result is not None:
            results.append((range(first_id, self._next_id), outcome.result))
        if request.space.order != self.space.order:
            self.analysis, self._added = Analysis(), None
        self.space, record = request.space, outcome.table.attrs[RECORD]
        self.restore(replace(version, results=tuple(results), record=record))

    def edit(
        self,
        changed: Iterable[tuple[int | None, Shape]] = (),
        deleted: Collection[int] = (),
    ) -> list[int]:
        """Record edits and return the ids in ``changed``, where None asks for one."""
        shapes = {self._new_id() if i is None else i: shape for i, shape in changed}
        if shapes or len(deleted):
            self.before_edit()
            self.restore(self.version.edited(shapes, deleted))
        return list(shapes)

    def discard_edits(self, ids: Collection[int] | None = None) -> None:
        self.before_edit()
        self.restore(self.version.without_edits(ids))

    def take_clicks(
        self, layer: object, groups: Mapping[GroupKey, Floats], fitting: Fitting
    ) -> None:
        """Bring a row for each group of a layer's points up to date.

        A row that was reshaped or deleted since stays so until its points change.
        """
        version, changed = self.version, {}
        now = {(layer, *key): points for key, points in groups.items()}
        clicked, labels = dict(version.clicked), dict(version.own_labels)
        gone = [clicked.pop(k)[0] for k in [*clicked] if k[0] == layer and k not in now]
        for key, points in now.items():
            row_id, known = clicked.get(key) or (self._new_id(), b"")
            shape = version.shapes.get(row_id)
            unlike = shape and shape.kind == CLICKS and shape.fitting != fitting
            if known != points.tobytes() or unlike:
                changed[row_id] = Shape(points, CLICKS, fitting=fitting)
                clicked[key] = row_id, points.tobytes()
                labels.setdefault(row_id, key[-1])
        if changed or gone:
            version = replace(version, clicked=clicked, own_labels=labels)
            self.restore(version.edited(changed, gone).covering(changed))

    def set_analysis(self, analysis: Analysis, *, as_saved: bool = False) -> None:
        """``as_saved``: the rows came from a file that has its columns."""
        self.analysis = analysis
        if as_saved:
            self._added = Added.as_saved(self.rows, self.space, analysis)
        self._analysed_columns |= {*analysis.columns}
        self._join()

    def pending_analysis(self) -> Callable[..., Added] | None:
        """The work, for any thread, that the added columns are waiting for."""
        added, analysis, rows, space = self._added, self.analysis, self.rows, self.space
        done = added is not None and added.rows is rows and added.analysis == analysis
        if done or not analysis.columns:
            return None
        return lambda progress=None: analyse(rows, space, analysis, added, progress)

    def take_analysis(self, added: Added | None) -> None:
        """None forgets the last one, whose pixels have changed."""
        self._added = added
        self._join()

    @property
    def shapes(self) -> Mapping[int, Shape]:
        """As the user drew, picked or reshaped them."""
        return self.version.shapes

    @property
    def n_edits(self) -> int:
        return self.version.n_edits

    @property
    def n_unsaved_edits(self) -> int:
        """Each row of a file has room for only so many."""
        count = len(self.shapes) + len(self.version.hidden())
        return max(count - ENTRIES_TO_A_ROW * max(len(self.shown()), 1), 0)

    @property
    def is_stretched(self) -> bool:
        """Whether the pixels' shape has changed since the fit, leaving no errors."""
        then = self.version.space.calibration
        same = then.magnification(self.space.calibration) is not None
        return not same and len(self.version.fitted) > 0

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
    def decision(self) -> dict[str, Any] | None:
        """What a search has decided, if the table comes from one."""
        return self.record.get(DECISION)

    @property
    def dark_objects(self) -> bool | None:
        """Whether the objects are darker than their surroundings, if that is known."""
        return (self.decision or self.record.get("settings", {})).get("dark_objects")

    def edited_fits(self) -> pd.DataFrame:
        """The fitted rows that a shape of the user's has replaced."""
        fitted = self.version.fitted
        return fitted[fitted.index.isin(self.shapes)]

    def shown(self) -> pd.DataFrame:
        """The filtered rows, in the table's own order."""
        table, applied, rows = self._shown
        if table is not self.table or applied != self.filter:
            rows = self.filter.apply(self.table)
            self._shown = self.table, self.filter, rows
        return rows

    def sorted(self) -> pd.DataFrame:
        """The filtered rows, in the order that the user chose."""
        table = self.shown()
        if self.sort is None or self.sort[0] not in table:
            return table
        column, ascending = self.sort
        try:
            return table.sort_values(column, ascending=ascending, kind="stable")
        except TypeError:  # Groups named by numbers and by text.
            text = table[column].astype(str)
            return table.loc[text.sort_values(ascending=ascending, kind="stable").index]

    def for_export(self) -> pd.DataFrame:
        if (work := self.pending_analysis()) is not None:
            self.take_analysis(work())
        rows, record = self.sorted(), self.record
        if self.filter != Filter():
            record["filter"] = str(self.filter)
        if entries := entries_of(self.version, rows, self.space.calibration):
            record[EDITS] = entries[: ENTRIES_TO_A_ROW * max(len(rows), 1)]
        if self.analysis.linking is not None:
            record[LINKING] = asdict(self.analysis.linking)
        elif TRACK not in rows:
            record.pop(LINKING, None)
        table = rows.reset_index(drop=True)
        table.attrs = {RECORD: record}
        return table

    def fit(self, row_id: int) -> Fit | None:
        """The fit behind a row, unless the row was drawn or read from a file."""
        result, row = self._result_of(row_id)
        with at_once():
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
        if self.request is not None and self.request.settings.fitting.robust:
            for ids, result in self.version.results:
                rows, yx = result.outliers(self.space.calibration)
                fitted = ~np.isin(rows + ids.start, list(self.shapes))
                yield rows[fitted] + ids.start, yx[fitted]
        for row_id, shape in self.shapes.items():
            if shape.fitting.robust and (fit := self.fit(row_id)) is not None:
                yx = np.column_stack([fit.y, fit.x])[~fit.inliers]
                yield np.full(len(yx), row_id), yx

    def _result_of(self, row_id: int) -> tuple[Result | None, int]:
        for ids, result in self.version.results:
            if row_id in ids:
                return result, row_id - ids.start
        return None, 0

    def _join(self) -> None:
        table = self.rows
        if outdated := [name for name in self._analysed_columns if name in table]:
            table = table.drop(columns=outdated)
        if self._added is not None and self.analysis.columns:
            columns = self._added.columns_for(self.rows, self.space, self.analysis)
            table = table.assign(**columns)
        self.table = table

    def _new_id(self) -> int:
        self._next_id += 1
        return self._next_id - 1

    def _with_ids(self, table: pd.DataFrame) -> pd.DataFrame:
        first, self._next_id = self._next_id, self._next_id + len(table)
        table = table.set_axis(np.arange(first, self._next_id))
        table.attrs = {}
        return table


def _magnified(values: Mapping[str, Any], factor: float, digits: int) -> dict[str, Any]:
    def scaled(length: Any) -> Any:
        if isinstance(length, list):
            return [*map(scaled, length)]
        return length and float(f"{min(length * factor, 1e300):.{digits}g}")

    lengths = {"diameter", "outlier_distance"} & values.keys()
    return {**values, **{name: scaled(values[name]) for name in lengths}}
