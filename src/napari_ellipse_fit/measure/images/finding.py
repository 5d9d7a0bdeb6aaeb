"""Find the objects of an image without a threshold."""

from collections.abc import Callable, Mapping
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
    Bools,
    Floats,
    Ints,
    Singles,
)
from ...edges.options import LINE
from ...edges.snap import LEAST_SUPPORT, SnapLimits
from ...ellipse import transform_ellipses
from ...finder.search.decision import SURE, CandidateFilter
from ...finder.search.detections import Detections
from ...finder.search.learned_filter import candidate_filter_for
from ...finder.search.levels import SearchSetup, search_plane
from ...finder.search.normalization import (
    Normalization,
    normalization_of_plane,
    without_hot_pixels,
)
from ...finder.search.overlap import iou
from ...fit.flags import FAILURES, Flag
from ...fit.pipeline import AREA_SE, ERRORS, LOG_ODDS, RMS, SUPPORT
from ...table.rows import Rows
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.gaps import Padding
from ...tiles.padding import without_padding
from ...tiles.progress import Progress
from ...tiles.stack import Index, map_planes, plane_indices
from ..blocks import Block
from ..region import Region
from ..settings import Task
from .edge_choice import EdgeEvidence, evidence_in, on_side
from .edge_fits import excuse_shapes
from .snapping import measure_edges, on_nearest_steps

# A small object's edge lies well inside its glow, and in so few pixels no edge can look
# sharp: the network's word is taken that it is an object.
_SNAP_LIMITS = SnapLimits(area=6.0, width=2.1, retries=True)
# Where objects have two edges, much smoothing would merge them.
_BETWEEN_EDGES = _SNAP_LIMITS._replace(smoothing=0.04, coarsest=0.05)
# With a smaller IoU with the network's ellipse, an edge has left the object. But people
# draw outlines up to so many pixels outside the edge, and the network has their habit.
_ALIKE, _GENEROUS = 0.6, 2.0
# The network's ellipse may lie on either side of a thick line.
_ALIKE_FOR_LINES = 0.35
# An edge is beyond doubt with this support; and with this RMS residual and this
# distance from the guess's centre, as shares of the semi-minor axis.
_WHOLE, _SMOOTH, _CONCENTRIC = 0.95, 0.025, 0.15
# Snapping moves a centre by less than this share of the semi-minor axis.
_DRIFT = 0.4
# Among so few, one without an edge is uneven light or print, unless it is whole and has
# these log odds.
_FEW, _CERTAIN = 3, 1.6
# A guess that is more elongated than this is of no circle, whatever its edge gives.
_LONGEST_CIRCLE = 1.4
# The search's share of the time.
SEARCHING = 0.85


class MeasuredObjects(NamedTuple):
    """The rows of one plane."""

    blocks: list[Block]
    evidence: EdgeEvidence


class Found(NamedTuple):
    """The rows of all planes, and what was decided on the way."""

    blocks: list[Block]
    sign: int = 0  # +1 for bright objects, and 0 if nothing was found.
    on_edges: Mapping[str, Any] = {}  # Entries for the decision in the record.
    is_padded: bool = False


class Guesses(NamedTuple):
    """The finder's objects in one plane, with their log odds; a bright one is +1."""

    normalization: Normalization
    ellipses: Floats
    odds: Floats
    signs: NDArray[Any]
    padding: Padding | None


def find_objects(
    array: TiledArray, task: Task, region: Region | None, progress: Progress
) -> Found:
    """Search every plane, decide once, then measure each plane's objects.

    What lies outside the region has no say in the decision.
    """
    search, candidate_filter, task = finder_for(task)
    work = dict.fromkeys(plane_indices(array), partial(_search, search))
    searched = map_planes(array, work, progress.take(SEARCHING))
    seen = {i: each for i, (each, _) in searched.items() if each is not None}
    if region is not None:
        seen = {i: _within(region, array.shape, i, each) for i, each in seen.items()}
    decision = candidate_filter.decide([each.candidates for each in seen.values()])
    if decision is None:
        return Found([])
    guesses, few = {}, 0 if search.examples else _FEW
    for index, (normalization, found) in seen.items():
        ellipses, odds, *_ = candidate_filter.objects(found, decision)
        signs, padding = np.full(len(odds), decision.sign), searched[index][1]
        guesses[index] = Guesses(normalization, ellipses, odds, signs, padding)

    def measure(task: Task, side: int, progress: Progress) -> list[MeasuredObjects]:
        work = {
            i: partial(_measure_found, i, g, few, side, task)
            for i, g in guesses.items()
        }
        return [*map_planes(array, work, progress).values()]

    blocks, on_edges = on_chosen_edge(measure, task, search, progress)
    is_padded = any(padding is not None for _, padding in searched.values())
    return Found(blocks, decision.sign, on_edges, is_padded)


def on_chosen_edge(
    measure: Callable[[Task, int, Progress], list[MeasuredObjects]],
    task: Task,
    search: SearchSetup,
    progress: Progress,
) -> tuple[list[Block], dict[str, Any]]:
    """Measure on the nearest edges, and again if these turn out to be the wrong ones.

    ``measure`` takes the side of ``EdgeEvidence.side_for``. Examples have shown which
    edge is meant, so with those it is a line only if they were drawn on its middle.
    """
    settings, decided = task.settings, {}
    planes = measure(task, 0, progress.take(0.8))
    evidence = EdgeEvidence.joined(plane.evidence for plane in planes)
    is_open = settings.edge is None and settings.finding.dark_objects is None
    are_lines = (
        evidence.shows_thin_lines
        if search.examples is None
        else evidence.has_line_at(1 / search.examples.traits.edge)
    )
    if is_open and are_lines:
        decided["edge"] = LINE
        planes = measure(
            replace(task, settings=replace(settings, edge=LINE)), 0, progress
        )
    elif search.examples is None and (side := evidence.side_for(settings.finding)):
        planes = measure(task, side, progress)
    evidence = EdgeEvidence.joined(plane.evidence for plane in planes)
    blocks = [block for plane in planes for block in plane.blocks]
    return blocks, decided | evidence.second_edge()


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


def _search(
    search: SearchSetup, plane: TiledPlane
) -> tuple[Detections | None, Padding | None]:
    plane = without_padding(plane).raw
    if (normalization := normalization_of_plane(plane)) is None:
        return None, plane.padding
    normalization = search.normalization_for(normalization)
    candidates = search_plane(plane, normalization, search)
    return Detections.of(normalization, candidates), plane.padding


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
    index: Index, guesses: Guesses, few: int, side: int, task: Task, plane: TiledPlane
) -> MeasuredObjects:
    """Objects are numbered from the top, once it is known which have the right size."""
    odds = guesses.odds
    blocks, evidence = measure_guesses(
        index, guesses, np.arange(len(odds)), side, task, plane
    )
    least, most = task.settings.finding.limits
    for k, block in enumerate(blocks):
        rows = block.rows
        rows.values[:, LOG_ODDS] = odds[rows.labels]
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
    return MeasuredObjects(blocks, evidence)


def measure_guesses(
    index: Index,
    guesses: Guesses,
    labels: Ints,
    side: int,
    task: Task,
    plane: TiledPlane,
) -> MeasuredObjects:
    """The finder's ellipses on their edges. Those without a sign are left out."""
    normalization, ellipses, odds, signs, padding = guesses
    plane = replace(plane.raw, padding=padding)
    rows = Rows.unfitted(labels, np.full((len(labels), len(index)), index, np.int64))
    blocks, evidence = [], []
    for sign in np.unique(signs[signs != 0]):
        own = np.flatnonzero(signs == sign)
        brighten, rough = partial(signed, normalization, sign), ellipses[own]
        tighter, limits, measured = rough.copy(), _SNAP_LIMITS, []
        tighter[:, SEMI_AXES] -= np.minimum(
            _GENEROUS / 2, rough[:, SEMI_MINOR, None] / 4
        )
        if side and len(own):
            snapped = on_nearest_steps(
                plane, tighter, rows.take(own), brighten, _BETWEEN_EDGES, task
            )
            tighter = rough = on_side(plane, snapped, brighten, side)
            limits = _BETWEEN_EDGES
        for places, block in measure_edges(
            plane, tighter, rows.take(own), brighten, limits, task
        ):
            block.rows.flags[odds[own[places]] < SURE] |= Flag.WEAK_EDGE
            measured += _on_edges_or_as_found(block, rough[places], task)
        blocks += measured
        evidence.append(evidence_in(plane, measured, brighten, task))
    return MeasuredObjects(blocks, EdgeEvidence.joined(evidence))


def _on_edges_or_as_found(block: Block, guesses: Floats, task: Task) -> list[Block]:
    """Where there is too little edge, or it leaves the object, the guess is the better.

    Such a row is flagged, and its errors include the way from the fit to the guess.
    """
    values, flags, calibration = block.rows.values, block.rows.flags, task.calibration
    guesses = transform_ellipses(guesses, calibration.linear)
    is_cut = flags & Flag.TOUCHES_BORDER != 0
    if task.settings.fitting.is_circle:
        a, b = guesses[:, SEMI_AXES].T
        flags[(a > _LONGEST_CIRCLE * b) & ~is_cut] |= Flag.POOR_FIT
        guesses[:, SEMI_AXES], guesses[:, PHI] = np.sqrt(a * b)[:, None], 0
    grown = values[:, ELLIPSE].copy()
    short = (guesses - grown)[:, SEMI_AXES].mean(axis=1, keepdims=True)
    grown[:, SEMI_AXES] += short.clip(0, _GENEROUS * calibration.pixel_side)
    with np.errstate(invalid="ignore"):
        alike = _ALIKE_FOR_LINES if task.settings.edge == LINE else _ALIKE
        undecided = ~(iou(guesses, grown) > alike)
    undecided &= ~_is_beyond_doubt(values, guesses)
    undecided |= is_cut & (flags & Flag.ILL_DETERMINED != 0)
    undecided |= flags & (FAILURES | Flag.SHORT_ARC) != 0
    undecided |= values[:, SUPPORT] < LEAST_SUPPORT
    excuse_shapes(values, flags, task.settings.fitting, calibration)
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


def _is_beyond_doubt(values: Floats, guesses: Floats) -> Bools:
    """Whether a whole, smooth edge goes around the centre of the guess.

    On a thick ring, the network's ellipse may lie far from either edge.
    """
    semi_minor, away = (
        values[:, SEMI_MINOR],
        (values[:, CENTER_XY] - guesses[:, CENTER_XY]),
    )
    is_whole = (values[:, SUPPORT] > _WHOLE) & (values[:, RMS] < _SMOOTH * semi_minor)
    return np.asarray(is_whole & (np.hypot(*away.T) < _CONCENTRIC * semi_minor))


def signed(normalization: Normalization, sign: int, pixels: NDArray[Any]) -> Singles:
    """Normalized values in which the objects of that sign are bright."""
    values = without_hot_pixels(normalization(pixels)[0])
    return values if sign > 0 else np.negative(values, out=values)
