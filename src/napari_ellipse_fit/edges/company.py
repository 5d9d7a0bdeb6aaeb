"""A candidate's odds in the company of the others in its plane.

The objects of one image are alike. So the candidates of most merit say what an object
looks like there, and each is judged again by how far it departs from that.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import Floats, Ints
from . import weights
from .candidates import Candidates
from .merit import Terms, elongation, weighed
from .overlap import choose, contact

# Only candidates of this merit have a say, or those near the best if none has as much.
_A_SAY, _NEAR_BEST = -2.0, 0.5
# With a conformity this far short of 1, an ellipse gets no benefit of the doubt.
_FLAWED = 0.12
# A neighbour within this many radii may hide some of an edge.
_TOUCHING = 1.35
# A normal distribution's middle, and one standard deviation to either side.
_SHARES = np.array([0.16, 0.5, 0.84])


class Usual(NamedTuple):
    """The median of some quantity, and about its standard deviation."""

    middle: float
    spread: float

    @classmethod
    def of(cls, values: Floats, says: Floats, least_spread: float = 0.0) -> "Usual":
        order = np.argsort(values)
        below = np.cumsum(says[order])
        low, middle, high = values[order[np.searchsorted(below, _SHARES * below[-1])]]
        return cls(float(middle), math.hypot((high - low) / 2, least_spread))

    def surprise(self, departures: Floats) -> Floats:
        """As for a distribution with heavy tails: there are always odd objects."""
        return np.log1p((np.maximum(departures, 0) / self.spread) ** 2)


def chance(log_odds: Floats | float) -> Floats:
    return (1 + np.tanh(np.divide(log_odds, 2))) / 2


def best_set(candidates: Candidates, log_odds: Floats, least: float) -> Ints:
    """Those with odds above the least, and no rival among them.

    An ellipse is worth the surprise that it would be if it were no object. So a few
    doubtful pieces don't outweigh a certain whole.
    """
    fit = np.flatnonzero(log_odds > least)
    worth = np.logaddexp(0, log_odds[fit]) - np.logaddexp(0, least)
    return fit[choose(candidates.ellipses[fit], worth)]


def leaders(candidates: Candidates) -> tuple[Ints, Floats]:
    """The likeliest objects among candidates of one sign, and the say that each has."""
    best = candidates.merit.max(initial=-np.inf)
    chosen = best_set(candidates, candidates.merit, min(_A_SAY, best - _NEAR_BEST))
    return chosen, chance(candidates.merit[chosen]) ** 2 * candidates.radii[chosen]


def odds_in_company(candidates: Candidates, radius: float, linear: Floats) -> Floats:
    """``radius`` is the usual one, in pixels. All candidates have the same sign."""
    if not len(candidates.merit):
        return np.empty(0)
    return weighed(company_terms(candidates, radius, linear), weights.COMPANY)


def company_terms(candidates: Candidates, radius: float, linear: Floats) -> Terms:
    traits, (chosen, says) = candidates.traits, leaders(candidates)

    def usual(values: Floats, least_spread: float = 0.0) -> Usual:
        return Usual.of(values[chosen], says, least_spread)

    def less(values: Floats, least_spread: float) -> Floats:
        norm = usual(values, least_spread)
        return norm.surprise(norm.middle - values)

    # A flawless ellipse may have any size and shape.
    flaw = np.clip((1 - traits.conformity) / _FLAWED, 0, 1)
    larger = np.log(candidates.radii / radius)
    contrast, shape = (
        usual(traits.contrast).middle,
        elongation(candidates.ellipses, linear),
    )
    fainter = np.clip(np.log(contrast / traits.contrast), 0, 3)
    brighter = (traits.inside - usual(traits.inside).middle) / contrast
    fullness = np.clip((traits.inside - traits.outside) / traits.contrast, -1, 1.5)
    blur = np.log(traits.softness * candidates.radii)
    everyone = np.ones(len(flaw))
    return {
        "constant": everyone,
        "merit": candidates.merit,
        "poor_company": everyone * np.clip(1 - usual(candidates.merit).middle, 0, 6),
        "no_company": everyone * np.clip(3 - candidates.merit.max(), 0, 8),
        # What counts for less, or more, once it is known that there are objects.
        "cut": (traits.visible < 1).astype(float),
        "visible": traits.visible,
        "hidden": np.sqrt(_contact(candidates, chosen)),
        "unevenness": np.log(traits.unevenness + 0.1),
        "elongation": shape,
        "above_median": np.clip(traits.inside / traits.contrast, -1, 1),
        "contrast": np.clip(np.log(traits.contrast), -4, 0),
        # How it differs from the others.
        "smaller": flaw * np.clip(-larger, 0, 3),
        "larger": flaw * np.clip(larger, 0, 2),
        "longer": less(-shape, 0.12),
        "fainter": fainter,
        "fainter_and_flawed": flaw * fainter,
        "brighter": np.clip(brighter, 0, 1),
        "emptier": less(fullness, 0.1),
        "hollower": np.clip(usual(traits.core).middle - traits.core, 0, 1),
        "smoother": less(np.log(traits.mottle + 0.05), 0.2),
        "sharper": less(blur, 0.1),
        "lonelier": less(np.log(traits.rebound + 0.1), 0.2),
    }


def _contact(candidates: Candidates, chosen: Ints) -> Floats:
    halos = candidates.ellipses[:, :5] * [1, 1, _TOUCHING, _TOUCHING, 1]
    chances = chance(candidates.merit[chosen])
    return contact(candidates.ellipses, halos, candidates.ellipses[chosen], chances)
