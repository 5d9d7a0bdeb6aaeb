"""Whether the objects are bright or dark, what they are like, and which they are.

The network sees only the surroundings of a candidate. But the objects of one image are
alike, so the likeliest say what is usual there, and each is judged again beside that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..network.layers import MOST_RADIUS
from ..options import Finding
from .candidates import Candidates
from .detections import edges_of, hollowness_of, moved_to_edges, sharpness_of, steps_of
from .glints import glints_in, with_likely_hosts
from .overlap import choose

# In log odds: the least for a row at all, and for one that is not in doubt.
LEAST_ODDS, SURE = -0.4, -0.2
# No company makes an object of what the network gives less chance than this.
_MIN_PROBABILITY = 0.35

# The terms of a candidate's log odds, by a logistic regression. The network's own odds
# count for it. Against it count the surprise at its size and at its faintness, a
# stronger edge of the other sign, and another level's dissent.
_BASE, _OWN = 0.6, 0.55
_SIZE, _FAINT, _OTHER_SIGN, _DISAGREEMENT = 0.8, 0.45, 1.1, 0.6
# And being hollow among solid objects, as a letter is.
_HOLLOW = 0.35
# With a chance this near to 1, an object may have any size and contrast, down to this
# share of the usual.
_FLAWLESS, _SPECK = 0.12, 0.12

# An edge is missing if it has less than this share of the strength of the other sign's.
ABSENT = 0.2
# What is large and less sharp than this is uneven light. A Gaussian hill has 1.1.
_SHARP = 1.5
# Objects of one kind have at least this share of each other's radius.
_ONE_KIND = 0.7
# The network's own log odds for an object that a plane surely has.
_CERTAIN = 1.5

# Higher odds say that an object is plain to see, not that it is more of an object.
_MOST_ODDS = 3.0
# Among rivals, an ellipse's worth grows with this power of its radius.
_LARGER = 0.15
# Snapping may still change a diameter by about this factor.
_SLACK = 1.25
# A normal distribution's middle, and one standard deviation to either side.
_SHARES = np.array([0.16, 0.5, 0.84])


class RobustStatistics(NamedTuple):
    """The median of some quantity, and about its standard deviation."""

    middle: float
    spread: float

    @classmethod
    def of(
        cls, values: Floats, weights: Floats, least_spread: float = 0.0
    ) -> RobustStatistics:
        order = np.argsort(values)
        below = np.cumsum(weights[order])
        low, middle, high = values[order[np.searchsorted(below, _SHARES * below[-1])]]
        return cls(float(middle), math.hypot((high - low) / 2, least_spread))

    def surprise(self, values: Floats) -> Floats:
        """As for a distribution with heavy tails: there are always odd objects."""
        return np.log1p(((values - self.middle) / self.spread) ** 2)


class Decision(NamedTuple):
    sign: int  # +1 for bright objects.
    size: RobustStatistics  # The logarithms of the radius, and of the edge's strength.
    strength: RobustStatistics
    hollow: RobustStatistics
    is_given: bool  # Whether the sign was given.
    common_radius: float | None  # See ``_common_radius``.

    def odds_of(self, found: Candidates) -> Floats:
        strength = edges_of(found, self.sign)[0]
        faint = np.minimum(np.log(strength), self.strength.middle)
        unusual = _SIZE * self.size.surprise(np.log(found.radii))
        unusual += _FAINT * self.strength.surprise(faint)
        if not self.is_given:
            other = edges_of(found, -self.sign)[0]
            unusual += _OTHER_SIGN * np.log(other / strength).clip(0, 2)
        doubt = np.minimum((1 - found.probability) / _FLAWLESS, 1)
        doubt[faint < self.strength.middle + math.log(_SPECK)] = 1
        hollow = np.maximum(hollowness_of(found, self.sign), self.hollow.middle)
        doubt = np.maximum(doubt, hollow - self.hollow.middle)
        unusual += _HOLLOW * self.hollow.surprise(hollow)
        return (
            _BASE
            + _OWN * found.odds
            - _DISAGREEMENT * found.disagreement
            - doubt * unusual
        )


@dataclass(frozen=True)
class CandidateFilter:
    """``pixel`` is a pixel's side in the unit of the diameters of ``finding``."""

    finding: Finding
    pixel: float

    @property
    def signs(self) -> tuple[int, ...]:
        dark = self.finding.dark_objects
        return (1, -1) if dark is None else (-1,) if dark else (1,)

    def eligible(self, found: Candidates, sign: int) -> Candidates:
        """Those that have an edge of that sign and the right size there.

        Where the other edge is the nearer, as on a ring, the ellipse moves to this one.
        """
        hosts, _, signs = glints_in(found)
        found = with_likely_hosts(found, hosts[signs == sign])
        strength, other = edges_of(found, sign)[0], edges_of(found, -sign)[0]
        found = moved_to_edges(found, sign, other > strength)
        return found.select(self.is_sized(found) & (strength > ABSENT * other))

    def is_sized(self, found: Candidates) -> Bools:
        least, most = self.finding.limits
        diameters = 2 * found.radii * self.pixel
        return (diameters > least / _SLACK) & (diameters < most * _SLACK)

    def decide(
        self, planes: Sequence[Candidates], preferred: int | None = None
    ) -> Decision | None:
        """One decision for all planes; None if they have no candidates."""
        if not planes:
            return None
        sign = preferred if preferred in self.signs else self.sign_in(planes)
        planes = [self.eligible(each, sign) for each in planes]
        decision = self._usual(planes, sign, None)
        common_radius = decision and _common_radius(planes, decision)
        return self._usual(planes, sign, common_radius) if common_radius else decision

    def _usual(
        self, planes: Sequence[Candidates], sign: int, common_radius: float | None
    ) -> Decision | None:
        most_likely, weights = _most_likely(planes, common_radius)
        if not len(weights):
            return None
        size = RobustStatistics.of(np.log(most_likely.radii), weights, 0.2)
        strength = RobustStatistics.of(
            np.log(edges_of(most_likely, sign)[0]), weights, 0.3
        )
        hollow = RobustStatistics.of(hollowness_of(most_likely, sign), weights, 0.15)
        return Decision(
            sign, size, strength, hollow, len(self.signs) == 1, common_radius
        )

    def sign_in(self, planes: Sequence[Candidates]) -> int:
        if len(self.signs) == 1:
            return self.signs[0]
        most_likely, weights = _most_likely(
            [self.without_glints(each.select(self.is_sized(each))) for each in planes]
        )
        return 1 if weights @ self.votes_of(most_likely) >= 0 else -1

    def without_glints(self, found: Candidates) -> Candidates:
        """A glint is plainer to see than its object, and would decide the sign."""
        if len(self.signs) == 1 or self.finding.diameter is not None:
            return found
        hosts, spots, _ = glints_in(found)
        others = np.delete(np.arange(len(found.odds)), spots)
        return with_likely_hosts(found, hosts).select(others)

    def votes_of(self, found: Candidates) -> Floats:
        """+1 for each that speaks for bright objects, and -1 for dark ones."""
        return np.sign(steps_of(found))

    def objects(self, plane: Candidates, decision: Decision) -> Candidates:
        """A plane's objects, with the odds that they have beside the decision."""
        own = self.eligible(plane, decision.sign)
        own = own.select(own.probability > _MIN_PROBABILITY)
        if self.finding.diameter is None:
            is_sharp = sharpness_of(own, decision.sign) > _SHARP
            own = own.select(is_sharp | (own.radii < MOST_RADIUS))
        odds = decision.odds_of(own)
        chosen = best_set(own, odds, LEAST_ODDS, decision.common_radius)
        return own._replace(odds=odds).select(chosen)


def best_set(
    found: Candidates, odds: Floats, least: float, radius: float | None
) -> Ints:
    """Those with odds above the least, and no rival among them.

    An ellipse is worth the surprise that it would be if it were no object, and more if
    it is large. So an object beats its few spots, but a dish loses to all its colonies.
    With a ``radius``, it is worth more the nearer it is to that.
    """
    fit = np.flatnonzero(odds > least)
    score = np.logaddexp(0, odds[fit].clip(max=_MOST_ODDS)) - np.logaddexp(0, least)
    radii = found.radii[fit]
    score *= radii**_LARGER if radius is None else _radius_ratio(radii, radius) ** 2
    return fit[choose(found.ellipses[fit], score)]


def _radius_ratio(radii: Floats, radius: float) -> Floats:
    return np.minimum(radii / radius, radius / radii)


def _common_radius(planes: Sequence[Candidates], decision: Decision) -> float | None:
    """Where planes disagree on the kind, as on a pupil or its iris, the radius of the
    one that is the surer in its worst plane. None if they agree, or neither is in all.
    """
    planes = [each for each in planes if (each.odds > _CERTAIN).any()]
    if len(planes) < 2:
        return None
    sizes = []
    for plane in planes:
        judged = plane._replace(odds=decision.odds_of(plane))
        most_likely, weights = _most_likely(
            [judged if judged.odds.max() > LEAST_ODDS else plane]
        )
        sizes.append(RobustStatistics.of(most_likely.radii, weights).middle)
    if min(sizes) > _ONE_KIND**2 * max(sizes):
        return None

    def worst(radius: float) -> float:
        alike = (p.odds[_radius_ratio(p.radii, radius) > _ONE_KIND] for p in planes)
        return min(odds.max(initial=-np.inf) for odds in alike)

    radius = max(min(sizes), max(sizes), key=worst)
    return radius if worst(radius) > _CERTAIN else None


def _most_likely(
    planes: Sequence[Candidates], radius: float | None = None
) -> tuple[Candidates, Floats]:
    """The likeliest objects, and the say that each has."""
    best = max(each.odds.max(initial=-np.inf) for each in planes)
    least = min(-0.5, best - 0.5)
    most_likely = Candidates.joined(
        [each.select(best_set(each, each.odds, least, radius)) for each in planes]
    )
    return most_likely, most_likely.probability**4 * most_likely.radii
