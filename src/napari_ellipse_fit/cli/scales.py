"""The scale that the user gave, and what is doubtful about a stack's."""

import pandas as pd

from ..io.images.scaling import given_calibration
from ..table.calibration import PIXEL, Calibration
from ..table.ellipsoids import seem_numbered_by_slice
from ..table.units import unit_name
from .invocation import Invocation


def given_scale(
    invocation: Invocation, ndim: int, default_unit: str | None = None
) -> tuple[Calibration | None, str | None]:
    scale = invocation.scale
    unit = unit_name(scale.unit) if scale.unit else default_unit
    rank = invocation.settings.rank
    return given_calibration(scale.spacing, scale.affine, unit, ndim, rank), unit


def ellipsoid_remarks(
    table: pd.DataFrame, invocation: Invocation, calibration: Calibration
) -> list[str]:
    """Signs that the ellipsoids are not what was meant."""
    remarks, spacing = [], invocation.scale.spacing
    if calibration.unit == PIXEL or (spacing and len(spacing) == 1):
        remarks.append("voxels are taken as cubes; --spacing Z,Y,X gives their size")
    if seem_numbered_by_slice(table):
        remarks.append(
            "most labels are in several pieces; if each slice was numbered by itself, "
            "give --binary"
        )
    return remarks
