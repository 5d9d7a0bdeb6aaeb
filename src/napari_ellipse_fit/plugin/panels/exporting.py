"""The buttons that take a table elsewhere."""

from collections.abc import Callable
from pathlib import Path

from napari import Viewer
from qtpy.QtWidgets import QFileDialog

from ...io.tables.suffixes import TABLE_SUFFIXES
from ..canvas.table_presenter import TablePresenter
from ..export import FORMATS, exporter
from ..jobs import Job
from ..state.edited_table import Filter
from .controls import button, row
from .table import TableView


class ExportPanel:
    """``check`` raises ValueError if the table is not fit to be exported."""

    def __init__(
        self,
        viewer: Viewer,
        table: TableView,
        check: Callable[[], None],
        report: Callable[[Exception | str], None],
    ) -> None:
        self._viewer, self._check, self._report = viewer, check, report
        self._presenter: TablePresenter | None = None
        self._folder, self._format = Path.cwd(), next(iter(FORMATS))
        self.export_button = button(
            "Export…",
            "Save the rows shown, with all columns: as a table, ROIs or a figure",
            self._export,
        )
        self.copy_button = button(
            "Copy", "Copy the selected rows, or all, for a spreadsheet", table.copy
        )
        self.discard_button = button(
            "Discard edits",
            "Undo all moving, drawing and deleting of ellipses",
            self._discard,
        )
        self.panel = row(self.export_button, self.copy_button, self.discard_button)

    def show_table(self, presenter: TablePresenter | None) -> None:
        self._presenter = presenter
        self.panel.enabled = presenter is not None
        self.discard_button.visible = (
            presenter is not None and presenter.edited.n_edits > 0
        )
        filtered = presenter is not None and presenter.edited.filter != Filter()
        self.export_button.text = "Export filtered…" if filtered else "Export…"

    def _export(self) -> None:
        presenter = self._presenter
        if presenter is None:
            return
        try:
            self._check()
        except ValueError as error:
            self._report(error)
            return
        name = "ellipses" if presenter.layer is None else presenter.layer.name
        name = "".join("_" if letter in '/\\:*?"<>|' else letter for letter in name)
        suggestion = self._folder / (name + FORMATS[self._format][0])
        chosen, kind = QFileDialog.getSaveFileName(
            self.panel.native,
            "Export",
            str(suggestion),
            ";;".join(FORMATS),
            self._format,
        )
        if not chosen:
            return
        self._format = kind if kind in FORMATS else self._format
        path, (suffix, imagej) = Path(chosen), FORMATS[self._format]
        self._folder = path.parent
        if path.suffix.lower() not in TABLE_SUFFIXES:
            path = path.with_name(path.name + suffix)
            if path.exists():  # The dialog has not asked about this name.
                self._report(ValueError(f"{path.name} exists: choose it to replace it"))
                return
        export = exporter(presenter.edited, path, self._viewer, imagej_columns=imagej)
        self._report(f"Writing {path.name}…")
        Job(lambda _: export(), self._report, self._report)

    def _discard(self) -> None:
        if self._presenter is not None:
            self._presenter.edited.discard_edits()
            self._presenter.refresh()
