"""Moving all the network's weights toward what some batches want."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..._arrays import Singles
from ...tiles.threads import map_in_threads
from ..examples import Weights
from ..network.layers import weight_shapes
from .backpropagation import backpropagate
from .targets import loss_gradients

# The inputs and the targets for a step, and for one of its parts.
_Batches = Callable[[int, int], tuple[Singles, Singles]]

# A step's parts go to as many threads. Their number is fixed, and so is the result.
_PARTS = 2
# The largest step, as a share of the weights that lead to a channel; and for a bias.
_RATE, _BIAS_RATE = 0.006, 0.003
# The shares of the steps over which that rises from nothing, and falls to it.
_WARMING, _COOLING = 0.05, 0.7


def train(start: Weights, batches: _Batches, steps: int) -> Iterator[Weights]:
    """The weights after each step; they change in place."""
    names = list(weight_shapes())
    descents = [_Optimizer(start[name]) for name in names]
    now = [each.values for each in descents]

    def gradients(step: int, part: int) -> list[Singles]:
        inputs, targets = batches(step, part)
        return backpropagate(now, inputs, partial(loss_gradients, targets=targets))

    def move(parts: list[list[Singles]], step: int, pace: float, share: int) -> None:
        for k in range(len(names)):
            if k // 2 % _PARTS == share:
                descents[k].move(np.sum([each[k] for each in parts], 0), step, pace)

    for step in range(1, steps + 1):
        pace = min(step / steps / _WARMING, 1, (1 - step / steps) / _COOLING + 0.02)
        parts = list(map_in_threads(partial(gradients, step), range(_PARTS)))
        list(map_in_threads(partial(move, parts, step, pace), range(_PARTS)))
        yield dict(zip(names, now, strict=True))


def blas_in_one_thread() -> threadpool_limits:
    """Its own threads would fight with ours."""
    return threadpool_limits(1, "blas")


class _Optimizer:
    """Muon for a convolution, as in the first training, and Adam for a bias."""

    def __init__(self, start: Singles) -> None:
        self.values = start.astype(np.float32)
        self._mean, self._square = np.zeros((2, *start.shape), np.float32)
        self._rate: Any = _BIAS_RATE
        if start.ndim > 1:
            self._rate = _RATE * np.sqrt(np.mean(self.values**2, axis=(0, 1, 2)))

    def move(self, gradient: Singles, step: int, pace: float) -> None:
        self._mean += 0.1 * (gradient - self._mean)
        if gradient.ndim > 1:
            way = orthogonal(0.9 * self._mean + 0.1 * gradient)
        else:
            self._square += max(0.01, 1 / step) * (gradient**2 - self._square)
            way = self._mean / (np.sqrt(self._square) + 1e-9)
        self.values -= pace * self._rate * way


def orthogonal(way: Singles) -> Singles:
    """About the nearest such matrix, by Newton and Schulz; with elements of size 1."""
    x = way.reshape(-1, way.shape[-1])
    x = x / (np.linalg.norm(x) + 1e-12)
    # It is worked out on the small side: the result is x times a function of x.T @ x.
    square, one = (x.T @ x).astype(float), np.eye(x.shape[1])
    factor = one * np.sqrt(max(x.shape))
    for _ in range(5):
        step = 3.4445 * one + (2.0315 * square - 4.775 * one) @ square
        square, factor = step @ square @ step, factor @ step
    return (x @ factor.astype(np.float32)).reshape(way.shape)
