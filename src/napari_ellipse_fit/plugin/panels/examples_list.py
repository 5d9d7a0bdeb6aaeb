"""The list from which learned examples are chosen, and its Browse button."""

from pathlib import Path

from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QFileDialog

from ..state.kept_examples import PROJECT_EXAMPLES, kept_files
from .controls import button, choice, row


class ExamplesList:
    """It shows ``field``, which holds the path and is itself out of sight."""

    def __init__(self, field: LineEdit) -> None:
        self._field = field
        self.box = choice(
            field.label,
            "Choose saved examples, which tell Find and Pick what your objects look "
            "like.\n"
            "Learn adds to the chosen examples.",
            self._choices,
        )
        self.browse_button = button(
            "Browse…", "Open a file of learned examples.", self._browse
        )
        hidden = row(field)
        self.row = row(self.box, self.browse_button, hidden, label=field.label)
        hidden.visible = False
        self.box.native.activated.connect(self._choose)
        field.changed.connect(self._show)

    def _choices(self, _: object) -> list[tuple[str, str]]:
        names = {"": "none"} | {str(path): path.stem for path in kept_files()}
        if (chosen := self._field.value) not in names:
            is_file = Path(chosen).name != chosen or Path(chosen).suffix
            names[chosen] = Path(chosen).name if is_file else PROJECT_EXAMPLES
        return [(name, path) for path, name in names.items()]

    def _show(self) -> None:
        self.box.choices = []  # Else those that stay would keep their places.
        self.box.choices = self._choices
        self.box.value = self._field.value

    def _choose(self) -> None:
        self._field.value = self.box.value

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self.row.native, "Open examples", "", "Examples (*.npz)"
        )
        if path:
            self._field.value = str(Path(path))
