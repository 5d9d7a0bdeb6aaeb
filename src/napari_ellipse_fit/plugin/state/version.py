"""The fitted rows of a table and the user's edits, as they are at one moment."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._jit import at_once
from ...measure.run import Result
from ...measure.shapes import Shape, measure_as_drawn
from ...review.space import GroupKey, Space
from ...table.calibration import Calibration
from ...table.columns import FILE_COLUMN, IMAGEJ_COLUMNS, intensity_columns
from ...table.rescaling import recalibrated
from .matching import covering, keys_of, match_by_label, match_by_place
from .request import Request


class Saved(NamedTuple):
    """Rows of the user's that came from a file, each good for as long as its shape."""

    rows: pd.DataFrame
    calibration: Calibration
    shapes: Mapping[int, Shape]


@dataclass(frozen=True, eq=False)
class Version:
    """Nothing in it is ever changed in place, so that any one can be gone back to.

    Rows are known by their ids, the index of every table here. Edits lie over the
    fitted rows and outlast a refit.
    """

    space: Space  # That of ``fitted`` and ``overruled``.
    fitted: pd.DataFrame
    overruled: pd.DataFrame  # Fitted rows that were edited or deleted.
    record: Mapping[str, Any]
    request: Request | None = None
    results: tuple[tuple[range, Result], ...] = ()
    shapes: Mapping[int, Shape] = field(default_factory=dict)
    own_labels: Mapping[int, Any] = field(default_factory=dict)  # Without a fitted row.
    # Fitted rows that lie under a shape, and that shape.
    covered: Mapping[int, int] = field(default_factory=dict)
    # For each Points layer's groups that have joined the table: the row and the points.
    clicked: Mapping[GroupKey, tuple[int, bytes]] = field(default_factory=dict)
    saved: Saved | None = None

    @property
    def n_edits(self) -> int:
        if self.overruled.empty:
            return len(self.shapes)
        overruled = self.overruled.index.intersection(self.fitted.index)
        return len({*self.shapes, *overruled})

    def edited(self, shapes: Mapping[int, Shape], deleted: Collection[int]) -> Version:
        fresh = self.fitted.index.intersection([*shapes, *deleted])
        fresh = fresh.difference(self.overruled.index)
        gone = set(deleted)
        return replace(
            self,
            shapes={
                i: s for i, s in {**self.shapes, **shapes}.items() if i not in gone
            },
            overruled=stacked(self.overruled, self.fitted.loc[fresh]),
        )._named()

    def without_edits(self, ids: Collection[int] | None = None) -> Version:
        ids = {*self.shapes, *self.overruled.index} if ids is None else set(ids)
        return replace(
            self,
            shapes={i: shape for i, shape in self.shapes.items() if i not in ids},
            overruled=self.overruled[~self.overruled.index.isin(ids)],
        )

    def refitted(
        self,
        request: Request,
        fitted: pd.DataFrame,
        groups: Collection[GroupKey] | None,
    ) -> Version:
        """With new rows for all, or only for ``groups`` of points."""
        if request.space.order != self.space.order and self.n_edits:
            raise ValueError(
                "your edits were made with other axes displayed: "
                "display those again, or discard the edits"
            )
        now = replace(self, overruled=fitted.iloc[:0])
        if request.space.order == self.space.order:
            change = self.space.calibration, request.space.calibration
            now = replace(self, overruled=recalibrated(self.overruled, *change))
            if groups is not None:
                earlier = recalibrated(self.fitted, *change)
                now, fitted = now._merged(earlier, fitted, groups)
        now = now._carried(request, fitted)
        now = replace(now, space=request.space, request=request, fitted=fitted)
        is_raster = request.kind in ("image", "labels")
        return (
            replace(now, covered={})._named().covering(now.shapes if is_raster else ())
        )

    def covering(self, ids: Collection[int]) -> Version:
        """With the fitted rows left out that those shapes give over again."""
        if not ids:
            return self
        calibration = self.space.calibration
        covered = {row: own for row, own in self.covered.items() if own not in ids}
        with at_once():
            own = self._own_rows(
                pd.Index([i for i in self.shapes if i in ids]), calibration
            )
        others = self.fitted[~self.fitted.index.isin(self.overruled.index)]
        return replace(self, covered=covered | covering(own, others, calibration))

    def hidden(self) -> pd.DataFrame:
        """The fitted rows that the edits have taken out of the table."""
        return self.fitted[self._is_hidden()]

    def rows(self, calibration: Calibration) -> pd.DataFrame:
        """The table that results."""
        fitted = recalibrated(self.fitted, self.space.calibration, calibration)
        if self.overruled.empty and not self.shapes:
            return fitted
        kept, ids = fitted[~self._is_hidden()], pd.Index(list(self.shapes))
        if ids.empty:
            return kept
        own, columns = self._own_rows(ids, calibration), list(fitted.columns)
        if fitted.empty and "edge_support" not in columns and "edge_support" in own:
            columns += ["edge_support"] * bool(own["edge_support"].notna().any())
        table = stacked(kept, own.reindex(columns=columns))
        drawn = ids[~ids.isin(fitted.index)]
        return table.loc[fitted.index[fitted.index.isin(table.index)].append(drawn)]

    def _is_hidden(self) -> Any:
        covered = [row for row, own in self.covered.items() if own in self.shapes]
        return self.fitted.index.isin([*self.overruled.index, *covered])

    def _own_rows(self, ids: pd.Index, calibration: Calibration) -> pd.DataFrame:
        """Measure the user's shapes; names and any further columns are carried over."""
        saved, pieces = self.saved, []
        if saved is not None:
            homes = {id(shape): row for row, shape in saved.shapes.items()}
            as_saved = np.array([id(self.shapes[i]) in homes for i in ids], bool)
            rows = saved.rows.loc[[homes[id(self.shapes[i])] for i in ids[as_saved]]]
            rows = recalibrated(rows, saved.calibration, calibration)
            pieces.append(self._identified(rows.set_axis(ids[as_saved])))
            ids = ids[~as_saved]
        shapes = [self.shapes[row_id] for row_id in ids]
        rows = measure_as_drawn(shapes, np.zeros(len(ids), int), calibration)
        rows.attrs = {}
        return stacked(*pieces, self._identified(rows.set_axis(ids)))

    def _identified(self, rows: pd.DataFrame) -> pd.DataFrame:
        fitted, is_drawn = self.fitted, ~rows.index.isin(self.fitted.index)
        drawn, reshaped = rows[is_drawn], rows[~is_drawn]
        labels = pd.Series([self.own_labels[i] for i in drawn.index], drawn.index)
        # pandas would join signed and unsigned 64-bit labels as floats.
        if fitted["label"].dtype == np.uint64:
            labels = labels.astype(np.uint64)
        drawn = drawn.assign(label=labels)
        if FILE_COLUMN in fitted and len(fitted):
            drawn[FILE_COLUMN] = fitted[FILE_COLUMN].iloc[0]
        outdated = {*IMAGEJ_COLUMNS, *intensity_columns(fitted), "edge_support"}
        carried = [n for n in fitted.columns if n not in rows and n not in outdated]
        names = fitted.loc[reshaped.index, ["label", "part", *carried]]
        return stacked(reshaped.assign(**names), drawn)

    def _named(self) -> Version:
        """With labels, which no other row has, for the shapes without a fitted row."""
        drawn = [i for i in self.shapes if i not in self.fitted.index]
        if not drawn:
            return self
        column, labels = self.fitted["label"], dict(self.own_labels)
        fitted, own = set(column.tolist()), set[tuple[Any, ...]]()
        taken, numeric = set(fitted), column.empty or column.dtype.kind in "iuf"
        for row_id in drawn:
            label, plane = labels.get(row_id), self.shapes[row_id].plane.tolist()
            unfit = label is None or (numeric and isinstance(label, str))
            if unfit or label in fitted or (*plane, label) in own:
                label = _free_label(taken, numeric=numeric)
            taken.add(label)
            own.add((*plane, label))
            labels[row_id] = label
        return replace(self, own_labels=labels)

    def _merged(
        self, earlier: pd.DataFrame, new: pd.DataFrame, groups: Collection[GroupKey]
    ) -> tuple[Version, pd.DataFrame]:
        keys = keys_of(earlier)
        stale = np.array([key in groups for key in keys], bool)
        # New points for a deleted ellipse ask for it back.
        revived = [i for i in earlier.index[stale] if i not in self.shapes]
        keys += keys_of(new)
        rows = [*np.flatnonzero(~stale), *range(len(stale), len(keys))]
        try:
            rows = sorted(rows, key=keys.__getitem__)
        except TypeError:  # Groups named by numbers and by text.
            rows = sorted(rows, key=lambda row: keys[row][:-1])
        now = self if self.overruled.empty else self.without_edits(revived)
        return now, stacked(earlier, new).take(rows)

    def _carried(self, request: Request, fitted: pd.DataFrame) -> Version:
        """Move each edit to the row that the same object has in the new table."""
        overruled = self.overruled
        if overruled.empty:
            return replace(self, overruled=fitted.iloc[:0])
        if self.request is not None and request.labels_mean_the_same(self.request):
            moves = match_by_label(overruled, fitted)
            # A label that is gone may be given to another object later.
            lost = overruled.index.isin(list(self.shapes))
        else:
            moves = match_by_place(overruled, fitted, request.space.calibration)
            lost = np.ones(len(overruled), bool)
        orphans = overruled[lost & ~overruled.index.isin(list(moves))]
        return replace(
            self,
            own_labels={**self.own_labels, **orphans["label"].to_dict()},  # type: ignore[dict-item]
            overruled=stacked(fitted.loc[list(moves.values())], orphans),
            shapes={moves.get(i, i): shape for i, shape in self.shapes.items()},
        )


def _free_label(taken: Collection[Any], *, numeric: bool) -> Any:
    if numeric:
        return max((n for n in taken if n == n), default=0) + 1
    names = (f"manual {number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    """Concatenate, with no say in the dtypes for empty tables."""
    filled = [table for table in tables if len(table)] or [tables[0]]
    return filled[0] if len(filled) == 1 else pd.concat(filled)
