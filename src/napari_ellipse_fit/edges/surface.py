"""From a rough ellipsoid to its object's own surface, to a fraction of a voxel.

The voxels near the surface are compared with what a blurred ellipsoid would look like,
and its pose and blur follow by Gauss-Newton steps. Each patch of the surface may have a
ground, a height and an offset of its own, as far as the noise lets it show them. So
uneven staining hardly moves the edge, and lumps go into the errors. A core may be
dimmer than its rim, which would otherwise pass for a larger and sharper object.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Singles, X, Y, Z
from .._jit.kernels import kernel
from ..ellipsoid.pose import AXES, CENTRE, cholesky, dot
from ..fit.system import invert
from .blurred import BLUR, CORE, HEIGHT, HOLLOW, LEVELS, reblur, traded
from .patches import (
    AXIAL,
    DIMMER,
    LATERAL,
    LAYERS,
    LIT,
    MIDDLES,
    N_VOXELS,
    ONE,
    PATCHES,
    SHARE_SUM,
    SIZE,
    TERMS,
    VALUE,
    VALUE_SUM,
    WIDER,
    PatchBuffers,
    cut_out,
    gather,
    on_sphere,
    on_surface,
)

# A step moves the unit sphere to ``t + (1 + E) u``. Its parameters are t, and the
# diagonal of E and its pairs zy, zx and yx. With the arguments of ``reblur`` these are
# the shape. Last are the core's hollowness and the logarithm of its size; and the
# ground and the height.
POSE, SHAPE, _P = 9, 11, 15
# How far each parameter of the pose moves each patch, as a share of its radius.
_MOVES = np.c_[MIDDLES, MIDDLES**2, 2 * MIDDLES[:, [0, 0, 1]] * MIDDLES[:, [1, 2, 2]]]

# A blur is at least so many voxels, and at most this share of the way from the centre
# to the surface: beyond that, more blur can't be told from less size.
LEAST_BLUR, _MOST_BLUR = 0.3, 0.8
# What is expected of a patch beside the whole: its background and its height, as shares
# of the height; and its offset, as a share of the radius, at first and within limits.
_OWN_GROUND, _OWN_HEIGHT = 0.05, 0.15
_FIRST_LUMP, _LEAST_LUMP, _MOST_LUMP = 0.1, 0.003, 0.3
# The guess counts as patches that are off by this share; its blur, by this logarithm.
_GUESS, _GUESSED_BLUR = 0.7, 0.7
# A core is hollow while it lacks more than this share of the height. To become so, it
# must lack more by these multiples of the stain's unevenness and of its own error.
_SOLID, _STAINED, _CHANCE = 0.08, 1.1, 2.0
# The guess at a core's size counts as off by this logarithm, and a step changes it by
# at most this. The limits of that size.
_GUESSED_CORE, _CORE_STRIDE, _LEAST_CORE, _MOST_CORE = 0.12, 0.2, 0.45, 0.9
# The longest step and the last one, as shares of the radius; and the longest of a blur.
_STRIDE, _SETTLED, _BLUR_STRIDE = 0.3, 0.004, 0.7
# A step is the last, too, if it is shorter than this share of the lumps.
_IN_LUMPS = 0.3
# A patch has an edge if it has this share of the height.
_EDGE = 0.25

# An ellipsoid's qualities. Of its patches, the share in view, and of those the share
# with an edge. The RMS, beyond the noise, of their offsets and of their heights; and of
# how its profile departs from a blurred step. The greatest inward offset that is beyond
# doubt. The length of the last step. The noise's variance. Lengths are shares of the
# radius, and intensity of the height.
IN_VIEW, SUPPORT, LUMP, UNEVEN, MISFIT, DENT, STEP, NOISE, QUALITIES = range(9)

# Columns for each patch: its height; the inverse variance that the noise gives its
# offset; and by how much more than the others it may be offset.
_RISE, _WEIGHT, _LEEWAY = range(3)


class SurfaceBuffers(NamedTuple):
    """Room for one ellipsoid at a time."""

    sieve: PatchBuffers
    sums: Floats
    swept: Floats
    rows: Floats
    system: Floats
    spare: Floats

    @classmethod
    def empty(cls, voxels: int) -> SurfaceBuffers:
        sums = np.zeros((2, PATCHES, TERMS, TERMS))
        small = map(np.zeros, [(PATCHES, 3), (_P + 2, _P), (3, _P)])
        return cls._make([PatchBuffers.empty(voxels), *sums, *small])


@kernel
def settle(
    stack: Singles,
    boxes: Ints,
    guesses: Floats,
    others: Floats,
    offsets: Ints,
    rounds: int,
    work: SurfaceBuffers,
    ellipsoids: Floats,
    qualities: Floats,
    covariances: Floats,
) -> None:
    """Move each ellipsoid, within its box of a stack in which the objects are bright.

    The light of its neighbours ``others[offsets[k]:offsets[k + 1]]`` is taken off.
    An ellipsoid that is lost gets a NaN height. The covariance is that of a step's
    shape.
    """
    for k in range(len(ellipsoids)):
        box, ellipsoid, quality = boxes[k], ellipsoids[k], qualities[k]
        cut_out(stack, box, others[offsets[k] : offsets[k + 1]], work.sieve)
        quality[LUMP] = _FIRST_LUMP
        for _ in range(rounds):
            gather(ellipsoid, box, work.sieve, work.sums)
            if not (
                _level(ellipsoid, quality, work)
                and _solve(ellipsoid, guesses[k], quality, work)
            ):
                ellipsoid[LEVELS, HEIGHT] = math.nan
                break
            quality[STEP] = _move(ellipsoid, work.system[_P], work.spare)
            if quality[STEP] < max(_SETTLED, _IN_LUMPS * quality[LUMP]):
                break
        _count_edges(stack, ellipsoid, quality, work.rows)
        _fill_covariance(quality[NOISE], work, covariances[k])


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(TERMS):
        for j in range(TERMS):
            target[i, j] = source[i, j]


@kernel
def _sweep(sums: Floats, term: int, ridge: float) -> float:
    """Give a patch a coefficient of its own for a term, held back by a ridge."""
    own = sums[term]
    row = own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7]
    inverse = 1 / (own[term] + ridge)
    for i in range(TERMS):
        for j in range(TERMS):
            sums[i, j] -= row[i] * row[j] * inverse
    return row[VALUE] * inverse


@kernel
def _level(ellipsoid: Floats, quality: Floats, work: SurfaceBuffers) -> bool:
    """Find the whole's ground and height, and the noise; False if it isn't bright.

    The values become what the whole leaves, as shares of its height.
    """
    sums, whole, profile = work.sums, work.swept[0], work.sieve.profile
    for i in range(TERMS):
        for j in range(TERMS):
            whole[i, j] = 0.0
            for patch in range(PATCHES):
                whole[i, j] += sums[patch, i, j]
    count, lit = whole[ONE, ONE], whole[ONE, LIT] / whole[ONE, ONE]
    mean, height = _sweep(whole, ONE, 0.0), _sweep(whole, LIT, 0.0)
    if not height > 0:
        return False
    ellipsoid[LEVELS, HEIGHT], ground = height, mean - height * lit
    left, free = whole[VALUE, VALUE] / height**2 / count, 1.0
    for patch in range(PATCHES):
        own, out = sums[patch], work.swept[patch]
        for i in range(TERMS):
            own[i, VALUE] = (own[i, VALUE] - ground * own[i, ONE]) / height - own[
                i, LIT
            ]
        for i in range(TERMS):
            own[VALUE, i] = (own[VALUE, i] - ground * own[ONE, i]) / height - own[
                LIT, i
            ]
        _copy(own, out)
        for term in range(SIZE + 1):
            _sweep(out, term, 0.01)
        if own[ONE, ONE] > 3:
            free, left = free + own[ONE, ONE] - 3, left + out[VALUE, VALUE]
    quality[NOISE], squares = max(left / free, 1e-5), 0.0
    for layer in range(LAYERS):
        n, lit, value = (
            profile[layer, N_VOXELS],
            profile[layer, SHARE_SUM],
            profile[layer, VALUE_SUM],
        )
        if n > 0:
            squares += ((value - n * ground) / height - lit) ** 2 / n - quality[NOISE]
    quality[MISFIT] = math.sqrt(max(squares, 0.0) / count)
    return True


@kernel
def _free_patches(quality: Floats, work: SurfaceBuffers) -> None:
    """Sweep out each one's ground and height; its edge is as steep as it is high."""
    noise, uneven, shown = quality[NOISE], 0.0, 1.0
    ridge = noise / _OWN_HEIGHT**2
    for patch in range(PATCHES):
        own, out, row = work.sums[patch], work.swept[patch], work.rows[patch]
        _sweep(own, ONE, noise / _OWN_GROUND**2)
        _copy(own, out)
        _sweep(out, SIZE, noise / max(quality[LUMP], _FIRST_LUMP / 2) ** 2)
        known = out[LIT, LIT] / (out[LIT, LIT] + ridge)
        rise = 1 + _sweep(out, LIT, ridge)
        uneven += (rise - 1) ** 2 - _OWN_HEIGHT**2 * known * (1 - known)
        shown += known**2
        _sweep(own, LIT, ridge)
        row[_RISE] = rise = min(max(rise, 0.05), 3.0)
        for term in range(SIZE, VALUE):
            for i in range(TERMS):
                own[term, i] *= rise
                own[i, term] *= rise
        row[_WEIGHT], row[_LEEWAY] = (own[SIZE, SIZE] + 1e-12) / noise, 1.0
    quality[UNEVEN] = math.sqrt(max(uneven, 0.0) / shown)


@kernel
def _solve(
    ellipsoid: Floats, guess: Floats, quality: Floats, work: SurfaceBuffers
) -> bool:
    """Leave the step and its covariance in the system; False if there is none.

    A first solution shows which patches stand out, whether the core is hollow, and what
    would pass a limit.
    """
    system, first, is_solid = work.system, work.spare[0], False
    _free_patches(quality, work)
    for i in range(_P):
        first[i] = math.nan
    for _ in range(2):
        for i in range(_P + 1):
            for j in range(_P):
                system[i, j] = 1e-3 * (i == j)
        for patch in range(PATCHES):
            lump = max(quality[LUMP], _LEAST_LUMP) ** 2 * work.rows[patch, _LEEWAY]
            _add_patch(patch, quality[NOISE], lump, ellipsoid, guess, work)
        _hold_blur(0, ellipsoid, guess, work)
        _hold_blur(1, ellipsoid, guess, work)
        _hold_core(is_solid, ellipsoid, guess, work)
        if not invert(system, _P):
            return False
        _weigh_lumps(quality, work)
        for i in range(_P):
            first[i] = system[_P, i]
        doubt = _STAINED * quality[UNEVEN] + _CHANCE * math.sqrt(system[SHAPE, SHAPE])
        hollow = ellipsoid[LEVELS, HOLLOW]
        is_solid = hollow + first[SHAPE] < _SOLID + (0.0 if hollow else doubt)
    return math.isfinite(first[POSE])


@kernel
def _term_of(parameter: int, patch: int) -> tuple[int, float]:
    """The term by which a parameter changes a patch's voxels, and its factor."""
    if parameter < POSE:
        return SIZE, _MOVES[patch, parameter]
    return (AXIAL, LATERAL, DIMMER, WIDER, ONE, LIT)[parameter - POSE], 1.0


@kernel
def _add_patch(
    patch: int,
    noise: float,
    lump: float,
    ellipsoid: Floats,
    guess: Floats,
    work: SurfaceBuffers,
) -> None:
    """What its voxels say if its offset has that variance, and what the guess says."""
    out, system, held = work.swept[patch], work.system, noise / _GUESS**2
    _copy(work.sums[patch], out)
    _sweep(out, SIZE, noise / lump)
    z, y, x = on_surface(ellipsoid, patch)
    u, v, w = on_sphere(guess, z, y, x)
    out[SIZE, SIZE] += held
    out[SIZE, VALUE] -= held * math.log(u * u + v * v + w * w + 0.01) / 2
    for i in range(_P):
        term, factor = _term_of(i, patch)
        factor /= noise
        system[_P, i] += factor * out[term, VALUE]
        for j in range(POSE):
            system[i, j] += factor * out[term, SIZE] * _MOVES[patch, j]
        for j in range(POSE, _P):
            system[i, j] += factor * out[term, _term_of(j, patch)[0]]


@kernel
def _hold(
    which: int,
    wanted: float,
    doubt: float,
    least: float,
    most: float,
    work: SurfaceBuffers,
) -> None:
    """Draw a parameter toward a step; or hold it at a limit that the first passed."""
    first, weight = work.spare[0, which], doubt**-2
    if first < least or first > most:  # Never while it is NaN.
        weight, wanted = 1e9, min(max(first, least), most)
    work.system[which, which] += weight
    work.system[_P, which] += weight * wanted


@kernel
def _hold_blur(
    axis: int, ellipsoid: Floats, guess: Floats, work: SurfaceBuffers
) -> None:
    blur, way = ellipsoid[BLUR, axis], ellipsoid[AXES + axis, axis]
    least = max(math.log(LEAST_BLUR / blur), -_BLUR_STRIDE)
    most = min(math.log(max(_MOST_BLUR * way, LEAST_BLUR) / blur), _BLUR_STRIDE)
    wanted = math.log(guess[BLUR, axis] / blur)
    _hold(POSE + axis, wanted, _GUESSED_BLUR, least, most, work)


@kernel
def _hold_core(
    is_solid: bool, ellipsoid: Floats, guess: Floats, work: SurfaceBuffers
) -> None:
    hollow, core = ellipsoid[LEVELS, HOLLOW], ellipsoid[LEVELS, CORE]
    _hold(SHAPE, -hollow, 1.0, -hollow, -hollow if is_solid else 1 - hollow, work)
    least = max(math.log(_LEAST_CORE / core), -_CORE_STRIDE)
    most = min(math.log(_MOST_CORE / core), _CORE_STRIDE)
    wanted = math.log(guess[LEVELS, CORE] / core)
    _hold(SHAPE + 1, wanted, _GUESSED_CORE, least, most, work)


@kernel
def _left(sums: Floats, term: int, patch: int, step: Floats) -> float:
    """The sum of a term times the residuals that a step leaves in a patch."""
    left = sums[term, VALUE]
    for i in range(_P):
        other, factor = _term_of(i, patch)
        left -= sums[term, other] * factor * step[i]
    return left


@kernel
def _weigh_lumps(quality: Floats, work: SurfaceBuffers) -> None:
    """After a step, how lumpy the object is. A patch that stands out gets less say."""
    assumed, beyond, weights = max(quality[LUMP], _LEAST_LUMP) ** 2, 0.0, 1e-9
    dent = 0.0
    for patch in range(PATCHES):
        weight = work.rows[patch, _WEIGHT]
        left = _left(work.sums[patch], SIZE, patch, work.system[_P])
        offset, variance = left / quality[NOISE] / weight, assumed + 1 / weight
        square, dent = offset**2, max(dent, -offset - 3 / math.sqrt(weight))
        beyond += (min(square, 9 * variance) - 1 / weight) / variance**2
        weights += 1 / variance**2
        work.rows[patch, _LEEWAY] = max(square / variance / 4, 1.0)
    quality[DENT] = dent
    quality[LUMP] = min(math.sqrt(max(beyond / weights, 0.0)), _MOST_LUMP)


@kernel
def _move(ellipsoid: Floats, step: Floats, columns: Floats) -> float:
    """Take a step, or as much of it as is safe. Returns the RMS length of the whole."""
    axial, lateral = step[POSE], step[POSE + 1]
    longest, squares = 0.0, (axial * traded(ellipsoid, 0) / 3) ** 2
    for patch in range(PATCHES):
        move = 0.0
        for i in range(POSE):
            move += _MOVES[patch, i] * step[i]
        longest, squares = max(longest, abs(move)), squares + move * move / PATCHES
    share = min(_STRIDE / longest, _BLUR_STRIDE / max(abs(axial), abs(lateral)), 1.0)
    for k in range(3):
        for i in range(3):
            ellipsoid[CENTRE, k] += share * step[i] * ellipsoid[AXES + i, k]
            columns[k, i] = ellipsoid[AXES + i, k]
            for j in range(3):
                stretch = step[3 + i if i == j else 5 + i + j]
                columns[k, i] += share * stretch * ellipsoid[AXES + j, k]
    zz, yz, yy = dot(columns, 0, 0), dot(columns, 1, 0), dot(columns, 1, 1)
    xz, xy, xx = dot(columns, 2, 0), dot(columns, 2, 1), dot(columns, 2, 2)
    _, factor = cholesky((zz, yz, yy, xz, xy, xx), 0.0)
    ellipsoid[AXES, Z], ellipsoid[AXES, Y], ellipsoid[AXES + 1, Y] = factor[:3]
    ellipsoid[AXES, X], ellipsoid[AXES + 1, X], ellipsoid[AXES + 2, X] = factor[3:]
    reblur(ellipsoid, share * axial, share * lateral)
    for k in range(3):
        ellipsoid[BLUR, k] = max(ellipsoid[BLUR, k], LEAST_BLUR)
    hollow = ellipsoid[LEVELS, HOLLOW] + share * step[SHAPE]
    ellipsoid[LEVELS, HOLLOW] = hollow if hollow > _SOLID else 0.0
    ellipsoid[LEVELS, CORE] *= math.exp(share * step[SHAPE + 1])
    return math.sqrt(squares)


@kernel
def _count_edges(
    stack: Singles, ellipsoid: Floats, quality: Floats, rows: Floats
) -> None:
    (depth, height, width), in_view, edges = stack.shape, 0, 0
    for patch in range(PATCHES):
        z, y, x = on_surface(ellipsoid, patch)
        z, y, x = z + 0.5, y + 0.5, x + 0.5
        is_inside = 0 < z < depth and 0 < y < height and 0 < x < width
        if is_inside and not math.isnan(stack[int(z), int(y), int(x)]):
            in_view, edges = in_view + 1, edges + (rows[patch, _RISE] > _EDGE)
    quality[IN_VIEW], quality[SUPPORT] = in_view / PATCHES, edges / max(in_view, 1)


@kernel
def _fill_covariance(noise: float, work: SurfaceBuffers, covariance: Floats) -> None:
    """That of the model, plus that of the patches' pulls on the solution.

    Either alone is about half of the truth: the first takes all noise to be alike and
    independent, and the second misses what the fit has absorbed.
    """
    system, pulls, moves = work.system, work.spare[0], work.spare[1]
    for i in range(SHAPE):
        for j in range(SHAPE):
            covariance[i, j] = system[i, j]
    for patch in range(PATCHES):
        for i in range(_P):
            term, factor = _term_of(i, patch)
            pulls[i] = (
                _left(work.swept[patch], term, patch, system[_P]) * factor / noise
            )
        for i in range(SHAPE):
            moves[i] = 0.0
            for j in range(_P):
                moves[i] += system[i, j] * pulls[j]
        for i in range(SHAPE):
            for j in range(SHAPE):
                covariance[i, j] += moves[i] * moves[j]
