"""Where a scene's objects lie, and their shapes."""

import math
from typing import NamedTuple

import numba
import numpy as np

from napari_ellipse_fit._arrays import Floats, Ints, Singles

from .rng import SIDE, SceneGenerator

_MOST_OBJECTS = 500
_DIRECTIONS = np.linspace(-np.pi, np.pi, 65)


class Layout(NamedTuple):
    """Ellipses (x, y, a, b, phi). Those of one ``sheet`` press on each other, and later
    sheets lie on top. ``outlines`` scale each ellipse's radius, all the way round.
    """

    ellipses: Floats
    sheets: Ints
    outlines: Floats
    radius: float
    is_packed: bool


class Places(NamedTuple):
    """For each pixel the nearest object, and where the pixel lies in it.

    ``outside`` is the distance from its outline in pixels, negative within; ``u`` and
    ``v`` run from -1 to 1 along its axes.
    """

    owner: Ints
    outside: Singles
    u: Singles
    v: Singles


def arrange(
    rng: SceneGenerator,
    count: int | None,
    within: Floats | None,
    *,
    packed_spheres: bool,
) -> Layout:
    """So many large objects, or else a crowd; ``within`` a circle (x, y, radius)."""
    radius = rng.scale(3, 34) if count is None else rng.scale(10, 80)
    spread = rng.among((0.04, 0.12, 0.25, 0.5, 0.9), (3, 4, 4, 2, 1.3))
    is_packed = count is None and rng.maybe(0.17)
    if packed_spheres:
        radius, spread, is_packed = rng.scale(3.5, 12), rng.scale(0.01, 0.25), True
    if within is not None:
        radius = min(radius, within[2] / rng.uniform(1.7, 4.5))
    if count is None:
        cover = 3.0 if is_packed else rng.scale(0.04, 1.5)
        count = min(int(cover * SIDE**2 / (np.pi * radius**2)) + 2, _MOST_OBJECTS)
    tries = 5 * count
    radii = (radius * np.exp(rng.normal(0, spread, tries))).clip(2.3, 100)
    usual = rng.among((1, 1.2, 1.5, 2.2, 3.2, 5, 7), (27, 22, 18, 14, 9, 7, 3))
    usual = 1 if packed_spheres else usual
    aspect = usual ** rng.normal(1, rng.uniform(0.1, 0.5), tries).clip(0, 1.5)
    aspect = np.minimum(aspect, np.maximum(radii / 2, 1) ** 2)
    angles = rng.normal(rng.uniform(0, 4), rng.among((0.2, 3, 3, 3)), tries)
    centres = rng.uniform(-radius / 3, SIDE + radius / 3, (tries, 2))
    if within is not None:
        away = np.sqrt(rng.random(tries)) * np.maximum(within[2] - 1.3 * radii, 0)
        away *= rng.random() ** 2 if count == 1 else 1
        turn = rng.uniform(0, 2 * np.pi, tries)
        centres = within[:2] + (away * [np.cos(turn), np.sin(turn)]).T
    elif count == 1:
        centres = rng.normal(SIDE / 2, SIDE / 7, (tries, 2))
    offers = np.column_stack(
        [centres, radii * aspect**0.5, radii / aspect**0.5, angles]
    )

    gap = rng.among((0.62, 0.78, 0.92, 1.0, 1.2), (1, 3, 5, 5, 3))
    stick = 0 if within is not None else rng.among((0, 0.5, 0.9))
    if is_packed:
        gap, stick = rng.uniform(0.93 if packed_spheres else 0.8, 1), 0.97
    layers = 1 if is_packed or rng.maybe(0.3) else 3
    ellipses, sheets = _place(
        offers, count, gap, stick, layers, np.random.Generator(rng.bit_generator)
    )
    if is_packed and not packed_spheres and rng.maybe(0.6):  # As in a foam or a tissue.
        ellipses[:, 2:4] *= rng.uniform(1.05, 1.45)
    outlines = _outlines(rng, len(ellipses))
    if packed_spheres:
        outlines = np.ones_like(outlines)
    return Layout(ellipses, sheets, outlines, radius, is_packed)


def _outlines(rng: SceneGenerator, count: int) -> Floats:
    """Ellipses, lumps, eggs, capsules and rounded polygons, all of the same area."""
    t = np.tile(_DIRECTIONS, (count, 1))
    factor = np.ones_like(t)
    match rng.among(("ellipse", "capsule", "polygon", "egg"), (14, 3, 2, 2)):
        case "capsule":
            power = rng.uniform(1.6, 3.6)
            factor = (abs(np.cos(t)) ** power + abs(np.sin(t)) ** power) ** (-1 / power)
        case "polygon":
            corner = 2 * np.pi / rng.integers(4, 8, (count, 1))
            turned = (t + rng.uniform(0, 7, (count, 1))) % corner - corner / 2
            factor = np.cos(turned) ** -rng.uniform(0.5, 1)
        case "egg":
            factor = 1 + rng.uniform(0.02, 0.08) * np.cos(3 * t)
    lumps = rng.among((0, 0.03, 0.08, 0.16), (4, 3, 3, 1.5))
    for k in (3, 4, 5, 7, 11):
        phase = rng.uniform(0, 7, (count, 1))
        factor *= 1 + rng.normal(0, lumps / k, (count, 1)) * np.cos(k * t + phase)
    return factor / np.sqrt(np.mean(factor**2, axis=1, keepdims=True))


@numba.njit(cache=True)
def _closeness(first: Floats, second: Floats) -> float:
    """By how much both would have to be scaled to touch (Perram and Wertheim)."""
    dx, dy, most = second[0] - first[0], second[1] - first[1], 0.0
    for share in (0.15, 0.3, 0.5, 0.7, 0.85):
        xx = xy = yy = 0.0
        for k in range(2):
            ellipse, weight = (second, 1 - share) if k else (first, share)
            cos, sin = math.cos(ellipse[4]), math.sin(ellipse[4])
            aa, bb = weight * ellipse[2] ** 2, weight * ellipse[3] ** 2
            xx += aa * cos * cos + bb * sin * sin
            yy += aa * sin * sin + bb * cos * cos
            xy += (aa - bb) * cos * sin
        form = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
        most = max(most, share * (1 - share) * form)
    return math.sqrt(most)


@numba.njit(cache=True)
def _place(
    offers: Floats,
    count: int,
    gap: float,
    stick: float,
    layers: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Take the offers that keep their gap. A share of them is put beside another."""
    placed, sheets, n = np.empty((count, 5)), np.zeros(count, np.int64), 0
    for offer in offers:
        sticks = n > 0 and rng.random() < stick
        for _ in range(12 if sticks else 1):
            if sticks:
                other = placed[int(rng.random() * n)]
                way = 2 * np.pi * rng.random()
                offer[0], offer[1] = other[0] + math.cos(way), other[1] + math.sin(way)
                far = 1.01 * gap / _closeness(other, offer)
                offer[:2] = other[:2] + far * (offer[:2] - other[:2])
            fits = np.abs(offer[:2] - SIDE / 2).max() < SIDE / 2 + offer[3] / 2
            sheet = 0
            for k in range(n):
                dx, dy = placed[k, 0] - offer[0], placed[k, 1] - offer[1]
                if fits and dx * dx + dy * dy < (1.3 * (placed[k, 2] + offer[2])) ** 2:
                    closeness = _closeness(placed[k], offer)
                    fits = closeness >= gap
                    if closeness < 1:
                        sheet = max(sheet, sheets[k] + 1)
            if fits:
                placed[n], sheets[n], n = offer, sheet % layers, n + 1
                break
        if n == count:
            break
    return placed[:n], sheets[:n]


def places_in(layout: Layout, sheet: int, wall: float) -> Places:
    """Objects that press on each other have a ``wall`` of so many pixels between."""
    members = np.flatnonzero(layout.sheets == sheet)
    owner, nearest, second, u, v = _nearest(layout.ellipses, layout.outlines, members)
    return Places(owner, np.maximum(nearest, (nearest - second + wall) / 2), u, v)


@numba.njit(cache=True, fastmath=True)
def _nearest(
    ellipses: Floats, outlines: Floats, members: Ints
) -> tuple[Ints, Singles, Singles, Singles, Singles]:
    owner = np.zeros((SIDE, SIDE), np.int64)
    nearest = np.full((SIDE, SIDE), 99, np.float32)
    second = np.full((SIDE, SIDE), 999, np.float32)
    along, across = np.ones_like(nearest), np.ones_like(nearest)
    for k in members:
        x0, y0, a, b, phi = ellipses[k]
        cos, sin, reach = math.cos(phi), math.sin(phi), 1.1 * a + 0.8 * b + 5
        for y in range(max(int(y0 - reach), 0), min(int(y0 + reach) + 1, SIDE)):
            for x in range(max(int(x0 - reach), 0), min(int(x0 + reach) + 1, SIDE)):
                u = ((x - x0) * cos + (y - y0) * sin) / a + 1e-6
                v = ((y - y0) * cos - (x - x0) * sin) / b
                rho = math.sqrt(u * u + v * v)
                if (rho - 1.2) * b > 0.8 * b + 5:
                    continue
                step = (math.atan2(v, u) / np.pi + 1) * 31.9999
                i, rest = int(step), step % 1
                edge = outlines[k, i] * (1 - rest) + outlines[k, i + 1] * rest
                slope = math.sqrt((u / a) ** 2 + (v / b) ** 2) / rho
                # Deep inside, the slope goes by the direction, and would draw a star.
                depth = min(rho, 1.0) ** 2
                outside = (rho - edge) / (depth * slope + (1 - depth) / b)
                second[y, x] = min(second[y, x], max(outside, nearest[y, x]))
                if outside < nearest[y, x]:
                    owner[y, x], nearest[y, x] = k, outside
                    along[y, x], across[y, x] = u / edge, v / edge
    return owner, nearest, second, along, across
