"""The public functions that measure ellipses."""

from os import PathLike
from typing import Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ..finder.examples import Examples
from ..fit.options import FIND_METHODS
from ..threshold.options import Thresholding
from ..tiles.progress import ProgressCallback
from .arguments import measure_array, measure_coordinates
from .points.outline_lists import is_outline_list, joined_outlines

_DEFAULT = Thresholding()


def measure_points(
    points: ArrayLike | pd.DataFrame,
    groups: ArrayLike | Literal["auto"] | None = None,
    *,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    method: str = "auto",
    robust: bool = False,
    outlier_distance: float | None = None,
    outline_columns: bool = False,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Fit an ellipse to each group of points in each plane.

    Parameters
    ----------
    points : array_like of shape (n, ndim), list of such arrays, or pandas.DataFrame
        Coordinates in napari's order, ``(..., y, x)``. Leading coordinates are rounded
        to the nearest plane. A list, as from scikit-image's ``find_contours``, has an
        array for each object, and the objects are numbered from 1. A DataFrame, as
        from `read_points`, is taken by its columns ``x`` and ``y``, in its own unit.
    groups : array_like or str, optional
        A name or a number for each point; or the name of a DataFrame's column; or
        "auto", which tells the objects apart by the points' places and order. By
        default it is a DataFrame's column ``group`` or ``roi``, and without one all
        points are group 1. A name that is given once holds for the missing ones after
        it, as in merged cells.
    spacing : float or array_like, optional
        The size of a pixel: one number, or one for each axis in array order. It is
        applied before the fit. By default it is 1.
    unit : str, optional
        The unit of `spacing`, such as "µm".
    method : {"auto", "geometric", "direct", "circle"}, optional
        How to fit. "auto" is the least biased. "geometric" minimises the orthogonal
        distances. "direct" [1]_ [2]_ is the quickest, but it shrinks an ellipse of
        which only an arc is given. "circle" fits a circle [4]_, for which an arc of 60°
        is enough.
    robust : bool, optional
        Find outliers [3]_ and leave them out. More than half of the points must lie on
        the ellipse; on a circle, a third of many.
    outlier_distance : float, optional
        With `robust`, the distance from the ellipse beyond which a point is an
        outlier, in the table's unit. By default the scatter of the points decides.
    outline_columns : bool, optional
        Add ``outline_area``, ``outline_perimeter``, ``feret_max``, ``feret_min``,
        ``circularity`` and ``solidity``. They are of the polygon through each group's
        points in their order, and are empty if that crosses itself.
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
        A row for each ellipse, sorted by plane and label, with its centre, axes,
        angle, area, standard errors and ``status``. An object that cannot be fitted
        keeps its row, with NaN and the reason in ``flags``. ``attrs["ellipse_fit"]``
        records the settings and the calibration, and its "notes" list what was
        guessed, assumed or ignored. Names that are text, from `read_points`, keep the
        order of the file.

    Raises
    ------
    ValueError
        If an argument makes no sense, or the data have a shape or a type that cannot
        be measured.

    Warns
    -----
    UserWarning
        If a DataFrame has a column that seems to count planes, and that is ignored.

    References
    ----------
    .. [1] Fitzgibbon, A., Pilu, M. and Fisher, R. B. (1999). Direct least square
           fitting of ellipses. IEEE Trans. Pattern Analysis and Machine Intelligence
           21, 476-480.
    .. [2] Halíř, R. and Flusser, J. (1998). Numerically stable direct least squares
           fitting of ellipses. Proc. WSCG 6, 125-132.
    .. [3] Rousseeuw, P. J. (1984). Least median of squares regression. Journal of the
           American Statistical Association 79, 871-880.
    .. [4] Taubin, G. (1991). Estimation of planar curves, surfaces and nonplanar space
           curves defined by implicit equations. IEEE Trans. Pattern Analysis and
           Machine Intelligence 13, 1115-1138.

    Examples
    --------
    >>> from napari_ellipse_fit import Ellipse, measure_points
    >>> x, y = Ellipse(40, 30, 20, 10, 0).sample(12)
    >>> table = measure_points(list(zip(y, x)), spacing=0.5, unit="µm")
    >>> table[["center_x", "major_length", "status"]].round(6).values.tolist()
    [[20.0, 20.0, 'ok']]
    """
    if is_outline_list(points):
        if groups is not None:
            raise ValueError("each outline in a list is one group: leave out groups")
        points, groups = joined_outlines(points)
    return measure_coordinates(points, locals())


def measure_labels(
    labels: Any,
    *,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    method: str = "auto",
    robust: bool = False,
    contact_edges: bool = True,
    binary: bool | None = None,
    background: Any = None,
    split: bool = False,
    exclude_border: bool = False,
    outlier_distance: float | None = None,
    outline_columns: bool = False,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Fit an ellipse to the outline of each label in each plane.

    The outline is the midpoints of the pixel edges around the label's outside. Holes,
    and edges on the image's border, do not count.

    Whether the image holds instances, a mask, classes or drawn lines, and which value
    is its background, is decided once for all planes. That is kept in
    ``attrs["ellipse_fit"]["decision"]``.

    Parameters
    ----------
    labels : array_like or Dataset
        Whole numbers, or RGB or RGBA colours along the last axis. The two axes before
        that are the plane. It is a NumPy, dask or zarr array, a list of multiscale
        levels, or the result of `read_image`.
    spacing : float or array_like, optional
        The size of a pixel: one number, or one for each axis in array order. It is
        applied before the fit. By default it is the file's for the result of
        `read_image`, and otherwise 1.
    unit : str, optional
        The unit of `spacing`, such as "µm". Without a spacing, the file's pixel size
        is converted to this unit, and "pixel" ignores the file's.
    method : {"auto", "geometric", "direct", "moments", "circle"}, optional
        How to fit. "auto" is the least biased. "geometric" minimises the orthogonal
        distances. "direct" [1]_ [2]_ is the quickest, but it shrinks an ellipse of
        which only an arc is given. "moments" gives the ellipse with the same second
        moments, as scikit-image's ``regionprops`` does. "circle" fits a circle [4]_,
        for which an arc of 60° is enough.
    robust : bool, optional
        Find outliers [3]_ and leave them out. More than half of the points must lie on
        the ellipse; on a circle, a third of many.
    contact_edges : bool, optional
        Whether the edges that a label shares with another count. They may be mere
        cuts.
    binary : bool, optional
        True reads the image as a mask, in which each connected piece is an object.
        False reads each value as one object. By default this is decided from the
        image.
    background : number or tuple, optional
        The value that is no object: a number, a colour (red, green, blue), or NaN,
        which also stands for transparency. By default it is decided from the image.
    split : bool, optional
        Divide clumps of touching objects, and give each object an ellipse.
    exclude_border : bool, optional
        Leave out the objects that touch the image's border.
    outlier_distance : float, optional
        With `robust`, the distance from the ellipse beyond which a point is an
        outlier, in the table's unit. By default the scatter of the points decides.
    outline_columns : bool, optional
        Add ``outline_area``, ``outline_perimeter``, ``feret_max``, ``feret_min``,
        ``circularity`` and ``solidity``. They are of the object's own outline, with its
        holes filled.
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
        A row for each ellipse, sorted by plane and label, with its centre, axes,
        angle, area, standard errors and ``status``. An object that cannot be fitted
        keeps its row, with NaN and the reason in ``flags``. ``attrs["ellipse_fit"]``
        records the settings and the calibration, and its "notes" list what was
        guessed, assumed or ignored.

    Raises
    ------
    ValueError
        If an argument makes no sense, or the data have a shape or a type that cannot
        be measured.

    Warns
    -----
    UserWarning
        For each note that means a number is probably wrong, such as that of a pixel
        size in the file which is ignored.

    References
    ----------
    .. [1] Fitzgibbon, A., Pilu, M. and Fisher, R. B. (1999). Direct least square
           fitting of ellipses. IEEE Trans. Pattern Analysis and Machine Intelligence
           21, 476-480.
    .. [2] Halíř, R. and Flusser, J. (1998). Numerically stable direct least squares
           fitting of ellipses. Proc. WSCG 6, 125-132.
    .. [3] Rousseeuw, P. J. (1984). Least median of squares regression. Journal of the
           American Statistical Association 79, 871-880.
    .. [4] Taubin, G. (1991). Estimation of planar curves, surfaces and nonplanar space
           curves defined by implicit equations. IEEE Trans. Pattern Analysis and
           Machine Intelligence 13, 1115-1138.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_labels
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> table = measure_labels(7 * inside, spacing=0.5, unit="µm")
    >>> table[["label", "major_length", "minor_length"]].round().values.tolist()
    [[7.0, 20.0, 12.0]]
    """
    return measure_array("labels", labels, locals())


def measure_image(
    image: Any,
    *,
    threshold: str | float = _DEFAULT.threshold,
    dark_objects: bool = _DEFAULT.dark_objects,
    smooth: float = _DEFAULT.smooth,
    min_area: float = _DEFAULT.min_area,
    flatten_background: bool | None = _DEFAULT.flatten_background,
    local_threshold: bool | None = _DEFAULT.local_threshold,
    snap: bool | None = None,
    edge: str | None = None,
    split: bool = False,
    exclude_border: bool = False,
    rgb: bool | None = None,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    method: str = "auto",
    robust: bool = False,
    outlier_distance: float | None = None,
    outline_columns: bool = False,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Threshold each plane, and fit an ellipse to each connected object.

    The threshold says where the objects are, and their own edges say how large they
    are. The objects of each plane are numbered from 1, from the top.

    Parameters
    ----------
    image : array_like or Dataset
        Intensities. The last two axes, colour aside, are the plane. It is a NumPy,
        dask or zarr array, a list of multiscale levels, or the result of `read_image`.
    threshold : {"otsu", "li", "yen", "triangle"} or float, optional
        The method that chooses the threshold of each plane, by default Otsu's [5]_; or
        the threshold itself.
    dark_objects : bool, optional
        Whether the objects lie below the threshold, and not above it.
    smooth : float, optional
        The sigma of a Gaussian blur before the threshold, in pixels; 0 for none.
    min_area : float, optional
        Objects with fewer pixels, holes included, are left out.
    flatten_background : bool, optional
        Subtract an uneven background first. By default this is done with `split`.
    local_threshold : bool, optional
        Let the threshold follow each object's intensity, to find dim objects too. By
        default this is done with `split`.
    snap : bool, optional
        Move each outline to its object's edge. Otherwise it lies where the intensity
        crosses the threshold. By default outlines are moved if the threshold is a
        method, and the image has more than two values.
    edge : {"step", "line", "sphere"}, optional
        What an object's outline is: a step in intensity; the middle of a bright or
        dark line, such as a membrane; or the rim of a sphere that is seen in
        projection, and may be transparent or nearly opaque. By default it is a
        step. The other two turn `snap` on.
    split : bool, optional
        Divide clumps of touching objects, and give each object an ellipse.
    exclude_border : bool, optional
        Leave out the objects that touch the image's border.
    rgb : bool, optional
        Whether the last axis holds colours. By default it does if its length is 3 or
        4.
    spacing : float or array_like, optional
        The size of a pixel: one number, or one for each axis in array order. It is
        applied before the fit. By default it is the file's for the result of
        `read_image`, and otherwise 1.
    unit : str, optional
        The unit of `spacing`, such as "µm". Without a spacing, the file's pixel size
        is converted to this unit, and "pixel" ignores the file's.
    method : {"auto", "geometric", "direct", "moments", "circle"}, optional
        How to fit. "auto" is the least biased. "geometric" minimises the orthogonal
        distances. "direct" [1]_ [2]_ is the quickest, but it shrinks an ellipse of
        which only an arc is given. "moments" gives the ellipse with the same second
        moments, as scikit-image's ``regionprops`` does. "circle" fits a circle [4]_,
        for which an arc of 60° is enough.
    robust : bool, optional
        Find outliers [3]_ and leave them out. More than half of the points must lie on
        the ellipse; on a circle, a third of many.
    outlier_distance : float, optional
        With `robust`, the distance from the ellipse beyond which a point is an
        outlier, in the table's unit. By default the scatter of the points decides.
    outline_columns : bool, optional
        Add ``outline_area``, ``outline_perimeter``, ``feret_max``, ``feret_min``,
        ``circularity`` and ``solidity``. They are of the outline at the threshold, with
        its holes filled.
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
        A row for each ellipse, sorted by plane and label, with its centre, axes,
        angle, area, standard errors and ``status``. An object that cannot be fitted
        keeps its row, with NaN and the reason in ``flags``. ``attrs["ellipse_fit"]``
        records the settings and the calibration, and its "notes" list what was
        guessed, assumed or ignored.

    Raises
    ------
    ValueError
        If an argument makes no sense, or the data have a shape or a type that cannot
        be measured.

    Warns
    -----
    UserWarning
        For each note that means a number is probably wrong, such as that of a pixel
        size in the file which is ignored.

    References
    ----------
    .. [1] Fitzgibbon, A., Pilu, M. and Fisher, R. B. (1999). Direct least square
           fitting of ellipses. IEEE Trans. Pattern Analysis and Machine Intelligence
           21, 476-480.
    .. [2] Halíř, R. and Flusser, J. (1998). Numerically stable direct least squares
           fitting of ellipses. Proc. WSCG 6, 125-132.
    .. [3] Rousseeuw, P. J. (1984). Least median of squares regression. Journal of the
           American Statistical Association 79, 871-880.
    .. [4] Taubin, G. (1991). Estimation of planar curves, surfaces and nonplanar space
           curves defined by implicit equations. IEEE Trans. Pattern Analysis and
           Machine Intelligence 13, 1115-1138.
    .. [5] Otsu, N. (1979). A threshold selection method from gray-level histograms.
           IEEE Trans. Systems, Man, and Cybernetics 9, 62-66.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_image
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> image = np.random.default_rng(0).normal(10 + 80 * inside, 3)
    >>> measure_image(image)[["major_length", "minor_length"]].round().values.tolist()
    [[40.0, 24.0]]
    """
    return measure_array("image", image, locals())


def find_ellipses(
    image: Any,
    *,
    seeds: ArrayLike | None = None,
    diameter: float | tuple[float, float] | None = None,
    dark_objects: bool | None = None,
    edge: str | None = None,
    exclude_border: bool = False,
    rgb: bool | None = None,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    examples: Examples | str | PathLike[str] | None = None,
    method: str = "auto",
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Find the objects of each plane with a small network, and measure their edges.

    The network is a U-Net [1]_. Whether the objects are bright or dark, and their
    usual size, is decided once for all planes, and is kept in
    ``attrs["ellipse_fit"]["decision"]``. The objects of each plane are numbered from
    1, from the top.

    Parameters
    ----------
    image : array_like or Dataset
        Intensities. The last two axes, colour aside, are the plane. It is a NumPy,
        dask or zarr array, a list of multiscale levels, or the result of `read_image`.
    seeds : array_like of shape (n, ndim), optional
        Array indices inside objects. Only these objects are measured, with a row for
        each seed, labelled 1 to n. A seed with no edge around it gets a failed row.
    diameter : float or (float, float), optional
        The diameter of a circle with an object's area, in the table's unit. One number
        is the typical diameter, and admits half to twice as much. Two numbers are the
        minimum and the maximum. By default it is decided from the image.
    dark_objects : bool, optional
        Whether the objects are darker than their surroundings. This also chooses
        between the two edges of a ring. By default it is decided from the image.
    edge : {"step", "line", "sphere"}, optional
        What an object's outline is: a step in intensity; the middle of a bright or
        dark line, such as a membrane; or the rim of a sphere that is seen in
        projection, and may be transparent or nearly opaque. By default it is a
        step, unless the outlines are unmistakable thin lines and neither
        `dark_objects` nor `examples` is given.
    exclude_border : bool, optional
        Leave out the objects that touch the image's border.
    rgb : bool, optional
        Whether the last axis holds colours. By default it does if its length is 3 or
        4.
    spacing : float or array_like, optional
        The size of a pixel: one number, or one for each axis in array order. It is
        applied before the fit. By default it is the file's for the result of
        `read_image`, and otherwise 1.
    unit : str, optional
        The unit of `spacing`, such as "µm". Without a spacing, the file's pixel size
        is converted to this unit, and "pixel" ignores the file's.
    examples : Examples or path, optional
        The result of `learn_examples`, or the file that it was saved in.
    method : {"auto", "circle"}, optional
        Whether an ellipse or a circle is fitted to each object's edge.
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
        A row for each ellipse, sorted by plane and label, with its centre, axes,
        angle, area, standard errors and ``status``. An object that cannot be fitted
        keeps its row, with NaN and the reason in ``flags``. ``attrs["ellipse_fit"]``
        records the settings and the calibration, and its "notes" list what was
        guessed, assumed or ignored. Without seeds, ``confidence`` is the chance that
        the row is one whole, wanted object.

    Raises
    ------
    ValueError
        If an argument makes no sense, or the data have a shape or a type that cannot
        be measured.

    Warns
    -----
    UserWarning
        For each note that means a number is probably wrong, such as that of a pixel
        size in the file which is ignored.

    References
    ----------
    .. [1] Ronneberger, O., Fischer, P. and Brox, T. (2015). U-Net: convolutional
           networks for biomedical image segmentation. Proc. MICCAI, 234-241.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import find_ellipses
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> image = np.random.default_rng(0).normal(10 + 80 * inside, 3)
    >>> table = find_ellipses(image)
    >>> table[["major_length", "minor_length"]].round().values.tolist()
    [[40.0, 24.0]]
    >>> table.attrs["ellipse_fit"]["decision"]["dark_objects"]
    False
    """
    if method not in FIND_METHODS:
        raise ValueError(f"method must be {' or '.join(FIND_METHODS)}; got {method!r}")
    return measure_array("find", image, locals())
