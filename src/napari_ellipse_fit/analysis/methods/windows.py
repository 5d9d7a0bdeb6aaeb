"""Measuring objects in windows of their planes, for images of any size."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import (
    BOTTOM_RIGHT,
    CENTER_YX,
    SEMI_MINOR,
    TOP_LEFT,
    Bools,
    Floats,
    Ints,
)
from ...table.drawing import groups_of
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.bunches import boxes_around, bunches
from ...tiles.plane import WindowJob
from ...tiles.progress import Progress
from ...tiles.stack import map_planes
from .photometry import reach_of

# An ellipse whose box has more pixels than this is not measured: it must fit in memory.
_MOST_PIXELS = 10**8


class Probe(NamedTuple):
    """A measurement that needs only the pixels near each ellipse."""

    measure: Callable[[Floats, Floats, bool, Any], Floats]
    """Gives a row of values for each ellipse in one window of a plane.

    Its arguments are the (n, 5) ellipses to measure and all those near the window, both
    in the window's pixels; whether the pixels are RGB; and the pixels.
    """
    reach: Callable[[Floats], Floats]
    """How far from each ellipse's centre pixels are needed."""
    n_values: int


def probed(
    probe: Probe,
    array: TiledArray,
    ellipses: Floats,
    planes: Floats,
    wanted: Bools | None,
    progress: Progress,
) -> Floats:
    """A row of values for each ellipse in pixels; NaN unless it is wanted."""
    values = np.full((len(ellipses), probe.n_values), np.nan)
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


def in_view(ellipses: Floats, shape: tuple[int, int]) -> Bools:
    yx, reach = ellipses[:, CENTER_YX], reach_of(ellipses)[:, None]
    return ((yx + reach > 0) & (yx - reach < shape)).all(axis=1) & (
        ellipses[:, SEMI_MINOR] > 0
    )


def _measure_plane(
    probe: Probe, ellipses: Floats, wanted: Bools, plane: TiledPlane
) -> Floats:
    boxes = boxes_around(ellipses[:, CENTER_YX], probe.reach(ellipses) + 1, plane.shape)
    small = (boxes[:, BOTTOM_RIGHT] - boxes[:, TOP_LEFT]).prod(axis=1) <= _MOST_PIXELS
    chosen, jobs = np.flatnonzero(wanted & small), []
    places: list[Ints] = []
    for members, window in bunches(boxes[chosen]):
        near = (
            (boxes[:, TOP_LEFT] < window[2:]) & (boxes[:, BOTTOM_RIGHT] > window[:2])
        ).all(axis=1)
        corner = window.left, window.top, 0, 0, 0
        own, everyone = ellipses[chosen[members]] - corner, ellipses[near] - corner
        work = partial(probe.measure, own, everyone, plane.array.rgb)
        jobs.append(WindowJob(work, (*plane.index, *window.slices)))
        places.append(chosen[members])
    values = np.full((len(ellipses), probe.n_values), np.nan)
    for rows, found in zip(places, plane.run(jobs, 1.0), strict=True):
        values[rows] = found
    return values


class PlacedImage(NamedTuple):
    """One channel, and where a table's rows lie on it."""

    array: TiledArray
    objects: Floats
    """As ``Objects.in_pixels``, but counted from the array's first pixel."""
    planes: Floats
    """Each row's indices along the array's axes before the plane."""
    corner: tuple[int, int] = (0, 0)
    """The (x, y) of the array's first pixel, if the image was cropped."""
    notes: tuple[str, ...] = ()
