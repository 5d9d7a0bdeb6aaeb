"""A plot of the rows that are shown, or of one ellipse's residuals."""

import os
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox, Label, LineEdit
from napari.utils.theme import get_theme

from ...analysis.columns import unit_of
from ...analysis.conditions import CONDITION
from ...analysis.left_out import notes_in_brief
from ...analysis.profile import Profile, profile_of
from ...analysis.runner import record_of
from ...analysis.tracks import TRACK, TRACKS
from ...ellipse import unit_circle_coordinates
from ...io.export.profile_plot import draw_profiles
from ...io.export.table_plots import KINDS, draw_plot, save_plot
from ...io.file_kinds import PLOT_SUFFIXES
from ...review.model import Change
from ...review.state import State
from ...table.columns import DIAMETER, RECORD, size_column
from ...table.recorded import require_ellipses
from ..canvas.colors import OUTLIER_COLOR, PALETTE, STATUS_COLORS
from ..dock_model import DockModel, Panel
from ..export import rows_of_all
from ..image_view import ImageView
from ..jobs import DelayedCall
from ..state.layer_channels import MeasuredChannel
from ..state.wording import in_words
from .controls import button, choice, column, columns_of, offer, row
from .dialogs import SaveDialog
from .summary import SummaryPanel

_HEIGHT = 190
_MOST_TRACKS = 50
_FORMATS = {f"{suffix[1:].upper()} (*{suffix})": suffix for suffix in PLOT_SUFFIXES}


class PlotPanel(Panel):
    """matplotlib is loaded, and draws, only while the panel is open.

    Sizes and conditions count the rows as the ``summary`` does.
    """

    def __init__(self, dock_model: DockModel, summary: SummaryPanel) -> None:
        super().__init__(dock_model)
        self._summary = summary
        self._dialog = SaveDialog(_FORMATS, PLOT_SUFFIXES)
        self._seen: tuple[object, bool] = None, False  # A table, and if it had tracks.
        self._canvas: Any = None
        self._is_open = False
        self._redraw = DelayedCall(self._draw, 60)
        self.plot = choice(
            "Plot",
            "histogram: the distribution of one column\n"
            "rose: the distribution of the angles\n"
            "over time: one column of the selected object in each frame\n"
            "cumulative: the size distribution, by number and by volume\n"
            "conditions: the objects and the replicate means of all images\n"
            "scatter: one column against another\n"
            "profile: the intensity across the edge of the selected objects, or of "
            "all\n"
            "residuals: the distance of the points from the selected ellipse",
            [*KINDS, "profile", "residuals"],
        )
        self.plot_column = choice("Column", "Choose the column to plot.", ["area"])
        self.against = choice(
            "Against", "Choose the column for the x axis.", [DIAMETER]
        )
        self.order = LineEdit(
            tooltip="Type the conditions in the order that you want, separated by "
            "commas."
        )
        self.order.native.setPlaceholderText(
            "Order of the conditions, as in: control, drug"
        )
        self.order.native.editingFinished.connect(lambda: self._redraw.now())
        self._against_row = row(Label(value="against"), self.against)
        self.save_plot_button = button(
            "Save…",
            "Save the plot as SVG, PNG or PDF.",
            partial(dock_model.attempt, self._ask_and_save),
        )
        self.all_images = CheckBox(
            text="All", tooltip="Plot the objects of all images in the project."
        )
        self.all_images.visible = False
        top = row(self.plot, self.plot_column, self.all_images, self.save_plot_button)
        # One line leaves room for the plot. The values are in its tooltip.
        self._warning = Label(
            value="This plot would change if the doubtful rows were included."
        )
        self._warning.native.setStyleSheet(f"color: {STATUS_COLORS['check']};")
        self._lines = self._against_row, self.order, self._warning
        self.panel = column(top, *self._lines, labels=False)
        for line in self._lines:
            line.visible = False
        self.against.changed.connect(self._on_choice)
        self.plot.changed.connect(self._on_choice)
        self.plot_column.changed.connect(self._on_choice)
        self.all_images.changed.connect(self._on_choice)
        dock_model.project_changed.connect(self._redraw)

    @property
    def _offers_all(self) -> bool:
        is_of_one = self.plot.value in ("histogram", "rose", "cumulative", "scatter")
        return is_of_one and self.dock_model.project is not None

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

    def close(self) -> None:
        self._redraw.cancel()
        self._is_open, self._seen = False, (None, False)

    def show(self, change: Change) -> None:
        if not change & (Change.TABLE | Change.SELECTION):
            return
        table, state, before = self.dock_model.table, self.dock_model.state, self._seen
        self._seen = table, bool(state and state.call_of(TRACKS))
        if before == (table, False) and self._seen[1]:
            self.plot.value = "over time"
        self.all_images.visible = self._offers_all
        names = columns_of(state, numeric=True)
        offer(self.plot_column, names, size_column(names))
        offer(self.against, names, DIAMETER)
        if self._is_open:
            self._redraw()

    def save(self, path: str | os.PathLike[str]) -> None:
        draw = partial(self._plot, ink="black")
        save_plot(draw, Path(path), polar=self.plot.value == "rose")
        self.dock_model.report(f"Wrote the plot to {Path(path).name}.")

    def _ask_and_save(self) -> None:
        if (table := self.dock_model.table) is not None and table.layer is not None:
            name, home = (
                f"{table.layer.name} {self.plot.value}",
                self.workspace.folder_of(table),
            )
            if path := self._dialog.ask(self.panel.native, name, home):
                self.save(path)

    def _on_choice(self) -> None:
        self.plot_column.visible = self.plot.value in (
            "histogram",
            "over time",
            "conditions",
            "scatter",
        )
        self._against_row.visible = self.plot.value == "scatter"
        self.order.visible = self.plot.value == "conditions"
        self.all_images.visible = self._offers_all
        self._redraw.now()

    def _draw(self) -> None:
        if not self._is_open:
            return
        theme = get_theme(self.viewer.theme)
        ink, paper = theme.text.as_hex(), theme.background.as_hex()
        figure = self._canvas.figure
        figure.clear()
        figure.set_facecolor(paper)
        ax = figure.add_subplot(polar=self.plot.value == "rose", facecolor=paper)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set(color=ink, size=8, parse_math=False)
        try:
            notes = self._plot(ax, ink)
        except ValueError as why:
            notes = ""
            ax.set_axis_off()
            figure.text(0.5, 0.5, in_words(why), color=ink, ha="center", size=9)
        self._warn(notes)
        ax.tick_params(colors=ink, labelsize=8)
        ax.spines[:].set_color(theme.secondary.as_hex())
        self._canvas.draw_idle()

    def _warn(self, notes: str) -> None:
        """The plot gives up room for the lines, so that the panel keeps its height."""
        self._warning.tooltip = notes
        self._warning.visible = bool(notes)
        spacing = self.panel.native.layout().spacing()
        shown = (each.native for each in self._lines if not each.native.isHidden())
        taken = sum(line.sizeHint().height() + spacing for line in shown)
        self._canvas.setFixedHeight(_HEIGHT - taken)

    def _plot(self, ax: Any, ink: str) -> str:
        """Draw it, and return what the rows that are left out would change."""
        if (table := self.dock_model.table) is None:
            raise ValueError("measure some objects first")
        state, kind = table.state, self.plot.value
        if kind == "residuals":
            _residuals(ax, state, ink)
            return ""
        if kind == "profile":
            draw_profiles({"": self._profile(table)}, ax=ax, ink=ink)
            return ""
        tracks, interval = [], None
        rows = state.shown.copy(deep=False)
        if kind == "over time":
            if (call := state.call_of(TRACKS)) is None:
                raise ValueError("first turn on Analyse › Track objects over time")
            rows.attrs = {RECORD: record_of([call], rows)}
            if TRACK in rows:
                tracks = [*rows.loc[state.selected, TRACK].dropna().unique()]
            interval = state.space.interval
        is_of_all = kind == "conditions" or (kind == "cumulative" and CONDITION in rows)
        if is_of_all := is_of_all or (self._offers_all and self.all_images.value):
            rows = rows_of_all(self.dock_model, table)
        plot = draw_plot(
            rows.drop(columns=self._summary.ignored, errors="ignore"),
            None if kind == "cumulative" else self.plot_column.value,
            kind=kind,
            against=self.against.value if kind == "scatter" else None,
            order=self._order(rows) if kind == "conditions" else (),
            tracks=tracks[:_MOST_TRACKS],
            interval=interval,
            ax=ax,
            **self._summary.counting,
        )
        remarks = self._summary.remarks(is_of_all=is_of_all)
        return f"{remarks} {notes_in_brief(plot.summary)}".strip()

    def _order(self, rows: pd.DataFrame) -> list[str]:
        """A name may have a comma of its own."""
        text, names = self.order.value, []
        known = sorted(map(str, rows.get(CONDITION, pd.Series()).unique()), key=len)
        while text := text.strip(", "):
            starts = (n for n in known[::-1] if f"{text},".startswith(f"{n},"))
            names.append(name := next(starts, text.partition(",")[0]).strip())
            text = text[len(name) :]
        return names

    def _profile(self, view: ImageView) -> Profile:
        """Of the selected rows, or else of all that are shown."""
        state, image = view.state, self.workspace.image_of(view)
        require_ellipses(state.table, "this plot")
        if image is None:
            raise ValueError("there is no image under these ellipses")
        rows = (
            state.table.loc[state.selected] if state.selected else state.shown
        ).copy()
        rows.attrs = {RECORD: state.record}
        return profile_of(rows, MeasuredChannel(image, state.space))


def _residuals(ax: Any, state: State, ink: str) -> None:
    require_ellipses(state.table, "this plot")
    if len(state.selected) != 1:
        raise ValueError("Select one ellipse.")
    fit = state.fit(state.selected[0])
    if fit is None:
        raise ValueError("This row has no fitted points to plot.")
    yx = np.column_stack([fit.y, fit.x])
    around = unit_circle_coordinates(np.array(astuple(fit.ellipse)), yx)
    degrees = -np.angle(around, deg=True) % 360
    ax.axhline(0, color=ink, linewidth=0.6)
    used = fit.inliers
    ax.plot(degrees[used], fit.residuals[used], ".", color=PALETTE[0])
    ax.plot(degrees[~used], fit.residuals[~used], "x", color=OUTLIER_COLOR)
    unit = unit_of("rms_residual", state.space.calibration.unit)
    ax.set(xlim=(-5, 365), xticks=range(0, 361, 90))
    ax.set_xlabel("angle from the major axis (°)")
    ax.set_ylabel(f"residual, outward ({unit})")
    ax.spines[["top", "right"]].set_visible(False)
