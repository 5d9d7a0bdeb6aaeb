"""What the residuals say: where the data lie, and how much they can be trusted.

Residuals are tallied in sectors of the ellipse's parameter t. That needs no sorting,
and it doesn't depend on the order of the points.
"""

import math
from typing import NamedTuple

from .._arrays import Floats
from .._geometry import COS, DISTANCE, SIN, Pose
from .._jit.kernels import kernel

SECTORS = 32

# Columns of the tally, an array of shape (SECTORS, 4).
_COUNT, _SUM, _FIRST, _LAST = range(4)

# The mean residual of a block, 1/16 of a turn, is taken as independent of the others.
_BLOCKS = 16


class Scatter(NamedTuple):
    """Variances of one point's residual."""

    white: float  # As if the residuals were independent.
    long_run: float  # As the means of whole stretches imply.
    chance: float  # How many times ``white`` chance alone can make ``long_run``.
    systematic: float  # The part of the mean square that is smooth along the curve.
    worst: float  # The largest squared residual.
    waist: float  # No variance: how far inside the data lie, all around the middle.


@kernel
def tally(n: int, p: int, cost: float, feet: Floats, sectors: Floats) -> Scatter:
    """Fill ``sectors`` from the feet, and compare scatter between and within blocks.

    The fit had p parameters.
    """
    for sector in range(SECTORS):
        sectors[sector, _COUNT] = sectors[sector, _SUM] = 0.0
        sectors[sector, _FIRST], sectors[sector, _LAST] = math.inf, -math.inf
    worst = 0.0
    for i in range(n):
        cos, sin, d = feet[COS, i], feet[SIN, i], feet[DISTANCE, i]
        # A stand-in for t that runs from 0 to 1 and needs no arctangent.
        turn = (1 + abs(sin) - abs(cos)) / 8
        turn = 0.5 + math.copysign(0.25 - math.copysign(0.25 - turn, cos), sin)
        sector = int(turn * (SECTORS - 1e-9)) & (SECTORS - 1)
        sectors[sector, _COUNT] += 1
        sectors[sector, _SUM] += d
        sectors[sector, _FIRST] = min(sectors[sector, _FIRST], turn)
        sectors[sector, _LAST] = max(sectors[sector, _LAST], turn)
        worst = max(worst, d * d)

    occupied = 0
    for sector in range(SECTORS):
        occupied += sectors[sector, _COUNT] > 0
    # A block is two sectors, or one where that would leave too few blocks.
    joined = 1.0 if occupied > 1.25 * _BLOCKS else 0.0
    between = blocks = 0.0
    for sector in range(SECTORS):
        neighbour = (sector + 1) & (SECTORS - 1)
        count = sectors[sector, _COUNT] + joined * sectors[neighbour, _COUNT]
        total = sectors[sector, _SUM] + joined * sectors[neighbour, _SUM]
        between += total * total / max(count, 1.0)
        blocks += min(count, 1.0)
    between, blocks = between / (1 + joined), blocks / (1 + joined)

    waist = math.inf
    for end in (SECTORS // 4, 3 * SECTORS // 4):
        count = sectors[end - 1, _COUNT] + sectors[end, _COUNT]
        total = sectors[end - 1, _SUM] + sectors[end, _SUM]
        waist = min(waist, -total / max(count, 1.0))

    return scatter_of(n, p, cost, between, blocks, worst, waist)


@kernel
def scatter_of(
    n: int,
    p: int,
    cost: float,
    between: float,
    blocks: float,
    worst: float,
    waist: float,
) -> Scatter:
    """After a fit of p parameters; ``between`` is the cost of the blocks' means."""
    white = cost / max(n - p, 1)
    free_between, free_within = max(blocks - p, 2.0), n - blocks
    if free_within < 3:
        return Scatter(white, white, 1.0, 0.0, worst, 0.0)
    within = (cost - between) / free_within
    # The logarithm of an F ratio is near normal; this is about its 99.5th percentile.
    chance = math.exp(2.5 * math.sqrt(2 / free_between + 2 / free_within))
    smooth = between > chance * free_between * within
    systematic = cost / n - within if smooth else 0.0
    return Scatter(
        white, between / free_between, chance, systematic, worst, waist * smooth
    )


@kernel
def arc_coverage(n: int, pose: Pose, sectors: Floats) -> float:
    """The share of the perimeter outside the gaps in the data.

    A gap is a stretch of t without feet that is more than three times as wide as n
    evenly spread points would leave, but at least 20° and at most 90° is asked.
    """
    least = min(max(3 / n, 1 / 18), 1 / 4)
    previous = -math.inf
    for sector in range(SECTORS):
        previous = max(previous, sectors[sector, _LAST] - 1)
    missing = 0.0
    for sector in range(SECTORS):
        if sectors[sector, _COUNT] > 0:
            first = sectors[sector, _FIRST]
            if first - previous > 0.85 * least:  # The stand-in for t is uneven.
                start, end = _parameter(previous), _parameter(first)
                if end - start > 2 * math.pi * least * (1 + 1e-6):
                    missing += _arc_length(pose, start, end)
            previous = sectors[sector, _LAST]
    if missing == 0:
        return 1.0
    return max(1 - missing / (4 * _arc_length(pose, 0.0, math.pi / 2)), 0.0)


@kernel
def _parameter(turn: float) -> float:
    """t + π for the stand-in that ``tally`` uses."""
    quadrant = math.floor(4 * turn)
    within = math.asin((8 * turn - 2 * quadrant - 1) / math.sqrt(2))
    return (quadrant + 0.5) * math.pi / 2 + within


@kernel
def _arc_length(pose: Pose, start: float, end: float) -> float:
    """By the midpoint rule, to about one part in a thousand."""
    step, length = (end - start) / 32, 0.0
    for i in range(32):
        sin = math.sin(start + (i + 0.5) * step)
        length += math.sqrt(pose.b**2 + (pose.a**2 - pose.b**2) * sin * sin)
    return length * step
