"""A piece of an image with its ellipses, as the network is shown it to learn from."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._arrays import CENTER_XY, SEMI_MAJOR, Floats, Singles
from ...ellipse import transform_ellipses
from ..network.inputs import inputs
from ..network.layers import GRAIN, INPUTS
from .rng import RandomGenerator
from .targets import targets_of

# Values (channel, y, x), each level half as large as the one before.
Pyramid = list[NDArray[Any]]


def pyramid_of(values: Singles) -> Pyramid:
    levels = [values.clip(-1e3, 1e3)]
    while min(levels[-1].shape[1:]) >= 64:
        rows = levels[-1][:, :-1:2] + levels[-1][:, 1::2]
        levels.append((rows[..., :-1:2] + rows[..., 1::2]) / 4)
    return [level.astype(np.float16) for level in levels]


class TrainingCrop(NamedTuple):
    values: Singles  # (channel, y, x)
    ellipses: Floats

    def training_pair(
        self, trust: Singles | float, side: int
    ) -> tuple[Singles, Singles]:
        """The inputs and the targets, padded to a square."""
        shown, seen = np.zeros((side, side, INPUTS), np.float32), inputs(self.values)
        shown[: seen.shape[0], : seen.shape[1]] = seen
        everywhere = np.broadcast_to(trust, self.values.shape[1:])
        return shown, targets_of(self.ellipses, everywhere, side)


def crop(
    rng: RandomGenerator,
    levels: Pyramid,
    ellipses: Floats,
    focus: Floats,
    zoom: float,
    side: int,
) -> TrainingCrop:
    """Somewhere around an (x, y) focus; turned, stretched and mirrored by chance.

    At a zoom that is a power of two it has the very pixels of a level. Further
    columns of ``ellipses``, after their five parameters, stay as they are.
    """
    shape = np.array(levels[0].shape[:0:-1])
    is_exact = math.log2(zoom).is_integer()
    stretch = 1.0 if is_exact else math.exp(rng.normal(0, 0.09))
    zooms = np.array([zoom * stretch, zoom / stretch])
    room = side - rng.integers(0, GRAIN, 2) * rng.maybe(0.3)
    size = np.minimum(room, shape * zooms).astype(int).clip(2)

    # From the crop's pixels to the image's. It is turned if there is room for that.
    turn = np.exp(1j * rng.uniform(0, 2 * np.pi))
    back = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]]) / zooms
    if is_exact or (abs(back) @ size > shape).any():
        back = np.diag(1 / zooms)
    half = abs(back) @ size / 2
    centre = focus + back @ (rng.uniform(-0.45, 0.45, 2) * size)
    centre = np.minimum(np.maximum(centre, half - 0.5), shape - half - 0.5)
    corner = centre - back @ size / 2 + 0.5  # From edge to edge.
    corner = np.floor(corner * zoom) / zoom if is_exact else corner
    level = int(np.clip(-math.log2(zoom) + 0.3, 0, len(levels) - 1))
    first = (corner + back.sum(axis=1) / 2) / 2**level - 0.5
    values = _resampled(levels[level], back / 2**level, first, size)

    ellipses, further = np.hsplit(ellipses, [5])
    ellipses, forth = ellipses + np.append(0.5 - corner, [0, 0, 0]), np.linalg.inv(back)
    is_near = (
        abs(ellipses[:, CENTER_XY] + corner - centre)
        < half + 2 + ellipses[:, SEMI_MAJOR, None]
    ).all(axis=1)
    if rng.maybe(0.5):
        values, forth, size = values.swapaxes(1, 2), forth[::-1], size[::-1]
    flips = np.array([rng.sign(), rng.sign()])
    values, forth = values[:, :: flips[1], :: flips[0]], flips[:, None] * forth
    ellipses = transform_ellipses(ellipses[is_near], forth[::-1, ::-1])
    ellipses[:, CENTER_XY] += (flips < 0) * size - 0.5
    ellipses = np.hstack([ellipses, further[is_near]])
    return TrainingCrop(np.ascontiguousarray(values), ellipses)


def with_random_lighting(rng: RandomGenerator, values: Singles) -> Singles:
    """Another gain, as when something brighter is in view; another zero; more noise."""
    gain = math.exp(rng.normal(0, 0.25))
    gain *= rng.scale(0.12, 1) if rng.maybe(0.08) else 1
    values = values * gain
    values[0] += rng.normal(0, rng.among((0.02, 0.2)))
    if rng.maybe(0.15):
        noise = rng.standard_normal(values.shape[1:], np.float32)
        values[0] += noise * (gain * rng.scale(0.005, 0.06))
    return values


def _resampled(
    level: NDArray[Any], back: Floats, first: Floats, size: NDArray[Any]
) -> Singles:
    """All are in (x, y): pixel p of the result is at ``first + back @ p``."""
    corners = first + (size * [[0, 0], [0, 1], [1, 0], [1, 1]]) @ back.T
    left, top = (corners.min(axis=0) - 2).clip(0).astype(int)
    right, bottom = (corners.max(axis=0) + 3).astype(int)
    placing = back[::-1, ::-1], first[::-1] - (top, left), tuple(size[::-1])
    return np.array(
        [
            ndimage.affine_transform(each, *placing, order=1, mode="nearest")
            for each in level[:, top:bottom, left:right].astype(np.float32)
        ]
    )
