"""An object's outline as points: the midpoints of the pixel edges around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats, Ints
from .._jit.kernels import kernel
from ..fit.sets import PointSets, offsets_of
from .objects import TracedObjects
from .trace import AREA, BEGIN, CONTACT, LENGTH, Codes, Shifts, X, Y

# What lies beyond an edge. A bay is a hole that the image's border has cut open.
BACKGROUND, OTHER_LABEL, BORDER, BAY = range(4)

# By direction: the step in y and in x. Outward is the step turned to the left.
_DY, _DX = np.array([0.0, 1, 0, -1]), np.array([1.0, 0, -1, 0])
# So many steps each way even out a contour's stairs.
_REACH = 4


class Outlines(NamedTuple):
    """Every edge of every object, clockwise on screen, in the plane's pixels."""

    sets: PointSets
    beyond: Codes  # For each point.
    touches_border: Bools  # For each object.

    def usable(self, contact_edges: bool) -> PointSets:
        """The points that are the object's own."""
        most = OTHER_LABEL if contact_edges else BACKGROUND
        if self.beyond.max(initial=0) <= most:
            return self.sets
        return self.sets.where(self.beyond <= most)


def outlines_of(objects: TracedObjects, shape: tuple[int, int]) -> Outlines:
    """The outer contours of objects, in a plane of that shape."""
    records, codes, shifts = objects.paths
    lengths = records[:, LENGTH] * (records[:, AREA] > 0)
    offsets = offsets_of(lengths)
    x, y = np.empty((2, offsets[-1]))
    beyond, touching = np.empty(len(x), np.uint8), np.zeros(len(records), bool)
    top, left, bottom, right = objects.frame
    inside = top, left, shape[0] - bottom, shape[1] - right
    _decode(records, codes, shifts, inside, offsets, x, y, beyond, touching)
    touches = np.diff(offsets_of(touching)[objects.firsts]) > 0
    sets = PointSets(x, y, offsets[objects.firsts])
    if objects.margins is not None:
        # A positive margin lies on the contour's right, as the line around a hole does.
        ahead = tangents(sets)
        moves = (
            1j * np.exp(1j * np.angle(ahead)) * np.repeat(objects.margins, sets.sizes)
        )
        sets = PointSets(x + moves.real, y + moves.imag, sets.offsets)
    return Outlines(sets, beyond, touches)


def tangents(loops: PointSets) -> NDArray[np.complex128]:
    """The mean step, as x + iy, around each point of closed contours."""
    points = loops.x + 1j * loops.y
    steps = points[further(loops, _REACH)] - points[further(loops, -_REACH)]
    return np.asarray(steps / (2 * _REACH))


def further(loops: PointSets, steps: Ints | int) -> Ints:
    """For each point of closed contours, the index of the one so many steps on."""
    starts, sizes = loops.offsets[loops.owners], loops.sizes[loops.owners]
    return np.asarray(starts + (np.arange(len(starts)) - starts + steps) % sizes)


@kernel
def _decode(
    records: Ints,
    codes: Codes,
    shifts: Shifts,
    inside: tuple[int, int, int, int],
    offsets: Ints,
    all_x: Floats,
    all_y: Floats,
    all_beyond: Codes,
    touching: Bools,
) -> None:
    """``inside`` is the (top, left, bottom, right) of the pixels within the border."""
    top, left, bottom, right = inside
    for path in range(len(records)):
        begin, start, stop = records[path, BEGIN], offsets[path], offsets[path + 1]
        x, y, beyond = all_x[start:stop], all_y[start:stop], all_beyond[start:stop]
        steps = codes[begin:]
        vy, vx = records[path, Y] - 0.5, records[path, X] - 0.5
        for i in range(len(x)):
            dy, dx = _DY[steps[i] & 3], _DX[steps[i] & 3]
            y[i], x[i] = vy + dy / 2, vx + dx / 2
            vy, vx = vy + dy, vx + dx
        borders = 0
        for i in range(len(x)):
            border = (x[i] < left) | (x[i] > right - 1)
            border |= (y[i] < top) | (y[i] > bottom - 1)
            beyond[i] = BORDER if border else (steps[i] & CONTACT) // CONTACT
            borders += border
        if borders:
            _mark_bays(x, y, top, left, beyond)
        for i in range(len(x) if len(shifts) else 0):
            if np.isnan(shifts[begin + i]):
                beyond[i], borders = BORDER, borders + 1
            else:
                y[i] -= _DX[steps[i] & 3] * shifts[begin + i]
                x[i] += _DY[steps[i] & 3] * shifts[begin + i]
        touching[path] = borders > 0


@kernel
def _mark_bays(x: Floats, y: Floats, top: int, left: int, beyond: Codes) -> None:
    """Mark the stretches that leave a side of the image and rejoin it further along.

    The object's outside, between two visits of one side, runs the other way round.
    """
    n, last, sense = len(x), -1, 0.0
    for i in range(n):  # The contour of a hole runs against that of an object.
        sense += (x[i - 1] + x[i]) * (y[i] - y[i - 1])
    for turn in range(2 * n):
        i = turn % n
        if beyond[i] != BORDER:
            continue
        if last >= 0 and turn - last > 1:
            j = last % n
            if x[i] % 1:  # The left side runs north, the right one south.
                bay = x[i] == x[j] and (y[i] - y[j]) * (x[i] - left) * sense > 0
            else:
                bay = y[i] == y[j] and (x[j] - x[i]) * (y[i] - top) * sense > 0
            for between in range(last + 1, turn if bay else 0):
                beyond[between % n] = BAY
        last = turn
