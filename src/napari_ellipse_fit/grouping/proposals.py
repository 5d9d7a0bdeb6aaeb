"""Subsets that may be objects. Whether they are is for ``evidence`` to say."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..fit.sets import offsets_of
from .cloud import Cloud, Subsets, edges_of
from .ovals import Ovals, fit_ovals

# Up to so many clicks, the way to the next object need not be longer than their steps.
_MOST_CLICKS = 16
# More points stand apart if the way out is this many times their longest link.
_APART = 1.1
# Growth chooses among so many neighbours, no farther off than this share of the size.
_NEIGHBOURS, _REACH = 32, 0.45
# Half the widths of the bands around an outline, as shares of its least radius.
_BANDS, _SWEEPS = (0.12, 0.4), 5
_SEEDS_AT_ONCE = 1024

# How ill each of the near points suits a row of members; beyond 1, not at all. Its last
# argument is their distances from the nearest member.
Remoteness = Callable[[Cloud, Ints, Ints, Floats], Floats]


def runs(cloud: Cloud, among: Ints) -> Subsets:
    """Stretches of the list between long steps."""
    links = np.column_stack([among[:-1], among[1:]])
    return _pieces(cloud, links[np.ptp(cloud.planes[links], axis=1) == 0])


def short_runs(cloud: Cloud, among: Ints, least: int) -> Subsets:
    """All short stretches of the list that keep to one neighbourhood."""
    steps = cloud.lengths(np.column_stack([among[:-1], among[1:]]))
    jumps, parts = offsets_of(steps > cloud.room[among[1:]]), []
    for n in range(least, min(_MOST_CLICKS, len(among)) + 1):
        firsts = np.flatnonzero(jumps[n - 1 :] == jumps[: len(among) - n + 1])
        parts.append(Subsets.from_rows(among[firsts[:, None] + np.arange(n)]))
    return Subsets.joined(parts)


def clusters(cloud: Cloud, simplices: Ints) -> Subsets:
    """Points that are nearer to each other than to the rest, at any scale."""
    return _pieces(cloud, edges_of(simplices))


def grown(cloud: Cloud, triangles: Ints, remoteness: Remoteness) -> Iterator[Subsets]:
    """For clicks: to each triangle add the least remote point, one at a time."""
    for first in range(0, len(triangles), _SEEDS_AT_ONCE):
        members = triangles[first : first + _SEEDS_AT_ONCE]
        middles = cloud.points[members].mean(axis=1)
        near = cloud.tree.query(middles, min(_NEIGHBOURS, len(cloud)))[1]
        near = np.where(
            cloud.planes[near] == cloud.planes[members[:, :1]], near, members[:, :1]
        )
        gaps = reduce(np.minimum, (_distances(cloud, near, c) for c in members.T))
        while len(members) and members.shape[1] < _MOST_CLICKS:
            remote = np.where(gaps > 0, remoteness(cloud, members, near, gaps), np.inf)
            best = near[np.arange(len(near)), remote.argmin(axis=1)]
            members = np.sort(np.column_stack([members, best]), axis=1)
            alive = np.flatnonzero(remote.min(axis=1) < 1)
            alive = alive[Subsets.from_rows(members[alive]).distinct()]
            members, near = members[alive], near[alive]
            gaps = np.minimum(gaps[alive], _distances(cloud, near, best[alive]))
            yield Subsets.from_rows(members)


def off_outline(cloud: Cloud, members: Ints, near: Ints, gaps: Floats) -> Floats:
    """From the members' ellipse. A click right beside one is likely a neighbour's."""
    ovals = fit_ovals(cloud, Subsets.from_rows(members))
    off = np.abs(ovals.locate(cloud, Subsets.from_rows(near))[1]).reshape(near.shape)
    size = ovals.size[:, None]
    return (off + (size / 2 - gaps).clip(0) / 2) / (_REACH * size)


def off_middle(cloud: Cloud, members: Ints, near: Ints, _: Floats) -> Floats:
    """From the members' mean, in their spread: this follows a long, thin object."""
    mean = cloud.points[members].mean(axis=1, keepdims=True)
    own, others = cloud.points[members] - mean, cloud.points[near] - mean
    spread = own.transpose(0, 2, 1) @ own / members.shape[1]
    spread += 0.03 * np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(2)
    return np.sqrt((others @ np.linalg.inv(spread) * others).sum(axis=2)) / 7


def banded(cloud: Cloud, simplices: Ints, least: int) -> Iterator[Subsets]:
    """For many points: from each empty circle take all near the outline, and refit."""
    seeds = Subsets.from_rows(simplices)
    ovals = fit_ovals(cloud, seeds)
    # None that is flat or lies amid a scatter, and one of those that are alike.
    width = _distances(cloud, simplices, simplices[:, 0]).max(axis=1)
    is_fit = (ovals.size < width) & (ovals.size > 0.3 * cloud.room[simplices[:, 0]])
    level = np.round(2 * np.log2(ovals.size))
    cell = np.round(2 * ovals.centre / 2 ** (level[:, None] / 2))
    kept = np.flatnonzero(is_fit)
    kept = kept[np.unique(np.c_[cell, level][kept], axis=0, return_index=True)[1]]
    for first in range(0, len(kept), _SEEDS_AT_ONCE):
        for band in _BANDS:
            subsets = seeds.take(kept[first : first + _SEEDS_AT_ONCE])
            for _ in range(_SWEEPS):
                near, off = around(cloud, subsets, fit_ovals(cloud, subsets))
                near = near.where(off < band)
                near = near.take(near.sizes >= least)
                is_new = ~np.isin(near.fingerprints, subsets.fingerprints)
                subsets = near.take(is_new)
                subsets = subsets.take(subsets.distinct())
                if not len(subsets):
                    break
                yield subsets


def variations(cloud: Cloud, groups: Subsets) -> Iterator[Subsets]:
    """What may improve on a choice of groups."""
    yield clusters(cloud, cloud.simplices_of(cloud.without(groups)))
    yield reconciled(cloud, groups)
    ovals = fit_ovals(cloud, groups)
    yield from _smaller(cloud, groups, ovals)
    yield from _larger(cloud, groups, ovals)
    yield from _joined(cloud, groups)


def _smaller(cloud: Cloud, groups: Subsets, ovals: Ovals) -> Iterator[Subsets]:
    """The outer and the inner layer; without the two worst points, or without one."""
    distance = ovals.locate(cloud, groups)[1]
    yield from (groups.where(distance > 0), groups.where(distance < 0))
    places = _places(groups, -np.abs(distance))
    yield from (groups.where(places > 0), groups.where(places > 1))
    few = groups.take(groups.sizes <= _MOST_CLICKS)
    copies = few.take(few.owners)
    yield copies.where(copies.members != copies.spread(few.members))


def _larger(cloud: Cloud, groups: Subsets, ovals: Ovals) -> Iterator[Subsets]:
    """With the points that are nearest to the outline."""
    owner = cloud.owners(groups)
    near, off = around(cloud, groups, ovals)
    yield from (near.where(off < band) for band in _BANDS)
    is_new = (owner[near.members] != near.owners) & (off < _REACH)
    near = near.where(is_new)
    places = _places(near, off[is_new])
    for added in (places == 0, places == 1, places < 2, places >= 0):
        owners = np.append(groups.owners, near.owners[added])
        yield Subsets.from_pairs(owners, np.append(groups.members, near.members[added]))


def _joined(cloud: Cloud, groups: Subsets) -> Iterator[Subsets]:
    """With the strays beside it, or with a neighbour."""
    owner = cloud.owners(groups)
    ends = np.vstack([cloud.links, cloud.links[:, ::-1]])
    ends = ends[(owner[ends[:, 0]] >= 0) & (owner[ends[:, 1]] < 0)]
    ends = ends[np.argsort(cloud.lengths(ends))]
    for which in [1], [0, 1]:  # Each stray with the nearest group, or all beside it.
        pairs = np.column_stack([owner[ends[:, 0]], ends[:, 1]])
        pairs = pairs[np.unique(pairs[:, which], axis=0, return_index=True)[1]]
        members = np.append(groups.members, pairs[:, 1])
        yield Subsets.from_pairs(np.append(groups.owners, pairs[:, 0]), members)

    pairs = edges_of(np.sort(owner[cloud.links], axis=1) + 1) - 1
    both = groups.take(pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])].ravel())
    yield Subsets.from_pairs(both.owners // 2, both.members)


def reconciled(cloud: Cloud, rivals: Subsets) -> Subsets:
    """Subsets that may overlap, with each point given to the nearest outline."""
    near, off = around(cloud, rivals, fit_ovals(cloud, rivals))
    order = np.argsort(off)[: np.count_nonzero(off < _BANDS[-1])]
    nearest = order[np.unique(near.members[order], return_index=True)[1]]
    return Subsets.from_pairs(near.owners[nearest], near.members[nearest])


def are_crowded(cloud: Cloud, groups: Subsets) -> Bools:
    """Whether others' points lie near each group's outline."""
    near, off = around(cloud, groups, fit_ovals(cloud, groups))
    is_other = (cloud.owners(groups)[near.members] != near.owners) & (off < _REACH)
    return near.where(is_other).sizes > 0


def around(cloud: Cloud, subsets: Subsets, ovals: Ovals) -> tuple[Subsets, Floats]:
    """The points about each oval, and their distances from it in its least radius."""
    firsts = subsets.members[subsets.offsets[:-1]]
    reach = ovals.radii[:, 0] + _REACH * ovals.radii[:, -1]
    # An oval far larger than its points' spread would sweep up a great many.
    spread = cloud.lengths(np.column_stack([subsets.members, subsets.spread(firsts)]))
    spread = 2 * subsets.reduce(np.maximum, spread)
    centres = np.where((reach < spread)[:, None], ovals.centre, cloud.points[firsts])
    near = Subsets.of(cloud.tree.query_ball_point(centres, np.minimum(reach, spread)))
    return near, np.abs(ovals.locate(cloud, near)[1]) / near.spread(ovals.radii[:, -1])


def _distances(cloud: Cloud, rows: Ints, points: Ints) -> Floats:
    """Of each row's points from one point."""
    return np.sqrt(sum((x[rows] - x[points, None]) ** 2 for x in cloud.coordinates))


def _places(subsets: Subsets, values: Floats) -> Ints:
    """Each member's place in its subset, from that of the least value."""
    places = np.empty(len(values), np.int64)
    places[np.lexsort((values, subsets.owners))] = np.arange(len(values))
    return places - subsets.spread(subsets.offsets[:-1])


def _pieces(cloud: Cloud, links: Ints) -> Subsets:
    """Join points by the shortest links first, and keep the pieces on the way."""
    lengths = cloud.lengths(links)
    order = np.argsort(lengths)
    piece_of = {point: [point] for point in np.unique(links).tolist()}
    longest: dict[int, float] = {}  # By a piece's first point.
    found = []
    for i, j, length in zip(
        *links[order].T.tolist(), lengths[order].tolist(), strict=True
    ):
        if piece_of[i] is piece_of[j]:
            continue
        small, large = sorted((piece_of[i], piece_of[j]), key=len)
        for piece in small, large:
            is_few = len(piece) <= _MOST_CLICKS
            if len(piece) > 4 and (is_few or length > _APART * longest[piece[0]]):
                found.append(sorted(piece))
        large += small
        piece_of.update(dict.fromkeys(small, large))
        longest[large[0]] = length
    found += [sorted(piece) for point, piece in piece_of.items() if piece[0] == point]
    return Subsets.of(found)
