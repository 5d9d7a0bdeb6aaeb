"""The dock widget: it joins the panels to the layer that is the source."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from napari import Viewer
from napari.layers import Image, Layer

from ..review.edits import SetOptions
from ..review.source import Mode
from .attributes import PublicControls
from .canvas.preview import Preview
from .command import command_line
from .connections import Connections
from .dock_model import DockModel
from .export import Exported
from .lifetime import DockWatcher
from .measuring import MeasurementController
from .measuring_steps import next_measurement, usual_grouping
from .panels.dock import Dock
from .panels.table import copy_text
from .state.layer_request import kind_of


class FitEllipses(PublicControls):
    """Measure ellipses on the active layer; its controls are in ``PublicControls``."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._dock_model = dock_model = DockModel(napari_viewer)
        self._workspace, self._viewer = dock_model.workspace, dock_model.viewer
        self._controller = MeasurementController(dock_model)
        self._connections = Connections()
        self._preview = Preview(dock_model.viewer, dock_model.report)
        self._dock = Dock(
            dock_model,
            self._controller,
            self._measure,
            self._on_settings,
            self._copy_command,
        )
        self._publish(self._dock)
        self._dock.lay_out(self)
        dock_model.layers_changed.connect(self._on_layers)
        dock_model.source_changed.connect(self._set_controls)
        self.source.changed.connect(self._on_source)
        self.source.native.activated.connect(lambda: self._activate())
        self.group_by.changed.connect(self._on_settings)
        self.live.changed.connect(self._on_live)
        self._watcher = DockWatcher(self.native, self._set_open)
        self._set_open(True)

    def fit(self, layers: Iterable[Layer] | None = None) -> None:
        """Start measuring the source, or those layers; their tables follow."""
        self._measure("fit", layers)

    def find(self, layers: Iterable[Layer] | None = None) -> None:
        """Start searching the source image, or those, for objects by their edges."""
        self._measure("find", layers)

    def open_project(self, path: str | os.PathLike[str]) -> None:
        """Open a project's .ellipses file; or a folder of images, and make one there.

        Raises ValueError or OSError, with the cause, if it cannot be opened.
        """
        self._dock.project.open(Path(path))

    def find_all(self) -> None:
        """Start measuring the project's images that are new or out of date.

        That is with Find, or else in the way that one of them was last measured.
        """
        self._dock.project.find_all()

    def learn(self) -> None:
        """Start teaching Find and Pick the source's table, and all corrected ones.

        Each is taken to have all the wanted objects of its image, and no others. The
        button Learn uses only the marked rows of an image that is not done.
        """
        self._dock.learning.learn_from_tables()

    def cancel(self) -> None:
        """Stop the fit that is running, and keep the earlier result."""
        self._dock.status.cancel()

    def accept(self) -> None:
        """Count the selected rows that are to check as ok. They keep their flags."""
        self._dock.reviewing.accept()

    def undo(self) -> None:
        """Take back the last change to the source's table, points or scale."""
        self._workspace.undo()

    def redo(self) -> None:
        self._workspace.redo()

    @property
    def table(self) -> pd.DataFrame | None:
        """The source's rows as shown, with all columns; None before a fit."""
        if (table := self._dock_model.table) is None:
            return None
        return Exported(
            self._dock_model.named(table), picture=self._workspace.under(table.source)
        ).table()

    @property
    def summary(self) -> pd.DataFrame | None:
        """Their statistics, by the groups that are chosen."""
        rows = self._dock.summary.rows()
        return None if rows is None else self._dock.summary.summarizer()(rows)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        imagej_columns: bool = False,
        all_images: bool = False,
        report: bool = False,
    ) -> None:
        """Write ``table``, or those of all images, as the suffix says.

        All images are the project's if one is open, and else the viewer's. With
        ``report`` it is the workbook of `write_report`.
        """
        export = self._dock.exporting.export_to(
            path, imagej_columns=imagej_columns, everything=all_images, report=report
        )
        note = export.write()
        export.mark_saved()
        self._dock_model.report(note)

    def export_plot(self, path: str | os.PathLike[str]) -> None:
        """Write the plot that is chosen, as SVG, PNG or PDF."""
        self._dock.plots.save(path)

    def _measure(self, mode: Mode, layers: Iterable[Layer] | None) -> None:
        source, options = self._dock_model.source, self._dock.options
        if source is None:
            kinds = (
                "an Image" if mode == "find" else "a Points, Labels, Image or Shapes"
            )
            self._dock_model.report(f"Choose {kinds} layer first.")
            return
        chosen = [source] if layers is None else list(layers)
        if chosen and kind_of(chosen[0]) != kind_of(source):
            self.source.value = chosen[0]  # The controls are those of its kind.
        if self._pass_settings():
            self._dock_model.report("")
            keep = (self.keep_labels.value or options.is_3d) and options.makes_labels
            self._controller.measure(chosen, mode, keep_labels=keep and mode == "fit")

    def _activate(self) -> None:
        """The user has chosen the source from the list."""
        if self._dock_model.view is not None:
            self._workspace.bring_forward(self._dock_model.view)
            self._viewer.layers.selection.active = self._dock_model.source

    def _set_open(self, is_open: bool) -> None:
        """Listen to the viewer only while the widget is there to show the outcome."""
        if is_open == self._dock_model.is_open:
            return
        if not is_open:
            self._connections.close()
            self._preview.hide()
            self._dock_model.close()
            self._controller.close()
            return
        self._controller.open()
        self._dock_model.open()
        add = self._connections.add
        add(self._on_active, self._viewer.layers.selection.events.active)
        add(self._dock.show_folds, self._viewer.events.theme)
        self._on_active()
        self._dock.show_folds()

    def _on_live(self) -> None:
        self._dock_model.set_live(self.live.value)
        self._controller.catch_up()

    def _on_layers(self) -> None:
        self._list_layers()
        if self.source.value is not self._dock_model.source:
            self._on_active()
        self._on_source()

    def _list_layers(self) -> None:
        with self.source.changed.blocked():
            self.source.reset_choices()
        self.region.reset_choices()

    def _on_active(self) -> None:
        source = self._workspace.source_for(self._viewer.layers.selection.active)
        if source is not None and source not in self.source.choices:
            self._list_layers()
        if source in self.source.choices:
            self.source.value = source
        self._on_source()

    def _on_source(self) -> None:
        dock_model, source = self._dock_model, self.source.value
        if dock_model.is_open and not dock_model.is_choosing:
            is_new = dock_model.choose(
                source if source in self._viewer.layers else None
            )
            if is_new and not dock_model.message:  # Else a setting is not valid.
                self._controller.catch_up()

    def _set_controls(self) -> None:
        """For another source."""
        source, view, state = (
            self._dock_model.source,
            self._dock_model.view,
            self._dock_model.state,
        )
        self._list_layers()
        self._dock.options.set_source(kind_of(source), source)
        self._dock.channels.set_source(source)
        if state is not None:
            self.ellipsoids.value = state.space.rank == 3
        self.group_by.reset_choices()
        if view is not None:
            group_by = view.state.options.group_by or usual_grouping(source)
            if group_by in self.group_by.choices:
                self.group_by.value = group_by
            if self._workspace.tables:
                self._workspace.bring_forward(view)
        self._pass_settings()

    def _pass_settings(self) -> bool:
        """Give the controls' values to the model and the preview, if valid."""
        dock_model, view = self._dock_model, self._dock_model.view

        try:
            settings = self._dock.options.settings()
        except ValueError as error:
            dock_model.report(error)
            return False
        if view is not None:
            has_channels = len(self.channel.choices) > 1
            view.model.apply(
                SetOptions(
                    settings=settings,
                    group_by=self.group_by.value,
                    all_channels=has_channels and self._dock.channels.measures_all,
                )
            )
        if isinstance(dock_model.source, Image) and self.preview.value:
            self._preview.show(dock_model.source, settings)
        else:
            self._preview.hide()
        return True

    def _on_settings(self) -> None:
        dock_model = self._dock_model
        if dock_model.is_open and not dock_model.is_choosing and self._pass_settings():
            dock_model.report("")
            self._controller.catch_up(settings_changed=True)

    def _copy_command(self) -> None:
        if (view := self._dock_model.view) is None or not self._pass_settings():
            return
        try:
            provenance = next_measurement(view, view.state.options.mode)
            command, remark = command_line(view, provenance)
        except ValueError as error:
            self._dock_model.report(error)
        else:
            copy_text(command)
            self._dock_model.report(f"Copied: {command}\n{remark}".strip())
