"""The dock widget: it joins the panels to the layer that is the source."""

import os

import pandas as pd
from magicgui.widgets import CheckBox, Container
from magicgui.widgets.bases import ValueWidget
from napari import Viewer
from napari.layers import Image, Layer, Points

from .canvas.annotation import GROUP
from .canvas.label_layers import Preview
from .canvas.review import Review
from .canvas.workspace import Workspace
from .connections import Connections
from .export import command_line, exporter
from .fitter import Fitter, in_words
from .panels.annotating import AnnotationPanel
from .panels.exporting import ExportPanel
from .panels.options import Options
from .panels.parts import DockWatcher, Folds, button, choice, column, row
from .panels.plots import PlotPanel
from .panels.reviewing import DisplayPanel, FilterPanel
from .panels.status import StatusPanel
from .panels.table import TableView, copy_text
from .state.request import ALL_POINTS, SELECTED_POINTS, kind_of


class FitEllipses(Container):  # type: ignore[type-arg]
    """Measure ellipses on the active layer.

    Every control is an attribute whose ``value`` a script may set.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._workspace = Workspace.of(napari_viewer)
        self._viewer = self._workspace.viewer
        self._fitters: dict[Layer, Fitter] = {}
        self._fitter: Fitter | None = None
        self._is_open = self._is_switching = False
        self._connections = Connections()
        self._preview = Preview(self._viewer, self._report)
        self._make_controls()
        self._lay_out()
        self._watcher = DockWatcher(self.native, self._set_open)
        self._set_open(True)

    def fit(self) -> None:
        """Start measuring the source; the result layer and the table follow."""
        if self._fitter is None:
            self._report("Choose a Points, Labels, Image or Shapes layer first.")
        elif self._pass_settings():
            self._status.note = ""
            keep = self.keep_labels.value and self._options.makes_labels
            self._fitter.fit(keep_labels=keep)

    def cancel(self) -> None:
        """Stop the fit that is running, and keep the earlier result."""
        if self._fitter is not None and self._fitter.job is not None:
            self._fitter.cancel("Cancelled.")

    @property
    def table(self) -> pd.DataFrame | None:
        """The source's rows as shown, with all columns; None before a fit."""
        return None if self._review is None else self._review.sheet.for_export()

    def export(
        self, path: str | os.PathLike[str], *, imagej_columns: bool = False
    ) -> None:
        """Write ``table`` in the format that the suffix names."""
        if self._review is None:
            raise ValueError("there is nothing to export yet: fit first")
        sheet = self._review.sheet
        export = exporter(sheet, path, self._viewer, imagej_columns=imagej_columns)
        self._report(export())

    @property
    def _review(self) -> Review | None:
        return self._workspace.review_of(self._fitter and self._fitter.source)

    def _make_controls(self) -> None:
        self.source = choice("Source", "The layer to measure", self._sources)
        self.group_by = choice(
            "Points", "Which points make up each ellipse", self._groupings
        )
        self.live = CheckBox(
            text="Live", tooltip="Fit again whenever the points change", value=True
        )
        self.copy_command_button = button(
            "Copy the command",
            "Copy the ellipse-fit command that applies these settings to files",
            self._copy_command,
        )
        self._table = TableView(self._on_choose, self._report)
        self._options = Options(self._on_settings)
        self._annotating = AnnotationPanel(self._workspace, self._report)
        self._status = StatusPanel(
            self.fit, self.cancel, self._annotating.annotate_button
        )
        self._exporting = ExportPanel(self._viewer, self._table, self._report)
        self._filter, self._display = FilterPanel(self._report), DisplayPanel()
        self._plots = PlotPanel(self._viewer)
        self._adopt_controls(self._options, self._annotating, self._exporting)
        self._adopt_controls(self._filter, self._display, self._plots, self._status)
        self.source.changed.connect(self._on_source)
        self.group_by.changed.connect(self._on_settings)
        self.live.changed.connect(self._catch_up)
        self.all_columns.changed.connect(self._show_table)

    def _adopt_controls(self, *panels: object) -> None:
        """Make the panels' public controls attributes of the widget."""
        for panel in panels:
            for name, control in vars(panel).items():
                if not name.startswith("_") and isinstance(control, ValueWidget):
                    setattr(self, name, control)

    def _lay_out(self) -> None:
        self._points_row = row(self.group_by, self.live, label="Points")
        options = column(self._options.panel, self.copy_command_button, labels=False)
        self._folds = Folds(
            {
                "Options": (options, "How objects are found and fitted"),
                "Filter": (self._filter.panel, "Show only some of the rows"),
                "Display": (self._display.panel, "Colours, marks and columns"),
                "Plot": (self._plots.panel, "Histogram, angles or residuals"),
            },
            self._on_fold,
        )
        top = column(self.source, self._points_row, self._options.threshold_row)
        self.extend(
            [top, self._status.idle_row, self._status.busy_row, self._annotating.panel]
        )
        self.extend([self.message, self._status.detail, self._exporting.panel])
        self.append(self._folds.buttons)
        layout = self.native.layout()
        layout.insertWidget(self.index(self.message) + 1, self._table, 1)
        layout.addWidget(self._folds.area)
        layout.setSpacing(4)
        self.margins = (4, 4, 4, 4)
        self.min_width = 370

    def _set_open(self, is_open: bool) -> None:
        """Listen to the viewer only while the widget is there to show the outcome."""
        if is_open == self._is_open:
            return
        self._is_open = is_open
        if is_open:
            layers, add = self._viewer.layers, self._connections.add
            events = layers.events
            add(self._on_layers, events.inserted, events.removed, events.renamed)
            add(self._on_active, layers.selection.events.active)
            add(self._on_review, self._workspace.changed)
            add(self._on_fold, self._viewer.events.theme)
            self._on_layers()
            self._on_active()
            self._on_source()
            return
        self._connections.close()
        self._preview.hide()
        self._plots.set_open(False)
        self._annotating.close()
        while self._fitters:
            self._fitters.popitem()[1].close()
        self._fitter = None

    def _sources(self, _: object) -> list[tuple[str, Layer]]:
        return [(layer.name, layer) for layer in self._workspace.sources()]

    def _groupings(self, _: object) -> list[tuple[str, str]]:
        source = self._fitter and self._fitter.source
        features = source.features.columns if isinstance(source, Points) else []
        fixed = [(name, name) for name in (ALL_POINTS, SELECTED_POINTS)]
        return fixed + [(f"by {name}", name) for name in features]

    def _on_layers(self) -> None:
        gone = [layer for layer in self._fitters if layer not in self._viewer.layers]
        for layer in gone:
            self._fitters.pop(layer).close()
        self.source.reset_choices()
        if gone:
            self._on_active()
        self._on_source()

    def _on_active(self) -> None:
        source = self._workspace.source_for(self._viewer.layers.selection.active)
        if source is not None and source in self._viewer.layers:
            if source not in self.source.choices:
                self.source.reset_choices()
            self.source.value = source

    def _on_source(self) -> None:
        if not self._is_open:
            return
        source = self.source.value
        if source not in self._viewer.layers:
            source = None
        if source is not None and source not in self._fitters:
            self._fitters[source] = Fitter(
                self._workspace, source, lambda: self.live.value, self._on_fitter
            )
        fitter = self._fitters.get(source)
        if fitter is not self._fitter or fitter is None:
            self._fitter, self._status.note, self._is_switching = fitter, "", True
            self._options.set_source(kind_of(source), source)
            self.group_by.reset_choices()
            if fitter is not None and fitter.group_by in self.group_by.choices:
                self.group_by.value = fitter.group_by
            self._is_switching = False
            self._points_row.visible = isinstance(source, Points)
            if self._pass_settings():
                self._catch_up()
            self._show_table()
        self._annotating.set_source(source, grouped=self.group_by.value == GROUP)
        self._show_status()

    def _pass_settings(self) -> bool:
        """Give the controls' values to the fitter and the preview, if valid."""
        source = self._fitter and self._fitter.source
        try:
            settings = self._options.settings()
        except ValueError as error:
            self._report(error)
            return False
        if self._fitter is not None:
            self._fitter.settings = settings
            self._fitter.group_by = self.group_by.value
        if isinstance(source, Image) and self.preview.value:
            self._preview.show(source, settings)
        else:
            self._preview.hide()
        return True

    def _on_settings(self) -> None:
        if self._is_switching or not self._is_open:
            return
        self._status.note = ""
        if self._pass_settings() and self._fitter is not None:
            self._fitter.refit_soon()
            self._on_source()

    def _catch_up(self) -> None:
        """Points may have changed while Live was off or the widget was closed."""
        if self._fitter is not None and self._fitter.stale:
            self._fitter.refit_soon()
        self._show_status()

    def _on_fitter(self) -> None:
        if [*self.group_by.choices] != [name for _, name in self._groupings(None)]:
            self.group_by.reset_choices()
        self._show_status()

    def _on_review(self, review: Review, what: str) -> None:
        if review is not self._review and self._review is not None:
            return
        if what == "table":
            self._status.note = ""
            self._show_table()
        elif what == "selection":
            self._status.note = ""
            self._table.show_selection()
            self._plots.show_review(self._review)
        else:
            self._display.show_legend()
        self._show_status()

    def _on_choose(self, ids: list[int]) -> None:
        review = self._review
        if review is None:
            return
        review.choose(ids)
        if len(ids) == 1 and self._annotating.go_to(review.sheet, ids[0]):
            return
        if ids and review.layer is not None:  # napari marks only the active layer's.
            self._viewer.layers.selection.active = review.layer

    def _on_fold(self) -> None:
        self._plots.set_open(self._folds.open == "Plot")

    def _copy_command(self) -> None:
        if self._fitter is None or not self._pass_settings():
            return
        try:
            command = command_line(self._fitter.source, self._fitter.snapshot())
        except ValueError as error:
            self._report(error)
        else:
            copy_text(command)
            self._report(f"Copied: {command}")

    def _report(self, note: Exception | str) -> None:
        """Show a remark or an error until the table or the settings change."""
        if self._is_open:
            self._status.note = in_words(note) if isinstance(note, Exception) else note
            self._show_status()

    def _show_table(self) -> None:
        review = self._review
        self._table.show_review(review, everything=self.all_columns.value)
        for panel in (self._filter, self._display, self._plots, self._exporting):
            panel.show_review(review)

    def _show_status(self) -> None:
        self._status.show(self._fitter, self._review, self._annotating.hint())
