"""What the outline, the mask and the intensity say of candidate ellipses.

An ellipse is a row ``(x, y, a, b, cos, sin)``, in the pixels of a clump's crop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Bools, Floats, Ints
from ..._geometry import DISC_U, DISC_V, DISTANCE, project
from ..._jit.kernels import kernel
from ...fit.direct import direct_fit

# A longer outline is thinned to this many points, which bounds a trial's time.
MOST_POINTS = 384

_SEEDS = len(DISC_U)
_STATIONS = 17


@kernel
def try_ellipse(
    x: Floats,
    y: Floats,
    offsets: Ints,
    arcs: Ints,
    mask: Bools,
    work: Floats,
    ellipse: Floats,
) -> tuple[float, float]:
    """Fit ``ellipse`` to some arcs; ``work`` has the shape (6, MOST_POINTS).

    Returns the mean square distance, NaN if there is no ellipse, and the share of the
    ellipse outside the mask. Distances are averaged in threes, which takes out most
    of the pixels' noise and leaves the misfit of the shape.
    """
    u, v, feet = work[4], work[5], work
    total = 0
    for k in range(len(arcs)):
        total += offsets[arcs[k] + 1] - offsets[arcs[k]]
    stride, n, skip = (total - 1) // MOST_POINTS + 1, 0, 0
    for k in range(len(arcs)):
        i = offsets[arcs[k]] + skip
        while i < offsets[arcs[k] + 1]:
            u[n], v[n] = x[i], y[i]
            n, i = n + 1, i + stride
        skip = i - offsets[arcs[k] + 1]
    if n < 6:
        return math.nan, 0.0
    pose = direct_fit(u, v, n)
    if not pose.b > 0:
        return math.nan, 0.0
    ellipse[0], ellipse[1], ellipse[2], ellipse[3] = pose.x, pose.y, pose.a, pose.b
    ellipse[4], ellipse[5] = pose.cos, pose.sin

    project(u, v, n, pose, feet)
    square, earlier, last = 0.0, feet[DISTANCE, n - 2], feet[DISTANCE, n - 1]
    for i in range(n):
        mean = (earlier + last + feet[DISTANCE, i]) / 3
        square, earlier, last = square + mean * mean, last, feet[DISTANCE, i]
    inside = 0
    for seed in range(_SEEDS):
        px, py = _seed(ellipse, seed)
        inside += mask[_index(py, mask.shape[0]), _index(px, mask.shape[1])]
    return square / n, 1 - inside / _SEEDS


@kernel
def compare(
    small: Floats, large: Floats, field: NDArray[np.float32], profile: Floats
) -> tuple[float, float]:
    """The share of ``small`` inside ``large``, and the relative depth of a valley.

    The valley is sought on a band from centre to centre, between the brightest place
    on either side of it. ``profile`` has the shape (2, 17) or more.
    """
    shared = 0
    for seed in range(_SEEDS):
        px, py = _seed(small, seed)
        dx, dy = px - large[0], py - large[1]
        u = (dx * large[4] + dy * large[5]) / large[2]
        v = (dy * large[4] - dx * large[5]) / large[3]
        shared += u * u + v * v < 1

    dx, dy = large[0] - small[0], large[1] - small[1]
    across = 0.2 * small[3] / (math.sqrt(dx * dx + dy * dy) + 1e-9)
    highest = 1e-30
    for station in range(_STATIONS):
        along, total = station / (_STATIONS - 1), 0.0
        for side in range(-2, 3):
            row = _index(small[1] + along * dy + side * across * dx, field.shape[0])
            column = _index(small[0] + along * dx - side * across * dy, field.shape[1])
            total += field[row, column]
        highest = max(highest, total)
        profile[0, station], profile[1, station] = total, highest
    valley, highest = 0.0, 1e-30
    for station in range(_STATIONS - 1, -1, -1):
        highest = max(highest, profile[0, station])
        rim = min(highest, profile[1, station])
        valley = max(valley, 1 - profile[0, station] / rim)
    return shared / _SEEDS, valley


@kernel
def _seed(ellipse: Floats, seed: int) -> tuple[float, float]:
    u, v, cos, sin = (
        DISC_U[seed] * ellipse[2],
        DISC_V[seed] * ellipse[3],
        ellipse[4],
        ellipse[5],
    )
    return ellipse[0] + u * cos - v * sin, ellipse[1] + u * sin + v * cos


@kernel
def _index(position: float, size: int) -> int:
    """The nearest pixel. Past the image's border, a crop goes on as its rim does."""
    return int(min(max(position + 0.5, 0.0), size - 1.0))
