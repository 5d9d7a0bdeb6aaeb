"""The steps of the jobs that measure a source, and put the rows in its model."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points

from .._jit.kernels import without_compiling
from ..fit.flags import noun
from ..fit.options import Fitting
from ..measure.points.groups import AUTO
from ..measure.points.named import GROUP_COLUMNS
from ..measure.request import Outcome, Request, run
from ..measure.request import Points as MeasuredPoints
from ..measure.settings import Settings
from ..measure.shapes.drawn import measure_as_drawn
from ..review import point_groups
from ..review.edits import Click, Measure, SetOptions
from ..review.matching import keys_of
from ..review.source import ALL_POINTS, SELECTED_POINTS, Mode, Provenance
from ..review.space import GroupKey, Space
from ..review.version import Measurement
from ..table.columns import RECORD
from ..tiles.progress import ProgressCallback
from .canvas.annotation import owner_of
from .canvas.label_layers import BY_PLANE
from .canvas.placing import channel_column
from .canvas.viewport import current_plane
from .image_view import ImageView
from .jobs import JobSteps
from .state.auto_groups import GIVEN, can_be_grouped
from .state.layer_axes import channel_axis, shape_of, volume_order
from .state.layer_request import GROUP, request_for
from .state.layer_space import space_of
from .warm_up import can_fit_at_once, fit_kind, load_fit
from .workspace import Workspace

# A live refit this small is quicker than a thread's start, and runs at once.
_INLINE_POINTS, _INLINE_GROUPING = 500, 200
_MAX_POINTS_TO_COMPARE = 50_000
# More points than these were not clicked, and are not saved with their table.
_MAX_CLICKS = 20_000


def measure(view: ImageView, mode: Mode, *, keep_labels: bool) -> JobSteps:
    """What the user has asked for with Fit or Find."""
    if view.clicked is not None and view.takes(settings_of(view).rank):
        yield from enter_clicks(view, refit=True)
    yield from _group_automatically(view)
    provenance = next_measurement(view, mode)
    view.model.apply(SetOptions(mode=mode))
    outcome = yield partial(_run, provenance.request)
    labels = outcome.labels
    if keep_labels and outcome.result is not None:
        labels = yield lambda _: outcome.result.label_image()
    _enter(view, provenance, outcome, is_asked=True)
    if labels is not None:
        numbers = outcome.table["label"], view.state.version.fitted["label"]
        is_by_label = (
            outcome.result is not None and not provenance.request.settings.split
        )
        if is_by_label and not np.array_equal(*numbers):
            labels = yield lambda _: _renumbered(labels, *numbers)
        view.show_labels(labels)


def measure_again(view: ImageView) -> JobSteps:
    """Standard errors cannot be carried over to pixels of another shape."""
    if view.state.is_stretched and (provenance := view.state.provenance) is not None:
        _enter(view, provenance, (yield partial(_run, provenance.request)))


def refit_points(view: ImageView) -> JobSteps:
    """Fit only the groups of points that have changed."""
    if not isinstance(view.source, Points):
        return
    yield from _group_automatically(view)
    now, state = next_measurement(view, "fit"), view.state
    rank, fitted = now.space.rank, {*keys_of(state.version.fitted)}
    points = point_groups.without_unfinished(now.points, rank, fitted)
    now, groups = now.with_points(points), None
    earlier = None if state.is_stretched else state.provenance
    if earlier is not None and len(points.coordinates) <= _MAX_POINTS_TO_COMPARE:
        groups = point_groups.changed_groups(now, earlier)
    if groups == set() or not (state.has_table or len(points.coordinates)):
        return
    if groups is not None:
        points = point_groups.only_groups(points, rank, groups)
    request, count = replace(now.request, data=points), len(points.coordinates)
    if count <= _INLINE_POINTS and can_fit_at_once(fit_kind(request.settings), count):
        outcome = _run(request)
    else:
        outcome = yield partial(_run, request)
    # The other groups' rows may have been removed or undone meanwhile.
    if groups is None or view.state.version.provenance is state.version.provenance:
        _enter(view, now, outcome, groups)


def enter_clicks(view: ImageView, *, refit: bool = False) -> JobSteps:
    """Give each group of the points that were clicked on a picture its row."""
    chosen, layer = view.state.options.settings, view.clicked
    fitting = Fitting() if chosen.fitting.method == "moments" else chosen.fitting
    settings = Settings(fitting=fitting, ellipsoids=chosen.ellipsoids)
    if layer is not None and not can_fit_at_once(fit_kind(settings), len(layer.data)):
        yield partial(load_fit, fit_kind(settings))
    if (layer := view.clicked) is None:
        return
    picture, owner, state = view.source, owner_of(layer), view.state
    if picture is not None and not state.source.has_saved_scale:
        view.follow()
    space = space_for(view, settings) if picture else state.space
    points = request_for(layer, space, settings, group_by=GROUP).data
    assert isinstance(points, MeasuredPoints)
    if point_groups.members_of(points, space.rank) is None:
        raise ValueError(
            f"a point in {layer.name!r} has no group or no coordinates: correct it or "
            "delete it"
        )
    fitted = {key[1:] for key in state.version.clicked if key[0] == owner}
    points = point_groups.without_unfinished(points, space.rank, fitted)
    if not (state.has_table or len(points.coordinates)):
        return
    if picture is not None:
        like = measure_as_drawn([], [], space.calibration)
        like.attrs[RECORD] = {
            "source": "points",
            "settings": settings.arguments("points"),
        }
        begin_table(view, request_for(picture, space, settings, "pick"), space, like)
    groups = point_groups.coordinates_by_group(points, space.rank)
    view.model.apply(Click(owner, groups, fitting, refit))


def begin_table(
    view: ImageView, request: Request, space: Space, like: pd.DataFrame
) -> None:
    """Before the user adds rows by clicking. ``like`` has their columns."""
    own = view.state.space
    if not view.state.has_table:
        new = _measurement(view, Provenance(request, space, "pick"), like.iloc[:0])
        view.model.apply(Measure(new, is_step=False))
    elif own.rank != space.rank:
        raise ValueError(f"the table of {view.name!r} is of {noun(own.rank == 3)}s")
    elif own.order != space.order:
        raise ValueError(
            "the table was measured while other axes were displayed: display those "
            "again"
        )


def next_measurement(view: ImageView, mode: Mode) -> Provenance:
    """How the source would be measured now. Raises ValueError if it cannot be."""
    source, settings, options = view.source, settings_of(view), view.state.options
    if source is None:
        raise ValueError(
            "the source of this table is not open: open its image or labels to "
            "measure again"
        )
    view.agree_on_scale(settings.rank)
    space, last = space_for(view, settings), view.state.provenance
    request = request_for(source, space, settings, mode, options.group_by)
    group_by = options.group_by if isinstance(source, Points) else ALL_POINTS
    is_whole = options.all_channels or (
        settings.ellipsoids and request.source == "labels"
    )
    if not is_whole and (axis := channel_axis(source)) in space.leading:
        place, count = space.order.index(axis), shape_of(source)[axis]
        shown = np.clip(current_plane(view.viewer, source, space)[place], 0, count - 1)
        request = replace(request, channel=(place, int(shown)))
    now = Provenance(request, space, mode, group_by, view.state.source.revision)
    if _is_grouped_automatically(view):
        doubtful = Workspace.of(view.viewer).auto_groups_of(view).doubtful(space)
        return now.with_points(
            point_groups.with_doubts(now.points, space.rank, doubtful)
        )
    if (
        last is not None
        and last.group_by == now.group_by == SELECTED_POINTS
        and (last.space.order, last.space.rank) == (space.order, space.rank)
    ):
        present = space.points_of(source)
        return now.with_points(
            point_groups.with_earlier_selections(now.points, last.points, present)
        )
    return now


def usual_grouping(source: Layer) -> str:
    names = source.features.columns if isinstance(source, Points) else []
    usual = (name for name in names if str(name).lower() in GROUP_COLUMNS)
    if GIVEN in names and can_be_grouped(source):
        return AUTO
    return next(usual, AUTO if can_be_grouped(source) else ALL_POINTS)


def _renumbered(labels: Any, old: pd.Series, new: pd.Series) -> Any:
    numbers = np.zeros(old.max() + 1, np.int32)
    numbers[old] = new
    if isinstance(labels, np.ndarray):
        return numbers[labels]
    return labels.map_blocks(numbers.take, dtype=numbers.dtype)


def settings_of(view: ImageView) -> Settings:
    """In 3D, a threshold's labels are a mask: their numbers mean nothing."""
    settings, source = view.state.options.settings, view.source
    is_mask = settings.ellipsoids and source is not None and BY_PLANE in source.metadata
    return (
        replace(settings, binary=True)
        if is_mask and settings.binary is None
        else settings
    )


def space_for(view: ImageView, settings: Settings) -> Space:
    """That in which its source would be measured now."""
    source = view.source
    if not settings.ellipsoids:
        return space_of(source, view.viewer.dims.order)
    if (order := volume_order(source)) is None:
        raise ValueError("ellipsoids need a z-stack, or points in a z-stack")
    return space_of(source, order, 3)


def _is_grouped_automatically(view: ImageView) -> bool:
    return view.state.options.group_by == AUTO and isinstance(view.source, Points)


def _group_automatically(view: ImageView) -> JobSteps:
    """Tell the objects of a Points layer apart, if that is how it is grouped."""
    if not _is_grouped_automatically(view):
        return
    groups = Workspace.of(view.viewer).auto_groups_of(view)
    groups.robust = settings_of(view).fitting.robust
    while (plan := groups.plan(space_for(view, settings_of(view)))) is not None:
        if len(plan.rows) <= _INLINE_GROUPING:
            groups.take(plan, plan.run())
            return
        groups.take(plan, (yield plan.run))


def _run(request: Request, progress: ProgressCallback | None = None) -> Outcome:
    """A few points are fitted without waiting for the compiler."""
    if isinstance(request.data, MeasuredPoints):
        kind = fit_kind(request.settings)
        if can_fit_at_once(kind, len(request.data.coordinates)):
            with without_compiling():
                return run(request, progress)
        load_fit(kind, progress or (lambda _: None))
    return run(request, progress)


def _enter(
    view: ImageView,
    provenance: Provenance,
    outcome: Outcome,
    groups: Collection[GroupKey] | None = None,
    *,
    is_asked: bool = False,
) -> None:
    """Put new rows in the model: all of them, or those of some groups of points."""
    state, last, layer = view.state, view.state.provenance, view.layer
    if not view.takes(provenance.space.rank):
        Workspace.of(view.viewer).set_aside(view)
        view.join(None)
    new = _measurement(view, provenance, outcome.table)._replace(
        result=outcome.result,
        groups=groups,
        keeps_labels=last is not None and provenance.has_labels_of(last),
    )
    is_step = is_asked and (state.has_table or view.model.can_undo)
    view.model.apply(Measure(new, is_step))
    if is_asked and view.canvas is not None:
        view.canvas.make_layer()
    selection, is_raster = (
        view.viewer.layers.selection,
        provenance.kind in ("image", "labels"),
    )
    if view.layer is not layer and is_raster and selection.active is view.source:
        selection.active = view.layer
    view.follow()  # The scale may have changed meanwhile, and the pixels' shape too.
    view.edited.emit(view, None)


def _measurement(
    view: ImageView, provenance: Provenance, table: pd.DataFrame
) -> Measurement:
    source: Any = view.source
    space, new = provenance.space, Measurement(table, provenance.space, provenance)
    if provenance.kind == "points":
        points, is_read = provenance.points, source.source.path or source.source.sample
        if not is_read and len(points.coordinates) <= _MAX_CLICKS:
            return new._replace(
                points=point_groups.coordinates_by_group(points, space.rank)
            )
        return new
    is_picked = provenance.mode == "pick" and not view.state.options.all_channels
    if provenance.request.channel or is_picked:
        return new._replace(channel_column=channel_column(source, space))
    return new
