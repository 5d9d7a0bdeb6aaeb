"""Measure the objects under some clicks, or under roughly drawn ellipses."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import CENTER_YX, SEMI_MINOR, Floats, Ints
from ...edges.options import LINE
from ...edges.snap import LEAST_SUPPORT
from ...finder.search.decision import LEAST_ODDS, CandidateFilter
from ...finder.search.detections import Detections
from ...finder.search.levels import SearchSetup
from ...finder.search.pick import look_around, pick, window_around, without
from ...fit.flags import Flag
from ...fit.pipeline import SUPPORT
from ...fit.single import as_coordinates
from ...table.rows import Rows
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.bunches import bunches
from ...tiles.gaps import Padding
from ...tiles.padding import without_padding
from ...tiles.progress import Progress
from ...tiles.stack import Index, map_planes
from ..blocks import Block
from ..settings import Hints, Task
from .edge_choice import EdgeEvidence
from .finding import (
    SEARCHING,
    Found,
    Guesses,
    MeasuredObjects,
    finder_for,
    measure_guesses,
    on_chosen_edge,
)

# Finding the padding reads the whole plane. On a larger one a click does without.
_MOST_PADDED_PIXELS = 4096**2


def as_hints(seeds: ArrayLike, shape: tuple[int, ...]) -> Hints:
    """The planes of (n, ndim) array indices, and the hints of clicks on them."""
    places = as_coordinates(seeds, "seeds")
    places = (
        places.reshape(-1, len(shape))
        if places.shape in ((0,), (len(shape),))
        else places
    )
    if places.ndim != 2 or places.shape[1] != len(shape):
        raise ValueError(
            f"seeds must have the shape (n, {len(shape)}): an index for each axis of "
            f"the image, with y and x last; got {places.shape}"
        )
    outside = ~((places >= -0.5) & (places <= np.array(shape) - 0.5)).all(axis=1)
    if outside.any():
        first = int(np.argmax(outside))
        raise ValueError(
            f"seed {first + 1}, at {places[first].tolist()}, lies outside the image, "
            f"whose shape is {shape}; seeds are array indices, with y before x"
        )
    planes = np.minimum(np.rint(places[:, :-2]), np.array(shape[:-2]) - 1)
    hints = np.column_stack([places[:, :-3:-1], np.zeros((len(places), 3))])
    return Hints(planes.astype(np.int64), hints)


def pick_objects(
    array: TiledArray, where: Hints, task: Task, progress: Progress
) -> Found:
    """A row for each hint, labelled by its place."""
    planes, hints, dark, rejected = where
    search, candidate_filter, task = finder_for(task)
    on_plane: dict[Index, list[int]] = {}
    for k, index in enumerate(map(tuple, planes.tolist())):
        on_plane.setdefault(index, []).append(k)
    work: dict[Index, Callable[[TiledPlane], Any]] = {
        index: partial(_search_near, hints[members], candidate_filter, search)
        for index, members in on_plane.items()
    }
    searched = map_planes(array, work, progress.take(SEARCHING))
    pools = [near.candidates for plane, _ in searched.values() for _, near in plane]
    decision = (
        None if dark is None else candidate_filter.decide(pools, -1 if dark else 1)
    )
    decision = decision or candidate_filter.decide(pools)

    picks: dict[Index, list[tuple[Guesses, Ints]]] = {index: [] for index in searched}
    signs = np.zeros(len(hints))
    for index, (plane, padding) in searched.items():
        for members, (normalization, candidates) in plane:
            places = np.array(on_plane[index])[members]
            if rejected is not None:
                candidates = without(candidates, rejected)
            found = pick(hints[places], candidates, candidate_filter, decision)
            guesses = Guesses(normalization, *found, padding)
            if task.settings.edge == LINE:
                _keep_drawn(guesses, hints[places], dark)
            signs[places] = guesses.signs
            picks[index].append((guesses, places + 1))

    def measure(task: Task, _: int, progress: Progress) -> list[MeasuredObjects]:
        """A click has said whether the core or the shell is meant."""
        work = {i: partial(_measure, i, own, task) for i, own in picks.items()}
        return [*map_planes(array, work, progress).values()]

    blocks, on_edges = on_chosen_edge(measure, task, search, progress)

    missed = np.ones(len(hints), bool)
    for block in blocks:
        missed[block.rows.labels - 1] = False
    rows = Rows.unfitted(np.flatnonzero(missed) + 1, planes[missed])
    rows.flags[:] = Flag.NO_ELLIPSE | Flag.WEAK_EDGE
    sign = int(np.sign(signs[~missed].sum())) or (decision.sign if decision else 0)
    is_padded = any(padding is not None for _, padding in searched.values())
    return Found([*blocks, Block(rows, None, None)], sign, on_edges, is_padded)


def _keep_drawn(guesses: Guesses, hints: Floats, dark: bool | None) -> None:
    """A drawn ellipse means the nearest line, which may be one of several rings."""
    is_drawn = hints[:, SEMI_MINOR] > 0
    guesses.ellipses[is_drawn] = hints[is_drawn]
    guesses.odds[is_drawn] = np.nan  # The network has no say.
    guesses.signs[is_drawn] = -1 if dark else 1


def _search_near(
    hints: Floats,
    candidate_filter: CandidateFilter,
    search: SearchSetup,
    plane: TiledPlane,
) -> tuple[list[tuple[Ints, Detections]], Padding | None]:
    """For each bunch of hints that has something around it, its members and that."""
    if math.prod(plane.shape) <= _MOST_PADDED_PIXELS:
        plane = without_padding(plane)
    spots = np.tile(hints[:, CENTER_YX].clip(0, np.array(plane.shape) - 1), 2).astype(
        np.int64
    )
    groups = [members for members, _ in bunches(spots)]
    windows = [
        window_around(hints[members], candidate_filter, search.finest, plane.shape)
        for members in groups
    ]
    plane = plane.raw
    jobs = [
        plane.job(partial(look_around, hints[members], search, window), window)
        for members, window in zip(groups, windows, strict=True)
    ]
    found = zip(groups, plane.run(jobs, 1.0), strict=True)
    return [
        (members, near) for members, near in found if near is not None
    ], plane.padding


def _measure(
    index: Index, picks: Sequence[tuple[Guesses, Ints]], task: Task, plane: TiledPlane
) -> MeasuredObjects:
    """What a search of the whole plane would pass over must at least lie on an edge."""
    blocks, evidence = [], []
    for guesses, labels in picks:
        doubtful = labels[~(guesses.odds >= LEAST_ODDS)]
        measured = measure_guesses(index, guesses, labels, 0, task, plane)
        evidence.append(measured.evidence)
        for block in measured.blocks:
            is_edgeless = block.rows.values[:, SUPPORT] < LEAST_SUPPORT
            blocks.append(
                block.where(~(is_edgeless & np.isin(block.rows.labels, doubtful)))
            )
    return MeasuredObjects(blocks, EdgeEvidence.joined(evidence))
