"""One layer of the network, as matrix products on bands that stay in the cache."""

import numpy as np

from ..._arrays import Singles
from ..._jit.kernels import kernel
from .layers import Layer
from .matrix_product import PANEL, in_panels, multiply
from .winograd import TILE, gather, spread, spread_weights

# Each stage of a band has room for about so many numbers.
_BAND = 2**19
_NOTHING = np.empty(0, np.float32)


class Convolution:
    """``weights`` are (y, x, in, out); values are (y, x, channel)."""

    def __init__(
        self, layer: Layer, weights: Singles, bias: Singles, is_rectified: bool
    ) -> None:
        self._layer, self._bias = layer, bias.astype(np.float32)
        self._floor = 0.0 if is_rectified else -np.inf
        flat = weights.reshape(1, -1, layer.channels)
        self._panels = in_panels(spread_weights(weights) if layer.side == 3 else flat)

    def __call__(self, values: Singles, plus: Singles | None) -> Singles:
        side, channels, stride, enlarge, _ = self._layer
        height, width, depth = values.shape
        height, width, grow = height // stride, width // stride, 1 + enlarge
        result = np.empty((height * grow, width * grow, channels), np.float32)
        # Enough for a row at any stage, with its padding.
        per_row = 5 * (width + TILE) * max(depth, channels + PANEL)
        rows = TILE * max(min(_BAND // per_row, height + TILE - 1) // TILE, 1)
        room = np.empty((4, rows * per_row), np.float32)
        plus = _NOTHING if plus is None else plus.ravel()
        terms = self._panels, self._bias, plus, self._floor
        _convolve(values, side, *terms, rows, room, result)
        return result


@kernel
def _convolve(
    values: Singles,
    side: int,
    panels: Singles,
    bias: Singles,
    plus: Singles,
    floor: float,
    rows: int,
    room: Singles,
    result: Singles,
) -> None:
    stride = 2 if side == 4 else 1
    height, width = values.shape[0] // stride, values.shape[1] // stride
    depth, wide, grow = values.shape[2], panels.shape[1] * PANEL, len(result) // height
    padded, points, products, lines = room[0], room[1], room[2], room[3]
    for top in range(0, height, rows):
        count = min(rows, height - top)
        sums, line = products, width * wide
        if side == 3:
            down, across = -(-count // TILE), -(-width // TILE)
            sums, line, tiles = padded, TILE * across * wide, down * across
            _pad(values, top, TILE * down, TILE * across, padded)
            spread(padded, down, across, depth, lines, points)
            for k in range(len(panels)):
                own, out = points[k * tiles * depth :], products[k * tiles * wide :]
                multiply(own, tiles, depth, 1, 0, panels[k], out)
            gather(products, down, across, wide, lines, sums)
        elif side == 4:
            _pad(values, 2 * top, 2 * count, 2 * width, padded)
            gap = (2 * width + 2) * depth
            for y in range(count):
                own, out = padded[2 * y * gap :], sums[y * line :]
                multiply(own, width, 2 * depth, side, gap, panels[0], out)
        else:
            own = values[top:].reshape(-1)
            multiply(own, count * width, depth, 1, 0, panels[0], sums)
        for y in range(top * grow, (top + count) * grow):
            own, earlier = sums[(y // grow - top) * line :], plus[y * result[y].size :]
            _finish(own, wide, grow, bias, earlier, np.float32(floor), result[y])


@kernel
def _pad(values: Singles, top: int, height: int, width: int, out: Singles) -> None:
    """So many rows and columns, and one more all round; 0 where there are none."""
    depth = values.shape[2]
    row, own = (width + 2) * depth, values[0].size
    for y in range(height + 2):
        line = out[y * row : (y + 1) * row]
        if 0 <= top + y - 1 < len(values):
            line[:depth] = line[depth + own :] = 0
            source, target = values[top + y - 1].reshape(-1), line[depth:]
            for k in range(own):
                target[k] = source[k]
        else:
            line[:] = 0


@kernel
def _finish(
    sums: Singles,
    wide: int,
    grow: int,
    bias: Singles,
    plus: Singles,
    floor: np.float32,
    out: Singles,
) -> None:
    """One row (x, channel) of the result. ``plus`` may be empty."""
    width, channels = out.shape
    for x in range(width):
        own, earlier = sums[(x >> (grow - 1)) * wide :], plus[x * channels :]
        if len(plus):
            for k in range(channels):
                out[x, k] = max(own[k] + bias[k] + earlier[k], floor)
        else:
            for k in range(channels):
                out[x, k] = max(own[k] + bias[k], floor)
