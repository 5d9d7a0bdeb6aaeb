"""A 3 × 3 convolution with a quarter of the multiplications (Lavin and Gray, 2016).

Four outputs of a filter with three taps are a product of polynomials, which is known
from its values at six points: 0, ±1, ±2 and infinity. So each tile of 6 × 6 pixels is
*spread* to 36 such values, each of them is multiplied by a matrix over the channels,
and the products are *gathered* into 4 × 4 outputs.
"""

import numpy as np

from ..._arrays import Singles
from ..._jit.kernels import kernel

TILE = 4

_POINTS = np.array([0, 1, -1, 2, -2])
_DIVISORS = np.array([4, -6, -6, 24, 24])
_FILTER = np.vstack([np.vander(_POINTS, 3, True) / _DIVISORS[:, None], [0, 0, 1]])

_TWO, _FOUR, _FIVE, _EIGHT = np.array([2, 4, 5, 8], np.float32)


def spread_weights(weights: Singles) -> Singles:
    """From (3, 3, in, out) to (36, in, out)."""
    points = np.kron(_FILTER, _FILTER) @ weights.reshape(9, -1)
    return points.reshape(36, *weights.shape[2:]).astype(np.float32)


@kernel
def spread(
    padded: Singles, down: int, across: int, depth: int, lines: Singles, out: Singles
) -> None:
    """From (y, x, depth), with a pixel around the tiles, to (36, tile, depth)."""
    row, plane = (TILE * across + 2) * depth, down * across * depth
    for y in range(down):
        _to_points(padded, TILE * y * row, row, lines, 0, row, row)
        for line in range(6):
            for x in range(across):
                source = line * row + TILE * x * depth
                target = 6 * line * plane + (y * across + x) * depth
                _to_points(lines, source, depth, out, target, plane, depth)


@kernel
def gather(
    products: Singles, down: int, across: int, depth: int, lines: Singles, out: Singles
) -> None:
    """From (36, tile, depth) to (y, x, depth)."""
    row, plane = TILE * across * depth, down * across * depth
    for y in range(down):
        for line in range(6):
            for x in range(across):
                source = 6 * line * plane + (y * across + x) * depth
                target = line * row + TILE * x * depth
                _from_points(products, source, plane, lines, target, depth, depth)
        _from_points(lines, 0, row, out, TILE * y * row, row, row)


@kernel
def _to_points(
    values: Singles, source: int, step: int, out: Singles, to: int, gap: int, n: int
) -> None:
    """Six runs of n values, a step apart, become six that are a gap apart."""
    a, b, c, d, e, f = _runs(source, step)
    p, q, r, s, t, u = _runs(to, gap)
    for k in range(np.uint64(n)):
        x0, x1, x2 = values[a + k], values[b + k], values[c + k]
        x3, x4, x5 = values[d + k], values[e + k], values[f + k]
        even, odd = x4 - _FOUR * x2, x3 - _FOUR * x1
        out[p + k] = _FOUR * x0 - _FIVE * x2 + x4
        out[q + k], out[r + k] = even + odd, even - odd
        even, odd = x4 - x2, _TWO * (x3 - x1)
        out[s + k], out[t + k] = even + odd, even - odd
        out[u + k] = _FOUR * x1 - _FIVE * x3 + x5


@kernel
def _from_points(
    values: Singles, source: int, step: int, out: Singles, to: int, gap: int, n: int
) -> None:
    """Six runs become four."""
    a, b, c, d, e, f = _runs(source, step)
    p, q, r, s, _, _ = _runs(to, gap)
    for k in range(np.uint64(n)):
        x0, x1, x2 = values[a + k], values[b + k], values[c + k]
        x3, x4, x5 = values[d + k], values[e + k], values[f + k]
        out[p + k] = x0 + (x1 + x2) + (x3 + x4)
        out[q + k] = (x1 - x2) + _TWO * (x3 - x4)
        out[r + k] = (x1 + x2) + _FOUR * (x3 + x4)
        out[s + k] = (x1 - x2) + _EIGHT * (x3 - x4) + x5


@kernel
def _runs(first: int, step: int) -> tuple[np.uint64, ...]:
    """Where six runs begin. Unsigned indices spare the test for negative ones."""
    a, gap = np.uint64(first), np.uint64(step)
    c = a + gap + gap
    e = c + gap + gap
    return a, a + gap, c, c + gap, e, e + gap
