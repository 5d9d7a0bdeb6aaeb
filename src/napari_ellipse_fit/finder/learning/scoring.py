"""What a finder sees in the training patches, and how well that matches their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...tiles.progress import Progress
from ..examples import Examples
from ..options import Finding
from ..search.candidates import LEAST_PROPOSED, Candidates
from ..search.decision import CandidateFilter
from ..search.detections import Detections
from ..search.learned_filter import LearnedFilter
from ..search.levels import Level, SearchSetup, search_around
from ..search.overlap import best_iou, matching_pairs
from .patches import TrainingPatch


class Search(NamedTuple):
    """The outcome in one patch: in its pixels, and with outlines as they were drawn."""

    patch: TrainingPatch
    candidates: Candidates
    objects: Floats


class MatchCounts(NamedTuple):
    hits: float
    total_iou: float  # Of the hits.
    wrong: float
    wanted: float

    @property
    def f1(self) -> float:
        return self._score(self.hits)

    @property
    def weighted_f1(self) -> float:
        """Each hit counts as its IoU."""
        return self._score(self.total_iou)

    def _score(self, matches: float) -> float:
        count = self.hits + self.wrong + self.wanted
        return 2 * matches / count if count else 1.0


def search_patches(
    patches: Sequence[TrainingPatch],
    examples: Examples | None,
    finest: int,
    progress: Progress,
) -> list[Search]:
    """``finest`` is the level that the patches were read at."""
    setup, searches = SearchSetup(np.ones(2), examples, 0), []
    candidate_filter = CandidateFilter(Finding(), 1)
    if examples is not None:
        size = examples.traits.log_radius - finest * np.log(2)
        traits = examples.traits._replace(log_radius=size, edge=1)
        candidate_filter = LearnedFilter(Finding(), 1, traits)
    for patch in progress.track(patches, len(patches)):
        polarity = patch.normalization.polarity
        level = Level(patch.values, finest, (0, 0), (1, 1), polarity)
        proposals = search_around(level, setup, level.box)
        candidates = Detections.of(patch.normalization, proposals).candidates
        objects = np.empty((0, 5))
        if decision := candidate_filter.decide([candidates]):
            objects = candidate_filter.objects(candidates, decision).ellipses
        searches.append(Search(patch, candidates, objects))
    return searches


def match_counts(searches: Sequence[Search]) -> MatchCounts:
    """In a patch that is not complete, only what was rejected counts as wrong."""
    counts = np.zeros(len(MatchCounts._fields))
    for patch, _, found in searches:
        of_found, of_wanted = best_iou(found, patch.ellipses)
        of_wanted = of_wanted[patch.counts(patch.ellipses)]
        is_wrong = (of_found == 0) & patch.counts(found)
        if not patch.is_complete:
            is_wrong &= best_iou(found, patch.rejected)[0] > 0
        counts += np.array(
            [(of_wanted > 0).sum(), of_wanted.sum(), is_wrong.sum(), len(of_wanted)]
        )
    return MatchCounts(*counts.tolist())


def odds_of_wanted(search: Search) -> Floats:
    """For each wanted object, the log odds of the best candidate that matches it."""
    patch, found, _ = search
    wanted = patch.ellipses[patch.counts(patch.ellipses)]
    matches, owners, _ = matching_pairs(found.ellipses, wanted)
    odds = np.full(len(wanted), LEAST_PROPOSED)
    np.maximum.at(odds, owners, found.odds[matches])
    return odds


def agreement(first: Sequence[Search], second: Sequence[Search]) -> float:
    """The F1 of one finder's objects against another's, in the same patches."""
    n_matched = n_objects = 0
    for (patch, _, one), (_, _, other) in zip(first, second, strict=True):
        ious = np.concatenate(best_iou(one, other))
        ious = ious[patch.counts(np.vstack([one, other]))]
        n_matched += int((ious > 0).sum())
        n_objects += len(ious)
    return n_matched / n_objects if n_objects else 0.0
