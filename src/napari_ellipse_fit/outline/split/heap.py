"""Heaps: clumps so thick that some members have no part in the outer outline.

The gaps between members are bounded by their outlines too. These arcs are too short
to be grouped from nothing, so a watershed gives the search its first groups.
"""

import numpy as np

from ..._arrays import Ints
from ...fit.sets import PointSets
from .arcs import STEP, Arcs, find_notches
from .costs import Group
from .crop import ObjectCrop

# Members are judged from this many arcs, if most turn by this many radians.
_LEAST_ARCS, _LEAST_TURN = 6, 1.3
# Noise makes a rim of bulges too, up to about this radius in pixels.
NOISE_RADIUS = 6.5
# A heap is this many times as thick as its members, or its holes have this share of
# the rim's length.
_THICK, _POROUS = 2.5, 0.5


def member_radius(arcs: PointSets) -> float | None:
    """The typical radius of a clump's arcs, if they are bulges, not mere roughness."""
    if len(arcs.sizes) < _LEAST_ARCS:
        return None
    z = arcs.x + 1j * arcs.y
    first, last = arcs.offsets[:-1], arcs.offsets[1:] - 1
    u, v = z[first] - z[(first + last) // 2], z[last] - z[(first + last) // 2]
    # The circle through an arc's ends and its middle.
    radii = abs(u * v * (u - v)) / (2 * abs((u * v.conj()).imag) + 1e-9) + 1e-9
    member = float(np.sort(np.repeat(radii, arcs.sizes))[len(z) // 2])
    turns = STEP * arcs.sizes / np.maximum(radii, member)
    return member if np.mean(turns >= _LEAST_TURN) >= 0.5 else None


def is_heap(crop: ObjectCrop, radius: float, member: float) -> bool:
    """Whether a clump of that radius is thick, or riddled with gaps."""
    if NOISE_RADIUS <= member <= radius / _THICK:
        return True
    if not NOISE_RADIUS / 2 < member < radius / 1.5:
        return False
    rim, edges = (
        sum(np.count_nonzero(np.diff(mask, axis=axis)) for axis in (0, 1))
        for mask in (crop.filled, crop.own)
    )
    return bool(edges > (1 + _POROUS) * rim)


def add_inner_arcs(
    outer: Arcs, crop: ObjectCrop, radius: float, most_beyond: int
) -> tuple[Arcs, list[Group] | None]:
    """All of a heap's arcs and, if it has holes, a first grouping of them."""
    holes, beyond, _ = crop.holes()
    if not len(holes.x):
        return outer, None
    basins = _basins(crop, radius)

    def basin_of(points: PointSets) -> Ints:
        rows, columns = points.y - crop.box.top, points.x - crop.box.left
        pixels = np.rint([rows, columns]).astype(int).T
        return basins[tuple(pixels.clip(0, np.subtract(basins.shape, 1)).T)]

    contours = find_notches(holes, beyond <= most_beyond, np.zeros(len(holes.sizes)))
    contours.notches[1:] |= np.diff(basin_of(holes)) != 0
    runs = [run for hole in range(len(holes.sizes)) for run in contours.runs(hole)]
    runs = [run for run in runs if len(run) > 1]
    if not runs:
        return outer, None
    arcs = outer.followed_by(contours.arcs(runs))
    offsets = arcs.raw.offsets
    groups: dict[int, list[int]] = {}
    for arc, basin in enumerate(basin_of(arcs.raw)[(offsets[:-1] + offsets[1:]) // 2]):
        groups.setdefault(basin, []).append(arc)
    return arcs, list(map(tuple, groups.values()))


def _basins(crop: ObjectCrop, radius: float) -> Ints:
    """The watershed of the distance from the outlines, grown by a pixel."""
    from scipy import ndimage
    from skimage.segmentation import watershed

    own = crop.own
    depth = ndimage.distance_transform_edt(own).astype(np.float32)
    depth = ndimage.gaussian_filter(depth, 1)
    peaks = own & (depth == ndimage.maximum_filter(depth, int(radius) | 1))
    basins = watershed(-depth, ndimage.label(peaks)[0], connectivity=2, mask=own)
    return np.where(own, basins, ndimage.maximum_filter(basins, 3))
