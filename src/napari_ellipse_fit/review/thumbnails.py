"""A small picture of the image around one object, with the object's outline."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from .._arrays import RGB, Floats
from ..dataset import Dataset
from ..ellipse import perimeter_points
from ..ellipsoid.geometry import sections
from ..table.calibration import Calibration
from ..table.drawing import ellipses_in_pixels, parameters_of, planes_of
from ..table.ellipsoids import poses_in_voxels
from ..table.places import indices_of

SIDE = 96
# A picture reaches so many semi-major axes from its centre, or else so many pixels.
_REACH, _LEAST_REACH = 1.6, 8
_CORNERS = 48
# These percentiles of the picture become black and white.
_STRETCH = 0.5, 99.5
# The array's axes along which a section goes down and across: xy, xz and yz.
_SECTIONS = (-2, -1), (-3, -1), (-3, -2)


class Thumbnail(NamedTuple):
    """One section of an ellipse, or three of an ellipsoid side by side."""

    pixels: NDArray[np.uint8]  # (SIDE, SIDE * sections, RGBA); clear beyond the image.
    outlines: list[Floats]  # Each has (y, x) points; the picture's corner is at 0, 0.


def thumbnail_of(
    image: Dataset, row: pd.DataFrame, calibration: Calibration
) -> Thumbnail:
    """For a table of one row. Only the pixels around its object are read.

    The picture has the same physical scale along all axes.
    """
    centre = indices_of(row, calibration)[0]
    if len(centre) != len(image.shape):
        raise ValueError("the image has other axes than its rows")
    length = _REACH * row["semi_major"].iloc[0]
    reach = max(length, _LEAST_REACH * calibration.side_in_slice) / calibration.sides
    in_image = centre - np.pad(image.corner, (len(centre) - 2, 0))
    pictures, outlines = [], []
    for place, axes in enumerate(_SECTIONS[: 1 if calibration.rank == 2 else 3]):
        pictures.append(_section(image, in_image, axes, reach[[*axes]]))
        offsets = _outline(row, calibration, centre, axes) - centre[[*axes]]
        if np.isfinite(offsets).all():
            points = (offsets / reach[[*axes]] + 1) * SIDE / 2
            outlines.append(points + np.array([0, place * SIDE]))
    return Thumbnail(_stretched(np.hstack(pictures)), outlines)


def _outline(
    row: pd.DataFrame, calibration: Calibration, centre: Floats, axes: tuple[int, int]
) -> Floats:
    """Indices along the two axes, in the slice that is nearest to the centre."""
    if calibration.rank == 2:
        planes = planes_of(row, calibration)
        ellipse = ellipses_in_pixels(parameters_of(row), planes, calibration)
        return perimeter_points(ellipse, _CORNERS)[0]
    (normal,) = {-3, -2, -1}.difference(axes)
    poses = poses_in_voxels(row, calibration)
    middle, u, v = sections(poses, normal + 3, np.round(centre[[normal]]))
    angles = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)[:, None]
    return (middle + u * np.cos(angles) + v * np.sin(angles))[:, [*axes]]


def _section(
    image: Dataset, centre: Floats, axes: tuple[int, int], reach: Floats
) -> Floats:
    """(SIDE, SIDE, colours), with NaN beyond the image."""
    last = np.array(image.shape) - 1
    index: list[Any] = np.round(centre).clip(0, last).astype(int).tolist()
    places, blur = [], []
    is_inside = np.ones((SIDE, SIDE), bool)
    for axis, half, shape in zip(axes, reach, ((-1, 1), (1, -1)), strict=True):
        wanted = centre[axis] + half * ((np.arange(SIDE) + 0.5) * 2 / SIDE - 1)
        is_inside &= ((wanted >= -0.5) & (wanted <= last[axis] + 0.5)).reshape(shape)
        first, end = np.clip([wanted[0] - 1, wanted[-1] + 2], 0, last[axis]).astype(int)
        step = max(int(half / SIDE), 1)  # Two pixels for each of the picture will do.
        index[axis] = slice(first, end + 1, step)
        places.append((wanted - first) / step)
        blur.append(max(2 * half / SIDE / step - 1, 0) / 2)
    values = np.asarray(image.data[tuple(index)], np.float32)
    values = values[..., RGB] if image.rgb else values[..., None]
    grid = np.meshgrid(*places, indexing="ij")
    colours = [
        ndimage.map_coordinates(
            ndimage.gaussian_filter(each, blur), grid, order=1, mode="nearest"
        )
        for each in np.moveaxis(values, -1, 0)
    ]
    return np.where(is_inside[..., None], np.stack(colours, axis=-1), np.nan)


def _stretched(values: Floats) -> NDArray[np.uint8]:
    """All colours and all sections get the same limits."""
    is_known = np.isfinite(values).all(axis=-1)
    pixels = np.zeros((*is_known.shape, 4), np.uint8)
    if is_known.any():
        known = values[is_known].astype(float)
        low, high = np.percentile(known, _STRETCH)
        shares = ((known - low) / (high - low or 1)).clip(0, 1)
        pixels[is_known] = 255
        pixels[is_known, RGB] = np.rint(255 * shares)
    return pixels
