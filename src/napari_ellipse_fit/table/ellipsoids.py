"""Tables of ellipsoids: from fits to columns, and from columns back to poses."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Floats, Ints, X, Y, Z
from ..ellipsoid.batch import Fits
from ..ellipsoid.geometry import (
    half_extents,
    sections,
    signed,
    surface_areas,
    transformed,
)
from ..ellipsoid.pipeline import (
    CENTRE_SE,
    COVARIANCE,
    COVERAGE,
    DIRECTION_SE,
    QUALITY,
    RMS,
)
from ..ellipsoid.pose import AXES, CENTRE, POSE, SEMI
from ..fit.sets import offsets_of
from .build import equivalent_diameters, text_columns
from .calibration import Calibration
from .columns import (
    AXIS_NAMES,
    BORDER_WEIGHT,
    ELLIPSOID_COLUMNS,
    POSE_COLUMNS,
    axis_column,
)
from .drawing import planes_of
from .recorded import require_columns


def build_table(
    labels: NDArray[Any],
    frames: Ints,
    fits: Fits,
    method: str,
    calibration: Calibration,
) -> pd.DataFrame:
    values, poses = fits.values, fits.values[:, POSE].copy()
    poses[:, CENTRE] += calibration.origin(frames)
    columns: dict[str, Any] = {"label": labels, **pose_columns(poses)}
    covariances = values[:, COVARIANCE : COVARIANCE + 3]
    for k, (letter, name) in enumerate(zip("zyx", AXIS_NAMES, strict=True)):
        columns[f"center_{letter}_se"] = values[:, CENTRE_SE, k]
        columns[f"semi_{name}_se"] = np.sqrt(np.abs(covariances[:, k, k]))
        columns[f"{name}_dir_se"] = values[:, DIRECTION_SE, k]
    columns |= _size_errors(poses[:, SEMI], covariances, columns)
    columns |= equivalent_diameters(columns)
    columns |= {
        "rms_residual": values[:, QUALITY, RMS],
        "n_points": fits.n_points,
        "surface_coverage": values[:, QUALITY, COVERAGE],
        BORDER_WEIGHT: np.ones(len(labels)),
        **text_columns(fits.flags, method, calibration.unit),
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
    columns = table[[*POSE_COLUMNS]].to_numpy(float, na_value=np.nan)
    return np.array(columns, order="C").reshape(-1, 5, 3)


def poses_in_voxels(table: pd.DataFrame, calibration: Calibration) -> Floats:
    """In the slices, rows and columns of their frames."""
    inverse = np.asarray(np.linalg.inv(calibration.linear), np.float64)
    origins = calibration.origin(planes_of(table, calibration))
    return transformed(poses_of(table), inverse, -origins @ inverse.T)


def flat_poses_in_voxels(table: pd.DataFrame, calibration: Calibration) -> Floats:
    """(n, 15): the poses, each in one row."""
    return poses_in_voxels(table, calibration).reshape(-1, len(POSE_COLUMNS))


def slices_of(flat_poses: Floats, depth: int) -> tuple[Ints, Ints, Floats]:
    """Their sections with a stack's slices: each one's owner, slice and ellipse."""
    poses = flat_poses.reshape(-1, 5, 3)
    z, reach = np.nan_to_num([poses[:, CENTRE, Z], half_extents(poses)[:, Z]])
    first, stop = np.clip([np.floor(z - reach + 1), np.ceil(z + reach)], 0, depth)
    counts = (stop - first).clip(0).astype(np.int64)
    owners = np.repeat(np.arange(len(flat_poses)), counts)
    slices = first[owners] + np.arange(len(owners)) - offsets_of(counts)[owners]
    centres, u, v = sections(poses[owners], 0, slices)
    semi, phi = np.linalg.norm([u, v], axis=2).T, np.arctan2(u[:, Y], u[:, X])
    return owners, slices.astype(np.int64), np.c_[centres[:, :0:-1], semi, phi]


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
    gradients = {"volume": np.ones(semi_axes.shape), "surface_area": on_surface}
    with np.errstate(all="ignore"):
        return {
            f"{name}_se": sizes[name]
            * np.sqrt(np.abs(np.einsum("ni,nij,nj->n", gradient, relative, gradient)))
            for name, gradient in gradients.items()
        }
