"""Measuring views: when asked, one after another, or as their points change."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points

from .._jit import compiling
from .._jit.kernels import without_compiling
from .._messages import counted
from ..fit.flags import noun
from ..fit.options import Fitting
from ..measure.points.groups import AUTO
from ..measure.points.named import GROUP_COLUMNS
from ..measure.settings import Settings
from ..measure.shapes.drawn import measure_as_drawn
from ..measure.tasks import kernel_groups_for
from ..review.edits import Click, Measure
from ..review.matching import keys_of
from ..review.space import Space
from ..review.version import Measurement
from ..table.columns import RECORD
from ..tiles.progress import ProgressCallback
from .analysing import alike
from .canvas.annotation import owner_of
from .canvas.label_layers import BY_PLANE
from .canvas.placing import channel_column
from .canvas.viewport import current_plane
from .connections import Connections
from .dock_model import DockModel
from .image_view import ImageView
from .jobs import DelayedCall, JobSteps
from .state.auto_groups import GIVEN, can_be_grouped
from .state.layer_axes import channel_axis, shape_of, volume_order
from .state.layer_space import space_of
from .state.request import (
    ALL_POINTS,
    GROUP,
    SELECTED_POINTS,
    Mode,
    Outcome,
    Request,
    kind_of,
)
from .warm_up import can_fit_at_once, fit_kind, load_fit

# A live refit this small is quicker than a thread's start, and runs at once.
_INLINE_POINTS, _INLINE_GROUPING = 500, 200
_MAX_POINTS_TO_COMPARE = 50_000
# More points than these were not clicked, and are not saved with their table.
_MOST_CLICKS = 20_000
_MOST_NAMED = 3


class MeasurementController:
    """Each view has one job at a time; what else is due waits its turn."""

    def __init__(self, dock_model: DockModel, is_live: Callable[[], bool]) -> None:
        self._dock_model, self._workspace, self._is_live = (
            dock_model,
            dock_model.workspace,
            is_live,
        )
        self._due: dict[tuple[ImageView, Callable[[ImageView], JobSteps]], None] = {}
        self._batch: Iterator[None] | None = None
        self._turn: tuple[ImageView, int, int] | None = None  # And which of how many.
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
        words = f"Measuring {view.name}, {done + 1} of {count}…" * bool(self._turn)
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
        steps = partial(self._measure, mode=mode, keep_labels=keep_labels)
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
            if view.state.has_table and (view.stale or settings_changed):
                self._on_edit(view, view.source)
            if view.clicked is not None and self._follows_clicks(view):
                self._ask(view, _refit_clicks if settings_changed else _enter_clicks)
            self._on_edit(view, None)

    def is_outdated(self, view: ImageView) -> bool:
        """Whether its table is of other data or settings than the present ones."""
        request = view.request
        if view.source is None or request is None or request.mode == "pick":
            return False
        then, now = (
            s.arguments(request.source) for s in (request.settings, _settings(view))
        )
        is_stale = view.stale and not self._follows_points(view)
        return is_stale or (then, request.group_by) != (now, view.group_by)

    def request_for(self, view: ImageView, mode: Mode | None = None) -> Request:
        """The measurement that would be made now; ValueError if there is none."""
        source, settings = view.source, _settings(view)
        if source is None:
            raise ValueError("this table has no source in the viewer to fit again")
        view.settle(settings.rank)
        space, last = space_for(view, settings), view.request
        request = Request.of(source, space, settings, view.group_by, mode or view.mode)
        if _groups_by_itself(view):
            doubtful = self._workspace.auto_groups_of(view).doubtful(space)
            return replace(request, doubtful=doubtful)
        is_alike = last and (last.space.order, last.space.rank) == (
            space.order,
            space.rank,
        )
        if last and is_alike and last.group_by == request.group_by == SELECTED_POINTS:
            return request.after(last, space.points_of(source))
        is_whole = view.all_channels or (
            settings.ellipsoids and request.kind != "image"
        )
        if is_whole or (axis := channel_axis(source)) not in space.leading:
            return request
        place, count = space.order.index(axis), shape_of(source)[axis]
        shown = np.clip(current_plane(view.viewer, source, space)[place], 0, count - 1)
        return replace(request, channel=(place, int(shown)))

    def _follows_points(self, view: ImageView) -> bool:
        """A new point changes the selection, so a fit of selected points stays put."""
        is_live = view.points is not None and self._is_live()
        return is_live and view.group_by not in ("", SELECTED_POINTS)

    def _follows_clicks(self, view: ImageView) -> bool:
        return self._is_live() and view.takes(view.settings.rank)

    def _on_edit(self, view: ImageView, layer: Layer | None) -> None:
        if layer is not None and layer is view.clicked:
            if self._follows_clicks(view):
                self._ask(view, _enter_clicks)
        elif layer is not None and self._follows_points(view):
            self._ask(view, self._refit)
        elif view.request is not None and view.state.is_stretched:
            self._ask(view, self._remeasure)

    def _ask(self, view: ImageView, steps: Callable[[ImageView], JobSteps]) -> None:
        self._due[view, steps] = None
        self._go_on()

    def _must_wait(self) -> bool:
        waiting = [each for each, _ in self._due] + [
            self._turn and self._turn[0]
        ] * bool(self._batch)
        return bool(waiting) and all(
            s and (s.job.is_running or s.is_busy()) for s in waiting
        )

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
        model, first, layers = (
            self._dock_model.view,
            views[0],
            self._dock_model.viewer.layers,
        )
        for done, view in enumerate(views):
            if model is not None:
                view.settings, view.all_channels = (
                    model.settings,
                    model.all_channels,
                )
            self._turn = view, done, len(views)
            if view.source is not None:
                view.group_by = view.group_by or usual_grouping(view.source)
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
        self._batch = self._turn = None
        if self._dock_model.view is not None:
            self._workspace.bring_forward(self._dock_model.view)
        failed = [each for each in views if each.job.problem]
        words = [f"Measured {counted(len(views) - len(failed), 'layer')}."]
        words += [f"{len(failed):,} failed."] * bool(failed)
        words += [
            f"{s.name}: {s.job.problem.rstrip('.')}." for s in failed[:_MOST_NAMED]
        ]
        self._dock_model.report(" ".join(words))

    def _measure(self, view: ImageView, mode: Mode, keep_labels: bool) -> JobSteps:
        if view.clicked is not None and view.takes(view.settings.rank):
            yield from _refit_clicks(view)
        request = yield from self._fresh_request(view, mode)
        view.mode = mode
        outcome = yield from _run(view, request)
        labels = outcome.labels
        if keep_labels and outcome.result is not None:
            labels = yield lambda _: outcome.result.label_image()
        self._enter(view, request, outcome, is_asked=True)
        if labels is not None:
            numbers = outcome.table["label"], view.state.version.fitted["label"]
            is_by_label = outcome.result is not None and not request.settings.split
            if is_by_label and not np.array_equal(*numbers):
                labels = yield lambda _: _renumbered(labels, *numbers)
            layer = view.kept_labels.show(view.source, labels, view.state.space)
            view.linked_layers.append(layer)

    def _remeasure(self, view: ImageView) -> JobSteps:
        """Errors can't be carried over to pixels of another shape."""
        if view.state.is_stretched and (request := view.request) is not None:
            self._enter(view, request, (yield from _run(view, request)))

    def _refit(self, view: ImageView) -> JobSteps:
        """Only the groups of points that have changed."""
        if view.points is None:
            return
        request = yield from self._fresh_request(view, "fit")
        state, groups = view.state, None
        request = request.without_beginnings({*keys_of(state.version.fitted)})
        earlier = None if state.is_stretched else view.request
        if earlier is not None and len(request.data) <= _MAX_POINTS_TO_COMPARE:
            groups = request.changed_groups(earlier)
        if groups == set() or not (state.has_table or len(request.data)):
            return
        changed = request if groups is None else request.only(groups)
        count = len(changed.data)
        if count <= _INLINE_POINTS and can_fit_at_once(
            fit_kind(request.settings), count
        ):
            with without_compiling():
                outcome = changed.run()
        else:
            outcome = yield from _run(view, changed)
        if groups is not None and view.state.version.origin is not state.version.origin:
            view.stale = True  # The other rows were removed or undone meanwhile.
        else:
            self._enter(view, request, outcome, groups)

    def _fresh_request(self, view: ImageView, mode: Mode) -> Any:
        """Steps that tell the objects apart, and end in the request."""
        view.stale = True
        if _groups_by_itself(view):
            groups = self._workspace.auto_groups_of(view)
            groups.robust = view.settings.fitting.robust
            while (plan := groups.plan(space_for(view, view.settings))) is not None:
                is_small = len(plan.rows) <= _INLINE_GROUPING
                groups.take(plan, plan.run() if is_small else (yield plan.run))
                if is_small:
                    break
        request = self.request_for(view, mode)
        view.stale = False
        return request

    def _enter(
        self,
        view: ImageView,
        request: Request,
        outcome: Outcome,
        groups: Any = None,
        *,
        is_asked: bool = False,
    ) -> None:
        state, last, layer = view.state, view.request, view.layer
        if not view.takes(request.space.rank):
            self._workspace.set_aside(view)
            view.join(None)
        keeps_labels = last is not None and request.labels_mean_the_same(last)
        new = _measurement(view, request, outcome.table)
        new = new._replace(
            result=outcome.result, groups=groups, keeps_labels=keeps_labels
        )
        is_step = is_asked and (state.has_table or view.model.can_undo)
        view.model.apply(Measure(new, is_step))
        if is_asked and view.canvas is not None:
            view.canvas.make_layer()
        selection, is_raster = (
            view.viewer.layers.selection,
            request.kind in ("image", "labels"),
        )
        if view.layer is not layer and is_raster and selection.active is view.source:
            selection.active = view.layer
        view.follow()  # The scale may have changed meanwhile.
        self._on_edit(view, None)


def begin_table(view: ImageView, request: Request, like: pd.DataFrame) -> None:
    """Before a view gets rows of the user's, measured as the request says."""
    space = view.state.space
    if not view.state.has_table:
        view.model.apply(
            Measure(_measurement(view, request, like.iloc[:0]), is_step=False)
        )
        view.stale = False
    elif space.rank != request.space.rank:
        raise ValueError(f"the table of {view.name!r} is of {noun(space.rank == 3)}s")
    elif space.order != request.space.order:
        raise ValueError("the table was measured with other axes displayed")


def usual_grouping(source: Layer) -> str:
    names = source.features.columns if isinstance(source, Points) else []
    usual = (name for name in names if str(name).lower() in GROUP_COLUMNS)
    if GIVEN in names and can_be_grouped(source):
        return AUTO
    return next(usual, AUTO if can_be_grouped(source) else ALL_POINTS)


def _measurement(view: ImageView, request: Request, table: pd.DataFrame) -> Measurement:
    source: Any = view.source
    new = Measurement(table, request.space, request)
    if request.kind == "points":
        is_clicked = not (source.source.path or source.source.sample)
        if is_clicked and len(request.data) <= _MOST_CLICKS:
            new = new._replace(points=_groups_of(request))
    elif request.channel or (request.mode == "pick" and not view.all_channels):
        new = new._replace(channel_column=channel_column(source, request.space))
    return new


def _groups_of(request: Request) -> dict[Any, Any]:
    return {key: request.data[rows] for key, rows in (request.members or {}).items()}


def _enter_clicks(view: ImageView, *, refit: bool = False) -> JobSteps:
    """Give each group of the points that were clicked on a picture its row."""
    fitting, points = view.settings.fitting, view.clicked
    fitting = Fitting() if fitting.method == "moments" else fitting
    settings = Settings(fitting=fitting, ellipsoids=view.settings.ellipsoids)
    if points is not None and not can_fit_at_once(fit_kind(settings), len(points.data)):
        yield partial(load_fit, fit_kind(settings))
    if (points := view.clicked) is None:
        return
    picture, owner, state = view.source, owner_of(points), view.state
    if picture is not None and not view.is_as_read:
        view.follow()
    space = space_for(view, settings) if picture else state.space
    clicks = Request.of(points, space, settings, GROUP)
    if clicks.members is None:
        raise ValueError(f"a point of {points.name!r} has no group or no place")
    clicks = clicks.without_beginnings(
        {k[1:] for k in state.version.clicked if k[0] == owner}
    )
    if not (state.has_table or len(clicks.data)):
        return
    if picture is not None:
        like = measure_as_drawn([], [], space.calibration)
        like.attrs[RECORD] = {
            "source": "points",
            "settings": settings.arguments("points"),
        }
        begin_table(view, Request.of(picture, space, settings, mode="pick"), like)
    view.model.apply(Click(owner, _groups_of(clicks), settings.fitting, refit))


_refit_clicks = partial(_enter_clicks, refit=True)


def _run(view: ImageView, request: Request) -> Any:
    """Steps that end in the outcome."""
    try:
        return (yield partial(_work, request))
    except Exception:
        view.stale = True
        raise


def _work(request: Request, progress: ProgressCallback) -> Outcome:
    if request.kind == "points":
        if can_fit_at_once(kind := fit_kind(request.settings), len(request.data)):
            with without_compiling():
                return request.run(progress)
        load_fit(kind, progress)
    return request.run(progress)


def _stop(view: ImageView, problem: str = "") -> None:
    if view.job.is_running:
        view.job.cancel(problem)
        view.stale = True


def _renumbered(labels: Any, old: pd.Series, new: pd.Series) -> Any:
    numbers = np.zeros(old.max() + 1, np.int32)
    numbers[old] = new
    if isinstance(labels, np.ndarray):
        return numbers[labels]
    return labels.map_blocks(numbers.take, dtype=numbers.dtype)


def _settings(view: ImageView) -> Settings:
    """In space a threshold's labels are a mask: their numbers mean nothing."""
    settings, source = view.settings, view.source
    is_mask = settings.ellipsoids and source is not None and BY_PLANE in source.metadata
    return (
        replace(settings, binary=True)
        if is_mask and settings.binary is None
        else settings
    )


def _groups_by_itself(view: ImageView) -> bool:
    return view.group_by == AUTO and view.points is not None


def space_for(view: ImageView, settings: Settings) -> Space:
    """That in which its source would be measured now."""
    source = view.source
    if not settings.ellipsoids:
        return space_of(source, view.viewer.dims.order)
    if (order := volume_order(source)) is None:
        raise ValueError("ellipsoids need a z-stack, or points in one")
    return space_of(source, order, 3)


def _kernel_groups(view: ImageView) -> tuple[str, ...]:
    """The kernels that are needed now, or likely next."""
    kind = kind_of(view.source)
    if kind == "image" and not (view.job.is_running and view.mode == "fit"):
        return kernel_groups_for("find", view.settings)
    return kernel_groups_for(
        kind if kind in ("image", "labels") else "points", view.settings
    )
