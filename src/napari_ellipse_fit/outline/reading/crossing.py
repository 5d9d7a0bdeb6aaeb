"""Drawn outlines that cross. Their loops are the overlaps and the remainders."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from ..._arrays import Bools
from ...fit.sets import PointSets

# Shares of its hull's area: a convex loop has more, and a hollow one less.
_CONVEX, _HOLLOW = 0.9, 0.85
# An inner loop has less than this share of its outline against the outside.
_INNER = 0.2
# Neighbours share a stretch of line that is this many times as long as it is wide.
_SHORTEST_WALL = 4


def crossed_loops(contours: PointSets, is_loop: Bools, width: float) -> Bools:
    """Which loops of a network of lines of that width are not whole objects.

    The overlap of two objects is convex, hardly reaches the outside, and has two
    neighbours. Where three objects overlap it has three, which meet only at points.
    A cell of a net has more, or they meet along walls. The remainder of an object is
    hollow where its neighbour cuts into it. So is the gap between objects that only
    touch, but that does not reach the outside, and its neighbours are whole.
    """
    neighbours = _neighbours(contours, width)
    is_crossed = np.zeros(len(is_loop), bool)
    for loop in filter(is_loop.__getitem__, neighbours):
        others = [other for other in neighbours[loop] if is_loop[other]]
        outside = sum(n for other, n in neighbours[loop].items() if not is_loop[other])
        is_inner = outside < _INNER * contours.sizes[loop]
        solidity = _solidity(contours.between(loop, loop + 1))
        meet = any(b in neighbours[a] for a, b in combinations(others, 2))
        is_lens = len(others) == 2 or (len(others) == 3 and not meet)
        if solidity < _HOLLOW and others:
            is_crossed[loop] = True
            is_crossed[others] |= not is_inner
        elif solidity > _CONVEX and is_inner and is_lens:
            is_crossed[[loop, *others]] = True
    return is_crossed


def _neighbours(contours: PointSets, width: float) -> dict[int, dict[int, int]]:
    """For each contour, those across its line, and the length that they share."""
    from scipy.spatial import KDTree

    points, owners = np.column_stack([contours.x, contours.y]), contours.owners
    pairs = KDTree(points).query_pairs(width + 1, output_type="ndarray")
    pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
    # Each point counts once for each contour that it faces.
    first, facing = np.unique([pairs[:, 0], owners[pairs[:, 1]]], axis=1)
    walls, lengths = np.unique([owners[first], facing], axis=1, return_counts=True)
    neighbours = defaultdict[int, dict[int, int]](dict)
    for (one, other), length in zip(walls.T.tolist(), lengths.tolist(), strict=True):
        if length >= _SHORTEST_WALL * (width + 1):
            neighbours[one][other] = neighbours[other][one] = length
    return dict(neighbours)


def _solidity(outline: PointSets) -> float:
    from scipy.spatial import ConvexHull

    x, y, _ = outline
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    # The pixels' steps take about a quarter of a pixel all along the outline.
    return float((area + len(x) / 4) / ConvexHull(np.column_stack([x, y])).volume)
