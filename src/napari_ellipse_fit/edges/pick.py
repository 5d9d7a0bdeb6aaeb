"""The object under a click, or under a roughly drawn ellipse.

A *hint* is a row (x, y, a, b, phi); that of a click has axes of 0. The search is that
of a whole plane, but only from the seeds near a hint, so its time doesn't grow with the
image.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats
from ..ellipse import unit_circle_coordinates
from ..tiles.plane import Box
from .candidates import Candidates, Search
from .company import odds_in_company
from .decision import LEAST_ODDS, Decision, Judge
from .overlap import likeness
from .pyramid import Pyramid, blurred
from .seeds import find_seeds
from .survey import Survey, survey_window

# The pixels around a hint that are looked at, unless larger objects are expected.
_AROUND = 512
# Seeds are taken within so many of their level's steps, as company.
_NEAR = 20
# A click is also the centre of seeds of its own, from this radius up by this factor.
_SMALLEST, _GROWTH = 3.5, math.sqrt(2)

# In log odds, the prices of: a click's squared distance from the centre, in radii, and
# the most for that; each factor e in size, as a click may fall anywhere in a large
# object; the sign that lost; and having nothing in common with a drawn ellipse.
_OFF_CENTRE, _MOST_OFF_CENTRE, _LARGE, _OTHER_SIGN, _UNLIKE = 12.0, 3.5, 3.0, 6.0, 12.0
# Below these odds there is nothing, even of the sign that won.
_HOPELESS = -3.5
# A drawn ellipse has at least this IoU with its object.
_LEAST_LIKENESS = 0.25
# From this IoU on, an ellipse is no alternative to another.
_THE_SAME = 0.7


class Surroundings(NamedTuple):
    survey: Survey | None
    candidates: Candidates


def window_around(hints: Floats, judge: Judge, shape: tuple[int, int]) -> Box:
    most = judge.finding.limits[1] / judge.pixel
    margin = max(_AROUND, 4 * hints[:, 2].max(), most if most < math.inf else 0)
    return _box_of_centres(hints).grown(int(margin), shape)


def _box_of_centres(hints: Floats) -> Box:
    yx = hints[:, 1::-1]
    return Box(*map(int, (*yx.min(axis=0), *yx.max(axis=0) + 1)))


def search_around(hints: Floats, judge: Judge, pixels: NDArray[Any]) -> Surroundings:
    """The hints are in the pixels of this window, as are the candidates."""
    survey = survey_window(pixels)
    if survey is None:
        return Surroundings(None, Candidates.joined([]))
    count = max(min(pixels.shape).bit_length(), 2)
    pyramid = Pyramid.over(blurred(survey(pixels)), (0, 0), 0, count)
    seeds = [_own_seeds(hints, min(min(pixels.shape) / 2, 0.7 * _AROUND))]
    core = _box_of_centres(hints)
    for level in range(1, count):
        region = core.grown(_NEAR << level, pixels.shape)
        seeds.append(find_seeds(pyramid, level, region, survey.noise))
    search = Search(survey, judge.linear)
    return Surroundings(survey, search.from_seeds(pyramid, seeds))


def _own_seeds(hints: Floats, largest: float) -> Floats:
    clicks, drawn = hints[hints[:, 3] == 0], hints[hints[:, 3] > 0]
    steps = math.log(max(largest / _SMALLEST, 1), _GROWTH)
    radii = _SMALLEST * _GROWTH ** np.arange(int(steps) + 1)
    seeds = [clicks + np.array([0, 0, radius, radius, 0]) for radius in radii]
    seeds += [drawn * [1, 1, factor, factor, 1] for factor in (1 / _GROWTH, 1, _GROWTH)]
    ellipses = np.concatenate(seeds)
    return np.concatenate([np.insert(ellipses, 5, sign, axis=1) for sign in (1, -1)])


def without(candidates: Candidates, rejected: Floats) -> Candidates:
    """Those that are not one of the rejected ellipses over again."""
    for ellipse in rejected:
        twins = np.tile(ellipse, (len(candidates.merit), 1))
        candidates = candidates.select(likeness(candidates.ellipses, twins) < _THE_SAME)
    return candidates


def pick(
    hints: Floats, candidates: Candidates, judge: Judge, favoured: Decision
) -> tuple[Floats, Floats]:
    """For each hint a signed ellipse, NaN if there is none, and its log odds."""
    pool = Candidates.joined([judge.eligible(candidates, sign) for sign in judge.signs])
    wins, odds = pool.signs == favoured.sign, pool.merit.copy()
    odds[wins] = odds_in_company(pool.select(wins), favoured.radius, judge.linear)
    hopeful = np.maximum(odds, pool.merit) > np.where(wins, _HOPELESS, LEAST_ODDS)
    pool, odds, wins = pool.select(hopeful), odds[hopeful], wins[hopeful]
    ellipses, sizes = pool.ellipses, np.log(pool.radii / favoured.radius).clip(-1, 1.5)

    found, found_odds = np.full((len(hints), 6), np.nan), np.full(len(hints), -np.inf)
    for k, hint in enumerate(hints):
        near = np.flatnonzero(
            abs(ellipses[:, :2] - hint[:2]).max(axis=1) < ellipses[:, 2]
        )
        if hint[3] > 0:
            alike = likeness(ellipses[near], np.tile(hint, (len(near), 1)))
            fits, price = alike > _LEAST_LIKENESS, _UNLIKE * (1 - alike)
        else:
            depth = abs(unit_circle_coordinates(ellipses[near, :5], hint[1::-1]))
            price = np.minimum(_OFF_CENTRE * depth**2, _MOST_OFF_CENTRE)
            fits, price = depth < 1, price + _LARGE * sizes[near]
        if fits.any():
            score = odds[near] - price - _OTHER_SIGN * ~wins[near]
            best = near[fits][np.argmax(score[fits])]
            found[k], found_odds[k] = ellipses[best], odds[best]
    return found, found_odds
