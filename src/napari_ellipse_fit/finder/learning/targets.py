"""What the network should answer, and by how much it misses that."""

import math

import numpy as np
from scipy.special import expit

from ..._arrays import Floats, Singles
from ..._jit.kernels import kernel
from ..network.layers import (
    CELL,
    LEAST_RADIUS,
    LOG_RADIUS,
    MOST_RADIUS,
    ODDS,
    OUTPUTS,
    STRETCH_COS,
    STRETCH_SIN,
    TO_X,
    TO_Y,
)

# After the outputs, a target has the weights of its odds and of its ellipse.
ODDS_WEIGHT, ELLIPSE_WEIGHT = OUTPUTS, OUTPUTS + 1
# From this radius on, an object must be left to a coarser level.
TOO_LARGE = 1.35 * MOST_RADIUS


def targets_of(ellipses: Floats, trust: Singles, side: int) -> Singles:
    """(cell's y, cell's x, channel) for an image in the corner of a square.

    ``trust`` says for each of its pixels how sure it is that no object is missing.
    """
    targets = np.zeros((side // CELL, side // CELL, OUTPUTS + 2), np.float32)
    trust = trust[::CELL, ::CELL]
    targets[: len(trust), : trust.shape[1], ODDS_WEIGHT] = trust
    _mark(np.ascontiguousarray(ellipses), np.ones(trust.shape), targets)
    return targets


def loss_gradients(outputs: Singles, targets: Singles) -> Singles:
    """By each output, of the cross entropy of the odds plus the ellipse's errors.

    Odds on a wrong ellipse should be low.
    """
    errors = outputs[..., ODDS + 1 :] - targets[..., ODDS + 1 : OUTPUTS]
    merit = ((1.4 - abs(errors).sum(axis=-1)) / 0.8).clip(0.15, 1)
    odds = expit(outputs[..., ODDS]) - targets[..., ODDS] * merit
    odds *= targets[..., ODDS_WEIGHT]
    ellipse = np.sign(errors) * targets[..., ELLIPSE_WEIGHT, None]
    return np.concatenate([odds[..., None], ellipse], axis=-1) / odds.size


@kernel
def _mark(ellipses: Floats, nearest: Floats, targets: Singles) -> None:
    """Each cell belongs to the object whose middle is the nearest, in its own radii."""
    height, width = nearest.shape
    for k in range(len(ellipses)):
        x0, y0, a, b, phi = ellipses[k]
        radius, stretch = math.sqrt(a * b), math.log(a / b) / 2
        cos, sin = math.cos(phi), math.sin(phi)
        top, left = max(int((y0 - a) / CELL), 0), max(int((x0 - a) / CELL), 0)
        bottom = min(int((y0 + a) / CELL) + 2, height)
        right = min(int((x0 + a) / CELL) + 2, width)
        if radius < 0.7 * LEAST_RADIUS or radius > TOO_LARGE:
            continue
        # Between what must be found and what must not, either answer will do.
        is_wanted = LEAST_RADIUS <= radius <= 1.1 * MOST_RADIUS
        # A small object counts for more than its few cells.
        weight = min(max((9 / radius) ** 1.3, 0.45), 2.5)
        least = 1.0  # The border may hide the middle.
        for is_marking in (False, True):
            for i in range(top, bottom):
                for j in range(left, right):
                    dx, dy = x0 - CELL * j - 0.5, y0 - CELL * i - 0.5
                    rho = math.hypot(
                        (dx * cos + dy * sin) / a, (dy * cos - dx * sin) / b
                    )
                    least = min(least, rho)
                    if not is_marking or rho >= nearest[i, j]:
                        continue
                    nearest[i, j] = rho
                    middle = min(1.6 * (1 - rho) / max(1 - least, 0.4), 1.0)
                    cell = targets[i, j]
                    cell[ODDS], cell[LOG_RADIUS] = middle**2, math.log(radius)
                    cell[TO_X], cell[TO_Y] = dx / radius, dy / radius
                    cell[STRETCH_COS] = stretch * math.cos(2 * phi)
                    cell[STRETCH_SIN] = stretch * math.sin(2 * phi)
                    cell[ODDS_WEIGHT] = is_wanted * (1 + (weight - 1) * middle)
                    cell[ELLIPSE_WEIGHT] = weight * (0.15 + 0.85 * middle**2)
