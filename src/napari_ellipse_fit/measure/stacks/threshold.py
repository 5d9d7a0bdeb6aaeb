"""A threshold for ellipsoids: one level for all slices of a frame.

A level for each would find objects in the noise of the empty ones.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Singles
from ...edges.snap import LEAST_SUPPORT
from ...edges.surface import SUPPORT
from ...ellipsoid.batch import Fits
from ...ellipsoid.geometry import semi_diameters, transformed
from ...ellipsoid.pose import CENTRE
from ...fit.flags import FAILURES, Flag
from ...table.calibration import Calibration
from ...threshold.brightness import Brightness
from ...threshold.foreground import Foreground, find_foreground
from ...threshold.options import Thresholding
from ...tiles.array import TiledArray, TiledPlane, luminance
from ...tiles.progress import Progress
from ...tiles.stack import Index, Slices, frame_indices, map_planes, plane_indices
from ...tiles.volume import Volume
from ..images.planes import measure_foreground
from ..result import Result
from ..settings import Settings, Task
from .surface_fits import fits_of
from .surfaces import ellipsoids_of, measure_surfaces

# What a threshold's outline says of an object, wherever its surface lies.
_LASTING = Flag.TOUCHES_BORDER | Flag.POOR_FIT


def stack_foreground(
    array: TiledArray, frame: Index, options: Thresholding, progress: Progress
) -> Foreground:
    middle = TiledPlane(array, (*frame, array.shape[-3] // 2), progress.standing())
    return find_foreground(Slices(array, frame, progress), options, False, middle)


def threshold_labels(
    array: TiledArray, options: Thresholding, progress: Progress
) -> tuple[Any, dict[Index, Foreground]]:
    """Labels whose numbers begin anew on each slice, and each frame's threshold."""
    levels = {
        frame: stack_foreground(array, frame, options, share)
        for frame, share in progress.take(0.5).shares(frame_indices(array))
    }
    settings = Settings(thresholding=options, snap=False)
    pixels = Calibration.from_spacing(None, None, len(array.shape))
    task = Task("image", settings, pixels, array.plane_shape, True)
    work = {
        index: partial(measure_foreground, index, task, levels[index[:-1]])
        for index in plane_indices(array)
    }
    planes = map_planes(array, work, progress)
    blocks = [block for plane in planes.values() for block in plane.blocks]
    objects = {i: plane.objects for i, plane in planes.items() if plane.objects}
    result = Result("image", settings, pixels, blocks, array, objects)
    return result.label_image(), levels


def snap_fits(
    volume: Volume,
    fits: Fits,
    brightness: Brightness,
    calibration: Calibration,
    progress: Progress,
) -> None:
    """Move a threshold's fits to their surfaces, in place; or else flag them."""
    known = np.flatnonzero(fits.flags & FAILURES == 0)
    fits.flags[known] |= Flag.WEAK_EDGE
    poses = transformed(
        fits.values[known, :5], np.linalg.inv(calibration.linear).astype(float)
    )
    diameters = semi_diameters(poses)
    spreads = diameters.swapaxes(1, 2) @ diameters + np.eye(3) / 4
    guesses = ellipsoids_of(
        poses[:, CENTRE], spreads, np.zeros(len(known)), calibration.sides
    )
    found = measure_surfaces(volume, guesses, partial(_bright, brightness), progress)
    found = found.take(found.qualities[:, SUPPORT] >= LEAST_SUPPORT)
    moved, rows = fits_of(found, calibration.linear, volume.shape), known[found.numbers]
    moved.flags[:] |= fits.flags[rows] & _LASTING
    for column, values in zip(fits, moved, strict=True):
        column[rows] = values


def _bright(brightness: Brightness, voxels: NDArray[Any]) -> Singles:
    return brightness.with_gaps(luminance(voxels) if voxels.ndim > 3 else voxels)
