"""The walls of a table's objects, measured in an image."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import (
    CENTER_X,
    CENTER_XY,
    ELLIPSE,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
    Ints,
)
from ...edges.rays import RAYS
from ...edges.unrolled import Unrolled, reach_of
from ...edges.walls import KINDS, Walls, guesses, trace
from ...fit.batch import fit_batch
from ...fit.options import Fitting
from ...fit.pipeline import AREA_SE, ERRORS
from ...fit.sets import PointSets
from ...fit.uncertainty import LEAST_SEMI_MINOR_PIXELS
from ...tiles.array import luminance
from ...tiles.progress import Progress
from ...tiles.threads import map_in_threads
from . import ring_values as ring
from .windows import PlacedImage, Probe, probed

# The kind of wall is decided on so many of the largest objects.
_SAMPLE_SIZE = 64
# An object is of another kind than the rest if that suits it so many times better.
_OVERRULING = 5.0
# With an edge on less than this share of the rays, a wall is weak.
_LEAST_SUPPORT = 0.3
# Objects have walls if this share of the sample is likely to, which takes so many.
_MOST, _FEWEST_TO_COMPARE = 0.5, 5
# The columns that follow those of a ring until that is known.
_IS_LIKELY, _IS_CERTAIN = ring.WIDTH, ring.WIDTH + 1
# So many walls are measured together.
_AT_ONCE = 48


def measure_walls(
    table: pd.DataFrame,
    dark_walls: bool | None,
    image: PlacedImage,
    wanted: Bools,
    progress: Progress,
) -> Floats:
    """A ring for each wanted row, in the pixels of the image before any crop."""
    array, ellipses, planes, corner, _ = image
    kind, sample = int(bool(dark_walls)), np.zeros(len(ellipses), bool)
    if dark_walls is None:
        sample[
            np.argsort(-ellipses[:, SEMI_MINOR].round(6), kind="stable")[:_SAMPLE_SIZE]
        ] = True
        probe = Probe(partial(_for_each, _worths), reach_of, len(KINDS))
        worths = probed(probe, array, ellipses, planes, sample, progress.take(0.2))
        kind = int(np.nansum(worths, axis=0).argmax())
    measure = partial(_rings, kind, dark_walls is None, "edge_support" not in table)
    probe = Probe(partial(_for_each, measure), reach_of, _IS_CERTAIN + 1)
    found = probed(probe, array, ellipses, planes, wanted | sample, progress)
    found = _without_chance_walls(found, sample)
    for edge in ring.EDGES:
        found[:, edge][:, CENTER_XY] += ellipses[:, CENTER_XY]
    is_beyond = np.isnan(found[:, ring.FLAG]) & np.isfinite(ellipses[:, CENTER_X])
    found[is_beyond, ring.FLAG] = ring.NO_WALL
    found = _as_drawn(found, ellipses, table)
    for edge in ring.EDGES:
        found[:, edge][:, CENTER_XY] += corner
    return found


def _without_chance_walls(found: Floats, sample: Bools) -> Floats:
    """Where most objects are solid, what looks like a wall is their texture."""
    rings, is_likely = found[:, : ring.WIDTH], found[sample, _IS_LIKELY]
    is_likely = is_likely[~np.isnan(is_likely)]
    if len(is_likely) >= _FEWEST_TO_COMPARE and is_likely.mean() < _MOST:
        is_chance = found[:, _IS_CERTAIN] == 0
        rings[is_chance], rings[is_chance, ring.FLAG] = np.nan, ring.NO_WALL
    return rings


def _as_drawn(found: Floats, ellipses: Floats, table: pd.DataFrame) -> Floats:
    """With each ellipse that the user drew in the place of the edge that it is on."""
    is_drawn = np.asarray(table.get("method", ""), object) == "manual"
    rows = np.flatnonzero(is_drawn & np.isfinite(found[:, CENTER_X]))
    sides = ring.nearer_edges(found[rows], ellipses[rows])
    drawn: Any = dict(zip(zip(rows, sides, strict=True), ellipses[rows], strict=True))
    redrawn = ring.redrawn(found, drawn)
    # The other edge is as unsure as it was.
    redrawn[:, ring.FLAG] = found[:, ring.FLAG]
    return redrawn


def _for_each(
    function: Callable[[Unrolled], Floats],
    ellipses: Floats,
    everyone: Floats,
    rgb: bool,
    pixels: Any,
) -> Floats:
    """The rows that a function gives for the ellipses of one window."""
    image = np.array(luminance(pixels) if rgb else pixels, float)
    image[~np.isfinite(image)] = np.nan
    # Single precision has enough digits once the offset and the scale are gone.
    low, high = np.fmin.reduce(image, axis=None), np.fmax.reduce(image, axis=None)
    image = ((image / 2 - low / 2) / ((high / 2 - low / 2) or 1)).astype(
        np.float32, "C"
    )
    reaches = reach_of(ellipses)

    def for_some(some: Ints) -> Floats:
        own = ellipses[some]
        apart = abs((own[:, None, CENTER_XY] - everyone[:, CENTER_XY]) @ [1, 1j])
        owners, near = np.nonzero(apart - everyone[:, SEMI_MAJOR] < reaches[some, None])
        firsts = np.searchsorted(owners, np.arange(len(own) + 1))
        return function(Unrolled(image, own, everyone[near], firsts))

    count = max(math.ceil(len(ellipses) / _AT_ONCE), min(len(ellipses) // 8, 2))
    return np.vstack(
        [*map_in_threads(for_some, np.array_split(np.arange(len(ellipses)), count))]
    )


def _worths(rays: Unrolled) -> Floats:
    return guesses(rays).worths


def _rings(usual: int, may_differ: bool, are_given: bool, rays: Unrolled) -> Floats:
    """``usual`` is a row of ``KINDS``. The centres count from the ellipses'."""
    offered = guesses(rays)
    worths = offered.worths
    differs = may_differ & (worths.max(axis=1) > _OVERRULING * worths[:, usual])
    kinds = np.where(differs, worths.argmax(axis=1), usual)
    walls = trace(rays, KINDS[kinds], offered.edges(kinds), are_given)
    found = _fitted(walls._replace(points=walls.points - rays.centres))
    is_wall = walls.is_found & (worths[np.arange(len(kinds)), kinds] > 0)
    is_wall &= ring.radii_of(found[:, ring.EDGES[0]]) < ring.radii_of(
        found[:, ring.EDGES[1]]
    )
    found[~is_wall] = np.nan
    found[~is_wall, ring.FLAG] = ring.NO_WALL
    return np.column_stack(
        [found, is_wall & walls.is_likely, is_wall & walls.is_certain]
    )


def _fitted(walls: Walls) -> Floats:
    """A ring for each, from the ellipses through its two edges."""
    points, count = walls.points.swapaxes(0, 1).ravel(), len(walls.is_found)
    sets = PointSets(
        points.real.copy(), points.imag.copy(), np.arange(2 * count + 1) * RAYS
    )
    values = fit_batch(sets, Fitting(method="geometric"), 1.0).values
    radii = ring.radii_of(values).reshape(count, 2)
    values, found = values.reshape(count, 2, -1), np.full((count, ring.WIDTH), np.nan)
    # Bridged points are no evidence.
    support = np.maximum(walls.support, 1 / RAYS)
    of_axes = values[..., ERRORS + 2 : ERRORS + 4] ** 2 / support[..., None]
    of_radii = (values[..., AREA_SE] / (2 * np.pi * radii)) ** 2 / support
    for side, edge in enumerate(ring.EDGES):
        found[:, edge] = values[:, side, ELLIPSE]
        variances = of_axes[:, side] + walls.doubt[:, side, side, None]
        found[:, ring.EDGE_ERRORS[side]] = np.sqrt(abs(variances))
    covariance, (inner, outer) = walls.doubt + np.eye(2) * of_radii[..., None], radii.T
    by_radii = {
        ring.THICKNESS_SE: np.tile([-1, 1], (count, 1)),
        ring.G_RATIO_SE: np.c_[1 / outer, -inner / outer**2],
    }
    for column, slopes in by_radii.items():
        found[:, column] = np.sqrt(
            abs(np.einsum("ni,nij,nj->n", slopes, covariance, slopes))
        )
    is_weak = walls.support.min(axis=1) < _LEAST_SUPPORT
    is_weak |= values[:, 0, SEMI_MINOR] < LEAST_SEMI_MINOR_PIXELS
    found[:, ring.FLAG] = np.where(
        walls.is_thin, ring.THIN_WALL, ring.WEAK_WALL * is_weak
    )
    return found
