"""The buttons that take a table elsewhere."""

import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from napari.layers import Points

from ...io.file_kinds import READABLE_SUFFIXES, TABLE_SUFFIXES
from ...project.exporting import ProjectExport
from ...project.project import Project
from ...project.results import measured
from ...review.model import Change
from ...review.state import Filter
from ..canvas.placing import canvas_for
from ..dock_model import DockModel, Panel
from ..export import FORMATS, Export, Exported, all_like, of_its_kind
from ..image_view import ImageView
from ..jobs import JobSteps
from .controls import button, row
from .dialogs import SaveDialog


class ExportPanel(Panel):
    """``summarizer`` gives what makes a table's summary, as it is chosen now."""

    def __init__(
        self,
        dock_model: DockModel,
        copy: Callable[[], None],
        summarizer: Callable[[], Callable[[pd.DataFrame], pd.DataFrame]],
    ) -> None:
        super().__init__(dock_model)
        self._summarizer = summarizer
        suffixes = {name: suffix for name, (suffix, _) in FORMATS.items()}
        of_rows = {name: s for name, s in suffixes.items() if s in READABLE_SUFFIXES}
        plain = {name: s for name, s in of_rows.items() if not FORMATS[name][1]}
        self._dialogs = [
            SaveDialog(each, TABLE_SUFFIXES) for each in (suffixes, of_rows, plain)
        ]
        self.export_button = button(
            "Export…",
            "Save the rows shown, with all columns: as a table, ROIs or a figure",
            lambda: dock_model.launch(self._export(everything=False)),
        )
        self.export_all_button = button(
            "Export all…",
            "Save the rows of all images as one table. Of a project, ROIs and figures "
            "can be saved too, in a folder with a file for each image",
            lambda: dock_model.launch(self._export(everything=True)),
        )
        self.copy_button = button(
            "Copy", "Copy the selected rows, or all, for a spreadsheet", copy
        )
        self.panel = row(self.export_button, self.export_all_button)
        dock_model.project_changed.connect(self._show_count)

    def show(self, change: Change) -> None:
        table = self.dock_model.table
        count = 0 if table is None else len(of_its_kind(self.workspace, table))
        if (project := self.dock_model.project) is not None:
            count = len(measured(project.project))
        self.copy_button.enabled = self.export_button.visible = table is not None
        self.panel.visible = table is not None or count > 0
        filtered = table is not None and table.state.filter != Filter()
        self.export_button.text = "Export filtered…" if filtered else "Export…"
        self.export_all_button.text = f"Export all {count}…"
        self.export_all_button.visible = count > (table is not None)

    def _show_count(self) -> None:
        self.show(Change.NONE)

    def export_to(
        self, path: str | os.PathLike[str], *, imagej_columns: bool, everything: bool
    ) -> Export | ProjectExport:
        if everything and (project := self.dock_model.project) is not None:
            project.save()
            wanted = self.dock_model.state.filter if self.dock_model.state else Filter()
            return ProjectExport(
                project.project, Path(path), wanted, imagej_columns, self._summarizer()
            )
        return Export(
            self._exports(everything),
            path,
            named=everything,
            imagej_columns=imagej_columns,
            summary=self._summarizer(),
        )

    def _exports(self, everything: bool) -> list[Exported]:
        if (table := self.dock_model.table) is None:
            raise ValueError("there is nothing to export yet: fit first")
        if everything:
            return all_like(self.workspace, table)
        exported = Exported.of(self.workspace, table)
        return [exported._replace(state=self.dock_model.named(table))]

    def _file_name(self, table: ImageView, everything: bool) -> str:
        """After the picture, if the rows are all that one has."""
        under, alike = self.workspace.under, of_its_kind(self.workspace, table)
        picture, suffix = under(table.source), canvas_for(table.state.space).suffix
        its = [each for each in alike if under(each.source) is picture]
        if (
            picture
            and isinstance(table.source, Points)
            and its == (alike if everything else [table])
        ):
            return picture.name + suffix
        return suffix.strip() if everything or not table.layer else table.layer.name

    def _export_project(self, project: Project) -> None:
        dialog = self._dialogs[2 if project.procedure.settings.ellipsoids else 0]
        if path := dialog.ask(self.panel.native, project.path.stem, project.folder):
            imagej = FORMATS[dialog.format][1]
            export = self.export_to(path, imagej_columns=imagej, everything=True)

            def steps() -> JobSteps:
                self.dock_model.report((yield export.write))

            self.dock_model.run(steps(), "Exporting…")

    def _export(self, *, everything: bool) -> JobSteps:
        if everything and self.dock_model.project is not None:
            self._export_project(self.dock_model.project.project)
            return
        if (table := self.dock_model.table) is None:
            return
        self._exports(everything)  # What is wrong with them is said before the dialog.
        dialog = self._dialogs[2 if table.state.space.rank == 3 else everything]
        name, folder = (
            self._file_name(table, everything),
            self.workspace.folder_of(table),
        )
        if (path := dialog.ask(self.panel.native, name, folder)) is not None:
            imagej = FORMATS[dialog.format][1]
            export = self.export_to(path, imagej_columns=imagej, everything=everything)
            self.dock_model.report(f"Writing {path.name}…")
            note = yield export.write
            export.mark_saved()
            self.dock_model.report(note)
