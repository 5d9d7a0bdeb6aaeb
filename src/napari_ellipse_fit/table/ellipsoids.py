"""Tables of ellipsoids: from fits to columns, and from columns back to poses."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._jit import Floats, Ints
from ..ellipsoid.batch import Fits
from ..ellipsoid.geometry import signed, surface_areas, transformed
from ..ellipsoid.pipeline import (
    CENTRE_SE,
    COVARIANCE,
    COVERAGE,
    DIRECTION_SE,
    QUALITY,
    RMS,
)
from ..ellipsoid.pose import AXES, CENTRE, SEMI
from .build import verdicts
from .calibration import Calibration
from .columns import AXIS_NAMES, ELLIPSOID_COLUMNS, POSE_COLUMNS, axis_column
from .drawing import planes_of
from .recorded import require_columns


def build_table(
    labels: NDArray[Any],
    frames: Ints,
    fits: Fits,
    method: str,
    calibration: Calibration,
) -> pd.DataFrame:
    values, poses = fits.values, fits.values[:, :5].copy()
    poses[:, CENTRE] += calibration.origin(frames)
    columns: dict[str, Any] = {"label": labels, **pose_columns(poses)}
    covariances = values[:, COVARIANCE : COVARIANCE + 3]
    for k, (letter, name) in enumerate(zip("zyx", AXIS_NAMES, strict=True)):
        columns[f"center_{letter}_se"] = values[:, CENTRE_SE, k]
        columns[f"semi_{name}_se"] = np.sqrt(np.abs(covariances[:, k, k]))
        columns[f"{name}_dir_se"] = values[:, DIRECTION_SE, k]
    columns |= _size_errors(poses[:, SEMI], covariances, columns)
    columns |= {
        "rms_residual": values[:, QUALITY, RMS],
        "n_points": fits.n_points,
        "surface_coverage": values[:, QUALITY, COVERAGE],
        **verdicts(fits.flags, method, calibration.unit),
    }
    axes = {axis_column(axis): index for axis, index in enumerate(frames.T)}
    ordered = {name: columns[name] for name in ELLIPSOID_COLUMNS}
    return pd.DataFrame({"label": labels, **axes, **ordered}, copy=False)


def empty_table(calibration: Calibration) -> pd.DataFrame:
    frames = np.empty((0, calibration.n_leading_axes), np.int64)
    return build_table(np.empty(0, np.int64), frames, Fits.none(), "auto", calibration)


def pose_columns(poses: Floats) -> dict[str, Floats]:
    """All that follows from the poses alone."""
    poses = poses.copy()
    poses[:, AXES:] = signed(poses[:, AXES:])
    columns = dict(zip(POSE_COLUMNS, poses.reshape(-1, 15).T, strict=True))
    a, b, c = poses[:, SEMI].T
    with np.errstate(all="ignore"):  # A volume may overflow where a length does not.
        return columns | {
            "major_length": 2 * a,
            "middle_length": 2 * b,
            "minor_length": 2 * c,
            "aspect_ratio": a / c,
            "volume": 4 / 3 * np.pi * a * b * c,
            "surface_area": surface_areas(poses[:, SEMI]),
        }


def poses_of(table: pd.DataFrame) -> Floats:
    """The (n, 5, 3) ellipsoids of a table; NaN where a fit failed."""
    require_columns(table, POSE_COLUMNS)
    columns = [table[name].to_numpy(float, na_value=np.nan) for name in POSE_COLUMNS]
    return np.column_stack(columns).reshape(-1, 5, 3)


def poses_in_voxels(table: pd.DataFrame, calibration: Calibration) -> Floats:
    """In the slices, rows and columns of their frames."""
    inverse = np.asarray(np.linalg.inv(calibration.linear), np.float64)
    origins = calibration.origin(planes_of(table, calibration))
    return transformed(poses_of(table), inverse, -origins @ inverse.T)


def seem_numbered_by_slice(table: pd.DataFrame) -> bool:
    """Then a label is another object from slice to slice, and falls to pieces."""
    return len(table) > 1 and table["flags"].str.contains("fragmented").mean() >= 0.5


def _size_errors(
    semi_axes: Floats, covariances: Floats, sizes: dict[str, Floats]
) -> dict[str, Floats]:
    """Of the volume and the surface, by how their logarithms follow the semi-axes'.

    Thomsen's formula, the 1.6-mean of the semi-axes' products, is near enough for that.
    """
    relative = covariances / (semi_axes[:, :, None] * semi_axes[:, None])
    others = (semi_axes[:, 2:] / semi_axes) ** 1.6075
    on_surface = 1 - others / others.sum(axis=1, keepdims=True)
    slopes = {"volume": np.ones(semi_axes.shape), "surface_area": on_surface}
    with np.errstate(all="ignore"):
        return {
            f"{name}_se": sizes[name]
            * np.sqrt(np.abs(np.einsum("ni,nij,nj->n", slope, relative, slope)))
            for name, slope in slopes.items()
        }
