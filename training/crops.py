"""A piece of an example as the network is shown it, and what it should answer."""

import math

import cv2
import numba
import numpy as np

from napari_ellipse_fit._jit import Floats, Singles
from napari_ellipse_fit.ellipse import transform_ellipses
from napari_ellipse_fit.finder.inputs import inputs
from napari_ellipse_fit.finder.layers import (
    CELL,
    GRAIN,
    INPUTS,
    LEAST_RADIUS,
    MOST_RADIUS,
    ODDS,
    OUTPUTS,
)

from .chance import Chance
from .examples import Example

# After the outputs, a target has the weights of its odds and of its ellipse.
ODDS_WEIGHT, ELLIPSE_WEIGHT = OUTPUTS, OUTPUTS + 1
_TOO_LARGE = 1.35 * MOST_RADIUS


def crop(
    chance: Chance, example: Example, side: int, inverted: float
) -> tuple[Singles, Singles]:
    """Inputs (side, side, channels), and targets (channels, cells, cells)."""
    shape = np.array(example.levels[0].shape[1::-1])
    focus, zoom = _framing(chance, example)
    is_exact = math.log2(zoom).is_integer()
    stretch = 1.0 if is_exact else math.exp(chance.normal(0, 0.09))
    zooms = np.array([zoom * stretch, zoom / stretch])
    room = side - chance.integers(0, GRAIN, 2) * chance.maybe(0.3)
    size = np.minimum(room, shape * zooms).astype(int).clip(2)

    # From the crop's pixels to the example's. It is turned if there is room for that.
    turn = cv2.getRotationMatrix2D((0, 0), chance.uniform(0, 360), 1)[:, :2]
    back = turn / zooms
    if is_exact or (abs(back) @ size > shape).any():
        back = np.diag(1 / zooms)
    half = abs(back) @ size / 2
    centre = focus + back @ (chance.uniform(-0.45, 0.45, 2) * size)
    centre = np.minimum(np.maximum(centre, half - 0.5), shape - half - 0.5)
    corner = centre - back @ size / 2 + 0.5  # From edge to edge.
    corner = np.floor(corner * zoom) / zoom if is_exact else corner
    level = int(np.clip(-math.log2(zoom) + 0.3, 0, len(example.levels) - 1))
    matrix = np.column_stack([back, corner + back.sum(axis=1) / 2]) / 2**level
    matrix[:, 2] -= 0.5
    values = _resampled(example.levels[level], matrix, size)

    cores = example.cores[example.cores[:, 5] * zoom > _TOO_LARGE, :5]
    ellipses = np.vstack([example.ellipses, cores]) + np.append(0.5 - corner, [0, 0, 0])
    forth = np.linalg.inv(back)
    if chance.maybe(0.5):
        values, forth, size = values.swapaxes(0, 1), forth[::-1], size[::-1]
    flips = np.array([chance.sign(), chance.sign()])
    values, forth = values[:: flips[1], :: flips[0]], flips[:, None] * forth
    ellipses = transform_ellipses(ellipses, forth[::-1, ::-1])
    ellipses[:, :2] += (flips < 0) * size - 0.5

    shown = np.zeros((side, side, INPUTS), np.float32)
    seen = inputs(_relit(chance, np.moveaxis(values, -1, 0), inverted))
    shown[: seen.shape[0], : seen.shape[1]] = seen
    targets = np.zeros((OUTPUTS + 2, side // CELL, side // CELL), np.float32)
    own = targets[:, : (size[1] + 1) // CELL, : (size[0] + 1) // CELL]
    own[ODDS_WEIGHT] = example.trust
    _mark(np.ascontiguousarray(ellipses), own)
    return shown, targets


def _framing(chance: Chance, example: Example) -> tuple[Floats, float]:
    """A place and a zoom: mostly an object, at a size that should be found."""
    if chance.maybe(0.3) or not len(example.ellipses):
        # Most of what a search looks at is no object, or one of another size.
        place = chance.among(example.decoys)
        if chance.maybe(0.3):
            place = chance.uniform(0, example.levels[0].shape[1::-1])
        whole = 48 / min(example.levels[0].shape[:2])
        zoom = (
            chance.scale(0.3, 1.5) if chance.maybe(0.65) else chance.scale(whole, 0.4)
        )
    else:
        cores = example.cores[example.cores[:, 5] > _TOO_LARGE / 1.5, :5]
        x, y, a, b, _ = chance.among(np.vstack([example.ellipses, cores]))
        wanted = chance.among(((3, 22), (22, 70), (1.2, 3)), (92, 6, 2))
        zoom = min(chance.scale(*wanted) / math.sqrt(a * b), chance.uniform(1, 2))
        place = np.array([x, y])
    if chance.maybe(0.4):  # Every pixel as it is, or as a level of the search has it.
        zoom = 2.0 ** min(round(math.log2(zoom)), 0)
    return place, zoom


def _resampled(level: np.ndarray, matrix: Floats, size: np.ndarray) -> Singles:
    corners = matrix @ [[0, size[0], 0, size[0]], [0, 0, size[1], size[1]], [1] * 4]
    left, top = (corners.min(axis=1) - 2).clip(0).astype(int)
    right, bottom = (corners.max(axis=1) + 3).astype(int)
    return cv2.warpAffine(
        level[top:bottom, left:right].astype(np.float32),
        matrix - [[0, 0, left], [0, 0, top]],
        size.tolist(),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def _relit(chance: Chance, values: Singles, inverted: float) -> Singles:
    """Another gain, as when something brighter is in view; another zero; more noise."""
    gain = math.exp(chance.normal(0, 0.25))
    gain *= chance.scale(0.12, 1) if chance.maybe(0.08) else 1
    first = -gain if chance.maybe(inverted) else gain
    second = gain * chance.sign() * chance.maybe(0.85)
    values = np.multiply(values, [[[first]], [[second]]], dtype=np.float32, order="C")
    values[0] += chance.normal(0, chance.among((0.02, 0.2)))
    if chance.maybe(0.15):
        noise = chance.standard_normal(values.shape[1:], np.float32)
        values[0] += noise * (gain * chance.scale(0.005, 0.06))
    return values


@numba.njit(cache=True)
def _mark(ellipses: Floats, targets: Singles) -> None:
    """Each cell belongs to the object whose middle is the nearest, in its own radii."""
    _, height, width = targets.shape
    nearest = np.ones((height, width))
    for x0, y0, a, b, phi in ellipses:
        radius, stretch = math.sqrt(a * b), math.log(a / b) / 2
        cos, sin = math.cos(phi), math.sin(phi)
        top, left = max(int((y0 - a) / CELL), 0), max(int((x0 - a) / CELL), 0)
        bottom = min(int((y0 + a) / CELL) + 2, height)
        right = min(int((x0 + a) / CELL) + 2, width)
        if radius < 0.7 * LEAST_RADIUS or radius > _TOO_LARGE:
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
                    cell = targets[:, i, j]
                    cell[ODDS] = middle**2
                    cell[1], cell[2], cell[3] = (
                        dx / radius,
                        dy / radius,
                        math.log(radius),
                    )
                    cell[4] = stretch * math.cos(2 * phi)
                    cell[5] = stretch * math.sin(2 * phi)
                    cell[ODDS_WEIGHT] = is_wanted * (1 + (weight - 1) * middle)
                    cell[ELLIPSE_WEIGHT] = weight * (0.15 + 0.85 * middle**2)
