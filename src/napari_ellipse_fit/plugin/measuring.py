"""When sources are measured: when asked, in turn, or as their points change."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from napari.layers import Layer, Points

from .._jit import compiling
from .._messages import counted
from ..measure.tasks import kernel_groups_for
from ..review.edits import SetOptions
from ..review.source import SELECTED_POINTS, Mode
from . import measuring_steps
from .analysing import alike
from .connections import Connections
from .dock_model import DockModel
from .image_view import ImageView
from .jobs import DelayedCall, JobSteps
from .measuring_steps import enter_clicks, settings_of, usual_grouping
from .state.layer_request import kind_of

_MOST_NAMED = 3
_refit_clicks = partial(enter_clicks, refit=True)


class MeasurementController:
    """Each view has one job at a time; what else is due waits its turn."""

    def __init__(self, dock_model: DockModel) -> None:
        self._dock_model, self._workspace = dock_model, dock_model.workspace
        self._due: dict[tuple[ImageView, Callable[[ImageView], JobSteps]], None] = {}
        self._batch: Iterator[None] | None = None
        # Of a batch: the view that is being measured, its number, and their count.
        self._turn: tuple[ImageView, int, int] | None = None
        self._go_on = DelayedCall(self._start_what_is_due, busy=self._must_wait)
        self._connections = Connections()

    @property
    def progress(self) -> tuple[float, str] | None:
        """How far the work in view has come, and any words for it; None if idle."""
        dock_model = self._dock_model
        if dock_model.job.is_running:
            return dock_model.job.fraction, dock_model.job_words
        view, done, count = self._turn or (dock_model.view, 0, 1)
        if view is None or not (self._turn or view.job.is_running):
            return None
        words = f"Measuring {view.name}, {done + 1} of {count}…" if self._turn else ""
        if compiling.is_under_way(_kernel_groups(view)):
            words = compiling.MESSAGE
        return (done + view.job.fraction) / count, words

    def open(self) -> None:
        self._connections.add(self._on_edit, self._workspace.edited)

    def close(self) -> None:
        self._connections.close()
        self._go_on.cancel()
        self._due, self._batch, self._turn = {}, None, None
        for view in self._workspace.views:
            _stop(view)

    def cancel(self) -> None:
        view = self._turn[0] if self._turn else self._dock_model.view
        if self._dock_model.job.is_running:
            self._dock_model.job.cancel()
        elif view is not None and (self._turn or view.job.is_running):
            self._due = {due: None for due in self._due if due[0] is not view}
            self._batch = self._turn = None
            _stop(view, "Cancelled.")
        else:
            return
        self._dock_model.report("Cancelled.")

    def measure(
        self, layers: Sequence[Layer], mode: Mode, *, keep_labels: bool
    ) -> None:
        """All with the settings of the source."""
        if self._turn is not None:
            _stop(self._turn[0])
        views = [*map(self._workspace.view_of, layers)]
        steps = partial(measuring_steps.measure, mode=mode, keep_labels=keep_labels)
        self._batch = self._turn = None
        if views == [self._dock_model.view]:
            views[0].job.start(steps(views[0]))
        elif views:
            self._batch = self._one_after_another(views, steps)
            self._go_on.now()

    def catch_up(self, *, settings_changed: bool = False) -> None:
        """Points may have changed unseen, or pixels their shape."""
        if (view := self._dock_model.view) is not None:
            compiling.start(_kernel_groups(view))
            if view.state.has_table and (
                view.state.is_source_changed or settings_changed
            ):
                self._on_edit(view, view.source)
            if view.clicked is not None and self._follows_clicks(view):
                self._ask(view, _refit_clicks if settings_changed else enter_clicks)
            self._on_edit(view, None)

    def is_outdated(self, view: ImageView) -> bool:
        """Whether its table is of other data or settings than the present ones."""
        state, provenance = view.state, view.state.provenance
        if view.source is None or provenance is None or provenance.mode == "pick":
            return False
        if state.is_source_changed and not self._follows_points(view):
            return True
        if (
            provenance.kind == "points"
            and provenance.group_by != state.options.group_by
        ):
            return True
        source = provenance.request.source
        return provenance.request.settings.arguments(source) != settings_of(
            view
        ).arguments(source)

    def _follows_points(self, view: ImageView) -> bool:
        """A new point changes the selection, so a fit of selected points stays put."""
        is_live = isinstance(view.source, Points) and self._dock_model.is_live
        return is_live and view.state.options.group_by not in ("", SELECTED_POINTS)

    def _follows_clicks(self, view: ImageView) -> bool:
        return self._dock_model.is_live and view.takes(view.state.options.settings.rank)

    def _on_edit(self, view: ImageView, layer: Layer | None) -> None:
        if layer is not None and layer is view.clicked:
            if self._follows_clicks(view):
                self._ask(view, enter_clicks)
        elif layer is not None and self._follows_points(view):
            self._ask(view, measuring_steps.refit_points)
        elif view.state.version.provenance is not None and view.state.is_stretched:
            self._ask(view, measuring_steps.measure_again)

    def _ask(self, view: ImageView, steps: Callable[[ImageView], JobSteps]) -> None:
        self._due[view, steps] = None
        self._go_on()

    def _must_wait(self) -> bool:
        waiting = [view for view, _ in self._due]
        if self._batch is not None:
            if self._turn is None:  # It has yet to begin.
                return False
            waiting.append(self._turn[0])
        return bool(waiting) and all(v.job.is_running or v.is_busy() for v in waiting)

    def _start_what_is_due(self) -> None:
        for view, steps in [*self._due]:
            if not (view.job.is_running or view.is_busy()):
                self._due.pop((view, steps), None)
                if view in self._workspace.views:
                    view.job.start(steps(view))
        if self._batch is not None:
            next(self._batch, None)
        if self._due or self._batch:
            self._go_on()

    def _one_after_another(
        self, views: Sequence[ImageView], steps: Callable[[ImageView], JobSteps]
    ) -> Iterator[None]:
        """The first one's table says what is analysed. A failure stops no other."""
        chosen, first = self._dock_model.view, views[0]
        layers = self._dock_model.viewer.layers
        for done, view in enumerate(views):
            if chosen is not None:
                options = chosen.state.options
                view.model.apply(
                    SetOptions(
                        settings=options.settings, all_channels=options.all_channels
                    )
                )
            self._turn = view, done, len(views)
            if view.source is not None:
                group_by = view.state.options.group_by or usual_grouping(view.source)
                view.model.apply(SetOptions(group_by=group_by))
                view.job.start(steps(view))
            while view.job.is_running:
                yield
            if view.source is not None and view.layer is not None:
                # Right above its image, so that the next image covers it.
                layers.move(layers.index(view.layer), layers.index(view.source) + 1)
                if first is not view and first.source and first.state.has_table:
                    view.model.apply(
                        alike(first.state.analysis, first.source, view.source)
                    )
        # Wait until a pattern has given the last table its condition. That change
        # would otherwise clear the message below.
        yield
        self._batch = self._turn = None
        if self._dock_model.view is not None:
            self._workspace.bring_forward(self._dock_model.view)
        failed = [each for each in views if each.job.problem]
        words = [f"Measured {counted(len(views) - len(failed), 'layer')}."]
        if failed:
            words.append(f"{len(failed):,} failed.")
        words += [f"{s.name}: {s.job.problem}" for s in failed[:_MOST_NAMED]]
        self._dock_model.report(" ".join(words))


def _stop(view: ImageView, problem: str = "") -> None:
    if view.job.is_running:
        view.job.cancel(problem)


def _kernel_groups(view: ImageView) -> tuple[str, ...]:
    """The kernels that are needed now, or likely next."""
    kind, options = kind_of(view.source), view.state.options
    if kind == "image" and not (view.job.is_running and options.mode == "fit"):
        return kernel_groups_for("find", options.settings)
    return kernel_groups_for(
        kind if kind in ("image", "labels") else "points", options.settings
    )
