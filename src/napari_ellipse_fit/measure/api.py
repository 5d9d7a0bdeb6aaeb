"""The public measuring functions."""

from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._messages import not_naming
from ..dataset import Dataset
from ..finder.examples import Examples
from ..table.calibration import Calibration
from ..table.columns import FIELD, NOTES, RECORD
from ..table.notes import spacing_notes, warn_of
from ..table.units import PIXEL, unit_name
from ..threshold.options import Thresholding
from ..tiles.progress import ProgressCallback
from .points.groups import as_points
from .points.named import are_points, groups_of, notes_on_columns, points_3d, points_of
from .points.outline_lists import is_outline_list, joined_outlines
from .region_argument import as_region
from .request import Points, Request, run
from .settings import Settings, Source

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
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Fit an ellipse to each group of points in each plane.

    Args:
        points: Shape (n, ndim), in napari's order ``(..., y, x)``. Leading coordinates
            are rounded to the nearest plane. A DataFrame with the columns ``x`` and
            ``y``, as from ``read_points``, is taken by name, in its own unit. A list of
            such arrays, as from scikit-image's ``find_contours``, has one for each
            object; they are numbered from 1.
        groups: A name or number for each point, the name of a DataFrame's column, or
            ``"auto"``, which tells the objects apart by the points' places and order.
            By default a DataFrame's column ``group`` or ``roi``; without one, all are
            group 1. A name that is given once holds for the missing ones after it, as
            in a column of merged cells.
        spacing: A pixel's size: one number, or one for each axis in array order.
        unit: The name of the spacing's unit.
        method, robust: See ``fit_ellipse``.
        outlier_distance: See ``fit_ellipse``; in the table's unit.
        region: Leave out the objects whose centre is outside it. A mask; or polygons of
            (y, x) vertices in pixels, as a list of arrays or from ``read_points``.
        progress: Called with the share done, from 0 to 1. Raise from it to cancel.

    Returns:
        A row for each ellipse, sorted by plane and group; names that are text, from
        ``read_points``, keep the file's order. A group that can't be fitted keeps its
        row, with NaN measurements and the reason in ``flags``.

    >>> from napari_ellipse_fit import Ellipse
    >>> x, y = Ellipse(40, 30, 20, 10, 0).sample(12)
    >>> table = measure_points(list(zip(y, x)), spacing=0.5, unit="µm")
    >>> table[["center_x", "major_length", "status"]].round(6).values.tolist()
    [[20.0, 20.0, 'ok']]
    """
    if is_outline_list(points):
        if groups is not None:
            raise ValueError("each outline in a list is one group: leave out groups")
        points, groups = joined_outlines(points)
    return _of_points(points, locals())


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
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Fit an ellipse to the outline of each label in each plane.

    The outline is the midpoints of the pixel edges around the label's outside. Holes
    and edges on the image's border don't count.

    Whether the image holds instances, a mask, classes or drawn lines, and which value
    is its background, is decided once for all planes. That is kept in
    ``table.attrs["ellipse_fit"]["decision"]``, with a ``"note"`` unless they are plain
    labels on 0.

    Args:
        labels: Whole numbers, or RGB or RGBA colours on the last axis; the two axes
            before are the plane. A NumPy, dask or zarr array, multiscale levels,
            or what ``read_image`` gives, whose pixel size holds unless one is given.
        method: As in ``fit_ellipse``, or ``"moments"``: scikit-image's ``regionprops``.
        contact_edges: Whether edges shared with another label count.
        binary: True: all but the background is a mask, whose pieces are the objects,
            numbered from the top. False: each value is one object. None: decide.
        background: The value that is no object, a colour (red, green, blue), or NaN,
            which stands for transparency too. None: decide.
        split: Divide clumps into one ellipse for each object.
        exclude_border: Leave out the objects that the image's border cuts.

    The other arguments, and the result, are those of ``measure_points``.
    """
    return _of_array("labels", labels, locals())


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
    split: bool = False,
    exclude_border: bool = False,
    rgb: bool | None = None,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
    method: str = "auto",
    robust: bool = False,
    outlier_distance: float | None = None,
    region: Any = None,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """Threshold each plane, and fit an ellipse to each connected object.

    The threshold says where the objects are, and their own edges how large they are.
    Each plane's objects are numbered from 1, from the top.

    Args:
        image: Intensities; the last two axes, colour aside, are the plane.
        threshold: ``"otsu"``, ``"li"``, ``"yen"``, ``"triangle"`` or an intensity.
        dark_objects: Objects lie below the threshold, not above it.
        smooth: The sigma of a Gaussian blur, in pixels; 0 for none.
        min_area: Objects of fewer pixels, holes included, are left out.
        flatten_background: Subtract an uneven background first. None: choose.
        local_threshold: Let the threshold follow the objects' brightness. None: choose.
        snap: Move each outline to its object's edge. Else it lies where the intensity
            crosses the threshold. None: snap if the threshold is a method and the
            image has more than two values.
        rgb: Whether the last axis is colour. By default it is if its length is 3 or 4.

    The other arguments, and the result, are those of ``measure_labels``.
    """
    return _of_array("image", image, locals())


def find_ellipses(
    image: Any,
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
    """Find the objects of each plane with a small network, and measure their edges.

    Whether they are bright or dark, and their usual size, is decided once for all
    planes and kept in ``table.attrs["ellipse_fit"]["decision"]``. Each plane's objects
    are numbered from 1, from the top.

    Args:
        image: Intensities; the last two axes, colour aside, are the plane.
        seeds: Array indices inside objects, of shape (n, ndim). Only these objects are
            measured: a row for each seed, labelled 1 to n. A seed with no edge around
            it gets a failed row.
        diameter: That of a circle with an object's area, in the table's unit. A number
            is the typical one, and admits half to twice as much; ``(least, most)`` are
            limits. None: decide.
        dark_objects: Whether the image gets brighter outward across an object's edge.
            That also chooses between the two edges of a ring. None: decide.
        examples: What ``learn_examples`` gave, or the path of its file.

    The other arguments, and the result, are those of ``measure_image``.
    """
    return _of_array("find", image, locals())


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

    A label's points are the midpoints of the voxel faces around its outside. Cavities
    and faces on the stack's border don't count.

    Args:
        data: Labels with the axes ``(..., z, y, x)``, which may be chunked. Or points
            of the shape (n, ndim) in that order, or as a DataFrame with the columns
            ``x``, ``y`` and ``z``. Further leading axes are frames.
        groups: For points; see ``measure_points``. ``"auto"`` tells apart objects
            that don't touch.
        spacing: A voxel's size (z, y, x), or one number if it is a cube.
        method: ``"auto"``, ``"direct"`` or ``"geometric"``; see ``fit_ellipse``.
        binary, background: As for ``measure_labels``, but pieces are joined in space.

    The other arguments are those of ``measure_labels``.

    Returns:
        A row for each ellipsoid, sorted by frame and label. One that can't be fitted,
        as to points in only two planes, has NaN and the reason in ``flags``.

    >>> import numpy as np
    >>> z, y, x = np.ogrid[-6:7, -20:21, -25:26]
    >>> nucleus = (z / 4.2) ** 2 + (y / 16) ** 2 + (x / 22) ** 2 < 1
    >>> table = measure_ellipsoids(nucleus, spacing=(1, 0.5, 0.5), unit="µm")
    >>> table[["semi_major", "semi_middle", "semi_minor"]].round(1).values.tolist()
    [[11.0, 8.0, 4.2]]
    """
    arguments = locals() | {"ellipsoids": True}
    if isinstance(data, Dataset) or not are_points(data):
        if groups is not None:
            raise ValueError("groups are for points, and these are labels")
        return _of_array("labels", data, arguments)
    if binary is not None or background is not None or exclude_border:
        raise ValueError(
            "background, binary and exclude_border are for labels, not for points"
        )
    return _of_points(data, arguments)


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
    """Find the objects of a raw z-stack, and measure their surfaces.

    The blur is measured and undone, along z as well as across. Each frame's objects
    are numbered from 1, from the first slice on.

    Args:
        stack: Intensities with the axes ``(..., z, y, x)``, colour aside, which may be
            chunked. Further leading axes are frames.
        seeds: Array indices inside objects, with z; see ``find_ellipses``.
        diameter: That of a sphere with an object's volume; see ``find_ellipses``.
        spacing: A voxel's size (z, y, x), or one number if it is a cube.
        examples: What ``learn_examples`` made of slices, or the path of its file.

    The other arguments are those of ``find_ellipses``, and the result is that of
    ``measure_ellipsoids``.
    """
    return _of_array("find", stack, locals() | {"ellipsoids": True})


def _settings(source: Source, arguments: dict[str, Any]) -> Settings:
    """The public functions name their arguments as the settings are named."""
    return Settings.of(source, arguments | {"region": as_region(arguments["region"])})


def _of_array(source: Source, array: Any, arguments: dict[str, Any]) -> pd.DataFrame:
    settings, hints = _settings(source, arguments), None
    what = "labels" if source == "labels" else "image"
    data = Dataset.of(array, what, arguments.get("rgb"))
    spacing, unit = arguments["spacing"], arguments["unit"]
    calibration = data.calibration(spacing, unit, settings.rank)
    if arguments.get("seeds") is not None:
        from .images.picking import as_hints

        hints = as_hints(arguments["seeds"], data.shape)
        if settings.ellipsoids:
            order = data.z_stack_order()[: len(data.leading)]
            hints = hints._replace(planes=hints.planes[:, order])
    notes = spacing_notes(spacing, settings.rank)
    request = Request(source, data, calibration, settings, hints, notes=notes)
    table = run(request, arguments["progress"]).table
    # pandas joins tables' records only if they are equal, whatever the images' sizes.
    table.attrs[RECORD].pop(FIELD, None)
    _warn(table, arguments)
    return table


def _of_points(given: Any, arguments: dict[str, Any]) -> pd.DataFrame:
    settings, groups = _settings("points", arguments), arguments["groups"]
    spacing, unit, rank = arguments["spacing"], arguments["unit"], settings.rank
    own_unit, roles, named = PIXEL, "", None
    sampled: bool | list[str] = False
    if isinstance(given, pd.DataFrame):
        named, roles = given, given.attrs.get("axes", "")
        given, own_groups, own_unit = (points_3d if rank == 3 else points_of)(named)
        groups, sampled = groups_of(named, own_groups if groups is None else groups)
    if rank == 3:
        roles, sampled = roles.replace("Z", ""), bool(sampled)
        if not len(given):
            given = np.empty((0, max(np.shape(given)[-1], 3)))
    array = as_points(given)
    calibration = _calibration(own_unit, spacing, unit, array.shape[1], rank)
    notes = spacing_notes(spacing, rank)
    if named is not None:
        notes += notes_on_columns(named, rank, groups, arguments["groups"] is not None)
    points = Points(array, groups, roles, sampled, own_unit == PIXEL)
    request = Request("points", points, calibration, settings, notes=notes)
    table = run(request, arguments["progress"]).table
    _warn(table, arguments)
    return table


def _warn(table: pd.DataFrame, arguments: dict[str, Any]) -> None:
    """Who gives a spacing or a unit has thought about the pixel size."""
    has_scale = arguments["spacing"] is not None or arguments["unit"] is not None
    notes = not_naming(table.attrs[RECORD][NOTES], ["spacing"] if has_scale else [])
    warn_of(notes, stacklevel=4)


def _calibration(
    own_unit: str, spacing: ArrayLike | None, unit: str | None, ndim: int, rank: int
) -> Calibration:
    """For points that may be in a unit already."""
    if own_unit == PIXEL:
        return Calibration.from_spacing(spacing, unit, ndim, rank)
    if spacing is not None or unit_name(unit or own_unit) != own_unit:
        raise ValueError(
            f"the points are in {own_unit} already, by their attrs['unit']: "
            "leave out spacing and unit"
        )
    return Calibration.from_spacing(1, own_unit, ndim, rank)
