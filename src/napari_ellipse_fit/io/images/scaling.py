"""The calibration of a file, from its own pixel size and from what the user gave."""

from collections.abc import Sequence

import numpy as np

from ...table.calibration import PIXEL, UNNAMED_UNIT, Calibration
from ...table.units import convert
from .stored_image import PixelSize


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


def stored_calibration(
    size: PixelSize | ValueError | None, unit: str | None, ndim: int, rank: int = 2
) -> Calibration:
    """The file's own, converted if a unit is asked for."""
    if isinstance(size, PixelSize) and not all(0 < s < np.inf for s in size.spacing):
        size = ValueError(f"it is {size.spacing[1]} by {size.spacing[0]}")
    if isinstance(size, ValueError):
        raise ValueError(
            f"the file's pixel size cannot be used ({size}): "
            "give --spacing, or --unit pixel"
        )
    if size is None:
        if unit not in (None, PIXEL):
            raise ValueError(f"the file has no pixel size in {unit}: give --spacing")
        return Calibration.from_spacing(None, None, ndim, rank)
    spacing, offset = [size.depth, *size.spacing], [size.depth_offset, *size.offset]
    if rank == 3 and size.depth is None:
        raise ValueError(
            "the file has a pixel size, but no step between its slices: "
            "give --spacing Z,Y,X"
        )
    factor = convert(1, size.unit, unit or size.unit)
    steps = factor * np.array(spacing[-rank:], float)
    matrix = Calibration.from_spacing(steps, None, ndim, rank).matrix
    return Calibration(matrix, np.multiply(offset[-rank:], factor), unit or size.unit)
