"""What a count of all values says: of NaN and transparency, and of soft edges."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.progress import Progress
from ...tiles.stack import map_planes, plane_indices
from .coding import VOID, Blend, Coding, rough_values, shades

# Beside NaN, 0 is one more label unless it is this many times as large as any other.
_FAR_LARGER = 3
# Shades this near a level, as a share of the contrast, are that level.
_NEAR = 0.25
# Of the pixels near the base, so many are exactly it; in a noisy image few are.
_EXACT = 0.25
# A further level is sought for this share of the objects, or so many equal pixels.
_UNEXPLAINED, _SOLID_PIXELS, _MOST_LEVELS = 0.05, 30, 32
# A soft edge is up to so many pixels wide. Shades further in are this rare in a mask.
_EDGE_WIDTH, _STRAY_SHADES = 4, 0.01


class Tally(NamedTuple):
    """As from ``rough_values``."""

    values: NDArray[Any]
    counts: Ints


def tally_of(array: TiledArray, progress: Progress) -> Tally:
    tiles = _of_all_tiles(array, partial(_count, array.rgb), 0, progress)
    values, counts = map(np.concatenate, zip(*tiles, strict=True))
    distinct, places = np.unique(values, return_inverse=True)
    return Tally(distinct, np.bincount(places, counts).astype(np.int64))


def with_voids(coding: Coding, tally: Tally, is_given: bool) -> Coding:
    """Pixels without a value are background. So is 0, unless it is like an object."""
    values, counts = tally
    is_void = values == VOID if coding.rgb else np.isnan(values)
    if not is_void.any():
        return coding
    zeros, others = counts[values == 0].sum(), counts[~is_void & (values != 0)]
    most = min(counts[is_void].sum(), _FAR_LARGER * others.max(initial=0) or np.inf)
    if zeros > most and not (len(others) or is_given or coding.rgb):
        raise ValueError(
            "labels must be whole numbers, but this image has only nan and 0. If NaN "
            "marks the objects, replace it by a number. If 0 marks them, give nan as "
            "the background"
        )
    is_object = zeros <= most and not is_given
    background = VOID if is_object else coding.background
    return replace(coding, background=background, voids=True)


def with_blend(
    coding: Coding, array: TiledArray, tally: Tally, is_given: bool, progress: Progress
) -> Coding | None:
    """For a mask that was anti-aliased, resized or compressed; None for all else."""
    if (blend := _blend_of(tally, coding.rgb)) is None:
        return None
    count = partial(_count_shades, blend, coding.rgb)
    tiles = _of_all_tiles(array, count, _EDGE_WIDTH, progress)
    covered, shaded, stray = np.sum(tiles, axis=0)
    if stray > _STRAY_SHADES * min(covered, tally.counts.sum() - covered + shaded):
        return None
    wanted = np.array([coding.background])
    if not is_given:
        wanted[0] = VOID if coding.rgb and coding.voids else 0
    side = blend.place(shades(wanted, coding.rgb))[0][0] >= 0.5
    is_base = not side or len(blend.levels) > 1
    return replace(coding, background=blend.values[not is_base], blend=blend)


def _blend_of(tally: Tally, rgb: bool) -> Blend | None:
    """The commonest value is the base, and levels are common values far from it."""
    values, counts = tally
    vectors, first = shades(values, rgb), counts.argmax()
    distances = np.linalg.norm(vectors - vectors[first], axis=1)
    contrast = distances.max()
    is_near = distances <= _NEAR * contrast
    if len(values) < 3 or counts[first] < _EXACT * counts[is_near].sum():
        return None
    weights, left = counts * (distances / contrast) ** 4, ~is_near
    enough = _UNEXPLAINED * counts[left].sum()
    levels: list[Any] = []
    while counts[left].sum() > enough or counts[left].max(initial=0) >= _SOLID_PIXELS:
        if len(levels) == _MOST_LEVELS:
            return None
        levels.append((weights * left).argmax())
        base, level = (
            round(np.nan_to_num(values[k]).item()) for k in (first, levels[0])
        )
        names = base, level if level != base else base + 1
        blend = Blend(tuple(vectors[first]), tuple(map(tuple, vectors[levels])), names)
        left &= blend.place(vectors)[1] > _NEAR
    return blend if levels else None


def _count(rgb: bool, pixels: NDArray[Any], *_: Any) -> tuple[NDArray[Any], Ints]:
    return np.unique(rough_values(pixels, rgb), return_counts=True)


def _count_shades(
    blend: Blend, rgb: bool, pixels: NDArray[Any], window: Any, tile: Any
) -> Floats:
    """The pixels off the base, those short of a level, and those far from an edge."""
    from scipy.ndimage import minimum_filter

    coverage, inner = blend.coverage(pixels, rgb), tile.within(window)
    covered = coverage > _NEAR
    shaded = covered & (coverage < 1 - _NEAR)
    stray = shaded & minimum_filter(covered, 2 * _EDGE_WIDTH + 1)
    return np.array([each[inner].sum() for each in (covered, shaded, stray)], float)


def _of_all_tiles(
    array: TiledArray, function: Callable[..., Any], margin: int, progress: Progress
) -> list[Any]:
    work = dict.fromkeys(plane_indices(array), partial(_of_tiles, function, margin))
    planes = map_planes(array, work, progress)
    return [tile for tiles in planes.values() for tile in tiles]


def _of_tiles(
    function: Callable[..., Any], margin: int, plane: TiledPlane
) -> list[Any]:
    return plane.raw.map_tiles(function, margin, 1.0)
