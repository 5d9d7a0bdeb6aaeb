"""What the image says of an ellipse: its edge, its inside and its surroundings.

Brightness is counted so that the object is the bright side. All traits but the first
three are free of the image's contrast, and all are free of the ellipse's size.
"""

import math
from typing import NamedTuple

import numpy as np

from .._geometry import pose_of
from .._jit import Floats, kernel
from .pyramid import Pyramid
from .seeds import SIGN
from .survey import Singles
from .web import ACROSS, RAYS, RINGS, Web, spin, trace_edge, web_weights

# Rings: the inside, then closer ones around the ellipse itself, then the surroundings.
_RADII = np.array(
    [
        *(0.05, 0.22, 0.38, 0.52, 0.64),
        *(0.74, 0.83, 0.91, 0.97, 1.03, 1.09, 1.17),
        *(1.26, 1.36, 1.48, 1.62, 1.8, 2.0),
    ]
)
_INSIDE, _ON, _OUTSIDE = 5, 9, 12  # The rings below, just beyond, and from.
_WEIGHTS = web_weights(_RADII, 0.0, 1.0)

_LEAST_RAYS = 8
# A ray is part of a gap if its edge has under this share of the mean strength.
_WEAK = 0.4


class Traits(NamedTuple):
    """An array each. From ``mottle`` on they are in units of the contrast."""

    contrast: Floats  # The fall across the edge.
    inside: Floats  # The mean brightness there,
    outside: Floats  # and just beyond the edge.
    visible: Floats  # The share of the rays whose edge is in the image.
    alignment: Floats  # The mean cubed cosine between gradient and ray, on the edge,
    conformity: Floats  # and on the ellipse,
    purity: Floats  # where a ray may also count by its gradient's size.
    unevenness: Floats  # The edge's standard deviation in strength, over its mean.
    gap: Floats  # The longest share of a turn without an edge.
    softness: Floats  # The edge's width, over the radius.
    mottle: Floats  # The standard deviation inside.
    clutter: Floats  # The mean gradient inside, along the rings.
    core: Floats  # How much brighter the middle is than the rest of the inside.
    spill: Floats  # How much further the brightness falls, well beyond the edge.
    rebound: Floats  # How far it rises again.


def measure_traits(pyramid: Pyramid, ellipses: Floats) -> Floats:
    """A row of ``Traits`` for each signed ellipse; NaN if it has no edge at all."""
    traits = np.full((len(ellipses), len(Traits._fields)), np.nan)
    _measure_all(pyramid, ellipses, _WEIGHTS, Web.empty(), np.empty(RAYS), traits)
    return traits


@kernel
def _measure_all(
    pyramid: Pyramid,
    ellipses: Floats,
    weights: Singles,
    web: Web,
    strengths: Floats,
    traits: Floats,
) -> None:
    for k in range(len(ellipses)):
        spin(pyramid, pose_of(ellipses[k]), ellipses[k, SIGN], weights, web)
        if trace_edge(weights, web) == 0:
            continue
        n, contrast, outside, spill = _across_edge(web, strengths)
        strength, alignment, conformity, purity, spread = _along_edge(web, strengths)
        if not (n >= _LEAST_RAYS and contrast > 0 and strength > 0):
            continue
        inside, mottle, clutter = _interior(web)
        centre, rest = _mean(web, 0) + _mean(web, 1), _mean(web, 4) + _mean(web, 5)
        beyond = outside
        for ring in range(_OUTSIDE + 1, RINGS):
            level = _mean(web, ring)
            beyond = level if level > beyond else beyond
        core = 0.0 if math.isnan(centre + rest) else (centre - rest) / 2
        values = (
            contrast,
            inside,
            outside,
            n / RAYS,
            alignment,
            conformity,
            purity,
            spread / strength,
            _gap(strengths, strength),
            contrast / strength,
            mottle / contrast,
            clutter / contrast,
            core / contrast,
            spill / contrast,
            (beyond - outside) / contrast,
        )
        for column in range(len(values)):
            traits[k, column] = values[column]


@kernel
def _at(web: Web, ray: int, ring: int) -> float:
    return np.float64(web.samples[np.uint64((ray + 1) * RINGS + ring)])


@kernel
def _edge_ring(web: Web, ray: int) -> int:
    return min(max(web.path[ray], 3), RINGS - 4)


@kernel
def _fall(web: Web, ray: int, inner: int, outer: int) -> float:
    drop = _at(web, ray, inner) - _at(web, ray, outer)
    return drop / (_RADII[outer] - _RADII[inner])


@kernel
def _slant(web: Web, ray: int, ring: int) -> float:
    """The gradient along a ring; 0 at the image's border."""
    rise = _at(web, ray + 1, ring) - _at(web, ray - 1, ring)
    return rise / (ACROSS * _RADII[ring]) if rise == rise else 0.0


@kernel
def _cubed_cosine(fall: float, slant: float) -> float:
    return (max(fall, 0.0) / math.sqrt(fall * fall + slant * slant + 1e-60)) ** 3


@kernel
def _deviation(total: float, squares: float, n: float) -> float:
    return math.sqrt(max(squares / n - (total / n) ** 2, 0.0))


@kernel
def _across_edge(web: Web, strengths: Floats) -> tuple[int, float, float, float]:
    """The rays in view, the contrast, the outside and the spill.

    Fills ``strengths``, with NaN for the rays that are not in view.
    """
    n, highs, lows, spill = 0, 0.0, 0.0, 0.0
    for ray in range(RAYS):
        ring = _edge_ring(web, ray)
        needed = _fall(web, ray, ring - 3, ring + 1) + _fall(web, ray, 4, _ON + 1)
        strengths[ray] = _fall(web, ray, ring - 1, ring + 1) + 0 * needed
        if math.isnan(strengths[ray]):
            continue
        high, low = _at(web, ray, ring - 1), _at(web, ray, ring + 1)
        for step in range(2, 4):
            within, beyond = _at(web, ray, ring - step), _at(web, ray, ring + step)
            high, low = (
                within if within > high else high,
                beyond if beyond < low else low,
            )
        further = 0.0
        for outer in range(_OUTSIDE + 1, RINGS):
            drop = _at(web, ray, _OUTSIDE) - _at(web, ray, outer)
            further = drop if drop > further else further
        n, highs, lows, spill = n + 1, highs + high, lows + low, spill + further
    return n, (highs - lows) / n, lows / n, spill / n


@kernel
def _along_edge(
    web: Web, strengths: Floats
) -> tuple[float, float, float, float, float]:
    """The mean strength, alignment, conformity and purity; the strength's spread."""
    n = total = squares = alignment = conformity = pure = sizes = 0.0
    for ray in range(RAYS):
        strength = strengths[ray]
        if strength == strength:
            n, total, squares = n + 1, total + strength, squares + strength * strength
            alignment += _cubed_cosine(strength, _slant(web, ray, _edge_ring(web, ray)))
            fall = _fall(web, ray, _ON - 2, _ON + 1)
            slant = (_slant(web, ray, _ON - 1) + _slant(web, ray, _ON)) / 2
            cosine, size = _cubed_cosine(fall, slant), math.sqrt(fall**2 + slant**2)
            conformity, pure, sizes = (
                conformity + cosine,
                pure + size * cosine,
                sizes + size,
            )
    spread = _deviation(total, squares, n)
    return total / n, alignment / n, conformity / n, pure / (sizes + 1e-60), spread


@kernel
def _gap(strengths: Floats, mean: float) -> float:
    longest = run = 0
    for turn in range(2 * RAYS):
        run = run + 1 if strengths[turn % RAYS] < _WEAK * mean else 0
        longest = max(longest, run)
    return longest / RAYS


@kernel
def _interior(web: Web) -> tuple[float, float, float]:
    """The mean, the standard deviation and the clutter, each by area."""
    area = total = squares = clutter = 0.0
    for ray in range(RAYS):
        for ring in range(_INSIDE):
            value, weight = _at(web, ray, ring), _RADII[ring]
            if value == value:
                area, total = area + weight, total + weight * value
                squares += weight * value * value
                clutter += weight * abs(_slant(web, ray, ring))
    return total / area, _deviation(total, squares, area), clutter / area


@kernel
def _mean(web: Web, ring: int) -> float:
    """NaN for a ring that lies wholly outside the image."""
    n = total = 0.0
    for ray in range(RAYS):
        value = _at(web, ray, ring)
        if value == value:
            n, total = n + 1, total + value
    return total / n
