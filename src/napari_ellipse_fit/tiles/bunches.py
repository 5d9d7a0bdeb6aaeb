"""Objects that lie near each other, so that one window of the plane serves them all."""

import numpy as np

from .._arrays import BOTTOM_RIGHT, TOP_LEFT, Floats, Ints
from .array import TILE_SIDE
from .plane import Box


def boxes_around(yx: Floats, reach: Floats, shape: tuple[int, int]) -> Ints:
    """The pixels within reach of each centre, as far as a plane of that shape goes."""
    last, reach = np.array(shape) - 1, reach[:, None]
    corners = (yx - reach).clip(0, last), (yx + reach).clip(0, last) + 1
    return np.hstack(corners).astype(np.int64)


def bunches(boxes: Ints) -> list[tuple[Ints, Box]]:
    """The members of each bunch, and the box around theirs, whatever the tiling.

    ``boxes`` has a row (top, left, bottom, right) for each object.
    """
    # Small objects go by the cell of their corner, large ones by all that they span.
    cells = boxes // TILE_SIDE
    cells[
        (boxes[:, BOTTOM_RIGHT] - boxes[:, TOP_LEFT]).max(axis=1) < TILE_SIDE // 2, 2:
    ] = -1
    order = np.lexsort(cells.T[::-1])
    breaks = np.flatnonzero(np.diff(cells[order], axis=0).any(axis=1)) + 1
    found = []
    for members in np.split(order, breaks) if len(order) else []:
        corners = (
            *boxes[members, TOP_LEFT].min(axis=0),
            *boxes[members, BOTTOM_RIGHT].max(axis=0),
        )
        found.append((members, Box(*map(int, corners))))
    return found
