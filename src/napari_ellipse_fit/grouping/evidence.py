"""The one measure of a grouping: the odds that each subset outlines an object.

They are odds against its points being strays, as natural logarithms, so that those of
a grouping are the sum over its groups. An object's points lie near an ellipse, are
spread around it, enclose no others, and may follow each other in the list. Each of
these habits is a mixture with its absence, so that none is required.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._arrays import Floats, Ints
from .cloud import Cloud, Subsets
from .ovals import Ovals, fit_ovals, products

# What an object and a stray point cost.
_OBJECT, _STRAY = 20.0, 3.0
# The usual scatter about an outline, as a share of the size; how many points' worth of
# belief that has; and the scatter below which no outline is better than another.
_NOISE, _NOISE_WEIGHT, _LEAST_NOISE = 0.025, 2.0, 0.008
# The usual logarithm of an aspect ratio.
_ELONGATION = 0.5
# The shapes of the gamma distributions of the gaps between clicks; 1 is at random.
_EVENNESS = np.array([1.0, 3.0, 8.0, 30.0])[:, None]
# The cost of being an arc; of a point deep inside; and of any number of these.
_ARC, _INTRUDER, _NESTING = 4.0, 3.0, 6.0
# What each point pays on the least part of an outline, and in a blur without a hollow.
_OPEN, _BLUR = 3.0, 2.0
# An outline with this share missing is an arc. Scatter of this share of the least
# radius is half a blur, and it is taken to be at least that share of the longest.
_GAP, _BLURRED, _SLIP = 0.15, 0.25, 0.015
# Beyond this scatter, in the longest radius, points are a heap and no arc.
_HEAP = 0.12
# A plane's points are of one object until much speaks against it.
_ALONE = 8.0
# The next point in an ordered list is chosen among so many; and a break's cost.
_CHOICES, _BREAK = 40, 2.0


class Evidence(NamedTuple):
    odds: Floats
    # The part of those that speaks for a ring of points, however sparse all others are.
    clarity: Floats


def weigh(cloud: Cloud, subsets: Subsets) -> Evidence:
    parts = [_weigh(cloud, batch) for batch in subsets.batches()]
    return Evidence(*np.hstack([np.empty((2, 0)), *parts]))


def _weigh(cloud: Cloud, subsets: Subsets) -> Floats:
    n, rank = subsets.sizes, cloud.rank
    in_plane = cloud.wholes.sizes[cloud.planes[subsets.members[subsets.offsets[:-1]]]]
    ovals = fit_ovals(cloud, subsets)
    unit, distance, slope = ovals.locate(cloud, subsets)
    squares, spare = subsets.sum(distance**2), (n - rank * (rank + 3) // 2).clip(0)
    long, short = ovals.radii[:, 0], ovals.radii[:, -1]
    # The scatter's variance against the hollow: no long outline is clicked exactly.
    blur = (squares / spare.clip(1) + (_SLIP * long) ** 2) / short**2
    if rank == 2:
        turn = _Turn(subsets, unit)
        (spacing, missing), steps = turn.spacing(), turn.steps()
        squares = np.minimum(squares, turn.roughness(distance))
    else:
        spacing, steps = np.zeros(len(n)), subsets.spread(n)
        missing = _bare_surface(subsets, unit)

    # A piece of an outline is no object, unless there is nothing else.
    is_all, is_arc = (
        n == in_plane,
        (missing > _GAP) & (squares / n < (_HEAP * long) ** 2),
    )
    flaws = n * (_OPEN * missing + _BLUR * blur / (blur + _BLURRED**2))
    form = flaws * ~(is_all & is_arc) - _ALONE * is_all
    form += 3 * np.log1p((np.log(long / short) / _ELONGATION) ** 2 / 4)  # Student's t.
    form += np.minimum(_INTRUDER * _intruders(cloud, ovals), _NESTING)
    habits = _closeness(squares / ovals.size**2, spare) + spacing - form
    habits += _order(subsets, steps, in_plane)
    odds = habits + _density(cloud, subsets, ovals, slope) + n * _STRAY - _OBJECT
    is_ring = (blur < (_BLURRED / 2) ** 2) & (missing < 2 * _GAP)
    return np.array([odds, np.where(is_ring, habits, -np.inf)])


def _closeness(squares: Floats, spare: Ints) -> Floats:
    """The odds of residuals, in sizes, against those of the usual scatter."""
    freedom = spare + _NOISE_WEIGHT
    variance = (squares + _NOISE_WEIGHT * _NOISE**2) / freedom
    return -freedom / 2 * np.log((variance + _LEAST_NOISE**2) / _NOISE**2)


def _density(cloud: Cloud, subsets: Subsets, ovals: Ovals, slope: Floats) -> Floats:
    """The odds of points in a shell of the usual scatter, against their room as strays.

    The object itself is placed as one stray would be.
    """
    n, rank, size = subsets.sizes, cloud.rank, subsets.spread(ovals.size)
    shell = 2 * (rank - 1) * math.pi * _NOISE * math.sqrt(2 * math.pi * math.e)
    shells = subsets.sum(np.log(shell * slope * size))
    room = subsets.sum(rank * np.log(cloud.room[subsets.members] / size))
    return gammaln(n + 1) - shells + room * (1 - 1 / n)


def _bare_surface(subsets: Subsets, unit: Floats) -> Floats:
    """About the share that has no points, if they lie to one side or in one plane."""
    n = subsets.sizes
    one_sided = np.linalg.norm(subsets.sum(unit), axis=0) / n - n**-0.5
    depth = np.linalg.eigvalsh(products(subsets, unit))[:, 0] / n  # All around, 1/3.
    return np.maximum(one_sided, 1 - depth / 0.05).clip(0)


class _Turn:
    """Each subset's members in their order around its ellipse."""

    def __init__(self, subsets: Subsets, unit: Floats) -> None:
        self._subsets = subsets
        self._angle = np.arctan2(unit[1], unit[0]) / (2 * np.pi)
        self.order = np.argsort(self._angle + 2 * subsets.owners)
        self.following = np.roll(self.order, -1)
        self.following[subsets.offsets[1:] - 1] = self.order[subsets.offsets[:-1]]

    def spacing(self) -> tuple[Floats, Floats]:
        """The odds of the gaps against random ones, and the share that has no points.

        The gaps follow Dirichlet's distribution: all of them, or all but an arc's.
        """
        subsets, n = self._subsets, self._subsets.sizes
        gaps = (self._angle[self.following] - self._angle[self.order]) % 1
        gaps = np.maximum(gaps, subsets.spread(0.05 / n))
        gaps /= subsets.spread(subsets.sum(gaps))
        logs, widest = subsets.sum(np.log(gaps)), subsets.reduce(np.maximum, gaps)
        covered = np.log1p(-widest)
        whole = _evenness(n, logs)
        arc = _evenness(n - 1, logs - np.log(widest) - (n - 1) * covered)
        arc -= (n - 2) * covered + np.log(n * (n - 1)) + _ARC
        return np.maximum(whole, arc), (widest - 2 / n).clip(0)

    def roughness(self, distance: Floats) -> Floats:
        """The sum of squares, less most of the part that is smooth along the outline.

        That is how a real object differs from its ellipse, and is no scatter.
        """
        subsets = self._subsets
        jumps = subsets.sum((distance[self.order] - distance[self.following]) ** 2)
        kept = np.minimum(8 / subsets.sizes, 1) ** 2
        return 1.5 * jumps + kept * subsets.sum(distance**2)

    def steps(self) -> Ints:
        """How many places on the next member lies, in the subset's usual sense."""
        subsets = self._subsets
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place))
        n = subsets.spread(subsets.sizes)
        step = (np.roll(place, -1) - place + n // 2) % n - n // 2
        return step * subsets.spread(np.where(subsets.sum(np.sign(step)) < 0, -1, 1))


def _evenness(n: Ints, logs: Floats) -> Floats:
    """For n shares whose logarithms sum to ``logs``. Many say no more than a few."""
    odds = gammaln(n * _EVENNESS) - n * gammaln(_EVENNESS) + (_EVENNESS - 1) * logs
    return ((odds - gammaln(n)).max(axis=0) * np.minimum(16 / n, 1)) - 1


def _order(subsets: Subsets, steps: Ints, in_plane: Ints) -> Floats:
    """The odds of the members' places in the list, against a shuffled one."""
    n = subsets.sizes
    is_linked = np.diff(subsets.members, append=-1) == 1
    is_linked[subsets.offsets[1:] - 1] = False
    links, onward = subsets.sum(is_linked), subsets.sum(is_linked & (steps == 1))
    choices = np.minimum(in_plane, _CHOICES)
    stride = subsets.sum(is_linked * np.abs(steps)) / links.clip(1)
    reach = np.minimum(n, 4 * stride.clip(1))
    together = links * np.log(choices / reach).clip(0) - _BREAK * (n - 1 - links)
    around = onward * np.log(choices / math.e) - _BREAK * (n - 1 - onward)
    return np.maximum(np.maximum(together, around), 0)


def _intruders(cloud: Cloud, ovals: Ovals) -> Ints:
    """About how many points lie deep inside: in three balls along the longest axis."""
    long, short = ovals.radii[:, 0], ovals.radii[:, -1]
    shift = ovals.axes[:, :, 0] * (0.6 * (long - short))[:, None]
    centres = np.stack([ovals.centre, ovals.centre - shift, ovals.centre + shift])
    radii = np.minimum(np.outer([0.8, 0.65, 0.65], short), 2)
    return cloud.tree.query_ball_point(centres, radii, return_length=True).max(axis=0)
