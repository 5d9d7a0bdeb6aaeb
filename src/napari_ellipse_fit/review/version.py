"""The fitted rows of a table and the user's edits, as they are at one moment."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._jit.kernels import without_compiling
from ..analysis.methods.ring_values import Drawn
from ..analysis.rescaling import recalibrated
from ..analysis.runner import step_notes
from ..analysis.steps import STEPS
from ..fit.options import Fitting
from ..measure.result import Result
from ..measure.shapes.drawn import CLICKS, Shape, measure_as_drawn
from ..table.build import empty_table
from ..table.calibration import Calibration
from ..table.columns import (
    ACCEPTED,
    CONFIDENCE,
    FILE_COLUMN,
    IMAGEJ_COLUMNS,
    NOTES,
    OUTLINE_COLUMNS,
    RECORD,
    has_outline_columns,
)
from ..table.notes import derived_notes, notes_of
from .matching import covering, keys_of, match_by_label, match_by_place
from .source import Provenance
from .space import NOWHERE, GroupKey, Space

# A row stays accepted if a new measurement changes its axes by less than this share.
_AS_ACCEPTED = 0.02
# Find's row stays deleted if a new search changes its area by less than this factor.
_AS_DELETED = 1.6

# An id is never reused, and a refitted row gets a new one. Each call takes a block.
_blocks = count(0, 2**32)


def new_id() -> int:
    return next(_blocks)


def with_ids(table: pd.DataFrame) -> pd.DataFrame:
    table = table.set_axis(new_id() + np.arange(len(table)))
    table.attrs = {}
    return table


class Measurement(NamedTuple):
    """New fits for all rows, or only for some ``groups`` of points."""

    table: pd.DataFrame
    space: Space
    provenance: Provenance | None = None
    result: Result | None = None  # The points behind the rows.
    groups: Collection[GroupKey] | None = None
    keeps_labels: bool = False  # Whether they name the same objects as the last time.
    points: Mapping[GroupKey, Floats] | None = None  # All, if clicked by hand.
    channel_column: str | None = None  # Unless each channel has objects of its own.


class StoredRows(NamedTuple):
    """The user's rows from a file, or picked in 3D; each lasts as its shape."""

    rows: pd.DataFrame
    calibration: Calibration
    shapes: Mapping[int, Shape]


@dataclass(frozen=True, eq=False)
class Version:
    """Nothing in it is ever changed in place, so that any one can be gone back to.

    Rows are known by their ids, the index of every table here. Edits lie over the
    fitted rows and outlast a refit. The ``stamp`` is new after each piece of the user's
    work. Rows that differ only in the ``channel_column`` are of one object.
    """

    space: Space  # That of ``fitted`` and ``overruled``.
    fitted: pd.DataFrame
    overruled: pd.DataFrame  # Fitted rows that were edited or deleted.
    record: Mapping[str, Any]
    provenance: Provenance | None = None
    results: tuple[tuple[range, Result], ...] = ()
    shapes: Mapping[int, Shape] = field(default_factory=dict)
    own_labels: Mapping[int, Any] = field(default_factory=dict)  # Without a fitted row.
    # Fitted rows that lie under a shape, and that shape.
    covered: Mapping[int, int] = field(default_factory=dict)
    accepted: frozenset[int] = frozenset()
    edges: Drawn = field(default_factory=dict)  # Of the rows' walls.
    # By their owner and group: the row, and the points that were clicked to add it.
    clicked: Mapping[GroupKey, tuple[int, Floats]] = field(default_factory=dict)
    points: Mapping[GroupKey, Floats] | None = None
    saved: tuple[StoredRows, ...] = ()
    channel_column: str | None = None
    found_labels: Any = None  # Find's own, before they made way for the user's.
    is_done: bool = False  # Whether the user says that nothing is wrong or missing.
    stamp: object = field(default_factory=object)

    @classmethod
    def blank(cls) -> Version:
        return cls(NOWHERE, empty_table(0), empty_table(0), {})

    @cached_property
    def n_edits(self) -> int:
        overruled = self.overruled.index
        if len(overruled):
            overruled = overruled.intersection(self.fitted.index)
        return len({*self.shapes, *overruled, *self.accepted, *self.rewalled})

    @cached_property
    def measurement_notes(self) -> list[str]:
        """The record's notes, without those that change with the rows."""
        changing = derived_notes(self.fitted, self.record)
        changing += [note for step in STEPS for note in step_notes(step, self.fitted)]
        return [note for note in notes_of(self.record) if note not in changing]

    @property
    def rewalled(self) -> set[int]:
        """The rows of whose walls the user has drawn an edge."""
        return {row_id for row_id, _ in self.edges}

    def edited(self, shapes: Mapping[int, Shape], deleted: Collection[int]) -> Version:
        fresh = self.fitted.index.intersection([*shapes, *deleted])
        fresh = fresh.difference(self.overruled.index)
        gone = set(deleted)
        return self._worked(
            shapes={
                i: s for i, s in {**self.shapes, **shapes}.items() if i not in gone
            },
            overruled=stacked(self.overruled, self.fitted.loc[fresh]),
            accepted=self.accepted.difference(shapes, gone),
            edges={key: e for key, e in self.edges.items() if key[0] not in gone},
        )._named()

    def accepting(self, ids: pd.Index) -> Version:
        return self._worked(accepted=self.accepted.union(ids.tolist()))

    def unmarked(self, ids: pd.Index) -> Version:
        """With those rows neither accepted nor deleted. Their shapes stay."""
        restored = self.overruled.index.isin(ids.difference([*self.shapes]))
        accepted = self.accepted.difference(ids.tolist())
        return self._worked(overruled=self.overruled[~restored], accepted=accepted)

    def with_edges(self, edges: Drawn) -> Version:
        return self._worked(edges={**self.edges, **edges})

    def without_edits(self, ids: Collection[int] | None = None) -> Version:
        fitted = self.fitted
        if ids is None and self.found_labels is not None:
            fitted = fitted.assign(label=self.found_labels)
        ids = (
            {*self.shapes, *self.overruled.index, *self.accepted, *self.rewalled}
            if ids is None
            else set(ids)
        )
        return self._worked(
            fitted=fitted,
            shapes={i: shape for i, shape in self.shapes.items() if i not in ids},
            overruled=self.overruled[~self.overruled.index.isin(ids)],
            accepted=self.accepted - ids,
            edges={key: e for key, e in self.edges.items() if key[0] not in ids},
        )

    def clicking(
        self,
        owner: object,
        groups: Mapping[GroupKey, Floats],
        fitting: Fitting,
        refit: bool,
    ) -> Version:
        """A row that was reshaped or deleted stays so until its points change."""
        now = {(owner, *key): points for key, points in groups.items()}
        clicked, labels, changed = dict(self.clicked), dict(self.own_labels), {}
        gone = [clicked.pop(k)[0] for k in [*clicked] if k[0] == owner and k not in now]
        for key, points in now.items():
            row_id, known = clicked.get(key) or (new_id(), points[:0])
            shape = self.shapes.get(row_id)
            unlike = shape and shape.kind == CLICKS and shape.fitting != fitting
            if known.tobytes() != points.tobytes() or (refit and unlike):
                changed[row_id] = Shape(points, CLICKS, None, fitting, self.space.rank)
                clicked[key] = row_id, points
                labels.setdefault(row_id, key[-1])
        if not changed and not gone:
            return self
        version = replace(self, clicked=clicked, own_labels=labels)
        return version.edited(changed, gone).covering(changed)

    def refitted(self, new: Measurement) -> Version:
        fitted, record = with_ids(new.table), new.table.attrs[RECORD]
        # The table may be only a part of the rows, so what follows from it is dropped.
        changing = derived_notes(new.table, record)
        record = record | {NOTES: [n for n in notes_of(record) if n not in changing]}
        results = (
            [(range(fitted.index[0], fitted.index[-1] + 1), new.result)]
            if new.result and len(fitted)
            else []
        )
        now = self._owning_its_clicks()._at(new.space)
        if record.get("source") in ("find", "image"):
            fitted = now._numbered_around_own(fitted)
        if new.groups is not None:
            now, fitted = now._merged(fitted, new.groups)
            alive = set(fitted.index.tolist())
            results += [pair for pair in self.results if not alive.isdisjoint(pair[0])]
        now = replace(now, record=record, channel_column=new.channel_column)
        return replace(
            now._carried(fitted, by_label=new.keeps_labels),
            provenance=new.provenance,
            found_labels=new.table["label"].array
            if record.get("source") == "find"
            else None,
            results=tuple(results),
            points=new.points,
            is_done=False,
            stamp=self.stamp if _are_same(self.points, new.points) else object(),
        )

    def with_edits_of(self, earlier: Version) -> Version:
        """Where both have an ellipse of the user's on one object, the earlier wins."""
        theirs = replace(
            earlier, record=self.record, channel_column=self.channel_column
        )
        theirs = theirs._owning_its_clicks()._at(self.space)
        theirs = theirs._carried(self.fitted, by_label=False)
        earlier_own, own = (each._own_places(each.shapes) for each in (theirs, self))
        twins = covering(earlier_own, own, self.space.calibration)
        overruled = stacked(theirs.overruled, self.overruled)
        ours = {i: shape for i, shape in self.shapes.items() if i not in twins}
        shapes = ours | dict(theirs.shapes)
        return self._worked(
            shapes=shapes,
            overruled=overruled[~overruled.index.duplicated()],
            own_labels={**self.own_labels, **theirs.own_labels},
            covered={**self.covered, **theirs.covered},
            accepted=self.accepted.difference(twins, theirs.overruled.index)
            | theirs.accepted,
            edges={**self.edges, **theirs.edges},
            clicked={**self.clicked, **theirs.clicked},
            saved=self.saved + theirs.saved,
        )._named()

    def covering(self, ids: Collection[int]) -> Version:
        """With the fitted rows left out that those shapes give over again."""
        if not ids:
            return self
        covered = {row: own for row, own in self.covered.items() if own not in ids}
        others = self.in_one_channel(
            self.fitted[~self.fitted.index.isin(self.overruled.index)]
        )
        covered |= covering(self._own_places(ids), others, self.space.calibration)
        return replace(
            self, covered=covered, accepted=self.accepted.difference(covered)
        )

    def in_one_channel(self, table: pd.DataFrame, channel: int = 0) -> pd.DataFrame:
        """To compare rows, or to draw them, whichever channel each was measured in."""
        column = self.channel_column
        return table if column is None else table.assign(**{column: channel})

    def hidden(self) -> pd.DataFrame:
        """The fitted rows that the edits have taken out of the table."""
        return self.fitted[self._is_hidden()]

    def deleted(self, calibration: Calibration) -> pd.DataFrame:
        """The rows that the user has deleted, also from earlier measurements."""
        rows = self.overruled[~self.overruled.index.isin(self.shapes)]
        return recalibrated(rows, self.space.calibration, calibration)

    def rows(self, calibration: Calibration) -> pd.DataFrame:
        """The table that results."""
        table = self._edited_rows(calibration)
        if not self.accepted:
            return table
        is_accepted = table.index.isin(self.accepted)
        status = table["status"].mask(is_accepted & (table["status"] == "check"), "ok")
        return table.assign(status=status, **{ACCEPTED: is_accepted})

    def _worked(self, **changes: Any) -> Version:
        return replace(self, stamp=object(), **changes)

    def _edited_rows(self, calibration: Calibration) -> pd.DataFrame:
        fitted = recalibrated(self.fitted, self.space.calibration, calibration)
        if self.overruled.empty and not self.shapes:
            return fitted
        kept, ids = fitted[~self._is_hidden()], pd.Index(list(self.shapes))
        if ids.empty:
            return kept
        own, columns = self._own_rows(ids, calibration), list(fitted.columns)
        has_support = "edge_support" in own and own["edge_support"].notna().any()
        if fitted.empty and has_support and "edge_support" not in columns:
            columns.append("edge_support")
        table = stacked(kept, own.reindex(columns=columns))
        drawn = ids[~ids.isin(fitted.index)]
        return table.loc[fitted.index[fitted.index.isin(table.index)].append(drawn)]

    def _is_hidden(self) -> Any:
        covered = [row for row, own in self.covered.items() if own in self.shapes]
        return self.fitted.index.isin([*self.overruled.index, *covered])

    def _own_places(self, ids: Collection[int]) -> pd.DataFrame:
        known = pd.Index([i for i in self.shapes if i in ids], dtype=np.int64)
        with without_compiling():
            return self.in_one_channel(self._own_rows(known, self.space.calibration))

    def _own_rows(self, ids: pd.Index, calibration: Calibration) -> pd.DataFrame:
        """Measure the user's shapes; names and any further columns are carried over."""
        pieces = []
        for saved in self.saved:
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
        outdated = {*IMAGEJ_COLUMNS, "edge_support", CONFIDENCE}
        if has_outline_columns(fitted):
            outdated.update(OUTLINE_COLUMNS)
        for step in STEPS:
            if step.channels == "several" or (
                step.channels == "one" and step.is_in(fitted)
            ):
                outdated.update(step.columns_among(fitted))
        carried = [n for n in fitted.columns if n not in rows and n not in outdated]
        names = fitted.loc[
            reshaped.index, [*fitted.columns.intersection(["label", "part"]), *carried]
        ]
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

    def _numbered_around_own(self, fitted: pd.DataFrame) -> pd.DataFrame:
        """A search's numbers mean nothing, so it is they that leave the user's out."""
        own = {self.own_labels[i] for i in self.shapes if i not in self.fitted.index}
        if not own or fitted.empty:
            return fitted
        labels = fitted["label"].to_numpy()
        numbers = pd.RangeIndex(1, labels.max() + len(own) + 1)
        free = numbers[~numbers.isin(own)].to_numpy(labels.dtype)
        return fitted.assign(label=free[labels - 1])

    def _owning_its_clicks(self) -> Version:
        """A file may have fits of clicked points, which no other fit is to replace."""
        rows = (
            self.fitted.index.difference(self.overruled.index) if self.clicked else ()
        )
        shapes = {
            i: Shape(p, CLICKS, rank=self.space.rank)
            for i, p in self.clicked.values()
            if i in rows
        }
        if not shapes:
            return self
        return replace(
            self.edited(shapes, ()), accepted=self.accepted, stamp=self.stamp
        )

    def _at(self, space: Space) -> Version:
        """With what the next fits will need of it in their space."""
        if (space.order, space.rank) != (
            self.space.order,
            self.space.rank,
        ) or self.space is NOWHERE:
            if self.n_edits:
                raise ValueError(
                    "your edits were made while other axes were displayed: display "
                    "those again, or discard the edits"
                )
            return replace(self, space=space, overruled=self.overruled.iloc[:0])
        change = self.space.calibration, space.calibration
        fitted, overruled = (
            recalibrated(t, *change) for t in (self.fitted, self.overruled)
        )
        return replace(self, space=space, fitted=fitted, overruled=overruled)

    def _merged(
        self, new: pd.DataFrame, groups: Collection[GroupKey]
    ) -> tuple[Version, pd.DataFrame]:
        earlier = self.fitted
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

    def _carried(self, fitted: pd.DataFrame, *, by_label: bool) -> Version:
        """Move each edit to the row that the same object has in the new table."""
        overruled, moves = self.overruled, self._moves(self.overruled, fitted, by_label)
        if self.record.get("source") == "find":
            moves = {
                old: new
                for old, new in moves.items()
                if old in self.shapes or _is_as_large(overruled, old, fitted, new)
            }
        # A label that is gone may be given to another object later.
        lost = overruled.index.isin(list(self.shapes)) | (not by_label)
        orphans = (
            overruled[lost & ~overruled.index.isin(list(moves))]
            if len(overruled)
            else fitted.iloc[:0]
        )
        shapes = {moves.get(i, i): shape for i, shape in self.shapes.items()}
        accepted = {moves.get(i, i) for i in self.accepted if i in self.shapes}
        now = replace(
            self,
            fitted=fitted,
            own_labels={**self.own_labels, **orphans["label"].to_dict()},  # type: ignore[dict-item]
            overruled=stacked(fitted.loc[list(moves.values())], orphans),
            shapes=shapes,
            covered={},
            edges=self._carried_edges(fitted, by_label, moves),
            accepted=frozenset(accepted | self._still_accepted(fitted, by_label)),
            clicked={k: (moves.get(i, i), p) for k, (i, p) in self.clicked.items()},
        )
        is_raster = self.record.get("source") not in ("points", "shapes")
        return now._named().covering(shapes if is_raster else ())

    def _carried_edges(
        self, fitted: pd.DataFrame, by_label: bool, of_own: dict[int, int]
    ) -> Drawn:
        if not self.edges:
            return {}
        rows = self.fitted[self.fitted.index.isin(self.rewalled)]
        moves = self._moves(rows, fitted, by_label)
        moves |= {i: of_own.get(i, i) for i in self.shapes}
        return {
            (moves[i], side): e for (i, side), e in self.edges.items() if i in moves
        }

    def _still_accepted(self, fitted: pd.DataFrame, by_label: bool) -> set[int]:
        """The new rows that are what the user has looked at."""
        if not (ids := self.accepted.difference(self.shapes)):
            return set()
        moves = self._moves(self.fitted[self.fitted.index.isin(ids)], fitted, by_label)
        old, new = self.fitted.loc[[*moves]], fitted.loc[[*moves.values()]]
        axes = ["semi_major", "semi_minor"]
        same = np.isclose(old[axes], new[axes], _AS_ACCEPTED, 0).all(axis=1)
        return {
            *new.index[
                same & (old["flags"].to_numpy() == new["flags"].to_numpy())
            ].tolist()
        }

    def _moves(
        self, earlier: pd.DataFrame, later: pd.DataFrame, by_label: bool
    ) -> dict[int, int]:
        if earlier.empty:
            return {}
        if by_label:
            return match_by_label(earlier, later)
        earlier, later = map(self.in_one_channel, (earlier, later))
        return match_by_place(earlier, later, self.space.calibration)


def _is_as_large(
    earlier: pd.DataFrame, old: int, later: pd.DataFrame, new: int
) -> bool:
    """A row may be deleted for its wrong size. Find's next one may have the right."""
    first, second = (
        float(np.prod(table.loc[[row_id], ["semi_major", "semi_minor"]].to_numpy()))
        for table, row_id in ((earlier, old), (later, new))
    )
    return 1 / _AS_DELETED < first / second < _AS_DELETED


def _are_same(
    one: Mapping[GroupKey, Floats] | None, other: Mapping[GroupKey, Floats] | None
) -> bool:
    first, second = (
        [(k, p.tobytes()) for k, p in (x or {}).items()] for x in (one, other)
    )
    return first == second


def _free_label(taken: Collection[Any], *, numeric: bool) -> Any:
    if numeric:
        return max((n for n in taken if n == n), default=0) + 1
    names = (f"manual {number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    """Concatenate, with no say in the dtypes for empty tables."""
    filled = [table for table in tables if len(table)] or [tables[0]]
    return filled[0] if len(filled) == 1 else pd.concat(filled)
