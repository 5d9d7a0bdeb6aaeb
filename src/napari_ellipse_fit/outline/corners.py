"""Separate the pieces of a label that share only corners.

A watershed line or a drawn net is one pixel wide. The objects on its two sides then
touch at the pixels' corners, and are traced as one.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Ints
from ..fit.sets import offsets_of
from .stitch import close_paths, concatenate_paths, take
from .trace import AREA, BEGIN, CORNER, ENTRY, EXIT, LENGTH, Paths, X, Y

# In pixels. A smaller piece stays with its neighbour, as does one that is thin.
_LEAST_AREA = 20

_DY, _DX = np.array([0, 1, 0, -1]), np.array([1, 0, -1, 0])


class _Corners(NamedTuple):
    """The steps that begin where two pixels of a label share only a corner.

    Two steps begin at each such vertex, in opposite directions. A step's name holds its
    vertex and its direction, so that the other one's is ``name ^ 2``.
    """

    contours: Ints
    places: Ints  # Among the codes.
    y: Ints
    x: Ints
    names: Ints


def separated(paths: Paths) -> Paths:
    """The contours, with solid pieces apart. Thin lines and crumbs stay joined."""
    steps = np.flatnonzero(paths.codes >= CORNER)
    if not len(steps):
        return paths
    begins = paths.records[:, BEGIN]
    ends = begins + paths.records[:, LENGTH]
    has_corner = np.searchsorted(steps, begins) < np.searchsorted(steps, ends)
    joined = take(paths, np.flatnonzero(has_corner))
    corners = _corners_of(joined)
    apart = _reconnected(joined, corners, np.ones(len(corners.names), bool))
    is_cut = np.isin(corners.names, _between_solids(apart))
    if not is_cut.any():
        return paths
    others = take(paths, np.flatnonzero(~has_corner))
    return concatenate_paths([others, _reconnected(joined, corners, is_cut)])


def _corners_of(paths: Paths) -> _Corners:
    """For closed contours whose codes follow each other without a gap."""
    records, headings = paths.records, paths.codes & 3
    places = np.flatnonzero(paths.codes >= CORNER)
    contours = np.searchsorted(records[:, BEGIN], places, side="right") - 1
    # The steps of a closed contour add up to nothing, so one sum serves them all.
    y = records[contours, Y] + offsets_of(_DY[headings])[places]
    x = records[contours, X] + offsets_of(_DX[headings])[places]
    return _Corners(contours, places, y, x, y << 33 | x << 2 | headings[places])


def _reconnected(paths: Paths, corners: _Corners, is_cut: Bools) -> Paths:
    """At a corner that is cut, a contour goes on with the step of the other side."""
    records = paths.records
    is_start = np.zeros(len(paths.codes), bool)
    is_start[corners.places] = is_start[records[:, BEGIN]] = True
    starts = np.flatnonzero(is_start)

    # The contours are broken into open paths at each corner, and at their beginnings.
    contours = np.searchsorted(records[:, BEGIN], starts, side="right") - 1
    pieces, at_corner = records[contours], np.searchsorted(starts, corners.places)
    pieces[at_corner, Y], pieces[at_corner, X] = corners.y, corners.x
    pieces[:, BEGIN] = starts
    pieces[:, LENGTH] = np.diff(starts, append=len(paths.codes))
    headings = paths.codes & 3
    rows = np.repeat(records[:, Y], records[:, LENGTH]) + np.cumsum(_DY[headings])
    pieces[:, AREA] = np.add.reduceat(-_DX[headings] * rows, starts)
    pieces[:, ENTRY] = pieces[:, Y] << 33 | pieces[:, X] << 2 | headings[starts]

    following = np.arange(1, len(starts) + 1)
    is_last = np.diff(contours, append=len(records)) > 0
    following[is_last] = np.searchsorted(starts, records[:, BEGIN])
    entries = pieces[:, ENTRY].copy()
    entries[at_corner[is_cut]] ^= 2
    pieces[:, EXIT] = entries[following]
    loops = close_paths(paths._replace(records=pieces))
    # In raster order, so that nothing depends on how the plane was tiled.
    return take(loops, np.lexsort(loops.records[:, [X, Y]].T))


def _between_solids(apart: Paths) -> Ints:
    """The names of the corners to cut, given the contours that are cut at them all.

    Each piece that is not solid goes with the solid one that is fewest corners away.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    areas, lengths = abs(apart.records[:, AREA]), apart.records[:, LENGTH]
    solids = np.flatnonzero(areas >= np.maximum(lengths, _LEAST_AREA))
    if len(solids) < 2:
        return np.empty(0, np.int64)
    corners = _corners_of(apart)
    order = np.argsort(corners.names)
    opposite = order[np.searchsorted(corners.names[order], corners.names ^ 2)]
    sides = np.array([corners.contours, corners.contours[opposite]], np.int32)
    graph = coo_array((np.ones(len(order), bool), tuple(sides)), (len(areas),) * 2)
    *_, owners = dijkstra(
        graph, indices=solids, unweighted=True, min_only=True, return_predecessors=True
    )
    return np.asarray(corners.names[owners[sides[0]] != owners[sides[1]]])
