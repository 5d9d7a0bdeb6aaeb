"""Tables on their way out: files, and napari's writer."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

import napari
import numpy as np
import pandas as pd
from napari.layers import Image, Layer
from napari.utils.notifications import show_info
from npe2 import PluginManager

from .._arrays import RGB
from .._messages import counted
from ..analysis.left_out import notes_in_brief
from ..analysis.summary import summary_of
from ..io.export.formats import OverlayStyle, check_format, save_table
from ..io.file_kinds import READABLE_SUFFIXES
from ..io.identity import IDENTITY, OTHERS, ImageIdentity
from ..io.tables.record import join_files
from ..review.edits import MarkSaved
from ..review.matching import keys_of
from ..review.saved import as_table, has_room
from ..review.state import Filter, State
from ..table.columns import FILE_COLUMN, RECORD
from .canvas.placing import IMAGE_NAME, name_of
from .canvas.result_layer import SHAPE_ROWS, ShapeRows
from .dock_model import DockModel
from .image_view import ImageView
from .state.layer_axes import channel_axis, levels_of, names_of_channels
from .state.layer_channels import channels_in
from .state.layer_identity import identity_of, present_identity
from .workspace import Workspace

# What the Export dialog offers: the suffix, and whether with ImageJ's columns.
REPORT = "Report for people to read (*.xlsx)"
FORMATS = {
    "CSV (*.csv)": (".csv", False),
    "CSV with ImageJ's columns (*.csv)": (".csv", True),
    "Tab-separated (*.tsv)": (".tsv", False),
    "Excel (*.xlsx)": (".xlsx", False),
    "Excel with ImageJ's columns (*.xlsx)": (".xlsx", True),
    REPORT: (".xlsx", False),
    "ImageJ ROIs (*.zip)": (".zip", False),
    "GeoJSON for QuPath (*.geojson)": (".geojson", False),
    "Overlay figure (*.png)": (".png", False),
    "Overlay figure (*.svg)": (".svg", False),
}
_ROI_SUFFIXES = (".zip", ".geojson")


class Exported(NamedTuple):
    """A table as it is now, and whose it is."""

    state: State
    view: ImageView | None = None
    source: Layer | None = None
    picture: Layer | None = None  # The source, or the one under its points.
    image: Image | None = None  # To put behind its figure.
    identity: ImageIdentity | None = None  # Of the picture, even if that is not open.
    others: Mapping[str, str] | None = None  # As in ``SavedImage``.

    @classmethod
    def of(cls, workspace: Workspace, view: ImageView) -> "Exported":
        """Raises ValueError if the table can't follow its source's scale."""
        if not view.state.source.has_saved_scale:
            view.follow()
        source, image = view.source, workspace.image_of(view)
        picture, identity = workspace.under(source), None
        if picture is not None:
            identity = present_identity(picture)
        elif source is None and view.state.source.saved_image is not None:
            identity = view.state.source.saved_image.identity
        analysis, saved = view.state.analysis, view.state.source.saved_image
        others = dict(saved.others or {}) if saved else {}
        for channel in channels_in(analysis):
            if channel.layer is not picture:
                others[channel.layer.name] = identity_of(channel.layer).fingerprint
        return cls(view.state, view, source, picture, image, identity, others)

    @property
    def layer_name(self) -> str:
        return self.view.layer.name if self.view and self.view.layer else ""

    def table(self, *, edits: bool = True, folder: Path | None = None) -> pd.DataFrame:
        """For a file in a ``folder``, its record says which image it is of."""
        table, identity = as_table(self.state, edits=edits), self.identity
        if folder and identity and identity.fingerprint:
            record: dict[str, Any] = identity.to_record(folder)
            if self.others:
                record[OTHERS] = self.others
            table.attrs[RECORD][IDENTITY] = record
        if self.picture is not None:
            table.attrs[RECORD][IMAGE_NAME] = Path(name_of(self.picture)).name
        return table


def of_its_kind(workspace: Workspace, view: ImageView) -> list[ImageView]:
    """Ellipses and ellipsoids have other columns, and don't go in one file."""
    rank = view.state.space.rank
    return [each for each in workspace.tables if each.state.space.rank == rank]


def all_like(workspace: Workspace, view: ImageView) -> list[Exported]:
    """Every table of its kind. A filter that is on in this one holds for them all."""
    exports = [
        Exported.of(workspace, s) for s in of_its_kind(workspace, view) or [view]
    ]
    if (wanted := view.state.filter) == Filter():
        return exports
    for each in exports:
        if wanted.column and wanted.column not in {
            *each.state.table,
            *(name for call in each.state.analysis for name in call.columns),
        }:
            raise ValueError(
                f"the filter uses the column {wanted.column}, which the table "
                f"{each.layer_name!r} does not have"
            )
    return [each._replace(state=each.state.replace(filter=wanted)) for each in exports]


def rows_of_all(dock_model: DockModel, view: ImageView) -> pd.DataFrame:
    """For a summary or a plot: those of a project, or else of the viewer's tables."""
    if dock_model.project is not None:
        rows: pd.DataFrame = dock_model.project.rows(view.state.filter)
        return rows
    return joined(all_like(dock_model.workspace, view), edits=False)


def joined(
    exports: Sequence[Exported], *, edits: bool = True, folder: Path | None = None
) -> pd.DataFrame:
    """One table whose column ``file`` names each row's image."""
    tables = [each.table(edits=edits, folder=folder) for each in exports]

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
        else (each.source and each.source.name) or each.layer_name
        for name, each in zip(names, exports, strict=True)
    ]
    plain = (table.drop(columns=FILE_COLUMN, errors="ignore") for table in tables)
    return join_files(list(zip(names, plain, strict=True)))


def _name(exported: Exported, table: pd.DataFrame) -> str:
    if exported.source is not None:
        return name_of(exported.picture or exported.source)
    if FILE_COLUMN in table and len(table):
        return str(table[FILE_COLUMN].iloc[0])
    identity = exported.identity
    if identity and identity.file_fingerprint:
        return Path(identity.path).as_posix()
    return table.attrs[RECORD].get(IMAGE_NAME, exported.layer_name)


class Export:
    """One file. ``named`` adds the column that names each row's image."""

    def __init__(
        self,
        exports: Sequence[Exported],
        path: str | os.PathLike[str],
        *,
        named: bool = False,
        imagej_columns: bool = False,
        summary: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    ) -> None:
        self._exports, self._path, self._named = exports, Path(path), named
        self._imagej_columns, self._summary = imagej_columns, summary
        self._suffix = suffix = self._path.suffix.lower()
        check_format(
            self._path, imagej_columns, ellipsoids=exports[0].state.space.rank == 3
        )
        if len(exports) > 1 and suffix not in READABLE_SUFFIXES:
            raise ValueError("only a CSV, TSV or xlsx file can hold several images")
        self._look = _look(exports[0]) if suffix in (".png", ".svg") else OverlayStyle()

    def write(self, _progress: object = None) -> str:
        """For any thread. It says what it wrote."""
        folder = self._path.parent if self._suffix in READABLE_SUFFIXES else None
        if self._named:
            table = joined(self._exports, folder=folder)
        else:
            table = self._exports[0].table(folder=folder)
        sheet = None
        if self._suffix == ".xlsx":
            sheet = (
                self._summary(table) if self._summary else summary_of(table, "image")
            )
        save_table(table, self._path, self._imagej_columns, sheet, self._look)
        if sheet is not None and (notes := notes_in_brief(sheet)):
            return f"{self._words(table)} {notes}"
        return self._words(table)

    def mark_saved(self) -> None:
        """Those that could be opened again from the file, whole."""
        for state, view, *_ in (
            self._exports if self._suffix in READABLE_SUFFIXES else ()
        ):
            if view and len(state.shown) == len(state.table) and has_room(state):
                view.model.apply(MarkSaved(state.version))

    def _words(self, table: pd.DataFrame) -> str:
        exports, is_table = self._exports, self._suffix in READABLE_SUFFIXES
        states = [each.state for each in exports]
        note = f"Wrote {counted(len(table), 'row')}"
        if not is_table:
            note = f"Wrote {counted(int(table['center_x'].notna().sum()), 'ellipse')}"
        if len(exports) > 1:
            count = len({id(each.picture or each) for each in exports})
            are_pictures = all(each.picture or not each.source for each in exports)
            note += f" of {counted(count, 'image' if are_pictures else 'table')}"
        note += f" to {self._path.name}."
        order = list(states[0].space.order)
        if self._suffix in _ROI_SUFFIXES and order != sorted(order):
            note += (
                " They match the image as it was displayed, not as it is stored in "
                "its file."
            )
        if filters := {
            e.layer_name: str(e.state.filter)
            for e in exports
            if e.state.filter != Filter()
        }:
            terms = {*filters.values()}
            if len(terms) > 1 or len(filters) < len(exports):
                terms = {f"{name} only: {term}" for name, term in filters.items()}
            hidden = counted(
                sum(len(state.table) for state in states) - len(table), "row"
            )
            note += f" A filter is on ({'; '.join(sorted(terms))}): {hidden} left out."
        if table["unit"].nunique() > 1:
            note += (
                f" They are in different units: {', '.join(table['unit'].unique())}."
            )
        if is_table and not all(map(has_room, states)):
            note += (
                " The file has too few rows to record all the rows that you deleted."
            )
        return note


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer for a result layer: its whole table, drawn or not."""
    shape_rows = attributes["metadata"].get(SHAPE_ROWS)
    if not isinstance(shape_rows, ShapeRows):
        return _pass_on(path, data, attributes)
    exported = Exported(shape_rows.model.state)
    if (viewer := napari.current_viewer()) is not None:
        workspace = Workspace.of(viewer)
        ours = (each for each in workspace.tables if each.model is shape_rows.model)
        exported = next((Exported.of(workspace, each) for each in ours), exported)
    if edit := deepcopy(shape_rows).edit_for(data, attributes["shape_type"]):
        exported = exported._replace(state=edit.applied(exported.state))
    export = Export([exported], path)
    note = export.write()
    export.mark_saved()
    if exported.state.filter != Filter():
        show_info(note)
    return [path]


def _pass_on(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari picks a writer by suffix alone, so other Shapes layers arrive here too."""
    suffix = Path(path).suffix.lower()
    for writer in PluginManager.instance().iter_compatible_writers(["shapes"]):
        ours = writer.plugin_name == "napari-ellipse-fit"
        if not ours and suffix in writer.filename_extensions:
            # Asked for the plugin "napari", npe2 takes any whose name begins so: this.
            takes_one = sum(each.max() for each in writer.layer_type_constraints()) <= 1
            layers = (
                (data, attributes) if takes_one else ([(data, attributes, "shapes")],)
            )
            written: Any = writer.exec(args=(path, *layers))
            return [written] if isinstance(written, str) else written or []
    raise ValueError(
        f"{attributes['name']!r} is not a layer of fitted ellipses: "
        "measure it with the Fit ellipses widget, and save the result"
    )


def _look(exported: Exported) -> OverlayStyle:
    """The image as napari shows it, or else the labels that were measured."""
    image, provenance = exported.image, exported.state.version.provenance
    canvas = exported.view.canvas if exported.view else None
    numbers = canvas is None or canvas.style.numbers
    if image is None:
        measured: Any = provenance and provenance.request.data
        labels = measured.data if provenance and provenance.kind == "labels" else None
        return OverlayStyle(labels, numbers=numbers)
    from matplotlib.colors import ListedColormap

    colours = image.colormap.map(np.linspace(0, 1, 256) ** image.gamma)
    axis = channel_axis(image)
    return OverlayStyle(
        [exported.state.space.planes_last(level) for level in levels_of(image)],
        ListedColormap(colours[:, RGB]),
        tuple(image.contrast_limits),
        numbers,
        () if axis is None else names_of_channels(image, axis),
    )
