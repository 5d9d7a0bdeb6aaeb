"""What is known of a table's columns, those of the analysis steps included."""

from collections.abc import Container

from ..table.columns import (
    COLUMNS,
    ELLIPSOID_COLUMNS,
    OPTIONAL_COLUMNS,
    OUTLINE_COLUMNS,
    Column,
    has_outline_columns,
    of_ellipsoids,
)
from .steps import STEPS


def own_columns(names: Container[object]) -> dict[str, Column]:
    """The columns that describe the objects' geometry, in a table with these names.

    A name alone is not enough: beside ellipses, a ``volume`` is the user's own column.
    """
    columns = ELLIPSOID_COLUMNS if of_ellipsoids(names) else COLUMNS
    if has_outline_columns(names):
        columns = columns | OUTLINE_COLUMNS
    for step in STEPS:
        if step.is_in(names) and step.has_units:
            columns = columns | dict(step.columns)
    return columns


def column_of(name: object, names: Container[object] = ()) -> Column | None:
    """Any column that this package makes, in a table with those names."""
    if column := own_columns(names).get(str(name)) or OPTIONAL_COLUMNS.get(str(name)):
        return column
    for step in STEPS:
        if declared := step.declared_name(name):
            return step.columns[declared]
    return None


def full_unit_of(name: str, unit: str, names: Container[object] = ()) -> str:
    """The unit of a column, in a table with those whose lengths are in ``unit``."""
    column = own_columns(names).get(name)
    units = {"length": unit, "area": f"{unit}²", "volume": f"{unit}³"}
    units |= {"radian": "rad", "degree": "°"}
    return units.get(column.dimension, "") if column else ""


def unit_of(name: str, unit: str, names: Container[object] = ()) -> str:
    """The same, with "px" for pixels."""
    return full_unit_of(name, "px" if unit == "pixel" else unit, names)


def heading(name: str, unit: str, names: Container[object] = ()) -> str:
    """A column's name with its unit, as in "area (µm²)"."""
    unit = unit_of(name, unit, names)
    return f"{name} ({unit})" if unit else name
