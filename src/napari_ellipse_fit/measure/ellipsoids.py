"""Whole measurements of ellipsoids, as the API, the widget and the command run them."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._jit import Floats, Ints
from ..ellipsoid.batch import Fits, fit_ellipsoids
from ..fit.flags import Flag
from ..fit.sets import offsets_of, spans
from ..outline.objects import label_values
from ..table.calibration import Calibration
from ..table.columns import RECORD
from ..table.ellipsoids import build_table
from ..tiles.array import TiledArray
from ..tiles.progress import Progress, Report
from ..tiles.threads import map_in_threads
from ..tiles.volume import Volume
from .groups import BLOCK_POINTS, as_points, grouped
from .result import record_of
from .run import check_axes, once_compiled, pieces_for
from .settings import Settings, Source
from .volumes import Way, measure_volume, values_in


class _Rows(NamedTuple):
    labels: NDArray[Any]
    frames: Ints
    fits: Fits


def points_to_ellipsoids(
    points: ArrayLike,
    groups: ArrayLike | None,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
) -> pd.DataFrame:
    """A row for each group in each frame."""
    array = as_points(points)
    check_axes(calibration, array.shape[1])
    labels, frames, offsets, order = grouped(array, groups, 3)

    def measure(span: tuple[int, int]) -> Fits:
        bounds = offsets[span[0] : span[1] + 1]
        members = slice(bounds[0], bounds[-1])
        chosen = array[members if order is None else order[members]]
        return _fit_points(chosen, bounds - bounds[0], settings, calibration)

    blocks = spans(offsets, BLOCK_POINTS)
    fits = [*Progress(progress).track(map_in_threads(measure, blocks), len(blocks))]
    rows = _Rows(labels, frames, Fits.joined(fits))
    return _table("points", rows, settings, calibration)


def labels_to_ellipsoids(
    labels: Any,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
) -> pd.DataFrame:
    """A row for each label in each frame; or for each piece of a mask."""
    array = TiledArray(labels, "labels")
    check_axes(calibration, len(array.shape))
    whole = once_compiled(pieces_for("labels", settings), progress)
    frames = list(product(*map(range, array.shape[:-3])))
    volumes = [Volume(array, frame) for frame in frames]
    is_mask = (
        _has_one_value(volumes, whole) if settings.binary is None else settings.binary
    )
    way = Way(
        calibration.linear, settings.fitting.method, is_mask, bool(settings.binary)
    )
    found = [
        measure_volume(volume, way, whole.take(1 / (len(volumes) - done)))
        for done, volume in enumerate(volumes)
    ]
    is_numbered = way.binary or (is_mask and any(len(f.values) > 1 for f in found))
    names, fits = [label_values(np.empty(0, np.int64), array.dtype)], []
    for each in found:
        values = label_values(each.values, array.dtype)
        order = np.argsort(each.first_keys if is_numbered else values)
        numbers = np.arange(1, len(order) + 1, dtype=values.dtype)
        names.append(numbers if is_numbered else values[order])
        fits.append(each.take(order).fits)
    places = np.array(frames, np.int64).reshape(len(frames), len(array.shape) - 3)
    places = np.repeat(places, [len(each.values) for each in found], axis=0)
    whole.at(1)
    rows = _Rows(np.concatenate(names), places, Fits.joined(fits))
    return _table("labels", rows, settings, calibration)


def _has_one_value(volumes: list[Volume], progress: Progress) -> bool:
    seen: set[Any] = set()
    for volume in volumes:
        for values in values_in(volume):
            progress.at(0)
            if len(seen := seen | values) > 1:
                return False
    return True


def _fit_points(
    points: Floats, offsets: Ints, settings: Settings, calibration: Calibration
) -> Fits:
    rows = np.ones((4, len(points)))
    with np.errstate(invalid="ignore", over="ignore"):
        rows[:3] = np.einsum("ij,nj->in", calibration.linear, points[:, -3:])
    is_finite = np.all(np.isfinite(rows), axis=0) & np.all(np.isfinite(points), axis=1)
    kept = offsets_of(is_finite)[offsets]
    fits = fit_ellipsoids(rows[:, is_finite], kept, settings.fitting.method)
    fits.flags[fits.n_points < np.diff(offsets)] |= Flag.NON_FINITE_POINTS
    return fits


def _table(
    source: Source, rows: _Rows, settings: Settings, calibration: Calibration
) -> pd.DataFrame:
    table = build_table(*rows, settings.fitting.method, calibration)
    if settings.exclude_border:
        inner = rows.fits.flags & Flag.TOUCHES_BORDER == 0
        table = table[inner].reset_index(drop=True)
    table.attrs[RECORD] = record_of(source, settings, calibration)
    return table
