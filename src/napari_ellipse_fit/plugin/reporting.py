"""The report, and the paragraph for the Methods, of what is in the viewer."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._messages import counted
from ..io.export.report.workbook import save_report
from ..project.results import remarks_on
from ..review.state import Filter
from .dock_model import DockModel
from .export import Exported, all_like, joined


class ReportedRows(NamedTuple):
    """Any thread may call ``table``. ``remarks`` are those on a project's images."""

    table: Callable[[], pd.DataFrame]
    remarks: Sequence[str] = ()

    @classmethod
    def of(cls, dock_model: DockModel, *, everything: bool) -> "ReportedRows":
        view, controller = dock_model.table, dock_model.project
        if everything and controller is not None:
            rows = controller.rows(Filter() if view is None else view.state.filter)
            return cls(lambda: rows, remarks_on(controller.project))
        if view is None:
            raise ValueError(
                "there is nothing to export yet: measure some objects first"
            )
        if everything:
            exports = all_like(dock_model.workspace, view)
        else:
            own = Exported.of(dock_model.workspace, view)
            exports = [own._replace(state=dock_model.named(view))]
        return cls(lambda: joined(exports))


class ReportExport(NamedTuple):
    rows: ReportedRows
    path: Path
    statuses: Collection[str]

    def write(self, _progress: object = None) -> str:
        """For any thread. It says what it wrote."""
        table, remarks = self.rows.table(), self.rows.remarks
        save_report(table, self.path, self.statuses, remarks)
        words = f"Wrote a report of {counted(len(table), 'row')} to {self.path.name}."
        return " ".join([words, *remarks])

    def mark_saved(self) -> None:
        """A report cannot be opened again, so it saves no work."""
