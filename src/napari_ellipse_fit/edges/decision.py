"""Whether the objects are bright or dark, how large they are, and which they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._jit import Floats
from .candidates import Candidates
from .company import (
    Usual,
    best_set,
    chance,
    leaders,
    odds_in_company,
)
from .options import Finding

# In log odds: the least for a row at all, and for one that is not in doubt.
LEAST_ODDS, SURE = -1.0, 0.0

# Snapping may still change a diameter by about this factor.
_SLACK = 1.25


class Decision(NamedTuple):
    sign: int  # +1 for bright objects.
    radius: float  # The usual one, in pixels.


@dataclass(frozen=True, slots=True)
class Judge:
    """``linear`` makes pixels physical, as the diameters of ``finding`` are."""

    finding: Finding
    linear: Floats

    @property
    def signs(self) -> tuple[int, ...]:
        dark = self.finding.dark_objects
        return (1, -1) if dark is None else (-1,) if dark else (1,)

    @property
    def pixel(self) -> float:
        return math.sqrt(abs(np.linalg.det(self.linear)))

    def eligible(self, candidates: Candidates, sign: int) -> Candidates:
        least, most = self.finding.limits
        diameters = 2 * candidates.radii * self.pixel
        sized = (diameters > least / _SLACK) & (diameters < most * _SLACK)
        return candidates.select(sized & (candidates.signs == sign))

    def decide(self, planes: Sequence[Candidates]) -> Decision | None:
        """One decision for all planes: the sign with the more convincing objects."""
        options = [self.weigh(planes, sign) for sign in self.signs]
        return max(options, key=lambda option: option[0])[1]

    def weigh(
        self, planes: Sequence[Candidates], sign: int
    ) -> tuple[float, Decision | None]:
        """The evidence for one sign, and the decision if it wins."""
        evidence, radii, says = 0.0, [np.empty(0)], [np.empty(0)]
        for plane in planes:
            own = self.eligible(plane, sign)
            chosen, say = leaders(own)
            evidence += _evidence(own.select(chosen))
            radii.append(own.radii[chosen])
            says.append(say)
        radius, say = np.concatenate(radii), np.concatenate(says)
        if not len(radius):
            return 0.0, None
        typical = self.finding.typical
        usual = (
            Usual.of(radius, say).middle
            if typical is None
            else typical / self.pixel / 2
        )
        return evidence, Decision(sign, usual)

    def objects(self, plane: Candidates, decision: Decision) -> tuple[Floats, Floats]:
        """The ellipses of a plane's objects, and the log odds of each."""
        own = self.eligible(plane, decision.sign)
        odds = odds_in_company(own, decision.radius, self.linear)
        chosen = best_set(own, odds, LEAST_ODDS)
        return own.ellipses[chosen], odds[chosen]


def _evidence(objects: Candidates) -> float:
    """Sure, large and steep-edged objects count most.

    Size keeps the gaps between crowded objects from winning, and steepness the pale
    middles of cells, or the spaces between sparse ones.
    """
    traits, radii = objects.traits, objects.radii
    steepness = np.minimum(traits.contrast, 1) / np.maximum(traits.softness * radii, 2)
    return float(np.sum(chance(objects.merit) ** 3 * radii**1.25 * steepness))
