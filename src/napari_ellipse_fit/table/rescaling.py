"""A finished table under another calibration."""

import numpy as np
import pandas as pd

from .build import derived_columns
from .calibration import Calibration
from .columns import COLUMNS, IMAGEJ_COLUMNS, PARAMETERS
from .drawing import box_corners, inscribed_ellipses, parameters_of, planes_of


def recalibrated(
    table: pd.DataFrame, before: Calibration, after: Calibration
) -> pd.DataFrame:
    """The same ellipses on the same pixels.

    Where only the magnification changes, this is the table that measuring again would
    give. Otherwise the errors and residuals are unknown, and come out empty.
    """
    if before.to_record() == after.to_record():
        return table
    params, planes = parameters_of(table), planes_of(table, before)
    factor = before.magnification(after)
    if factor is None:
        params = inscribed_ellipses(box_corners(params, planes, before), after)
    else:
        params[:, :2] -= before.origin(planes)[:, ::-1]
        params[:, :4] *= factor
        params[:, :2] += after.origin(planes)[:, ::-1]
    columns = dict(zip(PARAMETERS, params.T, strict=True)) | derived_columns(params)
    for name in COLUMNS:
        if name.endswith(("_se", "_residual")):
            power = {"length": 1, "area": 2}.get(COLUMNS[name].dimension, 0)
            scale = np.nan if factor is None else factor**power
            columns[name] = table[name].to_numpy(float) * scale
    table = table.drop(columns=[*IMAGEJ_COLUMNS], errors="ignore")
    return table.assign(**columns, unit=after.unit)
