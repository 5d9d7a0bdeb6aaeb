"""Running the network."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Singles
from .layers import LAYERS, ODDS, OUTPUTS


class Network:
    """``arrays`` has each layer's ``weights_k`` (y, x, in, out) and ``bias_k``."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        from .convolution import Convolution  # It loads numba.

        self._convolutions = [
            Convolution(
                layer, arrays[f"weights_{k}"], arrays[f"bias_{k}"], k < len(LAYERS) - 1
            )
            for k, layer in enumerate(LAYERS)
        ]

    def __call__(self, inputs: Singles) -> Singles:
        """From (y, x, ``INPUTS``) to (cell's y, cell's x, ``OUTPUTS``)."""
        wanted = {layer.plus for layer in LAYERS}
        kept: dict[int | None, Singles] = {}
        values = inputs
        for k, convolve in enumerate(self._convolutions):
            values = convolve(values, kept.pop(LAYERS[k].plus, None))
            if k in wanted:
                kept[k] = values
        height, width, _ = values.shape
        cells = values.reshape(height, width, 2, 2, OUTPUTS).swapaxes(1, 2)
        return cells.reshape(2 * height, 2 * width, OUTPUTS)


def shipped_weights(polarity: int = 1) -> dict[str, NDArray[Any]]:
    """With a ``polarity`` of -1, those that see every image as its negative."""
    path = files(__package__) / "weights.npz"
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        weights = dict(arrays)
    # All inputs but the first change their sign with the image.
    weights["weights_0"][:, :, 1:] *= polarity
    return weights


def with_more_odds(
    weights: Mapping[str, NDArray[Any]], shift: float
) -> dict[str, NDArray[Any]]:
    """Those of a network whose log odds are higher by that much everywhere."""
    name = f"bias_{len(LAYERS) - 1}"
    bias = weights[name].astype(float)
    bias[ODDS::OUTPUTS] += shift
    return {**weights, name: bias}
