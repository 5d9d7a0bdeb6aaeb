"""Many sets of points as one ragged batch."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints


class PointSets(NamedTuple):
    """Set k is ``x[offsets[k]:offsets[k + 1]]``, and the same of y."""

    x: Floats
    y: Floats
    offsets: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def owners(self) -> Ints:
        """The set of each point."""
        return np.repeat(np.arange(len(self.offsets) - 1), self.sizes)

    def where(self, keep: Bools) -> PointSets:
        """The same sets, with only the points to keep."""
        return PointSets(self.x[keep], self.y[keep], offsets_of(keep)[self.offsets])

    def take(self, chosen: Ints) -> PointSets:
        points, offsets = gather(self.offsets, chosen)
        return PointSets(self.x[points], self.y[points], offsets)

    def between(self, first: int, stop: int) -> PointSets:
        """A view of the sets ``first:stop``."""
        offsets = self.offsets[first : stop + 1]
        points = slice(offsets[0], offsets[-1])
        return PointSets(self.x[points], self.y[points], offsets - offsets[0])

    def transformed(self, linear: Floats) -> PointSets:
        """The points under ``(y, x) -> linear @ (y, x)``."""
        (yy, yx), (xy, xx) = linear.tolist()
        if (yy, yx, xy, xx) == (1, 0, 0, 1):
            return self
        with np.errstate(invalid="ignore", over="ignore"):
            if yx == xy == 0:
                return PointSets(xx * self.x, yy * self.y, self.offsets)
            x, y = xy * self.y + xx * self.x, yy * self.y + yx * self.x
        return PointSets(x, y, self.offsets)


def offsets_of(sizes: Ints | Bools) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def gather(offsets: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The members of some sets of a ragged batch, and their new offsets."""
    sizes = offsets[chosen + 1] - offsets[chosen]
    new = offsets_of(sizes)
    return np.repeat(offsets[chosen] - new[:-1], sizes) + np.arange(new[-1]), new


def spans(offsets: Ints, points: int) -> list[tuple[int, int]]:
    """Divide the sets into ranges ``(first, stop)`` of about that many points."""
    firsts = np.flatnonzero(np.diff(offsets[:-1] // points, prepend=-1))
    return list(pairwise([*firsts.tolist(), len(offsets) - 1]))
