"""Uneven light in a z-stack: what is smooth, and is there in every slice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._arrays import Floats, Singles
from ...tiles.plane import Box

_DEGREE = 4
# It is fitted to this quantile along z, at about so many places a side.
_QUANTILE, _PLACES = 0.15, 32


class Illumination(NamedTuple):
    """A polynomial over a box of the slices, for each mixture of colours."""

    coefficients: Floats  # (mixture, power of y, power of x)
    box: Box

    @classmethod
    def of(cls, values: Singles, box: Box) -> Illumination:
        """From an even sample (mixture, z, y, x) of the box's normalized values."""
        down, across = (max(side // _PLACES, 1) for side in values.shape[2:])
        lowest = np.quantile(values[:, :, ::down, ::across], _QUANTILE, axis=1)
        y, x = (
            np.linalg.pinv(_powers(np.arange(0, side, step), side))
            for side, step in zip(values.shape[2:], (down, across), strict=True)
        )
        coefficients = y @ lowest @ x.T
        coefficients[:, 0, 0] = 0  # The mean stays, so the median is still about 0.
        return cls(coefficients, box)

    def within(self, window: Box) -> Floats:
        y, x = (
            _powers(np.arange(part.start, part.stop), side)
            for part, side in zip(window.within(self.box), self.box.shape, strict=True)
        )
        return np.asarray(np.einsum("yi,mix->myx", y, self.coefficients @ x.T))


def _powers(places: Floats, side: int) -> Floats:
    """A short side has too few places to tell light from objects, and gets none."""
    powers = legendre.legvander(2 * (places + 0.5) / side - 1, _DEGREE)
    return np.asarray(powers * (side > 4 * _DEGREE))
