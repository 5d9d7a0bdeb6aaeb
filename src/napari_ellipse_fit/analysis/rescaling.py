"""A finished table under another calibration."""

import numpy as np
import pandas as pd

from .._arrays import CENTER_XY, PHI, Floats
from ..ellipsoid.geometry import transformed
from ..ellipsoid.pose import AXES, CENTRE
from ..table.build import derived_columns, equivalent_diameters
from ..table.calibration import Calibration
from ..table.columns import IMAGEJ_COLUMNS, OUTLINE_COLUMNS, PARAMETERS
from ..table.drawing import box_corners, inscribed_ellipses, parameters_of, planes_of
from ..table.ellipsoids import pose_columns, poses_of
from .columns import own_columns
from .objects import Objects
from .steps import STEPS


def recalibrated(
    table: pd.DataFrame, before: Calibration, after: Calibration
) -> pd.DataFrame:
    """The same ellipses on the same pixels.

    Where only the magnification changes, this is the table that measuring again would
    give. Otherwise the errors, the residuals and the outline's columns are unknown, and
    come out empty.
    """
    if before.to_record() == after.to_record():
        return table
    planes, factor = planes_of(table, before), before.magnification(after)
    moved = _ellipsoids if before.rank == 3 else _ellipses
    columns = moved(table, planes, before, after)
    for step in STEPS:
        if step.is_in(table) and step.has_units:
            call = step.call()
            values = step.values_in(Objects(table, {}, before), call)
            values = step.rescaled(values, before, after)
            rescaled = step.add_columns(Objects(table, {}, after), values, call)
            columns |= {name: rescaled[name].to_numpy() for name in step.columns}
    for name, column in own_columns(table.columns).items():
        is_of_points = name.endswith(("_se", "_residual")) or name in OUTLINE_COLUMNS
        if is_of_points and name in table:
            power = {"length": 1, "area": 2, "volume": 3}.get(column.dimension, 0)
            scale = np.nan if factor is None else factor**power
            columns[name] = table[name].to_numpy(float) * scale
    columns |= equivalent_diameters(columns)
    table = table.drop(columns=[*IMAGEJ_COLUMNS], errors="ignore")
    return table.assign(**columns, unit=after.unit)


def _ellipses(
    table: pd.DataFrame, planes: Floats, before: Calibration, after: Calibration
) -> dict[str, Floats]:
    params, factor = parameters_of(table), before.magnification(after)
    if factor is None:
        params = inscribed_ellipses(box_corners(params, planes, before), after)
    else:
        params[:, CENTER_XY] -= before.origin(planes)[:, ::-1]
        params[:, :PHI] *= factor
        params[:, CENTER_XY] += after.origin(planes)[:, ::-1]
    return dict(zip(PARAMETERS, params.T, strict=True)) | derived_columns(params)


def _ellipsoids(
    table: pd.DataFrame, frames: Floats, before: Calibration, after: Calibration
) -> dict[str, Floats]:
    poses, factor = poses_of(table), before.magnification(after)
    poses[:, CENTRE] -= before.origin(frames)
    if factor is None:
        poses = transformed(poses, before.change_to(after))
    else:
        poses[:, :AXES] *= factor
    poses[:, CENTRE] += after.origin(frames)
    return pose_columns(poses)
