"""The brightness of a table's objects."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._jit import Bools, Floats, Ints
from ..tiles.array import TiledArray, TiledPlane, transposed
from ..tiles.bunches import boxes_around, bunches
from ..tiles.jobs import Job
from ..tiles.progress import Progress, Report
from ..tiles.stack import map_planes
from .columns import (
    FILE_COLUMN,
    INTENSITIES,
    RECORD,
    intensity_column,
    intensity_columns,
)
from .drawing import groups_of
from .photometry import measure_window, reach_of
from .recorded import (
    pixel_parameters,
    recorded_calibration,
    require_ellipses,
    stated_planes,
)

# An ellipse whose box has more pixels than this is not measured: it must fit in memory.
_MOST_PIXELS = 10**8


def measure_intensity(
    table: pd.DataFrame,
    image: Any,
    *,
    name: str | None = None,
    progress: Report | None = None,
) -> pd.DataFrame:
    """Measure the brightness inside each ellipse of a table, and around it.

    Pixels on the rim count by their covered share. Those that are not finite, and what
    lies beyond the image, are left out.

    Args:
        table: The ellipses of one image. It records the calibration that places them.
        image: One channel, with the pixels and axes of the image that was measured.
            It may be chunked. RGB is measured as luminance.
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
    require_ellipses(table, "measuring brightness")
    if FILE_COLUMN in table and (count := table[FILE_COLUMN].nunique()) > 1:
        raise ValueError(
            f"the table is of {count} images: give the rows of each with its own image"
        )
    record = table.attrs.get(RECORD, {})
    ellipses = pixel_parameters(table, recorded_calibration(table, record))
    planes = stated_planes(table)
    planes = planes[:, np.isfinite(planes).any(axis=0) | (len(table) == 0)]
    array = _as_measured(image, planes.shape[1] + 2, record.get("layer", {}))
    values = intensities(array, ellipses, planes, None, Progress(progress))
    if np.isfinite(ellipses).any() and not _in_view(ellipses, array.plane_shape).any():
        raise ValueError(
            f"no ellipse lies on this image, whose planes are {array.plane_shape}"
        )
    names = (intensity_column(statistic, name) for statistic in INTENSITIES)
    return table.assign(**dict(zip(names, values.T, strict=True)))


def saturation_words(table: pd.DataFrame) -> str:
    """A warning, if one is due."""
    shares = [
        table[name].to_numpy(float) for name in intensity_columns(table, "saturated")
    ]
    count = int((np.array(shares) > 0).any(axis=0).sum())
    if not count:
        return ""
    objects = "1 object has" if count == 1 else f"{count:,} objects have"
    return f"{objects} saturated pixels, so too low a brightness"


def _as_measured(image: Any, ndim: int, layer: dict[str, Any]) -> TiledArray:
    array = TiledArray(image, "image", rgb=None)
    if array.rgb and len(array.shape) < ndim:
        array = TiledArray(image, "image", rgb=False)
    if len(array.shape) != ndim:
        advice = ": give one channel, as in image[0]" * (len(array.shape) > ndim)
        raise ValueError(
            f"the table's ellipses lie in {ndim} dimensions, but the image has the "
            f"shape {tuple(array.data.shape)}{advice}"
        )
    if len(order := layer.get("order", ())) != ndim:
        return array
    data = transposed(array.data, (*order, *range(ndim, array.data.ndim)))
    return TiledArray(data, "image", array.rgb)


def intensities(
    array: TiledArray,
    ellipses: Floats,
    planes: Floats,
    wanted: Bools | None,
    progress: Progress,
) -> Floats:
    """A row of ``INTENSITIES`` for each ellipse in pixels; NaN unless it is wanted."""
    values = np.full((len(ellipses), len(INTENSITIES)), np.nan)
    wanted = np.ones(len(values), bool) if wanted is None else wanted
    rows = np.flatnonzero(_in_view(ellipses, array.plane_shape))
    members, work = {}, {}
    for own in groups_of(rows, np.rint(planes[rows])):
        index = tuple(round(i) for i in planes[own[0]].tolist())
        if not all(0 <= i < n for i, n in zip(index, array.shape, strict=False)):
            raise ValueError(f"the image has no plane {', '.join(map(str, index))}")
        if wanted[own].any():
            members[index] = own
            work[index] = partial(_measure_plane, ellipses[own], wanted[own])
    for index, found in map_planes(array, work, progress).items():
        values[members[index]] = found
    progress.at(1)
    return values


def _in_view(ellipses: Floats, shape: tuple[int, int]) -> Bools:
    yx, reach = ellipses[:, 1::-1], reach_of(ellipses)[:, None]
    return ((yx + reach > 0) & (yx - reach < shape)).all(axis=1) & (ellipses[:, 3] > 0)


def _measure_plane(ellipses: Floats, wanted: Bools, plane: TiledPlane) -> Floats:
    boxes = boxes_around(ellipses[:, 1::-1], reach_of(ellipses) + 1, plane.shape)
    small = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) <= _MOST_PIXELS
    chosen, jobs = np.flatnonzero(wanted & small), []
    places: list[Ints] = []
    for members, window in bunches(boxes[chosen]):
        near = ((boxes[:, :2] < window[2:]) & (boxes[:, 2:] > window[:2])).all(axis=1)
        corner = window.left, window.top, 0, 0, 0
        own, everyone = ellipses[chosen[members]] - corner, ellipses[near] - corner
        work = partial(measure_window, own, everyone, plane.array.rgb)
        jobs.append(Job(work, (*plane.index, *window.slices)))
        places.append(chosen[members])
    values = np.full((len(ellipses), len(INTENSITIES)), np.nan)
    for rows, found in zip(places, plane.run(jobs, 1.0), strict=True):
        values[rows] = found
    return values
