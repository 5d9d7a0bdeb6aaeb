"""The types of a saved table's columns, so that the label "007" comes back as text."""

import re
from collections.abc import Container, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.columns import own_columns
from ..errors import bad_cell

TEXT = "text"
# As TEXT, but an empty cell is a missing value and not an empty string.
TEXT_OR_MISSING = "text?"
FLOAT = "float64"

_NUMERIC = re.compile(r"[uU]?[iI]nt(8|16|32|64)|[fF]loat(32|64)|bool(ean)?")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def usual_type(name: str, names: Container[object] = ()) -> str | None:
    """That of a column of ours among those, unless the record says otherwise."""
    if re.fullmatch(r"axis_\d+", name):
        return "int64"
    if (column := own_columns(names).get(name)) is None:
        return None
    return {"count": "int64", "text": TEXT}.get(column.dimension, FLOAT)


def settled(column: pd.Series) -> tuple[pd.Series, str]:
    """A column as numbers, truth values or text, and the name of that type."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object and len(column):
        column = column.convert_dtypes() if column.hasnans else column.infer_objects()
    if _NUMERIC.fullmatch(column.dtype.name):
        return column, column.dtype.name
    text = column.astype(object).where(column.notna(), "").map(str).astype(object)
    return text, TEXT_OR_MISSING if column.hasnans else TEXT


def restored(cells: Sequence[str], kind: str, name: str, rows: Sequence[int]) -> Any:
    """The inverse of ``settled``. Numbers have a decimal point by now."""
    if kind in (TEXT, TEXT_OR_MISSING):
        text = pd.Series(cells, dtype=str)
        return text if kind == TEXT else text.where(text != "")
    if not _NUMERIC.fullmatch(kind):
        raise ValueError(f"the record gives column {name!r} the unknown type {kind!r}")
    parse, expected = {
        "f": (float, "a number"),
        "b": (lambda cell: _TRUTH[cell.strip().lower()], "True or False"),
    }.get(kind[0].lower(), (_whole, "a whole number"))
    values: list[Any] = []
    for row, cell in zip(rows, cells, strict=True):
        try:
            values.append(parse(cell))
        except (ValueError, KeyError, ArithmeticError):
            if cell.strip() not in ("", "NA"):  # R's word for it.
                raise bad_cell(row, name, cell, expected) from None
            values.append(None)
    if kind.startswith("float"):
        return np.array(values, kind)
    if None in values:  # pandas' name for the same type with gaps.
        kind = {"bool": "boolean"}.get(kind, kind.replace("u", "U").replace("i", "I"))
    try:
        return pd.Series(values, dtype=kind)
    except (OverflowError, TypeError, ValueError):
        raise ValueError(f"column {name!r} has a value outside {kind}") from None


def _whole(cell: str) -> int:
    try:
        return int(cell)
    except ValueError:
        number = Decimal(cell)
    # Excel's 9.22337E+18 has lost the digits that tell one label from the next.
    if abs(number) >= 10**15 or number != number.to_integral_value():
        raise ValueError(cell)
    return int(number)
