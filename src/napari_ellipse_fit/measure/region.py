"""The part of an image that a measurement is limited to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..dataset import Dataset
from ..table.calibration import Calibration
from ..table.roles import UNKNOWN, matching


@dataclass(frozen=True, slots=True, eq=False)
class Region:
    """Where ``mask`` is not 0, or else within any of the (n, k) ``polygons``.

    Its k axes are the last of the data's, and it holds all along the others. ``affine``
    takes the data's indices to the region's, where they are not the same.
    """

    name: str
    mask: Any = None
    polygons: tuple[Floats, ...] = ()
    affine: Floats | None = None
    leading: str = ""
    """The roles of a mask's axes before the plane, if they are known."""

    def matched_to(self, data: Dataset, as_given: Dataset | None = None) -> Region:
        """A mask's axes go with the data's of the same role.

        If the data's axes have been reordered, ``as_given`` has them as they were. A
        mask with as many axes and no roles is taken to have that order.
        """
        is_bare = self.affine is None and not self.leading.strip(UNKNOWN)
        if is_bare and as_given and as_given.leading != data.leading:
            is_whole = self.mask is not None and self.mask.ndim == len(data.shape)
            roles = as_given.leading if is_whole else ""
            return replace(self, leading=roles).matched_to(data)
        if self.affine is not None or not self.leading.strip(UNKNOWN):
            return self
        ndim = len(data.shape)
        axes = [*matching(data.leading, self.leading, data.leading), ndim - 2, ndim - 1]
        self.check(tuple(data.shape[axis] for axis in axes))
        return replace(self, affine=np.eye(ndim + 1)[axes])

    def check(self, shape: tuple[int, ...]) -> None:
        if self.mask is None or self.affine is not None:
            return
        if (own := tuple(self.mask.shape)) != shape[-len(own) :]:
            raise ValueError(
                f"the region's mask has the shape {own}, but the image {shape}: they "
                "must agree, at least in the plane"
            )

    def holds_centres(
        self,
        planes: Any,
        centres: Floats,
        calibration: Calibration,
        shape: tuple[int, ...] | None,
    ) -> Bools:
        """For physical centres without the offset. One that is not known is kept."""
        is_known = np.isfinite(centres).all(axis=1)
        places = np.where(np.isfinite(centres), centres, 0)
        places = np.hstack([planes, places @ np.linalg.inv(calibration.linear).T])
        return np.asarray(self.holds(places, shape) | ~is_known)

    def holds_on(
        self, index: tuple[int, ...], places: Floats, shape: tuple[int, ...]
    ) -> Bools:
        """For places on one plane, or in one frame."""
        return self.holds(np.c_[np.tile(index, (len(places), 1)), places], shape)

    def holds(self, places: Floats, shape: tuple[int, ...] | None) -> Bools:
        """For (n, ndim) indices. One beyond the data counts as on their border."""
        if shape is not None:
            places = places.clip(0, np.array(shape) - 1)
        if self.affine is not None:
            places = places @ self.affine[:, :-1].T + self.affine[:, -1]
        inside = np.zeros(len(places), bool)
        for polygon in self.polygons:
            inside |= _in_polygon(_last(places, polygon.shape[1]), polygon)
        if self.mask is not None:
            pixels = np.floor(_last(places, self.mask.ndim) + 0.5)
            on_it = ((pixels >= 0) & (pixels < self.mask.shape)).all(axis=1)
            if on_it.any():
                at = tuple(pixels[on_it].astype(np.int64).T)
                values = np.asarray(getattr(self.mask, "vindex", self.mask)[at])
                inside[on_it] = np.nan_to_num(values) != 0
        return inside


def _last(places: Floats, count: int) -> Floats:
    if count > places.shape[1]:
        raise ValueError(f"the region has {count} axes, but the data {places.shape[1]}")
    return places[:, -count:]


def _in_polygon(places: Floats, polygon: Floats) -> Bools:
    from skimage.measure import points_in_poly

    yx, corners = places[:, -2:], polygon[:, -2:]
    inside = (np.rint(places[:, :-2]) == np.rint(polygon[0, :-2])).all(axis=1)
    inside &= ((yx >= corners.min(axis=0)) & (yx <= corners.max(axis=0))).all(axis=1)
    inside[inside] = points_in_poly(yx[inside], corners)
    return np.asarray(inside)
