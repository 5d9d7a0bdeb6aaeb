"""From lessons to ``Examples``: which crops teach, and what is known besides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays import Floats, Singles
from ...tiles.progress import Progress
from ..examples import Examples, Report, Traits
from ..network.inference import shipped_weights
from ..network.layers import MOST_RADIUS
from ..options import Finding
from ..search.candidates import FALLS_AT, Candidates, falls_along
from ..search.decision import Judge, Usual
from ..search.detections import Sighting, in_one_colour
from ..search.learned_filter import NEW_KIND, TaughtJudge
from ..search.levels import Level, Search, search_around
from ..search.normalization import Survey, principal_axes
from ..search.overlap import best_likeness
from .crops import Crop, crop, relit
from .optimizer import blas_in_one_thread, teach
from .patches import Lesson
from .rng import Chance

STEPS = 300
# Each part of a step has so many crops, of this side.
_CROPS, _SIDE = 3, 96
# The shares of crops at an object, and at something that was wrongly taken for one.
_OBJECTS, _DECOYS = 0.55, 0.25
# After this share of the steps the lessons are searched again for such things.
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


def common_mixtures(surveys: Sequence[Survey]) -> Floats:
    """The same for every image, so that a colour can be learned."""
    own = [s.mixtures * [[1], [0.3]] for s in surveys if len(s.mixtures) > 1]
    if not own:
        return np.empty((0, 3))
    axes = principal_axes(np.vstack(own))[:2]
    return (axes * np.where(axes.sum(axis=1) < 0, -1, 1)[:, None]).round(4)


def learn(
    lessons: Sequence[Lesson],
    ellipses: Sequence[Floats],
    mixtures: Floats,
    seed: int,
    progress: Progress,
) -> tuple[Examples, dict[int, float]]:
    """``ellipses`` are those of each plane, in its pixels. Also each image's F1."""
    every = np.vstack(ellipses)
    size = Usual.of(np.log(_radii(every)), np.ones(len(every)), _LEAST_SPREAD)
    lone = len(every) > 1 and max(map(len, ellipses)) == 1
    finest = finest_level(every)
    traits = Traits(finest, *_edge_of(lessons), *size, lone, 1.0)
    examples = Examples(shipped_weights(), mixtures, traits, Report(1, 1, 0, 0))

    shipped = _searched(lessons, None, finest, progress.take(0.06))
    taught = _taught(lessons, examples, shipped, seed, progress.take(0.88))
    before = _tally(lessons, shipped, Judge(Finding(), 1))
    after = _tested(lessons, taught, progress.take(0.5))
    gain = _f1(after, _WEIGHED) - _f1(before, _WEIGHED)
    if (kept := max(gain / _NOVEL, 0)) < 1:
        weights = {
            name: kept * taught.weights[name].astype(float) + (1 - kept) * each
            for name, each in examples.weights.items()
        }
        traits = traits._replace(edge=traits.edge**kept, novelty=kept)
        if kept < NEW_KIND and _knows_the_edge(lessons, shipped):
            traits = traits._replace(sign=0)
        taught = replace(examples, weights=weights, traits=traits)
        after = _tested(lessons, taught, progress)
    progress.at(1)

    images = np.array([lesson.image for lesson in lessons])
    each = {k: _f1(after[images == k]) for k in np.unique(images).tolist()}
    objects = max(int(after[:, _WANTED].sum()), 1)
    report = Report(len(each), objects, _f1(before), _f1(after))
    return replace(taught, report=report), each


def _taught(
    lessons: Sequence[Lesson],
    start: Examples,
    seen: list[Candidates],
    seed: int,
    progress: Progress,
) -> Examples:
    decoys = [*map(_decoys, lessons, seen)]
    steps = teach(start.weights, partial(_batch, lessons, decoys, seed), STEPS)
    with blas_in_one_thread():
        for step, weights in enumerate(progress.track(steps, STEPS), 1):
            if step == int(_SECOND_LOOK * STEPS):
                so_far = replace(start, weights=weights)
                waiting = Progress(lambda _: progress.at(_SECOND_LOOK))
                again = _searched(lessons, so_far, start.traits.finest, waiting)
                more = map(_decoys, lessons, again)
                decoys[:] = map(np.vstack, zip(decoys, more, strict=True))
    return replace(start, weights=weights)


def _tested(
    lessons: Sequence[Lesson], examples: Examples, progress: Progress
) -> Floats:
    """In the lessons' own pixels, and with the outlines as they were drawn."""
    traits = examples.traits
    seen = _searched(lessons, examples, traits.finest, progress)
    size = traits.log_radius - traits.finest * math.log(2)
    judge = TaughtJudge(Finding(), 1, traits._replace(log_radius=size, edge=1))
    return _tally(lessons, seen, judge)


def _radii(ellipses: Floats) -> Floats:
    return np.sqrt(ellipses[:, 2] * ellipses[:, 3])


def _edge_of(lessons: Sequence[Lesson]) -> tuple[int, float]:
    """The sign of the edge that the outlines mean, and its multiple of them."""
    falls = np.vstack([*map(_falls, lessons)])
    profile = (falls / (abs(falls).max(axis=1, keepdims=True) + 1e-12)).sum(axis=0)
    places = np.flatnonzero((_EDGE_WITHIN[0] < FALLS_AT) & (_EDGE_WITHIN[1] > FALLS_AT))
    signs = np.where(profile[places] < 0, -1, 1)
    inner, top, outer = (signs * profile[places + k] for k in (-1, 0, 1))
    is_edge = (top >= inner) & (top > outer) & (top > _REAL_EDGE * top.max())
    if not is_edge.any():
        return int(signs[np.argmin(abs(FALLS_AT[places] - 1))]), 1.0
    beside = (outer - inner)[is_edge] / (2 * top - inner - outer)[is_edge] / 2
    edges = FALLS_AT[places[is_edge]] * (FALLS_AT[1] / FALLS_AT[0]) ** beside
    away = np.log(edges) / np.where(edges < 1, *_LOOSENESS)
    k = np.argmax(np.log(top[is_edge]) - away**2 / 2)
    return int(signs[is_edge][k]), float(edges[k])


def _knows_the_edge(lessons: Sequence[Lesson], seen: list[Candidates]) -> bool:
    """Whether the shipped finder mostly takes the examples' sign by itself."""
    agreed = [
        Judge(Finding(), 1).sign_in([candidates]) == _edge_of([lesson])[0]
        for lesson, candidates in zip(lessons, seen, strict=True)
        if len(lesson.ellipses)
    ]
    return 2 * sum(agreed) > len(agreed)


def _falls(lesson: Lesson) -> Floats:
    falls = falls_along(lesson.values, lesson.ellipses)
    return in_one_colour(lesson.survey, falls, np.ones(len(falls)))[1]


def _searched(
    lessons: Sequence[Lesson], examples: Examples | None, first: int, progress: Progress
) -> list[Candidates]:
    search, found = Search(np.ones(2), examples, 0), []
    for lesson in progress.track(lessons, len(lessons)):
        level = Level(lesson.values, first, (0, 0), (1, 1))
        proposals = search_around(level, search, level.box)
        found.append(Sighting.of(lesson.survey, proposals).candidates)
    return found


def _decoys(lesson: Lesson, found: Candidates) -> Floats:
    wrong = best_likeness(found.ellipses, lesson.ellipses)[0] == 0
    return found.ellipses[wrong & lesson.counts(found.ellipses)]


def _tally(lessons: Sequence[Lesson], seen: list[Candidates], judge: Judge) -> Floats:
    counts = []
    for lesson, candidates in zip(lessons, seen, strict=True):
        decision = judge.decide([candidates])
        found = judge.objects(candidates, decision)[0] if decision else np.empty((0, 5))
        of_found, of_wanted = best_likeness(found, lesson.ellipses)
        of_wanted = of_wanted[lesson.counts(lesson.ellipses)]
        wrong = (of_found[lesson.counts(found)] == 0).sum()
        counts.append(((of_wanted > 0).sum(), of_wanted.sum(), wrong, len(of_wanted)))
    return np.array(counts, float)


def _f1(tallies: Floats, matches: int = _HITS) -> float:
    total = tallies.sum(axis=0).tolist()
    count = total[_HITS] + total[_WRONG] + total[_WANTED]
    return 2 * total[matches] / count if count else 1.0


def _batch(
    lessons: Sequence[Lesson], decoys: list[Floats], seed: int, step: int, part: int
) -> tuple[Singles, Singles]:
    chance, crops = Chance(seed, step, part), []
    shares = [math.sqrt(len(lesson.ellipses) + 2) for lesson in lessons]
    for _ in range(_CROPS):
        k = chance.among(range(len(lessons)), shares)
        levels, ellipses, *_ = lessons[k]
        focus, zoom = _framing(chance, lessons[k], decoys[k])
        values, ellipses = crop(chance, levels, ellipses, focus, zoom, _SIDE)
        shown = Crop(relit(chance, values[:-1]), ellipses)
        crops.append(shown.taught(values[-1], _SIDE))
    inputs, targets = map(np.stack, zip(*crops, strict=True))
    return inputs, targets


def _framing(chance: Chance, lesson: Lesson, decoys: Floats) -> tuple[Floats, float]:
    """A place, if possible where nothing is missing, and a zoom."""
    shape = lesson.levels[0].shape[:0:-1]
    pools = lesson.ellipses, decoys, ()
    pool = chance.among(pools, (_OBJECTS, _DECOYS, 1 - _OBJECTS - _DECOYS))
    if len(pool):
        x, y, a, b, _ = chance.among(pool)
        focus, zoom = np.array([x, y]), chance.scale(4, 22) / math.sqrt(a * b)
        zoom = min(zoom, chance.uniform(1, 1.5))
    else:
        places, whole = chance.integers(0, shape, (32, 2)), min(24 / min(shape), 0.4)
        focus = places[np.argmax(lesson.levels[0][-1][*places.T[::-1]])] + 0.0
        zoom = chance.scale(*chance.among(((0.35, 1.4), (whole, 0.4)), (7, 3)))
    if chance.maybe(0.3):  # As a level of the search has it.
        zoom = 2.0 ** min(round(math.log2(zoom)), 0)
    return focus, zoom
