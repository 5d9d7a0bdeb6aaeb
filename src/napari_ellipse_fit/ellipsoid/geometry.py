"""What follows from many ellipsoids at once, as poses of the shape (n, 5, 3)."""

from functools import cache

import numpy as np

from .._arrays import Floats, Ints
from .pose import AXES, CENTRE, SEMI


def semi_diameters(poses: Floats) -> Floats:
    """(n, 3, 3): the ellipsoid is its centre plus ``u @ these`` for unit vectors u."""
    return poses[:, SEMI, :, None] * poses[:, AXES:]


def signed(directions: Floats) -> Floats:
    """Of the two ways along each (..., 3) axis, that whose largest part is positive."""
    largest = np.abs(directions).argmax(axis=-1, keepdims=True)
    return directions * np.sign(np.take_along_axis(directions, largest, -1)) + 0.0


def transformed(poses: Floats, linear: Floats, shift: Floats | float = 0.0) -> Floats:
    """Under ``p -> linear @ p + shift``."""
    moved = np.full(poses.shape, np.nan)
    known = np.isfinite(poses).all(axis=(1, 2))
    moved[:, CENTRE] = poses[:, CENTRE] @ linear.T + shift
    _, lengths, directions = np.linalg.svd(semi_diameters(poses[known]) @ linear.T)
    moved[known, SEMI], moved[known, AXES:] = lengths, directions
    return moved


def surface_areas(semi_axes: Floats) -> Floats:
    """Exact, by Carlson's symmetric integral."""
    from scipy.special import elliprg

    a, b, c = np.moveaxis(semi_axes, -1, 0)
    return 4 * np.pi * a * b * elliprg(1, (c / b) ** 2, (c / a) ** 2)


def radii(poses: Floats, point: Floats) -> Floats:
    """How far out a point lies in each: 0 at the centre, and 1 on the surface."""
    along = np.einsum("nij,nj->ni", poses[:, AXES:], point - poses[:, CENTRE])
    return np.linalg.norm(along / poses[:, SEMI], axis=1)


def entries(poses: Floats, point: Floats, step: Floats) -> Floats:
    """The t at which the line ``point + t × step`` enters each; NaN if it misses."""
    to_sphere = poses[:, AXES:] / poses[:, SEMI, :, None]
    start = np.einsum("nij,nj->ni", to_sphere, point - poses[:, CENTRE])
    pace = to_sphere @ step
    square, along = (pace * pace).sum(axis=1), (start * pace).sum(axis=1)
    with np.errstate(invalid="ignore"):
        half = np.sqrt(along**2 + square * (1 - (start * start).sum(axis=1)))
    return (-along - half) / square


def half_extents(poses: Floats) -> Floats:
    """(n, 3): how far each reaches from its centre along each coordinate."""
    return np.linalg.norm(semi_diameters(poses), axis=1)


def sections(poses: Floats, axis: int, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """The ellipse in which each meets the plane ``p[axis] = level``; NaN if in none.

    Returns its centre and its two principal semi-diameters, each of the shape (n, 3).
    """
    diameters = semi_diameters(poses)
    extent = half_extents(poses)[:, axis]
    height = (levels - poses[:, CENTRE, axis]) / extent
    # The semi-diameter that is conjugate to the plane, and what is left without it.
    pole = diameters[:, :, axis] / extent[:, None]
    conjugate = np.einsum("ni,nij->nj", pole, diameters)
    flat = diameters - pole[:, :, None] * conjugate[:, None]
    flat[:, :, axis] = 0
    _, lengths, directions = np.linalg.svd(flat)
    with np.errstate(invalid="ignore"):
        u, v, _ = np.moveaxis(
            (lengths * np.sqrt(1 - height**2)[:, None])[..., None] * directions, 1, 0
        )
    centres = poses[:, CENTRE] + height[:, None] * conjugate
    centres[:, axis], u[:, axis], v[:, axis] = levels, 0, 0
    return centres, u, v


@cache
def unit_sphere(count: int) -> tuple[Floats, Ints]:
    """So many vertices, evenly spread, and triangles that all turn the same way."""
    from scipy.spatial import ConvexHull

    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z * z) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(count))
    vertices = np.column_stack([z, around.real, around.imag])
    faces = ConvexHull(vertices).simplices.astype(np.int64)
    is_inward = np.linalg.det(vertices[faces]) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    return vertices, faces


def meshes(poses: Floats, count: int) -> tuple[Floats, Ints]:
    """(n, count, 3) vertices on the surfaces, and the triangles of them all."""
    sphere, faces = unit_sphere(count)
    diameters = semi_diameters(poses)
    diameters[:, 2] *= np.sign(np.linalg.det(poses[:, AXES:]))[:, None]
    vertices = poses[:, None, CENTRE] + sphere @ diameters
    return vertices, (faces + count * np.arange(len(poses))[:, None, None]).reshape(
        -1, 3
    )
