"""A table's objects measured in another image, whose axes are matched by role."""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..dataset import Dataset
from ..fit.flags import noun
from ..table.columns import (
    FILE_COLUMN,
    INTENSITIES,
    RECORD,
    intensity_column,
    of_ellipsoids,
)
from ..table.ellipsoids import flat_poses_in_voxels, slices_of
from ..table.frames import roles_in
from ..table.intensity import in_view, intensities
from ..table.recorded import (
    pixel_parameters,
    recorded_calibration,
    stated_planes,
)
from ..table.roles import UNKNOWN, matching
from ..tiles.array import TiledArray
from ..tiles.progress import Progress, ProgressCallback


def measure_intensity(
    table: pd.DataFrame,
    image: Any,
    *,
    name: str | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Measure the brightness inside a table's ellipses or ellipsoids, and around.

    Pixels on the rim count by their covered share. Those that are not finite, and what
    lies beyond the image, are left out. An ellipsoid is measured on the slices.

    Args:
        table: The ellipses of one image. It records the calibration that places them.
        image: One channel, with the pixels and axes of the image that was measured.
            It may be chunked. RGB is measured as luminance. Where both know the roles
            of their axes, as from ``read_image``, those may be in any order.
        name: The channel's name, which is put at the end of each new column's.
        progress: Called with the share done, from 0 to 1. Raise from it to cancel.

    Returns:
        A copy with ``intensity_mean``, ``_std``, ``_min``, ``_max`` and ``_sum``;
        ``_background``, the median of a ring outside that leaves out the table's other
        objects; and ``_saturated``, the share of the area whose pixels are saturated.

    >>> from napari_ellipse_fit import measure_labels
    >>> y, x = np.ogrid[:40, :40]
    >>> disc = np.hypot(y - 20, x - 20) < 9
    >>> table = measure_intensity(measure_labels(disc), 10 + 80 * disc, name="gfp")
    >>> table[["intensity_max_gfp", "intensity_background_gfp"]].values.tolist()
    [[90.0, 10.0]]
    """
    array, objects, planes, _ = laid_on(table, image)
    values = intensities(array, objects, planes, None, Progress(progress))
    names = (intensity_column(statistic, name) for statistic in INTENSITIES)
    return table.assign(**dict(zip(names, values.T, strict=True)))


def laid_on(table: pd.DataFrame, image: Any) -> tuple[TiledArray, Floats, Floats, Any]:
    """The pixels, the objects and planes in them, and the (x, y) that was cropped."""
    if FILE_COLUMN in table and (count := table[FILE_COLUMN].nunique()) > 1:
        raise ValueError(
            f"the table is of {count} images: give the rows of each with its own image"
        )
    record = table.attrs.get(RECORD, {})
    is_3d = of_ellipsoids(table.columns)
    calibration, planes = recorded_calibration(table, record), stated_planes(table)
    planes = planes[:, np.isfinite(planes).any(axis=0) | (len(table) == 0)]
    roles = roles_in(record, planes.shape[1]).ljust(planes.shape[1], UNKNOWN)
    ndim = len(roles) + calibration.rank
    dataset = _as_measured(image, ndim, record.get("layer", {}))
    if is_3d:
        dataset, objects = dataset.z_stack(), flat_poses_in_voxels(table, calibration)
        objects[:, 1:3] -= dataset.corner
    else:
        objects = pixel_parameters(table, calibration)
        objects[:, :2] -= dataset.corner[::-1]
    array = dataset.tiled("image")
    planes = planes[:, matching(roles, dataset.leading[: -1 if is_3d else None])]
    ellipses = slices_of(objects, array.shape[-3])[2] if is_3d else objects
    if np.isfinite(objects).any() and not in_view(ellipses, array.plane_shape).any():
        raise ValueError(
            f"no {noun(is_3d)} lies on this image, whose planes are {array.plane_shape}"
        )
    return array, objects, planes, dataset.corner[::-1]


def _as_measured(image: Any, ndim: int, layer: dict[str, Any]) -> Dataset:
    """An array of which nothing is known must have the axes of the measured one."""
    if isinstance(image, Dataset):
        return image
    dataset = Dataset.of(image, "image")
    if dataset.rgb and len(dataset.shape) < ndim:
        dataset = Dataset.of(image, "image", rgb=False)
    if len(dataset.shape) != ndim:
        advice = ": give one channel, as in image[0]" * (len(dataset.shape) > ndim)
        raise ValueError(
            f"the table's objects lie in {ndim} dimensions, but the image has the "
            f"shape {tuple(dataset.data.shape)}{advice}"
        )
    order = layer.get("order", ())
    return dataset.viewed(order) if len(order) == ndim else dataset
