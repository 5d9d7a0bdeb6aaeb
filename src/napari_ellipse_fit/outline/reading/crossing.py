"""Drawn outlines that cross. Their loops are the overlaps and the remainders."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from ..._jit import Bools
from ...fit.sets import PointSets

# Shares of its hull's area: a convex loop has more, and a gap between objects less.
_CONVEX, _GAP = 0.9, 0.85
# Neighbours share a stretch of line that is this many times as long as it is wide.
_SHORTEST_WALL = 4


def crossed_loops(contours: PointSets, is_loop: Bools, width: float) -> Bools:
    """Which loops of a network of lines of that width are not whole objects.

    The overlap of two objects is convex, does not reach the outside, and has two
    neighbours. Where three objects overlap it has three, which meet only at points.
    A cell of a net has more, or they meet along walls. The gap between objects that
    touch is hollow on all its sides.
    """
    neighbours = _neighbours(contours, width)
    is_crossed = np.zeros(len(is_loop), bool)
    for loop, others in neighbours.items():
        around = [loop, *others]
        if len(others) < 2 or not is_loop[around].all():
            continue
        solidity = _solidity(contours.between(loop, loop + 1))
        meet = any(b in neighbours[a] for a, b in combinations(others, 2))
        if solidity < _GAP:
            is_crossed[loop] = True
        elif solidity > _CONVEX and (
            len(others) == 2 or (len(others) == 3 and not meet)
        ):
            is_crossed[around] = True
    return is_crossed


def _neighbours(contours: PointSets, width: float) -> dict[int, set[int]]:
    """For each contour, those on the other side of its line."""
    from scipy.spatial import KDTree

    points, owners = np.column_stack([contours.x, contours.y]), contours.owners
    pairs = KDTree(points).query_pairs(width + 1, output_type="ndarray")
    pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
    # Each point counts once for each contour that it faces.
    first, facing = np.unique([pairs[:, 0], owners[pairs[:, 1]]], axis=1)
    walls, lengths = np.unique([owners[first], facing], axis=1, return_counts=True)
    neighbours = defaultdict[int, set[int]](set)
    for one, other in walls.T[lengths >= _SHORTEST_WALL * (width + 1)].tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    return dict(neighbours)


def _solidity(outline: PointSets) -> float:
    from scipy.spatial import ConvexHull

    x, y, _ = outline
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    # The pixels' steps take about a quarter of a pixel all along the outline.
    return float((area + len(x) / 4) / ConvexHull(np.column_stack([x, y])).volume)
