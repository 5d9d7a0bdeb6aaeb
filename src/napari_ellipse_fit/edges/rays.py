"""The loops over the rays of many ellipses that ``unrolled`` and ``walls`` need.

Arrays have the shape (ellipse, ray, stop). An *offset* is a place along a ray, in
pixels, outward from the ellipse.
"""

import math

import numpy as np

from .._arrays import Floats, Ints, Singles
from .._geometry import pose_of
from .._jit.kernels import kernel
from .blur import foot
from .path import best_path

RAYS = 64
# Gradients are smoothed over so many stops along a ray, and so many rays across.
ALONG, _ACROSS = 1.5, 0.7
# The prices of a stop that a path strays by, and of a bend.
_PULL, _BEND = 0.03, 0.1


def _gaussian(sigma: float) -> Singles:
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(weights / weights.sum(), np.float32)


_ALONG_WEIGHTS, _ACROSS_WEIGHTS = _gaussian(ALONG), _gaussian(_ACROSS)
# A line of gradients has so many zeros at either end while it is smoothed.
MARGIN = len(_ALONG_WEIGHTS) // 2


@kernel
def sample(
    image: Singles,
    ellipses: Floats,
    strands: Ints,
    steps: Floats,
    offsets: Singles,
    values: Singles,
) -> None:
    """Add to ``values`` the mean over each place's own patch; NaN beyond the image.

    A patch is so many strands wide, and a step long.
    """
    height, width = image.shape
    for k in range(len(ellipses)):
        pose, beads = pose_of(ellipses[k]), min(max(int(steps[k]), 1), 4)
        share = 1 / (strands[k] * beads)
        for strand in range(RAYS * strands[k]):
            turn = 2 * math.pi * (strand - (strands[k] - 1) / 2) / (RAYS * strands[k])
            x0, y0, nx, ny = foot(pose, math.cos(turn), math.sin(turn))
            ray = strand // strands[k]
            for bead in range(beads):
                aside = steps[k] * (bead - (beads - 1) / 2) / beads
                for stop in range(offsets.shape[2]):
                    along = offsets[k, ray, stop] + aside
                    x, y, value = x0 + along * nx, y0 + along * ny, math.nan
                    if 0 <= x < width - 1 and 0 <= y < height - 1:
                        j, i, one = np.uint64(x), np.uint64(y), np.uint64(1)
                        u, v = x - int(x), y - int(y)
                        above = image[i, j] * (1 - u) + image[i, j + one] * u
                        below = (
                            image[i + one, j] * (1 - u) + image[i + one, j + one] * u
                        )
                        value = above * (1 - v) + below * v
                    values[k, ray, stop] += share * value


@kernel
def differentiate(
    values: Singles, lines: Singles, spare: Singles, rises: Singles
) -> None:
    """Fill ``rises`` with smoothed gradients, which are 0 where there are no data.

    ``lines`` and ``spare`` are flat, and hold one ellipse's rays with their margins.
    """
    stops = values.shape[2]
    length = stops + 2 * MARGIN
    for k in range(len(values)):
        for ray in range(RAYS):
            for stop in range(stops):
                inner, outer = max(stop - 1, 0), min(stop + 1, stops - 1)
                rise = values[k, ray, outer] - values[k, ray, inner]
                rise *= np.float32(0.5 if outer - inner > 1 else 1.0)
                lines[ray * length + MARGIN + stop] = rise if rise == rise else 0
        for at in range(np.uint64(RAYS * length - 2 * MARGIN)):
            total = np.float32(0)
            for tap in range(len(_ALONG_WEIGHTS)):
                total += _ALONG_WEIGHTS[tap] * lines[at + np.uint64(tap)]
            spare[at] = total
        for ray in range(RAYS):
            own = rises[k, ray]
            for tap in range(len(_ACROSS_WEIGHTS)):
                other = (ray + tap - len(_ACROSS_WEIGHTS) // 2) % RAYS
                source, weight = spare[other * length :], _ACROSS_WEIGHTS[tap]
                for stop in range(stops):
                    own[stop] += weight * source[stop]


@kernel
def distances_to_others(
    ellipses: Floats, others: Floats, offsets: Ints, distances: Floats
) -> None:
    """Lower ``distances`` to where each ray enters the nearest of its ellipse's others.

    One that holds the centre is this very object, or lies around it.
    """
    for k in range(len(ellipses)):
        pose = pose_of(ellipses[k])
        for ray in range(RAYS):
            turn = 2 * math.pi * ray / RAYS
            x0, y0, nx, ny = foot(pose, math.cos(turn), math.sin(turn))
            for j in range(offsets[k], offsets[k + 1]):
                x, y, a, b, cos, sin = others[j]
                u, v = _in_unit_circle(pose.x - x, pose.y - y, a, b, cos, sin)
                if u * u + v * v <= 1:
                    continue
                u, v = _in_unit_circle(x0 - x, y0 - y, a, b, cos, sin)
                du, dv = _in_unit_circle(nx, ny, a, b, cos, sin)
                square, middle = du * du + dv * dv, -(u * du + v * dv)
                rest = middle * middle - square * (u * u + v * v - 1)
                if rest > 0 and middle + math.sqrt(rest) > 0:
                    entry = max((middle - math.sqrt(rest)) / square, 0.0)
                    distances[k, ray] = min(distances[k, ray], entry)


@kernel
def _in_unit_circle(
    x: float, y: float, a: float, b: float, cos: float, sin: float
) -> tuple[float, float]:
    return (x * cos + y * sin) / a, (y * cos - x * sin) / b


@kernel
def _levelled(gradient: float, usual: float) -> float:
    """So that no strong edge on a few rays outweighs a weak one on many."""
    return 2 * gradient / (abs(gradient) + usual + 1e-30)


@kernel
def add_levelled(rises: Singles, starts: Ints, usual: Floats, means: Floats) -> None:
    """Add the mean over the rays, each counted from its own start.

    The starts come to lie in the middle of ``means``.
    """
    stops, middle = rises.shape[2], means.shape[1] // 2
    for k in range(len(rises)):
        for ray in range(RAYS):
            line, shifted = rises[k, ray], means[k, middle - starts[k, ray] :]
            for stop in range(stops):
                shifted[stop] += _levelled(line[stop], usual[k]) / RAYS


@kernel
def follow(
    gradients: Singles,
    gains: Singles,
    totals: Singles,
    path: Ints,
    places: Floats,
    peaks: Floats,
) -> None:
    """Fill in each best closed path, in stops from the rays' middles; and its peaks."""
    stops = gradients.shape[2]
    middle = stops // 2
    for k in range(len(gradients)):
        own, usual = gradients[k], 0.0
        for ray in range(RAYS):
            usual += abs(own[ray, _highest(own[ray], middle, 2)]) / RAYS
        for ray in range(RAYS):
            for stop in range(stops):
                gain = _levelled(own[ray, stop], usual)
                gains[ray * stops + stop] = gain - _PULL * abs(stop - middle)
        best_path(gains, RAYS, stops, _BEND, totals, path)
        for ray in range(RAYS):
            # The path is smooth; the ray's own peak may lie a stop to either side.
            stop = min(max(_highest(own[ray], path[ray], 1), 1), stops - 2)
            before, peak, after = own[ray, stop - 1], own[ray, stop], own[ray, stop + 1]
            bend = 2 * peak - before - after
            shift = (after - before) / (2 * bend) if bend > 0 else 0.0
            places[k, ray] = stop - middle + min(max(shift, -0.5), 0.5)
            peaks[k, ray] = peak


@kernel
def _highest(line: Singles, stop: int, reach: int) -> int:
    best = stop - reach
    for other in range(stop - reach + 1, stop + reach + 1):
        best = other if line[other] > line[best] else best
    return best
