"""A histogram, a rose of the angles, or one ellipse's residuals."""

from dataclasses import astuple
from typing import Any

import numpy as np
from napari import Viewer
from napari.utils.theme import get_theme

from ...ellipse import unit_circle_coordinates
from ..canvas.colors import OUTLIER_COLOR, PALETTE
from ..canvas.table_presenter import TablePresenter
from ..jobs import Later
from ..state.wording import heading, unit_of
from .column_choices import columns_of, offer
from .controls import choice, column, row

_HEIGHT = 190


class _NothingToPlot(Exception):
    pass


class PlotPanel:
    """matplotlib is loaded, and draws, only while the panel is open."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._presenter: TablePresenter | None = None
        self._canvas: Any = None
        self._is_open = False
        self._redraw = Later(self._draw, 60)
        self.plot = choice(
            "Plot",
            "histogram: of a column\nrose: of the angles\n"
            "residuals: around the selected ellipse",
            ["histogram", "rose", "residuals"],
        )
        self.plot_column = choice("Column", "The column to count", ["area"])
        self.panel = column(row(self.plot, self.plot_column), labels=False)
        self.plot.changed.connect(self._on_choice)
        self.plot_column.changed.connect(self._on_choice)

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        if is_open and self._canvas is None:
            from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
            from matplotlib.figure import Figure

            self._canvas = FigureCanvasQTAgg(Figure(layout="constrained"))
            self._canvas.setFixedHeight(_HEIGHT)
            self.panel.native.layout().addWidget(self._canvas)
            self._canvas.show()
        self._redraw.now()

    def show_table(self, presenter: TablePresenter | None) -> None:
        self._presenter = presenter
        offer(self.plot_column, columns_of(presenter, numeric=True), "area")
        if self._is_open:
            self._redraw()

    def _on_choice(self) -> None:
        self.plot_column.visible = self.plot.value == "histogram"
        self._redraw.now()

    def _draw(self) -> None:
        if not self._is_open:
            return
        theme = get_theme(self._viewer.theme)
        ink, paper = theme.text.as_hex(), theme.background.as_hex()
        figure, kind = self._canvas.figure, self.plot.value
        figure.clear()
        figure.set_facecolor(paper)
        ax = figure.add_subplot(polar=kind == "rose", facecolor=paper)
        try:
            if self._presenter is None:
                raise _NothingToPlot("Fit some ellipses first")
            if kind == "histogram":
                _histogram(ax, self._presenter, self.plot_column.value)
            elif kind == "rose":
                _rose(ax, self._presenter)
            else:
                _residuals(ax, self._presenter, ink)
        except _NothingToPlot as why:
            ax.set_axis_off()
            figure.text(0.5, 0.5, str(why), color=ink, ha="center", size=9)
        ax.tick_params(colors=ink, labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set(color=ink, size=8, parse_math=False)
        ax.spines[:].set_color(theme.secondary.as_hex())
        self._canvas.draw_idle()


def _finite(presenter: TablePresenter, name: str) -> Any:
    values = presenter.edited.shown()[name].to_numpy(float)
    values = values[np.isfinite(values)]
    if not len(values):
        raise _NothingToPlot("No row has a value to plot")
    return values


def _histogram(ax: Any, presenter: TablePresenter, name: str) -> None:
    values = _finite(presenter, name)
    low, high = values.min(), values.max()
    # Values equal to rounding leave no room for bins.
    room = max(1e-6 * max(-low, high) - (high - low), 0) or (0.5 if low == high else 0)
    bins = int(np.clip(2 * np.sqrt(len(values)), 5, 60))
    ax.hist(values, bins, range=(low - room, high + room), color=PALETTE[0], rwidth=0.9)
    ax.set_xlabel(heading(name, presenter.edited.space.calibration.unit))
    ax.set_ylabel("ellipses")
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)


def _rose(ax: Any, presenter: TablePresenter) -> None:
    """An axis points both ways, so each ellipse counts on both sides."""
    counts, edges = np.histogram(_finite(presenter, "angle_deg"), 12, (0, 180))
    starts = np.radians([*edges[:-1], *(edges[:-1] + 180)])
    ax.bar(starts, np.tile(counts, 2), np.radians(14), align="edge", color=PALETTE[0])
    ax.set_thetagrids(range(0, 360, 45), [f"{a % 180}°" for a in range(0, 360, 45)])
    ax.set_yticks([counts.max()])
    ax.grid(alpha=0.3)


def _residuals(ax: Any, presenter: TablePresenter, ink: str) -> None:
    if len(presenter.selected) != 1:
        raise _NothingToPlot("Select one ellipse")
    fit = presenter.edited.fit(presenter.selected[0])
    if fit is None:
        raise _NothingToPlot("This row has no fitted points")
    yx = np.column_stack([fit.y, fit.x])
    around = unit_circle_coordinates(np.array(astuple(fit.ellipse)), yx)
    degrees = -np.angle(around, deg=True) % 360
    ax.axhline(0, color=ink, linewidth=0.6)
    used = fit.inliers
    ax.plot(degrees[used], fit.residuals[used], ".", color=PALETTE[0])
    ax.plot(degrees[~used], fit.residuals[~used], "x", color=OUTLIER_COLOR)
    unit = unit_of("rms_residual", presenter.edited.space.calibration.unit)
    ax.set(xlim=(-5, 365), xticks=range(0, 361, 90))
    ax.set_xlabel("around the ellipse, from the long axis (°)")
    ax.set_ylabel(f"outside by ({unit})")
    ax.spines[["top", "right"]].set_visible(False)
