"""Points given as a DataFrame, whose columns have names and maybe a unit."""

import re
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._messages import not_naming, warning
from ...grouping.names import FILE_ORDER, InOrder, filled_down
from ...table.columns import LIKE_A_PLANE, NOTES, SAMPLED, axis_columns, is_axis_column
from ...table.roles import depth_axis
from ...table.units import PIXEL, convert, known_unit, unit_name
from .groups import AUTO

# Columns that divide the points into groups unless the caller says otherwise.
GROUP_COLUMNS = ("group", "roi")

_NOT_GROUPS = ("x", "y", "bodypart", "likelihood")
_MIN_GROUP_SIZE = 5
_GROUPING_OPTIONS = ("groups", "points[['x', 'y']]")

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
    return axis_columns(names) or (["z"] if "z" in names else [])


def points_of(table: pd.DataFrame) -> NamedPoints:
    """By name if there are columns x and y, in any case; else by position."""
    names = {str(name).strip().lower(): name for name in table.columns}
    unit = unit_name(str(table.attrs.get("unit", PIXEL)))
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
    """Of what may be points in 3D, or a stack of labels."""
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
            "`z_column=`"
        )
    return named[0]


def notes_on_columns(
    points: pd.DataFrame, rank: int, groups: Any, is_chosen: bool
) -> list[str]:
    """``point_notes`` for points whose columns are used as they are by default."""
    names = {str(name).strip().lower(): name for name in points.columns}
    if not {"x", "y"} <= names.keys():
        return []
    planes = [names[name] for name in plane_columns(names)]
    if rank == 3:
        points = without_z(points)
        planes = [name for name in planes if name in points]
    return point_notes(points, planes, groups, is_chosen=is_chosen)


def without_z(points: pd.DataFrame) -> pd.DataFrame:
    """Also without ImageJ's column Slice, if z was made from that."""
    z, _ = z_column(points)
    slices = [name for name in points.columns if str(name).lower() == "slice"]
    return points.drop(columns=[z, *slices] if is_axis_column(z) else z)


def point_notes(
    points: pd.DataFrame, planes: Sequence[str], groups: Any, *, is_chosen: bool
) -> list[str]:
    """The reader's notes, and those on columns that may divide the points further.

    ``planes`` names the columns that tell planes apart. ``groups`` has a value for each
    point, or is "auto" or None. With ``is_chosen`` it was the user who chose the
    groups, and advice on them is left out.
    """
    notes = [*points.attrs.get(NOTES, ())]
    keys = [points[name].to_numpy() for name in planes]
    for name, values in zip(planes, keys, strict=True):
        if values.dtype.kind == "f" and _n_distinct(values.round()) < _n_distinct(
            values
        ):
            notes.append(f"The column {name!r} is rounded to whole planes.")
    names = groups.names if isinstance(groups, InOrder) else groups
    if np.shape(names) == (len(points),):
        keys.append(filled_down(pd.Series(names)).to_numpy())
    needs_groups = groups is None and not is_chosen
    for name in points.columns:
        is_plane = LIKE_A_PLANE.fullmatch(str(name))
        is_group = needs_groups and str(name).strip().lower() not in _NOT_GROUPS
        if name in planes or not (is_plane or is_group):
            continue
        count = _n_distinct(*keys, filled_down(points[name]).to_numpy())
        if count <= _n_distinct(*keys):
            continue
        if is_plane:
            advice = "To fit each plane separately, make it an axis (`axis_0`)."
            notes.append(warning(f"The column {name!r} is ignored. {advice}"))
        elif count <= len(points) / _MIN_GROUP_SIZE:
            option = f"`groups={name!r}`"
            if not any(option in note for note in notes):
                advice = f"To fit each of its values separately, use {option}."
                notes.append(f"The column {name!r} is ignored. {advice}")
    return not_naming(notes, _GROUPING_OPTIONS) if is_chosen else notes


def _n_distinct(*columns: Any) -> int:
    """How many different rows these columns have. Without a column there is one."""
    try:
        return len(pd.DataFrame(dict(enumerate(columns))).drop_duplicates()) or 1
    except TypeError:  # Lists in a column cannot be compared, and divide nothing.
        return 1
