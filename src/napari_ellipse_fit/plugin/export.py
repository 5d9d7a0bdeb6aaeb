"""Tables on their way out: files, and napari's writer."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import napari
import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_info
from npe2 import PluginManager, write

from ..io.export.formats import check_format, write_table
from ..io.tables.record import join_files
from ..io.tables.suffixes import READABLE_SUFFIXES
from ..table.columns import FILE_COLUMN, RECORD
from .canvas.placing import IMAGE_NAME, name_of
from .canvas.table_presenter import TablePresenter
from .canvas.viewer_tables import ViewerTables
from .state.edited_table import EditedTable, Filter
from .state.matching import keys_of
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
_ROI_SUFFIXES = (".zip", ".geojson")


class Exported(NamedTuple):
    """A table, the layer that it is of, and the image to put behind its figure."""

    edited: EditedTable
    source: Layer | None = None
    image: Image | None = None
    fallback_name: str = ""
    picture: Layer | None = None  # The one under a source of points.

    @classmethod
    def of(cls, tables: ViewerTables, presenter: TablePresenter) -> "Exported":
        """Raises ValueError if the table can't follow its source's scale."""
        if presenter.edited.home is None:
            tables.follow(presenter)
        name = "" if presenter.layer is None else presenter.layer.name
        source, image = presenter.source, tables.image_of(presenter)
        return cls(presenter.edited, source, image, name, tables.under(source))

    def table(self) -> pd.DataFrame:
        table = self.edited.for_export()
        if isinstance(picture := self.picture or self.source, Image | Labels):
            table.attrs[RECORD][IMAGE_NAME] = Path(name_of(picture)).name
        return table


def joined(exports: Sequence[Exported]) -> pd.DataFrame:
    """One table whose column ``file`` names each row's image."""
    tables = [each.table() for each in exports]
    names = [_name(each, table) for each, table in zip(exports, tables, strict=True)]
    # Tables of one file go by their layers' names, unless they are of one picture and
    # their labels tell their rows apart.
    pictures: dict[str, set[int]] = {}
    keys: dict[str, Counter[Any]] = {}
    for name, each, table in zip(names, exports, tables, strict=True):
        pictures.setdefault(name, set()).add(id(each.picture or each))
        keys.setdefault(name, Counter()).update({*keys_of(table)})
    names = [
        name
        if len(pictures[name]) == 1 and max(keys[name].values(), default=1) == 1
        else (each.source and each.source.name) or each.fallback_name
        for name, each in zip(names, exports, strict=True)
    ]
    plain = (table.drop(columns=FILE_COLUMN, errors="ignore") for table in tables)
    return join_files(list(zip(names, plain, strict=True)))


def _name(exported: Exported, table: pd.DataFrame) -> str:
    if exported.source is not None:
        return name_of(exported.picture or exported.source)
    if FILE_COLUMN in table and len(table):
        return str(table[FILE_COLUMN].iloc[0])
    return table.attrs[RECORD].get(IMAGE_NAME, exported.fallback_name)


def exporter(
    exports: Sequence[Exported],
    path: str | os.PathLike[str],
    *,
    named: bool = False,
    imagej_columns: bool = False,
    summary: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
) -> Callable[[], str]:
    """Freeze what the tables show now; the call writes it, and says what it wrote.

    ``named`` adds the column that names each row's image, as several tables need.
    """
    path, (first, *others) = Path(path), exports
    suffix = path.suffix.lower()
    check_format(path, imagej_columns, ellipsoids=first.edited.space.rank == 3)
    if others and suffix not in READABLE_SUFFIXES:
        raise ValueError("several images go in one file only as CSV, TSV or xlsx")
    table = joined(exports) if named else first.table()
    note = f"Wrote {counted(len(table), 'row')}"
    if suffix not in READABLE_SUFFIXES:
        note = f"Wrote {counted(int(table['center_x'].notna().sum()), 'ellipse')}"
    if others:
        count = len({id(each.picture or each) for each in exports})
        are_pictures = all(each.picture or not each.source for each in exports)
        note += f" of {counted(count, 'image' if are_pictures else 'table')}"
    note += f" to {path.name}."
    order = list(first.edited.space.order)
    if suffix in _ROI_SUFFIXES and order != sorted(order):
        note += " They fit the image as it was displayed, not as it is stored."
    if filters := {
        str(e.edited.filter) for e in exports if e.edited.filter != Filter()
    }:
        hidden = counted(sum(len(e.edited.table) for e in exports) - len(table), "row")
        note += f" A filter is on ({'; '.join(sorted(filters))}): {hidden} left out."
    if others and table["unit"].nunique() > 1:
        note += f" They are in different units: {', '.join(table['unit'].unique())}."
    if suffix in READABLE_SUFFIXES and any(e.edited.n_unsaved_edits for e in exports):
        note += " It has too few rows to remember all that you deleted."
    look = _look(first) if suffix in (".png", ".svg") else {}

    def export() -> str:
        sheet = summary(table) if summary and suffix == ".xlsx" else None
        write_table(table, path, imagej_columns=imagej_columns, summary=sheet, **look)
        return note

    return export


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer for a result layer: its whole table, drawn or not."""
    shape_rows = attributes["metadata"].get(SHAPE_ROWS)
    if not isinstance(shape_rows, ShapeRows):
        return _pass_on(path, data, attributes)
    exported = Exported(shape_rows.edited)
    if (viewer := napari.current_viewer()) is not None:
        tables = ViewerTables.of(viewer)
        ours = (each for each in tables.presenters if each.edited is shape_rows.edited)
        exported = next((Exported.of(tables, each) for each in ours), exported)
    shape_rows = deepcopy(shape_rows)
    if shape_rows.edited.space.rank == 2:  # Sections are no edits.
        shape_rows.reconcile(data, attributes["shape_type"])
    note = exporter([exported._replace(edited=shape_rows.edited)], path)()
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


def _look(exported: Exported) -> dict[str, Any]:
    """The image as napari shows it, or else the labels that were measured."""
    image, edited = exported.image, exported.edited
    if image is None:
        is_labels = edited.request is not None and edited.request.kind == "labels"
        return {"image": edited.request.data} if edited.request and is_labels else {}
    from matplotlib.colors import ListedColormap

    levels = image.data if image.multiscale else [image.data]
    colours = image.colormap.map(np.linspace(0, 1, 256) ** image.gamma)
    return {
        "image": [edited.space.planes_last(level) for level in levels],
        "colormap": ListedColormap(colours[:, :3]),
        "contrast_limits": tuple(image.contrast_limits),
    }
