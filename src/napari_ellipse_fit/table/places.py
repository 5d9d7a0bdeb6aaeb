"""Where a table's rows lie, be they ellipses or ellipsoids. All is in array order."""

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..ellipse import unit_circle_coordinates
from ..ellipsoid.geometry import radii
from .calibration import Calibration
from .columns import of_ellipsoids
from .drawing import parameters_of, planes_of
from .ellipsoids import poses_of


def centres_of(table: pd.DataFrame) -> Floats:
    """Physical (y, x), or (z, y, x); NaN where a fit failed."""
    letters = "zyx" if of_ellipsoids(table.columns) else "yx"
    return np.column_stack([table[f"center_{c}"].to_numpy(float) for c in letters])


def indices_of(table: pd.DataFrame, calibration: Calibration) -> Floats:
    """The centres as (n, ndim) indices of the array that was measured."""
    planes, inverse = planes_of(table, calibration), np.linalg.inv(calibration.linear)
    return np.hstack(
        [planes, (centres_of(table) - calibration.origin(planes)) @ inverse.T]
    )


def radii_in(table: pd.DataFrame, points: Floats) -> Floats:
    """How far out a physical point, or one each, lies: from 0, to 1 on the rim."""
    with np.errstate(invalid="ignore"):
        if of_ellipsoids(table.columns):
            return radii(poses_of(table), points)
        return np.abs(unit_circle_coordinates(parameters_of(table), points))
