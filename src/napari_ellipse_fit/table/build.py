"""From fitted values to the table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import ELLIPSE, SEMI_MINOR, Floats, Ints
from ..ellipse import conics, eccentricities, perimeters
from ..fit.flags import Flag, flag_names, method_used, status
from ..fit.pipeline import AREA_SE, COVERAGE, RMS, SUPPORT
from .columns import (
    BORDER_WEIGHT,
    DIAMETER,
    PARAMETERS,
    axis_column,
    column_names,
    size_column,
)
from .rows import Rows
from .units import PIXEL


def build_table(
    rows: Rows,
    method: str,
    unit: str,
    origins: Floats | None = None,
    edges: bool = False,
) -> pd.DataFrame:
    """``origins`` is the (y, x) to add to each centre; ``edges`` adds their support.

    The table takes over the memory of ``rows``.
    """
    values = np.ascontiguousarray(rows.values.T)
    if origins is not None:
        values[:2] += origins.T[::-1]
    columns: dict[str, Any] = {"label": rows.labels, "part": rows.parts}
    columns |= {axis_column(i): index for i, index in enumerate(rows.planes.T)}
    names = [*PARAMETERS, *(f"{name}_se" for name in PARAMETERS)]
    columns |= zip(names, values, strict=False)
    columns |= derived_columns(values[:5].T)
    columns |= {
        "area_se": values[AREA_SE],
        "rms_residual": values[RMS],
        "n_points": rows.n_points,
        "n_inliers": rows.n_inliers,
        "arc_coverage": values[COVERAGE],
        "edge_support": values[SUPPORT],
        BORDER_WEIGHT: np.ones(len(rows.labels)),
        **text_columns(rows.flags, method, unit),
    }
    columns |= equivalent_diameters(columns)
    order = column_names(rows.planes.shape[1])
    if edges:
        order.append("edge_support")
    return pd.DataFrame({name: columns[name] for name in order}, copy=False)


def text_columns(flags: Ints, method: str, unit: str) -> dict[str, Any]:
    """The columns of text."""
    codes, distinct = pd.factorize(flags)
    kinds = distinct.tolist()
    words = [
        *(status(bits) for bits in kinds),
        *(";".join(flag_names(bits)) for bits in kinds),
        *(method_used(bits, method) for bits in kinds),
        *[unit] * len(kinds),
    ]
    text = pd.Series([*words, ""]).array  # Of whichever dtype this pandas gives text.
    names = "status", "flags", "method", "unit"
    return {name: text.take(codes + k * len(kinds)) for k, name in enumerate(names)}


def derived_columns(ellipses: Floats) -> dict[str, Floats]:
    """All that follows from the five parameters alone."""
    _, _, a, b, phi = ellipses.T
    angle = 180 - np.degrees(phi)
    with np.errstate(all="ignore"):  # An area may overflow where a length does not.
        conic = zip((f"conic_{c}" for c in "abcdef"), conics(ellipses), strict=True)
        return dict(conic) | {
            "major_length": 2 * a,
            "minor_length": 2 * b,
            "angle_deg": np.where(angle == 180, 0.0, angle),
            "eccentricity": eccentricities(ellipses),
            "aspect_ratio": a / b,
            "area": np.pi * a * b,
            "perimeter": perimeters(ellipses),
        }


def equivalent_diameters(columns: Any) -> dict[str, Floats]:
    """From the areas or the volumes among a table's columns, and their errors."""
    name = size_column(columns)
    rank, of_unit_ball = (3, np.pi / 6) if name == "volume" else (2, np.pi / 4)
    size = np.asarray(columns[name], float)
    error = np.asarray(columns.get(f"{name}_se", np.nan), float)
    with np.errstate(all="ignore"):
        diameter = (size / of_unit_ball) ** (1 / rank)
        return {DIAMETER: diameter, f"{DIAMETER}_se": diameter * (error / size) / rank}


def table_from_ellipses(
    ellipses: ArrayLike,
    labels: ArrayLike,
    planes: ArrayLike | None = None,
    unit: str = PIXEL,
    method: str = "manual",
) -> pd.DataFrame:
    """Rows for (n, 5) ellipses that were not fitted. NaN or a zero axis fails a row."""
    ellipses = np.asarray(ellipses, float).reshape(-1, 5)
    planes = np.empty((len(ellipses), 0)) if planes is None else planes
    rows = Rows.unfitted(np.array(labels), np.array(planes, np.int64))
    valid = np.isfinite(ellipses).all(axis=1) & (ellipses[:, SEMI_MINOR] > 0)
    rows.values[valid, ELLIPSE] = ellipses[valid]
    rows.flags[~valid] = Flag.NO_ELLIPSE
    return build_table(rows, method, unit)


def empty_table(n_leading_axes: int = 0) -> pd.DataFrame:
    planes = np.empty((0, n_leading_axes))
    return table_from_ellipses([], np.empty(0, np.int64), planes)


def forget_errors(table: pd.DataFrame, labels: Any) -> None:
    """For points sampled from a drawn outline, whose number is arbitrary."""
    errors = [name for name in table.columns if name.endswith("_se")]
    table.loc[table["label"].isin(labels), errors] = np.nan
