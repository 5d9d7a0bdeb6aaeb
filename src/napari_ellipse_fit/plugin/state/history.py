"""Undo and redo, for one source's table and the points that it is fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Points

from .edited_table import EditedTable
from .version import Version

_MOST_STEPS = 200
# Each measurement of an image keeps its outlines, so only the last few are kept.
_MOST_MEASUREMENTS = 5


class PointsState(NamedTuple):
    layer: Points
    data: Any
    features: pd.DataFrame

    @classmethod
    def of(cls, layer: Points) -> PointsState:
        return cls(layer, np.array(layer.data), layer.features.copy())

    def is_current(self) -> bool:
        same = np.array_equal(self.data, self.layer.data, equal_nan=True)
        return same and self.features.equals(self.layer.features)

    def restore(self) -> None:
        layer, defaults = self.layer, self.layer.feature_defaults.copy()
        layer.selected_data = set()
        layer.data = self.data.copy()
        layer.features = self.features.copy()
        if list(defaults) == list(self.features) and len(defaults.columns):
            layer.feature_defaults = defaults


class _Moment(NamedTuple):
    """Each is None if a step has no such thing to go back to."""

    version: Version | None
    points: PointsState | None


class History:
    def __init__(self) -> None:
        self.edited: EditedTable | None = None
        self._past: list[_Moment] = []
        self._future: list[_Moment] = []
        self._is_restoring = False
        self._step_begins: int | None = None

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def follow(self, edited: EditedTable | None) -> None:
        """The steps of a table that is gone go with it."""
        if self.edited is not None:
            self._past, self._future = [], []
        self.edited = edited
        if edited is not None:
            edited.before_edit = self.remember

    def remember(self, points: PointsState | None = None) -> None:
        """Call before the table changes; or after points have, with what they were."""
        if self._is_restoring:
            return
        if self._step_begins is not None and len(self._past) > self._step_begins:
            self._past[-1] = self._past[-1]._replace(
                points=self._past[-1].points or points
            )
            return
        self._past.append(self._now(points))
        self._future = []
        if self._step_begins is None:
            self._forget_the_oldest()

    @contextmanager
    def one_step(self) -> Iterator[None]:
        self._step_begins = len(self._past)
        try:
            yield
        finally:
            self._step_begins = None

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def _now(self, points: PointsState | None) -> _Moment:
        return _Moment(None if self.edited is None else self.edited.version, points)

    def _travel(self, ahead: list[_Moment], behind: list[_Moment]) -> None:
        if not ahead:
            return
        (version, points), edited = ahead.pop(), self.edited
        left = points and PointsState.of(points.layer)
        behind.append(self._now(left))
        self._is_restoring = True
        try:
            if edited is not None and version is not None:
                edited.restore(version)
            if points is not None:
                points.restore()
        finally:
            self._is_restoring = False

    def _forget_the_oldest(self) -> None:
        del self._past[:-_MOST_STEPS]
        measurements: set[int] = set()
        for back, (version, _) in enumerate(reversed(self._past)):
            if version and version.request and version.request.kind != "points":
                measurements.add(id(version.request))
            if len(measurements) > _MOST_MEASUREMENTS:
                del self._past[:-back]
                return
