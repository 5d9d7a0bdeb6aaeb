"""From a file of points to the request that measures it."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._messages import not_naming
from ..dataset import AxisStep, calibration_of
from ..io.points.columns import fill_merged_cells
from ..io.points.reader import read_points
from ..io.tables.reader import is_saved_table
from ..measure.points.named import (
    GROUP_COLUMNS,
    groups_of,
    plane_columns,
    point_notes,
    points_3d,
    without_z,
)
from ..measure.request import Points, Request
from ..table.calibration import Calibration
from ..table.columns import axis_columns
from ..table.notes import spacing_notes
from ..table.units import PIXEL, convert, unit_name
from .procedure import PointGrouping, Procedure

_AUTO = "auto"


def points_request(procedure: Procedure, path: Path) -> Request:
    if procedure.reading["x_column"] is None and is_saved_table(path):
        raise ValueError("this is a table of ellipses, not of points")
    settings, grouping, reading = (
        procedure.settings,
        procedure.grouping,
        procedure.reading,
    )
    if settings.ellipsoids and reading.get("z_column") is None:
        reading = reading | {"z_column": _AUTO}
    points = read_points(path, **reading)
    filled = _fill_chosen_columns(points, grouping)
    others = without_z(points) if settings.ellipsoids else points
    planes, group = _grouping(others, grouping)
    if settings.ellipsoids and not grouping.plane_by:
        planes = [name for name in axis_columns(points) if name in others]
    groups, sampled = groups_of(points, points.get(group, group))
    is_chosen = grouping.group_by is not None or grouping.no_groups
    notes = point_notes(others, planes, groups, is_chosen=is_chosen)
    notes = [
        *spacing_notes(procedure.scale.spacing, settings.rank),
        *not_naming(notes, ["axis_0"] if grouping.plane_by else []),
        *filled,
    ]
    stored_unit = points.attrs.get("unit", PIXEL)
    ndim = len(planes) + settings.rank
    calibration, has_pixels = _calibration(procedure, ndim, stored_unit)
    # Points that are in a unit already must not be scaled twice.
    sides = None
    if procedure.scale.spacing and stored_unit != PIXEL:
        sides = np.diag(calibration.linear) * convert(1, calibration.unit, stored_unit)
    roles = "" if grouping.plane_by else points.attrs.get("axes", "")
    if settings.ellipsoids:
        coordinates = points_3d(points, planes, None if sides is None else sides[0])[0]
        roles, sampled = roles.replace("Z", ""), bool(sampled)
    else:
        coordinates = points[[*planes, "y", "x"]].to_numpy(float, copy=True)
    if sides is not None:
        coordinates[:, -settings.rank :] /= sides
    data = Points(coordinates, groups, roles, sampled, has_pixels)
    return Request("points", data, calibration, settings, notes=notes)


def _calibration(
    procedure: Procedure, ndim: int, stored_unit: str
) -> tuple[Calibration, bool]:
    """And whether it leads from an image's pixels, or only from the points' unit."""
    scale, rank = procedure.scale, procedure.settings.rank
    is_physical, unit = stored_unit != PIXEL, scale.unit and unit_name(scale.unit)
    if scale.affine is not None:
        return Calibration.from_affine(scale.affine, unit, ndim, rank), True
    if scale.spacing is not None or unit == PIXEL:
        unit = unit or (stored_unit if is_physical else None)
        return Calibration.from_spacing(scale.spacing, unit, ndim, rank), True
    steps = dict.fromkeys("ZYX", AxisStep(1, stored_unit)) if is_physical else {}
    return calibration_of(steps, unit, ndim, rank), not is_physical


def _grouping(
    points: pd.DataFrame, grouping: PointGrouping
) -> tuple[list[str], str | None]:
    """The columns of the planes, and that of the groups or else "auto"."""
    planes = [_column(points, name) for name in grouping.plane_by]
    planes = planes or plane_columns(points.columns)
    for name in planes:
        if points[name].dtype.kind not in "iuf":
            raise ValueError(f"the planes in column {name!r} must be numbers")
        values = points[name].dropna()
        if grouping.plane_by and values.round().nunique() < values.nunique():
            raise ValueError(f"the planes in column {name!r} must be whole numbers")
    group = None
    if grouping.group_by == _AUTO and _AUTO not in map(str.lower, points.columns):
        group = _AUTO
    elif grouping.group_by is not None:
        group = _column(points, grouping.group_by)
    elif not grouping.no_groups:
        group = next(
            (name for name in points.columns if name.lower() in GROUP_COLUMNS), None
        )
    return planes, group


def _fill_chosen_columns(points: pd.DataFrame, grouping: PointGrouping) -> list[str]:
    """The reader fills merged cells only in the columns that it knows by name."""
    chosen = [name.lower() for name in (*grouping.plane_by, grouping.group_by) if name]
    names = [name for name in points.columns if name.lower() in chosen]
    return fill_merged_cells(points, names)


def _column(points: pd.DataFrame, name: str) -> str:
    alike = [column for column in points.columns if column.lower() == name.lower()]
    if name in points or len(alike) == 1:
        return name if name in points else alike[0]
    raise ValueError(f"there is no column {name!r}, only {', '.join(points.columns)}")
