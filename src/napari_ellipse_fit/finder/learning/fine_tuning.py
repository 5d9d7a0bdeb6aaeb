"""From training patches to ``Examples``: the training, and how much of it is kept."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import SEMI_MAJOR, SEMI_MINOR, Floats
from ...tiles.progress import Progress
from ..examples import Examples, TrainingReport, Traits
from ..network.inference import shipped_weights, with_more_odds
from ..network.layers import MOST_RADIUS
from ..search.decision import RobustStatistics
from ..search.learned_filter import NEW_KIND
from ..search.normalization import Normalization, principal_axes
from .batches import Batches
from .optimizer import blas_in_one_thread, train
from .outlines import edge_of, knows_the_edge
from .patches import TrainingPatch
from .scoring import Search, agreement, match_counts, odds_of_wanted, search_patches

STEPS = 300
# Without a complete image there is less to learn, and it takes this share of the steps.
_FOR_MARKS = 0.43
# After this share of the steps the training patches are searched again.
_SECOND_LOOK = 0.4
# Sizes may differ by this much in other images, in log radii, however alike these are.
_LEAST_SPREAD = 0.35
# What is learned is kept whole if it gains so much on the finder that it started from,
# in F1 with each match weighed by its IoU. Else it is kept in part, so that little is
# forgotten.
_NOVEL = 0.3
# A few marks cannot show a gain. There the two finders' agreement stands in for it:
# at these values of that, these shares are kept.
_AGREEMENTS, _KEPT = (0.55, 0.8), (1.0, 0.3)
# All but this share of the marked objects should have these log odds. To that end the
# odds are raised, by no more than the last number.
_LOW, _LEAST_ODDS, _MOST_SHIFT = 0.25, 0.7, 1.5


def finest_level(ellipses: Floats, earlier: Examples | None) -> int:
    """Levels at which nearly all the objects are too large are left out."""
    small = np.quantile(_radii(ellipses), 0.1)
    level = max(int(math.log2(small / MOST_RADIUS)), 0)
    return level if earlier is None else min(level, earlier.traits.finest)


def common_mixtures(
    normalizations: Sequence[Normalization], earlier: Examples | None
) -> Floats:
    """The same for every image, so that a colour can be learned."""
    if earlier is not None and len(earlier.mixtures):
        return earlier.mixtures
    own = [s.mixtures * [[1], [0.3]] for s in normalizations if len(s.mixtures) > 1]
    if not own:
        return np.empty((0, 3))
    axes = principal_axes(np.vstack(own))[:2]
    return (axes * np.where(axes.sum(axis=1) < 0, -1, 1)[:, None]).round(4)


def learn(
    patches: Sequence[TrainingPatch],
    ellipses: Sequence[Floats],
    mixtures: Floats,
    earlier: Examples | None,
    seed: int,
    progress: Progress,
) -> tuple[Examples, dict[int, float]]:
    """Start from the ``earlier`` examples, or else from the shipped finder.

    ``ellipses`` are those of each plane, in its pixels. Also return each image's F1.
    """
    taught = _traits_of(patches, ellipses, earlier)
    polarity = -1 if sum(patch.normalization.polarity for patch in patches) < 0 else 1
    start = Examples(
        shipped_weights(polarity) if earlier is None else earlier.weights,
        mixtures,
        taught,
        TrainingReport(1, 1, 0, 0),
        has_earlier=earlier is not None,
    )
    before = search_patches(patches, earlier, taught.finest, progress.take(0.06))
    tuned = _fine_tuned(start, before, seed, progress.take(0.88))
    after = search_patches(patches, tuned, taught.finest, progress.take(0.3))
    if shift := _lacking_odds(after):
        tuned = replace(tuned, weights=with_more_odds(tuned.weights, shift))
        after = search_patches(patches, tuned, taught.finest, progress.take(0.5))

    kept = _share_to_keep(before, after)
    weights = {
        name: kept * tuned.weights[name].astype(float) + (1 - kept) * each
        for name, each in start.weights.items()
    }
    traits = _combined(taught, earlier.traits if earlier else None, kept)
    if traits.novelty < NEW_KIND and knows_the_edge(before):
        traits = traits._replace(sign=0)
    if (examples := replace(start, weights=weights, traits=traits)) != tuned:
        after = search_patches(patches, examples, traits.finest, progress)
    progress.at(1)

    scores = {
        image: match_counts([each for each in after if each.patch.image == image]).f1
        for image in sorted({patch.image for patch in patches})
    }
    first, last = match_counts(before), match_counts(after)
    report = TrainingReport(len(scores), max(int(last.wanted), 1), first.f1, last.f1)
    return replace(examples, report=report), scores


def _traits_of(
    patches: Sequence[TrainingPatch],
    ellipses: Sequence[Floats],
    earlier: Examples | None,
) -> Traits:
    every = np.vstack(ellipses)
    size = RobustStatistics.of(
        np.log(_radii(every)), np.ones(len(every)), _LEAST_SPREAD
    )
    lone = max(map(len, ellipses)) == 1
    if earlier is None:  # A single mark says nothing of how many objects there are.
        lone = lone and len(every) > 1 and all(each.is_complete for each in patches)
    else:
        lone = lone and earlier.traits.lone
    return Traits(finest_level(every, earlier), *edge_of(patches), *size, lone, 1.0)


def _combined(taught: Traits, earlier: Traits | None, kept: float) -> Traits:
    """The traits of a network that has moved by ``kept`` toward what was taught."""
    if earlier is None:
        return taught._replace(edge=taught.edge**kept, novelty=kept)
    distance = abs(taught.log_radius - earlier.log_radius)
    return taught._replace(
        sign=0 if taught.sign == -earlier.sign else taught.sign,
        edge=taught.edge**kept * earlier.edge ** (1 - kept),
        log_radius=(taught.log_radius + earlier.log_radius) / 2,
        spread=math.hypot(max(taught.spread, earlier.spread), distance / 2),
        novelty=max(kept, earlier.novelty),
    )


def _lacking_odds(searches: Sequence[Search]) -> float:
    """By how much the log odds must rise for most marked objects to be found.

    Unmarked objects that were taught as background lower the odds of all objects. The
    marked ones show by how much.
    """
    odds = [odds_of_wanted(each) for each in searches if not each.patch.is_complete]
    if not len(every := np.concatenate([[], *odds])):
        return 0.0
    return float(np.clip(_LEAST_ODDS - np.quantile(every, _LOW), 0, _MOST_SHIFT))


def _share_to_keep(before: Sequence[Search], after: Sequence[Search]) -> float:
    """The larger of what the complete patches and the others ask for."""
    shares = [0.0]
    for is_complete in {each.patch.is_complete for each in before}:
        old, new = (
            [each for each in searches if each.patch.is_complete == is_complete]
            for searches in (before, after)
        )
        if is_complete:
            gain = match_counts(new).weighted_f1 - match_counts(old).weighted_f1
            shares.append(min(gain / _NOVEL, 1))
        else:
            shares.append(float(np.interp(agreement(old, new), _AGREEMENTS, _KEPT)))
    return max(shares)


def _fine_tuned(
    start: Examples, seen: Sequence[Search], seed: int, progress: Progress
) -> Examples:
    patches, traits = [each.patch for each in seen], start.traits
    size = traits.log_radius - traits.finest * math.log(2)
    batches = Batches(patches, RobustStatistics(size, traits.spread), seed)
    batches.add_candidates(seen)
    is_any_complete = any(patch.is_complete for patch in patches)
    n_steps = STEPS if is_any_complete else math.ceil(_FOR_MARKS * STEPS)
    steps = train(start.weights, batches, n_steps)
    with blas_in_one_thread():
        for step, weights in enumerate(progress.track(steps, n_steps), 1):
            if step == int(_SECOND_LOOK * n_steps):
                so_far = replace(start, weights=weights)
                waiting = Progress(lambda _: progress.at(_SECOND_LOOK))
                again = search_patches(patches, so_far, traits.finest, waiting)
                batches.add_candidates(again)
    return replace(start, weights=weights)


def _radii(ellipses: Floats) -> Floats:
    return np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])
