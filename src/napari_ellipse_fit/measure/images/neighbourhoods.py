"""Visiting the pixels around a plane's ellipses, one window at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._arrays import CENTER_YX, SEMI_MAJOR, Floats, Ints, Singles
from ...edges.snap import reach_of
from ...finder.search.overlap import by_owner, nearby
from ...fit.sets import gather
from ...tiles.array import TiledPlane
from ...tiles.bunches import boxes_around, bunches
from ...tiles.plane import Box

T = TypeVar("T")

# From a window's pixels to values of about unit size in which the objects are bright.
Brighten = Callable[[NDArray[Any]], Singles]

# Ellipses this far apart, in pixels, may disturb each other's edges.
_NEIGHBOURLY = 12.0


class Neighbourhood(NamedTuple):
    """Some ellipses and their neighbours, in the pixels of one window.

    The neighbours of ellipse k are ``others[offsets[k]:offsets[k + 1]]``.
    """

    members: Ints  # The ellipses' places among those of the plane.
    ellipses: Floats
    others: Floats
    offsets: Ints
    window: Box

    def part(self, first: int, stop: int) -> "Neighbourhood":
        return self._replace(
            members=self.members[first:stop],
            ellipses=self.ellipses[first:stop],
            offsets=self.offsets[first : stop + 1],
        )


def neighbourhoods_of(
    ellipses: Floats, shape: tuple[int, int], chosen: Ints | None = None
) -> list[Neighbourhood]:
    """Of all the ellipses, or of some. They don't depend on how the plane is stored."""
    chosen = np.arange(len(ellipses)) if chosen is None else chosen
    pairs = nearby(ellipses, ellipses[:, SEMI_MAJOR] + _NEIGHBOURLY / 2)
    partners, offsets = by_owner(*pairs, len(ellipses))
    own, found = ellipses[chosen], []
    for some, window in bunches(boxes_around(own[:, CENTER_YX], reach_of(own), shape)):
        near, firsts = gather(offsets, chosen[some])
        corner = window.left, window.top, 0, 0, 0
        placed = own[some] - corner, ellipses[partners[near]] - corner
        found.append(Neighbourhood(chosen[some], *placed, firsts, window))
    return found


def visit(
    plane: TiledPlane,
    neighbourhoods: list[Neighbourhood],
    function_for: Callable[[Neighbourhood], Callable[[NDArray[Any]], T]],
    share: float,
) -> list[T]:
    """Each one's function is called with its window's pixels, perhaps on a cluster."""
    jobs = [plane.job(function_for(each), each.window) for each in neighbourhoods]
    return plane.run(jobs, share)


def evenly(places: Ints, most: int) -> Ints:
    """A sample of at most so many."""
    if len(places) <= most:
        return places
    return places[np.linspace(0, len(places) - 1, most).astype(int)]


def examined(
    plane: TiledPlane,
    ellipses: Floats,
    brighten: Brighten,
    function: Callable[[Singles, Floats], NDArray[Any]],
) -> NDArray[Any]:
    """The rows that ``function(image, ellipses)`` gives, for one ellipse or more."""
    boxes = boxes_around(ellipses[:, CENTER_YX], reach_of(ellipses), plane.shape)
    places, jobs = [], []
    for members, window in bunches(boxes):
        own = ellipses[members] - (window.left, window.top, 0, 0, 0)
        jobs.append(plane.job(partial(_examine, function, own, brighten), window))
        places.append(members)
    return np.concatenate(plane.run(jobs, 0))[np.argsort(np.concatenate(places))]


def _examine(
    function: Callable[[Singles, Floats], T],
    ellipses: Floats,
    brighten: Brighten,
    pixels: NDArray[Any],
) -> T:
    return function(brighten(pixels), ellipses)
