"""The outside of pieces, as the midpoints of their voxels' faces.

Each line of voxels along an axis gives two: where it first enters a piece, and where it
last leaves. That is every face of a convex piece, and none of a cavity. Faces on the
border don't count, nor does the floor of a cavity that the border has cut open.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import START, STOP, Floats, Ints, X, Y, Z
from ..._jit.kernels import kernel
from ...tiles.volume import Triple
from .pieces import Pieces, place_of
from .runs import strides_of

Depths = NDArray[np.int32]

_NONE = np.iinfo(np.int32).max
# For the lines along each axis, the two axes that tell them apart.
_ROWS, _COLUMNS = (1, 0, 0), (2, 2, 1)


def count_lines(pieces: Pieces) -> Ints:
    """How many go through each one's box."""
    sides = pieces.boxes[:, STOP] - pieces.boxes[:, START] + 1
    return (sides[:, _ROWS] * sides[:, _COLUMNS]).sum(axis=1)


def faces_of(
    pieces: Pieces, chosen: Ints, shape: Triple, linear: Floats
) -> tuple[Floats, Ints]:
    """The chosen ones' points under ``linear``, as kernels take them; and the offsets.

    A face places the surface only to within the voxel's side across it, and those of
    one terrace err together. So the faces between thick slices weigh little, and only
    those on a coarser grid are taken.
    """
    lines = count_lines(pieces._replace(boxes=pieces.boxes[chosen]))
    sides = np.linalg.norm(linear, axis=0)
    thickness, is_thick = sides / sides.min(), sides > 1.3 * np.sort(sides)[1]
    grid = np.where(is_thick, np.floor(np.sqrt(thickness) + 0.6), 1)
    moves = np.vstack([linear, grid * thickness**-1.5, grid])
    points, offsets = np.empty((4, 2 * lines.sum())), np.zeros(len(lines) + 1, np.int64)
    depths: Any = np.empty((2, lines.max(initial=0)), np.int32)
    _all_faces(
        pieces, chosen, shape, *strides_of(shape), depths, moves, points, offsets
    )
    return points, offsets


@kernel
def _all_faces(
    pieces: Pieces,
    chosen: Ints,
    shape: Triple,
    to_slice: int,
    to_row: int,
    depths: Depths,
    moves: Floats,
    points: Floats,
    offsets: Ints,
) -> None:
    count = 0
    for k in range(len(chosen)):
        box = pieces.boxes[chosen[k]]
        sides = (
            box[STOP, Z] - box[START, Z] + 1,
            box[STOP, Y] - box[START, Y] + 1,
            box[STOP, X] - box[START, X] + 1,
        )
        _sound(pieces, chosen[k], sides, to_slice, to_row, depths)
        for axis in range(3):
            for end in range(2):
                is_cut = box[end, axis] == end * (shape[axis] - 1)
                count = _emit(
                    depths, box, sides, axis, end, is_cut, moves, points, count
                )
        offsets[k + 1] = count


@kernel
def _first_line(sides: Triple, axis: int) -> int:
    """Where those along an axis begin among the depths."""
    return (axis > 0) * sides[1] * sides[2] + (axis > 1) * sides[0] * sides[2]


@kernel
def _sound(
    pieces: Pieces,
    piece: int,
    sides: Triple,
    to_slice: int,
    to_row: int,
    depths: Depths,
) -> None:
    """Find each line's first voxel and its last, counted from the corner of the box."""
    firsts, lasts, corner = depths[0], depths[1], pieces.boxes[piece, START]
    for line in range(_first_line(sides, 2) + sides[0] * sides[1]):
        firsts[line], lasts[line] = _NONE, -1
    for run in range(pieces.offsets[piece], pieces.offsets[piece + 1]):
        start, stop = pieces.runs.starts[run], pieces.runs.stops[run]
        z, y, x = place_of(start, to_slice, to_row)
        z, y, x = z - corner[0], y - corner[1], x - corner[2]
        line = _first_line(sides, 2) + z * sides[1] + y
        firsts[line], lasts[line] = min(firsts[line], x), x + stop - start - 1
        for axis in range(2):
            depth, row = (np.int32(y), z) if axis else (np.int32(z), y)
            line = _first_line(sides, axis) + row * sides[2] + x
            entering, leaving = firsts[line:], lasts[line:]
            for i in range(stop - start):
                entering[i], leaving[i] = min(entering[i], depth), depth


@kernel
def _is_enclosed(depths: Depths, sides: Triple, axis: int, place: Triple) -> bool:
    """Whether the piece lies on both sides of a voxel, along another axis."""
    for other in range(3):
        line = place[_ROWS[other]] * sides[_COLUMNS[other]] + place[_COLUMNS[other]]
        line += _first_line(sides, other)
        if other != axis and depths[0, line] < place[other] < depths[1, line]:
            return True
    return False


@kernel
def _emit(
    depths: Depths,
    box: Ints,
    sides: Triple,
    axis: int,
    end: int,
    is_cut: bool,
    moves: Floats,
    points: Floats,
    count: int,
) -> int:
    """Add the faces at one end of the lines along an axis; return the new count.

    ``moves`` is the matrix; then for each axis the root of its weight, and its grid.
    """
    down, across, outward = _ROWS[axis], _COLUMNS[axis], 2 * end - 1
    ends, first = depths[end][_first_line(sides, axis) :], count
    along, rows, columns = points[axis], points[down], points[across]
    grid = int(moves[4, axis])
    for row in range((sides[down] - 1) % grid // 2, sides[down], grid):
        for column in range((sides[across] - 1) % grid // 2, sides[across], grid):
            depth = ends[row * sides[across] + column]
            if depth < 0 or depth == _NONE:
                continue
            if is_cut:
                beyond = depth + outward
                z = beyond if axis == 0 else row
                y = beyond if axis == 1 else row if axis == 0 else column
                place = z, y, beyond if axis == 2 else column
                if not 0 <= beyond < sides[axis] or _is_enclosed(
                    depths, sides, axis, place
                ):
                    continue
            along[count] = box[START, axis] + depth + outward / 2
            rows[count], columns[count] = (
                box[START, down] + row,
                box[START, across] + column,
            )
            count += 1
    for i in range(first, count):
        index = points[0, i], points[1, i], points[2, i]
        for k in range(3):
            points[k, i] = (
                moves[k, 0] * index[0] + moves[k, 1] * index[1] + moves[k, 2] * index[2]
            )
        points[3, i] = moves[3, axis]
    return count
