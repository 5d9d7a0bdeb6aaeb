"""From points, a stack of labels or a raw stack to a table of ellipsoids."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._jit import Bools, Floats, Ints
from ..ellipsoid.batch import Fits, fit_ellipsoids
from ..fit.flags import Flag
from ..fit.sets import offsets_of, spans
from ..outline.reading.coding import Coding
from ..table.calibration import Calibration
from ..table.columns import RECORD
from ..table.ellipsoids import build_table
from ..tiles.array import TiledArray
from ..tiles.progress import Progress, Report
from ..tiles.stack import Index
from ..tiles.threads import map_in_threads
from ..tiles.volume import Volume
from .groups import BLOCK_POINTS, add_doubts, as_points, grouped
from .label_volumes import measure_label_volumes
from .remarks import record_reading
from .result import record_of
from .run import check_axes, once_compiled, pieces_for, record_search, task_for
from .settings import Hints, Settings, Source
from .volumes import Way, measure_volume


class _Rows(NamedTuple):
    labels: NDArray[Any]
    frames: Ints
    fits: Fits

    @classmethod
    def numbered(
        cls, frames: Sequence[Index], batches: Sequence[Fits], calibration: Calibration
    ) -> "_Rows":
        """From 1 in each frame."""
        counts = [len(fits.flags) for fits in batches]
        places = np.array(frames, np.int64).reshape(
            len(frames), calibration.n_leading_axes
        )
        labels = np.concatenate([np.arange(1, count + 1) for count in (0, *counts)])
        return cls(labels, np.repeat(places, counts, axis=0), Fits.joined(batches))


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
    whole = Progress(progress)
    labels, frames, offsets, order, doubts = grouped(
        array, groups, calibration.linear, whole
    )

    def measure(span: tuple[int, int]) -> Fits:
        bounds = offsets[span[0] : span[1] + 1]
        members = slice(bounds[0], bounds[-1])
        chosen = array[members if order is None else order[members]]
        return _fit_points(chosen, bounds - bounds[0], settings, calibration)

    blocks = spans(offsets, BLOCK_POINTS)
    fits = [*whole.track(map_in_threads(measure, blocks), len(blocks))]
    rows = _Rows(labels, frames, Fits.joined(fits))
    add_doubts(rows.fits.flags, doubts)
    return _table("points", rows, settings, calibration, None)[0]


def labels_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
) -> pd.DataFrame:
    """A row for each label in each frame; or for each piece of a mask or of classes."""
    travelling = task_for("labels", array, settings, calibration, False).settings
    whole = once_compiled(pieces_for("labels", settings), progress)
    frames = list(product(*map(range, array.shape[:-3])))
    reading, found = measure_label_volumes(
        array, frames, travelling, calibration, whole
    )
    values, fits = [reading.coding.values(np.empty(0, np.int64))], []
    for each in found:
        own = reading.coding.values(each.values)
        order = np.argsort(each.first_keys if reading.is_numbered else own)
        values.append(own[order])
        fits.append(each.fits.take(order))
    whole.at(1)
    rows = _Rows.numbered(frames, fits, calibration)
    if not reading.is_numbered:
        rows = rows._replace(labels=np.concatenate(values))
    table, kept = _table("labels", rows, settings, calibration, array.shape)
    record_reading(table, reading, settings, lambda: np.concatenate(values)[kept])
    return table


def threshold_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
) -> tuple[pd.DataFrame, Any]:
    """A row for each piece in space of what passes a threshold; and that as labels."""
    from .stack_levels import snap_fits, threshold_labels

    task_for("image", array, settings, calibration, False)
    whole = once_compiled(pieces_for("image", settings), progress)
    labels, levels = threshold_labels(array, settings.thresholding, whole.take(0.5))
    way = Way(
        Coding(labels.dtype), calibration.linear, settings.fitting.method, True, True
    )
    pieces, batches = TiledArray(labels, "labels"), []
    for (frame, level), share in whole.shares(levels.items()):
        found = measure_volume(Volume(pieces, frame), way, share.take(0.3))
        fits = found.fits.take(np.argsort(found.first_keys))
        if level.brightness and settings.snaps(level.brightness.extent.two_valued):
            snap_fits(Volume(array, frame), fits, level.brightness, calibration, share)
        batches.append(fits)
    whole.at(1)
    rows = _Rows.numbered([*levels], batches, calibration)
    return _table("image", rows, settings, calibration, array.shape)[0], labels


def stack_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
    hints: Hints | None,
) -> pd.DataFrame:
    """A row for each object that is found in each frame, or else for each hint."""
    from .stacks import find_solids, pick_solids

    settings = settings.only_for("find")
    task = task_for("find", array, settings, calibration, False)
    whole = once_compiled(pieces_for("find", settings), progress)
    if hints is None:
        found, sign = find_solids(array, task, settings.region, whole)
        rows = _Rows.numbered([*found], [*found.values()], calibration)
    else:
        fits, sign = pick_solids(array, hints, task, whole)
        rows = _Rows(np.arange(1, len(fits.flags) + 1), hints.planes[:, :-1], fits)
    whole.at(1)
    table, _ = _table("find", rows, settings, calibration, array.shape)
    record_search(table, settings, sign)
    return table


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
    source: Source,
    rows: _Rows,
    settings: Settings,
    calibration: Calibration,
    shape: tuple[int, ...] | None,
) -> tuple[pd.DataFrame, Bools]:
    """And which of the rows it has."""
    table = build_table(*rows, settings.fitting.method, calibration)
    kept = (rows.fits.flags & Flag.TOUCHES_BORDER == 0) | (not settings.exclude_border)
    if settings.region is not None:
        centres = table[["center_z", "center_y", "center_x"]].to_numpy()
        centres = centres - calibration.origin(rows.frames)
        kept &= settings.region.holds_centres(rows.frames, centres, calibration, shape)
    if not kept.all():
        table = table[kept].reset_index(drop=True)
    table.attrs[RECORD] = record_of(source, settings, calibration)
    return table, kept
