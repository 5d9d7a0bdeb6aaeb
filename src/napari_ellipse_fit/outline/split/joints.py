"""Cut arcs where two ellipses meet without a notch."""

import math

import numpy as np

from ..._arrays import Ints
from .arcs import NotchedContours
from .evidence import MOST_POINTS, try_ellipse

# An arc that strays from its ellipse by so many pixels (RMS) is cut, if that leaves two
# that stray this many times less.
_LEAST_MISFIT, _GAIN = 0.5, 6.0
# The fewest points of either piece, and the most places that are tried.
_LEAST_POINTS, _PLACES = 16, 16

_NO_MASK = np.ones((1, 1), bool)


def cut_at_joints(contours: NotchedContours, runs: list[Ints]) -> list[Ints]:
    """``runs`` are as from ``NotchedContours.runs``."""
    x, y, _ = contours.smooth
    work, ellipse, only = np.empty((6, MOST_POINTS)), np.empty(6), np.zeros(1, np.int64)

    def misfit(run: Ints) -> float:
        """The sum of the squared distances from the run's own ellipse."""
        offsets = np.array([0, len(run)])
        square, _ = try_ellipse(x[run], y[run], offsets, only, _NO_MASK, work, ellipse)
        return math.inf if math.isnan(square) else len(run) * square

    def pieces(run: Ints) -> list[Ints]:
        last = len(run) - _LEAST_POINTS
        if last < _LEAST_POINTS or (whole := misfit(run)) < len(run) * _LEAST_MISFIT**2:
            return [run]
        places = np.unique(np.linspace(_LEAST_POINTS, last, _PLACES).astype(int))
        least, place = min((misfit(run[:k]) + misfit(run[k:]), k) for k in places)
        return [run[:place], run[place:]] if least * _GAIN**2 < whole else [run]

    return [piece for run in runs for piece in pieces(run)]
