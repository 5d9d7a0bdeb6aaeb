"""The button that teaches Find, and those that name, save and forget the outcome."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Image
from qtpy.QtWidgets import QInputDialog

from ...review.model import Change
from ..dock_model import DockModel, Panel
from ..jobs import JobSteps
from ..state.kept_examples import free_name, keep_as, name_of
from ..state.wording import in_words
from ..teaching import TrainingImages, can_teach
from .controls import button, column, paragraph, row
from .dialogs import SaveDialog
from .options import Options

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ...finder.examples import Examples

_NO_WANTED = (
    "no object is marked as wanted. Accept or pick a few objects. If all rows are "
    'right, tick "Image is done" in the gallery instead'
)
_ALL_TAKEN = "No object was marked as wanted, so all rows were taken as wanted."


class LearnPanel(Panel):
    """What was learned is in the option Examples; ``in_use`` shows if that is set."""

    def __init__(self, dock_model: DockModel, options: Options) -> None:
        super().__init__(dock_model)
        self._options, self._training_images = options, TrainingImages(dock_model)
        self._dialog = SaveDialog({"Examples (*.npz)": ".npz"}, [".npz"])
        self.learn_button = button(
            "Learn",
            "Teach Find which objects you want. Objects that you picked, accepted, "
            "drew or reshaped\n"
            "count as wanted. Rows that you deleted count as wrong.\n"
            "Start with a few of each kind, in about three images.",
            lambda: self._start(all_complete=False, may_take_all=True),
        )
        self.forget_button = button(
            "Forget",
            "Stop using these examples, and go back to the default finder.",
            self._forget,
        )
        name = button(
            "Name…",
            "Give these examples a name, and add them to the list under Options.",
            partial(dock_model.attempt, self._name),
        )
        save = button(
            "Save as…",
            "Save these examples as a file, to share them or to use them with the "
            "command.",
            partial(dock_model.attempt, self._save),
        )
        self.status = paragraph("To use other examples, choose them under Options.")
        buttons = row(name, save, self.forget_button)
        self.in_use = column(self.status, buttons, labels=False)
        self._shown = ""  # The text of the option that ``status`` is about.
        options.examples.changed.connect(self._show_examples)

    def show(self, change: Change) -> None:
        table = self.dock_model.table
        self.learn_button.visible = bool(table and can_teach(self.workspace, table))
        self._show_examples()

    def close(self) -> None:
        self._training_images.forget()

    def learn_from_marks(self) -> None:
        self._start(all_complete=False, may_take_all=False)

    def learn_from_tables(self) -> None:
        """Take each corrected table as complete."""
        self._start(all_complete=True, may_take_all=False)

    def _start(self, *, all_complete: bool, may_take_all: bool) -> None:
        self.dock_model.run(self._steps(all_complete, may_take_all), "Learning…")

    def _steps(self, all_complete: bool, may_take_all: bool) -> JobSteps:
        from ...measure.images.learning import learn_from

        earlier, region = (
            self._options.chosen_examples(),
            self._options.settings().region,
        )
        gather, remarks = partial(self._training_images.gather, region, earlier), []
        taught = yield from gather(all_complete=all_complete)
        if not all_complete and not any(len(each.table) for each in taught.images):
            if not may_take_all:
                raise ValueError(_NO_WANTED)
            taught, remarks = (yield from gather(all_complete=True)), [_ALL_TAKEN]
        name = name_of(earlier) if earlier and earlier.path else self._subject()
        examples, doubts = yield partial(learn_from, taught.images, earlier, 0)
        with suppress(OSError):  # A copied command and a saved table can name a file.
            examples = keep_as(examples, free_name(name))
        self._training_images.remember(taught, examples)
        self._options.set_value("examples", examples)
        words = [
            *remarks,
            examples.words,
            *doubts,
            "Press Find to use these examples.",
        ]
        self.dock_model.report(" ".join(words))

    def _subject(self) -> str:
        """The name of the project, or else that of the image."""
        controller, view = self.dock_model.project, self.dock_model.table
        if controller is not None:
            return Path(controller.project.path).stem
        return "" if view is None else view.name

    def _show_examples(self) -> None:
        text = self._options.examples.value
        self.in_use.visible = bool(text) and isinstance(self.dock_model.source, Image)
        if text == self._shown:
            return
        self._shown = text
        try:
            examples = self._options.chosen_examples()
        except ValueError as error:
            self.status.value = in_words(error)
        else:
            self.status.value = "" if examples is None else _in_use(examples)

    def _forget(self) -> None:
        self._training_images.forget()
        self._options.set_value("examples", None)
        self.dock_model.report("Find and Pick use the default finder again.")

    def _name(self) -> None:
        if (examples := self._options.chosen_examples()) is None:
            return
        name, is_given = QInputDialog.getText(
            self.in_use.native,
            "Name the examples",
            "Which kind of object do they show?",
        )
        if is_given:
            self._options.set_value("examples", keep_as(examples, name))

    def _save(self) -> None:
        if (examples := self._options.chosen_examples()) is None:
            return
        view = self.dock_model.view
        home = self.workspace.folder_of(view) if view else None
        name = name_of(examples) if examples.path else self._subject()
        if path := self._dialog.ask(self.in_use.native, name, home):
            examples.save(path)
            self._options.set_value("examples", replace(examples, path=str(path)))
            self.dock_model.report(f"Saved {path.name}.")


def _in_use(examples: Examples) -> str:
    return f"Examples in use: {name_of(examples)}, from {examples.source}."
