"""Rough ellipses or ellipsoids through many subsets at once."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .cloud import Cloud, Subsets

# The pull towards a round shape: it decides only what the points leave open.
_RIDGE = 0.02
# The most that a fit may be drawn out beyond the points' own elongation.
_MOST_STRETCH = 0.92


class Ovals(NamedTuple):
    """Oval k is where ``|(x − centre[k]) @ axes[k] / radii[k]| = 1``."""

    centre: Floats
    radii: Floats  # The longest first.
    axes: Floats  # Unit vectors, as columns.

    @property
    def size(self) -> Floats:
        """The radius of the circle or sphere that is as large."""
        return self.radii.prod(axis=1) ** (1 / self.radii.shape[1])

    def take(self, chosen: Ints | Bools) -> "Ovals":
        return Ovals._make(values[chosen] for values in self)

    def locate(self, cloud: Cloud, subsets: Subsets) -> tuple[Floats, Floats, Floats]:
        """Where each member lies on its subset's oval, were that a unit sphere.

        Also its distance outward, to first order, and how much a step outward counts.
        """
        offset = cloud.coordinates.take(subsets.members, 1)
        offset -= subsets.spread(self.centre.T)
        inverse = subsets.spread(1 / self.radii.T)
        axes = subsets.spread(self.axes.transpose(1, 2, 0))
        unit = np.einsum("in,ijn->jn", offset, axes) * inverse + 1e-100
        length = _norms(unit)
        unit /= length
        slope = _norms(unit * inverse)
        return unit, (length - 1) / slope, slope


def fit_ovals(cloud: Cloud, subsets: Subsets) -> Ovals:
    """Regress ``|u|²`` on the other terms of a quadric, for the whitened points u.

    Few points say little of their elongation, so they are whitened only in part. Three
    give their circle, and no subset fails.
    """
    rank, n, eye = cloud.rank, subsets.sizes, np.eye(cloud.rank)
    x = cloud.coordinates.take(subsets.members, 1)
    mean = subsets.sum(x) / n
    x -= subsets.spread(mean)
    scatter = products(subsets, x) / n[:, None, None]
    total = np.trace(scatter, axis1=1, axis2=2) + 1e-30
    blend = np.maximum((rank / n) ** 4, 1e-4)
    scatter = rank * scatter + (blend * total)[:, None, None] * eye
    whiten = np.linalg.inv(np.linalg.cholesky(scatter))
    u = np.einsum("ijn,jn->in", subsets.spread(whiten.transpose(1, 2, 0)), x)

    basis = _traceless(rank)
    squares = (u[:, None] * u).reshape(rank * rank, -1)
    bends = basis.reshape(len(basis), -1) @ squares
    terms = np.vstack([bends, u, np.ones(u.shape[1]), squares[:: rank + 1].sum(axis=0)])
    sums = products(subsets, terms)
    ridge = np.diag([_RIDGE] * len(basis) + [1e-6] * (rank + 1))
    bend = np.linalg.solve(sums[:, :-1, :-1] + ridge, sums[:, :-1, -1:])[..., 0]
    bend = bend[:, : len(basis)]
    stretch = np.linalg.norm(bend, axis=1) * (2 - 2 / rank) ** 0.5
    bend *= (_MOST_STRETCH / np.maximum(stretch, _MOST_STRETCH))[:, None]

    # With the shape held, the quadric is ``u·Au = b·u + c``.
    flat = slice(len(basis), -1)
    right = sums[:, flat, -1:] - sums[:, flat, : len(basis)] @ bend[..., None]
    linear = np.linalg.solve(sums[:, flat, flat] + 1e-6 * np.eye(rank + 1), right)
    shape = eye - np.tensordot(bend, basis, 1)
    back = whiten.transpose(0, 2, 1)
    values, axes = np.linalg.eigh(back @ shape @ whiten)
    values = values.clip(1e-12 * values[:, -1:])
    along = (axes.transpose(0, 2, 1) @ back @ linear[:, :rank])[..., 0] / (2 * values)
    level = linear[:, rank] + (values * along**2).sum(axis=1, keepdims=True)
    centre = mean.T + (axes @ along[..., None])[..., 0]
    return Ovals(centre, np.sqrt(level.clip(1e-12) / values), axes)


def _traceless(rank: int) -> Floats:
    """A basis of the symmetric matrices without a trace, each of the norm √2."""
    eye = np.eye(rank)
    shears = [np.outer(eye[i], eye[j]) for i in range(rank) for j in range(i)]
    scales = [
        np.diag([1.0] * i + [-i] + [0] * (rank - i - 1)) * (2 / (i * i + i)) ** 0.5
        for i in range(1, rank)
    ]
    return np.array([shear + shear.T for shear in shears] + scales)


def products(subsets: Subsets, rows: Floats) -> Floats:
    """For each subset, the matrix of the sums of products of the rows."""
    sums = np.empty((len(rows), len(rows), len(subsets)))
    for i, row in enumerate(rows):
        sums[i, i:] = sums[i:, i] = subsets.sum(row * rows[i:])
    return sums.transpose(2, 0, 1)


def _norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("in,in->n", vectors, vectors))
