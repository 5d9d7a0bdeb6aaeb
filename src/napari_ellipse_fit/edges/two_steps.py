"""Two blurred steps, fitted to the mean profile across each of some walls.

Two edges this near push each other's gradients apart, so their steepest places are not
where they lie. Arrays have a row for each wall, and lengths are in pixels.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._arrays import Bools, Floats
from .rays import RAYS
from .unrolled import FINEST, Unrolled, smoothed

# A profile takes at least so many rays, and has so many places.
FEWEST_RAYS, _PLACES = RAYS // 8, 48
# The pixels' own area and the interpolation between them blur by this much at least.
_LEAST_BLUR = 0.4
# The steps' places count half if they miss the profile by this share of its range, and
# by so many times its noise.
_MISFIT, _NOISE = 0.012, 2.0
_MOST_STEPS, _SETTLED = 30, 1e-3


class TwoSteps(NamedTuple):
    is_fitted: Bools
    paths: Floats  # Where the two paths lie in the profile.
    places: Floats
    heights: Floats
    blur: Floats
    covariance: Floats  # Of the places.
    trust: Floats  # From 0 to 1, by how well they describe the profile.

    def shifts(self, smoothing: Floats) -> Floats:
        """From the paths to the true edges.

        Where steps describe the profile poorly, the edges stay at its steepest places,
        less what each step pushes the other's by.
        """
        width, away = np.hypot(self.blur, smoothing), np.linspace(-2, 2, 401)
        apart = ((self.places - self.places[:, ::-1]) / width)[..., None] + away
        own, other = self.heights[..., None], self.heights[:, ::-1, None]
        gradients = own * (
            own * np.exp(-(away**2) / 2) + other * np.exp(-(apart**2) / 2)
        )
        pushes = width * away[gradients.argmax(axis=2)]
        exact = self.places - self.paths
        return np.asarray(self.trust * exact - (1 - self.trust) * pushes)


def two_steps(rays: Unrolled, edges: Floats, used: Bools, margin: Floats) -> TwoSteps:
    """For the mean profile of the ``used`` rays, up to a margin beyond the edges."""
    inner, outer = smoothed(edges)
    thickness = ((outer - inner) * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
    thickness = thickness[:, None]
    core = np.maximum(inner.mean(axis=1, keepdims=True) - rays.innermost, 1)
    x = np.linspace(-np.minimum(margin, core), thickness + margin, _PLACES, axis=1)[
        ..., 0
    ]
    within = (x / np.maximum(thickness, FINEST)).clip(0, 1).astype(np.float32)[:, None]
    stretch = (outer - inner - thickness).astype(np.float32)[..., None]
    profiles = rays.values(within * stretch + inner[..., None] + x[:, None])
    used = used & np.isfinite(profiles.sum(axis=2))
    count = used.sum(axis=1, keepdims=True)
    y = profiles.sum(axis=1, dtype=float, where=used[..., None]) / np.maximum(count, 1)
    is_fitted = (count[:, 0] >= FEWEST_RAYS) & (np.ptp(y, axis=1) > 0)
    extent = np.where(is_fitted, np.ptp(y, axis=1), 1)[:, None]
    pixels = np.maximum(count, 1) * np.minimum(2 * np.pi * rays.radius / RAYS, 2)
    noise = rays.noise / extent / np.sqrt(pixels)
    y = (y - y.mean(axis=1, keepdims=True)) / extent

    start = np.c_[0 * thickness, thickness, np.minimum(margin, thickness) / 4]
    found, heights, residuals, normal = _least_squares(x, y, start)
    order, blur = np.argsort(found[:, :2]), np.hypot(found[:, 2:], _LEAST_BLUR)
    rms = residuals.std(axis=1, keepdims=True)
    # Samples within a blur of each other err together.
    variance = rms**2 * np.maximum(2 * blur / (x[:, 1:2] - x[:, :1]), 1)
    covariance = (
        variance[..., None] * np.linalg.inv(normal + 1e-12 * np.eye(3))[:, :2, :2]
    )
    trust = 1 / (1 + (rms / np.hypot(_MISFIT, _NOISE * noise)) ** 4)
    places, heights = (np.take_along_axis(v, order, 1) for v in (found, heights))
    return TwoSteps(is_fitted, start[:, :2], places, heights, blur, covariance, trust)


def _least_squares(x: Floats, y: Floats, start: Floats) -> list[Floats]:
    """Two places and a blur, by Levenberg-Marquardt steps; then as ``_linearized``."""
    best = [start.copy(), *_linearized(x, y, start)]
    damping, active = np.full(len(x), 1e-2), np.arange(len(x))
    for _ in range(_MOST_STEPS):
        values, _, residuals, normal, gradient = (each[active] for each in best)
        damped = normal * (
            1 + damping[active, None, None] * np.eye(3)
        ) + 1e-12 * np.eye(3)
        step = np.linalg.solve(damped, gradient[..., None])[..., 0]
        tried = values + step, *_linearized(x[active], y[active], values + step)
        is_better = (tried[2] ** 2).sum(axis=1) < (residuals**2).sum(axis=1)
        for column, new in zip(best, tried, strict=True):
            column[active[is_better]] = new[is_better]
        damping[active] *= np.where(is_better, 0.3, 5)
        if not len(active := active[abs(step).max(axis=1) > _SETTLED]):
            break
    return best[:-1]


def _linearized(x: Floats, y: Floats, values: Floats) -> tuple[Floats, ...]:
    """The best heights, the residuals, and the normal matrix and gradient of a step."""
    blur = np.hypot(values[:, 2, None, None], _LEAST_BLUR)
    z = (x[:, None] - values[:, :2, None]) / blur
    steps = ndtr(z)
    steps -= steps.mean(axis=2, keepdims=True)
    solver = np.linalg.solve(steps @ steps.swapaxes(1, 2) + 1e-9 * np.eye(2), steps)
    heights = solver @ y[..., None]
    residuals = y - (heights * steps).sum(axis=1)
    by_places = -heights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / blur
    by_blur = (
        (by_places * z).sum(axis=1, keepdims=True) * values[:, 2, None, None] / blur
    )
    jacobian = np.concatenate([by_places, by_blur], axis=1)
    jacobian -= jacobian.mean(axis=2, keepdims=True)
    jacobian -= jacobian @ solver.swapaxes(1, 2) @ steps
    gradient = (jacobian @ residuals[..., None])[..., 0]
    return heights[..., 0], residuals, jacobian @ jacobian.swapaxes(1, 2), gradient
