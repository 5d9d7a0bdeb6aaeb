"""The ellipses that the network proposes for one image, and the edges along them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ..._arrays import SEMI_MAJOR, SEMI_MINOR, Floats, Ints, Singles
from ..._jit.kernels import kernel
from ..network.inference import Network
from ..network.inputs import inputs
from ..network.layers import (
    CELL,
    LOG_RADIUS,
    ODDS,
    STRETCH_COS,
    STRETCH_SIN,
    TO_X,
    TO_Y,
)

# A cell with lower log odds proposes nothing.
LEAST_PROPOSED = -1.5
_AROUND = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)

# Intensity is followed outward over these multiples of an ellipse, on so many rays.
_RINGS, _RAYS = 1.1 ** np.arange(-9.5, 6), 16
# The multiples at which its falls lie.
PROFILE_RADII = np.sqrt(_RINGS[1:] * _RINGS[:-1])


class Candidates(NamedTuple):
    ellipses: Floats  # (x, y, a, b, phi) in the plane's pixels.
    odds: Floats  # The log odds of being an object.
    level: Ints  # That of the search at which it was seen.
    edge_profile: NDArray[
        Any
    ]  # (n, mixture, ``PROFILE_RADII``): how fast it gets darker, outward.
    disagreement: Floats  # By how much another level gives it less chance.

    @classmethod
    def joined(cls, batches: Sequence[Candidates]) -> Candidates:
        return cls._make(map(np.concatenate, zip(*batches, strict=True)))

    @property
    def probability(self) -> Floats:
        return expit(self.odds)

    @property
    def radii(self) -> Floats:
        """Those of circles with the same areas."""
        return np.sqrt(self.ellipses[:, SEMI_MAJOR] * self.ellipses[:, SEMI_MINOR])

    def select(self, which: Any) -> Candidates:
        return Candidates._make(column[which] for column in self)


def propose(
    network: Network, values: Singles, level: int, clicks: Floats
) -> Candidates:
    """In normalized values without NaN: where the odds peak, and at (x, y) clicks."""
    outputs = network(inputs(values))
    outputs = outputs[: -(-values.shape[1] // CELL), : -(-values.shape[2] // CELL)]
    last = np.array(outputs.shape[:2])[:, None, None] - 1
    odds = np.ascontiguousarray(outputs[..., ODDS])
    cells = np.array(np.nonzero(odds > LEAST_PROPOSED))
    around = odds[*(cells[:, None] + _AROUND).clip(0, last)]
    peaks = cells[:, around[4] >= around.max(axis=0)]
    clicked = ((clicks[:, ::-1].T + 0.5) // CELL).astype(int)
    rows, columns = (np.hstack([peaks, clicked])[:, None] + _AROUND).clip(0, last)

    votes = outputs[rows, columns].astype(float)
    radii = np.exp(votes[..., LOG_RADIUS].clip(-1, 5))
    votes[..., TO_X] = votes[..., TO_X] * radii + CELL * columns + 0.5
    votes[..., TO_Y] = votes[..., TO_Y] * radii + CELL * rows + 0.5
    weights = expit(votes[..., ODDS].clip(-30)) ** 3
    mean = np.einsum("kn,kno->on", weights / weights.sum(axis=0), votes)
    stretch = np.hypot(mean[STRETCH_COS], mean[STRETCH_SIN]).clip(0, 2)
    a, b = (np.exp(mean[LOG_RADIUS].clip(-1, 5) + e) for e in (stretch, -stretch))
    phi = np.arctan2(mean[STRETCH_SIN], mean[STRETCH_COS]) / 2
    ellipses = np.nan_to_num(np.column_stack([mean[TO_X], mean[TO_Y], a, b, phi]))
    levels, edge_profile = np.full(len(a), level), edge_profiles(values, ellipses)
    return Candidates(
        ellipses, votes[4, :, ODDS], levels, edge_profile, np.zeros(len(a))
    )


def edge_profiles(values: Singles, ellipses: Floats) -> Singles:
    rings = np.zeros((len(ellipses), len(values), len(_RINGS)))
    _ring_sums(np.ascontiguousarray(values), ellipses, rings)
    return np.asarray(-np.diff(rings) / np.diff(_RINGS) / _RAYS, np.float32)


@kernel
def _ring_sums(values: Singles, ellipses: Floats, rings: Floats) -> None:
    """Between pixels it is linear, and beyond the border as on it."""
    mixtures, height, width = values.shape
    for k in range(len(ellipses)):
        x0, y0, a, b, phi = ellipses[k]
        cos, sin = math.cos(phi), math.sin(phi)
        for ray in range(_RAYS):
            turn = 2 * math.pi * ray / _RAYS
            u, v = a * math.cos(turn), b * math.sin(turn)
            for ring in range(len(_RINGS)):
                x = min(max(x0 + _RINGS[ring] * (u * cos - v * sin), 0), width - 1)
                y = min(max(y0 + _RINGS[ring] * (u * sin + v * cos), 0), height - 1)
                j, i = int(x), int(y)
                right, below = min(j + 1, width - 1), min(i + 1, height - 1)
                for c in range(mixtures):
                    upper, lower = values[c, i], values[c, below]
                    above = upper[j] + (x - j) * (upper[right] - upper[j])
                    under = lower[j] + (x - j) * (lower[right] - lower[j])
                    rings[k, c, ring] += above + (y - i) * (under - above)
