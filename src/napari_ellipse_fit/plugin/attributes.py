"""The widget's public attributes. Scripts rely on each, so none may go."""

from typing import Any

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    Label,
    LineEdit,
    ProgressBar,
    PushButton,
    SpinBox,
)

from .panels.annotating import AnnotationPanel
from .panels.display import DisplayPanel
from .panels.exporting import ExportPanel
from .panels.filter import FilterPanel
from .panels.finding import FindPanel
from .panels.labels_offer import LabelsOffer
from .panels.options import Options
from .panels.plots import PlotPanel
from .panels.source import SourcePanel
from .panels.status import StatusPanel


class PublicControls(Container[Any]):
    """Each control of the dock as an attribute, whose ``value`` a script may set."""

    def _publish(
        self,
        source: SourcePanel,
        options: Options,
        as_labels: LabelsOffer,
        finding: FindPanel,
        status: StatusPanel,
        annotating: AnnotationPanel,
        exporting: ExportPanel,
        filtering: FilterPanel,
        display: DisplayPanel,
        plots: PlotPanel,
    ) -> None:
        self.source: ComboBox = source.source
        self.group_by: ComboBox = source.group_by
        self.live: CheckBox = source.live

        self.threshold: ComboBox = options.threshold
        self.threshold_value: FloatSpinBox = options.threshold_value
        self.preview: CheckBox = options.preview
        self.dark_objects: CheckBox = options.dark_objects
        self.smooth: FloatSpinBox = options.smooth
        self.min_area: SpinBox = options.min_area
        self.flatten_background: ComboBox = options.flatten_background
        self.local_threshold: ComboBox = options.local_threshold
        self.snap: ComboBox = options.snap
        self.objects: ComboBox = options.objects
        self.diameter: LineEdit = options.diameter
        self.split: CheckBox = options.split
        self.exclude_border: CheckBox = options.exclude_border
        self.contact_edges: CheckBox = options.contact_edges
        self.binary: ComboBox = options.binary
        self.keep_labels: CheckBox = options.keep_labels
        self.method: ComboBox = options.method
        self.robust: CheckBox = options.robust
        self.outlier_distance: LineEdit = options.outlier_distance
        self.copy_command_button: PushButton = options.copy_command_button

        self.as_labels_button: PushButton = as_labels.as_labels_button
        self.find_button: PushButton = finding.find_button
        self.pick_button: PushButton = finding.pick_button
        self.snap_button: PushButton = finding.snap_button
        self.more_button: PushButton = finding.more_button

        self.fit_button: PushButton = status.fit_button
        self.cancel_button: PushButton = status.cancel_button
        self.progress: ProgressBar = status.progress
        self.message: Label = status.message
        self.detail: Label = status.detail

        self.annotate_button: PushButton = annotating.annotate_button
        self.group: SpinBox = annotating.group
        self.next_button: PushButton = annotating.next_button
        self.move_button: PushButton = annotating.move_button
        self.delete_button: PushButton = annotating.delete_button
        self.calibrate_button: PushButton = annotating.calibrate_button

        self.export_button: PushButton = exporting.export_button
        self.copy_button: PushButton = exporting.copy_button
        self.discard_button: PushButton = exporting.discard_button

        self.filter_status: ComboBox = filtering.filter_status
        self.filter_column: ComboBox = filtering.filter_column
        self.filter_min: LineEdit = filtering.filter_min
        self.filter_max: LineEdit = filtering.filter_max

        self.color_by: ComboBox = display.color_by
        self.show_numbers: CheckBox = display.show_numbers
        self.show_axes: CheckBox = display.show_axes
        self.show_band: CheckBox = display.show_band
        self.all_columns: CheckBox = display.all_columns

        self.plot: ComboBox = plots.plot
        self.plot_column: ComboBox = plots.plot_column
