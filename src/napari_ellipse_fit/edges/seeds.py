"""Where objects may be: the bright and the dark blobs of each level of a pyramid.

A seed is a row (x, y, a, b, phi, sign) in the plane's pixels. The sign is +1 for what
is brighter than its surroundings and −1 for what is darker.
"""

import math

import numpy as np

from .._jit import Floats, kernel
from ..tiles.plane import Box
from .path import vertex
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
    seeds, (rows, columns) = [], inner.within(window)
    box = rows.start, columns.start, rows.stop, columns.stop
    response = np.full(np.add(values.shape, 2), np.nan, np.float32)
    room = np.empty((math.prod(inner.shape), 8))
    for variance, image in (VARIANCE, values.copy()), (VARIANCE + 1, blurred(values)):
        count = _find_blobs(
            image, Box(*map(int, box)), least / variance, response, room
        )
        blobs, places = room[:count, :6].copy(), room[:count, 6:]
        # The whole numbers are summed first, so that all windows round alike.
        blobs[:, :2] += places + np.array([left + window.left, top + window.top])
        blobs[:, 2:4] *= _RADIUS * math.sqrt(variance + 1 / 6)
        blobs[:, :4] *= 2**level
        seeds.append(blobs)
    return np.concatenate(seeds)


@kernel
def _find_blobs(
    image: Singles, inner: Box, least: float, response: Singles, blobs: Floats
) -> int:
    """The peaks and pits of the negative Laplacian, and an ellipse of area π at each.

    ``response`` is room for it, within a rim of NaN. Returns the number of blobs.
    """
    height, width = image.shape
    for y in range(height):
        up, row, down = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        out = response[y + 1]
        for x in range(width - 2):  # In double precision the order of a sum is free.
            around = np.float64(up[x + 1]) + down[x + 1] + row[x] + row[x + 2]
            out[x + 2] = 4 * np.float64(row[x + 1]) - around
        for x in range(0, width, width - 1):
            beside = row[1 if x == 0 else x - 1]
            out[x + 1] = 3 * np.float64(row[x]) - up[x] - down[x] - beside
    count = 0
    for y in range(inner.top, inner.bottom):
        above, level, below = response[y], response[y + 1], response[y + 2]
        for x in range(inner.left, inner.right):
            peak = abs(level[x + 1])
            if not peak > least:
                continue
            sign = 1.0 if level[x + 1] > 0 else -1.0
            beaten = (sign * level[x] > peak) | (sign * level[x + 2] > peak)
            if beaten:
                continue
            for near in range(x, x + 3):
                beaten |= (sign * above[near] > peak) | (sign * below[near] > peak)
            if not beaten:
                count += _describe(image, response, y, x, sign, blobs[count])
    return count


@kernel
def _describe(
    image: Singles, response: Singles, y: int, x: int, sign: float, blob: Floats
) -> bool:
    """A seed as seen from its pixel, then that pixel's x and y. False on a ridge."""
    up, down = image[max(y - 1, 0)], image[min(y + 1, len(image) - 1)]
    row, west, east = image[y], max(x - 1, 0), min(x + 1, len(up) - 1)
    xx = sign * (2 * np.float64(row[x]) - row[west] - row[east])
    yy = sign * (2 * np.float64(row[x]) - up[x] - down[x])
    xy = sign * (np.float64(up[east]) + down[west] - up[west] - down[east]) / 4
    anisotropy, peak = (
        math.hypot(xx - yy, 2 * xy) / (xx + yy),
        sign * response[y + 1, x + 1],
    )
    blob[0] = vertex(sign * response[y + 1, x], peak, sign * response[y + 1, x + 2])
    blob[1] = vertex(sign * response[y, x + 1], peak, sign * response[y + 2, x + 1])
    blob[2] = math.exp(_STRETCH * anisotropy / 2)
    blob[3], blob[4] = 1 / blob[2], (math.atan2(2 * xy, xx - yy) + math.pi) / 2
    blob[SIGN], blob[6], blob[7] = sign, x, y
    return anisotropy < _RIDGE
