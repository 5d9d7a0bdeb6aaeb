"""Which edge the user's outlines mean, and how loosely they were drawn around it."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..options import Finding
from ..search.candidates import PROFILE_RADII, edge_profiles
from ..search.decision import CandidateFilter
from ..search.detections import in_one_colour
from .patches import TrainingPatch
from .scoring import Search

# An edge is sought between these multiples of the outlines. It counts from this share
# of the steepest one there.
_EDGE_WITHIN, _REAL_EDGE = (0.65, 1.4), 0.25
# The profile of a few marks is noisy, so their edge must lie nearer.
_EDGE_OF_MARKS = 0.8, 1.25
# How far outside its edge an outline usually lies, and how far inside, in log radii.
_LOOSENESS = 0.15, 0.1


def edge_of(patches: Sequence[TrainingPatch]) -> tuple[int, float]:
    """The sign of the edge that the outlines mean, and its multiple of them."""
    edge_profile = np.vstack([*map(_edge_profile_of, patches)])
    profile = (
        edge_profile / (abs(edge_profile).max(axis=1, keepdims=True) + 1e-12)
    ).sum(axis=0)
    is_any_complete = any(patch.is_complete for patch in patches)
    least, most = _EDGE_WITHIN if is_any_complete else _EDGE_OF_MARKS
    places = np.flatnonzero((least < PROFILE_RADII) & (most > PROFILE_RADII))
    signs = np.where(profile[places] < 0, -1, 1)
    inner, top, outer = (signs * profile[places + k] for k in (-1, 0, 1))
    is_edge = (top >= inner) & (top > outer) & (top > _REAL_EDGE * top.max())
    if not is_edge.any():
        return int(signs[np.argmin(abs(PROFILE_RADII[places] - 1))]), 1.0
    beside = (outer - inner)[is_edge] / (2 * top - inner - outer)[is_edge] / 2
    edges = (
        PROFILE_RADII[places[is_edge]] * (PROFILE_RADII[1] / PROFILE_RADII[0]) ** beside
    )
    away = np.log(edges) / np.where(edges < 1, *_LOOSENESS)
    k = np.argmax(np.log(top[is_edge]) - away**2 / 2)
    return int(signs[is_edge][k]), float(edges[k])


def knows_the_edge(searches: Sequence[Search]) -> bool:
    """Whether the finder mostly takes the examples' sign by itself."""
    agreed = [
        CandidateFilter(Finding(), 1).sign_in([candidates]) == edge_of([patch])[0]
        for patch, candidates, _ in searches
        if len(patch.ellipses)
    ]
    return 2 * sum(agreed) > len(agreed)


def _edge_profile_of(patch: TrainingPatch) -> Floats:
    profiles = edge_profiles(patch.values, patch.ellipses)
    return in_one_colour(patch.normalization, profiles, np.ones(len(profiles)))[1]
