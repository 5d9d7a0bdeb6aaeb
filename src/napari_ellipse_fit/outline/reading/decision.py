"""The one place that decides how a label image is read, for planes and volumes alike.

Ordinary labels are read once: they are measured as they come, and only if what was
seen on the way speaks against that are they looked at again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...tiles.array import TiledArray, TiledPlane
from ...tiles.progress import Progress
from ..trace import AREA
from .background import other_background
from .census import Census, LabelLayout
from .coding import Coding, NotWholeError, value_of
from .contours import Contours
from .options import Background
from .tally import tally_of, with_blend, with_voids

_MANY_CELLS = 5
_PICTURE = (
    "this is a colour picture, not a label image: measure it as an image or, if one "
    "colour channel holds the labels, choose that channel (`channel=`)"
)


class ReadingOptions(NamedTuple):
    """How to read the pixels, and what about that is still open."""

    coding: Coding
    binary: bool | None
    background_is_open: bool = False
    blend_is_open: bool = False


class PlaneEvidence(NamedTuple):
    """What one plane says, going by itself."""

    background: int
    filling: int | None = None  # Its value, if it has only one.
    is_speckled: bool = False
    rival: int | None = None  # Another value that may be the background.
    has_lost_cell: bool = False  # Whether the background looks like one more label.


class Reading(NamedTuple):
    """The decision, with the doubts that remain."""

    coding: Coding
    layout: LabelLayout
    values: frozenset[int]  # As in ``Census``.
    colours: bool
    is_speckled: bool
    rival: int | None
    has_lost_cell: bool
    may_be_classes: bool
    frame: int = 0  # The width of the widest that a plane has.
    lines_cross: bool = False

    @property
    def is_numbered(self) -> bool:
        """Whether objects are numbered from the top, and not named by their values."""
        return self.layout.kind != "instances" or self.colours


def examine_plane(
    plane: TiledPlane, question: ReadingOptions
) -> tuple[Contours, PlaneEvidence]:
    """The contours are on the background that the plane itself suggests."""
    coding, binary = question.coding, bool(question.binary)
    contours = merged = Contours.of(plane, coding, binary)
    if binary:
        is_unusual = contours.has_specks or contours.is_crowded
        if not (question.background_is_open and is_unusual):
            return contours, PlaneEvidence(coding.background)
        contours = Contours.of(plane, coding)
    areas, rival = contours.paths.records[:, AREA], None
    unlabelled = contours.shape[0] * contours.shape[1] - areas.sum()
    if len(areas) <= (unlabelled == 0):
        filling = contours.values[0].item() if len(areas) else coding.background
        return merged, PlaneEvidence(coding.background, filling)
    if contours.is_speckled:
        return merged, PlaneEvidence(coding.background, is_speckled=True)
    if question.background_is_open and (other := other_background(contours)):
        if other.is_sure:
            coding = replace(coding, background=other.value)
            return Contours.of(plane, coding, binary), PlaneEvidence(other.value)
        rival = other.value
    has_lost_cell = (
        question.background_is_open
        and not binary
        and len(areas) >= _MANY_CELLS
        and unlabelled <= areas.max()
        and 1 / 4 <= unlabelled / max(np.median(areas), 1) <= 4
        and len(np.unique(contours.values)) >= max(len(areas) / 2, _MANY_CELLS)
    )
    return merged, PlaneEvidence(
        coding.background, None, False, rival, bool(has_lost_cell)
    )


def settle_coding(
    array: TiledArray,
    background: Background | None,
    binary: bool | None,
    look: Callable[[ReadingOptions], Sequence[PlaneEvidence]],
    progress: Progress,
) -> tuple[Coding, Sequence[PlaneEvidence]]:
    """``look`` goes over the array. Its last question need not have had this coding."""
    is_given = background is not None
    if isinstance(background, tuple) and not array.rgb:
        raise ValueError("the background is a colour, but these labels are numbers")
    coding = Coding(array.dtype, array.rgb, value_of(background or 0))
    coding = replace(coding, voids=background == "nan")
    may_blend = binary is None or (binary and not is_given)
    tally = cache(lambda: tally_of(array, progress))

    def ask(coding: Coding) -> Sequence[PlaneEvidence]:
        return look(ReadingOptions(coding, binary, not is_given, may_blend))

    if array.rgb and all(array.shape):
        coding = with_voids(coding, tally(), is_given)
    while True:
        try:
            seen = ask(coding)
        except NotWholeError as error:
            other: Coding | None = with_voids(coding, tally(), is_given)
            if other == coding:
                other = with_blend(coding, array, tally(), is_given, progress)
            if other is None:
                raise ValueError(
                    f"{error}. If these are intensities or probabilities, measure them "
                    "as an image, with a threshold"
                ) from None
        else:
            other = None
            if may_blend and coding.blend is None and _most(seen, "is_speckled"):
                other = with_blend(coding, array, tally(), is_given, progress)
                if other is None and coding.are_colours(tally().values).any():
                    raise ValueError(_PICTURE)
            if other is None:
                return replace(coding, background=_elected(coding, seen)), seen
        coding = other


def layout_of(coding: Coding, binary: bool | None, census: Census) -> LabelLayout:
    if binary is not None:
        return LabelLayout("mask" if binary else "instances")
    colours = has_colours(coding, census)
    return census.layout(colours=colours, on_zero=coding.background == 0)


def has_colours(coding: Coding, census: Census) -> bool:
    return coding.rgb and bool(coding.are_colours(np.array([*census.values])).any())


def reading_of(
    coding: Coding, binary: bool | None, census: Census, seen: Sequence[PlaneEvidence]
) -> Reading:
    layout = layout_of(coding, binary, census)
    rivals = {each.rival for each in seen} - {None, coding.background}
    is_speckled = _most(seen, "is_speckled") and not binary
    is_open = binary is None and layout.kind == "instances" and not is_speckled
    return Reading(
        coding,
        layout,
        census.values,
        has_colours(coding, census),
        is_speckled,
        rivals.pop() if rivals and _most(seen, "rival") else None,
        _most(seen, "has_lost_cell"),
        is_open and census.may_be_classes,
    )


def _most(seen: Sequence[PlaneEvidence], trait: str) -> bool:
    """Whether most of the planes that show anything have it."""
    traits: list[Any] = [getattr(each, trait) for each in seen if each.filling is None]
    return 2 * sum(t is not None and t is not False for t in traits) > len(traits)


def _elected(coding: Coding, seen: Sequence[PlaneEvidence]) -> int:
    """A plane of one value votes for it, if it is in the running."""
    votes = Counter({coding.background: 0})
    votes.update(each.background for each in seen if each.filling is None)
    fillings = [each.filling for each in seen]
    votes.update({value: fillings.count(value) for value in votes})
    return votes.most_common(1)[0][0]
