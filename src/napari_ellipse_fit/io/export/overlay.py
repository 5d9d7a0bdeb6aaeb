"""A figure of the ellipses on their image, one panel for each plane."""

import math
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ...analysis.columns import unit_of
from ...analysis.rings import RINGS, SIDES
from ...analysis.tracks import TRACK
from ...table.calibration import Calibration
from ...table.recorded import RECORD_COLUMN
from ..tables.record import stamped, to_json
from .backdrop import Backdrop
from .image_coordinates import PixelEllipses

# Okabe and Ito's sky blue and orange, which the colour-blind tell apart.
_COLOURS = {"ok": "#56B4E9", "check": "#E69F00"}
_WALL_COLOURS = "#009E73", "#CC79A7"
_MOST_PANELS = 16
_MOST_NAMES = 400
_BACKDROP_PIXELS = 2400
_DPI = 150
# A name's size, in points, is a share of the usual semi-minor axis within these limits.
_LETTERS, _SMALLEST_LETTERS, _LARGEST_LETTERS = 0.9, 9.0, 14.0
_POINTS_TO_AN_INCH = 72


def write_overlay(
    ellipses: PixelEllipses,
    stream: BinaryIO,
    kind: str,
    backdrop: Backdrop,
    *,
    numbers: bool,
) -> None:
    n_leading = ellipses.planes.shape[1]
    planes = np.unique(ellipses.planes, axis=0).tolist() if n_leading else []
    count = max(len(planes), 1)
    if count > _MOST_PANELS:
        planes = [planes[round(i)] for i in np.linspace(0, count - 1, _MOST_PANELS)]
    shown = [tuple(plane) for plane in planes] or [(0,) * n_leading]

    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    sides = ellipses.calibration.sides
    shape = backdrop.plane_shape(n_leading) if backdrop.levels else (3, 4)
    inches = max(4.0, min(max(*shape, 1200), _BACKDROP_PIXELS) / _DPI / columns)
    height, width = inches * sides * shape / max(sides * shape)
    size = max(width, 3) * columns + 0.1, max(height, 2) * rows + 0.7 * rows + 0.4
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    panels = {p: figure.add_subplot(rows, columns, k) for k, p in enumerate(shown, 1)}
    if backdrop.levels:
        labels = ellipses.record.get("source") == "labels"
        backdrop.draw(panels, _BACKDROP_PIXELS // columns, labels=labels)
    for plane, ax in panels.items():
        chosen = (ellipses.planes == plane).all(axis=1)
        here = ellipses._replace(
            rows=ellipses.rows[chosen],
            params=ellipses.params[chosen],
            planes=ellipses.planes[chosen, :0],
        )
        _draw_ellipses(ax, here)
        ax.set(aspect=sides[0] / sides[1], xticks=[], yticks=[])
        if numbers and 0 < chosen.sum() <= _MOST_NAMES:
            _draw_names(ax, here, width * _POINTS_TO_AN_INCH / np.ptp(ax.get_xlim()))
        _draw_scale_bar(ax, ellipses.calibration, 8 + inches / 2)
        if plane:
            ax.set_title(ellipses.plane_words(plane), fontsize=11, parse_math=False)
    if count > len(shown):
        figure.suptitle(f"{len(shown)} of the {count} planes that have ellipses")
    keys = dict(_COLOURS)
    if numbers and TRACK in ellipses.rows:
        keys["numbered by track"] = "none"
    handles = [Line2D([], [], color=colour, label=key) for key, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    description = f"{RECORD_COLUMN} {to_json(stamped(ellipses.record))}"
    figure.savefig(stream, format=kind, metadata={"Description": description})


def _draw_ellipses(ax: Axes, ellipses: PixelEllipses) -> None:
    rows = ellipses.rows
    status = rows.get("status", ["ok"] * len(rows))
    ax.add_collection(
        PolyCollection(
            list(ellipses.outlines(72)),
            facecolors="none",
            edgecolors=[_COLOURS.get(value, _COLOURS["check"]) for value in status],
            linewidths=1.2 if len(rows) <= _MOST_NAMES else 0.4,
        )
    )
    for side, colour in (
        zip(SIDES, _WALL_COLOURS, strict=True) if RINGS.is_in(rows) else ()
    ):
        lines: Any = {"facecolors": "none", "edgecolors": colour, "linewidths": 1.2}
        ax.add_collection(
            PolyCollection(list(ellipses.edges(side, 72)), zorder=0.9, **lines)
        )
    if not ax.images:
        ax.autoscale_view()
        ax.invert_yaxis()


def _draw_names(ax: Axes, ellipses: PixelEllipses, points_to_a_pixel: float) -> None:
    """A name that would hide its object stands above it. None leaves the image."""
    names, (x, y, a, b, phi) = ellipses.names(), ellipses.params.T
    if TRACK in ellipses.rows:  # These stay the same from panel to panel.
        names = ["" if pd.isna(t) else f"{t:.0f}" for t in ellipses.rows[TRACK]]
    size = _LETTERS * np.median(b) * points_to_a_pixel
    size = float(np.clip(size, _SMALLEST_LETTERS, _LARGEST_LETTERS))
    letter = size / points_to_a_pixel
    halves = np.column_stack([[0.35 * len(name) for name in names], [0.6] * len(x)])
    above = np.hypot(a * np.sin(phi), b * np.cos(phi)) + 0.6 * letter
    y = np.where(b < halves.max(axis=1) * letter, y - above, y)
    low, high = np.sort([ax.get_xlim(), ax.get_ylim()]).T
    places = np.c_[x, y].clip(low + halves * letter, high - halves * letter)
    rim = patheffects.withStroke(linewidth=size / 4, foreground="black")
    for name, place in zip(names, places.tolist(), strict=True):
        ax.text(
            place[0],
            place[1],
            name,
            ha="center",
            va="center",
            color="white",
            fontsize=size,
            fontweight="bold",
            path_effects=[rim],
            parse_math=False,
            in_layout=False,
        )


def _draw_scale_bar(ax: Axes, calibration: Calibration, size: float) -> None:
    """Of 1, 2 or 5 times a power of ten, and at most a quarter of the width.

    It stands below the image, where it covers no object.
    """
    side, (across, down) = (
        calibration.sides[1],
        np.ptp([ax.get_xlim(), ax.get_ylim()], 1),
    )
    most = across * side / 4
    power = 10.0 ** math.floor(math.log10(most))
    length = power * max(n for n in (1, 2, 5) if n == 1 or n * power <= most)
    gap = ScaledTranslation(0, -5 / _POINTS_TO_AN_INCH, ax.figure.dpi_scale_trans)
    bar = AnchoredSizeBar(
        ax.transData,
        length / side,
        f"{length:g} {unit_of('major_length', calibration.unit)}".replace("$", r"\$"),
        "upper right",
        pad=0.4,
        borderpad=0,
        sep=4,
        color="white",
        size_vertical=min(down / 30, across / 120 * side / calibration.sides[0]),
        fontproperties={"size": size},
        bbox_to_anchor=(1, 0),
        bbox_transform=ax.transAxes + gap,
    )
    bar.patch.set(facecolor="black", edgecolor="none")
    bar.set(gid="scale-bar", clip_on=False)
    ax.add_artist(bar)
