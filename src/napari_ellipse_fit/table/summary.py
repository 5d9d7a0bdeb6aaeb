"""Statistics of a table's columns, for groups of its rows."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._jit import Floats
from .columns import FILE_COLUMN, IMAGEJ_COLUMNS, TRACK, axis_columns, is_axis_column

GROUPINGS = ("image", "plane", TRACK)
STATISTICS = ("mean", "sd", "sem", "median", "q25", "q75", "alignment")

_STATUSES = ("ok", "check", "failed")
_FIRST = ("major_length", "minor_length", "area", "aspect_ratio", "angle_deg")
_NO_MEASURES = ("label", "part", TRACK, "n_points", "n_inliers", *IMAGEJ_COLUMNS)
# After how much of its unit an axis points the same way again.
_HALF_TURNS = {"angle_deg": 180.0, "phi": math.pi}


def summarize(
    table: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    statuses: Collection[str] | None = ("ok",),
) -> pd.DataFrame:
    """Sum up each measurement of a table.

    Args:
        table: Ellipses, of one image or of many.
        by: ``"image"``, ``"plane"``, ``"track"`` or any column, or a list of them.
            The planes and tracks of different files are kept apart, as are rows in
            different units.
        statuses: Rows of any other status are left out, and counted. None keeps all.

    Returns:
        A row for each group and ``column``: ``n``, ``mean``, ``sd``, ``sem``,
        ``median``, ``q25`` and ``q75``; ``left_out``; and ``unit``, that of lengths.
        An angle is axial, so that 179° and 1° average 0°. Its statistics are circular,
        and its ``alignment`` runs from 0 for no common direction to 1 for a single one.

    >>> table = pd.DataFrame({"angle_deg": [175.0, 15.0], "area": [3.0, 5.0]})
    >>> summarize(table)[["column", "mean"]].round(6).values.tolist()
    [['area', 4.0], ['angle_deg', 5.0]]
    """
    if any(name and name not in table for name in table.index.names):
        table = table.reset_index()
    keys, names = _keys(table, by), measured_columns(table)
    names = [name for name in names if name not in keys]
    parts = [*keys, *["unit"] * ("unit" in table and "unit" not in keys)]
    codes: Any = np.zeros(len(table), np.int64)
    if parts:
        columns = [table[name].to_numpy() for name in parts]
        grouped = pd.Series(codes).groupby(columns, dropna=False, sort=False)
        codes = grouped.ngroup().to_numpy()
    groups = table[parts].iloc[np.unique(codes, return_index=True)[1]]
    groups = groups.reset_index(drop=True).reindex(range(max(len(groups), not keys)))
    kept = _has_status(table, statuses)
    groups["left_out"] = np.bincount(codes[~kept], minlength=len(groups))

    pieces = []
    for name in names:
        values = table[name].to_numpy(float, na_value=np.nan)
        used = kept & np.isfinite(values)
        found = _statistics(values[used], codes[used], _HALF_TURNS.get(name))
        found = found.reindex(index=groups.index, columns=[*STATISTICS])
        counts = np.bincount(codes[used], minlength=len(groups))
        pieces.append(groups.assign(column=name, n=counts).join(found))
    order = [*keys, "column", "n", *STATISTICS, "left_out", *parts[len(keys) :]]
    if not pieces:
        return pd.DataFrame(columns=order)
    summary = pd.concat(pieces).sort_index(kind="stable")[order]
    summary.attrs = {}
    return summary.reset_index(drop=True)


def measured_columns(table: pd.DataFrame) -> list[str]:
    """Those that say something of an object, the most used first."""
    names = [
        name
        for name, dtype in table.dtypes.items()
        if isinstance(name, str)
        and dtype.kind in "iuf"
        and not (name in _NO_MEASURES or is_axis_column(name))
        and not (name.endswith("_se") or name.startswith("conic_"))
    ]
    return sorted(names, key=lambda n: _FIRST.index(n) if n in _FIRST else len(_FIRST))


def _keys(table: pd.DataFrame, by: str | Sequence[str] | None) -> list[str]:
    files = [FILE_COLUMN] * (FILE_COLUMN in table)
    meanings = {"image": files, "plane": [*files, *axis_columns(table)]}
    keys = []
    for word in [by] if isinstance(by, str) else by or []:
        if word in table:
            keys += [*files, word] if word == TRACK else [word]
        elif word in meanings:
            keys += meanings[word]
        else:
            advice = ": link the tracks first" * (word == TRACK)
            raise ValueError(f"the table has no column {word!r} to group by{advice}")
    return list(dict.fromkeys(keys))


def _has_status(table: pd.DataFrame, statuses: Collection[str] | None) -> Any:
    wanted = [statuses] if isinstance(statuses, str) else list(statuses or [])
    if unknown := [status for status in wanted if status not in _STATUSES]:
        raise ValueError(f"a status is {', '.join(_STATUSES)}; got {unknown[0]!r}")
    if statuses is None or "status" not in table:
        return np.ones(len(table), bool)
    return table["status"].isin(wanted).to_numpy(bool)


def _statistics(values: Floats, codes: Any, half_turn: float | None) -> pd.DataFrame:
    if half_turn is not None:
        return _axial_statistics(values, codes, half_turn)
    grouped = pd.Series(values).groupby(codes)
    found = grouped.agg(["mean", "std", "sem"]).rename(columns={"std": "sd"})
    return found.join(_quartiles(values, codes))


def _quartiles(values: Floats, codes: Any) -> pd.DataFrame:
    grouped = pd.Series(values).groupby(codes)
    shares = {"median": 0.5, "q25": 0.25, "q75": 0.75}
    return pd.DataFrame({name: grouped.quantile(q) for name, q in shares.items()})


def _axial_statistics(angles: Floats, codes: Any, half_turn: float) -> pd.DataFrame:
    """Those of the doubled angles, halved.

    With R the length of their mean unit vector, the standard deviation is √(−2 ln R).
    The mean's standard error is that of the vectors' part across it, over R. Quartiles
    are of the departures from the mean, so that ``q25`` may lie above ``q75``.
    """
    per_unit = 2 * math.pi / half_turn
    doubled = per_unit * angles
    means = pd.DataFrame({"x": np.cos(doubled), "y": np.sin(doubled)}).groupby(codes)
    x, y = (means[axis].mean() for axis in "xy")
    alignment = pd.Series(np.minimum(np.hypot(x, y), 1))
    mean = pd.Series(np.arctan2(y, x))
    away = (doubled - mean.loc[codes].to_numpy() + math.pi) % (2 * math.pi) - math.pi
    found = _quartiles(away, codes).add(mean, axis=0).assign(mean=mean) / per_unit
    found = found % half_turn % half_turn  # The first can round up to the half turn.
    found.loc[alignment < 1e-12] = np.nan
    with np.errstate(divide="ignore"):
        spread = pd.Series(np.sqrt(np.abs(2 * np.log(alignment)))).where(
            means.size() > 1
        )
    error = pd.Series(np.sin(away)).groupby(codes).sem() / alignment
    return found.assign(sd=spread / per_unit, sem=error / per_unit, alignment=alignment)
