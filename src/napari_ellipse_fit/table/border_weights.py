"""Weights that correct for the objects which are lost at the border of an image."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Bools, Floats
from ..ellipse import ellipse_axes
from ..ellipsoid.geometry import half_extents
from ..ellipsoid.pose import CENTRE
from .calibration import Calibration
from .columns import FIELD
from .ellipsoids import poses_in_voxels
from .recorded import from_first_pixel


def touch_border(table: pd.DataFrame) -> Bools:
    """Which rows have the flag ``touches_border``."""
    if "flags" not in table:
        return np.zeros(len(table), bool)
    codes, flags = pd.factorize(table["flags"], use_na_sentinel=False)
    return np.array(["touches_border" in str(each) for each in flags], bool)[codes]


def weigh(table: pd.DataFrame, record: Mapping[str, Any]) -> Floats:
    """For how many objects each row stands, in the record's field.

    That is 0 for a cut one. For a whole one it is 1 over the chance that the border
    spares an object of its extent, wherever its centre falls (Miles and Lantuéjoul).
    """
    calibration = Calibration.from_record(record["calibration"])
    table = pd.DataFrame(table)  # Without the attrs, which each column would copy.
    if calibration.rank == 3:
        poses = poses_in_voxels(table, calibration)
        centres, reach = poses[:, CENTRE], half_extents(poses)
    else:
        physical = ellipse_axes(from_first_pixel(table, calibration))
        centres, u, v = np.array(physical) @ np.linalg.inv(calibration.linear).T
        reach = np.hypot(u, v)
    first, last = low, high = np.array(record[FIELD], float)
    known = np.isfinite(centres).all(axis=1)
    if record.get("settings", {}).get("region") and known.any():
        spanned = centres[known].clip(first, last)  # These stand in for the region.
        low, high = spanned.min(axis=0) - 0.5, spanned.max(axis=0) + 0.5
    room = np.minimum(high, last - reach) - np.maximum(low, first + reach)
    weights = ((high - low) / np.maximum(room, 1)).prod(axis=1)
    is_out = ((centres - reach < first) | (centres + reach > last)).any(axis=1)
    is_manual = (table["method"] == "manual").to_numpy(bool)
    is_cut = touch_border(table) | (is_out & is_manual)
    return np.where(is_cut | ~known, 0.0, weights)
