"""Pictures of a table: a column's distribution, its course over time, or conditions."""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._atomic import replacing
from ...analysis.columns import heading
from ...analysis.conditions import CONDITION, REPLICATE
from ...analysis.left_out import warn_of_notes
from ...analysis.sizes import border_weights, cumulative, diameters_of, sizes_of
from ...analysis.summary import (
    HALF_TURNS,
    RowGroups,
    measured_columns,
    summarize,
    summary_of,
)
from ...analysis.tracks import TRACK, TRACKS
from ...table.columns import DIAMETER, FILE_COLUMN, RECORD, TIME, TIME_UNIT, size_column
from ...table.frames import axes_with, indices_along
from ...table.recorded import require_ellipses, unit_names
from ..file_kinds import PLOT_SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("histogram", "rose", "over time", "cumulative", "conditions")

_BLUE, _ORANGE, _GREY = "#56b4e9", "#e69f00", "#999999"
_COLOURS = (_BLUE, _ORANGE, "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#f0e442")
_MOST_NAMED_TRACKS = 7
_MOST_DOTS = 2000  # Of one condition's objects, in a figure that is to stay small.


class Plot(NamedTuple):
    ax: Axes
    summary: pd.DataFrame
    """What the plot shows of the rows that count. Empty if it shows all rows."""


def plot_table(
    table: pd.DataFrame,
    column: str | None = None,
    *,
    kind: str | None = None,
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
    kind : {"histogram", "rose", "over time", "cumulative", "conditions"}, optional
        A histogram, a rose of the angles and the course over time show all rows. A
        cumulative plot counts them as `size_distribution` does. "conditions" shows the
        objects and the replicates' means. By default an angle gets a rose, a table
        with tracks is plotted over time, and any other gets a histogram.
    tracks : collection of int, optional
        In a plot over time, the tracks that stand out from the rest.
    interval : (float, str), optional
        The time from one frame to the next, and its unit. By default the table's own
        times are used, if it has any.
    replicate : str, optional
        For "conditions", the column that tells independent samples apart. By default
        it is the column ``replicate``, or else the images.
    statuses : collection of str or None, optional
        Those of the rows that count in a cumulative plot, or in one of conditions.
        None counts all rows.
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
    units = [*map(str, unit_names(table.get("unit", pd.Series(["unit"]))).unique())]
    if len({heading(column, unit, table) for unit in units}) > 1:
        raise ValueError(f"the rows are in different units: {', '.join(units)}")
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
        summary = _cumulative(ax, table, values, statuses)
    elif kind == "conditions":
        summary = _conditions(ax, table, column, replicate, statuses)
    else:
        _over_time(ax, table, values, tracks, interval)
    axis = ax.xaxis if kind in ("histogram", "cumulative") else ax.yaxis
    axis.set_label_text(heading(column, units[0], table), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return Plot(ax, summary)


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
    ax: Any, table: pd.DataFrame, values: np.ndarray, statuses: Collection[str] | None
) -> pd.DataFrame:
    """By number and by volume, for each condition if there are any."""
    by = CONDITION if CONDITION in table else None
    groups = RowGroups.of(table, by, statuses)
    counts, diameters = border_weights(table), diameters_of(table)
    used = groups.kept & np.isfinite(values) & (counts * diameters > 0)
    if not used.any():
        raise ValueError("no row is whole and ok, so none counts")
    volumes = counts * (diameters / diameters[used].max()) ** 3
    legend = []
    for code, colour in zip(np.unique(groups.codes[used]), cycle(_COLOURS)):
        rows = used & (groups.codes == code)
        for weights, style in ((counts, "-"), (volumes, "--")):
            x, below = cumulative(values[rows], weights[rows])
            corners = np.r_[x[0], x, x[-1]], np.r_[0, 100 * below, 100]
            (line,) = ax.plot(*corners, style, color=colour)
            if groups.keys and style == "-":
                line.set_label(_name(groups.names[CONDITION][code]))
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
    ax.set(ylabel="share below (%)", yticks=[0, 10, 50, 90, 100], ylim=(0, 100))
    ax.grid(axis="y", alpha=0.3)
    return sizes_of(table, by, statuses=statuses)


def _conditions(
    ax: Any,
    table: pd.DataFrame,
    column: str,
    replicate: str | None,
    statuses: Collection[str] | None,
) -> pd.DataFrame:
    """Small dots are objects and large ones replicates; the bars, their mean ± SEM.

    Without replicates there are no bars, since objects are not independent.
    """
    replicate = replicate or next(
        (n for n in (REPLICATE, FILE_COLUMN) if n in table), None
    )
    groups, jitter = RowGroups.of(table, CONDITION, statuses), np.random.default_rng(0)
    values = table[column].to_numpy(float, na_value=np.nan)
    samples = groups.replicates(replicate) if replicate else groups.codes
    used = groups.kept & np.isfinite(values) & (samples >= 0)
    name = column if column in HALF_TURNS else "value"
    for code in np.unique(groups.codes[used]):
        own = used & (groups.codes == code)
        rows = pd.DataFrame(
            {name: values[own], "sample": pd.factorize(samples[own])[0]}
        )
        means = summarize(rows, "sample")["mean"]
        colours = np.resize(_COLOURS, len(means))
        dots = rows.iloc[:: -(-len(rows) // _MOST_DOTS)]
        x = code + jitter.uniform(-0.3, 0.3, len(dots))
        ax.scatter(x, dots[name], 6, colours[dots["sample"]], alpha=0.35, lw=0)
        x = code + np.linspace(-0.3, 0.3, len(means) + 2)[1:-1]
        ax.scatter(x, means, 40, colours, edgecolors="black", lw=0.8, zorder=3)
        if replicate:
            mean, sem = summarize(rows, replicate="sample").loc[0, ["mean", "sem"]]
            ink = ax.yaxis.label.get_color()
            ax.errorbar(code, mean, sem, fmt="_", color=ink, ms=30, capsize=5, lw=1)
    names = [*map(_name, groups.names[CONDITION])]
    turned = {"rotation": 30, "ha": "right"} if len("".join(names)) > 32 else {}
    ax.set_xticks(range(len(names)), names, **turned)
    ax.set_xlim(-0.6, len(names) - 0.4)
    others = [n for n in measured_columns(table) if n not in (column, replicate)]
    shown = table.drop(columns=others)
    return summary_of(shown, CONDITION, replicate=replicate, statuses=statuses)


def _name(condition: Any) -> str:
    """As it stands: matplotlib takes dollars for mathematics."""
    return "none" if pd.isna(condition) else str(condition).replace("$", r"\$")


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
    linked = table.attrs.get(RECORD, {}).get(TRACKS.name, {}).get("axis")
    frames = indices_along(table, usual if linked is None else linked)
    if interval:
        return frames * interval[0], interval[1]
    units = pd.unique(table.get(TIME_UNIT, pd.Series()))
    is_timed = TIME in table and len(units) == 1 and table[TIME].notna().all()
    if is_timed and (linked is None or (usual == linked).all()):
        return table[TIME].to_numpy(float), str(units[0])
    return frames, ""
