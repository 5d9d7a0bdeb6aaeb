"""The batch of each step, which depends on nothing but the seed and the step."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_ellipse_fit._arrays import Singles

from .crops import crop
from .examples import Example
from .real import KINDS, real_examples
from .rng import SceneGenerator
from .scenes import scene

_REAL = 0.5
# Each step brings one new scene, and draws on so many of the last.
_SCENES = 400
# A crop's side, and how many crops make a batch. Coarse levels are small images.
_BATCHES = (128, 12), (96, 21), (64, 48)


class TrainingBatches:
    def __init__(self, folder: Path, seed: int) -> None:
        self._real, self._seed = real_examples(folder), seed
        self._scene = lru_cache(2 * _SCENES)(
            lambda k: scene(SceneGenerator(seed, 0, k))
        )
        self._shares = {
            name: [np.sqrt(len(each.ellipses) + 4) for each in examples]
            for name, examples in self._real.items()
        }

    def __getitem__(self, step: int) -> tuple[Singles, Singles]:
        rng = SceneGenerator(self._seed, 1, step)
        side, count = rng.among(_BATCHES, (3, 5, 1.5))
        crops = [crop(rng, self._example(rng, step), side) for _ in range(count)]
        shown, targets = map(np.stack, zip(*crops, strict=True))
        return shown, targets

    def _example(self, rng: SceneGenerator, step: int) -> Example:
        if not rng.maybe(_REAL):
            return self._scene(step + int(rng.integers(_SCENES)))
        name = rng.among(list(KINDS), [kind.share for kind in KINDS.values()])
        return rng.among(self._real[name], self._shares[name])
