"""What one dock is working on. Its panels listen to this, and never to each other."""

from collections.abc import Callable
from typing import Any

from napari import Viewer
from napari.layers import Layer
from psygnal import Signal

from .._jit import compiling
from ..review.edits import Edit
from ..review.model import Change
from ..review.state import State
from .connections import Connections
from .image_view import ImageView
from .jobs import Job, JobSteps
from .state.request import kind_of
from .state.wording import in_words
from .workspace import Workspace


class DockModel:
    """``changed`` passes on the changes of the source's model.

    For another source it has ROWS; for other models and layers, COLUMNS; and NONE
    if only the ``note`` or a job has news.
    """

    changed = Signal(Change)
    closed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.workspace = Workspace.of(viewer)
        self.viewer = self.workspace.viewer
        self.source: Any = None
        self.view: ImageView | None = None
        self.note = ""  # On the last action; it stands in for the usual message.
        self.job, self.job_words = Job(self._on_job), ""
        self.is_3d = False  # Whether ellipsoids are wanted.
        self.is_open = False
        self._short_jobs: set[Job] = set()
        self._connections = Connections()

    @property
    def table(self) -> ImageView | None:
        """The view, once it has a table."""
        return self.view if self.view and self.view.state.has_table else None

    @property
    def state(self) -> State | None:
        return None if self.table is None else self.table.state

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
        self._connections.add(self._on_change, self.workspace.changed)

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
        """Whether that is another view than before. The caller is to ``tell``."""
        earlier = self.source, self.view
        self.source, self.view = source, self.workspace.choose(source)
        is_new = earlier != (self.source, self.view) or source is None
        self.note = "" if is_new else self.note
        return is_new

    def tell(self, change: Change = Change.NONE) -> None:
        if self.is_open:
            self.changed.emit(change)

    def report(self, note: Exception | str) -> None:
        """Show a remark or an error until the table or the settings change."""
        self.note = in_words(note) if isinstance(note, Exception) else note
        self.tell()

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
        """Long work, with the progress bar and Cancel. An error becomes the note."""
        self.note, self.job_words = "", words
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

    def _on_job(self) -> None:
        self.report(self.job.problem or self.note)

    def _on_change(self, view: ImageView, change: Change) -> None:
        if view is not self.view:
            change = Change.COLUMNS if change & Change.TABLE else Change.NONE
        elif change & (Change.ROWS | Change.SELECTION):
            self.note = ""
        self.tell(change)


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
