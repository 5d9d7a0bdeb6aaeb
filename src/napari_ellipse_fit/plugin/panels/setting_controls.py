"""The control for a declared setting, and the setting's value in it."""

from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox
from qtpy.QtWidgets import QSizePolicy

from ... import declaration as forms
from ...declaration import Setting
from .controls import ExactSpinBox, choice

AUTOMATIC, BY_VALUE = "automatic", "value"


def control_for(setting: Setting) -> Any:
    label, form, default = setting.label, setting.form, setting.default
    tooltip = (
        f"{setting.help} Use the unit of the table."
        if setting.is_length
        else setting.help
    )
    if form is forms.SWITCH and default is not None:
        return CheckBox(text=label, tooltip=tooltip, value=default)
    if form is forms.SWITCH:
        states = setting.choices[::-1] or [("on", True), ("off", False)]
        first = AUTOMATIC if setting.choices else (AUTOMATIC, AUTOMATIC)
        return choice(label, tooltip, [first, *states])
    if setting.choices:
        more = [BY_VALUE] if form is forms.CHOICE_OR_VALUE else []
        automatic = [AUTOMATIC] if default is None else []
        box = choice(label, tooltip, [*automatic, *setting.choices, *more])
        show_value(setting, box, default)
        return box
    if form in (forms.PIXELS, forms.COUNT) and isinstance(default, int):
        return narrow(SpinBox(label=label, tooltip=tooltip, value=default, max=10**9))
    if form is forms.PIXELS:
        limits = {"value": default, "max": 100, "step": 0.1}
        return narrow(ExactSpinBox(label=label, tooltip=tooltip, **limits))
    field = LineEdit(label=label, tooltip=tooltip)
    show_value(setting, field, default)
    field.native.setPlaceholderText("a file" if form is forms.FILE else AUTOMATIC)
    return field


def narrow(box: Any) -> Any:
    """Else its widest number would push the panel over the dock's edge."""
    box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return box


def value_in(setting: Setting, control: Any) -> Any:
    """Raises ValueError for a text that is no such value."""
    form, value = setting.form, control.value
    if form is forms.SWITCH:
        states = dict(zip(setting.choices, (True, False), strict=False))
        return (states | {AUTOMATIC: None}).get(value, value)
    if not isinstance(control, LineEdit):
        return None if value == AUTOMATIC else value
    if not value.strip():
        return setting.default
    is_number = setting.is_length or form is forms.NUMBER
    try:
        return form.parse(value.replace(",", ".") if is_number else value)
    except ValueError as error:
        raise ValueError(f"{setting.label}: {error}") from None


def show_value(setting: Setting, control: Any, value: Any) -> None:
    """The inverse of ``value_in``."""
    form = setting.form
    if isinstance(control, LineEdit):
        control.value = "" if value is None else form.words(form.plain(value))
    elif form is forms.SWITCH and setting.choices and value is not None:
        control.value = setting.choices[not value]
    else:
        control.value = AUTOMATIC if value is None else value
