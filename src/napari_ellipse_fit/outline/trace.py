"""Follow the pixel edges around labels, within one window of a plane.

Paths run between vertices; vertex (y, x) is the top-left corner of pixel (y, x). A path
keeps its label on the right, as seen on screen, and pixels that share a corner belong
together. Each step is one byte: its direction, plus CONTACT if another label lies on
its left, plus CORNER if it begins where two of the label's pixels share only a corner.

A step depends only on the four pixels around its first vertex. So any window can trace
the vertices that it surrounds, and ``stitch`` joins what windows leave open.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ints
from .._jit.kernels import kernel
from ..tiles.plane import Box

Codes = NDArray[np.uint8]
Shifts = NDArray[np.float32]

EAST, SOUTH, WEST, NORTH, CONTACT, CORNER = 0, 1, 2, 3, 4, 8

# Columns of a path's record. AREA is the enclosed area, negative around a hole; for
# an open path, its share of that. ENTRY and EXIT name the step before an open path
# and its own last step; they are -1 for a closed one.
LABEL, Y, X, BEGIN, LENGTH, AREA, ENTRY, EXIT, FIELDS = range(9)

# Rows are scanned this far ahead, so that a path finds its pixels in the cache.
_AHEAD = 32
_GATHER = np.uint64(0x0102040810204080)


class Paths(NamedTuple):
    """Path k's steps are ``codes[BEGIN:BEGIN + LENGTH]``, by ``records[k]``.

    ``shifts`` is empty, or says for each step how far outward from the pixel edge the
    true outline lies, in pixels; NaN where there are no data beyond it.
    """

    records: Ints
    codes: Codes
    shifts: Shifts


@kernel
def step(heading: int) -> tuple[int, int]:
    """(dy, dx) of a direction."""
    sign = 1 - (heading & 2)
    return sign * (heading & 1), sign * (~heading & 1)


@kernel
def right_pixel(heading: int) -> tuple[int, int]:
    """The pixel on a step's right, from its first vertex. One turn less: its left."""
    return -(heading >> 1 & 1), -((heading + 1) >> 1 & 1)


def trace(values: NDArray[Any], origin: tuple[int, int], vertices: Box) -> Paths:
    """Trace some vertices of a window whose first pixel is at ``origin`` in the plane.

    ``values`` are unsigned labels, or a float field that is above 0 inside objects.
    ``vertices`` counts from the window's corner. Beyond the window lies background.
    """
    is_field = values.dtype.kind == "f"
    values = np.ascontiguousarray(values)
    labels = _as_words(values > 0 if is_field else values)
    labels.flags.writeable = False  # Else read-only input would be compiled for anew.
    height, width = labels.shape
    starts = np.zeros((_AHEAD, width // 8 + 1), np.uint64)
    room = labels.size // 8 + 4096
    while True:
        records = np.empty((room // 32, FIELDS), np.int64)
        codes = np.empty(room, np.uint8)
        seen = np.zeros((height + 1, width // 8 + 1), np.uint8)
        n_paths, n_codes = _trace(
            labels, vertices, origin, starts, seen, records, codes
        )
        if n_paths >= 0:
            break
        room *= 4
    records, codes = records[:n_paths].copy(), codes[:n_codes].copy()
    shifts = np.zeros(n_codes if is_field else 0, np.float32)
    if is_field:
        _find_crossings(
            np.require(values, float, ("C", "A", "W")), origin, records, codes, shifts
        )
    return Paths(records, codes, shifts)


def _as_words(labels: NDArray[Any]) -> NDArray[Any]:
    """As 32 bits wherever that is enough, so that one compiled kernel serves them."""
    is_wide = labels.itemsize == 8 and labels.max(initial=0) >= 2**32
    return (labels if is_wide else labels.astype(np.uint32, copy=False)).view()


@kernel
def _trace(
    labels: NDArray[Any],
    vertices: Box,
    origin: tuple[int, int],
    starts: NDArray[np.uint64],
    seen: Codes,
    records: Ints,
    codes: Codes,
) -> tuple[int, int]:
    """Return the numbers of paths and of steps, or -1 where the room ran out.

    First come the paths that enter from outside ``vertices``. Any eastward step that
    they leave unseen lies on a closed path, which starts at its first in raster order.
    """
    height, width = labels.shape
    top, left, bottom, right = vertices
    zero = labels.dtype.type(0)

    def pixel(y: int, x: int, heading: int) -> Any:
        dy, dx = right_pixel(heading)
        row, column = np.uint64(y + dy), np.uint64(x + dx)
        within = (row < np.uint64(height)) & (column < np.uint64(width))
        return labels[row, column] if within else zero

    def name(y: int, x: int, heading: int) -> int:
        return (y + origin[0]) << 33 | (x + origin[1]) << 2 | heading

    def follow(y: int, x: int, heading: int, entry: int, path: int, begin: int) -> int:
        """Record the path that arrives at (y, x); return the end of its steps."""
        label, beside = pixel(y, x, heading + 1), pixel(y, x, heading + 2)
        y0, x0, heading0, end, area = y, x, heading, begin, 0
        if path == len(records):
            return -1
        while end < len(codes):
            ahead_left, ahead_right = pixel(y, x, heading + 3), pixel(y, x, heading)
            turn_left = ahead_left == label
            turn_right = (ahead_right != label) & (not turn_left)
            beside = beside if turn_left else ahead_left
            beside = ahead_right if turn_right else beside
            heading = (heading + turn_right - turn_left) & 3
            corner = CORNER * (turn_left & (ahead_right != label))
            codes[np.uint64(end)] = heading + CONTACT * (beside != zero) + corner
            seen[np.uint64(y), np.uint64(x >> 3)] |= (heading == EAST) << (x & 7)
            dy, dx = step(heading)
            y, x, end, area = y + dy, x + dx, end + 1, area - dx * (y + origin[0])
            closed = (y == y0) & (x == x0) & (heading == heading0)
            if closed | (y < top) | (y >= bottom) | (x < left) | (x >= right):
                records[path, LABEL], records[path, AREA] = label, area
                records[path, Y], records[path, X] = y0 + origin[0], x0 + origin[1]
                records[path, BEGIN], records[path, LENGTH] = begin, end - begin
                records[path, ENTRY] = entry
                records[path, EXIT] = -1 if closed else name(y, x, heading)
                return end
        return -1

    n_paths = n_codes = 0
    if top >= bottom or left >= right:
        return n_paths, n_codes
    for heading in range(4):
        y = bottom - 1 if heading == NORTH else top
        x = right - 1 if heading == WEST else left
        for _ in range(right - left if heading & 1 else bottom - top):
            label = pixel(y, x, heading + 1)
            if label != zero and label != pixel(y, x, heading + 2):
                n_codes = follow(y, x, heading, name(y, x, heading), n_paths, n_codes)
                n_paths += 1
                if n_codes < 0:
                    return -1, -1
            y, x = y + (~heading & 1), x + (heading & 1)

    marks = starts.view(np.uint8)
    for y in range(top - _AHEAD, height):
        slot = y % _AHEAD
        for word in range(starts.shape[1] if y >= top else 0):
            column = np.uint64(word)
            # The product gathers eight bytes, each 0 or 1, into one byte's bits.
            tops = np.int64(starts[slot, column] * _GATHER >> np.uint64(56))
            if tops & ~np.int64(seen[y, column]) == 0:
                continue
            for bit in range(8):
                if (tops & ~np.int64(seen[y, column])) >> bit & 1 == 0:
                    continue
                x = 8 * word + bit
                heading = SOUTH if pixel(y, x, WEST) == labels[y, x] else NORTH
                n_codes = follow(y, x, heading, -1, n_paths, n_codes)
                n_paths += 1
                if n_codes < 0:
                    return -1, -1
        if y + _AHEAD < height:
            _mark_top_edges(labels, y + _AHEAD, marks[slot])
            marks[slot, 0] *= left == 0
    return n_paths, n_codes


@kernel
def _mark_top_edges(labels: NDArray[Any], y: int, marks: Codes) -> None:
    row, above, first = labels[y], labels[max(y - 1, 0)], y == 0
    for x in range(len(row)):
        marks[x] = (row[x] != 0) & (first | (row[x] != above[x]))


@kernel
def _find_crossings(
    field: NDArray[np.float64],
    origin: tuple[int, int],
    records: Ints,
    codes: Codes,
    shifts: Shifts,
) -> None:
    """Interpolate where the field is 0, between the two pixels beside each step."""
    height, width = field.shape
    for path in range(len(records)):
        y, x = records[path, Y] - origin[0], records[path, X] - origin[1]
        begin = records[path, BEGIN]
        for i in range(begin, begin + records[path, LENGTH]):
            heading = codes[i] & 3
            (iy, ix), (oy, ox) = right_pixel(heading), right_pixel(heading + 3)
            if 0 <= y + oy < height and 0 <= x + ox < width:
                inner, outer = field[y + iy, x + ix], field[y + oy, x + ox]
                shifts[i] = inner / (inner - outer) - 0.5
            dy, dx = step(heading)
            y, x = y + dy, x + dx
