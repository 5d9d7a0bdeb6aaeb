"""The statistics of the rows that are shown."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import QModelIndex, QObject, Qt
from qtpy.QtWidgets import QHeaderView, QTableView

from ..._messages import counted
from ...analysis.columns import heading, unit_of
from ...analysis.conditions import CONDITION, REPLICATE, SAMPLES
from ...analysis.left_out import NOTE, notes_in_brief
from ...analysis.sizes import SIZES, sizes_of
from ...analysis.steps import STEPS
from ...analysis.summary import (
    LENGTH_UNIT,
    STATISTICS,
    main_columns,
    measured_columns,
    summary_of,
)
from ...analysis.tracks import TRACK, TRACKS
from ...project.results import remarks_on
from ...review.model import Change
from ...review.saved import as_table
from ...table.columns import (
    BORDER_WEIGHT,
    DIAMETER,
    FILE_COLUMN,
    axis_columns,
    defining_columns,
    of_ellipsoids,
    size_column,
)
from ..canvas.colors import STATUS_COLORS
from ..dock_model import DockModel, Panel
from ..export import rows_of_all
from ..jobs import DelayedCall
from ..state.wording import in_words
from .controls import choice, column, offer, paragraph, row
from .table import TableModel

_HEIGHT = 150
_ALL, _ALL_IMAGES = "all rows", "all images"
_SIZES, _PLAIN_SIZES = "sizes", "sizes, uncorrected"


class _SummaryModel(TableModel):
    """Each row has its own unit, and so its own digits."""

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return super().data(index, role)
        name = self.names[index.column()]
        value = self.rows[name].iloc[index.row()]
        if pd.isna(value):
            return ""
        if role == Qt.ItemDataRole.DisplayRole and name in (*STATISTICS, *SIZES):
            return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        text = super().headerData(section, orientation, role)
        return text.strip() if isinstance(text, str) else text


class SummaryPanel(Panel):
    """It works only while it is open."""

    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self._is_open = False
        self._update = DelayedCall(self._show, 30)
        self.summary_by = choice("By", "Choose the groups to summarise.", [_ALL])
        self.summary_of = choice(
            "Of",
            "objects: each object counts as an independent sample\n"
            "images, replicates: n, SD and SEM are computed from their means\n"
            "sizes: D10 to D90 by number and by volume, and D32 and D43\n"
            "sizes, uncorrected: the same, with no correction for objects lost at the "
            "border",
            [*SAMPLES, _SIZES, _PLAIN_SIZES],
            self._note_choice,
        )
        self._is_chosen = False  # Whether the user has said what it is to be of.
        self.summary_of.native.activated.connect(lambda: self._note_choice(None))
        self.summary_by.changed.connect(self._follow_groups)
        self.summary_column = choice(
            "Column", "Choose the column to summarise.", ["area"]
        )
        self.summary_all = CheckBox(
            text="Include doubtful rows", tooltip='Also count the rows marked "check".'
        )
        self._left_out = paragraph(
            "By default, only rows with the status ok are counted."
        )
        self._warning = paragraph(
            'Review the rows that are left out, or tick "Include doubtful rows".'
        )
        self._warning.native.setStyleSheet(f"color: {STATUS_COLORS['check']};")
        top = row(self.summary_by, self.summary_of, self.summary_column)
        for box in top:
            box.native.setMinimumContentsLength(3)  # All three fit in the dock.
        self.panel = column(
            top, row(self._left_out, self.summary_all), self._warning, labels=False
        )
        self._warning.visible = False
        self._view = QTableView(self.panel.native)
        self._model = _SummaryModel(lambda *_: None)
        QObject.setParent(self._model, self._view)
        self._view.setModel(self._model)
        self._view.setFixedHeight(_HEIGHT)
        self._view.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self._view.setWordWrap(False)
        self._view.setToolTip(
            "For angles, the mean is a circular mean.\n"
            "The alignment runs from 0 (all directions) to 1 (one direction)."
        )
        rows: Any = self._view.verticalHeader()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(self._view.fontMetrics().height() + 4)
        self._view.setStyleSheet("QHeaderView::section { padding: 2px 0; }")
        self.panel.native.layout().addWidget(self._view)
        for control in (*top, self.summary_all):
            control.changed.connect(self._update.now)
        dock_model.project_changed.connect(self._follow_groups)
        dock_model.project_changed.connect(self._update)

    def _note_choice(self, value: Any) -> Any:
        self._is_chosen = True
        return value

    def _follow_groups(self) -> None:
        """Conditions are compared by replicates or images, as in their plot."""
        if self._is_chosen:
            return
        of = "objects"
        if self.summary_by.value == CONDITION:
            of = "replicates" if self._has_replicates else "images"
        self.summary_of.value, self._is_chosen = of, False

    @property
    def _has_replicates(self) -> bool:
        if (controller := self.dock_model.project) is not None:
            return any(each.names.get(REPLICATE) for each in controller.project.entries)
        return any(REPLICATE in each.state.table for each in self.workspace.tables)

    @property
    def counting(self) -> dict[str, Any]:
        """Which rows count, and as what: arguments of ``summarize`` and the plots."""
        statuses = ["ok", "check"] if self.summary_all.value else ["ok"]
        return {"statuses": statuses, "replicate": SAMPLES.get(self.summary_of.value)}

    @property
    def ignored(self) -> list[str]:
        """The columns that are not to count."""
        return [BORDER_WEIGHT] if self.summary_of.value == _PLAIN_SIZES else []

    def summarizer(self) -> Callable[[pd.DataFrame], pd.DataFrame]:
        """The present choice, for any thread. Images are pooled only if it says so."""
        by, of_means = self.summary_by.value, self.summary_of.value in SAMPLES
        counting, ignored = self.counting, self.ignored

        def summarized(table: pd.DataFrame) -> pd.DataFrame:
            replicate, statuses = counting["replicate"], counting["statuses"]
            usual = None if replicate or by == _ALL_IMAGES else "image"
            groups = by if by in (*table.columns, "image", "plane") else usual
            if not of_means:
                table = table.drop(columns=ignored, errors="ignore")
                return sizes_of(table, groups, statuses=statuses)
            if replicate == REPLICATE and REPLICATE not in table:
                raise ValueError(
                    "first name the replicate of each image, under Analyse › Replicate"
                )
            if replicate and FILE_COLUMN not in table:  # It is exported by itself.
                table = table.assign(**{FILE_COLUMN: "this image"})
            return summary_of(table, groups, **counting)

        return summarized

    def rows(self) -> pd.DataFrame | None:
        if (table := self.dock_model.table) is None:
            return None
        if self._is_of_all:
            return rows_of_all(self.dock_model, table)
        return as_table(table.state, edits=False)

    def remarks(self, *, is_of_all: bool | None = None) -> str:
        """What is wrong with a project's rows, if all of them are counted."""
        project = self.dock_model.project
        if project is None or not (self._is_of_all if is_of_all is None else is_of_all):
            return ""
        return " ".join(remarks_on(project.project))

    @property
    def _is_of_all(self) -> bool:
        is_by_image = self.summary_by.value in ("image", CONDITION, _ALL_IMAGES)
        return is_by_image or bool(self.counting["replicate"])

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update.now()

    def close(self) -> None:
        self._update.cancel()
        self._is_open = False

    def show(self, change: Change) -> None:
        if not change & Change.TABLE:
            return
        if (state := self.dock_model.state) is not None:
            table, groups = state.table, [_ALL, "image"]
            if axis_columns(table):
                groups.append("plane")
            if state.call_of(TRACKS):
                groups.append(TRACK)
            if self.dock_model.project is not None:
                groups += [CONDITION, _ALL_IMAGES]
            elif any(CONDITION in each.state.table for each in self.workspace.tables):
                groups.append(CONDITION)
            offer(self.summary_by, groups, _ALL)
            self._follow_groups()
            offer(self.summary_column, measured_columns(table), size_column(table))
        self._update()

    def _show(self) -> None:
        is_grouped, of_means = (
            self.summary_by.value not in (_ALL, _ALL_IMAGES),
            self.summary_of.value in SAMPLES,
        )
        self.summary_column.visible = is_grouped and of_means
        view = self.dock_model.table
        if not self._is_open or view is None or view.analysis_controller.job.is_running:
            return
        try:
            table = self.rows()
            assert table is not None
            (self._show_means if of_means else self._show_sizes)(table)
        except Exception as error:
            self._left_out.value = in_words(error)
            self._warning.visible = False
            self._model.load(pd.DataFrame(), [], "")

    def _show_means(self, table: pd.DataFrame) -> None:
        wanted = [*main_columns(table)]
        for step in STEPS:
            wanted += step.columns_among(table, step.main_columns)
        is_grouped = self.summary_by.value not in (_ALL, _ALL_IMAGES)
        wanted = [self.summary_column.value] if is_grouped else wanted
        unwanted = [name for name in measured_columns(table) if name not in wanted]
        needed = defining_columns(table) if of_ellipsoids(table) else ()
        summary = self.summarizer()(table.drop(columns=[*{*unwanted} - {*needed}]))
        summary = summary[summary["column"].isin(wanted)].reset_index(drop=True)
        if LENGTH_UNIT not in summary:
            summary[LENGTH_UNIT] = next(iter(table["unit"]), "")
        units = zip(summary["column"], summary[LENGTH_UNIT], strict=True)
        summary["column"] = [heading(name, unit, table) for name, unit in units]
        columns = sorted({*summary["column"]})
        of = f"Of {', '.join(columns)}. " if is_grouped else ""
        self._left_out.value = of + self._words(table)
        idle = ["unit", LENGTH_UNIT]
        if len(columns) < 2:
            idle.append("column")
        if summary["alignment"].isna().all():
            idle.append("alignment")
        self._load(summary, idle)

    def _show_sizes(self, table: pd.DataFrame) -> None:
        sizes = self.summarizer()(table)
        units = sorted({unit_of(DIAMETER, unit) for unit in sizes["unit"].dropna()})
        is_corrected = sizes["border_corrected"][sizes["n"] > 0].all()
        how = "corrected" if is_corrected else "not corrected"
        words = f"In {', '.join(units)}, {how} for the border. {self._words(table)}"
        self._left_out.value = words
        self._load(
            sizes,
            ["border_corrected"] if len(units) > 1 else ["border_corrected", "unit"],
        )

    def _load(self, summary: pd.DataFrame, idle: list[str]) -> None:
        self._warning.value = notes = (
            f"{self.remarks()} {notes_in_brief(summary)}".strip()
        )
        self._warning.visible = bool(notes)
        idle = [*idle, "left_out", NOTE]
        if self.summary_by.value != "image":
            idle.append(FILE_COLUMN)
        names = [str(name) for name in summary if name not in idle]
        self._model.load(summary, names, "")
        width = self._view.fontMetrics().horizontalAdvance
        for place, name in enumerate(names):
            cells = (
                self._model.index(row, place).data() for row in range(len(summary))[:30]
            )
            self._view.setColumnWidth(
                place, min(max(map(width, [name, *cells])) + 12, 150)
            )

    def _words(self, table: pd.DataFrame) -> str:
        """Which rows are not counted."""
        statuses = table["status"].value_counts().drop("ok", errors="ignore")
        doubtful = statuses.pop("check") if "check" in statuses else 0
        counts = {
            "doubtful": 0 if self.summary_all.value else doubtful,
            "failed": statuses.sum(),
        }
        kinds = [counted(int(n), f"{kind} row") for kind, n in counts.items() if n]
        return f"{' and '.join(kinds)} left out." if kinds else "No row is left out."
