"""The walls of a table's objects, measured in an image."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import (
    CENTER_X,
    CENTER_XY,
    CENTER_YX,
    ELLIPSE,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
)
from ...edges.unrolled import Unrolled, reach_of
from ...edges.walls import KINDS, Kind, Wall, guesses, trace
from ...fit.batch import fit_batch
from ...fit.options import Fitting
from ...fit.pipeline import AREA_SE, ERRORS
from ...fit.sets import PointSets
from ...fit.uncertainty import LEAST_SEMI_MINOR_PIXELS
from ...tiles.array import luminance
from ...tiles.progress import Progress
from . import ring_values as ring
from .windows import PlacedImage, Probe, probed

# The kind of wall is decided on so many of the largest objects.
_SAMPLE_SIZE = 64
# An object is of another kind than the rest if that suits it so many times better.
_OVERRULING = 5.0
# With an edge on less than this share of the rays, a wall is weak.
_LEAST_SUPPORT = 0.3


def measure_walls(
    table: pd.DataFrame,
    dark_walls: bool | None,
    image: PlacedImage,
    wanted: Bools,
    progress: Progress,
) -> Floats:
    """A ring for each wanted row, in the pixels of the image before any crop."""
    array, ellipses, planes, corner, _ = image
    kind = KINDS[bool(dark_walls)]
    if dark_walls is None:
        sample = np.zeros(len(ellipses), bool)
        sample[
            np.argsort(-ellipses[:, SEMI_MINOR].round(6), kind="stable")[:_SAMPLE_SIZE]
        ] = True
        probe = Probe(_worths, reach_of, len(KINDS))
        worths = probed(probe, array, ellipses, planes, sample, progress.take(0.2))
        kind = KINDS[np.nansum(worths, axis=0).argmax()]
    measure = partial(_rings, kind, dark_walls is None, "edge_support" not in table)
    probe = Probe(measure, reach_of, ring.WIDTH)
    found = probed(probe, array, ellipses, planes, wanted, progress)
    for edge in ring.EDGES:
        found[:, edge][:, CENTER_XY] += ellipses[:, CENTER_XY]
    is_beyond = np.isnan(found[:, ring.FLAG]) & np.isfinite(ellipses[:, CENTER_X])
    found[is_beyond, ring.FLAG] = ring.NO_WALL
    found = _as_drawn(found, ellipses, table)
    for edge in ring.EDGES:
        found[:, edge][:, CENTER_XY] += corner
    return found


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


def _unrolled(
    ellipses: Floats, everyone: Floats, rgb: bool, pixels: Any
) -> Iterator[Unrolled]:
    image = np.asarray(luminance(pixels) if rgb else pixels, float)
    image = np.where(np.isfinite(image), image, np.nan)
    for ellipse, reach in zip(ellipses, reach_of(ellipses), strict=True):
        apart = (
            np.hypot(*(everyone[:, CENTER_XY] - ellipse[CENTER_XY]).T)
            - everyone[:, SEMI_MAJOR]
        )
        yield Unrolled(image, ellipse, everyone[apart < reach])


def _worths(*window: Any) -> Floats:
    offers = (guesses(rays).values() for rays in _unrolled(*window))
    return np.array([[guess.worth for guess in each] for each in offers])


def _rings(
    usual: Kind, may_differ: bool, are_given: bool, ellipses: Floats, *window: Any
) -> Floats:
    """Their centres count from those of the ellipses."""
    found = np.full((len(ellipses), ring.WIDTH), np.nan)
    found[:, ring.FLAG] = ring.NO_WALL
    for row, rays in enumerate(_unrolled(ellipses, *window)):
        offered = guesses(rays)
        kind = KINDS[np.argmax([guess.worth for guess in offered.values()])]
        if not (
            may_differ and offered[kind].worth > _OVERRULING * offered[usual].worth
        ):
            kind = usual
        if offered[kind].worth and (
            wall := trace(rays, kind, offered[kind].edges, are_given)
        ):
            _fit(
                wall._replace(points=wall.points - ellipses[row, CENTER_YX]), found[row]
            )
    return found


def _fit(wall: Wall, found: Floats) -> None:
    """Fill in a ring, if the wall's points make one."""
    y, x = wall.points.reshape(-1, 2).T
    sets = PointSets(x, y, np.arange(3) * len(x) // 2)
    values = fit_batch(sets, Fitting(method="geometric"), 1.0).values
    inner, outer = radii = ring.radii_of(values)
    if not inner < outer:
        return
    # Bridged points are no evidence.
    of_axes = values[:, ERRORS + 2 : ERRORS + 4] ** 2 / wall.support[:, None]
    of_radii = (values[:, AREA_SE] / (2 * np.pi * radii)) ** 2 / wall.support
    for side, edge in enumerate(ring.EDGES):
        found[edge] = values[side, ELLIPSE]
        found[ring.EDGE_ERRORS[side]] = np.sqrt(of_axes[side] + wall.doubt[side, side])
    jacobian = np.array([[-1, 1], [1 / outer, -inner / outer**2]])
    covariance = jacobian @ (np.diag(of_radii) + wall.doubt) @ jacobian.T
    found[[ring.THICKNESS_SE, ring.G_RATIO_SE]] = np.sqrt(np.abs(np.diag(covariance)))
    is_weak = (
        wall.support.min() < _LEAST_SUPPORT
        or values[0, SEMI_MINOR] < LEAST_SEMI_MINOR_PIXELS
    )
    found[ring.FLAG] = ring.THIN_WALL if wall.is_thin else ring.WEAK_WALL * is_weak
