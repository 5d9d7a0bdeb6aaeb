"""One source's table: the fitted rows, the user's edits, and what is shown of them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._jit import Floats
from ...fit.single import Fit
from ...measure.run import Result
from ...measure.shapes import Shape, fit_on_edge, measure_as_drawn
from ...table.columns import DECISION, RECORD
from .layer_space import LayerSpace
from .matching import covering, keys_of, match_by_label, match_by_place, recalibrated
from .request import GroupKey, Outcome, Request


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
            table = table[table[self.column].between(self.low, self.high)]
        return table

    def __str__(self) -> str:
        terms = [f"status {' or '.join(self.statuses)}"] if self.statuses else []
        if self.column is not None:
            terms.append(f"{self.column} from {self.low:g} to {self.high:g}")
        return ", ".join(terms)


class EditedTable:
    """Rows are known by their ids, the index of every table here.

    An id is never reused, and a refitted row gets a new one. Edits lie over the
    fitted rows and outlast a refit. Tables are replaced, never changed in place.
    """

    def __init__(self, space: LayerSpace, table: pd.DataFrame) -> None:
        self.space = space
        self.request: Request | None = None
        self.seeks_image = False  # It was read from a file before its image was.
        self.filter = Filter()
        self.sort: tuple[str, bool] | None = None  # The column, and whether ascending.
        self.shapes: dict[int, Shape] = {}  # As the user drew or reshaped them.
        self._next_id = 0
        self._record = table.attrs.get(RECORD, {})
        self._fitted = self._with_ids(table)
        self._overruled = self._fitted.iloc[:0]  # Fitted rows edited or deleted.
        self._own_labels: dict[int, Any] = {}  # For shapes without a fitted row.
        # Fitted rows that a refit has put under a shape, and that shape.
        self._covered: dict[int, int] = {}
        self._results: list[tuple[range, Result]] = []
        self.table = self._fitted
        self._shown = self.table, self.filter, self.table

    def __deepcopy__(self, memo: object) -> EditedTable:
        """napari copies a duplicated layer's metadata; the pixels must stay out."""
        twin = copy(self)
        twin.shapes, twin._own_labels = dict(self.shapes), dict(self._own_labels)
        return twin

    def refit(
        self,
        request: Request,
        outcome: Outcome,
        groups: Collection[GroupKey] | None = None,
    ) -> None:
        """Take new fits for all rows, or only for ``groups`` of points."""
        if request.space.order != self.space.order and self.n_edits:
            raise ValueError(
                "your edits were made with other axes displayed: "
                "display those again, or discard the edits"
            )
        first_id = self._next_id
        fitted = self._with_ids(outcome.table)
        if groups is not None:
            fitted = self._merged(fitted, groups)
        self._carry_edits(request, fitted)
        self.request, self.space, self._fitted = request, request.space, fitted
        self._record = outcome.table.attrs[RECORD]
        alive = set(fitted.index) if groups is not None else set()
        self._results = [p for p in self._results if not alive.isdisjoint(p[0])]
        if outcome.result is not None:
            self._results.append((range(first_id, self._next_id), outcome.result))
        self._covered = {}
        self._rebuild()
        if self.shapes and request.kind in ("image", "labels"):
            own = self.table.index.isin(list(self.shapes))
            calibration = self.space.calibration
            self._covered = covering(self.table[own], self.table[~own], calibration)
            self._rebuild()

    def edit(
        self,
        changed: Iterable[tuple[int | None, Shape]] = (),
        deleted: Collection[int] = (),
    ) -> list[int]:
        """Record edits and return the ids in ``changed``, where None asks for one."""
        ids = []
        for row_id, shape in changed:
            if row_id is None:
                row_id, self._next_id = self._next_id, self._next_id + 1
            self.shapes[row_id] = shape
            ids.append(row_id)
        for row_id in deleted:
            self.shapes.pop(row_id, None)
        fresh = self._fitted.index.intersection([*ids, *deleted])
        fresh = fresh.difference(self._overruled.index)
        self._overruled = _stacked(self._overruled, self._fitted.loc[fresh])
        self._rebuild()
        return ids

    def discard_edits(self, ids: Collection[int] | None = None) -> None:
        ids = {*self.shapes, *self._overruled.index} if ids is None else set(ids)
        self.shapes = {i: shape for i, shape in self.shapes.items() if i not in ids}
        self._overruled = self._overruled[~self._overruled.index.isin(ids)]
        self._rebuild()

    @property
    def n_edits(self) -> int:
        if self._overruled.empty:
            return len(self.shapes)
        overruled = self._overruled.index.intersection(self._fitted.index)
        return len({*self.shapes, *overruled})

    @property
    def decision(self) -> dict[str, Any] | None:
        """What a search has decided, if the table comes from one."""
        return self._record.get(DECISION)

    @property
    def dark_objects(self) -> bool | None:
        """Whether the objects are darker than their surroundings, if that is known."""
        return (self.decision or self._record.get("settings", {})).get("dark_objects")

    def edited_fits(self) -> pd.DataFrame:
        """The fitted rows that a shape of the user's has replaced."""
        return self._fitted[self._fitted.index.isin(self.shapes)]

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
        table = self.sorted().reset_index(drop=True)
        record = self._record | self.space.to_record()
        if self.filter != Filter():
            record["filter"] = str(self.filter)
        table.attrs = {RECORD: record}
        return table

    def fit(self, row_id: int) -> Fit | None:
        """The fit behind a row, unless the row was drawn or read from a file."""
        if row_id in self.shapes:
            return fit_on_edge(self.shapes[row_id], self.space.calibration)
        for ids, result in self._results:
            if row_id in ids:
                return result.fit(row_id - ids.start)
        return None

    def outliers(self) -> Iterator[tuple[Any, Floats]]:
        """Batches of row ids and physical (y, x), a pair for each outlier."""
        if self.request is not None and self.request.settings.fitting.robust:
            for ids, result in self._results:
                rows, yx = result.outliers()
                fitted = ~np.isin(rows + ids.start, list(self.shapes))
                yield rows[fitted] + ids.start, yx[fitted]

    def _with_ids(self, table: pd.DataFrame) -> pd.DataFrame:
        first, self._next_id = self._next_id, self._next_id + len(table)
        table = table.set_axis(np.arange(first, self._next_id))
        table.attrs = {}
        return table

    def _merged(self, new: pd.DataFrame, groups: Collection[GroupKey]) -> pd.DataFrame:
        keys = keys_of(self._fitted)
        stale = np.array([key in groups for key in keys], bool)
        # New points for a deleted ellipse ask for it back.
        revived = [i for i in self._fitted.index[stale] if i not in self.shapes]
        if not self._overruled.empty:
            self._overruled = self._overruled.drop(revived, errors="ignore")
        merged = _stacked(self._fitted, new)
        keys += keys_of(new)
        rows = [*np.flatnonzero(~stale), *range(len(stale), len(keys))]
        try:
            rows = sorted(rows, key=keys.__getitem__)
        except TypeError:  # Groups named by numbers and by text.
            rows = sorted(rows, key=lambda row: keys[row][:-1])
        return merged.take(rows)

    def _carry_edits(self, request: Request, fitted: pd.DataFrame) -> None:
        """Move each edit to the row that the same object has in the new table."""
        overruled, calibration = self._overruled, request.space.calibration
        if overruled.empty or request.space.order != self.space.order:
            self._overruled = fitted.iloc[:0]
            return
        if request.space != self.space:
            overruled = recalibrated(overruled, self.space.calibration, calibration)
        if self.request is not None and request.labels_mean_the_same(self.request):
            moves = match_by_label(overruled, fitted)
            # A label that is gone may be given to another object later.
            lost = overruled.index.isin(list(self.shapes))
        else:
            moves = match_by_place(overruled, fitted, calibration)
            lost = np.ones(len(overruled), bool)
        lost = lost & ~overruled.index.isin(list(moves))
        self._own_labels |= zip(
            overruled.index[lost], overruled["label"][lost], strict=True
        )
        self._overruled = _stacked(fitted.loc[list(moves.values())], overruled[lost])
        self.shapes = {moves.get(i, i): shape for i, shape in self.shapes.items()}

    def _rebuild(self) -> None:
        fitted = self._fitted
        if self._overruled.empty and not self.shapes:
            self.table = fitted
            return
        covered = [i for i, shape in self._covered.items() if shape in self.shapes]
        kept = fitted[~fitted.index.isin([*self._overruled.index, *covered])]
        if not self.shapes:
            self.table = kept
            return
        ids = pd.Index(list(self.shapes))
        reshaped = ids[ids.isin(fitted.index)]
        drawn = ids[~ids.isin(fitted.index)]
        table = _stacked(
            kept,
            self._manual_rows(reshaped, fitted.loc[reshaped]),
            self._manual_rows(drawn, self._identities(drawn)),
        )
        order = fitted.index[fitted.index.isin(table.index)].append(drawn)
        self.table = table.loc[order]

    def _manual_rows(self, ids: pd.Index, identities: pd.DataFrame) -> pd.DataFrame:
        """Measure the user's shapes; names and any further columns are carried over."""
        if ids.empty:
            return self._fitted.iloc[:0]
        shapes = [self.shapes[row_id] for row_id in ids]
        rows = measure_as_drawn(shapes, np.zeros(len(ids), int), self.space.calibration)
        rows = rows.set_axis(ids)
        rows.attrs = {}
        for name in identities.columns:
            if name in ("label", "part") or name not in rows:
                rows[name] = identities[name]
        return rows.reindex(columns=self._fitted.columns)

    def _identities(self, drawn: pd.Index) -> pd.DataFrame:
        """Labels for the shapes without a fitted row, which no other row has."""
        column = self._fitted["label"]
        taken = set(column.tolist())
        numeric = column.empty or column.dtype.kind in "iuf"
        for row_id in drawn:
            label = self._own_labels.get(row_id)
            number = 0
            if numeric and (label is None or label in taken or isinstance(label, str)):
                label = max((n for n in taken if n == n), default=0) + 1
            while label is None or label in taken:
                label = f"manual {(number := number + 1)}"
            taken.add(label)
            self._own_labels[row_id] = label
        labels = pd.Series([self._own_labels[row_id] for row_id in drawn], drawn)
        # pandas would join signed and unsigned 64-bit labels as floats.
        if column.dtype == np.uint64:
            labels = labels.astype(np.uint64)
        return pd.DataFrame({"label": labels})


def _stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    """Concatenate, with no say in the dtypes for empty tables."""
    filled = [table for table in tables if len(table)] or [tables[0]]
    return filled[0] if len(filled) == 1 else pd.concat(filled)
