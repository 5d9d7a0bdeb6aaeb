"""Points given as a DataFrame, whose columns have names and maybe a unit."""

import re
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..table.calibration import PIXEL
from ..table.columns import axis_columns

# Columns that divide the points into groups unless the caller says otherwise.
GROUP_COLUMNS = ("group", "roi")


class NamedPoints(NamedTuple):
    coordinates: Any  # In napari's order.
    groups: Any
    unit: str


def plane_columns(names: Container[str]) -> list[str]:
    """Those that tell planes apart: ``axis_0``, ``axis_1``, …, or else ``z``."""
    return axis_columns(names) or ["z"] * ("z" in names)


def points_of(table: pd.DataFrame) -> NamedPoints:
    """By name if there are columns x and y, in any case; else by position."""
    names = {str(name).strip().lower(): name for name in table.columns}
    unit = str(table.attrs.get("unit", PIXEL))
    if not {"x", "y"} <= names.keys():
        if any(re.search(r"(?<![a-z])[xy](?![a-z])", name) for name in names):
            raise ValueError(
                f"the points' columns must be named x and y; got {list(table)}. "
                "Rename them, or load the file with read_points"
            )
        return NamedPoints(table, None, unit)
    columns = [names[name] for name in (*plane_columns(names), "y", "x")]
    groups = next((table[names[name]] for name in names if name in GROUP_COLUMNS), None)
    return NamedPoints(table[columns].to_numpy(na_value=np.nan), groups, unit)
