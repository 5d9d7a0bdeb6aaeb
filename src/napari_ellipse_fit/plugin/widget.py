"""The dock widget: it joins the panels to the layer that is the source."""

import os

import pandas as pd
from napari import Viewer
from napari.layers import Image, Layer, Points

from .attributes import PublicControls
from .canvas.annotation import GROUP
from .canvas.label_layers import Preview
from .canvas.table_presenter import TablePresenter
from .canvas.viewer_tables import ViewerTables
from .connections import Connections
from .export import command_line, exporter
from .fit_runner import FitRunner, in_words
from .lifetime import DockWatcher
from .panels.annotating import AnnotationPanel
from .panels.controls import Folds, column
from .panels.display import DisplayPanel
from .panels.exporting import ExportPanel
from .panels.filter import FilterPanel
from .panels.finding import FindPanel
from .panels.labels_offer import LabelsOffer
from .panels.options import Options
from .panels.plots import PlotPanel
from .panels.source import SourcePanel
from .panels.status import StatusPanel
from .panels.table import TableView, copy_text
from .state.request import Way, kind_of


class FitEllipses(PublicControls):
    """Measure ellipses on the active layer; its controls are in ``PublicControls``."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._tables = ViewerTables.of(napari_viewer)
        self._viewer = self._tables.viewer
        self._runners: dict[Layer, FitRunner] = {}
        self._runner: FitRunner | None = None
        self._is_open = self._is_switching = False
        self._connections = Connections()
        self._preview = Preview(self._viewer, self._report)
        self._make_controls()
        self._lay_out()
        self._watcher = DockWatcher(self.native, self._set_open)
        self._set_open(True)

    def fit(self) -> None:
        """Start measuring the source; the result layer and the table follow."""
        self._measure("fit")

    def find(self) -> None:
        """Start searching the source image for its objects, with no threshold."""
        self._measure("find")

    def cancel(self) -> None:
        """Stop the fit that is running, and keep the earlier result."""
        if self._runner is not None and self._runner.job is not None:
            self._runner.cancel("Cancelled.")

    @property
    def table(self) -> pd.DataFrame | None:
        """The source's rows as shown, with all columns; None before a fit."""
        return None if self._presenter is None else self._presenter.edited.for_export()

    def export(
        self, path: str | os.PathLike[str], *, imagej_columns: bool = False
    ) -> None:
        """Write ``table`` in the format that the suffix names."""
        if self._presenter is None:
            raise ValueError("there is nothing to export yet: fit first")
        self._check_export()
        edited = self._presenter.edited
        export = exporter(edited, path, self._viewer, imagej_columns=imagej_columns)
        self._report(export())

    @property
    def _layer(self) -> Layer | None:
        return None if self._runner is None else self._runner.source

    @property
    def _presenter(self) -> TablePresenter | None:
        return self._tables.presenter_of(self._layer)

    def _check_export(self) -> None:
        if self._runner is not None:
            self._runner.require_present_scale()

    def _measure(self, way: Way) -> None:
        if self._runner is None:
            kinds = "an Image" if way == "find" else "a Points, Labels, Image or Shapes"
            self._report(f"Choose {kinds} layer first.")
        elif self._pass_settings():
            self._status.note = ""
            keep = (
                self.keep_labels.value and self._options.makes_labels and way == "fit"
            )
            self._runner.fit(way, keep_labels=keep)

    def _make_controls(self) -> None:
        self._sources = SourcePanel(self._tables.sources, lambda: self._layer)
        self._table = TableView(self._on_choose, self._report)
        self._options = Options(self._on_settings, self._copy_command)
        self._finding = FindPanel(self._tables, self._options, self.find, self._report)
        self._annotating = AnnotationPanel(self._tables, self.fit, self._report)
        self._as_labels = LabelsOffer(self._viewer, self.fit)
        self._status = StatusPanel(
            self.fit, self.cancel, self._annotating.annotate_button
        )
        self._exporting = ExportPanel(
            self._viewer, self._table, self._check_export, self._report
        )
        self._filter, self._display = FilterPanel(self._report), DisplayPanel()
        self._plots = PlotPanel(self._viewer)
        self._publish(
            self._sources,
            self._options,
            self._as_labels,
            self._finding,
            self._status,
            self._annotating,
            self._exporting,
            self._filter,
            self._display,
            self._plots,
        )
        self.source.changed.connect(self._on_source)
        self.group_by.changed.connect(self._on_settings)
        self.live.changed.connect(self._catch_up)
        self.all_columns.changed.connect(self._show_table)

    def _lay_out(self) -> None:
        self._folds = Folds(
            {
                "Options": (self._options.panel, "How objects are found and fitted"),
                "Filter": (self._filter.panel, "Show only some of the rows"),
                "Display": (self._display.panel, "Colours, marks and columns"),
                "Plot": (self._plots.panel, "Histogram, angles or residuals"),
            },
            self._on_fold,
        )
        top = column(self.source, self._sources.points_row)
        self.extend(
            [
                top,
                self._as_labels.panel,
                self._finding.top_row,
                column(self._options.threshold_row),
            ]
        )
        self.extend(
            [self._status.idle_row, self._status.busy_row, self._annotating.panel]
        )
        self.extend([self.message, self._status.detail, self._finding.selection_row])
        self.append(self._exporting.panel)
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
            add(self._on_presenter, self._tables.changed)
            add(self._on_fold, self._viewer.events.theme)
            self._on_layers()
            self._on_active()
            self._on_source()
            return
        self._connections.close()
        self._preview.hide()
        self._plots.set_open(False)
        self._annotating.close()
        self._finding.close()
        self._as_labels.set_source(None)
        while self._runners:
            self._runners.popitem()[1].close()
        self._runner = None

    def _on_layers(self) -> None:
        gone = [layer for layer in self._runners if layer not in self._viewer.layers]
        for layer in gone:
            self._runners.pop(layer).close()
        self.source.reset_choices()
        if gone:
            self._on_active()
        self._on_source()

    def _on_active(self) -> None:
        source = self._tables.source_for(self._viewer.layers.selection.active)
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
        if source is not None and source not in self._runners:
            self._runners[source] = FitRunner(
                self._tables, source, lambda: self.live.value, self._on_runner
            )
        runner = self._runners.get(source)
        if runner is not self._runner or runner is None:
            self._runner, self._status.note, self._is_switching = runner, "", True
            self._as_labels.set_source(source)
            self._options.set_source(kind_of(source), source)
            self.group_by.reset_choices()
            if runner is not None and runner.group_by in self.group_by.choices:
                self.group_by.value = runner.group_by
            self._is_switching = False
            self._sources.points_row.visible = isinstance(source, Points)
            if self._pass_settings():
                self._catch_up()
            self._show_table()
        self._annotating.set_source(source, grouped=self.group_by.value == GROUP)
        self._show_status()

    def _pass_settings(self) -> bool:
        """Give the controls' values to the runner and the preview, if valid."""
        source = self._layer
        try:
            settings = self._options.settings()
        except ValueError as error:
            self._report(error)
            return False
        if self._runner is not None:
            self._runner.settings = settings
            self._runner.group_by = self.group_by.value
        if isinstance(source, Image) and self.preview.value:
            self._preview.show(source, settings)
        else:
            self._preview.hide()
        return True

    def _on_settings(self) -> None:
        if self._is_switching or not self._is_open:
            return
        self._status.note = ""
        if self._pass_settings() and self._runner is not None:
            self._runner.refit_soon()
            self._on_source()

    def _catch_up(self) -> None:
        """Points may have changed while Live was off or the widget was closed."""
        if self._runner is not None and self._runner.stale:
            self._runner.refit_soon()
        self._show_status()

    def _on_runner(self) -> None:
        self._sources.follow_features()
        self._show_status()

    def _on_presenter(self, presenter: TablePresenter, what: str) -> None:
        if presenter is not self._presenter and self._presenter is not None:
            return
        if what == "table":
            self._status.note = ""
            self._show_table()
        elif what == "selection":
            self._status.note = ""
            self._table.show_selection()
            self._plots.show_table(self._presenter)
        else:
            self._display.show_legend()
        self._show_status()

    def _on_choose(self, ids: list[int]) -> None:
        presenter = self._presenter
        if presenter is None:
            return
        presenter.choose(ids)
        if len(ids) == 1 and self._annotating.go_to(presenter.edited, ids[0]):
            return
        if ids and presenter.layer is not None:  # napari marks only the active layer's.
            self._viewer.layers.selection.active = presenter.layer

    def _on_fold(self) -> None:
        self._plots.set_open(self._folds.open == "Plot")

    def _copy_command(self) -> None:
        if self._runner is None or not self._pass_settings():
            return
        try:
            command = command_line(self._runner.source, self._runner.snapshot())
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
        presenter = self._presenter
        self._table.show_table(presenter, everything=self.all_columns.value)
        for panel in (self._filter, self._display, self._plots, self._exporting):
            panel.show_table(presenter)

    def _show_status(self) -> None:
        busy = self._runner is not None and self._runner.job is not None
        self._finding.show(self._layer, self._presenter, busy=busy)
        hint = self._annotating.hint()
        if self._finding.is_picking and self._presenter is None:
            hint = "Click inside an object."
        self._status.show(self._runner, self._presenter, hint)
