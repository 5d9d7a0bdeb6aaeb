"""Group a plane's closed contours into objects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats, Ints
from ..fit.sets import gather, offsets_of
from .regions import nested_pieces
from .stitch import take
from .trace import AREA, LENGTH, Paths, X, Y

# The widths of a frame around a plane: at the top, left, bottom and right.
Frame = tuple[int, int, int, int]
NO_FRAME = 0, 0, 0, 0


class TracedObjects(NamedTuple):
    """Object k has the contours ``firsts[k]:firsts[k + 1]`` of ``paths``.

    One that a drawn line encloses reaches ``margins[k]`` beyond its contour; where it
    ``is_crossed``, other lines cut it up.
    The ``frame`` cuts objects as the border does.
    """

    labels: NDArray[Any]
    fragmented: Bools
    firsts: Ints
    paths: Paths
    margins: Floats | None = None
    is_crossed: Bools | None = None
    frame: Frame = NO_FRAME

    @property
    def offsets(self) -> Ints:
        """Where each object's steps begin, and the last one's end."""
        return offsets_of(self.paths.records[:, LENGTH])[self.firsts]

    def select(self, indices: Ints) -> TracedObjects:
        contours, firsts = gather(self.firsts, indices)
        paths = take(self.paths, contours)
        labels, fragmented = self.labels[indices], self.fragmented[indices]
        margins = None if self.margins is None else self.margins[indices]
        is_crossed = None if self.is_crossed is None else self.is_crossed[indices]
        return TracedObjects(
            labels, fragmented, firsts, paths, margins, is_crossed, self.frame
        )


def labelled_objects(paths: Paths, labels: NDArray[Any], holes: bool) -> TracedObjects:
    """One object for each of the contours' labels, in ascending order.

    ``holes`` keeps inner contours.
    """
    records = paths.records
    if not holes:
        is_outer = records[:, AREA] > 0
        records, labels = records[is_outer], labels[is_outer]
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    first = np.ones(len(labels), bool)
    first[1:] = labels[1:] != labels[:-1]
    if first.all():
        paths = paths._replace(records=records[order])
        return TracedObjects(labels, ~first, np.arange(len(labels) + 1), paths)

    # The order of a label's pieces must not depend on the tiling either.
    owners, records = np.cumsum(first) - 1, records[order]
    records = records[np.lexsort((records[:, X], records[:, Y], owners))]
    fragmented = np.bincount(owners, records[:, AREA] > 0) > 1
    keep = np.ones(len(records), bool)
    if not holes:
        pieces = fragmented[owners]
        several = paths._replace(records=records[pieces])
        keep[pieces] = ~nested_pieces(several, owners[pieces])
    firsts = offsets_of(np.bincount(owners[keep]))
    paths = paths._replace(records=records[keep])
    return TracedObjects(labels[first], fragmented, firsts, paths)


def connected_objects(paths: Paths, min_area: float) -> TracedObjects:
    """One object for each outer contour, numbered from 1 in raster order."""
    records = paths.records[paths.records[:, AREA] >= max(min_area, 1)]
    records = records[np.lexsort((records[:, X], records[:, Y]))]
    return single_contours(paths._replace(records=records))


def numbered(objects: TracedObjects) -> tuple[TracedObjects, NDArray[Any]]:
    """The same labelled from 1 in raster order, and the labels that they had."""
    corners = objects.paths.records[objects.firsts[:-1]]
    order = np.lexsort((corners[:, X], corners[:, Y]))
    if (np.diff(order) != 1).any():
        objects = objects.select(order)
    return objects._replace(labels=np.arange(1, len(order) + 1)), objects.labels


def single_contours(paths: Paths) -> TracedObjects:
    """An object for each contour, even for a hole's."""
    records = paths.records.copy()
    records[:, AREA] = abs(records[:, AREA])
    firsts = np.arange(len(records) + 1)
    return TracedObjects(
        firsts[1:], firsts[1:] < 0, firsts, paths._replace(records=records)
    )
