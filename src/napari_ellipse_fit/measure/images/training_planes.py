"""The planes of an image that are learned from, with the ellipses of its tables."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import CENTER_YX, SEMI_MAJOR, SEMI_MINOR, Bools, Floats, Ints
from ...dataset import Dataset
from ...finder.learning.patches import PlaneMarks
from ...finder.learning.rng import RandomGenerator
from ...finder.search.overlap import best_iou
from ...table.recorded import (
    pixel_parameters,
    recorded_calibration,
    require_ellipses,
    single_record,
    stated_planes,
)
from ...table.units import PIXEL
from ...tiles.array import TiledPlane
from ...tiles.progress import Progress
from ..region import Region

# So many planes are learned from, at most. This bounds the time and the memory.
MOST_PLANES = 40


class TrainingImage(NamedTuple):
    """An image, with a table of wanted objects and perhaps one of wrong rows.

    If it ``is_complete``, the first has all its objects, or all those in the region.
    """

    name: str
    image: Dataset
    table: pd.DataFrame
    region: Region | None = None
    rejected: pd.DataFrame | None = None
    is_complete: bool = True


class TrainingPlane(NamedTuple):
    number: int  # That of its training image.
    pixels: TiledPlane
    sides: Floats
    marks: PlaneMarks

    @property
    def ellipses(self) -> Floats:
        """The wanted ones and the rejected ones."""
        return np.vstack([self.marks.wanted, self.marks.rejected])


class _Rows(NamedTuple):
    """A table's ellipses in the image's pixels, and the planes that they lie on."""

    ellipses: Floats
    indices: Ints
    sides: Floats
    settings: dict[str, Any]

    def on(self, index: Ints) -> Floats:
        return self.ellipses[(self.indices == index).all(axis=1)]


def planes_of(
    number: int, training_image: TrainingImage, rng: RandomGenerator
) -> list[TrainingPlane]:
    """Those that have rows. A complete image of one plane teaches even without any."""
    _, image, table, region, rejected_table, is_complete = training_image
    array, wanted = image.tiled("image"), _rows_of(table, image, "its table")
    rejected = wanted._replace(ellipses=wanted.ellipses[:0], indices=wanted.indices[:0])
    if rejected_table is not None:
        rejected = _rows_of(rejected_table, image, "its table of rejected rows")
    if region is not None:
        (region := region.matched_to(image)).check(array.shape)
    elif is_complete and wanted.settings.get("region"):
        raise ValueError(
            f"its table was measured within {wanted.settings['region']}: give that "
            "region too, or the area outside it is learned as background"
        )
    indices = np.unique(np.vstack([wanted.indices, rejected.indices]), axis=0)
    if is_complete and len(array.shape) == 2:
        indices = np.zeros((1, 0), int)
    planes = []
    for index in indices[np.sort(rng.permutation(len(indices))[:MOST_PLANES])]:
        pixels = TiledPlane(array, tuple(index.tolist()), Progress(), as_grey=False)
        own, wrong, rim = wanted.on(index), rejected.on(index), 0.0
        if is_complete and wanted.settings.get("exclude_border") and len(own):
            rim = float(np.median(own[:, SEMI_MAJOR]))
        # A row may have been deleted only to be drawn again.
        wrong = wrong[best_iou(wrong, own)[0] == 0]
        own, wrong = (
            each[_is_covered(pixels, region, 0, each[:, CENTER_YX])]
            for each in (own, wrong)
        )
        is_covered = partial(_is_covered, pixels, region, rim)
        marks = PlaneMarks(own, wrong, is_complete, is_covered)
        planes.append(TrainingPlane(number, pixels, wanted.sides, marks))
    return planes


def _is_covered(
    plane: TiledPlane, region: Region | None, rim: float, yx: Floats
) -> Bools:
    """Within ``rim`` of the border, objects may have been left out."""
    room = np.minimum(yx + 1, np.subtract(plane.array.plane_shape, yx)).min(axis=1)
    is_inside = (room > rim) | (rim == 0)
    if region is not None:
        is_inside &= region.holds_on(plane.index, yx, plane.array.shape)
    return is_inside


def _rows_of(table: Any, image: Dataset, name: str) -> _Rows:
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"{name} must be a DataFrame; got {table!r:.60}")
    require_ellipses(table, "learning")
    if (record := single_record(table)) is None:
        raise ValueError(f"{name} has the rows of several images: give each its own")
    if "unit" not in table and "calibration" not in record:
        table = table.assign(unit=PIXEL)
    calibration, shape = recorded_calibration(table, record), image.shape
    ellipses, indices = np.empty((0, 5)), stated_planes(table)
    if len(table):
        ellipses = pixel_parameters(table, calibration) - [*image.corner[::-1], 0, 0, 0]
    is_fitted = np.isfinite(np.c_[ellipses, indices]).all(axis=1)
    is_fitted &= ellipses[:, SEMI_MINOR] > 0
    ellipses, indices = ellipses[is_fitted], np.rint(indices[is_fitted]).astype(int)
    leading = shape[:-2]
    if not len(ellipses):
        indices = np.zeros((0, len(leading)), int)
    yx, reach = ellipses[:, CENTER_YX], ellipses[:, SEMI_MAJOR, None]
    is_off = (yx < -reach - 1) | (yx > np.add(shape[-2:], reach))
    if (
        indices.shape[1] != len(leading)
        or ((indices < 0) | (indices >= leading)).any()
        or is_off.sum() > len(yx) / 10
    ):
        raise ValueError(
            f"{name} is of another image: the rows don't lie in one of {shape}"
        )
    return _Rows(ellipses, indices, calibration.sides[-2:], record.get("settings", {}))
