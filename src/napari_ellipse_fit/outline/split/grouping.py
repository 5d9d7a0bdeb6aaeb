"""Search for the cheapest way to group a clump's arcs into ellipses."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable

import numpy as np

from ...fit.sets import PointSets
from .costs import Costs, Group, joined

# An arc is tried with this many others, the nearest, so time grows with their number.
_NEIGHBOURS = 16
_ROUNDS = 4
# One lumpy object is seldom best described by so many ellipses of so many points.
MANY_ELLIPSES, _LONG_ARC = 3, 30
_ROUNDING = 1e-9
_MOST_ARCS = 30_000
# The trials allowed for each arc; several times what a clump of ellipses needs.
_MOST_EFFORT = 400


class TooTangledError(Exception):
    """The search has used up its allowance, or would."""


def group_arcs(costs: Costs, start: list[Group] | None = None) -> list[Group]:
    """Merge the groups of ``start``, or search from scratch.

    A search builds up from single arcs and, if those are few, down from the whole.
    """
    count = len(costs.clump.arcs.sizes)
    if count > _MOST_ARCS:
        raise TooTangledError
    neighbours = _nearest_arcs(costs.clump.arcs)
    if start:
        sound = [group for group in start if costs.trial(group).sound]
        loose = [
            (arc,) for group in start if not costs.trial(group).sound for arc in group
        ]
        search = _ArcSearch(costs, neighbours, sound + loose)
        search.merge(costs.merging)
        search.merge(costs.verdict)
        return search.groups
    starts: list[list[Group]] = [[(arc,) for arc in range(count)]]
    if 2 < count <= 10:
        starts.append([tuple(range(count))])
    searches = [_ArcSearch(costs, neighbours, groups) for groups in starts]
    for search in searches:
        for _ in range(_ROUNDS):
            search.merge(costs.merging)
            if not search.move_arcs():
                break
    best = min(searches, key=lambda search: sum(map(costs, search.groups)))
    is_chain = _are_many_objects(costs, best.groups)
    best.merge(costs.verdict_among_many if is_chain else costs.verdict)
    return best.groups


def _are_many_objects(costs: Costs, groups: list[Group]) -> bool:
    """Whether many ellipses follow most of the outline closely, for a long way each."""
    sizes = costs.clump.arcs.sizes
    lengths = [
        sizes[list(group)].sum() for group in groups if costs.trial(group).is_close
    ]
    long = [length for length in lengths if length >= _LONG_ARC]
    return len(long) >= MANY_ELLIPSES and bool(sum(long) > sizes.sum() / 2)


def _nearest_arcs(arcs: PointSets) -> list[set[int]]:
    count = len(arcs.sizes)
    if count <= _NEIGHBOURS + 1:
        return [set(range(count)) - {arc} for arc in range(count)]
    from scipy.spatial import KDTree

    middles = (arcs.offsets[:-1] + arcs.offsets[1:]) // 2
    places = np.column_stack([arcs.x[middles], arcs.y[middles]])
    nearest = KDTree(places).query(places, _NEIGHBOURS + 1)[1].tolist()
    neighbours: list[set[int]] = [set() for _ in nearest]
    for arc, others in enumerate(nearest):
        for other in {*others, (arc + 1) % count} - {arc}:
            neighbours[arc].add(other)
            neighbours[other].add(arc)
    return neighbours


class _ArcSearch:
    def __init__(
        self, costs: Costs, neighbours: list[set[int]], groups: list[Group]
    ) -> None:
        self._costs, self._neighbours = costs, neighbours
        self._group_of: list[Group] = [()] * len(neighbours)
        self._adopt(*groups)

    @property
    def groups(self) -> list[Group]:
        return [group for arc, group in enumerate(self._group_of) if group[0] == arc]

    def merge(self, change: Callable[[Group, Group], float]) -> None:
        """Join neighbours, the best pair first, while the change is below 0."""
        offers = [
            (value, group, other)
            for group in self.groups
            for other in self._near(group)
            if other < group and (value := change(group, other)) < -_ROUNDING
        ]
        heapq.heapify(offers)
        while offers:
            _, first, second = heapq.heappop(offers)
            if any(self._group_of[group[0]] != group for group in (first, second)):
                continue
            group = joined(first, second)
            self._adopt(group)
            for other in self._near(group):
                if (value := change(group, other)) < -_ROUNDING:
                    heapq.heappush(offers, (value, group, other))

    def move_arcs(self) -> bool:
        """Move each arc to another group, or a new one, where that is cheaper."""
        costs, moved = self._costs, False
        for arc in range(len(self._group_of)):
            home = self._group_of[arc]
            rest = tuple(other for other in home if other != arc)
            if not rest:
                continue
            value, target = min(
                (costs(joined(other, (arc,))) - costs(other), other)
                for other in [(), *self._near([arc])]
                if other != home
            )
            if value + costs(rest) - costs(home) < -_ROUNDING:
                self._adopt(rest, joined(target, (arc,)))
                moved = True
        return moved

    def _near(self, arcs: Iterable[int]) -> list[Group]:
        if self._costs.effort > _MOST_EFFORT * len(self._group_of):
            raise TooTangledError
        others = set().union(*(self._neighbours[arc] for arc in arcs)).difference(arcs)
        firsts = {self._group_of[other][0] for other in others}
        return [self._group_of[first] for first in sorted(firsts)]

    def _adopt(self, *groups: Group) -> None:
        for group in groups:
            for arc in group:
                self._group_of[arc] = group
