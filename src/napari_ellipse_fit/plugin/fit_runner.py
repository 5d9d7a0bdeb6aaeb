"""Runs fits, when asked or as points change, and hands them to the viewer's tables."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Points

from .._jit import at_once
from ..measure.groups import AUTO
from ..measure.named_points import GROUP_COLUMNS
from ..measure.run import pieces_for
from ..measure.settings import Settings
from ..review.space import GroupKey, Space
from ..tiles.progress import Report
from .canvas.label_layers import BY_PLANE, KeptLabels, label_image
from .canvas.viewer_tables import ViewerTables
from .canvas.viewport import current_plane
from .connections import Connections
from .jobs import Job, Later, dragging
from .state.auto_groups import GIVEN, can_be_grouped
from .state.layer_axes import channel_axis, shape_of, volume_order
from .state.layer_space import space_of
from .state.matching import keys_of
from .state.request import (
    ALL_POINTS,
    SELECTED_POINTS,
    Outcome,
    Request,
    Way,
    kind_of,
)
from .state.wording import in_words
from .warming import can_fit_at_once, fit_kind, load_fit

# A live refit this small is quicker than a thread's start, and runs at once.
_INLINE_POINTS, _INLINE_GROUPING = 500, 200
_MAX_POINTS_TO_COMPARE = 50_000


class FitRunner:
    """Watches one source layer and measures it; one job runs at a time.

    ``notify`` is called whenever ``job``, ``problem`` or ``stale`` changes.
    """

    def __init__(
        self,
        tables: ViewerTables,
        source: Layer,
        is_live: Callable[[], bool],
        notify: Callable[[], None],
    ) -> None:
        self.source = source
        self.settings = Settings()
        presenter = tables.presenter_of(source)
        last = None if presenter is None else presenter.edited.request
        self.group_by = _usual_grouping(source) if last is None else last.group_by
        self.way: Way = "find" if last is not None and last.way == "find" else "fit"
        self.all_channels = False
        self.job: Job | None = None
        self.problem = ""
        self._watcher = tables.watcher_of(source)
        self._tables, self._is_live, self._notify = tables, is_live, notify
        self._kept_labels = KeptLabels(tables.viewer, source, self._watcher)
        self._refit = Later(
            self._refit_now, busy=lambda: bool(self.job) or self._is_busy()
        )
        self._connections = Connections()
        self._connections.add(self._on_change, self._watcher.changed)
        self._connections.add(self.catch_up, self._watcher.moved)
        self._remeasure = Later(self._remeasure_now, busy=lambda: bool(self.job))

    @property
    def stale(self) -> bool:
        """Whether the source has changed since it was measured."""
        return self._watcher.stale

    @stale.setter
    def stale(self, stale: bool) -> None:
        self._watcher.stale = stale

    @property
    def follows_points(self) -> bool:
        """A new point changes the selection, so a fit of selected points stays put."""
        points = isinstance(self.source, Points)
        return points and self._is_live() and self.group_by != SELECTED_POINTS

    @property
    def is_outdated(self) -> bool:
        """Whether the table is of other data or settings than the present ones."""
        presenter = self._tables.presenter_of(self.source)
        if presenter is None or presenter.source is None or self.job:
            return False
        if (request := presenter.edited.request) is None:
            return False
        then, now = (
            s.arguments(request.source) for s in (request.settings, self._settings())
        )
        changed = request.way != "pick" and (then, request.group_by) != (
            now,
            self.group_by,
        )
        stale = self.stale and request.way != "pick" and not self.follows_points
        return changed or stale

    @property
    def pieces(self) -> tuple[str, ...]:
        """The kernels that are needed now, or likely next."""
        kind = kind_of(self.source)
        if kind == "image" and not (self.job and self.way == "fit"):
            return pieces_for("find", self.settings)
        return pieces_for(
            kind if kind in ("image", "labels") else "points", self.settings
        )

    def snapshot(self) -> Request:
        """The measurement that would be made now; ValueError if there is none."""
        presenter = self._tables.presenter_of(self.source)
        if presenter is not None and presenter.source is None:
            raise ValueError("this table has no source in the viewer to fit again")
        viewer, space = self._tables.viewer, self._space()
        way = "fit" if self.settings.ellipsoids else self.way
        request = Request.of(self.source, space, self._settings(), self.group_by, way)
        if self._groups_by_itself:
            doubtful = self._tables.auto_groups_of(self.source).doubtful(space)
            return replace(request, doubtful=doubtful)
        last = None if presenter is None else presenter.edited.request
        is_alike = last and (last.space.order, last.space.rank) == (
            space.order,
            space.rank,
        )
        if last and is_alike and last.group_by == request.group_by == SELECTED_POINTS:
            return request.after(last, space.points_of(self.source))
        if self.settings.ellipsoids:
            return request
        axis = None if self.all_channels else channel_axis(self.source)
        if axis not in space.order[:-2]:
            return request
        place, count = space.order.index(axis), shape_of(self.source)[axis]
        shown = np.clip(current_plane(viewer, self.source, space)[place], 0, count - 1)
        return replace(request, channel=(place, int(shown)))

    def fit(self, way: Way, *, keep_labels: bool = False) -> None:
        self.cancel()
        if not self._is_grouped(partial(self.fit, way)):
            return
        earlier, self.way = self.way, way
        if (request := self._request()) is None:
            self.way = earlier
        else:
            self._start(request, None, asked=True, keep_labels=keep_labels)

    def refit_soon(self) -> None:
        if self.follows_points and self._tables.presenter_of(self.source) is not None:
            self._refit()

    def catch_up(self) -> None:
        """Points may have changed unseen, or pixels their shape."""
        if self.stale:
            self.refit_soon()
        self._remeasure()

    def cancel(self, problem: str = "") -> None:
        self._refit.cancel()
        self._remeasure.cancel()
        if self.job is not None:
            self.job.cancel()
            self.stale = True
        self.job, self.problem = None, problem
        self._notify()

    def close(self) -> None:
        self._connections.close()
        self._notify = lambda: None
        self.cancel()

    def _settings(self) -> Settings:
        """In space a threshold's labels are a mask: their numbers mean nothing."""
        is_mask = self.settings.ellipsoids and BY_PLANE in self.source.metadata
        is_unsaid = self.settings.binary is None
        return (
            replace(self.settings, binary=True)
            if is_mask and is_unsaid
            else self.settings
        )

    @property
    def _groups_by_itself(self) -> bool:
        return self.group_by == AUTO and isinstance(self.source, Points)

    def _space(self) -> Space:
        source = self.source
        if not self.settings.ellipsoids:
            return space_of(source, self._tables.viewer.dims.order)
        if (order := volume_order(source)) is None or isinstance(source, Image):
            raise ValueError("ellipsoids need a z-stack of labels, or points in one")
        return space_of(source, order, 3)

    def _is_grouped(self, resume: Callable[[], None]) -> bool:
        """Tell the objects apart. If that takes a job, it ends in ``resume``."""
        if not self._groups_by_itself:
            return True
        groups = self._tables.auto_groups_of(self.source)
        groups.robust = self.settings.fitting.robust
        try:
            plan = groups.plan(self._space())
            if plan is None:
                return True
            if len(plan.rows) <= _INLINE_GROUPING:
                groups.take(plan, plan.run())
                return True
        except Exception as error:
            self._fail(error)
            return False

        def finish(found: Any) -> None:
            self.job = None
            groups.take(plan, found)
            resume()

        self.job = Job(plan.run, finish, self._fail, self._notify, self._is_busy)
        self._notify()
        return False

    def _is_busy(self) -> bool:
        presenter = self._tables.presenter_of(self.source)
        return presenter.is_busy() if presenter else dragging(self._tables.viewer)

    def _on_change(self) -> None:
        if self.follows_points:
            self._refit()
        else:
            self._notify()

    def _request(self) -> Request | None:
        try:
            self._tables.settle(self.source, self.settings.rank)
            request = self.snapshot()
        except Exception as error:
            self._fail(error)
            return None
        self.stale, self.problem = False, ""
        return request

    def _remeasure_now(self) -> None:
        """Errors can't be carried over to pixels of another shape."""
        presenter = self._tables.presenter_of(self.source)
        edited = None if presenter is None else presenter.edited
        if edited is not None and edited.is_stretched and edited.request is not None:
            self._start(edited.request, None, asked=False)

    def _refit_now(self) -> None:
        if (
            not self._is_grouped(self._refit_now)
            or (request := self._request()) is None
        ):
            return
        presenter = self._tables.presenter_of(self.source)
        fitted = (
            set() if presenter is None else {*keys_of(presenter.edited.version.fitted)}
        )
        request = request.without_beginnings(fitted)
        if presenter is None and not len(request.data):
            self._notify()
            return
        is_exact = presenter is not None and not presenter.edited.is_stretched
        earlier = presenter.edited.request if presenter and is_exact else None
        groups = None
        if earlier is not None and len(request.data) <= _MAX_POINTS_TO_COMPARE:
            groups = request.changed_groups(earlier)
        if groups is not None and not groups:
            self._notify()
            return
        changed = request if groups is None else request.only(groups)
        count = len(changed.data)
        if count <= _INLINE_POINTS and can_fit_at_once(
            fit_kind(request.settings), count
        ):
            try:
                with at_once():
                    outcome = changed.run()
                self._finish(request, groups, False, (outcome, None))
            except Exception as error:
                self._fail(error)
        else:
            self._start(request, groups, asked=False)

    def _start(
        self,
        request: Request,
        groups: Collection[GroupKey] | None,
        *,
        asked: bool,
        keep_labels: bool = False,
    ) -> None:
        changed = request if groups is None else request.only(groups)
        self.job = Job(
            partial(_measure, changed, keep_labels),
            partial(self._finish, request, groups, asked),
            self._fail,
            self._notify,
            self._is_busy,
        )
        self._notify()

    def _finish(
        self,
        request: Request,
        groups: Collection[GroupKey] | None,
        asked: bool,
        results: tuple[Outcome, Any],
    ) -> None:
        self.job, (outcome, labels) = None, results
        if groups is not None and self._tables.presenter_of(self.source) is None:
            self._notify()  # The rest of the table was removed meanwhile.
            return
        try:
            if asked and self._tables.presenter_of(self.source) is not None:
                self._tables.history_of(self.source).remember()
            presenter = self._tables.begin(self.source, request, outcome)
            is_new = presenter.layer is None
            presenter.take(request, outcome, groups, even_if_empty=asked)
            selection = self._tables.viewer.layers.selection
            is_raster = request.kind in ("image", "labels")
            if is_new and is_raster and selection.active is self.source:
                selection.active = presenter.layer
            if labels is not None:
                self._kept_labels.show(labels, request.space)
            self._tables.follow(presenter)  # The scale may have changed meanwhile.
        except Exception as error:
            self._fail(error)
        else:
            self._remeasure()
            self._notify()

    def _fail(self, error: Exception) -> None:
        self.job, self.problem, self.stale = None, in_words(error), True
        self._notify()


def _usual_grouping(source: Layer) -> str:
    names = source.features.columns if isinstance(source, Points) else []
    usual = (name for name in names if str(name).lower() in GROUP_COLUMNS)
    if GIVEN in names and can_be_grouped(source):
        return AUTO
    return next(usual, AUTO if can_be_grouped(source) else ALL_POINTS)


def _measure(
    request: Request, keep_labels: bool, progress: Report
) -> tuple[Outcome, Any]:
    """The worker's share."""
    if request.kind != "points":
        outcome = request.run(progress)
        return outcome, label_image(outcome) if keep_labels else None
    kind = fit_kind(request.settings)
    if can_fit_at_once(kind, len(request.data)):
        with at_once():
            return request.run(progress), None
    load_fit(kind, progress)
    return request.run(progress), None
