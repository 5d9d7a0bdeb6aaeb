"""Whether the objects are bright or dark, how large they are, and which they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jit import Floats
from .candidates import Candidates
from .company import (
    LEAST_SIZE_SPREAD,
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
    size: Usual  # Of the log of the radius, in pixels.

    def to_record(self, pixel: float) -> dict[str, Any]:
        diameter = float(f"{2 * math.exp(self.size.middle) * pixel:.3g}")
        return {"dark_objects": self.sign < 0, "diameter": diameter}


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
        """One decision for all planes: the sign with more length of convincing edge."""
        options = [self.weigh(planes, sign) for sign in self.signs]
        return max(options, key=lambda option: option[0])[1]

    def weigh(
        self, planes: Sequence[Candidates], sign: int
    ) -> tuple[float, Decision | None]:
        """The evidence for one sign, and the decision if it wins."""
        radii, merits, says = [np.empty(0)], [np.empty(0)], [np.empty(0)]
        for plane in planes:
            own = self.eligible(plane, sign)
            chosen, say = leaders(own)
            radii.append(own.radii[chosen])
            merits.append(own.merit[chosen])
            says.append(say)
        radius, merit, say = map(np.concatenate, (radii, merits, says))
        if not len(radius):
            return 0.0, None
        size = Usual.of(np.log(radius), say, LEAST_SIZE_SPREAD)
        if (typical := self.finding.typical) is not None:
            size = size._replace(middle=math.log(typical / self.pixel / 2))
        return float(say @ chance(merit)), Decision(sign, size)

    def objects(self, plane: Candidates, decision: Decision) -> tuple[Floats, Floats]:
        """The ellipses of a plane's objects, and the log odds of each."""
        own = self.eligible(plane, decision.sign)
        odds = odds_in_company(own, decision.size, self.linear)
        chosen = best_set(own, odds, LEAST_ODDS)
        return own.ellipses[chosen], odds[chosen]
