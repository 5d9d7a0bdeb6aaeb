"""Which ellipsoids lie near each other, and how far within each other."""

import numpy as np

from .._arrays import Floats, Ints

# So many places fill the unit ball evenly, on a spiral that widens with the volume.
_STEPS = np.arange(0.5, 128)
_Z = 1 - 2 * (_STEPS * 2**0.5 % 1)
_AROUND = np.sqrt(1 - _Z**2) * np.exp(1j * np.pi * (5**0.5 - 1) * _STEPS)
_BALL = np.c_[_Z, _AROUND.real, _AROUND.imag] * np.cbrt(_STEPS / len(_STEPS))[:, None]
_PAIRS_AT_ONCE = 2**12


def near_pairs(centres: Floats, extents: Floats) -> tuple[Ints, Ints]:
    """Each pair of boxes that meet, once; ``extents`` are half of their sides."""
    from scipy.spatial import KDTree

    if len(centres) < 2:
        return np.arange(0), np.arange(0)
    usual = np.median(extents, axis=0)
    reach = (extents / usual).max(axis=1)
    near = KDTree(centres / usual).query_ball_point(centres / usual, 2 * reach, np.inf)
    i = np.repeat(np.arange(len(near)), [*map(len, near)])
    j = np.concatenate(near).astype(np.int64)
    meet = (abs(centres[i] - centres[j]) < extents[i] + extents[j]).all(axis=1)
    meet &= (reach[i] > reach[j]) | ((reach[i] == reach[j]) & (i < j))
    return i[meet], j[meet]


def shared(centres: Floats, diameters: Floats, first: Ints, second: Ints) -> Floats:
    """For each pair, the share of the smaller that lies in the larger, to about 0.03.

    The ellipsoids are their centres plus ``u @ diameters`` for unit vectors u.
    """
    sizes = abs(np.linalg.det(diameters))
    large, small = np.where(
        sizes[first] < sizes[second], (second, first), (first, second)
    )
    shares, to_ball = np.empty(len(small)), np.linalg.inv(diameters)
    for start in range(0, len(small), _PAIRS_AT_ONCE):
        some = slice(start, start + _PAIRS_AT_ONCE)
        i, j = large[some], small[some]
        places = (_BALL @ diameters[j] + (centres[j] - centres[i])[:, None]) @ to_ball[
            i
        ]
        shares[some] = (np.einsum("nki,nki->nk", places, places) < 1).mean(axis=1)
    return shares
