"""An image along the normals of an ellipse, and the edge on each of them.

Samples lie half a ``smoothing`` apart, so one filter serves at every scale. Each is the
mean over its own patch of the image, which follows the ellipse's curve.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Singles
from .._geometry import Pose
from .._jit.kernels import kernel
from .blur import FLANK, foot
from .path import RUN_UP, best_path, vertex
from .sampling import Probes, interpolate

MOST_RAYS = 64
_LEAST_RAYS, _RAY_SPACING, _MOST_STRANDS = 20, 1.8, 6
# The parameters of 4k rays begin at ``k * MOST_RAYS``.
_TURNS = np.arange(MOST_RAYS) / np.arange(0, MOST_RAYS + 1, 4).clip(1)[:, None]
_COS, _SIN = (f(2 * np.pi * _TURNS).ravel() for f in (np.cos, np.sin))

# The derivative of a Gaussian of two samples, which gives a fall as a positive number.
_TAPS = 7
_OFFSETS = np.arange(1, _TAPS + 1)
_FILTER = _OFFSETS * np.exp(-(_OFFSETS**2) / 8)
_FILTER = (_FILTER / (2 * _FILTER @ _OFFSETS)).astype(np.float32)

# The gradient is known at so many stops of a ray; the middle one is on the ellipse.
_STOPS, _MIDDLE = 29, 14
_SAMPLES = _STOPS + 2 * _TAPS
_ALONG = np.arange(_SAMPLES, dtype=np.float32) - (_MIDDLE + _TAPS)
_STOP_AT = np.tile(np.arange(_STOPS, dtype=np.float32), MOST_RAYS)
_WIDE = 32  # A loop over the stops goes this far, to be whole vectors.

# A peak of the mean gradient counts half if it lies this many stops from the ellipse.
_NEAR = 4.0
# The prices of straying by a stop from that peak, and of a bend.
_PULL, _BEND = 0.02, 0.04

# An edge stands this many times the noise clear, with this share of the usual strength.
_CLEAR, _SHARE = 3.0, 0.3
# A path through noise keeps to its peaks, which makes it up to this much steadier.
_STEADIER = 2.0
# Rays that converge share pixels, which makes them up to this much steadier.
_INSIDE = 1.4

# Rows of ``Normals.found``. Lengths are in pixels, outward from the ellipse.
OFFSET, STRENGTH, BEND, ROOM, SOUND = range(5)


class ImageWindow(NamedTuple):
    """A window of the plane in which objects are bright; NaN where it has no data."""

    values: Singles  # Flat.
    height: int
    width: int
    has_gaps: bool


class Normals(NamedTuple):
    """Room for one ellipse at a time. ``feet`` are those of its rays."""

    feet: Floats
    probes: Probes
    samples: Singles
    strand: Singles
    gradients: Singles
    gains: Singles
    totals: Singles
    path: Ints
    found: Floats
    spare: Floats

    @classmethod
    def empty(cls) -> Normals:
        size = (MOST_RAYS + RUN_UP + 1) * _SAMPLES
        feet, found = np.zeros((4, MOST_RAYS)), np.zeros((5, MOST_RAYS))
        lines, path = np.zeros((5, size), np.float32), np.zeros(MOST_RAYS, np.int64)
        spare = np.zeros(MOST_RAYS)
        return cls._make([feet, Probes.empty(size), *lines, path, found, spare])


@kernel
def cast_rays(pose: Pose, rays: int, phase: float, feet: Floats) -> None:
    """Fill ``feet`` with x, y and the normal, from that share of a ray's spacing on."""
    turn = 2 * math.pi * phase / rays
    ahead, aside = (math.cos(turn), math.sin(turn)) if phase else (1.0, 0.0)
    first = np.uint64(rays // 4 * MOST_RAYS)
    for ray in range(np.uint64(rays)):
        cos, sin = _COS[first + ray], _SIN[first + ray]
        x, y, nx, ny = foot(pose, cos * ahead - sin * aside, sin * ahead + cos * aside)
        feet[0, ray], feet[1, ray], feet[2, ray], feet[3, ray] = x, y, nx, ny


@kernel
def ray_count(pose: Pose) -> int:
    quarter = math.ceil(math.pi * (pose.a + pose.b) / (4 * _RAY_SPACING))
    return min(max(4 * quarter, _LEAST_RAYS), MOST_RAYS)


@kernel
def locate_edge(
    picture: ImageWindow, pose: Pose, rays: int, smoothing: float, work: Normals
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
        before, peak, after = gradients[at - 1], gradients[at], gradients[at + 1]
        moves = (stop > 1) & (stop < _STOPS - 2) & ((before > peak) | (after > peak))
        move = moves * (2 * (after > before) - 1)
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
def gradient_noise(picture: ImageWindow, pose: Pose, work: Normals) -> float:
    """What the pixels' noise around an ellipse gives a gradient at a smoothing of 1.

    It falls with the smoothing's power of 1.5.
    """
    (values, height, width, _), feet, n = picture, work.feet, 0
    cast_rays(pose, MOST_RAYS // 2, 0.0, feet)
    for ray in range(MOST_RAYS // 2):
        column, kink = int(feet[0, ray] + 3 * feet[2, ray]), 0.0
        row = int(feet[1, ray] + 3 * feet[3, ray])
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
    """Of the first n values; 0 of none. Counting has no branches to mispredict."""
    rank, low, high = min(int(share * n), n - 1), -math.inf, math.inf
    for i in range(n):
        value, below, same = values[i], 0, 0
        if low < value < high:
            for j in range(n):
                below, same = below + (values[j] < value), same + (values[j] == value)
            if below <= rank < below + same:
                return value
            low, high = (value, high) if below <= rank else (low, value)
    return high if n else 0.0


@kernel
def _sample(
    picture: ImageWindow, pose: Pose, rays: int, step: float, work: Normals
) -> None:
    """Where a ray has no data, it keeps the nearest value that it has."""
    values, height, width, has_gaps = picture
    samples, feet = work.samples[: rays * _SAMPLES], work.feet
    xs, ys, _, _ = work.probes
    spacing = math.pi * (pose.a + pose.b) / rays
    strands = min(max(int(spacing / _RAY_SPACING), 1), _MOST_STRANDS)
    beads = max(math.ceil(step - 0.5), 1)
    row, column, box = int(pose.y), int(pose.x), (0, 0, height, width)
    for each in range(strands * beads):
        cast_rays(pose, rays, (each // beads + 0.5) / strands - 0.5, feet)
        first = ((each % beads + 0.5) / beads - 0.5) * step
        for ray in range(rays):
            x = np.float32(feet[0, ray] - column + first * feet[2, ray])
            y = np.float32(feet[1, ray] - row + first * feet[3, ray])
            dx, dy = np.float32(step * feet[2, ray]), np.float32(step * feet[3, ray])
            line = np.uint64(ray * _SAMPLES)
            for k in range(np.uint64(_SAMPLES)):
                xs[line + k] = x + _ALONG[k] * dx
            for k in range(np.uint64(_SAMPLES)):
                ys[line + k] = y + _ALONG[k] * dy
        out = work.strand[: len(samples)] if each else samples
        interpolate(values, 0, box, row, column, work.probes, out)
        for k in range(len(samples) if each else 0):
            samples[k] += out[k]
    if strands > 1:
        cast_rays(pose, rays, 0.0, feet)
    for k in range(len(samples) if strands * beads > 1 else 0):
        samples[k] /= np.float32(strands * beads)

    centre, room = _MIDDLE + _TAPS, min(pose.x, width - 1 - pose.x)
    room = min(room, min(pose.y, height - 1 - pose.y))
    is_whole = not has_gaps and pose.a + (centre + 1) * step < room
    for ray in range(rays):
        begin, end = (0, _SAMPLES - 1) if is_whole else _fill_gaps(samples, ray)
        work.found[SOUND, ray] = (begin - centre) * step
        work.found[ROOM, ray] = (end - centre) * step


@kernel
def _fill_gaps(samples: Singles, ray: int) -> tuple[int, int]:
    """Returns the first and the last sample of a ray's longest run without a gap."""
    line = samples[ray * _SAMPLES : (ray + 1) * _SAMPLES]
    begin, end, start = _SAMPLES, -1, 0
    for k in range(_SAMPLES):
        if line[k] != line[k]:
            start = k + 1
        elif k - start > end - begin:
            begin, end = start, k
    for k in range(_SAMPLES):
        line[k] = line[min(max(k, begin), end)] if end >= 0 else 0
    return begin, end


@kernel
def _differentiate(rays: int, work: Normals) -> None:
    """All rays in one run; what straddles two of them is then left behind."""
    samples, falls, gradients = work.samples, work.strand, work.gradients
    for k in range(np.uint64(rays * _SAMPLES)):
        total = np.float32(0)
        for tap in range(_TAPS):
            inner, outer = np.uint64(_TAPS - 1 - tap), np.uint64(_TAPS + 1 + tap)
            total += _FILTER[tap] * (samples[k + inner] - samples[k + outer])
        falls[k] = total
    for ray in range(rays):
        source, target = np.uint64(ray * _SAMPLES), np.uint64(ray * _STOPS)
        for k in range(np.uint64(_WIDE)):
            gradients[target + k] = falls[source + k]


@kernel
def _follow(rays: int, work: Normals) -> None:
    """Choose the edge by the mean over all rays, and then follow it from ray to ray.

    A gain levels off at that edge's strength, so no stronger one can lure it away.
    """
    gradients, gains, total = work.gradients, work.gains, work.totals
    for stop in range(_WIDE):
        total[stop] = 0
    for ray in range(rays):
        line = np.uint64(ray * _STOPS)
        for k in range(np.uint64(_WIDE)):
            total[k] += gradients[line + k]
    chosen, best = _MIDDLE, 0.0
    for stop in range(1, _STOPS - 1):
        peak = total[stop] >= total[stop - 1]
        peak &= total[stop] >= total[stop + 1] or stop == _STOPS - 2
        worth = peak * total[stop] / (1 + ((stop - _MIDDLE) / _NEAR) ** 2)
        chosen, best = (stop, worth) if worth > best else (chosen, best)
    usual, home = np.float32(abs(total[chosen]) / rays + 1e-30), np.float32(chosen)
    for k in range(rays * _STOPS):
        gain = (gradients[k] + gradients[k]) / (abs(gradients[k]) + usual)
        gains[k] = gain - np.float32(_PULL) * abs(_STOP_AT[k] - home)
    best_path(gains, rays, _STOPS, _BEND, work.totals, work.path)


@kernel
def _judge(rays: int, work: Normals) -> tuple[float, float]:
    """Mark the rays whose peak is an edge, and sum them up for ``locate_edge``.

    The noise is what differs from ray to ray, outside the edge, inside it or along it,
    whichever is least: the others may show neighbours or texture. An edge must stand
    clear of the noise together with those on its two neighbours.
    """
    found, gradients, spare = work.found, work.gradients, work.spare
    for ray in range(rays):
        stop = min(work.path[ray] + 8, _STOPS - 1)
        here = gradients[ray * _STOPS + stop]
        spare[ray] = abs(
            here - gradients[(ray + 2 - rays * (ray + 2 >= rays)) * _STOPS + stop]
        )
    noise = quantile(spare, rays, 0.5)
    for ray in range(rays):
        # Inside, the rays converge. Only those far apart see different pixels.
        stop, across = max(work.path[ray] - 8, 0), (ray + rays // 4) % rays
        spare[ray] = abs(
            gradients[ray * _STOPS + stop] - gradients[across * _STOPS + stop]
        )
    noise = min(noise, _INSIDE * quantile(spare, rays, 0.5))
    for ray in range(rays):
        ahead = ray + 2 - rays * (ray + 2 >= rays)
        spare[ray] = abs(found[STRENGTH, ray] - found[STRENGTH, ahead])
    noise = min(noise, _STEADIER * quantile(spare, rays, 0.5)) / (0.6745 * math.sqrt(2))
    n = 0
    for ray in range(rays):
        spare[n] = found[STRENGTH, ray]
        n += found[ROOM, ray] > 0
    usual = quantile(spare, n, 0.6)

    weight = bend = 0.0
    for ray in range(rays):
        strength = found[STRENGTH, ray]
        three = strength + found[STRENGTH, ray - 1 + rays * (ray == 0)]
        three += found[STRENGTH, (ray + 1) * (ray + 1 < rays)]
        sound = found[BEND, ray] > 0 and found[ROOM, ray] > 0
        sound &= strength > _SHARE * usual and three > _CLEAR * math.sqrt(3) * noise
        found[SOUND, ray] = sound
        weight, bend = (
            weight + sound * strength,
            bend + sound * strength * found[BEND, ray],
        )
    return math.sqrt(weight / bend), usual
