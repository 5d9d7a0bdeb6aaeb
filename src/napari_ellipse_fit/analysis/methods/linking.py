"""Following objects through the frames of a stack.

Frame by frame, each open track is offered the objects nearest to where it is expected,
and the assignment of least total cost is taken. A cost is a link's negative log
likelihood. A first pass with broad expectations shows how far these objects usually
move and change, and a second one goes by that.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from ..._arrays import Floats, Ints
from ...ellipsoid.pose import AXES, CENTRE, SEMI
from ...table.columns import (
    FILE_COLUMN,
    axis_column,
    axis_columns,
    of_ellipsoids,
)
from ...table.drawing import groups_of
from ...table.ellipsoids import poses_of
from ...table.frames import axes_with, indices_along
from ...table.recorded import stated_parameters, stated_planes

_CANDIDATES = 8
# In units of log likelihood: the price of a missed frame, and the most for a change of
# shape, which may be a bad outline's.
_MISSED, _MOST_FOR_SHAPE = 3.0, 10.0
# Unless a distance is given, an object may stray from its course by this share of its
# spacing, or by so many standard deviations of the steps.
_SURELY_NEAR, _DEVIATIONS = 0.6, 4.0


class _MotionModel(NamedTuple):
    """What is usual from one frame to the next."""

    step: float  # The standard deviation of what is unforeseen of a step, by axis.
    change: float  # That of each term of a shape.
    persistence: float  # The share of an object's last step that it takes again.


class _TrackedObjects(NamedTuple):
    frames: Ints
    places: Floats
    shapes: Floats  # Equal distances here are equal changes of size, length or angle.


def track_numbers(
    table: pd.DataFrame, axis: int | None, max_distance: float | None, max_gap: int
) -> Floats:
    """Each row's track, from 1; NaN for a row without an ellipse."""
    axes = axis_columns(table)
    along = axes_with(table, "T") if axis is None else np.full(len(table), axis)
    if (time := axis_column(axis or 0)) not in axes:
        has = ", ".join(axes) or "none, because it is of a single plane"
        raise ValueError(f"linking needs the frames in {time}; the table has {has}")
    if len(table) and (along < 0).all():
        raise ValueError(
            "the table's planes are channels, positions or tiles, and not frames"
        )

    places, shapes = _places_and_shapes(table)
    frames = indices_along(table, along)
    rows = np.flatnonzero(np.isfinite(np.c_[frames, places, shapes]).all(axis=1))
    others = np.where(along[:, None] == np.arange(len(axes)), 0, stated_planes(table))
    keys = [*(table[name] for name in [FILE_COLUMN] if name in table), *others.T]
    series = np.column_stack([pd.factorize(key)[0][rows] for key in keys])
    tracks = np.zeros(len(table), np.int64)
    for own in groups_of(rows, series):
        own = own[np.argsort(frames[own], kind="stable")]
        objects = _TrackedObjects(
            frames[own].astype(np.int64), places[own], shapes[own]
        )
        tracks[own] = tracks.max() + _numbered(_link(objects, max_distance, max_gap))

    return np.where(tracks > 0, tracks, np.nan)


def _places_and_shapes(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """A shape is the logarithm of the matrix that makes a circle the ellipse."""
    if of_ellipsoids(table.columns):
        poses = poses_of(table)
        with np.errstate(all="ignore"):
            logs = np.log(poses[:, SEMI])
        matrices = np.einsum("nki,nk,nkj->nij", poses[:, AXES:], logs, poses[:, AXES:])
        rows, columns = np.triu_indices(3)
        weights = np.sqrt(np.where(rows == columns, 1 / 3, 2 / 3))
        return poses[:, CENTRE], matrices[:, rows, columns] * weights
    x, y, a, b, phi = stated_parameters(table).T
    with np.errstate(all="ignore"):
        size, stretch = np.log(a * b) / 2, np.log(a / b) / 2
    return np.c_[x, y], np.c_[
        size, stretch * np.cos(2 * phi), stretch * np.sin(2 * phi)
    ]


def _link(objects: _TrackedObjects, max_distance: float | None, max_gap: int) -> Ints:
    """The row that comes before each in its track, or -1."""
    extent = float(np.linalg.norm(np.ptp(objects.places, axis=0))) or 1.0
    nearest = _nearest(objects)
    known = nearest[np.isfinite(nearest) & (nearest > 0)]
    usual = float(np.median(known)) if len(known) else 2 * extent
    spacings = np.where(np.isfinite(nearest), np.maximum(nearest, usual), usual)

    def linked(motion: _MotionModel) -> Ints:
        if max_distance is None:
            plausible = np.maximum(_SURELY_NEAR * spacings, _DEVIATIONS * motion.step)
            return _assign(objects, motion, spacings, plausible, max_gap)
        reach = np.full(len(spacings), min(max_distance, 2 * extent))
        return _assign(objects, motion, reach, 2 * reach, max_gap)

    broad = _MotionModel(min(usual, max_distance or usual) / 6, 0.1, 0.0)
    return linked(_motion_model(objects, linked(broad), broad))


def _nearest(objects: _TrackedObjects) -> Floats:
    """The distance from each to the next object of its frame; infinite if alone."""
    frames = np.split(objects.places, np.flatnonzero(np.diff(objects.frames)) + 1)
    return np.concatenate([KDTree(f).query(f, [2])[0][:, 0] for f in frames])


def _motion_model(
    objects: _TrackedObjects, before: Ints, broad: _MotionModel
) -> _MotionModel:
    frames, places, shapes = objects
    is_step = (before >= 0) & (frames - frames[before] == 1)
    if not is_step.any():
        return broad
    steps = places - places[before]
    again = is_step & is_step[before]
    now, last = steps[again], steps[before[again]]
    persistence = float(np.clip((now * last).sum() / ((last**2).sum() or 1), 0, 1))
    unforeseen = (steps - persistence * again[:, None] * steps[before])[is_step]
    change = np.median(np.abs(shapes - shapes[before])[is_step]) / 0.6745
    return _MotionModel(
        max(math.sqrt(np.mean(unforeseen**2)), broad.step / 3),
        max(float(change), broad.change / 3),
        persistence,
    )


def _assign(
    objects: _TrackedObjects,
    motion: _MotionModel,
    reach: Floats,
    plausible: Floats,
    max_gap: int,
) -> Ints:
    """From frame to frame, each may go ``reach``, and ``plausible`` off its course."""
    frames, places, shapes = objects
    before, velocities = np.full(len(frames), -1), np.zeros(places.shape)
    unlinked = (plausible / motion.step) ** 2 / 2 + _MOST_FOR_SHAPE + _MISSED * max_gap
    ends = np.arange(0)
    for rows in np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames)) + 1):
        ends = ends[frames[rows[0]] - frames[ends] <= max_gap + 1]
        lapse = (frames[rows[0]] - frames[ends])[:, None]
        expected = places[ends] + motion.persistence * lapse * velocities[ends]
        ranks = range(1, min(len(rows), _CANDIDATES) + 1)
        off, near = KDTree(places[rows]).query(expected, ranks)
        change = (shapes[rows[near]] - shapes[ends, None]) / motion.change
        costs = (off / motion.step) ** 2 / (2 * lapse) + _MISSED * (lapse - 1)
        costs += np.minimum(3 * np.log1p((change**2).sum(-1) / 3), _MOST_FOR_SHAPE)
        way = np.linalg.norm(places[rows[near]] - places[ends, None], axis=-1)
        allowed = way <= reach[ends, None] * lapse
        allowed &= off <= plausible[ends, None] * np.sqrt(lapse)
        old, new = _cheapest(np.where(allowed, costs, np.nan), near, unlinked[ends])
        steps = (places[rows[new]] - places[ends[old]]) / lapse[old]
        if len(steps):  # What has just appeared is expected to drift with the rest.
            velocities[rows] = np.median(steps, axis=0)
        before[rows[new]], velocities[rows[new]] = ends[old], steps
        ends = np.append(np.delete(ends, old), rows)
    return before


def _cheapest(costs: Floats, offers: Ints, unlinked: Floats) -> tuple[Ints, Ints]:
    """Rows, and which of its offers each takes. To take none costs ``unlinked``."""
    rows, ranks = np.nonzero(np.isfinite(costs))
    if not len(rows):
        return rows, rows
    everyone, count = np.arange(len(costs)), offers.max() + 1
    # Whole numbers above 0: the solver sees no edge in a 0, and may cycle on rounding.
    weights = np.rint(1e3 * np.append(costs[rows, ranks], unlinked)) + 1
    pairs = np.append(rows, everyone), np.append(offers[rows, ranks], everyone + count)
    graph = csr_array((weights, tuple(each.astype(np.int32) for each in pairs)))
    rows, columns = min_weight_full_bipartite_matching(graph)
    return rows[columns < count], columns[columns < count]


def _numbered(before: Ints) -> Ints:
    """From 1, in the order in which the tracks begin."""
    first = np.where(before < 0, np.arange(len(before)), before)
    while (first != first[first]).any():
        first = first[first]
    return np.cumsum(before < 0, dtype=np.int64)[first]
