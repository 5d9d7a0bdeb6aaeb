"""Choosing subsets that share no point, with the greatest sum of odds."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._arrays import Floats, Ints
from .cloud import Subsets

# The odds over which rivals share a point, from the first bids to the last.
_TEMPERATURES = np.geomspace(8, 2, 4)
_BIDS = 20
# A subset with less of a share than this drops out.
_HOPELESS = 1e-5


def greedily(subsets: Subsets, merit: Floats, shared: float = 0.0) -> Ints:
    """Take the best, then the best of which at most ``shared`` is taken, and so on.

    All that are the best for each of their points are taken at once.
    """
    left, needed = np.argsort(-merit, kind="stable"), (1 - shared) * subsets.sizes
    subsets, chosen = subsets.take(left), [left[:0]]
    is_taken = np.zeros(_extent(subsets), bool)
    while len(left):
        best = np.full(len(is_taken), len(left))
        np.minimum.at(best, subsets.members, subsets.owners)
        wins = subsets.reduce(np.logical_and, best[subsets.members] == subsets.owners)
        chosen.append(left[wins])
        is_taken[subsets.members[subsets.spread(wins)]] = True
        is_free = ~is_taken[subsets.members]
        stays = subsets.sum(is_free) >= needed[left]
        subsets, left = subsets.where(is_free).take(stays), left[stays]
    return np.concatenate(chosen)


def better_of(subsets: Subsets, odds: Floats, one: Ints, other: Ints) -> Ints:
    """Of two choices the better, for each tangle of subsets in which they differ."""
    both, is_one = np.append(one, other), np.arange(len(one) + len(other)) < len(one)
    matrix = _matrix(subsets.take(both))
    tangles = connected_components(matrix @ matrix.T, directed=False)[1]
    lead = np.bincount(tangles, np.where(is_one, 1, -1) * odds[both])
    return np.sort(both[(lead[tangles] >= 0) == is_one])


def shares(subsets: Subsets, odds: Floats) -> Floats:
    """How much of each subset the best mixed choice holds.

    That is the linear programme of set packing, smoothed by entropy. Each point has a
    price, which rises while the subsets that want it add up to more than 1; Nesterov's
    momentum hastens that. Unlike the simplex method, it takes a time in step with the
    subsets.
    """
    rivals = matrix = _matrix(subsets)
    prices, alive = np.zeros(matrix.shape[1]), np.arange(len(odds))
    np.maximum.at(prices, subsets.members, subsets.spread(odds / subsets.sizes))
    for temperature in _TEMPERATURES:
        by_point, sizes, last = rivals.T, subsets.sizes[alive], prices
        for bid in range(_BIDS):
            ahead = prices + bid / (bid + 3) * (prices - last)
            share = _exp((odds[alive] - rivals @ ahead) / temperature)
            unsold = _exp(-ahead / temperature)
            demand = by_point @ share + unsold
            # All of a subset's points change their price at once, so each does a part.
            size = (by_point @ (share * sizes) + unsold) / demand
            last, prices = prices, ahead + temperature * np.log(demand).clip(-3) / size
        share = _exp((odds - matrix @ prices) / temperature)
        alive = np.flatnonzero(share > _HOPELESS)
        rivals = matrix[alive]
    return share


def common_points(one: Subsets, other: Subsets) -> tuple[Ints, Ints, Floats]:
    """The pairs of subsets that have any, and how many."""
    extent = max(_extent(one), _extent(other))
    common = (_matrix(one, extent) @ _matrix(other, extent).T).tocoo()
    return common.row, common.col, common.data


def _matrix(subsets: Subsets, extent: int = 0) -> csr_array:
    """A row for each subset, with a 1 for each member."""
    entries = np.ones(len(subsets.members)), subsets.members, subsets.offsets
    return csr_array(entries, (len(subsets), extent or _extent(subsets)))


def _extent(subsets: Subsets) -> int:
    return int(subsets.members.max(initial=0)) + 1


def _exp(values: Floats) -> Floats:
    return np.exp(values.clip(-200, 200))
