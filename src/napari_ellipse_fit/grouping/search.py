"""The search for the grouping of a cloud that has the greatest odds."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..fit.flags import least_points
from ..tiles.progress import Progress
from . import proposals
from .cloud import Cloud, Subsets
from .evidence import weigh
from .packing import better_of, common_points, greedily, shares
from .scatter import absorb_bands, merge_chance_rings

# The clarity of a ring of points that need not be searched for any further.
_CLEAR = 6.0
_POLISHES = 3
# A band widens with the points that it takes in, so it is drawn this many times.
_WIDENINGS = 3
# So much of a subset may be taken by better ones before it stops being their rival.
_SHARED = 0.4
# A subset that falls so far short of what its points earn now is not considered.
_SHORTFALL = 20.0
# Subsets with this share of their points in common mean the same object. A group is in
# doubt unless these have ``_SURE`` of the mixed choice between them.
_ALIKE, _SURE = 0.75, 0.7
# The best rings in a random scatter reach these odds a point, and this clarity.
_CHANCE, _FAINT = 4.1, 1.0
# So many members are collected before they are weighed; more once many are kept, since
# adding to those copies them.
_AT_ONCE = 2**18


class GroupingSearch:
    """Proposes subsets, keeps those that are better than strays, and chooses."""

    def __init__(self, cloud: Cloud, progress: Progress) -> None:
        self._cloud, self._least = cloud, least_points(cloud.rank == 3)
        self._progress, self._done = progress, 0.0
        self._subsets = Subsets.of([])
        self._odds: Floats = np.empty(0)
        self._clarity: Floats = np.empty(0)
        self._shares: Floats = np.empty(0)
        self._chosen: Ints = np.empty(0, np.int64)
        self._seen: set[int] = set()

    def run(self) -> tuple[Subsets, Bools]:
        """The objects, and which of them are in doubt."""
        self._propose()
        self._choose()
        for self._done in np.linspace(0.8, 0.95, _POLISHES):
            earlier = self._chosen
            self._add(proposals.variations(self._cloud, self._subsets.take(earlier)))
            self._choose()
            if np.array_equal(earlier, self._chosen):
                break
        return self._without_noise()

    def _propose(self) -> None:
        """The dearer a kind of proposal, the fewer points are left to need it."""
        cloud, least, is_flat = self._cloud, self._least, self._cloud.rank == 2
        runs = proposals.runs(cloud, np.arange(len(cloud)))
        self._add([cloud.wholes, runs, proposals.clusters(cloud, cloud.simplices)])
        self._add([proposals.short_runs(cloud, self._unclear(), least)])

        self._done = 0.2
        seeds = cloud.simplices[np.isin(cloud.simplices, self._unclear()).any(axis=1)]
        self._add(proposals.banded(cloud, seeds, least))
        if is_flat:
            self._add(proposals.grown(cloud, seeds, proposals.off_outline))

        # With the clear objects out of the way, what lay around them stands apart.
        self._done, rest = 0.5, self._unclear()
        seeds = cloud.simplices_of(rest)
        self._add([proposals.runs(cloud, rest), proposals.clusters(cloud, seeds)])
        if len(rest) < len(cloud):
            self._add(proposals.banded(cloud, seeds, least))
        if is_flat:
            for remoteness in proposals.off_outline, proposals.off_middle:
                self._add(proposals.grown(cloud, seeds, remoteness))

    def _add(self, proposed: Iterable[Subsets]) -> None:
        waiting: list[Subsets] = []
        for part in chain(proposed, [None]):
            self._progress.at(self._done)
            if part is not None:
                waiting.append(part.take(part.sizes >= self._least))
            enough = max(_AT_ONCE, len(self._subsets.members) // 4)
            if part is None or sum(len(w.members) for w in waiting) > enough:
                self._weigh(Subsets.joined(waiting))
                waiting = []

    def _weigh(self, subsets: Subsets) -> None:
        prints, firsts = np.unique(subsets.fingerprints, return_index=True)
        is_new = [mark not in self._seen for mark in prints.tolist()]
        self._seen.update(prints.tolist())
        subsets = subsets.take(firsts[np.array(is_new, bool)])
        odds, clarity = weigh(self._cloud, subsets)
        if (is_kept := odds > 0).any():
            self._subsets = Subsets.joined([self._subsets, subsets.take(is_kept)])
            self._odds = np.append(self._odds, odds[is_kept])
            self._clarity = np.append(self._clarity, clarity[is_kept])

    def _unclear(self) -> Ints:
        is_clear = self._clarity > _CLEAR
        clear = self._subsets.take(is_clear)
        return self._cloud.without(clear.take(greedily(clear, self._odds[is_clear])))

    def _choose(self) -> None:
        """Improve on the choice so far in three ways, each where it is the better."""
        best = greedily(self._subsets, self._odds / self._subsets.sizes, _SHARED)
        settled = proposals.reconciled(self._cloud, self._subsets.take(best))
        self._add([settled])
        subsets, odds = self._subsets, self._odds
        rivals = np.flatnonzero(np.isin(subsets.fingerprints, settled.fingerprints))
        chosen = better_of(subsets, odds, self._chosen, rivals)

        groups, prices = subsets.take(chosen), np.zeros(len(self._cloud))
        prices[groups.members] = groups.spread(odds[chosen] / groups.sizes)
        rivals = np.flatnonzero(
            odds > subsets.sum(prices[subsets.members]) - _SHORTFALL
        )
        self._shares = np.zeros(len(odds))
        self._shares[rivals] = shares(subsets.take(rivals), odds[rivals])
        rivals = rivals[greedily(subsets.take(rivals), self._shares[rivals])]
        chosen = better_of(subsets, odds, chosen, rivals)

        # Both of those favour small subsets, of which a broad band of points holds very
        # many by chance. Together these may still be worth less than the whole band.
        self._chosen = better_of(subsets, odds, chosen, greedily(subsets, odds))

    def _without_noise(self) -> tuple[Subsets, Bools]:
        """The choice and its doubts, after joining what only noise has divided."""
        groups, odds = self._subsets.take(self._chosen), self._odds[self._chosen]
        is_clear = self._clarity[self._chosen] > _CLEAR
        is_weak = (odds < _CHANCE * groups.sizes) & ~is_clear
        is_doubtful = self._doubts()
        owners = merge_chance_rings(self._cloud, groups, odds, is_weak)
        # The merged groups are numbered after the chosen ones, and are in doubt.
        merged = np.ones(len(self._cloud), bool)
        is_unsure = np.append(is_weak | is_doubtful, merged)
        groups, numbers = _groups_of(owners)
        for _ in range(_WIDENINGS):
            owners = absorb_bands(self._cloud, groups, is_unsure[numbers])
            groups, kept = _groups_of(owners)
            numbers = numbers[kept]
        return groups, np.append(is_doubtful, merged)[numbers]

    def _doubts(self) -> Bools:
        held = np.flatnonzero(self._shares > 1e-4)
        groups, rivals = self._subsets.take(self._chosen), self._subsets.take(held)
        group, rival, common = common_points(groups, rivals)
        is_alike = common >= _ALIKE * np.maximum(
            groups.sizes[group], rivals.sizes[rival]
        )
        share = common * self._shares[held][rival]
        alike, every = (
            np.bincount(group, s, len(groups)) for s in (share * is_alike, share)
        )
        odds, clarity = self._odds[self._chosen], self._clarity[self._chosen]
        is_weak = (odds < _CHANCE * groups.sizes) & (clarity < _FAINT)
        is_weak &= proposals.are_crowded(self._cloud, groups)
        return is_weak | (alike < _SURE * every)


def _groups_of(owners: Ints) -> tuple[Subsets, Ints]:
    """The points of each owner but -1, and those owners."""
    members = np.flatnonzero(owners >= 0)
    return Subsets.from_pairs(owners[members], members), np.unique(owners[members])
