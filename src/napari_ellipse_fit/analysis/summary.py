"""Statistics of a table's columns, for groups of its rows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Bools, Floats
from ..ellipsoid.geometry import signed
from ..fit.options import CIRCLE
from ..table.border_weights import touch_border
from ..table.columns import (
    BORDER_WEIGHT,
    CLASS,
    DIRECTIONS,
    FILE_COLUMN,
    IMAGEJ_COLUMNS,
    STATUSES,
    TIME,
    TIME_UNIT,
    axis_columns,
    is_axis_column,
    of_ellipsoids,
)
from ..table.frames import axes_with, indices_along
from ..table.recorded import unit_names
from .columns import column_of, full_unit_of
from .conditions import REPLICATE
from .left_out import NOTE, shift_note, warn_of_notes
from .steps import STEPS
from .tracks import TRACK

LENGTH_UNIT = "length_unit"
STATISTICS = ("mean", "sd", "sem", "median", "q25", "q75", "alignment")

_OF_ELLIPSES = ("major_length", "minor_length", "area", "aspect_ratio", "angle_deg")
_OF_ELLIPSOIDS = (
    *("major_length", "middle_length", "minor_length"),
    *("volume", "surface_area", "aspect_ratio"),
)
_BY_ROLE = {"frame": "T", "slice": "Z", "channel": "C", "position": "P", "tile": "M"}
_NO_MEASURES = (
    *("label", "part", "n_points", "n_inliers"),
    *(CLASS, BORDER_WEIGHT),
    *IMAGEJ_COLUMNS,
)
_OF_THE_FIT = ("rms_residual", "arc_coverage", "surface_coverage", "edge_support")
# After how much of its unit an axis points the same way again.
HALF_TURNS = {"angle_deg": 180.0, "phi": math.pi}


class RowGroups(NamedTuple):
    """A table's rows in groups, which never mix units."""

    table: pd.DataFrame  # With a column for each of the keys.
    keys: list[str]
    names: pd.DataFrame  # A row for each group: its keys, and its unit.
    codes: Any  # Each row's group.
    kept: Any  # Whether a row has one of the statuses.

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        by: str | Sequence[str] | None,
        statuses: Collection[str] | None,
    ) -> RowGroups:
        if any(name and name not in table for name in table.index.names):
            table = table.reset_index()
        if "unit" in table:  # A table from an earlier release may have "um" for "µm".
            table = table.assign(unit=unit_names(table["unit"]))
        words = [by] if isinstance(by, str) else by or []
        roles = [word for word in words if word in _BY_ROLE and word not in table]
        table = table.assign(**{word: _indices(table, word) for word in roles})
        keys = _keys(table, words, [TRACK, *roles])
        parts = [*keys, "unit"] if "unit" in table and "unit" not in keys else keys
        codes: Any = np.zeros(len(table), np.int64)
        if parts:
            columns = [table[name].to_numpy() for name in parts]
            grouped = pd.Series(codes).groupby(columns, dropna=False, sort=False)
            codes = grouped.ngroup().to_numpy()
        names = table[parts].iloc[np.unique(codes, return_index=True)[1]]
        names = names.reset_index(drop=True).reindex(range(max(len(names), not keys)))
        return cls(table, keys, names, codes, _has_status(table, statuses))

    @property
    def doubtful(self) -> Bools:
        """The rows that are left out, though the border does not cut them."""
        return np.asarray(~self.kept & ~touch_border(self.table))

    def count(self, rows: Any) -> Any:
        """How many of those rows each group has."""
        return np.bincount(self.codes[rows], minlength=len(self.names))

    def arranged(self, found: pd.DataFrame) -> pd.DataFrame:
        """Of a table that begins with ``names``: the unit and any notes go last."""
        last = [*self.names.columns[len(self.keys) :]]
        found = found[[*found.columns.drop(last), *last]].reset_index(drop=True)
        if NOTE in found:
            notes = found.pop(NOTE)
            if notes.notna().any():
                found[NOTE] = _texts(notes.tolist())
        found.attrs = {}
        return found

    def replicates(self, replicate: str) -> Any:
        """A number for each row's replicate within its group; -1 if it has none."""
        if replicate == "image" and not {"image", FILE_COLUMN} & {*self.table}:
            raise ValueError(f"images are told apart by a column {FILE_COLUMN!r}")
        own = RowGroups.of(self.table, [*self.keys, replicate], None)
        names = own.table.get(replicate, pd.Series(0, own.table.index))
        return np.where(names.to_numpy(object, na_value="") != "", own.codes, -1)


def summarize(
    table: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    replicate: str | None = None,
    statuses: Collection[str] | None = ("ok",),
) -> pd.DataFrame:
    """Compute the statistics of each measurement in a table.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of ellipses or ellipsoids, of one image or of many.
    by : str or list of str, optional
        The groups: "image", "plane", "track" or any column; or an axis by its role,
        which is "frame", "slice", "channel", "position" or "tile". The planes and
        tracks of different files are kept apart, as are rows in different units. By
        default all rows are one group.
    replicate : str, optional
        The column that tells independent samples apart, such as dishes; or "image".
        All statistics are then of the samples' means, and ``n`` is their number,
        beside ``n_objects``. Rows without a replicate are left out.
    statuses : collection of str or None, optional
        Rows with any other status are left out, and counted. None keeps all rows.

    Returns
    -------
    pandas.DataFrame
        A row for each group and ``column``, with ``n``, ``mean``, ``sd``, ``sem``,
        ``median``, ``q25``, ``q75``, ``left_out`` and that column's ``unit``. An angle
        is axial, so that 179° and 1° average 0°. Its statistics are circular, and its
        ``alignment`` runs from 0 for no common direction to 1 for a single one. The
        three columns of an ellipsoid's direction have the mean axis.

    Raises
    ------
    ValueError
        If the table has no such column or axis to group by, or a status is unknown.

    Warns
    -----
    UserWarning
        If the rows that are left out, other than those on the border, would move a
        mean by over 3%. A column ``left_out_note`` then has both values.

    Examples
    --------
    >>> import pandas as pd
    >>> from napari_ellipse_fit import summarize
    >>> table = pd.DataFrame({"angle_deg": [175.0, 15.0], "area": [3.0, 5.0]})
    >>> summarize(table)[["column", "mean"]].round(6).values.tolist()
    [['area', 4.0], ['angle_deg', 5.0]]
    """
    summary = summary_of(table, by, replicate=replicate, statuses=statuses)
    warn_of_notes(summary)
    return summary


def summary_of(
    table: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    replicate: str | None = None,
    statuses: Collection[str] | None = ("ok",),
) -> pd.DataFrame:
    """``summarize`` without its warning, for callers that show the notes themselves."""
    groups, pieces = RowGroups.of(table, by, statuses), []
    names = [n for n in measured_columns(table) if n not in (*groups.keys, replicate)]
    kept, doubtful, replicates = groups.kept, groups.doubtful, None
    if replicate is not None:
        replicates = groups.replicates(replicate)
        kept, doubtful = kept & (replicates >= 0), doubtful & (replicates >= 0)
    for name in names:
        found = _statistics(groups, name, kept, replicates)
        piece = groups.names.assign(column=name).join(found)
        piece["left_out"] = groups.count(~kept)
        if doubtful.any() and _is_amount(name):
            complete = _statistics(groups, name, kept | doubtful, replicates)
            counts = groups.count(doubtful & groups.table[name].notna().to_numpy())
            means = zip(found["mean"], complete["mean"], strict=True)
            piece[NOTE] = [
                shift_note(count, {f"the mean {name}": pair})
                for count, pair in zip(counts, means, strict=True)
            ]
        pieces.append(piece)
    if not pieces:
        columns = [*groups.names, "column", "n", *STATISTICS, "left_out"]
        return groups.arranged(pd.DataFrame(columns=columns))
    summary = groups.arranged(pd.concat(pieces).sort_index(kind="stable"))
    has_unit = "unit" in summary and "unit" not in groups.keys
    return _with_own_units(summary, table) if has_unit else summary


def _statistics(
    groups: RowGroups, name: str, rows: Bools, replicates: Any
) -> pd.DataFrame:
    """Of one column, for each group: of those rows, or of their replicates' means."""
    parts = _direction_of(name, groups.table) or [name]
    values = groups.table[parts].to_numpy(float, na_value=np.nan)
    used = rows & np.isfinite(values).all(axis=1)
    if name in HALF_TURNS:
        used &= ~are_circles(groups.table)
    values, codes = values[used], groups.codes[used]
    if replicates is None:
        found = _described(values, codes, name, parts)
        counts = {"n": groups.count(used)}
    else:
        own = replicates[used]
        each = [_described(values, own, part, parts) for part in parts]
        means = np.column_stack([described["mean"] for described in each])
        codes = codes[np.unique(own, return_index=True)[1]]
        known = np.isfinite(means).all(axis=1)  # Angles may have no mean.
        found = _described(means[known], codes[known], name, parts)
        if "alignment" in found:
            # That of the objects: even random angles have some mean direction.
            found = found.reindex(np.unique(codes))
            found["alignment"] = each[0]["alignment"].groupby(codes).mean()
        n = np.bincount(codes[known], minlength=len(groups.names))
        counts = {"n": n, "n_objects": groups.count(used)}
    return pd.DataFrame(counts).join(found.reindex(columns=[*STATISTICS]))


def are_circles(table: pd.DataFrame) -> Bools:
    """The rows that were fitted as circles. Their angle of 0 is no measurement."""
    methods = table.get("method", pd.Series("", table.index))
    return np.asarray(methods.to_numpy(object, na_value="") == CIRCLE)


def usual_replicate(table: pd.DataFrame) -> str | None:
    """The column that tells independent samples apart, unless the user names one."""
    return next((name for name in (REPLICATE, FILE_COLUMN) if name in table), None)


def _is_amount(name: str) -> bool:
    """Whether a column says how much of something the object itself has."""
    return not (
        name in (*HALF_TURNS, *_OF_THE_FIT)
        or name.startswith("center_")
        or any(name in parts for parts in DIRECTIONS.values())
    )


def _with_own_units(summary: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """In place of the unit of lengths, which stays only if it tells groups apart."""
    lengths = summary["unit"]
    if lengths.nunique() > 1:
        summary.insert([*summary].index("unit"), LENGTH_UNIT, lengths)
    units = [
        None if pd.isna(unit) else full_unit_of(name, unit, table) or None
        for name, unit in zip(summary["column"], lengths, strict=True)
    ]
    return summary.assign(unit=_texts(units))


def _texts(values: Sequence[str | None]) -> pd.Series:
    """With NaN for None, and in the type that this version of pandas gives text."""
    return pd.Series([np.nan if value is None else value for value in values])


def measured_columns(table: pd.DataFrame) -> list[str]:
    """Those that say something of an object, the most used first."""
    names = [
        name
        for name, dtype in table.dtypes.items()
        if isinstance(name, str)
        and dtype.kind in "iuf"
        and not (name in _NO_MEASURES or is_axis_column(name))
        and ((column := column_of(name)) is None or column.is_measurement)
        and not (name == TIME and TIME_UNIT in table)  # Else it is the user's own.
        and not (name.endswith("_se") or name.startswith("conic_"))
    ]
    first = main_columns(table)
    return sorted(names, key=lambda n: first.index(n) if n in first else len(first))


def main_columns(table: pd.DataFrame) -> tuple[str, ...]:
    """The measurements that come first in a summary."""
    if of_ellipsoids(table.columns):
        return _OF_ELLIPSOIDS
    steps = (step for step in STEPS if step.channels != "several")
    return *(name for step in steps for name in step.main_columns), *_OF_ELLIPSES


def _indices(table: pd.DataFrame, word: str) -> Any:
    indices = indices_along(table, axes_with(table, _BY_ROLE[word]))
    if len(table) and np.isnan(indices).all():
        raise ValueError(f"the table has no axis of {word}s to group by")
    return pd.array(indices, "Int64")


def _keys(table: pd.DataFrame, words: Sequence[str], by_file: list[str]) -> list[str]:
    files = [FILE_COLUMN] if FILE_COLUMN in table else []
    times = [name for name in (TIME, TIME_UNIT) if TIME_UNIT in table and name in table]
    meanings = {"image": files, "plane": [*files, *axis_columns(table), *times]}
    keys = []
    for word in words:
        if word in table:
            keys += [*files, word] if word in by_file else [word]
            if word in ("frame", TIME):
                keys += times
        elif word in meanings:
            keys += meanings[word]
        else:
            advice = ": link the tracks first" if word == TRACK else ""
            raise ValueError(f"the table has no column {word!r} to group by{advice}")
    return list(dict.fromkeys(keys))


def _has_status(table: pd.DataFrame, statuses: Collection[str] | None) -> Any:
    wanted = [statuses] if isinstance(statuses, str) else list(statuses or [])
    if unknown := [status for status in wanted if status not in STATUSES]:
        raise ValueError(f"a status is {', '.join(STATUSES)}; got {unknown[0]!r}")
    if statuses is None or "status" not in table:
        return np.ones(len(table), bool)
    codes, distinct = pd.factorize(table["status"].to_numpy(object, na_value=""))
    found = [str(status).strip().lower() for status in distinct]
    if strange := [status for status in found if status not in (*STATUSES, "")]:
        warnings.warn(
            f"rows with the status {strange[0]!r} are left out of the summary: "
            f"a status is {', '.join(STATUSES)}",
            stacklevel=5,
        )
    return np.array([status in wanted for status in found], bool)[codes]


def _described(values: Floats, codes: Any, name: str, parts: list[str]) -> pd.DataFrame:
    """The statistics of a column; ``values`` has the ``parts`` of its direction."""
    if len(parts) > 1:
        return _mean_axes(values, codes, parts.index(name))
    if name in HALF_TURNS:
        return _axial_statistics(values[:, 0], codes, HALF_TURNS[name])
    values = values[:, 0]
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


def _direction_of(name: str, table: pd.DataFrame) -> list[str]:
    """The three columns of the unit vector that a column is a part of, if it is."""
    for names in DIRECTIONS.values() if "phi" not in table else ():
        if name in names and all(each in table for each in names):
            return [*names]
    return []


def _mean_axes(vectors: Floats, codes: Any, part: int) -> pd.DataFrame:
    """One part of the principal axis of each group's mean ``v vᵀ``.

    For its eigenvalue λ, the alignment is the nematic order (3λ − 1) / 2.
    """
    products = (vectors[:, :, None] * vectors[:, None]).reshape(-1, 9)
    tensors = pd.DataFrame(products).groupby(codes).mean()
    values, axes = np.linalg.eigh(tensors.to_numpy().reshape(-1, 3, 3))
    means = signed(axes[:, :, 2])
    mean = np.where(values[:, 2] - values[:, 1] > 1e-12, means[:, part], np.nan)
    alignment = np.clip((3 * values[:, 2] - 1) / 2, 0, 1)
    return pd.DataFrame({"mean": mean, "alignment": alignment}, tensors.index)
