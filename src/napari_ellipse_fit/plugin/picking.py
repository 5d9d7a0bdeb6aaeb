"""Looking for the objects under clicks and drawn ellipses, as the steps of jobs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._messages import counted
from ..analysis.rescaling import recalibrated
from ..dataset import Dataset
from ..finder.options import Finding
from ..measure.request import Request, run
from ..measure.settings import Hints, Settings
from ..measure.shapes.drawn import Shape, shapes_found
from ..measure.shapes.merging import merged
from ..review.edits import Draw, Select
from ..review.matching import covering, overlap
from ..review.state import State
from ..review.version import new_id, stacked
from ..table.columns import DECISION, RECORD
from ..table.drawing import ellipses_in_pixels, parameters_of, planes_of
from ..tiles.progress import ProgressCallback
from .dock_model import DockModel
from .image_view import ImageView
from .jobs import JobSteps
from .measuring_steps import begin_table, space_for
from .state.layer_request import request_for

# "Like these" admits diameters this many times beyond those of the examples.
_LIKE = 1.5
# From this IoU on, a pick is the ellipse that it was to replace. It is then sought
# again among those whose diameter is at most the second share of that one's.
_REMADE, _SMALLER = 0.7, 0.85
_LOOKING = "Looking for the edge…"


class Picked(NamedTuple):
    """A row and a shape for each hint, and whether the objects were dark."""

    table: pd.DataFrame
    shapes: list[Shape | None]
    dark: bool | None


def look_at(request: Request, hints: Hints, progress: ProgressCallback) -> Picked:
    """For any thread. What was asked for is kept, on the border or off the region."""
    settings = replace(request.settings, exclude_border=False, region=None)
    table, result, _ = run(replace(request, settings=settings, hints=hints), progress)
    dark = table.attrs[RECORD].get(DECISION, {}).get("dark_objects")
    return Picked(table, shapes_found(table, request.calibration, result), dark)


class Replaced(NamedTuple):
    """Rows that give way to the next pick, their ellipses in pixels, and the picks."""

    ids: list[int]
    ellipses: Floats
    picks: list[int]

    @classmethod
    def of(cls, state: State) -> "Replaced":
        return cls(state.selected, _in_pixels(state, state.selected)[2], [])

    def is_remade_by(self, rows: pd.DataFrame, request: Request) -> bool:
        calibration = request.calibration
        found = ellipses_in_pixels(
            parameters_of(rows), planes_of(rows, calibration), calibration
        )
        return any(overlap(found[0], each) >= _REMADE for each in self.ellipses)


def pick(
    dock_model: DockModel,
    view: ImageView,
    position: Any,
    settings: Settings,
    instead: Replaced | None,
) -> JobSteps:
    """``position`` is in the viewer's world."""
    image: Any = view.source
    if dock_model.viewer.dims.ndisplay == 3:
        raise ValueError("Pick works only in the 2D view: switch to it first")
    if not image.visible or dock_model.workspace.in_front_of(image):
        raise ValueError(
            f"{image.name!r} is not visible: choose the visible image as the Source"
        )
    place = image.world_to_data(position)
    view.agree_on_scale(settings.rank)
    settings = _on_the_same_edge(settings, view.state)
    space = space_for(view, settings)
    request, place = (
        request_for(image, space, settings, "pick"),
        space.from_layer(place),
    )
    if not ((place >= -0.5) & (place < _shape_of(request) - 0.5)).all():
        raise ValueError(f"that click is outside {image.name!r}")
    hints = Hints(
        np.rint(place[None, :-2]).astype(np.int64),
        np.array([[place[-1], place[-2], 0, 0, 0]]),
        view.state.dark_objects,  # So that a ring keeps to the same edge.
        instead and instead.ellipses,
    )
    dock_model.report(_LOOKING)
    picked = yield partial(look_at, request, hints)
    if instead and picked.shapes[0] and instead.is_remade_by(picked.table, request):
        most = _SMALLER * _diameters(picked.table)[0]
        finding = replace(settings.finding, diameter=(most / 4, most))
        smaller = replace(request, settings=replace(request.settings, finding=finding))
        picked = yield partial(look_at, smaller, hints)
        if picked.shapes[0] is None or instead.is_remade_by(picked.table, request):
            raise ValueError(
                "no smaller object was found there: click nearer to its centre, or "
                "press Annotate and click around it"
            )
    if view.source is not image:
        return
    if picked.shapes[0] is None:
        raise ValueError(
            "no edge was found around that click: click nearer to the object's "
            "centre, or press Annotate and click around it"
        )
    begin_table(view, request, space, picked.table)
    view.follow()
    state = view.state
    gone = state.table.index.intersection(instead.ids if instead else [])
    found = recalibrated(picked.table, space.calibration, state.space.calibration)
    if there := _already(found, state, gone, instead.picks if instead else []):
        view.model.apply(Select(there[:1]))
        dock_model.report(
            "That object is already in the table, as label "
            f"{state.table.loc[there, 'label'].iloc[0]}."
        )
        return
    row_id = new_id()
    view.model.apply(
        Draw({row_id: picked.shapes[0]}, gone, found if space.rank == 3 else None)
    )
    if instead:
        instead.picks.append(row_id)


def merge(dock_model: DockModel, view: ImageView) -> JobSteps:
    """Put one ellipse in the place of the selected rows, under the first one's name."""
    state = view.state
    rows, planes, ellipses = _in_pixels(state, state.selected)
    alike = planes_of(state.version.in_one_channel(rows), state.space.calibration)
    if len(rows) < 2 or (alike != alike[0]).any():
        raise ValueError("select two or more ellipses on one plane")
    first, *others = rows.index.tolist()
    edges = [state.edge(row_id) for row_id in rows.index]
    dock_model.report("Merging…")
    shape = yield lambda _: merged(ellipses, edges, planes[0])
    if not _unchanged(view.state, rows).all():
        raise ValueError(
            "nothing was merged, because the ellipses changed in the meantime: try "
            "again"
        )
    view.model.apply(Draw({first: shape}, others))
    dock_model.report(f"Merged {len(rows):,} ellipses.")


def snap(
    dock_model: DockModel, view: ImageView, ids: list[int], settings: Settings
) -> JobSteps:
    """Move rows to the edges that they lie near, unless they are changed meanwhile."""
    rows, picked = yield from _search(dock_model, view, ids, settings)
    found = zip(
        rows.index.tolist(), picked.shapes, _unchanged(view.state, rows), strict=True
    )
    moved = {i: shape for i, shape, is_same in found if is_same and shape is not None}
    view.model.apply(Draw(moved))
    note = f"Snapped {counted(len(moved), 'ellipse')}."
    if lost := sum(shape is None for shape in picked.shapes):
        note += f" {lost:,} had no edge nearby, and did not move."
    dock_model.report(note)


def study(
    dock_model: DockModel, view: ImageView, then: Callable[[Finding], None]
) -> JobSteps:
    """Work out the settings that find objects like the selected rows."""
    rows, picked = yield from _search(dock_model, view, view.state.selected, Settings())
    if picked.dark is None:
        raise ValueError(
            "the selected ellipses are not on clear edges: select other ones"
        )
    sizes = _diameters(rows)
    least, most = (float(f"{d:.3g}") for d in (min(sizes) / _LIKE, max(sizes) * _LIKE))
    if dock_model.view is view:
        then(Finding(diameter=(least, most), dark_objects=picked.dark))


def _search(
    dock_model: DockModel, view: ImageView, ids: list[int], settings: Settings
) -> Any:
    """Steps that end in those of the rows that have an ellipse, and what is there."""
    state, image = view.state, dock_model.workspace.image_of(view)
    rows, planes, ellipses = _in_pixels(state, ids)
    if image is None:
        raise ValueError("there is no image under these ellipses")
    settings = _on_the_same_edge(settings, state)
    request = request_for(image, state.space, settings, "pick")
    if not ((planes >= 0) & (planes < _shape_of(request)[:-2])).all():
        raise ValueError(f"an ellipse is on a plane that {image.name!r} does not have")
    dock_model.report(_LOOKING)
    hints = Hints(planes.astype(np.int64), ellipses, state.dark_objects)
    return rows, (yield partial(look_at, request, hints))


def _on_the_same_edge(settings: Settings, state: State) -> Settings:
    """As the table's other rows, unless the user has chosen an edge."""
    if settings.edge is not None or settings.ellipsoids:
        return settings
    return replace(settings, edge=state.measured_edge)


def _already(
    found: pd.DataFrame, state: State, gone: Any, siblings: list[int]
) -> list[int]:
    """The rows that a pick would repeat. The parts of one clump may overlap widely."""
    found, table = map(state.version.in_one_channel, (found, state.table.drop(gone)))
    return [
        row_id
        for row_id in covering(found, table, state.space.calibration, rings=False)
        if row_id not in siblings
        or overlap(*parameters_of(stacked(found, table.loc[[row_id]]))) >= _REMADE
    ]


def _shape_of(request: Request) -> Any:
    assert isinstance(request.data, Dataset)
    return np.array(request.data.shape)


def _diameters(rows: pd.DataFrame) -> list[float]:
    return (2 * np.sqrt(rows["semi_major"] * rows["semi_minor"])).tolist()


def _in_pixels(state: State, ids: list[int]) -> tuple[Any, Floats, Floats]:
    """Those of the rows that have an ellipse, their planes, and the ellipses."""
    rows = state.table.loc[ids].dropna(subset="semi_minor")
    if rows.empty:
        raise ValueError("select an ellipse first")
    calibration = state.space.calibration
    planes = planes_of(rows, calibration)
    return rows, planes, ellipses_in_pixels(parameters_of(rows), planes, calibration)


def _unchanged(state: State, rows: pd.DataFrame) -> Any:
    now = parameters_of(state.table.reindex(rows.index))
    return (now == parameters_of(rows)).all(axis=1)
