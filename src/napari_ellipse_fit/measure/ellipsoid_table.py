"""The table of fitted ellipsoids, whatever they were measured in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Bools, Ints
from ..ellipsoid.batch import Fits
from ..fit.flags import Flag
from ..table.calibration import Calibration
from ..table.columns import RECORD
from ..table.ellipsoids import build_table
from ..tiles.stack import Index
from .result import record_of
from .settings import Settings, Source


class EllipsoidRows(NamedTuple):
    labels: NDArray[Any]
    frames: Ints
    fits: Fits

    @classmethod
    def numbered(
        cls, frames: Sequence[Index], batches: Sequence[Fits], calibration: Calibration
    ) -> "EllipsoidRows":
        """From 1 in each frame."""
        counts = [len(fits.flags) for fits in batches]
        places = np.array(frames, np.int64).reshape(
            len(frames), calibration.n_leading_axes
        )
        labels = np.concatenate([np.arange(1, count + 1) for count in (0, *counts)])
        return cls(labels, np.repeat(places, counts, axis=0), Fits.joined(batches))


def ellipsoid_table(
    source: Source,
    rows: EllipsoidRows,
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
