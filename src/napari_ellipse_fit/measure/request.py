"""One measurement, and the one function that runs it.

The API, the command and the widget only build a ``Request``. A new way to measure is a
function in ``_MEASURES``.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from ..dataset import Dataset
from ..table.build import forget_errors
from ..table.calibration import Calibration
from ..table.columns import RECORD
from ..table.frames import axes_with, with_time
from ..table.intensity import saturation_words
from ..table.roles import UNKNOWN
from ..table.tracks import link_tracks
from ..tiles.array import TiledArray
from ..tiles.progress import Report
from .brightness import measure_intensity
from .ellipsoids import labels_to_ellipsoids, points_to_ellipsoids
from .result import Result
from .run import run_array, run_find, run_points
from .settings import Hints, Settings, Source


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
class Request:
    """``calibration`` is for the data as it was before any crop."""

    source: Source
    data: Dataset | Points
    calibration: Calibration
    settings: Settings = field(default_factory=Settings)
    hints: Hints | None = None
    """Where to look, in place of a search."""
    channel: tuple[int, int] | None = None
    """An axis that stays in the table, and the one index along it to measure."""
    brightness: tuple[Dataset, ...] = ()
    """The channels whose brightness is added."""
    linking: Mapping[str, Any] | None = None
    """The arguments of ``link_tracks``, if tracks are wanted."""
    keep: bool = False
    """Whether the result is to hold the points behind each row."""


class Outcome(NamedTuple):
    """Shapes and ellipsoids have no ``result``. ``notes`` are for the user."""

    table: pd.DataFrame
    result: Result | None = None
    notes: tuple[str, ...] = ()


def run(request: Request, progress: Report | None = None) -> Outcome:
    """``progress`` gets the share done, in this thread; it cancels by raising."""
    placed = _placed(request)
    measure = _MEASURES[request.source, request.settings.ellipsoids]
    found, data = measure(placed, progress), placed.data
    notes: list[str] = []
    result = found if isinstance(found, Result) else None
    table = found.table if isinstance(found, Result) else found
    record = table.attrs[RECORD]
    record["calibration"] = request.calibration.to_record()
    if (roles := data.leading[: request.calibration.n_leading_axes]).strip(UNKNOWN):
        record["axes"] = roles
    if isinstance(data, Dataset):
        record |= data.record
        if data.interval and "T" in roles:
            record["interval"] = [*data.interval]
        notes += data.notes
        for channel in request.brightness:
            others = (note for note in channel.notes if note not in data.notes)
            notes += [f"of the image for the brightness: {note}" for note in others]
            notes += filter(None, [channel.check_against(data)])
            table = measure_intensity(table, channel, name=channel.name)
        notes += filter(None, [saturation_words(table)])
    else:
        if data.sampled:
            is_all = data.sampled is True or len(table) == 1
            forget_errors(table, table["label"] if is_all else data.sampled)
        if not data.has_pixels:
            del record["calibration"]
    table = with_time(table, record)
    if request.linking is not None:
        if (axes_with(table, "T") < 0).any():
            notes.append("it has a single frame, so no tracks")
        elif len(table):
            table = link_tracks(table, **request.linking)
    return Outcome(table, result, tuple(dict.fromkeys(notes)))


def _placed(request: Request) -> Request:
    """With the axes in the order of the measure, and all else in terms of those."""
    data, settings, whole = request.data, request.settings, request.calibration
    if not isinstance(data, Dataset):
        return request
    data = data.z_stack() if settings.ellipsoids else data
    if settings.region is not None:
        settings = replace(settings, region=settings.region.matched_to(data))
    offset = whole.offset + whole.linear[:, -2:] @ data.corner
    calibration = replace(whole, offset=offset)
    return replace(request, data=data, settings=settings, calibration=calibration)


def _array(request: Request) -> TiledArray:
    assert isinstance(request.data, Dataset)
    what = "labels" if request.source == "labels" else "image"
    return request.data.tiled(what, request.channel)


def _points(request: Request, progress: Report | None) -> Result | pd.DataFrame:
    points, settings = request.data, request.settings
    assert isinstance(points, Points)
    given = points.coordinates, points.groups, settings, request.calibration, progress
    if settings.ellipsoids:
        return points_to_ellipsoids(*given)
    return run_points(*given, request.keep)


def _outlines(request: Request, progress: Report | None) -> Result:
    given = _array(request), request.settings, request.calibration, progress
    return run_array(request.source, *given, request.keep)


def _search(request: Request, progress: Report | None) -> Result:
    given = _array(request), request.settings, request.calibration, progress
    return run_find(*given, request.keep, request.hints)


def _volumes(request: Request, progress: Report | None) -> pd.DataFrame:
    given = _array(request), request.settings, request.calibration, progress
    return labels_to_ellipsoids(*given)


# By the source, and whether it is for ellipsoids.
_MEASURES: dict[
    tuple[Source, bool], Callable[[Request, Report | None], Result | pd.DataFrame]
] = {
    ("points", False): _points,
    ("points", True): _points,
    ("labels", False): _outlines,
    ("labels", True): _volumes,
    ("image", False): _outlines,
    ("find", False): _search,
}
