"""Split one connected object, given its contour and the pixels around it."""

from __future__ import annotations

import math
import statistics
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...fit.flags import Flag
from ...fit.sets import PointSets
from ...tiles.plane import Box
from ..boundary import BORDER
from ..trace import Codes, Paths
from .arcs import Arcs, NotchedContours
from .costs import Clump, Costs, Group, area, shown
from .crop import ObjectCrop
from .grouping import MANY_ELLIPSES, TooTangledError, group_arcs
from .heap import NOISE_RADIUS, add_inner_arcs, is_heap, member_radius
from .joints import cut_at_joints
from .ribbon import is_ragged_ribbon

# Crowded members show little of their outline, so each stretch of it counts for more.
_CROWDED, _HEAP_WEIGHT = 0.8, 4.0
# It takes this many objects to surround another, or a gap worth tracing.
_RING = 4
# Shares of a typical part's area: of such gaps, and of a piece that no part explains.
_GAPS, _MISSING = 0.02, 0.2
# An outline of this many arcs is rough. It is blurred by so many points, and a member's
# radius must then be so many times as large.
_RAGGED, _BLURS, _BULGE = 16, (2.0, 4.0), 4.0
# A part that shows less of its perimeter than this is in doubt.
_LEAST_SHOWN = 0.55


class ClumpMember(NamedTuple):
    """One member of a clump: its own stretches of outline, in the plane's pixels."""

    x: Floats
    y: Floats
    area: float
    flags: Flag


class Scene(NamedTuple):
    """Outer contours, and the pixels of ``box``: a field, or unsigned labels."""

    paths: Paths
    contours: NotchedContours
    beyond: Codes
    most_beyond: int  # Edges with a code above this are not the object's own.
    pixels: NDArray[Any]
    box: Box


def split_clump(scene: Scene, contour: int) -> list[ClumpMember]:
    """The parts, from the top; none if one ellipse is as good.

    A last part without points stands for members that have no outline of their own.
    Raises TooTangledError rather than take unbounded time.
    """
    if is_ragged_ribbon(scene.contours, contour):
        raise TooTangledError
    runs = scene.contours.runs(contour)
    if len(runs) < 2:
        return []
    if MANY_ELLIPSES < len(runs) < _RAGGED:
        runs = cut_at_joints(scene.contours, runs)
    path = scene.paths._replace(records=scene.paths.records[contour : contour + 1])
    crop = ObjectCrop.around(path, scene.pixels, scene.box)
    outer, radius = scene.contours.arcs(runs), float(scene.contours.radii[contour])
    found = _choose_and_solve(outer, crop, radius, scene.most_beyond)
    if found is None and len(runs) >= _RAGGED:
        found, runs = _as_rough_heap(scene, contour, crop, radius)
    if found is None:
        return []

    cut_short = _ends_at_border(scene, contour, runs)
    parts = []
    for group, ellipse in sorted(found.ellipses.items(), key=lambda item: item[1][1]):
        flags = Flag(0)
        if not cut_short.isdisjoint(group) or crop.crosses_border(ellipse):
            flags |= Flag.TOUCHES_BORDER
        if shown(found.arcs.raw, group, ellipse) < _LEAST_SHOWN:
            flags |= Flag.SHORT_ARC
        parts.append(ClumpMember(*_points(found.arcs.raw, group), area(ellipse), flags))
    if found.incomplete:
        parts.append(ClumpMember(np.empty(0), np.empty(0), math.inf, Flag.ENCLOSED))
    return parts


class _Solution(NamedTuple):
    arcs: Arcs
    ellipses: dict[Group, Floats]
    typical_area: float
    incomplete: bool


def _choose_and_solve(
    outer: Arcs, crop: ObjectCrop, radius: float, most_beyond: int
) -> _Solution | None:
    """By the outer outline alone, unless the clump is or turns out to be a heap."""
    member = member_radius(outer.smooth)
    if not (member and is_heap(crop, radius, member)):
        if member and member >= NOISE_RADIUS:
            # The thicker the clump, the less of its outline each member shows.
            radius = min(radius, _CROWDED * member**2 / radius)
        found = _solve(outer, None, crop, radius, heap=False)
        if found is None or len(found.ellipses) < _RING:
            return found
        if np.count_nonzero(crop.own != crop.filled) < _GAPS * found.typical_area:
            return found
        member = math.sqrt(found.typical_area / math.pi)
    arcs, start = add_inner_arcs(outer, crop, member, most_beyond)
    return _solve(arcs, start, crop, member / _HEAP_WEIGHT, heap=True)


def _as_rough_heap(
    scene: Scene, contour: int, crop: ObjectCrop, radius: float
) -> tuple[_Solution | None, list[Ints]]:
    """A rough edge hides the members' bulges among its own, until it is blurred."""
    for sigma in _BLURS:
        coarse = scene.contours.coarser(contour, sigma)
        runs = coarse.runs(0)
        member = member_radius(coarse.arcs(runs).smooth) if runs else None
        if member and member > _BULGE * sigma and is_heap(crop, radius, member):
            arcs, start = add_inner_arcs(
                coarse.arcs(runs), crop, member, scene.most_beyond
            )
            first = scene.contours.raw.offsets[contour]
            found = _solve(arcs, start, crop, member / _HEAP_WEIGHT, heap=True)
            return found, [run + first for run in runs]
    return None, []


def _solve(
    arcs: Arcs, start: list[Group] | None, crop: ObjectCrop, stretch: float, heap: bool
) -> _Solution | None:
    x, y, offsets = arcs.smooth
    in_crop = PointSets(x - crop.box.left, y - crop.box.top, offsets)
    mask = crop.own if heap else crop.filled
    costs = Costs(Clump(in_crop, heap, stretch, mask, crop.field))
    ellipses = {
        group: ellipse
        for group in group_arcs(costs, start)
        if (ellipse := costs.trial(group).ellipse) is not None
    }
    if len(ellipses) < 2:
        return None
    typical = statistics.median(map(area, ellipses.values()))
    missing = crop.uncovered(list(ellipses.values())) if len(ellipses) >= _RING else 0
    return _Solution(arcs, ellipses, typical, missing > _MISSING * typical)


def _ends_at_border(scene: Scene, contour: int, runs: list[Ints]) -> set[int]:
    start, stop = scene.contours.raw.offsets[contour : contour + 2].tolist()
    border = scene.beyond[start:stop] == BORDER
    return {
        arc
        for arc, run in enumerate(runs)
        if border[run[0] - start - 1] or border[run[-1] + 1 - stop]
    }


def _points(arcs: PointSets, group: Group) -> tuple[Floats, Floats]:
    """Without the ends of long arcs, where blur and pixels round the notch."""
    ends = [arcs.offsets[arc : arc + 2].tolist() for arc in group]
    pieces = [slice(a + 1, b - 1) if b - a > 8 else slice(a, b) for a, b in ends]
    return (
        np.concatenate([arcs.x[piece] for piece in pieces]),
        np.concatenate([arcs.y[piece] for piece in pieces]),
    )
