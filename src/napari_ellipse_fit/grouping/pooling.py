"""Noticing that points which were given as one object lie around several."""

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..fit.flags import least_points
from ..fit.pipeline import LARGEST
from ..tiles.progress import Progress
from .cloud import Cloud, Subsets, cloud_of
from .ovals import fit_ovals

# An RMS residual, in least radii, within which two outlines would pass for one anyway;
# and one beyond which there may be so many that a thinned list shows none of them.
_CLOSE, _FAR = 0.025, 0.3
# Nor are few points searched unless residuals as small as this could gain the odds
# that a second object costs.
_EXACT, _SECOND = 0.01, 16.0
# So many points of a set are searched, however many it has.
_SAMPLE = 200


def are_pooled(points: Floats, offsets: Ints, progress: Progress) -> Bools:
    """For each set of a ragged batch of calibrated points."""
    sets = Subsets(np.arange(len(points)), offsets)
    sets = sets.where(np.abs(points).max(axis=1) < LARGEST)
    least = least_points(points.shape[1] == 3)
    large = np.flatnonzero(sets.sizes >= 2 * least)
    is_pooled, sets = np.zeros(len(sets), bool), sets.take(large)
    if not len(sets):
        return is_pooled
    # A stretch of the list may hold only one outline, so it is thinned evenly.
    rate = sets.spread(_SAMPLE / sets.sizes)
    thinned = sets.where(np.arange(len(rate)) * rate % 1 < rate)
    misfit = _misfit(Cloud(points[thinned.members], thinned.owners))
    gain = (thinned.sizes - least) * np.log(misfit.clip(_EXACT) / _EXACT)
    suspects = np.flatnonzero((misfit > _CLOSE) & (gain > _SECOND))
    crowds = np.flatnonzero((misfit > _FAR) & (sets.sizes > _SAMPLE))
    if len(suspects):
        corners = [_corner(points, sets.take(np.array([k])).members) for k in crowds]
        samples = Subsets.joined([thinned.take(suspects), Subsets.of(corners)])
        is_several = _count_objects(points, samples, progress) > 1
        is_pooled[large[np.append(suspects, crowds)[is_several]]] = True
    return is_pooled


def _misfit(cloud: Cloud) -> Floats:
    """Each plane's RMS distance from one oval, in its least radius."""
    ovals = fit_ovals(cloud, cloud.wholes)
    squares = cloud.wholes.sum(ovals.locate(cloud, cloud.wholes)[1] ** 2)
    return np.sqrt(squares / cloud.wholes.sizes) / ovals.radii[:, -1]


def _corner(points: Floats, members: Ints) -> list[int]:
    """The members that are nearest to the first."""
    away = np.abs(points[members] - points[members[0]]).sum(axis=1)
    return sorted(members[np.argsort(away)[:_SAMPLE]].tolist())


def _count_objects(points: Floats, samples: Subsets, progress: Progress) -> Ints:
    from .search import (
        GroupingSearch,  # SciPy is slow to load, and most sets need none of it.
    )

    cloud = cloud_of(points[samples.members], samples.owners)[0]
    groups = GroupingSearch(cloud, progress).run()[0]
    planes = cloud.planes[groups.members[groups.offsets[:-1]]]
    return np.bincount(planes, minlength=len(samples))
