"""The project that a dock has open: which image is in view, and saving as it goes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Shapes

from ..._messages import counted, sentence, without_mark
from ...batch.measuring import describe
from ...batch.procedure import Scale
from ...io.errors import SeveralImages
from ...project.entries import Entry
from ...project.exporting import filtered
from ...project.folders import images_in, set_up
from ...project.procedures import OwnProcedure
from ...project.project import CHANGED, Project
from ...project.results import OUTDATED, joined, measured, remarks_on_files, result_of
from ...review.edits import Recover
from ...review.model import Change
from ...review.state import Filter
from ...table.calibration import Calibration
from ...table.units import PIXEL
from ..canvas.viewport import remove_layer, show_whole
from ..dock_model import DockModel
from ..jobs import DelayedCall, JobSteps
from ..state.wording import in_words
from .controls import Controls, Reading, changes
from .shown import ShownImage
from .stage import Stage

# After so many milliseconds, a dock that has just opened has its room.
_LAYOUT_MS = 100


_LAYER_IS_BACK = (
    "This layer belongs to the project, so it cannot be removed. You can hide it."
)


class ProjectController:
    """``current`` is the entry in view, even if its file cannot be shown.

    ``problem`` says why the last change could not be saved, if it could not.
    """

    def __init__(
        self, dock_model: DockModel, project: Project, controls: Controls
    ) -> None:
        self.project, self.problem = project, ""
        self.current: int | None = None
        self._dock_model, self._controls = dock_model, controls
        self._stage = Stage(dock_model.workspace)
        self._reading: Reading | None = None
        self._read_from: object = None  # The source that the controls were for.
        self._provenance: object = None
        self._is_changing = False
        self._results: dict[int, tuple[object, pd.DataFrame]] = {}
        self._save_soon = DelayedCall(self._save_or_say_why)
        dock_model.changed.connect(self._on_change)

    @property
    def shown(self) -> ShownImage | None:
        """None also once the user has removed its layer."""
        shown = self._stage.shown
        return (
            shown if shown and shown.source in self._dock_model.viewer.layers else None
        )

    @property
    def warning(self) -> str:
        """What is wrong with the rows in view."""
        if (shown := self.shown) is None or shown.view is not self._dock_model.view:
            return ""
        if self.project.file_problems.get(shown.id) == CHANGED:
            return "The file has changed since these rows were measured."
        rows = shown.entry.rows
        if rows and rows.measurement and not rows.is_measured_by(shown.procedure):
            return without_mark(OUTDATED)
        return ""

    def begin(self, paths: Sequence[Path], remarks: Sequence[str]) -> None:
        """Add the images of the folder that was opened, and show where the work is."""
        project, words = self.project, [*remarks]
        is_new, count = not project.entries, len(project.entries)
        project.add(paths, restores=False)
        if "usual_channel" not in project.procedure.reading:  # The dock always has one.
            project.set_procedure(project.procedure.reading_with(usual_channel="1"))
        if is_new and project.entries:
            images = counted(len(project.entries), "image")
            words[:0] = f"Created {project.path.name}, with {images}.", set_up(project)
        elif added := len(project.entries) - count:
            words.insert(0, f"Added {counted(added, 'new image')}.")
        entries = sorted(project.entries, key=lambda each: each.id != project.current)
        if entry := next((each for each in entries if each.path.exists()), None):
            self.show(entry)
            DelayedCall(self._show_whole, _LAYOUT_MS)()
        words.append(self._dock_model.message)
        self._dock_model.report(" ".join(filter(None, words)))
        self._dock_model.launch(self._look_at_files())

    def close(self, *, clears: bool) -> None:
        """Without ``clears``, its layers stay, and no control is touched."""
        self._save_soon.cancel()
        self._dock_model.changed.disconnect(self._on_change)
        with suppress(OSError, ValueError):  # The recovery copy has the edits then.
            if self.shown is not None and not self.shown.has_lost_table:
                self.shown.save()
        if clears:
            with self._dock_model.rearranging():
                self._stage.clear()
        self.project.close()

    def show(self, entry: Entry) -> None:
        """Raises if the image in view cannot be saved. That one then stays."""
        self.save()
        problem = self._put_in_view(entry)
        with suppress(OSError, ValueError):  # Nothing of the user's depends on this.
            self.project.set_current(entry)
        self._dock_model.report(problem and f"{self.project.name_of(entry)}: {problem}")

    def step(self, by: int) -> None:
        """Show the next image, or with -1 the one before."""
        ids = [each.id for each in self.project.entries]
        place = ids.index(self.current) + by if self.current in ids else 0
        if 0 <= place < len(ids):
            self.show(self.project.entry(ids[place]))

    def reload(self) -> None:
        """The image in view has been given other rows."""
        if self.current is not None:
            self._put_in_view(self.project.entry(self.current))

    def save(self) -> None:
        """The procedure as the controls have it, and the table in view."""
        self._save_soon.cancel()
        if (shown := self.shown) is None or self._is_changing:
            return
        if shown.has_lost_table:  # A new one would take the place of the saved edits.
            self.reload()
            self._dock_model.report(_LAYER_IS_BACK)
            return
        with self._changing():
            self._follow_measurement(shown)
            self._follow_controls(shown)
            shown.save()
        self.problem = ""

    def add(self, paths: Sequence[Path]) -> None:
        files, remarks = images_in(paths)
        count = len(self.project.entries)
        entries = self.project.add(files, restores=True)
        added = counted(len(self.project.entries) - count, "image")
        if entries and (self.shown is None or self.current in {e.id for e in entries}):
            self.show(
                self.project.entry(self.current)
                if self.shown and self.current
                else entries[0]
            )
        self._dock_model.report(" ".join([f"Added {added}.", *remarks]))

    def remove(self, entries: Sequence[Entry]) -> None:
        self.save()
        project, before = self.project, [each.id for each in self.project.entries]
        project.update(
            *(replace(project.entry(e.id), is_removed=True) for e in entries)
        )
        if self.current is not None and project.entry(self.current).is_removed:
            later = set(before[before.index(self.current) :])
            rest = [each for each in project.entries if each.id in later]
            if remaining := rest or project.entries[-1:]:
                self.show(remaining[0])
            else:
                self.current = None
                with self._dock_model.rearranging():
                    self._stage.clear()
        self._dock_model.report(
            f"Removed {counted(len(entries), 'image')} from the list. No file was "
            "deleted. If you add an image again, its rows come back."
        )

    def set_own(self, has_own: bool) -> None:
        """Whether what is changed from now on is for the image in view alone."""
        self.save()
        if (shown := self.shown) is None or has_own == (shown.entry.own is not None):
            return
        own = OwnProcedure(shown.procedure, frozenset(), 1.0) if has_own else None
        self.project.update(replace(shown.entry, own=own))
        if not has_own:
            self.reload()

    def set_labels(self, are_labels: bool) -> bool:
        """Treat the files as labels, or as images. False if that is not possible."""
        self.save()
        if (shown := self.shown) is None or shown.entry.mask is not None:
            return False
        self._change(shown, {"source": "labels" if are_labels else "find"})
        self.reload()
        return True

    def rows(self, wanted: Filter) -> pd.DataFrame:
        """Those of all images. Each one's are kept until they change."""
        self.save()
        project, results = self.project, {}
        for entry in measured(project):
            key = entry, project.procedure
            known = self._results.get(entry.id)
            is_known = known is not None and known[0] == key
            results[entry.id] = (
                known if known and is_known else (key, result_of(project, entry))
            )
        self._results = results
        tables = (
            (project.entry(i), filtered(t, wanted)) for i, (_, t) in results.items()
        )
        return joined(project, [*tables])

    def _put_in_view(self, entry: Entry) -> str:
        """Return its problem, if it has one."""
        dock_model, problem = self._dock_model, entry.problem
        with self._changing():
            with dock_model.rearranging():
                self.current, self._reading, self._provenance = entry.id, None, None
                try:
                    problem = self._stage.show(self.project, entry) or problem
                except SeveralImages as several:
                    first, *_ = self.project.split(entry, len(several.names))
                    problem = self._stage.show(self.project, first)
                except Exception as error:  # Whatever a decoder raises.
                    self._stage.clear()
                    kept = ". Its rows are kept" if entry.rows else ""
                    return sentence(describe(error, entry.path) + kept)
                shown = self._stage.shown
                assert shown is not None
                dock_model.viewer.layers.selection.active = (
                    shown.view.layer or shown.source
                )
            self._load_controls(shown)
        return problem and in_words(ValueError(problem))

    def _load_controls(self, shown: ShownImage) -> None:
        self._controls.load(shown, self._stage.region)
        self._read_from = self._dock_model.source
        with suppress(ValueError):
            self._reading = self._controls.read(shown)

    def _follow_measurement(self, shown: ShownImage) -> None:
        """The way that the user has measured in last is the project's from now on."""
        workspace = self._dock_model.workspace
        for other in filter(None, map(workspace.find, shown.pictures)):
            provenance = other.state.version.provenance
            if other is not shown.view and provenance is not None:
                earlier = shown.view
                if earlier.state.version.n_edits:
                    other.model.apply(Recover(earlier.state.version))
                shown.source = other.source
                remove_layer(workspace.viewer, workspace.close_table(earlier))
        provenance = shown.view.state.version.provenance
        if provenance is None or provenance is self._provenance:
            return
        self._provenance = provenance
        if (
            provenance.mode != "pick"
            and provenance.request.source != shown.procedure.source
        ):
            self._change(shown, {"source": provenance.request.source})

    def _follow_controls(self, shown: ShownImage) -> None:
        source = self._dock_model.source
        if not any(source is each for each in shown.pictures):
            return
        if self._reading is None or source is not self._read_from:
            self._load_controls(shown)
            return
        try:
            before, now = self._reading, self._controls.read(shown)
        except ValueError:  # The control's own message says why.
            return
        if found := changes(shown.procedure, before, now, source):
            sizes_differ = "scale" in found and self._others_differ_in_size(
                shown, before
            )
            if (sizes_differ or self._controls.is_adapted) and shown.entry.own is None:
                own = OwnProcedure(shown.procedure, frozenset(), now.pixel_side)
                self.project.update(replace(shown.entry, own=own))
            self._change(shown, found, now.pixel_side)
            if "scale" in found:
                self._dock_model.report(
                    _scale_words(now.scale, shown.entry, sizes_differ)
                )
        if isinstance(region := self._controls.region_layer, Shapes):
            self._stage.region = region
        if now.steps is not None and before.steps is None:  # It has its first table.
            shown.analyse()
            now = self._controls.read(shown)
        self._reading = now

    def _others_differ_in_size(self, shown: ShownImage, before: Reading) -> bool:
        """Whether other files are known to have another pixel size than it had."""
        others = (
            each.rows for each in self.project.entries if each.rows and not each.own
        )
        sizes = (Calibration.from_record(rows.calibration) for rows in others)
        return shown.procedure.scale == Scale() and any(
            size.unit != PIXEL
            and not math.isclose(size.side_in_slice, before.pixel_side)
            for size in sizes
        )

    def _change(
        self, shown: ShownImage, fields: dict[str, Any], pixel_side: float | None = None
    ) -> None:
        if (own := shown.entry.own) is None:
            self.project.set_procedure(replace(self.project.procedure, **fields))
            return
        procedure = replace(shown.procedure, **fields)
        side = pixel_side or shown.view.state.space.calibration.side_in_slice
        own = OwnProcedure(procedure, own.parts.union(fields), side)
        self.project.update(replace(shown.entry, own=own))

    def _show_whole(self) -> None:
        if (shown := self.shown) is not None and self._dock_model.project is self:
            show_whole(self._dock_model.viewer, [shown.source])

    def _look_at_files(self) -> JobSteps:
        project = self.project
        project.note_files((yield lambda _: project.look_at_files()))
        if project.file_problems:
            remarks = remarks_on_files(project)
            words = [self._dock_model.message, *remarks, "Their rows are kept."]
            self._dock_model.report(" ".join(words).strip())

    def _on_change(self, _: Change) -> None:
        if not self._is_changing:
            self._save_soon()

    def _save_or_say_why(self) -> None:
        problem = self.problem
        try:
            self.save()
        except (OSError, ValueError) as error:
            self.problem = describe(error, self.project.path)
        if self.problem != problem:
            with self._changing():
                self._dock_model.report(self._dock_model.message)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """What it does itself gives it nothing new to save."""
        was_changing, self._is_changing = self._is_changing, True
        try:
            yield
        finally:
            self._is_changing = was_changing


def _scale_words(scale: Scale, entry: Entry, sizes_differ: bool) -> str:
    if sizes_differ:
        return (
            "The files have different pixel sizes, so this size applies only to this "
            "image."
        )
    if entry.own is not None:
        return "This pixel size applies only to this image."
    if scale == Scale():
        return "Each image has the pixel size of its file."
    return (
        "All images now use this pixel size instead of their own. Your files are not "
        "changed."
    )
