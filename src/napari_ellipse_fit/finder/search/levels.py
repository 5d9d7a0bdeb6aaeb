"""The candidates of a plane, from the network at ever coarser levels.

Each level is half as large as the one before, so every object has a size that the
network knows at one of them, and most at two. The plane is cut into tiles by its own
shape alone, so the result doesn't depend on how it is stored.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import CENTER_YX, SEMI_MINOR, Floats, Singles
from ...ellipse import transform_ellipses
from ...tiles.array import TiledPlane
from ...tiles.plane import Box
from ...tiles.threads import map_in_threads
from ..examples import Examples
from ..network.inference import Network, shipped_weights
from ..network.layers import LEAST_RADIUS, MOST_RADIUS
from .candidates import Candidates, propose
from .normalization import Normalization, without_hot_pixels

# In a level's own pixels: the most that is searched at once, and the margin to that.
_TILE, _MARGIN = 1024, 48
# From so many pixels on, the first level is worth the margin between two threads.
_TWO_THREADS = 200_000
# So many levels are read tile by tile. The next is small enough to be put together.
_TILED = 3
# A level with a shorter side is not searched.
LEAST_SIDE = 14
# A smaller radius is left to the level before.
_LEAST_COARSE_RADIUS = 4.5

_NO_CLICKS = np.empty((0, 2))


class SearchSetup(NamedTuple):
    """``sides`` are the physical ones of a pixel, along y and x."""

    sides: Floats
    examples: Examples | None
    finest: int  # The number of the first level that is searched.

    @classmethod
    def of(
        cls, shape: tuple[int, int], sides: Floats, examples: Examples | None
    ) -> SearchSetup:
        last = int(math.log2(max(min(shape) / LEAST_SIDE, 1)))
        return cls(
            sides, examples, min(examples.traits.finest, last) if examples else 0
        )

    def normalization_for(self, own: Normalization) -> Normalization:
        return own.in_mixtures(self.examples.mixtures) if self.examples else own


class Level(NamedTuple):
    """Part of a level: its values, and where they begin among the level's pixels."""

    values: Singles
    number: int
    corner: tuple[int, int]
    steps: tuple[int, int]  # The plane's pixels to one of these, along y and x.
    polarity: int  # See ``Normalization``.

    @classmethod
    def joined(cls, pieces: Sequence[Level]) -> Level:
        """From a grid of pieces, in raster order."""
        first, whole = pieces[0], Box(*pieces[0].corner, *pieces[-1].box[2:])
        values = np.empty((len(first.values), *whole.shape), np.float32)
        for piece in pieces:
            values[:, *piece.box.within(whole)] = piece.values
        return first._replace(values=values)

    def coarser(self, sides: Floats) -> Level:
        """``sides`` are those of the plane's pixels; a long one has to wait."""
        down, across = _halving(sides * self.steps)
        (top, left), values = self.corner, self.values
        values = values[:, top % down :, left % across :]
        if down > 1:
            values = (values[:, :-1:2] + values[:, 1::2]) / 2
        if across > 1:
            values = (values[..., :-1:2] + values[..., 1::2]) / 2
        corner = -(-top // down), -(-left // across)
        steps = self.steps[0] * down, self.steps[1] * across
        return Level(values, self.number + 1, corner, steps, self.polarity)

    @property
    def box(self) -> Box:
        (top, left), (_, height, width) = self.corner, self.values.shape
        return Box(top, left, top + height, left + width)

    @property
    def origin(self) -> Floats:
        """Where the middle of its first pixel lies in the plane."""
        return (np.array(self.corner) + 0.5) * self.steps - 0.5

    def within(self, box: Box, margin: int = 0) -> Level:
        """What it has of a box of the plane, and of a margin in its own pixels."""
        wanted = np.array(box) // (self.steps * 2) + margin * np.array([-1, -1, 1, 1])
        own = self.box
        part = Box(*wanted.clip(own[:2] * 2, own[2:] * 2).tolist())
        return self._replace(values=self.values[:, *part.within(own)], corner=part[:2])

    def candidates(
        self, search: SearchSetup, clicks: Floats = _NO_CLICKS
    ) -> Candidates:
        """These and the (x, y) of the clicks are in the plane's pixels."""
        steps, origin = np.array(self.steps), self.origin
        clicks = (clicks - origin[::-1]) / steps[::-1]
        network = network_of(search.examples, 1 if search.examples else self.polarity)
        found = propose(network, self.values, self.number, clicks)
        least = _LEAST_COARSE_RADIUS if self.number else 0.9 * LEAST_RADIUS
        found = found.select((found.radii > least) & (found.radii < MOST_RADIUS))
        ellipses = transform_ellipses(found.ellipses, np.diag(steps), origin)
        return found._replace(ellipses=ellipses)


def first_level(
    normalization: Normalization, pixels: NDArray[Any], window: Box, slices: int = 1
) -> Level:
    """The pixels may be the mean of several ``slices``."""
    values = normalization.limited(pixels)
    for mixture in values:
        without_hot_pixels(mixture, slices)
    return Level(values, 0, window[:2], (1, 1), normalization.polarity)


def search_plane(
    plane: TiledPlane, normalization: Normalization, search: SearchSetup
) -> Candidates:
    jobs = []
    for tile in tiles_of(plane.shape, (1, 1)):
        window = tile.grown(_MARGIN << (_TILED - 1), plane.shape)
        jobs.append(
            plane.job(partial(_in_tile, normalization, search, window, tile), window)
        )
    batches, pieces = zip(*plane.run(jobs, 0.97), strict=True)
    found, level = list(chain(*batches)), Level.joined(pieces)
    while _is_searched(level):
        if level.number >= search.finest:
            tiles = tiles_of(plane.shape, level.steps)
            found += map_in_threads(partial(_own, search, level), tiles)
        level = level.coarser(search.sides)
    return Candidates.joined(found)


def search_around(
    level: Level, search: SearchSetup, box: Box, clicks: Floats = _NO_CLICKS
) -> Candidates:
    """The candidates near a box of the plane, at this level and the coarser ones."""
    parts: list[Level] = []
    while _is_searched(level) or not parts:
        if level.number >= search.finest:
            parts.append(level.within(box, _MARGIN))
        level = level.coarser(search.sides)
    found = map_in_threads(lambda part: part.candidates(search, clicks), parts)
    return Candidates.joined(list(found))


def _in_tile(
    normalization: Normalization,
    search: SearchSetup,
    window: Box,
    tile: Box,
    pixels: NDArray[Any],
) -> tuple[list[Candidates], Level]:
    """Also the tile's piece of the first level that is not searched here.

    A plane of one tile is searched at all levels, which share the threads.
    """
    level, is_alone = first_level(normalization, pixels, window), tile == window
    parts: list[tuple[Level, Box]] = []
    while _is_searched(level) and (is_alone or level.number < _TILED):
        if level.number >= search.finest:
            is_halved = is_alone and not parts and level.values[0].size > _TWO_THREADS
            parts += [(level, box) for box in (_halves(tile) if is_halved else [tile])]
        level = level.coarser(search.sides)
    found = map_in_threads(lambda part: _own(search, *part), parts)
    return list(found), level.within(tile)


def _own(search: SearchSetup, level: Level, tile: Box) -> Candidates:
    """Those whose centre is in a tile, or nearly: twins are joined later."""
    found = level.within(tile, _MARGIN).candidates(search)
    yx, slack = found.ellipses[:, CENTER_YX], found.ellipses[:, SEMI_MINOR, None]
    return found.select(((yx > tile[:2] - slack) & (yx < tile[2:] + slack)).all(axis=1))


def _is_searched(level: Level) -> bool:
    return level.number == 0 or min(level.values.shape[1:]) >= LEAST_SIDE


def _halving(sides: Floats) -> tuple[int, int]:
    """By how much to shrink along y and x, so that the pixels become about square."""
    down, across = np.where(sides > math.sqrt(2) * sides[::-1], 1, 2).tolist()
    return down, across


def _halves(box: Box) -> list[Box]:
    top, left, bottom, right = box
    if bottom - top > right - left:
        middle = (top + bottom) // 2
        return [box._replace(bottom=middle), box._replace(top=middle)]
    middle = (left + right) // 2
    return [box._replace(right=middle), box._replace(left=middle)]


def tiles_of(
    shape: tuple[int, int], steps: tuple[int, int], most: int = 0, grain: int = 0
) -> list[Box]:
    """Boxes of the plane, of about one size, for a level with those steps.

    Their sides are whole pixels of a level that is ``grain`` levels coarser.
    """
    spans = []
    for length, step in zip(shape, steps, strict=True):
        side = math.ceil(length / math.ceil(length / step / (most or _TILE)))
        side += -side % (step << max(grain, _TILED))
        spans.append([(at, min(at + side, length)) for at in range(0, length, side)])
    return [
        Box(top, left, bottom, right)
        for (top, bottom), (left, right) in product(*spans)
    ]


@lru_cache(4)
def network_of(examples: Examples | None, polarity: int = 1) -> Network:
    """The one that they have taught, or else the one that ships, for that polarity."""
    return Network(examples.weights if examples else shipped_weights(polarity))
