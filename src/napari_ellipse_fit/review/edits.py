"""All that can be done to a model. Each edit makes a new state of an old one."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..analysis.methods.ring_values import Drawn
from ..analysis.runner import AnalysisResult
from ..analysis.step import StepCall
from ..fit.options import Fitting
from ..measure.shapes.drawn import Shape
from .matching import match_by_label
from .space import GroupKey, Space
from .state import Filter, State
from .version import Measurement, StoredRows, Version


class Edit:
    """If it ``is_step`` and changes the version, Undo takes it back."""

    is_step = True

    def applied(self, state: State) -> State:
        return state


@dataclass
class Measure(Edit):
    """New fits. Those that only follow their points or pixels are no step."""

    measurement: Measurement
    is_step: bool = True

    def applied(self, state: State) -> State:
        new = self.measurement
        if not state.has_table or new.space.rank != state.space.rank:
            state = state.with_new_table(Version.blank())
        elif new.space.order != state.space.order:
            state = state.replace(analysis=(), analysis_result=None)
        after = state.replace(version=state.version.refitted(new), space=new.space)
        if not (state.selected and new.keeps_labels):
            return after.replace(selected=[])
        moves = match_by_label(state.table.loc[state.selected], after.table)
        return after.replace(selected=[*moves.values()])


@dataclass
class Draw(Edit):
    """Put shapes in the place of rows, or add them under a ``new_id``; select them.

    Ellipsoids come with their ``rows``, at the present scale.
    """

    shapes: Mapping[int, Shape]
    deleted: Collection[int] = ()
    rows: pd.DataFrame | None = None

    def applied(self, state: State) -> State:
        if not self.shapes and not len(self.deleted):
            return state
        version = state.version.edited(self.shapes, self.deleted)
        if self.rows is not None:
            rows = self.rows.set_axis([*self.shapes])
            rows.attrs = {}
            saved = StoredRows(rows, state.space.calibration, self.shapes)
            version = replace(version, saved=(*version.saved, saved))
        return state.replace(version=version, selected=[*self.shapes])


@dataclass
class Delete(Edit):
    ids: Collection[int]

    def applied(self, state: State) -> State:
        return Draw({}, self.ids).applied(state)


@dataclass
class DrawEdges(Edit):
    """Put ellipses in the place of the edges of walls. NaN removes an edge."""

    edges: Drawn

    def applied(self, state: State) -> State:
        version = state.version.with_edges(self.edges) if self.edges else state.version
        return state.replace(version=version)


@dataclass
class Accept(Edit):
    """Those of the rows that are to check count as ok, and keep their flags."""

    ids: Collection[int]

    def applied(self, state: State) -> State:
        table = state.table
        ids = table.index[table["status"] == "check"].intersection([*self.ids])
        return (
            state.replace(version=state.version.accepting(ids)) if len(ids) else state
        )


@dataclass
class Discard(Edit):
    """Take back the edits of some rows, or all."""

    ids: Collection[int] | None = None

    def applied(self, state: State) -> State:
        return state.replace(version=state.version.without_edits(self.ids))


@dataclass
class MarkDone(Edit):
    """Say whether the table has all the wanted objects of its image, and no others."""

    is_done: bool

    def applied(self, state: State) -> State:
        return state.replace(version=replace(state.version, is_done=self.is_done))


@dataclass
class Click(Edit):
    """A row for each group of one set of points; the step was the points' change.

    With ``refit``, rows that were fitted in another way are fitted in this one.
    """

    owner: object
    groups: Mapping[GroupKey, Floats]
    fitting: Fitting = field(default_factory=Fitting)
    refit: bool = False
    is_step = False

    def applied(self, state: State) -> State:
        version = state.version.clicking(
            self.owner, self.groups, self.fitting, self.refit
        )
        return state.replace(version=version)


@dataclass
class Recover(Edit):
    """Take over the edits that were made to an earlier measurement."""

    earlier: Version

    def applied(self, state: State) -> State:
        return state.replace(version=state.version.with_edits_of(self.earlier))


class Clear(Edit):
    """Remove the table."""

    def applied(self, state: State) -> State:
        return state.replace(version=Version.blank())


@dataclass
class Move(Edit):
    """Keep to the same pixels, which have another size or place now."""

    space: Space

    def applied(self, state: State) -> State:
        factor = self.space.calibration.pixel_side / state.space.calibration.pixel_side
        analysis = tuple(call.magnified(factor) for call in state.analysis)
        return state.replace(space=self.space, analysis=analysis)


@dataclass
class ShareChannels(Edit):
    """Say which ``axis_`` column of a table from a file is its image's channel."""

    column: str
    is_step = False

    def applied(self, state: State) -> State:
        if state.version.fitted[self.column].nunique() > 1:
            return state
        return state.replace(version=replace(state.version, channel_column=self.column))


@dataclass
class Select(Edit):
    ids: Sequence[int]
    reveal: bool = False

    def applied(self, state: State) -> State:
        return state.replace(selected=[*self.ids])


class SelectNext(Select):
    """Reveal the next row to check, in the order shown and around the end.

    With ``backward`` it is the one before, and that may be one that was accepted.
    """

    def __init__(self, *, backward: bool = False, with_border: bool = False) -> None:
        super().__init__([], reveal=True)
        self.backward, self.with_border = backward, with_border

    def applied(self, state: State) -> State:
        ids, queue = state.ordered.index, state.queue(with_border=self.with_border)
        is_waiting = ids.isin(queue)
        if self.backward:
            is_waiting |= ids.isin(state.version.accepted)
        if not len(waiting := np.flatnonzero(is_waiting)):
            hidden = " among those shown" if state.filter != Filter() else ""
            raise ValueError(f"no more rows need a review{hidden}.")
        here = np.flatnonzero(ids.isin(state.selected))
        if self.backward:
            end = here[0] if len(here) else state.bookmark
            row = waiting[np.searchsorted(waiting, end) - 1]
        else:
            start = here[-1] + 1 if len(here) else state.bookmark
            row = waiting[np.searchsorted(waiting, start) % len(waiting)]
        return state.replace(selected=[int(ids[row])])


@dataclass
class SetFilter(Edit):
    """Only the rows that pass a filter."""

    filter: Filter

    def applied(self, state: State) -> State:
        return state.replace(filter=self.filter)


@dataclass
class Sort(Edit):
    column: str
    ascending: bool = True

    def applied(self, state: State) -> State:
        return state.replace(sort=(self.column, self.ascending), bookmark=0)


@dataclass
class SetAnalysis(Edit):
    """Turn on these steps. With ``as_saved``, the rows have their columns already."""

    analysis: tuple[StepCall, ...]
    as_saved: bool = False

    def applied(self, state: State) -> State:
        result = state.analysis_result
        if self.as_saved:
            result = AnalysisResult.as_saved(state.objects, self.analysis)
        analysed = state.analysed.union(*(call.columns for call in self.analysis))
        return state.replace(
            analysis=self.analysis, analysis_result=result, analysed=analysed
        )


@dataclass
class SetNames(Edit):
    """Give all rows a condition or a replicate, by column; an empty one removes it."""

    names: dict[str, str]
    typed: dict[str, str]
    """By column, the name or the rule that gave them."""

    def applied(self, state: State) -> State:
        naming = {c: text for c, text in state.naming.items() if c not in self.names}
        return state.replace(
            names=dict(sorted((state.names | self.names).items())),
            naming=naming | self.typed,
        )


class SetOptions(Edit):
    """Change some fields of ``MeasuringOptions``. The table stays as it is."""

    def __init__(self, **changes: Any) -> None:
        self.changes = changes

    def applied(self, state: State) -> State:
        return state.replace(options=replace(state.options, **self.changes))


class DescribeSource(Edit):
    """Change some fields of ``SourceInfo``."""

    def __init__(self, **changes: Any) -> None:
        self.changes = changes

    def applied(self, state: State) -> State:
        return state.replace(source=replace(state.source, **self.changes))


class ChangeSource(Edit):
    """The pixels or the points have changed."""

    def applied(self, state: State) -> State:
        return DescribeSource(revision=state.source.revision + 1).applied(state)


@dataclass
class SetAnalysisResult(Edit):
    """Take what the analysis has found. None forgets it, as its pixels have changed."""

    result: AnalysisResult | None

    def applied(self, state: State) -> State:
        return state.replace(analysis_result=self.result)


@dataclass
class MarkSaved(Edit):
    """That version is in a file, whole."""

    version: Version

    def applied(self, state: State) -> State:
        return state.replace(saved=self.version.stamp)


class ExternalState(Protocol):
    """How something outside the model was, such as a layer's points or scale."""

    def swap(self) -> ExternalState:
        """Put it back so, and return how it was just now."""


@dataclass
class RecordExternalChange(Edit):
    """Something that the table follows has changed; Undo is to put that back."""

    external: ExternalState
