"""The voxels near an ellipsoid's surface, summed up patch by patch for a regression."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Singles, X, Y, Z
from .._jit.kernels import kernel
from ..ellipsoid.pose import AXES, CENTRE, copy_pose
from .blurred import (
    BATCH,
    BATCH_ROWS,
    BLUR,
    BY_CORE,
    BY_SIZE,
    DEPTH,
    HEIGHT,
    HOLLOW,
    IN_CORE,
    LEVELS,
    SHARE,
    extent,
    extents_of,
    in_blurs,
    reblur,
    shade,
)

# The voxels within so many blurs of the surface count, and those within one more voxel.
BAND = 2.5

# The terms of a voxel: 1; the model's share of the height; how that changes with the
# ellipsoid's size, with either blur as ``reblur`` changes it, and with a dimmer and a
# larger core; and the voxel's own value.
ONE, LIT, SIZE, AXIAL, LATERAL, DIMMER, WIDER, VALUE, TERMS = range(9)
# More blur looks so much like less size, that only a true difference is exact enough.
_NUDGE = 0.01
# The columns of the profile across the edge.
N_VOXELS, SHARE_SUM, VALUE_SUM = range(3)
# That profile has so many layers, so many to a blur.
LAYERS, _FINENESS = 14, 1.5


def _middles() -> Floats:
    """Those of three by three patches on each face of a cube around the unit sphere."""
    ticks = np.tan(np.radians([-30, 0, 30]))
    face = np.reshape(np.meshgrid([-1, 1], ticks, ticks, indexing="ij"), (3, -1))
    places = np.vstack([np.roll(face, axis, 0).T for axis in range(3)])
    return np.asarray(places / np.linalg.norm(places, axis=1, keepdims=True))


MIDDLES = _middles()
PATCHES, _THIRD = len(MIDDLES), math.tan(math.radians(15))


class PatchBuffers(NamedTuple):
    """Room for one ellipsoid at a time."""

    voxels: Singles  # Those of its box, flat.
    batch: Singles
    extras: Singles  # A batch's shares with either blur nudged, and its values.
    places: Ints  # Its patches, or its places in the box.
    variants: Floats  # The ellipsoid with either blur nudged, and as it is.
    poses: Floats
    profile: Floats  # For each layer, the sums of 1, the share and the value.

    @classmethod
    def empty(cls, voxels: int) -> PatchBuffers:
        rows = (np.zeros(size, np.float32) for size in (voxels, BATCH_ROWS, (3, BATCH)))
        places, poses = np.zeros(BATCH, np.int64), np.zeros((2, 3, LEVELS + 1, 3))
        return cls._make([*rows, places, *poses, np.zeros((LAYERS, 3))])


def lit_boxes(ellipsoids: Floats) -> tuple[Floats, Floats]:
    """The centres and extents of the boxes that have their light."""
    return ellipsoids[:, CENTRE], extents_of(ellipsoids) + BAND * ellipsoids[:, BLUR]


@kernel
def cut_out(stack: Singles, box: Ints, others: Floats, sieve: PatchBuffers) -> None:
    """Copy the voxels of a box, less the light of other ellipsoids."""
    for z in range(box[0, Z], box[1, Z]):
        for y in range(box[0, Y], box[1, Y]):
            source = stack[z, y][box[0, X] :]
            target = sieve.voxels[_place(box, z, y) + box[0, X] :]
            for x in range(box[1, X] - box[0, X]):
                target[x] = source[x]
    for other in range(len(others)):
        _take_off(others[other], box, sieve)


@kernel
def _place(box: Ints, z: int, y: int) -> int:
    """Where the stack's column 0 would be among a box's voxels."""
    row = (z - box[0, Z]) * (box[1, Y] - box[0, Y]) + y - box[0, Y]
    return row * (box[1, X] - box[0, X]) - box[0, X]


@kernel
def _span(ellipsoid: Floats, box: Ints, axis: int, more: float) -> tuple[int, int]:
    """The indices along an axis that its light reaches, and so many more."""
    reach = extent(ellipsoid, axis) + BAND * ellipsoid[BLUR, axis] + more
    first, stop = (
        ellipsoid[CENTRE, axis] - reach + 1,
        ellipsoid[CENTRE, axis] + reach + 1,
    )
    if not (first < box[1, axis] and stop > box[0, axis]):  # Nor if it is NaN.
        return 0, 0
    return int(max(first, box[0, axis])), int(min(stop, box[1, axis]))


@kernel
def on_sphere(
    ellipsoid: Floats, z: float, y: float, x: float
) -> tuple[float, float, float]:
    """Where a place is when the ellipsoid is the unit sphere."""
    u = (z - ellipsoid[CENTRE, Z]) / ellipsoid[AXES, Z]
    v = (y - ellipsoid[CENTRE, Y] - u * ellipsoid[AXES, Y]) / ellipsoid[AXES + 1, Y]
    w = x - ellipsoid[CENTRE, X] - u * ellipsoid[AXES, X] - v * ellipsoid[AXES + 1, X]
    return u, v, w / ellipsoid[AXES + 2, X]


@kernel
def on_surface(ellipsoid: Floats, patch: int) -> tuple[float, float, float]:
    """Where a patch's middle is."""
    u, v, w = MIDDLES[patch, Z], MIDDLES[patch, Y], MIDDLES[patch, X]
    x = u * ellipsoid[AXES, X] + v * ellipsoid[AXES + 1, X] + w * ellipsoid[AXES + 2, X]
    y = u * ellipsoid[AXES, Y] + v * ellipsoid[AXES + 1, Y]
    return (
        ellipsoid[CENTRE, Z] + u * ellipsoid[AXES, Z],
        ellipsoid[CENTRE, Y] + y,
        ellipsoid[CENTRE, X] + x,
    )


@kernel
def _take_off(ellipsoid: Floats, box: Ints, sieve: PatchBuffers) -> None:
    batch, places, n = sieve.batch, sieve.places, 0
    in_blurs(ellipsoid, sieve.poses[0])
    left, right = _span(ellipsoid, box, 2, 0.0)
    for z in range(*_span(ellipsoid, box, 0, 0.0)):
        for y in range(*_span(ellipsoid, box, 1, 0.0)):
            start = _place(box, z, y)
            for x in range(left, right):
                batch[n], batch[BATCH + n], batch[2 * BATCH + n] = z, y, x
                places[n], n = start + x, n + 1
                if n == BATCH:
                    n = _darken(ellipsoid, n, sieve)
    _darken(ellipsoid, n, sieve)


@kernel
def _darken(ellipsoid: Floats, n: int, sieve: PatchBuffers) -> int:
    """Returns 0, the count of a fresh batch."""
    shade(ellipsoid, sieve.poses[0], n, False, sieve.batch)
    for i in range(n):
        sieve.voxels[sieve.places[i]] -= (
            ellipsoid[LEVELS, HEIGHT] * sieve.batch[SHARE + i]
        )
    return 0


@kernel
def gather(ellipsoid: Floats, box: Ints, sieve: PatchBuffers, sums: Floats) -> None:
    """Sum the products of all terms over each patch's voxels, after ``cut_out``."""
    voxels, batch, extras, places, variants, poses, profile = sieve
    for layer in range(LAYERS):
        profile[layer, N_VOXELS] = profile[layer, SHARE_SUM] = profile[
            layer, VALUE_SUM
        ] = 0.0
    for patch in range(PATCHES):
        for i in range(TERMS):
            for j in range(TERMS):
                sums[patch, i, j] = 0.0
    for k in range(3):
        copy_pose(ellipsoid, variants[k])
        reblur(variants[k], _NUDGE * (k == 0), _NUDGE * (k == 1))
        in_blurs(variants[k], poses[k])
    per_z, per_y = 1 / ellipsoid[AXES, Z], 1 / ellipsoid[AXES + 1, Y]
    per_x, deep = 1 / ellipsoid[AXES + 2, X], BAND * ellipsoid[BLUR, Z] + 1
    high, wide = BAND * ellipsoid[BLUR, Y] + 1, BAND * ellipsoid[BLUR, X] + 1
    zy, zx, yx = ellipsoid[AXES, Y], ellipsoid[AXES, X], ellipsoid[AXES + 1, X]
    (left, right), n = _span(ellipsoid, box, 2, 1.0), 0
    for z in range(*_span(ellipsoid, box, 0, 1.0)):
        for y in range(*_span(ellipsoid, box, 1, 1.0)):
            (u, v, first), start = on_sphere(ellipsoid, z, y, 0.0), _place(box, z, y)
            for x in range(left, right):
                w, value = first + x * per_x, voxels[start + x]
                along_x = w * per_x  # The gradient of the radius, times the radius.
                along_y = (v - yx * along_x) * per_y
                along_z = (u - zy * along_y - zx * along_x) * per_z
                band = (deep * along_z) ** 2 + (high * along_y) ** 2
                band += (wide * along_x) ** 2
                square = u * u + v * v + w * w
                if (square - math.sqrt(square)) ** 2 < band and value == value:
                    batch[n], batch[BATCH + n], batch[2 * BATCH + n] = z, y, x
                    extras[2, n], places[n], n = value, _patch_at(u, v, w), n + 1
                    if n == BATCH:
                        n = _add(n, sieve, sums)
    _add(n, sieve, sums)
    for patch in range(PATCHES):
        for i in range(TERMS):
            for j in range(i):
                sums[patch, i, j] = sums[patch, j, i]


@kernel
def _patch_at(u: float, v: float, w: float) -> int:
    is_u, is_v = (abs(u) >= abs(v)) & (abs(u) >= abs(w)), abs(v) >= abs(w)
    top, s, t = (u, v, w) if is_u else (v, w, u) if is_v else (w, u, v)
    face, third = (0 if is_u else 2 if is_v else 4) + (top > 0), _THIRD * abs(top)
    return 9 * face + 3 * ((s > -third) + (s > third)) + (t > -third) + (t > third)


@kernel
def _add(n: int, sieve: PatchBuffers, sums: Floats) -> int:
    """To the upper half of the sums. Returns 0, the count of a fresh batch."""
    _, batch, extras, places, variants, poses, profile = sieve
    for variant in range(3):
        shade(variants[variant], poses[variant], n, variant == 2, batch)
        for k in range(n if variant < 2 else 0):
            extras[variant, k] = batch[SHARE + k]
    for k in range(n):
        lit, patch = np.float64(batch[SHARE + k]), places[k]
        axial, lateral = (extras[0, k] - lit) / _NUDGE, (extras[1, k] - lit) / _NUDGE
        size, value = np.float64(batch[BY_SIZE + k]), np.float64(extras[2, k])
        dimmer = -np.float64(batch[IN_CORE + k])
        wider = -variants[2, LEVELS, HOLLOW] * batch[BY_CORE + k]
        terms = 1.0, lit, size, axial, lateral, dimmer, wider, value
        for i in range(TERMS):
            for j in range(i, TERMS):
                sums[patch, i, j] += terms[i] * terms[j]
        layer = min(max(int(_FINENESS * batch[DEPTH + k] + LAYERS / 2), 0), LAYERS - 1)
        profile[layer, N_VOXELS] += 1
        profile[layer, SHARE_SUM] += lit
        profile[layer, VALUE_SUM] += value
    return 0
