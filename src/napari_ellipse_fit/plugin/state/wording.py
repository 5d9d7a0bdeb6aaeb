"""A table in words: headers, digits, and the summary under the Fit button."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...edges.options import decision_words
from ...fit.flags import explain
from ...table.calibration import PIXEL
from ...table.columns import COLUMNS, is_axis_column
from .edited_table import EditedTable, Filter

_MAIN_COLUMNS = (
    *("semi_major", "semi_minor", "status", "angle_deg", "area"),
    *("eccentricity", "center_x", "center_y", "flags"),
)
_SHAPE_FLAGS = {
    "not_an_ellipse": "this shape is not an ellipse",
    "not_in_a_plane": "this shape does not lie in one plane",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def column_order(table: pd.DataFrame, *, everything: bool) -> list[str]:
    """What names a row, then the main measurements, then on demand the rest."""
    names = ["label", *["part"] * bool(table["part"].any())]
    names += [name for name in table.columns if is_axis_column(name)]
    names += _MAIN_COLUMNS
    return names + [name for name in table.columns if everything and name not in names]


def unit_of(name: str, unit: str) -> str:
    """The unit of a column, in a table whose lengths are in ``unit``."""
    unit = "px" if unit == PIXEL else unit
    units = {"length": unit, "area": f"{unit}²", "radian": "rad", "degree": "°"}
    return units.get(COLUMNS[name].dimension, "") if name in COLUMNS else ""


def heading(name: str, unit: str) -> str:
    unit = unit_of(name, unit)
    return f"{name} ({unit})" if unit else name


def formatter(table: pd.DataFrame, name: str) -> Callable[[Any], str]:
    """About four digits for a typical value, with the decimal points in line."""
    if table[name].dtype.kind != "f" or name == "label":
        return lambda value: "" if pd.isna(value) else str(value)
    spec = {"angle_deg": ".1f", "arc_coverage": ".2f", "phi": ".3f"}.get(name, ".5g")
    if name in ("eccentricity", "aspect_ratio"):
        spec = ".3f"
    elif name.endswith("_se") or name == "rms_residual":
        spec = ".2g"
    elif name in COLUMNS and COLUMNS[name].dimension in ("length", "area"):
        sizes = table["area" if name == "area" else "semi_major"].to_numpy()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        exponent = int(np.floor(np.log10(np.median(sizes)))) if len(sizes) else 1
        if -4 < exponent < 8:
            spec = f".{max(3 - exponent, 0)}f"
    return lambda value: "" if pd.isna(value) else format(value, spec)


def reason(row: Any) -> str:
    """Why a row is not ok."""
    if row["flags"] in _SHAPE_FLAGS:
        return _SHAPE_FLAGS[row["flags"]]
    n_points = 0 if pd.isna(row["n_points"]) else int(row["n_points"])
    words = explain(str(row["flags"]), n_points)
    if row["flags"] == "too_few_points" and 0 < n_points < 5:
        words += f" ({5 - n_points} more)"
    return words


def _about(row: pd.DataFrame) -> str:
    return f"Label {row['label'].iloc[0]}: {reason(row.iloc[0])}"


def detail(edited: EditedTable, selected: list[int]) -> str:
    """What is the matter with the one selected row, if anything."""
    if len(selected) != 1 or selected[0] not in edited.table.index:
        return ""
    row = edited.table.loc[selected]
    return _about(row) + "." if row["flags"].iloc[0] else ""


def summary(edited: EditedTable) -> str:
    table = edited.table
    status = np.asarray(table["status"])
    n_check, n_failed = (int((status == s).sum()) for s in ("check", "failed"))
    if table.empty and not edited.n_edits:
        points = edited.request is not None and edited.request.kind == "points"
        return "0 points: an ellipse needs 5." if points else "No objects found."
    counts = [counted(len(table) - n_failed, "ellipse")]
    counts += [f"{n_check:,} to check"] * bool(n_check)
    counts += [f"{n_failed:,} failed"] * bool(n_failed)
    sentences = [", ".join(counts)]
    if len(table) == 1 and status[0] != "ok":
        why = reason(table.iloc[0])
        sentences = [why] if n_failed else [f"1 ellipse, to check: {why}"]
    elif n_failed:
        sentences.append(_about(table.take(np.flatnonzero(status == "failed")[-1:])))
    if edited.decision and edited.request and edited.request.way == "find":
        found = decision_words(edited.decision, edited.space.calibration.unit)
        sentences.append(f"Found {found}")
    if edited.n_edits:
        sentences.append(f"{counted(edited.n_edits, 'edit')} of yours kept")
    if edited.filter != Filter():
        sentences.append(f"The filter shows {len(edited.shown()):,} of {len(table):,}")
    return ". ".join(sentences) + "."
