"""The crops that the network is trained on, and what it should answer in them."""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Singles
from ..search.decision import RobustStatistics
from ..search.overlap import best_iou
from .crops import TrainingCrop, crop, with_random_lighting
from .patches import TrainingPatch
from .rng import RandomGenerator
from .scoring import Search
from .targets import ELLIPSE_WEIGHT, ODDS_WEIGHT, targets_of

# Each part of a step has so many crops, of this side.
_CROPS, _SIDE = 3, 96
# The shares of crops at an object, and at something that was wrongly taken for one.
_OBJECTS, _FALSE_POSITIVES = 0.55, 0.25
# A candidate may be an unmarked object if its log odds, less the surprise at its size,
# are above this.
_PLAUSIBLE = -0.5
# What is known of an ellipse. It follows the ellipse into a crop, as a sixth column.
_WANTED, _REJECTED, _UNKNOWN = range(3)


class Batches:
    """Call it with a step and a part for the inputs and the targets.

    ``size`` is that of the wanted objects, as log radii in the patches' pixels.
    """

    def __init__(
        self, patches: Sequence[TrainingPatch], size: RobustStatistics, seed: int
    ) -> None:
        self._patches, self._size, self._seed = patches, size, seed
        self._false_positives = [patch.rejected for patch in patches]
        self._unknown = [np.empty((0, 5)) for _ in patches]

    def add_candidates(self, searches: Sequence[Search]) -> None:
        """Take note of what a finder sees besides the wanted objects.

        In a complete patch that is wrong. In another it may be a wanted object without
        a mark, so the network is taught nothing about it until the next search.
        """
        for k, (patch, found, _) in enumerate(searches):
            ellipses = found.ellipses
            is_other = best_iou(ellipses, patch.ellipses)[0] == 0
            if patch.is_complete:
                wrong = ellipses[is_other & patch.counts(ellipses)]
                self._false_positives[k] = np.vstack([self._false_positives[k], wrong])
                continue
            is_other &= best_iou(ellipses, patch.rejected)[0] == 0
            is_other &= patch.trust_at(ellipses) < 1
            odds = found.odds - self._size.surprise(np.log(found.radii))
            self._unknown[k] = ellipses[is_other & (odds > _PLAUSIBLE)]

    def __call__(self, step: int, part: int) -> tuple[Singles, Singles]:
        rng = RandomGenerator(self._seed, step, part)
        shares = [math.sqrt(len(patch.ellipses) + 2) for patch in self._patches]
        pairs = [
            self._pair(rng, rng.among(range(len(shares)), shares))
            for _ in range(_CROPS)
        ]
        inputs, targets = map(np.stack, zip(*pairs, strict=True))
        return inputs, targets

    def _pair(self, rng: RandomGenerator, k: int) -> tuple[Singles, Singles]:
        patch = self._patches[k]
        focus, zoom = _focus_and_zoom(rng, patch, self._false_positives[k])
        groups = patch.ellipses, patch.rejected, self._unknown[k]
        kinds = np.repeat([_WANTED, _REJECTED, _UNKNOWN], [*map(len, groups)])
        ellipses = np.column_stack([np.vstack(groups), kinds])
        values, ellipses = crop(rng, patch.levels, ellipses, focus, zoom, _SIDE)
        wanted, rejected, unknown = (
            ellipses[ellipses[:, -1] == kind, :-1]
            for kind in (_WANTED, _REJECTED, _UNKNOWN)
        )
        shown, trust = with_random_lighting(rng, values[:-1]), values[-1]
        inputs, targets = TrainingCrop(shown, wanted).training_pair(trust, _SIDE)
        if not patch.is_complete:
            _weigh_marks(targets, rejected, unknown, trust.shape)
        return inputs, targets


def _weigh_marks(
    targets: Singles, rejected: Floats, unknown: Floats, shape: tuple[int, ...]
) -> None:
    """A rejected ellipse is background for sure, and an unknown one doesn't count.

    Both hold only at a zoom at which the network could find such an ellipse.
    """
    nothing = np.zeros(shape, np.float32)
    is_free = targets[..., ELLIPSE_WEIGHT] == 0  # Of wanted objects.
    is_unknown = targets_of(unknown, nothing, _SIDE)[..., ELLIPSE_WEIGHT] > 0
    of_rejected = targets_of(rejected, nothing, _SIDE)[..., ODDS_WEIGHT]
    weights = np.maximum(targets[..., ODDS_WEIGHT] * ~is_unknown, of_rejected)
    targets[is_free, ODDS_WEIGHT] = weights[is_free]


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
