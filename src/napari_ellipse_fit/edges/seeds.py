"""Where objects may be: the bright and the dark blobs of each level of a pyramid.

A seed is a row (x, y, a, b, phi, sign) in the plane's pixels. The sign is +1 for what
is brighter than its surroundings and −1 for what is darker.
"""

import numpy as np

from .._jit import Floats, Ints
from ..tiles.plane import Box
from .pyramid import VARIANCE, Pyramid, blurred
from .survey import Singles

SIGN = 5

# The least response over the noise, which halves with each level: about five times
# the response to the noise itself.
_LEAST_RESPONSE = 1.7
# A blob's radius over the blur at which it responds most: √2, and a start from outside.
_RADIUS = 1.8
# From a blob's anisotropy, 0 if round and 1 on a ridge, to the log of its aspect ratio.
_STRETCH, _RIDGE = 1.0, 0.95


def find_seeds(pyramid: Pyramid, level: int, region: Box, noise: float) -> Floats:
    """The blobs of two sizes whose peaks lie in a region of the plane."""
    values, top, left = pyramid.level(level)
    if min(values.shape) < 3:
        return np.empty((0, 6))
    steps = Box(*(-(-side >> level) for side in region))
    inner = Box(*(np.subtract(steps, (top, left) * 2).clip(0, values.shape * 2)))
    window = inner.grown(4, values.shape)  # The second blur, the peak and the kink.
    values, least = values[window.slices], _LEAST_RESPONSE * noise / 2**level
    if 0 in inner.shape:
        return np.empty((0, 6))
    seeds = []
    for variance, image in (VARIANCE, values), (VARIANCE + 1, blurred(values)):
        for sign in (1, -1):
            y, x, blobs = _blobs(sign * image, least / variance, inner.within(window))
            blobs[:, 0] += x + (left + window.left)
            blobs[:, 1] += y + (top + window.top)
            blobs[:, 2:4] *= _RADIUS * np.sqrt(variance + 1 / 6)
            blobs[:, :4] *= 2**level
            seeds.append(np.column_stack([blobs, np.full(len(blobs), sign)]))
    return np.concatenate(seeds)


def _blobs(
    image: Singles, least: float, inner: tuple[slice, slice]
) -> tuple[Ints, Ints, Floats]:
    """The peaks of the negative Laplacian, and an ellipse of area π around each."""
    padded = np.pad(image, 1, "edge")
    along_x = 2 * image - (padded[1:-1, :-2] + padded[1:-1, 2:])
    along_y = 2 * image - (padded[:-2, 1:-1] + padded[2:, 1:-1])
    response = np.pad(along_x + along_y, 1, constant_values=np.nan)
    rows = np.fmax(np.fmax(response[:-2], response[1:-1]), response[2:])
    highest = np.fmax(np.fmax(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    y, x = np.nonzero(((response[1:-1, 1:-1] == highest) & (highest > least))[inner])
    y, x = y + inner[0].start, x + inner[1].start

    xx, yy = along_x[y, x].astype(float), along_y[y, x].astype(float)
    xy = (padded[y, x + 2] + padded[y + 2, x] - padded[y, x] - padded[y + 2, x + 2]) / 4
    anisotropy = np.hypot(xx - yy, 2 * xy) / (xx + yy)
    stretch = np.exp(_STRETCH * np.minimum(anisotropy, 1) / 2)
    peak = response[y + 1, x + 1]
    dx = _vertex(response[y + 1, x], peak, response[y + 1, x + 2])
    dy = _vertex(response[y, x + 1], peak, response[y + 2, x + 1])
    phi = (np.arctan2(2 * xy, xx - yy) + np.pi) / 2
    kept = anisotropy < _RIDGE
    return y[kept], x[kept], np.column_stack([dx, dy, stretch, 1 / stretch, phi])[kept]


def _vertex(before: Singles, peak: Singles, after: Singles) -> Singles:
    """Where the parabola through three values peaks; 0 if one is missing."""
    with np.errstate(all="ignore"):
        return np.nan_to_num((after - before) / (2 * peak - before - after) / 2)
