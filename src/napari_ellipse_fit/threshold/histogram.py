"""The classic thresholds, from a histogram that is summed over a plane's tiles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ints
from .._jit.kernels import kernel
from ..tiles.plane import Box, Plane
from .brightness import Grey

_FINE_BINS = 1 << 14
# Yen's and the triangle rule read the histogram's shape, which needs well-filled bins.
_COARSE_BINS = 256


class Histogram(NamedTuple):
    """From the first bin in use to the last. ``exact``: one bin for each value."""

    counts: Grey
    centres: Grey
    exact: bool = False

    def quantile_below(self, level: float, share: float) -> float:
        """A quantile of the values up to ``level``; the least value if none is."""
        below = np.cumsum(self.counts * (self.centres <= level))
        return float(self.centres[np.searchsorted(below, share * below[-1])])

    def coarse(self) -> Histogram:
        if self.exact or len(self.counts) <= _COARSE_BINS:
            return self
        half = (self.centres[1] - self.centres[0]) / 2
        fine = np.append(self.centres - half, self.centres[-1] + half)
        edges = np.linspace(fine[0], fine[-1], _COARSE_BINS + 1)
        below = np.interp(edges, fine, np.append(0, np.cumsum(self.counts)))
        return Histogram(np.diff(below), (edges[:-1] + edges[1:]) / 2)


def find_histogram(
    plane: Plane,
    values: Callable[[NDArray[Any], Box], Grey],
    margin: int,
    limits: tuple[float, float],
    step: float | None = None,
) -> Histogram:
    """Count ``values(pixels, window)``, between ``limits``, at all pixels but NaN.

    ``step`` is the spacing of the values, if they are evenly spaced.
    """
    exact = step is not None
    low, high = limits
    step = step or (high - low) / _FINE_BINS
    n_bins = round((high - low) / step) + 1
    counts = np.zeros(n_bins)
    count = partial(_count_tile, values, low, step, n_bins)
    for bins, found in plane.map_tiles(count, margin):
        counts[bins] += found
    used = np.flatnonzero(counts)
    span = np.arange(used[0], used[-1] + 1)
    return Histogram(counts[span], low + span * step, exact)


def _count_tile(
    values: Callable[[NDArray[Any], Box], Grey],
    low: float,
    step: float,
    n_bins: int,
    pixels: NDArray[Any],
    window: Box,
    tile: Box,
) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    found = values(pixels, window)
    if pixels.dtype.kind == "f" and np.isnan(pixels.min()):
        found[np.isnan(pixels)] = np.nan
    (rows, columns), counts = tile.within(window), np.zeros(n_bins + 1, np.int64)
    inner = Box(*map(int, (rows.start, columns.start, rows.stop, columns.stop)))
    _count(
        found,
        inner,
        0.5 - low / step,
        1 / step,
        np.empty(tile.shape[1], np.uint32),
        counts,
    )
    counts = counts[:-1]
    used = np.flatnonzero(counts)
    return used.astype(np.int32), counts[used]


@kernel
def _count(
    values: Grey,
    inner: Box,
    shift: float,
    per_step: float,
    bins: NDArray[np.uint32],
    counts: Ints,
) -> None:
    """NaN goes to an extra bin at the end."""
    last = len(counts) - 2.0
    for y in range(inner.top, inner.bottom):
        row = values[y, inner.left :]
        for x in range(len(bins)):
            place = row[x] * per_step + shift
            place = 0.0 if place < 0 else last if place > last else place
            bins[x] = np.int32(place if place == place else last + 1)
        for x in range(len(bins)):
            counts[bins[x]] += 1


def choose_level(histogram: Histogram, method: str) -> float:
    """The level above which lie the objects; above everything if all is one value.

    A rule only says which bins are background. The level is put halfway across the
    gap to the next bin in use, as the outline is interpolated to it.
    """
    if len(histogram.counts) == 1:
        return float(histogram.centres[0]) + 1
    if method in ("yen", "triangle"):
        histogram = histogram.coarse()
    last = _RULES[method](histogram.counts)
    used = np.flatnonzero(histogram.counts)
    above = min(int(np.searchsorted(used, last, side="right")), len(used) - 1)
    return float(histogram.centres[used[above - 1 : above + 1]].mean())


def _sums(values: Grey) -> tuple[Grey, Grey]:
    """The sums below and above each cut between two bins."""
    return np.cumsum(values)[:-1], np.cumsum(values[::-1])[-2::-1]


def _class_means(counts: Grey) -> tuple[Grey, Grey]:
    n_below, n_above = _sums(counts)
    below, above = _sums(counts * np.arange(len(counts)))
    return below / n_below, above / n_above


def _otsu(counts: Grey) -> int:
    """The cut with the greatest variance between the classes."""
    n_below, n_above = _sums(counts)
    below, above = _class_means(counts)
    return int(np.argmax(n_below * n_above * (above - below) ** 2))


def _li(counts: Grey) -> int:
    """Least cross entropy: iterate to the logarithmic mean of the class means."""
    below, above = _class_means(counts)
    cut = int(np.average(np.arange(len(counts)), weights=counts))
    seen = set()
    while cut not in seen and below[cut] > 0:
        seen.add(cut)
        cut = int((above[cut] - below[cut]) / np.log(above[cut] / below[cut]))
    return cut


def _yen(counts: Grey) -> int:
    """The cut with the greatest entropic correlation."""
    n_below, n_above = _sums(counts)
    squares_below, squares_above = _sums(counts**2)
    return int(np.argmax(n_below**2 / squares_below * n_above**2 / squares_above))


def _triangle(counts: Grey) -> int:
    """The bin farthest below the line from the peak to the longer tail's end."""
    peak, last = int(np.argmax(counts)), len(counts) - 1
    flipped = peak < last - peak
    if flipped:
        counts, peak = counts[::-1], last - peak
    cut = int(np.argmax(counts[peak] * np.arange(peak) - peak * counts[:peak]))
    return last - cut if flipped else cut


_RULES = {"otsu": _otsu, "li": _li, "yen": _yen, "triangle": _triangle}
