"""Which piece of an example the network is shown."""

import math

import numpy as np

from napari_ellipse_fit._arrays import Floats, Singles
from napari_ellipse_fit.finder.learning import crops
from napari_ellipse_fit.finder.learning.targets import TOO_LARGE

from .examples import Example
from .rng import SceneGenerator

# The share of the crops that are shown as a negative. An image's polarity usually makes
# its objects bright, but not always.
_INVERTED = 0.25


def crop(rng: SceneGenerator, example: Example, side: int) -> tuple[Singles, Singles]:
    """The inputs and the targets."""
    focus, zoom = _framing(rng, example)
    cores = example.cores[example.cores[:, 5] * zoom > TOO_LARGE, :5]
    ellipses = np.vstack([example.ellipses, cores])
    values, ellipses = crops.crop(rng, example.levels, ellipses, focus, zoom, side)
    values[0] *= -1 if rng.maybe(_INVERTED) else 1
    values[1] *= rng.sign() * rng.maybe(0.85)
    return crops.TrainingCrop(
        crops.with_random_lighting(rng, values), ellipses
    ).training_pair(example.trust, side)


def _framing(rng: SceneGenerator, example: Example) -> tuple[Floats, float]:
    """A place and a zoom: mostly an object, at a size that should be found."""
    if rng.maybe(0.3) or not len(example.ellipses):
        # Most of what a search looks at is no object, or one of another size.
        place = rng.among(example.decoys)
        if rng.maybe(0.3):
            place = rng.uniform(0, example.levels[0].shape[:0:-1])
        whole = 48 / min(example.levels[0].shape[1:])
        zoom = rng.scale(0.3, 1.5) if rng.maybe(0.65) else rng.scale(whole, 0.4)
    else:
        cores = example.cores[example.cores[:, 5] > TOO_LARGE / 1.5, :5]
        x, y, a, b, _ = rng.among(np.vstack([example.ellipses, cores]))
        wanted = rng.among(((3, 22), (22, 70), (1.2, 3)), (92, 6, 2))
        zoom = min(rng.scale(*wanted) / math.sqrt(a * b), rng.uniform(1, 2))
        place = np.array([x, y])
    if rng.maybe(0.4):  # Every pixel as it is, or as a level of the search has it.
        zoom = 2.0 ** min(round(math.log2(zoom)), 0)
    return place, zoom
