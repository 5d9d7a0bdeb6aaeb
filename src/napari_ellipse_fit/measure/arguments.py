"""From a public function's arguments to its request and its table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._messages import not_naming
from ..dataset import Dataset
from ..table.calibration import Calibration
from ..table.columns import FIELD, NOTES, RECORD
from ..table.notes import spacing_notes, warn_of
from ..table.units import PIXEL, unit_name
from .points.groups import as_points
from .points.named import groups_of, notes_on_columns, points_3d, points_of
from .region_argument import as_region
from .request import Points, Request, run
from .settings import Settings, Source


def _settings(source: Source, arguments: dict[str, Any]) -> Settings:
    """The public functions name their arguments as the settings are named."""
    return Settings.of(source, arguments | {"region": as_region(arguments["region"])})


def measure_array(
    source: Source, array: Any, arguments: dict[str, Any]
) -> pd.DataFrame:
    settings, hints = _settings(source, arguments), None
    what = "labels" if source == "labels" else "image"
    data = Dataset.of(array, what, arguments.get("rgb"))
    spacing, unit = arguments["spacing"], arguments["unit"]
    calibration = data.calibration(spacing, unit, settings.rank)
    if arguments.get("seeds") is not None:
        from .images.picking import as_hints

        hints = as_hints(arguments["seeds"], data.shape)
        if settings.ellipsoids:
            order = data.z_stack_order()[: len(data.leading)]
            hints = hints._replace(planes=hints.planes[:, order])
    notes = spacing_notes(spacing, settings.rank)
    request = Request(source, data, calibration, settings, hints, notes=notes)
    table = run(request, arguments["progress"]).table
    # pandas joins tables' records only if they are equal, whatever the images' sizes.
    table.attrs[RECORD].pop(FIELD, None)
    _warn(table, arguments)
    return table


def measure_coordinates(given: Any, arguments: dict[str, Any]) -> pd.DataFrame:
    settings, groups = _settings("points", arguments), arguments["groups"]
    spacing, unit, rank = arguments["spacing"], arguments["unit"], settings.rank
    own_unit, roles, named = PIXEL, "", None
    sampled: bool | list[str] = False
    if isinstance(given, pd.DataFrame):
        named, roles = given, given.attrs.get("axes", "")
        given, own_groups, own_unit = (points_3d if rank == 3 else points_of)(named)
        groups, sampled = groups_of(named, own_groups if groups is None else groups)
    if rank == 3:
        roles, sampled = roles.replace("Z", ""), bool(sampled)
        if not len(given):
            given = np.empty((0, max(np.shape(given)[-1], 3)))
    array = as_points(given)
    calibration = _calibration(own_unit, spacing, unit, array.shape[1], rank)
    notes = spacing_notes(spacing, rank)
    if named is not None:
        notes += notes_on_columns(named, rank, groups, arguments["groups"] is not None)
    points = Points(array, groups, roles, sampled, own_unit == PIXEL)
    request = Request("points", points, calibration, settings, notes=notes)
    table = run(request, arguments["progress"]).table
    _warn(table, arguments)
    return table


def _warn(table: pd.DataFrame, arguments: dict[str, Any]) -> None:
    """Who gives a spacing or a unit has thought about the pixel size."""
    has_scale = arguments["spacing"] is not None or arguments["unit"] is not None
    notes = not_naming(table.attrs[RECORD][NOTES], ["spacing"] if has_scale else [])
    warn_of(notes, stacklevel=4)


def _calibration(
    own_unit: str, spacing: ArrayLike | None, unit: str | None, ndim: int, rank: int
) -> Calibration:
    """For points that may be in a unit already."""
    if own_unit == PIXEL:
        return Calibration.from_spacing(spacing, unit, ndim, rank)
    if spacing is not None or unit_name(unit or own_unit) != own_unit:
        raise ValueError(
            f"the points are already in {own_unit}, as their attrs['unit'] says: "
            "leave out spacing and unit"
        )
    return Calibration.from_spacing(1, own_unit, ndim, rank)
