"""Whether two runs of points are one outline that was interrupted, or two.

This is plain NumPy, so that opening a file compiles nothing.
"""

from itertools import combinations_with_replacement

import numpy as np

from ..._arrays import Floats
from ...fit.flags import MIN_POINTS
from .regions import are_regions, hull_measures

# A path is judged by this many of its points, so that noise does not lengthen it.
_CORNERS = 12
# A path's length over its convex hull's: once around, with dents; and clearly twice.
_ONCE_AROUND, _TWICE_AROUND = 1.15, 1.4
# The scatter that is expected of a few clicks, as a share of their spread, and the
# degrees of freedom that this guess is worth.
_USUAL_SCATTER, _ITS_WEIGHT = 0.04, 2
# With more scatter than this, unordered points show no curve.
_MOST_SCATTER = 0.08


def are_two_outlines(before: Floats, after: Floats) -> bool:
    """Each is an array of finite points in the file's order, in a plane or in 3D."""
    if before.shape[1] == 2:
        if _scan_goes_on(before, after) or _path_goes_on(before, after):
            return False
        if are_regions(before) or are_regions(after) or _go_round_twice(before, after):
            return True
    return _fit_better_apart(before, after)


def _scan_goes_on(before: Floats, after: Floats) -> bool:
    """Pixels that are listed row by row, or column by column, either way."""
    steps = np.diff(np.vstack([before, after]), axis=0)
    if (steps % 1).any():
        return False
    return any(np.isin(steps, (0, way)).all(axis=0).any() for way in (1, -1))


def _path_goes_on(before: Floats, after: Floats) -> bool:
    """By a usual step, before it has closed, and without a second turn."""
    step, closing = np.linalg.norm([after[0], before[0]] - before[-1], axis=1)
    longest = [_steps(run).max() for run in (before, after) if len(run) > 2]
    if step > min(closing, 2 * min(longest, default=np.inf)):
        return False
    if _is_closed(before) and _is_closed(after):  # Neighbours, begun where they touch.
        return False
    return _is_in_order(np.vstack([_corners(before), _corners(after)]))


def _go_round_twice(before: Floats, after: Floats) -> bool:
    """Then they are two, however alike: thin walls, or one object traced again."""
    paths = [_corners(before), _corners(after)]
    if not all(len(path) >= MIN_POINTS and _is_in_order(path) for path in paths):
        return False
    length = sum(_steps(path).sum() for path in paths)
    return bool(length > _TWICE_AROUND * hull_measures(np.vstack(paths))[0])


def _steps(path: Floats) -> Floats:
    return np.linalg.norm(np.diff(path, axis=0), axis=1)


def _is_closed(path: Floats) -> bool:
    gap = np.linalg.norm(path[0] - path[-1])
    return len(path) >= MIN_POINTS and gap <= 1.5 * _steps(path).max()


def _corners(path: Floats) -> Floats:
    return path[np.linspace(0, len(path) - 1, min(len(path), _CORNERS)).astype(int)]


def _is_in_order(path: Floats) -> bool:
    length = _steps(np.vstack([path, path[:1]])).sum()
    return bool(length <= _ONCE_AROUND * hull_measures(path)[0])


def _fit_better_apart(before: Floats, after: Floats) -> bool:
    """Whether one curve through both leaves twice the scatter that one each does."""
    runs = before, after
    flat = (_corners(run[:, :2]) for run in runs)
    squares, freedom = np.sum([conic_residuals(run) for run in runs], axis=0)
    spread = max(run.var(axis=0).sum() for run in runs)
    distance = np.sum((before.mean(axis=0) - after.mean(axis=0)) ** 2)
    are_heaps = squares > _MOST_SCATTER**2 * spread * freedom
    if are_heaps and distance < 16 * spread and not any(map(_is_in_order, flat)):
        return False  # Such are short stretches of a noisy outline.
    squares += _ITS_WEIGHT * _USUAL_SCATTER**2 * spread
    pooled, pooled_freedom = conic_residuals(np.vstack(runs))
    return pooled * (freedom + _ITS_WEIGHT) > 4 * squares * pooled_freedom


def conic_residuals(points: Floats) -> tuple[float, int]:
    """The sum of squared distances from a conic or quadric, and its degrees of freedom.

    By Taubin's approximation: the least of Σf² / Σ|∇f|², an eigenvalue.
    """
    from scipy.linalg import eigh

    count, rank = points.shape
    # The terms are products of two of (1, x, y, …), less the constant.
    i, j = np.array([*combinations_with_replacement(range(rank + 1), 2)][1:]).T
    scale = np.sqrt(points.var(axis=0).sum())
    if count <= len(i) or not scale:
        return 0.0, 0
    p = np.column_stack([np.ones(count), (points - points.mean(axis=0)) / scale])
    terms = p[:, i] * p[:, j]
    terms -= terms.mean(axis=0)
    gradients = np.vstack(
        [p[:, i] * (j == k) + p[:, j] * (i == k) for k in range(1, rank + 1)]
    )
    norm = gradients.T @ gradients / count + 1e-9 * np.eye(len(i))
    least = eigh(terms.T @ terms, norm, eigvals_only=True)[0]
    return max(least, 0) * scale**2, count - len(i)
