"""Find the objects of an image without a threshold."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Ints
from ..edges.candidates import Candidates, Search
from ..edges.decision import SURE, Decision, Judge
from ..edges.overlap import likeness
from ..edges.pick import Surroundings
from ..edges.seeds import SIGN
from ..edges.snap import LEAST_SUPPORT
from ..edges.survey import Singles, Survey, survey_plane
from ..ellipse import transform_ellipses
from ..fit.flags import FAILURES, Flag
from ..fit.pipeline import AREA_SE, ERRORS, SUPPORT
from ..table.rows import Rows
from ..tiles.array import TiledArray, TiledPlane
from ..tiles.progress import Progress
from ..tiles.stack import Index, map_planes, plane_indices
from .blocks import Block
from .settings import Task
from .snapping import WHOLE_EDGE, measure_edges

# How many times the area of an edge may differ from that of the ellipse found on it.
_LEEWAY = 2.0
# With these flags, or a smaller IoU with the search's ellipse, a fit is not trusted.
_UNDECIDED = FAILURES | Flag.SHORT_ARC | Flag.ILL_DETERMINED
_ALIKE = 0.7
# The search's share of the time.
SEARCHING = 0.85

Found = tuple[list[Block], Decision | None]


def find_objects(array: TiledArray, task: Task, progress: Progress) -> Found:
    """Search every plane, decide once, then measure each plane's objects."""
    judge = Judge(task.settings.finding, task.calibration.linear)
    work = dict.fromkeys(plane_indices(array), partial(_search, judge))
    searched = map_planes(array, work, progress.take(SEARCHING))
    decision = judge.decide([plane.candidates for plane in searched.values()])
    measuring = {
        index: partial(
            _measure_found, index, survey, *judge.objects(found, decision), task
        )
        for index, (survey, found) in searched.items()
        if survey is not None and decision is not None
    }
    planes = map_planes(array, measuring, progress)
    blocks = [block for plane in planes.values() for block in plane]
    return blocks, decision


def _search(judge: Judge, plane: TiledPlane) -> Surroundings:
    survey = survey_plane(plane)
    if survey is None:
        return Surroundings(None, Candidates.joined([]))
    return Surroundings(survey, Search(survey, judge.linear).in_plane(plane))


def _measure_found(
    index: Index,
    survey: Survey,
    ellipses: Floats,
    odds: Floats,
    task: Task,
    plane: TiledPlane,
) -> list[Block]:
    """Objects are numbered from the top, once it is known which have the right size."""
    unnamed = np.zeros(len(odds), np.int64)
    blocks = measure_signed(index, survey, ellipses, odds, unnamed, task, plane)
    least, most = task.settings.finding.limits
    for k, block in enumerate(blocks):
        diameters = 2 * np.sqrt(block.rows.values[:, 2] * block.rows.values[:, 3])
        # A slope that runs out of the image is no object.
        slope = (block.rows.values[:, SUPPORT] == 0) & (
            block.rows.flags & Flag.TOUCHES_BORDER != 0
        )
        blocks[k] = block.where((diameters >= least) & (diameters <= most) & ~slope)
    if blocks:
        centres = np.concatenate([block.rows.values[:, :2] for block in blocks])
        heights = (centres[:, ::-1] @ np.linalg.inv(task.calibration.linear).T)[:, 0]
        numbers = iter(np.argsort(np.argsort(heights, kind="stable")) + 1)
        for block in blocks:
            block.rows.labels[:] = np.fromiter(
                numbers, np.int64, len(block.rows.labels)
            )
    return blocks


def measure_signed(
    index: Index,
    survey: Survey,
    ellipses: Floats,
    odds: Floats,
    labels: Ints,
    task: Task,
    plane: TiledPlane,
) -> list[Block]:
    """Signed ellipses on their edges. Those that are NaN are left out."""
    rows = Rows.unfitted(labels, np.full((len(labels), len(index)), index, np.int64))
    blocks = []
    for sign in (1, -1):
        own = np.flatnonzero(ellipses[:, SIGN] == sign)
        brighten = partial(_signed, survey, sign)
        for places, block in measure_edges(
            plane, ellipses[own, :5], rows.take(own), brighten, _LEEWAY, task
        ):
            block.rows.flags[odds[own[places]] < SURE] |= Flag.WEAK_EDGE
            guesses = transform_ellipses(
                ellipses[own[places], :5], task.calibration.linear
            )
            blocks += _with_guesses_where_undecided(block, guesses)
    return blocks


def _with_guesses_where_undecided(block: Block, guesses: Floats) -> list[Block]:
    """Where too little edge is left to fit, the search's own ellipse is the better one.

    Such a row is flagged, and its errors include the way from the fit to that ellipse.
    """
    values, flags = block.rows.values, block.rows.flags
    with np.errstate(invalid="ignore"):
        unlike = ~(likeness(guesses, values) > _ALIKE)
    undecided = (flags & _UNDECIDED != 0) | (values[:, SUPPORT] < LEAST_SUPPORT)
    undecided |= unlike & (values[:, SUPPORT] < WHOLE_EDGE)
    rows, guesses = block.rows.take(undecided), guesses[undecided]
    way = guesses - rows.values[:, :5]
    way[:, 4] = (way[:, 4] + np.pi / 2) % np.pi - np.pi / 2
    areas = np.pi * (
        guesses[:, 2] * guesses[:, 3] - rows.values[:, 2] * rows.values[:, 3]
    )
    errors = slice(ERRORS, AREA_SE + 1)
    rows.values[:, errors] = np.hypot(rows.values[:, errors], np.c_[way, areas])
    rows.values[:, :5] = guesses
    rows.flags[:] = (
        rows.flags & ~int(FAILURES | Flag.NOT_CONVERGED) | Flag.ILL_DETERMINED
    )
    return [block.where(~undecided), Block(rows, None, None)]


def _signed(survey: Survey, sign: int, pixels: NDArray[Any]) -> Singles:
    values = survey(pixels)
    return values if sign > 0 else np.negative(values, out=values)
