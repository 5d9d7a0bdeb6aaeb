"""Saving a table in any of its formats."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..._atomic import replacing
from ...analysis.summary import summary_of
from ...dataset import Dataset
from ...table.columns import of_ellipsoids
from ..file_kinds import READABLE_SUFFIXES, TABLE_SUFFIXES
from ..tables.writer import write_text, write_workbook


class OverlayStyle(NamedTuple):
    """How an overlay is drawn. The first three are as for ``write_table``."""

    image: Any = None
    colormap: Any = "gray"
    contrast_limits: tuple[float, float] | None = None
    numbers: bool = True
    channel_names: tuple[str, ...] = ()


def write_table(
    table: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    imagej_columns: bool = False,
    image: Any = None,
    colormap: Any = "gray",
    contrast_limits: tuple[float, float] | None = None,
    summary: pd.DataFrame | None = None,
) -> None:
    """Save a table in the format that the file's suffix names.

    An existing file is replaced, but only once the new one is complete.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of ellipses or ellipsoids, of one image or of many.
    path : str or path
        A .csv, .tsv or .xlsx file holds the whole table, with its settings,
        calibration and notes. A .zip of ImageJ ROIs, a .geojson for QuPath, and a .png
        or .svg overlay hold the ellipses of one image, in its pixels. Rows without an
        ellipse are left out of those.
    imagej_columns : bool, optional
        Add ImageJ's columns ``X``, ``Y``, ``Major``, ``Minor``, ``Angle``, ``AR`` and
        ``Round``.
    image : array_like or Dataset, optional
        The image that was measured, to lie behind an overlay.
    colormap : str or matplotlib.colors.Colormap, optional
        The colours of that image.
    contrast_limits : (float, float), optional
        The values at the two ends of the colormap. By default they span all but the
        darkest and the brightest thousandth of the pixels.
    summary : pandas.DataFrame, optional
        The second sheet of an .xlsx file. By default it is ``summarize(table,
        "image")``.

    Raises
    ------
    ValueError
        If the suffix is unknown, or the format cannot hold this table. Only .csv, .tsv
        and .xlsx hold ellipsoids or several images.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_labels, read_table, write_table
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> write_table(measure_labels(inside, spacing=0.5, unit="µm"), "cells.csv")
    >>> table = read_table("cells.csv")
    >>> len(table), table.attrs["ellipse_fit"]["calibration"]["unit"]
    (1, 'µm')
    """
    names = image.channels if isinstance(image, Dataset) else ()
    look = OverlayStyle(image, colormap, contrast_limits, channel_names=names)
    save_table(table, Path(path), imagej_columns, summary, look)


def save_table(
    table: pd.DataFrame,
    path: Path,
    imagej_columns: bool,
    summary: pd.DataFrame | None,
    look: OverlayStyle,
) -> None:
    suffix = path.suffix.lower()
    check_format(path, imagej_columns, ellipsoids=of_ellipsoids(table.columns))
    # After set_index, the labels and the planes are in the index.
    if any(name and name not in table for name in table.index.names):
        table = table.reset_index()
    # Each format's libraries load when it is first asked for.
    if imagej_columns:
        from .image_coordinates import with_imagej_columns

        table = with_imagej_columns(table)
    with replacing(path) as stream:
        if suffix == ".xlsx":
            summary = summary_of(table, "image") if summary is None else summary
            write_workbook(table, stream, summary)
        elif suffix in READABLE_SUFFIXES:
            write_text(table, stream, "," if suffix == ".csv" else "\t")
        else:
            _write_in_pixels(table, stream, suffix, look)


def check_format(path: Path, imagej_columns: bool, *, ellipsoids: bool) -> None:
    suffix = path.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise ValueError(
            f"the file name must end in one of {', '.join(TABLE_SUFFIXES)}; "
            f"got {path.name!r}"
        )
    if ellipsoids and suffix not in READABLE_SUFFIXES:
        raise ValueError(
            f"a {suffix} file cannot hold ellipsoids: save them as "
            + ", ".join(READABLE_SUFFIXES)
        )
    if ellipsoids and imagej_columns:
        raise ValueError("ImageJ's columns are for ellipses, and not for ellipsoids")


def _write_in_pixels(
    table: pd.DataFrame, stream: Any, suffix: str, look: OverlayStyle
) -> None:
    from .image_coordinates import in_pixels

    if suffix == ".zip":
        from .rois import write_rois

        write_rois(in_pixels(table), stream)
    elif suffix == ".geojson":
        from .geojson import write_geojson

        write_geojson(in_pixels(table), stream)
    else:
        from .backdrop import Backdrop
        from .overlay import write_overlay

        backdrop = Backdrop.of(look.image, look.colormap, look.contrast_limits)
        ellipses = in_pixels(table)._replace(channel_names=look.channel_names)
        write_overlay(ellipses, stream, suffix[1:], backdrop, numbers=look.numbers)
