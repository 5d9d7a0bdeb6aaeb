"""Which object each point belongs to, and whether that is in doubt."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Bools, Floats, Ints
from ..tiles.progress import Progress
from .cloud import Cloud, Subsets, cloud_of
from .ovals import fit_ovals

# A point that no object wants still joins one that is within this share of its size,
# and puts it in doubt unless it lies on the outline.
_NEAR, _ON = 0.3, 0.1
# Other strays go together if they are within so many sizes of the objects beside them.
_SPAN = 2.5


class Grouping(NamedTuple):
    """A value for each point."""

    labels: Ints  # From 1 in each plane, in the order of the list.
    is_doubtful: Bools


def tell_apart(
    points: Floats, planes: Ints, progress: Progress, *, robust: bool = False
) -> Grouping:
    """Group calibrated points of the shape (n, 2) or (n, 3); ``planes`` numbers theirs.

    A point without a place goes with the one before it, whose row then says so.
    For a ``robust`` fit strays go with the nearest object, to be its outliers.
    """
    cloud, places = cloud_of(points, planes)
    found = np.full((len(cloud) + 1, 2), np.nan)
    if len(cloud):
        found[:-1] = np.column_stack(_group(cloud, progress, robust))
    filled = pd.DataFrame(found[places]).groupby(planes).ffill().groupby(planes).bfill()
    owners, is_doubtful = filled.fillna(0).to_numpy(np.int64).T
    firsts = (
        pd.Series(np.arange(len(points))).groupby([planes, owners]).transform("min")
    )
    labels = firsts.groupby(planes).rank(method="dense").to_numpy(np.int64)
    return Grouping(labels, is_doubtful > 0)


def _group(cloud: Cloud, progress: Progress, robust: bool) -> tuple[Ints, Bools]:
    # SciPy is slow to load, and points that come with groups need none of it.
    from scipy.spatial import KDTree

    from .search import GroupingSearch

    groups, is_doubtful = GroupingSearch(cloud, progress).run()
    owners = cloud.owners(groups)
    if robust and len(groups):
        nearest = groups.members[
            KDTree(cloud.points[groups.members]).query(cloud.points)[1]
        ]
        owners = np.where(cloud.planes[nearest] == cloud.planes, owners[nearest], -1)
    strays, beside, off, size = _nearest_outlines(cloud, groups, owners)
    owners[strays[off < _NEAR]] = beside[off < _NEAR]
    is_doubtful[beside[(off > _ON) & (off < _NEAR)]] = True

    is_stray, reach = owners < 0, np.full(len(cloud), np.inf)
    reach[strays] = _SPAN * size
    links = cloud.links[is_stray[cloud.links].all(axis=1)]
    links = links[cloud.lengths(links) < reach[links].min(axis=1)]
    owners[is_stray] = len(groups) + cloud.components(links)[is_stray]

    # What is all there is in its plane has been told apart from nothing.
    first = owners[cloud.wholes.offsets[cloud.planes]]
    is_divided = cloud.wholes.reduce(np.logical_or, owners != first)[cloud.planes]
    is_doubtful = np.append(is_doubtful, np.ones(len(cloud), bool))[owners]
    return owners, is_doubtful & is_divided


def _nearest_outlines(
    cloud: Cloud, groups: Subsets, owners: Ints
) -> tuple[Ints, Ints, Floats, Floats]:
    """The strays beside groups; the nearest group, how many sizes off, and its size."""
    ends = np.vstack([cloud.links, cloud.links[:, ::-1]])
    strays, beside = ends[(owners[ends[:, 0]] < 0) & (owners[ends[:, 1]] >= 0)].T
    ovals = fit_ovals(cloud, groups).take(owners[beside])
    off = (
        np.abs(ovals.locate(cloud, Subsets.from_rows(strays[:, None]))[1]) / ovals.size
    )
    order = np.argsort(off)
    best = order[np.unique(strays[order], return_index=True)[1]]
    return strays[best], owners[beside[best]], off[best], ovals.size[best]
