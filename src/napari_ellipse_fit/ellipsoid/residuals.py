"""Where on an ellipsoid the data lie, and how their residuals hang together.

Feet are tallied on the unit sphere, in the cells of a cube around it. A block, whose
mean residual is taken as independent of the others, is two cells by two.
"""

import math

import numpy as np

from .._arrays import Floats, X, Y, Z
from .._jit.kernels import kernel
from ..fit.residuals import Scatter, scatter_of
from .buffers import CELLS, SIDE, EllipsoidBuffers
from .feet import DISTANCE
from .pose import semi_axes
from .sums import BLOCK, ROOT_WEIGHT, P

# Columns of the tally.
_WEIGHT, _SUM = range(2)

# A gap holds an empty disc. Its radius, within limits, is so many degrees over the root
# of the number of points. Evenly strewn ones seldom leave that.
_GAP, _LEAST_GAP, _MOST_GAP, _GAP_STEP = 340, 28, 60, 4
# The waist is where the coordinate along the longest axis is below this.
_WAIST = 0.2


def _cells() -> tuple[Floats, Floats]:
    """The middle of each on the unit sphere, and its share of that."""
    ticks = np.tan(((np.arange(SIDE) + 0.5) / SIDE - 0.5) * np.pi / 2)
    sign, s, t = (
        each.ravel() for each in np.meshgrid([-1, 1], ticks, ticks, indexing="ij")
    )
    places = np.vstack([np.roll([sign, s, t], axis, 0).T for axis in range(3)])
    lengths = np.linalg.norm(places, axis=1)
    shares = np.tile((1 + s * s) * (1 + t * t), 3) / lengths**3
    return places / lengths[:, None], shares


_MIDDLES, _SHARES = _cells()
_ANGLES = np.degrees(np.arccos(np.clip(_MIDDLES @ _MIDDLES.T, -1, 1)))
# A set of cells is four words of bits. These are the discs, by radius and middle.
_WORD = CELLS // 4
_RADII = np.arange(_LEAST_GAP, _MOST_GAP + 1, _GAP_STEP)[:, None, None]
_DISCS = (_ANGLES < _RADII - 1e-6).reshape(-1, CELLS, 4, _WORD) @ 2 ** np.arange(
    _WORD, dtype=np.int64
)


@kernel
def _tick(ratio: float) -> int:
    """Which cell along an edge; they are about equal in angle."""
    angle = ratio * (4 / math.pi - (4 / math.pi - 1) * abs(ratio))
    return int((angle + 1) * (SIDE / 2 - 1e-9))


@kernel
def tally(n: int, cost: float, work: EllipsoidBuffers) -> Scatter:
    """Fill ``work.cells``, and compare the scatter between blocks and within them."""
    cells, feet, places = work.cells, work.feet, work.indices
    for cell in range(CELLS):
        cells[cell, _WEIGHT] = cells[cell, _SUM] = 0.0
    worst = 0.0
    for first in range(0, n, BLOCK):
        count = min(n - first, BLOCK)
        us, vs, ws = feet[0][first:], feet[1][first:], feet[2][first:]
        for i in range(count):
            u, v, w = us[i], vs[i], ws[i]
            is_u, is_v = (abs(u) >= abs(v)) & (abs(u) >= abs(w)), abs(v) >= abs(w)
            top, s, t = (u, v, w) if is_u else (v, w, u) if is_v else (w, u, v)
            face = (0 if is_u else 2 if is_v else 4) + (top > 0)
            per_top = 1 / abs(top)
            cell = (face * SIDE + _tick(s * per_top)) * SIDE + _tick(t * per_top)
            places[i] = min(max(cell, 0), CELLS - 1)
        roots, distances = work.points[ROOT_WEIGHT][first:], feet[DISTANCE][first:]
        for i in range(count):
            weight, d = roots[i] ** 2, distances[i]
            cells[places[i], _WEIGHT] += weight
            cells[places[i], _SUM] += weight * d
            worst = weight * d * d if weight * d * d > worst else worst

    between = blocks = belt = inward = 0.0
    for cell in range(CELLS):
        if abs(_MIDDLES[cell, Z]) < _WAIST:
            belt, inward = belt + cells[cell, _WEIGHT], inward - cells[cell, _SUM]
        if cell % 2 == 0 and cell // SIDE % 2 == 0:
            weight = total = 0.0
            for each in (cell, cell + 1, cell + SIDE, cell + SIDE + 1):
                weight, total = weight + cells[each, _WEIGHT], total + cells[each, _SUM]
            if weight > 0:
                between, blocks = between + total * total / weight, blocks + 1
    return scatter_of(n, P, cost, between, blocks, worst, inward / max(belt, 1.0))


@kernel
def surface_coverage(n: int, pose: Floats, work: EllipsoidBuffers) -> float:
    """The share of the surface outside the gaps in the data, after ``tally``."""
    radius = min(max(_GAP / math.sqrt(n), _LEAST_GAP), _MOST_GAP)
    size, seen, gaps = (
        int(radius - _LEAST_GAP) // _GAP_STEP,
        work.indices,
        work.indices[4:],
    )
    for word in range(4):
        seen[word] = gaps[word] = 0
        for bit in range(_WORD):
            seen[word] |= int(work.cells[word * _WORD + bit, _WEIGHT] > 0) << bit
    for cell in range(CELLS):
        shared = 0
        for word in range(4):
            shared |= _DISCS[size, cell, word] & seen[word]
        for word in range(4 if shared == 0 else 0):
            gaps[word] |= _DISCS[size, cell, word]
    if gaps[0] | gaps[1] | gaps[2] | gaps[3] == 0:
        return 1.0
    a, b, c = semi_axes(pose)
    missing = whole = 0.0
    for cell in range(CELLS):
        u, v, w = _MIDDLES[cell, Z] / a, _MIDDLES[cell, Y] / b, _MIDDLES[cell, X] / c
        area = _SHARES[cell] * math.sqrt(u * u + v * v + w * w)
        missing += area * (gaps[cell // _WORD] >> cell % _WORD & 1)
        whole += area
    return 1 - missing / whole
