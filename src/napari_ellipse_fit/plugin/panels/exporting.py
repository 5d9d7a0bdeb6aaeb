"""The buttons that take a table elsewhere."""

import os
from collections.abc import Callable
from functools import partial

import pandas as pd
from napari.layers import Points

from ...io.tables.suffixes import READABLE_SUFFIXES, TABLE_SUFFIXES
from ..canvas.table_presenter import TablePresenter
from ..canvas.viewer_tables import ViewerTables
from ..export import FORMATS, Exported, exporter
from ..jobs import Job
from ..state.edited_table import Filter
from .controls import button, row
from .dialogs import SaveDialog
from .table import TableView


class ExportPanel:
    """``summarizer`` gives what makes a table's summary, as it is chosen now."""

    def __init__(
        self,
        tables: ViewerTables,
        table: TableView,
        summarizer: Callable[[], Callable[[pd.DataFrame], pd.DataFrame]],
        report: Callable[[Exception | str], None],
    ) -> None:
        self._tables, self._summarizer, self._report = tables, summarizer, report
        self._presenter: TablePresenter | None = None
        suffixes = {name: suffix for name, (suffix, _) in FORMATS.items()}
        of_rows = {name: s for name, s in suffixes.items() if s in READABLE_SUFFIXES}
        plain = {name: s for name, s in of_rows.items() if not FORMATS[name][1]}
        self._dialogs = [
            SaveDialog(each, TABLE_SUFFIXES) for each in (suffixes, of_rows, plain)
        ]
        self.export_button = button(
            "Export…",
            "Save the rows shown, with all columns: as a table, ROIs or a figure",
            partial(self._export, everything=False),
        )
        self.export_all_button = button(
            "Export all…",
            "Save all the viewer's tables as one, which names each row's image",
            partial(self._export, everything=True),
        )
        self.copy_button = button(
            "Copy", "Copy the selected rows, or all, for a spreadsheet", table.copy
        )
        self.panel = row(self.export_button, self.export_all_button)

    def show_table(self, presenter: TablePresenter | None) -> None:
        self._presenter = presenter
        count = len(self._alike())
        self.panel.enabled = self.copy_button.enabled = presenter is not None
        self.panel.visible = presenter is not None
        filtered = presenter is not None and presenter.edited.filter != Filter()
        self.export_button.text = "Export filtered…" if filtered else "Export…"
        self.export_all_button.text = f"Export all {count}…"
        self.export_all_button.visible = count > 1

    def exports(self, *, everything: bool) -> list[Exported]:
        if self._presenter is None:
            raise ValueError("there is nothing to export yet: fit first")
        chosen = (self._alike() if everything else []) or [self._presenter]
        return [Exported.of(self._tables, each) for each in chosen]

    def exporter(
        self, path: str | os.PathLike[str], *, imagej_columns: bool, everything: bool
    ) -> Callable[[], str]:
        return exporter(
            self.exports(everything=everything),
            path,
            named=everything,
            imagej_columns=imagej_columns,
            summary=self._summarizer(),
        )

    def _alike(self) -> list[TablePresenter]:
        """Ellipses and ellipsoids have other columns, and don't go in one file."""
        rank = self._presenter and self._presenter.edited.space.rank
        return [p for p in self._tables.presenters if p.edited.space.rank == rank]

    def _file_name(self, presenter: TablePresenter, *, everything: bool) -> str:
        """After the picture, if the rows are all that one has."""
        under, alike = self._tables.under, self._alike()
        picture = under(presenter.source)
        its = [each for each in alike if under(each.source) is picture]
        if (
            picture
            and isinstance(presenter.source, Points)
            and its == (alike if everything else [presenter])
        ):
            return picture.name + presenter.suffix
        if everything or not presenter.layer:
            return presenter.suffix.strip()
        return presenter.layer.name

    def _export(self, *, everything: bool) -> None:
        if (presenter := self._presenter) is None:
            return
        dialog = self._dialogs[2 if presenter.edited.space.rank == 3 else everything]
        name = self._file_name(presenter, everything=everything)
        try:
            self.exports(everything=everything)
            path = dialog.ask(
                self.panel.native, name, self._tables.folder_of(presenter)
            )
            if path is None:
                return
            imagej = FORMATS[dialog.format][1]
            export = self.exporter(path, imagej_columns=imagej, everything=everything)
        except Exception as error:
            self._report(error)
            return
        self._report(f"Writing {path.name}…")
        Job(lambda _: export(), self._report, self._report)
