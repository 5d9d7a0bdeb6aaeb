"""The points to be grouped, and subsets of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Bools, Floats, Ints
from ..fit.pipeline import LARGEST
from ..fit.sets import gather, offsets_of, spans

# So many members are worked on at once.
_BATCH = 2**15
# The neighbour whose distance says how crowded a point's surroundings are.
_CROWD = 24
# Each plane is shrunk to a box of side 1, and the boxes lie this far apart.
_PITCH = 8.0
# Beyond this many times the usual distance, a point would drown the others' digits.
_FARTHEST = 1e7


class Subsets:
    """Subset k is ``members[offsets[k]:offsets[k + 1]]``: point numbers, rising."""

    def __init__(self, members: Ints, offsets: Ints) -> None:
        self.members, self.offsets = members, offsets
        self.sizes: Ints = np.diff(offsets)

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> Subsets:
        offsets = offsets_of(np.fromiter(map(len, lists), np.int64, len(lists)))
        return cls(
            np.fromiter(chain.from_iterable(lists), np.int64, offsets[-1]), offsets
        )

    @classmethod
    def from_rows(cls, rows: Ints) -> Subsets:
        return cls(rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1])

    @classmethod
    def from_pairs(cls, owners: Ints, members: Ints) -> Subsets:
        """A subset for each owner that occurs, in the owners' order."""
        span = members.max(initial=0) + 1
        owners, members = np.divmod(np.sort(owners * span + members), span)
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        return cls(members, np.append(starts, len(members)))

    @classmethod
    def joined(cls, parts: Iterable[Subsets]) -> Subsets:
        parts = [cls.of([]), *parts]
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(np.concatenate([part.members for part in parts]), offsets_of(sizes))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owners(self) -> Ints:
        return self.spread(np.arange(len(self)))

    @cached_property
    def fingerprints(self) -> Ints:
        """Sums of the members' hashes, which are SplitMix64's."""
        mixed = (self.members.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ mixed >> 27) * np.uint64(0x94D049BB133111EB)
        return self.sum(mixed ^ mixed >> 31).view(np.int64)

    def distinct(self) -> Ints:
        """One of each kind."""
        return np.unique(self.fingerprints, return_index=True)[1]

    def take(self, chosen: Ints | Bools) -> Subsets:
        places, offsets = gather(self.offsets, np.arange(len(self))[chosen])
        return Subsets(self.members[places], offsets)

    def where(self, keep: Bools) -> Subsets:
        """The same subsets, with only the members to keep."""
        return Subsets(self.members[keep], offsets_of(keep)[self.offsets])

    def batches(self) -> Iterator[Subsets]:
        for first, stop in spans(self.offsets, _BATCH):
            offsets = self.offsets[first : stop + 1]
            yield Subsets(self.members[offsets[0] : offsets[-1]], offsets - offsets[0])

    def reduce(self, function: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """From a value for each member, along the last axis; none may be empty."""
        return function.reduceat(values, self.offsets[:-1], axis=-1)

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.reduce(np.add, values + 0 if values.dtype == bool else values)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for each member, from one for each subset, along the last axis."""
        return np.repeat(values, self.sizes, axis=-1)


class Cloud:
    """Distinct finite points in the order of their list, plane after plane.

    The planes are laid side by side, far apart, so that all are searched at once.
    ``planes`` numbers them from 0.
    """

    def __init__(self, points: Floats, planes: Ints) -> None:
        self.planes, self.rank = planes, points.shape[1]
        self.wholes = Subsets(np.arange(len(planes)), offsets_of(np.bincount(planes)))
        low = self.wholes.reduce(np.minimum, points.T)
        side = (self.wholes.reduce(np.maximum, points.T) - low).max(axis=0)
        shrunk = (points.T - low[:, planes]) / np.where(side > 0, side, 1)[planes]
        shrunk[:2] += _PITCH * np.array(np.divmod(planes, int(len(side) ** 0.5) + 1))
        self.coordinates: Floats = np.ascontiguousarray(shrunk)  # (rank, n)
        self.points: Floats = np.ascontiguousarray(shrunk.T)

    def __len__(self) -> int:
        return len(self.planes)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def room(self) -> Floats:
        """How far from each point there are a few objects' worth of others."""
        reach = self.tree.query(self.points, _CROWD, distance_upper_bound=_PITCH / 2)[0]
        return np.where(np.isfinite(reach), reach, 0).max(axis=1).clip(1e-12)

    @cached_property
    def simplices(self) -> Ints:
        return self.simplices_of(np.arange(len(self)))

    @cached_property
    def links(self) -> Ints:
        """The pairs of points that are neighbours."""
        return edges_of(self.simplices)

    def simplices_of(self, among: Ints) -> Ints:
        """Delaunay's triangles or tetrahedra of some points, each within a plane.

        Too few points to span one are joined in flat ones, to have links nonetheless.
        """
        from scipy.spatial import Delaunay

        counts = np.bincount(self.planes[among])[self.planes[among]]
        few, among = among[counts < self.rank + 2], among[counts >= self.rank + 2]
        corners = np.column_stack([few[:-1], *[few[1:]] * self.rank])
        if len(among):
            # Qhull is slow where many points lie on one circle, and refuses flat sets.
            shake = np.random.default_rng(0).normal(0, 1e-4, (len(among), self.rank))
            points = self.points[among] + shake * self.room[among, None]
            found = Delaunay(points, qhull_options="QJ Qbb").simplices
            corners = np.vstack([corners, among[found]])
        return np.sort(corners[np.ptp(self.planes[corners], axis=1) == 0], axis=1)

    def lengths(self, links: Ints) -> Floats:
        return np.linalg.norm(
            self.points[links[:, 0]] - self.points[links[:, 1]], axis=1
        )

    def components(self, links: Ints) -> Ints:
        """A number for each point, the same for all that these links connect."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        graph = coo_array((np.ones(len(links)), links.T), (len(self), len(self)))
        return np.asarray(connected_components(graph, directed=False)[1], np.int64)

    def owners(self, groups: Subsets) -> Ints:
        """The group of each point, or -1."""
        owners = np.full(len(self), -1)
        owners[groups.members] = groups.owners
        return owners

    def without(self, groups: Subsets) -> Ints:
        return np.flatnonzero(self.owners(groups) < 0)


def cloud_of(points: Floats, planes: Ints) -> tuple[Cloud, Ints]:
    """The cloud of any points, and the place of each in it; -1 if it has none."""
    table = pd.DataFrame(np.where(np.abs(points) < LARGEST, points, np.nan))
    middle = table.groupby(planes).transform("median")
    off = (table - middle).abs().max(axis=1, skipna=False)
    usual = off.where(off > 0).groupby(planes).transform("median").fillna(0)
    usable = np.flatnonzero(off <= _FARTHEST * usual)
    usable = usable[np.argsort(planes[usable], kind="stable")]
    keys = [planes[usable], *points[usable].T]
    places = np.full(len(points), -1)
    places[usable] = pd.Series(usable).groupby(keys, sort=False).ngroup()
    firsts = usable[np.unique(places[usable], return_index=True)[1]]
    return Cloud(points[firsts], pd.factorize(planes[firsts])[0]), places


def edges_of(simplices: Ints) -> Ints:
    """The distinct pairs of corners."""
    ends = simplices[:, list(combinations(range(simplices.shape[1]), 2))].reshape(-1, 2)
    span = ends.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique(ends @ [span, 1]), span))
