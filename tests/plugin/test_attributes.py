"""The controls that scripts reach as the widget's attributes."""

from magicgui import widgets

RELEASED = {
    "CheckBox": "all_columns contact_edges dark_objects exclude_border keep_labels "
    "live preview robust show_axes show_band show_numbers split",
    "ComboBox": "color_by filter_column filter_status flatten_background group_by "
    "local_threshold method plot plot_column source threshold",
    "FloatSpinBox": "smooth threshold_value",
    "Label": "detail message",
    "LineEdit": "filter_max filter_min outlier_distance",
    "ProgressBar": "progress",
    "PushButton": "annotate_button calibrate_button cancel_button copy_button "
    "copy_command_button delete_button discard_button export_button fit_button "
    "move_button next_button",
    "SpinBox": "group min_area",
}


def test_every_released_control_is_there_and_in_the_dock(app):
    for kind, names in RELEASED.items():
        for name in names.split():
            control = getattr(app.widget, name)
            assert isinstance(control, getattr(widgets, kind)), name
            assert app.widget.native.isAncestorOf(control.native), name
