"""One measurement, and the one function that runs it.

The API, the command and the widget only build a ``Request``. A new way to measure is a
function in ``_MEASURES``.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from ..dataset import Dataset
from ..table.border_weights import weigh
from ..table.build import forget_errors
from ..table.calibration import Calibration
from ..table.columns import BORDER_WEIGHT, FIELD, PICKED, RECORD
from ..table.frames import with_time
from ..table.notes import add_notes, decision_notes, derived_notes
from ..table.recorded import Record
from ..table.roles import UNKNOWN
from ..tiles.array import TiledArray
from ..tiles.progress import ProgressCallback
from .images.run import run_find, run_threshold
from .labels.appearance import appearance_notes
from .labels.run import labels_to_ellipsoids, run_labels
from .points.run import points_to_ellipsoids, run_points
from .result import Result
from .settings import Hints, Settings, Source
from .shapes.drawn import Shape, measure_shapes
from .stacks.run import stack_to_ellipsoids, threshold_to_ellipsoids


@dataclass(frozen=True, eq=False)
class Points:
    """``coordinates`` are (n, ndim); ``leading`` has the roles of the first axes."""

    coordinates: Any
    groups: Any = None
    leading: str = ""
    sampled: bool | Collection[Any] = False
    """All groups, or these, were sampled from a drawn outline, and have no errors."""
    has_pixels: bool = True
    """Whether the calibration leads from an image's pixels, or only from a unit."""


@dataclass(frozen=True, eq=False)
class DrawnShapes:
    """Ellipses, polygons and paths. Their settings are those of points."""

    shapes: Sequence[Shape]


@dataclass(frozen=True, eq=False)
class Request:
    """``calibration`` is for the data as it was before any crop."""

    source: Source
    data: Dataset | Points | DrawnShapes
    calibration: Calibration
    settings: Settings = field(default_factory=Settings)
    hints: Hints | None = None
    """Where to look, in place of a search."""
    channel: tuple[int, int] | None = None
    """An axis that stays in the table, and the one index along it to measure."""
    notes: Sequence[str] = ()
    """What was guessed, assumed or ignored on the way to this request."""
    keep: bool = False
    """Whether the result is to hold the points behind each row."""


class Outcome(NamedTuple):
    """Shapes and ellipsoids have no ``result``.

    ``labels`` are those of a threshold for ellipsoids.
    """

    table: pd.DataFrame
    result: Result | None = None
    labels: Any = None


def run(request: Request, progress: ProgressCallback | None = None) -> Outcome:
    """``progress`` gets the share done, in this thread; it cancels by raising."""
    if isinstance(request.data, DrawnShapes):
        shapes = request.data.shapes
        return Outcome(
            measure_shapes(shapes, request.settings, request.calibration, progress)
        )
    placed = _placed(request)
    measure = _MEASURES[request.source, request.settings.ellipsoids]
    outcome, data = measure(placed, progress), placed.data
    assert not isinstance(data, DrawnShapes)
    table = outcome.table
    record = table.attrs[RECORD]
    record["calibration"] = request.calibration.to_record()
    if (roles := data.leading[: request.calibration.n_leading_axes]).strip(UNKNOWN):
        record["axes"] = roles
    notes = [*request.notes]
    if isinstance(data, Dataset):
        record |= data.record
        if data.interval and "T" in roles:
            record["interval"] = [*data.interval]
        notes += data.notes_for(request.calibration)
        if request.hints is None:  # Else it was the user who chose the objects.
            record[FIELD] = _field_of(data, request.calibration.rank)
            table[BORDER_WEIGHT] = weigh(table, record)
            notes += _notes_on_image(placed, data, record)
        else:
            record[PICKED] = True
    else:
        if data.sampled:
            is_all = data.sampled is True or len(table) == 1
            forget_errors(table, table["label"] if is_all else data.sampled)
        if not data.has_pixels:
            del record["calibration"]
    add_notes(table, [*notes, *derived_notes(table, record)])
    return outcome._replace(table=with_time(table, record))


def _field_of(data: Dataset, rank: int) -> list[list[int]]:
    """The first and the last index that are measured, along z, y and x."""
    first = [0, *data.corner][-rank:]
    last = [start + n - 1 for start, n in zip(first, data.shape[-rank:], strict=True)]
    return [first, last]


def _notes_on_image(request: Request, data: Dataset, record: Record) -> list[str]:
    """Signs of the wrong settings for an image, and what a search has decided."""
    if request.source == "labels":
        return []
    if request.channel is not None:
        data = data.at(*request.channel)
    dark_objects = None
    if request.source == "image":
        dark_objects = request.settings.thresholding.dark_objects
    return [*appearance_notes(data, dark_objects), *decision_notes(record)]


def _placed(request: Request) -> Request:
    """With the axes in the order of the measure, and all else in terms of those."""
    data, settings, whole = request.data, request.settings, request.calibration
    if not isinstance(data, Dataset):
        return request
    as_given, data = data, data.z_stack() if settings.ellipsoids else data
    if settings.region is not None:
        settings = replace(settings, region=settings.region.matched_to(data, as_given))
    offset = whole.offset + whole.linear[:, -2:] @ data.corner
    calibration = replace(whole, offset=offset)
    return replace(request, data=data, settings=settings, calibration=calibration)


def _given(request: Request) -> tuple[TiledArray, Settings, Calibration]:
    assert isinstance(request.data, Dataset)
    what = "labels" if request.source == "labels" else "image"
    return (
        request.data.tiled(what, request.channel),
        request.settings,
        request.calibration,
    )


def _points(request: Request, progress: ProgressCallback | None) -> Outcome:
    points, settings = request.data, request.settings
    assert isinstance(points, Points)
    given = points.coordinates, points.groups, settings, request.calibration, progress
    if settings.ellipsoids:
        return Outcome(points_to_ellipsoids(*given))
    result = run_points(*given, request.keep)
    return Outcome(result.table, result)


def _outlines(request: Request, progress: ProgressCallback | None) -> Outcome:
    run_planes = run_labels if request.source == "labels" else run_threshold
    result = run_planes(*_given(request), progress, request.keep)
    return Outcome(result.table, result)


def _search(request: Request, progress: ProgressCallback | None) -> Outcome:
    result = run_find(*_given(request), progress, request.keep, request.hints)
    return Outcome(result.table, result)


def _volumes(request: Request, progress: ProgressCallback | None) -> Outcome:
    return Outcome(labels_to_ellipsoids(*_given(request), progress))


def _threshold_3d(request: Request, progress: ProgressCallback | None) -> Outcome:
    table, labels = threshold_to_ellipsoids(*_given(request), progress)
    return Outcome(table, labels=labels)


def _search_3d(request: Request, progress: ProgressCallback | None) -> Outcome:
    return Outcome(stack_to_ellipsoids(*_given(request), progress, request.hints))


# By the source, and whether it is for ellipsoids.
_MEASURES: dict[
    tuple[Source, bool], Callable[[Request, ProgressCallback | None], Outcome]
] = {
    ("points", False): _points,
    ("points", True): _points,
    ("labels", False): _outlines,
    ("labels", True): _volumes,
    ("image", False): _outlines,
    ("image", True): _threshold_3d,
    ("find", False): _search,
    ("find", True): _search_3d,
}
