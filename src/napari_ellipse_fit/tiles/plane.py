"""A 2D image that is visited tile by tile, and the work on one window of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Box(NamedTuple):
    """The rows ``top:bottom`` and the columns ``left:right`` of a plane."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def grown(self, margin: int, shape: tuple[int, int]) -> Box:
        """This box with a margin around it, as far as a plane of ``shape`` goes."""
        return Box(
            max(self.top - margin, 0),
            max(self.left - margin, 0),
            min(self.bottom + margin, shape[0]),
            min(self.right + margin, shape[1]),
        )

    def within(self, window: Box) -> tuple[slice, slice]:
        """Index of this box in an array that holds ``window``."""
        return (
            slice(self.top - window.top, self.bottom - window.top),
            slice(self.left - window.left, self.right - window.left),
        )


class Plane(Protocol):
    """A grey or label plane that may be far larger than memory."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def map_tiles(
        self, function: Callable[[NDArray[Any], Box, Box], T], margin: int = 0
    ) -> list[T]:
        """Call ``function(pixels, window, tile)`` for each tile, in raster order.

        The tiles form a grid that covers the plane once. ``pixels`` holds
        ``window``, the tile grown by ``margin``, and must not be written to. The
        call may run in another thread or on another machine, so the function must
        pickle, and what it returns should be small.
        """
        ...


class WindowJob(NamedTuple):
    """``function(array[key])``, or ``function()`` if there is no key."""

    function: Callable[..., Any]
    key: tuple[int | slice, ...] | None = None


def do_job(array: Any, job: WindowJob) -> Any:
    if job.key is None:
        return job.function()
    return job.function(np.asarray(array[job.key]))
