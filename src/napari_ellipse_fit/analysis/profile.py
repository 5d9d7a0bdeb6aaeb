"""The mean intensity across the outlines of a table's ellipses."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import SEMI_MAJOR, SEMI_MINOR, Floats
from ..edges.across import normals_of, values_at
from ..ellipse import transform_ellipses
from ..table.columns import RECORD
from ..table.recorded import require_ellipses
from ..tiles.array import luminance
from ..tiles.progress import Progress, ProgressCallback
from .methods.windows import Probe, probed
from .objects import Channel, Objects

# Of more rows, an even sample of so many is taken.
MOST_ROWS = 500
# The profile goes so far to either side, as a share of the median semi-minor axis.
_SHARES, _RAYS = np.linspace(-1, 1, 161), 36


class Profile(NamedTuple):
    """``distances`` are from the outline, in ``unit``, and negative inside."""

    distances: Floats
    means: Floats
    deviations: Floats  # The standard deviation between the objects.
    n_objects: int
    unit: str


def profile_of(
    table: pd.DataFrame, channel: Channel, progress: ProgressCallback | None = None
) -> Profile:
    """Each object counts the same. What lies beyond its centre is left out."""
    require_ellipses(table, "a profile")
    rows = table[table["semi_minor"] > 0]
    if rows.empty:
        raise ValueError("no row has an ellipse, so there is no profile")
    rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, MOST_ROWS).astype(int))]
    objects = Objects(rows, table.attrs.get(RECORD, {}))
    array, ellipses, planes, *_ = channel.place(objects)
    calibration, distances = objects.calibration, rows["semi_minor"].median() * _SHARES
    margin = distances[-1] / calibration.sides.min() + 1
    probe = Probe(
        partial(_across, calibration.linear, distances),
        partial(_reach, margin),
        len(distances),
    )
    each = pd.DataFrame(
        probed(probe, array, ellipses, planes, None, Progress(progress))
    )
    if not (count := int(each.notna().any(axis=1).sum())):
        raise ValueError("the image has no pixels at these ellipses")
    # Without this scale, the squares might overflow.
    scale = float(np.nanmax(np.abs(each.to_numpy(float)))) or 1.0
    means, deviations = (
        each.mean().to_numpy(),
        scale * (each / scale).std(ddof=0).to_numpy(),
    )
    return Profile(distances, means, deviations, count, calibration.unit)


def _reach(margin: float, ellipses: Floats) -> Floats:
    return ellipses[:, SEMI_MAJOR] + margin


def _across(
    linear: Floats,
    distances: Floats,
    ellipses: Floats,
    _: Floats,
    rgb: bool,
    pixels: Any,
) -> Floats:
    """The normals are those of the physical ellipses, also for unequal pixel sides."""
    image = np.array(luminance(pixels) if rgb else pixels, float)
    image[np.isinf(image)] = np.nan
    physical = transform_ellipses(ellipses, linear)
    feet, normals = normals_of(physical, _RAYS)
    places = feet[:, None] + distances[:, None] * normals[:, None]
    y, x = np.tensordot(np.linalg.inv(linear), [places.imag, places.real], 1)
    values = values_at(image, x + 1j * y)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values, axis=2) / np.isfinite(values).sum(axis=2)
    return np.where(-distances <= physical[:, SEMI_MINOR, None] * 1.001, means, np.nan)
