"""A Gaussian blur in one pass over the memory."""

import numpy as np

from .._arrays import Floats
from .._jit.kernels import exact_kernel, kernel

_AT_ONCE = 3  # Pairs of taps in one run along a row.
Rows = tuple[Floats, Floats, Floats]


def smoothed(values: Floats, sigma: float, radius: int, gain: float = 1.0) -> Floats:
    """Times ``gain``. Beyond the border the pixels go on as they are on it.

    Each pixel's sum has the same order wherever it lies, so windows agree to the bit.
    """
    values = np.require(values, float, ("C", "A", "W"))
    weights = np.exp(-((np.arange(radius + 1) / sigma) ** 2) / 2)
    weights = np.append(weights / (2 * weights.sum() - 1), [0] * (-radius % _AT_ONCE))
    result, line = np.empty(values.shape), np.empty(values.shape[1] + 2 * len(weights))
    _smooth(values, gain * weights, weights, line, result)
    return result


@kernel
def _smooth(
    values: Floats, down: Floats, across: Floats, line: Floats, result: Floats
) -> None:
    (height, width), radius = values.shape, len(down) - 1
    middle, last = line[radius : radius + width], height - 1
    for y in range(height):
        for k in range(1, radius + 1, _AT_ONCE):
            above = (
                values[max(y - k, 0)],
                values[max(y - k - 1, 0)],
                values[max(y - k - 2, 0)],
            )
            below = (
                values[min(y + k, last)],
                values[min(y + k + 1, last)],
                values[min(y + k + 2, last)],
            )
            _add(middle, values[y], above, below, down, k)
        for k in range(radius):
            line[k], line[radius + width + k] = middle[0], middle[width - 1]
        for k in range(1, radius + 1, _AT_ONCE):
            west = line[radius - k :], line[radius - k - 1 :], line[radius - k - 2 :]
            east = line[radius + k :], line[radius + k + 1 :], line[radius + k + 2 :]
            _add(result[y], middle, west, east, across, k)


@exact_kernel
def _add(
    total: Floats, centre: Floats, before: Rows, after: Rows, weights: Floats, k: int
) -> None:
    """Add the taps from k on; to the centre's, if they are the first."""
    own, u, v, w = weights[0], weights[k], weights[k + 1], weights[k + 2]
    (a, b, c), (d, e, f) = before, after
    if k == 1:
        for x in range(len(total)):
            total[x] = (
                own * centre[x]
                + u * (a[x] + d[x])
                + v * (b[x] + e[x])
                + w * (c[x] + f[x])
            )
    else:
        for x in range(len(total)):
            total[x] += u * (a[x] + d[x]) + v * (b[x] + e[x]) + w * (c[x] + f[x])
