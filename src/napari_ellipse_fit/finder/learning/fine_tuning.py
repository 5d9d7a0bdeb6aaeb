"""From training patches to ``Examples``: choosing the crops, and training on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays import SEMI_MAJOR, SEMI_MINOR, Floats, Singles
from ...tiles.progress import Progress
from ..examples import Examples, TrainingReport, Traits
from ..network.inference import shipped_weights
from ..network.layers import MOST_RADIUS
from ..options import Finding
from ..search.candidates import PROFILE_RADII, Candidates, edge_profiles
from ..search.decision import CandidateFilter, RobustStatistics
from ..search.detections import Detections, in_one_colour
from ..search.learned_filter import NEW_KIND, LearnedFilter
from ..search.levels import Level, SearchSetup, search_around
from ..search.normalization import Normalization, principal_axes
from ..search.overlap import best_iou
from .crops import TrainingCrop, crop, with_random_lighting
from .optimizer import blas_in_one_thread, train
from .patches import TrainingPatch
from .rng import RandomGenerator

STEPS = 300
# Each part of a step has so many crops, of this side.
_CROPS, _SIDE = 3, 96
# The shares of crops at an object, and at something that was wrongly taken for one.
_OBJECTS, _FALSE_POSITIVES = 0.55, 0.25
# After this share of the steps the training patches are searched again for such things.
_SECOND_LOOK = 0.4
# Sizes may differ by this much in other images, in log radii, however alike these are.
_LEAST_SPREAD = 0.35
# What is learned is kept whole if it gains so much on the shipped finder, in F1 with
# each match weighed by its IoU. Else it is kept in part, so that little is forgotten.
_NOVEL = 0.3
# An edge is sought between these multiples of the outlines. It counts from this share
# of the steepest one there.
_EDGE_WITHIN, _REAL_EDGE = (0.65, 1.4), 0.25
# How far outside its edge an outline usually lies, and how far inside, in log radii.
_LOOSENESS = 0.15, 0.1

# The columns of a tally. The second is the sum of the matches' IoU.
_HITS, _WEIGHED, _WRONG, _WANTED = range(4)


def finest_level(ellipses: Floats) -> int:
    """Levels at which nearly all the objects are too large are left out."""
    small = np.quantile(_radii(ellipses), 0.1)
    return max(int(math.log2(small / MOST_RADIUS)), 0)


def common_mixtures(normalizations: Sequence[Normalization]) -> Floats:
    """The same for every image, so that a colour can be learned."""
    own = [s.mixtures * [[1], [0.3]] for s in normalizations if len(s.mixtures) > 1]
    if not own:
        return np.empty((0, 3))
    axes = principal_axes(np.vstack(own))[:2]
    return (axes * np.where(axes.sum(axis=1) < 0, -1, 1)[:, None]).round(4)


def learn(
    patches: Sequence[TrainingPatch],
    ellipses: Sequence[Floats],
    mixtures: Floats,
    seed: int,
    progress: Progress,
) -> tuple[Examples, dict[int, float]]:
    """``ellipses`` are those of each plane, in its pixels. Also each image's F1."""
    every = np.vstack(ellipses)
    size = RobustStatistics.of(
        np.log(_radii(every)), np.ones(len(every)), _LEAST_SPREAD
    )
    lone = len(every) > 1 and max(map(len, ellipses)) == 1
    finest = finest_level(every)
    traits = Traits(finest, *_edge_of(patches), *size, lone, 1.0)
    polarity = -1 if sum(patch.normalization.polarity for patch in patches) < 0 else 1
    examples = Examples(
        shipped_weights(polarity), mixtures, traits, TrainingReport(1, 1, 0, 0)
    )

    shipped = _searched(patches, None, finest, progress.take(0.06))
    fine_tuned = _fine_tuned(patches, examples, shipped, seed, progress.take(0.88))
    before = _match_counts(patches, shipped, CandidateFilter(Finding(), 1))
    after = _tested(patches, fine_tuned, progress.take(0.5))
    gain = _f1(after, _WEIGHED) - _f1(before, _WEIGHED)
    if (kept := max(gain / _NOVEL, 0)) < 1:
        weights = {
            name: kept * fine_tuned.weights[name].astype(float) + (1 - kept) * each
            for name, each in examples.weights.items()
        }
        traits = traits._replace(edge=traits.edge**kept, novelty=kept)
        if kept < NEW_KIND and _knows_the_edge(patches, shipped):
            traits = traits._replace(sign=0)
        fine_tuned = replace(examples, weights=weights, traits=traits)
        after = _tested(patches, fine_tuned, progress)
    progress.at(1)

    images = np.array([patch.image for patch in patches])
    each = {k: _f1(after[images == k]) for k in np.unique(images).tolist()}
    objects = max(int(after[:, _WANTED].sum()), 1)
    report = TrainingReport(len(each), objects, _f1(before), _f1(after))
    return replace(fine_tuned, report=report), each


def _fine_tuned(
    patches: Sequence[TrainingPatch],
    start: Examples,
    seen: list[Candidates],
    seed: int,
    progress: Progress,
) -> Examples:
    false_positives = [*map(_false_positives, patches, seen)]
    steps = train(start.weights, partial(_batch, patches, false_positives, seed), STEPS)
    with blas_in_one_thread():
        for step, weights in enumerate(progress.track(steps, STEPS), 1):
            if step == int(_SECOND_LOOK * STEPS):
                so_far = replace(start, weights=weights)
                waiting = Progress(lambda _: progress.at(_SECOND_LOOK))
                again = _searched(patches, so_far, start.traits.finest, waiting)
                more = map(_false_positives, patches, again)
                false_positives[:] = map(
                    np.vstack, zip(false_positives, more, strict=True)
                )
    return replace(start, weights=weights)


def _tested(
    patches: Sequence[TrainingPatch], examples: Examples, progress: Progress
) -> Floats:
    """In the training patches' own pixels, and with the outlines as they were drawn."""
    traits = examples.traits
    seen = _searched(patches, examples, traits.finest, progress)
    size = traits.log_radius - traits.finest * math.log(2)
    candidate_filter = LearnedFilter(
        Finding(), 1, traits._replace(log_radius=size, edge=1)
    )
    return _match_counts(patches, seen, candidate_filter)


def _radii(ellipses: Floats) -> Floats:
    return np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])


def _edge_of(patches: Sequence[TrainingPatch]) -> tuple[int, float]:
    """The sign of the edge that the outlines mean, and its multiple of them."""
    edge_profile = np.vstack([*map(_edge_profile_of, patches)])
    profile = (
        edge_profile / (abs(edge_profile).max(axis=1, keepdims=True) + 1e-12)
    ).sum(axis=0)
    places = np.flatnonzero(
        (_EDGE_WITHIN[0] < PROFILE_RADII) & (_EDGE_WITHIN[1] > PROFILE_RADII)
    )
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


def _knows_the_edge(patches: Sequence[TrainingPatch], seen: list[Candidates]) -> bool:
    """Whether the shipped finder mostly takes the examples' sign by itself."""
    agreed = [
        CandidateFilter(Finding(), 1).sign_in([candidates]) == _edge_of([patch])[0]
        for patch, candidates in zip(patches, seen, strict=True)
        if len(patch.ellipses)
    ]
    return 2 * sum(agreed) > len(agreed)


def _edge_profile_of(patch: TrainingPatch) -> Floats:
    edge_profile = edge_profiles(patch.values, patch.ellipses)
    return in_one_colour(patch.normalization, edge_profile, np.ones(len(edge_profile)))[
        1
    ]


def _searched(
    patches: Sequence[TrainingPatch],
    examples: Examples | None,
    first: int,
    progress: Progress,
) -> list[Candidates]:
    search, found = SearchSetup(np.ones(2), examples, 0), []
    for patch in progress.track(patches, len(patches)):
        level = Level(patch.values, first, (0, 0), (1, 1), patch.normalization.polarity)
        proposals = search_around(level, search, level.box)
        found.append(Detections.of(patch.normalization, proposals).candidates)
    return found


def _false_positives(patch: TrainingPatch, found: Candidates) -> Floats:
    wrong = best_iou(found.ellipses, patch.ellipses)[0] == 0
    return found.ellipses[wrong & patch.counts(found.ellipses)]


def _match_counts(
    patches: Sequence[TrainingPatch],
    seen: list[Candidates],
    candidate_filter: CandidateFilter,
) -> Floats:
    counts = []
    for patch, candidates in zip(patches, seen, strict=True):
        decision = candidate_filter.decide([candidates])
        found = (
            candidate_filter.objects(candidates, decision)[0]
            if decision
            else np.empty((0, 5))
        )
        of_found, of_wanted = best_iou(found, patch.ellipses)
        of_wanted = of_wanted[patch.counts(patch.ellipses)]
        wrong = (of_found[patch.counts(found)] == 0).sum()
        counts.append(((of_wanted > 0).sum(), of_wanted.sum(), wrong, len(of_wanted)))
    return np.array(counts, float)


def _f1(match_counts: Floats, matches: int = _HITS) -> float:
    total = match_counts.sum(axis=0).tolist()
    count = total[_HITS] + total[_WRONG] + total[_WANTED]
    return 2 * total[matches] / count if count else 1.0


def _batch(
    patches: Sequence[TrainingPatch],
    false_positives: list[Floats],
    seed: int,
    step: int,
    part: int,
) -> tuple[Singles, Singles]:
    rng, crops = RandomGenerator(seed, step, part), []
    shares = [math.sqrt(len(patch.ellipses) + 2) for patch in patches]
    for _ in range(_CROPS):
        k = rng.among(range(len(patches)), shares)
        levels, ellipses, *_ = patches[k]
        focus, zoom = _focus_and_zoom(rng, patches[k], false_positives[k])
        values, ellipses = crop(rng, levels, ellipses, focus, zoom, _SIDE)
        shown = TrainingCrop(with_random_lighting(rng, values[:-1]), ellipses)
        crops.append(shown.training_pair(values[-1], _SIDE))
    inputs, targets = map(np.stack, zip(*crops, strict=True))
    return inputs, targets


def _focus_and_zoom(
    rng: RandomGenerator, patch: TrainingPatch, false_positives: Floats
) -> tuple[Floats, float]:
    """A place, if possible where nothing is missing, and a zoom."""
    shape = patch.levels[0].shape[:0:-1]
    pools = patch.ellipses, false_positives, ()
    pool = rng.among(
        pools, (_OBJECTS, _FALSE_POSITIVES, 1 - _OBJECTS - _FALSE_POSITIVES)
    )
    if len(pool):
        x, y, a, b, _ = rng.among(pool)
        focus, zoom = np.array([x, y]), rng.scale(4, 22) / math.sqrt(a * b)
        zoom = min(zoom, rng.uniform(1, 1.5))
    else:
        places, whole = rng.integers(0, shape, (32, 2)), min(24 / min(shape), 0.4)
        focus = places[np.argmax(patch.levels[0][-1][*places.T[::-1]])] + 0.0
        zoom = rng.scale(*rng.among(((0.35, 1.4), (whole, 0.4)), (7, 3)))
    if rng.maybe(0.3):  # As a level of the search has it.
        zoom = 2.0 ** min(round(math.log2(zoom)), 0)
    return focus, zoom
