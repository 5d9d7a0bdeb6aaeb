"""The groups that a file shows without naming them: blocks of rows, and counters."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._arrays import Floats, Ints
from ...fit.flags import MIN_POINTS
from .body import Body
from .columns import (
    BLOCK,
    COUNTER,
    GROUP,
    add_note,
    group_columns,
    is_like_z,
    layer_columns,
    numbered_by,
    tidy_name,
)
from .continuity import are_two_outlines

# Of an outline with many breaks, only so many of the last points are looked at.
_MOST_POINTS = 2000


def group_by_counter(points: pd.DataFrame, is_imagej: bool) -> None:
    names = [name for name in points.columns if tidy_name(name) == COUNTER]
    if not names or group_columns(points):
        return
    counter = points[names[0]]
    # In another's table it may count the points themselves.
    stays = counter.eq(counter.shift()).mean() > 0.5
    if counter.nunique() > 1 and (is_imagej or stays):
        points[GROUP] = counter


def group_by_blocks(points: pd.DataFrame, body: Body, numbers: Sequence[int]) -> None:
    """Start a group at each break that lies between outlines, and not within one.

    ``numbers`` are those of the points' rows. Where some breaks start none, the column
    ``block`` lets the user overrule that.
    """
    # The row after a break may have been no point, but one of units or a name.
    places = np.searchsorted(numbers, [*body.breaks]).tolist()
    breaks = dict(sorted(zip(places, body.breaks.values(), strict=True)))
    breaks.pop(len(points), None)
    starts = _block_starts(
        {i: each.strength for i, each in breaks.items()}, len(points)
    )
    if len(starts) < 2 or group_columns(points):
        return
    coordinates, planes = _places(points)
    firsts = _outline_starts(coordinates, planes, starts)
    groups = _numbered(firsts, len(points))
    if (np.diff(planes) >= 0).all():  # Plane after plane: count anew in each.
        groups = groups - groups[np.searchsorted(planes, planes)] + 1
    if groups.max() > 1:
        titles = [breaks[i].title if i in breaks else "" for i in firsts]
        are_names = all(titles) and len({*titles}) == len(titles) == groups.max()
        points[GROUP] = np.array(titles, object)[groups - 1] if are_names else groups
        add_note(
            points,
            f"a new outline begins at {_listed(numbers, firsts[1:])}, after an empty "
            f"row, a title or a header; to fit all the points as one, use "
            "`points[['x', 'y']]`",
        )
    joined = sorted({*starts} - {*firsts})
    # A break between two planes needs no more reason, if each block is a plane.
    if np.count_nonzero(np.diff(planes)) == np.count_nonzero(np.diff(planes[starts])):
        joined = [start for start in joined if planes[start - 1] == planes[start]]
    if joined and BLOCK not in points:
        points[BLOCK] = _numbered(starts, len(points))
        add_note(
            points,
            "the same object seems to continue after the break before "
            f"{_listed(numbers, joined)}; use `groups={BLOCK!r}` to keep the blocks "
            "separate",
        )


def _listed(numbers: Sequence[int], places: Sequence[int]) -> str:
    shown = ", ".join(str(numbers[place]) for place in places[:3])
    if len(places) > 3:
        shown += ", …"
    return f"rows {shown}" if len(places) > 1 else f"row {shown}"


def _numbered(starts: Sequence[int], count: int) -> Ints:
    return np.repeat(np.arange(1, len(starts) + 1), np.diff([*starts, count]))


def _block_starts(strengths: dict[int, int], count: int) -> list[int]:
    """Breaks so frequent that they leave too few points to fit are only spacing."""
    for least in sorted({*strengths.values()}):
        starts = [0, *(i for i, each in strengths.items() if i and each >= least)]
        sizes = np.diff([*starts, count])
        if 2 * sizes[sizes >= MIN_POINTS].sum() > count:
            return starts
    return [0]


def _places(points: pd.DataFrame) -> tuple[Floats, Ints]:
    """The coordinates, with z for a cloud; and planes, numbered as they first come."""
    layers = layer_columns(points)
    depth = [n for n in points.select_dtypes("number") if is_like_z(str(n))][:1]
    axes = ["x", "y", *(name for name in depth if name not in layers)]
    return points[axes].to_numpy(float), numbered_by(points, layers)


def _outline_starts(coordinates: Floats, planes: Ints, starts: list[int]) -> list[int]:
    """A block is compared with the object so far, in the fullest plane they share."""
    firsts = [0]
    so_far: dict[int, Floats] = {}
    for start, stop in pairwise([*starts, len(planes)]):
        known = start + np.flatnonzero(np.isfinite(coordinates[start:stop]).all(axis=1))
        block = {p: coordinates[known[planes[known] == p]] for p in {*planes[known]}}
        if shared := block.keys() & so_far.keys():
            plane = max(shared, key=lambda p: min(len(block[p]), len(so_far[p])))
            if are_two_outlines(so_far[plane], block[plane]):
                firsts.append(start)
                so_far = {}
        for plane, run in block.items():
            earlier = so_far.get(plane, run[:0])[-_MOST_POINTS:]
            so_far[plane] = np.vstack([earlier, run])
    return firsts
