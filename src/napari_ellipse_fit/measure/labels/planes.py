"""Measure the planes of a label image, read as ``outline.reading`` decides."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...outline.corners import separated
from ...outline.objects import labelled_objects, numbered
from ...outline.reading.boundary_class import interiors
from ...outline.reading.census import (
    MOST_CLASSES,
    Census,
    LabelLayout,
    census_of,
    objects_by_piece,
)
from ...outline.reading.coding import Coding
from ...outline.reading.contours import Contours, as_labels
from ...outline.reading.decision import (
    PlaneEvidence,
    Reading,
    ReadingOptions,
    examine_plane,
    has_colours,
    layout_of,
    reading_of,
    settle_coding,
)
from ...outline.reading.frame import drawn_frame, empty_frame
from ...outline.reading.lines import drawing_in
from ...outline.trace import LABEL
from ...table.columns import axis_columns
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.progress import Progress
from ...tiles.stack import Index, map_planes, plane_indices
from ..images.planes import MeasuredPlane, measure_objects
from ..settings import Task


class _PlaneReading(NamedTuple):
    """All that a plane's rows depend on."""

    coding: Coding
    layout: LabelLayout
    colours: bool


class _PlaneState(NamedTuple):
    """Without a ``way`` it is not measured yet. ``values`` are those of its objects."""

    evidence: PlaneEvidence
    census: Census = Census()
    way: _PlaneReading | None = None
    measured: MeasuredPlane = MeasuredPlane([], None)
    values: NDArray[Any] | None = None
    frame: int = 0
    n_crossed: int = 0


class MeasuredLabels(NamedTuple):
    planes: dict[Index, MeasuredPlane]
    reading: Reading
    values: dict[Index, NDArray[Any]]

    def values_of(self, table: pd.DataFrame) -> NDArray[Any]:
        """The value of each row's pixels, if the objects are numbered."""
        starts = np.cumsum([0, *map(len, self.values.values())])
        start_of = dict(zip(self.values, starts, strict=False))
        planes = table[axis_columns(table)].to_numpy().tolist()
        places = np.array([start_of[*plane] for plane in planes], np.int64)
        values = np.concatenate([*self.values.values()] or [places])
        return np.asarray(values[places + table["label"].to_numpy(np.int64) - 1])


def measure_label_planes(
    array: TiledArray, task: Task, progress: Progress
) -> MeasuredLabels:
    """Each plane goes by itself first; those that differ from the whole go again."""
    binary = task.settings.binary
    planes: dict[Index, _PlaneState] = {}

    def visit(
        indices: Iterable[Index], question: ReadingOptions, way: _PlaneReading | None
    ) -> None:
        work = {i: partial(_measure_plane, i, task, question, way) for i in indices}
        planes.update(map_planes(array, work, progress.take(0.95)))

    def look(question: ReadingOptions) -> list[PlaneEvidence]:
        visit(plane_indices(array), question, None)
        return [plane.evidence for plane in planes.values()]

    background = task.settings.background
    coding, seen = settle_coding(array, background, binary, look, progress.standing())
    settled = ReadingOptions(coding, binary)
    stale = [i for i, p in planes.items() if p.way is None or p.way.coding != coding]
    visit(stale, settled, None)
    census = Census.total(plane.census for plane in planes.values())
    reading = reading_of(coding, binary, census, seen)
    way = _PlaneReading(coding, reading.layout, reading.colours)
    visit(
        [i for i, p in planes.items() if p.way != way and p.census.values], settled, way
    )
    reading = reading._replace(
        frame=max((plane.frame for plane in planes.values()), default=0),
        lines_cross=any(plane.n_crossed for plane in planes.values()),
    )
    return MeasuredLabels(
        {index: plane.measured for index, plane in planes.items()},
        reading,
        {i: plane.values for i, plane in planes.items() if plane.values is not None},
    )


def _measure_plane(
    index: Index,
    task: Task,
    question: ReadingOptions,
    way: _PlaneReading | None,
    plane: TiledPlane,
) -> _PlaneState:
    contours, evidence = examine_plane(plane, question)
    coding, binary = contours.coding, question.binary
    if evidence.is_speckled and question.blend_is_open:
        return _PlaneState(evidence)
    moments = task.settings.fitting.method == "moments"
    contours, line = _without_drawn_frame(plane, contours, binary)
    # Pieces that share only corners are one instance, but in a mask they are several.
    pieces = contours
    is_few = len(np.unique(contours.paths.records[:, LABEL])) <= MOST_CLASSES
    if binary is not False and (is_few or coding.rgb):
        pieces = contours._replace(paths=separated(contours.paths))
    frame = (line, line, line, line) if line else empty_frame(pieces)
    drawing, census = None, Census()
    if binary is None and not moments:
        drawing = drawing_in(pieces.paths, pieces.shape)
    if not binary:
        objects = labelled_objects(pieces.paths, pieces.values, moments)
        census = census_of(pieces, objects, drawing)
    if way is None:
        layout = layout_of(coding, binary, census)
        way = _PlaneReading(coding, layout, has_colours(coding, census))
    kind, lines, boundary = way.layout
    if boundary is not None:
        objects = objects_by_piece(pieces, interiors(pieces, boundary))
    elif kind != "instances" or (lines and drawing is not None):
        objects = objects_by_piece(pieces, drawing if lines else None)
    elif pieces.paths is not contours.paths:
        objects = labelled_objects(contours.paths, contours.values, moments)
    objects = objects._replace(frame=frame)
    if moments:  # They are those of the pixels alone.
        objects = objects._replace(margins=None)
    values = None
    if kind != "instances" or way.colours:
        objects, values = numbered(objects)
    elif lines:
        objects = objects.select(np.argsort(objects.labels))
    if lines or boundary is not None:  # A loop is one object.
        task = replace(task, settings=replace(task.settings, split=False))
    labels_of = partial(as_labels, coding, bool(binary))
    measured = measure_objects(index, task, plane.raw, objects, labels_of)
    n_crossed = 0 if objects.is_crossed is None else int(objects.is_crossed.sum())
    return _PlaneState(evidence, census, way, measured, values, max(frame), n_crossed)


def _without_drawn_frame(
    plane: TiledPlane, contours: Contours, binary: bool | None
) -> tuple[Contours, int]:
    """And the width of that frame, or 0.

    A drawn frame is erased from a mask, whose cut objects it would join. It stays where
    it has a value of its own, or where it closes the outer cells of a net.
    """
    if not (width := drawn_frame(contours)):
        return contours, 0
    drawing = None if binary else drawing_in(contours.paths, contours.shape)
    is_net = drawing is not None and drawing.n_loops > max(drawing.n_solids, 1)
    if is_net or len(np.unique(contours.values)) > 1:
        return contours, width
    return Contours.of(plane, contours.coding, bool(binary), width), width
