"""Tell an ellipse's points from strays, with no threshold to guess.

First the least median of squares (Rousseeuw, 1984) finds an ellipse near half of the
points. Then that half grows by every point that its own fit predicts. A circle has
fewer parameters, so that a third of many points is enough to start from.
"""

import math

import numpy as np
from scipy.special import stdtrit

from .._arrays import (
    CENTER_X,
    CENTER_Y,
    ELLIPSE,
    PHI,
    SEMI_MAJOR,
    SEMI_MINOR,
    Bools,
    Floats,
    Ints,
)
from .._geometry import DISTANCE, Pose, project
from .._jit.kernels import kernel
from ..ellipse import unit_circle_coordinates
from .circle import taubin_fit
from .direct import direct_fit
from .flags import MIN_POINTS, MIN_POINTS_CIRCLE
from .pipeline import AUTO, CIRCULAR, RMS
from .running import run_kernel
from .sets import PointSets

# With 45% strays, 400 draws of five points all miss once in 10⁹ fits. A given
# threshold needs no majority: with 70% strays, 4000 draws miss once in 10⁴.
_DRAWS, _DRAWS_WITH_THRESHOLD = 400, 4000
_SEARCHED_POINTS = 256
_FALSE_ALARM = 0.001
_MAX_ROUNDS = 50
_NEIGHBOURS = 4
_PIXEL_NOISE = 12**-0.5


def find_inliers(
    sets: PointSets, pixel: float, threshold: float | None, is_circle: bool
) -> Bools:
    """Which points to fit. A set in which no ellipse shows keeps them all."""
    count = _DRAWS if threshold is None else _DRAWS_WITH_THRESHOLD
    n_parameters = MIN_POINTS_CIRCLE if is_circle else MIN_POINTS
    draws = np.random.default_rng(0).random((count, n_parameters))
    sizes, owners = sets.sizes, sets.owners
    ellipses = np.full((len(sizes), 5), np.nan)
    searched = _searched(sets)
    majorities, room = (
        _majority(searched.sizes, is_circle),
        np.empty((8, _SEARCHED_POINTS)),
    )
    _search(*searched, majorities, draws, float(threshold or 0), room, ellipses)

    distances = _distances(sets, ellipses)
    if threshold is None:
        ranks = np.empty(len(owners), np.int64)
        ranks[np.lexsort((distances, owners))] = np.arange(len(owners))
        inliers = ranks < (sets.offsets[:-1] + _majority(sizes, is_circle))[owners]
    else:
        inliers = distances <= threshold
    inliers |= np.isnan(distances)

    active = np.ones(len(sizes), bool)
    for _ in range(_MAX_ROUNDS):
        fitted = sets.where(inliers & active[owners])
        values = run_kernel(fitted, CIRCULAR if is_circle else AUTO, pixel)[0]
        ellipses[active] = values[active, ELLIPSE]
        distances = _distances(sets, np.ascontiguousarray(values[:, ELLIPSE]))
        if threshold is None:
            # Members stay, so the growth ends; strays near the curve do no harm.
            reach = _reach(values, fitted.sizes, n_parameters, pixel)[owners]
            revised = inliers | (distances <= reach)
        else:
            revised = np.where(np.isnan(distances), inliers, distances <= threshold)
        active = np.bincount(owners[revised != inliers], minlength=len(sizes)) > 0
        inliers = revised
        if not active.any():
            break
    if threshold is None:
        inliers[inliers.copy()] = ~_isolated(sets.where(inliers), sizes, ellipses)
    return inliers


def _majority(sizes: Ints, is_circle: bool) -> Ints:
    """How many points the first ellipse must pass near.

    Half of those beyond the five that fit anyway, but no more than 60% of all, as long
    as that leaves nine. For a circle a third will do, as long as that leaves 24.
    """
    half = np.minimum((sizes + 6) // 2, np.maximum(3 * sizes // 5, 9))
    return np.minimum(half, np.maximum(sizes // 3, 24)) if is_circle else half


def _isolated(inliers: PointSets, sizes: Ints, ellipses: Floats) -> Bools:
    """Inliers far along the curve from the others, in sets that have many strays.

    A stray that happens to lie near the unseen part of an ellipse would decide that
    part alone, and nothing could contradict it.
    """
    owners, counts = inliers.owners, inliers.sizes
    yx = np.column_stack([inliers.y, inliers.x])
    with np.errstate(all="ignore"):
        t = np.angle(unit_circle_coordinates(ellipses[owners], yx))
    order = np.lexsort((t, owners))
    t, first, count = t[order], inliers.offsets[owners], counts[owners]
    rank: Ints = np.arange(len(t)) - first
    after: Ints = first + (rank + _NEIGHBOURS) % count
    before: Ints = first + (rank - _NEIGHBOURS) % count
    ahead, behind = (t[after] - t) % (2 * np.pi), (t - t[before]) % (2 * np.pi)
    # Several times the reach of evenly spread points, and over 20°.
    even = 2 * np.pi * _NEIGHBOURS / count
    far = np.minimum(ahead, behind) > np.maximum(3.5 * even, np.pi / 9)
    isolated = np.empty(len(t), bool)
    isolated[order] = far & (counts < 0.9 * sizes)[owners]
    return isolated


def _reach(values: Floats, sizes: Ints, n_parameters: int, pixel: float) -> Floats:
    """How far from each fit a further point of the same ellipse may lie."""
    freedom = np.maximum(sizes - n_parameters, 1)
    sigma = values[:, RMS] * np.sqrt(sizes / freedom)
    sigma = np.maximum(sigma, _PIXEL_NOISE * pixel + 1e-9 * values[:, SEMI_MAJOR])
    # The last factor is for the fit's own error, and for its having picked its points.
    return stdtrit(freedom, 1 - _FALSE_ALARM / 2) * sigma * np.sqrt(1 + 10 / freedom)


def _searched(sets: PointSets) -> PointSets:
    """An even sample of each set, in an order that no similarity or shuffle changes."""
    owners, sizes = sets.owners, sets.sizes
    with np.errstate(all="ignore"):
        x, y = (
            values - (np.bincount(owners, values, len(sizes)) / sizes)[owners]
            for values in (sets.x, sets.y)
        )
        order = np.lexsort((y, x, np.hypot(x, y), owners))
    rank = np.arange(len(owners)) - sets.offsets[owners]
    stride = -(-sizes // _SEARCHED_POINTS)
    ordered = PointSets(sets.x[order], sets.y[order], sets.offsets)
    return ordered.where(rank % stride[owners] == 0)


def _distances(sets: PointSets, ellipses: Floats) -> Floats:
    distances = np.full(len(sets.x), np.nan)
    room = np.empty((6, sets.sizes.max(initial=0)))
    _fill_distances(*sets, ellipses, room, distances)
    return distances


@kernel
def _fill_distances(
    x: Floats, y: Floats, offsets: Ints, ellipses: Floats, room: Floats, out: Floats
) -> None:
    u, v, feet = room[4], room[5], room[:4]
    for k in range(len(ellipses)):
        start, n = offsets[k], offsets[k + 1] - offsets[k]
        a, phi = ellipses[k, SEMI_MAJOR], ellipses[k, PHI]
        if a > 0:
            for i in range(n):
                u[i] = (x[start + i] - ellipses[k, CENTER_X]) / a
                v[i] = (y[start + i] - ellipses[k, CENTER_Y]) / a
            pose = Pose(
                0.0, 0.0, 1.0, ellipses[k, SEMI_MINOR] / a, math.cos(phi), math.sin(phi)
            )
            project(u, v, n, pose, feet)
            for i in range(n):
                near = abs(u[i]) + abs(v[i]) < 1e16
                out[start + i] = a * abs(feet[DISTANCE, i]) if near else math.inf


@kernel
def _search(
    x: Floats,
    y: Floats,
    offsets: Ints,
    majorities: Ints,
    draws: Floats,
    threshold: float,
    room: Floats,
    ellipses: Floats,
) -> None:
    """Find each set's best ellipse through five of its points, refitted to its band.

    Without a threshold, best is the narrowest band that holds half of the points.
    With one, it is the most points in a band of that half-width. If ``draws`` has three
    columns, it is a circle through three points.
    """
    n_drawn = draws.shape[1]
    feet, u, v, chosen_u, chosen_v = room[:4], room[4], room[5], room[6], room[7]
    for k in range(len(ellipses)):
        start, n = offsets[k], offsets[k + 1] - offsets[k]
        if n <= MIN_POINTS:
            continue
        # The points come sorted from the centroid outward: these two are no far strays.
        x0, y0, middle = x[start], y[start], start + n // 2
        scale = math.hypot(x[middle] - x0, y[middle] - y0)
        scale += math.hypot(x[middle - 1] - x0, y[middle - 1] - y0)
        for i in range(n):
            u[i], v[i] = (x[start + i] - x0) / scale, (y[start + i] - y0) / scale
        band = threshold / scale if threshold > 0 else 1e6
        needed = MIN_POINTS if threshold > 0 else majorities[k]
        for draw in range(len(draws)):
            count = 0
            for column in range(n_drawn):
                i = int(draws[draw, column] * n)
                chosen_u[count], chosen_v[count] = u[i], v[i]
                count += 1
            for _ in range(4):
                if n_drawn == MIN_POINTS_CIRCLE:
                    pose = taubin_fit(chosen_u, chosen_v, count)
                else:
                    pose = direct_fit(chosen_u, chosen_v, count)
                if not pose.b > 0:
                    break
                project(u, v, n, pose, feet)
                within = _count_within(feet[DISTANCE], n, band)
                if within >= needed:
                    if threshold > 0:
                        needed = within + 1
                    else:
                        band = 0.999 * _quantile(feet[DISTANCE], n, needed, band)
                    ellipses[k, CENTER_X] = x0 + scale * pose.x
                    ellipses[k, CENTER_Y] = y0 + scale * pose.y
                    ellipses[k, SEMI_MAJOR], ellipses[k, SEMI_MINOR] = (
                        scale * pose.a,
                        scale * pose.b,
                    )
                    ellipses[k, PHI] = math.atan2(pose.sin, pose.cos)
                elif count > n_drawn or 3 * within < 2 * needed:
                    break
                count = 0
                for i in range(n):
                    if abs(feet[DISTANCE, i]) <= 1.5 * band:
                        chosen_u[count], chosen_v[count] = u[i], v[i]
                        count += 1


@kernel
def _count_within(distances: Floats, n: int, band: float) -> int:
    count = 0
    for i in range(n):
        count += abs(distances[i]) <= band
    return count


@kernel
def _quantile(distances: Floats, n: int, needed: int, upper: float) -> float:
    """The narrowest band that holds ``needed`` points, by bisecting its logarithm."""
    lower = 1e-12
    for _ in range(20):
        middle = math.sqrt(lower * upper)
        if _count_within(distances, n, middle) >= needed:
            upper = middle
        else:
            lower = middle
    return upper
