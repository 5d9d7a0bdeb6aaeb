"""What the network has seen in one plane: each ellipse once, and in one colour."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import SEMI_AXES, Bools, Floats
from ..network.layers import MOST_RADIUS
from .candidates import PROFILE_RADII, Candidates
from .normalization import Normalization, principal_axes
from .overlap import iou, nearby

# From this IoU on, two proposals are of the same ellipse.
_THE_SAME = 0.6
# A fall counts half where it lies this far from the network's ellipse, in log radii.
_NEAR = 0.22
_NEARNESS = 1 / (1 + (np.log(PROFILE_RADII) / _NEAR) ** 2)
_ON_IT = np.exp(-((2 * np.log(PROFILE_RADII) / _NEAR) ** 2) / 2)
# Each edge of a ring has at least this share of the other's steepness.
_RING = 0.6


class Detections(NamedTuple):
    """The candidates of one plane, each ellipse once.

    ``normalization`` has the one mixture of colours in which their edges are steepest.
    Their ``edge_profile`` is measured in that mixture.
    """

    normalization: Normalization
    candidates: Candidates

    @classmethod
    def of(cls, normalization: Normalization, proposals: Candidates) -> Detections:
        found = _without_twins(proposals)
        normalization, edge_profile = in_one_colour(
            normalization, found.edge_profile, found.probability**3
        )
        return cls(normalization, found._replace(edge_profile=edge_profile))


def in_one_colour(
    normalization: Normalization, edge_profile: NDArray[Any], weights: Floats
) -> tuple[Normalization, Floats]:
    """The mixture in which some ellipses' edges are the steepest, and their falls."""
    steps = edge_profile @ _ON_IT * weights[:, None]
    # With a trace of the first mixture, in case that there are no edges.
    trace = 1e-9 * np.eye(1, len(normalization.mixtures))
    axis = principal_axes(np.vstack([steps, trace]))[0]
    normalization, mixture = normalization.remixed(axis)
    return normalization, mixture @ edge_profile


def steps_of(candidates: Candidates) -> Floats:
    """How much darker it gets outward across each ellipse itself."""
    return candidates.edge_profile @ _ON_IT


def edges_of(candidates: Candidates, sign: int) -> tuple[Floats, Floats]:
    """How strong each one's edge of that sign is, and at what multiple it lies."""
    edge_profile = sign * candidates.edge_profile * _NEARNESS
    return edge_profile.max(axis=1).clip(1e-9), PROFILE_RADII[
        edge_profile.argmax(axis=1)
    ]


def heights_of(candidates: Candidates, sign: int) -> Floats:
    """How far the brightest ring within each stands above its surroundings."""
    drops = sign * candidates.edge_profile * np.gradient(PROFILE_RADII)
    return np.cumsum(drops[:, ::-1], axis=1).max(axis=1).clip(1e-6)


def moved_to_edges(found: Candidates, sign: int, which: Bools) -> Candidates:
    """On their edges of that sign. Of a true ring, the falls are seen from there."""
    edge_profile, multiples = sign * found.edge_profile, edges_of(found, sign)[1]
    multiples = np.where(which, multiples, 1)
    is_ring = edge_profile.max(axis=1) > -_RING * edge_profile.min(axis=1)
    shifts = (
        np.rint(np.log(multiples) / np.log(PROFILE_RADII[1] / PROFILE_RADII[0]))
        * is_ring
    )
    places = np.arange(len(PROFILE_RADII)) + shifts.astype(int)[:, None]
    seen = np.take_along_axis(
        found.edge_profile, places.clip(0, len(PROFILE_RADII) - 1), axis=1
    )
    ellipses = found.ellipses.copy()
    ellipses[:, SEMI_AXES] *= multiples[:, None]
    return found._replace(ellipses=ellipses, edge_profile=seen)


def hollowness_of(candidates: Candidates, sign: int) -> Floats:
    """From 0, to 1 where an inner edge of the other sign is as steep as the outer."""
    edge_profile = sign * candidates.edge_profile
    inner = -edge_profile[:, PROFILE_RADII < 1].min(axis=1)
    return (inner / edge_profile.max(axis=1).clip(1e-9)).clip(0, 1)


def sharpness_of(candidates: Candidates, sign: int) -> Floats:
    """A radius over the way in which the steepest fall would make the whole drop."""
    edge_profile = (sign * candidates.edge_profile).clip(1e-9)
    return edge_profile.max(axis=1) / (edge_profile @ np.gradient(PROFILE_RADII))


def _is_seen_twice(found: Candidates) -> Bools:
    return (found.level > 0) | (found.radii > MOST_RADIUS / 2)


def _without_twins(found: Candidates) -> Candidates:
    """The likeliest stands for all. A coarser or finer level's view tempers its own."""
    found = found.select(np.argsort(-found.odds, kind="stable"))
    better, worse = np.sort(nearby(found.ellipses, found.radii / 4), axis=0)
    twins = iou(found.ellipses[better], found.ellipses[worse]) > _THE_SAME
    better, worse = better[twins], worse[twins]
    second = np.zeros(len(found.probability))
    across = found.level[better] != found.level[worse]
    np.maximum.at(second, better[across], found.probability[worse[across]])
    found = found._replace(
        disagreement=(found.probability - second) * _is_seen_twice(found)
    )
    return found.select(~np.isin(np.arange(len(second)), worse))
