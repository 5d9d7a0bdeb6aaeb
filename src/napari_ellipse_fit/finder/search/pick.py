"""The object under a click, or under a roughly drawn ellipse.

A *hint* is a row (x, y, a, b, phi); that of a click has axes of 0. The search is that
of a whole plane, but only near the hints, so its time doesn't grow with the image.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import (
    CENTER_XY,
    CENTER_YX,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
)
from ...ellipse import unit_circle_coordinates
from ...tiles.plane import Box
from .candidates import Candidates
from .decision import CandidateFilter, Decision
from .detections import Detections, edges_of
from .levels import SearchSetup, first_level, search_around
from .normalization import normalization_of_window
from .overlap import best_iou, choose, iou

# The pixels around a hint that are looked at, unless larger objects are expected.
_AROUND = 512

# In log odds, the prices of: a click's squared distance from the centre, in radii; each
# factor e in size, as a click may fall anywhere in a large object; the sign that lost;
# and having nothing in common with a drawn ellipse.
_OFF_CENTRE, _LARGE, _OTHER_SIGN, _UNLIKE = 8.0, 1.0, 2.0, 8.0
# Below these odds of the network's there is nothing.
_MIN_LOG_ODDS = -5.0
# A drawn ellipse has at least this IoU with its object.
_MIN_IOU = 0.25
# From this IoU on, an ellipse is no alternative to another.
_THE_SAME = 0.7


def window_around(
    hints: Floats,
    candidate_filter: CandidateFilter,
    finest: int,
    shape: tuple[int, int],
) -> Box:
    most = candidate_filter.finding.limits[1] / candidate_filter.pixel
    margin = max(
        _AROUND << max(finest - 1, 0),
        4 * hints[:, SEMI_MAJOR].max(),
        most if most < math.inf else 0,
    )
    return _box_of_centres(hints).grown(int(margin), shape)


def _box_of_centres(hints: Floats) -> Box:
    yx = hints[:, CENTER_YX]
    return Box(*map(int, (*yx.min(axis=0), *yx.max(axis=0) + 1)))


def look_around(
    hints: Floats, search: SearchSetup, window: Box, pixels: NDArray[Any]
) -> Detections | None:
    if (normalization := normalization_of_window(pixels)) is None:
        return None
    normalization = search.normalization_for(normalization)
    level = first_level(normalization, pixels, window)
    found = search_around(level, search, _box_of_centres(hints), hints[:, CENTER_XY])
    return Detections.of(normalization, found)


def without(candidates: Candidates, rejected: Floats) -> Candidates:
    """Those that are not one of the rejected ellipses over again."""
    for ellipse in rejected:
        twins = np.tile(ellipse, (len(candidates.odds), 1))
        candidates = candidates.select(iou(candidates.ellipses, twins) < _THE_SAME)
    return candidates


def pick(
    hints: Floats,
    candidates: Candidates,
    candidate_filter: CandidateFilter,
    preferred: Decision | None,
) -> tuple[Floats, Floats, Floats]:
    """For each hint an ellipse, its log odds and its sign, or 0 if there is none."""
    plausible = candidates.select(candidates.odds > _MIN_LOG_ODDS)
    pools = [
        candidate_filter.eligible(plausible, sign) for sign in candidate_filter.signs
    ]
    signs = np.repeat(candidate_filter.signs, [len(pool.odds) for pool in pools])
    pool = Candidates.joined(pools)
    ellipses = pool.ellipses
    bright, dark = (edges_of(pool, sign)[0] for sign in (1, -1))
    score = pool.odds - _LARGE * np.log(pool.radii)
    if preferred is not None:
        score -= _OTHER_SIGN * (signs != preferred.sign)
    score -= (signs * np.log(dark / bright)).clip(0, _OTHER_SIGN)

    found = np.full((len(hints), 5), np.nan)
    found_odds, found_signs = np.zeros((2, len(hints)))
    for k, hint in enumerate(hints):
        near = np.flatnonzero(
            abs(ellipses[:, CENTER_XY] - hint[CENTER_XY]).max(axis=1)
            < ellipses[:, SEMI_MAJOR]
        )
        if hint[SEMI_MINOR] > 0:
            alike = iou(ellipses[near], np.tile(hint, (len(near), 1)))
            fits, price = alike > _MIN_IOU, _UNLIKE * (1 - alike)
        else:
            depth = abs(unit_circle_coordinates(ellipses[near], hint[CENTER_YX]))
            fits, price = depth < 1, _OFF_CENTRE * depth.astype(float) ** 2
        if fits.any():
            best = near[fits][np.argmax((score[near] - price)[fits])]
            found[k], found_odds[k] = ellipses[best], pool.odds[best]
            found_signs[k] = signs[best]
    return found, found_odds, found_signs


def with_clicked(
    hints: Floats,
    candidates: Candidates,
    candidate_filter: CandidateFilter,
    preferred: int | None,
) -> tuple[Candidates, Decision] | None:
    """The objects of the clicks' sign, with those under the clicks even if odd."""
    if (decision := candidate_filter.decide([candidates], preferred)) is None:
        return None
    ellipses, _, signs = pick(hints, candidates, candidate_filter, decision)
    if signs.sum() * decision.sign < 0:
        decision = candidate_filter.decide([candidates], -decision.sign) or decision
    pool = candidate_filter.eligible(candidates, decision.sign)
    clicked = pool.select(best_iou(pool.ellipses, ellipses[signs != 0])[0] > _THE_SAME)
    both = Candidates.joined([candidate_filter.objects(candidates, decision), clicked])
    score = np.where(np.arange(len(both.odds))[::-1] < len(clicked.odds), 1e3, 1.0)
    return both.select(choose(both.ellipses, score)), decision
