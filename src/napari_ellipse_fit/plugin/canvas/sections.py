"""The ellipses in which a table's ellipsoids meet the slices."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints, Z
from ...ellipsoid.geometry import half_extents, sections
from ...ellipsoid.pose import CENTRE
from ...review.space import Space
from ...table.drawing import corners_around, on_planes, planes_of
from ...table.ellipsoids import poses_in_voxels
from .result_layer import Drawing

# A section that is narrower than this, in voxels, is lost in napari's single precision.
_THINNEST = 1e-2
ANYWHERE = -np.inf, np.inf


class Sections(NamedTuple):
    """For each, the position of its row and the (4, ndim) corners in the layer."""

    rows: Ints
    corners: Floats

    def take(self, chosen: Ints) -> "Sections":
        return Sections(self.rows[chosen], self.corners[chosen])

    def polygons(self, count: int) -> Floats:
        """(n, count, ndim) points around each."""
        t = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
        first, second, third, _ = self.corners.swapaxes(0, 1)[:, :, None]
        u, v = (second - first) / 2, (third - second) / 2
        return (first + third) / 2 + u * np.cos(t) + v * np.sin(t)

    @property
    def drawing(self) -> Drawing:
        return [*self.corners], ["ellipse"] * len(self.rows)


class VoxelEllipsoids:
    """The rows that have an ellipsoid, in voxels. An ``axis`` is 0 for z, 1 or 2."""

    def __init__(self, table: pd.DataFrame, space: Space) -> None:
        self.table, self.space = table, space
        poses = poses_in_voxels(table, space.calibration)
        self.rows = np.flatnonzero(np.isfinite(poses).all(axis=(1, 2)))
        self.poses = poses[self.rows]
        self.frames = planes_of(table, space.calibration)[self.rows]

    def count_sections(self, axis: int, limits: Any) -> float:
        first, last = self._slices(axis, limits)
        return np.maximum(last - first + 1, 0).sum()

    def all_sections(self, axis: int, limits: Any) -> Sections:
        """Those beyond the ``limits`` of the stack would renumber napari's slider."""
        first, last = self._slices(axis, limits)
        counts = np.maximum(last - first + 1, 0)
        chosen = np.repeat(np.arange(len(counts)), counts.astype(int))
        before = (np.cumsum(counts) - counts)[chosen]
        return self._cut(chosen, axis, first[chosen] + np.arange(len(chosen)) - before)

    def outermost_sections(self, axis: int) -> Sections:
        """With no image there, these keep the sliders' ranges whole."""
        first, last = self._slices(axis, ANYWHERE)
        ends = [f(each) for each in self.frames.T for f in (np.argmin, np.argmax)]
        chosen = np.array([*ends, first.argmin(), last.argmax()])
        levels = np.round(self.poses[chosen, CENTRE, axis])
        levels[-2:] = first.min(), last.max()
        return self._cut(chosen, axis, levels)

    def middle_sections(self) -> Sections:
        """Of each, with the slice in z that is nearest to its centre."""
        levels = np.round(self.poses[:, CENTRE, Z])
        return self._cut(np.arange(len(levels)), 0, levels)

    def sections_at(self, axis: int, place: Floats) -> Sections:
        """With the slice through an index; those nearest to that come first."""
        away = self.poses[:, CENTRE] - place[-3:]
        is_cut = np.abs(away[:, axis]) < half_extents(self.poses)[:, axis]
        chosen = np.flatnonzero(is_cut & (self.frames == place[:-3]).all(axis=1))
        distances = np.linalg.norm(away[chosen] * self.space.calibration.sides, axis=1)
        chosen = chosen[np.argsort(distances)]
        return self._cut(chosen, axis, np.full(len(chosen), place[axis - 3]))

    def in_layer(self, chosen: Any, points: Floats) -> Floats:
        """(n, k, 3) points of the chosen ones, as indices of the layer."""
        return self.space.to_layer(on_planes(points, self.frames[chosen]))

    def _slices(self, axis: int, limits: Any) -> tuple[Floats, Floats]:
        """The first that meets each, and the last."""
        middle, reach = self.poses[:, CENTRE, axis], half_extents(self.poses)[:, axis]
        first, last = np.ceil(middle - reach), np.floor(middle + reach)
        return np.maximum(first, limits[0]), np.minimum(last, limits[1])

    def _cut(self, chosen: Ints, axis: int, levels: Floats) -> Sections:
        centres, u, v = sections(self.poses[chosen], axis, levels)
        corners = corners_around(centres, u, v)
        kept = np.linalg.norm(v, axis=1) > _THINNEST
        return Sections(self.rows[chosen[kept]], self.in_layer(chosen, corners)[kept])
