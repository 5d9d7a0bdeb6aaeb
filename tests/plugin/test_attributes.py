"""The controls that scripts reach as the widget's attributes."""

from magicgui import widgets

RELEASED = {
    "CheckBox": "all_columns contact_edges dark_objects ellipsoids exclude_border "
    "keep_labels link_tracks live preview robust separate_sides show_axes show_band "
    "show_numbers split summary_all",
    "ComboBox": "binary channel channel_axis color_by filter_column filter_status "
    "flatten_background group_by local_threshold method objects plot plot_column "
    "region snap source summary_by summary_of threshold unit walls walls_are",
    "Container": "intensity",
    "FloatSpinBox": "smooth threshold_value",
    "Label": "detail message",
    "LineEdit": "background condition diameter examples filter_max filter_min "
    "max_distance outlier_distance pixel_height pixel_size replicate z_step",
    "ProgressBar": "progress",
    "PushButton": "accept_button annotate_button as_labels_button calibrate_button "
    "cancel_button check_button copy_button copy_command_button delete_button "
    "discard_button export_button file_size_button find_button fit_button "
    "forget_button learn_button merge_button more_button move_button next_button "
    "pick_button redo_button replace_button restore_button snap_button undo_button",
    "SpinBox": "group max_gap min_area",
}


def test_every_released_control_is_there_and_in_the_dock(app):
    for kind, names in RELEASED.items():
        for name in names.split():
            control = getattr(app.widget, name)
            assert isinstance(control, getattr(widgets, kind)), name
            assert app.widget.native.isAncestorOf(control.native), name
