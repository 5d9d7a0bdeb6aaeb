"""Which piece of an example the network is shown."""

import math

import numpy as np

from napari_ellipse_fit._arrays import Floats, Singles
from napari_ellipse_fit.finder.learning import crops
from napari_ellipse_fit.finder.learning.targets import TOO_LARGE

from .chance import Chance
from .examples import Example


def crop(
    chance: Chance, example: Example, side: int, inverted: float
) -> tuple[Singles, Singles]:
    """The inputs and the targets. A share ``inverted`` is shown as a negative."""
    focus, zoom = _framing(chance, example)
    cores = example.cores[example.cores[:, 5] * zoom > TOO_LARGE, :5]
    ellipses = np.vstack([example.ellipses, cores])
    values, ellipses = crops.crop(chance, example.levels, ellipses, focus, zoom, side)
    values[0] *= -1 if chance.maybe(inverted) else 1
    values[1] *= chance.sign() * chance.maybe(0.85)
    return crops.Crop(crops.relit(chance, values), ellipses).taught(example.trust, side)


def _framing(chance: Chance, example: Example) -> tuple[Floats, float]:
    """A place and a zoom: mostly an object, at a size that should be found."""
    if chance.maybe(0.3) or not len(example.ellipses):
        # Most of what a search looks at is no object, or one of another size.
        place = chance.among(example.decoys)
        if chance.maybe(0.3):
            place = chance.uniform(0, example.levels[0].shape[:0:-1])
        whole = 48 / min(example.levels[0].shape[1:])
        zoom = (
            chance.scale(0.3, 1.5) if chance.maybe(0.65) else chance.scale(whole, 0.4)
        )
    else:
        cores = example.cores[example.cores[:, 5] > TOO_LARGE / 1.5, :5]
        x, y, a, b, _ = chance.among(np.vstack([example.ellipses, cores]))
        wanted = chance.among(((3, 22), (22, 70), (1.2, 3)), (92, 6, 2))
        zoom = min(chance.scale(*wanted) / math.sqrt(a * b), chance.uniform(1, 2))
        place = np.array([x, y])
    if chance.maybe(0.4):  # Every pixel as it is, or as a level of the search has it.
        zoom = 2.0 ** min(round(math.log2(zoom)), 0)
    return place, zoom
