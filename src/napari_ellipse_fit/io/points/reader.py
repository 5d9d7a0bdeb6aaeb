"""Points from text files, workbooks, ImageJ's ROIs and other programs' outlines."""

import os
import re
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ...grouping.names import FILE_ORDER, filled_down, is_unsorted_text
from ...table.columns import axis_column, defining_columns
from ...table.units import CORNER_OFFSET, PIXEL, known_unit
from .. import limits
from ..errors import bad_cell, naming
from ..numerals import find_decimal, inferred
from ..tables.reader import is_saved_table
from ..text import (
    SPACES,
    Row,
    decode,
    glimpse,
    read_unpacked,
    separator_named,
    split_rows,
)
from ..workbook import WORKBOOK_SUFFIXES, open_sheets
from .annotations import from_annotations, seems_annotated
from .blocks import group_by_blocks, group_by_counter
from .body import find_body, rows_of_points
from .cellpose import from_cellpose, is_cellpose
from .columns import (
    add_note,
    coordinate,
    fill_grouping_columns,
    take_rows,
    tidy_name,
    unit_of,
)
from .drawings import from_geojson, from_napari_shapes, is_napari_shapes
from .layout import (
    HEAD_ROWS,
    Choice,
    TextLayout,
    find_layout,
    find_separator,
    looks_like_points,
    words_in,
)
from .outlines import add_planes
from .polygons import sample_polygons
from .regions import outline_regions
from .rois import read_rois, roi_entries
from .sideways import stacked, turned
from .tracked import from_tracked, is_tracked

_ROI_SUFFIXES = (".roi", ".zip")
# Older ImageJ saves its Results as tab-separated text under the name ".xls".
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xy", ".xls")
_MARKUP_SUFFIXES = (".json", ".xml")
POINT_SUFFIXES = (
    *(*_TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, *_ROI_SUFFIXES),
    *(".geojson", *_MARKUP_SUFFIXES),
)
# CVAT exports an archive with this in it.
_CVAT_ENTRY = "annotations.xml"

_NAPARI_HEADER = re.compile(r"index,(axis-0|shape-type),")
_MARKUP = re.compile(r'\s*(\[?\s*\{\s*"|<\?xml)')
_WHICH_ROW = "; `x_column=` and `y_column=` choose the rows of x and y"
_XENIUM_HEADER = ["cell_id", "vertex_x", "vertex_y"]
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_points(
    path: str | os.PathLike[str],
    *,
    x_column: str | int | None = None,
    y_column: str | int | None = None,
    z_column: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    origin: Literal["center", "corner"] | None = None,
    vertices: bool = False,
    min_likelihood: float | None = None,
) -> pd.DataFrame:
    """Read points from a table, from ImageJ's ROIs, or from other programs' outlines.

    The layout is found from the file. Where that is not possible, the error names the
    argument that settles it. None of the arguments applies to ROIs.

    Parameters
    ----------
    path : str or path
        A table as CSV, TSV, text or xlsx; ImageJ's .roi or RoiSet.zip; or outlines as
        GeoJSON, or from Cellpose, LabelMe, COCO or CVAT. Text may be compressed with
        gzip.
    x_column : str or int, optional
        The column of x, by its name or counted from 1.
    y_column : str or int, optional
        The column of y, which must be given with `x_column`.
    z_column : str or int, optional
        The column that is returned as ``z``. "auto" takes the one that is named like
        those of x and y, or the third of three that have no header.
    separator : str, optional
        What divides the cells: one character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal sign.
    encoding : str, optional
        Python's name for the text's encoding, such as "cp1251".
    sheet : str, optional
        The name of a workbook's sheet.
    origin : {"center", "corner"}, optional
        Whether the file counts from the centre of the first pixel, as napari does, or
        from its corner. For the corner, 0.5 is subtracted.
    vertices : bool, optional
        Take a polygon's own vertices, and not points spread evenly along its edges.
        Take all of a region's pixels, and not its outline.
    min_likelihood : float, optional
        Leave out the points whose column ``likelihood`` is below this.

    Returns
    -------
    pandas.DataFrame
        The float columns ``x`` and ``y``, and then the file's other columns. Planes
        that napari or ImageJ recorded become ``axis_0``, …, counted from 0. Outlines
        that stand side by side, in blocks of rows or under ImageJ's counters get a
        column ``group``. A unit in the header is in ``attrs["unit"]``, and
        ``attrs["notes"]`` says what was decided where there could be doubt.

    Raises
    ------
    ValueError
        If the file holds no points, is damaged, or can be read in several ways.
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> from napari_ellipse_fit import read_points
    >>> from pathlib import Path
    >>> _ = Path("points.csv").write_text("X (um);Y (um)\\n1,5;2\\n3;4,5\\n")
    >>> points = read_points("points.csv")
    >>> points.values.tolist(), points.attrs["unit"]
    ([[1.5, 2.0], [3.0, 4.5]], 'µm')
    """
    path = Path(path)
    choice = None
    if x_column is not None and y_column is not None:
        choice = x_column, y_column
    elif x_column is not None or y_column is not None:
        raise ValueError("give both `x_column=` and `y_column=`")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    if origin not in (None, "center", "corner"):
        raise ValueError(f"origin must be 'center' or 'corner'; got {origin!r}")
    with naming(path):
        if path.suffix.lower() in _MARKUP_SUFFIXES:
            return from_annotations(_text(path, encoding), vertices, origin)
        if path.suffix.lower() == ".zip" and (text := _cvat_export(path)):
            return from_annotations(text, vertices, origin)
        if path.suffix.lower() in _ROI_SUFFIXES:
            return read_rois(path, vertices)
        if path.suffix.lower() == ".geojson":
            return from_geojson(_text(path, encoding), vertices)
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            rows, separator = _workbook_rows(path, sheet, choice), None
        else:
            text = _text(path, encoding)
            if _MARKUP.match(text):
                return from_annotations(text, vertices, origin)
            separator = separator_named(separator or find_separator(text, choice))
            rows = list(split_rows(text, separator, by_hand=True))
        if is_cellpose(path.name, rows):
            return from_cellpose(rows, vertices)
        if choice is None and path.suffix.lower() == ".gz" and _are_ellipses(rows):
            raise ValueError("this is a table of ellipses, not of points")
        if is_tracked(rows):
            return _likely(from_tracked(rows, separator, decimal), min_likelihood)
        upright = turned(rows, choice)
        across = None if choice or upright else stacked(rows, separator)
        with naming("reading its rows as columns") if upright else nullcontext():
            rows = upright or across or rows
            layout = find_layout(rows, choice, separator, z_column)
            points = _table(rows, layout, separator, decimal, origin)
        if upright:
            add_note(
                points, f"each column is a point{_WHICH_ROW if choice is None else ''}"
            )
        if is_napari_shapes(points):
            return from_napari_shapes(points, vertices)
        points = _likely(points, min_likelihood)
        return points if vertices else outline_regions(sample_polygons(points))


def _table(
    rows: Sequence[Row],
    layout: TextLayout,
    separator: str | None,
    decimal: str | None,
    origin: str | None,
) -> pd.DataFrame:
    body = find_body(rows, layout, separator)
    is_imagej = _is_imagej_results(body.rows, layout)
    points, numbers = _points(body.rows, layout, separator, decimal, is_imagej)
    fill_grouping_columns(points)
    has_own_z = layout.z is not None and "Slice" in points and "z" in points
    _apply_conventions(points, is_imagej, has_own_z, origin)
    if layout.header is None and layout.z is not None:
        x, y, z = (1 + place for place in (*layout.columns[:2], layout.z))
        add_note(points, f"with no header, x, y and z are the columns {x}, {y} and {z}")
    if body.titles:
        number, cells = body.titles[0]
        add_note(
            points,
            f"rows such as {number} ({' '.join(cells).strip()!r}) are treated as "
            "titles",
        )
    if words_in(layout.header or [])[:3] == _XENIUM_HEADER:
        add_note(
            points,
            "the file names no unit, but Xenium saves these columns in µm: if it is "
            "from Xenium, measure with `spacing=1` and `unit='µm'`",
        )
    group_by_counter(points, is_imagej)
    if not is_napari_shapes(points):
        group_by_blocks(points, body, numbers)
    return points


def _likely(points: pd.DataFrame, least: float | None) -> pd.DataFrame:
    if least is None:
        return points
    if "likelihood" not in points or points["likelihood"].dtype.kind not in "iuf":
        raise ValueError("`min_likelihood=` needs a column 'likelihood'")
    return take_rows(points, np.flatnonzero(points["likelihood"] >= least))


def _are_ellipses(rows: Sequence[Row]) -> bool:
    """``is_saved_table`` does not look into gzip files."""
    names = words_in(rows[0].cells) if rows else []
    return {*defining_columns(names)} <= {*names}


def is_napari_file(path: Path) -> bool:
    """Whether it is a Points or Shapes layer as napari itself saves one."""
    try:
        with path.open("rb") as stream:
            header = glimpse(stream.read(256))
    except OSError:
        return False
    return path.suffix.lower() == ".csv" and bool(_NAPARI_HEADER.match(header))


def is_points_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file seems to hold points, and is neither napari's nor a saved table.

    Only the start is looked at, so ``read_points`` may still object. Never raises.
    """
    path = Path(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in POINT_SUFFIXES or is_saved_table(path):
        return False
    try:
        if suffix == ".geojson":
            return path.is_file()
        if suffix in _MARKUP_SUFFIXES:
            return seems_annotated(_text(path, None))
        if suffix == ".zip":
            with limits.open_zip(path, limits.POINTS_BYTES) as archive:
                return bool(roi_entries(archive)) or _CVAT_ENTRY in archive.namelist()
        if suffix in WORKBOOK_SUFFIXES:
            with open_sheets(path, limits.POINTS_BYTES) as sheets:
                heads = [list(islice(rows, HEAD_ROWS)) for rows in sheets.values()]
        else:
            text = glimpse(read_unpacked(path, 2**16))
            if suffix == ".roi" or _NAPARI_HEADER.match(text):
                return text.startswith("Iout")
            rows = split_rows(text, find_separator(text, None))
            heads = [list(islice(rows, HEAD_ROWS))]
    except (OSError, ValueError):
        return False
    return any(
        is_tracked(head) or looks_like_points(head, None) > (False, 0.5)
        for head in heads
    )


def _text(path: Path, encoding: str | None) -> str:
    limits.check_file(path, limits.POINTS_BYTES)
    data = read_unpacked(path, limits.POINTS_BYTES + 1)
    if len(data) > limits.POINTS_BYTES:
        raise ValueError(
            f"the file unpacks to more than the limit of "
            f"{limits.POINTS_BYTES / 1e6:,.0f} MB"
        )
    if data.startswith((_OLD_EXCEL, b"PK\3\4")):
        raise ValueError("this is a workbook, not text: save it as .xlsx or .csv")
    return decode(data, encoding, "name its encoding with `encoding=`")


def _cvat_export(path: Path) -> str:
    with limits.open_zip(path, limits.POINTS_BYTES) as archive:
        is_export = _CVAT_ENTRY in archive.namelist() and not roi_entries(archive)
        return archive.read(_CVAT_ENTRY).decode("utf-8-sig") if is_export else ""


def _workbook_rows(path: Path, sheet: str | None, choice: Choice) -> list[Row]:
    with open_sheets(path, limits.POINTS_BYTES) as sheets:
        if sheet is not None:
            if sheet not in sheets:
                raise ValueError(
                    f"there is no sheet {sheet!r}, only {', '.join(map(repr, sheets))}"
                )
            return list(sheets[sheet])
        heads = {name: list(islice(rows, HEAD_ROWS)) for name, rows in sheets.items()}
        scores = {name: looks_like_points(head, choice) for name, head in heads.items()}
        likely = [name for name in heads if scores[name] > (False, 0.5)]
        if len(likely) > 1:
            raise ValueError(
                f"the sheets {', '.join(map(repr, likely))} all seem to hold points: "
                f"choose with `sheet=`"
            )
        if not heads:
            return []
        best = max(heads, key=lambda name: (scores[name], len(heads[name])))
        return [*heads[best], *sheets[best]]


def _points(
    rows: list[Row],
    layout: TextLayout,
    separator: str | None,
    decimal: str | None,
    is_imagej: bool,
) -> tuple[pd.DataFrame, list[int]]:
    """And the number of each point's row."""
    x, y, leading = layout.columns
    if x == y:
        raise ValueError("x and y cannot be the same column")
    header = [name.strip() for name in layout.header or []]
    cells = _columns(rows, header, max(x, y, layout.z or 0) + 1, separator)
    header += [""] * (len(cells) - len(header))
    names = [name or f"column_{index}" for index, name in enumerate(header, 1)]
    units = [unit_of(header[x]), unit_of(header[y])]
    below = [known_unit(cells[i][0].strip(" ()[]")) if rows else None for i in (x, y)]
    if all(below):  # The units have a row of their own.
        units = below
        rows, cells = rows[1:], [column[1:] for column in cells]
    if len({*units} - {None}) > 1:
        raise ValueError(f"x is in {units[0]} and y in {units[1]}: convert one of them")

    rows, cells = rows_of_points(rows, cells, layout)

    grouped = True
    if decimal is None:
        decimal, grouped = find_decimal(
            [*cells[x], *cells[y]], separator, may_group=not is_imagej
        )
    columns = {}
    for name, index in [("x", x), ("y", y)]:
        for row in rows if separator else ():
            if len(row.cells) <= index:  # The line was cut short, not left blank.
                raise bad_cell(row.number, names[index], "", "a number")
        columns[name] = np.array(
            [
                coordinate(cell, decimal, grouped, row.number, names[index])
                for row, cell in zip(rows, cells[index], strict=True)
            ],
            float,
        )
    for index, name in enumerate(names):
        # It gives the planes, so its letter case must not matter.
        if tidy_name(name) == "z" and "z" not in names:
            names[index] = "z"
    # ImageJ's Slice counts from 1, and becomes an axis.
    if layout.z is not None and not (is_imagej and names[layout.z] == "Slice"):
        names = [f"z_{i}" if name == "z" else name for i, name in enumerate(names, 1)]
        z_unit = known_unit(unit_of(header[layout.z]) or "")
        names[layout.z] = f"z ({z_unit})" if z_unit else "z"
    for axis, index in enumerate(leading):
        names[index] = axis_column(axis)
    for index, name in enumerate(names):
        if index not in (x, y) and (header[index] or any(map(str.strip, cells[index]))):
            while name in columns:
                name += f"_{index + 1}"
            columns[name] = inferred(cells[index], decimal)
    points = pd.DataFrame(columns)
    if unit := units[0] or units[1] or _unit_in_a_column(points):
        points.attrs["unit"] = unit
    if any(map(is_unsorted_text, columns.values())):
        points.attrs[FILE_ORDER] = True
    return points, [row.number for row in rows]


def _unit_in_a_column(points: pd.DataFrame) -> str | None:
    """Imaris repeats the unit in every row."""
    for name in points.filter(regex=r"(?i)^units?$"):
        units = {known_unit(str(cell)) for cell in filled_down(points[name]).unique()}
        if len(units) == 1:
            return units.pop()
        if len(units - {None}) > 1:
            raise ValueError(f"column {name!r} has several units: convert to one")
    return None


def _columns(
    rows: Sequence[Row], header: list[str], least: int, separator: str | None
) -> list[list[str]]:
    """The cells by column, once it is clear that none has slipped sideways."""
    width = max(len(header) or len(rows[0].cells), least)
    if separator is None:  # In a workbook they cannot.
        width = max([width, *(len(row.cells) for row in rows)])
    for number, cells in rows:
        too_few = separator == SPACES and len(cells) < width
        if too_few or any(cell.strip() for cell in cells[width:]):
            hint = "; decimal commas need another separator" if separator == "," else ""
            raise ValueError(
                f"row {number} has {len(cells)} cells, and the "
                f"{'header' if header else 'first row'} {width}{hint}"
            )
    return [
        [cells[index] if index < len(cells) else "" for _, cells in rows]
        for index in range(width)
    ]


def _apply_conventions(
    points: pd.DataFrame, is_imagej: bool, has_own_z: bool, origin: str | None
) -> None:
    """Read the planes of ImageJ's Results, and move the origin to a pixel's centre."""
    whole = {
        tidy_name(name): column.to_numpy()
        for name, column in points.items()
        if isinstance(name, str) and column.dtype.kind == "i"
    }
    unit = points.attrs.get("unit", PIXEL)
    if is_imagej:
        counted = {
            "T": whole.get("frame"),
            "Z": None if has_own_z else whole.get("slice"),
        }
        add_planes(
            points, {k: v for k, v in counted.items() if v is not None and v.all()}
        )
        # Points have no area. Whole areas are counts of pixels, and their centroids
        # are counted from the corner.
        if origin is None and "area" in whole and whole["area"].all():
            origin = "corner"
    if origin == "corner":
        if unit != PIXEL:
            raise ValueError(
                f"the points are in {unit}, so half a pixel cannot be subtracted: "
                "leave out `origin=`"
            )
        points[["x", "y"]] -= CORNER_OFFSET


def _is_imagej_results(rows: Sequence[Row], layout: TextLayout) -> bool:
    """Two of its three marks: a capital X, unnamed row numbers, Area with Mean."""
    if layout.header is None:
        return False
    names = [*map(tidy_name, layout.header)]
    x = layout.header[layout.columns.x].strip()
    # pandas leaves its row numbers unnamed too, but counts from 0.
    unnamed = (
        {"".join(row.cells[index : index + 1]).strip() for row in rows}
        for index, name in enumerate(names[:2])
        if not name
    )
    numbered = any(any(cells) and "0" not in cells for cells in unnamed)
    marks = x.isupper(), numbered, {"area", "mean"} <= {*names}
    return x.upper() in ("X", "XM") and sum(marks) >= 2
