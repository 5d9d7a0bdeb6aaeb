"""Which pixels make one object: all of a value, a piece of one, or a loop of a line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import SEMI_MAJOR, SEMI_MINOR, Bools, Ints
from ..objects import TracedObjects, single_contours
from ..regions import moment_ellipses
from ..trace import AREA, Paths, X, Y
from .boundary_class import MOST_VALUES, boundary_value, interiors
from .contours import Contours
from .lines import LineDrawing
from .pieces import along_one_ellipse

Kind = Literal["instances", "mask", "classes"]

# More values than this are no classes, unless they are colours.
MOST_CLASSES = 32
# A piece with a smaller share of its value's largest is a crumb of that.
_CRUMB = 0.1
# With fewer pieces to a value, there is no need to ask how they lie.
_REPEATS = 1.5
# A round piece has this share of the area of the ellipse with its moments.
_ROUND = 0.8


class LabelLayout(NamedTuple):
    """Of instances each value is an object; of a mask or classes, each piece.

    ``boundary`` is the value of a class that only outlines the objects.
    """

    kind: Kind
    lines: bool = False
    boundary: int | None = None


class Census(NamedTuple):
    """Counts that add up over planes and frames.

    A value is *scattered* if its pieces lie apart as several objects would.
    """

    values: frozenset[int] = frozenset()  # Or some of them, if they are many.
    boundaries: frozenset[int] = frozenset()  # Those of them that outline the rest.
    n_values: int = 0
    n_scattered: int = 0
    n_pieces: int = 0  # Of the scattered values.
    n_round: float = 0  # Of those pieces, the large ones counting for more.
    n_loops: int = 0
    n_solids: int = 0  # Beside the loops.
    n_outlined: int = 0  # The pieces within a boundary.

    @classmethod
    def total(cls, parts: Iterable[Census]) -> Census:
        values, boundaries, *counts = zip(cls(), *parts, strict=True)
        sets = frozenset().union(*values), frozenset().union(*boundaries)
        return cls(*sets, *map(sum, counts))

    def layout(self, *, colours: bool, on_zero: bool) -> LabelLayout:
        """Instances are the rule, so it takes much to make classes of numbers on 0."""
        is_outlined = self.n_outlined >= max(self.n_solids + self.n_loops, 1)
        if (
            is_outlined
            and len(self.boundaries) == 1
            and len(self.values) <= MOST_VALUES
        ):
            kind: Kind = "mask" if len(self.values) == 2 else "classes"
            return LabelLayout(kind, boundary=min(self.boundaries))
        lines = self.n_loops >= max(self.n_solids, 1)
        objects = self.n_values - self.n_scattered + self.n_pieces
        if len(self.values) == 1:
            return LabelLayout("mask" if self.n_scattered else "instances", lines)
        if lines or colours or not self.n_scattered:
            return LabelLayout("classes" if self.n_scattered else "instances", lines)
        is_likely = 2 * self.n_scattered > self.n_values or not on_zero
        are_classes = (
            len(self.values) <= MOST_CLASSES
            and objects >= (2 if is_likely else 4) * self.n_values
            and (2 * self.n_round > self.n_pieces or not on_zero)
        )
        return LabelLayout("classes" if are_classes else "instances")

    @property
    def may_be_classes(self) -> bool:
        return 1 < len(self.values) <= MOST_CLASSES and (
            2 * self.n_scattered >= self.n_values
        )


def some_of(values: NDArray[Any]) -> frozenset[int]:
    return frozenset(values[: MOST_CLASSES + 1].tolist())


def are_sizeable(sizes: NDArray[Any], owners: Ints) -> Bools:
    """Which pieces are more than crumbs of their owner's."""
    largest = np.zeros(owners.max(initial=0) + 1)
    np.maximum.at(largest, owners, sizes)
    return np.asarray(sizes >= _CRUMB * largest[owners])


def census_of(
    contours: Contours, labelled: TracedObjects, drawing: LineDrawing | None
) -> Census:
    """``labelled`` has an object for each value."""
    count = len(labelled.labels)
    census = Census(some_of(labelled.labels), n_values=count)
    if 1 < count <= MOST_VALUES and (boundary := boundary_value(contours)) is not None:
        n = interiors(contours, boundary).n_loops
        return census._replace(boundaries=frozenset([boundary]), n_outlined=n)
    if drawing is not None and drawing.n_loops >= drawing.n_solids:
        loops = np.unique(drawing.labels, return_counts=True)[1]
        loops = loops[loops > 1]
        n = int(loops.sum())
        census = census._replace(n_loops=drawing.n_loops, n_solids=drawing.n_solids)
        return census._replace(n_scattered=len(loops), n_pieces=n, n_round=n)
    census = census._replace(n_solids=count)
    is_few = count <= MOST_CLASSES or contours.coding.rgb
    if not (is_few and labelled.fragmented.any()):
        return census
    areas = labelled.paths.records[:, AREA]
    if count > 1 and len(areas) < _REPEATS * count and not contours.coding.rgb:
        return census
    owners = np.repeat(np.arange(count), np.diff(labelled.firsts))
    is_piece = are_sizeable(areas, owners)
    pieces = np.bincount(owners, is_piece)
    if count == 1:  # In a mask even a crumb is an object, of whatever shape.
        if along_one_ellipse(labelled, contours.shape):
            return census
        n = int(pieces[0])
        return census._replace(n_scattered=1, n_pieces=n, n_round=n, n_solids=n)
    if pieces.sum() < _REPEATS * count and not contours.coding.rgb:
        return census
    scattered = [
        k
        for k in np.flatnonzero(pieces > 1)
        if not along_one_ellipse(labelled.select(np.array([k])), contours.shape)
    ]
    records = labelled.paths.records[is_piece & np.isin(owners, scattered)]
    n_round = len(records) * _round_share(labelled.paths._replace(records=records))
    return census._replace(
        n_scattered=len(scattered), n_pieces=len(records), n_round=n_round
    )


def _round_share(pieces: Paths) -> float:
    """The share of the area within outer contours that are roughly ellipses."""
    areas, firsts = pieces.records[:, AREA], np.arange(len(pieces.records) + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        ellipses = moment_ellipses(pieces, firsts, np.eye(2))
    is_round = (
        areas > _ROUND * np.pi * ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR]
    )
    return int(areas[is_round].sum()) / max(int(areas.sum()), 1)


def objects_by_piece(contours: Contours, drawing: LineDrawing | None) -> TracedObjects:
    """From the top, each labelled by its value."""
    paths: Paths = contours.paths if drawing is None else drawing.paths
    chosen = np.flatnonzero(paths.records[:, AREA] > 0)
    chosen = chosen[np.lexsort(paths.records[chosen][:, [X, Y]].T)]
    pieces = contours._replace(paths=paths._replace(records=paths.records[chosen]))
    objects = single_contours(pieces.paths)._replace(labels=pieces.values)
    if drawing is None:
        return objects
    return objects._replace(
        margins=drawing.margins[chosen], is_crossed=drawing.is_crossed[chosen]
    )
