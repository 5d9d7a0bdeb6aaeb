"""An image unrolled along the normals of an ellipse, far enough to hold a wall.

A place is an *offset* along a ray, in pixels, outward from the ellipse.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import (
    SEMI_AXES,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
)
from ..ellipse import ellipse_axes, unit_circle_coordinates
from .path import RUN_UP, best_path

RAYS = 64
# The rays go outward for so many of the ellipse's mean radii, plus pixels.
_THICKEST, _THICKEST_PIXELS = 1.5, 6.0
# Their steps are this share of that radius, but no finer than these pixels.
_STEP, FINEST = 1 / 24, 0.5
# Gradients are smoothed over so many steps along a ray, and so many rays across.
_ALONG, _ACROSS = 1.5, 0.7
# With the difference that makes a gradient, that is a Gaussian of so many steps.
SMOOTHING = math.sqrt(_ALONG**2 + 1 / 3)
# A path strays by up to so many steps. These are the prices of a step, and of a bend.
STRAY, _PULL, _BEND = 12, 0.03, 0.1
# Of the way to a neighbour's ellipse, no more than this share is one's own wall.
_OWN_SHARE = 0.7


def reach_of(ellipses: Floats) -> Floats:
    """How far from its centre the image is looked at, with room for straying."""
    radii = np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])
    return ellipses[:, SEMI_MAJOR] + (_THICKEST + 1) * radii + _THICKEST_PIXELS + STRAY


class Unrolled:
    """``rises`` are the gradients at the ``offsets`` of each ray.

    ``room`` is how far out each ray goes before a wall would be one of the ``others``'.
    """

    def __init__(self, image: Floats, ellipse: Floats, others: Floats) -> None:
        self._image, (a, b) = image, ellipse[SEMI_AXES]
        self.radius = math.sqrt(a * b)
        # A large ellipse has several strands to a ray, so that more pixels count.
        self._strands = int(np.clip(self.radius / 15, 1, 4))
        count = RAYS * self._strands
        turns = (np.arange(count)[:, None] - (self._strands - 1) / 2) / count
        cos, sin = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
        centre, u, v = ellipse_axes(ellipse)
        normals = u * cos / a**2 + v * sin / b**2
        self._feet = centre + u * cos + v * sin
        self._normals = normals / np.hypot(*normals.T)[:, None]

        self.step = step = max(_STEP * self.radius, FINEST)
        self.reach = _THICKEST * self.radius + _THICKEST_PIXELS
        self.offsets = step * np.arange(-math.ceil(b / step), self.reach / step + 1)
        self.rises = self.gradients(np.tile(self.offsets, (RAYS, 1)), step)

        outward = self.offsets[self.offsets >= 0]
        places = self.places(np.tile(outward, (RAYS, 1)))[:, :, None]
        inside = np.abs(unit_circle_coordinates(others, places)) < 1
        # One that holds the centre is this very object, or lies around it.
        is_other = np.abs(unit_circle_coordinates(others, centre)) > 1
        hits = np.asarray(inside[..., is_other].any(axis=2))
        shared = np.maximum(_OWN_SHARE * outward[hits.argmax(axis=1)], step)
        self.room = np.where(hits.any(axis=1), shared, np.inf)[:, None]

    def places(self, offsets: Floats) -> Floats:
        """The (y, x) at (rays, k) offsets."""
        first, last = (slice(k, None, self._strands) for k in self._middle)
        feet = (self._feet[first] + self._feet[last])[:, None] / 2
        normals = (self._normals[first] + self._normals[last])[:, None] / 2
        return np.asarray(feet + offsets[..., None] * normals)

    def values(self, offsets: Floats, step: float = 0.0) -> Floats:
        """The mean over each place's own patch; NaN beyond the image."""
        beads = int(np.clip(step, 1, 4))
        along = np.repeat(offsets, self._strands, axis=0)[..., None]
        along = along + step * (np.arange(beads) - (beads - 1) / 2) / beads
        yx = self._feet.T[..., None, None] + along * self._normals.T[..., None, None]
        found = ndimage.map_coordinates(self._image, yx, order=1, cval=np.nan)
        return np.asarray(found.reshape(RAYS, self._strands, -1, beads).mean((1, 3)))

    def gradients(self, offsets: Floats, step: float) -> Floats:
        """Of places that lie a step apart. Where there are no data, nothing rises."""
        rises = np.nan_to_num(np.gradient(self.values(offsets, step), axis=1))
        sigmas, modes = (_ACROSS, _ALONG), ("wrap", "constant")
        return np.asarray(ndimage.gaussian_filter(rises, sigmas, mode=modes))

    def curvatures(self, edges: Floats, most: float) -> Floats:
        """How fast the normals turn along each of some (k, rays) edges."""
        places = self.places(np.c_[edges.T, edges[0] + 1]) @ [1j, 1]
        normals = places[:, -1] - places[:, 0]
        turns = np.abs(np.angle(np.roll(normals, 1) / np.roll(normals, -1)))
        lengths = np.abs(np.roll(places, 1, axis=0) - np.roll(places, -1, axis=0)).T
        return np.asarray(np.minimum(turns / (lengths[:-1] + 1e-9), most))

    @cached_property
    def noise(self) -> float:
        """The pixels' own, from their second differences around the ellipse."""
        low, high = (
            np.maximum(f(self._feet, 0), 0).astype(int) for f in (np.min, np.max)
        )
        patch = self._image[low[0] : high[0] + 3, low[1] : high[1] + 3]
        kinks = np.abs(np.diff(np.diff(patch, 2, axis=0), 2, axis=1))
        kinks = kinks[np.isfinite(kinks)]
        return float(np.median(kinks)) / (6 * 0.6745) if len(kinks) else 0.0

    @property
    def _middle(self) -> tuple[int, int]:
        """The strands on either side of a ray's middle."""
        return (self._strands - 1) // 2, self._strands // 2


def around(values: Floats, stops: Any, reach: int) -> Floats:
    """Each ray's values from that far before a stop to that far after it, or 0."""
    columns = stops[:, None] + np.arange(-reach, reach + 1)
    is_there = (columns >= 0) & (columns < values.shape[1])
    return np.asarray(np.take_along_axis(values, columns * is_there, 1) * is_there)


def levelled(gradients: Floats, usual: float) -> Floats:
    """So that no strong edge on a few rays outweighs a weak one on many."""
    return 2 * gradients / (np.abs(gradients) + usual + 1e-300)


def follow(gradients: Floats) -> tuple[Floats, Floats]:
    """The best closed path, in steps from the rays' middles; and its gradients."""
    count, middle = gradients.shape[1], gradients.shape[1] // 2
    usual = np.abs(gradients[:, middle - 2 : middle + 3].max(axis=1)).mean()
    gains = levelled(gradients, usual) - _PULL * np.abs(np.arange(count) - middle)
    totals = np.zeros((RAYS + RUN_UP + 1) * count, np.float32)
    path = np.zeros(RAYS, np.int64)
    best_path(gains.astype(np.float32).ravel(), RAYS, count, _BEND, totals, path)
    # The path is smooth; the ray's own peak may lie a stop to either side.
    path = (path + around(gradients, path, 1).argmax(axis=1) - 1).clip(1, count - 2)
    before, peak, after = around(gradients, path, 1).T
    bend = 2 * peak - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros(RAYS), where=bend > 0)
    return path - middle + shift.clip(-0.5, 0.5), peak


def smoothed(offsets: Any, rays: float = 1.5) -> Floats:
    """Around the ellipse, which is the last axis."""
    return np.asarray(ndimage.gaussian_filter1d(1.0 * offsets, rays, mode="wrap"))
