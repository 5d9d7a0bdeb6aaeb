"""The buttons that take a table elsewhere."""

import os
from collections.abc import Callable
from pathlib import Path

from napari.layers import Points

from ...io.export.labels import RENUMBERED, has_own_numbers
from ...io.export.report.methods import methods_text
from ...io.file_kinds import READABLE_SUFFIXES, TABLE_SUFFIXES
from ...project.exporting import ProjectExport
from ...project.project import Project
from ...project.results import measured
from ...review.model import Change
from ...review.state import Filter
from ..canvas.drawn_labels import labels_layer, levels_of, shape_of
from ..canvas.placing import canvas_for
from ..canvas.viewport import add_quietly
from ..dock_model import DockModel, Panel
from ..export import FORMATS, REPORT, Export, Exported, all_like, of_its_kind
from ..image_view import ImageView
from ..jobs import JobSteps
from ..reporting import ReportedRows, ReportExport
from .controls import button, row
from .dialogs import SaveDialog
from .summary import SummaryPanel
from .table import copy_text


class ExportPanel(Panel):
    """Summaries count the rows as is chosen in ``summary``."""

    def __init__(
        self,
        dock_model: DockModel,
        copy: Callable[[], None],
        summary: SummaryPanel,
    ) -> None:
        super().__init__(dock_model)
        self._summary, self._summarizer = summary, summary.summarizer
        suffixes = {name: suffix for name, (suffix, _) in FORMATS.items()}
        of_rows = {name: s for name, s in suffixes.items() if s in READABLE_SUFFIXES}
        plain = {name: s for name, s in of_rows.items() if not FORMATS[name][1]}
        self._dialogs = [
            SaveDialog(each, TABLE_SUFFIXES) for each in (suffixes, of_rows, plain)
        ]
        self.export_button = button(
            "Export…",
            "Save the rows that are shown as a table with all columns,\n"
            "as ImageJ ROIs, as a figure or as a report.",
            lambda: dock_model.launch(self._export(everything=False)),
        )
        self.export_all_button = button(
            "Export all…",
            "Save the rows of all images as one table or report.\n"
            "In a project you can also save ROIs and figures, with one file for each "
            "image.",
            lambda: dock_model.launch(self._export(everything=True)),
        )
        self.copy_button = button(
            "Copy",
            "Copy the selected rows to paste them into a spreadsheet.\n"
            "If no row is selected, all rows are copied.",
            copy,
        )
        self.labels_button = button(
            "Add as labels",
            "Draw the objects that are shown into a new Labels layer, which other "
            "plugins can use.",
            lambda: dock_model.launch(self._add_labels()),
        )
        self.methods_button = button(
            "Copy Methods text",
            "Copy a paragraph for the Methods section of a paper.\n"
            "It describes how all the images were measured.",
            lambda: dock_model.launch(self._copy_methods()),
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
        self,
        path: str | os.PathLike[str],
        *,
        imagej_columns: bool,
        everything: bool,
        report: bool,
    ) -> Export | ProjectExport | ReportExport:
        if report:
            rows = ReportedRows.of(self.dock_model, everything=everything)
            return ReportExport(rows, Path(path), self._summary.counting["statuses"])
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

    def _chosen_export(
        self, dialog: SaveDialog, path: Path, *, everything: bool
    ) -> Export | ProjectExport | ReportExport:
        imagej, is_report = FORMATS[dialog.format][1], dialog.format == REPORT
        return self.export_to(
            path, imagej_columns=imagej, everything=everything, report=is_report
        )

    def _copy_methods(self) -> JobSteps:
        rows = ReportedRows.of(self.dock_model, everything=True)
        statuses = self._summary.counting["statuses"]
        copy_text("\n\n".join((yield lambda _: methods_text(rows.table(), statuses))))
        words = "Copied a paragraph for the Methods, with its references."
        self.dock_model.report(" ".join([words, *rows.remarks]))

    def _add_labels(self) -> JobSteps:
        (exported,) = self._exports(everything=False)
        picture, space = exported.picture or exported.image, exported.state.space
        if picture is None or picture.ndim != space.ndim:
            raise ValueError(
                "open the image of this table first: the labels need its shape"
            )
        shape = shape_of(picture)
        self.dock_model.report("Drawing the labels…")
        table = yield lambda _: exported.table(edits=False)
        levels = yield lambda _: levels_of(table, shape, space)
        layer = labels_layer(levels, table, space, f"{picture.name} fitted labels")
        layers = self.viewer.layers
        above = layers.index(picture) + 1 if picture in layers else None
        add_quietly(self.viewer, layer, above)
        remark = "" if has_own_numbers(table) else RENUMBERED
        self.dock_model.report(f"Added the layer {layer.name!r}. {remark}".strip())

    def _exports(self, everything: bool) -> list[Exported]:
        if (table := self.dock_model.table) is None:
            raise ValueError(
                "there is nothing to export yet: measure some objects first"
            )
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
            export = self._chosen_export(dialog, path, everything=True)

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
            export = self._chosen_export(dialog, path, everything=everything)
            self.dock_model.report(f"Writing {path.name}…")
            note = yield export.write
            export.mark_saved()
            self.dock_model.report(note)
