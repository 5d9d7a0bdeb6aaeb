"""Ellipsoids whose truth is known, made without the package. All is in (z, y, x)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

SEMI_AXES = ["semi_major", "semi_middle", "semi_minor"]
CENTRE = ["center_z", "center_y", "center_x"]
NAMES = ["major", "middle", "minor"]


class TrueEllipsoid(NamedTuple):
    """The rows of ``axes`` are the directions of the semi-axes."""

    centre: np.ndarray
    semi: np.ndarray
    axes: np.ndarray

    @classmethod
    def turned(cls, semi, rng=0, centre=(0, 0, 0)):
        turn = Rotation.from_quat(np.random.default_rng(rng).normal(size=4))
        return cls(np.array(centre, float), np.array(semi, float), turn.as_matrix())

    @classmethod
    def of_row(cls, row):
        axes = [[row[f"{name}_dir_{c}"] for c in "zyx"] for name in NAMES]
        parts = row[CENTRE], row[SEMI_AXES], axes
        return cls(*(np.array(part, float) for part in parts))

    @property
    def extents(self):
        return np.linalg.norm(self.semi[:, None] * self.axes, axis=0)

    def at(self, directions):
        return self.centre + (directions * self.semi) @ self.axes

    def radii(self, points):
        return np.linalg.norm((points - self.centre) @ self.axes.T / self.semi, axis=-1)

    def points(self, n, noise=0.0, rng=0, above=-1.0):
        """Only where z is ``above`` that share of its extent."""
        rng = np.random.default_rng(rng)
        points = self.at(on_sphere(n * 40 if above > -1 else n, rng))
        points = points[points[:, 0] - self.centre[0] >= above * self.extents[0]][:n]
        return points + rng.normal(0, noise, points.shape)

    def section(self, axis, level, n=8):
        """Points around its cut with a plane, by bisection from the cut's middle."""
        spread = self.axes.T * self.semi**2 @ self.axes
        middle = spread[axis] * (level - self.centre[axis]) / spread[axis, axis]
        angles = 2 * np.pi * (np.arange(n) + 0.3) / n
        rays = np.insert([np.cos(angles), np.sin(angles)], axis, 0, axis=0).T
        reach = np.zeros((n, 1))
        for step in 2 * self.semi[0] / 2.0 ** np.arange(60):
            further = self.centre + middle + (reach + step) * rays
            reach += step * (self.radii(further) < 1)[:, None]
        points = self.centre + middle + reach * rays
        points[:, axis] = level
        return points

    def mask(self, shape, spacing=1.0):
        return self.radii(np.moveaxis(np.indices(shape), 0, -1) * spacing) < 1


def on_sphere(n, rng):
    directions = rng.normal(size=(n, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def rasterised(semi, spacing, rng=0):
    """A mask with room around it, and the truth: turned and placed at random."""
    rng = np.random.default_rng(rng)
    ellipsoid = TrueEllipsoid.turned(semi, rng)
    shape = np.ceil(2 * ellipsoid.extents / spacing).astype(int) + 5
    ellipsoid = ellipsoid._replace(centre=(shape / 2 - rng.random(3)) * spacing)
    return ellipsoid.mask(shape, spacing), ellipsoid


def slices_left(mask, share):
    """How many to keep from the start, for that share of the object's."""
    occupied = np.flatnonzero(mask.any(axis=(1, 2)))
    return occupied[0] + round(share * len(occupied))


def stack(counts=(1, 2, 3), semi=(7.5, 5.5, 4), spacing=(1, 0.5, 0.5), rng=0):
    """Labels on a lattice, from 1 in raster order, and their truths."""
    rng = np.random.default_rng(rng)
    cell = np.ceil(2 * semi[0] / np.array(spacing)).astype(int) + 3
    labels, ellipsoids = np.zeros(cell * counts, np.int32), []
    for number, index in enumerate(np.ndindex(*counts), 1):
        ellipsoid = TrueEllipsoid.turned(
            semi, rng, (cell / 2 - rng.random(3)) * spacing
        )
        window = tuple(
            slice(i * n, i * n + n) for i, n in zip(index, cell, strict=True)
        )
        labels[window][ellipsoid.mask(cell, spacing)] = number
        ellipsoids.append(
            ellipsoid._replace(centre=ellipsoid.centre + cell * index * spacing)
        )
    return labels, ellipsoids


def least_errors(ellipsoid, points, noise):
    """The Cramér–Rao bound of the centre, the semi-axes and the turns about each axis.

    ``points`` are exact. Distances are differentiated numerically.
    """
    normals = (
        (points - ellipsoid.centre) @ ellipsoid.axes.T / ellipsoid.semi**2
    ) @ ellipsoid.axes

    def radii(change):
        turn = Rotation.from_rotvec(change[6:] @ ellipsoid.axes).as_matrix()
        moved = (
            ellipsoid.centre + change[:3],
            ellipsoid.semi + change[3:6],
            ellipsoid.axes @ turn.T,
        )
        return TrueEllipsoid(*moved).radii(points) / np.linalg.norm(normals, axis=1)

    slopes = np.array(
        [(radii(step) - radii(-step)) / 2e-6 for step in 1e-6 * np.eye(9)]
    )
    return noise * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))
