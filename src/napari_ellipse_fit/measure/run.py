"""Whole measurements, as the API, the widget and the command all run them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .calibration import Calibration
from .groups import as_points, measure_groups
from .pixels import Job, Pixels, TiledPlane
from .planes import MeasuredPlane, Task, measure_plane
from .progress import Progress, Report
from .result import Result
from .settings import Settings, Source

__all__ = ["Result", "run_image", "run_labels", "run_pixels", "run_points"]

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
    pixels = Pixels(labels, "labels")
    return run_pixels("labels", pixels, settings, calibration, progress, keep)


def run_image(
    image: Any,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
    rgb: bool = False,
    keep: bool = True,
) -> Result:
    pixels = Pixels(image, "image", rgb)
    return run_pixels("image", pixels, settings, calibration, progress, keep)


def run_pixels(
    source: Source,
    pixels: Pixels,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
    keep: bool,
) -> Result:
    _check_axes(calibration, len(pixels.shape))
    task = Task(source, settings, calibration, pixels.plane_shape, keep)
    indices = list(np.ndindex(pixels.shape[:-2])) if all(pixels.shape) else []
    whole = Progress(progress)
    whole.at(0)
    planes = {}
    if (len(indices) == 1 and not pixels.lazy) or (indices and len(pixels.tiles) > 1):
        for done, index in enumerate(indices):
            plane = TiledPlane(pixels, index, whole.take(1 / (len(indices) - done)))
            planes[index] = measure_plane(plane, index, task)
    elif indices:
        jobs = list(_slab_jobs(pixels, task))
        for slab in Progress(progress).track(pixels.run(jobs), len(jobs)):
            planes |= slab
    Progress(progress).at(1)
    blocks = [block for index in indices for block in planes[index].blocks]
    objects = {i: found for i in indices if (found := planes[i].objects) is not None}
    return Result(source, settings, calibration, blocks, pixels, objects)


def _slab_jobs(pixels: Pixels, task: Task) -> Iterator[Job]:
    """A job for each small plane, or for a few of them that are stored together."""
    leading = pixels.shape[:-2]
    depths = [max(sizes) if pixels.lazy else 1 for sizes in pixels.chunks[:-2]]
    room = _SLAB_BYTES // (math.prod(pixels.plane_shape) * pixels.dtype.itemsize)
    for axis in reversed(range(len(leading))):
        depths[axis] = max(min(depths[axis], room), 1)
        room //= depths[axis]
    counts = [
        -(-length // depth) for length, depth in zip(leading, depths, strict=True)
    ]
    for place in np.ndindex(*counts):
        corner = tuple(i * depth for i, depth in zip(place, depths, strict=True))
        index = tuple(slice(i, i + n) for i, n in zip(corner, depths, strict=True))
        work = partial(_measure_slab, corner, pixels.rgb, task)
        yield Job(work, (*index, slice(None), slice(None)))


def _measure_slab(
    corner: tuple[int, ...], rgb: bool, task: Task, slab: NDArray[Any]
) -> dict[tuple[int, ...], MeasuredPlane]:
    pixels, planes = Pixels(slab, task.source, rgb), {}
    for place in np.ndindex(pixels.shape[:-2]):
        index = tuple(i + j for i, j in zip(corner, place, strict=True))
        planes[index] = measure_plane(
            TiledPlane(pixels, place, Progress()), index, task
        )
    return planes


def _check_axes(calibration: Calibration, ndim: int) -> None:
    if calibration.matrix.shape[1] != ndim:
        raise ValueError(
            f"the data have {ndim} axes, but the calibration has "
            f"{calibration.matrix.shape[1]}"
        )
