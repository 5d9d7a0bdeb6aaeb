"""From a guess to points on the object's own edge, to a fraction of a pixel.

The edge is where the intensity falls fastest along a normal, moved outward by what
blur has drawn it in. Neither an object's height nor a sloping background enters that.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import SEMI_MAJOR, Bools, Floats, Ints, Singles
from .._geometry import Pose, pose_of
from .._jit.kernels import kernel
from ..fit.direct import direct_fit
from ..fit.sets import PointSets, offsets_of
from ..tiles.gaps import with_dead_pixels_filled
from ..tiles.threads import map_in_threads
from .blur import deblur, shift_at
from .normals import (
    MOST_RAYS,
    OFFSET,
    ROOM,
    SOUND,
    ImageWindow,
    Normals,
    cast_rays,
    gradient_noise,
    locate_edge,
    quantile,
    ray_count,
    skew,
)

# With less support than this, an outline is not taken to lie on an edge.
LEAST_SUPPORT = 0.5

# The smoothing along the normals is at least a pixel, and starts at a share of the
# semi-minor axis. It follows the edge's blur, or a multiple of its roughness, up to
# another share; and up to a greater one while the noise exceeds this share.
_FINEST = 1.0
_ROUGH, _COARSEST = 3.0, 0.3
_NOISY, _COARSEST_IN_NOISE = 0.03, 0.45
_MOST_ROUNDS = 8
# A second attempt smooths by at most this share of the semi-minor axis. It is made if
# the first ends beyond this factor of the guess's area, and must itself end within it.
_FINE, _GOOD_GUESS = 0.04, 1.6
# A Gaussian blob has a steepest ring too, but no edge: the ring is 0.71 radii wide.
_WIDEST = 0.68
# An ellipse has settled when it moves by less than this share of the edge's width.
_SETTLED = 0.2
# How far an edge may lie from its guess: pixels, plus a share of the semi-major axis.
_STRAY_PIXELS, _STRAY_SHARE = 10.0, 0.6

# A neighbour disturbs an edge within so many of its widths. Rays are given up for that
# only while this share of them is left.
_CLEARANCE, _LEAST_CLEAR = 2.0, 0.55
# Data must go on beyond an edge for so many times its blur.
_ROOM = 1.5
# An object is cut if the data end at its edge on more than this share of the rays.
_MOST_HIDDEN = 0.2

# The doubt about the edge's place: a floor in pixels for the interpolation, and a share
# of what the blur was undone by. That share grows as the blur nears the object's width.
_LEAST_DOUBT, _DEBLUR_DOUBT = 0.015, 0.05

# Where an object fades toward its rim, that slope skews the gradient inward and drags
# its peak along, by this multiple of the skew. So many standard errors are let pass.
_SHADING, _SIGNIFICANT = 0.83, 2.0

_OBJECTS_TO_A_TASK = 128

# Columns of the kernel's results.
_SUPPORT, _DOUBT, _CUT, _BLUR, _SOFTNESS, _SKEW = range(_N_RESULTS := 6)


class Snapped(NamedTuple):
    """For each guess. Without ``LEAST_SUPPORT``, the points are the best near it."""

    sets: PointSets
    support: Floats  # The share of the perimeter in view that has an edge.
    doubt: Floats  # The standard error of a shift of the whole edge, in pixels.
    cut: Bools  # Whether the ellipse reaches where the image has no data.
    blur: Floats  # The edge's standard deviation in pixels; 0 if it was not found.
    softness: Floats  # Its smoothed width over the radius; 0.71 for a Gaussian spot.
    skewness: (
        Floats  # Beyond its error, and that of a blurred step: see ``normals.skew``.
    )


class SnapLimits(NamedTuple):
    """An edge's area may differ from its guess's by the factor ``area``. Up to a width
    of so many pixels it is an edge even on a spot that is all blur. The first
    ``smoothing``, as a share of the semi-minor axis, sets how far off an edge is seen.
    It never grows beyond the share ``coarsest``.
    Good guesses are worth ``retries``: where the edge is lost, it is sought again with
    little smoothing, since it may be only a narrow gap between touching objects.
    """

    area: float
    width: float = 0.0
    smoothing: float = 0.1
    retries: bool = False
    coarsest: float = math.inf


def reach_of(guesses: Floats) -> Floats:
    """How far from its centre the image is looked at."""
    return (2 + _STRAY_SHARE) * guesses[:, SEMI_MAJOR] + 2 * _STRAY_PIXELS


def snap(
    image: Singles, guesses: Floats, others: Floats, offsets: Ints, leeway: SnapLimits
) -> Snapped:
    """Objects are bright in ``image``, and all ellipses are in its pixels.

    The neighbours of guess k are ``others[offsets[k]:offsets[k + 1]]``.
    """
    if has_gaps := math.isnan(image.min()):
        image = with_dead_pixels_filled(image)
    values = np.require(image, np.float32, ["C", "A", "W"]).ravel()
    if min(image.shape) == 1:  # Interpolation reads a row and a column ahead.
        values = np.pad(values, (0, image.shape[1] + 1))
    picture = ImageWindow(values, image.shape[0], image.shape[1], has_gaps)
    guesses, others = (np.array(each, float, order="C") for each in (guesses, others))
    points = np.full((len(guesses), 2, MOST_RAYS), np.nan)
    results = np.zeros((len(guesses), _N_RESULTS))
    work = partial(
        _snap_some, picture, guesses, others, offsets, leeway, points, results
    )
    list(map_in_threads(work, range(0, len(guesses), _OBJECTS_TO_A_TASK)))
    used = ~np.isnan(points[:, 0])
    sets = PointSets(
        points[:, 0][used], points[:, 1][used], offsets_of(used.sum(axis=1))
    )
    support, doubt, cut, blur, softness, lopsided = results.T
    return Snapped(sets, support, doubt, cut > 0, blur, softness, lopsided)


def _snap_some(
    picture: ImageWindow,
    guesses: Floats,
    others: Floats,
    offsets: Ints,
    leeway: SnapLimits,
    points: Floats,
    results: Floats,
    first: int,
) -> None:
    some = slice(first, first + _OBJECTS_TO_A_TASK)
    room = Normals.empty(), np.empty((4, MOST_RAYS)), np.empty((3, MOST_RAYS))
    inputs = picture, guesses[some], others, offsets[first:], leeway
    _snap_all(*inputs, *room, points[some], results[some])


@kernel
def _snap_all(
    picture: ImageWindow,
    guesses: Floats,
    others: Floats,
    offsets: Ints,
    leeway: SnapLimits,
    work: Normals,
    room: Floats,
    again: Floats,
    points: Floats,
    results: Floats,
) -> None:
    """``again`` is room for the points and the results of a second attempt."""
    for k in range(len(guesses)):
        guess, neighbours = pose_of(guesses[k]), others[offsets[k] : offsets[k + 1]]
        found, result = points[k], results[k]
        coarsest = max(leeway.coarsest * guess.b, _FINEST)
        for attempt in range(2):
            growth = _snap_one(
                picture, guess, neighbours, leeway, coarsest, work, room, found, result
            )
            is_good = result[_SUPPORT] >= LEAST_SUPPORT
            is_good &= 1 / _GOOD_GUESS < growth < _GOOD_GUESS
            if attempt == 1 and is_good:
                for ray in range(MOST_RAYS):
                    points[k, 0, ray], points[k, 1, ray] = found[0, ray], found[1, ray]
                for column in range(_N_RESULTS):
                    results[k, column] = result[column]
            if is_good or not leeway.retries:
                break
            found, result, coarsest = again[:2], again[2], max(_FINE * guess.b, _FINEST)


@kernel
def _snap_one(
    picture: ImageWindow,
    guess: Pose,
    neighbours: Floats,
    leeway: SnapLimits,
    coarsest: float,
    work: Normals,
    room: Floats,
    points: Floats,
    result: Floats,
) -> float:
    """Returns the area within the edge over that of the guess; NaN if there is none."""
    pose = guess
    smoothing = min(max(leeway.smoothing * guess.b, 1.2 * _FINEST), coarsest)
    result[_SUPPORT], result[_CUT] = 0.0, _is_cut(picture, guess, room)
    noise = gradient_noise(picture, guess, work)
    for turn in range(_MOST_ROUNDS):
        rays = ray_count(pose)
        width, height = locate_edge(picture, pose, rays, smoothing, work)
        if turn == 0:
            _keep_rough(rays, work, points)
            result[_DOUBT], n_hidden = smoothing, 0
            for ray in range(rays):
                n_hidden += work.found[ROOM, ray] <= smoothing
            result[_CUT] = max(result[_CUT], n_hidden > _MOST_HIDDEN * rays)
        if math.isnan(width):
            break
        blur = math.sqrt(max(width**2 - smoothing**2, 0.0))
        support = _choose_rays(rays, width, blur, neighbours, work, room)
        seen, roughness = _refitted(rays, work, room)
        if not _is_near(seen, guess, leeway.area, neighbours):
            break
        wanted = _smoothing_for(seen.b, blur, roughness, noise / height, smoothing)
        wanted = min(wanted, coarsest)
        moved = math.hypot(seen.x - pose.x, seen.y - pose.y)
        moved += abs(seen.a - pose.a) + abs(seen.b - pose.b)
        steady = moved < _SETTLED * width and 0.8 < wanted / smoothing < 1.25
        if turn == _MOST_ROUNDS - 1 or (turn > 0 and steady):
            growth = seen.a * seen.b / (guess.a * guess.b)
            support *= width < max(_WIDEST * seen.b, leeway.width)
            result[_SUPPORT], result[_BLUR] = support, blur
            result[_SOFTNESS] = width / math.sqrt(seen.a * seen.b)
            if support >= LEAST_SUPPORT:
                # What is left of a cut object may look like a smaller, whole one.
                result[_CUT] *= growth < 1 / _GOOD_GUESS
                result[_CUT] = max(result[_CUT], _is_cut(picture, seen, room))
                result[_DOUBT], result[_SKEW] = _keep_deblurred(
                    seen, rays, width, smoothing, work, points
                )
            return growth
        pose, smoothing = seen, min(max(wanted, smoothing / 2), 2 * smoothing)
    return math.nan


@kernel
def _smoothing_for(
    b: float, blur: float, roughness: float, noise: float, now: float
) -> float:
    for_shape = min(max(blur, _ROUGH * roughness), _COARSEST * b)
    for_noise = now * math.sqrt(abs(noise) / now**1.5 / _NOISY)
    for_noise = min(
        for_noise, min(2 * blur, _COARSEST_IN_NOISE * b)
    )  # Beyond, no gain.
    return max(max(for_shape, for_noise), _FINEST)


@kernel
def beyond(ellipse: Pose, x: float, y: float) -> float:
    """About the distance of a point from an ellipse, negative inside."""
    dx, dy, per_a, per_b = x - ellipse.x, y - ellipse.y, 1 / ellipse.a, 1 / ellipse.b
    u = (dx * ellipse.cos + dy * ellipse.sin) * per_a
    v = (dy * ellipse.cos - dx * ellipse.sin) * per_b
    radius = math.sqrt(u * u + v * v) + 1e-12
    slope = math.sqrt((u * per_a) ** 2 + (v * per_b) ** 2) + 1e-12 * per_b
    return (radius - 1) * radius / slope


@kernel
def _choose_rays(
    rays: int,
    width: float,
    blur: float,
    neighbours: Floats,
    work: Normals,
    room: Floats,
) -> float:
    """Leave those rays sound that are to be fitted, and return the support.

    What the border or a neighbour hides counts neither for an ellipse nor against it.
    """
    found, clearance, depth = work.found, room[0], room[1]
    for ray in range(rays):
        clearance[ray] = depth[ray] = math.inf
        room[2, ray], room[3, ray] = _on_ray(work.feet, ray, found[OFFSET, ray])
    for other in range(len(neighbours)):
        neighbour = pose_of(neighbours[other])
        for ray in range(rays):
            apart = abs(beyond(neighbour, room[2, ray], room[3, ray]))
            clearance[ray] = apart if apart < clearance[ray] else clearance[ray]
        for ray in range(rays):
            apart = beyond(neighbour, work.feet[0, ray], work.feet[1, ray])
            depth[ray] = apart if apart < depth[ray] else depth[ray]
    sound = counted = 0
    for ray in range(rays):
        in_view = found[ROOM, ray] > _ROOM * blur
        found[SOUND, ray] *= in_view
        if found[SOUND, ray]:
            work.spare[sound] = clearance[ray]
            sound += 1
        counted += found[SOUND, ray] > 0 or (in_view and depth[ray] > width)
    needless = 1 - _LEAST_CLEAR * rays / max(sound, 1)
    least = min(_CLEARANCE * width, quantile(work.spare, sound, max(needless, 0.0)))
    for ray in range(rays):
        found[SOUND, ray] *= clearance[ray] >= least
    return sound / max(counted, rays // 3)


@kernel
def _refitted(rays: int, work: Normals, room: Floats) -> tuple[Pose, float]:
    """The ellipse through the sound rays' edges, and their RMS distance from it.

    While they are few, some points of the old ellipse stand in for the others.
    """
    found, x, y, n = work.found, room[0], room[1], 0
    for ray in range(rays):
        if found[SOUND, ray]:
            x[n], y[n] = _on_ray(work.feet, ray, found[OFFSET, ray])
            n += 1
    count = n
    for ray in range(0, rays if n < _LEAST_CLEAR * rays else 0, 4):
        if not found[SOUND, ray]:
            x[count], y[count] = _on_ray(work.feet, ray, 0.0)
            count += 1
    seen, squares = direct_fit(x, y, count), 0.0
    for i in range(n):
        squares += beyond(seen, x[i], y[i]) ** 2
    return seen, math.sqrt(squares / max(n, 1))


@kernel
def _is_near(seen: Pose, guess: Pose, leeway: float, neighbours: Floats) -> bool:
    """Whether an ellipse can still be the guess's object, and no other's."""
    strayed = math.hypot(seen.x - guess.x, seen.y - guess.y) + seen.a - guess.a
    growth = seen.a * seen.b / (guess.a * guess.b)
    near = 1 / leeway < growth < leeway and seen.b > 0.5
    near &= strayed < _STRAY_PIXELS + _STRAY_SHARE * guess.a
    near &= beyond(seen, guess.x, guess.y) < 0
    for other in range(len(neighbours)):
        x, y = neighbours[other, 0], neighbours[other, 1]
        near &= beyond(seen, x, y) > 0 or beyond(guess, x, y) < 0
    return near


@kernel
def _is_cut(picture: ImageWindow, pose: Pose, feet: Floats) -> bool:
    values, height, width, has_gaps = picture
    is_inside = pose.a < pose.x < width - 1 - pose.a
    if is_inside and pose.a < pose.y < height - 1 - pose.a and not has_gaps:
        return False
    cast_rays(pose, MOST_RAYS, 0.0, feet)
    for ray in range(MOST_RAYS):
        x, y = feet[0, ray], feet[1, ray]
        if not (0 <= x <= width - 1 and 0 <= y <= height - 1):
            return True
        # A dead pixel by itself cuts nothing.
        at = max(min(int(y), height - 2), 0) * width + max(min(int(x), width - 2), 0)
        missing = 0
        for near in (at, at + 1, at + width, at + width + 1):
            missing += math.isnan(values[near])
        if missing > 2:
            return True
    return False


@kernel
def _on_ray(feet: Floats, ray: int, offset: float) -> tuple[float, float]:
    return feet[0, ray] + offset * feet[2, ray], feet[1, ray] + offset * feet[3, ray]


@kernel
def _keep_rough(rays: int, work: Normals, points: Floats) -> None:
    for ray in range(rays):
        if work.found[ROOM, ray] > 0:
            offset = work.found[OFFSET, ray]
            points[0, ray], points[1, ray] = _on_ray(work.feet, ray, offset)


@kernel
def _keep_deblurred(
    seen: Pose,
    rays: int,
    width: float,
    smoothing: float,
    work: Normals,
    points: Floats,
) -> tuple[float, float]:
    """Store the sound rays' points on the true edge, and return its doubt and skew."""
    expected = deblur(seen.a, seen.b, width, smoothing, work.spare, work.strand)
    lopsided, error = skew(rays, smoothing, width, work)
    lopsided -= expected
    certain = math.copysign(max(abs(lopsided) - _SIGNIFICANT * error, 0.0), lopsided)
    unshading = min(_SHADING * max(-certain, 0.0), width / 2)
    shifts, n = 0.0, 0
    for ray in range(MOST_RAYS):
        points[0, ray] = points[1, ray] = math.nan
        if ray < rays and work.found[SOUND, ray]:
            shift = shift_at(work.spare, ray / rays)
            offset = work.found[OFFSET, ray] + shift + unshading
            points[0, ray], points[1, ray] = _on_ray(work.feet, ray, offset)
            shifts, n = shifts + shift, n + 1
    typical = (shifts / n + work.spare[0]) / 2  # Halfway to that at the tips.
    share = _DEBLUR_DOUBT + max(width**2 - smoothing**2, 0.0) / seen.b**2 / 2
    return math.sqrt(_LEAST_DOUBT**2 + (share * typical) ** 2 + lopsided**2), certain
