"""One file of points measured."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dataset import AxisStep, calibration_of
from ..grouping.names import filled_down
from ..io.points.columns import LIKE_A_PLANE, NOTES, fill_merged_cells
from ..io.points.reader import read_points
from ..io.tables.reader import is_saved_table
from ..measure.points.named import (
    GROUP_COLUMNS,
    groups_of,
    plane_columns,
    points_3d,
    z_column,
)
from ..measure.request import Points, Request, run
from ..table.calibration import PIXEL, Calibration
from ..table.columns import axis_columns
from ..table.units import convert
from ..tiles.progress import ProgressCallback
from .invocation import Invocation, PointGrouping
from .scales import ellipsoid_remarks, given_scale

_AUTO = "auto"
_NO_GROUPS = ("bodypart", "likelihood")


def measure_point_file(
    invocation: Invocation,
    path: Path,
    progress: ProgressCallback | None,
    notes: list[str],
) -> pd.DataFrame:
    if invocation.reading["x_column"] is None and is_saved_table(path):
        raise ValueError("this is a table of ellipses, not of points")
    reading = dict(invocation.reading)
    if invocation.settings.ellipsoids and reading.get("z_column") is None:
        reading["z_column"] = _AUTO
    points = read_points(path, **reading)
    notes += _reading_remarks(points, invocation.grouping)
    notes += _fill_chosen_columns(points, invocation.grouping)
    if invocation.settings.ellipsoids:
        return _measure_points_3d(invocation, points, progress, notes)
    planes, group = _grouping(points, invocation.grouping, notes)
    coordinates = points[[*planes, "y", "x"]].to_numpy(float, copy=True)
    stored_unit = points.attrs.get("unit", PIXEL)
    calibration, has_pixels = _calibration(
        invocation, coordinates.shape[1], stored_unit
    )
    if has_pixels and stored_unit != PIXEL and invocation.scale.affine is None:
        # They are physical already, and must not be scaled twice.
        factor = convert(1, stored_unit, calibration.unit)
        coordinates[:, -2:] *= factor / np.diag(calibration.linear)
    groups, sampled = _groups(points, group)
    roles = "" if invocation.grouping.plane_by else points.attrs.get("axes", "")
    data = Points(coordinates, groups, roles, sampled, has_pixels)
    return _run(invocation, data, calibration, progress, notes)


def _run(
    invocation: Invocation,
    points: Points,
    calibration: Calibration,
    progress: ProgressCallback | None,
    notes: list[str],
) -> pd.DataFrame:
    settings, linking = invocation.settings, invocation.additions.linking
    request = Request("points", points, calibration, settings, linking=linking)
    table, _, said, _ = run(request, progress)
    notes += [*_pooling_remarks(table, invocation.grouping), *said]
    return table


def _measure_points_3d(
    invocation: Invocation,
    points: pd.DataFrame,
    progress: ProgressCallback | None,
    notes: list[str],
) -> pd.DataFrame:
    z, scale = z_column(points)[0], invocation.scale
    axes = axis_columns(points.columns)
    # ImageJ's Slice is the column that z was made from.
    used = [
        z,
        *(name for name in points.columns if name.lower() == "slice" and z in axes),
    ]
    frames, group = _grouping(points.drop(columns=used), invocation.grouping, notes)
    if not invocation.grouping.plane_by:
        frames = [name for name in axes if name != z]
    stored_unit = points.attrs.get("unit", PIXEL)
    calibration, has_voxels = _calibration(invocation, len(frames) + 3, stored_unit)
    is_scaled = bool(scale.spacing) and stored_unit != PIXEL
    # Physical points must not be scaled twice.
    voxel = np.ones(3)
    if is_scaled:
        voxel = np.diag(calibration.linear) * convert(1, calibration.unit, stored_unit)
    coordinates = points_3d(points, frames, voxel[0] if is_scaled else None)[0]
    coordinates[:, -3:] /= voxel
    groups, sampled = _groups(points, group)
    data = Points(coordinates, groups, "", bool(sampled), has_voxels)
    table = _run(invocation, data, calibration, progress, notes)
    notes += ellipsoid_remarks(table, invocation, calibration)
    return table


def _calibration(
    invocation: Invocation, ndim: int, stored_unit: str
) -> tuple[Calibration, bool]:
    """And whether it leads from an image's pixels, or only from the points' unit."""
    is_physical = stored_unit != PIXEL
    in_its_unit = invocation.scale.spacing and is_physical
    given, unit = given_scale(invocation, ndim, stored_unit if in_its_unit else None)
    if given is not None:
        return given, True
    steps = dict.fromkeys("ZYX" * is_physical, AxisStep(1, stored_unit))
    rank = invocation.settings.rank
    return calibration_of(steps, unit, ndim, rank), not is_physical


def _grouping(
    points: pd.DataFrame, grouping: PointGrouping, notes: list[str]
) -> tuple[list[str], str | None]:
    """The columns of the planes, and that of the groups or else "auto"."""
    planes = [_column(points, name) for name in grouping.plane_by]
    planes = planes or plane_columns(points.columns)
    for name in planes:
        if points[name].dtype.kind not in "iuf":
            raise ValueError(f"the planes in column {name!r} must be numbers")
        values = points[name].dropna()
        if values.round().nunique() < values.nunique():
            if grouping.plane_by:
                raise ValueError(f"the planes in column {name!r} must be whole numbers")
            notes.append(f"column {name!r} is rounded to whole planes")
    group = None
    if grouping.group_by == _AUTO and _AUTO not in map(str.lower, points.columns):
        group = _AUTO
    elif grouping.group_by is not None:
        group = _column(points, grouping.group_by)
    elif not grouping.no_groups:
        group = next(
            (name for name in points.columns if name.lower() in GROUP_COLUMNS), None
        )
    # Points of several objects give one wrong ellipse, so say what may divide them.
    keys = [*planes, *([group] if group in points else [])]
    for name in points.columns.difference(["x", "y", *keys], sort=False):
        sets = len(
            points[keys].assign(**{name: filled_down(points[name])}).drop_duplicates()
        )
        if sets <= (len(points[keys].drop_duplicates()) if keys else 1):
            continue
        if LIKE_A_PLANE.fullmatch(name) and not grouping.plane_by:
            notes.append(
                f"column {name!r} is ignored; --plane-by fits each plane apart"
            )
        elif name in _NO_GROUPS:
            continue
        elif group is None and not grouping.no_groups and sets <= len(points) / 5:
            notes.append(
                f"column {name!r} is ignored; --group-by fits each value apart"
            )
    return planes, group


def _groups(points: pd.DataFrame, group: str | None) -> tuple[Any, bool | list[str]]:
    return groups_of(points, points.get(group, group))


def _fill_chosen_columns(points: pd.DataFrame, grouping: PointGrouping) -> list[str]:
    """The reader fills merged cells only in the columns that it knows by name."""
    chosen = [name.lower() for name in (*grouping.plane_by, grouping.group_by) if name]
    names = [name for name in points.columns if name.lower() in chosen]
    return fill_merged_cells(points, names)


def _reading_remarks(points: pd.DataFrame, grouping: PointGrouping) -> list[str]:
    """What the reader says of its groups is idle once the user has chosen."""
    notes = points.attrs.get(NOTES, [])
    if grouping.group_by is None and not grouping.no_groups:
        return notes
    return [n for n in notes if "--group-by" not in n and "--no-groups" not in n]


def _pooling_remarks(table: pd.DataFrame, grouping: PointGrouping) -> list[str]:
    if grouping.group_by or not table["flags"].str.contains("several_objects").any():
        return []
    return [
        "the points seem to lie around several objects; "
        "--group-by auto tells them apart"
    ]


def _column(points: pd.DataFrame, name: str) -> str:
    alike = [column for column in points.columns if column.lower() == name.lower()]
    if name in points or len(alike) == 1:
        return name if name in points else alike[0]
    raise ValueError(f"there is no column {name!r}, only {', '.join(points.columns)}")
