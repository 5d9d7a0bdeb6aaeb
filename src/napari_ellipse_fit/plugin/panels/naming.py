"""The controls that give each image its condition and its replicate."""

import os
from collections.abc import Callable
from functools import partial
from weakref import WeakSet

from magicgui.widgets import LineEdit

from ..._messages import counted
from ...analysis.conditions import (
    CONDITIONS,
    FOLDER,
    is_rule,
)
from ...declaration import Setting
from ...project.entries import Entry
from ...project.project import Project
from ...review.edits import SetNames
from ...review.model import Change
from ...table.columns import FILE_COLUMN
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from ..jobs import DelayedCall
from ..state.layer_axes import path_of
from .setting_controls import control_for


class NamingPanel(Panel):
    """A name is for the selected images. A rule is for all, and for those to come."""

    def __init__(
        self, dock_model: DockModel, selected: Callable[[], list[Entry]]
    ) -> None:
        """``selected`` gives the images that are selected in a project's list."""
        super().__init__(dock_model)
        self._selected = selected
        dock_model.project_changed.connect(self._show_names)
        self._rules: dict[str, str] = {}
        self._seen: WeakSet[ImageView] = WeakSet()
        self._name_new_ones = DelayedCall(self._follow_rules)
        self.boxes = {each.name: self._box(each) for each in CONDITIONS.settings}

    def close(self) -> None:
        self._name_new_ones.cancel()

    def show(self, change: Change) -> None:
        if not change & Change.TABLE:
            return
        self._name_new_ones()
        self._show_names()

    def _show_names(self) -> None:
        table = self.dock_model.table
        names = {} if table is None else self.dock_model.named(table).names
        for column, box in self.boxes.items():
            if not box.native.isModified():  # Else the user is typing.
                with box.changed.blocked():
                    box.value = names.get(column, "")

    def _box(self, setting: Setting) -> LineEdit:
        column, box = setting.name, control_for(setting)
        box.tooltip = (
            "Type a name for the selected images. To name all images at once, type "
            f"'{FOLDER}'\n"
            "or a pattern of their paths, such as {condition}/{replicate}_*"
        )
        edit = box.native
        edit.setPlaceholderText("a name or a pattern")
        enter = partial(self.dock_model.attempt, partial(self._enter, column))
        edit.editingFinished.connect(lambda: enter() if edit.isModified() else None)
        box.changed.connect(lambda: None if edit.isModified() else enter())  # A script.
        return box

    def _enter(self, column: str) -> None:
        text = self.boxes[column].value.strip()
        self.boxes[column].native.setModified(False)
        if (controller := self.dock_model.project) is not None:
            self._name_in(controller.project, {column: text}, is_for_all=is_rule(text))
            return
        if is_rule(text):
            CONDITIONS.check({column: text})
            self._rules[column] = text
            self._name(self.workspace.tables, {column: text})
            return
        if not text:
            self._rules.pop(column, None)
        for view in filter(None, map(self.workspace.find, self.dock_model.chosen())):
            view.model.apply(SetNames({column: text}, {column: text}))

    def _name_in(
        self, project: Project, texts: dict[str, str], *, is_for_all: bool
    ) -> None:
        CONDITIONS.check(texts)
        entries = project.entries if is_for_all else self._selected()
        failed = project.name_images([project.entry(e.id) for e in entries], texts)
        self._show_names()
        self._report([f"{project.name_of(entry)}: {why}." for entry, why in failed])

    def _follow_rules(self) -> None:
        new = [each for each in self.workspace.tables if each not in self._seen]
        self._seen.update(new)
        if new and self._rules:
            self._name([each for each in new if not each.state.names], self._rules)

    def _name(self, views: list[ImageView], rules: dict[str, str]) -> None:
        problems = []
        for view in views:
            try:
                names = dict(CONDITIONS.settings_for_file(rules, self._path(view)))

            except ValueError as error:
                problems.append(f"{view.name}: {error}.")
            else:
                view.model.apply(SetNames(names, rules))
        self.show(Change.TABLE)
        self._report(problems)

    def _report(self, problems: list[str]) -> None:
        if problems:
            words = problems[0]
            if len(problems) > 1:
                words += f" The same holds for {counted(len(problems) - 1, 'other')}."
            self.dock_model.report(words)

    def _path(self, view: ImageView) -> str:
        layer, rows = (
            self.workspace.under(view.source) or view.source,
            view.state.rows,
        )
        if layer is not None:
            return os.path.abspath(path_of(layer)) if path_of(layer) else layer.name
        return str(next(iter(rows.get(FILE_COLUMN, ())), view.name))
