"""From points to a table of ellipses or ellipsoids."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._arrays import Floats, Ints
from ...ellipsoid.batch import Fits, fit_ellipsoids
from ...fit.flags import Flag
from ...fit.sets import offsets_of, spans
from ...table.calibration import Calibration
from ...tiles.progress import Progress, ProgressCallback
from ...tiles.threads import map_in_threads
from ..ellipsoid_table import EllipsoidRows, ellipsoid_table
from ..result import Result
from ..settings import Settings
from ..tasks import check_axes
from .groups import BLOCK_POINTS, add_doubts, as_points, grouped, measure_groups


def points_to_ellipsoids(
    points: ArrayLike,
    groups: ArrayLike | None,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None = None,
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
    rows = EllipsoidRows(labels, frames, Fits.joined(fits))
    add_doubts(rows.fits.flags, doubts)
    return ellipsoid_table("points", rows, settings, calibration, None)[0]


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


def run_points(
    points: ArrayLike,
    groups: ArrayLike | None,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None = None,
    keep: bool = True,
) -> Result:
    """``progress`` gets the share done, in this thread; it cancels by raising.

    Without ``keep`` the result holds its table and nothing more.
    """
    array = as_points(points)
    check_axes(calibration, array.shape[1])
    blocks = measure_groups(
        array, groups, settings, calibration.linear, Progress(progress), keep
    )
    return Result("points", settings, calibration, blocks)
