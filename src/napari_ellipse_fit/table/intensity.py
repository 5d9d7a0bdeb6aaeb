"""The brightness of a table's objects."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Bools, Floats, Ints
from ..tiles.array import TiledArray, TiledPlane
from ..tiles.bunches import boxes_around, bunches
from ..tiles.plane import WindowJob
from ..tiles.progress import Progress
from ..tiles.stack import map_planes
from .columns import (
    INTENSITIES,
    PARAMETERS,
    intensity_columns,
)
from .drawing import groups_of
from .ellipsoids import slices_of
from .photometry import AREA, measure_window, reach_of

# An ellipse whose box has more pixels than this is not measured: it must fit in memory.
_MOST_PIXELS = 10**8
# How an ellipsoid gets these from its sections; the rest are weighted by area.
_JOINED = {"min": "min", "max": "max", "sum": "sum", "background": "median"}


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


class Probe(NamedTuple):
    """``measure`` is like ``measure_window``, and looks as far as ``reach`` says."""

    measure: Callable[[Floats, Floats, bool, Any], Floats]
    reach: Callable[[Floats], Floats]
    width: int


def probed(
    probe: Probe,
    array: TiledArray,
    ellipses: Floats,
    planes: Floats,
    wanted: Bools | None,
    progress: Progress,
) -> Floats:
    """A row of values for each ellipse in pixels; NaN unless it is wanted."""
    values = np.full((len(ellipses), probe.width), np.nan)
    wanted = np.ones(len(values), bool) if wanted is None else wanted
    rows = np.flatnonzero(in_view(ellipses, array.plane_shape))
    members, work = {}, {}
    for own in groups_of(rows, np.rint(planes[rows])):
        index = tuple(round(i) for i in planes[own[0]].tolist())
        if not all(0 <= i < n for i, n in zip(index, array.shape, strict=False)):
            raise ValueError(f"the image has no plane {', '.join(map(str, index))}")
        if wanted[own].any():
            members[index] = own
            work[index] = partial(_measure_plane, probe, ellipses[own], wanted[own])
    for index, found in map_planes(array, work, progress).items():
        values[members[index]] = found
    progress.at(1)
    return values


_in_ellipses = partial(probed, Probe(measure_window, reach_of, AREA + 1))


def intensities(
    array: TiledArray,
    objects: Floats,
    planes: Floats,
    wanted: Bools | None,
    progress: Progress,
) -> Floats:
    """``INTENSITIES`` for (n, 5) ellipses, or for ellipsoids as ``solids_in_voxels``.

    An ellipsoid has those of its sections with the slices together; its background is
    the median of theirs.
    """
    if objects.shape[1] == len(PARAMETERS):
        return _in_ellipses(array, objects, planes, wanted, progress)[:, :AREA]
    owners, slices, ellipses = slices_of(objects, array.shape[-3])
    wanted = None if wanted is None else wanted[owners]
    found = _in_ellipses(
        array, ellipses, np.c_[planes[owners], slices], wanted, progress
    )
    own = pd.DataFrame(found, owners, [*INTENSITIES, "area"]).dropna(subset="area")
    shares = own["area"] / own["area"].groupby(level=0).transform("sum")
    away = own["mean"] - (shares * own["mean"]).groupby(level=0).transform("sum")
    whole = own.groupby(level=0).agg(_JOINED)
    weighted = own.assign(std=own["std"] ** 2 + away**2).mul(shares, axis=0)
    weighted = weighted.groupby(level=0)[["mean", "std", "saturated"]].sum()
    whole = whole.join(weighted.assign(std=np.sqrt(weighted["std"])))
    return whole.reindex(range(len(objects)))[[*INTENSITIES]].to_numpy(float)


def in_view(ellipses: Floats, shape: tuple[int, int]) -> Bools:
    yx, reach = ellipses[:, 1::-1], reach_of(ellipses)[:, None]
    return ((yx + reach > 0) & (yx - reach < shape)).all(axis=1) & (ellipses[:, 3] > 0)


def _measure_plane(
    probe: Probe, ellipses: Floats, wanted: Bools, plane: TiledPlane
) -> Floats:
    boxes = boxes_around(ellipses[:, 1::-1], probe.reach(ellipses) + 1, plane.shape)
    small = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) <= _MOST_PIXELS
    chosen, jobs = np.flatnonzero(wanted & small), []
    places: list[Ints] = []
    for members, window in bunches(boxes[chosen]):
        near = ((boxes[:, :2] < window[2:]) & (boxes[:, 2:] > window[:2])).all(axis=1)
        corner = window.left, window.top, 0, 0, 0
        own, everyone = ellipses[chosen[members]] - corner, ellipses[near] - corner
        work = partial(probe.measure, own, everyone, plane.array.rgb)
        jobs.append(WindowJob(work, (*plane.index, *window.slices)))
        places.append(chosen[members])
    values = np.full((len(ellipses), probe.width), np.nan)
    for rows, found in zip(places, plane.run(jobs, 1.0), strict=True):
        values[rows] = found
    return values
