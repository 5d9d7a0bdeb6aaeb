"""The dock widget: it joins the panels to the layer that is the source."""

import os
from collections.abc import Iterable
from functools import partial

import pandas as pd
from napari import Viewer
from napari.layers import Image, Layer, Points

from .attributes import PublicControls
from .canvas.label_layers import Preview
from .canvas.table_presenter import TablePresenter
from .canvas.viewer_tables import ViewerTables
from .command import command_line
from .connections import Connections
from .export import Exported, joined
from .lifetime import DockWatcher
from .panels.analysis import AnalysisPanel
from .panels.annotating import AnnotationPanel
from .panels.channels import ChannelPanel
from .panels.display import DisplayPanel
from .panels.dock import Dock
from .panels.exporting import ExportPanel
from .panels.filter import FilterPanel
from .panels.finding import FindPanel
from .panels.labels_offer import LabelsOffer
from .panels.options import Options
from .panels.plots import PlotPanel
from .panels.scale import ScalePanel
from .panels.shapes_offer import ShapesOffer
from .panels.source import SourcePanel
from .panels.status import StatusPanel
from .panels.summary import SummaryPanel
from .panels.table import TableView, copy_text
from .panels.undoing import UndoPanel
from .runners import Runners
from .state.analysis import Analysis
from .state.request import Way, kind_of
from .state.wording import in_words

_FROM_AN_IMAGE = (
    "Ellipsoids are fitted to points or labels. Press Annotate; or Fit by threshold, "
    "and then choose the labels that it adds."
)


class FitEllipses(PublicControls):
    """Measure ellipses on the active layer; its controls are in ``PublicControls``."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._tables = ViewerTables.of(napari_viewer)
        self._viewer = self._tables.viewer
        self._runners = Runners(
            self._tables, lambda: self.live.value, self._on_runner, self._report
        )
        self._is_open = self._is_switching = False
        self._connections = Connections()
        self._preview = Preview(self._viewer, self._report)
        self._dock = self._make_dock()
        self._publish(self._dock)
        self._dock.lay_out(self)
        self.source.changed.connect(self._on_source)
        self.source.native.activated.connect(lambda: self._bring_forward())
        self.group_by.changed.connect(self._on_settings)
        self.live.changed.connect(self._catch_up)
        self.all_columns.changed.connect(self._show_table)
        self._watcher = DockWatcher(self.native, self._set_open)
        self._set_open(True)

    def fit(self, layers: Iterable[Layer] | None = None) -> None:
        """Start measuring the source, or those layers; their tables follow."""
        self._measure("fit", layers)

    def find(self, layers: Iterable[Layer] | None = None) -> None:
        """Start searching the source image, or those, for objects by their edges."""
        self._measure("find", layers)

    def cancel(self) -> None:
        """Stop the fit that is running, and keep the earlier result."""
        self._runners.cancel()

    def undo(self) -> None:
        """Take back the last change to the source's table or points."""
        self._dock.undoing.travel(back=True)

    def redo(self) -> None:
        self._dock.undoing.travel(back=False)

    @property
    def table(self) -> pd.DataFrame | None:
        """The source's rows as shown, with all columns; None before a fit."""
        if self._presenter is None:
            return None
        picture = self._tables.under(self._layer)
        return Exported(self._presenter.edited, self._layer, picture=picture).table()

    @property
    def summary(self) -> pd.DataFrame | None:
        """Their statistics, by the groups that are chosen."""
        rows = self._dock.summary.rows()
        return None if rows is None else self._dock.summary.summarizer()(rows)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        imagej_columns: bool = False,
        all_images: bool = False,
    ) -> None:
        """Write ``table``, or all the viewer's tables, as the suffix says."""
        export = self._dock.exporting.exporter(
            path, imagej_columns=imagej_columns, everything=all_images
        )
        self._report(export())

    def export_plot(self, path: str | os.PathLike[str]) -> None:
        """Write the plot that is chosen, as SVG, PNG or PDF."""
        self._dock.plots.save(path)

    @property
    def _layer(self) -> Layer | None:
        return None if self._runners.current is None else self._runners.current.source

    @property
    def _presenter(self) -> TablePresenter | None:
        return self._tables.presenter_of(self._layer)

    def _others(self) -> list[Layer]:
        return [each for each in self._tables.sources() if each is not self._layer]

    def _chosen(self) -> list[Layer]:
        """The source, and the layers of its kind that are selected along with it."""
        source, layers = self._layer, self._viewer.layers
        if source not in layers.selection:
            return [] if source is None else [source]
        alike = [
            x for x in layers if x in layers.selection and kind_of(x) == kind_of(source)
        ]
        return [
            source,
            *(x for x in alike if self._tables.source_for(x) is x is not source),
        ]

    def _measure(self, way: Way, layers: Iterable[Layer] | None) -> None:
        if self._layer is None:
            kinds = "an Image" if way == "find" else "a Points, Labels, Image or Shapes"
            self._report(f"Choose {kinds} layer first.")
            return
        chosen = [self._layer] if layers is None else list(layers)
        if chosen and kind_of(chosen[0]) != kind_of(self._layer):
            self.source.value = chosen[0]  # The controls are those of its kind.
        if self._pass_settings():
            self._dock.status.note = ""
            options = self._dock.options
            keep = (self.keep_labels.value or options.in_space) and options.makes_labels
            self._runners.measure(chosen, way, keep_labels=keep and way == "fit")

    def _make_dock(self) -> Dock:
        tables, viewer, report = self._tables, self._viewer, self._report
        table = TableView(self._on_choose, report)
        channels = ChannelPanel(viewer, self._on_settings)
        scale = ScalePanel(tables, self._chosen, self._magnify, report)
        extras = scale.separate_sides, channels.channel_axis
        options = Options(self._on_settings, self._copy_command, extras, self._others)
        summary = SummaryPanel(lambda: joined(exporting.exports(everything=True)))
        exporting: ExportPanel = ExportPanel(tables, table, summary.summarizer, report)
        return Dock(
            sources=SourcePanel(tables.sources, lambda: self._layer, tables.source_for),
            channels=channels,
            scale=scale,
            options=options,
            as_labels=LabelsOffer(viewer, self.fit),
            as_rows=ShapesOffer(tables, report),
            finding=FindPanel(
                tables, options, lambda: self.find(self._chosen()), report
            ),
            annotating=AnnotationPanel(tables, self.fit, report),
            status=StatusPanel(lambda: self.fit(self._chosen()), self.cancel),
            table=table,
            undoing=UndoPanel(tables, self._catch_up),
            exporting=exporting,
            filter=FilterPanel(report),
            display=DisplayPanel(),
            analysis=AnalysisPanel(
                tables, partial(self._set_plot, "over time"), report
            ),
            summary=summary,
            plots=PlotPanel(tables, report),
        )

    def _bring_forward(self) -> None:
        """The user has chosen the source from the list."""
        if self._layer is not None:
            self._tables.show_alone(self._layer)
            self._viewer.layers.selection.active = self._layer

    def _magnify(self, factor: float) -> None:
        self._dock.options.magnify(factor)

    def _set_plot(self, kind: str) -> None:
        self.plot.value = kind

    def _set_open(self, is_open: bool) -> None:
        """Listen to the viewer only while the widget is there to show the outcome."""
        if is_open == self._is_open:
            return
        self._is_open = is_open
        if not is_open:
            self._connections.close()
            self._preview.hide()
            self._dock.close()
            self._runners.close()
            return
        layers, add = self._viewer.layers, self._connections.add
        events = layers.events
        add(self._on_layers, events.inserted, events.removed, events.renamed)
        add(self._on_layers, self._tables.sources_changed)
        add(self._on_active, layers.selection.events.active)
        add(self._show_status, layers.selection.events.changed)
        add(self._on_presenter, self._tables.changed)
        add(self._dock.show_folds, self._viewer.events.theme)
        self._on_layers()
        self._on_active()
        self._dock.show_folds()

    def _on_layers(self) -> None:
        is_any_gone = self._runners.drop_removed()
        self.source.reset_choices()
        self.region.reset_choices()
        if is_any_gone or self.source.value is not self._layer:
            self._on_active()
        self._on_source()
        self._dock.scale.show()
        self._dock.analysis.show_table(self._presenter)
        self._dock.exporting.show_table(self._presenter)

    def _on_active(self) -> None:
        source = self._tables.source_for(self._viewer.layers.selection.active)
        if source is not None and source in self._viewer.layers:
            if source not in self.source.choices:
                self.source.reset_choices()
            self.source.value = source
        self._on_source()

    def _on_source(self) -> None:
        if not self._is_open:
            return
        source, dock = self.source.value, self._dock
        if source not in self._viewer.layers:
            source = None
        self._tables.release(source)  # Points that are chosen get a table of their own.
        if isinstance(source, Points):
            self._tables.settle_points(source)
        if self._runners.choose(source):
            dock.status.note, self._is_switching = "", True
            dock.options.set_source(kind_of(source), source)
            if self._presenter is not None and not isinstance(source, Image):
                self.ellipsoids.value = self._presenter.edited.space.rank == 3
            for panel in (dock.as_labels, dock.channels, dock.scale):
                panel.set_source(source)
            self.group_by.reset_choices()
            runner = self._runners.current
            if runner is not None and runner.group_by in self.group_by.choices:
                self.group_by.value = runner.group_by
            self._is_switching = False
            dock.sources.points_row.visible = isinstance(source, Points)
            if self._pass_settings():
                self._catch_up()
            self._show_table()
        in_space, group_by = dock.options.in_space, self.group_by.value
        dock.scale.set_in_space(in_space)
        dock.annotating.set_source(source, group_by=group_by, ellipsoids=in_space)
        self._show_status()

    def _pass_settings(self) -> bool:
        """Give the controls' values to the runner and the preview, if valid."""
        source, runner = self._layer, self._runners.current
        try:
            settings = self._dock.options.settings()
        except ValueError as error:
            self._report(error)
            return False
        if runner is not None:
            runner.settings, runner.group_by = settings, self.group_by.value
            has_channels = len(self.channel.choices) > 1
            runner.all_channels = has_channels and self._dock.channels.measures_all
        if isinstance(source, Image) and self.preview.value:
            self._preview.show(source, settings)
        else:
            self._preview.hide()
        return True

    def _on_settings(self) -> None:
        if self._is_switching or not self._is_open:
            return
        self._dock.status.note = ""
        if self._pass_settings() and self._layer is not None:
            self._runners.prepare()
            self._runners.refit_soon()
            self._on_source()

    def _catch_up(self) -> None:
        """Points may have changed while Live was off or the widget was closed."""
        self._runners.catch_up()
        self._show_status()

    def _on_runner(self) -> None:
        self._dock.sources.follow_features()
        self._show_status()

    def _on_presenter(self, presenter: TablePresenter, what: str) -> None:
        dock = self._dock
        if presenter is not self._presenter and self._presenter is not None:
            dock.exporting.show_table(self._presenter)
            dock.summary.show_table(self._presenter)
            return
        if what in ("table", "selection"):
            dock.status.note = ""
        if what in ("table", "analysis"):
            self._show_table()
        elif what == "selection":
            dock.table.show_selection()
            dock.plots.show_table(self._presenter)
        else:
            dock.display.show_legend()
        self._show_status()

    def _on_choose(self, ids: list[int]) -> None:
        presenter = self._presenter
        if presenter is None:
            return
        presenter.choose(ids)
        if len(ids) == 1 and self._dock.annotating.go_to(presenter.edited, ids[0]):
            return
        if ids and presenter.layer is not None:  # napari marks only the active layer's.
            self._viewer.layers.selection.active = presenter.layer

    def _copy_command(self) -> None:
        runner, presenter = self._runners.current, self._presenter
        if runner is None or not self._pass_settings():
            return
        analysis = Analysis() if presenter is None else presenter.edited.analysis
        try:
            self._tables.settle(runner.source, runner.settings.rank)
            command, remark = command_line(runner.source, runner.snapshot(), analysis)
        except ValueError as error:
            self._report(error)
        else:
            copy_text(command)
            self._report(f"Copied: {command}\n{remark}".strip())

    def _report(self, note: Exception | str) -> None:
        """Show a remark or an error until the table or the settings change."""
        if self._is_open:
            self._dock.status.note = (
                in_words(note) if isinstance(note, Exception) else note
            )
            self._show_status()

    def _show_table(self) -> None:
        self._dock.show_table(self._presenter)

    def _show_status(self) -> None:
        dock, source, presenter = self._dock, self._layer, self._presenter
        fraction, count = self._runners.fraction, len(self._chosen())
        in_space = dock.options.in_space
        dock.finding.show(
            None if in_space else source, presenter, busy=fraction is not None
        )
        dock.show_tools(idle=fraction is None)
        dock.undoing.show(source)
        dock.as_rows.show(source)
        hint = self._runners.hint or dock.scale.hint or dock.finding.hint
        hint = hint or dock.annotating.hint()
        if in_space and isinstance(source, Image) and fraction is None:
            hint = hint or _FROM_AN_IMAGE
        if count > 1 and not hint and fraction is None:
            hint = f"{count} layers are selected, to be scaled and measured alike."
        dock.status.show(self._runners.current, presenter, hint, fraction)
