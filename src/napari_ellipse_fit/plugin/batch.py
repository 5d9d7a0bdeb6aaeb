"""Several layers, measured one after another with the same settings."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .canvas.viewer_tables import ViewerTables
from .fit_runner import FitRunner
from .jobs import Later
from .state.analysis import Analysis, channels_for
from .state.layer_axes import channel_axis
from .state.wording import counted

_MOST_NAMED = 3


class Batch:
    """The first runner's table says what is analysed. ``report`` gets the outcome."""

    def __init__(
        self,
        tables: ViewerTables,
        runners: Sequence[FitRunner],
        start: Callable[[FitRunner], None],
        report: Callable[[str], None],
    ) -> None:
        self.current: FitRunner | None = None
        self._tables, self._runners = tables, runners
        self._start, self._report = start, report
        self._begun = 0
        self.advance = Later(self._advance)
        self._advance()

    @property
    def fraction(self) -> float:
        job = self.current and self.current.job
        return (self._begun - 1 + (job.fraction if job else 0)) / len(self._runners)

    @property
    def words(self) -> str:
        name = self.current.source.name if self.current else ""
        return f"Measuring {name}, {self._begun} of {len(self._runners)}…"

    def cancel(self) -> None:
        runner, self.current, self._begun = self.current, None, len(self._runners)
        self.advance.cancel()
        if runner is not None:
            runner.cancel()

    def _advance(self) -> None:
        if self.current is not None and self.current.job is not None:
            return
        if self.current is not None:
            self._finish(self.current)
        elif self._begun:
            return
        layers = self._tables.viewer.layers
        while self._begun < len(self._runners):
            self.current, self._begun = self._runners[self._begun], self._begun + 1
            if self.current.source in layers:
                self._start(self.current)
                self.advance()
                return
        self.current = None
        self._report(self._outcome())

    def _finish(self, runner: FitRunner) -> None:
        layers, source = self._tables.viewer.layers, runner.source
        presenter = self._tables.presenter_of(source)
        if presenter is None or presenter.layer is None or source not in layers:
            return
        # Right above its image, so that the next image covers it.
        layers.move(layers.index(presenter.layer), layers.index(source) + 1)
        first = self._tables.presenter_of(self._runners[0].source)
        if first is not None and first is not presenter:
            presenter.edited.set_analysis(self._alike(first.edited.analysis, runner))
            presenter.refresh()

    def _alike(self, analysis: Analysis, runner: FitRunner) -> Analysis:
        """The same of this layer's own channels, and tracks if it has such frames."""
        first, source = self._runners[0].source, runner.source
        wanted = {each.name for each in analysis.channels if each.layer is first}
        own = channels_for(source, [source]) if wanted else []
        return replace(
            analysis,
            channels=tuple(each for each in own if each.name in wanted),
            channel_axis=channel_axis(source),
            linking=analysis.linking if source.ndim == first.ndim else None,
        )

    def _outcome(self) -> str:
        failed = [runner for runner in self._runners if runner.problem]
        words = f"Measured {counted(len(self._runners) - len(failed), 'layer')}."
        if failed:
            words += f" {len(failed):,} failed."
        for runner in failed[:_MOST_NAMED]:
            words += f" {runner.source.name}: {runner.problem.rstrip('.')}."
        return words
