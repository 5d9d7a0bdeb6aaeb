"""An image along the normals of an ellipse, and the edge on each of them.

Samples lie half a ``smoothing`` apart, so one filter serves at every scale. Each is the
mean over its own patch of the image, which follows the ellipse's curve.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._geometry import Pose
from .._jit import Floats, Ints, kernel
from .blur import FLANK, foot
from .path import RUN_UP, best_path, vertex
from .pyramid import interpolate, look_up
from .survey import Singles

MOST_RAYS = 64
_LEAST_RAYS, _RAY_SPACING, _MOST_STRANDS = 20, 1.8, 6

# The derivative of a Gaussian of two samples, which gives a fall as a positive number.
_TAPS = 7
_OFFSETS = np.arange(1, _TAPS + 1)
_FILTER = _OFFSETS * np.exp(-(_OFFSETS**2) / 8)
_FILTER = (_FILTER / (2 * _FILTER @ _OFFSETS)).astype(np.float32)

# The gradient is known at so many stops of a ray; the middle one is on the ellipse.
_STOPS, _MIDDLE = 29, 14
_SAMPLES = _STOPS + 2 * _TAPS

# A peak of the mean gradient counts half if it lies this many stops from the ellipse.
_NEAR = 4.0
# The prices of straying by a stop from that peak, and of a bend.
_PULL, _BEND = 0.02, 0.04

# An edge stands this many times the noise clear, with this share of the usual strength.
_CLEAR, _SHARE = 3.0, 0.3

# Rows of ``Normals.found``. Lengths are in pixels, outward from the ellipse.
OFFSET, STRENGTH, BEND, ROOM, SOUND = range(5)


class Picture(NamedTuple):
    """A window of the plane in which objects are bright; NaN where it has no data."""

    values: Singles  # Flat, with a spare row at the end.
    height: int
    width: int


class Normals(NamedTuple):
    """Room for one ellipse at a time."""

    samples: Singles
    gradients: Singles
    gains: Singles
    totals: Singles
    path: Ints
    found: Floats
    spare: Floats

    @classmethod
    def empty(cls) -> Normals:
        rays = MOST_RAYS + RUN_UP + 1
        samples, gradients, gains, totals = np.zeros((4, rays * _SAMPLES), np.float32)
        path, found = np.zeros(MOST_RAYS, np.int64), np.zeros((5, MOST_RAYS))
        return cls(samples, gradients, gains, totals, path, found, np.zeros(MOST_RAYS))


@kernel
def ray_count(pose: Pose) -> int:
    quarter = math.ceil(math.pi * (pose.a + pose.b) / (4 * _RAY_SPACING))
    return min(max(4 * quarter, _LEAST_RAYS), MOST_RAYS)


@kernel
def locate_edge(
    picture: Picture, pose: Pose, rays: int, smoothing: float, work: Normals
) -> tuple[float, float]:
    """Fill ``work.found`` with the edge nearest to an ellipse.

    Returns the standard deviation of the smoothed gradient's peak, NaN if no ray has
    an edge; and the usual height of that peak, per pixel.
    """
    step, found, gradients = smoothing / 2, work.found, work.gradients
    _sample(picture, pose, rays, step, work)
    _differentiate(rays, work)
    _follow(rays, work)
    for ray in range(rays):
        stop = work.path[ray]
        at = ray * _STOPS + stop
        # The path is smooth; the ray's own peak may lie a stop to either side.
        if (
            1 < stop < _STOPS - 2
            and max(gradients[at - 1], gradients[at + 1]) > gradients[at]
        ):
            move = 1 if gradients[at + 1] > gradients[at - 1] else -1
            stop, at = stop + move, at + move
        before, peak, after = gradients[at - 1], gradients[at], gradients[at + 1]
        shift = bend = 0.0
        if min(before, after) > 0 and max(before, after) <= peak:
            # The logarithm of a blurred step's gradient is a parabola.
            before, after = math.log(before / peak), math.log(after / peak)
            shift, bend = vertex(before, 0.0, after), -(before + after) / step**2
        found[OFFSET, ray] = offset = (stop + shift - _MIDDLE) * step
        found[STRENGTH, ray], found[BEND, ray] = peak, bend
        # Until now, these two held where the ray's data begin and end.
        found[ROOM, ray] = min(offset - found[SOUND, ray], found[ROOM, ray] - offset)
    width, usual = _judge(rays, work)
    return width, usual / step


@kernel
def gradient_noise(picture: Picture, pose: Pose, work: Normals) -> float:
    """What the pixels' noise around an ellipse gives a gradient at a smoothing of 1.

    It falls with the smoothing's power of 1.5. The kinks are those of ``survey``.
    """
    values, height, width = picture
    n = 0
    for ray in range(0, MOST_RAYS, 2):
        x, y, nx, ny = foot(pose, ray / MOST_RAYS)
        column, row, kink = int(x + 3 * nx), int(y + 3 * ny), 0.0
        if 0 < column < width - 1 and 0 < row < height - 1:
            for dy in range(-1, 2):
                at = (row + dy) * width + column
                kink += (1 if dy else -2) * (
                    values[at - 1] - 2 * values[at] + values[at + 1]
                )
            work.spare[n] = abs(kink)
            n += kink == kink
    return (
        quantile(work.spare, n, 0.5) / (6 * 0.6745) / math.sqrt(4 * math.sqrt(math.pi))
    )


@kernel
def skew(
    rays: int, smoothing: float, width: float, work: Normals
) -> tuple[float, float]:
    """How far the middle between the gradient's flanks lies outside its peak.

    That is 0 for a straight, blurred step. For an object that fades toward its rim, or
    has a halo, it is about how much the edge's place depends on how one is defined.
    Comes with its standard error.
    """
    step, found = smoothing / 2, work.found
    n = top = difference = squares = 0.0
    for ray in range(rays):
        middle, apart = _MIDDLE + found[OFFSET, ray] / step, FLANK * width / step
        if found[SOUND, ray] and apart <= middle < _STOPS - 1 - apart:
            inner, outer = (
                _gradient(work, ray, middle - apart),
                _gradient(work, ray, middle + apart),
            )
            top += found[STRENGTH, ray]
            n, difference = n + 1, difference + outer - inner
            squares += (outer - inner) ** 2
    if n == 0:
        return 0.0, 0.0
    error = math.sqrt(max(squares - difference**2 / n, 0.0))
    return width * difference / top, width * error / top


@kernel
def _gradient(work: Normals, ray: int, stop: float) -> float:
    at, beyond = ray * _STOPS + int(stop), stop - int(stop)
    return work.gradients[at] * (1 - beyond) + work.gradients[at + 1] * beyond


@kernel
def quantile(values: Floats, n: int, share: float) -> float:
    """Of the first n values, which get sorted; 0 of none."""
    for i in range(1, n):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j], j = values[j - 1], j - 1
        values[j] = value
    return values[min(int(share * n), n - 1)] if n else 0.0


@kernel
def _sample(
    picture: Picture, pose: Pose, rays: int, step: float, work: Normals
) -> None:
    """Where a ray has no data, it keeps the nearest value that it has."""
    values, height, width = picture
    samples, centre = work.samples, _MIDDLE + _TAPS
    spacing = math.pi * (pose.a + pose.b) / rays
    strands = min(max(int(spacing / _RAY_SPACING), 1), _MOST_STRANDS)
    beads = max(math.ceil(step - 0.5), 1)
    reach = pose.a + (centre + 1) * step
    inside = reach < min(
        min(pose.x, width - 1 - pose.x), min(pose.y, height - 1 - pose.y)
    )
    weight = np.float32(1 / (strands * beads))
    for ray in range(rays):
        line = samples[ray * _SAMPLES : (ray + 1) * _SAMPLES]
        for k in range(_SAMPLES):
            line[k] = 0
        for strand in range(strands):
            x, y, nx, ny = foot(pose, (ray + (strand + 0.5) / strands - 0.5) / rays)
            for bead in range(beads):
                first = (bead + 0.5) / beads - 0.5 - centre
                for k in range(_SAMPLES):
                    px, py = x + (first + k) * step * nx, y + (first + k) * step * ny
                    if inside:
                        line[k] += weight * interpolate(values, 0, width, px, py)
                    else:
                        line[k] += weight * look_up(
                            values, 0, (0, 0, height, width), px, py
                        )
        begin, end = _SAMPLES, -1
        for k in range(_SAMPLES):
            if line[k] == line[k]:
                begin, end = min(begin, k), k
            elif end >= 0:
                line[k] = line[end]
        for k in range(begin):
            line[k] = line[begin] if end >= 0 else 0
        work.found[SOUND, ray] = (begin - centre) * step
        work.found[ROOM, ray] = (end - centre) * step


@kernel
def _differentiate(rays: int, work: Normals) -> None:
    for ray in range(rays):
        line = work.samples[ray * _SAMPLES : (ray + 1) * _SAMPLES]
        gradient = work.gradients[ray * _STOPS : (ray + 1) * _STOPS]
        for k in range(np.uint64(_STOPS)):
            total = np.float32(0)
            for tap in range(_TAPS):
                inner, outer = np.uint64(_TAPS - 1 - tap), np.uint64(_TAPS + 1 + tap)
                total += _FILTER[tap] * (line[k + inner] - line[k + outer])
            gradient[k] = total


@kernel
def _follow(rays: int, work: Normals) -> None:
    """Choose the edge by the mean over all rays, and then follow it from ray to ray.

    A gain levels off at that edge's strength, so no stronger one can lure it away.
    """
    gradients, gains, mean = work.gradients, work.gains, work.spare
    for stop in range(_STOPS):
        mean[stop] = 0.0
    for ray in range(rays):
        for stop in range(_STOPS):
            mean[stop] += gradients[ray * _STOPS + stop] / rays
    chosen, best = _MIDDLE, 0.0
    for stop in range(1, _STOPS - 1):
        peak = mean[stop] >= mean[stop - 1]
        peak &= mean[stop] >= mean[stop + 1] or stop == _STOPS - 2
        worth = peak * mean[stop] / (1 + ((stop - _MIDDLE) / _NEAR) ** 2)
        chosen, best = (stop, worth) if worth > best else (chosen, best)
    usual = np.float32(abs(mean[chosen]) + 1e-30)
    for ray in range(rays):
        for stop in range(_STOPS):
            gradient = gradients[np.uint64(ray * _STOPS + stop)]
            gain = 2 * gradient / (abs(gradient) + usual)
            gains[np.uint64(ray * _STOPS + stop)] = gain - _PULL * abs(stop - chosen)
    best_path(gains, rays, _STOPS, _BEND, work.totals, work.path)


@kernel
def _judge(rays: int, work: Normals) -> tuple[float, float]:
    """Mark the rays whose peak is an edge, and sum them up for ``locate_edge``.

    The noise is what differs from ray to ray, outside the edge. An edge must stand
    clear of it together with those on its two neighbours.
    """
    found, gradients, spare = work.found, work.gradients, work.spare
    for ray in range(rays):
        stop = min(work.path[ray] + 8, _STOPS - 1)
        here = gradients[ray * _STOPS + stop]
        spare[ray] = abs(here - gradients[(ray + 2) % rays * _STOPS + stop])
    noise = quantile(spare, rays, 0.5) / (0.6745 * math.sqrt(2))
    n = 0
    for ray in range(rays):
        spare[n] = found[STRENGTH, ray]
        n += found[ROOM, ray] > 0
    usual = quantile(spare, n, 0.6)

    weight = bend = 0.0
    for ray in range(rays):
        strength = found[STRENGTH, ray]
        three = strength + found[STRENGTH, ray - 1 + rays * (ray == 0)]
        three += found[STRENGTH, (ray + 1) % rays]
        sound = found[BEND, ray] > 0 and found[ROOM, ray] > 0
        sound &= strength > _SHARE * usual and three > _CLEAR * math.sqrt(3) * noise
        found[SOUND, ray] = sound
        weight, bend = (
            weight + sound * strength,
            bend + sound * strength * found[BEND, ray],
        )
    return math.sqrt(weight / bend), usual
