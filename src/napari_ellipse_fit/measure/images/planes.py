"""Measure the objects of one plane: trace its tiles, join them, fit in blocks."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import BOTTOM_RIGHT, SEMI_AXES, TOP_LEFT, Floats, Ints
from ...fit.batch import fit_batch
from ...fit.flags import Flag
from ...fit.sets import PointSets, spans
from ...outline.boundary import outlines_of
from ...outline.descriptors import describe_traced
from ...outline.objects import TracedObjects, connected_objects
from ...outline.regions import bounds, moment_ellipses
from ...outline.stitch import TracedTile, stitch, trace_tile
from ...table.calibration import Calibration
from ...threshold.foreground import Foreground, find_foreground
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.bunches import bunches
from ...tiles.gaps import dead_pixels
from ...tiles.padding import without_padding
from ...tiles.plane import Box, WindowJob
from ...tiles.stack import Index
from ..blocks import Block
from ..result import Result
from ..settings import Settings, Source, Task

if TYPE_CHECKING:
    from .edge_choice import EdgeEvidence

# Outline points to a block: a cache's worth, or enough to be worth sending away.
_BLOCK_POINTS, _LAZY_BLOCK_POINTS = 2**16, 2**18

# A clump is split within its box, which must fit in memory several times over.
MAX_CLUMP_PIXELS = 6000**2
_CLUMP_MARGIN = 8

# A label has no blur, so it need only be two pixels wide and have five pixels.
_LEAST_LABEL_SEMI_MINOR, _LEAST_LABEL_AREA = 0.95, 4.5
# A narrow label that is more elongated than this is a sliver, such as a seam.
_LONGEST_SMALL_LABEL = 3.0

# What made objects of the pixels: a threshold, or a function that gives their labels.
Origin = Foreground | Callable[[NDArray[Any]], NDArray[Any]]


class MeasuredPlane(NamedTuple):
    blocks: list[Block]
    objects: TracedObjects | None
    evidence: "EdgeEvidence | None" = None  # Only if the outlines were snapped.
    is_padded: bool = False


def measure_image_plane(
    index: tuple[int, ...], task: Task, plane: TiledPlane
) -> MeasuredPlane:
    """``index`` is the plane's place in the table."""
    plane = without_padding(plane)
    foreground = find_foreground(plane, task.settings.thresholding, task.settings.split)
    measured = measure_foreground(index, task, foreground, plane)
    return measured._replace(is_padded=plane.padding is not None)


def measure_foreground(
    index: tuple[int, ...], task: Task, foreground: Foreground, plane: TiledPlane
) -> MeasuredPlane:
    options = task.settings.thresholding
    trace = partial(_trace, foreground, plane.shape)
    tiles = plane.map_tiles(trace, max(foreground.margin, 1), 0.55)
    objects = connected_objects(stitch(tiles, plane.shape), options.min_area)
    return measure_objects(index, task, plane, objects, foreground)


def measure_objects(
    index: tuple[int, ...],
    task: Task,
    plane: TiledPlane,
    objects: TracedObjects,
    origin: Origin,
) -> MeasuredPlane:
    settings = task.settings
    jobs: list[WindowJob] = []
    rest, extra = objects, 0
    if settings.split:
        jobs, whole = _splitting_jobs(plane, objects, origin, index, task)
        rest, extra = objects.select(whole), Flag.NOT_SPLIT
    size = _LAZY_BLOCK_POINTS if plane.array.lazy else _BLOCK_POINTS
    size //= 16 if settings.fitting.robust else 1
    for first, stop in spans(rest.offsets, size):
        block = rest.select(np.arange(first, stop))
        jobs.append(WindowJob(partial(_measure_whole, block, extra, index, task)))
    brightness = origin.brightness if isinstance(origin, Foreground) else None
    if (
        brightness is None
        or not jobs
        or not settings.snaps(brightness.extent.two_valued)
    ):
        blocks, evidence = plane.run(jobs, 1.0), None
    else:
        from .edge_choice import evidence_in
        from .threshold_edges import snap_outlines

        blocks = snap_outlines(plane, plane.run(jobs, 0.3), brightness, task)
        evidence = evidence_in(plane, blocks, brightness.with_gaps, task)
    return MeasuredPlane(blocks, objects if task.keep else None, evidence)


def _trace(
    foreground: Foreground,
    shape: tuple[int, int],
    pixels: NDArray[Any],
    window: Box,
    tile: Box,
) -> TracedTile:
    field = foreground.field(pixels, window)
    if pixels.dtype.kind == "f" and np.isnan(pixels.min()):
        # Regions of NaN cut objects as the border does; scattered dead pixels do not.
        field[np.isnan(pixels) & ~dead_pixels(np.isnan(pixels)) & (field <= 0)] = np.nan
    return trace_tile(field[tile.within(window)], tile, shape)


def _measure_whole(
    objects: TracedObjects, flags: int, index: tuple[int, ...], task: Task
) -> Block:
    settings, linear = task.settings, task.calibration.linear
    outlines = outlines_of(objects, task.shape)
    sets = outlines.usable(settings.contact_edges).transformed(linear)
    given: Floats | None = None
    if settings.fitting.method == "moments":
        given = moment_ellipses(objects.paths, objects.firsts, linear)
    fit = fit_batch(
        sets, settings.fitting, task.calibration.pixel_side, given, linear=linear
    )
    fit.flags[:] |= outlines.touches_border * int(Flag.TOUCHES_BORDER) | flags
    fit.flags[:] |= objects.fragmented * int(Flag.FRAGMENTED)
    if objects.is_crossed is not None:
        fit.flags[objects.is_crossed] |= Flag.POOR_FIT
    if task.source == "labels":
        a, b = fit.ellipses[:, SEMI_AXES].T / task.calibration.pixel_side
        is_usable = (b > _LEAST_LABEL_SEMI_MINOR) & (np.pi * a * b > _LEAST_LABEL_AREA)
        is_usable &= a < _LONGEST_SMALL_LABEL * b
        fit.flags[is_usable] &= ~int(Flag.TOO_SMALL)
    planes = _repeated(index, len(fit.flags))
    points = partial(_outline_points, objects, task) if task.keep else None
    block = Block.from_fit(fit, sets, objects.labels, None, planes, points)
    if settings.outline_columns:
        block.descriptors = describe_traced(objects, outlines, linear)
    return block


def _outline_points(objects: TracedObjects, task: Task) -> PointSets:
    sets = outlines_of(objects, task.shape).usable(task.settings.contact_edges)
    return sets.transformed(task.calibration.linear)


def _splitting_jobs(
    plane: TiledPlane,
    objects: TracedObjects,
    origin: Origin,
    index: tuple[int, ...],
    task: Task,
) -> tuple[list[WindowJob], Ints]:
    """A job for each bunch of nearby objects, and the objects too large for one."""
    boxes = bounds(objects.paths, objects.firsts)
    huge = (boxes[:, BOTTOM_RIGHT] - boxes[:, TOP_LEFT]).prod(axis=1) > MAX_CLUMP_PIXELS
    small, jobs = np.flatnonzero(~huge), []
    margin = origin.margin if isinstance(origin, Foreground) else 0
    for members, box in bunches(boxes[small]):
        inner = box.grown(_CLUMP_MARGIN, plane.shape)
        window = inner.grown(margin, plane.shape)
        bunch = objects.select(small[members])
        work = partial(_measure_split, bunch, origin, inner, window, index, task)
        jobs.append(plane.job(work, window))
    return jobs, np.flatnonzero(huge)


def _measure_split(
    objects: TracedObjects,
    origin: Origin,
    inner: Box,
    window: Box,
    index: tuple[int, ...],
    task: Task,
    pixels: NDArray[Any],
) -> Block:
    from .splitting import measure_parts

    if isinstance(origin, Foreground):
        foreground, pixels = origin, origin.field(pixels, window)[inner.within(window)]
    else:
        foreground, pixels = None, origin(pixels)
    outlines = outlines_of(objects, task.shape)
    fit, sets, owners, parts = measure_parts(
        objects, outlines, pixels, inner, foreground, task.settings, task.calibration
    )
    fit.flags[:] |= objects.fragmented[owners] * int(Flag.FRAGMENTED)
    points = partial(PointSets, *sets) if task.keep else None
    planes = _repeated(index, len(owners))
    block = Block.from_fit(fit, sets, objects.labels[owners], parts, planes, points)
    if task.settings.outline_columns:
        whole = describe_traced(objects, outlines, task.calibration.linear)[owners]
        block.descriptors = np.where(parts[:, None] == 0, whole, np.nan)
    return block


def _repeated(index: tuple[int, ...], count: int) -> Ints:
    return np.full((count, len(index)), index, np.int64)


def result_of_planes(
    source: Source,
    planes: Mapping[Index, MeasuredPlane],
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
) -> Result:
    """Join the rows of all planes into one table."""
    blocks = [block for plane in planes.values() for block in plane.blocks]
    objects = {
        index: plane.objects
        for index, plane in planes.items()
        if plane.objects is not None
    }
    return Result(source, settings, calibration, blocks, array, objects)
