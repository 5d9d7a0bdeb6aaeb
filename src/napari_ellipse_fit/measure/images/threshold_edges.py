"""Moving a threshold's outlines to the edges of their objects."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import CENTER_XY, SEMI_MAJOR, SEMI_MINOR, Bools, Floats, Singles
from ...edges.options import LINE
from ...edges.snap import SnapLimits
from ...finder.search.overlap import iou, nearby
from ...fit.flags import FAILURES, Flag
from ...fit.pipeline import RMS, SUPPORT
from ...fit.uncertainty import MOST_SMOOTH_RESIDUAL
from ...table.rows import Rows
from ...threshold.brightness import Brightness
from ...tiles.array import TiledPlane, luminance
from ..blocks import Block, descriptors_of
from ..settings import Task
from .snapping import in_pixels, measure_edges, on_nearest_steps

# How many times a threshold's area may differ from the edge's: it may hold no more
# than the top of a dim object.
_THRESHOLD_LEEWAY = SnapLimits(25.0)
# With this much support, an edge speaks for the whole shape.
_WHOLE_EDGE = 0.9
# What a threshold's outline says of an object, wherever its edge lies.
_LASTING = Flag.TOUCHES_BORDER | Flag.FRAGMENTED | Flag.NOT_SPLIT
# A line and its side differ in place and shape by this share of the semi-minor axis.
_MOST_SKEW = 0.3
# From this IoU on, two outlines have moved to the same edge.
_THE_SAME = 0.9


def snap_outlines(
    plane: TiledPlane, blocks: Sequence[Block], brightness: Brightness, task: Task
) -> list[Block]:
    """Move a threshold's rows to their edges. One without stays, and is flagged."""
    rows = Rows.joined([block.rows for block in blocks])
    guesses = in_pixels(rows, task)
    # Saturation shows only in the colours as they are.
    plane, brighten = plane.raw, partial(_brightened, brightness, plane.array.rgb)
    if task.settings.edge == LINE:
        # A threshold may hold only an arc of a ring, whose ellipse is a poor guess.
        guesses = on_nearest_steps(
            plane, guesses, rows, brighten, _THRESHOLD_LEEWAY, task
        )
    stays, support = np.ones(len(guesses), bool), np.zeros(len(guesses))
    moved, descriptors = [], descriptors_of(blocks)
    for places, block in measure_edges(
        plane, guesses, rows, brighten, _THRESHOLD_LEEWAY, task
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
        if task.settings.edge == LINE:
            stays[places] |= ~_are_parallel(
                in_pixels(block.rows, task), guesses[places]
            )
        if task.settings.outline_columns:
            block.descriptors = descriptors[places]
        moved.append(block.where(~stays[places]))
    first, moved = 0, _each_once(moved, task)
    for block in blocks:
        own = slice(first, first := first + len(block.rows.labels))
        fitted = block.rows.flags & FAILURES == 0
        block.rows.values[fitted, SUPPORT] = support[own][fitted]
        block.rows.flags[fitted] |= Flag.WEAK_EDGE
        moved.append(block.where(stays[own]))
    return moved


def _brightened(brightness: Brightness, rgb: bool, pixels: NDArray[Any]) -> Singles:
    return brightness.with_gaps(luminance(pixels) if rgb else pixels)


def _are_parallel(lines: Floats, sides: Floats) -> Bools:
    """A line runs parallel to its side. Any other is pieced together from several."""
    apart = lines - sides
    skew = abs(apart[:, SEMI_MAJOR] - apart[:, SEMI_MINOR])
    skew += np.hypot(*apart[:, CENTER_XY].T)
    return np.asarray(skew < _MOST_SKEW * lines[:, SEMI_MINOR])


def _each_once(blocks: list[Block], task: Task) -> list[Block]:
    """Two arcs of one ring move to the same edge. The lower label stays."""
    if not blocks:
        return blocks
    rows = Rows.joined([block.rows for block in blocks])
    ellipses = in_pixels(rows, task)
    first, second = nearby(ellipses, ellipses[:, SEMI_MINOR] / 8)
    is_same = iou(ellipses[first], ellipses[second]) > _THE_SAME
    is_kept = np.ones(len(ellipses), bool)
    is_kept[
        np.where(rows.labels[first] > rows.labels[second], first, second)[is_same]
    ] = False
    ends = np.cumsum([len(block.rows.labels) for block in blocks])[:-1]
    return [b.where(k) for b, k in zip(blocks, np.split(is_kept, ends), strict=True)]
