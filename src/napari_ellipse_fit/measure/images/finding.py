"""Find the objects of an image without a threshold."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import (
    CENTER_XY,
    CENTER_YX,
    ELLIPSE,
    PHI,
    SEMI_AXES,
    SEMI_MAJOR,
    SEMI_MINOR,
    Floats,
    Ints,
    Singles,
)
from ...edges.snap import LEAST_SUPPORT, SnapLimits
from ...ellipse import transform_ellipses
from ...finder.search.decision import SURE, CandidateFilter, Decision
from ...finder.search.detections import Detections
from ...finder.search.learned_filter import candidate_filter_for
from ...finder.search.levels import SearchSetup, search_plane
from ...finder.search.normalization import Normalization, normalization_of_plane
from ...finder.search.overlap import iou
from ...fit.flags import FAILURES, Flag
from ...fit.pipeline import AREA_SE, ERRORS, SUPPORT
from ...table.rows import Rows
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.progress import Progress
from ...tiles.stack import Index, map_planes, plane_indices
from ..blocks import Block
from ..region import Region
from ..settings import Task
from .snapping import excuse_shapes, measure_edges

# A small object's edge lies well inside its glow, and in so few pixels no edge can look
# sharp: the network's word is taken that it is an object.
_SNAP_LIMITS = SnapLimits(area=6.0, width=2.1)
# With a smaller IoU with the network's ellipse, an edge has left the object. But people
# draw outlines up to so many pixels outside the edge, and the network has their habit.
_ALIKE, _GENEROUS = 0.6, 2.0
# Snapping moves a centre by less than this share of the semi-minor axis.
_DRIFT = 0.4
# Among so few, one without an edge is uneven light or print, unless it is whole and has
# these log odds.
_FEW, _CERTAIN = 3, 1.6
# The search's share of the time.
SEARCHING = 0.85

Found = tuple[list[Block], Decision | None]


class Guesses(NamedTuple):
    """The finder's objects in one plane, with their log odds; a bright one is +1."""

    normalization: Normalization
    ellipses: Floats
    odds: Floats
    signs: NDArray[Any]


def find_objects(
    array: TiledArray, task: Task, region: Region | None, progress: Progress
) -> Found:
    """Search every plane, decide once, then measure each plane's objects.

    What lies outside the region has no say in the decision.
    """
    search, candidate_filter, task = finder_for(task)
    work = dict.fromkeys(plane_indices(array), partial(_search, search))
    searched = map_planes(array, work, progress.take(SEARCHING))
    seen = {index: each for index, each in searched.items() if each is not None}
    if region is not None:
        seen = {i: _within(region, array.shape, i, each) for i, each in seen.items()}
    decision = candidate_filter.decide([each.candidates for each in seen.values()])
    if decision is None:
        return [], None
    measuring, few = {}, 0 if search.examples else _FEW
    for index, (normalization, found) in seen.items():
        ellipses, odds, *_ = candidate_filter.objects(found, decision)
        guesses = Guesses(
            normalization, ellipses, odds, np.full(len(odds), decision.sign)
        )
        measuring[index] = partial(_measure_found, index, guesses, few, task)
    planes = map_planes(array, measuring, progress)
    blocks = [block for plane in planes.values() for block in plane]
    return blocks, decision


def finder_for(task: Task) -> tuple[SearchSetup, CandidateFilter, Task]:
    """Also the task without the examples, which need not travel with every job."""
    settings, calibration = task.settings, task.calibration
    return (
        SearchSetup.of(task.shape, calibration.sides[-2:], settings.examples),
        candidate_filter_for(
            settings.finding, calibration.side_in_slice, settings.examples
        ),
        replace(task, settings=replace(settings, examples=None)),
    )


def _search(search: SearchSetup, plane: TiledPlane) -> Detections | None:
    plane = plane.raw
    if (normalization := normalization_of_plane(plane)) is None:
        return None
    normalization = search.normalization_for(normalization)
    return Detections.of(normalization, search_plane(plane, normalization, search))


def _within(
    region: Region, shape: tuple[int, ...], index: Index, seen: Detections
) -> Detections:
    """With those too whose centre may yet move into it, as they are snapped."""
    ellipses = seen.candidates.ellipses
    near = np.zeros(len(ellipses), bool)
    for way in (0, 0), (0, 1), (1, 0), (0, -1), (-1, 0):
        yx = ellipses[:, CENTER_YX] + _DRIFT * ellipses[:, SEMI_MINOR, None] * way
        near |= region.holds_on(index, yx, shape)
    return seen._replace(candidates=seen.candidates.select(near))


def _measure_found(
    index: Index, guesses: Guesses, few: int, task: Task, plane: TiledPlane
) -> list[Block]:
    """Objects are numbered from the top, once it is known which have the right size."""
    odds = guesses.odds
    blocks = measure_guesses(index, guesses, np.arange(len(odds)), task, plane)
    least, most = task.settings.finding.limits
    for k, block in enumerate(blocks):
        rows = block.rows
        diameters = 2 * np.sqrt(rows.values[:, SEMI_MAJOR] * rows.values[:, SEMI_MINOR])
        is_object = (diameters >= least) & (diameters <= most)
        if len(odds) <= few:
            is_plain = odds[rows.labels] > _CERTAIN
            is_plain &= rows.flags & Flag.TOUCHES_BORDER == 0
            is_object &= is_plain | (rows.values[:, SUPPORT] >= LEAST_SUPPORT)
        blocks[k] = block.where(is_object)
    if blocks:
        centres = np.concatenate([block.rows.values[:, CENTER_XY] for block in blocks])
        heights = (centres[:, ::-1] @ np.linalg.inv(task.calibration.linear).T)[:, 0]
        numbers = iter(np.argsort(np.argsort(heights, kind="stable")) + 1)
        for block in blocks:
            block.rows.labels[:] = np.fromiter(
                numbers, np.int64, len(block.rows.labels)
            )
    return blocks


def measure_guesses(
    index: Index, guesses: Guesses, labels: Ints, task: Task, plane: TiledPlane
) -> list[Block]:
    """The finder's ellipses on their edges. Those without a sign are left out."""
    (normalization, ellipses, odds, signs), plane = guesses, plane.raw
    rows = Rows.unfitted(labels, np.full((len(labels), len(index)), index, np.int64))
    blocks, tighter = [], ellipses.copy()
    tighter[:, SEMI_AXES] -= np.minimum(
        _GENEROUS / 2, ellipses[:, SEMI_MINOR, None] / 4
    )
    for sign in (1, -1):
        own = np.flatnonzero(signs == sign)
        brighten = partial(signed, normalization, sign)
        for places, block in measure_edges(
            plane, tighter[own], rows.take(own), brighten, _SNAP_LIMITS, task
        ):
            block.rows.flags[odds[own[places]] < SURE] |= Flag.WEAK_EDGE
            blocks += _on_edges_or_as_found(block, ellipses[own[places]], task)
    return blocks


def _on_edges_or_as_found(block: Block, guesses: Floats, task: Task) -> list[Block]:
    """Where there is too little edge, or it leaves the object, the guess is the better.

    Such a row is flagged, and its errors include the way from the fit to the guess.
    """
    values, flags, calibration = block.rows.values, block.rows.flags, task.calibration
    guesses = transform_ellipses(guesses, calibration.linear)
    is_cut = flags & Flag.TOUCHES_BORDER != 0
    grown = values[:, ELLIPSE].copy()
    short = (guesses - grown)[:, SEMI_AXES].mean(axis=1, keepdims=True)
    grown[:, SEMI_AXES] += short.clip(0, _GENEROUS * calibration.pixel_side)
    with np.errstate(invalid="ignore"):
        undecided = ~(iou(guesses, grown) > _ALIKE)
    undecided |= is_cut & (flags & Flag.ILL_DETERMINED != 0)
    undecided |= flags & (FAILURES | Flag.SHORT_ARC) != 0
    undecided |= values[:, SUPPORT] < LEAST_SUPPORT
    excuse_shapes(values, flags, calibration)
    rows, guesses = block.rows.take(undecided), guesses[undecided]
    way = guesses - rows.values[:, ELLIPSE]
    way[:, PHI] = (way[:, PHI] + np.pi / 2) % np.pi - np.pi / 2
    areas = np.pi * (
        guesses[:, SEMI_MAJOR] * guesses[:, SEMI_MINOR]
        - rows.values[:, SEMI_MAJOR] * rows.values[:, SEMI_MINOR]
    )
    errors = slice(ERRORS, AREA_SE + 1)
    rows.values[:, errors] = np.hypot(rows.values[:, errors], np.c_[way, areas])
    rows.values[:, ELLIPSE] = guesses
    rows.flags[:] = (
        rows.flags & ~int(FAILURES | Flag.NOT_CONVERGED) | Flag.ILL_DETERMINED
    )
    return [block.where(~undecided), Block(rows, None, None)]


def signed(normalization: Normalization, sign: int, pixels: NDArray[Any]) -> Singles:
    """Normalized values in which the objects of that sign are bright."""
    (values,) = normalization(pixels)
    return values if sign > 0 else np.negative(values, out=values)
