"""Small building blocks shared by the panels."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    Label,
    LineEdit,
    PushButton,
    Widget,
)
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QFrame,
    QLabel,
    QScrollArea,
    QSizePolicy,
)

from ...review.state import State
from ...table.columns import column_names

_Policy = QSizePolicy.Policy
# The most that a panel asks for, so that it does not enlarge the window.
_PANEL_HEIGHT = 250
_FLAT = (
    "QPushButton:!hover { background: transparent; } QPushButton { padding: 3px 0; }"
)


def column(*widgets: Widget, labels: bool = True) -> Container[Any]:
    box: Container[Any] = Container(labels=labels)
    box.extend(widgets)  # Unlike the constructor, this lines the labels up.
    # It measures them in a smaller font than napari's theme will give them.
    for label in box.native.findChildren(QLabel) if labels else ():
        label.setMinimumWidth(round(1.2 * label.minimumWidth()))
    return _tight(box)


def row(*widgets: Widget, label: str = "", labels: bool = False) -> Container[Any]:
    box = Container(widgets=widgets, layout="horizontal", labels=labels, label=label)
    return _tight(box)


def _tight(container: Container[Any]) -> Container[Any]:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def button(text: str, tooltip: str, on_click: Callable[[], object]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    # A click must leave the keys with the canvas or the table.
    widget.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.native.clicked.connect(lambda: on_click())
    return widget


class _LenientBox(ComboBox):
    meant: Any = None

    @property
    def value(self) -> Any:
        return ComboBox.value.fget(self)  # type: ignore[attr-defined]

    @value.setter
    def value(self, value: Any) -> None:
        value = self.meant(value) if self.meant else value
        ComboBox.value.fset(self, value)  # type: ignore[attr-defined]


def choice(label: str, tooltip: str, choices: Any, meant: Any = None) -> ComboBox:
    """A combo box that no entry widens. ``meant`` turns what is set into a choice."""
    box = _LenientBox(label=label, tooltip=tooltip, choices=choices)
    box.meant = meant
    policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    box.native.setSizeAdjustPolicy(policy)
    box.native.setMinimumContentsLength(6)
    box.native.setSizePolicy(_Policy.Expanding, _Policy.Fixed)
    return box


def paragraph(tooltip: str, *, rich: bool = False) -> Label:
    label = Label(tooltip=tooltip)
    label.native.setWordWrap(True)
    label.native.setTextFormat(
        Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText
    )
    label.native.setSizePolicy(_Policy.Ignored, _Policy.Minimum)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def literally(text: str) -> str:
    """For a button or a check box, which would make a shortcut of the E in H&E."""
    return text.replace("&", "&&")


def ignore_the_wheel(parent: Any) -> None:
    """It is for scrolling the dock, and must change no box that passes under it."""
    guard = _WheelGuard(parent)
    for box in (
        *parent.findChildren(QComboBox),
        *parent.findChildren(QAbstractSpinBox),
    ):
        box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        box.installEventFilter(guard)


class _WheelGuard(QObject):
    def eventFilter(self, _: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()  # Qt then offers it to the parent.
        return bool(event.type() == QEvent.Type.Wheel)


def number_in(text: str, name: str) -> float | None:
    """The number typed into a field, or None if it is empty."""
    try:
        return float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        raise ValueError(f"{name} must be a number; got {text!r}") from None


class ExactSpinBox(FloatSpinBox):
    """Gains decimals to hold a value that is set, which Qt would round."""

    @property
    def value(self) -> float:
        return float(self.native.value())

    @value.setter
    def value(self, value: float) -> None:
        digits = np.format_float_positional(float(value)).partition(".")[2]
        self.native.setDecimals(max(len(digits), self.native.decimals()))
        FloatSpinBox.value.fset(self, value)  # type: ignore[attr-defined]


class LengthBox(LineEdit):
    """Its ``value`` is a number, NaN if the text is none, and counts once ``entered``.

    A spin box would pad it with zeros or cut its digits, and change at a scroll.
    """

    entered = Signal()

    def __init__(self, tooltip: str) -> None:
        super().__init__(tooltip=tooltip)
        self.value = 1
        self.native.setMinimumWidth(56)
        self.native.setMaximumWidth(84)
        self.native.editingFinished.connect(lambda: self.entered.emit())
        self.native.returnPressed.connect(self.native.clearFocus)

    @property  # type: ignore[override]
    def value(self) -> float:
        try:
            return float(self.native.text().replace(",", "."))
        except ValueError:
            return np.nan

    @value.setter
    def value(self, value: float) -> None:
        self.native.setText("" if np.isnan(value) else f"{float(value):.15g}")
        self.native.setCursorPosition(0)
        self.entered.emit()


class CheckBoxList(Container[CheckBox]):
    """A check box for each of ``choices``; ``value`` lists those that are ticked."""

    def __init__(self, label: str, tooltip: str) -> None:
        super().__init__(label=label, tooltip=tooltip, labels=False)
        _tight(self)

    @property
    def choices(self) -> list[str]:
        return [box.name for box in self if box.name]

    @choices.setter
    def choices(self, texts: list[str]) -> None:
        # Boxes are reused, so that none is left to the garbage collector.
        self.extend(
            CheckBox(tooltip=self.tooltip) for _ in range(len(texts) - len(self))
        )
        for box, text in zip(self, chain(texts, repeat("")), strict=False):
            box.name, box.text, box.visible = text, literally(text), bool(text)

    @property
    def value(self) -> list[str]:
        return [box.name for box in self if box.value and box.name]

    @value.setter
    def value(self, texts: list[str]) -> None:
        if unknown := [text for text in texts if text not in self.choices]:
            raise ValueError(f"{unknown[0]!r} is not among {self.choices}")
        with self.changed.blocked():
            for box in self:
                box.value = box.name in texts
        self.changed.emit(self)


class _FittedScrollArea(QScrollArea):
    """As high as its content if the dock has room. Otherwise it scrolls."""

    def __init__(self, content: Any) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(content)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        changed = event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Show)
        if changed and watched == self.widget():
            wrapped = watched.heightForWidth(watched.width())
            height = max(watched.sizeHint().height(), wrapped) + 2
            self.setMaximumHeight(height)
        return super().eventFilter(watched, event)

    def sizeHint(self) -> QSize:
        return QSize(
            super().sizeHint().width(), min(self.maximumHeight(), _PANEL_HEIGHT)
        )


class CollapsiblePanels:
    """A row of buttons that each unfold a panel, one at a time to spare the height."""

    def __init__(
        self, panels: Mapping[str, tuple[Widget, str]], on_change: Callable[[], None]
    ) -> None:
        self.open: str | None = None
        self._panels = {name: panel for name, (panel, _) in panels.items()}
        self._on_change = on_change
        self._buttons = {
            name: button(name, tooltip, partial(self._toggle, name))
            for name, (_, tooltip) in panels.items()
        }
        self.buttons = row(*self._buttons.values())
        self.buttons.native.setStyleSheet(_FLAT)
        self._content = column(*self._panels.values(), labels=False)
        self.area = _FittedScrollArea(self._content.native)
        self.show(None)

    def show(self, name: str | None) -> None:
        self.open = name
        for key, panel in self._panels.items():
            panel.visible = key == name
            self._buttons[key].text = f"{'▾' if key == name else '▸'} {key}"
        self.area.setVisible(name is not None)

    def offer(self, names: Collection[str] | None) -> None:
        """The other panels have nothing to work on yet. None offers all."""
        names = names or self._panels
        for name, control in self._buttons.items():
            control.visible = name in names
        if self.open is not None and self.open not in names:
            self._toggle(self.open)

    def _toggle(self, name: str) -> None:
        self.show(None if name == self.open else name)
        self._on_change()


def columns_of(state: State | None, *, numeric: bool) -> list[str]:
    if state is None:
        return column_names()
    dtypes = state.table.dtypes.items()
    return [str(name) for name, dtype in dtypes if dtype.kind in "iuf" or not numeric]


def offer(box: Any, names: list[str], preferred: str) -> None:
    """Change a combo box's choices without a signal, keeping its value if possible."""
    if list(box.choices) != names:
        value = box.value if box.value in names else preferred
        with box.changed.blocked():
            box.choices = []  # Else those that stay would keep their places.
            # Only a function outlasts the reset that napari makes at each new layer.
            box.choices = lambda _: names
            box.value = value
