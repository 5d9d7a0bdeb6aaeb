"""Measure points: one ellipse for each group in each plane."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..._arrays import Floats, Ints
from ...fit.batch import fit_batch
from ...fit.flags import FAILURES, Flag
from ...fit.sets import PointSets, spans
from ...fit.single import as_coordinates
from ...grouping.names import InOrder, filled_down
from ...grouping.objects import Grouping, tell_apart
from ...grouping.pooling import are_pooled
from ...outline.descriptors import describe_polygons
from ...tiles.progress import Progress
from ...tiles.threads import map_in_threads
from ..blocks import Block
from ..settings import Settings

AUTO = "auto"
BLOCK_POINTS = 2**16
# The share of the way that it takes to tell objects apart.
_GROUPING = 0.9


class Sets(NamedTuple):
    """The points of each row: a group in a plane."""

    labels: NDArray[Any]
    planes: Ints
    offsets: Ints
    order: Ints | None  # That of the points, if it changes.
    doubts: Ints  # Flags about which points belong together.


def as_points(points: Any) -> Floats:
    """An (n, ndim) array in napari's order."""
    array = as_coordinates(points, "points")
    if array.shape == (0,):
        return array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] < 2:
        raise ValueError(
            f"points must have the shape (n, 2), or (n, ndim) with y and x last; "
            f"got {array.shape}"
        )
    if array.shape[0] <= 3 and array.shape[1] > 8:
        raise ValueError(
            "each point must be a row of the array; transpose this array of shape "
            f"{array.shape}"
        )
    return array


def measure_groups(
    points: Floats,
    groups: ArrayLike | None,
    settings: Settings,
    linear: Floats,
    progress: Progress,
    keep: bool,
) -> list[Block]:
    fitting = settings.fitting
    fitting.require_point_method()
    labels, planes, offsets, order, doubts = grouped(
        points, groups, linear, progress, robust=fitting.robust
    )

    def measure(span: tuple[int, int]) -> Block:
        first, stop = span
        members = slice(offsets[first], offsets[stop])
        chosen = points[members if order is None else order[members]]
        x, y = chosen[:, -1].copy(), chosen[:, -2].copy()
        if planes.shape[1]:
            x[~np.isfinite(chosen[:, :-2]).all(axis=1)] = np.nan
        sets = PointSets(x, y, offsets[first : stop + 1] - offsets[first])
        sets = sets.transformed(linear)
        source = partial(PointSets, *sets) if keep else None
        fit = fit_batch(sets, fitting, linear=linear)
        rows = slice(first, stop)
        add_doubts(fit.flags, doubts[rows])
        block = Block.from_fit(fit, sets, labels[rows], None, planes[rows], source)
        if settings.outline_columns:
            block.descriptors = describe_polygons(sets)
        return block

    blocks = spans(offsets, BLOCK_POINTS // (16 if fitting.robust else 1))
    return list(progress.track(map_in_threads(measure, blocks), len(blocks)))


def grouped(
    points: Floats,
    groups: ArrayLike | None,
    linear: Floats,
    progress: Progress,
    *,
    robust: bool = False,
) -> Sets:
    """``linear`` calibrates the last two or three axes; the rest tell planes apart."""
    rank = len(linear)
    if isinstance(groups, str):
        if groups != AUTO:
            raise ValueError(
                f"groups must be {AUTO!r}, or a value for each point; got {groups!r}"
            )
        groups = objects_of(points, linear, progress.take(_GROUPING), robust=robust)
    if isinstance(groups, Grouping):
        sets = _sets(points, groups.labels, rank)
        is_doubtful = groups.is_doubtful[_members(sets)[sets.offsets[:-1]]]
        sets.doubts[is_doubtful] = Flag.DOUBTFUL_GROUP
        return sets
    sets = _sets(points, groups, rank)
    if groups is None:
        places = _calibrated(points[_members(sets)], linear)
        is_pooled = are_pooled(places, sets.offsets, progress.take(_GROUPING))
        sets.doubts[is_pooled] = Flag.SEVERAL_OBJECTS
    return sets


def objects_of(
    points: Floats, linear: Floats, progress: Progress, *, robust: bool
) -> Grouping:
    """Tell the objects of each plane apart."""
    sets = _sets(points, None, len(linear))
    planes = np.empty(len(points), np.int64)
    planes[_members(sets)] = np.repeat(
        np.arange(len(sets.labels)), np.diff(sets.offsets)
    )
    return tell_apart(_calibrated(points, linear), planes, progress, robust=robust)


def add_doubts(flags: Ints, doubts: Ints) -> None:
    """A row without numbers has its reason already."""
    flags |= doubts * (flags & FAILURES == 0)


def _calibrated(points: Floats, linear: Floats) -> Floats:
    """Points of an unknown plane have no place."""
    with np.errstate(invalid="ignore", over="ignore"):
        places = np.einsum("ij,nj->ni", linear, points[:, -len(linear) :])
    places[~np.isfinite(points).all(axis=1)] = np.nan
    return places


def _members(sets: Sets) -> Ints:
    return np.arange(sets.offsets[-1]) if sets.order is None else sets.order


def _sets(points: Floats, groups: ArrayLike | InOrder | None, rank: int) -> Sets:
    given = groups.names if isinstance(groups, InOrder) else groups
    names = np.ones(len(points), np.int64) if given is None else _as_names(given)
    if names.shape != (len(points),):
        raise ValueError(
            f"groups must have one value for each of the {len(points)} points; "
            f"got shape {names.shape}"
        )
    if pd.isna(names).any():
        names = filled_down(pd.Series(names, dtype=names.dtype)).to_numpy()
    ranks = _ranks(names, sort=not isinstance(groups, InOrder))
    planes = _planes(points[:, :-rank], ranks)
    keys = [ranks, *planes.T[::-1]]
    order, starts = None, _run_starts(keys)
    # Sorting runs of like points is enough to tell whether the points need it.
    if (np.diff(np.lexsort([key[starts] for key in keys])) != 1).any():
        order = np.lexsort(keys)
        starts = _run_starts([key[order] for key in keys])
    leaders = starts if order is None else order[starts]
    offsets, doubts = np.append(starts, len(points)), np.zeros(len(starts), np.int64)
    return Sets(names[leaders], planes[leaders], offsets, order, doubts)


def _as_names(groups: ArrayLike) -> NDArray[Any]:
    names = np.asarray(groups)
    if names.dtype.kind in "US" and not isinstance(groups, np.ndarray):
        return np.asarray(groups, object)  # Else 1 and "1" would become one group.
    return names


def _ranks(names: NDArray[Any], *, sort: bool) -> NDArray[Any]:
    """Numbers in the groups' order; missing names form a last group of their own."""
    if sort and names.dtype.kind in "biu":
        return names
    ranks, distinct = pd.factorize(names, sort=sort)
    return np.where(ranks < 0, len(distinct), ranks)


def _planes(coordinates: Floats, ranks: NDArray[Any]) -> Ints:
    """The nearest planes. A point with none counts against a plane of its group."""
    known = np.abs(coordinates) < 2**62
    if not known.all():
        table = pd.DataFrame(np.where(known, coordinates, np.nan))
        table = table.fillna(table.groupby(ranks).transform("first"))
        coordinates = table.fillna(0).to_numpy()
    return np.rint(coordinates).astype(np.int64)


def _run_starts(keys: list[NDArray[Any]]) -> Ints:
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)
