"""napari's reader: images, files of points, and saved tables as their ellipses."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import napari
import npe2
import numpy as np
import pandas as pd
from napari.layers import Shapes
from napari.utils.notifications import show_info, show_warning

from .._messages import counted
from ..batch.inputs import distinct_names, is_image
from ..fit.flags import noun
from ..io.errors import naming
from ..io.file_kinds import PROJECT_SUFFIX, is_zarr
from ..io.identity import IDENTITY, OTHERS, ImageIdentity
from ..io.points.columns import take_rows
from ..io.points.reader import is_napari_file, is_points_file, read_points
from ..io.tables.reader import is_saved_table, read_saved
from ..io.tables.record import split_by_image
from ..measure.points.groups import AUTO, as_points
from ..measure.points.named import notes_on_columns, plane_columns, points_of, z_column
from ..review.pairing import SavedImage
from ..review.space import Space, known_unit
from ..table import ellipsoids
from ..table.build import derived_columns, empty_table, equivalent_diameters
from ..table.calibration import Calibration
from ..table.columns import (
    BORDER_WEIGHT,
    RECORD,
    SAMPLED,
    axis_column,
    axis_columns,
    is_axis_column,
    of_ellipsoids,
)
from ..table.recorded import stated_parameters
from ..table.roles import NAMES
from ..table.units import PIXEL
from .canvas.placing import IMAGE_NAME, FromFile, layer_of_table, pictures
from .image_files import close_files_on_removal, image_layers, stack_layer
from .samples import LayerData
from .state.layer_request import POINT_NOTES, SAMPLED_GROUPS
from .state.wording import as_controls
from .workspace import Workspace

# A table from a whole folder is one layer an image; this many are still usable.
_MAX_LAYERS = 50
# This tells napari that a file was read, and gives no layer.
_NO_LAYER: Any = (None,)


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari offers this reader for its own CSV files too, so it must open them."""
    tests = is_image, is_saved_table, is_points_file, is_napari_file, _is_examples
    if not isinstance(path, list) and _is_project(Path(path)):
        return _open_project
    ours = all(any(test(file) for test in tests) for file in _paths(path))
    return _read if ours else None


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(p) for p in (path if isinstance(path, list) else [path])]


def _is_project(path: Path) -> bool:
    """Or else a folder of images, in which one is made."""
    return path.suffix.lower() == PROJECT_SUFFIX or (
        path.is_dir() and not is_zarr(path)
    )


def _open_project(path: str) -> list[LayerData]:
    if (viewer := napari.current_viewer()) is None:
        raise ValueError(
            f"{Path(path).name} is a project, which can be opened only in a napari "
            "window"
        )
    _widget_of(viewer).open_project(path)
    return [_NO_LAYER]


def _widget_of(viewer: napari.Viewer) -> Any:
    """The menu gives the dock another title, under which napari would not find it."""
    from .widget import FitEllipses

    for widget in viewer.window.dock_widgets.values():
        if isinstance(widget, FitEllipses):
            widget.native.parent().show()
            return widget
    return viewer.window.add_plugin_dock_widget("napari-ellipse-fit", "Fit ellipses")[1]


def _is_examples(path: Path) -> bool:
    if path.suffix.lower() != ".npz":
        return False
    from ..finder.examples import is_examples_file

    return is_examples_file(path)


def _read(path: str | list[str]) -> list[LayerData]:
    """napari gives a list of files when it wants them as one stack."""
    files = _paths(path)
    if (viewer := napari.current_viewer()) is not None:
        close_files_on_removal(viewer)
    if len(files) > 1 and all(map(is_image, files)):
        return [stack_layer(files)]
    layers: list[Any] = []
    for file in files:
        if is_image(file):
            with naming(file.name):
                layers += image_layers(file, _MAX_LAYERS)
        elif is_saved_table(file):
            layers += _ellipses(file)
        elif is_napari_file(file):
            layers += npe2.read([str(file)], stack=False, plugin_name="napari")
        elif _is_examples(file):
            _use_examples(file)
        else:
            layers.append(_points(file))
    return layers or [_NO_LAYER]


def _use_examples(path: Path) -> None:
    """They are no layer, but the widget's option Examples."""
    from ..finder.examples import as_examples

    as_examples(path)  # This raises if the file is damaged.
    if (viewer := napari.current_viewer()) is None:
        raise ValueError(f"{path.name} holds learned examples, not an image")
    _widget_of(viewer).examples.value = str(path.absolute())
    show_info(f"Find and Pick now use what was learned in {path.name}.")


def _points(path: Path) -> LayerData:
    table = read_points(path)
    # Without a column of groups, the dock tells the objects apart by itself.
    groups = points_of(table).groups
    notes = notes_on_columns(table, 2, AUTO if groups is None else groups, False)
    for note in notes:
        show_info(f"{path.name}: {as_controls(note)}")
    units = _units_of_axes(table)
    points = as_points(table[[*units]].to_numpy(float, na_value=np.nan))
    known = np.isfinite(points).all(axis=1)
    if not known.all():
        # One such point would spoil the viewer's extent; none may vanish unsaid.
        missing = counted(int((~known).sum()), "point")
        show_warning(f"{path.name}: left out {missing} without coordinates")
        points, table = points[known], take_rows(table, np.flatnonzero(known))
    features = table.drop(columns=[*units])
    extent = np.ptp(points[:, -2:], axis=0).max() if len(points) else 0
    options = {
        "name": path.stem,
        "features": features,
        "units": [*map(known_unit, units.values())],
        "size": extent / 80 or 1,
        "ndim": points.shape[1],
        "metadata": {
            SAMPLED_GROUPS: table.attrs.get(SAMPLED, False),
            POINT_NOTES: notes,
        },
    }
    if len(roles := table.attrs.get("axes", "") + "YX") == len(units) > 2:
        options["axis_labels"] = [NAMES[role] for role in roles]
    return points, options, "points"


def _units_of_axes(points: pd.DataFrame) -> dict[str, str]:
    """By column, in the layer's order. A z that counts slices is in pixels."""
    unit = points.attrs.get("unit", PIXEL)
    units = dict.fromkeys(plane_columns(points.columns), PIXEL)
    with suppress(ValueError):  # There is no z.
        name, stated = z_column(points)
        z = points[name].dropna()
        if z.dtype.kind in "iuf" and z.nunique() > 1 and not is_axis_column(name):
            units[name] = stated or (unit if (z % 1).any() else PIXEL)
    return units | {"y": unit, "x": unit}


def _ellipses(path: Path) -> list[Shapes]:
    tables = split_by_image(read_saved(path, with_identities=True))
    if len(tables) > _MAX_LAYERS:
        raise ValueError(
            f"{path.name} holds the ellipses of {len(tables)} images, which would be "
            f"too many layers: keep the rows of {_MAX_LAYERS} images at most"
        )
    if (viewer := napari.current_viewer()) is not None:
        Workspace.of(viewer)  # It takes charge of the layers as they arrive.
    names = _distinct_stems([file for file, _ in tables])
    return [
        _result_layer(
            table,
            _layer_name(path, name, table),
            [] if viewer is None else pictures(viewer, file or _image_name(table)),
            _saved_image(path, file, table),
        )
        for (file, table), name in zip(tables, names, strict=True)
    ]


def _distinct_stems(files: list[str]) -> list[str]:
    """The files' names without suffixes, and with their folders if a name recurs."""
    paths = [PureWindowsPath(file) for file in files]
    if len({path.stem for path in paths}) == len({*paths}):
        return [path.stem for path in paths]
    return [(name.parent / name.stem).as_posix() for name in distinct_names(paths)]


def _layer_name(path: Path, name: str, table: pd.DataFrame) -> str:
    """It must leave the image's own name free."""
    is_taken = path.stem == Path(_image_name(table)).stem
    kind = noun(of_ellipsoids(table))
    return f"{name or path.stem} {kind}s" if name or is_taken else path.stem


def _saved_image(path: Path, file: str, table: pd.DataFrame) -> SavedImage:
    """This takes the identity out of the table's record."""
    saved, path = table.attrs.get(RECORD, {}).pop(IDENTITY, None), path.absolute()
    identity = ImageIdentity.from_record(saved, file or _image_name(table), path.parent)
    others = saved.get(OTHERS) if isinstance(saved, dict) else None
    return SavedImage(identity, path, others if isinstance(others, dict) else None)


def _image_name(table: pd.DataFrame) -> str:
    return str(table.attrs.get(RECORD, {}).get(IMAGE_NAME, ""))


def _result_layer(
    table: pd.DataFrame, name: str, under: list[Any], saved: SavedImage
) -> Shapes:
    n_leading = sum(is_axis_column(name) for name in table.columns)
    record, rank = dict(table.attrs.get(RECORD, {})), 2 + of_ellipsoids(table)
    if not record.get("calibration"):
        # With no record, the table's own coordinates are all there is to go by.
        units = {*table.get("unit", [])} or {PIXEL}
        if len(units) > 1:
            raise ValueError(f"the table mixes units: {', '.join(map(str, units))}")
        plain = Calibration.from_spacing(1, str(units.pop()), n_leading + rank, rank)
        record["calibration"] = plain.to_record()
    again = None
    if record.get("channel_axis") is not None:
        if under and under[0].ndim == n_leading + rank + 1:
            table, record = _with_channel_axis(table, record)
        else:
            again = partial(_result_layer, table, name, saved=saved)
    space = Space.from_record(record)
    if space.rank != rank:
        raise ValueError(
            "the table has both ellipses and ellipsoids: keep only one kind"
        )
    table = _with_all_columns(table, space)
    return layer_of_table(table, space, name, under, FromFile(saved, again))


def _with_channel_axis(
    table: pd.DataFrame, record: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The command measured one channel, where napari shows an axis of them all."""
    record, axes = dict(record), axis_columns(table)
    axis, channel = record.pop("channel_axis"), record.pop("channel")
    later = {name: axis_column(i + 1) for i, name in enumerate(axes) if i >= axis}
    table = table.rename(columns=later).assign(**{axis_column(axis): channel - 1})
    matrix = np.insert(record["calibration"]["matrix"], axis, 0, axis=1).tolist()
    record["calibration"] = record["calibration"] | {"matrix": matrix}
    letters = record.get("axes", "")
    if len(letters) == len(axes):
        record["axes"] = f"{letters[:axis]}C{letters[axis:]}"
    table.attrs = {RECORD: record}
    return table, record


def _with_all_columns(table: pd.DataFrame, space: Space) -> pd.DataFrame:
    """Put back the columns that someone has cut from the file, or else empty ones."""
    blank: dict[str, Any] = {"label": np.arange(1, len(table) + 1), "part": 0}
    blank |= dict.fromkeys(("status", "flags", "method"), "")
    blank |= {"unit": space.calibration.unit, BORDER_WEIGHT: 1.0}
    if space.rank == 3:
        blank |= ellipsoids.pose_columns(ellipsoids.poses_of(table))
        whole = ellipsoids.empty_table(space.calibration)
    else:
        blank |= derived_columns(stated_parameters(table))
        whole = empty_table(space.ndim - 2)
    blank |= equivalent_diameters(blank | dict(table.items()))
    missing = [name for name in whole if name not in table]
    if axes := [name for name in map(str, missing) if is_axis_column(name)]:
        raise ValueError(
            f"the table is of a stack, but its column {axes[0]} is missing"
        )
    return table.assign(**{str(name): blank.get(str(name), np.nan) for name in missing})
