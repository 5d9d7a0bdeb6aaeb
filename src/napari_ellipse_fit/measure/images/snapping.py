"""Measure a plane's objects on their edges, given a guess for each."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import (
    CENTER_YX,
    ELLIPSE,
    SEMI_AXES,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
    Ints,
    Singles,
)
from ...edges.snap import LEAST_SUPPORT, SnapLimits, reach_of, snap
from ...ellipse import transform_ellipses
from ...finder.search.overlap import by_owner, nearby
from ...fit.batch import BatchFit, fit_batch
from ...fit.flags import FAILURES, Flag
from ...fit.options import Fitting
from ...fit.pipeline import ERRORS, RMS, SUPPORT
from ...fit.sets import PointSets, gather
from ...fit.uncertainty import MOST_SMOOTH_RESIDUAL
from ...table.calibration import Calibration
from ...table.rows import Rows
from ...threshold.brightness import Brightness
from ...tiles.array import TiledPlane
from ...tiles.bunches import boxes_around, bunches
from ...tiles.plane import Box
from ..blocks import Block
from ..settings import Task

# From a window's pixels to values of about unit size in which the objects are bright.
Brighten = Callable[[NDArray[Any]], Singles]

# How many times a threshold's area may differ from the edge's: it may hold no more
# than the top of a dim object.
_THRESHOLD_LEEWAY = SnapLimits(25.0)
# With this much support, an edge speaks for the whole shape.
_WHOLE_EDGE = 0.9

# What a threshold's outline says of an object, wherever its edge lies.
_LASTING = Flag.TOUCHES_BORDER | Flag.FRAGMENTED | Flag.NOT_SPLIT

# The limits of ``ok`` for what is known to be one object, as shares of a semi-axis: the
# RMS residual, to which a pixel's roughness adds; and half of the 95% interval.
_LUMPIEST, _ROUGHNESS, _WIDEST_INTERVAL = 0.18, 0.5, 0.45

# Ellipses this far apart, in pixels, may disturb each other's edges.
_NEIGHBOURLY = 12.0
# No edge is sought for an object longer than this: its window must fit in memory.
_MOST_SEMI_MAJOR = 1500.0


def measure_edges(
    plane: TiledPlane,
    guesses: Floats,
    rows: Rows,
    brighten: Brighten,
    leeway: SnapLimits,
    task: Task,
) -> list[tuple[Ints, Block]]:
    """Blocks for (n, 5) guesses in pixels, each with the places of its rows among them.

    ``rows`` gives their names. A guess that is NaN or too large is left out.
    """
    known = np.flatnonzero(guesses[:, SEMI_MAJOR] < _MOST_SEMI_MAJOR)
    guesses = guesses[known]
    pairs = nearby(guesses, guesses[:, SEMI_MAJOR] + _NEIGHBOURLY / 2)
    partners, offsets = by_owner(*pairs, len(guesses))
    boxes = boxes_around(guesses[:, CENTER_YX], reach_of(guesses), plane.shape)
    jobs, places = [], []
    for members, window in bunches(boxes):
        (near, firsts), corner = (
            gather(offsets, members),
            (window.left, window.top, 0, 0, 0),
        )
        own, others = guesses[members] - corner, guesses[partners[near]] - corner
        bunch = _SnapBatch(own, others, firsts, rows.take(known[members]), window)
        jobs.append(plane.job(partial(_measure, bunch, brighten, leeway, task), window))
        places.append(known[members])
    return list(zip(places, plane.run(jobs, 1.0), strict=True))


class _SnapBatch(NamedTuple):
    guesses: Floats  # These and their neighbours are in the window's pixels.
    others: Floats
    offsets: Ints
    rows: Rows
    window: Box


def _measure(
    bunch: _SnapBatch,
    brighten: Brighten,
    leeway: SnapLimits,
    task: Task,
    pixels: NDArray[Any],
) -> Block:
    found = snap(brighten(pixels), bunch.guesses, bunch.others, bunch.offsets, leeway)
    (x, y, offsets), rows = found.sets, bunch.rows
    sets = PointSets(x + bunch.window.left, y + bunch.window.top, offsets)
    sets = sets.transformed(task.calibration.linear)
    fit = fit_edges(
        sets, found.support, found.doubt, task.settings.fitting, task.calibration
    )
    fit.flags[:] |= found.cut * int(Flag.TOUCHES_BORDER)
    points = partial(PointSets, *sets) if task.keep else None
    return Block.from_fit(fit, sets, rows.labels, rows.parts, rows.planes, points)


def fit_edges(
    sets: PointSets,
    support: Floats,
    doubt: Floats,
    fitting: Fitting,
    calibration: Calibration,
) -> BatchFit:
    """Fit physical points that lie on edges, whose ``doubt`` is in pixels."""
    pixel = calibration.pixel_side
    fit = fit_batch(
        sets, fitting, pixel, edge_se=doubt * pixel, linear=calibration.linear
    )
    fit.values[:, SUPPORT] = support
    fit.flags[:] |= (support < LEAST_SUPPORT) * int(Flag.WEAK_EDGE)
    return fit


def excuse_shapes(values: Floats, flags: Ints, calibration: Calibration) -> None:
    """Clear the flags that a mere lump earns, for outlines that are of one object each.

    A fit's own limits are strict, to tell of two objects in one outline. Here the
    misfit is the object's shape, and the error bars have it already.
    """
    axes, errors = values[:, SEMI_AXES], values[:, ERRORS + 2 : ERRORS + 4]
    most = np.hypot(_LUMPIEST * axes[:, 1], _ROUGHNESS * calibration.pixel_side)
    flags[values[:, RMS] < most] &= ~int(Flag.POOR_FIT)
    is_known = (1.96 * errors < _WIDEST_INTERVAL * axes).all(axis=1)
    flags[is_known] &= ~int(Flag.ILL_DETERMINED)


def snap_outlines(
    plane: TiledPlane, blocks: Sequence[Block], brightness: Brightness, task: Task
) -> list[Block]:
    """Move a threshold's rows to their edges. One without stays, and is flagged."""
    rows = Rows.joined([block.rows for block in blocks])
    guesses = transform_ellipses(
        rows.values[:, ELLIPSE], np.linalg.inv(task.calibration.linear)
    )
    stays, support = np.ones(len(guesses), bool), np.zeros(len(guesses))
    moved = []
    for places, block in measure_edges(
        plane, guesses, rows, brightness.with_gaps, _THRESHOLD_LEEWAY, task
    ):
        support[places], flags = block.rows.values[:, SUPPORT], block.rows.flags
        # Rays without an edge may be just where the shape departs from an ellipse,
        # and rays round off the notches between merged objects.
        values = block.rows.values
        is_ellipse = support[places] >= _WHOLE_EDGE
        is_ellipse &= values[:, RMS] < MOST_SMOOTH_RESIDUAL * values[:, SEMI_MINOR]
        lasting = np.where(is_ellipse, _LASTING, _LASTING | Flag.POOR_FIT)
        flags |= rows.flags[places] & lasting
        stays[places] = flags & (FAILURES | Flag.WEAK_EDGE) != 0
        stays[places] |= flags & ~rows.flags[places] & Flag.SHORT_ARC != 0
        moved.append(block.where(~stays[places]))
    first = 0
    for block in blocks:
        own = slice(first, first := first + len(block.rows.labels))
        fitted = block.rows.flags & FAILURES == 0
        block.rows.values[fitted, SUPPORT] = support[own][fitted]
        block.rows.flags[fitted] |= Flag.WEAK_EDGE
        moved.append(block.where(stays[own]))
    return moved
