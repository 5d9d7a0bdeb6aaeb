"""The price of describing a clump's arcs by ellipses.

A group of arcs costs a fee for its ellipse, plus the logarithm of its mean square
residual for each radius of outline: the length of a description, in which outline
points closer than about a radius say much the same. So a further ellipse must shrink
the residuals by a factor, whatever the objects' size and roughness.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import Bools, Floats
from ...fit.sets import PointSets
from .arcs import STEP
from .evidence import MOST_POINTS, compare, try_ellipse

Group = tuple[int, ...]

# Residuals below this many pixels say nothing.
_EXACT = 0.02
_FEE = 7.0
# Surcharges: by the share outside the mask, by log aspect ratio, and on a speck.
_OUTSIDE, _FREE_OUTSIDE = 15.0, 0.05
_THIN, _FREE_ASPECT = 2.0, 1.8
_SPECK, _SPECK_AREA = 10.0, 20.0
# An arc of a hole is left out if its residuals would pass this share of the radius.
_STRAY = 0.03

# What two neighbours must gain over one ellipse to stay two: a margin, a share of
# their own misfit, and more where they overlap much or one is a mere bud.
_MARGIN, _MISFIT = 7.0, 0.15
_OVERLAP, _FREE_OVERLAP = 40.0, 0.25
_BUD, _FREE_AREA_RATIO = 2.0, 2.0
# A dark valley between them speaks for two, and the lack of one against.
_VALLEY, _USUAL_VALLEY = 45.0, 0.1


class Clump(NamedTuple):
    """One connected object, in the pixels of its crop."""

    arcs: PointSets
    n_outer: int  # The arcs after these belong to holes.
    radius: float  # Of its members, roughly.
    mask: Bools
    field: NDArray[np.float32] | None  # 0 outside; None for labels.


class Trial(NamedTuple):
    cost: float
    misfit: float
    ellipse: Floats | None

    @property
    def area(self) -> float:
        return (
            0.0 if self.ellipse is None else math.pi * self.ellipse[2] * self.ellipse[3]
        )


class Costs:
    """Prices the groups of one clump's arcs, each once."""

    def __init__(self, clump: Clump) -> None:
        self.clump = clump
        self.effort = 0
        self._weights = (clump.arcs.sizes * (STEP / clump.radius)).tolist()
        self._trials: dict[Group, Trial] = {(): Trial(0.0, 0.0, None)}
        self._work = np.empty((6, MOST_POINTS))
        self._field = _FLAT if clump.field is None else clump.field

    def __call__(self, group: Group) -> float:
        return self.trial(group).cost

    def trial(self, group: Group) -> Trial:
        if group not in self._trials:
            self.effort += 1 + len(group) // 16
            self._trials[group] = self._try(group)
        return self._trials[group]

    def merging(self, first: Group, second: Group) -> float:
        """The change in cost if two groups become one."""
        return self(joined(first, second)) - self(first) - self(second)

    def verdict(self, first: Group, second: Group) -> float:
        """Like ``merging``, but below 0 unless two ellipses are clearly better."""
        small, large = self.trial(first), self.trial(second)
        if small.area > large.area:
            small, large = large, small
        change = self.merging(first, second)
        if small.ellipse is None or large.ellipse is None:
            # An outer arc too short for an ellipse joins the one that suits it best.
            homeless = any(
                self.trial(group).ellipse is None and group[0] < self.clump.n_outer
                for group in (first, second)
            )
            return change - 1e6 * homeless
        overlap, valley = compare(small.ellipse, large.ellipse, self._field, self._work)
        change -= _MARGIN + _MISFIT * (small.misfit + large.misfit)
        change -= _OVERLAP * max(overlap - _FREE_OVERLAP, 0)
        change -= _BUD * max(math.log(large.area / small.area / _FREE_AREA_RATIO), 0)
        if self.clump.field is not None:
            change += _VALLEY * (valley - _USUAL_VALLEY)
        return change

    def _try(self, group: Group) -> Trial:
        clump, ellipse = self.clump, np.empty(6)
        weight = sum(self._weights[arc] for arc in group)
        square, outside = try_ellipse(
            *clump.arcs, np.array(group), clump.mask, self._work, ellipse
        )
        stray = weight * math.log1p((_STRAY * clump.radius / _EXACT) ** 2)
        if math.isnan(square):
            trial = Trial(stray + 3 * _FEE, 0.0, None)
        else:
            a, b = ellipse[2:4].tolist()
            misfit = weight * math.log1p(square / _EXACT**2)
            cost = misfit + _FEE + _OUTSIDE * max(outside - _FREE_OUTSIDE, 0)
            cost += _THIN * max(math.log(a / b / _FREE_ASPECT), 0)
            trial = Trial(
                cost + _SPECK * (math.pi * a * b < _SPECK_AREA), misfit, ellipse
            )
        if group[0] >= clump.n_outer and stray + _HOLE < trial.cost:
            return Trial(stray + _HOLE, 0.0, None)
        return trial


_HOLE = 3.0
_FLAT = np.ones((1, 1), np.float32)


def joined(first: Group, second: Group) -> Group:
    return tuple(sorted(first + second))
