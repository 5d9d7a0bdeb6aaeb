"""Pictures of a table: a column's distribution, its course in time, or two columns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._atomic import replacing
from ...analysis.columns import heading
from ...analysis.conditions import CONDITION
from ...analysis.left_out import warn_of_notes
from ...analysis.sizes import border_weights, cumulative, diameters_of, sizes_of
from ...analysis.summary import (
    HALF_TURNS,
    RowGroups,
    are_circles,
)
from ...analysis.tracks import TRACK, TRACKS
from ...table.columns import DIAMETER, FILE_COLUMN, RECORD, TIME, TIME_UNIT, size_column
from ...table.frames import axes_with, indices_along
from ...table.recorded import require_ellipses, unit_names
from ..file_kinds import PLOT_SUFFIXES
from .condition_plot import COLOURS, MOST_DOTS, draw_conditions, in_order, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("histogram", "rose", "over time", "cumulative", "conditions", "scatter")

(_BLUE, _ORANGE), _GREY = COLOURS[:2], "#999999"
_MOST_NAMED_TRACKS = 7


class Plot(NamedTuple):
    ax: Axes
    summary: pd.DataFrame
    """What the plot shows of the rows that count. Empty if it shows all rows."""


def plot_table(
    table: pd.DataFrame,
    column: str | None = None,
    *,
    kind: str | None = None,
    against: str | None = None,
    order: Sequence[object] | None = None,
    tracks: Collection[int] = (),
    interval: tuple[float, str] | None = None,
    replicate: str | None = None,
    statuses: Collection[str] | None = ("ok",),
    ax: Axes | None = None,
) -> Axes:
    """Plot a column of a table.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of ellipses or ellipsoids, of one image or of many.
    column : str, optional
        By default it is the area, or the volume of ellipsoids. For a cumulative plot
        it is the equivalent diameter.
    kind : str, optional
        A "histogram", a "rose" of the angles and the course "over time" show all rows.
        A "cumulative" plot counts them as `size_distribution` does. "conditions" shows
        the objects and the replicates' means. "scatter" needs `against`, and is the
        default with that. Otherwise an angle gets a rose, a table with tracks is
        plotted over time, and any other gets a histogram.
    against : str, optional
        The column along the x axis of a scatter plot.
    order : sequence of str, optional
        The conditions that come first, in this order. The others follow as they come
        in the table.
    tracks : collection of int, optional
        In a plot over time, the tracks that stand out from the rest.
    interval : (float, str), optional
        The time from one frame to the next, and its unit. By default the table's own
        times are used, if it has any.
    replicate : str, optional
        For "conditions", the column that tells independent samples apart. By default
        it is the column ``replicate``, or else the images.
    statuses : collection of str or None, optional
        Those of the rows that count in a cumulative plot, a scatter plot or one of
        conditions. None counts all rows.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in, which must be polar for a rose. By default a new pyplot
        figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Raises
    ------
    ValueError
        If the table lacks the columns for this kind of plot, or its rows are in
        different units.

    Warns
    -----
    UserWarning
        If the rows that are left out would change a cumulative plot, or one of
        conditions, by over 3%.

    Examples
    --------
    >>> import pandas as pd
    >>> from napari_ellipse_fit import plot_table
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame({"area": [3.0, 4.0, 4.5], "unit": "µm"})
    >>> plot_table(table, ax=Figure().add_subplot()).get_xlabel()
    'area (µm²)'
    """
    plot = draw_plot(
        table,
        column,
        kind=kind,
        against=against,
        order=() if order is None else order,
        tracks=tracks,
        interval=interval,
        replicate=replicate,
        statuses=statuses,
        ax=ax,
    )
    warn_of_notes(plot.summary)
    return plot.ax


def draw_plot(
    table: pd.DataFrame,
    column: str | None = None,
    *,
    kind: str | None = None,
    against: str | None = None,
    order: Sequence[object] = (),
    tracks: Collection[int] = (),
    interval: tuple[float, str] | None = None,
    replicate: str | None = None,
    statuses: Collection[str] | None = ("ok",),
    ax: Axes | None = None,
) -> Plot:
    """``plot_table`` without its warning, for callers that show the notes."""
    column = column or (DIAMETER if kind == "cumulative" else size_column(table))
    if column == DIAMETER:
        table = table.assign(**{DIAMETER: diameters_of(table)})
    kind = kind or ("scatter" if against else usual_kind(table, column))
    if (kind == "scatter") != (against is not None):
        raise ValueError(
            "a scatter plot needs a second column to plot against, and other plots "
            "take none"
        )
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}")
    if kind == "rose":
        require_ellipses(table, "a rose")
        column = "angle_deg"
    values, label = _values_of(table, column)
    x, x_label = _values_of(table, against) if against else (values, "")
    if kind == "over time" and TRACK not in table:
        raise ValueError("link the tracks first")
    if kind == "conditions" and CONDITION not in table:
        raise ValueError("first give each image its condition")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot(polar=kind == "rose")
    summary = pd.DataFrame()
    if kind == "rose":
        _rose(ax, values[np.isfinite(values)])
        return Plot(ax, summary)
    if kind == "histogram":
        _histogram(ax, values[np.isfinite(values)])
    elif kind == "cumulative":
        summary = _cumulative(ax, table, values, statuses, order)
    elif kind == "conditions":
        summary = draw_conditions(ax, table, column, values, replicate, statuses, order)
    elif kind == "scatter":
        _scatter(ax, table, x, values, statuses, order)
        ax.set_xlabel(x_label, parse_math=False)
    else:
        _over_time(ax, table, values, tracks, interval)
    axis = ax.xaxis if kind in ("histogram", "cumulative") else ax.yaxis
    axis.set_label_text(label, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return Plot(ax, summary)


def _values_of(table: pd.DataFrame, column: str) -> tuple[np.ndarray, str]:
    """And the label of their axis."""
    if column not in table or table[column].dtype.kind not in "iuf":
        raise ValueError(f"the table has no column of numbers named {column!r}")
    values = table[column].to_numpy(float, na_value=np.nan)
    if column in HALF_TURNS:
        values = np.where(are_circles(table), np.nan, values)
    if not np.isfinite(values).any():
        raise ValueError("no row has a value to plot")
    units = [*map(str, unit_names(table.get("unit", pd.Series(["unit"]))).unique())]
    if len({heading(column, unit, table) for unit in units}) > 1:
        raise ValueError(f"the rows are in different units: {', '.join(units)}")
    return values, heading(column, units[0], table)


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


def _cumulative(
    ax: Any,
    table: pd.DataFrame,
    values: np.ndarray,
    statuses: Collection[str] | None,
    order: Sequence[object],
) -> pd.DataFrame:
    """By number and by volume, for each condition if there are any."""
    by = CONDITION if CONDITION in table else None
    groups = RowGroups.of(table, by, statuses)
    counts, diameters = border_weights(table), diameters_of(table)
    used = groups.kept & np.isfinite(values) & (counts * diameters > 0)
    if not used.any():
        raise ValueError(
            "no whole object has the status ok, so there are no sizes to plot"
        )
    volumes = counts * (diameters / diameters[used].max()) ** 3
    legend = []
    codes = in_order(groups, order) if by else range(len(groups.names))
    shown = (code for code in codes if code in groups.codes[used])
    for code, colour in zip(shown, cycle(COLOURS)):
        rows = used & (groups.codes == code)
        for weights, style in ((counts, "-"), (volumes, "--")):
            x, below = cumulative(values[rows], weights[rows])
            corners = np.r_[x[0], x, x[-1]], np.r_[0, 100 * below, 100]
            (line,) = ax.plot(*corners, style, color=colour)
            if groups.keys and style == "-":
                line.set_label(label_of(groups, code))
                legend.append(line)
    for style, label in (("-", "by number"), ("--", "by volume")):
        colour = _GREY if groups.keys else _BLUE
        legend += ax.plot([], [], style, color=colour, label=label)
    # By itself, matplotlib would leave out a name that begins with an underscore.
    ax.legend(
        legend,
        [line.get_label() for line in legend],
        frameon=False,
        fontsize=8,
        labelcolor="linecolor",
        loc="best",
        handlelength=1.5,
    )
    ax.set(ylabel="cumulative fraction (%)", yticks=[0, 10, 50, 90, 100], ylim=(0, 100))
    ax.grid(axis="y", alpha=0.3)
    return sizes_of(table, by, statuses=statuses)


def _scatter(
    ax: Any,
    table: pd.DataFrame,
    x: np.ndarray,
    y: np.ndarray,
    statuses: Collection[str] | None,
    order: Sequence[object],
) -> None:
    """A colour for each condition, if there are any."""
    groups = RowGroups.of(table, CONDITION if CONDITION in table else None, statuses)
    used = groups.kept & np.isfinite(x) & np.isfinite(y)
    if not used.any():
        raise ValueError("no row has the status ok and both values")
    codes = in_order(groups, order) if groups.keys else [0]
    dots, labels = [], []
    for code, colour in zip(codes, cycle(COLOURS)):
        rows = used & (groups.codes == code) if groups.keys else used
        style = {"alpha": 0.6, "lw": 0, "rasterized": used.sum() > MOST_DOTS}
        dots.append(ax.scatter(x[rows], y[rows], 10, colour, **style))
        count = f"n = {rows.sum():,}"
        labels.append(f"{label_of(groups, code)}, {count}" if groups.keys else count)
    # The frame shows that the legend's dots are not data.
    ax.legend(dots, labels, facecolor="none", fontsize=8, labelcolor="linecolor")


def _rose(ax: Any, degrees: np.ndarray) -> None:
    """An axis points both ways, so each ellipse counts on both sides."""
    if ax.name != "polar":
        raise ValueError("a rose plot needs polar axes")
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
    linked = table.attrs.get(RECORD, {}).get(TRACKS.name, {}).get("axis")
    frames = indices_along(table, usual if linked is None else linked)
    if interval:
        return frames * interval[0], interval[1]
    units = pd.unique(table.get(TIME_UNIT, pd.Series()))
    is_timed = TIME in table and len(units) == 1 and table[TIME].notna().all()
    if is_timed and (linked is None or (usual == linked).all()):
        return table[TIME].to_numpy(float), str(units[0])
    return frames, ""
