"""The columns that are worked out from a table's rows: brightness, tracks and walls."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._arrays import Bools, Floats
from ..table.columns import INTENSITIES, RING_COLUMNS, TRACK, intensity_column
from ..table.drawing import ellipses_in_pixels, parameters_of, planes_of
from ..table.ellipsoids import flat_poses_in_voxels
from ..table.intensity import intensities
from ..table.photometry import reach_of
from ..table.rings import FLAG, G_RATIO_SE, WIDTH, rings_of
from ..table.tracks import link_tracks
from ..tiles.array import TiledArray, sliceable, transposed
from ..tiles.progress import Progress, ProgressCallback
from .space import Space


@dataclass(frozen=True)
class Channel:
    """``name`` ends its columns' names. ``index`` is an axis and a place along it.

    ``pixels`` gives the present array of the ``layer``, which may be anything.
    """

    layer: Any
    pixels: Callable[[Any], Any]
    title: str
    name: str | None
    index: tuple[int, int] | None = None

    @property
    def columns(self) -> list[str]:
        return [intensity_column(statistic, self.name) for statistic in INTENSITIES]

    def array(self, order: Iterable[int]) -> TiledArray:
        data = self.pixels(self.layer)
        if self.index is not None:
            data = sliceable(data)[(slice(None),) * self.index[0] + (self.index[1],)]
        axes = tuple(np.argsort(np.argsort([*order])).tolist())
        data = transposed(data, (*axes, *range(len(axes), data.ndim)))
        return TiledArray(data, "the image", rgb=data.ndim > len(axes))


@dataclass(frozen=True, slots=True)
class Linking:
    """The arguments of ``link_tracks``."""

    axis: int = 0
    max_distance: float | None = None
    max_gap: int = 1


@dataclass(frozen=True, slots=True)
class Analysis:
    """``channel_axis`` is the one of the table's layer that the channels lack."""

    channels: tuple[Channel, ...] = ()
    channel_axis: int | None = None
    linking: Linking | None = None
    walls: Channel | None = None  # The one that they are measured in.
    dark_walls: bool | None = None

    @property
    def columns(self) -> list[str]:
        names = [name for channel in self.channels for name in channel.columns]
        names += [TRACK] * (self.linking is not None)
        return names + [*RING_COLUMNS] * (self.walls is not None)


class _Places(NamedTuple):
    """Rows in pixels, where a new scale leaves them as they are."""

    ids: pd.Index
    ellipses: Floats
    planes: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, space: Space) -> _Places:
        planes = planes_of(rows, space.calibration)
        if space.rank == 3:
            return cls(
                rows.index, flat_poses_in_voxels(rows, space.calibration), planes
            )
        ellipses = ellipses_in_pixels(parameters_of(rows), planes, space.calibration)
        return cls(rows.index, ellipses, planes)

    def among(self, others: _Places) -> Any:
        """Each row's position among the others; -1 if it is not there as it is."""
        at = others.ids.get_indexer(self.ids)
        here, there = np.c_[self.ellipses, self.planes], np.c_[others[1], others[2]]
        there = np.vstack([there, np.full(there.shape[1], np.inf)])[at]
        same = np.isclose(here, there, 1e-9, 1e-9, equal_nan=True).all(axis=1)
        return np.where(same, at, -1)


@dataclass(frozen=True, eq=False)
class Added:
    """An analysis of one state of the rows."""

    rows: pd.DataFrame
    analysis: Analysis
    places: _Places
    brightness: Mapping[Channel, Floats] = field(default_factory=dict)
    tracks: Any = None
    rings: Floats | None = None

    @classmethod
    def as_saved(cls, rows: pd.DataFrame, space: Space, wanted: Analysis) -> Added:
        """From the rows' own columns. With walls, the analysis is still due."""
        values = {c: rows[c.columns].to_numpy(float) for c in wanted.channels}
        tracks = None if wanted.linking is None else rows[TRACK].array
        places, rings = _Places.of(rows, space), None
        if wanted.walls is not None:
            rings = rings_of(rows, places.planes, space.calibration)
            # Edges that were drawn are measured too, for the day they are taken back.
            rings[np.isnan(rings[:, G_RATIO_SE]) & (rings[:, FLAG] == 0), FLAG] = np.nan
            rows = rows.copy(deep=False)
        return cls(rows, wanted, places, values, tracks, rings)

    def rings_for(self, rows: pd.DataFrame, space: Space, wanted: Analysis) -> Floats:
        """Empty where a row has changed since."""
        at = _Places.of(rows, space).among(self.places)
        return _taken(self.rings_of(wanted), at, WIDTH)

    def rings_of(self, wanted: Analysis) -> Floats | None:
        own = self.analysis.walls, self.analysis.dark_walls
        return self.rings if own == (wanted.walls, wanted.dark_walls) else None

    def columns_for(
        self, rows: pd.DataFrame, space: Space, wanted: Analysis
    ) -> dict[str, Any]:
        """Empty where a row has changed since."""
        at = np.arange(len(rows))
        if rows is not self.rows:
            at = _Places.of(rows, space).among(self.places)
        columns: dict[str, Any] = {}
        for channel in wanted.channels:
            values = _taken(self.brightness.get(channel), at)
            columns |= zip(channel.columns, values.T, strict=True)
        if wanted.linking is not None and self.tracks is not None:
            tracks = pd.array(self.tracks, "Int64").take(at, allow_fill=True)
            columns[TRACK] = tracks if tracks.isna().any() else tracks.to_numpy("int64")
        return columns


def analyse(
    rows: pd.DataFrame,
    space: Space,
    analysis: Analysis,
    earlier: Added | None,
    progress: ProgressCallback | None = None,
) -> Added:
    """Pixels are read only around what has changed since the earlier analysis."""
    places, whole, brightness = _Places.of(rows, space), Progress(progress), {}
    order = [axis for axis in space.order if axis != analysis.channel_axis]
    planes = places.planes[:, [axis in order for axis in space.leading]]
    at = places.among(earlier.places) if earlier else np.full(len(rows), -1)
    left = len(analysis.channels) + (analysis.walls is not None)

    def updated(channel: Channel, measure: Any, reach: Any, known: Any) -> Floats:
        nonlocal left
        wanted = np.ones(len(rows), bool)
        if earlier is not None and known is not None and space.rank == 2:
            wanted = _disturbed(places, at, earlier.places, reach)
            wanted |= np.isnan(known[:, -1])[at] if len(known) else False
        share, left = whole.take(1 / left), left - 1
        found = measure(channel.array(order), places.ellipses, planes, wanted, share)
        return np.where(wanted[:, None], found, _taken(known, at, found.shape[1]))

    for channel in analysis.channels:
        known = earlier and earlier.brightness.get(channel)
        brightness[channel] = updated(channel, intensities, reach_of, known)
    tracks = rings = None
    if analysis.linking is not None:
        tracks = link_tracks(rows, **asdict(analysis.linking))[TRACK].array
    if analysis.walls is not None:
        from ..edges import unrolled
        from ..measure import rings as walls

        measure = partial(walls.rings, rows, analysis.dark_walls)
        known = earlier and earlier.rings_of(analysis)
        rings = updated(analysis.walls, measure, unrolled.reach_of, known)
    return Added(rows, analysis, places, brightness, tracks, rings)


def _taken(values: Floats | None, at: Any, width: int = len(INTENSITIES)) -> Floats:
    empty = np.full((1, width), np.nan)
    return empty[0 * at] if values is None else np.vstack([values, empty])[at]


def _disturbed(places: _Places, at: Any, earlier: _Places, reach_of: Any) -> Bools:
    """The rows that have changed, and those whose surroundings a change may reach."""
    wanted, gone = at < 0, np.ones(len(earlier.ids), bool)
    gone[at[at >= 0]] = False
    if wanted.all() or not (wanted.any() or gone.any()):
        return wanted
    changes = np.vstack([places.ellipses[wanted], earlier.ellipses[gone]])
    known = np.flatnonzero(np.isfinite(places.ellipses).all(axis=1))
    changes = changes[np.isfinite(changes).all(axis=1)]
    if len(known) and len(changes):
        ellipses = places.ellipses[known]
        distances = KDTree(changes[:, :2]).query(ellipses[:, :2])[0]
        wanted[known] |= distances < reach_of(ellipses) + reach_of(changes).max()
    return wanted
