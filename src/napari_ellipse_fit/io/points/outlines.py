"""Drawn outlines as points, laid evenly so that crowded vertices weigh no more."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Bools, Floats, Ints
from ...ellipse import along_edges
from ...grouping.names import FILE_ORDER
from ...table.columns import SAMPLED, axis_column
from ...table.units import PIXEL
from .columns import ROI_COLUMN

_TURN = np.linspace(0, 2 * np.pi, 72, endpoint=False)[:, None]


class Outline(NamedTuple):
    """The name, and the index along each axis, is one value or one for each point."""

    xy: Floats
    name: str | list[str]
    is_sampled: bool  # Whether the points were laid along a drawing.
    plane: Sequence[Any] = ()


def around_ellipse(centre: Floats, u: Floats, v: Floats) -> Floats:
    return centre + u * np.cos(_TURN) + v * np.sin(_TURN)


def opened(path: Floats) -> Floats:
    """A closed path may repeat its first point."""
    return path[:-1] if len(path) > 1 and (path[0] == path[-1]).all() else path


def traced(path: Floats, *, closed: bool, vertices: bool) -> Floats:
    path = opened(path) if closed else path
    is_kept = vertices or len(path) < 3 or not np.isfinite(path).all()
    return path if is_kept else along_edges(path, closed=closed)


def is_pixel_chain(path: Floats) -> bool:
    """Whether each pixel touches the next, and the last one the first."""
    path = opened(path)
    steps = np.abs(np.roll(path, -1, axis=0) - path)
    return bool(not (path % 1).any() and (steps.max(axis=1) == 1).all())


def around_pixels(pixels: Floats | Ints) -> Floats:
    """The outline of the label that has these pixels, or these on its border."""
    corner = pixels.min(axis=0)
    places = (pixels - corner).astype(int)
    mask = np.zeros(places.max(axis=0) + 1, bool)
    mask[tuple(places.T)] = True
    return around_mask(mask) + corner


def around_mask(mask: Bools) -> Floats:
    """The outer outline of a mask in one piece, in the order of its axes."""
    from skimage.measure import find_contours

    contours = find_contours(np.pad(mask, 1), 0.5, fully_connected="high")
    return opened(max(contours, key=lambda each: np.ptp(each, axis=0).sum())) - 1


def points_table(outlines: Sequence[Outline], roles: str = "") -> pd.DataFrame:
    """With ``roles``, the planes are ImageJ's positions along those axes."""
    if not outlines:
        raise ValueError("the file holds no shapes")

    def per_point(values: Iterable[Any], dtype: Any = None) -> NDArray[Any]:
        pairs = zip(outlines, values, strict=True)
        return np.concatenate([np.full(len(o.xy), value, dtype) for o, value in pairs])

    xy, names, sampled, planes = zip(*outlines, strict=True)
    points = pd.DataFrame(np.concatenate(xy), columns=["x", "y"])
    points[ROI_COLUMN] = pd.Series(per_point(names, object), dtype=str)
    points.attrs = {"unit": PIXEL, FILE_ORDER: True}
    if any(sampled):
        points.attrs[SAMPLED] = [*compress(names, sampled)]
    places = [per_point(along) for along in zip(*planes, strict=True)]
    if roles:
        add_planes(points, dict(zip(roles, places, strict=True)))
        return points
    return points.assign(**{axis_column(k): place for k, place in enumerate(places)})


def add_planes(points: pd.DataFrame, positions: dict[str, np.ndarray]) -> None:
    """Turn ImageJ's positions, which count from 1, into ``axis_`` columns."""
    used = {axis: place for axis, place in positions.items() if (place > 1).any()}
    for index, place in enumerate(used.values()):
        points[axis_column(index)] = np.maximum(place, 1) - 1
    if used:
        points.attrs["axes"] = "".join(used)
