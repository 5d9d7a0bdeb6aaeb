"""An image unrolled along the normals of some ellipses, far enough to hold their walls.

Arrays have an axis for the ellipses first, and one for the rays. An *offset* is a place
along a ray, in pixels, outward from the ellipse.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import (
    CENTER_X,
    CENTER_Y,
    PHI,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
    Ints,
    Places,
    Singles,
)
from . import rays
from .across import median_of_rays
from .path import RUN_UP
from .rays import RAYS

# The rays go outward for so many of the ellipse's mean radii, plus pixels.
_THICKEST, _THICKEST_PIXELS = 1.5, 6.0
# Their steps are this share of that radius, but no finer than these pixels. So the
# longest go so many steps inward and outward.
_STEP, FINEST = 1 / 24, 0.5
_STOPS = np.arange(-24, 49)
# With the difference that makes a gradient, its smoothing is a Gaussian of so many
# steps.
SMOOTHING = math.sqrt(rays.ALONG**2 + 1 / 3)
# A path strays by up to so many steps.
STRAY = 12
# Of the way to a neighbour's ellipse, no more than this share is one's own wall.
_OWN_SHARE = 0.7
# The noise is measured on a grid of so many pixels a side.
_NOISE_GRID = np.linspace(-1, 1, 14)


def reach_of(ellipses: Floats) -> Floats:
    """How far from its centre the image is looked at, with room for straying."""
    radii = np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])
    return ellipses[:, SEMI_MAJOR] + (_THICKEST + 1) * radii + _THICKEST_PIXELS + STRAY


class Unrolled:
    """``rises`` are the gradients at the ``offsets`` of each ray, or 0 beyond its ends.

    A ray begins at ``innermost``. ``room`` is how far out it goes before a wall would
    be that of a neighbour. Those of ellipse k are ``others[firsts[k]:firsts[k + 1]]``.
    """

    def __init__(
        self, image: Singles, ellipses: Floats, others: Floats, firsts: Ints
    ) -> None:
        self._image, self._ellipses = image, np.ascontiguousarray(ellipses)
        x0, y0, a, b, phi = ellipses.T[..., None]
        self.radius = np.sqrt(a * b)
        # A large ellipse has several strands to a ray, so that more pixels count.
        self._strands = (self.radius[:, 0] / 15).clip(1, 4).astype(np.int64)
        turns, rotation = 2 * np.pi * np.arange(RAYS) / RAYS, np.exp(1j * phi)
        cos, sin = np.cos(turns), np.sin(turns)
        self.centres = x0 + 1j * y0
        self._feet = self.centres + (a * cos + 1j * b * sin) * rotation
        self._normals = np.exp(1j * np.arctan2(a * sin, b * cos)) * rotation

        self.step = np.maximum(_STEP * self.radius, FINEST)
        self.reach = _THICKEST * self.radius + _THICKEST_PIXELS
        self.offsets = self.step * _STOPS
        self.innermost = -self.step * np.ceil(b / self.step - 1e-9)
        is_on_ray = (self.offsets > self.innermost - self.step / 2) & (
            self.offsets < self.reach + self.step
        )
        on_rays = np.where(is_on_ray, self.offsets, np.nan)[:, None]
        self.rises = self.gradients(on_rays, self.step) * is_on_ray[:, None]

        distances = np.full(self._feet.shape, np.inf)
        poses = np.c_[others[:, :PHI], np.cos(others[:, PHI]), np.sin(others[:, PHI])]
        rays.distances_to_others(self._ellipses, poses, firsts, distances)
        shared = _OWN_SHARE * (distances + self.step / 2)
        self.room = np.maximum(shared, self.step)[..., None]

    def places(self, offsets: Floats) -> Places:
        """Those at (..., ellipse, ray) offsets."""
        return np.asarray(self._feet + offsets * self._normals)

    def values(self, offsets: Floats, step: Floats | None = None) -> Singles:
        """The mean over each place's own patch; NaN beyond the image."""
        shape = *self._feet.shape, offsets.shape[-1]
        places = np.array(np.broadcast_to(offsets, shape), np.float32, order="C")
        steps = np.zeros(len(places)) if step is None else step[:, 0].copy()
        values = np.zeros(shape, np.float32)
        rays.sample(self._image, self._ellipses, self._strands, steps, places, values)
        return values

    def gradients(self, offsets: Floats, step: Floats) -> Singles:
        """Of places that lie a step apart. Where there are no data, nothing rises."""
        values = self.values(offsets, step)
        lines, spare = np.zeros(
            (2, RAYS * (values.shape[2] + 2 * rays.MARGIN)), np.float32
        )
        rises = np.zeros_like(values)
        rays.differentiate(values, lines, spare, rises)
        return rises

    def curvatures(self, edges: Floats, most: Floats) -> Floats:
        """How fast the normals turn along each of some (k, ellipse, ray) edges."""
        places, normals = self.places(edges), self._normals
        turns = abs(np.angle(np.roll(normals, 1, -1) / np.roll(normals, -1, -1)))
        lengths = abs(np.roll(places, 1, -1) - np.roll(places, -1, -1))
        return np.asarray(np.minimum(turns / (lengths + 1e-9), most))

    @cached_property
    def noise(self) -> Floats:
        """The pixels' own, from their second differences around each ellipse."""
        half = self._ellipses[:, SEMI_MAJOR, None] * _NOISE_GRID
        height, width = self._image.shape
        y = (self._ellipses[:, CENTER_Y, None] + half).astype(int)[..., None]
        x = (self._ellipses[:, CENTER_X, None] + half).astype(int)[:, None]
        kinks = sum(
            down
            * across
            * self._image[(y + i).clip(0, height - 1), (x + j).clip(0, width - 1)]
            for i, down in enumerate((1, -2, 1), -1)
            for j, across in enumerate((1, -2, 1), -1)
        )
        typical = median_of_rays(np.abs(kinks).reshape(len(half), -1))
        return np.nan_to_num(typical)[:, None] / (6 * 0.6745)


def follow(gradients: Singles) -> tuple[Floats, Floats]:
    """The best closed paths, in steps from the rays' middles; and their gradients."""
    gradients = np.ascontiguousarray(gradients, np.float32)
    gains, totals = np.zeros((2, (RAYS + RUN_UP + 1) * gradients.shape[2]), np.float32)
    places, peaks = np.zeros((2, *gradients.shape[:2]))
    rays.follow(gradients, gains, totals, np.zeros(RAYS, np.int64), places, peaks)
    return places, peaks


def smoothed(offsets: Any, rays: float = 1.5) -> Floats:
    """Around the ellipse, which is the last axis."""
    return np.asarray(ndimage.gaussian_filter1d(1.0 * offsets, rays, mode="wrap"))
