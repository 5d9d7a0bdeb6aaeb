"""Cut closed contours into arcs, at the notches where two objects may meet."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit.kernels import kernel
from ...fit.sets import PointSets, offsets_of

# The mean distance between the points of an outline, in pixels.
STEP = 0.8

# A notch lies this many pixels, plus this share of the radius, inside a chord.
_DEPTH, _DEPTH_SHARE = 0.47, 0.01
# A thick clump's notches are those of its members, so its own radius is capped.
_MOST_RADIUS = 32.0


class Arcs(NamedTuple):
    """A set of points for each arc, as traced and with the pixels' steps evened out."""

    raw: PointSets
    smooth: PointSets

    def followed_by(self, other: Arcs) -> Arcs:
        offsets = offsets_of(np.append(self.raw.sizes, other.raw.sizes))
        raw, smooth = (
            PointSets(np.append(one.x, two.x), np.append(one.y, two.y), offsets)
            for one, two in zip(self, other, strict=True)
        )
        return Arcs(raw, smooth)


class NotchedContours(NamedTuple):
    """Closed contours, with the object on their right. The masks are by point."""

    raw: PointSets
    smooth: PointSets
    radii: Floats
    usable: Bools
    notches: Bools

    def counts(self, marks: Bools) -> Ints:
        return np.diff(offsets_of(marks)[self.smooth.offsets])

    def runs(self, contour: int) -> list[Ints]:
        """The indices of each run of usable points between notches."""
        start, stop = self.smooth.offsets[contour : contour + 2]
        cuts = np.flatnonzero(self.notches[start:stop] | ~self.usable[start:stop])
        ends = np.append(cuts[1:], cuts[:1] + stop - start)
        runs = np.flatnonzero(ends - cuts > 1)
        return [start + np.arange(cuts[k] + 1, ends[k]) % (stop - start) for k in runs]

    def coarser(self, contour: int, sigma: float) -> NotchedContours:
        """One contour, with only the notches that outlast a blur of so many points."""
        from scipy.ndimage import gaussian_filter1d

        raw = self.raw.between(contour, contour + 1)
        start, stop = self.raw.offsets[contour : contour + 2]
        x, y = gaussian_filter1d([raw.x, raw.y], sigma, mode="wrap")
        radii, usable = self.radii[contour : contour + 1], self.usable[start:stop]
        return find_notches(PointSets(x, y, raw.offsets), usable, radii)._replace(
            raw=raw
        )

    def arcs(self, runs: list[Ints]) -> Arcs:
        points = np.concatenate(runs)
        offsets = offsets_of(np.array([len(run) for run in runs]))
        raw, smooth = (
            PointSets(sets.x[points], sets.y[points], offsets)
            for sets in (self.raw, self.smooth)
        )
        return Arcs(raw, smooth)


def find_notches(sets: PointSets, usable: Bools, radii: Floats) -> NotchedContours:
    """``radii`` is the rough radius of the objects on each contour."""
    x, y, strength = np.zeros((3, len(sets.x)))
    notches = np.zeros(len(x), bool)
    capped = np.minimum(radii, _MOST_RADIUS)
    _mark_notches(sets.x, sets.y, sets.offsets, capped, x, y, strength, notches)
    return NotchedContours(
        sets, PointSets(x, y, sets.offsets), radii, usable, notches & usable
    )


@kernel
def _mark_notches(
    raw_x: Floats,
    raw_y: Floats,
    offsets: Ints,
    radii: Floats,
    x: Floats,
    y: Floats,
    strength: Floats,
    notches: Bools,
) -> None:
    """Mark the points that lie deepest inside the chords across them.

    Chords of several lengths vote: short ones see a sharp notch between two tips,
    long ones a shallow notch through the noise.
    """
    for contour in range(len(radii)):
        start, stop, radius = offsets[contour], offsets[contour + 1], radii[contour]
        n = stop - start
        for i in range(start, stop):
            a, b = _around(i, 1, start, stop)
            x[i] = (raw_x[a] + 2 * raw_x[i] + raw_x[b]) / 4
            y[i] = (raw_y[a] + 2 * raw_y[i] + raw_y[b]) / 4
        reach = 2
        while reach <= max(4.0, 0.7 * radius) and 4 * reach < n:
            for i in range(start, stop):
                a, b = _around(i, reach, start, stop)
                dx, dy = x[b] - x[a], y[b] - y[a]
                chord = max(math.sqrt(dx * dx + dy * dy), reach / 2)
                depth = ((y[i] - y[a]) * dx - (x[i] - x[a]) * dy) / chord
                if depth > _DEPTH + _DEPTH_SHARE * radius:
                    strength[i] += depth / reach
            reach = reach * 3 // 2
        for i in range(start, stop):
            peak = strength[i] > 0
            for away in range(1, min(max(4, int(radius / 4) + 1), n) if peak else 0):
                a, b = _around(i, away, start, stop)
                peak &= (strength[i] > strength[a]) & (strength[i] >= strength[b])
            notches[i] = peak


@kernel
def _around(i: int, reach: int, start: int, stop: int) -> tuple[int, int]:
    """The points that far before and after point i of a closed contour."""
    before, after, n = i - reach, i + reach, stop - start
    return before + n * (before < start), after - n * (after >= stop)
