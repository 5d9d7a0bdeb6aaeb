"""The intensity in and around ellipses or ellipsoids, anywhere in an image."""

from functools import partial

import numpy as np
import pandas as pd

from ..._arrays import Bools, Floats
from ...table.columns import PARAMETERS
from ...table.ellipsoids import slices_of
from ...tiles.array import TiledArray
from ...tiles.progress import Progress
from .photometry import AREA, STATISTICS, measure_window, reach_of
from .windows import Probe, probed

# How an ellipsoid gets these from its sections; the rest are weighted by area.
_JOINED = {"min": "min", "max": "max", "sum": "sum", "background": "median"}
_in_ellipses = partial(probed, Probe(measure_window, reach_of, AREA + 1))


def intensities(
    array: TiledArray,
    objects: Floats,
    planes: Floats,
    wanted: Bools | None,
    progress: Progress,
) -> Floats:
    """``STATISTICS`` of (n, 5) ellipses, or of ellipsoids as ``flat_poses_in_voxels``.

    An ellipsoid has those of its sections with the slices together; its background is
    the median of theirs.
    """
    if objects.shape[1] == len(PARAMETERS):
        return _in_ellipses(array, objects, planes, wanted, progress)[:, :AREA]
    owners, slices, ellipses = slices_of(objects, array.shape[-3])
    wanted = None if wanted is None else wanted[owners]
    found = _in_ellipses(
        array, ellipses, np.c_[planes[owners], slices], wanted, progress
    )
    own = pd.DataFrame(found, owners, [*STATISTICS, "area"]).dropna(subset="area")
    shares = own["area"] / own["area"].groupby(level=0).transform("sum")
    away = own["mean"] - (shares * own["mean"]).groupby(level=0).transform("sum")
    whole = own.groupby(level=0).agg(_JOINED)
    weighted = own.assign(std=own["std"] ** 2 + away**2).mul(shares, axis=0)
    weighted = weighted.groupby(level=0)[["mean", "std", "saturated"]].sum()
    whole = whole.join(weighted.assign(std=np.sqrt(weighted["std"])))
    return whole.reindex(range(len(objects)))[[*STATISTICS]].to_numpy(float)
