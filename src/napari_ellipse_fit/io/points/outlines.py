"""Drawn outlines as points, laid evenly so that crowded vertices weigh no more."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..._jit import Floats, Ints
from ...ellipse import along_edges
from ...table.calibration import PIXEL
from ...table.columns import SAMPLED
from .columns import ROI_COLUMN

_TURN = np.linspace(0, 2 * np.pi, 72, endpoint=False)[:, None]


def around_ellipse(centre: Floats, u: Floats, v: Floats) -> Floats:
    return centre + u * np.cos(_TURN) + v * np.sin(_TURN)


def opened(path: Floats) -> Floats:
    """A closed path may repeat its first point."""
    return path[:-1] if len(path) > 1 and (path[0] == path[-1]).all() else path


def traced(path: Floats, *, closed: bool, vertices: bool) -> Floats:
    path = opened(path) if closed else path
    is_kept = vertices or len(path) < 3 or not np.isfinite(path).all()
    return path if is_kept else along_edges(path, closed=closed)


def around_pixels(pixels: Floats | Ints) -> Floats:
    """The outline of the label that has these pixels, or these on its border."""
    from skimage.measure import find_contours

    corner = pixels.min(axis=0) - 1
    places = (pixels - corner).astype(int)
    mask = np.zeros(places.max(axis=0) + 2)
    mask[tuple(places.T)] = 1
    contours = find_contours(mask, 0.5, fully_connected="high")
    return opened(max(contours, key=lambda each: np.ptp(each, axis=0).sum())) + corner


def points_table(
    outlines: Sequence[Floats],
    names: Sequence[Sequence[str]],
    sampled: Sequence[bool],
    others: Mapping[str, Sequence[float]] | None = None,
) -> pd.DataFrame:
    """``names`` has one for each point, and ``others`` a value for each outline."""
    sizes = [len(xy) for xy in outlines]
    points = pd.DataFrame(np.concatenate(outlines), columns=["x", "y"])
    points[ROI_COLUMN] = pd.Series([name for each in names for name in each], dtype=str)
    for column, values in (others or {}).items():
        points[column] = np.repeat(values, sizes)
    points.attrs["unit"] = PIXEL
    if any(sampled):
        points.attrs[SAMPLED] = [
            each[0] for each, made in zip(names, sampled, strict=True) if made
        ]
    return points
