"""The groups of a request's points, so that only changed ones are fitted again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..fit.flags import least_points
from ..grouping.objects import Grouping
from ..measure.request import Points
from .source import Provenance
from .space import GroupKey


def members_of(points: Points, rank: int) -> dict[GroupKey, list[int]] | None:
    """The rows of each group's points; None if some point has no group or no plane."""
    planes, labels = points.coordinates[:, :-rank], _labels(points)
    if pd.isna(labels).any() or not np.isfinite(planes).all():
        return None
    members: dict[GroupKey, list[int]] = {}
    for row, key in enumerate(zip(*planes.T.tolist(), labels.tolist(), strict=True)):
        members.setdefault(key, []).append(row)
    return members


def coordinates_by_group(points: Points, rank: int) -> dict[GroupKey, Floats]:
    members = members_of(points, rank) or {}
    return {key: points.coordinates[rows] for key, rows in members.items()}


def with_doubts(points: Points, rank: int, doubtful: Collection[GroupKey]) -> Points:
    """Mark the groups that may have been told apart wrongly, to have them flagged."""
    if not doubtful:
        return points
    is_doubtful = np.zeros(len(points.coordinates), bool)
    for key, rows in (members_of(points, rank) or {}).items():
        is_doubtful[rows] = key in doubtful
    return replace(points, groups=Grouping(_labels(points), is_doubtful))


def changed_groups(now: Provenance, earlier: Provenance) -> set[GroupKey] | None:
    """The groups that differ, or None if all must be fitted anew."""
    if earlier.kind != "points" or _conditions(now) != _conditions(earlier):
        return None
    ours, theirs = _contents(now), _contents(earlier)
    if ours is None or theirs is None:
        return None
    return {
        key for key in ours.keys() | theirs.keys() if ours.get(key) != theirs.get(key)
    }


def only_groups(points: Points, rank: int, keys: Collection[GroupKey]) -> Points:
    members = members_of(points, rank) or {}
    rows = sorted(row for key in keys for row in members.get(key, ()))
    groups = points.groups
    if isinstance(groups, Grouping):
        groups = Grouping(groups.labels[rows], groups.is_doubtful[rows])
    elif groups is not None:
        groups = groups[rows]
    return replace(points, coordinates=points.coordinates[rows], groups=groups)


def without_unfinished(
    points: Points, rank: int, fitted: Collection[GroupKey]
) -> Points:
    """Without the groups that are being clicked: too small, and with no row yet."""
    members, least = members_of(points, rank) or {}, least_points(rank == 3)
    keys = [key for key, rows in members.items() if len(rows) >= least or key in fitted]
    return points if len(keys) == len(members) else only_groups(points, rank, keys)


def with_earlier_selections(
    selected: Points, earlier: Points, present: Floats
) -> Points:
    """Selected points as one group, after those of earlier selections that are left.

    An earlier group that is mostly selected again is replaced.
    """
    in_layer, in_selection = (
        {*map(tuple, each.tolist())} for each in (present, selected.coordinates)
    )
    places, labels = [*map(tuple, earlier.coordinates.tolist())], _labels(earlier)
    is_again = pd.Series([place in in_selection for place in places], dtype=bool)
    shares = is_again.groupby(labels).mean()
    replaced = shares.index[shares > 0.5]
    is_kept = np.array([place in in_layer for place in places], bool)
    is_kept &= ~np.isin(labels, replaced)
    label = min(replaced, default=labels[is_kept].max(initial=0) + 1)
    groups = np.append(labels[is_kept], np.full(len(selected.coordinates), label))
    return replace(
        selected,
        coordinates=np.vstack([earlier.coordinates[is_kept], selected.coordinates]),
        groups=None if (groups == 1).all() else groups,
    )


def _labels(points: Points) -> Any:
    """Points without groups are all in group 1."""
    if points.groups is None:
        return np.ones(len(points.coordinates), np.int64)
    return (
        points.groups.labels if isinstance(points.groups, Grouping) else points.groups
    )


def _conditions(measured: Provenance) -> tuple[Any, ...]:
    """All that a group's row depends on, besides its points."""
    settings, labels = measured.request.settings, _labels(measured.points)
    return measured.space, settings, measured.group_by, labels.dtype


def _contents(measured: Provenance) -> dict[GroupKey, tuple[bytes, bool]] | None:
    """Each group's coordinates, and whether it is in doubt."""
    points = measured.points
    if (members := members_of(points, measured.space.rank)) is None:
        return None
    is_doubtful = np.zeros(len(points.coordinates), bool)
    if isinstance(points.groups, Grouping):
        is_doubtful = points.groups.is_doubtful
    return {
        key: (points.coordinates[rows].tobytes(), bool(is_doubtful[rows[0]]))
        for key, rows in members.items()
    }
