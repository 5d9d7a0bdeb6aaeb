"""The public functions that add columns to a table."""

from typing import Any

import pandas as pd

from ..dataset import Dataset
from ..table.columns import RECORD
from ..table.notes import notes_of, warn_of
from ..tiles.progress import ProgressCallback
from .intensity import INTENSITY
from .objects import ArrayChannel
from .rings import RINGS, walls_named
from .runner import run_steps
from .step import StepCall
from .tracks import TRACKS


def measure_intensity(
    table: pd.DataFrame,
    image: Any,
    *,
    name: str | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Measure the intensity inside a table's ellipses or ellipsoids, and around them.

    A pixel on the rim counts by the share of it that is covered. Pixels that are not
    finite, and what lies beyond the image, are left out. An ellipsoid is measured on
    the slices.

    Parameters
    ----------
    table : pandas.DataFrame
        The rows of one image. Its record has the calibration that places them on the
        image.
    image : array_like or Dataset
        One channel, with the pixels and the axes of the image that was measured. It
        may be chunked, and RGB is measured as luminance. If both images know the roles
        of their axes, as from `read_image`, those may be in any order.
    name : str, optional
        The channel's name, which is put at the end of each new column's name.
    progress : callable, optional
        It is called with the fraction that is done, from 0 to 1. Raise an exception in
        it to cancel.

    Returns
    -------
    pandas.DataFrame
        A copy with the columns ``intensity_mean``, ``intensity_std``,
        ``intensity_min``, ``intensity_max`` and ``intensity_sum``;
        ``intensity_background``, the median of a ring outside that leaves out the
        table's other objects; and ``intensity_saturated``, the share of the area whose
        pixels are saturated.

    Raises
    ------
    ValueError
        If the table is of several images or has lost its calibration, or if its rows
        do not lie on this image.

    Warns
    -----
    UserWarning
        If some objects have saturated pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_intensity, measure_labels
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> table = measure_intensity(measure_labels(inside), 10 + 80 * inside, name="gfp")
    >>> table[["intensity_max_gfp", "intensity_background_gfp"]].values.tolist()
    [[90.0, 10.0]]
    """
    return run_and_warn(table, INTENSITY.call(ArrayChannel(image, name)), progress)


def measure_rings(
    table: pd.DataFrame,
    image: Any,
    *,
    dark_walls: bool | None = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Measure the wall of each ellipse of a table: a sheath, a shell or a membrane.

    A row may lie on either edge of its wall. A row that was drawn is kept as that
    edge.

    Parameters
    ----------
    table : pandas.DataFrame
        The rows of one image. Its record has the calibration that places them on the
        image.
    image : array_like or Dataset
        One channel, with the pixels and the axes of the image that was measured. It
        may be chunked, and RGB is measured as luminance. If both images know the roles
        of their axes, as from `read_image`, those may be in any order.
    dark_walls : bool, optional
        Whether the walls are darker than both their sides, or brighter. By default
        this is decided from the image, and a shell's intensity may also lie between
        those of its two sides.
    progress : callable, optional
        It is called with the fraction that is done, from 0 to 1. Raise an exception in
        it to cancel.

    Returns
    -------
    pandas.DataFrame
        A copy with ``center_x``, ``center_y``, ``semi_major``, ``semi_minor`` and
        ``phi`` of each edge, after ``inner_`` and ``outer_``; ``wall_thickness``, the
        mean difference of their semi-axes; ``g_ratio``, the inner equivalent diameter
        over the outer; and the standard errors of the sizes. A row that gets the flag
        ``no_wall``, ``thin_wall`` or ``weak_wall`` has the status "check".

    Raises
    ------
    ValueError
        If the table is of ellipsoids or of several images, or has lost its
        calibration, or if its rows do not lie on this image.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_labels, measure_rings
    >>> radius = np.hypot(*np.ogrid[-30:31, -30:31])
    >>> sheath = np.tanh(radius - 12) - np.tanh(radius - 20)
    >>> measure_rings(measure_labels(radius < 12), sheath)["g_ratio"].round(2).tolist()
    [0.6]
    """
    channel = ArrayChannel(image, image.name if isinstance(image, Dataset) else None)
    call = RINGS.call(channel, walls=walls_named(dark_walls))
    return run_and_warn(table, call, progress)


def link_tracks(
    table: pd.DataFrame,
    *,
    axis: int | None = None,
    max_distance: float | None = None,
    max_gap: int = 1,
) -> pd.DataFrame:
    """Follow objects from frame to frame, by their place and their shape.

    Each file, and each plane along any other axis, is linked by itself. Where an
    object divides, one daughter keeps its track.

    Parameters
    ----------
    table : pandas.DataFrame
        The ellipses of a stack, or its ellipsoids.
    axis : int, optional
        Which of the columns ``axis_0``, ``axis_1``, … counts the frames. By default it
        is that of time, or else the first that is not of channels, positions or tiles.
    max_distance : float, optional
        The largest distance that an object moves from one frame to the next, in the
        table's unit. By default it is the distance to its nearest neighbour.
    max_gap : int, optional
        The largest number of consecutive frames in which an object may be missing.

    Returns
    -------
    pandas.DataFrame
        A copy with the column ``track``, which numbers the objects from 1. It is empty
        for a row without an ellipse.

    Raises
    ------
    ValueError
        If the table has no axis of frames, or an argument makes no sense.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import link_tracks, measure_labels
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> movie = np.stack([inside, 2 * np.roll(inside, 3, axis=1)])
    >>> link_tracks(measure_labels(movie))[["label", "track"]].values.tolist()
    [[1, 1], [2, 1]]
    """
    call = TRACKS.call(axis=axis, max_distance=max_distance, max_gap=max_gap)
    return run_and_warn(table, call)


def run_and_warn(
    table: pd.DataFrame, call: StepCall, progress: ProgressCallback | None = None
) -> pd.DataFrame:
    """Run a step for a public function. Warnings point to that function's caller."""
    result = run_steps(table, [call], progress)
    before, after = (notes_of(t.attrs.get(RECORD, {})) for t in (table, result))
    warn_of((note for note in after if note not in before), stacklevel=3)
    return result
