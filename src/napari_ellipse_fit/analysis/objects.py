"""The rows that a step works on, and a channel with those rows placed on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._arrays import CENTER_XY, IN_PLANE, Floats
from ..dataset import Dataset
from ..fit.flags import noun
from ..table.calibration import Calibration
from ..table.columns import FILE_COLUMN, of_ellipsoids
from ..table.ellipsoids import flat_poses_in_voxels, slices_of
from ..table.frames import roles_in
from ..table.recorded import pixel_parameters, recorded_calibration, stated_planes
from ..table.roles import UNKNOWN, is_matched_in_order, matching
from .methods.windows import PlacedImage, in_view


class Objects:
    """A table with its record. What follows from them is worked out when needed.

    A table that joins several images has no single calibration, and steps that need
    none still work on it.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        record: Mapping[str, Any],
        calibration: Calibration | None = None,
    ) -> None:
        self.table, self.record, self._calibration = table, record, calibration

    def with_table(self, table: pd.DataFrame) -> Objects:
        """The same rows with other columns."""
        return Objects(table, self.record, self._calibration)

    @cached_property
    def calibration(self) -> Calibration:
        return self._calibration or recorded_calibration(self.table, self.record)

    @cached_property
    def planes(self) -> Floats:
        """Each row's indices along the axes before the plane; 0 where it has none."""
        planes = np.zeros((len(self.table), self.calibration.n_leading_axes))
        stated = np.nan_to_num(stated_planes(self.table))[:, : planes.shape[1]]
        planes[:, : stated.shape[1]] = stated
        return planes

    @cached_property
    def in_pixels(self) -> Floats:
        """The (n, 5) ellipses, or the ellipsoids as ``flat_poses_in_voxels``."""
        if self.calibration.rank == 3:
            return flat_poses_in_voxels(self.table, self.calibration)
        return pixel_parameters(self.table, self.calibration)


class Channel(Protocol):
    """Pixels that a step measures in: those of an array, a file or a layer."""

    @property
    def name(self) -> str | None:
        """For the record, and for the ends of the columns' names."""

    def place(self, objects: Objects) -> PlacedImage:
        """Raises ValueError if the rows are not of an image like this one."""


@dataclass(frozen=True, eq=False)
class ArrayChannel:
    """An array or a ``Dataset``. Its axes are matched to the table's by their roles."""

    image: Any
    name: str | None = None

    def place(self, objects: Objects) -> PlacedImage:
        table, record = objects.table, objects.record
        if FILE_COLUMN in table and (count := table[FILE_COLUMN].nunique()) > 1:
            raise ValueError(
                f"the table is of {count} images: give the rows of each with its own "
                "image"
            )
        is_3d, planes = of_ellipsoids(table.columns), stated_planes(table)
        planes = planes[:, np.isfinite(planes).any(axis=0) | (len(table) == 0)]
        roles = roles_in(record, planes.shape[1]).ljust(planes.shape[1], UNKNOWN)
        ndim = len(roles) + objects.calibration.rank
        dataset = _as_measured(self.image, ndim, record.get("layer", {}))
        (top, left), shifted = dataset.corner, objects.in_pixels.copy()
        if is_3d:
            dataset = dataset.z_stack()
            shifted[:, IN_PLANE] -= top, left
            own_roles = dataset.leading[:-1]
        else:
            shifted[:, CENTER_XY] -= left, top
            own_roles = dataset.leading
        array, planes = dataset.tiled("image"), planes[:, matching(roles, own_roles)]
        ellipses = slices_of(shifted, array.shape[-3])[2] if is_3d else shifted
        if (
            np.isfinite(shifted).any()
            and not in_view(ellipses, array.plane_shape).any()
        ):
            raise ValueError(
                f"no {noun(is_3d)} lies on this image, whose planes are "
                f"{array.plane_shape}"
            )
        notes = dataset.notes
        if isinstance(self.image, Dataset) and is_matched_in_order(roles, own_roles):
            notes += (
                "One of the files does not name its axes, so the axes are matched by "
                "their order.",
            )
        return PlacedImage(array, shifted, planes, (left, top), notes)


def _as_measured(image: Any, ndim: int, layer: dict[str, Any]) -> Dataset:
    """An array of which nothing is known must have the axes of the measured one."""
    if isinstance(image, Dataset):
        return image
    dataset = Dataset.of(image, "image")
    if dataset.rgb and len(dataset.shape) < ndim:
        dataset = Dataset.of(image, "image", rgb=False)
    if len(dataset.shape) != ndim:
        has_more = len(dataset.shape) > ndim
        advice = ": give one channel, as in image[0]" if has_more else ""
        raise ValueError(
            f"the table's objects lie in {ndim} dimensions, but the image has the "
            f"shape {tuple(dataset.data.shape)}{advice}"
        )
    order = layer.get("order", ())
    return dataset.viewed(order) if len(order) == ndim else dataset
