"""Running the network, as matrix products."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Singles
from . import winograd
from .layers import LAYERS, OUTPUTS, Layer

# A layer is worked out in bands of about so many multiplications, which stay in the
# cache.
_BAND = 2**25


class Network:
    """``arrays`` has each layer's ``weights_k`` (y, x, in, out) and ``bias_k``."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._biases = [arrays[f"bias_{k}"] for k in range(len(LAYERS))]
        self._matrices = []
        for k, layer in enumerate(LAYERS):
            weights = arrays[f"weights_{k}"].astype(np.float32)
            flat = weights.reshape(-1, layer.channels)
            is_tiled = layer.side == 3
            self._matrices.append(
                winograd.spread_weights(weights) if is_tiled else flat
            )

    def __call__(self, inputs: Singles) -> Singles:
        """From (y, x, ``INPUTS``) to (cell's y, cell's x, ``OUTPUTS``)."""
        wanted = {layer.plus for layer in LAYERS}
        kept: dict[int | None, Singles] = {}
        values = inputs
        with one_blas_thread():
            for k, layer in enumerate(LAYERS):
                values = self._layer(k, values, kept.pop(layer.plus, None))
                if k in wanted:
                    kept[k] = values
        height, width, _ = values.shape
        cells = values.reshape(height, width, 2, 2, OUTPUTS).swapaxes(1, 2)
        return cells.reshape(2 * height, 2 * width, OUTPUTS)

    def _layer(self, k: int, values: Singles, plus: Singles | None) -> Singles:
        layer, matrix = LAYERS[k], self._matrices[k]
        side, channels, stride, enlarge, _ = layer
        height, width = (length // stride for length in values.shape[:2])
        grow, floor = 1 + enlarge, 0 if k < len(LAYERS) - 1 else -np.inf
        result = np.empty((height * grow, width * grow, channels), np.float32)
        biases = self._biases[k][None].repeat(width, axis=0)
        count = round(height * width * side**2 * values.shape[2] * channels / _BAND)
        rows = winograd.TILE * math.ceil(height / max(count, 1) / winograd.TILE)

        for top in range(0, height, rows):
            bottom = min(top + rows, height)
            band = _convolved(values, top, bottom, layer, matrix)
            band += biases
            if enlarge:
                band = band.repeat(2, axis=1).repeat(2, axis=0)
            if plus is not None:
                band += plus[top * grow : bottom * grow]
            np.maximum(band, floor, out=result[top * grow : bottom * grow])
        return result


@cache
def shipped_network() -> Network:
    weights = files(__package__) / "weights.npz"
    with weights.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return Network(arrays)


def _convolved(
    values: Singles, top: int, bottom: int, layer: Layer, matrix: Singles
) -> Singles:
    """Those rows of the outputs."""
    side, stride = layer.side, layer.stride
    height, width = bottom - top, values.shape[1] // stride
    if side == 1:
        patches = values[top:bottom]
    elif side == 3:
        down, across = (n + -n % winograd.TILE for n in (height, width))
        padded = _padded(values, top, down, across)
        return winograd.convolve(padded, matrix)[:height, :width]
    else:
        padded = _padded(values, top * stride, height * stride, width * stride)
        down, across, channel = padded.strides
        shape = height, width, side, side * padded.shape[2]
        steps = down * stride, across * stride, down, channel
        patches = np.ndarray(shape, np.float32, padded, 0, steps)
    return (patches.reshape(height * width, -1) @ matrix).reshape(height, width, -1)


def _padded(values: Singles, top: int, height: int, width: int) -> Singles:
    """So many rows and columns, and one more all round; 0 where there are none."""
    padded = np.zeros((height + 2, width + 2, values.shape[2]), np.float32)
    there, first = values[max(top - 1, 0) : top + height + 1], int(top == 0)
    padded[first : first + len(there), 1 : 1 + values.shape[1]] = there
    return padded


_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Its own threads would fight with ours. The last to leave lifts the limit."""
    with _lock:
        _limits.append(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
