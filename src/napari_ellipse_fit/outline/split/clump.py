"""Split one connected object, given its contour and the pixels around it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import Bools, Floats, Ints
from ...fit.sets import PointSets, offsets_of
from ..boundary import BORDER, outlines_of
from ..objects import Objects
from ..plane import Box
from ..regions import walls
from ..trace import AREA, LABEL, Paths, X, Y, trace
from .arcs import STEP, Contours, find_notches
from .costs import Clump, Costs
from .grouping import TooTangledError, group_arcs

_MOST_ARCS = 20_000
_LEAST_HOLE_ARC = 4


class Part(NamedTuple):
    """One member of a clump: its own stretches of outline, in the plane's pixels."""

    x: Floats
    y: Floats
    area: float
    touches_border: bool


class Scene(NamedTuple):
    """Outer contours, and the pixels of ``box``: a field, or unsigned labels."""

    paths: Paths
    points: PointSets
    beyond: NDArray[np.uint8]
    contours: Contours
    pixels: NDArray[Any]
    box: Box
    most_beyond: int  # Edges with a code above this are not the object's own.


def split_clump(scene: Scene, contour: int) -> list[Part]:
    """The parts, from the top; none if one ellipse is as good.

    A last part without points stands for members that have no outline of their own.
    Raises TooTangledError rather than take unbounded time.
    """
    indices = scene.contours.arcs(contour)
    if len(indices) < 2:
        return []
    path = scene.paths._replace(records=scene.paths.records[contour : contour + 1])
    crop, filled = _fill(path, scene.box)
    pixels = scene.pixels[crop.within(scene.box)]
    is_field = pixels.dtype.kind == "f"
    label = path.records[0, LABEL]
    own = filled & (pixels > 0 if is_field else pixels == label.astype(pixels.dtype))
    field = np.where(own, pixels, 0).astype(np.float32, order="C") if is_field else None

    n_outer = len(indices)
    raw, smooth = (
        _gather(sets, indices) for sets in (scene.points, scene.contours.smooth)
    )
    radius = 2 * path.records[0, AREA] / (STEP * len(raw.x))
    if np.count_nonzero(own) < path.records[0, AREA]:
        holes, contours = _holes(scene, crop, filled, label)
        inner = [
            arc
            for hole in range(len(holes.sizes))
            for arc in contours.arcs(hole)
            if len(arc) >= _LEAST_HOLE_ARC
        ]
        if inner:
            raw = _chain(raw, _gather(holes, inner))
            smooth = _chain(smooth, _gather(contours.smooth, inner))
    if len(raw.sizes) > _MOST_ARCS:
        raise TooTangledError
    arcs = PointSets(smooth.x - crop.left, smooth.y - crop.top, smooth.offsets)
    costs = Costs(Clump(arcs, n_outer, _member_radius(arcs, radius), filled, field))
    found = [
        (group, trial.area, trial.ellipse)
        for group in group_arcs(costs)
        if (trial := costs.trial(group)).ellipse is not None
    ]
    if sum(group[0] < n_outer for group, _, _ in found) < 2:
        return []

    start, stop = scene.points.offsets[contour : contour + 2]
    border = scene.beyond[start:stop] >= BORDER
    ends = np.array([arc[[0, -1]] for arc in indices]) - start + [-1, 1]
    at_border = set(np.flatnonzero(border[ends % len(border)].any(axis=1)).tolist())
    cut = bool(border.any())
    parts = []
    for group, area, ellipse in sorted(found, key=lambda f: (f[2][1], f[2][0])):
        own_arcs = [np.arange(raw.offsets[arc], raw.offsets[arc + 1]) for arc in group]
        points = np.concatenate([arc[_TRIM : len(arc) - _TRIM] for arc in own_arcs])
        touches = cut and bool(at_border & set(group) or _leaves(ellipse, filled))
        parts.append(Part(raw.x[points], raw.y[points], area, touches))
    least = 0.4 * np.median([part.area for part in parts])
    if len(parts) > 3 and _uncovered(own, [f[2] for f in found]) > least:
        parts.append(Part(np.empty(0), np.empty(0), np.inf, False))
    return parts


_TRIM = 1


def _fill(path: Paths, box: Box) -> tuple[Box, Bools]:
    """A contour's inside, with a rim of one pixel wherever the image has one."""
    _, rows, columns, senses = walls(path, np.zeros(1, np.int64))
    inner = Box(int(rows[0]), int(columns.min()), int(rows[-1]) + 1, int(columns.max()))
    crop = inner.grown(1, (box.bottom, box.right))
    steps = np.zeros((crop.shape[0], crop.shape[1] + 1), np.int8)
    steps[rows - crop.top, columns - crop.left] = senses
    return crop, np.cumsum(steps[:, :-1], axis=1, dtype=np.int8) > 0


def _holes(
    scene: Scene, crop: Box, filled: Bools, label: np.int64
) -> tuple[PointSets, Contours]:
    """Gaps between the members of a clump are bounded by their outlines too."""
    height, width = crop.shape
    pixels = scene.pixels[crop.within(scene.box)]
    paths = trace(pixels, (crop.top, crop.left), Box(0, 0, height + 1, width + 1))
    records = paths.records
    records = records[(records[:, AREA] < 0) & (records[:, LABEL] == label)]
    records = records[filled[records[:, Y] - crop.top, records[:, X] - crop.left]]
    records[:, AREA] *= -1
    count = len(records)
    holes = Objects(
        records[:, LABEL],
        np.zeros(count, bool),
        np.arange(count + 1),
        paths._replace(records=records),
    )
    sets, beyond, _ = outlines_of(holes, (crop.bottom, crop.right))
    return sets, find_notches(sets, beyond <= scene.most_beyond, np.zeros(count))


def _gather(sets: PointSets, arcs: list[Ints]) -> PointSets:
    points = np.concatenate(arcs)
    offsets = offsets_of(np.array([len(arc) for arc in arcs]))
    return PointSets(sets.x[points], sets.y[points], offsets)


def _chain(first: PointSets, second: PointSets) -> PointSets:
    return PointSets(
        np.append(first.x, second.x),
        np.append(first.y, second.y),
        np.append(first.offsets, second.offsets[1:] + len(first.x)),
    )


def _member_radius(arcs: PointSets, radius: float) -> float:
    """A chain is as thick as its members. In a heap, only the arcs' bend shows them."""
    if len(arcs.sizes) < 8:
        return radius
    z = arcs.x + 1j * arcs.y
    first, last = arcs.offsets[:-1], arcs.offsets[1:] - 1
    u, v = z[first] - z[(first + last) // 2], z[last] - z[(first + last) // 2]
    # The circle through an arc's ends and its middle.
    radii = abs(u * v * (u - v)) / (2 * abs((u * v.conj()).imag) + 1e-9)
    return min(radius, max(_BEND * float(np.median(np.repeat(radii, arcs.sizes))), 2.0))


_BEND = 1.5


def _half_sides(ellipse: Floats) -> tuple[float, float]:
    _, _, a, b, cos, sin = ellipse
    return np.hypot(a * cos, b * sin), np.hypot(a * sin, b * cos)


def _leaves(ellipse: Floats, filled: Bools) -> bool:
    """Whether an ellipse crosses a side of the crop that is the image's border."""
    (x, y), (dx, dy), (height, width) = ellipse[:2], _half_sides(ellipse), filled.shape
    crossed = y - dy < -0.5, y + dy > height - 0.5, x - dx < -0.5, x + dx > width - 0.5
    sides = filled[0], filled[-1], filled[:, 0], filled[:, -1]
    return any(out and side.any() for out, side in zip(crossed, sides, strict=True))


def _uncovered(own: Bools, ellipses: list[Floats]) -> int:
    """The number of pixels well outside every ellipse."""
    left_over, slack = own.copy(), 1.2
    for ellipse in ellipses:
        x0, y0, a, b, cos, sin = ellipse
        dx, dy = (slack * side + 1 for side in _half_sides(ellipse))
        corners = np.clip([y0 - dy, x0 - dx, y0 + dy, x0 + dx], 0, own.shape * 2)
        window = Box(*corners.astype(int)).slices
        y, x = np.ogrid[window]
        z = (x - x0 + 1j * (y - y0)) * (cos - 1j * sin)
        left_over[window] &= (z.real / a) ** 2 + (z.imag / b) ** 2 > slack**2
    return int(np.count_nonzero(left_over))
