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

from ..._arrays import (
    SEMI_AXES,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
)
from ...fit.sets import PointSets
from .arcs import STEP
from .evidence import MOST_POINTS, compare, try_ellipse

Group = tuple[int, ...]

# Residuals below this many pixels say nothing.
_EXACT = 0.02
# Those of a smooth outline stay below this.
_CLOSE = 0.25
_FEE = 7.0
# Surcharges: by the ellipse's share outside the mask, and by its log aspect ratio.
_OUTSIDE, _FREE_OUTSIDE = 15.0, 0.05
_THIN, _FREE_ASPECT = 4.0, 1.8
# The misfit charged for each stretch of arcs that give no ellipse.
_UNFITTED = 5.0

# What two neighbours must gain over one ellipse to stay two: a margin, a share of
# their own misfit, and more where they overlap much or one is a mere bud.
_MARGIN, _MISFIT = 7.0, 0.18
_OVERLAP, _FREE_OVERLAP = 60.0, 0.25
_BUD, _FREE_AREA_RATIO = 10.0, 2.0
# A dark valley between them speaks for two, and the lack of one against.
_VALLEY, _NEUTRAL_VALLEY = 20.0, 0.25
# Without this cap on the ratio of their misfits, one bad group would swallow the rest.
_MOST_MISFIT_RATIO = 8.0
# Among many groups, the logarithm of one's mean square residual may rise by this much.
# That does not hold for an arc under this share of its ellipse, which fits anything.
_MOST_LOSS, _SHORT_ARC = 4.0, 0.3

# In stretches: the residual of a sound group, and its semi-axis if little of it shows.
_SOUND_RESIDUAL, _SOUND_REACH = 0.3, 8.0

_FLAT = np.ones((1, 1), np.float32)


class Clump(NamedTuple):
    """One connected object, in the pixels of its crop."""

    arcs: PointSets
    is_heap: bool
    stretch: float  # The length of outline that counts as one observation.
    mask: Bools
    field: NDArray[np.float32] | None  # 0 outside; None for labels.


class ArcGroupFit(NamedTuple):
    cost: float
    misfit: float
    ellipse: Floats | None
    sound: bool = False
    is_close: bool = False  # Whether it fits as well as the pixels allow.


class Costs:
    """Prices the groups of one clump's arcs, each once."""

    def __init__(self, clump: Clump) -> None:
        self.clump = clump
        self.effort = 0
        self._weights = (clump.arcs.sizes * (STEP / clump.stretch)).tolist()
        self._trials: dict[Group, ArcGroupFit] = {(): ArcGroupFit(0.0, 0.0, None)}
        self._work = np.empty((6, MOST_POINTS))
        self._field = _FLAT if clump.field is None else clump.field

    def __call__(self, group: Group) -> float:
        return self.trial(group).cost

    def trial(self, group: Group) -> ArcGroupFit:
        if group not in self._trials:
            self.effort += 1 + len(group) // 16
            self._trials[group] = self._try(group)
        return self._trials[group]

    def merging(self, first: Group, second: Group) -> float:
        """The change in cost if two groups become one.

        A heap's members show so little that one fee saved would pay for any misfit.
        There the union must be sound.
        """
        both = self.trial(joined(first, second))
        if self.clump.is_heap and not both.sound:
            return math.inf
        return both.cost - self(first) - self(second)

    def verdict(self, first: Group, second: Group) -> float:
        """Like ``merging``, but below 0 unless two ellipses are clearly better."""
        one, two = self.trial(first), self.trial(second)
        change = self.merging(first, second)
        if one.ellipse is None or two.ellipse is None:
            # Arcs too short for an ellipse join the one that suits them best.
            return change - 1e6
        small, large = sorted((one.ellipse, two.ellipse), key=area)
        overlap, valley = compare(small, large, self._field, self._work)
        less, more = sorted((one.misfit, two.misfit))
        change -= _MARGIN + _MISFIT * (less + min(more, _MOST_MISFIT_RATIO * less))
        change -= _OVERLAP * max(overlap - _FREE_OVERLAP, 0)
        change -= _BUD * max(math.log(area(large) / area(small) / _FREE_AREA_RATIO), 0)
        if self.clump.field is not None:
            change += _VALLEY * (valley - _NEUTRAL_VALLEY)
        return change

    def verdict_among_many(self, first: Group, second: Group) -> float:
        """Like ``verdict``, but no union may fit far worse than either group did.

        Misfit counts by its logarithm, so one poor union takes in further groups ever
        more cheaply, until a whole chain has become one ellipse.
        """
        losses = []
        for group in first, second:
            ellipse = self.trial(group).ellipse
            if ellipse is None or shown(self.clump.arcs, group, ellipse) < _SHORT_ARC:
                return self.verdict(first, second)
            losses.append(self._rate(joined(first, second)) - self._rate(group))
        if max(losses) > _MOST_LOSS and self.merging(first, second) > 0:
            return math.inf
        return self.verdict(first, second)

    def _rate(self, group: Group) -> float:
        """The misfit of one stretch of its outline."""
        return self.trial(group).misfit / self._weight(group)

    def _weight(self, group: Group) -> float:
        return sum(self._weights[arc] for arc in group)

    def _try(self, group: Group) -> ArcGroupFit:
        clump, ellipse = self.clump, np.empty(6)
        weight = self._weight(group)
        square, outside = try_ellipse(
            *clump.arcs, np.array(group), clump.mask, self._work, ellipse
        )
        if math.isnan(square):
            return ArcGroupFit(3 * _FEE + _UNFITTED * weight, 0.0, None)
        a, b = ellipse[SEMI_AXES].tolist()
        misfit = weight * math.log1p(square / _EXACT**2)
        cost = misfit + _FEE + _OUTSIDE * max(outside - _FREE_OUTSIDE, 0)
        cost += _THIN * max(math.log(a / b / _FREE_ASPECT), 0)
        sound = square < (_SOUND_RESIDUAL * clump.stretch) ** 2
        sound &= (
            a < _SOUND_REACH * clump.stretch or weight * clump.stretch > math.pi * a
        )
        return ArcGroupFit(cost, misfit, ellipse, sound, square < _CLOSE**2)


def joined(first: Group, second: Group) -> Group:
    return tuple(sorted(first + second))


def area(ellipse: Floats) -> float:
    return math.pi * ellipse[SEMI_MAJOR] * ellipse[SEMI_MINOR]


def shown(arcs: PointSets, group: Group, ellipse: Floats) -> float:
    """About the share of an ellipse's perimeter that its arcs make up."""
    length = STEP * sum(arcs.offsets[arc + 1] - arcs.offsets[arc] for arc in group)
    return length / (
        math.pi * math.sqrt(2) * math.hypot(ellipse[SEMI_MAJOR], ellipse[SEMI_MINOR])
    )
