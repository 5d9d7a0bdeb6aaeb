"""Telling a Points layer's objects apart as it is clicked, under numbers that last.

The numbers are the feature ``group``, as with Annotate. A second feature has the number
that was given here, and a point is ours to regroup only while the two agree. So whoever
changes ``group``, by a button, in a script or in napari's table, has the last word.
"""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points
from scipy.spatial import KDTree

from ..._arrays import Bools, Floats, Ints
from ...grouping.objects import Grouping
from ...measure.points.groups import objects_of
from ...review.space import GroupKey, Space
from ...tiles.progress import Progress, ProgressCallback
from .layer_request import GROUP
from .point_edits import PointEdits

GIVEN = "auto_group"
# Not grouped yet; and values of ``GIVEN`` for the user's groups, which new points on
# their outlines may join, or may not.
NEW, KEPT, CLOSED = 0, -1, -2
# A change regroups the groups of so many points around it, and leaves all others be.
_NEARBY = 24


def are_numbers(layer: Layer | None, feature: str = GROUP) -> bool:
    """Whether a layer is of points whose feature can number their groups."""
    if not isinstance(layer, Points) or feature not in layer.features:
        return False
    groups = layer.features[feature]
    if groups.dtype.kind not in "iuf":
        return False
    values = groups.to_numpy(float)
    return bool(((values >= 0) & (values < 2**31 - 1) & (values % 1 == 0)).all())


def can_be_grouped(layer: Layer | None) -> bool:
    """Not if that would write over names."""
    return isinstance(layer, Points) and (
        GROUP not in layer.features or are_numbers(layer)
    )


def numbers_of(layer: Points) -> tuple[Ints, Ints]:
    """``GROUP`` and ``GIVEN``. Groups that came with the layer are the user's."""
    features = layer.features
    if GROUP not in features:
        return np.full(len(layer.data), NEW), np.full(len(layer.data), NEW)
    given = features.get(GIVEN, pd.Series(KEPT, features.index))
    given = pd.to_numeric(given, errors="coerce").fillna(KEPT)
    return np.array(features[GROUP], np.int64), np.array(given, np.int64)


def set_features(
    layer: Points, values: dict[str, Any], defaults: dict[str, Any]
) -> None:
    """napari forgets the defaults for new points whenever the features are set."""
    earlier = {name: v.iloc[0] for name, v in layer.feature_defaults.items()}
    if values:
        layer.features = layer.features.reindex(range(len(layer.data))).assign(**values)
    layer.feature_defaults = earlier | defaults


@dataclass(frozen=True, eq=False)
class Plan:
    """The points as they are, the plane's axes last, and the ``rows`` to regroup."""

    points: Floats
    groups: Ints
    given: Ints
    space: Space
    robust: bool
    rows: Ints

    def run(self, progress: ProgressCallback | None = None) -> Grouping:
        """For any thread."""
        linear = self.space.calibration.linear
        return objects_of(
            self.points[self.rows], linear, Progress(progress), robust=self.robust
        )

    def keys(self, labels: Ints, rows: Any = slice(None)) -> list[GroupKey]:
        planes = self.points[rows, : -self.space.rank]
        return list(zip(*planes.T.tolist(), labels.tolist(), strict=True))

    def has_points_of(self, other: "Plan") -> bool:
        return np.array_equal(self.points, other.points, equal_nan=True) and all(
            map(np.array_equal, (self.groups, self.given), (other.groups, other.given))
        )


class AutoGroups:
    """``taken`` gives the plane and label of the rows that others have on the image."""

    def __init__(
        self, edits: PointEdits, taken: Callable[[], Collection[GroupKey]]
    ) -> None:
        self._layer, self._edits, self._taken = edits.layer, edits, taken
        self.robust = False  # Whether the fit sets outliers aside.
        self._last: Plan | None = None
        self._doubtful: set[GroupKey] = set()

    def doubtful(self, space: Space) -> frozenset[GroupKey]:
        """A group that the user has had a hand in is in no doubt."""
        now = self._now(space)
        is_users = now.groups != now.given
        return frozenset(self._doubtful - {*now.keys(now.groups[is_users], is_users)})

    def plan(self, space: Space) -> Plan | None:
        """What there is to regroup; None if nothing has changed."""
        if not can_be_grouped(self._layer):
            raise ValueError(
                f"the feature {GROUP!r} of these points holds names: choose it under "
                "Points"
            )
        now, last = self._now(space), self._last
        is_open = (now.given != CLOSED) & np.isfinite(now.points).all(axis=1)
        if last and last.robust == now.robust and _is_alike(last.space, space):
            if now.has_points_of(last) and GIVEN in self._layer.features:
                return None
            is_open &= _around_changes(now, last)
        return replace(now, rows=np.flatnonzero(is_open))

    def take(self, plan: Plan, found: Grouping) -> None:
        """Write the outcome into the layer, unless its points have changed since."""
        if not self._now(plan.space).has_points_of(plan):
            return
        groups, given, rows = plan.groups.copy(), plan.given.copy(), plan.rows
        is_ours = groups[rows] == given[rows]
        numbers = self._numbers(plan, found)
        groups[rows[is_ours]] = given[rows[is_ours]] = numbers[is_ours]
        self._doubtful -= {
            *plan.keys(plan.groups[rows], rows),
            *plan.keys(numbers, rows),
        }
        self._doubtful |= {
            *plan.keys(numbers[found.is_doubtful], rows[found.is_doubtful])
        }
        self._last = replace(plan, groups=groups, given=given)

        defaults = self._layer.feature_defaults
        is_chosen = GIVEN in defaults and (defaults[GROUP] != defaults[GIVEN]).all()
        anew = {} if is_chosen else {GROUP: NEW, GIVEN: NEW}
        with self._edits.amending():
            set_features(self._layer, {GROUP: groups, GIVEN: given}, anew)

    def highest_beside(self, plane: GroupKey) -> int:
        return _highest_labels(self._taken())[plane]

    def _now(self, space: Space) -> Plan:
        points = space.points_of(self._layer)
        return Plan(
            points, *numbers_of(self._layer), space, self.robust, np.empty(0, np.int64)
        )

    def _numbers(self, plan: Plan, found: Grouping) -> Ints:
        """Each object gets the number that most of its points had, or else a new one.

        A group of the user's takes in the objects that are mostly its own points.
        """
        rows = plan.rows
        objects, had = plan.keys(found.labels, rows), plan.keys(plan.groups[rows], rows)
        is_users = plan.groups != plan.given
        users = {*plan.keys(plan.groups[is_users], is_users)}
        numbers: dict[GroupKey, GroupKey] = {}
        used = set()
        votes = Counter(zip(objects, had, is_users[rows].tolist(), strict=True))
        for (its, key, by_user), _ in votes.most_common():
            is_free = by_user or (key not in used and key[-1] != NEW)
            if is_free and its not in numbers:
                numbers[its] = key
                used.add(key)
        is_outside = np.ones(len(plan.groups), bool)
        is_outside[rows] = False
        outside = plan.keys(plan.groups[is_outside], is_outside)
        highest = _highest_labels([*used, *users, *outside, *self._taken()])
        for its in dict.fromkeys(objects):
            if its not in numbers:
                highest[its[:-1]] += 1
                numbers[its] = *its[:-1], highest[its[:-1]]
        return np.array([numbers[its][-1] for its in objects], np.int64)


def _highest_labels(keys: Collection[GroupKey]) -> Counter[GroupKey]:
    """For each plane, of the labels that are whole numbers."""
    highest: Counter[GroupKey] = Counter()
    for *plane, label in set(keys):
        if isinstance(label, int) and label < 2**31 - 2:
            highest[(*plane,)] = max(highest[(*plane,)], label)
    return highest


def _is_alike(one: Space, other: Space) -> bool:
    """Another size of pixels changes no grouping, but another shape may."""
    same = (one.order, one.rank) == (other.order, other.rank)
    return same and one.calibration.magnification(other.calibration) is not None


def _around_changes(now: Plan, last: Plan) -> Bools:
    """The points of the groups near those that are new, gone, or in another group."""
    old, new = ({*map(tuple, np.c_[p.points, p.groups].tolist())} for p in (last, now))
    changed = np.reshape([*old ^ new], (-1, now.points.shape[1] + 1))[:, :-1]
    changed = changed[np.isfinite(changed).all(axis=1)]
    known = np.flatnonzero(np.isfinite(now.points).all(axis=1))
    near = np.flatnonzero(now.groups == NEW)
    if len(changed) and len(known):
        rank, linear = now.space.rank, now.space.calibration.linear
        places = np.vstack([now.points[known], changed])
        places[:, -rank:] = places[:, -rank:] @ linear.T
        places[:, :-rank] *= 4 * np.ptp(places[:, -rank:]) + 1
        tree = KDTree(places[: len(known)])
        found = tree.query(places[len(known) :], min(_NEARBY * (rank - 1), len(known)))[
            1
        ]
        near = np.append(near, known[found.ravel()])
    keys = now.keys(now.groups)
    wanted = {keys[row] for row in np.unique(near).tolist()}
    return np.array([key in wanted for key in keys], bool)
