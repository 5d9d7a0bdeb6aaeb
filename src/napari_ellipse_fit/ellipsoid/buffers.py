"""Room for one set of points at a time, so that kernels allocate nothing."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .sums import BLOCK, BLOCK_ROWS, P

# The poses: the direct fit, the best so far, and one on trial.
START, BEST, MOVED = range(3)

# A cube around the unit sphere has so many cells along an edge.
SIDE = 6
CELLS = 6 * SIDE**2


class EllipsoidBuffers(NamedTuple):
    points: Floats  # Normalised and padded; see ``ROOT_WEIGHT``.
    feet: Floats  # The three coordinates on the unit sphere, and the distance.
    block: Floats
    poses: Floats
    scratch: Floats
    cells: Floats
    indices: Ints


def ellipsoid_buffers(most_points: int) -> EllipsoidBuffers:
    return EllipsoidBuffers(
        np.empty((4, most_points + 8)),
        np.empty((4, most_points + 8)),
        np.zeros(BLOCK_ROWS * BLOCK),
        np.zeros((3, 5, 3)),
        np.empty((3, P + 2, P)),
        np.empty((CELLS, 2)),
        np.zeros(BLOCK, np.int64),
    )
