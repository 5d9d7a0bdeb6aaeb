"""Measure the objects of one plane: trace its tiles, join them, fit in blocks."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints
from ..fit.batch import fit_batch
from ..fit.flags import Flag
from ..fit.sets import PointSets, spans
from ..outline.boundary import outlines_of
from ..outline.masks import along_one_ellipse
from ..outline.objects import Objects, as_unsigned, connected_objects, labelled_objects
from ..outline.regions import bounds, moment_ellipses
from ..outline.stitch import TracedTile, stitch, trace_tile
from ..outline.trace import Paths
from ..threshold.foreground import Foreground, find_foreground
from ..tiles.array import TiledPlane
from ..tiles.bunches import bunches
from ..tiles.jobs import Job
from ..tiles.plane import Box
from .blocks import Block
from .settings import Settings, Task

# Outline points to a block: a cache's worth, or enough to be worth sending away.
_BLOCK_POINTS, _LAZY_BLOCK_POINTS = 2**16, 2**18

# A clump is split within its box, which must fit in memory several times over.
MAX_CLUMP_PIXELS = 6000**2
_CLUMP_MARGIN = 8


class MeasuredPlane(NamedTuple):
    blocks: list[Block]
    objects: Objects | None
    values: tuple[Any, ...] = ()  # Up to two of the labels, as the plane has them.
    is_mask: bool = False  # Whether its pieces were taken for the objects.


def measure_plane(
    index: tuple[int, ...], task: Task, plane: TiledPlane
) -> MeasuredPlane:
    """``index`` is the plane's place in the table."""
    settings = task.settings
    foreground = None
    if task.source == "image":
        foreground = find_foreground(plane, settings.thresholding, settings.split)
    paths = _traced(plane, foreground, bool(settings.binary))
    values: tuple[Any, ...] = ()
    is_mask = False
    if foreground is not None:
        objects = connected_objects(paths, settings.thresholding.min_area)
    else:
        objects, values, is_mask = _labels_or_pieces(paths, plane, settings)

    jobs: list[Job] = []
    rest, extra = objects, 0
    if settings.split:
        jobs, whole = _splitting_jobs(plane, objects, foreground, index, task)
        rest, extra = objects.select(whole), Flag.NOT_SPLIT
    size = _LAZY_BLOCK_POINTS if plane.array.lazy else _BLOCK_POINTS
    size //= 16 if settings.fitting.robust else 1
    for first, stop in spans(rest.offsets, size):
        block = rest.select(np.arange(first, stop))
        jobs.append(Job(partial(_measure_whole, block, extra, index, task)))
    brightness = None if foreground is None else foreground.brightness
    if (
        brightness is None
        or not jobs
        or not settings.snaps(brightness.extent.two_valued)
    ):
        blocks = plane.run(jobs, 1.0)
    else:
        from .snapping import snap_outlines

        blocks = snap_outlines(plane, plane.run(jobs, 0.3), brightness, task)
    return MeasuredPlane(blocks, objects if task.keep else None, values, is_mask)


def _traced(plane: TiledPlane, foreground: Foreground | None, binary: bool) -> Paths:
    margin = 0 if foreground is None else max(foreground.margin, 1)
    trace = partial(_trace, foreground, binary, plane.shape)
    return stitch(plane.map_tiles(trace, margin, 0.55), plane.shape)


def _labels_or_pieces(
    paths: Paths, plane: TiledPlane, settings: Settings
) -> tuple[Objects, tuple[Any, ...], bool]:
    """The objects, and what ``MeasuredPlane`` says of them."""
    if settings.binary:
        return connected_objects(paths, 0), (), True
    holes = settings.fitting.method == "moments"
    objects = labelled_objects(paths, plane.array.dtype, holes)
    values = tuple(objects.labels[:2].tolist())
    is_mask = settings.binary is None and len(values) == 1 and objects.fragmented[0]
    if is_mask and not along_one_ellipse(objects, plane.shape):
        return connected_objects(paths, 0), values, True
    return objects, values, False


def _trace(
    foreground: Foreground | None,
    binary: bool,
    shape: tuple[int, int],
    pixels: NDArray[Any],
    window: Box,
    tile: Box,
) -> TracedTile:
    if foreground is None:
        return trace_tile(_as_labels(pixels, binary), tile, shape)
    field = foreground.field(pixels, window)
    if pixels.dtype.kind == "f" and np.isnan(pixels.min()):
        unknown = np.isnan(pixels)
        # Regions of NaN cut objects as the border does; a lone dead pixel does not.
        rim = np.pad(unknown, 1)
        unknown &= rim[2:, 1:-1] | rim[:-2, 1:-1] | rim[1:-1, 2:] | rim[1:-1, :-2]
        field[unknown & (field <= 0)] = np.nan
    return trace_tile(field[tile.within(window)], tile, shape)


def _as_labels(pixels: NDArray[Any], binary: bool) -> NDArray[Any]:
    labels = as_unsigned(pixels)
    return (labels != 0).view(np.uint8) if binary else labels


def _measure_whole(
    objects: Objects, flags: int, index: tuple[int, ...], task: Task
) -> Block:
    settings, linear = task.settings, task.calibration.linear
    outlines = outlines_of(objects, task.shape)
    sets = outlines.usable(settings.contact_edges).transformed(linear)
    given: Floats | None = None
    if settings.fitting.method == "moments":
        given = moment_ellipses(objects.paths, objects.firsts, linear)
    fit = fit_batch(sets, settings.fitting, task.calibration.pixel_side, given)
    fit.flags[:] |= outlines.touches_border * int(Flag.TOUCHES_BORDER) | flags
    fit.flags[:] |= objects.fragmented * int(Flag.FRAGMENTED)
    planes = _repeated(index, len(fit.flags))
    points = partial(_outline_points, objects, task) if task.keep else None
    return Block.from_fit(fit, sets, objects.labels, None, planes, points)


def _outline_points(objects: Objects, task: Task) -> PointSets:
    sets = outlines_of(objects, task.shape).usable(task.settings.contact_edges)
    return sets.transformed(task.calibration.linear)


def _splitting_jobs(
    plane: TiledPlane,
    objects: Objects,
    foreground: Foreground | None,
    index: tuple[int, ...],
    task: Task,
) -> tuple[list[Job], Ints]:
    """A job for each bunch of nearby objects, and the objects too large for one."""
    boxes = bounds(objects.paths, objects.firsts)
    huge = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) > MAX_CLUMP_PIXELS
    small, jobs = np.flatnonzero(~huge), []
    for members, box in bunches(boxes[small]):
        inner = box.grown(_CLUMP_MARGIN, plane.shape)
        window = inner.grown(foreground.margin if foreground else 0, plane.shape)
        bunch = objects.select(small[members])
        work = partial(_measure_split, bunch, foreground, inner, window, index, task)
        jobs.append(plane.job(work, window))
    return jobs, np.flatnonzero(huge)


def _measure_split(
    objects: Objects,
    foreground: Foreground | None,
    inner: Box,
    window: Box,
    index: tuple[int, ...],
    task: Task,
    pixels: NDArray[Any],
) -> Block:
    from .parts import measure_parts

    if foreground is not None:
        pixels = foreground.field(pixels, window)[inner.within(window)]
    else:
        pixels = _as_labels(pixels, bool(task.settings.binary))
    outlines = outlines_of(objects, task.shape)
    fit, sets, owners, parts = measure_parts(
        objects, outlines, pixels, inner, foreground, task.settings, task.calibration
    )
    fit.flags[:] |= objects.fragmented[owners] * int(Flag.FRAGMENTED)
    points = partial(PointSets, *sets) if task.keep else None
    planes = _repeated(index, len(owners))
    return Block.from_fit(fit, sets, objects.labels[owners], parts, planes, points)


def _repeated(index: tuple[int, ...], count: int) -> Ints:
    return np.full((count, len(index)), index, np.int64)
