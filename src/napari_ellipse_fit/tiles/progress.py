"""Report how far a measurement has come."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

ProgressCallback = Callable[[float], object]


@dataclass(slots=True)
class Progress:
    """A stretch of the way from 0 to 1. The callback cancels by raising."""

    report: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0

    def take(self, share: float) -> Progress:
        """Split off the next stage, as a share of what is left."""
        start = self.start
        self.start += share * (self.stop - start)
        return Progress(self.report, start, self.start)

    def shares(self, items: Collection[T]) -> Iterator[tuple[T, Progress]]:
        """Each item in turn, with an equal stage of what is left."""
        for done, item in enumerate(items):
            yield item, self.take(1 / (len(items) - done))

    def standing(self) -> Progress:
        """For unforeseen work, which can be cancelled but moves nothing on."""
        return Progress(self._stand)

    def _stand(self, _: float) -> None:
        self.at(0)

    def at(self, fraction: float) -> None:
        if self.report is not None:
            self.report(min(self.start + fraction * (self.stop - self.start), 1.0))

    def track(self, results: Iterable[T], total: int) -> Iterator[T]:
        for done, result in enumerate(results, 1):
            self.at(done / total)
            yield result
