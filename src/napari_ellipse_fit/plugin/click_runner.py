"""Enters the points that are clicked around a picture's objects in its table."""

from collections.abc import Callable
from functools import partial

from napari.layers import Points

from ..fit.options import Fitting
from ..measure.settings import Settings
from ..table.build import empty_table
from ..table.columns import RECORD
from .canvas.viewer_tables import ViewerTables
from .connections import Connections
from .fit_runner import FitRunner
from .jobs import Job, Later, dragging
from .state.layer_space import space_of
from .state.request import GROUP, Request
from .warming import can_fit_at_once, fit_kind, load_fit


class ClickRunner:
    """``runner`` is the picture's, and has the settings."""

    def __init__(
        self,
        tables: ViewerTables,
        runner: FitRunner,
        points: Points,
        is_live: Callable[[], bool],
        report: Callable[[Exception | str], None],
    ) -> None:
        self.points = points
        self.job: Job | None = None
        self._tables, self._runner, self._report = tables, runner, report
        self._is_live = is_live
        self.enter = Later(self._enter, busy=lambda: dragging(tables.viewer))
        self._connections = Connections()
        self._connections.add(self.follow, tables.watcher_of(points).changed)

    def follow(self) -> None:
        if self._is_live() and not self._runner.settings.ellipsoids:
            self.enter()

    def close(self) -> None:
        self._connections.close()
        self.enter.cancel()
        if self.job is not None:
            self.job.cancel()

    def _enter(self) -> None:
        fitting = self._runner.settings.fitting
        fitting = Fitting() if fitting.method == "moments" else fitting
        if self.job is not None:
            return
        kind = fit_kind(Settings(fitting=fitting))
        if not can_fit_at_once(kind, len(self.points.data)):
            self.job = Job(partial(load_fit, kind), self._resume, self._resume)
            self._report("")
            return
        try:
            self._take(fitting)
        except Exception as error:
            self._report(error)

    def _resume(self, error: Exception | None) -> None:
        self.job = None
        self._report(error or "")
        if error is None:
            self.enter.now()

    def _take(self, fitting: Fitting) -> None:
        picture, settings = self._runner.source, Settings(fitting=fitting)
        presenter = self._tables.presenter_of(picture)
        if presenter is None and not len(self.points.data):
            return
        self._tables.settle(picture)
        space = space_of(picture, self._tables.viewer.dims.order)
        clicks = Request.of(self.points, space, settings, GROUP)
        if clicks.members is None:
            raise ValueError(
                f"a point of {self.points.name!r} has no group or no place"
            )
        clicked = {} if presenter is None else presenter.edited.version.clicked
        ours = {key[1:] for key in clicked if key[0] == self.points.unique_id}
        clicks = clicks.without_beginnings(ours)
        if presenter is None and not len(clicks.data):
            self._report("")
            return
        like = empty_table(space.ndim - 2)
        like.attrs[RECORD] = {
            "source": "points",
            "settings": settings.arguments("points"),
        }
        request = Request.of(picture, space, settings, way="pick")
        presenter = self._tables.begin_edits(picture, request, like)
        groups = {
            key: clicks.data[rows] for key, rows in (clicks.members or {}).items()
        }
        presenter.edited.take_clicks(self.points.unique_id, groups, fitting)
        presenter.refresh()
