"""The controls of a project. Without one, the dock has none of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from qtpy.QtGui import QKeySequence, QShortcut  # type: ignore[attr-defined]
from qtpy.QtWidgets import QFileDialog, QMenu

from ...io.file_kinds import IMAGE_SUFFIXES, PROJECT_SUFFIX
from ...project.entries import Entry
from ...project.file import can_write
from ...project.folders import images_in, project_path_in
from ...project.places import absolute
from ...project.project import Project
from ...review.model import Change
from ..canvas.colors import STATUS_COLORS
from ..connections import Key
from ..dock_model import DockModel, Panel
from ..jobs import DelayedCall
from ..project.controller import ProjectController
from ..project.measuring import MeasuringAll
from .controls import button, column, paragraph, row
from .image_list import ImageList
from .procedure_controls import ProcedureControls

_WAYS = {"find": "Find all", "image": "Threshold all", "labels": "Fit all masks"}
_KEYS = (("PageDown", "PgDown", 1), ("PageUp", "PgUp", -1))
# While images are measured, the list is drawn again after so many milliseconds.
_REDRAW_MS = 250


class ProjectPanel(Panel):
    def __init__(self, dock_model: DockModel, controls: ProcedureControls) -> None:
        super().__init__(dock_model)
        self.controller: ProjectController | None = None
        self.measuring: MeasuringAll | None = None
        self._controls, self._is_redraw_due = controls, False
        self._redraw_soon = DelayedCall(self._redraw, _REDRAW_MS)
        self._images: ImageList | None = None
        attempt = dock_model.attempt
        self.find_all_button = button(
            _WAYS["find"],
            "Measure every image that is new or out of date, with the method that you "
            "used last.\n"
            "Your edits are kept.",
            partial(attempt, self.find_all),
        )
        self.own_settings = CheckBox(
            text="Own settings",
            tooltip="While this is ticked, changes of settings apply only to the "
            "current image.",
        )
        self.own_settings.changed.connect(lambda: attempt(self._on_own))
        self._menu_button = button(
            "Project", "Add or remove images, or close the project.", dict
        )
        menu = QMenu(self._menu_button.native)
        actions: dict[str, Callable[[], None]] = {
            "Add images…": self._add_images,
            "Add a folder…": self._add_folder,
            "Remove the selected images": self._remove,
            "Treat the files as labels": partial(self._treat_as, labels=True),
            "Treat the files as images": partial(self._treat_as, labels=False),
            "Save in another place…": self._save_as,
            "Close the project": self.close_project,
        }
        for text, action in actions.items():
            menu.addAction(text, partial(attempt, action))
        self._menu_button.native.setMenu(menu)
        self._problem = paragraph(
            "Your next change will try to save the project again."
        )
        self._problem.native.setStyleSheet(f"color: {STATUS_COLORS['check']};")
        tools = row(self.find_all_button, self.own_settings, self._menu_button)
        self.panel = column(tools, self._problem, labels=False)
        self.panel.visible = False
        self._keys, self._shortcuts = [], []
        for name, qt_name, by in _KEYS:
            step = partial(attempt, partial(self._step, by))
            self._keys.append(Key(self.viewer, name, step))
            # Else a table that has the focus would take the key to scroll.
            self._shortcuts.append(QShortcut(QKeySequence(qt_name), self.panel.native))
            self._shortcuts[-1].activated.connect(step)

    @property
    def selected(self) -> list[Entry]:
        """The entries that are selected in the list."""
        return [] if self._images is None else self._images.chosen

    @property
    def progress(self) -> tuple[float, str] | None:
        """That of Find all, with words for it; None if that is not running."""
        return None if self.measuring is None else self.measuring.progress

    def open(self, path: Path) -> None:
        """A project's file, or a folder of images."""
        path, images, remarks = absolute(path), list[Path](), list[str]()
        path.stat()
        if path.is_dir():
            folder, path = path, project_path_in(path)
            images, remarks = images_in([folder])
            if not (images or path.exists()):
                raise ValueError(" ".join(remarks))
        elif path.suffix.lower() != PROJECT_SUFFIX:
            raise ValueError(
                f"{path.name} is neither a folder nor a {PROJECT_SUFFIX} file"
            )
        if self.controller is not None:
            self.controller.save()
            if self.controller.project.path == path:
                self.close_project()
        if (place := path if can_write(path) else self._elsewhere(path)) is None:
            self.dock_model.report(
                "The project was not opened, because no place was chosen to save it."
            )
        else:
            self._use(Project(place)).begin(images, remarks)

    def find_all(self) -> None:
        if self.measuring is None:
            raise ValueError("this needs a project: open a folder of images first")
        self.measuring.start()

    def close_project(self) -> None:
        if self.controller is not None:
            self.controller.save()
        self._end(clears=True)
        self.dock_model.report("")

    def close(self) -> None:
        self._end(clears=False)

    def show(self, change: Change) -> None:
        controller = self.controller
        self.panel.visible = controller is not None
        if controller is None:
            return
        self._problem.value = problem = controller.problem and (
            f"The last change was not saved: {controller.problem}. If the disk is "
            "full, free some space. You can also use Project › Save in another place."
        )
        self._problem.visible = bool(problem)
        self.find_all_button.enabled = self.progress is None
        if change & Change.ROWS:
            self._redraw()

    def _use(self, project: Project) -> ProjectController:
        self._end(clears=True)
        dock_model = self.dock_model
        self.controller = controller = ProjectController(
            dock_model, project, self._controls
        )
        self.measuring = MeasuringAll(dock_model, controller)
        dock_model.project = controller
        if self._images is None:
            self._images = ImageList(self.panel.native, dock_model.attempt, self._go_to)
            self.panel.native.layout().insertWidget(0, self._images)
        self._menu_button.tooltip = str(project.path)
        project.changed.connect(self._on_project)
        for key in self._keys:
            key.set_bound(True)
        self._redraw()
        return controller

    def _end(self, *, clears: bool) -> None:
        controller, measuring = self.controller, self.measuring
        if controller is None or measuring is None:
            return
        self.controller = self.measuring = self.dock_model.project = None
        self._redraw_soon.cancel()
        self._is_redraw_due = False
        measuring.job.cancel()
        for key in self._keys:
            key.set_bound(False)
        controller.project.changed.disconnect(self._on_project)
        controller.close(clears=clears)

    def _on_project(self) -> None:
        if not self._is_redraw_due:
            self._is_redraw_due = True
            self._redraw_soon()

    def _redraw(self) -> None:
        has_changed, self._is_redraw_due = self._is_redraw_due, False
        self._redraw_soon.cancel()
        if (controller := self.controller) is None or self._images is None:
            return
        self._images.load(controller.project, controller.current)
        shown = controller.shown
        self.find_all_button.text = _WAYS[controller.project.procedure.source]
        self.own_settings.enabled = shown is not None
        with self.own_settings.changed.blocked():
            self.own_settings.value = bool(shown and shown.entry.own)
        if has_changed:
            self.dock_model.project_changed.emit()

    def _go_to(self, entry: Entry) -> None:
        if (controller := self.controller) is not None:
            self.dock_model.attempt(
                lambda: controller.show(controller.project.entry(entry.id))
            )
            self._on_project()  # If it has failed, the list goes back.

    def _step(self, by: int) -> None:
        if self.controller is not None:
            self.controller.step(by)
            self._redraw()

    def _on_own(self) -> None:
        if self.controller is not None:
            self.controller.set_own(self.own_settings.value)

    def _add_images(self) -> None:
        assert self.controller is not None
        kinds = f"Images ({' '.join('*' + each for each in IMAGE_SUFFIXES)})"
        folder = str(self.controller.project.folder)
        names, _ = QFileDialog.getOpenFileNames(
            self.panel.native, "Add images", folder, kinds
        )
        if names:
            self.controller.add([*map(Path, names)])

    def _add_folder(self) -> None:
        assert self.controller is not None
        folder = str(self.controller.project.folder)
        if name := QFileDialog.getExistingDirectory(
            self.panel.native, "Add a folder", folder
        ):
            self.controller.add([Path(name)])

    def _remove(self) -> None:
        if self.controller is not None and self.selected:
            self.controller.remove(self.selected)

    def _treat_as(self, *, labels: bool) -> None:
        if self.controller is not None and not self.controller.set_labels(labels):
            raise ValueError("first show an image that has no mask of its own")

    def _save_as(self) -> None:
        """The image in view stays, with any change that could not be saved."""
        assert self.controller is not None
        project = self.controller.project
        if (path := self._ask_where("Save the project", project.path)) is None:
            return
        if path.exists():
            raise ValueError(f"{path.name} already exists: choose a new name")
        if self.measuring is not None:
            self.measuring.cancel()
        project.move_to(path)
        self.controller.save()
        self._menu_button.tooltip = str(path)
        self.dock_model.report(f"The project is now saved in {path}.")

    def _elsewhere(self, path: Path) -> Path | None:
        """For a project that cannot be written. The user may choose one that exists."""
        title = f"{path.parent.name} is read-only. Where should the project be saved?"
        other = self._ask_where(title, Path.home() / path.name)
        if other is not None and path.exists() and not other.exists():
            project = Project(path, is_writer=False)
            try:
                project.move_to(other)
            finally:
                project.close()
        return other

    def _ask_where(self, title: str, suggestion: Path) -> Path | None:
        name, _ = QFileDialog.getSaveFileName(
            self.panel.native,
            title,
            str(suggestion),
            f"Projects (*{PROJECT_SUFFIX})",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        is_whole = name.lower().endswith(PROJECT_SUFFIX)
        return absolute(name if is_whole else name + PROJECT_SUFFIX) if name else None
