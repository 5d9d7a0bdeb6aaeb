"""The intensity across the outlines of ellipses, along their normals."""

import numpy as np
from scipy import ndimage

from .._arrays import Floats, Places, Singles


def normals_of(ellipses: Floats, rays: int) -> tuple[Places, Places]:
    """Points around each ellipse, and the unit normals there; both are (n, rays)."""
    x0, y0, a, b, phi = ellipses.T[..., None]
    turns = 2 * np.pi * (np.arange(rays) + 0.5) / rays
    cos, sin, rotation = np.cos(turns), np.sin(turns), np.exp(1j * phi)
    normals = np.exp(1j * (np.arctan2(a * sin, b * cos) + phi))
    return x0 + 1j * y0 + (a * cos + 1j * b * sin) * rotation, normals


def values_at(image: Singles, places: Places) -> Singles:
    """By linear interpolation. It is NaN beyond the image."""
    yx = np.stack([places.imag, places.real])
    return np.asarray(ndimage.map_coordinates(image, yx, order=1, cval=np.nan))


def values_across(
    image: Singles, ellipses: Floats, distances: Floats, rays: int
) -> Singles:
    """(n, k, rays): the values at (n, k) distances outside the outlines."""
    feet, normals = normals_of(ellipses, rays)
    return values_at(image, feet[:, None] + distances[..., None] * normals[:, None])


def median_of_rays(values: Singles) -> Floats:
    """Along the last axis, without NaN. A neighbour on a few rays has no say."""
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    middles = np.concatenate([(counts - 1) // 2, counts // 2], axis=-1)
    middle = np.take_along_axis(np.sort(values, axis=-1), middles, axis=-1)
    return np.asarray(middle.mean(axis=-1, dtype=float))
