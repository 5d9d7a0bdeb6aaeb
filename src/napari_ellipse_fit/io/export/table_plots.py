"""Pictures of a table: a histogram, a rose of the angles, tracks over time."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._atomic import replacing
from ...table.columns import (
    FILE_COLUMN,
    LINKING,
    RECORD,
    TIME,
    TIME_UNIT,
    TRACK,
    heading,
    size_column,
)
from ...table.frames import axes_with, indices_along
from ...table.recorded import require_ellipses
from ..tables.suffixes import PLOT_SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("histogram", "rose", "over time")

_BLUE, _ORANGE, _GREY = "#56b4e9", "#e69f00", "#999999"
_MOST_NAMED_TRACKS = 7


def plot_table(
    table: pd.DataFrame,
    column: str | None = None,
    *,
    kind: str | None = None,
    tracks: Collection[int] = (),
    interval: tuple[float, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a column of all the table's rows, and return the axes.

    Args:
        column: By default the area, or the volume of ellipsoids.
        kind: ``"histogram"``, ``"rose"`` (of the angles) or ``"over time"``. By default
            an angle gets a rose, and a table with tracks is plotted over time.
        tracks: Those to stand out from the rest, over time.
        interval: The time from one frame to the next, and its unit. By default the
            table's own times are used, if it has any.
        ax: Polar axes for a rose. By default a new pyplot figure's.
    """
    column = column or size_column(table.columns)
    kind = kind or usual_kind(table, column)
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}")
    if kind == "rose":
        require_ellipses(table, "a rose")
        column = "angle_deg"
    if column not in table or table[column].dtype.kind not in "iuf":
        raise ValueError(f"the table has no column of numbers named {column!r}")
    values = table[column].to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).any():
        raise ValueError("no row has a value to plot")
    units = [str(unit) for unit in pd.unique(table.get("unit", pd.Series()))] or [
        "unit"
    ]
    if len({heading(column, unit, table) for unit in units}) > 1:
        raise ValueError(f"the rows are in different units: {', '.join(units)}")
    if kind == "over time" and TRACK not in table:
        raise ValueError("link the tracks first")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot(polar=kind == "rose")
    if kind == "rose":
        _rose(ax, values[np.isfinite(values)])
        return ax
    if kind == "histogram":
        _histogram(ax, values[np.isfinite(values)])
    else:
        _over_time(ax, table, values, tracks, interval)
    axis = ax.xaxis if kind == "histogram" else ax.yaxis
    axis.set_label_text(heading(column, units[0], table), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def usual_kind(table: pd.DataFrame, column: str) -> str:
    if column in ("angle_deg", "phi"):
        return "rose"
    return "over time" if TRACK in table else "histogram"


def save_plot(draw: Callable[..., object], path: Path, *, polar: bool) -> None:
    """Black on white, as wide as a journal's column. ``draw`` takes ``ax``."""
    from matplotlib.figure import Figure

    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"a plot's name must end in one of {', '.join(PLOT_SUFFIXES)}")
    figure = Figure(figsize=(3.5, 2.8), dpi=300, layout="constrained")
    draw(ax=figure.add_subplot(polar=polar))
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())


def _histogram(ax: Any, values: np.ndarray) -> None:
    low, high = values.min(), values.max()
    # Values equal to rounding leave no room for bins.
    room = max(1e-6 * max(-low, high) - (high - low), 0) or (0.5 if low == high else 0)
    bins = int(np.clip(2 * np.sqrt(len(values)), 5, 60))
    ax.hist(values, bins, range=(low - room, high + room), color=_BLUE, rwidth=0.9)
    ax.set_ylabel("objects")
    ax.yaxis.get_major_locator().set_params(integer=True)


def _rose(ax: Any, degrees: np.ndarray) -> None:
    """An axis points both ways, so each ellipse counts on both sides."""
    if ax.name != "polar":
        raise ValueError("a rose needs polar axes")
    counts, edges = np.histogram(degrees, 12, (0, 180))
    starts = np.radians([*edges[:-1], *(edges[:-1] + 180)])
    ax.bar(starts, np.tile(counts, 2), np.radians(14), align="edge", color=_BLUE)
    ax.set_thetagrids(range(0, 360, 45), [f"{a % 180}°" for a in range(0, 360, 45)])
    ax.set_yticks([counts.max()])
    ax.grid(alpha=0.3)


def _over_time(
    ax: Any,
    table: pd.DataFrame,
    values: np.ndarray,
    chosen: Collection[int],
    interval: tuple[float, str] | None,
) -> None:
    """Rows in doubt are ringed on the tracks that stand out."""
    times, unit = _times(table, interval)
    tracks = table[TRACK].to_numpy(float, na_value=np.nan)
    files = pd.factorize(table[FILE_COLUMN])[0] if FILE_COLUMN in table else 0 * tracks
    doubtful = np.asarray(table.get("status", np.full(len(table), "ok"))) != "ok"
    order = np.lexsort((times, tracks, files))
    order = order[np.isfinite(tracks[order])]

    def lines(rows: np.ndarray) -> np.ndarray:
        ends = np.flatnonzero(
            (np.diff(tracks[rows]) != 0) | (np.diff(files[rows]) != 0)
        )
        return np.insert([times[rows], values[rows]], ends + 1, np.nan, axis=1)

    faint = {"color": _GREY, "alpha": 0.4} if len(chosen) else {"color": _BLUE}
    ax.plot(*lines(order), linewidth=0.6, **faint)
    for track in chosen:
        rows = order[tracks[order] == track]
        colour = _BLUE if len(chosen) == 1 else None
        ax.plot(*lines(rows), ".-", color=colour, label=f"track {track}")
        rows = rows[doubtful[rows]]
        ax.plot(times[rows], values[rows], "o", color=_ORANGE, fillstyle="none")
    if 0 < len(chosen) <= _MOST_NAMED_TRACKS:
        ax.legend(frameon=False, fontsize=8, labelcolor="linecolor")
    ax.set_xlabel(f"time ({unit})" if unit else "frame", parse_math=False)
    ax.xaxis.get_major_locator().set_params(integer=not unit)


def _times(table: pd.DataFrame, interval: tuple[float, str] | None) -> tuple[Any, str]:
    """Along the axis that was linked, and their unit; none if they count frames."""
    usual = axes_with(table, "T")
    linked = table.attrs.get(RECORD, {}).get(LINKING, {}).get("axis")
    frames = indices_along(table, usual if linked is None else linked)
    if interval:
        return frames * interval[0], interval[1]
    units = pd.unique(table.get(TIME_UNIT, pd.Series()))
    is_timed = TIME in table and len(units) == 1 and table[TIME].notna().all()
    if is_timed and (linked is None or (usual == linked).all()):
        return table[TIME].to_numpy(float), str(units[0])
    return frames, ""
