"""Keeping a noisy outline together.

Its points form a broad band. The search finds small rings in any such band by chance,
and it leaves out the points that lie farthest from the outline.
"""

import numpy as np

from .._arrays import Bools, Floats, Ints
from .cloud import Cloud, Subsets
from .ovals import fit_ovals

# The odds a point that all the rings in a random scatter reach together. They are
# mostly below this, and those of careless clicks around touching objects about 3.5.
_SCATTER_ODDS = 2.4
# An outline's band reaches this many times its RMS residual to each side.
_BAND = 4.5
# If a band is cut into an inner and an outer half, each has 94% of the other's points
# in its own band. Two outlines that can be told apart have fewer.
_WITHIN = 0.9
# Fewer points than this say too little about their scatter.
_FEWEST = 20


def merge_chance_rings(
    cloud: Cloud, groups: Subsets, odds: Floats, is_weak: Bools
) -> Ints:
    """A number for each point's group, or -1.

    Where a cluster's groups together are no better than those of a random scatter,
    its weak groups and its strays become one group. The new numbers follow the old.
    """
    owners = cloud.owners(groups)
    is_short = cloud.lengths(cloud.links) < cloud.room[cloud.links].min(axis=1) / 2
    clusters = cloud.components(cloud.links[is_short])
    sizes = np.bincount(clusters)
    own_cluster = clusters[groups.members[groups.offsets[:-1]]]
    total_odds = np.bincount(own_cluster, odds, len(sizes))
    weak_count = np.bincount(own_cluster, is_weak, len(sizes))
    is_scatter = (total_odds < _SCATTER_ODDS * sizes) & (weak_count > 1)
    is_free = np.append(is_weak, True)[owners]
    return np.where(is_scatter[clusters] & is_free, len(groups) + clusters, owners)


def absorb_bands(cloud: Cloud, groups: Subsets, is_unsure: Bools) -> Ints:
    """A number for each point's group, or -1.

    A large group takes the strays within its band, and the smaller groups that lie
    within it and are unsure.
    """
    owners = cloud.owners(groups)
    by_size = np.argsort(groups.sizes, kind="stable")
    ranks = np.argsort(by_size)
    large = by_size[groups.sizes[by_size] >= _FEWEST]
    if not len(large):
        return owners
    # For each point, the rank of the largest group that has it in its band.
    takers, bands = np.full(len(cloud), -1), _bands(cloud, groups.take(large))
    np.maximum.at(takers, bands.members, bands.spread(ranks[large]))
    is_taken = takers[groups.members] > groups.spread(ranks)
    is_within = groups.sum(is_taken) >= _WITHIN * groups.sizes
    is_free = np.append(is_within & is_unsure, True)[owners]
    takers[groups.members[~is_taken]] = -1
    return np.where(is_free, np.append(by_size, -1)[takers], owners)


def _bands(cloud: Cloud, groups: Subsets) -> Subsets:
    """All the points that each group's own scatter explains."""
    ovals = fit_ovals(cloud, groups)
    squares = groups.sum(ovals.locate(cloud, groups)[1] ** 2)
    width = _BAND * np.sqrt(squares / groups.sizes)
    # An arc's oval goes on where it has no points, so stay near those that it has.
    points = cloud.coordinates[:, groups.members]
    middles = groups.sum(points) / groups.sizes
    away = np.linalg.norm(points - groups.spread(middles), axis=0)
    reach = groups.reduce(np.maximum, away) + width
    near = Subsets.of(cloud.tree.query_ball_point(middles.T, reach))
    return near.where(np.abs(ovals.locate(cloud, near)[1]) < near.spread(width))
