"""The object under a click, or under a roughly drawn ellipse.

A *hint* is a row (x, y, a, b, phi); that of a click has axes of 0. The search is that
of a whole plane, but only near the hints, so its time doesn't grow with the image.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ...ellipse import unit_circle_coordinates
from ...tiles.plane import Box
from .candidates import Candidates
from .decision import Decision, Judge
from .detections import Sighting, edges_of
from .levels import Search, first_level, search_around
from .normalization import survey_window
from .overlap import best_likeness, choose, likeness

# The pixels around a hint that are looked at, unless larger objects are expected.
_AROUND = 512

# In log odds, the prices of: a click's squared distance from the centre, in radii; each
# factor e in size, as a click may fall anywhere in a large object; the sign that lost;
# and having nothing in common with a drawn ellipse.
_OFF_CENTRE, _LARGE, _OTHER_SIGN, _UNLIKE = 8.0, 1.0, 2.0, 8.0
# Below these odds of the network's there is nothing.
_HOPELESS = -5.0
# A drawn ellipse has at least this IoU with its object.
_LEAST_LIKENESS = 0.25
# From this IoU on, an ellipse is no alternative to another.
_THE_SAME = 0.7


def window_around(
    hints: Floats, judge: Judge, finest: int, shape: tuple[int, int]
) -> Box:
    most = judge.finding.limits[1] / judge.pixel
    margin = max(
        _AROUND << max(finest - 1, 0),
        4 * hints[:, 2].max(),
        most if most < math.inf else 0,
    )
    return _box_of_centres(hints).grown(int(margin), shape)


def _box_of_centres(hints: Floats) -> Box:
    yx = hints[:, 1::-1]
    return Box(*map(int, (*yx.min(axis=0), *yx.max(axis=0) + 1)))


def look_around(
    hints: Floats, search: Search, window: Box, pixels: NDArray[Any]
) -> Sighting | None:
    if (survey := survey_window(pixels)) is None:
        return None
    survey = search.surveyed(survey)
    level = first_level(survey, pixels, window)
    found = search_around(level, search, _box_of_centres(hints), hints[:, :2])
    return Sighting.of(survey, found)


def without(candidates: Candidates, rejected: Floats) -> Candidates:
    """Those that are not one of the rejected ellipses over again."""
    for ellipse in rejected:
        twins = np.tile(ellipse, (len(candidates.odds), 1))
        candidates = candidates.select(likeness(candidates.ellipses, twins) < _THE_SAME)
    return candidates


def pick(
    hints: Floats, candidates: Candidates, judge: Judge, favoured: Decision
) -> tuple[Floats, Floats, Floats]:
    """For each hint an ellipse, its log odds and its sign, or 0 if there is none."""
    hopeful = candidates.select(candidates.odds > _HOPELESS)
    pools = [judge.eligible(hopeful, sign) for sign in judge.signs]
    signs = np.repeat(judge.signs, [len(pool.odds) for pool in pools])
    pool = Candidates.joined(pools)
    ellipses = pool.ellipses
    bright, dark = (edges_of(pool, sign)[0] for sign in (1, -1))
    worth = pool.odds - _LARGE * np.log(pool.radii)
    worth -= _OTHER_SIGN * (signs != favoured.sign)
    worth -= (signs * np.log(dark / bright)).clip(0, _OTHER_SIGN)

    found = np.full((len(hints), 5), np.nan)
    found_odds, found_signs = np.zeros((2, len(hints)))
    for k, hint in enumerate(hints):
        near = np.flatnonzero(
            abs(ellipses[:, :2] - hint[:2]).max(axis=1) < ellipses[:, 2]
        )
        if hint[3] > 0:
            alike = likeness(ellipses[near], np.tile(hint, (len(near), 1)))
            fits, price = alike > _LEAST_LIKENESS, _UNLIKE * (1 - alike)
        else:
            depth = abs(unit_circle_coordinates(ellipses[near], hint[1::-1]))
            fits, price = depth < 1, _OFF_CENTRE * depth.astype(float) ** 2
        if fits.any():
            best = near[fits][np.argmax((worth[near] - price)[fits])]
            found[k], found_odds[k] = ellipses[best], pool.odds[best]
            found_signs[k] = signs[best]
    return found, found_odds, found_signs


def with_clicked(
    hints: Floats, candidates: Candidates, judge: Judge, favoured: int | None
) -> tuple[Candidates, Decision] | None:
    """The objects of the clicks' sign, with those under the clicks even if odd."""
    if (decision := judge.decide([candidates], favoured)) is None:
        return None
    ellipses, _, signs = pick(hints, candidates, judge, decision)
    if signs.sum() * decision.sign < 0:
        decision = judge.decide([candidates], -decision.sign) or decision
    pool = judge.eligible(candidates, decision.sign)
    clicked = pool.select(
        best_likeness(pool.ellipses, ellipses[signs != 0])[0] > _THE_SAME
    )
    both = Candidates.joined([judge.objects(candidates, decision), clicked])
    worth = np.where(np.arange(len(both.odds))[::-1] < len(clicked.odds), 1e3, 1.0)
    return both.select(choose(both.ellipses, worth)), decision
