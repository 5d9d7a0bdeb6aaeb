"""The dock's panels, in the order of the work: scale, measure, mend, export."""

from dataclasses import dataclass
from typing import Any

from magicgui.widgets import Container

from ..canvas.table_presenter import TablePresenter
from .analysis import AnalysisPanel
from .annotating import AnnotationPanel
from .channels import ChannelPanel
from .controls import Folds, column, row
from .display import DisplayPanel
from .exporting import ExportPanel
from .filter import FilterPanel
from .finding import FindPanel
from .labels_offer import LabelsOffer
from .options import Options
from .plots import PlotPanel
from .scale import ScalePanel
from .shapes_offer import ShapesOffer
from .source import SourcePanel
from .status import StatusPanel
from .summary import SummaryPanel
from .table import TableView
from .undoing import UndoPanel

_FOLDS = {
    "Options": "How objects are found and fitted",
    "View": "Which rows are shown, and how they are drawn",
    "Analyse": "Brightness, and tracks over time",
    "Summary": "Means, medians and errors",
    "Plot": "A histogram, the angles, or one object over time",
}


@dataclass(eq=False, kw_only=True)
class Dock:
    """Until there is a table, all that works on one stays out of sight."""

    sources: SourcePanel
    channels: ChannelPanel
    scale: ScalePanel
    options: Options
    as_labels: LabelsOffer
    as_rows: ShapesOffer
    finding: FindPanel
    annotating: AnnotationPanel
    status: StatusPanel
    table: TableView
    undoing: UndoPanel
    exporting: ExportPanel
    filter: FilterPanel
    display: DisplayPanel
    analysis: AnalysisPanel
    summary: SummaryPanel
    plots: PlotPanel

    def lay_out(self, box: Container[Any]) -> None:
        of_table = row(
            self.display.all_columns, self.exporting.copy_button, label="Table"
        )
        view = column(*self.filter.rows, *self.display.rows, of_table)
        panels = self.options.panel, view, self.analysis.panel
        folded = zip(
            (*panels, self.summary.panel, self.plots.panel),
            _FOLDS.values(),
            strict=True,
        )
        self._folds = Folds(dict(zip(_FOLDS, folded, strict=True)), self.show_folds)
        self._tools = row(
            self.finding.find_button,
            self.finding.pick_button,
            self.annotating.annotate_button,
            self.status.fit_button,
        )
        top = column(
            row(self.sources.source, self.options.ellipsoids, label="Source"),
            self.channels.channel,
            self.sources.points_row,
            self.scale.row,
            self.scale.bar_row,
            self.scale.depth_row,
        )
        box.extend([top, self.scale.offers, self.as_labels.panel, self._tools])
        box.extend(
            [self.status.busy_row, self.as_rows.add_button, self.annotating.panel]
        )
        box.extend(
            [self.status.message, self.status.detail, self.finding.selection_row]
        )
        box.extend([row(self.undoing.panel, self.exporting.panel), self._folds.buttons])
        layout = box.native.layout()
        layout.insertWidget(box.index(self.status.message) + 1, self.table, 1)
        layout.addWidget(self._folds.area)
        layout.addStretch(0)
        layout.setSpacing(4)
        box.margins = (4, 4, 4, 4)
        box.min_width = 370

    def show_table(self, presenter: TablePresenter | None) -> None:
        self.table.setVisible(presenter is not None)
        self.table.show_table(presenter, everything=self.display.all_columns.value)
        self._folds.offer(["Options"] if presenter is None else _FOLDS)
        panels = self.filter, self.display, self.analysis, self.summary, self.plots
        for panel in (*panels, self.exporting):
            panel.show_table(presenter)

    def show_tools(self, *, idle: bool) -> None:
        self._tools.visible = idle

    def show_folds(self) -> None:
        self.plots.set_open(self._folds.open == "Plot")
        self.summary.set_open(self._folds.open == "Summary")

    def close(self) -> None:
        """Let go of the viewer. Qt may be destroying the controls: none is touched."""
        for panel in (self.channels, self.scale, self.as_labels, self.finding):
            panel.close()
        for other in (self.annotating, self.undoing, self.summary, self.plots):
            other.close()
