"""Which ellipses lie on one another, and the best set of those that don't."""

import math

import numpy as np

from ..._arrays import (
    CENTER_X,
    CENTER_Y,
    ELLIPSE,
    PHI,
    SEMI_AXES,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
    Ints,
)
from ..._geometry import DISC_U, DISC_V
from ..._jit.kernels import kernel
from ...fit.sets import offsets_of

# Two ellipses are rivals if more than this share of the smaller lies in the larger.
_MOST_SHARED = 0.45
# The height of a band, in mean radii.
_BAND = 6.0
# The columns of the entries that are swept.
_BAND_NUMBER, _FIRST_BAND, _X, _Y, _RADIUS = range(5)


def nearby(ellipses: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """Pairs (larger, smaller) of ellipses whose centres are within their two radii."""
    if len(radii) < 2:
        return np.arange(0), np.arange(0)
    # Each is listed in every band of rows that it reaches, and a band is swept in x.
    x, y, height = (
        ellipses[:, CENTER_X],
        ellipses[:, CENTER_Y],
        _BAND * radii.mean() + 1e-9,
    )
    first, last = ((y + side * radii) // height for side in (-1, 1))
    offsets = offsets_of((last - first + 1).astype(np.int64))
    owners = np.repeat(np.arange(len(radii)), np.diff(offsets))
    bands = (first - offsets[:-1])[owners] + np.arange(len(owners))
    order = np.lexsort(((x - radii)[owners], bands))
    owners = owners[order]
    entries = np.column_stack(
        [bands[order], *(v[owners] for v in (first, x, y, radii))]
    )
    pairs = np.empty((16 * len(owners), 2), np.int64)
    if (count := _sweep(entries, pairs)) > len(pairs):
        _sweep(entries, pairs := np.empty((count, 2), np.int64))
    i, j = owners[pairs[:count].T]
    areas = ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR]
    swap = areas[i] < areas[j]
    return np.where(swap, j, i), np.where(swap, i, j)


def by_owner(first: Ints, second: Ints, count: int) -> tuple[Ints, Ints]:
    """Pairs as lists: the partners of k are ``partners[offsets[k]:offsets[k + 1]]``."""
    owners, partners = np.append(first, second), np.append(second, first)
    order = np.argsort(owners * count + partners)
    return partners[order], offsets_of(np.bincount(owners, minlength=count))


def shared(large: Floats, small: Floats) -> Floats:
    """The share of each small ellipse that lies in its large one, to about 0.02."""
    shares = np.empty(len(small))
    large, small = (
        np.array(each[:, ELLIPSE], float, order="C") for each in (large, small)
    )
    _share_all(large, small, shares)
    return shares


def iou(first: Floats, second: Floats) -> Floats:
    """The intersection over the union of each pair."""
    areas, others = (
        each[:, SEMI_MAJOR] * each[:, SEMI_MINOR] for each in (first, second)
    )
    both = np.minimum(others * shared(first, second), areas)
    return both / (areas + others - both)


def matching_pairs(first: Floats, second: Floats) -> tuple[Ints, Ints, Floats]:
    """The positions in both of each pair whose IoU is over a half, and that IoU."""
    both = np.vstack([first, second])
    i, j = np.sort(nearby(both, both[:, SEMI_MAJOR] / 2), axis=0)
    i, j = (each[(i < len(first)) & (j >= len(first))] for each in (i, j))
    ious = iou(both[i], both[j])
    return i[ious > 0.5], j[ious > 0.5] - len(first), ious[ious > 0.5]


def best_iou(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """For each ellipse its IoU with the most alike of the others, if over a half."""
    i, j, ious = matching_pairs(first, second)
    of_first, of_second = np.zeros(len(first)), np.zeros(len(second))
    np.maximum.at(of_first, i, ious)
    np.maximum.at(of_second, j, ious)
    return of_first, of_second


def choose(ellipses: Floats, score: Floats) -> Ints:
    """Ellipses without a rival among them, of as great a total worth as is found."""
    large, small = nearby(ellipses, ellipses[:, SEMI_MAJOR])
    rival = shared(ellipses[large], ellipses[small]) > _MOST_SHARED
    return non_overlapping(
        large[rival], small[rival], ellipses[:, SEMI_AXES].prod(axis=1), score
    )


def non_overlapping(first: Ints, second: Ints, sizes: Floats, score: Floats) -> Ints:
    """Given the pairs of rivals, one is taken if it is worth more than those it ousts.

    Offered from small to large, a clump then has to beat all its members together, and
    an object all its spots. Later rounds, best first, fill the holes that this leaves.
    """
    rivals, offsets = by_owner(first, second, len(score))
    by_size, by_worth = (np.argsort(each, kind="stable") for each in (sizes, -score))
    taken = np.zeros(len(score), bool)
    _offer(np.concatenate([by_size, by_worth, by_worth]), score, rivals, offsets, taken)
    return np.flatnonzero(taken)


@kernel
def _sweep(entries: Floats, pairs: Ints) -> int:
    """Count the pairs, each in the first band that has both; and keep what fits."""
    count = 0
    for i in range(len(entries)):
        band, first, x = (
            entries[i, _BAND_NUMBER],
            entries[i, _FIRST_BAND],
            entries[i, _X],
        )
        y, radius = entries[i, _Y], entries[i, _RADIUS]
        for j in range(i + 1, len(entries)):
            dx, dy, reach = (
                entries[j, _X] - x,
                entries[j, _Y] - y,
                entries[j, _RADIUS] + radius,
            )
            if entries[j, _BAND_NUMBER] != band or dx >= reach:
                break
            if count < len(pairs):
                pairs[count, 0], pairs[count, 1] = i, j
            is_first = (first == band) | (entries[j, _FIRST_BAND] == band)
            count += is_first & (dx * dx + dy * dy < reach * reach)
    return count


@kernel
def _share_all(large: Floats, small: Floats, shares: Floats) -> None:
    for k in range(len(shares)):
        # The map from the small one's unit disc to the large one's.
        cos, sin = math.cos(large[k, PHI]), math.sin(large[k, PHI])
        dx, dy = (
            small[k, CENTER_X] - large[k, CENTER_X],
            small[k, CENTER_Y] - large[k, CENTER_Y],
        )
        per_a, per_b = 1 / large[k, SEMI_MAJOR], 1 / large[k, SEMI_MINOR]
        u0, v0 = (dx * cos + dy * sin) * per_a, (dy * cos - dx * sin) * per_b
        turn, a, b = (
            small[k, PHI] - large[k, PHI],
            small[k, SEMI_MAJOR],
            small[k, SEMI_MINOR],
        )
        cos, sin, inside = math.cos(turn), math.sin(turn), 0
        for i in range(len(DISC_U)):
            u, v = a * DISC_U[i], b * DISC_V[i]
            u, v = u0 + (u * cos - v * sin) * per_a, v0 + (u * sin + v * cos) * per_b
            inside += u * u + v * v < 1
        shares[k] = inside / len(DISC_U)


@kernel
def _offer(
    order: Ints, score: Floats, rivals: Ints, offsets: Ints, taken: Bools
) -> None:
    for k in order:
        loss = 0.0
        for i in range(offsets[k], offsets[k + 1]):
            loss += score[rivals[i]] * taken[rivals[i]]
        if score[k] > loss:
            taken[k] = True
            for i in range(offsets[k], offsets[k + 1]):
                taken[rivals[i]] = False
