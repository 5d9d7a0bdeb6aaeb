"""One file measured, here or on a cluster's worker."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..edges.options import decision_words
from ..io.export.image_coordinates import with_imagej_columns
from ..io.images.reader import Image, open_image
from ..io.images.scaling import given_calibration, stored_calibration
from ..io.images.stored_image import PixelSize
from ..io.points.reader import read_points
from ..io.tables.reader import is_saved_table
from ..measure.appearance import look_of, middle_of, objects_seem_dark
from ..measure.named_points import GROUP_COLUMNS, plane_columns
from ..measure.run import run_find, run_image, run_labels, run_points
from ..table.build import forget_errors
from ..table.calibration import PIXEL, Calibration
from ..table.columns import DECISION, RECORD, SAMPLED
from ..table.units import convert, unit_name
from ..tiles.progress import Report
from .additions import with_intensity, with_tracks
from .invocation import Grouping, Invocation

_LIKE_A_PLANE = re.compile(r"(position.)?(z|t|time|frame|slice|plane)\b.*", re.I)
_NO_GROUPS = ("bodypart", "likelihood")


@dataclass(frozen=True, slots=True)
class Outcome:
    """A table, or else the problem."""

    table: pd.DataFrame | None = None
    problem: str = ""
    notes: list[str] = field(default_factory=list)


def describe(error: Exception, path: Path) -> str:
    """An error in words that follow the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, ValueError):
        return str(error).removeprefix(f"{path}: ")
    return f"{type(error).__name__}: {error}"


def measure_file(
    invocation: Invocation,
    path: Path,
    progress: Report | None = None,
    *,
    whole: bool = False,
) -> Outcome | None:
    """With ``whole``, an image that is read in chunks is left alone, giving None."""
    notes: list[str] = []
    try:
        if invocation.source == "points":
            table = _measure_points(invocation, path, progress, notes)
        else:
            image = image_of(invocation, path)
            if whole and image.is_lazy:
                return None
            table = _measure_image(invocation, path, image, progress, notes)
        if invocation.additions.track:
            table = with_tracks(table, invocation.additions, notes)
        if invocation.outputs.imagej_columns:
            table = with_imagej_columns(table)
    except Exception as error:  # Whatever a decoder raises, the other files go on.
        return Outcome(problem=describe(error, path))
    if len(table) == 0:
        notes.append("no objects, so no rows")
    return Outcome(table, notes=notes)


def image_of(invocation: Invocation, path: Path) -> Image:
    return open_image(path, labels=invocation.source == "labels", **invocation.reading)


def _given(
    invocation: Invocation, ndim: int, default_unit: str | None = None
) -> tuple[Calibration | None, str | None]:
    scale = invocation.scale
    unit = unit_name(scale.unit) if scale.unit else default_unit
    return given_calibration(scale.spacing, scale.affine, unit, ndim), unit


def _measure_image(
    invocation: Invocation,
    path: Path,
    image: Image,
    progress: Report | None,
    notes: list[str],
) -> pd.DataFrame:
    ndim = len(image.axes) + 2
    calibration, unit = _given(invocation, ndim)
    if calibration is None:
        size = image.pixel_size
        if isinstance(size, PixelSize) and size.is_print_size:
            notes.append(
                f"its pixel size of {size.spacing[1]:.5g} {size.unit} looks like a "
                "printer's DPI and is ignored; --spacing sets one"
            )
            size = None
        calibration = stored_calibration(size, unit, ndim)
    whole = calibration
    calibration = replace(whole, offset=whole.offset + whole.linear @ image.corner)
    arguments = image.levels[0], invocation.settings, calibration, progress
    if invocation.source == "labels":
        table = run_labels(*arguments, keep=False).table
    elif invocation.source == "find":
        table = run_find(*arguments, rgb=image.rgb, keep=False).table
        if decision := table.attrs[RECORD].get(DECISION):
            notes.append(f"found {decision_words(decision, calibration.unit)}")
    else:
        table = run_image(*arguments, rgb=image.rgb, keep=False).table
    notes += _remarks(invocation, image, table)
    table = with_intensity(table, invocation, path, image, notes)
    if image.axes and {*image.axes} <= {*"TZC"}:
        table.attrs[RECORD]["axes"] = image.axes
    if image.channel:
        table.attrs[RECORD] |= {
            "channel": image.channel,
            "channel_axis": image.channel_axis,
        }
    if image.imagej_origin:
        table.attrs[RECORD]["imagej_origin"] = image.imagej_origin
    table.attrs[RECORD]["calibration"] = whole.to_record()
    return table


def _remarks(invocation: Invocation, image: Image, table: pd.DataFrame) -> list[str]:
    """Signs that this is the wrong command or setting for the image."""
    pixels, source = middle_of(image.levels[0], image.rgb), invocation.source
    look, dark = look_of(pixels), invocation.settings.thresholding.dark_objects
    if source == "labels":
        wrong = (
            "this looks like intensities, not labels: 'ellipse-fit find' measures those"
        )
        # Grey levels are scattered all over, however smooth or dark the image is.
        scattered = (
            len(table) >= 5 and table["flags"].str.contains("fragmented").mean() > 0.5
        )
        return [wrong] * bool(look == "intensities" or scattered)
    if look == "labels" and not image.rgb:
        return ["this looks like a label image: give it to 'ellipse-fit labels'"]
    if source == "image" and objects_seem_dark(pixels) is (not dark):
        shade, advice = ("dark", "leave out") if dark else ("bright", "give")
        return [f"the background looks {shade}: if so, {advice} --dark-objects"]
    return []


def _measure_points(
    invocation: Invocation, path: Path, progress: Report | None, notes: list[str]
) -> pd.DataFrame:
    if invocation.reading["x_column"] is None and is_saved_table(path):
        raise ValueError("this is a table of ellipses, not of points")
    points = read_points(path, **invocation.reading)
    planes, group = _grouping(points, invocation.grouping, notes)
    coordinates = points[[*planes, "y", "x"]].to_numpy(float, copy=True)
    ndim = coordinates.shape[1]
    stored_unit = points.attrs.get("unit", PIXEL)
    in_its_unit = invocation.scale.spacing and stored_unit != PIXEL
    calibration, unit = _given(invocation, ndim, stored_unit if in_its_unit else None)
    has_pixels = calibration is not None or stored_unit == PIXEL
    if calibration is None:
        size = None if has_pixels else PixelSize((1, 1), stored_unit)
        calibration = stored_calibration(size, unit, ndim)
    elif stored_unit != PIXEL and invocation.scale.affine is None:
        # They are physical already, and must not be scaled twice.
        factor = convert(1, stored_unit, calibration.unit)
        coordinates[:, -2:] *= factor / np.diag(calibration.linear)
    groups = None if group is None else points[group].to_numpy()
    table = run_points(
        coordinates, groups, invocation.settings, calibration, progress, keep=False
    ).table
    if sampled := points.attrs.get(SAMPLED):
        forget_errors(table, sampled if group == "roi" else table["label"])
    if not has_pixels:
        del table.attrs[RECORD]["calibration"]
    if "axes" in points.attrs and not invocation.grouping.plane_by:
        table.attrs[RECORD]["axes"] = points.attrs["axes"]
    return table


def _grouping(
    points: pd.DataFrame, grouping: Grouping, notes: list[str]
) -> tuple[list[str], str | None]:
    """The columns of the planes and of the groups."""
    planes = [_column(points, name) for name in grouping.plane_by]
    planes = planes or plane_columns(points.columns)
    for name in planes:
        if points[name].dtype.kind not in "iuf":
            raise ValueError(f"the planes in column {name!r} must be numbers")
        values = points[name].dropna()
        if values.round().nunique() < values.nunique():
            if grouping.plane_by:
                raise ValueError(f"the planes in column {name!r} must be whole numbers")
            notes.append(f"column {name!r} is rounded to whole planes")
    group = None
    if grouping.group_by is not None:
        group = _column(points, grouping.group_by)
    elif not grouping.no_groups:
        group = next(
            (name for name in points.columns if name.lower() in GROUP_COLUMNS), None
        )
    # Points of several objects give one wrong ellipse, so say what may divide them.
    keys = [*planes, *([] if group is None else [group])]
    for name in points.columns.difference(["x", "y", *keys], sort=False):
        sets = len(points[[*keys, name]].drop_duplicates())
        if sets <= (len(points[keys].drop_duplicates()) if keys else 1):
            continue
        if _LIKE_A_PLANE.fullmatch(name) and not grouping.plane_by:
            notes.append(
                f"column {name!r} is ignored; --plane-by fits each plane apart"
            )
        elif name in _NO_GROUPS:
            continue
        elif group is None and not grouping.no_groups and sets <= len(points) / 5:
            notes.append(
                f"column {name!r} is ignored; --group-by fits each value apart"
            )
    return planes, group


def _column(points: pd.DataFrame, name: str) -> str:
    alike = [column for column in points.columns if column.lower() == name.lower()]
    if name in points or len(alike) == 1:
        return name if name in points else alike[0]
    raise ValueError(f"there is no column {name!r}, only {', '.join(points.columns)}")
