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

from ..analysis.conditions import CONDITION, REPLICATE
from .panels.controls import CheckBoxList, LengthBox
from .panels.dock import Dock


class PublicControls(Container[Any]):
    """Each control of the dock as an attribute, whose ``value`` a script may set."""

    def _publish(self, dock: Dock) -> None:
        source, scale, options = dock.sources, dock.scale, dock.options
        finding, status, annotating = dock.finding, dock.status, dock.annotating
        exporting, filtering, display = dock.exporting, dock.filter, dock.display

        self.source: ComboBox = source.source
        self.group_by: ComboBox = source.group_by
        self.live: CheckBox = source.live
        self.ellipsoids: CheckBox = options.ellipsoids
        self.channel: ComboBox = dock.channels.channel
        self.channel_axis: ComboBox = dock.channels.channel_axis

        self.pixel_size: LengthBox = scale.pixel_size
        self.pixel_height: LengthBox = scale.pixel_height
        self.separate_sides: CheckBox = scale.separate_sides
        self.z_step: LengthBox = scale.z_step
        self.unit: ComboBox = scale.unit
        self.file_size_button: PushButton = scale.file_size_button

        self.threshold: ComboBox = options.threshold
        self.threshold_value: FloatSpinBox = options.threshold_value
        self.preview: CheckBox = options.preview
        self.dark_objects: CheckBox = options.dark_objects
        self.smooth: FloatSpinBox = options.smooth
        self.min_area: SpinBox = options.min_area
        self.flatten_background: ComboBox = options.flatten_background
        self.local_threshold: ComboBox = options.local_threshold
        self.snap: ComboBox = options.snap
        self.edge: ComboBox = options.edge
        self.objects: ComboBox = options.objects
        self.diameter: LineEdit = options.diameter
        self.examples: LineEdit = options.examples
        self.split: CheckBox = options.split
        self.region: ComboBox = options.region
        self.exclude_border: CheckBox = options.exclude_border
        self.contact_edges: CheckBox = options.contact_edges
        self.binary: ComboBox = options.binary
        self.background: LineEdit = options.background
        self.keep_labels: CheckBox = options.keep_labels
        self.outline_columns: CheckBox = options.outline_columns
        self.method: ComboBox = options.method
        self.robust: CheckBox = options.robust
        self.outlier_distance: LineEdit = options.outlier_distance
        self.copy_command_button: PushButton = options.copy_command_button

        self.as_labels_button: PushButton = dock.as_labels.as_labels_button
        self.find_button: PushButton = finding.find_button
        self.pick_button: PushButton = finding.pick_button
        self.snap_button: PushButton = finding.snap_button
        self.more_button: PushButton = finding.more_button
        self.merge_button: PushButton = finding.merge_button
        self.replace_button: PushButton = finding.replace_button
        self.learn_button: PushButton = dock.learning.learn_button
        self.forget_button: PushButton = dock.learning.forget_button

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
        self.discard_button: PushButton = dock.reviewing.discard_button
        self.check_button: PushButton = dock.reviewing.check_button
        self.accept_button: PushButton = dock.reviewing.accept_button
        self.restore_button: PushButton = dock.unsaved.restore_button
        self.undo_button: PushButton = dock.reviewing.undo_button
        self.redo_button: PushButton = dock.reviewing.redo_button

        self.filter_status: ComboBox = filtering.filter_status
        self.filter_column: ComboBox = filtering.filter_column
        self.filter_min: LineEdit = filtering.filter_min
        self.filter_max: LineEdit = filtering.filter_max

        self.color_by: ComboBox = display.color_by
        self.show_numbers: CheckBox = display.show_numbers
        self.show_axes: CheckBox = display.show_axes
        self.show_band: CheckBox = display.show_band
        self.all_columns: CheckBox = display.all_columns

        self.plot: ComboBox = dock.plots.plot
        self.plot_column: ComboBox = dock.plots.plot_column

        steps = dock.analysis.steps
        self.intensity: CheckBoxList = steps["intensity"].switch
        self.walls: ComboBox = steps["rings"].switch
        self.walls_are: ComboBox = steps["rings"].settings["walls"]
        self.link_tracks: CheckBox = steps["tracks"].switch
        self.max_distance: LineEdit = steps["tracks"].settings["max_distance"]
        self.max_gap: SpinBox = steps["tracks"].settings["max_gap"]
        self.summary_by: ComboBox = dock.summary.summary_by
        self.condition: LineEdit = dock.naming.boxes[CONDITION]
        self.replicate: LineEdit = dock.naming.boxes[REPLICATE]
        self.summary_of: ComboBox = dock.summary.summary_of
        self.summary_all: CheckBox = dock.summary.summary_all
