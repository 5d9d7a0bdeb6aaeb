"""The measurements that one widget has going: a runner for each source."""

from collections.abc import Callable, Sequence

from napari.layers import Layer

from ..measure import compiling
from .batch import Batch
from .canvas.viewer_tables import ViewerTables
from .click_runner import ClickRunner
from .fit_runner import FitRunner
from .state.request import Way


class Runners:
    """``current`` is that of the widget's source."""

    def __init__(
        self,
        tables: ViewerTables,
        is_live: Callable[[], bool],
        notify: Callable[[], None],
        report: Callable[[Exception | str], None],
    ) -> None:
        self.current: FitRunner | None = None
        self._tables, self._is_live = tables, is_live
        self._notify, self._report = notify, report
        self._runners: dict[Layer, FitRunner] = {}
        self._clicks: ClickRunner | None = None
        self._batch: Batch | None = None

    @property
    def fraction(self) -> float | None:
        """How far the work in view has come; None if there is none."""
        if self._batch is not None and self._batch.current is not None:
            return self._batch.fraction
        job = (self.current and self.current.job) or (self._clicks and self._clicks.job)
        return job.fraction if job else None

    @property
    def hint(self) -> str:
        runner = (self._batch and self._batch.current) or self.current
        if (
            runner
            and self.fraction is not None
            and compiling.is_under_way(runner.pieces)
        ):
            return compiling.WORDS
        return self._batch.words if self._batch and self._batch.current else ""

    def choose(self, source: Layer | None) -> bool:
        """Whether that is another source than before."""
        earlier, self.current = self.current, source and self._runner_of(source)
        self.prepare()
        points = self._tables.points_of(source)
        if points is not (self._clicks and self._clicks.points):
            self._stop_clicks()
            if points is not None and self.current is not None:
                self._clicks = ClickRunner(
                    self._tables, self.current, points, self._is_live, self._report
                )
                self._clicks.follow()
        return self.current is not earlier or source is None

    def prepare(self) -> None:
        """Have the code compiled that the source is likely to need."""
        if self.current is not None:
            compiling.start(self.current.pieces)

    def measure(self, layers: Sequence[Layer], way: Way, *, keep_labels: bool) -> None:
        """All with the settings of the current runner."""
        model = self.current

        def start(runner: FitRunner) -> None:
            if model is not None:
                runner.settings, runner.all_channels = (
                    model.settings,
                    model.all_channels,
                )
            runner.fit(way, keep_labels=keep_labels)

        if self._batch is not None:
            self._batch.cancel()
        runners, self._batch = [*map(self._runner_of, layers)], None
        if self._clicks is not None:
            self._clicks.enter()
        if runners == [model]:
            start(runners[0])
        elif runners:
            self._batch = Batch(self._tables, runners, start, self._report)
            self._notify()

    def refit_soon(self) -> None:
        """The settings have changed."""
        if self.current is not None:
            self.current.refit_soon()
        if self._clicks is not None:
            self._clicks.follow()

    def catch_up(self) -> None:
        if self.current is not None:
            self.current.catch_up()
        if self._clicks is not None:
            self._clicks.follow()

    def cancel(self) -> None:
        if self._batch is not None and self._batch.current is not None:
            self._batch.cancel()
            self._report("Cancelled.")
        elif self.current is not None and self.current.job is not None:
            self.current.cancel("Cancelled.")

    def drop_removed(self) -> bool:
        """Whether a source has left the viewer."""
        gone = [x for x in self._runners if x not in self._tables.viewer.layers]
        for layer in gone:
            self._runners.pop(layer).close()
        if gone and self._batch is not None:
            self._batch.advance()
        return bool(gone)

    def close(self) -> None:
        if self._batch is not None:
            self._batch.cancel()
        self._stop_clicks()
        while self._runners:
            self._runners.popitem()[1].close()
        self.current = self._batch = None

    def _runner_of(self, source: Layer) -> FitRunner:
        if source not in self._runners:
            runner = FitRunner(self._tables, source, self._is_live, self._on_runner)
            self._runners[source] = runner
        return self._runners[source]

    def _stop_clicks(self) -> None:
        if self._clicks is not None:
            self._clicks.close()
        self._clicks = None

    def _on_runner(self) -> None:
        if self._batch is not None:
            self._batch.advance()
        self._notify()
