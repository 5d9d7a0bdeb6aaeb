"""The calibration that the user gave."""

from collections.abc import Sequence

import numpy as np

from ...table.calibration import PIXEL, UNNAMED_UNIT, Calibration


def given_calibration(
    spacing: Sequence[float] | None,
    affine: Sequence[float] | None,
    unit: str | None,
    ndim: int,
    rank: int = 2,
) -> Calibration | None:
    """``affine`` has y's row, then x's: a factor for each axis, then the offset.

    For ellipsoids, z's row comes before them.
    """
    if affine is not None:
        allowed = sorted({rank * (rank + 1), rank * (ndim + 1)})
        if len(affine) not in allowed:
            counts = " or ".join(map(str, allowed))
            raise ValueError(f"--affine needs {counts} numbers; got {len(affine)}")
        rows = np.reshape(affine, (rank, -1))
        matrix = np.pad(rows[:, :-1], [(0, 0), (ndim + 1 - rows.shape[1], 0)])
        return Calibration(matrix, rows[:, -1], unit or UNNAMED_UNIT)
    if spacing is not None or unit == PIXEL:
        return Calibration.from_spacing(spacing, unit, ndim, rank)
    return None
