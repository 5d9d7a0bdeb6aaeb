"""Points given as a DataFrame, whose columns have names and maybe a unit."""

import re
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...grouping.names import FILE_ORDER, InOrder
from ...table.calibration import PIXEL
from ...table.columns import SAMPLED, axis_columns
from ...table.roles import depth_axis
from ...table.units import convert, known_unit
from .groups import AUTO

# Columns that divide the points into groups unless the caller says otherwise.
GROUP_COLUMNS = ("group", "roi")

_WORD = r"(?:pos|position|coord|coordinate|centroid|cent(?:er|re)|location|vertex)"
_Z = re.compile(rf"(?:{_WORD}[\W_]*)*z(?:[\W_]*{_WORD})?(?:[\W_]+([^\W_]+))?\W*", re.I)
# An array of two axes that is wider than this is a picture, and no list of points.
_MOST_AXES = 8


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
    chosen = table[columns]  # pandas 2 refuses NaN for whole numbers, even with no gap.
    gaps: Any = {"na_value": np.nan} if chosen.isna().to_numpy().any() else {}
    return NamedPoints(chosen.to_numpy(**gaps), groups, unit)


def groups_of(table: pd.DataFrame, chosen: Any) -> tuple[Any, bool | list[str]]:
    """The groups as a measurement takes them, and those that were sampled.

    ``chosen`` is a column's name, "auto", a value for each point, or None.
    """
    if isinstance(chosen, str) and chosen != AUTO:
        if chosen not in table:
            raise ValueError(
                f"groups must be {AUTO!r}, the name of a column, or a value for each "
                f"point; got {chosen!r}, and the columns are {list(table)}"
            )
        chosen = table[chosen]
    column = getattr(chosen, "name", None)
    sampled = sampled_groups(table.attrs.get(SAMPLED, False), column)
    is_text = isinstance(chosen, pd.Series) and chosen.dtype.kind == "O"
    if is_text and table.attrs.get(FILE_ORDER):
        chosen = InOrder(chosen)
    return chosen, sampled


def sampled_groups(sampled: bool | list[str], column: object) -> bool | list[str]:
    """Which groups of that column have points that were sampled along outlines.

    Only the column "roi" has the outlines' names. Any other has all or none.
    """
    return sampled if column == "roi" else bool(sampled)


def are_points(data: Any) -> bool:
    """Of what may be points in space, or a stack of labels."""
    if isinstance(data, pd.DataFrame):
        return True
    first = data[0] if isinstance(data, Sequence) and len(data) else None
    shape = np.shape(data) if first is None else (len(data), *np.shape(first))
    if len(shape) == 2 and shape[1] > _MOST_AXES:
        raise ValueError(
            "ellipsoids need labels with the axes z, y and x, or points one to a row; "
            f"got the shape {shape}"
        )
    return len(shape) <= 2


def points_3d(
    table: pd.DataFrame, frames: Sequence[str] = (), step: float | None = None
) -> NamedPoints:
    """With z in the unit of x and y. ``step`` is that between slices, in that unit.

    ``frames`` are the columns of the leading axes, if not the usual ones.
    """
    names = {str(name).strip().lower(): name for name in table.columns}
    coordinates, groups, unit = points_of(table)
    if not {"x", "y"} <= names.keys():
        return NamedPoints(coordinates, groups, unit)
    name, z_unit = z_column(table)
    frames = frames or [names[axis] for axis in axis_columns(names) if axis != name]
    try:
        leading = table[[*frames, name]].to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise ValueError(f"{' and '.join([*frames, name])} must be numbers") from None
    z = leading[:, -1]
    if z_unit is not None:
        z *= convert(1, z_unit, unit)
    elif unit != PIXEL and not (z[np.isfinite(z)] % 1).any():
        if step is None:
            raise ValueError(
                f"x and y are in {unit}, but column {name!r} may count slices: put it "
                f"in {unit}, and name it 'z ({unit})'"
            )
        z *= step
    return NamedPoints(np.hstack([leading, coordinates[:, -2:]]), groups, unit)


def z_column(table: pd.DataFrame) -> tuple[str, str | None]:
    """Its name, and the unit that this states."""
    axes = axis_columns(table.columns)
    axis = depth_axis(table.attrs.get("axes") or "Q" * len(axes))
    named = [
        (match[0], match[1] and known_unit(match[1]))
        for match in filter(None, (_Z.fullmatch(str(name)) for name in table.columns))
        if not match[1] or known_unit(match[1])
    ]
    if axis is not None and axis < len(axes):
        return axes[axis], None
    named = [each for each in named if re.match(r"z(\W|$)", each[0], re.I)] or named
    if len(named) != 1:
        found = ", ".join(map(str, table.columns))
        raise ValueError(
            f"ellipsoids need one column z, and the points have {found}: name it with "
            "z_column= (--z-column in the command)"
        )
    return named[0]
