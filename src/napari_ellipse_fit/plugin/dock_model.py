"""What one dock is working on. Its panels listen to this, and never to each other."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from napari import Viewer
from napari.layers import Layer
from psygnal import Signal

from .._jit import compiling
from ..project.entries import Entry
from ..review.edits import Edit, MarkDone
from ..review.model import Change
from ..review.state import State
from .canvas.overlays import OVERLAY
from .connections import Connections
from .image_view import ImageView
from .jobs import Job, JobSteps
from .state.layer_request import kind_of
from .state.wording import in_words
from .workspace import Workspace


class DockModel:
    """The source that a dock shows, and its message. It changes only through methods.

    Each change sends ``changed``. For the source's model that has what the model sent.
    Otherwise it has ROWS for a new source, COLUMNS for other tables and layers, and
    NONE for the message, the progress and the selection of layers.
    """

    changed = Signal(Change)
    layers_changed = Signal()  # It comes before ``changed``, for the list of sources.
    source_changed = Signal()  # Likewise, for the controls that depend on the source.
    project_changed = Signal()  # The rows or the names of any of a project's images.
    closed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.workspace = Workspace.of(viewer)
        self.viewer = self.workspace.viewer
        self.source: Any = None
        self.view: ImageView | None = None
        self.message = ""  # On the last action; it stands in for the usual status.
        self.job, self.job_words = Job(self._on_job), ""
        self.is_live = True  # Whether points are fitted again as they change.
        self.is_choosing = False  # The controls are being set for a new source.
        self.is_open = False
        self.project: Any = None  # The ``ProjectController``, while a project is open.

        self._short_jobs: set[Job] = set()
        self._connections = Connections()

    @property
    def is_3d(self) -> bool:
        """Whether ellipsoids are wanted."""
        return self.view is not None and self.view.state.options.settings.ellipsoids

    @property
    def table(self) -> ImageView | None:
        """The view, once it has a table."""
        return self.view if self.view and self.view.state.has_table else None

    @property
    def state(self) -> State | None:
        return None if self.table is None else self.table.state

    def named(self, view: ImageView) -> State:
        """Its state, with the condition that a project's list has for it."""
        if (entry := self._entry_of(view)) is None:
            return view.state
        names = {column: name for column, name in entry.names.items() if name}
        return view.state.replace(names=dict(sorted(names.items())))

    def is_done(self, view: ImageView) -> bool:
        """Whether the user says that no row of its table is wrong or missing."""
        entry = self._entry_of(view)
        return view.state.version.is_done if entry is None else entry.is_done

    def set_done(self, view: ImageView, is_done: bool) -> None:
        if (entry := self._entry_of(view)) is None:
            view.model.apply(MarkDone(is_done))
        else:
            self.project.project.update(replace(entry, is_done=is_done))

    def chosen(self) -> list[Layer]:
        """The source, and the layers of its kind that are selected along with it."""
        source, layers = self.source, self.viewer.layers
        if source not in layers.selection:
            return [] if source is None else [source]
        alike = (
            x for x in layers if x in layers.selection and kind_of(x) == kind_of(source)
        )
        return [
            source,
            *(x for x in alike if self.workspace.source_for(x) is x is not source),
        ]

    def others(self) -> list[Layer]:
        return [each for each in self.workspace.sources() if each is not self.source]

    def open(self) -> None:
        self.is_open = True
        layers, add = self.viewer.layers, self._connections.add
        add(self._on_change, self.workspace.changed)
        add(self._on_layer, layers.events.inserted, layers.events.removed)
        add(self._on_layers, layers.events.renamed, self.workspace.sources_changed)
        add(self._on_selection, layers.selection.events.changed)
        self._on_layers()

    def close(self) -> None:
        """Qt may be destroying the controls: no listener may touch them."""
        self.is_open = False
        self._connections.close()
        for job in (self.job, *self._short_jobs):
            job.cancel()
        self.source = self.view = self.workspace.chosen = None
        self._short_jobs = set()
        self.closed.emit()

    def choose(self, source: Layer | None) -> bool:
        """Show that layer's table. Return whether that is another than before."""
        earlier, self.is_choosing = (self.source, self.view), True
        try:
            self.source, self.view = source, self.workspace.choose(source)
            if is_new := earlier != (self.source, self.view) or source is None:
                self.message = ""
                self.source_changed.emit()
        finally:
            self.is_choosing = False
        self._emit(Change.TABLE | Change.SELECTION if is_new else Change.NONE)
        return is_new

    @contextmanager
    def rearranging(self) -> Iterator[None]:
        """Layers come and go within this. The panels hear only of the end of it."""
        self.is_choosing = True
        try:
            yield
        finally:
            self.is_choosing = False
            self.view = None  # Even the same layer has another table.
            self._on_layers()

    def set_live(self, is_live: bool) -> None:
        self.is_live = is_live
        self._emit()

    def report(self, what: Exception | str) -> None:
        """Show a remark or an error until the table or the settings change."""
        self.message = in_words(what) if isinstance(what, Exception) else what
        self._emit()

    def attempt(self, action: Callable[[], object], *_: object) -> None:
        try:
            action()
        except (ValueError, OSError) as error:
            self.report(error)

    def apply(self, edit: Edit) -> None:
        """To the source's table, if there is one."""
        if (table := self.table) is not None:
            self.attempt(lambda: table.model.apply(edit))

    def run(self, steps: JobSteps, words: str) -> None:
        """Long work, with the progress bar and Cancel. An error is reported."""
        self.message, self.job_words = "", words
        self.job.start(steps)

    def launch(self, steps: JobSteps) -> None:
        """Short work, beside any other, so that no click is lost."""

        def on_status() -> None:
            if not job.is_running:
                self._short_jobs.discard(job)
            if job.problem:
                self.report(job.problem)
            elif job.fraction and compiling.is_under_way(
                compiling.KERNEL_GROUPS["find"]
            ):
                self.report(f"{compiling.MESSAGE} {job.fraction:.0%}")

        job = Job(on_status)
        self._short_jobs.add(job)
        job.start(steps)

    def _entry_of(self, view: ImageView) -> Entry | None:
        shown = self.project and self.project.shown
        return shown.entry if shown and shown.view is view else None

    def _on_job(self) -> None:
        self.report(self.job.problem or self.message)

    def _on_selection(self) -> None:
        self._emit()

    def _on_layer(self, event: Any) -> None:
        if OVERLAY not in event.value.metadata:
            self._on_layers()

    def _on_layers(self) -> None:
        if not self.is_choosing:  # Points that are chosen may get another name.
            self.layers_changed.emit()
            self._emit(Change.COLUMNS)

    def _on_change(self, view: ImageView, change: Change) -> None:
        if view is not self.view:
            change = Change.COLUMNS if change & Change.TABLE else Change.NONE
        elif change & (Change.ROWS | Change.SELECTION):
            self.message = ""
        self._emit(change)

    def _emit(self, change: Change = Change.NONE) -> None:
        if self.is_open and not self.is_choosing:
            self.changed.emit(change)


class Panel:
    """Some of the dock's controls. ``show`` is called whenever the model changes."""

    def __init__(self, dock_model: DockModel) -> None:
        self.dock_model, self.workspace, self.viewer = (
            dock_model,
            dock_model.workspace,
            dock_model.viewer,
        )
        dock_model.changed.connect(self.show)
        dock_model.closed.connect(self.close)

    def show(self, change: Change) -> None:
        pass

    def close(self) -> None:
        """Let go of the viewer, without touching a control."""
