"""Which candidates are objects, where examples have said what is usual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats
from ..examples import Examples, Traits
from ..options import Finding
from .candidates import Candidates
from .decision import (
    ABSENT,
    LEAST_ODDS,
    CandidateFilter,
    Decision,
    RobustStatistics,
    best_set,
)
from .detections import edges_of

# In log odds: the least of the network's for an object of the usual size, and the price
# of the surprise at another size.
_LEAST, _SIZE = 0.0, 0.4
# Where each example had one object, the best gains so much, and the others lose it.
_LONE = 1.5
# With less novelty the objects are of a known kind, and are judged as those are.
NEW_KIND = 0.6


@dataclass(frozen=True)
class LearnedFilter(CandidateFilter):
    traits: Traits

    def votes_of(self, found: Candidates) -> Floats:
        """For the edge that the examples lie on, wherever there is such an edge."""
        if not (sign := self.traits.sign):
            return super().votes_of(found)
        own, other = (edges_of(found, each)[0] for each in (sign, -sign))
        return np.where(own > ABSENT * other, sign, -sign)

    def without_glints(self, found: Candidates) -> Candidates:
        """The examples may have been such spots."""
        return found

    def eligible(self, found: Candidates, sign: int) -> Candidates:
        """The network has learned the examples' habit of drawing, which is undone."""
        edge = self.traits.edge
        found = found._replace(ellipses=found.ellipses * [1, 1, edge, edge, 1])
        if self.traits.novelty < NEW_KIND or len(self.signs) == 1:
            return super().eligible(found, sign)
        return found.select(self.is_sized(found))

    def objects(self, plane: Candidates, decision: Decision) -> Candidates:
        _, _, edge, size, spread, lone, novelty = self.traits
        if novelty < NEW_KIND:
            return super().objects(plane, decision)
        own = self.eligible(plane, decision.sign)
        odds = own.odds - _LEAST + LEAST_ODDS
        if self.finding.diameter is None:
            odds -= _SIZE * RobustStatistics(size, spread).surprise(
                np.log(own.radii / edge)
            )
        if lone and len(odds):
            odds += np.where(odds == odds.max(), _LONE, -_LONE)
        return own._replace(odds=odds).select(best_set(own, odds, LEAST_ODDS, None))


def candidate_filter_for(
    finding: Finding, pixel: float, examples: Examples | None
) -> CandidateFilter:
    if examples is None:
        return CandidateFilter(finding, pixel)
    return LearnedFilter(finding, pixel, examples.traits)
