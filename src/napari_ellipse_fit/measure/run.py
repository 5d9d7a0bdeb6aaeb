"""Whole measurements, as the API, the widget and the command all run them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..table.calibration import Calibration
from ..tiles.array import TiledArray, TiledPlane
from ..tiles.jobs import Job
from ..tiles.progress import Progress, Report
from .groups import as_points, measure_groups
from .planes import MeasuredPlane, Task, measure_plane
from .result import Result
from .settings import Settings, Source

__all__ = ["Result", "run_array", "run_image", "run_labels", "run_points"]

# Planes that share a chunk are read together, up to this many bytes.
_SLAB_BYTES = 2**27


def run_points(
    points: ArrayLike,
    groups: ArrayLike | None,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
    keep: bool = True,
) -> Result:
    """``progress`` gets the share done, in this thread; it cancels by raising.

    Without ``keep`` the result holds its table and nothing more.
    """
    array = as_points(points)
    _check_axes(calibration, array.shape[1])
    blocks = measure_groups(
        array, groups, settings.fitting, calibration.linear, Progress(progress), keep
    )
    return Result("points", settings, calibration, blocks)


def run_labels(
    labels: Any,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
    keep: bool = True,
) -> Result:
    array = TiledArray(labels, "labels")
    return run_array("labels", array, settings, calibration, progress, keep)


def run_image(
    image: Any,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
    rgb: bool = False,
    keep: bool = True,
) -> Result:
    array = TiledArray(image, "image", rgb)
    return run_array("image", array, settings, calibration, progress, keep)


def run_array(
    source: Source,
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
    keep: bool,
) -> Result:
    _check_axes(calibration, len(array.shape))
    task = Task(source, settings, calibration, array.plane_shape, keep)
    indices = list(np.ndindex(array.shape[:-2])) if all(array.shape) else []
    whole = Progress(progress)
    whole.at(0)
    planes = {}
    if (len(indices) == 1 and not array.lazy) or (indices and len(array.tiles) > 1):
        for done, index in enumerate(indices):
            plane = TiledPlane(array, index, whole.take(1 / (len(indices) - done)))
            planes[index] = measure_plane(plane, index, task)
    elif indices:
        jobs = list(_slab_jobs(array, task))
        for slab in Progress(progress).track(array.run(jobs), len(jobs)):
            planes |= slab
    Progress(progress).at(1)
    blocks = [block for index in indices for block in planes[index].blocks]
    objects = {i: found for i in indices if (found := planes[i].objects) is not None}
    return Result(source, settings, calibration, blocks, array, objects)


def _slab_jobs(array: TiledArray, task: Task) -> Iterator[Job]:
    """A job for each small plane, or for a few of them that are stored together."""
    leading = array.shape[:-2]
    depths = [max(sizes) if array.lazy else 1 for sizes in array.chunks[:-2]]
    room = _SLAB_BYTES // (math.prod(array.plane_shape) * array.dtype.itemsize)
    for axis in reversed(range(len(leading))):
        depths[axis] = max(min(depths[axis], room), 1)
        room //= depths[axis]
    counts = [
        -(-length // depth) for length, depth in zip(leading, depths, strict=True)
    ]
    for place in np.ndindex(*counts):
        corner = tuple(i * depth for i, depth in zip(place, depths, strict=True))
        index = tuple(slice(i, i + n) for i, n in zip(corner, depths, strict=True))
        work = partial(_measure_slab, corner, array.rgb, task)
        yield Job(work, (*index, slice(None), slice(None)))


def _measure_slab(
    corner: tuple[int, ...], rgb: bool, task: Task, slab: NDArray[Any]
) -> dict[tuple[int, ...], MeasuredPlane]:
    array, planes = TiledArray(slab, task.source, rgb), {}
    for place in np.ndindex(array.shape[:-2]):
        index = tuple(i + j for i, j in zip(corner, place, strict=True))
        planes[index] = measure_plane(TiledPlane(array, place, Progress()), index, task)
    return planes


def _check_axes(calibration: Calibration, ndim: int) -> None:
    if calibration.matrix.shape[1] != ndim:
        raise ValueError(
            f"the data have {ndim} axes, but the calibration has "
            f"{calibration.matrix.shape[1]}"
        )
