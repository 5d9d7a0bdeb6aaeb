"""The argument ``region`` of the public functions, in any of its forms."""

from typing import Any

import numpy as np
import pandas as pd

from .._arrays import ALPHA, RGB, Floats
from ..dataset import Dataset
from ..table.units import PIXEL
from ..tiles.array import sliceable
from .points.named import points_of
from .region import Region

# An array whose last axis is longer than this is a mask, and no list of vertices.
_MOST_AXES = 8


def as_region(given: Any, name: str | None = None) -> Region | None:
    """From the argument ``region`` of the public functions."""
    if given is None:
        return None
    if isinstance(given, Dataset):
        mask = given.data
        if given.rgb:  # Neither black nor transparent.
            mask = mask[..., RGB].any(axis=-1) & mask[..., ALPHA:].all(axis=-1)
        return Region(name or "a mask", mask=mask, leading=given.leading)
    if isinstance(given, pd.DataFrame):
        given = _outlines_in(given)
    if isinstance(given, list | tuple) and all(np.ndim(each) == 2 for each in given):
        polygons = list(given)
    else:
        array = sliceable(given if hasattr(given, "shape") else np.asarray(given))
        if array.ndim < 2 or array.dtype.kind not in "biuf":
            raise ValueError(
                "region must be a mask, or polygons of (y, x) vertices; "
                f"got {given!r:.60}"
            )
        if array.dtype.kind == "b" or array.shape[-1] > _MOST_AXES:
            return Region(name or "a mask", mask=array)
        polygons = list(np.reshape(array, (-1, *array.shape[-2:])))
    return Region(name or "polygons", polygons=tuple(map(_polygon, polygons)))


def _outlines_in(points: pd.DataFrame) -> list[Floats]:
    """Those of a file hold on every plane, as they were drawn on only one."""
    coordinates, groups, unit = points_of(points)
    if unit != PIXEL:
        raise ValueError(
            f"a region's vertices must be in pixels, and these are in {unit}"
        )
    yx = pd.DataFrame(np.asarray(coordinates, float)[:, -2:])
    names = np.zeros(len(yx)) if groups is None else np.asarray(groups)
    return [each.to_numpy() for _, each in yx.groupby(names, dropna=False)]


def _polygon(vertices: Any) -> Floats:
    polygon = np.array(vertices, float)
    if len(polygon) < 3 or polygon.shape[1] < 2 or not np.isfinite(polygon).all():
        raise ValueError(
            "a region's polygon needs three or more finite (y, x) vertices; "
            f"got the shape {polygon.shape}"
        )
    return polygon
