"""The dock's panels, in the order of the work: scale, measure, correct, export."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container
from napari.layers import Layer

from ...review.model import Change
from ..dock_model import DockModel
from ..measuring import MeasurementController
from .analysis import AnalysisPanel
from .annotating import AnnotationPanel
from .channels import ChannelPanel
from .controls import CollapsiblePanels, column, ignore_the_wheel, row
from .display import DisplayPanel
from .exporting import ExportPanel
from .filter import FilterPanel
from .finding import FindPanel
from .gallery.opener import GalleryOpener
from .labels_offer import LabelsOffer
from .learning import LearnPanel
from .naming import NamingPanel
from .options import Options
from .plots import PlotPanel
from .procedure_controls import ProcedureControls
from .project import ProjectPanel
from .reviewing import ReviewPanel
from .scale import ScalePanel
from .shapes_offer import ShapesOffer
from .source import SourcePanel
from .status import StatusPanel
from .summary import SummaryPanel
from .table import TableView
from .threshold_slider import HistogramPanel
from .unsaved import UnsavedPanel

# Where an open panel and the table compete for height, the table gets one part in five.
_PANEL_STRETCH = 4


class Dock:
    """Until there is a table, all that works on one stays out of sight.

    ``measure`` gets the way and the layers; without any, it is for the source.
    """

    def __init__(
        self,
        dock_model: DockModel,
        controller: MeasurementController,
        measure: Callable[[Any, list[Layer] | None], None],
        on_settings: Callable[[], None],
        copy_command: Callable[[], None],
    ) -> None:
        self._dock_model, self._controller = dock_model, controller
        self.sources = SourcePanel(dock_model)
        self.channels = ChannelPanel(dock_model.viewer, on_settings)
        self.scale = ScalePanel(dock_model, lambda factor: self.options.magnify(factor))
        extras = self.scale.separate_sides, self.channels.channel_axis
        self.options: Options = Options(
            on_settings, copy_command, extras, dock_model.others
        )
        self.histogram = HistogramPanel(dock_model, self.options.slider)
        self.project = ProjectPanel(
            dock_model, ProcedureControls(self.options, self.channels)
        )
        self.as_labels = LabelsOffer(dock_model, lambda: measure("fit", None))
        self.as_rows = ShapesOffer(dock_model)
        self.finding = FindPanel(
            dock_model, self.options, lambda: measure("find", dock_model.chosen())
        )
        self.learning = LearnPanel(dock_model, self.options)
        self.annotating = AnnotationPanel(dock_model, lambda: measure("fit", None))
        self.reviewing = ReviewPanel(dock_model)
        self.gallery = GalleryOpener(dock_model, self.learning.learn_from_marks)
        self.reviewing.checking.append(self.gallery.button)
        self.unsaved = UnsavedPanel(dock_model)
        self.filter = FilterPanel(dock_model)
        self.display = DisplayPanel(dock_model)
        self.table = TableView(
            dock_model, self.display.all_columns, self.annotating.go_to
        )
        self.naming = NamingPanel(dock_model, lambda: self.project.selected)
        self.analysis = AnalysisPanel(dock_model, self.naming.boxes.values())
        self.summary = SummaryPanel(dock_model)
        self.plots = PlotPanel(dock_model, self.summary)
        self.exporting = ExportPanel(dock_model, self.table.copy, self.summary)
        self.status = StatusPanel(
            dock_model,
            controller,
            self.project,
            lambda: measure("fit", dock_model.chosen()),
            self._hint,
        )
        dock_model.changed.connect(self._show)
        dock_model.closed.connect(self.channels.close)

    def lay_out(self, box: Container[Any]) -> None:
        finding, status, scale = self.finding, self.status, self.scale
        of_table = row(
            self.display.all_columns, self.exporting.copy_button, label="Table"
        )
        results = row(
            self.exporting.labels_button, self.exporting.methods_button, label="Results"
        )
        view_controls = column(
            *self.filter.rows,
            *self.display.rows,
            of_table,
            results,
            self.reviewing.with_border,
        )
        folded = {
            "Options": (self.options.panel, "Choose how objects are found and fitted."),
            "View": (
                view_controls,
                "Filter the rows, choose how the ellipses are drawn, or copy results.",
            ),
            "Analyse": (
                self.analysis.panel,
                "Name conditions, measure intensity and walls, or track objects.",
            ),
            "Summary": (
                self.summary.panel,
                "Show means and standard errors, or the size distribution.",
            ),
            "Plot": (
                self.plots.panel,
                "Plot distributions, compare conditions, or follow one object over "
                "time.",
            ),
        }
        self._folds = CollapsiblePanels(folded, self.show_folds)
        self._tools = row(
            finding.find_button,
            finding.pick_button,
            self.learning.learn_button,
            self.annotating.annotate_button,
            status.fit_button,
        )
        top = column(
            row(self.sources.source, self.options.ellipsoids, label="Source"),
            *(self.channels.channel, self.sources.points_row),
            *(scale.row, scale.bar_row, scale.depth_row),
        )
        box.append(self.project.panel)
        box.extend(
            [top, scale.offers, self.as_labels.panel, self._tools, status.busy_row]
        )
        box.append(self.learning.in_use)
        box.extend([self.as_rows.add_button, self.annotating.panel, status.message])
        box.extend([self.unsaved.offer, self.unsaved.unsaved])
        box.extend([status.detail, finding.selection_row])
        box.extend([self.reviewing.checking, self._folds.buttons])
        box.append(row(self.reviewing.panel, self.exporting.panel))
        self._layout = layout = box.native.layout()
        layout.insertWidget(box.index(self.unsaved.unsaved), self.table, 1)
        layout.addWidget(self._folds.area, _PANEL_STRETCH)
        layout.addStretch(0)
        layout.setSpacing(4)
        box.margins = (4, 4, 4, 4)
        box.min_width = 370
        ignore_the_wheel(box.native)

    def show_folds(self) -> None:
        self.plots.set_open(self._folds.open == "Plot")
        self.summary.set_open(self._folds.open == "Summary")

    def _show(self, change: Change) -> None:
        self._tools.visible = self._controller.progress is None
        has_table, folds, layout = (
            self._dock_model.table is not None,
            self._folds,
            self._layout,
        )
        if change & Change.TABLE:
            folds.offer(None if has_table else ["Options"])
        # A panel takes its room from the table, so that its button stays where it is.
        if has_table != (
            layout.indexOf(folds.area) < layout.indexOf(folds.buttons.native)
        ):
            layout.removeWidget(folds.area)
            layout.insertWidget(
                layout.indexOf(folds.buttons.native) + (not has_table),
                folds.area,
                _PANEL_STRETCH,
            )

    def _hint(self) -> str:
        hint = self.scale.hint or self.finding.hint or self.annotating.hint()
        if (count := len(self._dock_model.chosen())) > 1:
            hint = (
                hint
                or f"{count} layers are selected. The settings, and any pixel size "
                "that you type, apply to all of them."
            )
        return hint
