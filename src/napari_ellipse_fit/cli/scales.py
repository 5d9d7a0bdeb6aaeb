"""The scale that the user gave, and what is doubtful about a stack's."""

import numpy as np
import pandas as pd

from ..table.calibration import PIXEL, UNNAMED_UNIT, Calibration
from ..table.ellipsoids import seem_numbered_by_slice
from ..table.units import unit_name
from .invocation import Invocation


def given_scale(
    invocation: Invocation, ndim: int, default_unit: str | None = None
) -> tuple[Calibration | None, str | None]:
    """The calibration, if one was given, and the unit."""
    scale, rank = invocation.scale, invocation.settings.rank
    unit = unit_name(scale.unit) if scale.unit else default_unit
    if scale.affine is not None:
        return _from_affine(scale.affine, unit, ndim, rank), unit
    if scale.spacing is not None or unit == PIXEL:
        return Calibration.from_spacing(scale.spacing, unit, ndim, rank), unit
    return None, unit


def _from_affine(
    affine: tuple[float, ...], unit: str | None, ndim: int, rank: int
) -> Calibration:
    """A row for z, if any, for y and for x: a factor for each axis, then the offset."""
    allowed = sorted({rank * (rank + 1), rank * (ndim + 1)})
    if len(affine) not in allowed:
        counts = " or ".join(map(str, allowed))
        raise ValueError(f"--affine needs {counts} numbers; got {len(affine)}")
    rows = np.reshape(affine, (rank, -1))
    matrix = np.pad(rows[:, :-1], [(0, 0), (ndim + 1 - rows.shape[1], 0)])
    return Calibration(matrix, rows[:, -1], unit or UNNAMED_UNIT)


def ellipsoid_remarks(
    table: pd.DataFrame, invocation: Invocation, calibration: Calibration
) -> list[str]:
    """Signs that the ellipsoids are not what was meant."""
    remarks, spacing = [], invocation.scale.spacing
    is_stated = invocation.source != "points" and not (
        spacing or invocation.scale.affine
    )
    if calibration.unit == PIXEL or (spacing and len(spacing) == 1):
        remarks.append("voxels are taken as cubes; --spacing Z,Y,X gives their size")
    elif is_stated and calibration.sides[0] == 1:
        remarks.append(
            f"the file's z step is 1 {calibration.unit}, which programs also write "
            "where none was set; --spacing Z,Y,X gives another"
        )
    if seem_numbered_by_slice(table):
        remarks.append(
            "most labels are in several pieces; if each slice was numbered by itself, "
            "give --binary"
        )
    return remarks
