"""Which ellipses lie on one another, and the best set of those that don't."""

import math

import numpy as np

from .._geometry import DISC_U, DISC_V
from .._jit import Bools, Floats, Ints, kernel
from ..fit.sets import offsets_of

# Two ellipses are rivals if more than this share of the smaller lies in the larger.
_MOST_SHARED = 0.45


def nearby(ellipses: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """Pairs (larger, smaller) of ellipses whose centres are within their two radii."""
    from scipy.spatial import KDTree

    # Octave by octave, so that one giant doesn't make every pair a near one.
    octaves = np.frexp(radii)[1]
    groups = [np.flatnonzero(octaves == octave) for octave in np.unique(octaves)]
    trees = [KDTree(ellipses[group, :2]) for group in groups]
    pairs = [np.empty((2, 0), np.int64)]
    for k, (group, tree) in enumerate(zip(groups, trees, strict=True)):
        for others, other_tree in zip(groups[: k + 1], trees, strict=False):
            reach = radii[group].max() + radii[others].max()
            found = tree.sparse_distance_matrix(
                other_tree, reach, output_type="ndarray"
            )
            i, j = group[found["i"]], others[found["j"]]
            near = (found["v"] < radii[i] + radii[j]) & (
                (i > j) | (others is not group)
            )
            pairs.append(np.array([i[near], j[near]]))
    i, j = np.concatenate(pairs, axis=1)
    swap = ellipses[i, 2] * ellipses[i, 3] < ellipses[j, 2] * ellipses[j, 3]
    return np.where(swap, j, i), np.where(swap, i, j)


def by_owner(first: Ints, second: Ints, count: int) -> tuple[Ints, Ints]:
    """Pairs as lists: the partners of k are ``partners[offsets[k]:offsets[k + 1]]``."""
    owners, partners = np.append(first, second), np.append(second, first)
    order = np.argsort(owners * count + partners)
    return partners[order], offsets_of(np.bincount(owners, minlength=count))


def shared(large: Floats, small: Floats) -> Floats:
    """The share of each small ellipse that lies in its large one, to about 0.02."""
    shares = np.empty(len(small))
    large, small = (np.array(each[:, :5], float, order="C") for each in (large, small))
    _share_all(large, small, shares)
    return shares


def likeness(first: Floats, second: Floats) -> Floats:
    """The intersection over the union of each pair."""
    areas, others = (each[:, 2] * each[:, 3] for each in (first, second))
    both = np.minimum(others * shared(first, second), areas)
    return both / (areas + others - both)


def contact(ellipses: Floats, halos: Floats, others: Floats, weights: Floats) -> Floats:
    """The weighted share of each one's halo in those others that are not its rivals."""
    both, count = np.concatenate([halos[:, :5], others[:, :5]]), len(halos)
    own, other = np.sort(nearby(both, both[:, 2]), axis=0)
    across = (own < count) & (other >= count)
    own, other = own[across], other[across] - count
    apart = shared(ellipses[own], others[other]) <= _MOST_SHARED
    apart &= shared(others[other], ellipses[own]) <= _MOST_SHARED
    shares = apart * weights[other] * shared(others[other], halos[own])
    return np.bincount(own, shares, count).astype(float)


def choose(ellipses: Floats, worth: Floats) -> Ints:
    """Ellipses without a rival among them, of as great a total worth as can be found.

    An ellipse is taken if it is worth more than the rivals that it would displace.
    Offered from small to large, a clump then has to beat all its members together, and
    an object all its spots. Later rounds, best first, fill the holes that this leaves.
    """
    large, small = nearby(ellipses, ellipses[:, 2])
    rival = shared(ellipses[large], ellipses[small]) > _MOST_SHARED
    rivals, offsets = by_owner(large[rival], small[rival], len(worth))
    by_size = np.argsort(ellipses[:, 2] * ellipses[:, 3], kind="stable")
    by_worth = np.argsort(-worth, kind="stable")
    taken = np.zeros(len(worth), bool)
    _offer(np.concatenate([by_size, by_worth, by_worth]), worth, rivals, offsets, taken)
    return np.flatnonzero(taken)


@kernel
def _share_all(large: Floats, small: Floats, shares: Floats) -> None:
    for k in range(len(shares)):
        # The map from the small one's unit disc to the large one's.
        cos, sin = math.cos(large[k, 4]), math.sin(large[k, 4])
        dx, dy = small[k, 0] - large[k, 0], small[k, 1] - large[k, 1]
        per_a, per_b = 1 / large[k, 2], 1 / large[k, 3]
        u0, v0 = (dx * cos + dy * sin) * per_a, (dy * cos - dx * sin) * per_b
        turn, a, b = small[k, 4] - large[k, 4], small[k, 2], small[k, 3]
        cos, sin, inside = math.cos(turn), math.sin(turn), 0
        for i in range(len(DISC_U)):
            u, v = a * DISC_U[i], b * DISC_V[i]
            u, v = u0 + (u * cos - v * sin) * per_a, v0 + (u * sin + v * cos) * per_b
            inside += u * u + v * v < 1
        shares[k] = inside / len(DISC_U)


@kernel
def _offer(
    order: Ints, worth: Floats, rivals: Ints, offsets: Ints, taken: Bools
) -> None:
    for k in order:
        loss = 0.0
        for i in range(offsets[k], offsets[k + 1]):
            loss += worth[rivals[i]] * taken[rivals[i]]
        if worth[k] > loss:
            taken[k] = True
            for i in range(offsets[k], offsets[k + 1]):
                taken[rivals[i]] = False
