"""The public functions that measure ellipsoids."""

from os import PathLike
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ..dataset import Dataset
from ..finder.examples import Examples
from ..tiles.progress import ProgressCallback
from .arguments import measure_array, measure_coordinates
from .points.named import are_points


def measure_ellipsoids(
    data: Any,
    groups: ArrayLike | Literal["auto"] | None = None,
    *,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    method: str = "auto",
    binary: bool | None = None,
    background: Any = None,
    exclude_border: bool = False,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Fit an ellipsoid to each label of a z-stack, or to each group of points in one.

    A label's points are the midpoints of the voxel faces around its outside. Cavities,
    and faces on the stack's border, do not count.

    Parameters
    ----------
    data : array_like, Dataset or pandas.DataFrame
        Labels with the axes ``(..., z, y, x)``, which may be chunked. Named axes, as
        of an xarray or from `read_image`, may have z anywhere before y and x. Or
        points of the shape (n, ndim) in the order ``(..., z, y, x)``, or a DataFrame
        with the columns ``x``, ``y`` and ``z``. Other leading axes are frames.
    groups : array_like or str, optional
        For points: a name or a number for each, the name of a DataFrame's column, or
        "auto", which tells apart objects that do not touch. By default it is a
        DataFrame's column ``group`` or ``roi``, and without one all points are group
        1.
    spacing : float or array_like, optional
        The size of a voxel as (z, y, x), or one number for a cube, or one for each
        axis in array order. By default it is the file's for the result of
        `read_image`. Otherwise voxels are taken as cubes of side 1.
    unit : str, optional
        The unit of `spacing`, such as "µm". Without a spacing, the file's pixel size
        is converted to this unit, and "pixel" ignores the file's.
    method : {"auto", "geometric", "direct"}, optional
        How to fit. "auto" is the least biased. "geometric" minimises the orthogonal
        distances. "direct" is the quickest: an algebraic fit like that of [1]_, but
        for any aspect ratio.
    binary : bool, optional
        True reads the image as a mask, in which each connected piece is an object.
        False reads each value as one object. By default this is decided from the
        image.
    background : number or tuple, optional
        The value that is no object: a number, a colour (red, green, blue), or NaN,
        which also stands for transparency. By default it is decided from the image.
    exclude_border : bool, optional
        Leave out the objects that touch the image's border.
    region : array_like, list of array_like or pandas.DataFrame, optional
        Leave out the objects whose centre is outside this region. It is a mask, or
        polygons of (y, x) vertices in pixels, as a list of arrays or from
        `read_points`.
    progress : callable, optional
        It is called with the fraction that is done, from 0 to 1. Raise an exception in
        it to cancel.

    Returns
    -------
    pandas.DataFrame
        A row for each ellipsoid, sorted by frame and label, with its centre, axes,
        directions, volume, standard errors and ``status``. An object that cannot be
        fitted keeps its row, with NaN and the reason in ``flags``.
        ``attrs["ellipse_fit"]`` records the settings and the calibration, and its
        "notes" list what was guessed, assumed or ignored.

    Raises
    ------
    ValueError
        If an argument makes no sense, or no axis of the data can be z.

    Warns
    -----
    UserWarning
        For each note that means a number is probably wrong, such as that voxels are
        taken as cubes because no spacing is known.

    References
    ----------
    .. [1] Li, Q. and Griffiths, J. G. (2004). Least squares ellipsoid specific
           fitting. Proc. Geometric Modeling and Processing, 335-340.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_ellipsoids
    >>> z, y, x = np.ogrid[-8:9, -24:25, -30:31]
    >>> inside = (z / 4.2) ** 2 + (y / 16) ** 2 + (x / 22) ** 2 < 1
    >>> table = measure_ellipsoids(inside, spacing=(1, 0.5, 0.5), unit="µm")
    >>> table[["semi_major", "semi_middle", "semi_minor"]].round(1).values.tolist()
    [[11.0, 8.0, 4.2]]
    """
    arguments = locals() | {"ellipsoids": True}
    if isinstance(data, Dataset) or not are_points(data):
        if groups is not None:
            raise ValueError("groups are for points, and these are labels")
        return measure_array("labels", data, arguments)
    if binary is not None or background is not None or exclude_border:
        raise ValueError(
            "background, binary and exclude_border are for labels, not for points"
        )
    return measure_coordinates(data, arguments)


def find_ellipsoids(
    stack: Any,
    *,
    seeds: ArrayLike | None = None,
    diameter: float | tuple[float, float] | None = None,
    dark_objects: bool | None = None,
    exclude_border: bool = False,
    rgb: bool | None = None,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    examples: Examples | str | PathLike[str] | None = None,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Find the objects of a z-stack of intensities, and measure their surfaces.

    The blur is measured and corrected for, along z as well as across. The objects of
    each frame are numbered from 1, from the first slice on.

    Parameters
    ----------
    stack : array_like or Dataset
        Intensities with the axes ``(..., z, y, x)``, colour aside, which may be
        chunked. Named axes, as of an xarray or from `read_image`, may have z anywhere
        before y and x. Other leading axes are frames.
    seeds : array_like of shape (n, ndim), optional
        Array indices inside objects. Only these objects are measured, with a row for
        each seed, labelled 1 to n. A seed with no edge around it gets a failed row.
    diameter : float or (float, float), optional
        The diameter of a sphere with an object's volume, in the table's unit. One
        number is the typical diameter, and admits half to twice as much. Two numbers
        are the minimum and the maximum. By default it is decided from the stack.
    dark_objects : bool, optional
        Whether the objects are darker than their surroundings. By default it is
        decided from the stack.
    exclude_border : bool, optional
        Leave out the objects that touch the image's border.
    rgb : bool, optional
        Whether the last axis holds colours. By default it does if its length is 3 or
        4.
    spacing : float or array_like, optional
        The size of a voxel as (z, y, x), or one number for a cube, or one for each
        axis in array order. By default it is the file's for the result of
        `read_image`. Otherwise voxels are taken as cubes of side 1.
    unit : str, optional
        The unit of `spacing`, such as "µm". Without a spacing, the file's pixel size
        is converted to this unit, and "pixel" ignores the file's.
    examples : Examples or path, optional
        What `learn_examples` has learned from single slices, or the file that it was
        saved in.
    region : array_like, list of array_like or pandas.DataFrame, optional
        Leave out the objects whose centre is outside this region. It is a mask, or
        polygons of (y, x) vertices in pixels, as a list of arrays or from
        `read_points`.
    progress : callable, optional
        It is called with the fraction that is done, from 0 to 1. Raise an exception in
        it to cancel.

    Returns
    -------
    pandas.DataFrame
        A row for each ellipsoid, sorted by frame and label, with its centre, axes,
        directions, volume, standard errors and ``status``. An object that cannot be
        fitted keeps its row, with NaN and the reason in ``flags``.
        ``attrs["ellipse_fit"]`` records the settings and the calibration, and its
        "notes" list what was guessed, assumed or ignored. Without seeds,
        ``confidence`` is the chance that the row is one whole, wanted object.

    Raises
    ------
    ValueError
        If an argument makes no sense, or no axis of the data can be z.

    Warns
    -----
    UserWarning
        For each note that means a number is probably wrong, such as that voxels are
        taken as cubes because no spacing is known.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import find_ellipsoids
    >>> z, y, x = np.ogrid[-8:9, -24:25, -30:31]
    >>> inside = (z / 4.2) ** 2 + (y / 16) ** 2 + (x / 22) ** 2 < 1
    >>> from scipy.ndimage import gaussian_filter
    >>> stack = np.random.default_rng(0).normal(gaussian_filter(90.0 * inside, 1), 2)
    >>> table = find_ellipsoids(stack, spacing=(1, 0.5, 0.5), unit="µm")
    >>> table[["semi_major", "semi_middle", "semi_minor"]].round().values.tolist()
    [[11.0, 8.0, 4.0]]
    """
    return measure_array("find", stack, locals() | {"ellipsoids": True})
