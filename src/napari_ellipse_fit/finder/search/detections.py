"""What the network has seen in one plane: each ellipse once, and in one colour."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Bools, Floats
from ..network.layers import MOST_RADIUS
from .candidates import FALLS_AT, Candidates
from .normalization import Survey, principal_axes
from .overlap import likeness, nearby

# From this IoU on, two proposals are of the same ellipse.
_THE_SAME = 0.6
# A fall counts half where it lies this far from the network's ellipse, in log radii.
_NEAR = 0.22
_NEARNESS = 1 / (1 + (np.log(FALLS_AT) / _NEAR) ** 2)
_ON_IT = np.exp(-((2 * np.log(FALLS_AT) / _NEAR) ** 2) / 2)
# Each edge of a ring has at least this share of the other's steepness.
_RING = 0.6


class Sighting(NamedTuple):
    """``survey`` has the one mixture of colours in which the candidates' edges are the
    steepest, and their ``falls`` are in that.
    """

    survey: Survey
    candidates: Candidates

    @classmethod
    def of(cls, survey: Survey, proposals: Candidates) -> Sighting:
        found = _without_twins(proposals)
        survey, falls = in_one_colour(survey, found.falls, found.chance**3)
        return cls(survey, found._replace(falls=falls))


def in_one_colour(
    survey: Survey, falls: NDArray[Any], says: Floats
) -> tuple[Survey, Floats]:
    """The mixture in which some ellipses' edges are the steepest, and their falls."""
    steps = falls @ _ON_IT * says[:, None]
    # With a trace of the first mixture, in case that there are no edges.
    trace = 1e-9 * np.eye(1, len(survey.mixtures))
    survey, weights = survey.remixed(principal_axes(np.vstack([steps, trace]))[0])
    return survey, weights @ falls


def steps_of(candidates: Candidates) -> Floats:
    """How much darker it gets outward across each ellipse itself."""
    return candidates.falls @ _ON_IT


def edges_of(candidates: Candidates, sign: int) -> tuple[Floats, Floats]:
    """How strong each one's edge of that sign is, and at what multiple it lies."""
    falls = sign * candidates.falls * _NEARNESS
    return falls.max(axis=1).clip(1e-9), FALLS_AT[falls.argmax(axis=1)]


def heights_of(candidates: Candidates, sign: int) -> Floats:
    """How far the brightest ring within each stands above its surroundings."""
    drops = sign * candidates.falls * np.gradient(FALLS_AT)
    return np.cumsum(drops[:, ::-1], axis=1).max(axis=1).clip(1e-6)


def moved_to_edges(found: Candidates, sign: int, which: Bools) -> Candidates:
    """On their edges of that sign. Of a true ring, the falls are seen from there."""
    falls, multiples = sign * found.falls, edges_of(found, sign)[1]
    multiples = np.where(which, multiples, 1)
    is_ring = falls.max(axis=1) > -_RING * falls.min(axis=1)
    shifts = np.rint(np.log(multiples) / np.log(FALLS_AT[1] / FALLS_AT[0])) * is_ring
    places = np.arange(len(FALLS_AT)) + shifts.astype(int)[:, None]
    seen = np.take_along_axis(found.falls, places.clip(0, len(FALLS_AT) - 1), axis=1)
    ellipses = found.ellipses.copy()
    ellipses[:, 2:4] *= multiples[:, None]
    return found._replace(ellipses=ellipses, falls=seen)


def hollowness_of(candidates: Candidates, sign: int) -> Floats:
    """From 0, to 1 where an inner edge of the other sign is as steep as the outer."""
    falls = sign * candidates.falls
    inner = -falls[:, FALLS_AT < 1].min(axis=1)
    return (inner / falls.max(axis=1).clip(1e-9)).clip(0, 1)


def sharpness_of(candidates: Candidates, sign: int) -> Floats:
    """A radius over the way in which the steepest fall would make the whole drop."""
    falls = (sign * candidates.falls).clip(1e-9)
    return falls.max(axis=1) / (falls @ np.gradient(FALLS_AT))


def _is_seen_twice(found: Candidates) -> Bools:
    return (found.level > 0) | (found.radii > MOST_RADIUS / 2)


def _without_twins(found: Candidates) -> Candidates:
    """The likeliest stands for all. A coarser or finer level's view tempers its own."""
    found = found.select(np.argsort(-found.odds, kind="stable"))
    better, worse = np.sort(nearby(found.ellipses, found.radii / 4), axis=0)
    twins = likeness(found.ellipses[better], found.ellipses[worse]) > _THE_SAME
    better, worse = better[twins], worse[twins]
    second = np.zeros(len(found.chance))
    across = found.level[better] != found.level[worse]
    np.maximum.at(second, better[across], found.chance[worse[across]])
    found = found._replace(dissent=(found.chance - second) * _is_seen_twice(found))
    return found.select(~np.isin(np.arange(len(second)), worse))
