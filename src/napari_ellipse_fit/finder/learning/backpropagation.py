"""The network on a batch of small images, and the way back from its outputs."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from ..._arrays import Singles
from ..network.layers import LAYERS, OUTPUTS, Layer

# For each layer its weights (y, x, in, out), then its bias.
Parameters = Sequence[Singles]


def backpropagate(
    parameters: Parameters, inputs: Singles, gradients: Callable[[Singles], Singles]
) -> list[Singles]:
    """The gradients of a loss with respect to the parameters.

    ``gradients`` takes the network's outputs, and returns the loss's gradients with
    respect to them. ``inputs`` have the shape (n, y, x, channel), and the outputs
    (n, cell's y, cell's x, channel).
    """
    values, patches = [inputs], []
    for k, layer in enumerate(LAYERS):
        weights, bias = parameters[2 * k : 2 * k + 2]
        patches.append(_patches(values[-1], layer))
        sums = _rows(patches[-1]) @ _rows(weights) + bias
        sums = sums.reshape(*patches[-1].shape[:3], -1)
        if layer.enlarge:
            sums = sums.repeat(2, axis=2).repeat(2, axis=1)
        if layer.plus is not None:
            sums += values[layer.plus + 1]
        values.append(np.maximum(sums, 0, out=sums) if k < len(LAYERS) - 1 else sums)

    count, height, width, _ = values[-1].shape
    cells = values[-1].reshape(count, height, width, 2, 2, OUTPUTS).swapaxes(2, 3)
    gradient = gradients(cells.reshape(count, 2 * height, 2 * width, OUTPUTS))
    gradient = gradient.reshape(cells.shape).swapaxes(2, 3).reshape(values[-1].shape)
    result: list[Singles] = []
    owed: dict[int | None, Singles] = {}
    for k, layer in reversed(list(enumerate(LAYERS))):
        if k in owed:
            gradient += owed[k]
        if k < len(LAYERS) - 1:
            gradient *= values[k + 1] > 0
        owed[layer.plus] = gradient
        if layer.enlarge:
            gradient = gradient[:, ::2] + gradient[:, 1::2]
            gradient = gradient[:, :, ::2] + gradient[:, :, 1::2]
        weights, rows = parameters[2 * k], _rows(gradient)
        own = patches.pop()
        result[:0] = (_rows(own).T @ rows).reshape(weights.shape), rows.sum(axis=0)
        if k:
            by_place = rows @ weights.swapaxes(2, 3)
            gradient = _scattered(by_place, values[k].shape, layer)
    return result


def _rows(array: Singles) -> Singles:
    return array.reshape(-1, array.shape[-1])


def _patches(values: Singles, layer: Layer) -> Singles:
    """(n, y, x, all that an output there depends on)."""
    if layer.side == 1:
        return values
    count, height, width, depth = values.shape
    padded = np.zeros((count, height + 2, width + 2, depth), values.dtype)
    padded[:, 1:-1, 1:-1] = values
    side, stride = layer.side, layer.stride
    image, down, across, channel = padded.strides
    shape = count, height // stride, width // stride
    steps = image, down * stride, across * stride, down, channel
    windows = np.ndarray((*shape, side, side * depth), values.dtype, padded, 0, steps)
    return windows.reshape(*shape, -1)


def _scattered(by_place: Singles, shape: tuple[int, ...], layer: Layer) -> Singles:
    """The transpose of ``_patches``, from (y, x within a patch, patch, channel)."""
    if layer.side == 1:
        return by_place.reshape(shape)
    count, height, width, depth = shape
    padded = np.zeros((count, height + 2, width + 2, depth), by_place.dtype)
    for y, x in product(range(layer.side), repeat=2):
        own = padded[:, y : y + height : layer.stride, x : x + width : layer.stride]
        own += by_place[y, x].reshape(own.shape)
    return np.ascontiguousarray(padded[:, 1:-1, 1:-1])
