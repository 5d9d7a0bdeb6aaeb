"""Tables on their way out: files, napari's writer, and the equivalent command."""

import os
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from napari import Viewer
from napari.layers import Layer
from napari.utils.notifications import show_info
from npe2 import PluginManager, write

from ..cli.command_line import command_for
from ..io.export.formats import write_table
from .canvas.viewport import image_at
from .state.edited_table import EditedTable, Filter
from .state.request import ALL_POINTS, SELECTED_POINTS, Request
from .state.shape_rows import SHAPE_ROWS, ShapeRows
from .state.wording import counted

# What the Export dialog offers: the suffix, and whether with ImageJ's columns.
FORMATS = {
    "CSV (*.csv)": (".csv", False),
    "CSV with ImageJ's columns (*.csv)": (".csv", True),
    "Tab-separated (*.tsv)": (".tsv", False),
    "Excel (*.xlsx)": (".xlsx", False),
    "Excel with ImageJ's columns (*.xlsx)": (".xlsx", True),
    "ImageJ ROIs (*.zip)": (".zip", False),
    "GeoJSON for QuPath (*.geojson)": (".geojson", False),
    "Overlay figure (*.png)": (".png", False),
    "Overlay figure (*.svg)": (".svg", False),
}
_ROWS_SUFFIXES = (".csv", ".tsv", ".xlsx")
_ROI_SUFFIXES = (".zip", ".geojson")


def exporter(
    edited: EditedTable,
    path: str | os.PathLike[str],
    viewer: Viewer | None = None,
    *,
    imagej_columns: bool = False,
) -> Callable[[], str]:
    """Freeze what the table shows now; the call writes it, and says what it wrote."""
    table, path = edited.for_export(), Path(path)
    note = f"Wrote {counted(len(table), 'row')} to {path.name}."
    if path.suffix.lower() not in _ROWS_SUFFIXES:
        count = int(table["center_x"].notna().sum())
        note = f"Wrote {counted(count, 'ellipse')} to {path.name}."
    order = list(edited.space.order)
    if path.suffix.lower() in _ROI_SUFFIXES and order != sorted(order):
        note += " They fit the image as it was displayed, not as it is stored."
    if edited.filter != Filter():
        hidden = counted(len(edited.table) - len(table), "row")
        note += f" A filter is on ({edited.filter}): {hidden} left out."
    image = _backdrop(edited, viewer)
    save = partial(write_table, imagej_columns=imagej_columns, image=image)

    def export() -> str:
        save(table, path)
        return note

    return export


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer for a result layer: its whole table, drawn or not."""
    shape_rows = attributes["metadata"].get(SHAPE_ROWS)
    if not isinstance(shape_rows, ShapeRows):
        return _pass_on(path, data, attributes)
    shape_rows = deepcopy(shape_rows)
    shape_rows.reconcile(data, attributes["shape_type"])
    note = exporter(shape_rows.edited, path)()
    if shape_rows.edited.filter != Filter():
        show_info(note)
    return [path]


def _pass_on(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari picks a writer by suffix alone, so other Shapes layers arrive here too."""
    suffix = Path(path).suffix.lower()
    for writer in PluginManager.instance().iter_compatible_writers(["shapes"]):
        ours = writer.plugin_name == "napari-ellipse-fit"
        if not ours and suffix in writer.filename_extensions:
            layer = data, attributes, "shapes"
            return write(path, [layer], plugin_name=writer.plugin_name)
    raise ValueError(
        f"{attributes['name']!r} is not a layer of fitted ellipses: "
        "measure it with the Fit ellipses widget, and save the result"
    )


def command_line(source: Layer, request: Request) -> str:
    """The ``ellipse-fit`` command that makes the same measurement from a file."""
    if request.kind == "shapes":
        raise ValueError("the command reads points, labels and images, but no shapes")
    if request.group_by == SELECTED_POINTS:
        raise ValueError("the command cannot select points: fit all, or by a group")
    if list(request.space.order) != sorted(request.space.order):
        raise ValueError("the command measures the last two axes: display those")
    return command_for(
        request.source,
        request.settings,
        request.space.calibration,
        [source.source.path] if source.source.path else [],
        group_by=None if request.group_by == ALL_POINTS else request.group_by,
    )


def _backdrop(edited: EditedTable, viewer: Viewer | None) -> Any:
    """The topmost image with the table's own pixels, or else what was measured."""
    request, space = edited.request, edited.space
    if request is not None and request.kind == "image":
        return request.data
    if viewer is not None and (image := image_at(viewer, space)) is not None:
        levels = image.data if image.multiscale else [image.data]
        return [space.planes_last(level) for level in levels]
    return request.data if request and request.kind == "labels" else None
