"""Measure a plane's objects on their edges, given a guess for each."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import (
    ELLIPSE,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
    Ints,
    Singles,
)
from ...edges.flaws import is_clipped, is_saturated_at, is_unresolved
from ...edges.lines import inner_sides, line_signs
from ...edges.options import LINE, SPHERE, STEP
from ...edges.snap import LEAST_SUPPORT, SnapLimits, Snapped, snap
from ...ellipse import transform_ellipses
from ...fit.batch import fit_batch
from ...fit.flags import FAILURES, Flag
from ...fit.options import Fitting
from ...fit.sets import PointSets
from ...table.rows import Rows
from ...tiles.array import TiledPlane
from ..blocks import Block
from ..settings import Task
from .edge_fits import fit_edges
from .neighbourhoods import (
    Brighten,
    Neighbourhood,
    evenly,
    examined,
    neighbourhoods_of,
    visit,
)
from .profiles import Shifts, shifts_to_outlines

# The guess at a line's side is close, and other lines may be near.
_LINE_LEEWAY = SnapLimits(area=4.0, width=2.1, smoothing=0.02)
# Whether a line is bright or dark is decided on so many objects.
_SAMPLE_SIZE = 24
# A sphere's profile is spoiled if it is saturated at this share of the radius.
_SATURATED_CORE = 0.4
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
    guesses, rows = guesses[known], rows.take(known)
    near = neighbourhoods_of(guesses, plane.shape)
    if task.settings.fits_profiles and near:
        blocks = _on_profiles(plane, near, guesses, rows, brighten, leeway, task)
    else:
        blocks = visit(
            plane,
            near,
            lambda n: partial(
                _on_steps, n, rows.take(n.members), brighten, leeway, task
            ),
            1.0,
        )
    return [(known[n.members], block) for n, block in zip(near, blocks, strict=True)]


def _on_steps(
    near: Neighbourhood,
    rows: Rows,
    brighten: Brighten,
    leeway: SnapLimits,
    task: Task,
    pixels: NDArray[Any],
) -> Block:
    found = _snapped(near, brighten, leeway, pixels)
    block = _block_of(found, rows, task)
    ellipses = in_pixels(block.rows, task) - _corner_of(near)
    is_saturated = is_clipped(pixels, ellipses, found.blur, found.skewness)
    block.rows.flags[is_saturated] |= Flag.SATURATED
    return block


def _on_profiles(
    plane: TiledPlane,
    near: list[Neighbourhood],
    guesses: Floats,
    rows: Rows,
    brighten: Brighten,
    leeway: SnapLimits,
    task: Task,
) -> list[Block]:
    edge = task.settings.edge
    assert edge is not None
    if edge == LINE:
        leeway = _LINE_LEEWAY
        if _has_bright_lines(plane, guesses, brighten):
            brighten = partial(_inverted, brighten)
        shift = examined(plane, guesses, brighten, inner_sides)
        guesses = guesses + np.outer(shift, [0, 0, 1, 1, 0])
        near = [n._replace(ellipses=guesses[n.members] - _corner_of(n)) for n in near]
    # The model allows for the neighbours. So no ray is given up for them, which would
    # make the shape less sure.
    alone = [n._replace(offsets=np.zeros_like(n.offsets)) for n in near]
    snapped = visit(plane, alone, lambda n: partial(_snapped, n, brighten, leeway), 0.4)
    ellipses, blurs = guesses.copy(), np.zeros(len(guesses))
    is_clear = np.zeros(len(guesses), bool)
    for each, found in zip(near, snapped, strict=True):
        fitted = fit_batch(found.sets, Fitting(method="direct"), 1.0).ellipses
        has_edge = (found.support >= LEAST_SUPPORT) & (fitted[:, SEMI_MINOR] > 0)
        ellipses[each.members[has_edge]] = fitted[has_edge]
        blurs[each.members], is_clear[each.members] = found.blur, has_edge & ~found.cut
    shifts = shifts_to_outlines(plane, edge, ellipses, blurs, is_clear, brighten)

    blocks = []
    for each, found in zip(near, snapped, strict=True):
        own = Shifts._make(column[each.members] for column in shifts)
        moved = _moved(found, ellipses[each.members], own, plane.shape, edge == LINE)
        blocks.append(_block_of(moved, rows.take(each.members), task))
    if edge == SPHERE:
        cores = visit(plane, near, lambda n: partial(_has_saturated_core, n), 1.0)
        for block, is_saturated in zip(blocks, cores, strict=True):
            block.rows.flags[is_saturated] |= Flag.SATURATED
    return blocks


def _has_bright_lines(plane: TiledPlane, guesses: Floats, brighten: Brighten) -> bool:
    sample = evenly(np.arange(len(guesses)), _SAMPLE_SIZE)
    return bool(examined(plane, guesses[sample], brighten, line_signs).sum() >= 0)


def _inverted(brighten: Brighten, pixels: NDArray[Any]) -> Singles:
    return -brighten(pixels)


def _has_saturated_core(near: Neighbourhood, pixels: NDArray[Any]) -> Bools:
    depths = (1 - _SATURATED_CORE) * near.ellipses[:, SEMI_MINOR]
    return is_saturated_at(pixels, near.ellipses, -depths)


def _corner_of(near: Neighbourhood) -> tuple[int, ...]:
    return near.window.left, near.window.top, 0, 0, 0


def in_pixels(rows: Rows, task: Task) -> Floats:
    """The rows' ellipses in the pixels of their plane."""
    to_pixels = np.linalg.inv(task.calibration.linear)
    return transform_ellipses(rows.values[:, ELLIPSE], to_pixels)


def _snapped(
    near: Neighbourhood, brighten: Brighten, leeway: SnapLimits, pixels: NDArray[Any]
) -> Snapped:
    """Its points are in the pixels of the plane."""
    found = snap(brighten(pixels), near.ellipses, near.others, near.offsets, leeway)
    x, y, offsets = found.sets
    sets = PointSets(x + near.window.left, y + near.window.top, offsets)
    return found._replace(sets=sets)


def _moved(
    found: Snapped, ellipses: Floats, by: Shifts, shape: tuple[int, int], is_line: bool
) -> Snapped:
    """Along the normals of their ellipses. One without a shift loses its support."""
    (x, y, offsets), owners = found.sets, found.sets.owners
    x0, y0, a, b, phi = ellipses[owners].T
    upright = (x - x0 + 1j * (y - y0)) * np.exp(-1j * phi)
    normals = (upright.real / a**2 + 1j * upright.imag / b**2) * np.exp(1j * phi)
    shifts = by.shifts[owners]
    if is_line:
        # Blur draws a curved line inward by σ²κ / 2. Snapping has undone that only for
        # the lesser blur of the line's side, and the shift has the mean of the rest.
        rest = np.maximum(by.blurs**2 - found.blur**2, 0)[owners]
        curvatures = 1 / (abs(normals) ** 3 * a**2 * b**2)
        curvatures = np.minimum(curvatures, 0.7 / by.blurs[owners])
        shifts += rest * (curvatures - 1 / np.sqrt(a * b)) / 2
    steps = np.nan_to_num(shifts) * np.exp(1j * np.angle(normals))
    x, y = x + steps.real, y + steps.imag
    is_outside = (x < 0) | (y < 0) | (x > shape[1] - 1) | (y > shape[0] - 1)
    return found._replace(
        sets=PointSets(x, y, offsets),
        support=found.support * np.isfinite(by.shifts),
        doubt=np.where(np.isfinite(by.shifts), by.doubts, found.doubt),
        cut=found.cut | (np.bincount(owners, is_outside, len(ellipses)) > 0),
    )


def _block_of(found: Snapped, rows: Rows, task: Task) -> Block:
    sets = found.sets.transformed(task.calibration.linear)
    fit = fit_edges(
        sets, found.support, found.doubt, task.settings.fitting, task.calibration
    )
    fit.flags[found.cut] |= Flag.TOUCHES_BORDER
    fit.flags[is_unresolved(fit.ellipses, found.softness)] |= Flag.UNRESOLVED
    points = partial(PointSets, *sets) if task.keep else None
    return Block.from_fit(fit, sets, rows.labels, rows.parts, rows.planes, points)


def on_nearest_steps(
    plane: TiledPlane,
    guesses: Floats,
    rows: Rows,
    brighten: Brighten,
    leeway: SnapLimits,
    task: Task,
) -> Floats:
    """Better guesses: those that have a step nearby are moved to it."""
    fitting = task.settings.fitting
    if fitting.is_circle:  # The guess should have the object's shape.
        fitting = replace(fitting, method="auto")
    task = replace(task, settings=replace(task.settings, edge=STEP, fitting=fitting))
    guesses = guesses.copy()
    for places, block in measure_edges(plane, guesses, rows, brighten, leeway, task):
        has_edge = block.rows.flags & (FAILURES | Flag.WEAK_EDGE) == 0
        guesses[places[has_edge]] = in_pixels(block.rows, task)[has_edge]
    return guesses
